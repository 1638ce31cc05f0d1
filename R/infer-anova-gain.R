# The statistic by which a larger fit gains on a smaller, for plain and aggregate fits alike.

# All that it takes to measure the gain on any data, with the gain that was `observed` and its
# asymptotic p-value.
new_comparison <- function(small, large, statistic, df) {
  parts <- c("spec", "task", "estimate")
  pairs <- pair_fits(small, large)
  observations <- observations_of(small)
  count <- length(if (statistic == "U") unique(observations$time) else observations$time)
  reference <- if (statistic == "F") f_reference(small, large, pairs, df) else
    list(factor = count, df = Inf)
  job <- list(small = small[parts], large = large[parts], pairs = pairs, statistic = statistic,
              count = count, factor = reference$factor, den_df = reference$df,
              threads = control_of(large)$threads)
  observed <- measure_gain(job, list(observations$y), list(small$estimate), list(large$estimate))
  p_value <- stats::pf(observed[["statistic", 1L]] / if (statistic == "F") 1 else df, df,
                       reference$df, lower.tail = FALSE)
  c(job, list(observed = observed[, 1L], p_value = p_value))
}

# A column for each of the smaller model's data sets in `ys`, from the two models' estimates: their
# sums of squares, the statistic, and what a bootstrap ranks.
measure_gain <- function(job, ys, small, large) {
  if (job$statistic == "lr") {
    gain <- 2 * mapply(function(a, b) b$log_likelihood - a$log_likelihood, small, large)
    if (!is_aggregate(job$large)) gain <- pmax(gain, 0)
    return(rbind(null_cost = NA, cost = NA, statistic = gain, ranked = gain))
  }
  tasks <- Map(held_task, list(job$small), list(job$pairs), ys, small, large)
  at <- job$pairs$observation
  mapply(function(y, held, large) {
    null <- weighted_residuals(job$large, y[at], held$mean[at], large)
    left <- weighted_residuals(job$large, y[at], large$mean, large)
    costs <- c(null_cost = sum(null^2), cost = sum(left^2))
    if (!is_aggregate(job$large)) {
      gain <- max((costs[[1L]] - costs[[2L]] + 2 * (held$penalty - large$penalty)) / costs[[2L]], 0)
      return(c(costs, statistic = job$factor * gain, ranked = job$factor * gain))
    }
    # The best mixture of two populations is one too, and fits no worse than either.
    share <- min(max(sum(null * (null - left)) / max(sum((null - left)^2), 1e-300), 0), 1)
    mixed <- sum((null - share * (null - left))^2)
    c(costs, statistic = cost_ratio_statistic(job$factor, costs[[1L]], costs[[2L]]),
      ranked = cost_ratio_statistic(job$count, costs[[1L]], mixed))
  }, ys, run_tasks(job$small, tasks), large)
}

cost_ratio_statistic <- function(n, null_cost, cost) {
  n * (null_cost - cost) / cost
}

# The `factor` that makes an F statistic of the relative gain in squares, and its denominator's
# `df`. With several sigmas, each counts by its share of the `df` that the larger fit adds. This
# then agrees with the Wald test, exactly so for one linear hypothesis.
f_reference <- function(small, large, pairs, df) {
  sigmas <- large$inference$sigmas
  if (is.null(sigmas)) {
    return(list(factor = large$inference$df_residual / df, df = large$inference$df_residual))
  }
  pool <- noise_of(large)$pool
  small <- with_pools(small, pairs$variable, pool)
  task <- held_task(small, pairs, observations_of(small)$y, small$estimate, large$estimate)
  held <- run_task(small, replace(task, "wants_uncertainty", TRUE))
  before <- if (has_failed(held)) 0 else assess_estimate(small, held)$taken[pairs$variable]
  added <- pmax(large$inference$taken - before, 1e-12) * !duplicated(pool)
  size <- max(df, 1)
  added <- size * added / sum(added)
  parts <- size * added * sigmas$inflation / sum(added * sigmas$inflation)
  weighting <- 4 * added * pmax(1 - added, 0) / sigmas$df
  inflation <- sum((added + weighting) * sigmas$inflation) / size
  list(factor = count_observations(large) / (df * inflation),
       df = size / sum(pmin(parts, parts^2) / sigmas$df))
}

# The task of refitting the smaller model, from its estimate `small`, under the weights of `large`.
held_task <- function(fit, pairs, y, small, large) {
  small <- with_warm(small, scale = large$scale[order(pairs$variable)],
                     factor = large$factor[order(pairs$observation)])
  warm_task(fit, y = y, estimate = small, holds_noise = TRUE)
}

# The residuals about `mean`, in standard deviations of the estimate `weighting`.
weighted_residuals <- function(fit, y, mean, weighting) {
  if (length(mean) == 0L) NA_real_ else
    (family_values(fit, y) - mean) / observation_noise(fit, weighting, mean)$sigma
}
