#include "glue/derive.h"

#include <set>
#include <utility>
#include <vector>

#include "exports.h"
#include "problem/tether.h"

namespace lagfit {
namespace {

ValueFormula read_formula(const Rcpp::List& term) {
  return ValueFormula(
      read_system(field<Rcpp::List>(term, "model"), field<Rcpp::List>(term, "layout")));
}

}  // namespace

std::shared_ptr<const Tether> read_tether(const Rcpp::List& tether, const ParameterSpace& space) {
  Tether result{read_formula(tether),
                field<std::vector<double>>(tether, "values"),
                {},
                field<double>(tether, "target"),
                field<double>(tether, "width")};
  const std::vector<int> value = read_indices(tether, "value", result.formula.n_values());
  const std::vector<int> first = read_indices(tether, "first", space.size());
  const auto weights = field<std::vector<std::vector<double>>>(tether, "weights");
  const auto log_link = field<std::vector<bool>>(tether, "log_link"),
             of_odds = field<std::vector<bool>>(tether, "of_odds");
  const auto offset = field<std::vector<double>>(tether, "offset");
  require_intact(length(result.values) == result.formula.n_values() && result.width > 0.0 &&
                     first.size() == value.size() && weights.size() == value.size() &&
                     log_link.size() == value.size() && of_odds.size() == value.size() &&
                     offset.size() == value.size(),
                 "tether");
  std::set<int> units;
  for (int i = 0; i < length(value); ++i) {
    const bool is_own = first[i] >= space.n_shared;
    if (is_own) units.insert((first[i] - space.n_shared) / space.n_own);
    require_intact(length(weights[i]) <= (is_own ? 1 : space.n_shared - first[i]), "tether");
    result.inputs.push_back({value[i], first[i], weights[i], offset[i], {log_link[i], of_odds[i]}});
  }
  require_intact(units.size() <= 1, "tether");
  return std::make_shared<const Tether>(std::move(result));
}

}  // namespace lagfit

Rcpp::List engine_derive(const Rcpp::List& term, const Rcpp::NumericMatrix& points) {
  using namespace lagfit;
  return guarded([&] {
    const ValueFormula formula = read_formula(term);
    require_intact(points.nrow() == formula.n_values(), "points");
    ScalarEvaluator evaluator(formula.program());
    Rcpp::NumericVector values(points.ncol());
    Rcpp::NumericMatrix gradients(points.nrow(), points.ncol());
    for (int point = 0; point < points.ncol(); ++point) {
      const R_xlen_t at = R_xlen_t{point} * points.nrow();
      values[point] = formula.evaluate(points.begin() + at, evaluator, gradients.begin() + at);
    }
    return Rcpp::List::create(Rcpp::_["values"] = values, Rcpp::_["gradients"] = gradients);
  });
}
