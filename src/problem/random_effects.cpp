#include "problem/random_effects.h"

#include <utility>

#include "core/failure.h"

namespace lagfit {

RandomEffects::RandomEffects(std::vector<int> free_values, std::vector<Grouping> groupings)
    : varied(std::move(free_values)),
      levels(std::move(groupings)),
      clusters(levels.back().n_groups),
      first_score_{factor_at(n_levels())} {
  const std::vector<int>& cluster_of = levels.back().group;
  std::vector<int> node_of(cluster_of.size());  // per unit: the last node that holds it
  for (int unit = 0; unit < length(node_of); ++unit) {
    Cluster& cluster = clusters[cluster_of[unit]];
    node_of[unit] = cluster.n_units++;
    cluster.nodes.push_back({kNoLevel, unit, -1});
  }
  for (int level = 0; level < n_levels(); ++level) {
    const Grouping& grouping = levels[level];
    first_score_.push_back(first_score_.back() + grouping.n_groups * n_varied());
    std::vector<int> place(grouping.n_groups, -1), home(grouping.n_groups, -1);
    for (int unit = 0; unit < length(node_of); ++unit) {
      std::vector<Cluster::Node>& nodes = clusters[cluster_of[unit]].nodes;
      const int group = grouping.group[unit];
      if (place[group] < 0) {
        place[group] = length(nodes);
        home[group] = cluster_of[unit];
        nodes.push_back({level, group, -1});
      }
      int& parent = nodes[node_of[unit]].parent;
      require_intact(home[group] == cluster_of[unit] && (parent < 0 || parent == place[group]),
                     "groups");
      node_of[unit] = parent = place[group];
    }
  }
}

double RandomEffects::deviation(const double* tail, int j, int unit) const {
  double sum = 0.0;
  for (int level = 0; level < n_levels(); ++level) {
    const int row = factor_at(level) + j * n_varied();
    sum += dot(n_varied(), tail + row, tail + scores_at(level, levels[level].group[unit]));
  }
  return sum;
}

}  // namespace lagfit
