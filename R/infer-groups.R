# New draws of random effects and noisy paths, for simulated data.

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
