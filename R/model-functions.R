# Functions of the model language that are written in terms of others. The engine's own are listed
# in src/expr/operation.h.

# Each takes unevaluated arguments and returns the expression that stands for the call.
derived_functions <- list(
  `(` = function(x) x,
  `{` = function(x) x,
  `>` = function(x, y) call("<", y, x),
  `>=` = function(x, y) call("<=", y, x),
  `!=` = function(x, y) bquote(1 - (.(x) == .(y))),
  `!` = function(x) call("==", x, 0),
  `&` = function(x, y) bquote(ifelse(.(x), ifelse(.(y), 1, 0), 0)),
  `&&` = function(x, y) call("&", x, y),
  `|` = function(x, y) bquote(ifelse(.(x), 1, ifelse(.(y), 1, 0))),
  `||` = function(x, y) call("|", x, y),
  `if` = function(test, yes, no) call("ifelse", test, yes, no),
  `%/%` = function(x, y) call("floor", call("/", x, y)),
  `%%` = function(x, y) call("-", x, call("*", y, call("%/%", x, y))),
  log2 = function(x) call("/", call("log", x), log(2)),
  log10 = function(x) call("/", call("log", x), log(10)),
  plogis = function(q) bquote(0.5 + 0.5 * tanh(.(call("/", q, 2)))),
  sign = function(x) call("-", call("<", 0, x), call("<", x, 0)),
  ceiling = function(x) call("-", call("floor", call("-", x))),
  pmin = function(...) as.call(list(quote(min), ...)),
  pmax = function(...) as.call(list(quote(max), ...))
)

# The names of the arguments, for functions whose arguments people name.
argument_names <- list(
  lag = c("expr", "delay"),
  distributed_lag = c("expr", "kernel"),
  gamma_kernel = c("shape", "rate"),
  integral = "expr",
  ifelse = c("test", "yes", "no"),
  log = c("x", "base"),
  plogis = "q"
)

# The expression that a call stands for, or NULL if it is one of the engine's own.
expand_call <- function(name, args) {
  n <- length(args)
  if (n == 1L && name %in% c("+", "min", "max")) {
    args[[1L]]
  } else if (n == 1L && name == "-") {
    call("-", 0, args[[1L]])
  } else if (n == 2L && name == "log") {
    call("/", call("log", args[[1L]]), call("log", args[[2L]]))
  } else if (n > 2L && name %in% c("min", "max")) {
    Reduce(function(x, y) call(name, x, y), args)
  } else if (name %in% names(derived_functions)) {
    do.call(derived_functions[[name]], args, quote = TRUE)
  }
}

# The fewest and most arguments of every function of the language, by name.
function_arities <- function() {
  fixed <- c(
    engine_operations(), lag = 2L, distributed_lag = 2L, gamma_kernel = 2L, integral = 1L,
    vapply(derived_functions, function(f) length(formals(f)), 1L)
  )
  arities <- lapply(fixed, rep, 2L)
  arities[c("+", "-", "log")] <- list(c(1, 2))
  arities[c("min", "max", "pmin", "pmax")] <- list(c(1, Inf))
  arities
}
