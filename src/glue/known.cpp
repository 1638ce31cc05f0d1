#include "glue/known.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "core/vectors.h"

namespace lagfit {
namespace {

// A unit with fewer nodes than the signal has repeats its last.
void append_nodes(const std::vector<Numbers>& nodes, int size, std::vector<Numbers>& units) {
  for (int unit = 0; unit < length(units); ++unit) {
    Numbers& values = units[unit];
    values.insert(values.end(), nodes[unit].begin(), nodes[unit].end());
    values.insert(values.end(), size - length(nodes[unit]), nodes[unit].back());
  }
}

Signal append_input(const Rcpp::List& entry, std::vector<Numbers>& units) {
  const auto times = field<std::vector<Numbers>>(entry, "times");
  const auto values = field<std::vector<Numbers>>(entry, "values");
  require_intact(times.size() == units.size() && values.size() == units.size(), "known");
  const bool is_held =
      entry.containsElementNamed("is_held") && field<std::vector<int>>(entry, "is_held").at(0) != 0;
  Signal signal{length(units[0]), {}, is_held ? 0 : 1};
  for (int unit = 0; unit < length(units); ++unit) {
    const Numbers& own = times[unit];
    require_intact(
        !own.empty() && own.size() == values[unit].size() &&
            std::all_of(own.begin(), own.end(), [](double x) { return std::isfinite(x); }) &&
            std::adjacent_find(own.begin(), own.end(), std::greater_equal<>()) == own.end(),
        "known");
    if (own.size() > signal.times.size()) signal.times = own;
  }
  append_nodes(values, signal.size(), units);
  if (std::count(times.begin(), times.end(), signal.times) < length(times)) {
    signal.own_times = length(units[0]);
    append_nodes(times, signal.size(), units);
  }
  return signal;
}

}  // namespace

std::vector<std::shared_ptr<const Numbers>> read_known(const Rcpp::List& spec, Layout& layout) {
  const auto common = field<Numbers>(field<Rcpp::List>(spec, "layout"), "values");
  const std::size_t n_units = field<Numbers>(spec, "t0").size();
  require_intact(n_units > 0, "units");
  std::vector<std::shared_ptr<const Numbers>> result(n_units, std::make_shared<Numbers>(common));
  if (!spec.containsElementNamed("known") || Rf_length(spec["known"]) == 0) return result;
  std::vector<Numbers> units(n_units, common);
  const int n_parameters = length(layout.parameters);
  const auto entries = field<Rcpp::List>(spec, "known");
  for (R_xlen_t i = 0; i < entries.size(); ++i) {
    const Rcpp::List entry = entries[i];
    const int index = field<int>(entry, "index") - 1;  // among the parameters, then the states
    const bool is_input = entry.containsElementNamed("times");
    require_intact(index >= 0 && index < n_parameters + (is_input ? 0 : length(layout.initial)),
                   "known");
    if (is_input) {
      layout.parameters[index] = append_input(entry, units);
      continue;
    }
    const auto values = field<Numbers>(entry, "values");
    require_intact(values.size() == n_units, "known");
    const bool is_state = index >= n_parameters;
    const int at =
        is_state ? layout.initial[index - n_parameters] : layout.parameters[index].offset;
    if (!is_state) layout.parameters[index].times.clear();
    for (std::size_t unit = 0; unit < n_units; ++unit) units[unit][at] = values[unit];
  }
  layout.n_values = length(units[0]);
  for (std::size_t unit = 0; unit < n_units; ++unit) {
    result[unit] = std::make_shared<Numbers>(std::move(units[unit]));
  }
  return result;
}

}  // namespace lagfit
