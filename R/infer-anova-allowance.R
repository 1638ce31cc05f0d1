# Comparisons of two fits that allow for what the larger one's model of the errors leaves out.
#
# The hypothesis is the directions in which the larger model can move and the smaller cannot. The
# gain is scaled as the allowance scales the Wald statistic of those.

# The `test` as it then is, from the `value` of the `statistic` on `df`. With `is_plain` it is by
# chi-square. A bootstrap draws from the stated model, so it ranks the value that would be as
# significant there, which is `shrink` times this one. A test of the errors' model stays as it is.
allow_comparison <- function(job, small, large, df, statistic, value, is_plain) {
  if (!has_allowance(large) || count_spreads(large) != count_spreads(small) || !isTRUE(value > 0)) {
    return(list(shrink = 1))
  }
  scaled <- scale_hypothesis(large, hypothesis_of(small, large, job$pairs, df))
  has_reference <- statistic == "U" || statistic == "F" && !is_dependent(large)
  stated_df <- if (has_reference) job$den_df else scaled$stated_df
  map <- f_map(statistic, df, stated_df, scaled$inflation)
  f <- map$to(value) * scaled$factor
  den_df <- if (is_plain) Inf else min(scaled$df, stated_df)
  log_p <- stats::pf(f, df, den_df, lower.tail = FALSE, log.p = TRUE)
  list(test = list(statistic = if (statistic == "F") f else value, p.value = exp(log_p),
                   den.df = den_df),
       shrink = map$from(stats::qf(log_p, df, stated_df, lower.tail = FALSE, log.p = TRUE)) / value)
}

# Functions that turn a statistic into F under the stated model, and back. They are exact in a
# linear model.
f_map <- function(statistic, df, den_df, inflation) {
  if (statistic == "lr" && den_df < 1e6) {
    n <- den_df * inflation
    return(list(to = function(x) den_df * expm1(x / n) / df,
                from = function(f) n * log1p(f * df / den_df)))
  }
  factor <- switch(statistic, F = 1, U = df, df * inflation)
  list(to = function(x) x / factor, from = function(f) f * factor)
}

# The allowance's `factor` on the Wald statistic, and its denominator's `df`. Under the stated model
# it has `stated_df`, and the `inflation` of its variance over that of maximum likelihood.
scale_hypothesis <- function(fit, hypothesis) {
  inference <- fit$inference
  allowance <- inference$allowance
  if (is.null(hypothesis)) {
    return(list(factor = 1 / allowance$own, df = inference$df_t, stated_df = inference$df_t,
                inflation = mean(variance_inflation(fit))))
  }
  directions <- hypothesis$directions
  before <- sandwich(directions, allowance$before)
  gap <- drop(directions %*% hypothesis$gap)
  factor <- wald_statistic(gap, sandwich(directions, allowance$after)) / wald_statistic(gap, before)
  rows <- multiply(tcross_multiply(directions, allowance$basis),
                   uncertainty_of(fit$estimate)$information)
  df <- stated_joint_df(inference, rows)
  list(factor = if (is.finite(factor)) factor else 1, df = subspace_df(allowance, directions, df),
       stated_df = df, inflation = mean(diag(before)))
}

# In the larger fit's coordinates: orthonormal `directions`, a row each, and the `gap` between the
# fits. It is NULL if they differ only in what each unit has for itself.
hypothesis_of <- function(small, large, pairs, df) {
  count_own <- function(fit) sum(free_of(fit)$own)
  added <- ceiling(df - 0.01) - (count_own(large) - count_own(small)) * (count_units(large) - 1L)
  narrow <- typical_curves(small)
  wide <- typical_curves(large)
  if (added < 1L || is.null(narrow) || is.null(wide)) {
    return(NULL)
  }
  at <- pairs$observation
  near <- follow_curves(large, wide)
  # The covariance spans the directions in which the coefficients are free.
  free <- qr(near$weight *
               multiply(narrow$gradient[at, , drop = FALSE], stated_covariance(small$inference)))
  moves <- qr.Q(free)[, seq_len(free$rank), drop = FALSE] *
    ifelse(near$weight > 0, 1 / near$weight, 0)
  # The directions that the smaller model reaches least.
  axes <- eigen(tcross_multiply(multiply(near$follow, moves)), symmetric = TRUE)$vectors
  list(directions = t(axes[, utils::tail(seq_len(ncol(axes)), added), drop = FALSE]),
       gap = near$follow %*% (wide$mean - narrow$mean[at]))
}
