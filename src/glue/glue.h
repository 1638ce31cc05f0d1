// What the glue files share: reading R objects into the core's types, and the way back for errors.
#ifndef LAGFIT_GLUE_GLUE_H
#define LAGFIT_GLUE_GLUE_H

#include <Rcpp/Lightest>
#include <cmath>
#include <memory>
#include <vector>

#include "core/executor.h"
#include "core/failure.h"
#include "expr/system.h"

namespace lagfit {

using Numbers = std::vector<double>;

// An element of a list, converted; a missing or mistyped one means that the object is damaged.
template <class Type>
Type field(const Rcpp::List& list, const char* name) {
  try {
    return Rcpp::as<Type>(list[name]);
  } catch (const std::exception&) {
    require_intact(false, name);
    throw;
  }
}

// R's positions, which count from one, as indices from zero; each must be under `limit`.
std::vector<int> read_indices(const Rcpp::List& list, const char* name, int limit);

// From de_model() and bind_values() in R.
Model read_model(const Rcpp::List& model);
Layout read_layout(const Rcpp::List& layout, const Model& model);
// `kernel_points` is as for System.
System read_system(const Rcpp::List& model, const Rcpp::List& layout, int kernel_points = 0);

// Threads and R's Ctrl-C. Create it on R's thread.
// Work that lasts over `quiet_seconds` shows on the console how long it has run.
std::unique_ptr<Executor> make_executor(int threads, double quiet_seconds = INFINITY);

// R has begun to leave the call, after Ctrl-C or at a limit of setTimeLimit(). It goes on from
// `token` once the threads have stopped and the stack is unwound.
struct PausedJump : Interrupted {
  explicit PausedJump(SEXP continuation) : token(continuation) {}
  SEXP token;
};

// Runs `work`, which returns a list. A Failure comes back as list(failure = kind, message),
// which check_engine() in R turns into a classed error.
template <class Work>
Rcpp::List guarded(Work work) {
  try {
    return work();
  } catch (const Failure& failure) {
    return Rcpp::List::create(Rcpp::_["failure"] = failure.kind(),
                              Rcpp::_["message"] = Rcpp::String(failure.what(), CE_UTF8));
  } catch (const std::bad_alloc&) {
    return Rcpp::List::create(Rcpp::_["failure"] = "limit",
                              Rcpp::_["message"] = "There is not enough memory for this problem.");
  } catch (const PausedJump& jump) {
    throw Rcpp::LongjumpException(jump.token);
  }
}

}  // namespace lagfit

#endif
