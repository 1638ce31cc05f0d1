// R's calls as the parser of equations sees them: their names, and their arguments in order.
#ifndef LAGFIT_GLUE_SYNTAX_H
#define LAGFIT_GLUE_SYNTAX_H

#include <Rcpp/Lightest>
#include <string>
#include <unordered_map>
#include <vector>

namespace lagfit {

// What is wrong with an equation. abort_parsing() in R words it.
struct Mistake {
  std::string kind;
  SEXP code;                 // the part at fault
  SEXP detail = R_NilValue;  // the name of an argument
};

// One of `language_functions` in R.
struct Definition {
  std::vector<SEXP> formals;   // symbols, without the dots
  std::vector<SEXP> defaults;  // R_MissingArg where there is none
  bool has_dots = false;
  SEXP body = R_NilValue;
};

inline std::string symbol_name(SEXP symbol) { return CHAR(PRINTNAME(symbol)); }

inline bool is_call_to(SEXP code, const char* name) {
  return TYPEOF(code) == LANGSXP && CAR(code) == Rf_install(name);
}

// By symbol. Each element of `functions` is as.list() of a function.
std::unordered_map<SEXP, Definition> read_definitions(const Rcpp::List& functions);

// The code for each formal, or nullptr where it takes its default, followed by that for the dots.
std::vector<SEXP> match_arguments(SEXP call, const Definition& definition);

// A symbol that is not called: read at the present time, within an integral, or within a lag.
struct Mention {
  enum class Time { now, summed, lagged };
  SEXP name;
  Time time;
};
// From left to right. Some may be repeated.
std::vector<Mention> mentions_in(SEXP code);

// An order in which each equation follows all that it `needs`. It leaves out those that wait for
// a cycle.
std::vector<int> order_by_needs(const std::vector<std::vector<int>>& needs);

// NaN unless `code` is one number or logical value.
double literal(SEXP code);

// The arguments of a reset(). Code that was left out is null.
struct ResetCall {
  SEXP condition, delay, priority;
  int event;
  bool is_early, is_persistent;
};
ResetCall match_reset(SEXP call);

}  // namespace lagfit

#endif
