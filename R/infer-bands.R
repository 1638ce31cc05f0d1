# Pointwise intervals for curves. Each function gives a list by output, of lower and upper limits.

delta_limits <- function(fit, curves, interval, level) {
  gradient <- matrix(curves$gradient, length(curves$own_variance), byrow = TRUE)
  inflation <- mean((fit$estimate$scale / fit$estimate$warm$scale)^2) *
    if (is.finite(fit$inference$df_t)) length(fit$task$y) / fit$inference$df_residual else 1
  variance <- rowSums((gradient %*% fit$inference$covariance) * gradient) +
    inflation * curves$own_variance
  errors <- matrix(sqrt(pmax(variance, 0))[curves$index], ncol = ncol(curves$values))
  reach <- stats::qt((1 + level) / 2, fit$inference$df_t)
  for_outputs(fit, interval, function(output, v) {
    value <- curves$values[, output]
    family <- fit$spec$noise$family[v]
    # What must be positive gets its interval on the log scale.
    logged <- family %in% c("lognormal", "poisson", "negbin") & value > 0
    error <- ifelse(logged, errors[, output] / value, errors[, output])
    shifted <- function(by) ifelse(logged, value * exp(by), value + by)
    if (interval == "prediction" && !family %in% c("normal", "lognormal")) {
      means <- vapply(stats::qnorm(stats::ppoints(2000L)), function(z) shifted(z * error), value)
      return(row_quantiles(add_noise(fit, v, matrix(means, length(value))), level))
    }
    if (interval == "prediction") error <- sqrt(error^2 + observation_sigma(fit, v, value)^2)
    list(shifted(-reach * error), shifted(reach * error))
  })
}

bootstrap_limits <- function(fit, bootstrap, target, days, interval, level) {
  tasks <- lapply(bootstrap$states[bootstrap$converged], function(state) {
    task <- warm_task(fit, theta = state$theta)
    task$warm$coefficients <- state$coefficients
    target$task(task)
  })
  traced <- trace_tasks(target$spec, tasks, target$unit, days)
  solved <- !nzchar(vapply(traced, `[[`, "", "obstacle"))
  if (!any(solved)) abort_lagfit("solve", "No bootstrap replicate can be solved at these times.")
  if (!all(solved)) {
    warn_lagfit("replicates", sprintf("%d of %d replicates cannot be solved at these times.",
                                      sum(!solved), length(solved)),
                "The intervals leave them out.")
  }
  for_outputs(fit, interval, function(output, v) {
    means <- matrix(vapply(traced[solved], function(x) x$values[, output], days), length(days))
    if (interval == "prediction") {
      means <- add_noise(fit, v, means[, rep_len(seq_len(ncol(means)), max(2000L, ncol(means))),
                                       drop = FALSE])
    }
    row_quantiles(means, level)
  })
}

# Calls limits(output, variable) for each output or, for prediction intervals, each observed one.
for_outputs <- function(fit, interval, limits) {
  outputs <- c(fit$spec$model$states, fit$spec$model$quantities)
  wanted <- if (interval == "prediction") names(fit$columns) else outputs
  lapply(stats::setNames(nm = wanted), function(name) {
    limits(match(name, outputs), match(name, names(fit$columns)))
  })
}

observation_sigma <- function(fit, v, mean) {
  noise_scale(fit)[[v]] * abs(mean)^fit$spec$noise$power[[v]]
}

# Pairs each column of means with a quantile of the noise. The golden ratio spreads the pairs more
# evenly than chance would, and leaves R's random stream alone.
add_noise <- function(fit, v, means) {
  p <- (seq_len(ncol(means)) * (sqrt(5) - 1) / 2) %% 1
  quantile <- noise_families[[fit$spec$noise$family[[v]]]]$quantile
  matrix(quantile(p[col(means)], means, observation_sigma(fit, v, means), fit$estimate$shape[[v]]),
         nrow(means))
}

row_quantiles <- function(values, level) {
  limits <- apply(values, 1L, stats::quantile, tails(level), names = FALSE, type = 6L, na.rm = TRUE)
  list(limits[1L, ], limits[2L, ])
}
