# Runs the checks of a new fit that need refits.

# The parts of `inference` that they fill in.
unexamined <- list(one_sided = list(), needs_history = character(), is_beaten = FALSE,
                   unsettled = character(), unit_tests = double())

# The fit, with what those checks have found. If one of them comes upon a likelier point, the search
# looks again from there, up to `looks` times.
examine_fit <- function(problem, estimate, call, purse, looks = 3L) {
  fit <- new_fit(problem, estimate, call)
  likelier <- fit$inference$likelier
  fit$inference$likelier <- NULL
  if (!is.null(likelier) && looks > 0L) {
    again <- with_rivals_of(estimate, move_on(fit, likelier, purse))
    has_gained <- again$log_likelihood > estimate$log_likelihood
    return(examine_fit(problem, again, call, purse, has_gained * (looks - 1L)))
  }
  needs_history <- find_needing_history(fit, purse)
  fit$inference$determined[names(fit$coefficients) %in% needs_history] <- FALSE
  sides <- find_one_sided(fit, purse, stops_at_gain = looks > 0L)
  is_bettered <- !is.null(sides$better) & length(needs_history) == 0L
  if (is_bettered && !isFALSE(method_of(fit)$settings$rescue)) {
    again <- if (method_of(problem)$is_solved) {
      search_again(problem, estimate, sides$better, purse)
    } else {
      move_splines(fit, sides$better, purse)
    }
    has_gained <- !has_failed(again) && again$log_likelihood > estimate$log_likelihood + 0.1
    return(examine_fit(problem, if (has_gained) again else estimate, call, purse,
                       has_gained * (looks - 1L)))
  }
  fit$inference[names(unexamined)] <- list(
    sides$profiles, as.character(needs_history),
    any(is_bettered, !is.null(likelier)),
    c(sides$unsettled, if (is.null(needs_history)) "history"), test_units(fit)
  )
  fit
}

# A short search that ranks the point of `better` among the optima that are known.
search_again <- function(problem, estimate, better, purse) {
  problem <- with_control(problem, restarts = 0L, budget = control_of(problem)$budget / 5)
  leads <- c(list(better$theta, estimate$theta), estimate$rivals)
  again <- run_task(with_task(problem, leads = leads))
  purse$left <- purse$left - again$work
  again$starts <- estimate$starts + 1L
  replace(again, c("ran_out", "arrivals"), estimate[c("ran_out", "arrivals")])
}

# The fit from the point of `better`, on the same splines or grid. If that does not converge, the
# estimate stays as it was.
move_on <- function(fit, better, purse) {
  again <- run_paid(fit, warm_task(fit, wants_uncertainty = TRUE, estimate = better), purse)
  if (again$stop != "converged") {
    return(fit$estimate)
  }
  kept <- c("path", "settled", "basis_error", "grid_error", "unchecked", "is_hollow", "starts",
            "arrivals", "has_moved", "ran_out")
  replace(again, kept, fit$estimate[kept])
}

# A likelier estimate, with those rivals of the `earlier` one that still fit about as well.
with_rivals_of <- function(earlier, estimate) {
  gains <- earlier$rival_gains + earlier$log_likelihood - estimate$log_likelihood
  replace(estimate, c("rivals", "rival_gains"), list(earlier$rivals[gains > -3], gains[gains > -3]))
}

# A parameter that ran off at a low weight does not come back by itself as the weight rises. This is
# the fit at the same weight from the point of `better`.
move_splines <- function(fit, better, purse) {
  again <- move_on(fit, better, purse)
  again$path$theta[[which.min(abs(log(again$path$weight / fit$weight)))]] <- again$theta
  again
}
