// The density of the data on its own.
#include "exports.h"
#include "glue/problem.h"
#include "infer/likelihood.h"
#include "path/trajectory/solved_model.h"
#include "problem/observed_density.h"

namespace {

// The equations' solutions, with no derivatives, as the means of a problem's data.
class SolvedDensity {
 public:
  SolvedDensity(const lagfit::Problem& problem, const lagfit::Executor& executor)
      : problem_(problem),
        plan_(problem.solved_system(), problem.predicted_outputs(), {}),
        model_(problem, plan_, {}, executor),
        density_(problem, model_, executor, false) {
    density_.prepare({}, prediction);
  }

  // Per unit.
  std::vector<lagfit::UnitDensity::Term> evaluate(const std::vector<double>& theta,
                                                  const lagfit::NoiseModel& noise) {
    std::vector<lagfit::UnitDensity::Term> terms(problem_.n_units());
    lagfit::Batch batch{{}, [&](int unit) { return problem_.values(theta, unit); }, true};
    for (int unit = 0; unit < problem_.n_units(); ++unit)
      batch.jobs.push_back({unit, INFINITY, &prediction});
    density_.evaluate(batch, noise, [&](int unit, lagfit::UnitDensity::Term term) {
      if (!problem_.space.allows(theta, unit)) term.failure = lagfit::kOutOfBounds;
      terms[unit] = std::move(term);
    });
    return terms;
  }

  lagfit::Prediction prediction;

 private:
  const lagfit::Problem& problem_;
  lagfit::SolvePlan plan_;
  lagfit::SolvedModel model_;
  lagfit::ObservedDensity density_;
};

}  // namespace

Rcpp::List engine_likelihood(const Rcpp::List& spec, const Rcpp::List& task) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const SearchTask start = read_task(task, problem);
    const auto executor = make_executor(1);
    SolvedDensity density(problem, *executor);
    NoiseModel noise = noise_of(problem, start, 0.0);
    for (const UnitDensity::Term& term : density.evaluate(start.theta, noise)) {
      if (!term.failure.empty()) throw Failure("solve", term.failure);
    }
    const Prediction& prediction = density.prediction;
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
    const Executor executor;
    SolvedDensity density(problem, executor);
    std::vector<double> losses;
    for (SEXP given : tasks) {
      const SearchTask task = read_task(given, problem);
      for (const UnitDensity::Term& term :
           density.evaluate(task.theta, noise_of(problem, task, 0.0))) {
        losses.push_back(term.failure.empty() ? term.loss : NAN);
      }
    }
    return Rcpp::List::create(Rcpp::_["losses"] = losses);
  });
}
