#include "expr/model_table.h"

#include <set>

#include "core/failure.h"

namespace lagfit {
namespace {

constexpr std::size_t kMaxRows = 50000;

}  // namespace

int ModelTable::add(const ModelRow& row) {
  const auto [entry, added] =
      ids_.try_emplace({row.args, row.value, row.op}, static_cast<int>(rows_.size()));
  if (!added) return entry->second;
  if (rows_.size() == kMaxRows) {
    throw Failure("limit", "The model has more than 50,000 operations.");
  }
  int readings = row.op == "time" ? kTime : (row.op == "state" ? kState : 0);
  if (row.op == "settled") readings = kState | kSettled;
  if (row.op == "lag") readings = kMemory;
  if (row.op == "integral" || row.op == "distributed_lag" || row.op == "running_max")
    readings = kTime | kMemory;
  if (row.op == "increment") readings = kTime | kMemory | kIncrement;
  if (row.op == "<" || row.op == "<=" || row.op == "floor" || row.op == "nearest")
    readings = kSwitch;
  if (row.op == "==") readings = kEquality;
  const bool is_switch = readings == kSwitch;
  for (int arg : row.args) readings |= arg >= 0 ? readings_[arg] : 0;
  if (is_switch && (readings & kState) != 0) readings |= kStateSwitch;
  rows_.push_back(row);
  readings_.push_back(readings);
  return entry->second;
}

std::vector<int> ModelTable::states_in(int row, bool with_settled) const {
  std::vector<int> states;
  for (std::set<int> open{row}; !open.empty();) {
    const ModelRow& last = rows_[open.extract(std::prev(open.end())).value()];
    if (last.op == "state" || (with_settled && last.op == "settled")) {
      states.push_back(static_cast<int>(last.value));
    }
    for (int arg : last.args) {
      if (arg >= 0 && reads(arg, kState)) open.insert(arg);
    }
  }
  return states;
}

int ModelTable::choose(int index, const std::vector<int>& options) {
  const int none = apply("/", number(0.0), number(0.0));
  std::vector<int> padded{none};
  padded.insert(padded.end(), options.begin(), options.end());
  padded.push_back(none);
  return choose_between(apply("floor", index), padded, 0, static_cast<int>(padded.size()) - 1);
}

// By bisection, which keeps a long list of options shallow.
int ModelTable::choose_between(int position, const std::vector<int>& options, int first, int last) {
  if (first == last) return options[first];
  const int middle = (first + last) / 2;
  const int lower = choose_between(position, options, first, middle);
  const int upper = choose_between(position, options, middle + 1, last);
  return lower == upper ? lower
                        : apply("ifelse", apply("<=", position, number(middle)), lower, upper);
}

}  // namespace lagfit
