# The exact likelihood of a case with correlated errors, or with process noise in an equation that
# is linear on the noise family's scale. Each unit's series is then one normal vector.
# nolint start: object_usage_linter.

# Adds the problem's `spreads` to the unknowns, as `term@group`.
with_spreads <- function(case) {
  spreads <- case$problem$spreads
  if (!is.null(spreads)) {
    case$spreads <- spreads(case$data)
    case$unknowns <- rbind(case$unknowns, list_unknowns(case$spreads, NULL, list()))
  }
  case
}

dependent_target <- function(case) {
  link <- if (noise_of(case)$family == "lognormal") log else identity
  y <- link(case$y[, 1L])
  series <- split(seq_along(y), if (is.null(case$arguments$unit)) 1L else
    case$data[case$arguments$unit], drop = TRUE)
  density <- function(coefficients) {
    errors <- y - suppressWarnings(link(case_means(case, coefficients)[, 1L]))
    sum(vapply(series, function(rows) {
      root <- chol(case$problem$covariance(case$elapsed[rows], coefficients))
      sum(stats::dnorm(backsolve(root, errors[rows], transpose = TRUE), log = TRUE),
          -log(diag(root)))
    }, 1)) - identical(link, log) * sum(y)
  }
  list(unknowns = case$unknowns, at = function(coefficients) {
    value <- tryCatch(density(coefficients), error = function(error) NaN)
    list(value = if (is.finite(value)) value else -Inf)
  })
}
# nolint end
