# What a fit owes to not knowing the history.

# Until a delay has passed, the splines follow the data under a penalty on roughness alone. That
# penalty, and the edge of that stretch, can make a delay look precise though the equations say
# nothing of it. Returns such delays and the parameters that go with them, or NULL if the work in
# `purse` did not suffice to tell.
find_needing_history <- function(fit, purse) {
  estimate <- fit$coefficients
  delays <- if (fit$estimate$unchecked > 0) {
    which(names(estimate) %in% delay_parameters(model_of(fit)) & estimate > 0)
  }
  if (length(delays) == 0L) {
    return(character())
  }
  error <- unsmoothed_errors(fit, purse)
  is_lost <- logical(length(estimate))
  for (j in delays) {
    # The delay over `unchecked` is about the length of the record.
    if (error[[j]] > estimate[[j]] * max(0.5, 0.1 / fit$estimate$unchecked)) {
      is_lost <- is_lost | error > abs(estimate) / 2
    } else {
      is_lost <- is_lost | moves_freely_with(fit, j, purse)
    }
  }
  if (anyNA(is_lost)) {
    return(NULL)
  }
  names(estimate)[is_lost & is_whole_value(fit, "parameter")]
}

# The standard errors with that penalty all but removed, where they are larger. Inf is undetermined.
unsmoothed_errors <- function(fit, purse) {
  errors <- function(inference) {
    ifelse(inference$determined, sqrt(abs(diag(inference$covariance))), Inf)
  }
  rough <- with_warm(fit$estimate, smoothing = 1e-4 * splines_of(fit$estimate)$smoothing)
  task <- warm_task(fit, wants_uncertainty = TRUE, estimate = rough, holds_noise = TRUE)
  probe <- run_paid(with_control(fit, max_iterations = 0L), task, purse, 1 / 3)
  if (has_failed(probe)) errors(fit$inference) else
    pmax(errors(fit$inference), errors(assess_estimate(fit, probe)))
}

# If the delay `j` can be four standard errors longer with little loss of likelihood: which
# coefficients move when it is. NA if the work ran out before that was plain.
moves_freely_with <- function(fit, j, purse) {
  error <- sqrt(abs(diag(fit$inference$covariance)))
  longer <- fit$coefficients[[j]] + 4 * error[[j]]
  if (error[[j]] == 0 || longer > constraints_of(fit)$upper[[j]]) {
    return(FALSE)
  }
  fit <- with_control(fit, tolerance = 0.3, max_iterations = 20L)
  refit <- refit_holding(fit, j, longer, fit$estimate, NULL, purse, share = 1 / 3)
  if (has_failed(refit) || profile_z(fit, j, refit) > 1.5) {
    return(if (refit$stop == "out_of_work" || purse$left <= 0) NA else FALSE)
  }
  abs(refit$theta[seq_along(error)] - fit$coefficients) > error
}

check_history <- function(fit) {
  open <- fit$inference$needs_history
  is_open <- length(open) > 0L
  is_hollow <- fit$estimate$is_hollow && estimates_longest_delay(fit)
  joined <- function(if_open, if_hollow) {
    paste(c(if (is_open) if_open, if (is_hollow) if_hollow), collapse = " ")
  }
  finding(
    is_open || is_hollow, "warning", fit$estimate$unchecked,
    joined(
      sprintf("With no `history`, the equations hold only once the delay has passed, and %s %s.",
              "the data from then on do not determine", quote_names(open)),
      sprintf(paste("With no history, the delay leaves the first %.0f%% of the record under no",
                    "equation, and the equations explain little of the rest."),
              100 * fit$estimate$unchecked)
    ),
    joined(
      sprintf("Give the `history` of %s: its level before the start, or zero if there was none.",
              quote_names(setdiff(lagged_states(model_of(fit)), names(fit$arguments$history)))),
      "The delay may be long for that reason alone. Give it an `upper` bound or the `history`."
    )
  )
}
