// Markov chains.
#include <algorithm>
#include <vector>

#include "exports.h"
#include "glue/problem.h"
#include "infer/sample/chain.h"

namespace {

// A column for each draw.
template <class Part>
Rcpp::NumericMatrix write_draws(const std::vector<lagfit::Draw>& draws, Part part) {
  Rcpp::NumericMatrix matrix(lagfit::length(part(draws.front())), lagfit::length(draws));
  double* column = matrix.begin();
  for (const lagfit::Draw& draw : draws)
    column = std::copy_n(part(draw).data(), matrix.nrow(), column);
  return matrix;
}

Rcpp::List write_chain(const lagfit::Chain& chain) {
  using lagfit::Draw;
  const std::vector<Draw>& draws = chain.draws;
  return Rcpp::List::create(Rcpp::_["theta"] = write_draws(
                                draws, [](const Draw& d) -> auto& { return d.theta; }),
                            Rcpp::_["scale"] = write_draws(
                                draws, [](const Draw& d) -> auto& { return d.noise.scale; }),
                            Rcpp::_["shape"] = write_draws(
                                draws, [](const Draw& d) -> auto& { return d.noise.shape; }),
                            Rcpp::_["levels"] = write_draws(
                                draws, [](const Draw& d) -> auto& { return d.noise.levels; }),
                            Rcpp::_["pointwise"] = write_draws(
                                draws, [](const Draw& d) -> auto& { return d.pointwise; }),
                            Rcpp::_["diverged"] = chain.diverged, Rcpp::_["steps"] = chain.steps,
                            Rcpp::_["step_length"] = chain.step_length);
}

}  // namespace

Rcpp::List engine_sample(const Rcpp::List& spec, const Rcpp::List& task,
                         const std::vector<int>& seeds, const Rcpp::List& options, int threads,
                         double quiet_seconds) {
  using namespace lagfit;
  return guarded([&] {
    const Problem problem = read_problem(spec);
    const Method method = read_method(spec, problem);
    const SearchTask fitted = read_task(task, problem);
    const ChainOptions settings{field<int>(options, "warmup"), field<int>(options, "draws"),
                                field<double>(options, "acceptance")};
    require_intact(fitted.is_warm() && settings.draws > 0, "task");
    const auto executor = make_executor(threads, quiet_seconds);
    std::vector<Chain> chains(seeds.size());
    executor->for_each(length(seeds), [&](int i) {
      const auto sample = [&](UnitDensity& density, NoiseModel noise, const ParameterSpace& space) {
        Posterior target(problem, space, density, std::move(noise), fitted.theta, *executor);
        chains[i] = run_chain(target, settings, static_cast<std::uint32_t>(seeds[i]), *executor);
      };
      method.estimator->lend_density(fitted, sample, *executor);
      require_intact(!chains[i].draws.empty(), "method");
    });
    Rcpp::List result(chains.size());
    for (int i = 0; i < length(chains); ++i) result[i] = write_chain(chains[i]);
    return result;
  });
}
