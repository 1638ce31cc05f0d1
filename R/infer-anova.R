#' Compare nested fits, or test the terms of effects
#'
#' With several fits, each is tested against the one before it, from the smallest to the largest.
#' They must be of the same data, by the same method, and each must be a special case of the next.
#' Profiling fits are first brought to a common penalty weight. At an infinite one, profiling and
#' trajectory matching count as one method.
#'
#' With one fit, each term of each formula in `effects` gets an F test, given all the others.
#' Factors are coded to sum to zero for this, whatever the fit's contrasts. The test is Wald's,
#' unless the term's default intervals are profiles. Then it comes from a refit without the term.
#'
#' Every p-value allows for errors that are not as the model states (see [de_uncertainty]), unless
#' the fits differ in their model of the errors. The statistic is scaled as the Wald test of the
#' same hypothesis is, and referred to an F distribution on `den.df`, or to chi-square if `test`
#' says so. The table shows an F statistic after that scaling, and the others before it. The rest of
#' this page describes the tests before it, as `de_control(robust = FALSE)` leaves them.
#'
#' @section Random effects:
#' Each term's denominator has Satterthwaite's degrees of freedom. Where two fits differ in their
#' fixed part only, the likelihood ratio is turned into an F statistic on those, unless `test` is
#' `"Chisq"` or `"LRT"`. Where the larger adds variances, zero is on their boundary, and the ratio
#' is referred to a mixture of chi-squares: for one variance, that halves the p-value. With few
#' groups this rejects too seldom, and `test = "bootstrap"` is closer. Levels of
#' [process noise][de_process], and the correlation of errors, are tested in the same way. Beside
#' such a fit, a plain one whose noise has a `power` is refitted by maximum likelihood.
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
  if (any(vapply(fits, has_priors, NA))) {
    abort_lagfit("prior",
                 "anova() needs the maximum of the likelihood, which `priors` move away from.",
                 "Test the fits from `update(fit, priors = NULL)`.")
  }
  if (length(fits) == 1L) {
    test <- choose_wald_test(chosen)
    return(test_terms(fits[[1L]], test))
  }
  statistic <- chosen$statistic %||% "lr"
  check_comparable(fits, statistic)
  fits <- share_weight(share_density(share_history(fits)))
  size <- count_unknowns(fits)
  fits <- fits[order(size)]
  tests <- with_seed(seed, lapply(seq_along(fits)[-1L], function(i) {
    compare_fits(fits[[i - 1L]], fits[[i]], diff(sort(size))[[i - 1L]], statistic,
                 if (chosen$test == "bootstrap") replicates, chosen$test %in% c("Chisq", "LRT"))
  }))
  new_anova(data.frame(
    model = fit_labels(substitute(list(object, ...)))[order(size)],
    parameters = as.double(sort(size)),
    logLik = vapply(fits, function(fit) c(stats::logLik(fit)), 1),
    deviance = vapply(fits, stats::deviance, 1), rbind(NA, do.call(rbind, tests))
  ))
}

# As process noise vanishes, an unknown history becomes a constant one. So the fit that it extends
# is that of trajectory matching.
share_history <- function(fits) {
  is_noisy <- lengths(lapply(fits, noisy_states)) > 0L
  lapply(fits, function(fit) {
    if (!any(is_noisy) || method_of(fit)$is_solved) fit else
      suppressWarnings(stats::update(fit, method = "trajectory"))
  })
}

# A plain fit with a `power` is a reweighting. Beside a maximum of the likelihood it must be one
# too.
share_density <- function(fits) {
  is_latent <- vapply(fits, has_part, NA, "is_latent")
  lapply(fits, function(fit) {
    if (!any(is_latent) || has_part(fit, "is_latent") || all(noise_of(fit)$power == 0)) {
      return(fit)
    }
    fit <- with_maximum(fit)
    estimate <- refit(fit, wants_uncertainty = TRUE)
    if (has_failed(estimate)) abort_lagfit("comparison", estimate$obstacle)
    with_estimate(fit, estimate)
  })
}

# Refits profiling fits at the highest of their weights. Where that is infinite, they are refitted
# by the default, which ends at a finite one only if a history is unknown.
share_weight <- function(fits) {
  weight_of <- function(fit) fit$weight %||% Inf
  if (any(vapply(fits, weight_of, 1) == Inf)) {
    fits <- lapply(fits, function(fit) {
      is_named <- weight_of(fit) < Inf && !isTRUE(chooses_weight(fit) && fit$estimate$unchecked > 0)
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
  observed <- lapply(fits, function(fit) intersect(model_of(fit)$states, names(fit$columns)))
  common <- sort(as.character(Reduce(intersect, observed)), method = "radix")
  as.double(unlist(Map(function(fit, own) {
    weights <- stats::setNames(splines_of(fit$estimate)$weight, model_of(fit)$states)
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
    raised <- with_warm(estimate, weight = splines_of(estimate)$weight * by^(1 / rungs),
                        holds_noise = FALSE)
    estimate <- refit(fit, wants_uncertainty = TRUE, estimate = raised)
    if (has_failed(estimate)) {
      abort_lagfit("comparison", "The fits could not be brought to a common penalty weight.",
                   "Fit both with the same `profiling(weight = )`, or by trajectory matching.")
    }
  }
  with_estimate(fit, estimate)
}

with_estimate <- function(fit, estimate) {
  fit$estimate <- estimate
  fit$coefficients[] <- estimate$theta[seq_along(fit$coefficients)]
  fit$inference <- assess_estimate(fit, estimate)
  seal(with_allowance(fit))
}

# What the data leave open does not count, unless that makes two fits equal: a model that has run
# off to the limit at which it is the smaller one determines no more than that does.
count_unknowns <- function(fits) {
  counts <- unlist(lapply(fits, function(fit) count_free(fit) + count_spreads(fit)))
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
  count <- sum(is_free) - qr(t(constraints_of(fit)$equalities[, shared, drop = FALSE]))$rank
  if (length(roughness_of(fit)) == 0L) {
    return(count)
  }
  pieces <- uncertainty_of(fit$estimate)
  count - penalty_df(fit, invert_information(fit, pieces, shared & !pieces$derived))
}

compare_fits <- function(small, large, df, statistic, replicates, is_plain) {
  has_random <- is_dependent(small) || is_dependent(large)
  # Sums of squares under one set of weights say nothing of the noise's own parameters.
  if (statistic != "lr" && !has_random) {
    df <- df - noise_df(noise_of(large)) + noise_df(noise_of(small))
  }
  if (df < least_df) {
    abort_lagfit("comparison", "The larger fit adds only sigmas, which residuals cannot test.",
                 "Use `statistic = \"lr\"`.")
  }
  job <- new_comparison(small, large, if (has_random) "lr" else statistic, df)
  job$embedded <- embed_estimate(without_random(small), large)
  warn_not_nested(small, large, job$pairs, job$embedded)
  test <- list(statistic = job$observed[["statistic"]], p.value = job$p_value, den.df = job$den_df)
  if (has_random) {
    test <- test_mixed(small, large, job$embedded, test$statistic, df, statistic, is_plain)
  }
  allowed <- allow_comparison(job, small, large, df, statistic, test$statistic, is_plain)
  test[names(allowed$test)] <- allowed$test
  job$observed[["ranked"]] <- job$observed[["ranked"]] * allowed$shrink
  result <- data.frame(df = df, test[c("statistic", "p.value")])
  if (!is.null(replicates)) result[c("p.value", "failed")] <- rank_gain(job, small, replicates)
  cbind(result, den.df = if (is.null(replicates)) test$den.df else NA_real_)
}
