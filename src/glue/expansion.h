// Writes a function of the model language out as operations of the engine.
#ifndef LAGFIT_GLUE_EXPANSION_H
#define LAGFIT_GLUE_EXPANSION_H

#include <algorithm>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "expr/model_table.h"
#include "glue/syntax.h"

namespace lagfit {

class Expansion {
 public:
  Expansion(const std::unordered_map<SEXP, Definition>& definitions, ModelTable& table)
      : definitions_(definitions), table_(table) {}

  // A function on the rows of its arguments, which are -1 where they were left out.
  int apply(SEXP function, std::vector<int> rows) {
    const auto found = definitions_.find(function);
    if (found == definitions_.end() || found->second.body == R_NilValue) {
      return apply_own(symbol_name(function), std::move(rows));
    }
    const Definition& definition = found->second;
    rows.resize(definition.formals.size(), -1);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (rows[i] < 0) rows[i] = expand(definition.defaults[i], definition, rows);
    }
    return expand(definition.body, definition, rows);
  }

 private:
  // Code of a definition, whose formals stand for `rows`.
  int expand(SEXP code, const Definition& definition, const std::vector<int>& rows) {
    if (TYPEOF(code) == SYMSXP) {
      const auto& formals = definition.formals;
      return rows.at(std::find(formals.begin(), formals.end(), code) - formals.begin());
    }
    if (TYPEOF(code) != LANGSXP) return table_.number(literal(code));
    std::vector<int> args;
    for (SEXP cell = CDR(code); cell != R_NilValue; cell = CDR(cell)) {
      args.push_back(expand(CAR(cell), definition, rows));
      // A flag such as `log = TRUE` leaves no trace of the other case.
      if (args.size() == 1 && is_call_to(code, "if") && table_.rows()[args[0]].op == "number") {
        return expand(table_.is_number(args[0], 0.0) ? CADDDR(code) : CADDR(code), definition,
                      rows);
      }
    }
    return apply(CAR(code), std::move(args));
  }

  // An operation of the engine, or a function whose form depends on the number of its arguments.
  int apply_own(const std::string& name, std::vector<int> rows) {
    if (name == "switch") return table_.choose(rows[0], {rows.begin() + 1, rows.end()});
    if (name == "min" || name == "max" || name == "pmin" || name == "pmax") {
      const std::string op = name.substr(name.size() - 3);
      for (std::size_t i = 1; i < rows.size(); ++i) rows[0] = table_.apply(op, rows[0], rows[i]);
      return rows[0];
    }
    rows.resize(3, -1);
    if (name == "+" && rows[1] < 0) return rows[0];
    if (name == "-" && rows[1] < 0) return table_.apply(name, table_.number(0.0), rows[0]);
    if (name == "log" && rows[1] >= 0) return logarithm(rows[0], rows[1]);
    return table_.apply(name, rows[0], rows[1], rows[2]);
  }

  // As in R, it is exact at the powers of 2 and 10.
  int logarithm(int x, int base) {
    if (table_.is_number(base, 2.0)) return table_.apply("log2", x);
    if (table_.is_number(base, 10.0)) return table_.apply("log10", x);
    const int numerator = table_.apply("log", x);
    return table_.apply("/", numerator, table_.apply("log", base));
  }

  const std::unordered_map<SEXP, Definition>& definitions_;
  ModelTable& table_;
};

}  // namespace lagfit

#endif
