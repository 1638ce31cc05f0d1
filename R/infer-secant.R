# The allowance for the errors, away from the estimates.
#
# It differs by direction: replicate plants may differ far more in size than in shape. Where a model
# is curved, the way from the fit to a distant point is not the way on which a profile sets out. So
# the likelihood ratio of that point is scaled by the allowance along the line between the two sets
# of fitted values.

# For `curves` from observed_curves(), the matrix that turns a change in the fitted values into the
# nearest change in the allowance's coordinates, and each observation's `weight` in that.
follow_curves <- function(fit, curves) {
  weight <- curve_weights(fit, curves)
  slopes <- weight * multiply(curves$gradient, fit$inference$allowance$basis)
  inverse <- invert_within(cross_multiply(slopes), diag(ncol(slopes)), least_information)$matrix
  list(follow = tcross_multiply(inverse, weight * slopes), weight = weight)
}

# What turns a change in each of those curves into standard deviations of its observation.
curve_weights <- function(fit, curves) {
  weight <- 1 / by_family(fitted_noise(fit), "sd") / ifelse(takes_log(fit), curves$mean, 1)
  replace(weight, !is.finite(weight), 0)
}

# Those of observed_curves(), with no random effects or process noise. NULL if they are not finite.
typical_curves <- function(fit) {
  fit <- apply_parts(fit, "without", fit)
  curves <- tryCatch(observed_curves(fit, fit$estimate, with_variance = TRUE),
                     lagfit_error_solve = function(error) NULL)
  if (all(is.finite(curves$gradient), is.finite(curves$mean))) curves
}

# What a Secant of src/infer/errors/allowance.h holds. There is none where the fitted values also
# follow latent ones.
secant_of <- function(fit) {
  curves <- if (has_allowance(fit) && !has_part(fit, "is_latent")) typical_curves(fit)
  if (is.null(curves)) {
    return(NULL)
  }
  follow <- follow_curves(fit, curves)$follow
  c(fit$inference$allowance[c("after", "before")], list(
    mean = fit$estimate$mean,
    follow = follow * rep(ifelse(takes_log(fit), curves$mean, 1), each = nrow(follow))
  ))
}

# The secant, as a factor on the widening in the direction of `row` times the coefficients. There is
# none if that is no direction of the fitted values, as for a value that is read off a spline.
relative_secant <- function(secant, fit, row) {
  if (is.null(secant) || any(row[uncertainty_of(fit$estimate)$derived] != 0) ||
        any(row[coefficient_table(fit)$kind == "noise"] != 0)) {
    return(NULL)
  }
  direction <- row %*% fit$inference$allowance$basis
  own <- quadratic_forms(direction, secant$after) / quadratic_forms(direction, secant$before)
  if (is.finite(own) && fit$converged) replace(secant, "after", list(secant$after / own))
}

secant_widening <- function(secant, estimate) {
  if (is.null(secant) || has_failed(estimate)) {
    return(1)
  }
  direction <- t(secant$follow %*% (estimate$mean - secant$mean))
  ratio <- quadratic_forms(direction, secant$after) / quadratic_forms(direction, secant$before)
  if (is.finite(ratio) && ratio > 0) ratio else 1
}
