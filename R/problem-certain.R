# Zeros that the model fixes, as in a sample before the dose. Under a spread that follows the model
# they have none, so they would pass for perfect measurements. They say nothing, and are left out.

# The spread of a formula counts as none where it is under this share of the typical one.
vanished_sd <- 1e-3

is_certain <- function(problem, estimate) {
  noise <- noise_of(problem)
  if (all(noise$power <= 0, noise$sd_output == 0L) || is_aggregate(problem)) {
    return(FALSE)
  }
  variable <- observations_of(problem)$variable
  is_zero <- estimate$mean == 0 & observations_of(problem)$y == 0 & !takes_log(problem)
  has_none <- noise$power[variable] > 0
  for (v in intersect(which(noise$sd_output > 0L), variable[is_zero])) {
    sd <- formula_sd(problem, v, observed_curves(c(problem, list(estimate = estimate)), estimate))
    has_none[variable == v] <- sd[variable == v] <= vanished_sd * mean(sd[variable == v])
  }
  is_zero & has_none %in% TRUE
}

# The problem without the observations that are `certain`. Its arguments keep them.
without_certain <- function(problem, certain) {
  problem$spec$certain <- lapply(observations_of(problem)[c("variable", "row")], `[`, certain)
  reduced <- suppressWarnings(specify_problem(fitted_arguments(problem)),
                              classes = "lagfit_warning")
  reduced$spec$certain <- problem$spec$certain
  replace(reduced, "arguments", problem["arguments"])
}

# The arguments, with `NA` for those observations.
fitted_arguments <- function(fit) {
  arguments <- fit$arguments
  certain <- fit$spec[["certain"]]
  for (v in unique(certain$variable)) {
    arguments$data[[fit$columns[[v]]]][certain$row[certain$variable == v]] <- NA
  }
  arguments
}

describe_certain <- function(fit) {
  n <- length(fit$spec[["certain"]]$row)
  if (n > 0L) {
    sprintf("Left out: %d zero(s) that the model fixes, which say nothing under a relative error",
            n)
  }
}
