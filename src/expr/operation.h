// The operations of the expression graph.
#ifndef LAGFIT_EXPR_OPERATION_H
#define LAGFIT_EXPR_OPERATION_H

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "expr/special.h"

namespace lagfit {

// One row per operation: identifier, name in a model's table ("" if internal), number of
// arguments, and value in terms of a, b and c. Its derivative is a case in derivative.cpp.
// clang-format off
#define LAGFIT_OPERATIONS(X)                                  \
  X(add,           "+",      2, a + b)                        \
  X(subtract,      "-",      2, a - b)                        \
  X(multiply,      "*",      2, a * b)                        \
  X(divide,        "/",      2, a / b)                        \
  X(power,         "^",      2, std::pow(a, b))               \
  X(exp,           "exp",    1, std::exp(a))                  \
  X(expm1,         "expm1",  1, std::expm1(a))                \
  X(log,           "log",    1, std::log(a))                  \
  X(log1p,         "log1p",  1, std::log1p(a))                \
  X(log2,          "log2",   1, std::log2(a))                 \
  X(log10,         "log10",  1, std::log10(a))                \
  X(sqrt,          "sqrt",   1, std::sqrt(a))                 \
  X(sin,           "sin",    1, std::sin(a))                  \
  X(cos,           "cos",    1, std::cos(a))                  \
  X(tan,           "tan",    1, std::tan(a))                  \
  X(asin,          "asin",   1, std::asin(a))                 \
  X(acos,          "acos",   1, std::acos(a))                 \
  X(atan,          "atan",   1, std::atan(a))                 \
  X(sinh,          "sinh",   1, std::sinh(a))                 \
  X(cosh,          "cosh",   1, std::cosh(a))                 \
  X(tanh,          "tanh",   1, std::tanh(a))                 \
  X(asinh,         "asinh",  1, std::asinh(a))                \
  X(acosh,         "acosh",  1, std::acosh(a))                \
  X(atanh,         "atanh",  1, std::atanh(a))                \
  X(logistic,      "logistic", 1, logistic(a))                \
  X(normal,        "normal", 1, normal_probability(a))        \
  X(gamma,         "gamma",  1, gamma_function(a))            \
  X(lgamma,        "lgamma", 1, log_abs_gamma(a))             \
  X(pgamma,        "incomplete", 3, gamma_probability(a, b, c != 0.0)) \
  X(abs,           "abs",    1, std::fabs(a))                 \
  X(floor,         "floor",  1, std::floor(a))                \
  X(nearest,       "nearest",2, nearest_count(a, b))          \
  X(min,           "min",    2, b < a || b != b ? b : a)      \
  X(max,           "max",    2, a < b || b != b ? b : a)      \
  X(less,          "<",      2, a < b ? 1.0 : 0.0)            \
  X(less_equal,    "<=",     2, a <= b ? 1.0 : 0.0)           \
  X(equal,         "==",     2, a == b ? 1.0 : 0.0)           \
  X(select,        "ifelse", 3, a != 0.0 ? b : c)             \
  X(negate,        "",       1, -a)                           \
  X(polygamma,     "",       2, polygamma(a, b))              \
  X(pgamma_slope,  "",       3, gamma_probability_slope(a, b, c)) \
  X(lower_power,   "",       3, lower_power(a, b, c))         \
  X(chain,         "",       2, a == 0.0 ? 0.0 : a * b)       \
  X(multiply_add,  "",       3, a * b + c)                    \
  X(multiply_sub,  "",       3, a * b - c)                    \
  X(sub_multiply,  "",       3, c - a * b)                    \
  X(multiply_3,    "",       3, a * b * c)

enum class Op : std::uint8_t {
#define LAGFIT_ROW(id, name, arity, value) id,
  LAGFIT_OPERATIONS(LAGFIT_ROW)
#undef LAGFIT_ROW
  constant,   // the leaves: a number,
  parameter,  // an entry of the vector of values,
  variable    // or something that changes with time
};
// clang-format on

struct Operation {
  Op op;
  std::string name;
  int arity;
};

// Every operation but the leaves, in the order of Op.
inline const std::vector<Operation>& operations() {
#define LAGFIT_ROW(id, name, arity, value) {Op::id, name, arity},
  static const std::vector<Operation> table{LAGFIT_OPERATIONS(LAGFIT_ROW)};
#undef LAGFIT_ROW
  return table;
}

inline bool is_leaf(Op op) { return op >= Op::constant; }

template <Op kOp>
inline double apply([[maybe_unused]] double a, [[maybe_unused]] double b,
                    [[maybe_unused]] double c) {
#define LAGFIT_ROW(id, name, arity, value) \
  if constexpr (kOp == Op::id) return (value);
  LAGFIT_OPERATIONS(LAGFIT_ROW)
#undef LAGFIT_ROW
}

inline double apply(Op op, double a, double b, double c) {
  switch (op) {
#define LAGFIT_ROW(id, name, arity, value) \
  case Op::id:                             \
    return (value);
    LAGFIT_OPERATIONS(LAGFIT_ROW)
#undef LAGFIT_ROW
    default:
      return NAN;
  }
}

}  // namespace lagfit

#endif
