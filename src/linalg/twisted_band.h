// A band that is factorised from both ends at once, towards the middle. That takes no more
// arithmetic than from one end, and the two halves can each have a thread. Where the cut lies
// depends on the matrix's size alone, so results do not depend on the threads.
#ifndef LAGFIT_LINALG_TWISTED_BAND_H
#define LAGFIT_LINALG_TWISTED_BAND_H

#include <array>
#include <vector>

#include "core/executor.h"
#include "linalg/band_matrix.h"

namespace lagfit {

// Its functions are those of BandMatrix.
class TwistedBand {
 public:
  // The executor must outlive the matrix's use. Only a whole band can have given unknowns.
  void reset(int size, int bandwidth, const Executor& executor, bool is_whole = false);
  int bandwidth() const { return halves_[0].bandwidth(); }

  // For i <= j, within the band.
  double& at(int i, int j) { return entry(halves_, i, j); }
  double inverse_at(int i, int j) { return entry(inverses_, i, j); }

  bool factorize(const std::vector<BandMatrix::Given>& given = {});
  // `right` has a row of so many columns for each unknown.
  void solve(double* right, int columns) const;
  void invert();

 private:
  // The second is in reverse order. Both end with the unknowns in the middle, which they share.
  using Halves = std::array<BandMatrix, 2>;

  double& entry(Halves& of, int i, int j) const {
    return j < of[0].size() ? of[0][i][j - i] : of[1][size_ - 1 - j][j - i];
  }
  int n_own(int half) const { return halves_[half].size() - n_shared_; }
  template <class Work>
  void for_halves(Work work) const {
    n_shared_ == 0 ? work(0) : executor_->for_each(2, work);
  }
  // Calls visit(entry of the first half, entry of the second) for those that they share.
  template <class Visit>
  void for_shared(Halves& of, Visit visit) const;

  int size_ = 0, n_shared_ = 0;
  const Executor* executor_ = nullptr;
  Halves halves_, inverses_;
};

}  // namespace lagfit

#endif
