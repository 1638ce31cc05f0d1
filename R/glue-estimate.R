# What the engine gives for a task, which src/glue/estimate.cpp writes. Its plain parts, such as
# `theta`, `mean` and `log_likelihood`, are read by name, and its nested ones here.

stop_reasons <- list(
  converged = "the minimum was reached",
  iteration_limit = "the limit on iterations was reached",
  stalled = "no step improves the fit, though its gradient is not zero",
  ridge = "the estimates drift along a ridge on which the fit hardly changes",
  bad_start = "the model could not be evaluated at the start",
  out_of_work = "the budget of work ran out"
)

# A failed estimate has only its `stop`, and the `obstacle` that it met.
has_failed <- function(estimate) estimate$stop == "bad_start"

stops_of <- function(estimates) vapply(estimates, `[[`, "", "stop")

# The noise that weighted the observations, which may lag behind that of the residuals.
working_noise <- function(estimate) estimate$warm[c("scale", "shape", "factor")]

is_noise_held <- function(estimate) estimate$warm$holds_noise

# Each unit's `knots` and `coefficients`, and each state's penalty `weight` and `smoothing`.
splines_of <- function(estimate) {
  estimate$warm[c("knots", "coefficients", "weight", "smoothing", "pins_initial")]
}

# The estimate with other values of those parts, for a refit to start from.
with_warm <- function(estimate, ...) {
  estimate$warm[...names()] <- list(...)
  estimate
}

# The pieces of the covariance. `size` scales each coefficient to an information of one. With
# several sigmas, `roots` has each variable's rows R, for which R'R is its part of the `meat`.
uncertainty_of <- function(estimate) {
  pieces <- estimate$uncertainty
  pieces$size <- replace(sqrt(pieces$influence), pieces$influence == 0, 1)
  pieces$roots <- lapply(pieces$roots, function(rows) {
    matrix(as.double(unlist(rows)), length(rows), length(pieces$derived), byrow = TRUE)
  })
  pieces
}

is_on_bound <- function(problem, estimate) {
  estimate$theta <= problem$task$lower | estimate$theta >= problem$task$upper | is_held(problem)
}

# What the search's checks found, as in src/search/examination.h.
checks_of <- function(estimate) estimate$checks
