# The functions of the model language, with the arguments that they take. These are read by the
# parser and never called.
#
# A body of NULL marks an operation of the engine (src/expr/operation.h) or of the parser, and a
# default of NULL an argument that it can do without. Any other body is what the call stands for. It
# passes arguments by position, and may use operations of the engine that equations cannot.

# nolint start: object_name_linter, object_usage_linter.
language_functions <- lapply(c(
  sapply(c("exp", "expm1", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos",
           "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs", "floor", "gamma",
           "lgamma"),
         function(name) function(x) NULL),
  sapply(c("*", "/", "^", "<", "<=", "=="), function(name) function(x, y) NULL),
  sapply(c("+", "-"), function(name) function(x, y = NULL) NULL),
  sapply(c("min", "max", "pmin", "pmax"), function(name) function(x, ...) NULL),
  log = function(x, base = NULL) NULL,
  ifelse = function(test, yes, no) NULL,
  switch = function(EXPR, first, ...) NULL,
  lag = function(expr, delay) NULL,
  distributed_lag = function(expr, kernel) NULL,
  gamma_kernel = function(shape, rate) NULL,
  integral = function(expr) NULL,
  increment = function(expr, width = NULL) NULL,
  running_max = function(expr) NULL,
  value_at = function(input, time) NULL,
  steady = function(state) NULL,

  stepwise = function(input) input,
  `(` = function(x) x,
  `{` = function(x) x,
  `>` = function(x, y) y < x,
  `>=` = function(x, y) y <= x,
  `!=` = function(x, y) 1 - (x == y),
  `!` = function(x) x == 0,
  `&` = function(x, y) ifelse(x, ifelse(y, 1, 0), 0),
  `&&` = function(x, y) x & y,
  `|` = function(x, y) ifelse(x, 1, ifelse(y, 1, 0)),
  `||` = function(x, y) x | y,
  `if` = function(test, yes, no) ifelse(test, yes, no),
  `%/%` = function(x, y) floor(x / y),
  `%%` = function(x, y) x - y * (x %/% y),
  sign = function(x) (0 < x) - (x < 0),
  ceiling = function(x) -floor(-x),
  trunc = function(x) ifelse(x < 0, ceiling(x), floor(x)),
  round = function(x, digits = 0) {
    if (digits) nearest(x, 10^floor(digits + 0.5)) / 10^floor(digits + 0.5) else nearest(x, 1)
  },
  factorial = function(x) gamma(x + 1),
  plogis = function(q, location = 0, scale = 1, lower.tail = TRUE) {
    logistic((if (lower.tail) q - location else location - q) / scale)
  },
  qlogis = function(p) log(p / (1 - p)),
  pnorm = function(q, mean = 0, sd = 1, lower.tail = TRUE) {
    normal((if (lower.tail) q - mean else mean - q) / sd)
  },
  # The numbers are the logarithm and the reciprocal of the root of 2 pi.
  dnorm = function(x, mean = 0, sd = 1, log = FALSE) {
    if (log) -((x - mean) / sd)^2 / 2 - log(sd) - 0.918938533204672742 else
      exp(-((x - mean) / sd)^2 / 2) / sd * 0.398942280401432678
  },
  dlnorm = function(x, meanlog = 0, sdlog = 1) {
    ifelse(x > 0, exp(dnorm(log(x), meanlog, sdlog, TRUE) - log(x)), 0)
  },
  dexp = function(x, rate = 1) ifelse(x < 0, 0, rate * exp(-rate * x)),
  dgamma = function(x, shape, rate = 1, scale = 1 / rate) {
    ifelse(x > 0, exp((shape - 1) * log(x / scale) - x / scale - lgamma(shape)),
           ifelse(x == 0, 0^(shape - 1), 0)) / scale
  },
  pgamma = function(q, shape, rate = 1, scale = 1 / rate, lower.tail = TRUE) {
    incomplete(q / scale, shape, lower.tail)
  }
), as.list)
# nolint end

# The fewest and most arguments that a function of the language takes.
function_arity <- function(name) formals_arity(utils::head(language_functions[[name]], -1L))

formals_arity <- function(formals) {
  is_dots <- names(formals) == "..."
  c(sum(!is_dots & vapply(formals, rlang::is_missing, NA)), if (any(is_dots)) Inf else
    length(formals))
}
