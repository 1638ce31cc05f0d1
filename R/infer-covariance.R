# The covariance of the shared unknowns, and the degrees of freedom, for every estimator.

# The scaled information has ones on its diagonal. A direction with less than this is undetermined.
least_information <- 1e-10

# `covariance` is a generalised one, good for whatever the data determine; `determined` and
# `on_bound` mark the coefficients. `null` has a column for each direction that the data leave open.
# `calibration` is the variance that the curvature of the criterion implies, over the real one.
assess_estimate <- function(problem, estimate) {
  task <- problem$task
  pieces <- estimate$uncertainty
  p <- length(pieces$derived)
  shared <- seq_len(p)
  on_bound <- estimate$theta <= task$lower | estimate$theta >= task$upper
  held <- on_bound[shared] & !loose_nodes(problem)
  inverse <- invert_information(pieces, !held & !pieces$derived, task$equalities)
  response <- inverse$matrix
  if (any(pieces$derived)) {
    response <- response + pieces$derived * (diag(p) + pieces$transfer %*% response)
  }
  covariance <- response %*% tcrossprod(pieces$meat, response)
  n <- length(task$y)
  is_own <- seq_along(on_bound) > p & !on_bound
  # Profiling counts initial values among the splines' degrees of freedom, unless they are pinned.
  if (estimator_name(problem$spec) != "trajectory") {
    is_own <- is_own & problem$spec$method$name == "profiling" &
      (estimate$warm$pins_initial | is.finite(task$lower) | is.finite(task$upper))
  }
  df <- round(pieces$spline_df + pieces$share * inverse$rank + sum(is_own), 10L)
  df_residual <- max(n - df, 1e-3)
  has_scale <- any(problem$spec$noise$has_scale)
  diagonal <- shared * (p + 1L) - p
  working <- sum((estimate$scale / estimate$warm$scale)^2) / length(estimate$scale)
  open <- logical(p)
  if (ncol(inverse$null) > 0L) open <- undetermined(inverse$null, pieces, estimate$theta[shared])
  list(
    covariance = (covariance + t(covariance)) * (if (has_scale) 0.5 * n / df_residual else 0.5),
    determined = !open, on_bound = on_bound[shared], null = inverse$null,
    condition = inverse$condition, rank = inverse$rank, df = df, df_residual = df_residual,
    df_t = if (has_scale) df_residual else Inf,
    calibration = working * inverse$matrix[diagonal] / covariance[diagonal]
  )
}

# The node of a rate or kernel often lands on its bound by chance, and to take it as known would
# make the other standard errors too small. Aggregate fits have their own bands.
loose_nodes <- function(problem) {
  labels <- problem$spec$free$coefficient
  endsWith(labels, "]") & (problem$task$lower < problem$task$upper)[seq_along(labels)] &
    is.null(problem$spec$population)
}

# The inverse of the information among the `active` unknowns, within the equalities.
invert_information <- function(pieces, active, equalities) {
  p <- length(active)
  size <- sqrt(pieces$influence)
  basis <- diag(1 / replace(size, size == 0, 1), p)[, active, drop = FALSE]
  if (nrow(equalities) > 0L && any(active)) {
    tied <- qr(t(equalities %*% basis), tol = 1e-12)
    free <- seq_len(ncol(basis)) > tied$rank
    basis <- basis %*% qr.Q(tied, complete = TRUE)[, free, drop = FALSE]
  }
  if (ncol(basis) == 0L) {
    return(list(matrix = matrix(0, p, p), null = basis, rank = 0L, condition = 1))
  }
  spectrum <- La.svd(crossprod(basis, pieces$information %*% basis), nv = 0L)
  kept <- spectrum$d > least_information
  directions <- basis %*% spectrum$u
  list(
    matrix = tcrossprod(directions[, kept, drop = FALSE] / rep(sqrt(spectrum$d[kept]), each = p)),
    null = directions[, !kept, drop = FALSE], rank = sum(kept),
    condition = if (any(kept)) spectrum$d[[1L]] / spectrum$d[[length(kept)]] else Inf
  )
}

# Which unknowns move along a direction that the data leave open. An initial value that is read off
# a spline does if it follows them, or if the data do not reach it at all.
undetermined <- function(null, pieces, theta) {
  size <- sqrt(pieces$influence)
  open <- rowSums((null * replace(size, size == 0, 1))^2) > 1e-6
  for (j in which(pieces$derived)) {
    followed <- abs(pieces$transfer[j, ] %*% null) / abs(theta[[j]])
    leading <- apply(abs(null[open, , drop = FALSE] / theta[open]), 2L, max, 0)
    open[[j]] <- isTRUE(any(followed > 1e-3 * leading))
  }
  open
}

standard_errors <- function(fit) {
  sqrt(pmax(diag(stats::vcov(fit)), 0))
}

# How many of the noise's own sigmas and shapes were estimated.
noise_df <- function(noise) {
  sum(noise$has_scale & noise$pool == seq_along(noise$pool)) + sum(is.na(noise$shape))
}
