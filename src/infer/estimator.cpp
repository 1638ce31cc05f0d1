#include "infer/estimator.h"

#include "core/failure.h"

namespace lagfit {

void Estimator::draw(const Task& fitted, const Draws& draws, DrawnCurves& curves,
                     const Executor& executor) const {
  require_intact(length(draws.thetas) == draws.size(), "draws");
  executor.for_each(draws.size(), [&](int draw) {
    Task task = fitted;
    task.theta = draws.thetas[draw];
    int own = 0;
    try {
      for (const Curves& unit : trace(task, draws.curves, executor)) {
        std::copy(unit.values.begin(), unit.values.end(), curves.of(draw, own++));
      }
    } catch (const Failure& failure) {
      if (failure.kind() != "solve") throw;
      curves.fail(draw, 0, failure.what());
    }
  });
}

}  // namespace lagfit
