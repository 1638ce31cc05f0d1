# Quantities that read their own past. Each is a state that has a history and nothing else.

recurrent_states <- function(model) formula_states(model, "recurrent")

# `name` and `kind` are those of each equation's left side.
check_recurrent <- function(equations, name, kind) {
  recurrent <- name[kind == "recurrent"]
  is_wrong <- kind %in% c("initial", "reset") & name %in% recurrent |
    kind %in% c("steady", "rest") & length(recurrent) > 0L
  for (i in which(is_wrong)) {
    abort_equation(
      equations[[i]],
      sprintf("`%s` reads its own past, so %s.",
              c(intersect(name[[i]], recurrent), recurrent)[[1L]],
              if (kind[[i]] %in% c("steady", "rest")) "the model takes no steady()" else
                "its formula alone gives it from the start on"),
      "It can have a `history()`."
    )
  }
}

# The value under its own name is a constant history, so it cannot stand beside another one.
refuse_second_pasts <- function(model, given, history, argument) {
  if (!any(model$table$op == "recurrent")) {
    return(invisible())
  }
  told <- c(names(history), formula_states(model, "history"))
  for (name in intersect(intersect(recurrent_states(model), told), given)) {
    abort_lagfit("value", sprintf("`%s` names `%s`, which already has a history.", argument, name),
                 "A quantity that reads its own past has no initial value.")
  }
}

# For those with an entry in `history`: its end at `t0`, which stands for their own value.
history_ends <- function(model, history, t0) {
  lapply(history[names(history) %in% recurrent_states(model)], function(past) {
    if (is.list(past)) stats::predict(past, t0) else past
  })
}

refuse_recurrent <- function(model, names, argument, cause) {
  for (name in intersect(names, recurrent_states(model))) {
    abort_lagfit(cause,
                 sprintf("`%s` cannot act on `%s`, which its formula gives.", argument, name),
                 "Let a state in that formula take it, or write it into the formula.")
  }
}

# Splines stand for a history that is unknown. From a known one, or at an event, such a quantity
# jumps, and they cannot. A lag() repeats any jump, and only a state that has a rate smooths those
# over. `unknown` names the states with no history.
check_recurrent_splines <- function(model, unknown, events, variables) {
  recurrent <- recurrent_states(model)
  if (length(recurrent) == 0L) {
    return(invisible())
  }
  known <- c(setdiff(recurrent, unknown), formula_states(model, "history"))
  shows_jumps <- any(recurrent %in% lagged_states(model, "lag")) &&
    !all(variables %in% setdiff(model$states, recurrent))
  obstacles <- c(sprintf("beside the history of `%s`", known),
                 if (length(events$time) > 0L) "past `events`",
                 if (shows_jumps) "through the jumps that `lag()` may repeat")
  if (length(obstacles) == 0L) {
    return(invisible())
  }
  abort_lagfit("method", sprintf(
    "`%s` reads its own past, so splines cannot follow it %s.", recurrent[[1L]], obstacles[[1L]]
  ), if (length(unknown) == 0L) "Use the default method." else c(
    sprintf("Give %s a history, such as `history(%s) ~ first * exp(growth * t)`.",
            quote_names(unknown), show_names(unknown[[1L]])),
    "For one that was constant, use `method = \"trajectory\"`."
  ))
}
