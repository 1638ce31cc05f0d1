# Checks the delays that `start` and `fixed` give. With no history, the data say nothing of one that
# is longer than their record, and it is nearly always in the wrong units.

check_delays <- function(problem) {
  spec <- problem$spec
  table <- spec$model$table
  if (!any(table$op == "lag")) {
    return(invisible())
  }
  given <- c(as.list(problem$arguments$start), as.list(problem$arguments$fixed))
  for (row in table$args[2L, table$op == "lag"]) {
    record <- max(spec$observations$time - spec$t0[spec$observations$unit])
    delay <- given_value(spec$model, row, given)
    if (isTRUE(delay < 0)) abort_delay(delay, "negative", "`lag(X, 2)` is X(t - 2).")
    if (isTRUE(delay > record) && length(problem$arguments$history) == 0L) {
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

# The parameters that are a delay by themselves.
delay_parameters <- function(model) {
  table <- model$table
  rows <- table$args[2L, table$op == "lag"]
  model$parameters[table$value[rows[table$op[rows] == "parameter"]] + 1]
}

estimates_longest_delay <- function(fit) {
  model <- fit$spec$model
  delays <- lapply(model$table$args[2L, model$table$op == "lag"], given_value, model = model,
                   given = fitted_values(fit))
  names <- unlist(lapply(delays[which.max(unlist(delays))], attr, "parameters"))
  any(names %in% estimated_names(fit))
}
