# Profile intervals for a term of de_derive().

check_term_profile <- function(term, fit) {
  check_likelihood(fit, "A profile")
  obstacle <- profile_obstacle(term, fit)
  if (!is.null(obstacle)) {
    abort_lagfit("method", sprintf("`%s` has no profile, as it uses %s.", term$label,
                                   obstacle[[1L]]), obstacle[[2L]])
  }
}

# The unknowns that the optimiser does not move itself cannot be pulled. Names those of a term, with
# what to do, or is NULL.
profile_obstacle <- function(term, fit) {
  place <- seq_along(fit$estimate$theta)
  if (term$needs_draws) {
    c("a unit's own path or random effects, or the solution at a bound", "Leave out `method`.")
  } else if (is_aggregate(fit)) {
    if (any(uses_unknowns(term, which(place > population_of(fit)$n_scalars)))) {
      c("the nodes of a distribution", "Use `method = \"bootstrap\"`.")
    }
  } else if (is_dependent(fit)) {
    if (any(uses_unknowns(term, which(place > length(fit$coefficients))))) {
      c("a unit's own initial value beside dependent errors", "Use `method = \"delta\"`.")
    }
  } else if (!method_of(fit)$is_solved) {
    read_off <- c(which(uncertainty_of(fit$estimate)$derived),
                  which(place > length(fit$coefficients)))
    if (any(uses_unknowns(term, read_off))) {
      c("an initial value that is read off a spline",
        "Use `method = \"bootstrap\"`, or fit with `method = \"trajectory\"`.")
    }
  }
}

# Units that are alike in their effects and known values have the same key, and share a profile.
term_row_keys <- function(term) {
  do.call(paste, c(list(character(term$n_rows)), lapply(term$inputs, function(input) {
    paste(input$first, input$offset, apply(input$weights, 1L, rlang::hash))
  }), asplit(term$base, 1L), if (is_composite(term)) list(term$rows)))
}

# A column of limits for each of `rows`. Where refits fail, they go on from any `wald` limits of all
# rows.
term_profile_limits <- function(term, fit, delta, rows, level, wald = NULL) {
  if (length(rows) == 0L) {
    return(matrix(0, 2L, 0L))
  }
  keys <- term_row_keys(term)[rows]
  distinct <- rows[!duplicated(keys)]
  report <- progress_reporter(length(distinct))
  secant <- secant_of(fit)
  profiles <- lapply(distinct, function(row) {
    on.exit(report())
    profile_term(term_row(term, row), fit, term_scale(fit, delta, row, secant), level, wald[, row])
  })
  if (any(vapply(profiles, `[[`, 1, "gain") > 0.5)) {
    warn_lagfit("convergence", sprintf("The profile of `%s` found a better fit than the estimate.",
                                       term$label), "Refit from a start nearer to it.")
  }
  limits <- vapply(profiles, `[[`, double(2L), "limits")
  if (anyNA(limits) && is.null(wald)) {
    warn_lagfit("profile", sprintf("The refits failed before the profile of `%s` reached a limit.",
                                   term$label), "Use a bootstrap.")
  }
  limits[, match(keys, unique(keys)), drop = FALSE]
}

# What the walk needs to know of one row, with the z() of a refit.
term_scale <- function(fit, delta, row, secant) {
  secant <- relative_secant(secant, fit, delta$gradient[row, ])
  df <- delta$df[[row]]
  variance <- delta$variance[[row]]
  inflation <- delta$inflation[[row]]
  widening <- delta$widening[[row]]
  calibration <- term_calibration(fit, delta$gradient[row, ], variance / widening / inflation)
  scale <- widen_scale(calibration, delta$stated_df[[row]], delta$stated_df[[row]] * inflation,
                       widening)
  list(origin = delta$estimate[[row]], df = df,
       error = if (delta$is_determined[[row]] && isTRUE(variance > 0)) sqrt(variance) else 0,
       z = function(estimate) {
         profile_z(scale, fit$estimate$log_likelihood - estimate$log_likelihood) /
           sqrt(secant_widening(secant, estimate))
       })
}

# The variance that the curvature of the criterion implies, over the real one.
term_calibration <- function(fit, gradient, variance) {
  if (has_true_curvature(fit) || length(gradient) == 0L) {
    return(1)
  }
  pieces <- uncertainty_of(fit$estimate)
  active <- (!fit$inference$on_bound | loose_nodes(fit)) & !pieces$derived
  inverse <- invert_information(fit, pieces, active)$matrix
  ratio <- mean(noise_excess(fit$estimate)) * sum(gradient * (inverse %*% gradient)) / variance
  plausible_calibration(fit, ratio)
}

# The two `limits`, and by how much any refit's log-likelihood beat the fit's.
profile_term <- function(term, fit, scale, level, wald = NULL) {
  if (!uses_unknowns(term, which(!is_held(fit)))) {
    return(list(limits = rep(scale$origin, 2L), gain = 0))
  }
  fit <- with_control(fit, tolerance = max(control_of(fit)$tolerance, 0.01),
                      max_iterations = min(control_of(fit)$max_iterations, 50L))
  route <- c(scale, list(term = term, fit = fit, reach = stats::qt((1 + level) / 2, scale$df),
                         sizes = term_sizes(term, fit, scale$origin)))
  sides <- lapply(c(-1, 1), walk_term, route)
  limits <- vapply(sides, `[[`, 1, "limit")
  for (k in which(is.na(limits) & !is.null(wald))) {
    limits[[k]] <-
      unreached_limit(wald[[k]], sides[[k]]$value, sides[[k]]$z, route$reach, 2 * k - 3)
  }
  list(limits = limits, gain = max(vapply(sides, `[[`, 1, "gain")))
}

# The least and greatest of the term's sizes at the estimates and at typical values of its inputs.
# The two differ widely where a parameter has run off towards zero or infinity.
term_sizes <- function(term, fit, origin) {
  points <- term_points(term, fit$estimate$theta)
  for (input in term$inputs) points[input$value, ] <- typical_sizes(fit)[[input$first]]
  sizes <- abs(c(origin, evaluate_points(term, points)$values))
  sizes <- sizes[is.finite(sizes) & sizes > 0]
  if (length(sizes) > 0L) range(sizes) else c(1, 1)
}
