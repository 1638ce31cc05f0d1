# The roughness penalty on estimated distributions, and the choice of its weight.

# From nearly straight densities down to nearly no penalty.
smoothing_ladder <- 10^seq(1, -10, by = -0.5)

# Returns the `problem` with its penalty in place, and its `estimate`.
fit_smoothed <- function(problem, from) {
  bends <- density_roughness(problem)
  weights <- problem$arguments$smoothing
  if (identical(weights, "auto")) {
    return(fit_likeliest(problem, from, bends))
  }
  if (identical(weights, "aic")) weights <- if (nrow(bends) > 0L) smoothing_ladder else 0
  n <- count_observations(problem)
  best <- NULL
  for (weight in weights) {
    problem <- with_smoothing(problem, weight, bends)
    from <- count_smoothed(problem, fit_population(problem, from))
    df <- assess_estimate(problem, from)$df
    score <- 2 * df * n / max(n - df - 1, 1e-3) - 2 * (from$log_likelihood + from$penalty)
    if (is.null(best) || isTRUE(score < best$score)) {
      best <- list(problem = problem, estimate = from, score = score)
    }
  }
  best[c("problem", "estimate")]
}

# The same at the weight with the highest marginal likelihood. It goes on from that of a coarser
# grid.
fit_likeliest <- function(problem, from, bends) {
  weight <- if (nrow(bends) > 0L) population_of(problem)[["smoothing"]] %||% 1e-3 else 0
  problem <- with_smoothing(problem, weight, bends)
  found <- list(estimate = fit_population(problem, from), factors = 1)
  if (weight > 0) {
    found <- choose_weights(problem, found$estimate, list(seq_len(nrow(bends))), fit_population)
  }
  problem <- with_smoothing(problem, weight * found$factors, bends)
  list(problem = problem, estimate = count_smoothed(problem, found$estimate))
}

# A matrix R with a column per unknown, for which |R theta|^2 is the sum over densities and axes of
# the integrated squared second derivative, in coordinates that run from zero to one.
density_roughness <- function(problem) {
  population <- population_of(problem)
  rows <- matrix(0, 0L, length(coefficient_names(problem)))
  for (part in Filter(function(part) part$is_estimated, population$parts)) {
    for (parameter in part$parameters) {
      factors <- lapply(part$parameters, function(name) {
        axis_roughness(population$axes[[name]]$distribution, name == parameter)
      })
      if (nrow(factors[[match(parameter, part$parameters)]]) == 0L) next
      block <- diag(length(unique(part$first))) %x% Reduce(function(a, b) b %x% a, factors)
      added <- matrix(0, nrow(block), ncol(rows))
      added[, part_unknowns(problem, part)] <- block
      rows <- rbind(rows, added)
    }
  }
  rows
}

# Second differences, or else the heights themselves, each times the root of the length that it
# stands for. A point mass counts as spread over the hat at its node.
axis_roughness <- function(distribution, differences) {
  n <- length(distribution$nodes)
  if (n < if (differences) 3L else 2L) {
    return(matrix(1, if (differences) 0L else 1L, n))
  }
  nodes <- distribution$nodes / diff(range(distribution$nodes))
  areas <- node_areas(nodes)
  heights <- diag(unit_masses(distribution) / areas)
  if (!differences) {
    return(sqrt(areas) * heights)
  }
  diff(diff(heights) / diff(nodes)) / sqrt(areas[-c(1L, n)])
}
