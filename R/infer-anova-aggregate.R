#' Compare two aggregate fits: a delay against none, or two sites against one
#'
#' Tests whether the second fit is better than the first by more than chance. Both must be of the
#' same data, under the same noise. There is a warning if the second has fewer unknowns, or fixes a
#' value that the first does not share.
#'
#' The statistics compare two costs, `J0` and `J1`. Both are sums of squares under the weights of
#' the second fit, and the first is refitted under those. Each fit's cost under its own weights says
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
#'   distribution to estimate, the null is `update(fit, fixed = c(tau = 0))`. For whether sites
#'   differ, it is `update(fit, separate = NULL)`.
#' @param statistic String. `"F"` is the F statistic, on the unknowns that the second fit adds, less
#'   what its smoothing takes. `"residual"` is `n * (J0 - J1) / J1` for `n` observations, and `"lr"`
#'   twice the log-likelihood ratio, each on those degrees of freedom too. `"U"` is that of Meade
#'   and others (2018), whose `n` counts the times of observation. It has one degree of freedom
#'   however many are added, and so can reject far too often. All but `"lr"` need normal or
#'   lognormal noise; under any other that is the default.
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
                               statistic = c("F", "U", "residual", "lr"), replicates = 999,
                               seed = NULL) {
  chosen <- choose_test(test, statistic, c("F", "U", "residual", "lr"), names(match.call()))
  fits <- check_compared(list(object, ...), identity)
  if (length(fits) != 2L || !inherits(fits[[2L]], "de_aggregate")) {
    abort_lagfit("comparison", "Give two fits from de_aggregate(): the null, then the alternative.",
                 "Make one from the other, as in `update(fit, fixed = c(tau = 0))`.")
  }
  small <- check_aggregate(object, "object")
  large <- check_aggregate(fits[[2L]], "...")
  has_squares <- all(ask_noise(noise_of(small), "is_gaussian"))
  statistic <- chosen$statistic %||% if (has_squares) "F" else "lr"
  check_alike(list(small, large), "cannot be compared", `of the same data` = fitted_data,
              `under the same noise` = ordered_noise)
  if (statistic != "lr" && !has_squares) abort_without_squares()
  repeated <- held_from(small, large)
  added <- added_unknowns(small, large, repeated)
  clash <- fixed_clash(small, large) %||% events_clash(small, large, pair_fits(small, large))
  warn_clash(clash %||% if (added <= -1) {
    "The second fit has fewer unknowns than the first, which should be the null model."
  })
  df <- if (statistic == "U") 1 else max(added, 1)
  job <- new_comparison(small, large, statistic, df)
  allowed <- allow_comparison(job, small, large, df, statistic, job$observed[["statistic"]],
                              chosen$test %in% c("Chisq", "LRT"))
  test <- list(statistic = job$observed[["statistic"]], p.value = job$p_value, den.df = job$den_df)
  test[names(allowed$test)] <- allowed$test
  job$observed[["ranked"]] <- job$observed[["ranked"]] * allowed$shrink
  table <- data.frame(
    model = fit_labels(substitute(list(object, ...))),
    logLik = c(stats::logLik(small), stats::logLik(large)), cost = unname(job$observed[1:2]),
    df = c(NA, df), statistic = c(NA, test$statistic), p.value = c(NA, test$p.value)
  )
  if (chosen$test == "bootstrap") {
    rank <- rank_gain(repeat_holding(job, repeated), small, replicates, seed)
    table[c("p.value", "p.asymptotic", "ranked", "failed")] <-
      Map(c, NA, list(rank$p_value, test$p.value, job$observed[["ranked"]], rank$failed))
  }
  new_anova(cbind(table, den.df = c(NA, test$den.df)))
}

# The parts that the larger fit holds at the smaller's estimates.
held_from <- function(small, large) {
  Filter(function(name) {
    isTRUE(population_of(small)$parts[[name]]$is_estimated) &&
      !population_of(large)$parts[[name]]$is_estimated &&
      isTRUE(all.equal(small$densities[[name]], large$densities[[name]], tolerance = 1e-10))
  }, names(population_of(large)$parts))
}

added_unknowns <- function(small, large, repeated) {
  held <- vapply(population_of(large)$parts[repeated], function(part) {
    (part$size - 1) * length(unique(part$first))
  }, 1)
  count_free(large) + sum(held) - count_free(small)
}

# Makes unknowns of the held parts, so that each replicate can pin them, at `to` in the larger
# model's theta, to its own estimates at `from` in the smaller's.
repeat_holding <- function(job, repeated) {
  before <- length(coefficient_names(job$large))
  for (name in repeated) {
    job$large <- free_part(job$large, population_of(job$large)$parts[[name]])
    job$from <- c(job$from, which(coefficient_table(job$small)$name == name))
  }
  job$to <- before + seq_along(job$from)
  job
}
