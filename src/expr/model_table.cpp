#include "expr/model_table.h"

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
  bool varies =
      row.op == "state" || row.op == "time" || row.op == "integral" || row.op == "distributed_lag";
  for (int arg : row.args) varies = varies || (arg >= 0 && varies_[arg]);
  rows_.push_back(row);
  varies_.push_back(varies);
  return entry->second;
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
