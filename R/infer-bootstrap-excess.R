# What the stated model of the errors leaves out, in the replicates of a bootstrap.
#
# Whatever that is, the part of it that moves the estimates lies along the slopes of the curves. So
# a replicate draws that part, of the size that the allowance has found, and adds the stated noise.

# The source, with that `excess`. One that solves anew takes it in its coefficients.
with_excess <- function(source, fit) {
  if (!has_allowance(fit)) {
    return(source)
  }
  turn <- order(as_utf8(names(fit$coefficients)), method = "radix")
  root <- excess_root(fit)[, turn, drop = FALSE]
  slopes <- if (is.null(source[["fit"]])) observed_slopes(fit)
  c(source, list(excess = if (is.null(slopes)) root else multiply(slopes, root)))
}

# The factor by which the standard error of `rows` times the coefficients, which have this
# `variance`, exceeds that of the replicates. A replicate cannot vary less than the stated model,
# and has no excess in a unit's own unknowns, whose variance the fit has given that `widening`.
# `noise` is the variance of a new observation.
replicate_shortfall <- function(fit, rows, variance, noise = 0,
                                widening = own_widening(fit$inference)) {
  if (!has_allowance(fit)) {
    return(rep(1, nrow(rows)))
  }
  shared <- quadratic_forms(rows, fit$inference$covariance)
  drawn <- shared + quadratic_forms(rows, replicate_surplus(fit)) +
    pmax(variance - shared, 0) / widening
  ratio <- (variance + noise) / (drawn + noise)
  ifelse(is.finite(ratio) & ratio > 0, sqrt(ratio), 1)
}

replicate_surplus <- function(fit) {
  allowance <- fit$inference$allowance
  tcross_multiply(excess_root(fit)) - sandwich(allowance$basis, allowance$after - allowance$before)
}

# Moves the source by a draw of its `excess`.
draw_excess <- function(source) {
  move <- drop(source$excess %*% stats::rnorm(ncol(source$excess)))
  source$excess <- NULL
  move_source(source, move)
}

# Means stay within their range.
move_source <- function(source, move) {
  if (!is.null(source[["fit"]])) {
    bounds <- constraints_of(source$fit)
    at <- seq_along(move)
    source$fit$estimate$theta[at] <-
      pmin(pmax(source$fit$estimate$theta[at] + move, bounds$lower[at]), bounds$upper[at])
    return(source)
  }
  mean <- source$mean
  relative <- ifelse(mean > 0, move / mean, 0)
  source$mean <- ifelse(ask_noise(source, "has_trials"), shift_odds(mean)(relative),
                        ifelse(ask_noise(source, "is_positive"), mean * exp(relative), mean + move))
  source
}

# A matrix R, for which R R' is as much as the allowance adds to the covariance, but nothing that it
# takes away. It is symmetric in the coefficients' own scales, so their order does not matter.
excess_root <- function(fit) {
  allowance <- fit$inference$allowance
  excess <- eigen(allowance$after - allowance$before, symmetric = TRUE)
  root <- multiply(allowance$basis,
                   excess$vectors * rep(sqrt(pmax(excess$values, 0)), each = ncol(allowance$basis)))
  size <- sqrt(diag(fit$inference$covariance))
  parts <- La.svd(root / replace(size, size == 0, 1), nv = 0L)
  size * tcross_multiply(parts$u * rep(parts$d, each = length(size)), parts$u)
}
