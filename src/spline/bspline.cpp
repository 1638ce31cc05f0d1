#include "spline/bspline.h"

#include <algorithm>
#include <array>
#include <utility>

#include "core/failure.h"

namespace lagfit {

BSplineBasis::BSplineBasis(std::vector<double> knots, int degree) : knots_(std::move(knots)) {
  const int n = static_cast<int>(knots_.size());
  require_intact(degree >= 1 && degree < kMaxOrder && n >= 2 && knots_[0] < knots_[1] &&
                     knots_[n - 2] < knots_[n - 1],
                 "knots");
  order_ = degree + 1;
  polynomials_.reserve(knots_.size() * order_ * order_);
  for (int i = 0; i + 1 < n; ++i) {
    require_intact(
        knots_[i] <= knots_[i + 1] && (i + order_ >= n || knots_[i] < knots_[i + order_]), "knots");
    if (knots_[i] == knots_[i + 1]) continue;
    edges_.push_back(knots_[i]);
    first_.push_back(i);
    add_polynomials(i);
  }
  edges_.push_back(knots_.back());
}

double BSplineBasis::padded(int i) const {
  return knots_[std::clamp(i - order_ + 1, 0, static_cast<int>(knots_.size()) - 1)];
}

// The Cox-de Boor recursion, carried out on polynomials in u.
void BSplineBasis::add_polynomials(int first) {
  const double left = knots_[first], width = knots_[first + 1] - left;
  const int span = first + order_ - 1;
  const std::size_t start = polynomials_.size();
  polynomials_.resize(start + static_cast<std::size_t>(order_) * order_, 0.0);
  double* table = &polynomials_[start];
  table[0] = 1.0;
  for (int degree = 1; degree < order_; ++degree) {
    // Function j of the degree below feeds j and j + 1; going down keeps it intact until then.
    for (int j = degree - 1; j >= 0; --j) {
      const double from = padded(span + j + 1 - degree);
      const double scale = 1.0 / (padded(span + j + 1) - from);
      double lower = 0.0;
      for (int power = 0; power <= degree; ++power) {
        double& entry = table[power * order_ + j];
        const double rising = ((left - from) * entry + width * lower) * scale;
        lower = entry;
        entry -= rising;
        table[power * order_ + j + 1] += rising;
      }
    }
  }
}

int BSplineBasis::locate(double time, int guess) const {
  const int last = n_intervals() - 1;
  if (edges_[guess] <= time) {
    if (guess == last || time < edges_[guess + 1]) return guess;
    if (time < edges_[guess + 2]) return guess + 1;
  }
  const auto after = std::upper_bound(edges_.begin(), edges_.end(), time);
  return std::clamp(static_cast<int>(after - edges_.begin()) - 1, 0, last);
}

void BSplineBasis::evaluate(int interval, double time, int derivative, double* result) const {
  const double scale = 1.0 / (edges_[interval + 1] - edges_[interval]);
  const double u = (time - edges_[interval]) * scale;
  const double* powers = polynomials(interval);
  std::fill_n(result, order_, 0.0);
  for (int power = order_ - 1; power >= derivative; --power) {
    double factor = 1.0;
    for (int k = 0; k < derivative; ++k) factor *= (power - k) * scale;
    for (int j = 0; j < order_; ++j) {
      result[j] = result[j] * u + factor * powers[power * order_ + j];
    }
  }
}

double BSplineBasis::value(const double* coefficients, int stride, double time,
                           int derivative) const {
  std::array<double, kMaxOrder> row{};
  const int interval = locate(time);
  evaluate(interval, time, derivative, row.data());
  double sum = 0.0;
  for (std::ptrdiff_t j = 0; j < order_; ++j) {
    sum += row[j] * coefficients[(first_[interval] + j) * stride];
  }
  return sum;
}

std::vector<double> BSplineBasis::greville() const {
  std::vector<double> result(size());
  for (int j = 0; j < size(); ++j) {
    double offsets = 0.0;
    for (int k = 2; k < order_; ++k) offsets += padded(j + k) - padded(j + 1);
    result[j] = padded(j + 1) + offsets / (order_ - 1);
  }
  return result;
}

// A coefficient is the blossom of the spline at its function's inner knots (Ramshaw 1989).
std::vector<double> BSplineBasis::transfer(const std::vector<double>& coefficients, int n_splines,
                                           const BSplineBasis& target) const {
  std::vector<double> result;
  result.reserve(static_cast<std::size_t>(target.size()) * n_splines);
  std::array<double, kMaxOrder> work{};
  int interval = 0;
  for (int j = 0; j < target.size(); ++j) {
    interval = locate(0.5 * (target.padded(j) + target.padded(j + order_)), interval);
    const int first = first_[interval];
    for (int spline = 0; spline < n_splines; ++spline) {
      for (int k = 0; k < order_; ++k) work[k] = coefficients[(first + k) * n_splines + spline];
      for (int level = 1; level < order_; ++level) {
        const double time = target.padded(j + level);
        for (int k = order_ - 1; k >= level; --k) {
          const double from = padded(first + k), to = padded(first + k + order_ - level);
          work[k] = work[k - 1] + (time - from) / (to - from) * (work[k] - work[k - 1]);
        }
      }
      result.push_back(work[order_ - 1]);
    }
  }
  return result;
}

}  // namespace lagfit
