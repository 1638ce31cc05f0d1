#include "glue/last_plan.h"

#include <numeric>
#include <utility>

namespace lagfit {
namespace {

// A larger plan is not worth the memory that it would hold on to.
constexpr int kMostKeptRegisters = 200000;
constexpr int kIdentical = 16;  // the flags of identical()

std::vector<int> all_outputs(const System& system) {
  std::vector<int> outputs(system.outputs.size());
  std::iota(outputs.begin(), outputs.end(), 0);
  return outputs;
}

}  // namespace

CompiledModel::CompiledModel(System lowered, const std::vector<int>& free)
    : system(std::move(lowered)), plan(system, all_outputs(system), free) {}

// The key has all that a plan is made from, which is everything but the values themselves.
std::shared_ptr<const CompiledModel> compile_model(const Rcpp::List& model,
                                                   const Rcpp::List& layout,
                                                   const Rcpp::List& request) {
  static SEXP last_key = nullptr;
  static std::shared_ptr<const CompiledModel> last;
  Rcpp::List shape(Rf_shallow_duplicate(layout));
  shape["values"] = field<Rcpp::NumericVector>(layout, "values").size();
  const Rcpp::List key = Rcpp::List::create(
      field<SEXP>(model, "table"), field<SEXP>(model, "states"), field<SEXP>(model, "parameters"),
      shape, field<SEXP>(request, "kernel_points"), field<SEXP>(request, "free"));
  if (last && R_compute_identical(key, last_key, kIdentical) == TRUE) return last;
  System system = read_system(model, layout, field<int>(request, "kernel_points"));
  const std::vector<int> free = read_indices(request, "free", system.layout.n_values);
  auto compiled = std::make_shared<const CompiledModel>(std::move(system), free);
  if (compiled->plan.rates.full.n_registers + compiled->plan.quantities.full.n_registers <=
      kMostKeptRegisters) {
    R_PreserveObject(key);
    if (last) R_ReleaseObject(last_key);
    last_key = key;
    last = compiled;
  }
  return compiled;
}

}  // namespace lagfit
