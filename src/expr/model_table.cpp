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

// `x & y` is ifelse(x, ifelse(y, 1, 0), 0).
std::vector<int> ModelTable::needed_bounds(int condition) const {
  std::vector<int> bounds;
  for (std::set<int> open{condition}; !open.empty();) {
    const int row = open.extract(std::prev(open.end())).value();
    const ModelRow& last = rows_[row];
    if (last.op == "<=") bounds.push_back(row);
    if (last.op == "ifelse" && is_number(last.args[2], 0.0))
      open.insert({last.args[0], last.args[1]});
  }
  return bounds;
}

int ModelTable::find_mirrored(int one, int other) const {
  const std::vector<int> others = needed_bounds(other);
  for (int row : needed_bounds(one)) {
    const std::array<int, 3> mirrored{rows_[row].args[1], rows_[row].args[0], -1};
    for (int candidate : others) {
      if (rows_[candidate].args == mirrored) return row;
    }
  }
  return -1;
}

bool ModelTable::only_touches(int row) const {
  if (rows_[row].op != "<=" || !is_number(rows_[row].args[1], 0.0)) return false;
  const ModelRow& side = rows_[rows_[row].args[0]];
  if (side.op != "-" || rows_[side.args[1]].op != "*") return side.op == "abs";
  const ModelRow& product = rows_[side.args[1]];
  const ModelRow& whole = rows_[product.args[1]];
  const std::array<int, 3> quotient{side.args[0], product.args[0], -1};
  return whole.op == "floor" && rows_[whole.args[0]].args == quotient;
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
