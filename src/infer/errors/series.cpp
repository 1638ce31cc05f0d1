#include "infer/errors/series.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/wide.h"
#include "linalg/dense.h"
#include "linalg/square.h"

namespace lagfit {
namespace {

constexpr double kMostExponent = 300.0;

double median_or_zero(std::vector<double> values) {
  if (values.empty()) return 0.0;
  const auto middle = values.begin() + length(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Kalman's filter for stationary states that decay each by itself. It is run on several columns at
// once, which have the same gains.
class ColumnFilter {
 public:
  ColumnFilter(int n_states, int n_columns)
      : n_columns_(n_columns),
        moments_(n_states, (n_states + n_columns + 3) / 4 * 4),
        shares_(moments_.columns(), 1.0),
        step_(moments_.columns()) {}

  // These states keep the share `kept` of themselves at each advance().
  void set_decay(int begin, int end, double kept) {
    std::fill(shares_.begin() + begin, shares_.begin() + end, kept);
  }

  // Each state gains what restores its entry of `variances`.
  LAGFIT_WIDE void advance(const std::vector<double>& variances) {
    for (int a = 0; a < moments_.rows(); ++a) {
      const double kept = shares_[a];
      double* row = moments_[a];
      for (int j = 0, width = moments_.columns(); j < width; j += 4)
        *quad_at(row, j) *= kept * *quad_at(shares_.data(), j);
      row[a] += variances[a] * (1.0 - kept * kept);
    }
  }

  // Turns the row into its innovation, and returns the variance of that.
  LAGFIT_WIDE double observe(const std::vector<double>& loadings, double variance, double* row) {
    const int n = moments_.rows(), width = moments_.columns();
    if (n == 0) return variance;
    double* step = step_.data();
    std::fill(std::copy_n(row, n_columns_, std::fill_n(step, n, 0.0)), step + width, 0.0);
    for (int a = 0; a < n; ++a) {
      if (loadings[a] != 0.0) add_row(width, -loadings[a], moments_[a], step);
    }
    variance += std::max(-dot(n, step, loadings.data()), 0.0);
    const double precision = 1.0 / variance;
    for (int a = 0; a < n; ++a) add_row(width, -step[a] * precision, step, moments_[a]);
    std::copy_n(step + n, n_columns_, row);
    return variance;
  }

 private:
  static void add_row(int width, double factor, const double* from, double* to) {
    for (int j = 0; j < width; j += 4) *quad_at(to, j) += factor * *quad_at(from, j);
  }

  int n_columns_;
  // Each state's covariances and then its means, with zeros up to a multiple of four.
  Table moments_;
  std::vector<double> shares_, step_;
};

}  // namespace

Series::Series(const LinearFit& fit, const Sampling& sampling) : fit_(fit), first_{0} {
  std::vector<double> gaps, spans;
  for (int unit = 0; unit < fit.n_units(); ++unit) {
    std::vector<int> order;
    for (int i = fit.first_row[unit]; i < fit.first_row[unit + 1]; ++i) {
      if (!(fit.tangent.precision[i] > 0.0)) continue;
      if (!order.empty() && sampling.variable[order.back()] == sampling.variable[i] &&
          sampling.time[i] > sampling.time[order.back()]) {
        gaps.push_back(sampling.time[i] - sampling.time[order.back()]);
      }
      order.push_back(i);
    }
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return sampling.time[a] < sampling.time[b]; });
    std::map<int, int> series;
    const double start = order.empty() ? 0.0 : sampling.time[order[0]];
    double last = start;
    for (int i : order) {
      const double precision = fit.tangent.precision[i], mean = sampling.mean[i];
      const bool is_logged = sampling.is_logged[sampling.variable[i]] != 0;
      rows_.push_back({i,
                       series.emplace(sampling.variable[i], length(series)).first->second,
                       sampling.time[i] - std::exchange(last, sampling.time[i]),
                       {precision * (is_logged ? 1.0 : std::fabs(mean)),
                        precision * (is_logged ? std::exp(std::min(-mean, kMostExponent)) : 1.0)}});
    }
    if (last > start) spans.push_back(last - start);
    first_.push_back(size());
    n_series_.push_back(length(series));
  }
  gap_ = median_or_zero(std::move(gaps));
  span_ = median_or_zero(std::move(spans));
  set_dispersions(sampling);
  value_sets_.push_back(orthogonal_slopes(sampling.varying));
  if (!sampling.common.empty()) value_sets_.push_back(orthogonal_slopes(sampling.common));
  for (int column : sampling.treated) value_sets_.push_back(orthogonal_slopes({column}));
}

// Of each variable whose noise is known, beside the one that exceeds it least.
void Series::set_dispersions(const Sampling& sampling) {
  std::vector<double> squares(sampling.has_scale.size(), 0.0), counts = squares;
  for (const Row& row : rows_) {
    squares[sampling.variable[row.index]] += std::pow(fit_.tangent.residual[row.index], 2);
    counts[sampling.variable[row.index]] += 1.0;
  }
  double least = INFINITY;
  for (Row& row : rows_) {
    const int v = sampling.variable[row.index];
    row.dispersion = sampling.has_scale[v] != 0 ? 1.0 : std::max(squares[v] / counts[v], 1.0);
    least = std::min(least, row.dispersion);
  }
  for (Row& row : rows_) row.dispersion /= least;
}

// The values wander in every direction alike, as measured by their effect on the data (a g-prior),
// so that it does not matter how the model is written.
Table Series::orthogonal_slopes(const std::vector<int>& columns) const {
  constexpr double kRounding = 1e-10;
  const int m = length(columns);
  Table slopes(size(), m);
  for (int k = 0; k < m; ++k) {
    double squares = 0.0;
    for (int r = 0; r < size(); ++r) {
      slopes[r][k] = fit_.tangent.slopes[rows_[r].index][columns[k]];
      squares += slopes[r][k] * slopes[r][k];
    }
    for (int r = 0; squares > 0.0 && r < size(); ++r) slopes[r][k] /= std::sqrt(squares);
  }
  Table axes = product(transposed(slopes), slopes), kept(0, m);
  const std::vector<double> values = diagonalize(axes);
  const auto rank =
      std::count_if(values.begin(), values.end(), [](double x) { return x > kRounding; });
  for (int k = 0; k < m; ++k) {
    if (!(values[k] > kRounding)) continue;
    kept.add_rows(1);
    add_scaled(m, std::sqrt(size() / (values[k] * static_cast<double>(rank))), axes[k],
               kept[kept.rows() - 1]);
  }
  return product(slopes, transposed(kept));
}

std::vector<double> Series::sizes(ErrorModel::Size size) const {
  std::vector<double> result;
  result.reserve(rows_.size());
  for (const Row& row : rows_) result.push_back(row.sizes[size]);
  return result;
}

// The states are each variable's correlated error, and after them the wandering values.
double Series::whiten(const ErrorModel& model, int unit, Table& squares) const {
  const int width = fit_.n_local() + 1;
  const int n_errors = model.share > 0.0 ? n_series_[unit] : 0;
  const Table& values = value_sets_[model.values];
  const int n = n_errors + (model.wander > 0.0 ? values.columns() : 0);
  ColumnFilter filter(n, width);
  std::vector<double> variances(n, model.wander);
  std::fill_n(variances.begin(), n_errors, model.share);
  filter.set_decay(0, n, 0.0);
  filter.advance(variances);
  squares.reset(width, width);
  OuterSum sum(squares, true);
  std::vector<double> loadings(n), row(width);
  double log_determinant = 0.0, gap = 0.0;
  for (int r = first_[unit]; r < first_[unit + 1]; ++r) {
    const Row& at = rows_[r];
    if (at.gap > 0.0 && n > 0) {
      if (std::exchange(gap, at.gap) != at.gap) {
        if (n_errors > 0) filter.set_decay(0, n_errors, std::exp(-gap / model.range));
        if (n > n_errors) filter.set_decay(n_errors, n, std::exp(-gap / model.memory));
      }
      filter.advance(variances);
    }
    const double size = at.sizes[model.size] / model.knee;
    const double own = (model.is_dispersed ? at.dispersion : 1.0) + size * size;
    std::fill_n(loadings.begin(), n_errors, 0.0);
    if (n_errors > 0) loadings[at.series] = std::sqrt(own);
    if (n > n_errors) std::copy_n(values[r], n - n_errors, loadings.begin() + n_errors);
    std::copy_n(fit_.tangent.slopes[at.index], width - 1, row.begin());
    row.back() = fit_.tangent.residual[at.index];
    const double variance = filter.observe(loadings, own * (1.0 - model.share), row.data());
    log_determinant += std::log(variance);
    sum.add(1.0 / variance, row.data(), row.data());
  }
  sum.finish();
  return log_determinant;
}

}  // namespace lagfit
