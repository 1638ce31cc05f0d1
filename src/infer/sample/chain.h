// The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial draws along each path
// (Betancourt 2017). Where the steps of jumper.h do more for their work, they take over most of it.
#ifndef LAGFIT_INFER_SAMPLE_CHAIN_H
#define LAGFIT_INFER_SAMPLE_CHAIN_H

#include <cstdint>
#include <vector>

#include "core/executor.h"
#include "infer/sample/posterior.h"

namespace lagfit {

struct ChainOptions {
  int warmup, draws;
  double acceptance;  // that the length of a step is adapted to
};

// The vectors have an entry per draw after the warm-up. A draw that took no path has no `steps`.
struct Chain {
  std::vector<Draw> draws;
  std::vector<int> diverged, steps;
  double step_length = 0.0;
};

// The result depends on the seed alone.
Chain run_chain(Posterior& target, const ChainOptions& options, std::uint32_t seed,
                const Executor& executor);

}  // namespace lagfit

#endif
