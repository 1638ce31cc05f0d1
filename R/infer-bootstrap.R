#' Bootstrap a fit
#'
#' Adds new noise to the fitted values and refits, many times. Each refit starts from the fit itself
#' and, under profiling, keeps its basis and penalty weight. Replicates that do not converge are
#' counted, reported in a warning, and left out of intervals.
#'
#' Each replicate also draws what the stated noise leaves out, such as the differences between units
#' (see [de_uncertainty]). Where an estimate varies less than that noise would make it, its standard
#' error and limits are scaled down, though `estimates` is not.
#'
#' A penalty on roughness pulls each replicate towards its own draw of the curve's true bends. So
#' the replicates of a smoothed fit are centred on it, and their spread allows for its bias.
#'
#' The replicates take the size of the errors as known. So percentile intervals and bands are
#' widened by the ratio of two t quantiles: on the degrees of freedom of the estimate (see
#' [confint.de_fit()]), and on those of the whole fit. If the latter are few too, prefer
#' `type = "normal"`.
#'
#' With [random effects][de_random], each replicate has new groups, drawn from their estimated
#' distribution under either `type`. Intervals are widened in the same way, and those of
#' coefficients also by what maximum likelihood takes from the variances. For the band of a fitted
#' unit, its effects are drawn from its own data, given each replicate's coefficients.
#'
#' Replicates run on the threads of [de_control()] or, after `future::plan()`, on its workers. The
#' same seed gives the same numbers either way. For a progress bar, use
#' `progressr::with_progress()`.
#'
#' @param fit A [de_fit()].
#' @param replicates Whole number.
#' @param type String. For `de_bootstrap()`, `"parametric"` draws from the noise family and
#'   `"residual"` resamples each variable's standardised residuals. For `confint()`, `"percentile"`
#'   takes quantiles of the replicates and `"normal"` uses their standard deviation. For `plot()`,
#'   `"pairs"` shows the replicates with joint regions and `"fit"` the band of the trajectory.
#' @param robust Logical: take sigma from the median absolute deviation of the residuals, which
#'   outliers do not inflate?
#' @param seed Whole number, or `NULL` to continue R's random stream.
#' @param object,x A `de_bootstrap`.
#' @inheritParams confint.de_fit
#' @param ... Passed on to [predict.de_fit()] by `predict()`; otherwise must be empty.
#' @return An object of class `de_bootstrap`. `estimates` is a matrix with a row per replicate, `NA`
#'   where `converged` is `FALSE`, and `failed` counts those. `predict()` gives bands, and
#'   [de_region()] joint regions. `summary()` is a matrix of the fit's estimates with their bias,
#'   standard error and percentile interval, and `coef()` gives the estimates alone.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' boot <- de_bootstrap(fit, 50, seed = 1)
#' confint(boot)
#' predict(boot, times = c(350, 370), interval = "prediction")
de_bootstrap <- function(fit, replicates = 1000, type = c("parametric", "residual"), robust = FALSE,
                         seed = NULL) {
  type <- check_choice(type, "type", c("parametric", "residual"))
  fit <- check_fit(fit)
  source <- data_source(fit, bootstrap_source(fit, type, check_flag(robust, "robust")))
  run_bootstrap(fit, with_excess(source, fit), type, replicates, seed)
}

run_bootstrap <- function(fit, source, type, replicates, seed) {
  job <- list(source = in_fixed_order(source, fit), problem = fit["spec"], task = warm_task(fit),
              smoothing = smoothing_source(fit, source), threads = control_of(fit)$threads)
  states <- run_replicates(replicate_seeds(replicates, seed), bootstrap_chunk, job)
  converged <- check_converged(states)
  labels <- names(fit$coefficients)
  estimates <- do.call(rbind, lapply(states, function(state) state$theta[seq_along(labels)]))
  estimates[!converged, ] <- NA
  colnames(estimates) <- labels
  structure(seal(list(estimates = estimates, converged = converged, failed = sum(!converged),
                      type = type, states = states, fit = fit, format = format_version)),
            class = "de_bootstrap")
}

bootstrap_chunk <- function(seeds, job) {
  estimates <- if (is.null(job$smoothing)) {
    fit_replicates(job$problem, job$task, draw_replicates(seeds, job$source), job$threads)
  } else {
    lapply(run_problems(lapply(seeds, smoothed_replicate, job), job$threads), check_engine)
  }
  lapply(estimates, function(estimate) {
    splines <- splines_of(estimate)
    has_moved <- !identical(splines$knots, splines_of(job$task)$knots)
    c(estimate["theta"], splines[c("coefficients", if (has_moved) "knots")],
      estimate[c("stop", "scale", "shape", if (length(estimate$tail) > 0L) "tail")],
      if (length(levels_of(estimate)) > 0L) list(levels = levels_of(estimate)))
  })
}

bootstrap_source <- function(fit, type, robust) {
  if (type == "parametric" && !robust) {
    return(fitted_noise(fit))
  }
  check_exchangeable(fit, type, robust)
  noise <- noise_of(fit)
  variable <- observations_of(fit)$variable
  residuals <- fit_residuals(fit, "pearson") * sqrt(variance_inflation(fit))[variable]
  if (robust) {
    spread <- tapply(residuals, noise$pool[variable], stats::mad)[as.character(noise$pool)]
    return(fitted_noise(fit, scale = noise_scale(fit) * as.vector(spread)))
  }
  residuals <- apply_parts(fit, "resamples", centre_by(residuals, variable), variable)
  c(fitted_noise(fit), list(residuals = residuals))
}

check_exchangeable <- function(fit, type, robust) {
  if (length(noisy_states(fit)) > 0L) {
    abort_lagfit("argument", "With `process`, the residuals mix two kinds of noise.",
                 "Use `type = \"parametric\"` and `robust = FALSE`.")
  }
  if (robust && (type == "residual" || has_part(fit, "is_latent"))) {
    abort_lagfit("argument",
                 "`robust` applies to the parametric bootstrap only, with no random effects.")
  }
  suits <- ask_noise(noise_of(fit), if (robust) "is_gaussian" else "is_exchangeable")
  if (!all(suits) || any(is_censored(fit))) {
    abort_lagfit("argument", "Residuals are not exchangeable under this noise, or with censoring.",
                 "Use `type = \"parametric\"` and `robust = FALSE`.")
  }
}

# NULL, or a bootstrap of this very fit.
check_bootstrap_of <- function(bootstrap, fit) {
  if (is.null(bootstrap)) {
    return(NULL)
  }
  bootstrap <- check_bootstrap(bootstrap, "bootstrap")
  if (!identical(bootstrap$fit$estimate$theta, fit$estimate$theta)) {
    abort_lagfit("argument", "`bootstrap` is of another fit.")
  }
  bootstrap
}

converged_replicates <- function(bootstrap) {
  if (sum(bootstrap$converged) < 2L) {
    abort_lagfit("replicates", "Fewer than two replicates converged.",
                 "Run de_diagnose() on the fit.")
  }
  bootstrap$estimates[bootstrap$converged, , drop = FALSE]
}

#' @export
print.de_bootstrap <- function(x, digits = 4L, ...) {
  x <- check_bootstrap(x, "x")
  cat(sprintf("<de_bootstrap> %d %s replicates, of which %d failed\n", length(x$converged), x$type,
              x$failed))
  if (sum(x$converged) >= 2L) print(format_cells(summary(x), digits), quote = FALSE, right = TRUE)
  invisible(x)
}

#' @rdname de_bootstrap
#' @export
summary.de_bootstrap <- function(object, level = 0.95, ...) {
  warn_dots(...)
  object <- check_bootstrap(object, "object")
  estimate <- stats::coef(object)
  cbind(Estimate = estimate, Bias = colMeans(converged_replicates(object)) - estimate,
        `Std. Error` = sqrt(diag(stats::vcov(object))), stats::confint(object, level = level))
}

#' @rdname de_bootstrap
#' @export
coef.de_bootstrap <- function(object, ...) {
  stats::coef(check_bootstrap(object, "object")$fit, ...)
}

#' @rdname de_bootstrap
#' @export
confint.de_bootstrap <- function(object, parm = NULL, level = 0.95,
                                 type = c("percentile", "normal"), ...) {
  check_no_dots(...)
  object <- check_bootstrap(object, "object")
  kept <- converged_replicates(object)
  fit <- object$fit
  parm <- choose_coefficients(fit, parm)
  kept <- kept[, parm, drop = FALSE]
  level <- check_level(level)
  df <- coefficient_df(fit)[parm]
  shortfall <- sqrt(coefficient_inflation(fit)[parm]) * replicate_shortfall(
    fit, diag(length(fit$coefficients))[parm, , drop = FALSE], diag(fit$inference$covariance)[parm]
  )
  limits <- if (check_choice(type, "type", c("percentile", "normal")) == "percentile") {
    ends <- stretch_limits(fit, row_quantiles(t(kept), level), fit$coefficients[parm], df, level,
                           has_log_interval(fit)[parm], shortfall)
    bounds <- constraints_of(fit)
    list(pmax(ends[[1L]], bounds$lower[parm]), pmin(ends[[2L]], bounds$upper[parm]))
  } else {
    lapply(tails(level), function(p) {
      fit$coefficients[parm] + stats::qt(p, df) * shortfall * apply(kept, 2L, stats::sd)
    })
  }
  # Refits start at the estimate, so they would show no spread where the data say nothing.
  open <- !fit$inference$determined[parm]
  interval_matrix(replace(limits[[1L]], open, NA), replace(limits[[2L]], open, NA), colnames(kept),
                  level)
}

#' @rdname de_bootstrap
#' @export
vcov.de_bootstrap <- function(object, ...) {
  warn_dots(...)
  object <- check_bootstrap(object, "object")
  covariance <- stats::cov(converged_replicates(object))
  if (has_allowance(object$fit)) {
    inference <- object$fit$inference
    drawn <- inference$covariance + replicate_surplus(object$fit)
    covariance[] <- sandwich(stretch_between(drawn, inference$covariance), covariance)
  }
  open <- !object$fit$inference$determined
  replace(covariance, outer(open, open, `|`), NA)
}

#' @rdname de_bootstrap
#' @param interval String: `"confidence"` or `"prediction"`.
#' @export
predict.de_bootstrap <- function(object, ..., interval = "confidence") {
  stats::predict(check_bootstrap(object, "object")$fit, ..., interval = interval,
                 bootstrap = object)
}
