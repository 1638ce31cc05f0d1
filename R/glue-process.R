# What a spec and an estimate hold of noise in the equations, and of correlated errors.

# The result of read_process(), or NULL.
process_of <- function(fit) fit$spec[["process"]]

has_process <- function(fit) !is.null(process_of(fit))

noisy_states <- function(fit) which(process_of(fit)$kind > 1L)

# Each state's level of noise, or nothing if there is none.
levels_of <- function(estimate) estimate$warm$levels

# The level of hold_spread() at which `first` is a state, and its level of noise is held.
process_level <- -1L

has_ar1 <- function(fit) any(noise_of(fit)$ar1)

# Under `ar1` a variable's shape is the odds of its correlation at the `gap_unit`.
gap_unit_of <- function(fit) fit$spec[["gap_unit"]]

# Each observation's correlation with the one before it, or NULL if none has any.
correlations_of <- function(fit) {
  if (has_ar1(fit)) {
    observations <- observations_of(fit)
    odds <- fit$estimate$shape[observations$variable]
    ifelse(is.finite(observations$gap), (odds / (1 + odds))^observations$gap, 0)
  }
}

# Whether its covariance is that of restricted maximum likelihood.
is_restricted <- function(fit) is_mixed(fit) || has_ar1(fit)

# Whether its observations depend on each other in any way.
is_dependent <- function(fit) is_restricted(fit) || has_process(fit)

# For a task of new units: a state in which their one stand-in for an observation says nothing.
unobserved_state <- function(estimate, n_units) {
  replace(estimate$warm, c("scale", "shape", "factor"), list(1e100, 0, rep(1, n_units)))
}
