#include "path/noisy/noisy_draws.h"

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "core/failure.h"
#include "core/pool.h"
#include "path/noisy/path_smoother.h"

namespace lagfit {
namespace {

// The share of a path's way from the mode that may be left.
constexpr double kRoughDrawTolerance = 0.03, kFineDrawTolerance = 1e-3;

// A fitted unit that some case follows.
struct Followed {
  Grid grid;
  std::vector<Reading> readings;
  NoisyPath mode;
};

class NoisyDraws {
 public:
  NoisyDraws(const NoisyPlan& plan, const Draws& draws, int refinement, const Executor& executor)
      : plan_(plan),
        own_plan_(draws.cases, plan.options),
        draws_(draws),
        refinement_(refinement),
        followed_(plan.problem.n_units()),
        smoothers_([&plan, &draws, &executor] {
          return std::make_unique<PathSmoother>(
              plan, executor, draws.is_rough ? kRoughDrawTolerance : kFineDrawTolerance);
        }),
        players_([this, &executor] {
          return std::make_unique<PathSmoother>(own_plan_, executor, 0.0);
        }) {
    require_intact(own_plan_.n_states() == plan.n_states(), "cases");
    if (!draws.cases.system.varying_delays.empty()) {
      throw Failure("method", "`process` cannot be combined with a delay that varies.");
    }
  }

  void find_mode(int unit, const std::vector<double>& values, const NoiseModel& noise) {
    const Unit& own = plan_.problem.units[unit];
    Followed& found = followed_[unit];
    found = {{plan_, own, refinement_, own.t0}, list_readings(plan_.problem, unit), {}};
    std::vector<Forecast> forecasts;
    const PathSmoother::Result result = smoothers_.borrow([&](PathSmoother& smoother) {
      return smoother.find({unit, found.grid, found.readings, values, noise}, found.mode,
                           forecasts);
    });
    if (!result.failure.empty()) throw Failure("solve", result.failure);
  }

  // Each part of the noise has its own stream, so that none depends on the length of another.
  Curves draw(int draw, int own, const NoiseModel& noise, std::string& failure) {
    const int unit = draws_.follows[own];
    const auto normals = [&](std::uint32_t part) {
      return Normals({draws_.seeds[draw], draws_.streams[own], part}, draws_.amplitudes[draw]);
    };
    Normals past = normals(0), future = normals(1);
    Unit shape = draws_.cases.units[own];
    Course course{nullptr, {}, {shape.t0}, Table(1, length(plan_.noisy))};
    if (unit >= 0) {
      const Followed& found = followed_[unit];
      const std::vector<double> values = draws_.values_in(plan_.problem, unit, draw, own);
      course = smoothers_.borrow([&](PathSmoother& smoother) {
        return smoother.recall({unit, found.grid, found.readings, values, noise}, found.mode, past);
      });
      shape.times = plan_.problem.units[unit].times;
      shape.marks = plan_.problem.units[unit].marks;
    }
    const SolveRequest request = draws_.request_of(draw, own);
    const Grid grid(own_plan_, shape, refinement_, request.times.back());
    course.extend(grid.times.back(), grid.step, future);
    const std::vector<Reading> readings =
        list_readings(draws_.cases, own, false, draws_.curves.outputs, request);
    const std::vector<double> values = draws_.values_of(draw, own);
    const double handover = std::clamp(draws_.handover[own], shape.t0, shape.times.back());
    return players_.borrow([&](PathSmoother& player) {
      return player.replay({own, grid, readings, values, noise}, course, handover, past, failure);
    });
  }

 private:
  const NoisyPlan& plan_;
  NoisyPlan own_plan_;  // of the cases
  const Draws& draws_;
  int refinement_;
  std::vector<Followed> followed_;
  Pool<PathSmoother> smoothers_, players_;
};

}  // namespace

void draw_noisy_paths(const NoisyPlan& plan, const std::vector<double>& theta,
                      const NoiseModel& noise, const Draws& draws, DrawnCurves& curves,
                      const Executor& executor) {
  require_intact(length(draws.noise) == draws.size() && length(draws.seeds) == draws.size() &&
                     length(draws.amplitudes) == draws.size(),
                 "draws");
  NoisyDraws paths(plan, draws, noise.state().refinement, executor);
  std::vector<char> is_followed(plan.problem.n_units(), 0);
  for (int own = 0; own < draws.n_cases(); ++own) {
    if (draws.follows[own] >= 0 && !draws.curves.times[own].empty())
      is_followed[draws.follows[own]] = 1;
  }
  executor.for_each(plan.problem.n_units(), [&](int unit) {
    if (is_followed[unit] != 0) paths.find_mode(unit, plan.problem.values(theta, unit), noise);
  });
  executor.for_each(draws.size(), [&](int draw) {
    NoiseModel drawn = noise;
    drawn.set_state(draws.noise[draw]);
    drawn.raise_to_floor();
    for (int own = 0; own < draws.n_cases(); ++own) {
      if (draws.curves.times[own].empty()) continue;
      std::string failure;
      try {
        const Curves found = paths.draw(draw, own, drawn, failure);
        std::copy(found.values.begin(), found.values.end(), curves.of(draw, own));
      } catch (const Failure& obstacle) {
        if (obstacle.kind() != "solve") throw;
        failure = obstacle.what();
      }
      curves.fail(draw, own, std::move(failure));
    }
  });
}

}  // namespace lagfit
