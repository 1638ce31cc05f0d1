#include "solve/formulas.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/failure.h"
#include "expr/derivative.h"

namespace lagfit {
namespace {

// Zero wherever the sensitivity is zero, even if the partial derivative is infinite.
Pair guarded_product(double partial, Pair row) {
  return Pair{row[0] == 0.0 ? 0.0 : partial * row[0], row[1] == 0.0 ? 0.0 : partial * row[1]};
}

// Columns `k` onwards of every row, one pair of columns for each of Index, summed in registers.
template <std::size_t... Index>
void chain_columns(const Formulas& formulas, const double* registers, int first, int last,
                   std::ptrdiff_t k, const VariableRows& rows, double* result,
                   std::index_sequence<Index...> /*pairs*/) {
  const std::ptrdiff_t width = formulas.width;
  const int* direct = formulas.direct.data() + first * width + k;
  const Formulas::Term* term = formulas.terms.data() + formulas.first_term[first];
  result += k;
  for (int root = first; root < last; ++root, direct += width, result += width) {
    Pair sum[] = {Pair{registers[direct[2 * Index]], registers[direct[2 * Index + 1]]}...};
    for (const auto* end = formulas.terms.data() + formulas.first_term[root + 1]; term != end;
         ++term) {
      const double partial = registers[term->home];
      const double* row =
          (term->variable < rows.n_states ? rows.states : rows.others) + term->variable * width + k;
      if (std::isfinite(partial)) {
        ((sum[Index] += partial * load(row + 2 * Index)), ...);
      } else {
        ((sum[Index] += guarded_product(partial, load(row + 2 * Index))), ...);
      }
    }
    (store(result + 2 * Index, sum[Index]), ...);
  }
}

}  // namespace

std::vector<int> free_columns(const std::vector<int>& free, int n_values) {
  std::vector<int> column(n_values, -1);
  for (std::size_t k = 0; k < free.size(); ++k) {
    require_intact(free[k] >= 0 && free[k] < n_values && column[free[k]] < 0, "free values");
    column[free[k]] = static_cast<int>(k);
  }
  return column;
}

Formulas::Formulas(Graph& graph, const System& system, const std::vector<NodeId>& roots,
                   const std::vector<int>& column, int n_free, const std::vector<int>& places)
    : n_roots(static_cast<int>(roots.size())),
      width(round_to_even(n_free)),
      first_term(roots.size() + 1, 0),
      direct(roots.size() * width, n_roots) {
  plain.n_registers = full.n_registers = system.n_variables();
  if (roots.empty()) return;
  // Until the program exists, a derivative is known by its place among these.
  std::vector<NodeId> all = roots;
  all.push_back(Graph::kZero);
  std::vector<std::pair<int, Term>> found;
  SparseDerivatives derivatives(graph, roots);
  std::vector<NodeId> bases;
  for (NodeId leaf : graph.reachable(roots)) {
    const Node node = graph[leaf];
    if (node.op == Op::power || node.op == Op::sqrt || node.op == Op::log)
      bases.push_back(node.args[0]);
    const bool is_variable = node.op == Op::variable;
    if (!is_variable &&
        (node.op != Op::parameter || (places.empty() ? column : places)[node.index] < 0))
      continue;
    if (is_variable && node.index >= system.n_states()) sources.push_back(node.index);
    for (const auto [root, slope] : derivatives.in(leaf)) {
      const int place = static_cast<int>(all.size());
      all.push_back(slope);
      if (is_variable) {
        found.push_back({root, {node.index, place}});
        ++first_term[root + 1];
      } else if (column[node.index] < 0) {
        asides.push_back({root, places[node.index], place});
      } else {
        direct[static_cast<std::size_t>(root) * width + column[node.index]] = place;
      }
    }
  }
  if (!bases.empty()) rooted = graph.leaves(bases, Op::variable);
  plain = Program(graph, roots, system.n_variables());
  full = Program(graph, all, system.n_variables());
  for (int& place : direct) place = full.outputs[place];
  for (Aside& aside : asides) aside.home = full.outputs[aside.home];
  for (int root = 0; root < n_roots; ++root) first_term[root + 1] += first_term[root];
  terms.resize(found.size());
  std::vector<int> next = first_term;
  for (const auto& [root, term] : found) {
    terms[next[root]++] = {term.variable, full.outputs[term.home]};
  }
}

void FormulaEvaluator::chain(int first, int last, const VariableRows& rows, double* result) {
  const double* registers = full_.variable(0);
  const int width = formulas_->width;
  int k = 0;
  const auto run = [&](auto pairs) {
    chain_columns(*formulas_, registers, first, last, k, rows, result, pairs);
  };
  for (; k + 8 <= width; k += 8) run(std::make_index_sequence<4>());
  if (width - k == 6) run(std::make_index_sequence<3>());
  if (width - k == 4) run(std::make_index_sequence<2>());
  if (width - k == 2) run(std::make_index_sequence<1>());
}

}  // namespace lagfit
