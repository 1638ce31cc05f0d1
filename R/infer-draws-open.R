# Curves that the data do not determine. Draws do not move along the directions that the data leave
# open, so they would give such a curve a narrow band.

# For each of the target's rows and each output, the most that it would change along one of those
# directions, if the coefficient that moves most changed by its own size. That is measured over a
# `share` of the way. Under a fiftieth of its value it may be an error of the step, and is zero.
open_reach <- function(target, source, share = 0.05) {
  fit <- target$fit
  reach <- matrix(0, length(target$days), length(output_names(fit)))
  if (all(fit$inference$determined) || source$is_posterior || is_aggregate(fit)) {
    return(reach)
  }
  null <- fit$inference$null * !fit$inference$determined
  shared <- seq_along(fit$coefficients)
  sizes <- ifelse(fit$coefficients == 0, typical_sizes(fit)[shared], abs(fit$coefficients))
  steps <- null * rep(share / pmax(apply(abs(null) / sizes, 2L, max), 1e-300), each = nrow(null))
  n <- ncol(steps)
  plan <- new_plan("open", rep(1L, 2L * n), 0, is_uncertain = FALSE)
  states <- c(fitted_states(fit, 2L * n), list(plan = plan, count = 2L * n))
  states$theta[shared, ] <- fit$coefficients + cbind(steps, -steps)
  states[c("have_units", "have_splines")] <- list(FALSE, FALSE)
  remember(source, plan$name, states)
  reach[] <- vapply(draw_curves(target, source, plan)$values, function(values) {
    up <- values[, seq_len(n), drop = FALSE]
    down <- values[, -seq_len(n), drop = FALSE]
    change <- abs(up - down) / (2 * share)
    size <- abs(up + down) / 2 + 1e-3 * max(abs(values), 0, na.rm = TRUE)
    apply(replace(change, !(change > size / 50) %in% TRUE, 0), 1L, max)
  }, double(nrow(reach)))
  reach
}

# What is found for a target, without the limits and errors that such a `reach` would go beyond.
without_open <- function(found, reach, wanted) {
  if (!is.null(found$errors)) found$errors[which(reach > 2 * found$errors)] <- NA
  for (i in seq_along(wanted)) {
    limits <- found$limits[[i]]
    found$limits[[i]][which(reach[, wanted[[i]]] > (limits[, 2L] - limits[, 1L]) / 2), ] <- NA
  }
  found
}
