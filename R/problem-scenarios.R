# Scenarios: other values of parameters, and further events.

# A list of scenarios, by name if the user gave `scenarios`. Each has its checked `params`, a list
# of tables of `events`, and any `newdata`. What is given beside them holds in all. Formulas may
# also name the `unknowns` of solve_for().
read_scenarios <- function(fit, params, events, scenarios, unknowns = NULL) {
  common <- list(params = read_params(fit, params, unknowns),
                 events = Filter(Negate(is.null), list(events)))
  found <- if (is.null(scenarios)) list(common) else
    lapply(check_scenarios(scenarios), function(x) {
    list(params = compose_params(common$params, read_params(fit, x[["params"]], unknowns), fit),
         newdata = x[["newdata"]],
         events = c(common$events, Filter(Negate(is.null), list(x[["events"]]))))
  })
  if (is_aggregate(fit) && any(vapply(found, is_changing, NA))) {
    abort_lagfit("method", "An aggregate fit cannot take `params` or `events`.",
                 "Use de_solve(), with the fit's `densities` among its parameters.")
  }
  found
}

# In a scenario's `own` formulas, names stand for the values that are `common` to all.
compose_params <- function(common, own, fit) {
  for (name in names(Filter(is.language, own))) {
    used <- setdiff(intersect(code_names(own[[name]]), names(common)),
                    setdiff(model_of(fit)$states, name))
    for (curve in names(Filter(is.list, common[used]))) {
      abort_lagfit("value", sprintf("A scenario's formula uses `%s`, a time spline in `params`.",
                                    curve), "Give each scenario its own spline.")
    }
    own[[name]] <- rewrite_names(own[[name]], common[used])
  }
  replace(common, names(own), own)
}

is_changing <- function(scenario) length(scenario$params) + length(scenario$events) > 0L

check_scenarios <- function(scenarios) {
  is_list <- function(x, names = rlang::names2(x)) {
    given <- rlang::names2(x)
    is.list(x) && all(!is.object(x), given %in% names, nzchar(given), !duplicated(given))
  }
  if (length(scenarios) == 0L || !is_list(scenarios)) {
    abort_argument("scenarios", "a list with a different name for each scenario", scenarios)
  }
  for (name in names(Filter(Negate(is.null), scenarios))) {
    if (!is_list(scenarios[[name]], c("params", "events", "newdata"))) {
      abort_lagfit(
        "argument", sprintf("The scenario `%s` must be a list of `params`, `events` and `newdata`.",
                            name),
        "Write `scenarios = list(base = list(), half = list(params = list(r = ~ r / 2)))`."
      )
    }
  }
  scenarios
}

# A named list of numbers, time splines and code.
read_params <- function(fit, params, unknowns = NULL) {
  model <- model_of(fit)
  known <- c(model$parameters, model$states)
  params <- spread_values(params, "params", model)
  is_formula <- if (is.list(params)) vapply(params, rlang::is_formula, NA) else logical()
  values <- check_values(replace(params, which(is_formula), 0), "params", known)
  values <- align_values(values, fitted_clock(fit))
  for (formula in unique(params[which(is_formula)])) {
    own <- names(values)[vapply(params, identical, NA, formula)]
    code <- bind_elements(param_formula_code(formula, array_names(own[[1L]], model)), own, model)
    values[own] <- Map(check_param_code, code, own, list(fit), list(unknowns))
  }
  refuse <- function(names, problem, hint = NULL) {
    for (name in intersect(names(values), names)) {
      abort_lagfit("value", sprintf("`params` cannot change `%s`, which %s.", name, problem), hint)
    }
  }
  refuse(model$kernels, "is a kernel", "Use de_solve().")
  refuse(recurrent_states(model), "reads its own past", "Change a parameter of its `history()`.")
  refuse(setdiff(formula_states(model, c("steady", "history")), formula_states(model, "initial")),
         "starts from its steady() or history()", "Change a parameter of that, or use `events`.")
  for (name in names(Filter(is.list, values))) {
    if (name %in% model$states || !inherits(values[[name]], "time_spline")) {
      abort_argument(paste0("params$", name), "a number or a formula", values[[name]])
    }
  }
  with_held_inputs(values, model)
}

readable_names <- function(fit) c(model_of(fit)$parameters, output_names(fit), "t", "pi", "time")

param_formula_code <- function(formula, name) {
  label <- paste0("params$", name)
  if (length(formula) != 2L) abort_argument(label, "a one-sided formula, as in `~ 2 * r`", formula)
  tryCatch(
    eval(as.call(list(rlang::expr, formula[[2L]])), environment(formula) %||% baseenv()),
    error = function(error) {
      abort_lagfit("value", c(sprintf("What follows `!!` in `%s` has no value.", label),
                              x = conditionMessage(error)))
    }
  )
}

check_param_code <- function(code, name, fit, unknowns) {
  label <- paste0("params$", name)
  code <- inline_terms(code, list(), fit, label)
  if (name %in% model_of(fit)$states && "t" %in% code_names(code)) {
    abort_lagfit("value", sprintf("`%s` is an initial value, so it cannot change with `t`.", label),
                 "To change a state at a time, use `events`.")
  }
  known <- c(readable_names(fit), unknowns)
  for (unknown in setdiff(code_names(code), known)) {
    abort_lagfit("value", sprintf("`%s` in `params$%s` is not a name of the model.", unknown, name),
                 c(suggest_name(unknown, known),
                   "To use a variable of your workspace, write `!!` before it."))
  }
  if (is.symbol(code)) call("(", code) else code
}

# The code with each of `names(changes)` replaced, but not where it names a function.
rewrite_names <- function(code, changes) {
  if (is.symbol(code)) {
    name <- model_names(as.character(code))
    return(if (name %in% names(changes)) changes[[name]] else code)
  }
  if (is.call(code) && any(code_names(code) %in% names(changes))) {
    if (rlang::is_call(code, "stepwise")) code <- call("(", code[[2L]])
    for (i in seq_along(code)[-1L]) code[[i]] <- rewrite_names(code[[i]], changes)
  }
  code
}

# The code that stands for each of `params`. A time spline becomes a parameter of its own, which is
# among `values`.
param_code <- function(params) {
  is_curve <- vapply(params, is.list, NA)
  values <- stats::setNames(params[is_curve], sprintf("new %s", names(params)[is_curve]))
  list(code = replace(params, is_curve, lapply(names(values), as.name)), values = values)
}

# The spec with `params` written into its equations. A state's is its initial value.
apply_params <- function(spec, params) {
  if (length(params) == 0L) {
    return(spec)
  }
  model <- spec$model
  changes <- param_code(params)
  is_state <- names(params) %in% model$states
  sides <- engine_left_sides(model$equations)
  equations <- lapply(model$equations, function(equation) {
    is_reset <- rlang::is_call(equation[[2L]], "reset")
    for (i in c(2L[is_reset], 3L)) {
      equation[[i]] <- rewrite_names(equation[[i]], changes$code[!is_state])
    }
    equation
  })
  aliases <- integer()
  for (state in names(params)[is_state]) {
    at <- c(which(sides$kind == "initial" & model_names(sides$name) == state),
            length(equations) + 1L)[[1L]]
    if (at > length(equations)) aliases[[paste("fitted", state)]] <- place_of(spec, state)
    fitted <- if (at > length(equations)) as.name(paste("fitted", state)) else equations[[at]][[3L]]
    code <- rewrite_names(params[[state]], stats::setNames(list(fitted), state))
    equations[[at]] <- call("~", call("initial", as.name(state)), code)
  }
  with_equations(spec, equations, changes$values, aliases)
}

# For cases with these `keys` and starts: the scenario's `events`, and for each case the time of its
# `first` and whether any table `is_given` for it.
scenario_events <- function(fit, scenario, keys, t0) {
  n <- length(t0)
  events <- join_events(check_events(NULL, model_of(fit)), check_events(NULL, model_of(fit)), n)
  is_given <- logical(n)
  for (given in scenario$events) {
    table <- event_table(spread_events(given, model_of(fit)), covariate_names(fit))
    own <- event_keys(table, stats::setNames(nm = covariate_names(fit)))
    for (column in setdiff(names(own), names(keys))) {
      abort_lagfit("events",
                   sprintf("`events` has the column `%s`, which `newdata` lacks.", column))
    }
    read <- read_unit_events(table, model_of(fit), keys, fitted_clock(fit), named_units(fit, keys))
    is_given <- is_given | length(table$time) == 0L | seq_len(n) %in% (read$unit %||% seq_len(n))
    events <- join_events(events, read, n)
  }
  early <- which(events$time < t0[events$unit])
  if (length(early) > 0L) {
    shown <- function(x) format(from_days(x[[early[[1L]]]], time_template(fit)))
    abort_lagfit("events", sprintf("An event at %s comes before the start, %s.", shown(events$time),
                                   shown(t0[events$unit])))
  }
  list(events = events, is_given = is_given,
       first = replace(events$time[match(seq_len(n), events$unit)], !seq_len(n) %in% events$unit,
                       Inf))
}

# The labels that a scenario's events may name: those that are asked for, and those of the data.
named_units <- function(fit, keys) {
  Map(function(asked, fitted) c(as.vector(drop_labels(asked)), as.vector(drop_labels(fitted))),
      keys, fit$arguments$data[first_rows(fit), names(keys), drop = FALSE])
}

# For each of `units`, a time up to which `params` change nothing in its record. Only a spline or a
# noisy path needs to know.
first_change <- function(fit, params, units) {
  followed <- unique(units[!is.na(units)])
  if (length(params) == 0L || length(followed) == 0L || !has_path(fit)) {
    return(Inf)
  }
  if (!all(vapply(params, is.call, NA))) {
    return(unit_starts(fit)[units])
  }
  tests <- Map(function(name, code) call("!=", as.name(name), code), names(params), params)
  fit <- with_quantities(fit, list(`is changed` = Reduce(function(a, b) call("|", a, b), tests)))
  unit <- rep(followed, each = 1025L)
  t0 <- unit_starts(fit)[unit]
  days <- pmin(t0 + (unit_ends(fit)[unit] - t0) * (0:1024) / 1024, unit_ends(fit)[unit])
  curves <- trace_curves(fit, list(fit$estimate), unit, days)[[1L]]
  if (nzchar(curves$obstacle)) abort_lagfit("solve", curves$obstacle)
  is_same <- matrix(curves$values[, ncol(curves$values)] %in% 0, 1025L)
  last <- pmax(colSums(apply(is_same, 2L, cumprod)), 1L)
  matrix(days, 1025L)[cbind(last, seq_along(followed))][match(units, followed)]
}

# Whether a fitted unit's curves follow its own data, as a spline or a noisy path.
has_path <- function(fit) method_of(fit)$has_splines || length(noisy_states(fit)) > 0L
