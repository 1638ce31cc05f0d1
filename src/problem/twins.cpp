#include "problem/twins.h"

#include <map>
#include <unordered_map>
#include <utility>

namespace lagfit {
namespace {

// All that its solution depends on, other than theta and what it knows.
std::vector<double> describe_solution(const Problem& problem, int index) {
  const Unit& unit = problem.units[index];
  std::vector<double> key{unit.t0, static_cast<double>(unit.events.size())};
  const auto add = [&](const std::vector<double>& times) {
    key.push_back(length(times));
    key.insert(key.end(), times.begin(), times.end());
  };
  for (const Event& event : unit.events) {
    key.insert(key.end(), {static_cast<double>(event.state), event.time, event.value,
                           static_cast<double>(event.method), event.duration});
  }
  add(unit.times);
  for (const Intervals& intervals : unit.marks) {
    add(intervals.marks);
    key.push_back(intervals.width);
  }
  for (const FreeValue& free : problem.space.free)
    key.insert(key.end(), free.row(index), free.row(index) + free.size());
  return key;
}

}  // namespace

// The side of a reset that an observation shows depends on the data.
void find_kinds(Problem& problem) {
  if (problem.n_units() < 2 || problem.space.n_own > 0 || !problem.system.resets.empty()) return;
  std::map<std::pair<const void*, std::vector<double>>, int> firsts;
  for (int i = 0; i < problem.n_units(); ++i) {
    Unit& unit = problem.units[i];
    const int first =
        firsts.try_emplace({unit.known.get(), describe_solution(problem, i)}, i).first->second;
    if (first < i) problem.units[first].kind = unit.kind = first;
  }
}

// Once two of a kind are seen to differ, as by their random effects, the rest are not compared.
Twins find_twins(const Problem& problem, const Batch& batch) {
  struct Chain {
    int last;  // or -1 once two have differed
    std::vector<double> values;
  };
  std::unordered_map<int, Chain> chains;
  Twins twins{{}, std::vector<int>(batch.jobs.size(), -1)};
  for (int i = 0; i < length(batch.jobs); ++i) {
    const int kind = problem.units[batch.jobs[i].unit].kind;
    const auto found = chains.find(kind);
    if (found == chains.end()) {
      if (kind >= 0) chains.emplace(kind, Chain{i, batch.values(i)});
    } else if (Chain& chain = found->second; chain.last >= 0 && batch.values(i) == chain.values) {
      twins.next[std::exchange(chain.last, i)] = i;
      continue;
    } else {
      chain.last = -1;
    }
    twins.firsts.push_back(i);
  }
  return twins;
}

}  // namespace lagfit
