# What a function for deSolve cannot say by itself: its initial values, and when counts restart.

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
