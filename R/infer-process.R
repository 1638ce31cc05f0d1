# Inference where the equations have noise.

# `inference` holds the levels at their estimates. The search has averaged the squared errors over
# each: see src/search/level_average.cpp.
average_levels <- function(problem, estimate, active, inverse, inference) {
  plain <- inference$covariance
  size <- sqrt(diag(plain))
  size <- replace(size, size == 0, 1)
  is_averaged <- outer(inference$determined, inference$determined)
  for (squares in Filter(length, checks_of(estimate)$level_squares)) {
    # Levels add to each other's effect, and none may take from it.
    excess <- eigen(is_averaged * (squares - plain) / outer(size, size), symmetric = TRUE)
    inference$covariance <- inference$covariance +
      tcrossprod(size * excess$vectors * rep(sqrt(pmax(excess$values, 0)), each = length(size)))
  }
  c(inference, list(inflation = replace(diag(inference$covariance) / size^2, diag(plain) == 0, 1)))
}

process_checks <- function(fit) list(grid = check_grid(fit), level = check_level_known(fit))

check_grid <- function(fit) {
  finding(
    fit$converged && fit$estimate$grid_error > 5, "warning", fit$estimate$grid_error,
    "The grid of the noisy path could not be refined until its error no longer matters.",
    paste("The equations may be stiff, or switch on a state. Replace a state that is much faster",
          "than the data by its steady value.")
  )
}

# A standard error that the levels' uncertainty makes ten times as large comes from far away, where
# the model is nothing like linear.
has_open_levels <- function(fit) any(fit$inference[["inflation"]] > 100)

check_level_known <- function(fit) {
  inflation <- fit$inference[["inflation"]]
  finding(
    has_open_levels(fit), "warning", max(inflation, 1),
    sprintf(paste("The data hardly bound the level of the process noise, and at higher levels say",
                  "little about %s. Standard errors then mean nothing."),
            quote_names(names(fit$coefficients)[inflation > 100])),
    paste("Report the intervals of confint(), which follow the likelihood. Or give the level a",
          "prior (see ?de_priors) and use de_sample().")
  )
}
