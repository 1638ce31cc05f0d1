// Adds a batch of one term's points to the gradient and Hessian of the inner criterion.
#ifndef LAGFIT_PATH_PROFILING_TERM_ASSEMBLY_H
#define LAGFIT_PATH_PROFILING_TERM_ASSEMBLY_H

#include <array>
#include <vector>

#include "path/profiling/spline_hessian.h"
#include "path/profiling/term_cursor.h"

namespace lagfit {

// The criterion's first and second derivatives in a term, at each point of a batch.
struct Pulls {
  std::array<double, kBatchLanes> slope, curvature;
};

// A term's derivative in the coefficients is u = the sum over its sites of g_a phi_a, less phi' at
// site 0 of an equation. It adds slope * u to the gradient and curvature * u u' to the Hessian, and
// if that is to be `exact`, also slope * g_ab phi_a phi_b'.
class TermAssembly {
 public:
  void add(TermCursor& cursor, const Term& term, const Pulls& pulls, bool exact,
           std::vector<double>& gradient, SplineHessian& hessian);

 private:
  template <int Order>
  void read_sites(const TermCursor& cursor, const Term& term);
  template <int Order>
  void add_gradient(const TermCursor& cursor, const Term& term, const Pulls& pulls,
                    std::vector<double>& gradient) const;
  template <int Order, bool kBends>
  void add_pair(const TermCursor& cursor, const Term& term, int a, int b, const Pulls& pulls,
                const double* bends, SplineHessian& hessian) const;
  template <int Order>
  void add_local(const TermCursor& cursor, const Term& term, const Pulls& pulls, bool exact,
                 std::vector<double>& gradient, SplineHessian& hessian);
  void add_cubic(const TermCursor& cursor, const Term& term, const Pulls& pulls, bool exact,
                 std::vector<double>& gradient, SplineHessian& hessian);

  // Per site and point, each in whole fours: its part of u, and then phi.
  std::vector<double> rows_;
  std::vector<SiteRow> sites_;
};

}  // namespace lagfit

#endif
