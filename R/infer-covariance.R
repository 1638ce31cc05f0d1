# The covariance of the shared unknowns, and the degrees of freedom, for every estimator.

# The scaled information has ones on its diagonal. A direction with less than this is undetermined.
least_information <- 1e-10

# `covariance` is a generalised one, good for whatever the data determine; `determined` and
# `on_bound` mark the coefficients. `null` has a column for each direction that the data leave open.
# `calibration` is the variance that the curvature of the criterion implies, over the real one.
# `counted` is an earlier result whose degrees of freedom are to stand.
assess_estimate <- function(problem, estimate, counted = NULL) {
  pieces <- uncertainty_of(estimate)
  p <- length(pieces$derived)
  shared <- seq_len(p)
  on_bound <- is_on_bound(problem, estimate)
  held <- on_bound[shared] & !loose_nodes(problem)
  inverse <- invert_information(problem, pieces, !held & !pieces$derived)
  response <- inverse$matrix
  if (any(pieces$derived)) {
    response <- response + pieces$derived * (diag(p) + multiply(pieces$transfer, response))
  }
  plain <- multiply(response, tcross_multiply(pieces$meat, response))
  informed <- prior_covariance(pieces, response)
  has_scale <- any(has_spread(noise_of(problem)))
  roots <- if (has_scale && length(pieces$roots) > 0L) pool_roots(problem, pieces$roots)
  counted <- counted %||% count_df(problem, estimate, inverse, on_bound, roots)
  diagonal <- shared * (p + 1L) - p
  working <- sum(noise_excess(estimate)) / length(estimate$scale)
  open <- logical(p)
  if (ncol(inverse$null) > 0L) open <- undetermined(inverse$null, pieces, estimate$theta[shared])
  inference <- c(list(
    covariance = informed + (plain + t(plain)) *
      (if (has_scale) 0.5 * count_observations(problem) / counted$df_residual else 0.5),
    determined = !open, on_bound = on_bound[shared], null = inverse$null,
    condition = inverse$condition, rank = inverse$rank, df = counted$df,
    df_residual = counted$df_residual, df_t = if (has_scale) counted$df_residual else Inf,
    calibration = working * inverse$matrix[diagonal] / (plain + informed)[diagonal]
  ), unexamined)
  inference$linear <- list(root = inverse$root, covariance = inference$covariance,
                           follows = diag(p) + pieces$derived * pieces$transfer)
  if (is_dependent(problem)) {
    return(first_answer(problem, "assess")(problem, estimate, !held, inverse$matrix, inference))
  }
  if (is.null(roots)) {
    return(inference)
  }
  inference$taken <- counted$taken
  inference[c("covariance", "sigmas")] <-
    weigh_sigmas(problem, estimate, roots, counted$taken, inverse$matrix, response, plain)
  inference$linear$covariance <- inference$covariance
  inference
}

# The part that comes from priors, which no estimate of sigma scales.
prior_covariance <- function(pieces, response) {
  meat <- pieces[["prior_meat"]]
  if (length(meat) == 0L) 0 else multiply(response, tcross_multiply(meat, response))
}

# The degrees of freedom that a fit takes, those that it leaves and, where there are several sigmas,
# those `taken` from each.
count_df <- function(problem, estimate, inverse, on_bound, roots) {
  bounds <- constraints_of(problem)
  pieces <- uncertainty_of(estimate)
  is_own <- seq_along(on_bound) > length(pieces$derived) & !on_bound
  shared <- pieces$share * inverse$rank
  if (!method_of(problem)$is_solved) {
    # Profiling counts initial values among the splines' degrees of freedom, unless they are pinned.
    free <- free_of(problem)
    is_own <- is_own & method_of(problem)$has_weight &
      (splines_of(estimate)$pins_initial | is.finite(bounds$lower) | is.finite(bounds$upper) |
         free$name[free$source] %in% feeding_states(model_of(problem)))
  } else if (length(roughness_of(problem)) > 0L) {
    shared <- inverse$rank - penalty_df(problem, inverse)
  }
  df <- round(pieces$spline_df + shared + sum(is_own), 10L)
  # The size of a formula's spread takes no more from the residuals than a sigma does.
  pools <- noise_of(problem)$formula_pool
  sizes <- if (is_noise_held(estimate)) 0 else sum(pools == seq_along(pools))
  left <- count_informative(problem) - df + sizes
  list(df = df, df_residual = max(left, least_df),
       taken = if (!is.null(roots)) {
         share_out_df(problem, estimate, roots, inverse$matrix, shared, sum(is_own))
       })
}

# The degrees of freedom that the penalty on roughness takes from the unknowns of `inverse`.
penalty_df <- function(problem, inverse) {
  sum(inverse$matrix * crossprod(roughness_of(problem)))
}

# The node of a rate or kernel often lands on its bound by chance, and to take it as known would
# make the other standard errors too small. Aggregate fits have their own bands.
loose_nodes <- function(problem) {
  is_node <- is_whole_value(problem, "node")
  is_node & !is_held(problem)[seq_along(is_node)] & !is_aggregate(problem)
}

# The inverse of the information among the `active` unknowns, within the equalities.
invert_information <- function(problem, pieces, active) {
  p <- length(active)
  equalities <- constraints_of(problem)$equalities
  basis <- diag(1 / pieces$size, p)[, active, drop = FALSE]
  if (nrow(equalities) > 0L && any(active)) {
    tied <- qr(t(equalities %*% basis), tol = 1e-12)
    free <- seq_len(ncol(basis)) > tied$rank
    basis <- multiply(basis, qr.Q(tied, complete = TRUE)[, free, drop = FALSE])
  }
  if (ncol(basis) == 0L) {
    return(list(matrix = matrix(0, p, p), root = basis, null = basis, rank = 0L, condition = 1))
  }
  invert_within(pieces$information, basis, least_information)
}

# Which unknowns move along a direction that the data leave open. An initial value that is read off
# a spline does if it follows them, or if the data do not reach it at all.
undetermined <- function(null, pieces, theta) {
  open <- rowSums((null * pieces$size)^2) > 1e-6
  for (j in which(pieces$derived)) {
    followed <- abs(pieces$transfer[j, ] %*% null) / abs(theta[[j]])
    leading <- apply(abs(null[open, , drop = FALSE] / theta[open]), 2L, max, 0)
    open[[j]] <- isTRUE(any(followed > 1e-3 * leading))
  }
  open
}

# As vcov(), but a coefficient that equal bounds hold is known, and adds nothing to a combination.
known_vcov <- function(fit) {
  held <- coefficient_table(fit)$is_held
  replace(stats::vcov(fit), outer(held, held, `|`), 0)
}

standard_errors <- function(fit) {
  errors <- replace(sqrt(pmax(diag(fit$inference$covariance), 0)), has_no_error(fit), NA)
  stats::setNames(errors, names(fit$coefficients))
}

has_no_error <- function(fit) {
  (fit$inference$on_bound & !loose_nodes(fit)) | !fit$inference$determined
}
