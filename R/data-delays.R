# Checks the delays that `start` and `fixed` give. With no history, the data say nothing of one that
# is longer than their record, and it is nearly always in the wrong units.

check_delays <- function(problem) {
  table <- model_of(problem)$table
  if (!any(table$op == "lag")) {
    return(invisible())
  }
  given <- c(plain_values(problem$arguments$start, problem),
             plain_values(problem$arguments$fixed, problem))
  for (row in table$args[2L, table$op == "lag"]) {
    record <- max(unit_ends(problem) - unit_starts(problem))
    delay <- given_value(model_of(problem), row, given)
    if (isTRUE(delay < 0)) abort_delay(delay, "negative", "`lag(X, 2)` is X(t - 2).")
    if (isTRUE(delay > record) && length(problem$arguments$history) == 0L &&
          !any(table$op %in% c("history", "steady"))) {
      abort_delay(delay, paste("longer than the record,", format(record)),
                  "Check its units: dates count in days. If it is right, give the `history`.")
    }
  }
}

abort_delay <- function(delay, problem, hint) {
  names <- attr(delay, "parameters")
  origin <- if (length(names) > 0L) paste(" set by", quote_names(names)) else ""
  abort_lagfit("value", sprintf("The delay%s, %s, is %s.", origin, format(c(delay)), problem), hint)
}

# The value of a row of the model's table, with the `parameters` in it. It is NA unless the row is
# arithmetic on numbers and on values in `given`.
given_value <- function(model, row, given) {
  table <- model$table
  op <- table$op[[row]]
  if (op == "number") {
    return(table$value[[row]])
  }
  if (op == "parameter") {
    name <- model$parameters[[table$value[[row]] + 1]]
    return(`attr<-`(if (is.numeric(given[[name]])) given[[name]] else NA, "parameters", name))
  }
  if (!op %in% c("+", "-", "*", "/", "^", "exp")) {
    return(NA)
  }
  operands <- table$args[, row]
  parts <- lapply(operands[operands > 0L], given_value, model = model, given = given)
  structure(do.call(op, parts), parameters = unique(unlist(lapply(parts, attr, "parameters"))))
}

# Whether a delay reads a state of the model.
has_state_delay <- function(model) {
  table <- model$table
  "state" %in% table$op[rows_under(table, table$args[2L, table$op == "lag"])]
}

# These rows of a model's table, and all that they read.
rows_under <- function(table, rows) {
  while (length(more <- setdiff(table$args[, rows], rows)) > 0L) rows <- c(rows, more)
  rows
}

# The parameters that are a delay by themselves.
delay_parameters <- function(model) {
  table <- model$table
  rows <- table$args[2L, table$op == "lag"]
  model$parameters[table$value[rows[table$op[rows] == "parameter"]] + 1]
}

# The states whose past the rates read, and that have no `history`. One that is never observed and
# is fixed at zero is an empty compartment, which was empty before too.
unknown_histories <- function(model, values, variables) {
  fixed <- c(values$fixed, literal_starts(model))
  # A quantity that reads its own past has no initial value, so what is said of it is its history.
  level <- intersect(recurrent_states(model), c(names(fixed), values$with_effects))
  open <- setdiff(lagged_states(model), c(names(values$history), level))
  is_empty <- vapply(fixed[open], function(value) is.numeric(value) && value == 0, NA)
  open[!is_empty | open %in% variables]
}

# The states that the rates read at a delay, but for those with a history() or a steady start. An
# integral is a state of its own, with no past.
lagged_states <- function(model, by = c("lag", "distributed_lag")) {
  table <- model$table
  is_lag <- table$op %in% by
  if (!any(is_lag)) {
    return(character())
  }
  is_used <- seq_along(is_lag) %in% table$rates |
    table$op %in% c("reset", "running_max", "recurrent")
  is_lagged <- logical(length(is_lag))
  for (row in rev(which(table$op != "integral"))) {
    if (!is_used[[row]]) next
    is_used[table$args[, row]] <- TRUE
    if (is_lagged[[row]]) is_lagged[table$args[, row]] <- TRUE
    if (is_lag[[row]]) is_lagged[[table$args[1L, row]]] <- TRUE
  }
  setdiff(model$states[table$value[is_lagged & table$op == "state"] + 1],
          formula_states(model, c("history", "steady")))
}
