# Values and measured inputs that are read from the data.
#
# Each is an entry, named by its parameter or state, with its `index` among those. A value has
# `values`, a number per unit. An input has lists of each unit's `times` and `values`, and says for
# each whether it `is_held` between them.

# NULL, or the columns named by what they give. A column with no name gives its namesake.
check_known <- function(known, model, noise = NULL) {
  if (length(known) == 0L) {
    return(NULL)
  }
  columns <- if (is.list(known) && all(vapply(known, is_string, NA))) unlist(known) else known
  if (!is.character(columns) || anyNA(columns)) {
    abort_argument("known", "names of columns, as in c(A = \"Dose\"); numbers go in `fixed`", known)
  }
  values <- union(c(model$parameters, model$states),
                  setdiff(formula_names(noise), model$quantities))
  given <- ifelse(nzchar(rlang::names2(columns)), rlang::names2(columns), columns)
  names(columns) <- given <- spell_as(model_names(enc2native(unname(given))), values)
  if (!any(given %in% values) && all(columns %in% values)) {
    abort_lagfit("value", "`known` is the wrong way round: the model's name comes first.",
                 sprintf("Write `c(%s = \"%s\")`.", columns[[1L]], given[[1L]]))
  }
  check_value_names(given, "known", setdiff(values, model$kernels))
  refuse_formula_states(model, given, "known")
  columns
}

read_known <- function(arguments, model, read, clock, with_effects) {
  known <- arguments[["known"]]
  if (is.null(known)) {
    return(NULL)
  }
  refuse_known_elsewhere(arguments, with_effects)
  data <- arguments$data
  rows <- list(unit = row_units(data, read$units), n_units = length(read$t0),
               times = read_times(data, arguments$time), needed = read$observations$row)
  Map(function(name, column) {
    source <-
      element_source(known_source(data, column, arguments[["long"]], clock), data, name, model)
    for (key in c(arguments$time[known_varies(source$values, rows$unit)], names(read$units))) {
      lost <- which(is.na(data[[key]]) & !is.na(source$values))
      if (length(lost) > 0L) {
        abort_rows(key, "is missing", lost, sprintf("It is needed to place `%s`.", column))
      }
    }
    known_entry(name, source, rows, model, is_held = arguments[["fitted_inputs"]][[name]])
  }, names(known), known)
}

refuse_known_elsewhere <- function(arguments, with_effects) {
  named <- c(lapply(arguments[c("start", "fixed", "lower", "upper")], names),
             list(effects = with_effects))
  for (argument in names(named)) {
    both <- intersect(names(arguments[["known"]]), named[[argument]])
    if (length(both) > 0L) {
      abort_lagfit("value", sprintf("%s is in both `known` and `%s`.", quote_names(both), argument),
                   "What is read from the data is not estimated. Leave it out of one of them.")
    }
  }
}

# The `values` of a column, or else those of a label of long data, with NA in all other rows.
known_source <- function(data, column, long, clock) {
  is_label <- !is.null(long) && !column %in% names(data)
  if (is_label) {
    is_other <- is.na(label_rows(data, long, column))
    if (all(is_other)) {
      abort_label(column, long, c(as.character(data[[long[["variable"]]]]), names(data)), "known")
    }
    values <- replace(read_numbers(data, long[["value"]]), is_other, NA)
  } else {
    values <- data[[check_columns(data, column, "known")]]
    values <- read_numbers(data, column, if (is.logical(values)) +values else
      on_clock(values, clock))
  }
  list(column = column, values = values, is_label = is_label)
}

# For each row: does its value differ from the first in its unit?
differs_in_unit <- function(values, unit) {
  given <- which(!is.na(values) & !is.na(unit))
  (values != values[given][match(unit, unit[given])]) %in% TRUE
}

known_varies <- function(values, unit) any(differs_in_unit(values, unit))

# Why `name` must be one number in a unit, or NULL if it may change with time.
constant_role <- function(name, model) {
  if (name %in% model$states) {
    return("an initial value")
  }
  table <- model$table
  rows <- rows_under(table, which(table$op == "gamma_kernel"))
  if (name %in% model$parameters[table$value[rows][table$op[rows] == "parameter"] + 1]) {
    "part of a kernel"
  }
}

# `rows` has each row's `unit` and `times`, `n_units`, and the rows that are `needed` to
# have a value, unless that is an input. With `has_nodes` it is one even if it is level. A fit
# says whether its input `is_held`.
known_entry <- function(name, source, rows, model, has_nodes = FALSE, is_held = NULL) {
  values <- source$values
  refuse <- function(problem, at, hint) abort_rows(source$column, problem, at, hint)
  given <- which(!is.na(values) & !is.na(rows$unit))
  differs <- differs_in_unit(values, rows$unit)
  role <- constant_role(name, model)
  if (any(differs) && !is.null(role)) {
    refuse("differs from the first value of its unit", which(differs), c(
      sprintf("`%s` is %s, so it is one number in each unit.", name, role),
      "Tell the series apart with `unit`. Later doses are `events`."
    ))
  }
  if (name %in% delay_parameters(model) && any(values[given] < 0)) {
    refuse("is negative", given[values[given] < 0], sprintf("`%s` is a delay.", name))
  }
  has_nodes <- has_nodes || any(differs)
  has_gaps <- has_nodes || source$is_label
  is_lost <- if (has_gaps) !rows$unit %in% rows$unit[given] else is.na(values)
  if (any(is_lost[rows$needed])) {
    refuse("is missing", rows$needed[is_lost[rows$needed]], sprintf(
      if (has_gaps) "Every unit needs at least one value of `%s`." else
        "`%s` is one number in each unit. Give it in every row of that unit, or drop the row.", name
    ))
  }
  index <- match(name, c(model$parameters, model$states))
  if (!has_nodes) {
    first <- match(seq_len(rows$n_units), rows$unit[given])
    return(list(index = index, values = values[given][first]))
  }
  nodes <- input_nodes(source, given, rows)
  is_held <- is_held %||% is_stepwise(nodes, name, model)
  check_ramps(model, name[!is_held && any(differs)])
  c(list(index = index), nodes, list(is_held = rep(is_held, rows$n_units)))
}

# An input that stays at one of only two values in each unit is a switch, and needs no stepwise().
is_stepwise <- function(nodes, name, model) {
  levels <- lengths(lapply(nodes$values, unique))
  max(levels) == 2L && any(levels == 2L & lengths(nodes$values) > 2L) ||
    name %in% held_inputs(model)
}

is_held_input <- function(entry) isTRUE(entry[["is_held"]][1L])

# For each of a fit's inputs, whether it is held. Other data for that fit are read likewise.
input_holding <- function(fit) lapply(Filter(is_input, known_of(fit)), is_held_input)

# The parameters that stand in a stepwise().
held_inputs <- function(model) {
  calls <- unlist(lapply(model$equations, calls_to, "stepwise"))
  model_names(vapply(calls, function(call) as.character(call[[2L]]), ""))
}

# Every call of the function `name` in the code. A long sum is walked in a loop.
calls_to <- function(code, name) {
  found <- list()
  pending <- list(code)[name %in% all.names(code)]
  while (length(pending) > 0L) {
    found <- c(found, Filter(function(x) rlang::is_call(x, name), pending))
    pending <- Filter(is.call, do.call(c, lapply(pending, function(x) as.list(x)[-1L])))
  }
  found
}

# The named `values`, with steps in the time splines that the model holds.
with_held_inputs <- function(values, model) {
  is_curve <- lengths(values) > 1L
  if (!any(is_curve)) {
    return(values)
  }
  curves <- names(values)[is_curve][vapply(values[is_curve], inherits, NA, "time_spline")]
  for (name in if (length(curves) > 0L) intersect(curves, held_inputs(model))) {
    values[[name]]$degree <- 0L
  }
  check_ramps(model, Filter(function(name) values[[name]]$degree > 0L, curves))
  values
}

# The lists `times` and `values`, from the rows `given`. Replicates of a label are averaged.
input_nodes <- function(source, given, rows) {
  given <- given[order(rows$unit[given], rows$times[given], source$values[given])]
  is_first <- diff(c(0L, rows$unit[given])) != 0L | diff(c(-Inf, rows$times[given])) != 0
  node <- cumsum(is_first)
  values <- source$values[given]
  gaps <- values - values[is_first][node]
  if (any(gaps != 0) && !source$is_label) {
    abort_rows(source$column, "has different values at one time",
               given[node == node[gaps != 0][[1L]]],
               "An input has one value at a time. Tell series apart by `unit`, or average them.")
  }
  means <- values[is_first] + c(rowsum(gaps, node)) / tabulate(node, sum(is_first))
  unit <- factor(rows$unit[given[is_first]], seq_len(rows$n_units))
  lapply(list(times = rows$times[given[is_first]], values = means),
         function(x) unname(split(x, unit)))
}

is_input <- function(entry) !is.null(entry[["times"]])

# One unit's known values, as de_solve() takes them.
known_in_unit <- function(known, unit) {
  lapply(known, function(entry) {
    values <- entry$values[[unit]]
    if (length(values) == 1L) values else
      time_spline(entry$times[[unit]], values, degree = 1L - is_held_input(entry))
  })
}

# What stands for each known value where one must serve all units, as in guessing other values.
known_stand_ins <- function(known) {
  if (all(vapply(known, function(entry) length(entry$values) == 1L, NA))) {
    return(known_in_unit(known, 1L))
  }
  lapply(known, function(entry) mean(abs(unlist(entry$values))))
}

# What keeps two fits of the same data from being nested, if values that both know do. `pairs` is
# from pair_fits().
known_clash <- function(small, large, pairs) {
  felt <- function(fit, name) {
    entry <- known_of(fit)[[name]]
    own <- if (is_input(entry)) Map(c, entry$times, entry$values) else as.list(entry$values)
    vapply(own, function(x) paste(signif(x, 12L), collapse = " "), "")[observations_of(fit)$unit]
  }
  differ <- Filter(function(x) !identical(felt(small, x)[pairs$observation], felt(large, x)),
                   intersect(names(known_of(small)), names(known_of(large))))
  if (length(differ) > 0L) {
    sprintf("The fits differ in the `known` values of %s.", quote_names(differ))
  }
}
