# Samples at the very time of an event whose side is unsaid. They are taken to come before it,
# unless the data rule that out.

# How many times likelier the other side must make the data, beyond what choosing the events gains.
other_side_odds <- 1000

check_sampled <- function(problem, estimate) {
  observations <- observations_of(problem)
  if (!any(problem$spec$events$time %in% observations$time)) {
    return(invisible())
  }
  events <- join_events(problem$spec$events, check_events(NULL), count_units(problem))
  key <- function(x) paste(x$unit, sprintf("%a", x$time))
  is_open <- !nzchar(events$sampled) & events$duration == 0
  tied <- which(key(observations) %in% key(events)[is_open])
  later <- if (has_failed(estimate)) key(observations)[tied] else
    nearer_after(problem, estimate, tied, key(observations)[tied])
  if (length(later) == 0L) {
    return(invisible())
  }
  events$sampled[is_open & key(events) %in% later] <- "after"
  other <- run_task(with_events(problem, events))
  gain <- other$log_likelihood - if (has_failed(estimate)) -Inf else estimate$log_likelihood
  choices <- lchoose(length(unique(key(observations)[tied])), length(unique(later)))
  if (!has_failed(other) && isTRUE(gain > log(other_side_odds) + choices)) {
    rows <- sort(unique(observations$row[key(observations) %in% later]))
    abort_rows(problem$arguments$time, "is that of an event, and the sample looks taken after it",
               rows,
               c("If so, give `events` a column `sampled` with \"after\" for those events.",
                 "Otherwise write \"before\" there."))
  }
}

# Those of the `keys` of the `tied` observations at which the model is nearer to them a moment
# later. There are none if that is no nearer than chance would make it.
nearer_after <- function(problem, estimate, tied, keys) {
  if (length(tied) == 0L) {
    return(NULL)
  }
  fit <- c(problem, list(estimate = estimate))
  seen <- lapply(observations_of(fit), `[`, tied)
  days <- seen$time + 1e-10 * max(abs(observations_of(fit)$time), 1e-290)
  curves <- trace_curves(fit, list(estimate), seen$unit, days,
                         marks = prediction_marks(fit, seen$unit, days))[[1L]]
  if (nzchar(curves$obstacle)) {
    return(NULL)
  }
  after <- curves$values[cbind(seq_along(tied), observed_outputs(fit)[seen$variable])]
  after[takes_log(fit)[tied]] <- log(pmax(after[takes_log(fit)[tied]], 0))
  y <- family_values(fit)[tied]
  before <- expected_values(fit)[tied]
  spread <- (if (length(forecast_errors(fit)) > 0L) forecast_errors(fit) else
    noise_spread(fit, estimate))[tied]
  gains <- ((y - before)^2 - (y - (before + after - estimate$mean[tied]))^2) / spread^2
  gains[!is.finite(gains) |
          (names(fit$columns) %in% counted_outputs(model_of(fit)))[seen$variable]] <- 0
  gains <- tapply(gains, keys, sum)
  if (sum(pmax(gains, 0)) > 2) names(gains)[gains > 0.01]
}
