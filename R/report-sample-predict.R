#' Posterior curves
#'
#' The posterior mean of each state and named quantity in the fitted units, with pointwise bands.
#' Noisy paths and unknown histories vary about their likeliest values at each draw, to first order.
#'
#' @param object A sample from [de_sample()].
#' @param newdata,times As in [predict.de_fit()], for the units and known values that were fitted.
#' @param interval String: `"confidence"` for the curves, `"prediction"` for new observations, or
#'   `"none"`.
#' @param level Number between 0 and 1.
#' @param draws Whole number: how many of the draws to use, evenly spaced.
#' @param ... Not used.
#' @return A data frame like that of [predict.de_fit()].
#' @export
predict.de_sample <- function(object, newdata = NULL, times = NULL,
                              interval = c("confidence", "prediction", "none"), level = 0.95,
                              draws = 1000, ...) {
  check_no_dots(...)
  object <- check_sample(object, "object")
  fit <- object$fit
  interval <- check_choice(interval, "interval", c("confidence", "prediction", "none"))
  level <- check_level(level)
  if (!is.null(newdata)) newdata <- check_newdata(list_as_table(newdata), fit)
  rows <- prediction_rows(fit, newdata, times)
  days <- check_times(rows[[fit$arguments$time]], "times", time_template(fit))
  unit <- match_units(fit, rows)
  if (anyNA(unit) || any(read_cases(fit, rows, unit, newdata %||% rows, FALSE)$is_new)) {
    abort_lagfit("unsupported", "A sample predicts the units that were fitted, as they were.",
                 "For new units or new known values, use predict() on the fit.")
  }
  check_after_start(fit, unit, days)
  total <- ncol(object$states$theta)
  used <- unique(round(seq(1, total, length.out = min(check_count(draws, "draws", 2L), total))))
  curves <- drawn_curves(fit, lapply(used, drawn_estimate, fit = fit, chains = object$states), unit,
                         days, object$has_modes)
  bands <- switch(interval, none = list(), confidence = curves, prediction = drawn_observations(
    fit, curves, object$states, used, new_given(fit, newdata, times, unit, days)
  ))
  limits <- do.call(c, unname(lapply(bands, row_quantiles, level)))
  names(limits) <- if (length(bands) > 0L) paste0(rep(names(bands), each = 2L),
                                                  c("_lower", "_upper"))
  new_table(c(as.list(rows)[!names(rows) %in% names(curves)], lapply(curves, rowMeans), limits))
}

# Probabilities that are spread more evenly than chance would, and leave R's random stream alone.
even_shares <- function(n, step = (sqrt(5) - 1) / 2) (seq_len(n) * step) %% 1

# By output, a matrix with a row per time and a column per estimate. If a sample `has_modes`,
# something latent is at its likeliest in each draw, and varies about that.
drawn_curves <- function(fit, estimates, unit, days, has_modes) {
  has_splines <- method_of(fit)$has_splines
  if (has_splines) {
    shared <- which(!uncertainty_of(fit$estimate)$derived)
    estimates <- run_tasks(fit, lapply(estimates, function(estimate) {
      pin_task(warm_task(fit, estimate = estimate, holds_noise = TRUE), shared,
               estimate$theta[shared])
    }))
    for (estimate in Filter(has_failed, estimates)) abort_lagfit("solve", estimate$obstacle)
  }
  is_hidden <- has_modes || has_splines && has_delta_method(fit, unit, days)
  traced <- trace_curves(fit, estimates, unit, days, with_variance = is_hidden)
  values <- Map(function(curves, z) {
    if (nzchar(curves$obstacle)) abort_lagfit("solve", curves$obstacle)
    curves$values + if (is_hidden) z * sqrt(pmax(curves$own_variance[curves$index], 0)) else 0
  }, traced, stats::qnorm(even_shares(length(traced), sqrt(2))))
  outputs <- c(model_of(fit)$states, model_of(fit)$quantities)
  lapply(stats::setNames(seq_along(outputs), outputs), function(output) {
    matrix(vapply(values, function(x) x[, output], days), length(days))
  })
}

# The same for new observations of each variable. The curves are of the columns `used` of `states`.
drawn_observations <- function(fit, curves, states, used, given) {
  noise <- noise_of(fit)
  lapply(stats::setNames(seq_along(fit$columns), names(fit$columns)), function(v) {
    means <- curves[[names(fit$columns)[[v]]]]
    draw <- used[col(means)]
    sigma <- if (noise$sd_output[[v]] > 0L) curves[[noise$sd_output[[v]]]] else
      if (noise$has_scale[[v]]) states$scale[v, draw] * abs(means)^noise$power[[v]] else 1
    with_noise_of(fit, v, means, given[[v]], given[[v]] * sigma, states$shape[v, draw])
  })
}
