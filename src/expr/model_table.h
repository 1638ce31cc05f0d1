// The table of a model's operations while it is being written.
#ifndef LAGFIT_EXPR_MODEL_TABLE_H
#define LAGFIT_EXPR_MODEL_TABLE_H

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "expr/system.h"

namespace lagfit {

// Each method returns the index of a row. Equal subexpressions share one.
class ModelTable {
 public:
  int leaf(const std::string& op, double value = 0.0) { return add({op, {-1, -1, -1}, value}); }
  int number(double value) { return leaf("number", value); }
  int apply(const std::string& op, int a, int b = -1, int c = -1) {
    return add({op, {a, b, c}, 0.0});
  }
  // See ModelRow for `op`.
  void define_start(const std::string& op, int state, int formula) {
    add({op, {formula, -1, -1}, static_cast<double>(state)});
  }
  void define_reset(int state, int value, int condition, int timing) {
    add({"reset", {value, condition, timing}, static_cast<double>(state)});
  }
  int timing(int delay, int priority, int event, bool is_early, bool is_persistent) {
    const double code = 4.0 * event + (is_early ? 2.0 : 0.0) + (is_persistent ? 0.0 : 1.0);
    return add({"timing", {delay, priority, -1}, code});
  }
  // The option whose position, from one, is the whole part of `index`. NaN if there is none.
  int choose(int index, const std::vector<int>& options);

  const std::vector<ModelRow>& rows() const { return rows_; }
  // What a row reads, itself or through its arguments. Memory is anything of the past.
  // A switch is an inequality or a rounding. An equality is none, as `!x` is one.
  enum Reading : std::uint8_t {
    kTime = 1,
    kState = 2,
    kMemory = 4,
    kIncrement = 8,
    kSwitch = 16,
    kSettled = 32,
    kStateSwitch = 64,  // one that reads a state
    kEquality = 128
  };
  bool reads(int row, int readings) const { return (readings_[row] & readings) != 0; }
  // With time, whatever the parameters are.
  bool varies(int row) const { return reads(row, kTime | kState); }
  bool is_number(int row, double value) const {
    return rows_[row].op == "number" && rows_[row].value == value;
  }
  // A row `a <= b` that the condition `one` needs, if `other` needs `b <= a`; or else -1.
  int find_mirrored(int one, int other) const;
  // Whether a row `a <= 0` has an `a` that is never negative: a remainder or an absolute value.
  bool only_touches(int row) const;
  // The states that a row reads, and if asked those whose steady values it reads.
  std::vector<int> states_in(int row, bool with_settled) const;

 private:
  int add(const ModelRow& row);
  std::vector<int> needed_bounds(int condition) const;
  int choose_between(int position, const std::vector<int>& options, int first, int last);

  std::vector<ModelRow> rows_;
  std::vector<int> readings_;
  std::map<std::tuple<std::array<int, 3>, double, std::string>, int> ids_;
};

}  // namespace lagfit

#endif
