# New draws of random effects: for simulated data, and for the bands of new units.

# What draw_from() needs to simulate a fit's experiment again. With `keeps_groups` only the noise is
# new.
data_source <- function(fit, source = fitted_noise(fit), keeps_groups = FALSE) {
  if (!is_mixed(fit) || keeps_groups) {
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

# The source with the means and sigmas of new groups, whose effects are in its `tail`.
redraw_groups <- function(source) {
  fit <- source$fit
  for (attempt in seq_len(most_redraws)) {
    source$tail <- write_tail(lapply(read_tail(fit), function(part) {
      part$scores[] <- stats::rnorm(length(part$scores))
      part
    }))
    curves <- observed_curves(fit, replace(fit$estimate, "tail", source["tail"]))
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
  abort_lagfit("solve", "The model has no valid solution for most draws of its random effects.",
               "Give `log()` to the effects of values that must be positive.")
}

# For the new units whose columns are in `rows`: the `centre` of their deviations, a row each, and
# for each a `root` of their covariance. A group that was fitted has its estimated effect, and one
# with a new label has any. Without its columns a grouping stands at zero, and varies only if
# `is_any`, as for a new observation. `ignored` groupings are treated so too.
new_deviations <- function(fit, rows, ignored, is_any) {
  n <- nrow(rows)
  r <- length(varied_names(fit))
  centre <- matrix(0, n, r)
  roots <- rep(list(matrix(0, r, 0L)), n)
  parts <- read_tail(fit)
  variances <- by_grouping(fit, uncertainty_of(fit$estimate)$effect_variances)
  for (i in seq_along(parts)) {
    level <- groupings_of(fit)[[i]]
    is_named <- all(names(level$keys) %in% names(rows)) && !level$name %in% ignored
    if (!is_named && !is_any) next
    group <- if (is_named) match(unit_labels(rows[names(level$keys)]), unit_labels(level$keys)) else
      rep(NA_integer_, n)
    seen <- !is.na(group)
    centre[seen, ] <- centre[seen, ] + group_effects(parts[[i]])[group[seen], ]
    roots <- Map(function(root, group) {
      cbind(root, if (is.na(group)) parts[[i]]$factor else
        diag(sqrt(pmax(variances[[i]][group, ], 0)), r))
    }, roots, group)
  }
  list(centre = centre, roots = roots)
}

# Stands for a bootstrap in bootstrap_curves(): states of the coefficients, from `bootstrap` or else
# from their normal distribution, each with a draw of those deviations. The seed is fixed.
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
    moves <- lapply(deviations$roots, function(root) {
      root %*% matrix(stats::rnorm(ncol(root) * length(thetas)), ncol(root), length(thetas))
    })
    states <- lapply(seq_along(thetas), function(i) {
      list(theta = thetas[[i]],
           tail = deviation_tail(deviations$centre + do.call(rbind, lapply(moves, `[`, TRUE, i))))
    })
    list(states = states, converged = rep(TRUE, length(states)))
  })
}
