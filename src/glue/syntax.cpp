#include "glue/syntax.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <unordered_set>
#include <utility>

#include "exports.h"

namespace lagfit {
namespace {

// Where a call has its argument `expr`, which is the first of those with no name if none has that.
SEXP expression_cell(SEXP call) {
  SEXP found = nullptr;
  for (SEXP cell = CDR(call); cell != R_NilValue; cell = CDR(cell)) {
    if (TAG(cell) == Rf_install("expr")) return cell;
    if (TAG(cell) == R_NilValue && found == nullptr) found = cell;
  }
  return found;
}

}  // namespace

std::unordered_map<SEXP, Definition> read_definitions(const Rcpp::List& functions) {
  std::unordered_map<SEXP, Definition> definitions;
  const auto name_at = [](SEXP list, R_xlen_t i) {
    return Rf_installChar(STRING_ELT(Rf_getAttrib(list, R_NamesSymbol), i));
  };
  for (R_xlen_t i = 0; i < functions.size(); ++i) {
    SEXP parts = VECTOR_ELT(functions, i);
    Definition& definition = definitions[name_at(functions, i)];
    const R_xlen_t n_formals = Rf_xlength(parts) - 1;
    definition.body = VECTOR_ELT(parts, n_formals);
    for (R_xlen_t k = 0; k < n_formals; ++k) {
      definition.has_dots = name_at(parts, k) == R_DotsSymbol;
      if (definition.has_dots) break;
      definition.formals.push_back(name_at(parts, k));
      definition.defaults.push_back(VECTOR_ELT(parts, k));
    }
  }
  return definitions;
}

std::vector<SEXP> match_arguments(SEXP call, const Definition& definition) {
  const std::vector<SEXP>& formals = definition.formals;
  if (!definition.has_dots && Rf_length(CDR(call)) > static_cast<int>(formals.size())) {
    throw Mistake{"arity", call};
  }
  std::vector<SEXP> args(formals.size(), nullptr);
  for (SEXP cell = CDR(call); cell != R_NilValue; cell = CDR(cell)) {
    if (CAR(cell) == R_MissingArg) throw Mistake{"arity", call};
    if (TAG(cell) == R_NilValue) continue;
    const auto place = std::find(formals.begin(), formals.end(), TAG(cell));
    if (place == formals.end() || args[place - formals.begin()] != nullptr) {
      throw Mistake{"argument", call, TAG(cell)};
    }
    args[place - formals.begin()] = CAR(cell);
  }
  std::size_t next = 0;
  for (SEXP cell = CDR(call); cell != R_NilValue; cell = CDR(cell)) {
    if (TAG(cell) != R_NilValue) continue;
    while (next < args.size() && args[next] != nullptr) ++next;
    if (next == args.size()) args.push_back(nullptr);
    args[next] = CAR(cell);
  }
  for (std::size_t i = 0; i < formals.size(); ++i) {
    if (args[i] == nullptr && definition.defaults[i] == R_MissingArg) throw Mistake{"arity", call};
  }
  return args;
}

double literal(SEXP code) {
  const bool is_number = TYPEOF(code) == REALSXP || TYPEOF(code) == LGLSXP || Rf_isInteger(code);
  return is_number && !Rf_isObject(code) && Rf_xlength(code) == 1 ? Rf_asReal(code) : NAN;
}

ResetCall match_reset(SEXP call) {
  Definition definition;
  for (const char* name :
       {"state", "condition", "delay", "event", "priority", "early", "persistent"}) {
    definition.defaults.push_back(definition.formals.size() < 2 ? R_MissingArg : R_NilValue);
    definition.formals.push_back(Rf_install(name));
  }
  const std::vector<SEXP> args = match_arguments(call, definition);
  if (args[0] != CADR(call) || args[1] != CADDR(call)) throw Mistake{"reset_order", call};
  const auto whole = [&](int i, double absent, double most) {
    const double value = args[i] == nullptr ? absent : literal(args[i]);
    if (!(value >= 0.0 && value <= most && value == std::floor(value)))
      throw Mistake{"argument", call, definition.formals[i]};
    return static_cast<int>(value);
  };
  const int event = whole(3, 0.0, 1e6);
  if (event == 0 && args[4] != nullptr) throw Mistake{"argument", call, definition.formals[4]};
  return {args[1], args[2], args[4], event, whole(5, 0.0, 1.0) == 1, whole(6, 1.0, 1.0) == 1};
}

// Without recursion, as a sum can be thousands of calls deep, and once for a part that is shared.
std::vector<Mention> mentions_in(SEXP code) {
  using Time = Mention::Time;
  static const std::array<SEXP, 4> readers{Rf_install("lag"), Rf_install("distributed_lag"),
                                           Rf_install("integral"), Rf_install("increment")};
  std::vector<Mention> found, pending{{code, Time::now}};
  std::array<std::unordered_set<SEXP>, 3> seen;
  while (!pending.empty()) {
    auto [next, time] = pending.back();
    pending.pop_back();
    if (TYPEOF(next) == SYMSXP) found.push_back({next, time});
    if (TYPEOF(next) != LANGSXP || !seen[static_cast<int>(time)].insert(next).second) continue;
    const auto reader = std::find(readers.begin(), readers.end(), CAR(next)) - readers.begin();
    SEXP past = reader < 4 ? expression_cell(next) : nullptr;
    const Time within = reader < 2 && time != Time::summed ? Time::lagged : Time::summed;
    const auto first = static_cast<std::ptrdiff_t>(pending.size());
    for (SEXP cell = CDR(next); cell != R_NilValue; cell = CDR(cell)) {
      pending.push_back({CAR(cell), cell == past ? within : time});
    }
    std::reverse(pending.begin() + first, pending.end());
  }
  return found;
}

std::vector<int> order_by_needs(const std::vector<std::vector<int>>& needs) {
  std::vector<std::vector<int>> users(needs.size());
  std::vector<std::size_t> unmet(needs.size());
  std::vector<int> order;
  for (int i = 0; i < static_cast<int>(needs.size()); ++i) {
    for (int need : needs[i]) users[need].push_back(i);
    unmet[i] = needs[i].size();
    if (unmet[i] == 0) order.push_back(i);
  }
  // In rounds, each in the order of writing.
  for (std::size_t done = 0; done < order.size();) {
    for (const std::size_t end = order.size(); done < end; ++done) {
      for (int user : users[order[done]]) {
        if (--unmet[user] == 0) order.push_back(user);
      }
    }
    std::sort(order.begin() + static_cast<std::ptrdiff_t>(done), order.end());
  }
  return order;
}

}  // namespace lagfit

Rcpp::List engine_left_sides(const Rcpp::List& code) {
  Rcpp::LogicalVector is_formula(code.size());
  Rcpp::CharacterVector name(code.size(), NA_STRING), kind(code.size());
  for (R_xlen_t i = 0; i < code.size(); ++i) {
    SEXP equation = VECTOR_ELT(code, i);
    if (!lagfit::is_call_to(equation, "~")) continue;
    is_formula[i] = 1;
    if (Rf_length(equation) != 3) continue;
    SEXP target = CADR(equation);
    for (const char* word : {"d", "initial", "history", "steady"}) {
      if (!lagfit::is_call_to(CADR(equation), word) || Rf_length(CADR(equation)) != 2) continue;
      kind[i] = word;
      target = CADR(target);
    }
    if (lagfit::is_call_to(CADR(equation), "reset") && Rf_length(target) >= 3) {
      kind[i] = "reset";
      target = CADR(target);
    }
    if (lagfit::is_call_to(CADR(equation), "steady") && Rf_length(CADR(equation)) == 1) {
      kind[i] = "rest";
      name[i] = "steady()";
    }
    if (TYPEOF(target) == SYMSXP) SET_STRING_ELT(name, i, PRINTNAME(target));
  }
  return Rcpp::List::create(Rcpp::_["is_formula"] = is_formula, Rcpp::_["name"] = name,
                            Rcpp::_["kind"] = kind);
}

Rcpp::LogicalVector engine_recurrent(const Rcpp::List& equations) {
  const int n = static_cast<int>(equations.size());
  std::unordered_map<SEXP, int> defined;
  for (int i = 0; i < n; ++i) defined.emplace(CADR(VECTOR_ELT(equations, i)), i);
  std::vector<std::vector<int>> reads(n), laggers(n);
  for (int i = 0; i < n; ++i) {
    for (const lagfit::Mention& mention : lagfit::mentions_in(CADDR(VECTOR_ELT(equations, i)))) {
      const auto found = defined.find(mention.name);
      if (found == defined.end()) continue;
      reads[i].push_back(found->second);
      if (mention.time == lagfit::Mention::Time::lagged) laggers[found->second].push_back(i);
    }
  }
  Rcpp::LogicalVector result(n);
  std::vector<int> reached_from(n, -1);
  for (int i = 0; i < n; ++i) {
    if (laggers[i].empty()) continue;
    for (std::vector<int> pending{i}; !pending.empty();) {
      const int next = pending.back();
      pending.pop_back();
      if (std::exchange(reached_from[next], i) == i) continue;
      pending.insert(pending.end(), reads[next].begin(), reads[next].end());
    }
    for (int lagger : laggers[i]) result[i] = result[i] != 0 || reached_from[lagger] == i ? 1 : 0;
  }
  return result;
}
