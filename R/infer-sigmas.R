# Inference with several sigmas. Each is estimated from its own variables' residuals, and so has its
# own degrees of freedom. Those of an estimate depend on how much of its variance is due to each.
#
# A fit's `inference$sigmas` has an entry per variable in `df`, `inflation` and `roots`, and one per
# coefficient in `coefficient_df` and `coefficient_inflation`. It is NULL where one sigma or none
# serves all variables, and in fits of format 1. With random effects it is from assess_mixed().

least_df <- 1e-3

# How much wider each variable's noise turned out than the weights of the fit assumed, in variance.
noise_excess <- function(estimate) {
  # Beside noise in the equations, a sigma of zero stands for the least that can be worked with.
  replace((estimate$scale / working_noise(estimate)$scale)^2, estimate$scale == 0, 1)
}

# For each variable, the degrees of freedom that the fit takes from all that share its sigma: the
# sum of their leverages. The shared unknowns take `shared` in all, and the units' own take `own`.
share_out_df <- function(problem, estimate, roots, inverse, shared, own) {
  pieces <- uncertainty_of(estimate)
  portions <- function(x) if (isTRUE(sum(x) > 0)) x / sum(x) else 0
  leverage <- vapply(roots, function(root) sum(multiply(root, inverse) * root), 1) /
    noise_excess(estimate)
  taken <- pieces$spline_leverage + shared * portions(leverage) +
    own * portions(pieces$own_leverage)
  noise <- noise_of(problem)
  pool <- spread_pools(noise)
  sizes <- noise$formula_pool > 0L & !is_noise_held(estimate)
  pmax(round(vapply(pool, function(first) sum(taken[pool == first]), 1) - sizes, 10L), 0)
}

# The first variable of each pool has the `roots` of all.
pool_roots <- function(problem, roots) {
  pool <- spread_pools(noise_of(problem))
  lapply(seq_along(pool), function(v) {
    do.call(rbind, c(list(roots[[v]][0L, , drop = FALSE]), roots[pool == v]))
  })
}

# The `covariance` with each sigma corrected for the degrees of freedom `taken` from it, and the
# `sigmas`. `plain` is the covariance without that correction.
weigh_sigmas <- function(problem, estimate, roots, taken, inverse, response, plain) {
  noise <- noise_of(problem)
  pool <- spread_pools(noise)
  n <- tabulate(pool[observations_of(problem)$variable], length(pool))[pool]
  df <- replace(pmax.int(n - taken, least_df), !has_spread(noise), Inf)
  inflation <- replace(n / df, !has_spread(noise), 1)
  spread <- lapply(seq_along(df), function(v) {
    sqrt(inflation[[v]]) * tcross_multiply(roots[[v]], response)
  })
  covariance <- cross_multiply(do.call(rbind, spread))
  if (!method_of(problem)$is_smooth) {
    excess <- noise_excess(estimate)
    covariance <- covariance + weighting_variance(Map(`/`, roots, sqrt(excess)), inverse, response,
                                                  4 * excess * inflation / df)
  }
  parts <- matrix(vapply(spread, function(x) colSums(x^2), diag(plain)), ncol = length(df))
  list(covariance = covariance, sigmas = list(
    df = df, inflation = inflation, roots = spread, coefficient_df = satterthwaite(parts, df),
    coefficient_inflation = replace(diag(covariance) / diag(plain), diag(plain) <= 0, 1)
  ))
}

# Variables that inform the same unknowns are weighted by their estimated sigmas, whose errors add
# variance (Kenward and Roger 1997). For the information A of one sigma's variables, B of the rest,
# and the inverse P of the whole, that is P (B P A P B + A P B P A) P times its one of `factors`.
weighting_variance <- function(roots, inverse, response, factors) {
  whole <- cross_multiply(do.call(rbind, roots))
  variance <- 0 * whole
  for (v in which(factors > 0 & vapply(roots, nrow, 1L) > 0L)) {
    root <- roots[[v]]
    solved <- multiply(root, inverse)
    rest <- multiply(solved, whole) - multiply(tcross_multiply(solved, root), root)
    own <- tcross_multiply(root, response)
    variance <- variance + factors[[v]] *
      (cross_multiply(tcross_multiply(rest, response)) +
         cross_multiply(own, multiply(tcross_multiply(rest, solved), own)))
  }
  (variance + t(variance)) / 2
}

# The degrees of freedom of each row's sum of variances, whose columns have `df` each.
satterthwaite <- function(parts, df) {
  total <- rowSums(parts)
  found <- 1 / drop((parts / total)^2 %*% (1 / df))
  replace(found, is.na(found), max(df))
}

# For each variable, what corrects the square of its sigma for the degrees of freedom.
variance_inflation <- function(fit) {
  fit$inference$sigmas$inflation %||%
    ifelse(has_spread(noise_of(fit)) & !is_dependent(fit),
           count_observations(fit) / fit$inference$df_residual, 1)
}

# For each coefficient, how much larger its variance is than the estimated spreads would make it.
coefficient_inflation <- function(fit) {
  if (has_part(fit, "is_restricted")) fit$inference$sigmas$coefficient_inflation else
    fit$inference[["inflation"]] %||% rep(1, length(fit$coefficients))
}

# Whether estimates differ in their degrees of freedom.
has_own_df <- function(fit) !is.null(fit$inference$sigmas) || has_allowance(fit)

coefficient_df <- function(fit) {
  fit$inference$allowance$coefficient_df %||% stated_coefficient_df(fit)
}

stated_coefficient_df <- function(fit) {
  fit$inference$sigmas$coefficient_df %||% rep(fit$inference$df_t, length(fit$coefficients))
}

# The number of observations for which a t statistic with a coefficient's degrees of freedom is a
# function of the likelihood ratio, as it is in a linear model.
coefficient_nobs <- function(fit, j) {
  sigmas <- fit$inference$sigmas
  if (is.null(sigmas)) count_observations(fit) else
    sigmas$coefficient_df[[j]] * sigmas$coefficient_inflation[[j]]
}

# How many standard errors a Wald interval of each coefficient reaches.
coefficient_reach <- function(fit, level) {
  stats::qt((1 + level) / 2, coefficient_df(fit))
}

# `rows` are combinations of the coefficients `at`. Their variances, in parts that have the
# degrees of freedom of part_df(). The first are a column per variable.
variance_parts <- function(sigmas, rows, at = seq_len(ncol(rows))) {
  if (!is.null(sigmas$slopes)) {
    return(mixed_parts(sigmas, rows, at))
  }
  matrix(vapply(sigmas$roots, function(root) {
    rowSums(tcross_multiply(rows, root[, at, drop = FALSE])^2)
  }, double(nrow(rows))), nrow(rows))
}

part_df <- function(sigmas) c(sigmas$df, if (!is.null(sigmas$slopes)) c(1, Inf))

# The degrees of freedom of each of those combinations.
contrast_df <- function(inference, rows, at = seq_len(ncol(rows))) {
  allowed_df(inference, rows, stated_df(inference, rows, at), at)
}

stated_df <- function(inference, rows, at = seq_len(ncol(rows))) {
  sigmas <- inference$sigmas
  if (is.null(sigmas)) rep(inference$df_t, nrow(rows)) else
    satterthwaite(variance_parts(sigmas, rows, at), part_df(sigmas))
}

# The denominator of an F test of all of them together.
joint_df <- function(inference, rows, at = seq_len(ncol(rows))) {
  allowed_joint_df(inference, rows, stated_joint_df(inference, rows, at), at)
}

# With their covariance made the identity, each sigma counts by the sum of squares of its part, so
# it is the same in any basis.
stated_joint_df <- function(inference, rows, at = seq_len(ncol(rows))) {
  sigmas <- inference$sigmas
  if (is.null(sigmas)) {
    return(inference$df_t)
  }
  if (!is.null(sigmas$slopes)) {
    return(mixed_joint_df(sigmas, rows, at))
  }
  parts <- lapply(sigmas$roots, function(root) tcross_multiply(root[, at, drop = FALSE], rows))
  white <- orthonormalize(do.call(rbind, parts))
  owner <- rep(seq_along(parts), vapply(parts, nrow, 1L))
  squares <- vapply(seq_along(parts), function(v) {
    sum(cross_multiply(white[owner == v, , drop = FALSE])^2)
  }, 1)
  ncol(white) / sum(squares / sigmas$df)
}

# Simulation takes each sigma as known. Limits from it that rest on only `df` of the fit's degrees
# of freedom are moved away from `centre` by the ratio of the two t quantiles, and by `factor`.
stretch_limits <- function(fit, limits, centre, df, level, logged = FALSE, factor = 1) {
  if (!has_own_df(fit)) {
    return(limits)
  }
  by <- factor *
    pmax(stats::qt((1 + level) / 2, df) / stats::qt((1 + level) / 2, fit$inference$df_t), 1)
  lapply(limits, function(limit) {
    ifelse(limit > 0 & logged, centre * (limit / centre)^by, centre + by * (limit - centre))
  })
}
