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
#' The asymptotic p-values assume that the smaller model lies inside the larger, not on a bound of
#' it. The bootstrap simulates from the smaller model and refits both, so it holds on a bound too.
#'
#' @param object,... Fits from [de_fit()].
#' @param test String: `"asymptotic"` or `"bootstrap"`.
#' @param statistic String. `"lr"` is twice the log-likelihood ratio. `"residual"` is the statistic
#'   `n * (J0 - J1) / J1` of Banks and Fitzpatrick, where both sums of squares use the larger fit's
#'   weights. Both are referred to chi-square. `"F"` is the same comparison as an F test, which is
#'   closer to exact in small samples. The last two need normal or lognormal noise.
#' @param replicates Whole number: for the bootstrap.
#' @param seed Whole number, or `NULL` to continue R's random stream.
#' @return A data frame with a `p.value` column: a row per fit, or per parameter and term. After a
#'   bootstrap, `failed` counts the replicates that did not converge and were left out.
#' @references Banks, H. T. and Fitzpatrick, B. G. (1990). Statistical methods for model comparison
#'   in parameter estimation problems for distributed systems. *Journal of Mathematical Biology*,
#'   28, 501-527.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' anova(update(fit, fixed = c(K = 2.5)), fit)
anova.de_fit <- function(object, ..., test = c("asymptotic", "bootstrap"),
                         statistic = c("lr", "residual", "F"), replicates = 999, seed = NULL) {
  test <- check_choice(test, "test", c("asymptotic", "bootstrap"))
  statistic <- check_choice(statistic, "statistic", c("lr", "residual", "F"))
  fits <- list(object, ...)
  is_stray <- nzchar(rlang::names2(fits)) & !vapply(fits, inherits, NA, "de_fit")
  do.call(check_no_dots, fits[is_stray], quote = TRUE)
  fits <- lapply(unname(fits), check_fit)
  if (length(fits) == 1L) {
    if (test == "bootstrap") {
      abort_lagfit("argument", "A bootstrap test needs two fits.",
                   "Make the smaller with update().")
    }
    return(test_terms(object))
  }
  written <- as.list(substitute(list(object, ...)))[-1L]
  labels <- vapply(seq_along(fits), function(i) {
    if (is.symbol(written[[i]])) as.character(written[[i]]) else paste("fit", i)
  }, "")
  check_comparable(fits, statistic)
  fits <- share_weight(fits)
  size <- vapply(fits, count_unknowns, 1)
  if (anyDuplicated(size) > 0L) {
    abort_lagfit("comparison", "Two fits determine equally many parameters, so are not nested.",
                 "Compare them with AIC().")
  }
  fits <- fits[order(size)]
  tests <- with_seed(seed, lapply(seq_along(fits)[-1L], function(i) {
    compare_fits(fits[[i - 1L]], fits[[i]], statistic, if (test == "bootstrap") replicates)
  }))
  data.frame(
    model = labels[order(size)], parameters = sort(size),
    logLik = vapply(fits, function(fit) fit$estimate$log_likelihood, 1),
    deviance = vapply(fits, stats::deviance, 1), rbind(NA, do.call(rbind, tests))
  )
}

check_comparable <- function(fits, statistic) {
  lapply(fits, check_likelihood, "anova()")
  # The first of each pair is a limit of the second.
  nests <- function(family) sub("^poisson$", "negbin", sub("^normal$", "student", family))
  all_solved <- all(vapply(fits, function(fit) estimator_name(fit$spec), "") == "trajectory")
  aspects <- list(
    `of the same data` = function(fit) {
      list(sort(fit$spec$observations$time), sort(fit$task$y), sort(names(fit$columns)))
    },
    `by the same method` = function(fit) {
      if (all_solved) "trajectory" else fit$spec$method$name
    },
    `under the same kind of noise` = function(fit) {
      c(list(nests(fit$spec$noise$family)), fit$spec$noise[c("limit", "power")])
    }
  )
  for (aspect in names(aspects)) {
    if (length(unique(lapply(fits, aspects[[aspect]]))) > 1L) {
      abort_lagfit("comparison", sprintf("The fits are not %s, so they are not nested.", aspect),
                   "Refit them alike with update().")
    }
  }
  families <- unlist(lapply(fits, function(fit) fit$spec$noise$family))
  has_squares <- all(families %in% c("normal", "lognormal")) && !any(is_censored(fits[[1L]]))
  if (statistic != "lr" && !has_squares) {
    abort_lagfit("comparison",
                 "A statistic of residuals needs normal or lognormal noise, and no censoring.",
                 "Use `statistic = \"lr\"`.")
  }
}

# Refits profiling fits at the highest of their weights. Where that is infinite, they are refitted
# by the default, which ends at a finite one only if a history is unknown.
share_weight <- function(fits) {
  weight_of <- function(fit) fit$weight %||% Inf
  if (any(vapply(fits, weight_of, 1) == Inf)) {
    fits <- lapply(fits, function(fit) {
      is_named <- weight_of(fit) < Inf && (!chooses_weight(fit$spec) || fit$estimate$unchecked == 0)
      if (is_named) suppressWarnings(stats::update(fit, method = "profiling")) else fit
    })
  }
  weights <- vapply(fits, weight_of, 1)
  highest <- max(weights[weights < Inf], 0)
  lapply(fits, function(fit) {
    if (weight_of(fit) == Inf) {
      return(fit)
    }
    rungs <- ceiling(log10(highest / fit$weight) - 0.01)
    estimate <- fit$estimate
    for (rung in seq_len(rungs)) {
      estimate$warm$weight <- estimate$warm$weight * (highest / fit$weight)^(1 / rungs)
      task <- warm_task(fit, wants_uncertainty = TRUE, estimate = estimate)
      estimate <- run_tasks(fit$spec, list(task))[[1L]]
      if (estimate$stop == "bad_start") {
        abort_lagfit("comparison", "The fits could not be brought to a common penalty weight.",
                     "Fit both with the same `profiling(weight = )`, or by trajectory matching.")
      }
    }
    fit$estimate <- estimate
    fit$coefficients[] <- estimate$theta[seq_along(fit$coefficients)]
    fit
  })
}

# A parameter that is on its bound still counts, but one that equal bounds hold does not.
count_unknowns <- function(fit) {
  task <- fit$task
  sum(task$lower < task$upper) - qr(task$equalities)$rank - ncol(fit$inference$null) +
    noise_df(fit$spec$noise)
}

compare_fits <- function(small, large, statistic, replicates) {
  parts <- c("spec", "task", "estimate")
  job <- list(small = small[parts], large = large[parts], statistic = statistic,
              df = count_unknowns(large) - count_unknowns(small),
              df_residual = large$inference$df_residual, threads = large$spec$control$threads)
  observed <- measure_gain(job, list(small$task$y), list(small$estimate), list(large$estimate))
  warn_not_nested(small, large)
  result <- data.frame(df = job$df, statistic = observed, p.value = if (statistic == "F") {
    stats::pf(observed, job$df, job$df_residual, lower.tail = FALSE)
  } else {
    stats::pchisq(observed, job$df, lower.tail = FALSE)
  })
  if (is.null(replicates)) {
    return(result)
  }
  job$source <- parametric_source(small)
  job$embedded <- embed_estimate(small, large)
  gains <- run_replicates(replicate_seeds(replicates, NULL), null_chunk, job)
  result[c("p.value", "failed")] <- rank_gain(observed, gains)
  result
}

warn_not_nested <- function(small, large) {
  held <- as.list(large$arguments$fixed)
  known <- as.list(small$arguments$fixed)
  # A zero can switch a term off, and then the other values in that term do not matter.
  if (any(vapply(known, function(value) is.numeric(value) && value == 0, NA))) known <- list()
  tied <- small$spec$free$name[small$spec$free$source[which(
    colSums(small$task$equalities != 0) > 0 | !small$inference$determined
  )]]
  clashes <- Filter(function(name) {
    !isTRUE(all.equal(held[[name]], known[[name]]))
  }, intersect(names(held), c(setdiff(estimated_names(small), tied), names(known))))
  if (length(clashes) > 0L) {
    warn_lagfit("comparison", sprintf(
      "The larger model fixes %s, which the smaller estimates or fixes at another value.",
      quote_names(clashes)
    ), "So they are not nested, and the p-value does not hold. Compare them with AIC().")
  } else if (large$estimate$log_likelihood < small$estimate$log_likelihood - 0.01) {
    warn_lagfit("comparison", "The larger model fits worse than the smaller.",
                "They are not nested, or it is at a local minimum: start it from the smaller.")
  }
}

# The p-value of `observed` among the replicates that converged, and how many did not.
rank_gain <- function(observed, replicates) {
  stops <- vapply(replicates, `[[`, "", "stop")
  warn_failures(stops)
  null <- vapply(replicates, `[[`, 1, "gain")[stops == "converged"]
  p_value <- if (length(null) == 0L) NA_real_ else
    (1 + sum(null >= observed - 1e-6)) / (1 + length(null))
  list(p_value = p_value, failed = sum(stops != "converged"))
}

# The position in the larger fit's observations of each of the smaller's, as their units may differ.
align_observations <- function(from, to) {
  sorted <- function(x) order(x$variable, x$time, x$y)
  sorted(from$spec$observations)[order(sorted(to$spec$observations))]
}

# The statistic for each data set in `ys`, from the two models' estimates for it.
measure_gain <- function(job, ys, small, large) {
  log_likelihoods <- function(estimates) vapply(estimates, `[[`, 1, "log_likelihood")
  if (job$statistic == "lr") {
    return(pmax(2 * (log_likelihoods(large) - log_likelihoods(small)), 0))
  }
  to_small <- align_observations(job$large, job$small)
  spec <- job$small$spec
  held <- run_tasks(spec, Map(function(y, small, large) {
    small$warm[c("scale", "factor", "holds_noise")] <-
      list(large$scale, large$factor[to_small], TRUE)
    warm_task(job$small, y = y, estimate = small)
  }, ys, small, large))
  ratio <- unlist(Map(function(y, held, large) {
    sigma <- large$scale[spec$observations$variable] * large$factor[to_small]
    squares <- function(mean) sum(((family_values(spec, y) - mean) / sigma)^2)
    if (held$stop == "bad_start") {
      return(NA_real_)
    }
    max(squares(held$mean) / squares(large$mean[to_small]) - 1, 0)
  }, ys, held, large))
  ratio * if (job$statistic == "F") job$df_residual / job$df else length(ys[[1L]])
}

# The larger model's estimate, moved to where it coincides with the smaller as far as names tell.
embed_estimate <- function(small, large) {
  estimate <- large$estimate
  free <- large$spec$free
  known <- unit_values(small$spec$free, small$estimate$theta, length(small$spec$t0))
  same_units <- identical(small$spec$observations$unit, large$spec$observations$unit)
  for (k in which(same_units | !free$own)) {
    label <- free$label[[k]]
    values <- if (label %in% colnames(known)) known[, label] else small$spec$layout$values[label]
    values <- rep_len(if (same_units) values else mean(values), length(large$spec$t0))
    if (free$log_link[[k]]) values <- log(pmax(values, 0))
    if (all(is.finite(values))) estimate$theta[free$source == k] <- unknowns_for(values, free, k)
  }
  estimate$theta <- pmin(pmax(estimate$theta, large$task$lower), large$task$upper)
  basis_of <- function(fit) list(fit$spec$splines, fit$spec$model$states)
  if (same_units && identical(basis_of(small), basis_of(large))) {
    estimate$warm[c("knots", "coefficients")] <- small$estimate$warm[c("knots", "coefficients")]
  }
  estimate
}

# The unknowns behind the free value `k` that come nearest to giving each unit its one of `values`.
unknowns_for <- function(values, free, k) {
  if (free$own[[k]]) {
    return(values)
  }
  if (is.null(free$design[[k]])) mean(values) else qr.coef(qr(free$design[[k]]), values)
}

null_chunk <- function(seeds, job) {
  job$small$spec$control$threads <- job$large$spec$control$threads <- job$threads
  ys <- lapply(seeds, function(seed) with_replicate_seed(seed, draw_from(job$source)))
  refit <- function(fit, ys, estimate) {
    run_tasks(fit$spec, lapply(ys, function(y) warm_task(fit, y = y, estimate = estimate)))
  }
  small <- refit(job$small, ys, job$small$estimate)
  large_ys <- lapply(ys, `[`, align_observations(job$small, job$large))
  large <- refit(job$large, large_ys, job$embedded)
  # On a ridge the likelihood is at its height though the estimates are not. Leaving such replicates
  # out would thin the tail of the statistic.
  stops <- function(estimates) sub("ridge", "converged", vapply(estimates, `[[`, "", "stop"))
  again <- stops(large) != "converged"
  large[again] <- refit(job$large, large_ys[again], job$large$estimate)
  collect_gains(stops(small), stops(large), function(good) {
    measure_gain(job, ys[good], small[good], large[good])
  })
}

# Each replicate's `gain` and `stop`. measure(good) gives the gains where both fits converged.
collect_gains <- function(small_stops, large_stops, measure) {
  stop <- ifelse(small_stops == "converged", large_stops, small_stops)
  good <- stop == "converged"
  gain <- rep(NA_real_, length(stop))
  if (any(good)) gain[good] <- measure(good)
  Map(list, gain = gain, stop = replace(stop, good & is.na(gain), "bad_start"))
}
