# Do replicate units differ by more than the noise explains?
#
# Each coefficient's parameter in turn is given its own value in every unit, in the linear model
# that touches the fit, and that gets an F test.

# The chance of a warning where no parameter varies.
false_alarms <- 0.04

# A p-value for each parameter that could vary, already multiplied by their number.
test_units <- function(fit) {
  tested <- testable_values(fit)
  curves <- if (length(tested) > 0L) observed_curves(fit, fit$estimate, with_variance = TRUE)
  if (is.null(curves)) {
    return(double())
  }
  unit <- observations_of(fit)$unit
  is_used <- !is_censored(fit)
  slopes <- is_used * curve_weights(fit, curves) * curves$gradient
  residuals <- is_used * fit_residuals(fit, "pearson")
  if (!all(is.finite(slopes), is.finite(residuals))) {
    return(double())
  }
  # The covariance spans the directions in which the coefficients are free.
  fitted <- qr(slopes %*% fit$inference$covariance)
  basis <- qr.Q(fitted)[, seq_len(fitted$rank), drop = FALSE]
  residuals <- qr.resid(fitted, residuals)
  left <- fit$inference$df_residual - sum(!is_used)
  least <- if (any(has_spread(noise_of(fit)))) 0 else 1
  p_values <- vapply(tested, function(k) {
    columns <- slopes[, which(free_of(fit)$source == k), drop = FALSE]
    design <- free_of(fit)$design[[k]]
    slope <- rowSums(if (is.null(design)) columns else columns * design[unit, , drop = FALSE])
    gain <- gain_by_unit(slope, unit, basis, residuals)
    if (gain$df < 1L || left - gain$df < 1) {
      return(NA_real_)
    }
    noise <- max((sum(residuals^2) - gain$squares) / (left - gain$df), least)
    stats::pf(gain$squares / gain$df / noise, gain$df, left - gain$df, lower.tail = FALSE)
  }, 1)
  p_values <- stats::setNames(p_values, free_of(fit)$label[tested])[!is.na(p_values)]
  pmin(p_values * length(p_values), 1)
}

# Data with no noise, and splines that the equations do not bind, have no residuals to judge by.
can_judge_units <- function(fit) {
  count_units(fit) >= 2L && !is_dependent(fit) && can_mix(method_of(fit)) &&
    length(fit$coefficients) <= most_direct_columns &&
    all(fit$converged, uncertainty_of(fit$estimate)$share > 0.9,
        any(residual_summary(fit)$is_noisy))
}

# The free values that have replicates, and that could be given a random effect.
testable_values <- function(fit) {
  if (!can_judge_units(fit)) {
    return(integer())
  }
  free <- free_of(fit)
  table <- coefficient_table(fit)
  source <- free$source[seq_along(table$name)]
  is_tied <- colSums(constraints_of(fit)$equalities != 0) > 0 & lengths(free$design)[source] == 0L
  is_stuck <- table$is_first & (table$is_held | fit$inference$on_bound | is_tied)
  which(!free$own & free$kind %in% c("parameter", "initial") &
          !seq_along(free$name) %in% source[is_stuck] &
          tabulate(source, length(free$name)) < count_units(fit))
}

# What a `slope` that has its own factor in each unit explains of the residuals, beyond the
# orthonormal `basis`: its sum of `squares` and degrees of freedom.
gain_by_unit <- function(slope, unit, basis, residuals) {
  sums <- rowsum.default(slope * cbind(slope, residuals, basis), unit)
  sums <- sums[sums[, 1L] > 1e-10 * max(sums[, 1L]), , drop = FALSE]
  sums <- sums[, -1L, drop = FALSE] / sqrt(sums[, 1L])
  overlap <- sums[, -1L, drop = FALSE]
  if (length(overlap) == 0L) {
    return(list(squares = sum(sums^2), df = nrow(sums)))
  }
  rest <- invert_within(diag(ncol(basis)) - crossprod(overlap), diag(ncol(basis)), 1e-7)
  pull <- crossprod(overlap, sums[, 1L])
  list(squares = sum(sums[, 1L]^2) + sum(pull * (rest$matrix %*% pull)),
       df = nrow(sums) - ncol(rest$null))
}

check_units <- function(fit) {
  least <- unname(sort(fit$inference$unit_tests)[1L])
  finding(
    least < false_alarms, unless_allowed(fit), least,
    sprintf("The units differ in %s by more than the noise explains%s",
            quote_names(varied_in_units(fit)), effect_on_intervals(fit)),
    paste("Model that with:", call_with_random(fit, varied_in_units(fit)))
  )
}

# The parameters that clearly differ between units, or else the one that comes nearest.
varied_in_units <- function(fit) {
  p_values <- sort(fit$inference$unit_tests)
  names(p_values)[p_values < false_alarms | seq_along(p_values) == 1L]
}

# The code of the update() that adds a random effect of the unit to the `varied` parameters.
call_with_random <- function(fit, varied) {
  term <- sprintf("(1 | %s)", paste(show_names(names(fit$units)), collapse = ":"))
  formulas <- vapply(union(names(fit$effects), varied), function(name) {
    effect <- fit$effects[[name]]
    fixed <- if (is.null(effect)) "1" else show_call(effect$terms[[2L]])
    link <- link_of(effect %||% list(log_link = fit$coefficients[[name]] > 0))
    sprintf("%s ~ %s", link$show(show_names(name)),
            if (name %in% varied) paste(c(setdiff(fixed, "1"), term), collapse = " + ") else fixed)
  }, "")
  sprintf(if (length(formulas) > 1L) "update(fit, effects = list(%s))" else
    "update(fit, effects = %s)", toString(formulas))
}
