# The bootstrap test of two fits: data simulated from the smaller, and fitted by both.

# The p-value of `observed` among the replicates that converged, and how many did not.
rank_gain <- function(observed, replicates) {
  stops <- vapply(replicates, `[[`, "", "stop")
  warn_failures(stops)
  null <- vapply(replicates, `[[`, 1, "gain")[stops == "converged"]
  p_value <- if (length(null) == 0L) NA_real_ else
    (1 + sum(null >= observed - 1e-6)) / (1 + length(null))
  list(p_value = p_value, failed = sum(stops != "converged"))
}

null_chunk <- function(seeds, job) {
  job$small$spec$control$threads <- job$large$spec$control$threads <- job$threads
  ys <- lapply(seeds, function(seed) with_replicate_seed(seed, draw_from(job$source)))
  refit <- function(fit, ys, estimate) {
    run_tasks(fit$spec, lapply(ys, function(y) warm_task(fit, y = y, estimate = estimate)))
  }
  small <- refit(job$small, ys, job$small$estimate)
  large_ys <- lapply(ys, `[`, job$pairs$observation)
  large <- refit(job$large, large_ys, job$embedded)
  # On a ridge the likelihood is at its height though the estimates are not. Leaving such replicates
  # out would thin the tail of the statistic.
  stops <- function(estimates) sub("ridge", "converged", vapply(estimates, `[[`, "", "stop"))
  again <- stops(large) != "converged"
  large[again] <- refit(job$large, large_ys[again], job$large$estimate)
  collect_gains(stops(small), stops(large), function(good) {
    measure_gain(job, ys[good], small[good], large[good])
  })
}

# Each replicate's `gain` and `stop`. measure(good) gives the gains where both fits converged.
collect_gains <- function(small_stops, large_stops, measure) {
  stop <- ifelse(small_stops == "converged", large_stops, small_stops)
  good <- stop == "converged"
  gain <- rep(NA_real_, length(stop))
  if (any(good)) gain[good] <- measure(good)
  Map(list, gain = gain, stop = replace(stop, good & is.na(gain), "bad_start"))
}

# The larger model's estimate, moved to where it coincides with the smaller as far as names tell.
embed_estimate <- function(small, large) {
  estimate <- large$estimate
  free <- large$spec$free
  known <- unit_values(small$spec$free, small$estimate$theta, length(small$spec$t0))
  same_units <- identical(small$spec$observations$unit, large$spec$observations$unit)
  for (k in which(same_units | !free$own)) {
    # The nodes of a curve all take the value of a constant of its name.
    label <- c(intersect(free$label[[k]], names(small$spec$layout$values)), free$name[[k]])[[1L]]
    values <- if (label %in% colnames(known)) known[, label] else small$spec$layout$values[label]
    values <- rep_len(if (same_units) values else mean(values), length(large$spec$t0))
    if (free$log_link[[k]]) values <- log(pmax(values, 0))
    if (all(is.finite(values))) estimate$theta[free$source == k] <- unknowns_for(values, free, k)
  }
  estimate$theta <- within_constraints(estimate$theta, large)
  basis_of <- function(fit) list(fit$spec$splines, fit$spec$model$states)
  if (same_units && identical(basis_of(small), basis_of(large))) {
    estimate$warm[c("knots", "coefficients")] <- small$estimate$warm[c("knots", "coefficients")]
  }
  estimate
}

# The unknowns behind the free value `k` that come nearest to giving each unit its one of `values`.
unknowns_for <- function(values, free, k) {
  if (free$own[[k]]) {
    return(values)
  }
  if (is.null(free$design[[k]])) mean(values) else least_squares(free$design[[k]], values)
}

# `theta` moved within a fit's bounds and equalities, or else the fit's own. The engine would keep
# whatever value an equality has at the start.
within_constraints <- function(theta, fit) {
  task <- fit$task
  task$theta <- pmin(pmax(theta, task$lower), task$upper)
  if (nrow(task$equalities) == 0L) {
    return(task$theta)
  }
  rows <- cbind(task$equalities, task$equalities %*% fit$coefficients)
  tryCatch(impose_equalities(task, rows)$theta,
           lagfit_error_constraint = function(error) fit$estimate$theta)
}
