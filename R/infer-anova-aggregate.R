#' Compare two aggregate fits, as in a test of a delay against none
#'
#' Tests whether the second fit is better than the first by more than chance. Both must be of the
#' same data, under the same noise. There is a warning if the second has fewer unknowns, or fixes a
#' value that the first does not share.
#'
#' The statistic is `n * (J0 - J1) / J1`. Both costs are sums of squares under the weights of the
#' second fit, and the first is refitted under those. Each fit's cost under its own weights says
#' nothing, since it always equals the number of observations.
#'
#' Prefer the bootstrap. A delay of zero lies on the edge of what the alternative allows, so no
#' chi-square distribution is right. The bootstrap simulates from the first fit and repeats both
#' fits. If the second holds a distribution at the first's estimate, so does each replicate.
#'
#' A density cannot put all its mass on a delay of zero, so the second fit can be the worse, and the
#' statistic negative. The bootstrap therefore ranks the statistic whose `J1` is the cost of the
#' best mixture of the two fits. That is the same statistic if the second fit contains the first, as
#' [point_masses()] with a node at zero do. `"lr"` has no such correction, and then rejects too
#' seldom.
#'
#' @param object,... Two fits from [de_aggregate()]: the null model, then the alternative. With no
#'   distribution to estimate, the null is `update(fit, fixed = c(tau = 0))`.
#' @param statistic String. `"U"` is that of Meade and others (2018): `n` counts the times of
#'   observation, and chi-square has one degree of freedom. For `"residual"`, `n` counts the
#'   observations, and the degrees of freedom are the unknowns that the second fit adds, less what
#'   its smoothing takes. `"lr"` is twice the log-likelihood ratio and `"F"` the F statistic, on
#'   those degrees of freedom too. All but `"lr"` need normal or lognormal noise; under any other
#'   that is the default.
#' @param test String: `"asymptotic"` or `"bootstrap"`. `"F"` is the asymptotic test of that
#'   statistic, and `"Chisq"` or `"LRT"` that of the likelihood ratio.
#' @inheritParams anova.de_fit
#' @return A `de_anova` with a row per fit, and the columns `model`, `logLik`, `cost`, `df`,
#'   `statistic`, `p.value` and `den.df`, as for [anova.de_fit()]. A bootstrap adds `p.asymptotic`,
#'   the statistic that it `ranked`, and `failed`, which counts the replicates that did not converge
#'   and were left out.
#' @inherit de_aggregate references
#' @export
#' @examples
#' model <- de_model(d(x) ~ -0.5 * lag(x, tau))
#' simulated <- de_solve(model, seq(0, 10, by = 0.25), list(x = 1, tau = spline_density(c(0, 1))))
#' simulated$x <- simulated$x + rnorm(41, sd = 0.03)
#' delay <- de_aggregate(model, simulated, over = list(tau = spline_density(0:2)), fixed = c(x = 1))
#' none <- update(delay, fixed = c(tau = 0))
#' anova(none, delay, test = "bootstrap", replicates = 99)
anova.de_aggregate <- function(object, ..., test = c("asymptotic", "bootstrap"),
                               statistic = c("U", "residual", "lr", "F"), replicates = 999,
                               seed = NULL) {
  chosen <- choose_test(test, statistic, c("U", "residual", "lr", "F"), names(match.call()))
  fits <- check_compared(list(object, ...), identity)
  if (length(fits) != 2L || !inherits(fits[[2L]], "de_aggregate")) {
    abort_lagfit("comparison", "Give two fits from de_aggregate(): the null, then the alternative.",
                 "Make one from the other, as in `update(fit, fixed = c(tau = 0))`.")
  }
  small <- check_aggregate(object, "object")
  large <- check_aggregate(fits[[2L]], "...")
  has_squares <- all(ask_noise(small$spec$noise, "is_gaussian"))
  statistic <- chosen$statistic %||% if (has_squares) "U" else "lr"
  check_same_data(small, large, has_squares || statistic == "lr")
  repeated <- held_from(small, large)
  added <- added_unknowns(small, large, repeated)
  warn_clash(fixed_clash(small, large) %||% if (added <= -1) {
    "The second fit has fewer unknowns than the first, which should be the null model."
  })
  parts <- c("spec", "task", "estimate", "columns")
  job <- list(small = small[parts], large = large[parts], statistic = statistic,
              threads = large$spec$control$threads)
  df <- if (statistic == "U") 1 else max(added, 1)
  observed <- measure_costs(job, list(small$task$y), list(small$estimate), list(large$estimate))
  reference <- if (statistic == "F") f_reference(small, large, pair_fits(small, large), df) else
    list(df = Inf)
  if (statistic == "F") observed[[3L]] <- observed[[3L]] * reference$factor / stats::nobs(small)
  p_value <- stats::pf(observed[[3L]] / if (statistic == "F") 1 else df, df, reference$df,
                       lower.tail = FALSE)
  table <- data.frame(
    model = fit_labels(substitute(list(object, ...))),
    logLik = c(stats::logLik(small), stats::logLik(large)), cost = observed[1:2], df = c(NA, df),
    statistic = c(NA, observed[[3L]]), p.value = c(NA, p_value), row.names = NULL
  )
  if (chosen$test == "bootstrap") {
    job$source <- in_fixed_order(fitted_noise(small), small)
    results <- run_replicates(replicate_seeds(replicates, seed), aggregate_null_chunk,
                              repeat_holding(job, repeated))
    rank <- rank_gain(observed[[4L]], results)
    table[c("p.value", "p.asymptotic", "ranked", "failed")] <-
      lapply(list(rank$p_value, p_value, observed[[4L]], rank$failed), function(x) c(NA, x))
  }
  new_anova(cbind(table, den.df = c(NA, reference$df)))
}

check_same_data <- function(small, large, suits_noise) {
  problem <- if (!identical(fitted_data(small), fitted_data(large))) {
    "The fits are not of the same data, so they cannot be compared."
  } else if (!identical(ordered_noise(small), ordered_noise(large))) {
    "The fits are not under the same noise, so they cannot be compared."
  }
  if (!is.null(problem)) abort_lagfit("comparison", problem, "Refit them alike with update().")
  if (!suits_noise) {
    abort_lagfit("comparison", "A statistic of residuals needs normal or lognormal noise.",
                 "Use `statistic = \"lr\"`.")
  }
}

# The parts that the larger fit holds at the smaller's estimates.
held_from <- function(small, large) {
  Filter(function(name) {
    isTRUE(small$spec$population$parts[[name]]$is_estimated) &&
      !large$spec$population$parts[[name]]$is_estimated &&
      isTRUE(all.equal(small$densities[[name]], large$densities[[name]], tolerance = 1e-10))
  }, names(large$spec$population$parts))
}

added_unknowns <- function(small, large, repeated) {
  held <- vapply(large$spec$population$parts[repeated], function(part) {
    (part$size - 1) * length(unique(part$first))
  }, 1)
  count_free(large) + sum(held) - count_free(small)
}

# Makes unknowns of the held parts, so that each replicate can pin them, at `to` in the larger
# model's theta, to its own estimates at `from` in the smaller's.
repeat_holding <- function(job, repeated) {
  before <- length(job$large$task$theta)
  for (name in repeated) {
    job$large <- free_part(job$large, job$large$spec$population$parts[[name]])
    job$from <- c(job$from, which(job$small$spec$free$name == name))
  }
  job$to <- before + seq_along(job$from)
  roughness <- job$large$spec$roughness
  job$large$spec$roughness <- cbind(roughness, matrix(0, nrow(roughness), length(job$to)))
  job
}

cost_ratio_statistic <- function(n, null_cost, cost) {
  n * (null_cost - cost) / cost
}

# A column for each data set in `ys`: the two costs, the statistic, and that of the mixture.
measure_costs <- function(job, ys, small, large) {
  if (job$statistic == "lr") {
    gain <- function(small, large) 2 * (large$log_likelihood - small$log_likelihood)
    gains <- unlist(Map(gain, small, large))
    return(rbind(NA, NA, gains, gains))
  }
  pairs <- pair_fits(job$small, job$large)
  tasks <- Map(held_task, list(job$small), list(pairs), ys, small, large)
  at <- pairs$observation
  times <- job$small$spec$observations$time
  n <- length(if (job$statistic == "U") unique(times) else times)
  mapply(function(y, held, large) {
    residuals <- function(mean) weighted_residuals(job$large$spec, y[at], mean, large)
    null <- residuals(held$mean[at])
    gain <- null - residuals(large$mean)
    share <- min(max(sum(null * gain) / max(sum(gain^2), 1e-300), 0), 1)
    costs <- c(sum(null^2), sum((null - gain)^2), sum((null - share * gain)^2))
    c(costs[1:2], cost_ratio_statistic(n, costs[[1L]], costs[2:3]))
  }, ys, run_tasks(job$small$spec, tasks), large)
}

aggregate_null_chunk <- function(seeds, job) {
  job$small$spec$control$threads <- job$large$spec$control$threads <- job$threads
  ys <- lapply(seeds, function(seed) with_replicate_seed(seed, draw_from(job$source)))
  small <- run_tasks(job$small$spec, lapply(ys, function(y) warm_task(job$small, y = y)))
  at <- pair_fits(job$small, job$large)$observation
  large <- run_tasks(job$large$spec, Map(function(y, small) {
    task <- warm_task(job$large, y = y[at])
    task$theta[job$to] <- task$lower[job$to] <- task$upper[job$to] <- small$theta[job$from]
    task
  }, ys, small))
  stops <- function(estimates) vapply(estimates, `[[`, "", "stop")
  collect_gains(stops(small), stops(large), function(good) {
    measure_costs(job, ys[good], small[good], large[good])[4L, ]
  })
}
