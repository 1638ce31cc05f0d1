#include "infer/sample/opening.h"

#include <algorithm>
#include <utility>

namespace lagfit {
namespace {

constexpr double kRounding = 1e-10;  // beside the largest number of its kind

}  // namespace

Opening::Opening(const Constraints& constraints, std::vector<double> start)
    : lower_(constraints.lower), upper_(constraints.upper), start_(std::move(start)) {
  solve_equalities(constraints.equalities);
}

// By Gauss and Jordan's elimination. An equality gives the unknown that has the most room in it.
void Opening::solve_equalities(const Table& equalities) {
  const int n = equalities.columns();
  std::vector<std::vector<double>> rows;
  for (int i = 0; i < equalities.rows(); ++i) {
    std::vector<double> row(equalities[i], equalities[i] + n);
    double largest = 0.0, most_room = -1.0;
    for (int j = 0; j < n; ++j) {
      if (!(lower_[j] < upper_[j])) row[j] = 0.0;
      largest = std::max(largest, std::fabs(row[j]));
    }
    for (int k = 0; k < length(rows); ++k)
      add_scaled(n, -row[given_[k]], rows[k].data(), row.data());
    int given = -1;
    for (int j = 0; j < n; ++j) {
      if (std::fabs(row[j]) <= kRounding * largest) row[j] = 0.0;
      const double room =
          std::fabs(row[j]) * std::min(start_[j] - lower_[j], upper_[j] - start_[j]);
      if (row[j] == 0.0 || !(room > most_room)) continue;
      most_room = room;
      given = j;
    }
    if (given < 0) continue;
    const double pivot = row[given];
    for (double& factor : row) factor /= pivot;
    for (std::vector<double>& other : rows) add_scaled(n, -other[given], row.data(), other.data());
    rows.push_back(std::move(row));
    given_.push_back(given);
  }
  for (int j = 0; j < length(start_); ++j) {
    if (lower_[j] < upper_[j] && std::count(given_.begin(), given_.end(), j) == 0)
      open_.push_back({j});
  }
  for (int k = 0; k < length(rows); ++k) {
    totals_.push_back(dot(n, rows[k].data(), start_.data()));
    double least = lower_[given_[k]], most = upper_[given_[k]];
    for (auto open = open_.rbegin(); open != open_.rend(); ++open) {
      const int j = open->index;
      if (j >= n || rows[k][j] == 0.0) continue;
      open->shares.push_back({k, rows[k][j], least, most});
      least += rows[k][j] * (rows[k][j] > 0.0 ? lower_[j] : upper_[j]);
      most += rows[k][j] * (rows[k][j] > 0.0 ? upper_[j] : lower_[j]);
    }
  }
}

void Opening::find_range(Open& open) const {
  open.lower = lower_[open.index];
  open.upper = upper_[open.index];
  open.lower_share = open.upper_share = -1;
  for (int i = 0; i < length(open.shares); ++i) {
    const Share& share = open.shares[i];
    const double a = (left_[share.row] - share.most) / share.factor;
    const double b = (left_[share.row] - share.least) / share.factor;
    if (std::min(a, b) > open.lower) {
      open.lower = std::min(a, b);
      open.lower_share = i;
    }
    if (std::max(a, b) < open.upper) {
      open.upper = std::max(a, b);
      open.upper_share = i;
    }
  }
}

void Opening::take(const Open& open, double x) {
  for (const Share& share : open.shares) left_[share.row] -= share.factor * x;
}

std::vector<double> Opening::close(const std::vector<double>& widths) {
  left_ = totals_;
  std::vector<double> u;
  for (Open& open : open_) {
    find_range(open);
    const double lower = open.lower, upper = open.upper;
    const double margin = std::min(0.1 * widths[open.index], 0.01 * (upper - lower));
    double x = start_[open.index];
    if (std::min(x - lower, upper - x) <= kRounding * margin)
      x = std::min(std::max(x, lower + margin), upper - margin);
    take(open, x);
    u.push_back(std::isinf(lower) && std::isinf(upper)
                    ? x
                    : (std::isinf(lower) ? 0.0 : std::log(x - lower)) -
                          (std::isinf(upper) ? 0.0 : std::log(upper - x)));
  }
  return u;
}

double Opening::open(const double* u, std::vector<double>& x) {
  left_ = totals_;
  std::copy(start_.begin(), start_.end(), x.begin());
  double log_jacobian = 0.0;
  for (Open& open : open_) {
    find_range(open);
    const double at = *u++, lower = open.lower, upper = open.upper;
    double& value = x[open.index] = at;
    if (std::isfinite(lower) && std::isfinite(upper)) {
      const double tail = std::exp(-std::fabs(at)),
                   log_slope = -std::fabs(at) - 2.0 * std::log1p(tail);
      open.portion = (at < 0.0 ? tail : 1.0) / (1.0 + tail);
      open.slope = (upper - lower) * std::exp(log_slope);
      value = lower + (upper - lower) * open.portion;
      log_jacobian += log_slope + std::log(upper - lower);
    } else if (std::isfinite(lower) || std::isfinite(upper)) {
      open.portion = std::isfinite(lower) ? 0.0 : 1.0;
      open.slope = std::exp(std::isfinite(lower) ? at : -at);
      value = std::isfinite(lower) ? lower + open.slope : upper - open.slope;
      log_jacobian += std::isfinite(lower) ? at : -at;
    }
    if (!std::isfinite(value)) return NAN;
    take(open, value);
  }
  for (int k = 0; k < length(given_); ++k) {
    x[given_[k]] = std::clamp(left_[k], lower_[given_[k]], upper_[given_[k]]);
  }
  return log_jacobian;
}

// Backwards, as each range depends on the unknowns before it.
void Opening::pull_back(const std::vector<double>& slopes, double jacobians,
                        double* gradient) const {
  std::vector<double> on_left(given_.size());
  for (int k = 0; k < length(given_); ++k) on_left[k] = slopes[given_[k]];
  for (int a = size() - 1; a >= 0; --a) {
    const Open& open = open_[a];
    double slope = slopes[open.index];
    for (const Share& share : open.shares) slope -= share.factor * on_left[share.row];
    gradient[a] =
        slope * open.slope - (is_bounded(a) ? jacobians * (1.0 - 2.0 * open.portion) : 0.0);
    const double widening = jacobians / (open.upper - open.lower);
    if (open.lower_share >= 0) {
      const Share& share = open.shares[open.lower_share];
      on_left[share.row] += (slope * (1.0 - open.portion) + widening) / share.factor;
    }
    if (open.upper_share >= 0) {
      const Share& share = open.shares[open.upper_share];
      on_left[share.row] += (slope * open.portion - widening) / share.factor;
    }
  }
}

}  // namespace lagfit
