#include "infer/sample/jumper.h"

#include <algorithm>
#include <cmath>

namespace lagfit {
namespace {

constexpr int kMostLearnt = 1500;  // places
// Most steps renew the numbers wholly. The others keep this share of them, and so get out of a tail
// that the map makes too thin.
constexpr double kWholeSteps = 0.6, kKeptShare = 0.8;
// The numbers are this much wider than standard ones in this share of the proposals.
constexpr double kWideScale = 1.8, kWideShare = 0.15;

// The logarithms of the density of n numbers as narrow ones and as wide ones.
std::array<double, 2> width_densities(const double* normals, int n) {
  const double half = 0.5 * dot(n, normals, normals);
  return {std::log(1.0 - kWideShare) - half,
          std::log(kWideShare) - half / (kWideScale * kWideScale) - n * std::log(kWideScale)};
}

double log_density(const double* normals, int n) {
  const auto [narrow, wide] = width_densities(normals, n);
  return wide + std::log1p(std::exp(narrow - wide));
}

}  // namespace

Jumper::Jumper(const Posterior& target, OpenSpace& space, RandomNumbers& random)
    : space_(space), random_(random) {
  for (int first : target.first_z()) edges_.push_back(space.n_open() + first);
  if (target.n_scores() == 0) edges_.resize(2);
}

int Jumper::largest_block() const {
  int most = 0;
  for (int block = 0; block <= n_clusters(); ++block) most = std::max(most, size_of(block));
  return most;
}

void Jumper::learn(const Places& places) {
  const int stride = (length(places) + kMostLearnt - 1) / kMostLearnt, n = length(places) / stride;
  maps_.clear();
  for (int block = 0; block <= n_clusters(); ++block) {
    Table columns(size_of(block), n);
    for (int i = 0; i < n; ++i) {
      for (int k = 0; k < columns.rows(); ++k)
        columns[k][i] = places[i * stride][edges_[block] + k];
    }
    const double time = correlation_time(places, edges_[block], edges_[block + 1]);
    maps_.emplace_back(columns, std::min<double>(length(places) / time, n));
  }
}

bool Jumper::move_to(const std::vector<double>& place) {
  now_.place = now_.normals = place;
  now_.value = space_.value(place, now_.parts);
  now_.proposed.clear();
  for (int block = 0; block <= n_clusters(); ++block) {
    double* normals = now_.normals.data() + edges_[block];
    const double log_jacobian = maps_[block].backward(place.data() + edges_[block], normals);
    now_.proposed.push_back(log_density(normals, size_of(block)) - log_jacobian);
  }
  return is_shown_ = std::isfinite(now_.value);
}

// Moves the trial's block. A step that keeps some of the numbers draws their width given them.
void Jumper::propose(int block) {
  const int n = size_of(block);
  double* normals = trial_.normals.data() + edges_[block];
  const bool is_whole = random_.uniform() < kWholeSteps;
  const auto [narrow, wide] = width_densities(normals, n);
  const double share = is_whole ? kWideShare : 1.0 / (1.0 + std::exp(narrow - wide));
  const double kept = is_whole ? 0.0 : kKeptShare;
  const double fresh =
      (random_.uniform() < share ? kWideScale : 1.0) * std::sqrt(1.0 - kept * kept);
  for (int k = 0; k < n; ++k) normals[k] = kept * normals[k] + fresh * random_.normal();
  trial_.proposed[block] =
      log_density(normals, n) - maps_[block].forward(normals, trial_.place.data() + edges_[block]);
}

void Jumper::sweep() {
  if (n_clusters() > 0) step_scores();
  trial_ = now_;
  propose(0);
  trial_.value = space_.value(trial_.place, trial_.parts);
  is_shown_ = accepts(now_.value + now_.proposed[0] - trial_.value - trial_.proposed[0]);
  if (is_shown_) std::swap(now_, trial_);
}

void Jumper::step_scores() {
  trial_ = now_;
  for (int block = 1; block <= n_clusters(); ++block) propose(block);
  space_.value(trial_.place, trial_.parts);
  for (int i = 0, block = 1; block <= n_clusters(); ++i, ++block) {
    const double rise = trial_.parts[i] - now_.parts[i];
    if (!accepts(now_.proposed[block] - trial_.proposed[block] - rise)) continue;
    now_.value += rise;
    now_.parts[i] = trial_.parts[i];
    now_.proposed[block] = trial_.proposed[block];
    for (int k = edges_[block]; k < edges_[block + 1]; ++k) {
      now_.place[k] = trial_.place[k];
      now_.normals[k] = trial_.normals[k];
    }
  }
}

double correlation_time(const Places& places, int first, int last) {
  const int n = length(places);
  double most = 1.0;
  for (int k = first; k < last; ++k) {
    double mean = 0.0, squares = 0.0, jumps = 0.0;
    for (const std::vector<double>& place : places) mean += place[k] / n;
    for (int i = 0; i < n; ++i) {
      squares += std::pow(places[i][k] - mean, 2);
      if (i > 0) jumps += std::pow(places[i][k] - places[i - 1][k], 2);
    }
    most = std::max(most, jumps > 0.0 ? 4.0 * squares / jumps - 1.0 : n);
  }
  return std::min<double>(most, n);
}

}  // namespace lagfit
