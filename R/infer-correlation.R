# Are successive residuals correlated, and which refits would allow for it?

# Noise in the dynamics leaves a weak correlation that lasts, so the check adds up those at the
# first lags, with these weights.
lag_weights <- c(3, 2, 1)

# The chance of a warning where the errors are independent. It is less in a short series, whose
# residuals a fit leaves negatively correlated.
false_patterns <- 0.02

check_autocorrelation <- function(fit, residuals) {
  z <- residuals$is_noisy * residuals$persistence
  v <- worst_of(z)
  finding(
    z[[v]] > stats::qnorm(false_patterns / length(z), lower.tail = FALSE), unless_allowed(fit),
    residuals$autocorrelation[[v]],
    sprintf("Successive residuals of `%s` are correlated (%.2f)%s", residuals$names[[v]],
            residuals$autocorrelation[[v]], effect_on_intervals(fit)),
    advise_on_correlation(fit)
  )
}

advise_on_correlation <- function(fit) {
  paste(c("The model may miss something: look at plot(fit, \"residuals\").",
          sprintf("For noise in the dynamics, try %s.", process_call(fit)),
          sprintf("For correlated errors, try %s.", ar1_call(fit))), collapse = " ")
}

can_be_serial <- function(fit) {
  !has_part(fit, "is_serial") && !is_aggregate(fit) && all(noise_of(fit)$sd_output == 0L)
}

# The code of the update() that adds each, or NULL if the fit cannot take it.
process_call <- function(fit) {
  model <- model_of(fit)
  can_be_noisy <- length(model$states) > 0L && !any(is_tally(noise_of(fit), "series")) &&
    !any(model_uses(model, c("reset", "steady", "running_max", "recurrent")))
  if (can_be_serial(fit) && can_be_noisy) sprintf("update(fit, process = %s)", process_code(fit))
}

ar1_call <- function(fit) {
  if (can_be_serial(fit) && suits_ar1(fit)) {
    sprintf("update(fit, noise = %s%s)", ar1_code(fit),
            if (can_mix(method_of(fit))) "" else ", method = \"profiling\"")
  }
}

# The code of a value for each of `names`: once if they are alike and there is no other name.
code_by_name <- function(values, names, all_names, maker) {
  if (length(unique(values)) == 1L && length(names) == length(all_names)) {
    return(values[[1L]])
  }
  sprintf("%s(%s)", maker, toString(paste(show_names(names), "=", values)))
}

# Noise goes on the observed states, whose levels the data can tell apart. If there are none,
# it goes on those that start above zero, or else on all.
process_code <- function(fit) {
  states <- model_of(fit)$states
  noisy <- intersect(states, names(fit$columns))
  if (length(noisy) == 0L) noisy <- states[which(layout_of(fit)$values[states] > 0)]
  if (length(noisy) == 0L) noisy <- states
  observations <- observations_of(fit)
  is_positive <- vapply(noisy, function(state) {
    v <- match(state, names(fit$columns))
    seen <- observations$y[observations$variable %in% v]
    isTRUE(layout_of(fit)$values[state] > 0) &&
      (all(seen > 0) || ask_noise(noise_of(fit), "is_positive")[[v]])
  }, NA)
  code_by_name(ifelse(is_positive, "\"proportional\"", "\"additive\""), noisy, states, "c")
}

suits_ar1 <- function(fit) {
  noise <- noise_of(fit)
  observations <- observations_of(fit)
  all(ask_noise(noise, "is_gaussian"), !has_limits(noise)) &&
    anyDuplicated(do.call(cbind, observations[c("unit", "variable", "time")])) == 0L
}

ar1_code <- function(fit) {
  noise <- noise_of(fit)
  calls <- vapply(seq_along(fit$columns), function(v) {
    sprintf("noise_%s(%s)", noise$family[[v]], toString(c(
      if (noise$power[[v]] != 0) paste("power =", noise$power[[v]]),
      if (sum(noise$pool == noise$pool[[v]]) > 1L) "pooled = TRUE",
      if (!is.null(noise$given[[v]])) paste("sd =", deparse1(noise$given[[v]])), "ar1 = TRUE"
    )))
  }, "")
  code_by_name(calls, names(fit$columns), names(fit$columns), "list")
}
