# Checks that the fitted values are what the equations give.

check_weight <- function(fit) {
  finding(
    !fit$estimate$settled, "warning", fit$weight,
    "The estimates had not settled when the penalty weight could be raised no further.",
    "Look at plot(fit, \"path\"), and compare with `method = \"trajectory\"`."
  )
}

check_basis <- function(fit) {
  error <- fit$estimate$basis_error
  knots <- method_of(fit)$settings$knots
  finding(
    error > 0.5, "warning", error,
    sprintf(paste("The spline basis is too coarse for the penalty weight: a finer one changes",
                  "the fit by %.2g standard errors."), error),
    if (is.null(knots)) "Use a lower weight, or `method = \"trajectory\"`." else
      "Use more knots or a lower weight, or leave `knots` to the default."
  )
}

# The gap is in standard deviations of the noise, as a root mean square over all observations.
check_solution <- function(fit) {
  gap <- fit$estimate$stray
  size <- if (is.finite(gap)) sprintf("misses the fitted values by %.2g times the noise", gap) else
    "fails"
  reason <- method_of(fit)$stray(fit)
  finding(gap >= most_stray, "warning", gap,
          sprintf("Solving the equations at these estimates %s. %s", size, reason[[1L]]),
          reason[[2L]])
}

# A gap of this many standard deviations adds about 4% to the deviance.
most_stray <- 0.2

check_history <- function(fit) {
  open <- fit$inference$needs_history
  finding(
    length(open) > 0L, "warning", fit$estimate$unchecked,
    sprintf("With no `history`, the equations hold only once the delay has passed, and %s %s.",
            "the data from then on do not determine", quote_names(open)),
    sprintf("Give the `history` of %s: its level before the start, or zero if there was none.",
            quote_names(setdiff(lagged_states(model_of(fit)), names(fit$arguments$history))))
  )
}
