# What a spec and an estimate hold of noise in the equations, and of correlated errors.

# The result of read_process(), or NULL.
process_of <- function(fit) fit$spec[["process"]]

noisy_states <- function(fit) which(process_of(fit)$kind > 1L)

is_proportional <- function(fit) {
  process_kinds[process_of(fit)$kind %||% rep(1L, length(model_of(fit)$states))] == "proportional"
}

# Each state's level of noise, or nothing if there is none.
levels_of <- function(estimate) estimate$warm$levels

# The fit of the same equations with no noise in them, and so with a constant history.
without_process <- function(fit) {
  fit$estimate$scale <- forecast_scale(fit)
  fit$spec$process <- NULL
  fit <- as_solution(fit)
  fit$estimate[c("forecast", "forecast_sd")] <- list(double())
  fit$estimate <- with_warm(fit$estimate, levels = double(), scale = fit$estimate$scale)
  fit
}

# The levels of a spread at which `first` is a state whose noise is meant, and a variable whose
# correlation in time is.
process_level <- -1L
phi_level <- -2L

# The refit from `estimate` with the spread of a `row` of spread_table() held at a value.
refit_at_spread <- function(fit, estimate, row, value) {
  if (row$level != phi_level) {
    return(run_task(fit, hold_spread(warm_task(fit, estimate = estimate), row$level, row$first,
                                     row$second, value)))
  }
  correlation <- value^gap_unit_of(fit)
  odds <- max(correlation / (1 - correlation), 1e-12)
  fit$spec$noise$shape[[row$first]] <- estimate$warm$shape[[row$first]] <- odds
  refit(fit, estimate = estimate)
}

# Under `ar1` a variable's shape is the odds of its correlation at the `gap_unit`.
gap_unit_of <- function(fit) fit$spec[["gap_unit"]]

odds_to_phi <- function(fit, odds) (odds / (1 + odds))^(1 / gap_unit_of(fit))

# For each variable, the correlation of errors that are one unit of time apart.
phi_of <- function(fit, estimate = fit$estimate) odds_to_phi(fit, estimate$shape)

# The standard deviation of each observation about its forecast one step ahead.
forecast_errors <- function(fit) fit$estimate$forecast_sd

# For each variable, the typical error of a forecast one step ahead, as if it were its sigma.
forecast_scale <- function(fit) {
  errors <- split(fit$estimate$forecast_sd / fit$estimate$factor, observations_of(fit)$variable)
  ifelse(noise_of(fit)$has_scale, vapply(errors, stats::median, 1), 1)
}

# Each observation's correlation with the one before it, or NULL if none has any.
correlations_of <- function(fit) {
  observations <- observations_of(fit)
  if (!is.null(observations[["gap"]])) {
    odds <- fit$estimate$shape[observations$variable]
    ifelse(is.finite(observations$gap), (odds / (1 + odds))^observations$gap, 0)
  }
}

# For a task of new units: a state in which their one stand-in for an observation says nothing.
unobserved_state <- function(estimate, n_units) {
  replace(estimate$warm, c("scale", "shape", "factor"), list(1e100, 0, rep(1, n_units)))
}

without_correlation <- function(fit) {
  noise <- fit$spec$noise
  fit$estimate$shape[noise$ar1] <- fit$estimate$warm$shape[noise$ar1] <- 0
  fit$spec$noise$ar1[] <- FALSE
  if (!is.null(fit$spec$observations[["gap"]])) fit$spec$observations$gap[] <- Inf
  fit
}

# Each variable's sigma as the likelihood has it, and one for those that have none. Beside noise in
# the equations, zero stands for the least that can be worked with.
known_scales <- function(fit) {
  scale <- ifelse(fit$estimate$scale > 0, fit$estimate$scale, fit$estimate$warm$scale)
  ifelse(noise_of(fit)$has_scale, scale, 1)
}

# The problem in which the fit's sigmas and shapes are known, and time has the fit's units.
with_known_noise <- function(problem, fit) {
  spec <- problem$spec
  spec$observations$given <- given_of(problem) * known_scales(fit)[spec$observations$variable]
  spec$noise$has_scale[] <- FALSE
  spec$noise$shape <- fit$estimate$shape
  if (!is.null(spec$observations[["gap"]])) {
    spec$observations$gap <- spec$observations$gap * gap_unit_of(problem) / gap_unit_of(fit)
  }
  spec$process <- process_of(fit)
  replace(problem, "spec", list(spec))
}

# Beside noise in the equations: the standard error of each variable's squared sigma, or zero. The
# engine lists the levels first, and then each variable's own sigma and shape.
sigma_square_errors <- function(fit) {
  noise <- noise_of(fit)
  is_own <- noise$has_scale & noise$pool == seq_along(noise$pool)
  counts <- is_own + is.na(noise$shape)
  at <- length(noisy_states(fit)) + cumsum(counts) - counts + 1L
  errors <- sqrt(abs(uncertainty_of(fit$estimate)$spread_variances[at]))[noise$pool]
  ifelse(noise$has_scale & is.finite(errors), errors, 0)
}
