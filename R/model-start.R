# The states whose initial value or history is a formula of the model.

has_start_formulas <- function(model) {
  any(model$table$op %in% c("initial", "history", "steady", "recurrent"))
}

# `kind` is any of "initial", "history" and "steady".
formula_states <- function(model, kind) {
  model$states[model$table$value[model$table$op %in% kind] + 1]
}

# The states whose initial values follow from a formula. One with a history() starts where that
# ends, unless it is among the names `given`.
derived_states <- function(model, given) {
  continued <- formula_states(model, "history")
  unique(c(formula_states(model, c("initial", "steady")), continued[!continued %in% given]))
}

# The states whose initial values stand in the initial() of another.
feeding_states <- function(model) {
  states_read(model, which(model$table$op %in% c("initial", "steady")))
}

# The states that these `rows` of the model's table read, other than in an integral.
states_read <- function(model, rows) {
  table <- model$table
  is_used <- seq_along(table$op) %in% rows
  for (row in rev(seq_len(max(0L, rows)))) {
    if (is_used[[row]] && table$op[[row]] != "integral") is_used[table$args[, row]] <- TRUE
  }
  model$states[table$value[is_used & table$op == "state"] + 1]
}

# The parameters and states that are factors of something whose logarithm, root or power is taken.
kept_positive <- function(model) {
  table <- model$table
  is_whole <- table$op == "number" & table$value %% 1 == 0
  powers <- which(table$op == "^")
  takers <- c(which(table$op %in% c("log", "log2", "log10", "sqrt")),
              powers[!is_whole[table$args[2L, powers]]])
  is_kept <- seq_along(table$op) %in% table$args[1L, takers]
  for (row in rev(which(table$op %in% c("*", "/")))) {
    if (is_kept[[row]]) is_kept[table$args[, row]] <- TRUE
  }
  c(model$parameters[table$value[is_kept & table$op == "parameter"] + 1],
    model$states[table$value[is_kept & table$op == "state"] + 1])
}

# The initial values that are written as plain numbers, in a named list.
literal_starts <- function(model) {
  table <- model$table
  rows <- table$args[1L, table$op == "initial"]
  values <- stats::setNames(as.list(table$value[rows]), formula_states(model, "initial"))
  values[table$op[rows] == "number"]
}

# `given` are the names in an argument. None may be that of a state with a formula of this `kind`.
refuse_formula_states <- function(model, given, argument, kind = c("initial", "steady")) {
  twice <- if (length(given) > 0L) given[given %in% formula_states(model, kind)]
  if (length(twice) > 0L) {
    kind <- Find(function(one) twice[[1L]] %in% formula_states(model, one), kind)
    abort_lagfit("value", sprintf("`%s` names %s, but the model already has `%s(%s)`.", argument,
                                  quote_names(twice), kind, twice[[1L]]),
                 "Name the parameters of that formula instead, or take it out of the model.")
  }
}
