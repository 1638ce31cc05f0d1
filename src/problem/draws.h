// The curves of some cases under many draws of a fit's unknowns.
#ifndef LAGFIT_PROBLEM_DRAWS_H
#define LAGFIT_PROBLEM_DRAWS_H

#include <any>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "problem/predictor.h"

namespace lagfit {

// A case is a unit of `cases`, whose model may be a scenario's. Its values have the layout of the
// fit's, and perhaps more after them. If it follows a fitted unit, it keeps that unit's spline or
// noisy path up to its `handover`.
struct Draws {
  int size() const { return values.rows(); }
  int n_cases() const { return cases.n_units(); }
  // Every value of the model in a case, or with the fit's `problem` in one of its units.
  std::vector<double> values_in(const Problem& problem, int unit, int draw, int own) const;
  std::vector<double> values_of(int draw, int own) const {
    return values_in(cases, own, draw, own);
  }
  SolveRequest request_of(int draw, int own) const;

  const Problem& cases;
  CurveRequest curves;
  std::vector<int> follows;  // per case: a fitted unit, or -1
  std::vector<double> handover;
  std::vector<std::uint32_t> streams;  // per case: those with the same have the same noise
  std::vector<int> positions;          // of the values that are drawn
  Table values;                        // a row per draw: those of each case in turn
  // Empty, or likewise a start and an end. The times of `curves` are then shares of that span.
  Table spans;
  bool is_rough = false;        // a relative error of a millionth will do
  double most_work = INFINITY;  // for one case in one draw
  // The rest is per draw, where the fit has any use for it.
  std::vector<std::any> paths{};  // as of a Task
  std::vector<std::vector<double>> thetas{};
  std::vector<NoiseState> noise{};
  std::vector<std::uint32_t> seeds{};
  std::vector<double> amplitudes{};  // a factor on the normal numbers that a seed gives
};

// Where the curves go. A draw that cannot be solved to the end stays at its last values.
class DrawnCurves {
 public:
  // `first` has room for each draw in turn: its cases, each with its outputs at all of their times.
  DrawnCurves(const Draws& draws, double* first);
  static std::size_t rows_of(const Draws& draws);

  double* of(int draw, int own) { return first_ + draw * starts_.back() + starts_[own]; }
  // Threads may call it at once, for different curves.
  void fail(int draw, int own, std::string reason) {
    failures[draw * (starts_.size() - 1) + own] = std::move(reason);
  }

  std::vector<std::string> failures;  // per draw and case; empty if there is none

 private:
  double* first_;
  std::vector<std::size_t> starts_{0};
};

}  // namespace lagfit

#endif
