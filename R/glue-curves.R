# The curves of a fit from the engine, for its own units or for new ones.

# For each of `estimates`, the curves in each `unit` at its one of `days`, or their `obstacle`.
# `values` has a row per time and a column per output, and `index` finds each among the rows of
# `gradient` and `own_variance`. The units are those of the spec `new`, if there is one. With
# `is_solved`, splines give only the history. With a `seed`, noisy equations take a new path.
trace_curves <- function(fit, estimates, unit, days, new = NULL, with_variance = FALSE,
                         is_solved = FALSE, seed = NULL,
                         marks = prediction_marks(fit, unit, days)) {
  spec <- new %||% fit$spec
  tasks <- lapply(estimates, function(estimate) {
    if (is.null(new)) warm_task(fit, estimate = estimate) else new_units_task(fit, new, estimate)
  })
  n_outputs <- length(spec$model$states) + length(spec$model$quantities)
  cells <- locate_cells(days, unit, length(spec$t0), n_outputs)
  request <- list(outputs = seq_len(n_outputs), times = cells$times, with_variance = with_variance,
                  marks = marks, is_solved = is_solved)
  request$seed <- seed
  lapply(check_engine(engine_trace(spec, tasks, request, spec$control$threads)), function(curves) {
    curves$values <- matrix(curves$values[cells$index], ncol = n_outputs)
    c(curves, cells["index"])
  })
}

# Each unit's distinct `times`, and the `index` of each of `days` in each output of the engine's
# curves.
locate_cells <- function(days, unit, n_units, n_outputs) {
  distinct <- distinct_times(days, unit, n_units)
  size <- lengths(distinct$times)
  list(times = distinct$times,
       index = (cumsum(size) - size)[unit] * (n_outputs - 1L) + distinct$place +
         outer(size[unit], seq_len(n_outputs) - 1L))
}

# Each unit's distinct `times` in order, and the `place` of each of `days` among all of those.
distinct_times <- function(days, unit, n_units) {
  sorted <- order(unit, days, method = "radix")
  days <- days[sorted]
  unit <- unit[sorted]
  n <- length(days)
  is_new <- c(n > 0L, days[-1L] != days[-n] | unit[-1L] != unit[-n])[seq_len(n)]
  list(times = unname(split(days[is_new], factor(unit[is_new], seq_len(n_units)))),
       place = replace(sorted, sorted, cumsum(is_new)))
}

# The curves at the observations, or NULL if they cannot be solved. `mean` has each one's own
# variable, and `gradient` its derivatives in the coefficients. Without those, splines give only the
# history.
observed_curves <- function(fit, estimate, with_variance = FALSE, seed = NULL) {
  observations <- fit$spec$observations
  curves <- trace_curves(fit, list(estimate), observations$unit, observations$time,
                         with_variance = with_variance, is_solved = !with_variance,
                         seed = seed)[[1L]]
  if (nzchar(curves$obstacle)) {
    return(NULL)
  }
  own <- cbind(seq_along(observations$unit), fit$spec$outputs[observations$variable])
  list(values = curves$values, mean = curves$values[own],
       gradient = if (with_variance) curves$gradient[curves$index[own], , drop = FALSE])
}

# The derivatives of the fitted values in the coefficients. Splines that follow the data have too
# little of them, so they take those of the solution unless they stand for a history. Those that
# cannot be had are zero.
observed_slopes <- function(fit) {
  method <- method_of(fit)
  if (method$is_smooth || !method$is_solved && length(lagged_states(model_of(fit))) == 0L) {
    fit <- as_solution(fit)
  }
  slopes <- observed_curves(fit, fit$estimate, with_variance = TRUE)$gradient %||%
    matrix(0, count_observations(fit), length(fit$coefficients))
  replace(slopes, !is.finite(slopes), 0)
}

# The fit with the solution of its equations for a path.
as_solution <- function(fit) {
  fit$spec$method <- trajectory()
  fit$spec$splines$rule <- "exact"
  fit
}

# A spec of solutions for cases with the covariates in `rows`, these `known` values, starts and
# events. It has no unknowns of a unit's own, and no random effects.
new_units_spec <- function(fit, rows, known, t0, events) {
  spec <- without_random(fit)$spec
  spec$priors <- NULL
  own <- spec$free$own
  spec$free <- lapply(spec$free[c("value", "own", "log_link", "of_odds", "name", "least", "most")],
                      `[`, !own)
  spec$free$design <- lapply(fit$effects[spec$free$name], function(effect) {
    if (!is.null(effect)) design_for(effect, rows)
  })
  n <- length(t0)
  spec$time_size <- max(abs(spec$observations$time))
  changes <- list(
    t0 = t0, observations = list(unit = seq_len(n), variable = rep(1L, n), time = t0), outputs = 1L,
    events = events, noise = resolve_noise("normal", "first"), clamps = TRUE, marks = NULL,
    sketch = double(), known = known,
    method = if (is.null(spec$method[["solver"]])) trajectory() else spec$method
  )
  replace(spec, names(changes), changes)
}

# For each of the fit's free values, the target's design, or NULL if it has no effects.
case_designs <- function(target) {
  free <- free_of(target$fit)
  if (is.null(target$spec)) free$design else
    replace(free$design, !free$own, target$spec$free$design)
}

case_known <- function(target) (target$spec %||% target$fit$spec)[["known"]]

case_events <- function(target) (target$spec %||% target$fit$spec)$events

case_starts <- function(target) (target$spec %||% target$fit$spec)$t0

new_units_task <- function(fit, spec, estimate) {
  shared <- seq_along(fit$coefficients)
  task <- fit$task
  replace(task, c("y", "theta", "lower", "upper", "warm"), list(
    double(length(spec$t0)), estimate$theta[shared], task$lower[shared], task$upper[shared],
    unobserved_state(estimate, length(spec$t0))
  ))
}

# For each case, each output's marks when it is predicted at that case's `days`. A new unit has
# those that all fitted units share, if it keeps to them. Only an output that the data give no
# intervals, or one that is told to, counts from row to row.
prediction_marks <- function(fit, case, days, fitted = seq_len(count_units(fit)),
                             t0 = unit_starts(fit)) {
  spec <- fit$spec
  if (!model_uses(spec$model, "increment")) {
    return(list())
  }
  times <- distinct_times(days, case, length(fitted))$times
  variables <- match(output_names(fit), names(fit$columns))
  variables[noise_of(fit)$sd_output] <- which(noise_of(fit)$sd_output > 0L)
  recorded <- read_times(fit$arguments$data, fit$arguments$time)
  is_told <- counts_by_row(model_of(fit))
  by_output <- lapply(variables, function(v) {
    marks <- if (!is.na(v)) lapply(spec$marks, `[[`, v)
    step <- if (is_told) NA else usual_step(marks)
    is_shared <- length(unique(marks)) == 1L
    lapply(seq_along(times), function(i) {
      is_alike <- is_shared && t0[[i]] == unit_starts(fit)[[1L]] &&
        all(times[[i]] %in% c(t0[[i]], marks[[1L]]) | times[[i]] > max(marks[[1L]], -Inf))
      own <- unlist(marks[if (!is.na(fitted[[i]])) fitted[[i]] else which(is_alike)])
      is_data <- !is_told || all(times[[i]] %in% recorded)
      (if (is_data) scheduled_marks(own, t0[[i]], step, times[[i]], time_template(fit))) %||%
        marks_by_row(times[[i]], own, t0[[i]])
    })
  })
  warn_overlaps(stats::setNames(by_output, output_names(fit))[counted_outputs(model_of(fit))],
                times)
  do.call(Map, c(list(list), by_output))
}

# The problem in which each of the fit's units, its one of `unit`, has the fit's earlier marks too.
with_earlier_marks <- function(problem, fit, unit) {
  for (i in which(!is.na(unit) & length(problem$spec$marks) > 0L)) {
    problem$spec$marks[[i]] <- Map(function(old, new) c(old[old < min(new, Inf)], new),
                                   fit$spec$marks[[unit[[i]]]], problem$spec$marks[[i]])
  }
  problem
}

# The checks of de_fit() on its intervals, for a problem of other data.
check_other_intervals <- function(problem) {
  read <- list(observations = replace(observations_of(problem), "y", list(problem$task$y)),
               t0 = unit_starts(problem), columns = problem$columns, labels = labels_of(problem))
  for (v in which(names(problem$columns) %in% counted_outputs(model_of(problem)))) {
    check_intervals(lapply(problem$spec$marks, `[[`, v), model_of(problem), read, v)
  }
  problem
}
