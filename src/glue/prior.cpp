#include "glue/prior.h"

#include <string>
#include <vector>

namespace lagfit {
namespace {

PriorDensity read_density(const Rcpp::List& prior) {
  const auto parameters = field<std::vector<double>>(prior, "parameters");
  require_intact(parameters.size() == 3, "priors");
  return {PriorDensity::find(field<std::string>(prior, "kind")),
          {parameters[0], parameters[1], parameters[2]},
          field<bool>(prior, "on_log"),
          field<bool>(prior, "has_jacobian")};
}

}  // namespace

void read_priors(const Rcpp::List& priors, Problem& problem) {
  ParameterSpace& space = problem.space;
  for (SEXP entry : priors) {
    const Rcpp::List prior(entry);
    const PriorDensity density = read_density(prior);
    const auto target = field<std::string>(prior, "target");
    if (target == "sigma") {
      for (int v : read_indices(prior, "at", problem.n_variables())) space.noise[v].prior = density;
    } else if (target == "level") {
      for (int state : read_indices(prior, "at", problem.system.n_declared)) {
        problem.priors.push_back({Prior::Target::level, state, 0, density});
      }
    } else if (target == "sd") {
      if (!space.random) continue;  // as in a prediction for the population
      const int member = read_indices(prior, "member", space.random->n_terms()).at(0);
      for (int level : read_indices(prior, "at", space.random->n_levels())) {
        problem.priors.push_back({Prior::Target::deviation, level, member, density});
      }
    } else {
      for (int i : read_indices(prior, "at", space.size())) {
        problem.priors.push_back({Prior::Target::unknown, i, 0, density});
      }
      for (int k : read_indices(prior, "free", space.n_free())) space.free[k].has_prior = true;
    }
  }
}

}  // namespace lagfit
