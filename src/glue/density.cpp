// The density of the data on its own.
#include "exports.h"
#include "glue/problem.h"
#include "infer/likelihood.h"
#include "path/trajectory/solved_model.h"

Rcpp::List engine_likelihood(const Rcpp::List& spec, const Rcpp::List& task) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const SearchTask start = read_task(task, problem);
    const SolvePlan plan(problem.solved_system(), problem.predicted_outputs(), {});
    const auto executor = make_executor(1);
    SolvedModel model(problem, plan, {}, *executor);
    Prediction prediction;
    prediction.reset(problem, 0);
    NoiseModel noise = noise_of(problem, start, 0.0);
    for (int unit = 0; unit < problem.n_units(); ++unit) {
      const auto term =
          LogDensity(problem, model).evaluate(unit, start.theta, noise, INFINITY, prediction);
      if (!term.failure.empty()) throw Failure("solve", term.failure);
    }
    noise.update(prediction.mean, prediction.sd);
    return Rcpp::List::create(
        Rcpp::_["log_likelihood"] = noise.log_likelihood(prediction.mean, prediction.sd),
        Rcpp::_["mean"] = prediction.mean);
  });
}

Rcpp::List shim_density(const Rcpp::List& spec, const Rcpp::List& tasks) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const SolvePlan plan(problem.solved_system(), problem.predicted_outputs(), {});
    const Executor executor;
    SolvedModel model(problem, plan, {}, executor);
    const LogDensity density(problem, model);
    Prediction prediction;
    prediction.reset(problem, 0);
    std::vector<double> losses;
    for (SEXP given : tasks) {
      const SearchTask task = read_task(given, problem);
      const NoiseModel noise = noise_of(problem, task, 0.0);
      for (int unit = 0; unit < problem.n_units(); ++unit) {
        const auto term = density.evaluate(unit, task.theta, noise, INFINITY, prediction);
        losses.push_back(term.failure.empty() ? term.loss : NAN);
      }
    }
    return Rcpp::List::create(Rcpp::_["losses"] = losses);
  });
}
