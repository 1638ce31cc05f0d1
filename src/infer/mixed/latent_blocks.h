// The unknowns that belong to some units only: each unit's own, and the scores of its groups. They
// fall into clusters that are independent given the shared unknowns.
#ifndef LAGFIT_INFER_MIXED_LATENT_BLOCKS_H
#define LAGFIT_INFER_MIXED_LATENT_BLOCKS_H

#include <memory>
#include <vector>

#include "linalg/sparse_symmetric.h"
#include "problem/parameter_space.h"

namespace lagfit {

struct Cluster {
  // What clusters of the same design share.
  struct Shape {
    std::vector<int> columns;  // per unit, the latent unknown behind each of its columns
    std::vector<int> entries;  // per unit, the place in the matrix of each pair of those
    std::vector<int> diagonal;
    std::shared_ptr<const FactorPattern> pattern;
  };

  int size() const { return length(places); }

  std::vector<int> units;
  std::vector<int> places;  // of its latent unknowns in theta
  // Its units by their places above, in sets that are in all the same groups.
  std::vector<std::vector<int>> cells;
  std::shared_ptr<const Shape> shape;
};

class LatentBlocks {
 public:
  // The space must outlive this. Throws Failure if crossed groups are too many to eliminate.
  explicit LatentBlocks(const ParameterSpace& space);

  // One of the latent unknowns that each unit has.
  struct Column {
    int level;  // kNoLevel for an own unknown
    int index;  // the term, or the free value
  };
  int width() const { return length(columns); }
  bool is_own(int place) const { return place < space.size(); }

  const ParameterSpace& space;
  const RandomEffects& random;
  std::vector<Column> columns;
  std::vector<int> inner;     // the free values that they move
  std::vector<int> term_row;  // per term, the place of its free value among those
  std::vector<Cluster> clusters;

 private:
  int place(const Column& column, int unit) const;
  void join_units();
  void find_cells(Cluster& cluster) const;
  std::shared_ptr<const Cluster::Shape> make_shape(std::vector<int> unit_columns, int size) const;
};

}  // namespace lagfit

#endif
