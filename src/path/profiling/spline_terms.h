// All the terms of one unit, laid out on its spline basis.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_TERMS_H
#define LAGFIT_PATH_PROFILING_SPLINE_TERMS_H

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "path/profiling/term_cursor.h"

namespace lagfit {

constexpr const char* kUndefinedAlongData =
    "The equations, or their derivatives, are not finite along the smoothed data, or a delay turns "
    "negative there.";

// Laying the terms out and differentiating them in theta costs about this many plain passes.
constexpr double kPassesPerFit = 6.0;

// Values read from the splines, with their derivatives.
struct Readings {
  int size() const { return length(value); }
  // Adds to `result` the derivative of reading i along each column of `directions`.
  void project(int i, const Table& directions, double factor, double* result) const {
    for (int entry = start[i]; entry < start[i + 1]; ++entry) {
      add_scaled(directions.columns(), factor * slope[entry], directions[index[entry]], result);
    }
  }

  std::vector<double> value;
  Table direct;                   // local derivatives at fixed coefficients
  std::vector<int> start, index;  // the derivatives in the coefficients, as sparse rows
  std::vector<double> slope;
};

// Outputs to be read at chosen times, beside the observations.
struct Probes {
  const std::vector<TermGroup>* groups = nullptr;
  std::vector<double> times;  // ascending, within the basis
  Marks marks{};              // per group, if the model has an increment
};

// The working memory of one thread, for any unit.
class SplineTerms {
 public:
  enum class Role : std::uint8_t { equation, observed, integrand, probe };
  enum class Depth : std::uint8_t { values, coefficients, everything };  // of derivatives

  SplineTerms(const TermPlan& plan, int degree);

  // Returns why the terms cannot be laid out at these values, or an empty string. The basis and
  // the values must outlive their use here.
  std::string place(int unit, const BSplineBasis& basis, const std::vector<double>& values,
                    const Executor& executor, const Probes& probes = {});
  void set_coefficients(const std::vector<double>& coefficients, Depth depth);

  SplineContext& context() { return context_; }
  const GaussRule& rule() const { return rule_; }
  int size() const { return context_.basis->size() * context_.n_states; }
  // Whether a delay that varies is negative somewhere, or has no value. This and the reach are
  // of the last coefficients.
  bool is_astray() const { return is_astray_; }
  // The most by which the basis functions that one term reads are apart, leaving out integrals.
  int reach() const { return reach_; }
  // Of one pass over the terms, in the units of Executor::charge(); with `hessian`, also of
  // assembling that.
  double work(bool hessian) const;
  int first_stream(Role role) const { return first_stream_[static_cast<int>(role)]; }
  int end_stream(Role role) const { return first_stream_[static_cast<int>(role) + 1]; }
  const Stream& stream(int index) const { return streams_[index]; }

  // Time is cut into blocks, and those that run at once share no coefficient. The blocks depend on
  // the problem alone, so sums do not depend on the number of threads.
  int n_blocks() const { return length(block_edges_) + 1; }
  void for_each_block(const Executor& executor, const std::function<void(int)>& task) const;

  // Calls visit(cursor) for each batch in one block of a stream, or in all of it.
  static constexpr int kWhole = -1;
  template <class Visit>
  void sweep_batches(int index, int block, bool full, Visit visit) {
    TermCursor& cursor = cursors_[std::max(block, 0)][index];
    const auto [begin, end] = range(streams_[index].points, block);
    cursor.sweep_batches(context_, streams_[index], begin, end, full, [&] { visit(cursor); });
  }
  // Likewise visit(cursor, point).
  template <class Visit>
  void sweep(int index, int block, bool full, Visit visit) {
    sweep_batches(index, block, full, [&](TermCursor& cursor) {
      cursor.for_each_point([&](int lane) { visit(cursor, cursor.first() + lane); });
    });
  }

  // The observed variables or the probes, in order. Needs Depth::everything.
  void read(Role role, Readings& readings);
  // A state or integral on its natural scale, at any time up to the end of the basis.
  double state_at(int state, double time) const;

 private:
  std::string check_delays() const;
  void lay_out_points(const Unit& unit, const Probes& probes);
  void place_streams(const Executor& executor);
  void measure_reach();
  void anchor(int index);  // of a stream
  void cut_blocks();
  std::pair<int, int> range(const PointSet& points, int block) const;

  GaussRule rule_;
  SplineContext context_;
  std::vector<Stream> streams_;
  std::array<int, 5> first_stream_{};
  std::vector<std::vector<TermCursor>> cursors_;  // per block and stream
  std::vector<double> block_edges_;
  int reach_ = 0, n_points_ = 0;
  bool is_anchored_ = false, is_astray_ = false;
};

}  // namespace lagfit

#endif
