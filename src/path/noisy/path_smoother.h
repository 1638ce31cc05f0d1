// One unit's likeliest noisy path, and the density of its data with the path integrated out.
//
// The path is found by Gauss-Newton steps, each a pass of the filter and smoother. The likelihood
// of the model linearised about it is Laplace's approximation, and is exact if that is the model
// (Durbin and Koopman 1997).
#ifndef LAGFIT_PATH_NOISY_PATH_SMOOTHER_H
#define LAGFIT_PATH_NOISY_PATH_SMOOTHER_H

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "path/noisy/path_filter.h"

namespace lagfit {

// What is said of each observation, on its noise family's scale.
struct Forecast {
  double mean = 0.0;      // on the path
  double expected = 0.0;  // one step ahead: from the observations before it
  double variance = 0.0;  // of the path about that
  double error = 0.0;     // the variance that the observation adds, by its information
  double formula = 0.0;   // of its standard deviation, on the path
};

// All that one unit's density depends on. Everything must outlive the call that gets it.
struct NoisyUnit {
  int unit;
  const Grid& grid;
  const std::vector<Reading>& readings;
  const std::vector<double>& values;
  const NoiseModel& noise;  // its state has the levels
};

// Standard normal numbers, times an amplitude. The standard fixes the Mersenne twister but not its
// distributions, so they are by Box and Muller's method.
class Normals {
 public:
  Normals(std::initializer_list<std::uint32_t> seeds, double amplitude);
  double operator()();

 private:
  std::mt19937 bits_;
  double amplitude_;
};

// A path up to some time, and the noise of the equations on the way and beyond.
struct Course {
  // Adds independent steps of this length to the noise, up to `end`.
  void extend(double end, double step, Normals& normals);
  double sum_at(double time, int shock) const;

  const Grid* grid = nullptr;  // null if there is no path yet
  NoisyPath path{};
  std::vector<double> times{};
  Table sums{};  // Brownian motions at those times, a column for each noisy state
};

class PathSmoother {
 public:
  // Both must outlive this. The path follows a difference until only the share `probe_tolerance` of
  // its move is left.
  PathSmoother(const NoisyPlan& plan, const Executor& executor, double probe_tolerance);

  // Moves the path to the mode, from where it is or afresh if it is empty. Gives minus the log
  // density, and a forecast for each of the unit's observations.
  struct Result {
    std::string failure{};
    double loss = 0.0;
    int strays = 0;  // counts whose mean is below zero, or whose probability is above one
  };
  Result find(const NoisyUnit& at, NoisyPath& path, std::vector<Forecast>& forecasts);
  // The same a `difference` away from where the mode is `base`, as exactly as a derivative needs.
  // `drift` is the path's own derivative: a guess or empty before, and renewed after.
  Result probe(const NoisyUnit& at, const NoisyPath& base, double difference, NoisyPath& drift,
               std::vector<Forecast>& forecasts, NoisyPath* mode = nullptr);

  // The readings that are not observed, along a path from find(). Beyond its end the equations go
  // on with no noise. Throws Failure.
  Curves trace(const NoisyUnit& at, NoisyPath path, bool with_variance);
  // Those along a path with new noise.
  Curves simulate(const NoisyUnit& at, std::uint32_t seed);
  // Draws a course given the data, as the likeliest path once every shock and observation has been
  // jolted by its own noise. That is exact where the model is linear. It sets
  // out from `mode`. Throws Failure.
  Course recall(const NoisyUnit& at, const NoisyPath& mode, Normals& normals);
  // The readings along a course's path up to `handover`, and from there along the equations with
  // its noise. A path that cannot go on stays where it is, and `failure` then says why.
  Curves replay(const NoisyUnit& at, const Course& course, double handover, Normals& normals,
                std::string& failure);

 private:
  static constexpr const char* kNoStep =
      "The equations are not finite along the noisy path, or grow too fast for its grid.";
  // What recall() adds to the start and its past, to each step, and to each observation.
  struct Jolts {
    NoisyPath start;
    Table shocks;
    std::vector<double> errors;
  };
  // The start and its past less their means, in a path that ends at `last`.
  NoisyPath draw_start(int last, Normals& normals) const;
  void read_shocks(Course& course);

  std::string place(const NoisyUnit& at);
  // Makes a first path.
  Result begin(const NoisyUnit& at, NoisyPath& path);
  // Until a step is negligible, or small beside the move from any `base`.
  Result descend(const NoisyUnit& at, const NoisyPath* base, NoisyPath& path,
                 std::vector<Forecast>& forecasts);
  // Sets the node after k for these shocks, by Newton's method, and leaves the step linearised.
  bool take_step(int k, const std::vector<double>& shocks, NoisyPath& path);
  // The same, but where a positive state runs out within the step, it stays at next to nothing.
  bool step_or_collapse(int k, const std::vector<double>& shocks, NoisyPath& path);
  // Runs the filter. To `follow` is to make the path as it goes, as the extended Kalman filter. A
  // `step` gives an outlier less weight, and a `score` has the weights of the integral.
  enum class Pass : std::uint8_t { follow, step, score };
  Result filter(const NoisyUnit& at, Pass pass, NoisyPath& path, std::vector<Forecast>* forecasts);
  // Returns minus the log density of the observation, which is infinite if it has none.
  double observe(const NoisyUnit& at, const Reading& reading, const NoisyPath& path, Pass pass,
                 Forecast& forecast);
  // The observation's loss along its mean, with any standard deviation that follows that.
  struct Parabola {
    double value, slope, weight;
  };
  Parabola touch(const NoisyUnit& at, const Reading& reading, const NoisyPath& path, Pass pass,
                 Forecast& forecast);
  double read(const NoisyUnit& at, const Reading& reading, const NoisyPath& path);
  void follow(const NoisyUnit& at, const Reading& reading, NoisyPath& path);
  // Divides the change by each state's size, and returns its largest entry.
  double measure(const NoisyPath& path);
  Curves read_curves(const NoisyUnit& at, const NoisyPath& path);

  const NoisyPlan& plan_;
  const Executor& executor_;
  double probe_tolerance_;
  bool has_own_score_;  // a step and a score differ
  WorkMeter meter_;
  GridEquations equations_;
  PathFilter filter_;
  NoisyPath change_;
  std::optional<Jolts> jolts_;
  std::vector<PathTerm> sd_terms_;
  std::vector<double> sizes_, last_change_, no_shocks_;
};

}  // namespace lagfit

#endif
