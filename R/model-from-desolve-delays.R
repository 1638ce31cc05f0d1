# Finds the delay in a time such as `t - tau`, and recognises the tests that guard it.

# `expr` as a sum: the expressions `terms` times the numbers `weights`. The term 1 carries the
# constant, and equal terms are collected.
linear_form <- function(expr, reader) {
  parts <- linear_parts(expr, 1, reader)
  terms <- lapply(parts, `[[`, "term")
  keys <- vapply(terms, deparse1, "")
  weights <- vapply(split(vapply(parts, `[[`, 1, "weight"), factor(keys, unique(keys))), sum, 1)
  is_kept <- is.na(weights) | weights != 0
  list(terms = terms[!duplicated(keys)][is_kept], weights = weights[is_kept])
}

linear_parts <- function(expr, weight, reader) {
  expr <- unfold_local(expr, reader)
  if (is.numeric(expr)) {
    return(list(list(term = 1, weight = weight * expr)))
  }
  if (!rlang::is_call(expr, c("+", "-"))) {
    return(list(list(term = expr, weight = weight)))
  }
  sign <- if (rlang::is_call(expr, "-")) -1 else 1
  c(if (length(expr) == 3L) linear_parts(expr[[2L]], weight, reader),
    linear_parts(expr[[length(expr)]], sign * weight, reader))
}

# The definition of a local variable that changes with time. Others keep their names.
unfold_local <- function(expr, reader) {
  local <- find_local(expr, reader)
  if (!is.null(local) && local$varies) local$expr else expr
}

sum_of_form <- function(form) {
  total <- 0
  for (i in order(form$weights < 0)) {
    weight <- form$weights[[i]]
    term <- simplify_call("*", list(abs(weight), form$terms[[i]]))
    total <- simplify_call(if (isTRUE(weight < 0)) "-" else "+", list(total, term))
  }
  total
}

# How long before `t` the time `expr` is.
delay_of <- function(expr, reader) sum_of_form(linear_form(call("-", quote(t), expr), reader))

# `max(t - tau, 0)` holds the initial value before the start, as lag() does by default.
unclamped <- function(expr, reader) {
  expr <- unfold_local(expr, reader)
  if (!rlang::is_call(expr, c("max", "pmax"), n = 2L)) {
    return(expr)
  }
  args <- as.list(expr)[-1L]
  is_start <- vapply(args, is_constant, NA, 0)
  if (sum(is_start) == 1L) args[!is_start][[1L]] else expr
}

lag_elements <- function(value, delay, reader) {
  if (is.numeric(delay) && !isTRUE(delay >= 0)) {
    abort_reading(reader, "this looks ahead in time.", "A delay cannot be negative.")
  }
  if (is_constant(delay, 0)) value else lapply(value, function(x) call("lag", x, delay))
}

# If `test` asks whether a delay has passed, and the branch for later times uses that delay, the
# number of that branch. Otherwise NULL.
guarded_branch <- function(test, branches, reader) {
  test <- unfold_local(test, reader)
  if (!rlang::is_call(test, c("<", "<=", ">", ">="))) {
    return(NULL)
  }
  sides <- if (rlang::is_call(test, c(">", ">="))) c(2L, 3L) else c(3L, 2L)
  for (i in 1:2) {
    # Branch i is taken where this is positive.
    excess <- call("-", test[[sides[[i]]]], test[[sides[[3L - i]]]])
    for (delay in branches[[i]]$delays) {
      difference <- linear_form(call("-", excess, call("-", quote(t), delay)), reader)
      if (length(difference$terms) == 0L) {
        return(i)
      }
    }
  }
  NULL
}
