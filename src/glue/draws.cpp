// Draws of a fit's unknowns and curves.
#include "problem/draws.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "core/budget.h"
#include "core/interrupt.h"
#include "exports.h"
#include "glue/problem.h"
#include "glue/solve.h"
#include "infer/spline_report.h"
#include "problem/anchor.h"

namespace lagfit {
namespace {

using Columns = std::vector<std::vector<double>>;

// Of a matrix with so many rows and columns.
Columns read_columns(const Rcpp::List& list, const char* name, std::size_t rows, int count) {
  const auto matrix = field<Rcpp::NumericMatrix>(list, name);
  require_intact(static_cast<std::size_t>(matrix.nrow()) == rows && matrix.ncol() == count, name);
  Columns columns;
  for (const double* first = matrix.begin(); length(columns) < count; first += rows) {
    columns.emplace_back(first, first + rows);
  }
  return columns;
}

Table read_by_draw(const Rcpp::List& list, const char* name, std::size_t width) {
  const auto matrix = field<Rcpp::NumericMatrix>(list, name);
  require_intact(static_cast<std::size_t>(matrix.nrow()) == width, name);
  Table table(matrix.ncol(), matrix.nrow());
  std::copy(matrix.begin(), matrix.end(), table[0]);
  return table;
}

void read_paths(const Rcpp::List& list, const Task& fitted, Draws& draws) {
  const auto knots = field<Rcpp::List>(list, "knots");
  const auto coefficients = field<Rcpp::List>(list, "coefficients");
  require_intact(knots.size() == draws.size() && coefficients.size() == draws.size(), "splines");
  for (int draw = 0; draw < draws.size(); ++draw) {
    SplineReport report = splines_of(fitted);
    if (SEXP own = knots[draw]; !Rf_isNull(own)) report.fit.knots = Rcpp::as<Columns>(own);
    report.fit.coefficients = Rcpp::as<Columns>(coefficients[draw]);
    draws.paths.emplace_back(std::move(report));
  }
}

void read_noise_draws(const Rcpp::List& list, const Task& fitted, Draws& draws) {
  const int n = draws.size();
  const Columns scale = read_columns(list, "scale", fitted.noise.scale.size(), n);
  const Columns shape = read_columns(list, "shape", fitted.noise.shape.size(), n);
  const Columns levels = read_columns(list, "levels", fitted.noise.levels.size(), n);
  for (int draw = 0; draw < n; ++draw) {
    NoiseState& state = draws.noise.emplace_back(fitted.noise);
    state.scale = scale[draw];
    state.shape = shape[draw];
    state.levels = levels[draw];
  }
  for (int seed : field<std::vector<int>>(list, "seeds")) draws.seeds.push_back(seed);
  draws.amplitudes = field<std::vector<double>>(list, "amplitudes");
}

Draws read_draws(const Problem& problem, const Task& fitted, const Problem& cases,
                 const Rcpp::List& request, const Rcpp::List& list) {
  const bool has_spans = list.containsElementNamed("spans");
  const std::size_t n = cases.n_units();
  Draws draws{cases,
              read_curve_request(request, cases, has_spans),
              field<std::vector<int>>(request, "follows"),
              field<std::vector<double>>(request, "handover"),
              {},
              read_indices(request, "positions", cases.system.layout.n_values),
              {},
              has_spans ? read_by_draw(list, "spans", 2 * n) : Table(),
              field<bool>(request, "is_rough"),
              field<double>(request, "most_work")};
  for (int stream : field<std::vector<int>>(request, "streams")) draws.streams.push_back(stream);
  draws.values = read_by_draw(list, "values", n * draws.positions.size());
  const std::vector<int> free = problem.space.free_values();
  require_intact(draws.follows.size() == n && draws.handover.size() == n &&
                     draws.streams.size() == n && draws.positions.size() >= free.size() &&
                     std::equal(free.begin(), free.end(), draws.positions.begin()) &&
                     (!has_spans || draws.spans.rows() == draws.size()),
                 "draws");
  for (int& unit : draws.follows) require_intact(--unit >= -1 && unit < problem.n_units(), "cases");
  if (list.containsElementNamed("theta")) {
    draws.thetas = read_columns(list, "theta", fitted.theta.size(), draws.size());
  }
  if (list.containsElementNamed("coefficients")) read_paths(list, fitted, draws);
  if (!fitted.noise.levels.empty()) read_noise_draws(list, fitted, draws);
  return draws;
}

// Between the two order statistics about it. `values` is not empty.
double select_quantile(std::vector<double>& values, double share) {
  const double place = std::clamp(share * (length(values) + 1) - 1.0, 0.0, length(values) - 1.0);
  const auto below = values.begin() + static_cast<int>(place);
  std::nth_element(values.begin(), below, values.end());
  const double part = place - std::floor(place);
  if (part == 0.0) return *below;
  const double above = *std::min_element(below + 1, values.end());
  return above == *below ? above : (1.0 - part) * *below + part * above;
}

// Calls visit(i, row) for each row, less its missing values. They are read several at a time, as R
// stores by columns.
template <class Visit>
void for_each_row(const Rcpp::NumericMatrix& values, Visit visit) {
  constexpr int kAtOnce = 16;
  std::array<std::vector<double>, kAtOnce> rows;
  const int n_rows = values.nrow(), n_columns = values.ncol();
  for (int first = 0; first < n_rows; first += kAtOnce) {
    const int count = std::min(kAtOnce, n_rows - first);
    for (std::vector<double>& row : rows) row.clear();
    const double* column = values.begin() + first;
    for (int j = 0; j < n_columns; ++j, column += j < n_columns ? n_rows : 0) {
      for (int i = 0; i < count; ++i) {
        if (!std::isnan(column[i])) rows[i].push_back(column[i]);
      }
    }
    for (int i = 0; i < count; ++i) visit(first + i, rows[i]);
    poll_after(count * n_columns);
  }
}

}  // namespace
}  // namespace lagfit

Rcpp::List engine_draws(const Rcpp::List& spec, const Rcpp::List& task, const Rcpp::List& request,
                        const Rcpp::List& draws, int threads) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const Method method = read_method(spec, problem);
    const SearchTask fitted = read_task(task, problem);
    require_intact(fitted.is_warm(), "task");
    std::optional<Problem> others;
    if (request.containsElementNamed("cases")) {
      others = read_problem(field<Rcpp::List>(request, "cases"));
    }
    const Draws wanted = read_draws(problem, fitted, others ? *others : problem, request, draws);
    const std::size_t rows = DrawnCurves::rows_of(wanted);
    require_intact(rows < std::numeric_limits<int>::max(), "times");
    Rcpp::NumericMatrix values = Rcpp::no_init(static_cast<int>(rows), wanted.size());
    DrawnCurves curves(wanted, values.begin());
    const auto executor = make_executor(threads);
    const Budget budget(*executor);
    method.estimator->prepare(wanted.curves, budget);
    method.estimator->draw(fitted, wanted, curves, budget);
    Rcpp::LogicalMatrix failed(wanted.n_cases(), wanted.size());
    std::string obstacle;
    for (int i = length(curves.failures) - 1; i >= 0; --i) {
      if (curves.failures[i].empty()) continue;
      failed[i] = 1;
      obstacle = curves.failures[i];
    }
    return Rcpp::List::create(Rcpp::_["values"] = values, Rcpp::_["failed"] = failed,
                              Rcpp::_["obstacle"] = Rcpp::String(obstacle, CE_UTF8),
                              Rcpp::_["work"] = budget.spent());
  });
}

Rcpp::List engine_refits(const Rcpp::List& spec, const Rcpp::List& task, const Rcpp::List& sets,
                         int threads) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const Method method = read_method(spec, problem);
    const Task fitted = read_task(task, problem);
    require_intact(fitted.is_warm(), "task");
    const int n = field<Rcpp::NumericMatrix>(sets, "y").ncol(), p = problem.space.n_shared;
    const Columns ys = read_columns(sets, "y", fitted.y.size(), n);
    const Columns centres = read_columns(sets, "centres", p, n);
    Columns thetas = read_columns(sets, "theta", fitted.theta.size(), n);
    const Columns others = read_columns(sets, "others", fitted.theta.size(), n);
    const auto tries_both = field<std::vector<int>>(sets, "tries_both");
    require_intact(length(tries_both) == n, "tries_both");
    const Table rows = read_by_draw(sets, "anchor", p);
    const std::vector<int> pinned = read_indices(sets, "pinned", p);
    const double most_work = field<double>(sets, "most_work");
    std::vector<SplineFit> splines(n);
    std::vector<char> failed(n, 0);
    const auto executor = make_executor(threads);
    const Budget total(*executor);
    total.for_each(n, [&](int i) {
      Task own = fitted;
      own.y = ys[i];
      own.theta = thetas[i];
      Constraints& bounds = own.space.constraints;
      for (int j : pinned) bounds.lower[j] = bounds.upper[j] = own.theta[j];
      if (rows.rows() > 0) own.space.anchor = std::make_shared<Anchor>(Anchor{rows, centres[i]});
      const Budget budget(total, most_work);
      Estimate refit = method.estimator->fit(own, budget);
      if (refit.has_failed() || tries_both[i] != 0) {
        own.theta = others[i];
        Estimate other = method.estimator->fit(own, budget);
        if (refit.has_failed() ||
            (!other.has_failed() && other.log_likelihood > refit.log_likelihood)) {
          refit = std::move(other);
        }
      }
      failed[i] = static_cast<char>(refit.has_failed());
      thetas[i] = refit.theta;
      splines[i] = splines_of(refit).fit;
    });
    Rcpp::NumericMatrix theta(length(fitted.theta), n);
    Rcpp::List knots(n), coefficients(n);
    for (int i = 0; i < n; ++i) {
      std::copy_n(thetas[i].begin(), theta.nrow(), theta.column(i).begin());
      if (splines[i].knots != splines_of(fitted).fit.knots) knots[i] = splines[i].knots;
      if (!splines[i].knots.empty()) coefficients[i] = splines[i].coefficients;
    }
    return Rcpp::List::create(Rcpp::_["theta"] = theta, Rcpp::_["knots"] = knots,
                              Rcpp::_["coefficients"] = coefficients,
                              Rcpp::_["failed"] = std::vector<bool>(failed.begin(), failed.end()),
                              Rcpp::_["work"] = total.spent());
  });
}

Rcpp::List engine_quantiles(const Rcpp::NumericMatrix& values, const Rcpp::NumericMatrix& shares) {
  using namespace lagfit;
  return guarded([&] {
    require_intact(shares.nrow() == values.nrow(), "shares");
    Rcpp::NumericMatrix quantiles(shares.nrow(), shares.ncol());
    for_each_row(values, [&](int i, std::vector<double>& row) {
      for (int k = 0; k < shares.ncol(); ++k) {
        const bool is_known = !row.empty() && !std::isnan(shares(i, k));
        quantiles(i, k) = is_known ? select_quantile(row, shares(i, k)) : NA_REAL;
      }
    });
    return Rcpp::List::create(Rcpp::_["quantiles"] = quantiles);
  });
}

Rcpp::List engine_mean_gaps(const Rcpp::NumericMatrix& values) {
  using namespace lagfit;
  return guarded([&] {
    std::vector<double> gaps(values.nrow(), 0.0);
    for_each_row(values, [&](int i, std::vector<double>& row) {
      std::sort(row.begin(), row.end());
      const double n = length(row);
      for (int j = 0; j < length(row); ++j) gaps[i] += 2.0 * (2.0 * j + 1.0 - n) / (n * n) * row[j];
    });
    return Rcpp::List::create(Rcpp::_["gaps"] = gaps);
  });
}
