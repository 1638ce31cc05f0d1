# Inference where the equations have noise.
#
# The precision of the estimates depends strongly on the levels of that noise, and a weak level is
# often estimated as zero. So the covariance is averaged over each level in turn, by its restricted
# likelihood under a flat prior. The 95% limits of such a mixture are close to two standard
# deviations, whatever its shape.

# A level whose relative standard error is under this would add about 1% to any other.
precise_level <- 0.1

# `inference` holds the levels at their estimates, and the coefficients that are not `active`.
# It gains `likelier`, if a refit at another level beats the estimate.
average_levels <- function(problem, estimate, active, inverse, inference) {
  plain <- inference$covariance
  size <- sqrt(diag(plain))
  size <- replace(size, size == 0, 1)
  for (a in seq_along(noisy_states(problem))) {
    nodes <- walk_level(problem, estimate, a, active, size)
    if (length(nodes) < 2L) next
    inference$likelier <- likeliest_refit(nodes, inference$likelier, estimate)
    level <- vapply(nodes, `[[`, 1, "level")
    density <- vapply(nodes, `[[`, 1, "log_density")
    weights <- exp(density - max(density)) * (c(diff(level), 0) + c(0, diff(level)))
    mean <- Reduce(`+`, Map(`*`, weights / sum(weights), lapply(nodes, `[[`, "squares")))
    # Levels add to each other's effect, and none may take from it.
    excess <- eigen((mean - plain) / outer(size, size), symmetric = TRUE)
    inference$covariance <- inference$covariance +
      tcrossprod(size * excess$vectors * rep(sqrt(pmax(excess$values, 0)), each = length(size)))
  }
  c(inference, list(inflation = replace(diag(inference$covariance) / size^2, diag(plain) == 0, 1)))
}

likeliest_refit <- function(nodes, known, estimate) {
  refits <- c(lapply(nodes, `[[`, "estimate"), if (!is.null(known)) list(known))
  gains <- vapply(refits, `[[`, 1, "log_likelihood") - estimate$log_likelihood
  if (max(gains) > 0.1) refits[[which.max(gains)]]
}

# Refits at ascending values of the `a`th level, about a standard error apart, while it is likely.
walk_level <- function(problem, estimate, a, active, size) {
  state <- noisy_states(problem)[[a]]
  shared <- seq_along(size)
  # The values of a formula of `sd` count as a sigma does. At a high level they fall to zero, where
  # their information vanishes though the data bound them.
  of_mean <- active & !is_whole_value(problem, "noise")
  invert <- function(found, among) invert_information(problem, uncertainty_of(found), among)
  of_noise <- if (!identical(of_mean, active)) {
    invert(estimate, active)$matrix - invert(estimate, of_mean)$matrix
  }
  node_at <- function(found) {
    pieces <- uncertainty_of(found)
    inverse <- invert(found, of_mean)
    spectrum <- La.svd(inverse$matrix / outer(size, size), 0L, 0L)$d[seq_len(inverse$rank)]
    level <- levels_of(found)[[state]]
    list(level = level, estimate = found, rank = inverse$rank,
         step = 1.25 * (sqrt(level^2 + sqrt(abs(pieces$spread_variances[[a]]))) - level),
         log_density = found$log_likelihood + (sum(log(spectrum)) - pieces$own_log_determinant) / 2,
         squares = inverse$matrix + (of_noise %||% 0) +
           tcrossprod(found$theta[shared] - estimate$theta[shared]))
  }
  centre <- if (any(active) && estimate$stop == "converged") node_at(estimate)
  if (!isTRUE(centre$step > 1.25 * precise_level * centre$level)) {
    return(NULL)
  }
  problem <- with_control(problem, tolerance = 0.2, max_iterations = 10L)
  node_from <- function(last, level) {
    task <- warm_task(problem, wants_uncertainty = TRUE, estimate = last$estimate)
    found <- run_task(problem, hold_spread(task, process_level, state, state, level))
    if (!has_failed(found)) node_at(found)
  }
  c(rev(walk_side(centre, -1, node_from)), list(centre), walk_side(centre, 1, node_from))
}

walk_side <- function(centre, side, node_from) {
  nodes <- list(centre)
  while (length(nodes) <= 12L) {
    last <- nodes[[length(nodes)]]
    level <- max(last$level + side * last$step, 0)
    highest <- max(vapply(nodes, `[[`, 1, "log_density"))
    if (level == last$level || last$log_density < highest - 4) break
    node <- node_from(last, level)
    if (!identical(node$rank, centre$rank) || !is.finite(node$log_density + node$step)) break
    nodes <- c(nodes, list(node))
  }
  nodes[-1L]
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
                  "little about %s. Wald intervals and confidence bands then mean nothing."),
            quote_names(names(fit$coefficients)[inflation > 100])),
    "Use profile intervals, or give the level a prior (see ?de_priors) and use de_sample()."
  )
}
