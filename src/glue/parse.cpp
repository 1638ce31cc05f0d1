// Turns equations, which are R's calls, into the table that R/model-parse.R describes.
#include <algorithm>
#include <utility>

#include "core/vectors.h"
#include "exports.h"
#include "expr/model_table.h"
#include "glue/expansion.h"
#include "glue/glue.h"
#include "glue/syntax.h"

namespace lagfit {
namespace {

constexpr int kMaxNesting = 100;

bool is_arithmetic(SEXP code) {
  if (TYPEOF(code) != LANGSXP || TYPEOF(CAR(code)) != SYMSXP || Rf_length(code) != 3) return false;
  const std::string name = symbol_name(CAR(code));
  return name == "+" || name == "-" || name == "*" || name == "/";
}

class Parser {
 public:
  Parser(const Rcpp::List& equations, std::vector<std::string> kinds, const Rcpp::List& functions)
      : definitions_(read_definitions(functions)), kinds_(std::move(kinds)) {
    for (int i = 0; i < length(kinds_); ++i) {
      SEXP target = CADR(VECTOR_ELT(equations, i));
      sides_.push_back(CADDR(VECTOR_ELT(equations, i)));
      targets_.push_back(TYPEOF(target) == SYMSXP ? target : CADR(target));
      resets_.push_back(kinds_[i] == "reset" ? target : R_NilValue);
      if (kinds_[i] == "recurrent") recurrent_.push_back(n_states_);
      if (kinds_[i] == "d" || TYPEOF(target) == SYMSXP)
        declared_[targets_[i]] = {i, kinds_[i].empty() ? -1 : n_states_++};
    }
    roots_.assign(sides_.size(), -1);
  }

  Rcpp::List run() {
    try {
      const std::vector<std::vector<int>> needs = scan_names();
      const std::vector<int> order = order_by_needs(needs);
      if (order.size() < needs.size()) blame_cycle("cycle", needs, order);
      for (int i : order) {
        equation_ = i;
        if (kinds_[i] == "steady" && targets_[i] == time_ && literal(sides_[i]) == INFINITY) {
          roots_[i] = table_.leaf("steady_clock");
          continue;
        }
        roots_[i] = parse(sides_[i], 0);
        if (kinds_[i] == "d") refuse_increment(sides_[i], roots_[i]);
        if (kinds_[i] == "recurrent") define_recurrent(i);
        if (is_start(i)) define_start(i);
        if (kinds_[i] == "steady") define_steady(i);
        if (kinds_[i] == "reset") define_reset(i);
        if (kinds_[i] == "rest") define_rest(i);
      }
      check_initial_values(false);
      check_initial_values(true);
    } catch (const Mistake& mistake) {
      return Rcpp::List::create(Rcpp::_["mistake"] = mistake.kind,
                                Rcpp::_["equation"] = equation_ + 1, Rcpp::_["code"] = mistake.code,
                                Rcpp::_["detail"] = mistake.detail);
    }
    return result();
  }

 private:
  struct Declared {
    int equation;
    int state;  // -1 for a named quantity
  };
  enum class Use { none, number, kernel };

  bool is_start(int equation) const {
    return kinds_[equation] == "initial" || kinds_[equation] == "history";
  }

  bool reads_recurrence(int row) const {
    if (recurrent_.empty()) return false;
    const std::vector<int> read = table_.states_in(row, false);
    return std::find_first_of(read.begin(), read.end(), recurrent_.begin(), recurrent_.end()) !=
           read.end();
  }

  void define_start(int equation) {
    const int banned =
        ModelTable::kMemory | (kinds_[equation] == "history" ? ModelTable::kState : 0);
    if (table_.reads(roots_[equation], banned) || reads_recurrence(roots_[equation]))
      throw Mistake{kinds_[equation], targets_[equation]};
    table_.define_start(kinds_[equation], declared_.at(targets_[equation]).state, roots_[equation]);
  }

  // Its state has no rate: see Recurrence.
  void define_recurrent(int equation) {
    refuse_increment(sides_[equation], roots_[equation]);
    table_.define_start("recurrent", declared_.at(targets_[equation]).state, roots_[equation]);
    roots_[equation] = table_.number(0.0);
  }

  // Of a state, where the settling begins. Of a parameter or `t`, its value meanwhile.
  void define_steady(int equation) {
    SEXP target = targets_[equation];
    const int root = roots_[equation];
    if (table_.reads(root, ModelTable::kMemory)) throw Mistake{"initial", target};
    if (const auto found = declared_.find(target); found != declared_.end()) {
      return table_.define_start("steady", found->second.state, root);
    }
    if (table_.reads(root, ModelTable::kState)) throw Mistake{"steady_state", target};
    if (target == time_) return table_.define_start("steady_time", 0, root);
    if (parameter_index_.count(target) == 0) throw Mistake{"steady_name", target};
    table_.define_start("steady_parameter", parameter_index_.at(target), root);
  }

  int parse_settled(SEXP call, SEXP name) {
    const auto found = declared_.find(name);
    for (int i = 0; found != declared_.end() && i < length(kinds_); ++i) {
      if (kinds_[i] == "steady" && targets_[i] == name) {
        return table_.leaf("settled", found->second.state);
      }
    }
    throw Mistake{"settled", call};
  }

  void define_rest(int equation) {
    if (table_.varies(roots_[equation])) throw Mistake{"rest", sides_[equation]};
    table_.apply("rest", roots_[equation]);
  }

  int parse_part(SEXP code) {
    if (code == nullptr) return -1;
    const int row = parse(code, 0);
    refuse_increment(code, row);
    return row;
  }

  void define_reset(int equation) {
    const ResetCall reset = match_reset(resets_[equation]);
    const int condition = parse_part(reset.condition);
    refuse_increment(sides_[equation], roots_[equation]);
    if (!table_.reads(condition, ModelTable::kSwitch | ModelTable::kEquality))
      throw Mistake{"condition", reset.condition};
    int timing = -1;
    if (Rf_length(resets_[equation]) > 3) {
      const int delay = reset.delay != nullptr ? parse_part(reset.delay) : table_.number(0.0);
      if (reset.delay != nullptr) check_delay(reset.delay, delay);
      timing = table_.timing(delay, parse_part(reset.priority), reset.event, reset.is_early,
                             reset.is_persistent);
    }
    table_.define_reset(declared_.at(targets_[equation]).state, roots_[equation], condition,
                        timing);
  }

  // In initial(), a state stands for its initial value. Before the settling it stands for the value
  // that this begins from.
  void check_initial_values(bool before_settling) {
    std::vector<int> defined_by(n_states_, -1);
    for (int i = 0; i < length(kinds_); ++i) {
      const auto found = declared_.find(targets_[i]);
      if (found == declared_.end() || found->second.state < 0) continue;
      int& defining = defined_by[found->second.state];
      if (kinds_[i] == "initial" ? defining < 0 : kinds_[i] == "steady" && before_settling) {
        defining = i;
      }
    }
    std::vector<std::vector<int>> needs(kinds_.size());
    for (int equation : defined_by) {
      if (equation < 0) continue;
      for (int state : table_.states_in(roots_[equation], before_settling)) {
        if (defined_by[state] >= 0) needs[equation].push_back(defined_by[state]);
      }
    }
    const std::vector<int> order = order_by_needs(needs);
    if (order.size() < needs.size()) blame_cycle("initial_cycle", needs, order);
  }

  void refuse_increment(SEXP code, int row) const {
    if (table_.reads(row, ModelTable::kIncrement)) throw Mistake{"increment", code};
  }

  // Lists the parameters as they were written, and returns the quantities that each equation uses.
  std::vector<std::vector<int>> scan_names() {
    std::vector<std::vector<int>> needs(sides_.size());
    for (std::size_t i = 0; i < sides_.size(); ++i) {
      std::vector<Mention> mentions = mentions_in(resets_[i]);
      for (const Mention& mention : mentions_in(sides_[i])) mentions.push_back(mention);
      for (auto [name, time] : mentions) {
        if (const auto found = declared_.find(name); found != declared_.end()) {
          const auto [equation, state] = found->second;
          if (state < 0 || (kinds_[equation] == "recurrent" && time == Mention::Time::now)) {
            needs[i].push_back(equation);
          }
        } else if (name != time_ && name != pi_ &&
                   parameter_index_.try_emplace(name, static_cast<int>(uses_.size())).second) {
          parameters_.push_back(name);
          uses_.push_back(Use::none);
        }
      }
    }
    return needs;
  }

  // Following unmet needs leads back to an equation inside a cycle.
  [[noreturn]] void blame_cycle(const char* kind, const std::vector<std::vector<int>>& needs,
                                const std::vector<int>& order) {
    std::vector<bool> is_done(needs.size()), is_seen(needs.size());
    for (int i : order) is_done[i] = true;
    for (equation_ = 0; is_done[equation_];) ++equation_;
    while (!is_seen[equation_]) {
      is_seen[equation_] = true;
      equation_ = *std::find_if(needs[equation_].begin(), needs[equation_].end(),
                                [&](int need) { return !is_done[need]; });
    }
    throw Mistake{kind, targets_[equation_]};
  }

  int parse(SEXP code, int depth) {
    if (depth > kMaxNesting) {
      throw Failure("limit", "An equation is nested more than 100 levels deep.");
    }
    // Long sums lean to the left; walking down them in a loop keeps the recursion shallow.
    std::vector<SEXP> chain;
    for (; is_arithmetic(code) && parsed_.count(code) == 0; code = CADR(code)) {
      if (CADR(code) == R_MissingArg || CADDR(code) == R_MissingArg) throw Mistake{"arity", code};
      chain.push_back(code);
    }
    const auto known = parsed_.find(code);
    int row = known != parsed_.end() ? known->second : parse_term(code, depth + 1);
    parsed_[code] = row;
    if (kinds_[equation_] != "initial" && table_.reads(row, ModelTable::kSettled)) {
      throw Mistake{"settled", code};
    }
    for (auto link = chain.rbegin(); link != chain.rend(); ++link) {
      row = table_.apply(symbol_name(CAR(*link)), row, parse(CADDR(*link), depth + 1));
      parsed_[*link] = row;
    }
    return row;
  }

  int parse_term(SEXP code, int depth) {
    if (TYPEOF(code) == LANGSXP) return parse_call(code, depth);
    if (TYPEOF(code) != SYMSXP) {
      if (!std::isfinite(literal(code))) throw Mistake{"number", code};
      return table_.number(literal(code));
    }
    if (code == time_) return table_.leaf("time");
    if (code == pi_) return table_.number(M_PI);
    const auto found = declared_.find(code);
    if (found == declared_.end()) return parameter(code, Use::number);
    const auto [equation, state] = found->second;
    return state >= 0 ? table_.leaf("state", state) : roots_[equation];
  }

  int parameter(SEXP name, Use use) {
    const int index = parameter_index_.at(name);
    if (uses_[index] != Use::none && uses_[index] != use) throw Mistake{"kernel_as_number", name};
    uses_[index] = use;
    return table_.leaf("parameter", index);
  }

  int parse_call(SEXP call, int depth) {
    const auto found = definitions_.find(CAR(call));
    if (found == definitions_.end()) throw Mistake{"function", call};
    const std::vector<SEXP> args = match_arguments(call, found->second);
    const std::string name = symbol_name(CAR(call));
    if (name == "gamma_kernel") throw Mistake{"bare_kernel", call};
    if (name == "steady") return parse_settled(call, args[0]);
    if (name == "distributed_lag") {
      const int averaged = parse(args[0], depth);
      refuse_increment(args[0], averaged);
      return table_.apply(name, averaged, parse_kernel(args[1], depth));
    }
    std::vector<int> rows;
    rows.reserve(args.size());
    for (SEXP arg : args) {
      const bool is_by_row = name == "increment" && arg == R_NilValue && !rows.empty();
      rows.push_back(arg == nullptr || is_by_row ? -1 : parse(arg, depth));
    }
    if (name == "lag" || name == "integral" || name == "increment" || name == "running_max")
      refuse_increment(args[0], rows[0]);
    if (name == "running_max" && table_.reads(rows[0], ModelTable::kStateSwitch))
      throw Mistake{"record", args[0]};
    if (name == "lag") check_delay(args[1], rows[1]);
    if (name == "increment" && rows[1] >= 0) return window(rows[0], args[1], rows[1]);
    if ((name == "value_at" || name == "stepwise") && parameter_index_.count(args[0]) == 0) {
      throw Mistake{name == "value_at" ? "input" : "stepwise", args[0]};
    }
    if (name == "round" && rows[1] >= 0 && table_.varies(rows[1])) throw Mistake{"digits", args[1]};
    const int row = Expansion(definitions_, table_).apply(CAR(call), rows);
    if (name == "==" || name == "!=")
      note_equality(call, row, table_.apply("==", rows[0], rows[1]));
    if (name == "!" || ((name == "<=" || name == ">=") && table_.only_touches(row)))
      note_equality(call, row, row);
    if (name == "&" || name == "&&") {
      const int bound = table_.find_mirrored(rows[0], rows[1]);
      if (bound >= 0) note_equality(call, row, bound);
    }
    return row;
  }

  void note_equality(SEXP call, int row, int comparison) {
    equalities_.push_back(call);
    equality_places_.insert(equality_places_.end(), {equation_ + 1, row + 1, comparison + 1});
  }

  // The integral of a row over the last `width`. An integral is zero before the start.
  int window(int row, SEXP code, int width) {
    check_delay(code, width);
    if (table_.varies(width) || table_.is_number(width, 0.0)) throw Mistake{"width", code};
    const int total = table_.apply("integral", row);
    return table_.apply("-", total, table_.apply("lag", total, width));
  }

  int parse_kernel(SEXP code, int depth) {
    if (parameter_index_.count(code) > 0) return parameter(code, Use::kernel);
    if (!is_call_to(code, "gamma_kernel")) throw Mistake{"kernel", code};
    const std::vector<SEXP> args = match_arguments(code, definitions_.at(CAR(code)));
    const int shape = parse(args[0], depth);
    const int kernel = table_.apply("gamma_kernel", shape, parse(args[1], depth));
    if (table_.varies(kernel)) throw Mistake{"varying_kernel", code};
    return kernel;
  }

  void check_delay(SEXP delay, int row) const {
    refuse_increment(delay, row);
    const bool is_negated = is_call_to(delay, "-") && Rf_length(delay) == 2;
    if (is_negated ? !std::isnan(literal(CADR(delay))) : literal(delay) < 0.0) {
      throw Mistake{"negative_delay", delay};
    }
  }

  Rcpp::List result() const {
    std::vector<std::string> op;
    std::vector<int> args, roots;
    std::vector<double> value;
    for (const ModelRow& row : table_.rows()) {
      op.push_back(row.op);
      for (int arg : row.args) args.push_back(arg + 1);
      value.push_back(row.value);
    }
    for (int root : roots_) roots.push_back(root + 1);
    Rcpp::CharacterVector parameters(parameters_.size());
    Rcpp::LogicalVector is_kernel(parameters_.size());
    for (int i = 0; i < static_cast<int>(parameters_.size()); ++i) {
      SET_STRING_ELT(parameters, i, PRINTNAME(parameters_[i]));
      is_kernel[i] = static_cast<int>(uses_[i] == Use::kernel);
    }
    return Rcpp::List::create(
        Rcpp::_["op"] = op, Rcpp::_["args"] = args, Rcpp::_["value"] = value,
        Rcpp::_["roots"] = roots, Rcpp::_["parameters"] = parameters,
        Rcpp::_["is_kernel"] = is_kernel,
        Rcpp::_["equalities"] = Rcpp::List(equalities_.begin(), equalities_.end()),
        Rcpp::_["places"] = equality_places_);
  }

  std::unordered_map<SEXP, Definition> definitions_;
  SEXP time_ = Rf_install("t"), pi_ = Rf_install("pi");
  std::vector<std::string> kinds_;  // these five are per equation
  std::vector<SEXP> targets_, resets_, sides_;
  std::vector<int> roots_;
  std::unordered_map<SEXP, Declared> declared_;
  std::vector<int> recurrent_;  // states
  std::vector<SEXP> parameters_;
  std::vector<Use> uses_;
  std::unordered_map<SEXP, int> parameter_index_;
  std::unordered_map<SEXP, int> parsed_;  // the row of each piece of code
  std::vector<SEXP> equalities_;
  std::vector<int> equality_places_;  // of each: its equation, its row, and that of its comparison
  ModelTable table_;
  int n_states_ = 0, equation_ = 0;
};

}  // namespace
}  // namespace lagfit

Rcpp::List engine_parse(const Rcpp::List& equations, const std::vector<std::string>& kinds,
                        const Rcpp::List& functions) {
  return lagfit::guarded([&] { return lagfit::Parser(equations, kinds, functions).run(); });
}
