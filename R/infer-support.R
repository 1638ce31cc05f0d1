# Observations that the noise family cannot give at the model's value: a count, or any value with a
# relative error, where the model is zero. The likelihood has a floor there, so a fit still ends.

earlier_start <- paste("If the series began before its first observation, as counts per interval",
                       "and doses do, give an earlier `t0`.")

# The check, in a list, if the noise of some variable vanishes with its mean.
support_checks <- function(fit) {
  noise <- noise_of(fit)
  needs_mean <- is_count(noise) | ask_noise(noise, "is_logged") | noise$power > 0
  if (!any(needs_mean)) {
    return(NULL)
  }
  observations <- observations_of(fit)
  y <- observed_values(fit)
  mean <- natural_mean(fit)
  size <- ifelse(is_count(noise)[observations$variable], mean, abs(mean))
  at <- which(needs_mean[observations$variable] & y != 0 & size <= 1e-6 * abs(y) &
                !is_censored(fit))
  value <- "zero"
  if (length(at) == 0L) {
    has_trials <- ask_noise(noise, "has_trials")[observations$variable]
    most <- share_at_risk(fit)
    spared <- most - if (any(most < 1)) expected_values(fit) else mean
    at <- which(has_trials & (spared <= 1e-6 * (most - y) & y < most | mean > 1.001))
    value <- if (any(most[at] < 1)) "not falling" else "one or more"
  }
  variable <- observations$variable[at[1L]]
  rows <- sort(observations$row[at[observations$variable[at] == variable]])
  list(impossible = finding(
    length(at) > 0L, "warning", as.double(length(at)),
    sprintf(paste("The model gives `%s` as %s in %s %s, where its noise makes the observed",
                  "value impossible. That distorts the whole fit. Check `t0`."),
            (labels_of(fit) %||% fit$columns)[[variable]], value,
            if (length(rows) > 1L) "rows" else "row",
            enumerate(rows)),
    paste(earlier_start, "Otherwise check `fixed` and `history`, or add a background to the model.")
  ))
}

# For an `obstacle` that kept a fit from starting.
support_hint <- function(obstacle) {
  if (grepl("not positive|must be positive", obstacle)) {
    paste("A value that is exactly zero at the start cannot be lognormal.", earlier_start)
  }
}
