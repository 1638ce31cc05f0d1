#include "infer/errors/candidates.h"

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <utility>

namespace lagfit {
namespace {

// A short series cannot rule out errors that change slowly, as the fit absorbs them. So the prior
// sets how much wider its intervals are when the errors are in fact as stated, and how often they
// cover when not. `make calibration` measures both.
constexpr double kStatedOdds = 4.0, kStatedOddsInUnits = 3.0;
constexpr double kDispersionChance = 0.3, kSpreadChance = 0.15, kSerialChance = 0.4;
constexpr double kWanderChance = 0.5;

// One way in which errors can differ from the stated ones. Its first choice is not to, and the
// others share its `chance` alike.
struct Axis {
  double prior(int choice) const {
    if (choices.size() == 1) return 1.0;
    return choice == 0 ? 1.0 - chance : chance / (length(choices) - 1);
  }

  double chance;
  std::vector<std::function<void(ErrorModel&)>> choices{[](ErrorModel& /*model*/) {}};
};

// From `least` to at most `most`, by at least this `ratio` and on at most `count` rungs.
std::vector<double> ladder(double least, double most, double ratio, int count) {
  std::vector<double> rungs;
  ratio = std::max(ratio, std::pow(most / least, 1.0 / (count - 1)));
  for (int i = 0; least > 0.0 && i < count && least * std::pow(ratio, i) < 1.001 * most; ++i) {
    rungs.push_back(least * std::pow(ratio, i));
  }
  return rungs;
}

Axis dispersion_axis(bool is_known) {
  Axis axis{kDispersionChance};
  if (is_known) axis.choices.emplace_back([](ErrorModel& model) { model.is_dispersed = true; });
  return axis;
}

// The knees cover the sizes that the rows have, but for a twentieth at either end.
Axis spread_axis(const Series& series) {
  Axis axis{kSpreadChance};
  for (const ErrorModel::Size size : {ErrorModel::relative, ErrorModel::absolute}) {
    std::vector<double> sizes = series.sizes(size);
    std::sort(sizes.begin(), sizes.end());
    const double high = sizes[length(sizes) - 1 - length(sizes) / 20];
    const double low = std::max(sizes[length(sizes) / 20], 1e-4 * high);
    if (!(high > 1.2 * low)) continue;
    for (double knee : ladder(0.5 * low, high, 2.0, 7)) {
      axis.choices.emplace_back([=](ErrorModel& model) {
        model.size = size;
        model.knee = knee;
      });
    }
  }
  return axis;
}

// A little of the error stays independent, since rows may share a time.
Axis serial_axis(const Series& series) {
  Axis axis{kSerialChance};
  for (double range : ladder(series.typical_gap(), series.typical_span(), 2.0, 6)) {
    for (double share : {0.99, 0.6}) {
      axis.choices.emplace_back([=](ErrorModel& model) {
        model.range = range;
        model.share = share;
      });
    }
  }
  return axis;
}

Axis wander_axis(const Series& series) {
  Axis axis{kWanderChance};
  for (int set = series.typical_span() > 0.0 ? 0 : 1; set < series.n_value_sets(); ++set) {
    const double memory = set == 0 ? series.typical_span() : INFINITY;
    for (double level : ladder(0.25, 1024.0, 4.0, 7)) {
      axis.choices.emplace_back([=](ErrorModel& model) {
        model.wander = level;
        model.memory = memory;
        model.values = set;
      });
    }
  }
  return axis;
}

constexpr int kAxes = 4;
using Choice = std::array<int, kAxes>;

// Nearly all of the weight lies along the axes through the best combination, or those on the way to
// it. So only these are tried.
class Grid {
 public:
  Grid(const RestrictedScore& score, std::array<Axis, kAxes> axes)
      : score_(score), axes_(std::move(axes)) {}

  std::vector<Candidate> explore(double stated_odds) && {
    std::vector<Choice> centres;
    for (Choice best{}; std::count(centres.begin(), centres.end(), best) == 0;) {
      centres.push_back(best);
      for (int a = 0; a < kAxes; ++a) {
        Choice choice = centres.back();
        for (choice[a] = 0; choice[a] < length(axes_[a].choices); ++choice[a]) {
          if (visit(choice) > visit(best) + 1e-9) best = choice;
        }
      }
    }
    std::vector<Candidate> found;
    found.reserve(tried_.size());
    for (auto& entry : tried_) found.push_back(std::move(entry.second));
    const double chance = std::exp(log_prior({}));
    if (chance < 1.0) found[0].log_weight += std::log(stated_odds * (1.0 - chance) / chance);
    return found;
  }

 private:
  double log_prior(const Choice& choice) const {
    double sum = 0.0;
    for (int a = 0; a < kAxes; ++a) sum += std::log(axes_[a].prior(choice[a]));
    return sum;
  }

  double visit(const Choice& choice) {
    const auto [entry, is_new] = tried_.try_emplace(choice);
    Candidate& candidate = entry->second;
    if (is_new) {
      for (int a = 0; a < kAxes; ++a) axes_[a].choices[choice[a]](candidate.model);
      candidate.refit = score_.refit(candidate.model);
      const double fit = candidate.refit.log_likelihood;
      candidate.log_weight = std::isfinite(fit) ? log_prior(choice) + fit : -INFINITY;
    }
    return candidate.log_weight;
  }

  const RestrictedScore& score_;
  std::array<Axis, kAxes> axes_;
  std::map<Choice, Candidate> tried_;
};

}  // namespace

std::vector<Candidate> weigh_candidates(const RestrictedScore& score, const Series& series,
                                        int n_units) {
  return Grid(score, {dispersion_axis(score.is_known()), spread_axis(series), serial_axis(series),
                      wander_axis(series)})
      .explore(n_units > 1 ? kStatedOddsInUnits : kStatedOdds);
}

}  // namespace lagfit
