#include "search/guess.h"

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "core/failure.h"
#include "linalg/dense.h"

namespace lagfit {
namespace {

constexpr double kLargeGap = 2.0;  // in the logarithm
constexpr int kGuessRounds = 20;

// The logarithm of a size: a constant, plus a factor on the logarithm of each unknown size.
struct Form {
  double constant = 0.0;
  std::map<int, double> factors;
};
using Size = std::optional<Form>;  // zero has none

Size sized(double value) { return value > 0.0 ? Size(Form{std::log(value), {}}) : std::nullopt; }

// The size of a^p b^q.
Size product(Size a, double p, const Size& b, double q) {
  if (!a || !b) return std::nullopt;
  a->constant = p * a->constant + q * b->constant;
  for (auto& [unknown, factor] : a->factors) factor *= p;
  for (const auto& [unknown, factor] : b->factors) a->factors[unknown] += q * factor;
  return a;
}

Size power(const Size& a, double p) { return product(a, p, sized(1.0), 0.0); }

// All the balances. A weight says how firmly one is believed.
class Balances {
 public:
  Balances(const Model& model, const std::vector<double>& sizes, const DataScales& scales)
      : model_(model), scales_(scales), n_parameters_(length(model.parameter_names)) {
    for (int i = 0; i < n_parameters_ + length(model.rates); ++i) {
      if (!std::isnan(sizes[i])) {
        named_.push_back(sized(sizes[i]));
        continue;
      }
      named_.emplace_back(Form{0.0, {{length(open_), 1.0}}});
      open_.push_back(i);
    }
    for (int i : open_) balance(named_[i], sized(i < n_parameters_ ? 1.0 : scales.level), 1e-3);
    for (const ModelRow& row : model.rows) rows_.push_back(size_of(row));
    for (int state = 0; state < length(model.rates); ++state) {
      balance(rows_[model.rates[state]],
              product(named_[n_parameters_ + state], 1.0, sized(scales.swing), -1.0));
    }
    for (int i = 0; i < length(model.quantities); ++i) {
      balance(rows_[model.quantities[i]], sized(sizes[length(named_) + i]), 3.0);
    }
  }

  // Some balances are far from true, as for a huge reservoir that is hardly drawn on. So one that
  // is missed by much counts by that gap and not by its square (Huber 1964).
  void solve(std::vector<double>& sizes) const {
    const int n = length(open_);
    Table logs(1, n);
    for (int round = 0; round < kGuessRounds; ++round) {
      Table matrix(n, n), right(1, n);
      double least = 1.0;
      for (const auto& [gap, belief] : gaps_) {
        double miss = gap.constant;
        for (const auto& [i, factor] : gap.factors) miss += factor * logs[0][i];
        const double share = round == 0 ? 1.0 : std::min(kLargeGap / std::fabs(miss), 1.0);
        const double weight = belief * belief * share;
        if (belief >= 1.0) least = std::min(least, share);
        for (const auto& [i, factor] : gap.factors) {
          right[0][i] -= weight * factor * gap.constant;
          for (const auto& [j, other] : gap.factors) matrix[i][j] += weight * factor * other;
        }
      }
      if (round > 0 && least == 1.0) break;
      solve_symmetric(matrix, right);
      logs = std::move(right);
    }
    for (int i = 0; i < n; ++i) sizes[open_[i]] = std::exp(std::clamp(logs[0][i], -200.0, 200.0));
  }

 private:
  // Asks for a and b to be of one size, and returns it.
  Size balance(const Size& a, const Size& b, double weight = 1.0) {
    const Size gap = product(a, 1.0, b, -1.0);
    if (!gap) return a ? a : b;
    if (!gap->factors.empty()) gaps_.emplace_back(*gap, weight);
    return product(a, 0.5, b, 0.5);
  }

  // An exponent that is not known is taken to be 2.
  double exponent(int row) {
    if (model_.rows[row].op == "number") return model_.rows[row].value;
    const Size& size = rows_[row];
    if (!size) return 0.0;
    if (size->factors.empty()) return std::exp(size->constant);
    balance(size, sized(2.0), 100.0);
    return 2.0;
  }

  Size named(double index) const {
    require_intact(index >= 0 && index < length(named_), "equations");
    return named_[static_cast<int>(index)];
  }

  Size size_of(const ModelRow& row) {
    const auto is = [&](std::initializer_list<const char*> ops) {
      return std::find(ops.begin(), ops.end(), row.op) != ops.end();
    };
    const auto arg = [&](int i) {
      require_intact(row.args[i] < length(rows_), "equations");
      return row.args[i] < 0 ? Size() : rows_[row.args[i]];
    };
    if (is({"number"})) return sized(std::fabs(row.value));
    if (is({"parameter"})) return named(row.value);
    if (is({"state", "settled"})) return named(n_parameters_ + row.value);
    if (is({"time"})) return sized(scales_.clock);
    Size a = arg(0);
    const Size b = arg(1);
    if (is({"*", "/"})) return product(a, 1.0, b, is({"*"}) ? 1.0 : -1.0);
    if (is({"+", "-", "min", "max"})) return balance(a, b);
    if (is({"ifelse"})) return balance(b, arg(2));
    if (is({"^"}) && row.args[1] >= 0) return power(a, exponent(row.args[1]));
    if (is({"nearest"})) return product(a, 1.0, b, 1.0);
    if (is({"sqrt"})) return power(a, 0.5);
    if (is({"integral"})) return product(a, 1.0, sized(scales_.span / 3.0), 1.0);
    if (is({"increment"})) return product(a, 1.0, sized(scales_.gap), 1.0);
    if (is({"initial", "history"})) {
      const Size state = named(n_parameters_ + row.value);
      const double first = scales_.first.at(static_cast<std::size_t>(row.value));
      if (first > 0.0) return balance(a, sized(first), 10.0);
      // A state may outgrow a small start, but is as large as a large one.
      const bool is_large = a && a->factors.empty() && a->constant > std::log(scales_.level);
      return balance(a, state, is_large ? 10.0 : 1.0);
    }
    if (is({"reset", "recurrent"})) return balance(a, named(n_parameters_ + row.value));
    if (is({"<", "<=", "=="})) {
      balance(a, b);
      return sized(1.0);
    }
    if (is({"incomplete"})) {
      balance(balance(a, b), sized(10.0), 0.3);
      return sized(1.0);
    }
    if (is({"gamma_kernel"})) {
      balance(a, sized(4.0), 10.0);
      balance(product(a, 1.0, b, -1.0), sized(scales_.swing), 3.0);
      return std::nullopt;
    }
    if (is({"exp",  "expm1", "log",      "log1p",  "sin",   "cos",   "tan",   "asin",
            "acos", "atan",  "sinh",     "cosh",   "tanh",  "asinh", "acosh", "atanh",
            "log2", "log10", "logistic", "normal", "gamma", "lgamma"})) {
      balance(a, sized(1.0), is({"log", "log2", "log10"}) ? 0.1 : 0.3);
      return sized(1.0);
    }
    if (is({"timing"})) balance(a, sized(scales_.swing), 3.0);
    if (is({"lag"})) balance(b, sized(scales_.swing), 3.0);
    return a;
  }

  const Model& model_;
  const DataScales& scales_;
  int n_parameters_;
  std::vector<int> open_;
  std::vector<Size> named_, rows_;
  std::vector<std::pair<Form, double>> gaps_;  // each with its weight
};

}  // namespace

std::vector<double> guess_sizes(const Model& model, std::vector<double> sizes,
                                const DataScales& scales) {
  require_intact(
      sizes.size() == model.parameter_names.size() + model.rates.size() + model.quantities.size(),
      "values");
  Balances(model, sizes, scales).solve(sizes);
  return sizes;
}

}  // namespace lagfit
