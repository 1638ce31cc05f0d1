# The curves of a fit from the engine, for its own units or for new ones.

# For each of `estimates`, the curves in each `unit` at its one of `days`, or their `obstacle`.
# `values` has a row per time and a column per output, and `index` finds each among the rows of
# `gradient` and `own_variance`. The units are those of the spec `new`, if there is one. With
# `is_solved`, splines give only the history. With a `seed`, noisy equations take a new path.
trace_curves <- function(fit, estimates, unit, days, new = NULL, with_variance = FALSE,
                         is_solved = FALSE, seed = NULL) {
  spec <- new %||% fit$spec
  tasks <- lapply(estimates, function(estimate) {
    if (is.null(new)) warm_task(fit, estimate = estimate) else new_units_task(fit, new, estimate)
  })
  distinct <- distinct_times(days, unit, length(spec$t0))
  times <- distinct$times
  n_outputs <- length(spec$model$states) + length(spec$model$quantities)
  size <- lengths(times)
  index <- (cumsum(size) - size)[unit] * (n_outputs - 1L) + distinct$place +
    outer(size[unit], seq_len(n_outputs) - 1L)
  request <- list(outputs = seq_len(n_outputs), times = times,
                  with_variance = with_variance, marks = prediction_marks(fit, spec, times),
                  is_solved = is_solved)
  request$seed <- seed
  lapply(check_engine(engine_trace(spec, tasks, request, spec$control$threads)), function(curves) {
    curves$values <- matrix(curves$values[index], ncol = n_outputs)
    c(curves, list(index = index))
  })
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

# A spec of solutions for new units, with the covariates in `rows` and typical initial values.
new_units_spec <- function(fit, rows) {
  spec <- without_random(fit)$spec
  spec$priors <- NULL
  own <- spec$free$own
  initial <- unit_values(fit)[, own, drop = FALSE]
  spec$layout$values[spec$free$value[own]] <- apply(initial, 2L, function(x) {
    if (all(x > 0)) exp(mean(log(x))) else mean(x)
  })
  spec$free <- lapply(spec$free[c("value", "own", "log_link", "name", "least", "most")], `[`, !own)
  spec$free$design <- lapply(fit$effects[spec$free$name], function(effect) {
    if (!is.null(effect)) design_for(effect, rows)
  })
  n <- nrow(rows)
  t0 <- rep(min(spec$t0), n)
  changes <- list(
    t0 = t0, observations = list(unit = seq_len(n), variable = rep(1L, n), time = t0), outputs = 1L,
    events = new_unit_events(fit, rows), noise = resolve_noise("normal", "first"), clamps = TRUE,
    marks = NULL, sketch = double(),
    method = if (is.null(spec$method[["solver"]])) trajectory() else spec$method
  )
  replace(spec, names(changes), changes)
}

new_units_task <- function(fit, spec, estimate) {
  shared <- seq_along(fit$coefficients)
  task <- fit$task
  if (!is.null(spec[["random"]])) task$tail <- estimate$tail
  replace(task, c("y", "theta", "lower", "upper", "warm"), list(
    double(length(spec$t0)), estimate$theta[shared], task$lower[shared], task$upper[shared],
    unobserved_state(estimate, length(spec$t0))
  ))
}

# For each unit of `spec`, each output's marks when it is predicted at that unit's `times`. At the
# times of the data, an observed variable keeps its intervals.
prediction_marks <- function(fit, spec, times) {
  model <- spec$model
  if (!model_uses(model, "increment")) {
    return(list())
  }
  variables <- match(c(model$states, model$quantities), names(fit$columns))
  variables[noise_of(fit)$sd_output] <- which(noise_of(fit)$sd_output > 0L)
  recorded <- read_times(fit$arguments$data, fit$arguments$time)
  is_recorded <- !seq_along(times) %in% rep(seq_along(times), lengths(times))[
    !unlist(times) %in% recorded
  ]
  observations <- spec$observations
  seen <- split(observations$time, list(factor(observations$variable, seq_along(fit$columns)),
                                        observations$unit))
  lapply(seq_along(times), function(unit) {
    lapply(variables, function(v) {
      own <- if (!is.na(v)) spec$marks[[unit]][[v]]
      is_data <- length(own) > 0L && is_recorded[[unit]] &&
        all(seen[[(unit - 1L) * length(fit$columns) + v]] %in% times[[unit]])
      if (is_data) own else c(first_mark(times[[unit]], own, spec$t0[[unit]]), times[[unit]])
    })
  })
}

# A spec of new units with their `known` values. Those that are a fitted `unit` start as it does.
with_own_starts <- function(spec, fit, unit, known) {
  spec$known <- known
  is_fitted <- !is.na(unit)
  if (!any(is_fitted)) {
    return(spec)
  }
  spec$t0[is_fitted] <- unit_starts(fit)[unit[is_fitted]]
  spec$observations$time <- spec$t0
  free <- free_of(fit)
  own <- unit_values(fit)[unit, , drop = FALSE]
  for (k in which(free$own)) {
    spec$known[[free$name[[k]]]] <- list(
      index = match(free$name[[k]], c(spec$model$parameters, spec$model$states)),
      values = ifelse(is_fitted, own[, k], spec$layout$values[[free$value[[k]]]])
    )
  }
  spec
}
