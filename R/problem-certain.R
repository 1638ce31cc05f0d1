# Zeros that the model fixes, as in a sample before the dose. Under a spread that follows the model
# they have none, so they would pass for perfect measurements. They say nothing, and are left out.

is_certain <- function(problem, estimate) {
  noise <- noise_of(problem)
  model <- model_of(problem)
  if (all(noise$power <= 0, noise$sd_output == 0L) || is_aggregate(problem)) {
    return(FALSE)
  }
  outputs <- c(model$states, model$quantities)
  follows <- vapply(noise$given, function(formula) any(formula_names(formula) %in% outputs), NA)
  is_relative <- (noise$power > 0 | follows) & !ask_noise(noise, "is_logged")
  observations <- observations_of(problem)
  is_relative[observations$variable] & estimate$mean == 0 & observations$y == 0
}

# The problem without the observations that are `certain`. Its arguments keep them.
without_certain <- function(problem, certain) {
  arguments <- problem$arguments
  arguments$data <- with_observed(replace(observations_of(problem)$y, certain, NA), problem)
  reduced <- suppressWarnings(specify_problem(arguments), classes = "lagfit_warning")
  reduced$spec$n_certain <- sum(certain)
  replace(reduced, "arguments", problem["arguments"])
}

describe_certain <- function(fit) {
  sprintf("Left out: %d zero(s) that the model fixes, which say nothing under a relative error",
          fit$spec[["n_certain"]])
}
