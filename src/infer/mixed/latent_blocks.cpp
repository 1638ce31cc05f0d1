#include "infer/mixed/latent_blocks.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "core/failure.h"

namespace lagfit {
namespace {

// Of one factorisation, of which a fit makes thousands.
constexpr double kMostProducts = 1e9;

const RandomEffects& no_effects() {
  static const RandomEffects none;
  return none;
}

}  // namespace

LatentBlocks::LatentBlocks(const ParameterSpace& space)
    : space(space), random(space.random ? *space.random : no_effects()) {
  for (int k : random.varied) {
    term_row.push_back(static_cast<int>(std::find(inner.begin(), inner.end(), k) - inner.begin()));
    if (term_row.back() == length(inner)) inner.push_back(k);
  }
  for (int level = 0; level < random.n_levels(); ++level) {
    for (const std::vector<int>& block : random.levels[level].blocks) {
      for (int term : block) columns.push_back({level, term});
    }
  }
  for (int k = 0; k < space.n_free(); ++k) {
    if (!space.free[k].own) continue;
    inner.push_back(k);
    columns.push_back({kNoLevel, k});
  }
  join_units();
  std::vector<int> latent(space.size() + random.size(), -1);
  std::map<std::vector<int>, std::shared_ptr<const Cluster::Shape>> shapes;
  for (Cluster& cluster : clusters) {
    std::vector<int> unit_columns;
    for (int unit : cluster.units) {
      for (const Column& column : columns) {
        int& index = latent[place(column, unit)];
        if (index < 0) {
          index = cluster.size();
          cluster.places.push_back(place(column, unit));
        }
        unit_columns.push_back(index);
      }
    }
    std::shared_ptr<const Cluster::Shape>& shape = shapes[unit_columns];
    if (!shape) shape = make_shape(std::move(unit_columns), cluster.size());
    cluster.shape = shape;
    find_cells(cluster);
  }
}

int LatentBlocks::place(const Column& column, int unit) const {
  if (column.level == kNoLevel) return space.position(column.index, unit);
  return space.size() + random.scores_at(column.level, random.levels[column.level].group[unit]) +
         column.index;
}

// Units that share a group are in one cluster, whose root is its first unit.
void LatentBlocks::join_units() {
  std::vector<int> parent(space.n_units);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](int unit) {
    while (parent[unit] != unit) unit = parent[unit] = parent[parent[unit]];
    return unit;
  };
  for (const Grouping& grouping : random.levels) {
    std::vector<int> first(grouping.n_groups, -1);
    for (int unit = 0; unit < space.n_units; ++unit) {
      int& other = first[grouping.group[unit]];
      if (other < 0) other = unit;
      const int a = root(other), b = root(unit);
      parent[std::max(a, b)] = std::min(a, b);
    }
  }
  std::vector<int> cluster_of(space.n_units);
  for (int unit = 0; unit < space.n_units; ++unit) {
    if (root(unit) == unit) {
      cluster_of[unit] = length(clusters);
      clusters.emplace_back();
    }
    clusters[cluster_of[root(unit)]].units.push_back(unit);
  }
}

void LatentBlocks::find_cells(Cluster& cluster) const {
  std::map<std::vector<int>, int> cell_of;
  for (int node = 0; node < length(cluster.units); ++node) {
    std::vector<int> groups(random.n_levels());
    for (int level = 0; level < random.n_levels(); ++level) {
      groups[level] = random.levels[level].group[cluster.units[node]];
    }
    const int cell = cell_of.emplace(std::move(groups), length(cluster.cells)).first->second;
    cluster.cells.resize(cell_of.size());
    cluster.cells[cell].push_back(node);
  }
}

std::shared_ptr<const Cluster::Shape> LatentBlocks::make_shape(std::vector<int> unit_columns,
                                                               int size) const {
  std::vector<std::vector<int>> rows(size);
  for (auto own = unit_columns.begin(); own != unit_columns.end(); own += width()) {
    for (int a = 0; a < width(); ++a) rows[own[a]].insert(rows[own[a]].end(), own, own + width());
  }
  SparsePattern pattern;
  for (std::vector<int>& row : rows) pattern.add_row(row);
  Cluster::Shape shape{std::move(unit_columns), {}, {}, FactorPattern::of(pattern, kMostProducts)};
  if (!shape.pattern) {
    throw Failure("limit", "The crossed groups are too many, or too tangled, to be eliminated.");
  }
  for (auto own = shape.columns.begin(); own != shape.columns.end(); own += width()) {
    for (int a = 0; a < width(); ++a) {
      for (int b = 0; b < width(); ++b)
        shape.entries.push_back(shape.pattern->find(own[a], own[b]));
    }
  }
  for (int i = 0; i < size; ++i) shape.diagonal.push_back(shape.pattern->find(i, i));
  return std::make_shared<const Cluster::Shape>(std::move(shape));
}

}  // namespace lagfit
