// The Hessian of the inner criterion: where it is summed, and how it is factorised.
#ifndef LAGFIT_PATH_PROFILING_SPLINE_HESSIAN_H
#define LAGFIT_PATH_PROFILING_SPLINE_HESSIAN_H

#include <map>
#include <utility>
#include <vector>

#include "linalg/sparse_symmetric.h"
#include "linalg/twisted_band.h"
#include "path/profiling/term_cursor.h"

namespace lagfit {

// Coefficient j of state s is unknown number j * n_states + s. Two are tied only if some term reads
// both their states, and they are within a reach of each other in time. With few states that makes
// a band. With many it makes a sparse matrix, whose unknowns are better taken in another order.
//
// The unknowns of any integrals follow them. Those make a band too, with all unknowns taken from
// the last in time to the first: each of an integral's is then replaced by what gives it.
class SplineHessian {
 public:
  explicit SplineHessian(const TermPlan& plan);

  // Chooses the factorisation, for the Hessians that follow.
  void lay_out(const SplineContext& context, int reach);
  int size() const { return places_.empty() ? n_basis_ * n_states_ : length(places_); }
  // Of a factorisation, in the units of Executor::charge().
  double work() const;

  // The Hessian is A + A'. A is summed between these two calls.
  void clear(const Executor& executor);
  void gather(const Executor& executor);
  // The rows of A for state s, in the columns of a state t that is not before it.
  struct Block {
    // Row j from column k on.
    double* at(int j, int k) const { return diagonal + j * stride + k; }
    double* diagonal;
    std::ptrdiff_t stride;
  };
  Block block(int s, int t);
  // In a model with integrals: adds to an entry of A, for what reads one.
  void add(int i, int j, double entry) {
    const auto [row, column] = std::minmax(places_[i], places_[j]);
    if (column - row >= listed_.columns()) widen(column - row);
    listed_[row][column - row] += row == column ? 2.0 * entry : entry;
  }

  // After gather(): makes a state's first coefficient so stiff that it is its entry of the
  // right-hand side over the stiffness, which this returns.
  double pin(int state);

  // As in BandMatrix.
  bool factorize();
  void solve(double* right, int columns = 1) const;
  void invert();
  // After that: u' H^-1 u, for the vector u that has those entries.
  double inverse_form(const int* index, const double* entries, int count);

 private:
  template <class Visit>
  void visit_row(int j, int s, Visit visit);
  std::shared_ptr<const FactorPattern> find_pattern() const;
  void order_unknowns();
  void widen(int distance);
  void gather_listed(const Executor& executor);
  int place(int i) const { return places_.empty() ? i : places_[i]; }
  double band_work() const;
  int bandwidth() const { return std::min((reach_ + 1) * (size() / n_basis_), size()) - 1; }

  int n_states_, n_basis_ = 0, reach_ = 0;
  const SplineContext* context_ = nullptr;
  std::vector<int> places_;  // of the unknowns in the band, if there are integrals
  std::vector<BandMatrix::Given> given_;
  SparsePattern coupling_;     // of the states
  std::vector<int> block_of_;  // each of its entries, which shares that of its mirror image
  int n_blocks_ = 0;           // a block's rows go `reach_` to either side of its diagonal
  Table blocks_, listed_;
  std::map<std::pair<int, int>, std::shared_ptr<const FactorPattern>> patterns_;  // recent ones
  std::shared_ptr<const FactorPattern> pattern_;                                  // null for a band
  TwistedBand band_;
  SparseSymmetric sparse_, sparse_inverse_;
};

}  // namespace lagfit

#endif
