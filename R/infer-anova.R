#' Compare nested fits, or test the terms of effects
#'
#' With several fits, each is tested against the one before it, from the smallest to the largest.
#' They must be of the same data, by the same method, and each must be a special case of the next.
#' Profiling fits are first brought to a common penalty weight. At an infinite one, profiling and
#' trajectory matching count as one method.
#'
#' With one fit, each term of each formula in `effects` gets a Wald F test, given all the others.
#' Factors are coded to sum to zero for this, whatever the fit's contrasts. The error is that
#' of the observations: units of one treatment are taken to have the very same parameters.
#'
#' @section Nesting:
#' The larger model is fitted to the smaller's fitted values, which it reproduces if it contains the
#' smaller, however the two are written. If it cannot, there is a warning. So there is if its fixed
#' values, effects or noise rule the smaller out, or if it has the lower likelihood.
#'
#' The asymptotic p-values assume that the smaller model lies inside the larger, not on a bound of
#' it. The bootstrap simulates from the smaller model and refits both, so it holds on a bound too.
#'
#' @section Degrees of freedom:
#' What `constraints` or equal bounds hold does not count. A term is tested in the directions that
#' they leave free, and has no test if there are none. If they hold one of its coefficients away
#' from zero, the test is of its others.
#'
#' A function with a `roughness` counts by its effective degrees of freedom, as in [logLik()], and
#' the statistic includes the penalty. Its asymptotic p-value is then somewhat too large in the
#' tail.
#'
#' A chi-square test takes each sigma as known, so it rejects too often where the hypothesis rests
#' on few observations, as on a sparsely measured variable. Use the F test there. Its denominator
#' has the degrees of freedom of the variables that bear on the hypothesis.
#'
#' @param object,... Fits from [de_fit()].
#' @param test String: `"asymptotic"` or `"bootstrap"`. As for other models in R, `"F"` is the
#'   asymptotic test of that statistic, and `"Chisq"` or `"LRT"` that of the likelihood ratio. With
#'   one fit, `"Chisq"` gives Wald chi-square tests.
#' @param statistic String, for several fits. `"lr"` is twice the log-likelihood ratio. `"residual"`
#'   is the statistic `n * (J0 - J1) / J1` of Banks and Fitzpatrick, where both sums of squares use
#'   the larger fit's weights. Both are referred to chi-square. `"F"` is the same comparison as an F
#'   test, which is closer to exact in small samples. The last two need normal or lognormal noise.
#' @param replicates Whole number: for the bootstrap.
#' @param seed Whole number, or `NULL` to continue R's random stream.
#' @param x The result of `anova()`.
#' @return A data frame of class `de_anova` with a `p.value` column: a row per fit, or per parameter
#'   and term. After a bootstrap, `failed` counts the replicates that did not converge and were left
#'   out. `den.df` is the denominator's degrees of freedom, which is infinite for chi-square.
#'   `tidy()` gives a plain data frame in which `term` names the fit or the term.
#' @references Banks, H. T. and Fitzpatrick, B. G. (1990). Statistical methods for model comparison
#'   in parameter estimation problems for distributed systems. *Journal of Mathematical Biology*,
#'   28, 501-527.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' anova(update(fit, fixed = c(K = 2.5)), fit)
#' tidy(anova(update(fit, fixed = c(K = 2.5)), fit, test = "F"))
anova.de_fit <- function(object, ..., test = c("asymptotic", "bootstrap"),
                         statistic = c("lr", "residual", "F"), replicates = 999, seed = NULL) {
  chosen <- choose_test(test, statistic, c("lr", "residual", "F"), names(match.call()))
  fits <- check_compared(list(object, ...), check_fit)
  if (length(fits) == 1L) {
    test <- choose_wald_test(chosen)
    return(test_terms(object, test))
  }
  statistic <- chosen$statistic %||% "lr"
  check_comparable(fits, statistic)
  fits <- share_weight(fits)
  size <- count_unknowns(fits)
  fits <- fits[order(size)]
  tests <- with_seed(seed, lapply(seq_along(fits)[-1L], function(i) {
    compare_fits(fits[[i - 1L]], fits[[i]], diff(sort(size))[[i - 1L]], statistic,
                 if (chosen$test == "bootstrap") replicates)
  }))
  new_anova(data.frame(
    model = fit_labels(substitute(list(object, ...)))[order(size)],
    parameters = as.double(sort(size)),
    logLik = vapply(fits, function(fit) c(stats::logLik(fit)), 1),
    deviance = vapply(fits, stats::deviance, 1), rbind(NA, do.call(rbind, tests))
  ))
}

# Refits profiling fits at the highest of their weights. Where that is infinite, they are refitted
# by the default, which ends at a finite one only if a history is unknown.
share_weight <- function(fits) {
  weight_of <- function(fit) fit$weight %||% Inf
  if (any(vapply(fits, weight_of, 1) == Inf)) {
    fits <- lapply(fits, function(fit) {
      is_named <- weight_of(fit) < Inf && (!chooses_weight(fit) || fit$estimate$unchecked == 0)
      if (is_named) suppressWarnings(stats::update(fit, method = "profiling")) else fit
    })
  }
  is_finite <- vapply(fits, weight_of, 1) < Inf
  weights <- common_state_weights(fits[is_finite])
  fits[is_finite] <- Map(raise_weight, fits[is_finite], max(weights, 0) / weights)
  fits
}

# A fit's `weight` is that of its first observed state. These are the weights of one and the same.
common_state_weights <- function(fits) {
  observed <- lapply(fits, function(fit) intersect(fit$spec$model$states, names(fit$columns)))
  common <- sort(as.character(Reduce(intersect, observed)), method = "radix")
  as.double(unlist(Map(function(fit, own) {
    weights <- stats::setNames(fit$estimate$warm$weight, fit$spec$model$states)
    if (length(common) == 0L) fit$weight else
      fit$weight * (weights[[common[[1L]]]] / weights[[own[[1L]]]])
  }, fits, observed)))
}

raise_weight <- function(fit, by) {
  rungs <- ceiling(log10(by) - 0.01)
  if (rungs < 1) {
    return(fit)
  }
  estimate <- fit$estimate
  for (rung in seq_len(rungs)) {
    estimate$warm$weight <- estimate$warm$weight * by^(1 / rungs)
    task <- warm_task(fit, wants_uncertainty = TRUE, estimate = estimate)
    estimate <- run_tasks(fit$spec, list(task))[[1L]]
    if (estimate$stop == "bad_start") {
      abort_lagfit("comparison", "The fits could not be brought to a common penalty weight.",
                   "Fit both with the same `profiling(weight = )`, or by trajectory matching.")
    }
  }
  fit$estimate <- estimate
  fit$coefficients[] <- estimate$theta[seq_along(fit$coefficients)]
  fit$inference <- assess_estimate(fit, estimate)
  fit
}

# What the data leave open does not count, unless that makes two fits equal: a model that has run
# off to the limit at which it is the smaller one determines no more than that does.
count_unknowns <- function(fits) {
  counts <- unlist(lapply(fits, function(fit) count_free(fit) + noise_df(fit$spec$noise)))
  open <- vapply(fits, function(fit) ncol(fit$inference$null), 1L)
  for (size in list(counts - open, counts)) {
    if (all(diff(sort(size)) >= least_df)) {
      return(size)
    }
  }
  abort_lagfit("comparison", "Two fits determine equally many parameters, so are not nested.",
               "Compare them with AIC().")
}

# An unknown that is on its bound still counts, but not one that equal bounds or equalities hold,
# nor what a penalty on roughness takes.
count_free <- function(fit) {
  is_free <- !is_held(fit)
  shared <- is_free[seq_along(fit$coefficients)]
  count <- sum(is_free) - qr(t(fit$task$equalities[, shared, drop = FALSE]))$rank
  if (length(fit$spec$roughness) == 0L) {
    return(count)
  }
  pieces <- fit$estimate$uncertainty
  count - penalty_df(fit, invert_information(pieces, shared & !pieces$derived, fit$task$equalities))
}

compare_fits <- function(small, large, df, statistic, replicates) {
  # Sums of squares under one set of weights say nothing of the noise's own parameters.
  if (statistic != "lr") df <- df - noise_df(large$spec$noise) + noise_df(small$spec$noise)
  if (df < least_df) {
    abort_lagfit("comparison", "The larger fit adds only sigmas, which residuals cannot test.",
                 "Use `statistic = \"lr\"`.")
  }
  parts <- c("spec", "task", "estimate")
  job <- list(small = small[parts], large = large[parts], statistic = statistic,
              pairs = pair_fits(small, large), threads = large$spec$control$threads)
  reference <- if (statistic == "F") f_reference(small, large, job$pairs, df) else
    list(factor = if (statistic == "lr") 1 else length(small$task$y), df = Inf)
  job$factor <- reference$factor
  observed <- measure_gain(job, list(small$task$y), list(small$estimate), list(large$estimate))
  job$embedded <- embed_estimate(small, large)
  warn_not_nested(small, large, job$pairs, job$embedded)
  p_value <- stats::pf(observed / if (statistic == "F") 1 else df, df, reference$df,
                       lower.tail = FALSE)
  result <- data.frame(df = df, statistic = observed, p.value = p_value)
  if (!is.null(replicates)) {
    job$source <- in_fixed_order(fitted_noise(small), small)
    gains <- run_replicates(replicate_seeds(replicates, NULL), null_chunk, job)
    result[c("p.value", "failed")] <- rank_gain(observed, gains)
  }
  cbind(result, den.df = if (is.null(replicates)) reference$df else NA_real_)
}

# The `factor` that makes an F statistic of the relative gain in squares, and its denominator's
# `df`. With several sigmas, each counts by its share of the `df` that the larger fit adds. This
# then agrees with the Wald test, exactly so for one linear hypothesis.
f_reference <- function(small, large, pairs, df) {
  sigmas <- large$inference$sigmas
  if (is.null(sigmas)) {
    return(list(factor = large$inference$df_residual / df, df = large$inference$df_residual))
  }
  pool <- large$spec$noise$pool
  small$spec$noise$pool[pairs$variable] <- stats::ave(pairs$variable, pool, FUN = min)
  task <- held_task(small, pairs, small$task$y, small$estimate, large$estimate)
  held <- run_tasks(small$spec, list(replace(task, "wants_uncertainty", TRUE)))[[1L]]
  before <- if (held$stop == "bad_start") 0 else assess_estimate(small, held)$taken[pairs$variable]
  added <- pmax(large$inference$taken - before, 1e-12) * !duplicated(pool)
  size <- max(df, 1)
  added <- size * added / sum(added)
  parts <- size * added * sigmas$inflation / sum(added * sigmas$inflation)
  weighting <- 4 * added * pmax(1 - added, 0) / sigmas$df
  inflation <- sum((added + weighting) * sigmas$inflation) / size
  list(factor = length(large$task$y) / (df * inflation),
       df = size / sum(pmin(parts, parts^2) / sigmas$df))
}

# The task of refitting the smaller model, from its estimate `small`, under the weights of `large`.
held_task <- function(fit, pairs, y, small, large) {
  small$warm[c("scale", "factor", "holds_noise")] <-
    list(large$scale[order(pairs$variable)], large$factor[order(pairs$observation)], TRUE)
  warm_task(fit, y = y, estimate = small)
}

# The residuals about `mean`, in standard deviations of the estimate `weighting`.
weighted_residuals <- function(spec, y, mean, weighting) {
  sigma <- weighting$scale[spec$observations$variable] * weighting$factor
  if (length(mean) == 0L) NA_real_ else (family_values(spec, y) - mean) / sigma
}

# The statistic for each of the smaller model's data sets in `ys`, from the two models' estimates.
measure_gain <- function(job, ys, small, large) {
  log_likelihoods <- function(estimates) vapply(estimates, `[[`, 1, "log_likelihood")
  if (job$statistic == "lr") {
    return(pmax(2 * (log_likelihoods(large) - log_likelihoods(small)), 0))
  }
  tasks <- Map(held_task, list(job$small), list(job$pairs), ys, small, large)
  at <- job$pairs$observation
  job$factor * unlist(Map(function(y, held, large) {
    if (held$stop == "bad_start") {
      return(NA_real_)
    }
    squares <- function(mean) sum(weighted_residuals(job$large$spec, y[at], mean, large)^2)
    left <- squares(large$mean)
    max((squares(held$mean[at]) - left + 2 * (held$penalty - large$penalty)) / left, 0)
  }, ys, run_tasks(job$small$spec, tasks), large))
}
