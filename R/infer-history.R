# What a fit owes to not knowing the history.

# Until a delay has passed, the splines follow the data under a penalty on roughness alone. That
# penalty can make a parameter look precise though the equations say nothing of it. Returns the
# parameters that lose their precision when it is all but removed, or NULL if the work in `purse` did
# not suffice to tell.
find_needing_history <- function(fit, purse) {
  if (fit$estimate$unchecked == 0 || length(fit$coefficients) == 0L) {
    return(character())
  }
  task <- warm_task(fit, wants_uncertainty = TRUE)
  task$warm$smoothing <- 1e-4 * task$warm$smoothing
  task$warm$holds_noise <- TRUE
  fit$spec$control$max_iterations <- 0L
  probe <- if (purse$left > 0) run_paid(fit$spec, task, purse, 1 / 3)
  if (is.null(probe) || probe$stop == "bad_start") {
    return(if (purse$left > 0) character())
  }
  free <- assess_estimate(fit, probe)
  error <- function(inference) sqrt(abs(diag(inference$covariance)))
  is_lost <- !free$determined |
    error(free) > pmax(10 * error(fit$inference), abs(fit$coefficients) / 2)
  is_parameter <- fit$spec$free$name[fit$spec$free$source[seq_along(fit$coefficients)]] %in%
    fit$spec$model$parameters
  is_delay <- names(fit$coefficients) %in% delay_parameters(fit$spec$model)
  names(fit$coefficients)[is_parameter & is_lost & (fit$inference$determined | is_delay)]
}

check_history <- function(fit) {
  open <- fit$inference$needs_history
  if (length(open) > 0L) {
    return(finding(
      TRUE, "warning", fit$estimate$unchecked,
      sprintf("With no `history`, the equations hold only once the delay has passed, and %s %s.",
              "the data from then on do not determine", quote_names(open)),
      sprintf("Give the `history` of %s: zero, if there was none before the start.",
              quote_names(setdiff(lagged_states(fit$spec$model), names(fit$arguments$history))))
    ))
  }
  finding(
    isTRUE(fit$estimate$is_hollow) && estimates_longest_delay(fit), "warning",
    fit$estimate$unchecked,
    sprintf(paste("With no history, the delay leaves the first %.0f%% of the record under no",
                  "equation, and the equations explain little of the rest."),
            100 * fit$estimate$unchecked),
    "The delay may be long for that reason alone. Give it an `upper` bound, or give the `history`."
  )
}
