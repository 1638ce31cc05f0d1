// An integral() of the splines as a function of time, with its derivatives. It has no spline of
// its own: profiling works on the integro-differential equation itself.
#ifndef LAGFIT_PATH_PROFILING_INTEGRAL_TABLE_H
#define LAGFIT_PATH_PROFILING_INTEGRAL_TABLE_H

#include <array>
#include <vector>

#include "path/profiling/point_set.h"

namespace lagfit {

// Each Gauss node has a row: the integrand, its local derivatives, and its derivatives in the
// spline coefficients. Between the nodes of a piece a row is the polynomial through them.
class IntegralTable {
 public:
  static constexpr int kValue = 0, kFirstFree = 1;

  // Both must outlive their use here.
  void attach(const PointSet& points, const GaussRule& rule) {
    points_ = &points;
    rule_ = &rule;
  }
  // Zero rows, with this many derivatives.
  void reset(int n_free, int n_coefficients);
  int first_coefficient() const { return kFirstFree + n_free_; }
  double* row(int node) { return rows_[node]; }
  // Call once the rows are filled.
  void accumulate();

  // Where a time falls among the nodes. Before the start all weights are zero.
  struct Position {
    int piece;
    std::array<double, kMaxOrder> integral, value;
  };
  Position locate(double time) const;
  // Columns `first` to `first + count` of the integral up to a position, and of the integrand
  // there.
  void integral(const Position& at, int first, int count, double* result) const;
  void integrand(const Position& at, int first, int count, double* result) const;

  // Reverse mode: records that the criterion has this slope in the integral at a position. After
  // gather_adjoints(), adjoint() is its slope in the integrand at a node.
  void add_adjoint(const Position& at, double slope);
  void gather_adjoints();
  double adjoint(int node) const { return node_adjoints_[node]; }

 private:
  const PointSet* points_ = nullptr;
  const GaussRule* rule_ = nullptr;
  int n_free_ = 0;
  Table rows_, before_;  // per node; and the integral up to each piece
  std::vector<double> node_adjoints_, piece_adjoints_;
};

}  // namespace lagfit

#endif
