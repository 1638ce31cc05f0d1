// An integral() of the splines as a function of time, with its derivatives. It has no spline of
// its own: profiling works on the integro-differential equation itself.
#ifndef LAGFIT_PATH_PROFILING_INTEGRAL_TABLE_H
#define LAGFIT_PATH_PROFILING_INTEGRAL_TABLE_H

#include <array>
#include <vector>

#include "path/profiling/point_set.h"

namespace lagfit {

// The derivative of something in some of the unknowns.
struct SparseRow {
  std::vector<int> index;
  std::vector<double> value, slope;  // the second is that of the first in time
};

// Each Gauss node has a row: the integrand and its local derivatives. Between the nodes of a piece
// a row is the polynomial through them.
//
// An integral depends on all earlier coefficients. So that its derivative stays short, its value at
// the start of each piece but the first counts as a further unknown, which the piece before gives.
class IntegralTable {
 public:
  static constexpr int kValue = 0, kFirstFree = 1;

  // Both must outlive their use here. Its further unknowns are numbered from `first_unknown`.
  void attach(const PointSet& points, const GaussRule& rule, int first_unknown);
  int n_pieces() const { return points_->size() / rule_->size(); }
  int unknown(int piece) const { return first_unknown_ + piece - 1; }
  // The last basis function that a piece can depend on.
  int last_function(int piece, int order) const {
    return points_->slots[0].first[std::size_t{1} * piece * rule_->size()] + order - 1;
  }

  // Zero rows, with this many local derivatives.
  void reset(int n_free);
  double* row(int node) { return rows_[node]; }
  // Adds to the integrand's derivative in an unknown. Nodes come in order.
  void add_slope(int node, int unknown, double slope);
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
  // The integral's derivative in the unknowns: at a position, or at the end of a piece.
  void differentiate(const Position& at, SparseRow& row) const;
  void differentiate(int piece, SparseRow& row) const;

  // Reverse mode: records that the criterion has this slope in the integral at a position. After
  // gather_adjoints(), adjoint() is its slope in the integrand at a node.
  void add_adjoint(const Position& at, double slope);
  void gather_adjoints();
  double adjoint(int node) const { return node_adjoints_[node]; }

 private:
  const PointSet* points_ = nullptr;
  const GaussRule* rule_ = nullptr;
  int first_unknown_ = 0;
  Table rows_, before_;  // per node; and the integral up to each piece
  // The unknowns that each piece reads, from its `first_read_` on, with a slope at each of its
  // nodes.
  std::vector<int> first_read_, read_;
  std::vector<double> slopes_;
  std::vector<double> node_adjoints_, piece_adjoints_;
};

}  // namespace lagfit

#endif
