// Models from R, and the evaluator on its own.
#include <algorithm>

#include "exports.h"
#include "expr/derivative.h"
#include "expr/program.h"
#include "glue/glue.h"
#include "search/guess.h"

namespace lagfit {

Model read_model(const Rcpp::List& model) {
  const auto table = field<Rcpp::List>(model, "table");
  const auto op = field<std::vector<std::string>>(table, "op");
  const auto args = field<std::vector<int>>(table, "args");
  const auto value = field<std::vector<double>>(table, "value");
  require_intact(args.size() == 3 * op.size() && value.size() == op.size(), "equations");
  require_intact(std::all_of(args.begin(), args.end(), [](int arg) { return arg >= 0; }),
                 "equations");
  Model result;
  for (std::size_t i = 0; i < op.size(); ++i) {
    result.rows.push_back(
        {op[i], {args[3 * i] - 1, args[3 * i + 1] - 1, args[3 * i + 2] - 1}, value[i]});
  }
  result.rates = read_indices(table, "rates", static_cast<int>(op.size()));
  result.quantities = read_indices(table, "quantities", static_cast<int>(op.size()));
  result.state_names = field<std::vector<std::string>>(model, "states");
  result.parameter_names = field<std::vector<std::string>>(model, "parameters");
  return result;
}

// The layout lists its signals in the order parameters, initial values, histories.
Layout read_layout(const Rcpp::List& layout, const Model& model) {
  Layout result;
  result.n_values = static_cast<int>(field<Rcpp::NumericVector>(layout, "values").size());
  result.has_history = field<std::vector<bool>>(layout, "has_history");
  result.is_density = field<std::vector<bool>>(layout, "is_density");
  const std::vector<int> first = read_indices(layout, "first", result.n_values);
  const auto times = field<std::vector<std::vector<double>>>(layout, "times");
  const auto degree = field<std::vector<int>>(layout, "degree");
  const std::size_t n_parameters = model.parameter_names.size();
  const std::size_t n_states = model.state_names.size();
  require_intact(first.size() == n_parameters + 2 * n_states && times.size() == first.size() &&
                     degree.size() == first.size(),
                 "values");
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (i >= n_parameters && i < n_parameters + n_states) {
      result.initial.push_back(first[i]);
    } else {
      (i < n_parameters ? result.parameters : result.history)
          .push_back({first[i], times[i], degree[i]});
    }
  }
  const auto is_start = [](const ModelRow& row) {
    return row.op == "initial" || row.op == "history" || row.op == "steady" ||
           row.op == "recurrent";
  };
  if (std::any_of(model.rows.begin(), model.rows.end(), is_start)) {
    result.derived = read_indices(layout, "derived", result.n_values);
    require_intact(!result.derived.empty(), "derived");
    result.start = result.derived.back();
  }
  return result;
}

std::vector<int> read_indices(const Rcpp::List& list, const char* name, int limit) {
  auto indices = field<std::vector<int>>(list, name);
  for (int& index : indices) {
    require_intact(index >= 1 && index <= limit, name);
    --index;
  }
  return indices;
}

System read_system(const Rcpp::List& model, const Rcpp::List& layout, int kernel_points) {
  const Model rows = read_model(model);
  return {rows, read_layout(layout, rows), kernel_points};
}

}  // namespace lagfit

Rcpp::List engine_guess(const Rcpp::List& model, const std::vector<double>& sizes,
                        const Rcpp::List& scales) {
  using namespace lagfit;
  return guarded([&] {
    const DataScales read{
        field<double>(scales, "span"),  field<double>(scales, "clock"),
        field<double>(scales, "swing"), field<double>(scales, "level"),
        field<double>(scales, "gap"),   field<std::vector<double>>(scales, "first")};
    return Rcpp::List::create(Rcpp::_["sizes"] = guess_sizes(read_model(model), sizes, read));
  });
}

Rcpp::IntegerVector engine_operations() {
  Rcpp::IntegerVector arity;
  for (const lagfit::Operation& operation : lagfit::operations()) {
    if (!operation.name.empty()) arity.push_back(operation.arity, operation.name);
  }
  return arity;
}

Rcpp::List engine_signal(const Rcpp::List& spline, std::vector<double> times) {
  using namespace lagfit;
  return guarded([&] {
    const Signal signal{0, field<std::vector<double>>(spline, "times"),
                        field<int>(spline, "degree")};
    const auto values = field<std::vector<double>>(spline, "values");
    require_intact(static_cast<int>(values.size()) == signal.size(), "values");
    for (double& time : times) time = signal.at(time, values.data()).value(values.data());
    return Rcpp::List::create(Rcpp::_["values"] = times);
  });
}

Rcpp::List shim_derivatives(const Rcpp::List& model, const Rcpp::List& layout,
                            const Rcpp::NumericMatrix& states) {
  using namespace lagfit;
  return guarded([&] {
    System system = read_system(model, layout);
    const int n = system.n_states();
    require_intact(states.ncol() == n && states.nrow() <= kBatchLanes, "states");
    std::vector<NodeId> roots{system.rates[0]};
    for (int of = 0; of <= n; ++of) {
      for (int state = 0; state < n; ++state) {
        roots.push_back(differentiate(system.graph, {roots[of]}, system.outputs[state])[0]);
      }
    }
    const Program program(system.graph, roots, system.n_variables());
    BatchEvaluator evaluator(program);
    evaluator.set_parameters(field<std::vector<double>>(layout, "values").data());
    for (int state = 0; state < n; ++state) {
      std::copy_n(&states(0, state), states.nrow(), evaluator.variable(state));
    }
    evaluator.run();
    Rcpp::NumericMatrix result(states.nrow(), static_cast<int>(roots.size()));
    for (int root = 0; root < result.ncol(); ++root) {
      std::copy_n(evaluator.output(root), states.nrow(), &result(0, root));
    }
    return Rcpp::List::create(Rcpp::_["values"] = result);
  });
}
