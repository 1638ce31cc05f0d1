# New draws of random effects and noisy paths: for simulated data, and for the bands of new units.

# What draw_from() needs to simulate a fit's experiment again. With `keeps_groups` only the noise is
# new.
data_source <- function(fit, source = fitted_noise(fit), keeps_groups = FALSE) {
  source$correlation <- correlations_of(fit)
  if (!has_part(fit, "is_latent") || keeps_groups) {
    return(source)
  }
  # Formulas would carry their environments to every worker.
  fit <- unclass(fit)
  fit[c("call", "effects", "findings")] <- NULL
  fit$arguments[c("effects", "constraints")] <- NULL
  c(source, list(fit = with_clamps(fit)))
}

# So many draws in a row may be such that the model has no valid solution.
most_redraws <- 20L

# The source with the means and sigmas of a new path, or of new groups, whose effects are then in
# its `tail`.
redraw_means <- function(source) {
  fit <- source$fit
  for (attempt in seq_len(most_redraws)) {
    source <- apply_parts(fit, "redraw", source)
    fit$estimate$tail <- source[["tail"]]
    curves <- observed_curves(fit, fit$estimate, seed = source[["seed"]])
    if (is.null(curves) || !all(is.finite(curves$mean), curves$mean[takes_log(fit)] > 0)) next
    source$mean <- curves$mean
    for (v in seq_along(fit$columns)) {
      at <- source$variable == v
      given <- (given_of(fit) * formula_sd(fit, v, curves))[at]
      source$sigma[at] <- observation_sigma(fit, v, curves$mean[at], given)
    }
    if (!anyNA(source$sigma)) {
      return(source)
    }
  }
  why <- do.call(rbind, part_answers(fit, "no_draws"))
  abort_lagfit("solve", why[, 1L], why[, 2L])
}

redraw_groups <- function(source) {
  replace(source, "tail", list(write_tail(lapply(read_tail(source$fit), function(part) {
    part$scores[] <- stats::rnorm(length(part$scores))
    part
  }))))
}

# The band of a new unit holds thousands of curves, so only about this many rows get theirs at once.
most_simulated_rows <- 500L

# For the rows of new units that are each of a `case`, a batch that keeps every case whole.
batch_cases <- function(case) {
  case <- match(case, unique(case))
  cumsum(tabulate(case))[case] %/% most_simulated_rows
}

# As predict_target(), for a `target` of new units.
predict_new_groups <- function(fit, target, days, request) {
  deviations <- new_deviations(fit, target, request$is_typical, request$interval == "prediction")
  request <- curve_request(fit, request$interval, request$level, request$new_groups, TRUE,
                           request$with_errors)
  if (all(deviations$centre == 0, unlist(deviations$roots) == 0)) {
    return(predict_target(fit, target, days, request))
  }
  if (request$with_variance) {
    typical <- trace_curves(fit, list(fit$estimate), target$unit, days, target$new, TRUE)[[1L]]
    if (nzchar(typical$obstacle)) abort_lagfit("solve", typical$obstacle)
    request[c("delta", "with_variance")] <- list(delta_errors(fit, typical), FALSE)
    request$bootstrap <- draw_new_units(fit, deviations, request$bootstrap)
  }
  target$new <- with_deviations(target$new, fit, target$keys)
  fit$estimate$tail <- deviation_tail(deviations$centre)
  predict_target(fit, target, days, request)
}

# The `centre` of the new units' deviations, a row each, and for each a `root` of their covariance.
# A group that was fitted has its estimated effect, and one with a new label has any. Where no group
# is named, or the unit `is_typical`, the effect is zero, and varies only if it `is_observed`.
new_deviations <- function(fit, target, is_typical, is_observed) {
  n <- length(target$fitted)
  labels <- term_labels(fit)
  centre <- matrix(0, n, length(labels))
  roots <- rep(list(matrix(0, length(labels), 0L)), n)
  parts <- read_tail(fit)
  variances <- by_grouping(fit, uncertainty_of(fit$estimate)$effect_variances)
  # What maximum likelihood takes from a variance shows in that of its fixed part.
  first <- match(varied_values(fit), free_of(fit)$source)
  shortfall <- sqrt(fit$inference$sigmas$coefficient_inflation[first])
  for (i in seq_along(parts)) {
    level <- groupings_of(fit)[[i]]
    is_named <- !is_typical && all(names(level$keys) %in% names(target$keys))
    group <- if (is_named) {
      match(unit_labels(target$keys[names(level$keys)]), unit_labels(level$keys))
    } else {
      replace(level$group[target$fitted], is_typical, NA)
    }
    seen <- !is.na(group)
    centre[seen, ] <- centre[seen, ] + group_effects(parts[[i]])[group[seen], ]
    roots <- Map(function(root, group) {
      cbind(root, if (!is.na(group)) {
        diag(sqrt(pmax(variances[[i]][group, ], 0)), length(labels))
      } else if (is_named || is_observed) {
        shortfall * parts[[i]]$factor
      } else {
        0 * parts[[i]]$factor
      })
    }, roots, group)
  }
  list(centre = centre, roots = roots)
}

check_bootstrap_fits_units <- function(fit, bootstrap) {
  why <- if (!is.null(bootstrap)) rev(part_answers(fit, "bootstrap_band"))[1L][[1L]]
  if (!is.null(why)) abort_lagfit("argument", why[[1L]], why[[2L]])
}

# Stands for a bootstrap in bootstrap_curves(): states of the coefficients, from `bootstrap` or else
# from their normal distribution, each with a draw of those deviations and of any noisy
# path. The seed is fixed, and all units share the draws, so that one's band does not depend on
# which others are predicted.
draw_new_units <- function(fit, deviations, bootstrap) {
  shared <- seq_along(fit$coefficients)
  bounds <- constraints_of(fit)
  with_replicate_seed(1L, {
    thetas <- if (is.null(bootstrap)) {
      size <- sqrt(diag(fit$inference$covariance))
      spectrum <- La.svd(fit$inference$covariance / pmax(outer(size, size), 1e-300), nv = 0L)
      lapply(seq_len(least_draws), function(i) {
        change <- size * drop(spectrum$u %*% (sqrt(spectrum$d) * stats::rnorm(length(shared))))
        pmin(pmax(unname(fit$coefficients + change), bounds$lower[shared]), bounds$upper[shared])
      })
    } else {
      rep_len(lapply(bootstrap$states[bootstrap$converged], `[[`, "theta"),
              max(least_draws, sum(bootstrap$converged)))
    }
    roots <- do.call(rbind, deviations$roots)
    states <- lapply(thetas, function(theta) {
      moves <- matrix(roots %*% stats::rnorm(ncol(roots)), nrow(deviations$centre), byrow = TRUE)
      list(theta = theta, tail = deviation_tail(deviations$centre + moves))
    })
    list(states = states, converged = rep(TRUE, length(states)),
         seed = if (length(noisy_states(fit)) > 0L) 1L)
  })
}
