# The curves of a target, with their standard errors and limits.
#
# Limits are quantiles of draws. The delta method gives them instead where a few draws show that the
# model is as good as linear, since it then has the same answer with no error of simulation.

# `request` has the `interval`, its `level`, whether it is `with_errors`, and perhaps the only
# `outputs` that need limits. The result has lists of columns: the values and their limits as `fit`,
# and on request their `errors` and `df`.
predict_target <- function(target, source, request) {
  fit <- target$fit
  outputs <- output_names(fit)
  request$are_observed <- request$interval == "prediction"
  request$wanted <- match(switch(request$interval,
    none = character(), prediction = names(fit$columns),
    confidence = request[["outputs"]] %||% outputs
  ), outputs)
  centre <- central_curves(target, source, request)
  weights <- draw_weights(target, source, centre, request)
  found <- list(values = centre$values, errors = centre$delta$errors)
  if (any(weights$by_cell < 1)) found$limits <- linear_limits(target, centre, request)
  for (rows in chunk_rows(target, weights)) {
    drawn <- summarise_draws(target_rows(target, rows), source, weights$plan, request,
                             centre_rows(centre, rows))
    found <- blend_summaries(found, drawn, rows, weights$by_cell[rows, , drop = FALSE])
  }
  for (v in which(request$are_observed & is_count(noise_of(fit)))) {
    found$limits[[v]] <- round(found$limits[[v]] * new_trials(target, v)) / new_trials(target, v)
  }
  if (request$interval != "none" || request$with_errors) {
    found <- without_open(found, open_reach(target, source), request$wanted)
  }
  as_columns(fit, found, centre$delta, request)
}

# Limits of an observation that hold those of its `mean`. With few degrees of freedom in the mean
# and many in the noise, they might not. Counts are rounded inwards. An observation that keeps some
# of the last error is not centred on the mean.
hold_mean <- function(limits, mean, target, v) {
  noise <- noise_of(target$fit)
  if (is_count(noise)[[v]]) {
    trials <- new_trials(target, v)
    mean <- cbind(ceiling(mean[, 1L] * trials), floor(mean[, 2L] * trials)) / trials
  }
  keeps_error <- last_errors(target, v)$kept > 0.01
  mean[keeps_error, ] <- limits[keeps_error, ]
  cbind(pmin(limits[, 1L], mean[, 1L]), pmax(limits[, 2L], mean[, 2L]))
}

new_trials <- function(target, v) {
  if (ask_noise(noise_of(target$fit), "has_trials")[[v]]) target$given[[v]] else 1
}

as_columns <- function(fit, found, delta, request) {
  outputs <- output_names(fit)
  by_output <- function(column) stats::setNames(lapply(seq_along(outputs), column), outputs)
  columns <- list(fit = by_output(function(output) found$values[, output]))
  for (i in seq_along(request$wanted)) {
    output <- request$wanted[[i]]
    limits <- within_family(fit, output, found$limits[[i]], found$values[, output])
    columns$fit[paste0(outputs[[output]], c("_lower", "_upper"))] <-
      list(limits[, 1L], limits[, 2L])
  }
  if (request$with_errors) {
    columns$errors <- by_output(function(output) found$errors[, output])
    columns$df <- by_output(function(output) {
      band_df(fit, delta, output, output_variable(fit, output))
    })
  }
  columns
}

# What the noise family cannot have as its mean is no limit either, unless the model's `value` is
# so.
within_family <- function(fit, output, limits, value) {
  v <- output_variable(fit, output)
  if (isTRUE(ask_noise(noise_of(fit), "is_positive")[v])) limits <- pmax(limits, pmin(value, 0))
  if (isTRUE(ask_noise(noise_of(fit), "has_trials")[v])) limits <- pmin(limits, pmax(value, 1))
  limits
}

# Whether the delta method knows of all that is uncertain in the target.
has_delta_method <- function(target, are_observed) {
  fit <- target$fit
  if (!is.null(target$spec)) {
    return(!target$is_changed && !has_own_parts(target, are_observed))
  }
  method_of(fit)$has_delta(any(target$days > target$handover[target$unit])) &&
    length(level_parts(fit)) == 0L && !any(has_open_sigma(fit))
}

# The `values` at the estimates, with a column per output, and any `delta` from delta_errors().
central_curves <- function(target, source, request) {
  fit <- target$fit
  if (source$is_posterior) {
    return(list(values = matrix(NA_real_, length(target$days), length(output_names(fit)))))
  }
  has_delta <- has_delta_method(target, request$are_observed)
  if (!is.null(target$spec) && !has_delta) {
    return(list(values = do.call(cbind, solve_central(target, source)$values)))
  }
  with_variance <- has_delta && (request$with_errors || request$interval != "none")
  curves <- trace_curves(fit, list(fit$estimate), target$unit, target$days, target$spec,
                         with_variance, marks = target$marks)[[1L]]
  if (nzchar(curves$obstacle)) abort_lagfit("solve", curves$obstacle)
  list(values = curves$values, delta = if (with_variance) delta_errors(fit, curves))
}

centre_rows <- function(centre, rows) {
  list(values = centre$values[rows, , drop = FALSE], delta = delta_rows(centre$delta, rows))
}

solve_central <- function(target, source) {
  found <- draw_curves(target, source, central_plan)
  if (any(found$failed)) abort_lagfit("solve", found$obstacle)
  found
}

# The rows that can be solved at the estimates. In a case that cannot be solved to the end, those
# beyond that are all alike.
solved_rows <- function(target, source) {
  found <- draw_curves(target, source, central_plan)
  values <- do.call(paste, lapply(found$values, sprintf, fmt = "%a"))
  latest <- order(-target$days)
  last <- latest[match(target$unit, target$unit[latest])]
  which(!found$failed[target$unit] | values != values[last])
}

# The result of run_draws() for a plan, with its `states`.
draw_curves <- function(target, source, plan, are_observed = FALSE, ...) {
  states <- source_states(source, plan, target)
  found <- run_draws(target, states, case_values(target, source, states, are_observed),
                     is_rough = !is.null(plan$shares), most_work = target[["most_work"]] %||% Inf,
                     ...)
  c(found, list(states = states))
}

# How much the draws count in each row and wanted output, `by_cell`, and their `plan`.
draw_weights <- function(target, source, centre, request) {
  fit <- target$fit
  weights <- matrix(1, length(target$days), length(request$wanted))
  has_delta <- !is.null(centre$delta) & is.null(source$given)
  is_needed <- source$is_posterior | !has_delta & request$with_errors
  if (length(weights) == 0L && !is_needed || has_delta && is_aggregate(fit)) {
    return(list(by_cell = 0 * weights))
  }
  count <- count_given(source, has_part(fit, "is_latent") | anyNA(target$fitted))
  if (!is.null(count)) {
    return(list(by_cell = weights, plan = given_plan(count), is_needed = TRUE))
  }
  count <- count_draws(fit, draw_cost(target, source))
  # Draws move the fitted values along their slopes, so dear ones are not worth making for those.
  is_fitted <- has_delta & count == 0L & outer(target$days <= target$handover[target$unit],
                                               request$wanted %in% observed_outputs(fit))
  if (has_delta && !all(is_fitted)) weights[] <- bend_weights(target, source, centre, request)
  list(by_cell = weights * !is_fitted, plan = band_plan(max(count, fewest_draws)),
       is_needed = is_needed)
}

# The work of one draw: its refit, or else its curves.
draw_cost <- function(target, source) {
  fit <- target$fit
  if (!has_part(fit, "is_latent") && !is_normal_enough(source)) {
    return(refit_work(source))
  }
  last <- which(!duplicated(target$unit[order(-target$days)]))
  target <- target_rows(target, order(-target$days)[last])
  draw_curves(target, source, new_plan("cost", 1:4, shares = rep(0.5, 4L)))$work / 4 +
    if (method_of(fit)$has_splines) refit_work(source) else 0
}

bend_weights <- function(target, source, centre, request) {
  fit <- target$fit
  pilot <- draw_curves(target, source, pilot_plan, outputs = request$wanted)
  vapply(seq_along(request$wanted), function(i) {
    output <- request$wanted[[i]]
    v <- output_variable(fit, output)
    value <- centre$values[, output]
    error <- centre$delta$errors[, output]
    weight <-
      bend_weight(shift_back(fit, v, value, pilot$values[[i]]), value, error, pilot$states$df)
    replace(weight, has_log_band(fit, v, value) & 2 * error > value, 1)
  }, target$days)
}

# The rows that need draws, in chunks whose draws take at most about 200 MB.
chunk_rows <- function(target, weights) {
  rows <- which(isTRUE(weights$is_needed) | rowSums(weights$by_cell) > 0)
  rows <- rows[order(target$unit[rows])]
  width <- max(length(weights$plan$index) * length(output_names(target$fit)), 4 * noise_draws)
  unname(split(rows, (seq_along(rows) - 1L) %/% ceiling(2e7 / width)))
}

linear_limits <- function(target, centre, request) {
  lapply(request$wanted, function(output) {
    mean <- delta_limits(target$fit, centre$values[, output], centre$delta, output, request$level)
    if (!request$are_observed) mean else
      hold_mean(linear_prediction_limits(target, centre, output, request$level), mean, target,
                output_variable(target$fit, output))
  })
}

# From the draws of a plan: the `limits` of each wanted output and, where nothing else gives them,
# `values` and `errors`.
summarise_draws <- function(target, source, plan, request, centre) {
  fit <- target$fit
  drawn <- checked_draws(target, source, plan, request$are_observed)
  outputs <- seq_along(drawn$values)
  by_output <- function(measure) {
    matrix(vapply(drawn$values, measure, target$days), ncol = max(outputs))
  }
  found <- list()
  if (source$is_posterior) {
    found$values <- centre$values <- by_output(function(x) rowMeans(x, na.rm = TRUE))
  } else if (is_resampled(source)) {
    stretch <- function(level) {
      lapply(outputs, function(output) {
        stretch_replicates(fit, drawn$values[[output]], centre$values[, output], centre$delta,
                           output, level)
      })
    }
    if (request$with_errors) found$errors <- do.call(cbind, lapply(stretch(NULL), row_sd))
    drawn$values <- stretch(request$level)
  } else if (request$with_errors && is.null(centre$delta)) {
    found$errors <- by_output(function(values) drawn_errors(values, drawn$states$df))
  }
  found$limits <- lapply(request$wanted, function(output) {
    v <- output_variable(fit, output)
    df <- if (is.null(centre$delta) || is_resampled(source)) drawn$states$df else
      band_df(fit, centre$delta, output, v)
    mean <- drawn_limits(drawn$values[[output]], drawn$states$df, request$level, df)
    if (!request$are_observed) mean else
      hold_mean(prediction_limits(new_observations(target, v, drawn, centre), request$level), mean,
                target, v)
  })
  found
}

# The draws behind a result. One is given up once it has taken a hundred times the work of all cases
# at the estimates. It stays at its last values, and so still counts on the side to which it ran.
# One that has no values at all, as where no path of it passes the data, is impossible and is left
# out. If many are, the draws do not follow the likelihood, and the rest are no better.
checked_draws <- function(target, source, plan, are_observed = TRUE) {
  if (method_of(target$fit)$is_solved && !has_path(target$fit)) {
    target$most_work <- 100 * draw_curves(target, source, central_plan)$work + 1e6
  }
  drawn <- draw_curves(target, source, plan, are_observed)
  lost <- colSums(is.na(drawn$values[[1L]])) > 0L
  problem <- sprintf("%d of %d draws cannot be solved at these times.", sum(lost), length(lost))
  if (all(lost)) {
    abort_lagfit("solve", c("No draw can be solved at these times.", x = drawn$obstacle))
  } else if (!is.null(source$given)) {
    if (any(lost)) warn_lagfit("replicates", problem, "They are left out.")
  } else if (sum(lost) > stats::qbinom(0.99, length(lost), 0.025)) {
    abort_lagfit("draws", c(problem, x = drawn$obstacle), c(
      "The fit is too far from normal for a band or for futures.",
      "Give priors to what the data leave open (see ?de_priors), and predict from de_sample()."
    ))
  }
  drawn
}

blend_summaries <- function(found, drawn, rows, weights) {
  n <- nrow(found$values)
  for (part in intersect(c("values", "errors"), names(drawn))) {
    found[[part]] <- found[[part]] %||% matrix(NA_real_, n, ncol(drawn[[part]]))
    found[[part]][rows, ] <- drawn[[part]]
  }
  found$limits <- lapply(seq_along(drawn$limits), function(i) {
    limits <- found[["limits"]][[i]] %||% matrix(NA_real_, n, 2L)
    limits[rows, ] <- blend_limits(limits[rows, , drop = FALSE], drawn$limits[[i]], weights[, i])
    limits
  })
  found
}
