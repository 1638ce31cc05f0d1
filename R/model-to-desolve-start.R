# What a function for deSolve cannot say by itself: its initial values, its resets, and when
# counts restart.

# A function of `parms` that gives `y`, or NULL if no initial value is a formula.
write_initial <- function(writer) {
  if (length(writer$initials) + length(writer$histories) == 0L) {
    return(NULL)
  }
  writer$is_start <- TRUE
  writer$statements <- list(call("<-", quote(t), writer$start))
  values <- lapply(stats::setNames(nm = writer$states), function(state) {
    if (state %in% writer$model$states) write_name(state, writer, 0) else 0
  })
  code <- as.call(c(quote(`{`), writer$statements, as.call(c(quote(c), values))))
  rlang::new_function(formals(function(parms) NULL), call("with", quote(as.list(parms)), code),
                      writer$home)
}

write_initial_value <- function(state, writer) {
  formula <- writer$initials[[state]]
  code <- write_expression(formula %||% writer$histories[[state]], writer, 0)
  if (is.null(formula)) {
    code <- bquote(if (exists(.(state), inherits = FALSE)) .(as.name(state)) else .(code))
  }
  write_statement(writer, state, code)
}

# A function of `times` that gives deSolve's events, or NULL if the model has no increment.
write_resets <- function(writer) {
  states <- writer[["increment"]]
  if (!is.null(states)) {
    rlang::new_function(formals(function(times) NULL), bquote(
      data.frame(var = .(states), time = rep(times, each = .(length(states))), value = 0,
                 method = "replace")
    ), baseenv())
  }
}

# deSolve stops just past each change of a condition, but does not say of which, or which way. So
# the event looks a moment back along the rates.
with_roots <- function(func, writer, states, conditions, values) {
  root <- write_function(writer, bquote((.(as_vector_code(conditions)) != 0) - 0.5))
  parts <- list(rates = func, root = root, values = write_function(writer, as_vector_code(values)))
  event <- rlang::new_function(formals(root), bquote({
    moment <- 1e-9 * max(1, abs(t))
    before <- root(t - moment, y - moment * rates(t, y, parms)[[1L]], parms)
    is_due <- before < root(t, y, parms)
    replace(y, .(match(states, writer$states))[is_due], values(t, y, parms)[is_due])
  }), list2env(parts, parent = baseenv()))
  structure(func, root = root, event = event)
}
