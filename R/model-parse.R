# Turns equations into the table of operations that the engines read. Row i applies `op[i]` to the
# earlier rows `args[, i]` (0 for none); `value[i]` is a number, or the index from zero of a state
# or parameter. Equal subexpressions share a row.

tabulate_equations <- function(equations, declared) {
  written <- lapply(equations, all.names)
  parser <- list2env(list(
    equations = equations, declared = declared, arities = function_arities(),
    rows = new.env(size = min(65537L, 29L + sum(lengths(written)))), n_rows = 0L,
    names = new.env(), parameters = character(), kernels = character(),
    roots = vector("list", length(equations))
  ))
  for (i in order_equations(equations, declared)) {
    parser$equation <- equations[[i]]
    parser$roots[[i]] <- parse_expression(parser, equations[[i]][[3L]], 0L)
  }
  rows <- unname(as.list(parser$rows))
  rows <- rows[order(vapply(rows, `[[`, 1L, "id"))]
  op <- vapply(rows, `[[`, "", "op")
  value <- vapply(rows, `[[`, 1, "value")
  # Parameters are listed as they were written, not as they were parsed.
  written <- enc2utf8(unlist(lapply(equations, all.vars)))
  parameters <- parser$parameters[order(match(parser$parameters, written))]
  is_parameter <- op == "parameter"
  value[is_parameter] <- match(parser$parameters[value[is_parameter] + 1], parameters) - 1
  roots <- vapply(parser$roots, `[[`, 1L, "id")
  list(
    op = op, args = vapply(rows, `[[`, integer(3L), "args"), value = value,
    rates = roots[declared$is_state], quantities = roots[!declared$is_state],
    parameters = parameters, kernels = intersect(parameters, parser$kernels)
  )
}

# An order in which each named quantity comes before the equations that use it.
order_equations <- function(equations, declared) {
  quantities <- replace(declared$name, declared$is_state, NA)
  used <- lapply(equations, function(x) all.vars(x[[3L]]))
  found <- match(unlist(used), quantities)
  user <- factor(rep(seq_along(used), lengths(used)), seq_along(used))
  needs <- lapply(unname(split(found, user)), function(x) x[!is.na(x)])
  done <- integer()
  while (length(done) < length(equations)) {
    waiting <- setdiff(seq_along(equations), done)
    ready <- setdiff(waiting, as.integer(user)[found %in% waiting])
    if (length(ready) == 0L) {
      # Following unmet needs for long enough ends inside a cycle.
      i <- Reduce(function(i, step) min(setdiff(needs[[i]], done)), waiting, waiting[[1L]])
      abort_equation(
        equations[[i]], sprintf("`%s` is defined in terms of itself.", declared$name[[i]]),
        sprintf("If it is a state, write `d(%s) ~ ...`.", declared$name[[i]])
      )
    }
    done <- c(done, ready)
  }
  done
}

add_row <- function(parser, op, args = list(), value = 0) {
  ids <- c(0L, 0L, 0L)
  varies <- switch(op, state = , time = , integral = , distributed_lag = TRUE, FALSE)
  for (i in seq_along(args)) {
    ids[[i]] <- args[[i]]$id
    varies <- varies || args[[i]]$varies
  }
  # R's own hash sends most strings of digits to a few slots, which makes each look-up linear.
  key <- rlang::hash(sprintf("%s %a %d %d %d", op, value, ids[[1L]], ids[[2L]], ids[[3L]]))
  rows <- parser$rows
  if (is.null(rows[[key]])) {
    parser$n_rows <- parser$n_rows + 1L
    if (parser$n_rows > 50000L) abort_lagfit("limit", "The model has more than 50,000 operations.")
    rows[[key]] <- list(id = parser$n_rows, op = op, args = ids, value = value, varies = varies)
  }
  rows[[key]]
}

is_arithmetic <- function(expr) {
  is.call(expr) && length(expr) == 3L && is.symbol(expr[[1L]]) &&
    switch(as.character(expr[[1L]]), `+` = , `-` = , `*` = , `/` = TRUE, FALSE)
}

parse_expression <- function(parser, expr, depth) {
  if (depth > 100L) abort_lagfit("limit", "An equation is nested more than 100 levels deep.")
  # Long sums lean to the left; walking down them in a loop keeps the recursion shallow.
  chain <- list()
  while (is_arithmetic(expr)) {
    chain[length(chain) + 1L] <- list(list(expr[[1L]], expr[[3L]]))
    expr <- expr[[2L]]
  }
  row <- if (is.call(expr)) parse_call(parser, expr, depth) else parse_leaf(parser, expr)
  for (i in seq_along(chain)) {
    link <- chain[[length(chain) + 1L - i]]
    right <- parse_expression(parser, link[[2L]], depth + 1L)
    row <- add_row(parser, as.character(link[[1L]]), list(row, right))
  }
  row
}

parse_leaf <- function(parser, expr) {
  if (is.symbol(expr)) {
    name <- as.character(expr)
    known <- parser$names
    if (is.null(known[[name]])) known[[name]] <- parse_name(parser, enc2utf8(name))
    return(known[[name]])
  }
  if (!is_number(expr) && !isTRUE(expr) && !isFALSE(expr)) {
    abort_equation(parser$equation, sprintf("`%s` is not a finite number.", deparse1(expr)))
  }
  add_row(parser, "number", value = as.double(expr))
}

parse_name <- function(parser, name) {
  declared <- parser$declared
  i <- match(name, declared$name)
  if (name == "t") {
    add_row(parser, "time")
  } else if (name == "pi") {
    add_row(parser, "number", value = pi)
  } else if (is.na(i)) {
    parse_parameter(parser, name, is_kernel = FALSE)
  } else if (declared$is_state[[i]]) {
    add_row(parser, "state", value = sum(declared$is_state[seq_len(i)]) - 1)
  } else {
    parser$roots[[i]]
  }
}

parse_parameter <- function(parser, name, is_kernel) {
  if (name %in% parser$parameters && is_kernel != name %in% parser$kernels) {
    abort_equation(parser$equation, sprintf("`%s` is used both as a kernel and as a number.", name))
  }
  parser$parameters <- union(parser$parameters, name)
  if (is_kernel) parser$kernels <- union(parser$kernels, name)
  add_row(parser, "parameter", value = match(name, parser$parameters) - 1)
}

parse_kernel <- function(parser, expr, depth) {
  name <- if (is.symbol(expr)) enc2utf8(as.character(expr))
  if (!is.null(name) && !name %in% c("t", "pi", parser$declared$name)) {
    return(parse_parameter(parser, name, is_kernel = TRUE))
  }
  if (!rlang::is_call(expr, "gamma_kernel", ns = "")) {
    abort_equation(
      parser$equation, sprintf("`%s` is not a kernel.", deparse1(expr)),
      "Write `gamma_kernel(shape, rate)`, or a parameter whose value will be a spline_density()."
    )
  }
  args <- match_arguments(parser, expr, "gamma_kernel")
  rows <- lapply(args, function(arg) parse_expression(parser, arg, depth + 1L))
  if (any(vapply(rows, `[[`, NA, "varies"))) {
    abort_equation(parser$equation, sprintf("the kernel `%s` changes with time.", deparse1(expr)),
                   "Its shape and rate are numbers or expressions of parameters.")
  }
  add_row(parser, "gamma_kernel", rows)
}

parse_call <- function(parser, expr, depth) {
  name <- deparse1(expr[[1L]])
  if (is.symbol(expr[[1L]])) name <- as.character(expr[[1L]])
  args <- match_arguments(parser, expr, name)
  expansion <- expand_call(name, args)
  if (!is.null(expansion)) {
    return(parse_expression(parser, expansion, depth + 1L))
  }
  if (name == "gamma_kernel") {
    abort_equation(parser$equation, "`gamma_kernel()` has no value of its own.",
                   "Write `distributed_lag(expr, gamma_kernel(shape, rate))`.")
  }
  if (name == "distributed_lag") {
    averaged <- parse_expression(parser, args[[1L]], depth + 1L)
    return(add_row(parser, name, list(averaged, parse_kernel(parser, args[[2L]], depth))))
  }
  rows <- vector("list", length(args))
  for (i in seq_along(args)) rows[[i]] <- parse_expression(parser, args[[i]], depth + 1L)
  if (name == "lag") check_delay(parser, args[[2L]], rows[[2L]])
  add_row(parser, name, rows)
}

check_delay <- function(parser, delay, row) {
  if (row$varies) {
    abort_equation(
      parser$equation, sprintf("the delay `%s` changes with time.", deparse1(delay)),
      "A delay is a number or an expression of parameters: `lag(expr, delay)`."
    )
  }
  if (rlang::is_call(delay, "-", n = 1L) && is.numeric(delay[[2L]]) || is.numeric(delay) &&
        delay < 0) {
    abort_equation(parser$equation, "a delay cannot be negative.", "`lag(X, 2)` is X(t - 2).")
  }
}

# The call's arguments in the function's own order, without names.
match_arguments <- function(parser, expr, name) {
  arity <- parser$arities[[name]]
  if (is.null(arity)) abort_unknown_function(parser, name)
  args <- as.list(expr)[-1L]
  n <- length(args)
  if (n < arity[[1L]] || n > arity[[2L]] || any(vapply(args, rlang::is_missing, NA))) {
    wanted <- if (is.finite(arity[[2L]])) enumerate(unique(arity), last = "or") else "1 or more"
    abort_equation(
      parser$equation, sprintf("`%s` needs %s argument(s).", name, wanted),
      switch(name, lag = "Write `lag(expr, delay)`.", `if` = "Give the `if` an `else`.",
             distributed_lag = "Write `distributed_lag(expr, kernel)`.",
             gamma_kernel = "Write `gamma_kernel(shape, rate)`.")
    )
  }
  given <- rlang::names2(args)
  place <- match(given, utils::head(argument_names[[name]] %||% "x", n))
  wrong <- nzchar(given) & (is.na(place) | duplicated(given))
  if (any(wrong)) {
    problem <- sprintf("`%s` cannot take the argument `%s` here.", name, given[wrong][[1L]])
    abort_equation(parser$equation, problem)
  }
  place[is.na(place)] <- setdiff(seq_len(n), place)
  unname(args[order(place)])
}

abort_unknown_function <- function(parser, name) {
  hint <- if (name %in% parser$declared$name) {
    sprintf("Write `%s` for its value now, and `lag(%s, delay)` for an earlier one.", name, name)
  } else if (name == "d") {
    "A derivative can stand on the left only. Give its right side a name and use that."
  } else {
    c("See ?de_model for the functions, and write a product with `*`.",
      "A measured input is a parameter whose value is a time_spline().")
  }
  abort_equation(parser$equation, sprintf("`%s` is not a function of the model language.", name),
                 hint)
}
