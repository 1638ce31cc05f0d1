# The conditions of a PEtab problem, as units whose differences are `known` values. `design` is an
# environment that gathers the `known` columns, the `steady` equations and the names `taken`.

# Each row's `unit` and `time`, and each unit's rows of the condition table: `now` for its
# simulation, and `before` for the steady state that it starts from, or NA. A unit that `is_rest` is
# measured when it has come to rest.
petab_units <- function(tables, sbml) {
  table <- tables$measurement
  ids <- petab_ids(tables$condition, "conditionId")
  now <- petab_rows(table, "simulationConditionId", ids, "condition")
  before <- petab_rows(table, "preequilibrationConditionId", ids, "condition")
  time <- petab_numbers(table, "time", function(x) x >= 0, "a time from 0 on")
  refuse_cells(table, "preequilibrationConditionId", !is.na(before) & length(sbml$resets) > 0L,
               "cannot be used in a model with events", cause = "unsupported")
  is_rest <- time == Inf
  labels <- ids[now]
  if (length(unique(before)) > 1L) {
    labels <- paste0(labels, ifelse(is.na(before), "", paste(" after", ids[before])))
  }
  labels <- paste0(labels, ifelse(is_rest, " at rest", ""))
  first <- !duplicated(labels)
  list(unit = match(labels, labels[first]), time = ifelse(is_rest, 0, time), labels = labels[first],
       now = now[first], before = before[first], is_rest = is_rest[first])
}

# By name of the model: what each condition gives it, or NULL.
petab_overrides <- function(table, sbml) {
  ids <- setdiff(names(table), c("conditionId", "conditionName", ".where"))
  overrides <- lapply(ids, function(id) {
    refuse <- function(is_wrong, problem) refuse_cells(table, id, is_wrong, problem)
    refuse(!id %in% names(sbml$names), "is a column that is no id of the model")
    refuse(sbml$names[[id]] %in% names(sbml$rules), "is a column for what a rule assigns")
    petab_entries(replace(table[[id]], table[[id]] == id, ""), sbml$names, refuse)
  })
  stats::setNames(overrides, sbml$names[ids])
}

take_name <- function(design, name) {
  name <- fresh_name(name, design$taken)
  design$taken <- c(design$taken, name)
  name
}

# Code that is `options[[u]]` in unit u, and `before[[u]]` while that settles. Numbers that differ
# are the known value `name`, and anything else is picked by a known position.
by_unit <- function(design, name, options, before = NULL) {
  all <- c(options, before)
  distinct <- unique(all)
  if (length(distinct) == 1L) {
    return(distinct[[1L]])
  }
  is_plain <- all(vapply(distinct, is.numeric, NA))
  values <- if (is_plain) unlist(all) else
    vapply(all, function(x) Position(function(y) identical(x, y), distinct), 1L)
  if (!is_plain) name <- take_name(design, paste0(name, "_choice"))
  now <- seq_along(options)
  design$known[[name]] <- as.double(values[now])
  if (any(values[-now] != values[now])) {
    design$steady[[name]] <- by_unit(design, take_name(design, paste0(name, "_before")),
                                     as.list(as.double(values[-now])))
  }
  if (is_plain) as.name(name) else as.call(c(quote(switch), as.name(name), distinct))
}

# The parts of arrange_sbml() under the conditions.
arrange_conditions <- function(sbml, table, units, design) {
  overrides <- petab_overrides(table, sbml)
  settles <- !is.na(units$before)
  first <- ifelse(settles, units$before, units$now)
  outline <- arrange_sbml(sbml)
  states <- c(names(outline$rates), names(outline$amounts))
  is_changing <- names(overrides) %in% states &
    names(overrides) %in% c(names(sbml$flows), names(sbml$rates), names(outline$amounts),
                            reset_targets(sbml))
  for (i in seq_along(overrides)) {
    name <- names(overrides)[[i]]
    options <- function(rows) condition_options(overrides[[i]], rows, name, sbml, table, design)
    code <- if (is_changing[[i]]) {
      by_unit(design, take_name(design, paste0(name, "_0")), options(first))
    } else {
      by_unit(design, name, options(units$now), if (any(settles)) options(first))
    }
    sbml$start[[name]] <- if (!identical(code, as.name(name))) code
  }
  parts <- arrange_sbml(sbml)
  if (any(settles)) settle_parts(parts, overrides[is_changing], sbml, units, design) else parts
}

# What the conditions `rows` give `name`, or else the model does.
condition_options <- function(entries, rows, name, sbml, table, design) {
  is_given <- !vapply(entries, is.null, NA)
  is_used <- seq_along(entries) %in% rows
  id <- names(sbml$names)[[match(name, sbml$names)]]
  refuse_cells(table, id, is_used & name %in% design$estimated,
               "is a column for a parameter that is estimated")
  refuse_cells(table, id, is_used & !is_given & is.null(sbml$start[[name]]),
               "is missing, and the model has no value for it")
  lapply(entries[rows], `%||%`, sbml$start[[name]])
}

# Each state settles from its initial value, and the condition that follows may then replace it.
settle_parts <- function(parts, overrides, sbml, units, design) {
  states <- names(parts$rates)
  for (state in setdiff(states, names(parts$start))) {
    abort_file(sbml$where, sprintf("`%s` has no initial value.", state))
  }
  has_clock <- "t" %in% formula_names(c(parts$rates, parts$quantities))
  design$steady <- c(parts$start[states], design$steady, if (has_clock) list(t = Inf))
  parts$start[states] <- NULL
  for (name in names(overrides)) {
    state <- state_of(parts, name)
    rested <- call("steady", as.name(state))
    options <- lapply(overrides[[name]][units$now], function(code) {
      as_state(parts, name, code, sbml) %||% rested
    })
    code <- by_unit(design, take_name(design, paste0(name, "_1")), options)
    # A bare number would be a value of the model.
    if (is.numeric(code)) code <- call("(", code)
    if (!identical(code, rested)) parts$start[[state]] <- code
  }
  if (anyNA(units$before)) {
    running <- take_name(design, "running")
    running <- by_unit(design, running, as.list(rep(1, length(units$now))),
                       as.list(as.double(!is.na(units$before))))
    parts$rates <- lapply(parts$rates, function(rate) call("ifelse", running, rate, 0))
  }
  parts
}
