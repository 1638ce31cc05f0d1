// Which states each rate can depend on, at any delay.
#ifndef LAGFIT_SOLVE_JACOBIAN_PATTERN_H
#define LAGFIT_SOLVE_JACOBIAN_PATTERN_H

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "linalg/sparse_lu.h"
#include "solve/formulas.h"

namespace lagfit {

// Threads can share it.
class JacobianPattern {
 public:
  JacobianPattern() = default;
  JacobianPattern(const System& system, const Formulas& rates);

  const SparsePattern& pattern() const { return pattern_; }
  // Of one of the rates' terms that is in a state.
  int place_of(int term) const { return places_[term]; }
  // The largest size on the diagonal, which unlike a norm does not depend on the units of the
  // states.
  double fastest_rate(const std::vector<double>& entries) const;
  // It is worked out when it is first asked for, which most solves never do.
  const Elimination& elimination() const;

 private:
  struct Lazy {
    std::mutex mutex;
    std::optional<Elimination> value;
  };

  SparsePattern pattern_;
  std::vector<int> places_, diagonal_;
  std::shared_ptr<Lazy> elimination_ = std::make_shared<Lazy>();
};

}  // namespace lagfit

#endif
