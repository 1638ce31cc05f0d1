# What predict(), simulate() and de_derive() are asked: which cases, at which times, under which
# scenarios.
#
# A `target` is rows that are predicted together. Each is in the case `unit` at its one of `days`.
# The cases are the fit's own units, or else those of its `spec`, with a row of `keys` each. A case
# has the values of the unit that is `fitted`, if any. It keeps the path of the one that it
# `follows` up to its `handover`. One that `is_typical` has no random effects of its own, and a
# target that `is_changed` has a scenario's model or events.

# A scene for each scenario, by name if they have names. It has the `rows` that are asked for, and
# its `targets`, each of which is `at` some of those. An experiment that `is_repeat` has its own
# noise in the equations.
read_question <- function(fit, newdata, times, params = NULL, events = NULL, scenarios = NULL,
                          t0 = NULL, form = NULL, is_repeat = FALSE) {
  if (is.null(times) && is_vector_of_times(newdata)) {
    times <- newdata
    newdata <- NULL
  }
  times <- as_dates(times, fitted_clock(fit))
  settings <- list(is_typical = !keeps_groups(form) && is_mixed(fit), t0 = t0,
                   is_repeat = is_repeat && length(noisy_states(fit)) > 0L)
  scenes <- lapply(read_scenarios(fit, params, events, scenarios), function(scenario) {
    read_scene(fit, scenario[["newdata"]] %||% newdata, times, scenario, settings)
  })
  if (!is.null(t0) && !any(vapply(scenes, function(scene) anyNA(scene$unit), NA))) {
    refuse_unused("t0", "It is the start of new units, and all of these were fitted.")
  }
  scenes
}

read_scene <- function(fit, newdata, times, scenario, settings) {
  if (!is.null(newdata)) newdata <- check_newdata(list_as_table(newdata), fit)
  rows <- prediction_rows(fit, newdata, times)
  days <- check_times(rows[[fit$arguments$time]], "times", time_template(fit))
  unit <- match_units(fit, rows)
  if (anyNA(unit)) check_new_labels(fit$units, rows[is.na(unit), , drop = FALSE])
  cases <- read_cases(fit, rows, unit, newdata %||% rows,
                      settings$is_typical || is_changing(scenario) || isTRUE(settings$is_repeat) ||
                        isTRUE(settings$is_whole))
  continued <- continued_fit(fit, cases)
  targets <- lapply(unname(split(seq_along(days), cases$is_new[cases$case])), function(at) {
    target <- if (!cases$is_new[[cases$case[[at[[1L]]]]]]) {
      fitted_target(continued, unit[at], days[at])
    } else {
      new_target(fit, pick_cases(fit, cases, rows, at), days[at], scenario, settings)
    }
    check_after_start(target)
    c(target, list(at = at))
  })
  list(fit = fit, rows = rows, days = days, unit = unit, newdata = newdata, times = times,
       targets = do.call(c, lapply(targets, split_at_record)))
}

fitted_target <- function(fit, unit, days) {
  units <- seq_len(count_units(fit))
  list(fit = fit, spec = NULL, unit = unit, days = days, fitted = units, follows = units,
       handover = unit_ends(fit), is_typical = FALSE, is_changed = FALSE,
       marks = prediction_marks(fit, unit, days))
}

# The target with only some of its `rows`.
target_rows <- function(target, rows) {
  for (part in intersect(c("unit", "days", "at"), names(target))) {
    target[[part]] <- target[[part]][rows]
  }
  if (!is.null(target[["given"]])) target$given <- lapply(target$given, `[`, rows)
  target
}

# Splines have the delta method only within the record, so those rows go by themselves.
split_at_record <- function(target) {
  method <- method_of(target$fit)
  if (method$has_delta(TRUE) == method$has_delta(FALSE) || !is.null(target$spec)) {
    return(list(target))
  }
  is_forecast <- target$days > target$handover[target$unit]
  lapply(unname(split(seq_along(is_forecast), is_forecast)), target_rows, target = target)
}

# The cases of the rows `at`, with their `keys` and `known` values.
pick_cases <- function(fit, cases, rows, at) {
  needed <- unlist(lapply(fit$effects, function(x) names(x$covariates)))
  chosen <- unique(cases$case[at])
  unit <- cases$unit[chosen]
  keys <- rows[cases$first[chosen], intersect(covariate_names(fit), names(rows)), drop = FALSE]
  for (column in setdiff(needed, names(keys))) {
    if (anyNA(unit)) {
      abort_lagfit("data", sprintf("`newdata` has no column %s.",
                                   quote_names(setdiff(needed, names(keys)), last = "or")),
                   "A new unit needs every covariate of the effects.")
    }
    keys[[column]] <- fit$arguments$data[[column]][first_rows(fit)[unit]]
  }
  list(case = match(cases$case[at], chosen), fitted = unit, keys = keys,
       known = lapply(cases$known, pick_units, chosen), differs = cases$differs[chosen])
}

# A case with other initial values, or with no effects of its own, leaves its unit's path behind.
new_target <- function(fit, cases, days, scenario, settings) {
  fitted <- cases$fitted
  t0 <- cases[["t0"]] %||% unit_starts(fit)[fitted]
  if (anyNA(t0)) t0[is.na(t0)] <- new_starts(fit, settings, cases, days)
  added <- scenario_events(fit, scenario, cases$keys, t0)
  own <- cases[["events"]] %||%
    new_unit_events(fit, cases$keys, added$is_given | isTRUE(settings$has_events))
  events <- join_events(own, added$events, length(t0))
  spec <- apply_params(new_units_spec(fit, cases$keys, cases$known, t0, events), scenario$params)
  leaves <- settings$is_typical || isTRUE(settings$is_repeat) ||
    any(names(scenario$params) %in% model_of(fit)$states)
  follows <- replace(fitted, leaves, NA)
  handover <- pmin(ifelse(cases$differs, t0, unit_ends(fit)[follows]), added$first,
                   first_change(fit, scenario$params, follows), na.rm = TRUE)
  list(fit = fit, spec = spec, unit = cases$case, days = days, fitted = fitted, follows = follows,
       handover = handover, keys = cases$keys, is_typical = settings$is_typical,
       is_changed = is_changing(scenario),
       marks = prediction_marks(fit, cases$case, days, fitted, t0))
}

# When each new unit starts: as given, or else when most of the fitted ones do.
new_starts <- function(fit, settings, cases, days) {
  t0 <- settings$t0
  is_new <- is.na(cases$fitted)
  first <- vapply(split(days, cases$case), min, 1, USE.NAMES = FALSE)[is_new]
  if (identical(t0, "first")) {
    return(first)
  }
  if (!is.null(t0)) {
    given <- check_times(t0, "t0", time_template(fit))
    labels <- unit_labels(cases$keys[intersect(names(fit$units), names(cases$keys))])[is_new]
    at <- if (length(t0) == 1L && is.null(names(t0))) 1L else match(labels, as_utf8(names(t0)))
    if (anyNA(at) || length(at) == 0L) {
      abort_argument("t0", "one time, one for each new unit by name, or \"first\"", t0)
    }
    return(given[at])
  }
  if (is.null(usual_start(fit)) && any(first != min(unit_starts(fit)))) {
    abort_lagfit("argument",
                 "The fitted units start at different times, so a new one has no start.",
                 settings$start_hint %||%
                   "Give its start as `t0`, or `t0 = \"first\"` for its first time in `newdata`.")
  }
  usual_start(fit) %||% first
}

# The time at which most of the fitted units start, or NULL.
usual_start <- function(fit) {
  starts <- unit_starts(fit)
  usual <- starts[[which.max(tabulate(match(starts, starts)))]]
  if (mean(starts == usual) > 0.5) usual
}

check_after_start <- function(target) {
  t0 <- case_starts(target)[target$unit]
  early <- which(target$days < t0)
  if (length(early) > 0L) {
    shown <- function(x) format(from_days(x[[early[[1L]]]], time_template(target$fit)))
    abort_lagfit("argument", sprintf("Predictions begin at the start of the fit, %s, not at %s.",
                                     shown(t0), shown(target$days)),
                 "Fit with an earlier `t0` to go further back.")
  }
}

# The scene's targets. Those that are `observed` have each variable's `given`.
with_new_given <- function(scene, observed) {
  given <- if (observed) new_given(scene$fit, scene$newdata, scene$times, scene$unit, scene$days)
  lapply(scene$targets, function(target) {
    c(target, list(given = if (observed) lapply(given, `[`, target$at)))
  })
}

# One table of the scenes' lists of columns, with the column `scenario` first if they have names.
stack_scenes <- function(tables) {
  if (length(tables) == 1L && is.null(names(tables))) {
    return(new_table(tables[[1L]]))
  }
  sizes <- vapply(tables, function(table) max(lengths(table), 0L), 1L)
  present <- do.call(c, unname(tables))
  present <- present[!duplicated(names(present))]
  # A column that only a later scenario has still comes before the results.
  present <- present[order(names(present) %in% Reduce(intersect, lapply(tables, names)))]
  if (all(lengths(tables) == length(present))) present <- tables[[1L]]
  columns <- Map(function(name, example) {
    do.call(c, unname(Map(function(table, n) table[[name]] %||% example[rep(NA_integer_, n)],
                          tables, sizes)))
  }, names(present), present)
  label <- if (!is.null(names(tables))) in_order(rep(names(tables), sizes))
  new_table(c(stats::setNames(list(label), fresh_name("scenario", names(columns)))[!is.null(label)],
              columns))
}
