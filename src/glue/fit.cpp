// Fits and their curves.
#include <algorithm>
#include <exception>
#include <memory>
#include <utility>
#include <vector>

#include "core/interrupt.h"
#include "exports.h"
#include "glue/problem.h"
#include "glue/solve.h"
#include "infer/profiling_run.h"

namespace {

std::vector<lagfit::SearchTask> read_tasks(const Rcpp::List& tasks,
                                           const lagfit::Problem& problem) {
  std::vector<lagfit::SearchTask> result;
  result.reserve(tasks.size());
  for (SEXP task : tasks) result.push_back(lagfit::read_task(task, problem));
  return result;
}

// A row for each value that has a variance. It may be huge, so it is written with an eye on Ctrl-C.
Rcpp::NumericMatrix stack_gradients(const std::vector<lagfit::Curves>& units) {
  int rows = 0, columns = 0;
  for (const lagfit::Curves& unit : units) {
    rows += lagfit::length(unit.own_variance);
    columns = std::max(columns, unit.gradient.columns());
  }
  Rcpp::NumericMatrix stacked = Rcpp::no_init(rows, columns);
  double* entry = stacked.begin();
  for (int column = 0; column < columns; ++column) {
    for (const lagfit::Curves& unit : units) {
      for (int row = 0; row < lagfit::length(unit.own_variance); ++row)
        *entry++ = unit.gradient[row][column];
    }
    lagfit::poll_after(rows);
  }
  return stacked;
}

}  // namespace

lagfit::CurveRequest lagfit::read_curve_request(const Rcpp::List& request, const Problem& problem,
                                                bool is_relative) {
  CurveRequest wanted{read_indices(request, "outputs", length(problem.system.outputs)),
                      field<std::vector<std::vector<double>>>(request, "times"), false};
  wanted.marks = read_marks(request, problem.n_units(), length(wanted.outputs));
  require_intact(length(wanted.times) == problem.n_units(), "times");
  for (int unit = 0; unit < problem.n_units(); ++unit) {
    const std::vector<double>& times = wanted.times[unit];
    require_intact(std::is_sorted(times.begin(), times.end()) &&
                       (times.empty() || is_relative || times.front() >= problem.units[unit].t0),
                   "times");
  }
  return wanted;
}

Rcpp::List engine_fit(const Rcpp::List& spec, const Rcpp::List& tasks, int threads,
                      double quiet_seconds) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const Method method = read_method(spec, problem);
    const std::vector<SearchTask> work = read_tasks(tasks, problem);
    const auto executor = make_executor(threads, quiet_seconds);
    std::vector<SearchResult> estimates(work.size());
    executor->for_each(length(work),
                       [&](int i) { estimates[i] = search(problem, method, work[i], *executor); });
    Rcpp::List result(estimates.size());
    for (int i = 0; i < length(estimates); ++i)
      result[i] = write_result(std::move(estimates[i]), problem.space);
    return result;
  });
}

// One task for each of several problems. One that fails has that for its result.
Rcpp::List engine_fit_each(const Rcpp::List& specs, const Rcpp::List& tasks, int threads) {
  using namespace lagfit;
  struct Job {
    Job(const Rcpp::List& spec, const Rcpp::List& given)
        : problem(read_problem(spec)),
          method(read_method(spec, problem)),
          task(read_task(given, problem)) {}

    Problem problem;
    Method method;
    SearchTask task;
    SearchResult result{};
  };
  return guarded([&] {
    require_intact(specs.size() == tasks.size(), "task");
    std::vector<std::unique_ptr<Job>> jobs(specs.size());
    std::vector<std::exception_ptr> failures(jobs.size());
    const auto attempt = [&](int i, const auto& work) {
      try {
        if (!failures[i]) work();
      } catch (const Failure&) {
        failures[i] = std::current_exception();
      }
    };
    for (int i = 0; i < length(jobs); ++i) {
      attempt(i, [&] { jobs[i] = std::make_unique<Job>(specs[i], tasks[i]); });
    }
    const auto executor = make_executor(threads);
    executor->for_each(length(jobs), [&](int i) {
      attempt(i, [&] {
        jobs[i]->result = search(jobs[i]->problem, jobs[i]->method, jobs[i]->task, *executor);
      });
    });
    Rcpp::List results(jobs.size());
    for (int i = 0; i < length(jobs); ++i) {
      results[i] = guarded([&] {
        if (failures[i]) std::rethrow_exception(failures[i]);
        return write_result(std::move(jobs[i]->result), jobs[i]->problem.space);
      });
    }
    return results;
  });
}

Rcpp::List engine_profile(const Rcpp::List& spec, const Rcpp::List& task, double log_likelihood,
                          bool is_on_ridge, const Rcpp::List& route, int threads) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const Method method = read_method(spec, problem);
    SearchTask fitted = read_task(task, problem);
    read_value_starts(task, fitted);
    require_intact(fitted.is_warm(), "task");
    Estimate fit;
    fit.theta = fitted.theta;
    fit.working_noise = fitted.noise;
    fit.path = fitted.path;
    edit_splines(fit).holds_noise = fitted.space.holds_noise;
    fit.log_likelihood = log_likelihood;
    fit.summary.stop = is_on_ridge ? Stop::ridge : Stop::converged;
    Route plan{field<int>(route, "j") - 1,          field<std::vector<double>>(route, "covariance"),
               field<bool>(route, "is_determined"), field<double>(route, "reach"),
               field<double>(route, "df"),          field<double>(route, "n"),
               field<double>(route, "calibration")};
    const auto secant = field<Rcpp::List>(route, "secant");
    if (secant.size() > 0) plan.widening = read_secant(secant, problem.n_observations());
    const int p = problem.space.n_shared;
    require_intact(plan.j >= 0 && plan.j < p && length(plan.covariance) == p, "profile");
    const auto executor = make_executor(threads);
    const double work = field<double>(route, "work");
    Profile profile{plan.j, {}};
    executor->for_each(2, [&](int i) {
      const Budget budget(*executor, work);
      profile.sides[i] =
          walk_profile({problem, *method.estimator, fitted, fit, budget}, plan, 2 * i - 1);
    });
    return write_profile(profile);
  });
}

Rcpp::List engine_trace(const Rcpp::List& spec, const Rcpp::List& tasks, const Rcpp::List& request,
                        int threads) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const Method method = read_method(spec, problem);
    const std::vector<SearchTask> work = read_tasks(tasks, problem);
    CurveRequest wanted = read_curve_request(request, problem);
    wanted.with_variance = field<bool>(request, "with_variance");
    wanted.is_solved = field<bool>(request, "is_solved");
    if (request.containsElementNamed("seed")) wanted.seed = field<int>(request, "seed");
    const auto executor = make_executor(threads);
    method.estimator->prepare(wanted, *executor);
    std::vector<std::vector<Curves>> curves(work.size());
    std::vector<std::string> obstacles(work.size());
    executor->for_each(length(work), [&](int i) {
      try {
        // Each task takes its own new path.
        CurveRequest seeded = wanted.seed ? wanted : CurveRequest{};
        if (seeded.seed) *seeded.seed += i;
        curves[i] = method.estimator->trace(work[i], seeded.seed ? seeded : wanted, *executor);
      } catch (const Failure& failure) {
        if (failure.kind() != "solve") throw;
        obstacles[i] = failure.what();
      }
    });
    Rcpp::List result(work.size());
    for (int i = 0; i < length(work); ++i) {
      std::vector<double> values, own_variance;
      for (const Curves& unit : curves[i]) {
        values.insert(values.end(), unit.values.begin(), unit.values.end());
        own_variance.insert(own_variance.end(), unit.own_variance.begin(), unit.own_variance.end());
      }
      result[i] =
          Rcpp::List::create(Rcpp::_["values"] = values, Rcpp::_["own_variance"] = own_variance,
                             Rcpp::_["gradient"] = stack_gradients(curves[i]),
                             Rcpp::_["obstacle"] = Rcpp::String(obstacles[i], CE_UTF8));
    }
    return result;
  });
}

Rcpp::List shim_outer_criterion(const Rcpp::List& spec, const Rcpp::List& task) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const ProfilingOptions options = read_profiling(spec, problem);
    const TermPlan plan(problem, options.log_scale, options.constant_history);
    const SearchTask work = read_task(task, problem);
    const Executor executor;
    ProfilingRun run(plan, options.degree, work, executor);
    require_intact(work.is_warm(), "task");
    if (!run.likelihood.move_to(work.theta)) throw Failure("start", run.likelihood.failure());
    NormalEquations equations;
    const double value = run.likelihood.linearize(equations);
    return Rcpp::List::create(Rcpp::_["value"] = value, Rcpp::_["gradient"] = equations.gradient);
  });
}
