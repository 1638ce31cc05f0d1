# Curves that the data do not determine. Draws do not move along the directions that the data leave
# open, so they would give such a curve a narrow band.

# For each of the target's rows and each output: does it change along any of those directions? A
# step changes the coefficient that moves most by this `share`, and a curve counts if its own share
# is over a fiftieth of that.
open_cells <- function(target, source, share = 0.05) {
  fit <- target$fit
  is_open <- matrix(FALSE, length(target$days), length(output_names(fit)))
  if (all(fit$inference$determined) || source$is_posterior || is_aggregate(fit)) {
    return(is_open)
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
  is_open[] <- vapply(draw_curves(target, source, plan)$values, function(values) {
    up <- values[, seq_len(n), drop = FALSE]
    down <- values[, -seq_len(n), drop = FALSE]
    size <- abs(up) + abs(down) + 1e-3 * max(abs(values), 0, na.rm = TRUE)
    rowSums(abs(up - down) > share / 50 * size, na.rm = TRUE) > 0L
  }, logical(nrow(is_open)))
  is_open
}
