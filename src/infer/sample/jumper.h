// Metropolis steps that need no gradient, with proposals from a map that was learnt from earlier
// draws. Where the map is good, one step goes as far as a whole Hamiltonian path.
//
// A step renews a share of the normal numbers behind the current place, which leaves the map's own
// distribution as it is. The unknowns and spreads step together. Then each cluster's scores take a
// step of their own, all in one evaluation.
#ifndef LAGFIT_INFER_SAMPLE_JUMPER_H
#define LAGFIT_INFER_SAMPLE_JUMPER_H

#include <vector>

#include "infer/sample/open_space.h"
#include "infer/sample/random.h"
#include "infer/sample/transport.h"

namespace lagfit {

using Places = std::vector<std::vector<double>>;  // see OpenSpace

class Jumper {
 public:
  // All must outlive this.
  Jumper(const Posterior& target, OpenSpace& space, RandomNumbers& random);

  // The most coordinates that step together.
  int largest_block() const;
  // From successive places of a chain. move_to() must follow.
  void learn(const Places& places);
  // False if the place has no value.
  bool move_to(const std::vector<double>& place);
  void sweep();
  // Makes the current place the target's last point.
  void show() {
    if (!is_shown_) is_shown_ = std::isfinite(space_.value(now_.place, trial_.parts));
  }

  const std::vector<double>& place() const { return now_.place; }
  int evaluations_per_sweep() const { return n_clusters() > 0 ? 2 : 1; }

 private:
  struct State {
    std::vector<double> place, normals, parts;
    std::vector<double> proposed;  // per block, the logarithm of its map's density
    double value = 0.0;
  };

  // Block 0 is the unknowns and spreads, and the others are the clusters.
  int n_clusters() const { return length(edges_) - 2; }
  int size_of(int block) const { return edges_[block + 1] - edges_[block]; }
  void propose(int block);
  bool accepts(double log_ratio) { return std::log(random_.uniform()) < log_ratio; }
  void step_scores();

  std::vector<int> edges_{0};  // of the blocks in a place
  OpenSpace& space_;
  RandomNumbers& random_;
  std::vector<Transport> maps_;
  State now_, trial_;
  bool is_shown_ = false;
};

// The steps between independent draws, if the correlation of successive places dies away at one
// rate. It is the most among the coordinates from `first` to `last`.
double correlation_time(const Places& places, int first, int last);

}  // namespace lagfit

#endif
