# Finds the parameters that the data bound on one side only.

# `profiles` has those of such parameters, and `unsettled` names the ones whose refits failed, or
# outran the work in `purse`, before they could tell. With `stops_at_gain`, a refit that is clearly
# likelier than the fit ends the check, and is returned as `better`.
find_one_sided <- function(fit, purse, stops_at_gain) {
  most_gain <- if (stops_at_gain) 0.5 else Inf
  found <- list(profiles = list(), unsettled = character())
  likeliest <- if (stops_at_gain) walk_back(fit, purse, most_gain)
  for (j in imprecise_parameters(fit)) {
    if (isTRUE(likeliest$gain > most_gain)) break
    if (falls_as_expected(fit, j, purse)) next
    name <- names(fit$coefficients)[[j]]
    sides <- walk_both_sides(fit, j, purse, most_gain)
    likeliest <- sides[[which.max(vapply(sides, `[[`, 1, "gain"))]]
    limits <- vapply(sides, side_limit, 1, reach = coefficient_reach(fit, 0.95)[[j]])
    if (any(is.infinite(limits))) found$profiles[[name]] <- join_walks(fit, j, sides)
    if (anyNA(limits)) found$unsettled <- c(found$unsettled, name)
  }
  if (isTRUE(likeliest$gain > most_gain)) found <- list(profiles = list(), better = likeliest$best)
  found
}

# Parameters that have run off together, to zero or infinity, look as if only their ratio were
# determined. So the one that is furthest from its typical size is walked back there.
walk_back <- function(fit, purse, most_gain) {
  if (all(fit$inference$determined) || !can_walk(fit)) {
    return(NULL)
  }
  estimate <- fit$coefficients
  typical <- sign(estimate) * coefficient_table(fit)$typical
  is_open <- !fit$inference$determined & is_whole_value(fit, c("parameter", "noise"))
  distance <- ifelse(is_open & estimate != 0, abs(log(estimate / typical)), 0)
  j <- which.max(distance)
  if (distance[[j]] < log(100)) {
    return(NULL)
  }
  side <- sign(typical[[j]] - estimate[[j]])
  bounds <- constraints_of(fit)
  end <- min(max(typical[[j]], bounds$lower[[j]]), bounds$upper[[j]])
  bounds[[if (side < 0) "lower" else "upper"]][[j]] <- end
  fit <- with_task(fit, lower = bounds$lower, upper = bounds$upper)
  fit$inference$covariance[j, ] <- fit$inference$covariance[, j] <- 0
  fit$inference$covariance[j, j] <- (end - estimate[[j]])^2
  walk_profile(fit, j, side, coefficient_reach(fit, 0.95)[[j]], purse, 0.05, most_gain)
}

can_walk <- function(fit) {
  !method_of(fit)$is_smooth && control_of(fit)$max_iterations >= 20L &&
    (fit$converged || fit$estimate$settled)
}

# Walking a profile takes time, so it is kept for parameters that are very imprecise, or imprecise
# and entangled with others, or that drift along a ridge. The least precise come first.
# With next to no degrees of freedom, no walk would reach a limit.
imprecise_parameters <- function(fit) {
  inference <- fit$inference
  if (!can_walk(fit)) {
    return(integer())
  }
  looseness <- sqrt(abs(diag(inference$covariance))) / abs(fit$coefficients)
  looseness[!inference$determined] <- if (fit$estimate$stop == "ridge") Inf else 0
  suspects <- which(looseness > (if (inference$condition < 300) 0.4 else 0.2) &
                      !inference$on_bound & coefficient_df(fit) > least_df * 100 &
                      is_whole_value(fit, c("parameter", "noise")))
  if (length(suspects) > 1L) suspects[order(-looseness[suspects])] else suspects
}

# The walks down and up. Nearly always the open side is the one away from zero, so if that one is
# bounded the other is walked only where the estimate's sign is in doubt.
walk_both_sides <- function(fit, j, purse, most_gain) {
  estimate <- fit$coefficients[[j]]
  away <- if (estimate < 0) -1 else 1
  reach <- coefficient_reach(fit, 0.95)[[j]]
  outward <- walk_profile(fit, j, away, reach, purse, 0.05, most_gain)
  is_open <- is.infinite(side_limit(outward, reach))
  is_in_doubt <- is_open || fit$inference$covariance[j, j] > estimate^2
  inward <- if (is_in_doubt && outward$gain <= most_gain) {
    walk_profile(fit, j, -away, reach, purse, 0.05, most_gain)
  } else {
    list(value = double(), z = double(), end = 0, gain = 0)
  }
  if (away > 0) list(inward, outward) else list(outward, inward)
}

# The end of a walk that did not reach the 95% limit, and 0 for one that did.
side_limit <- function(walk, reach) {
  if (any(walk$z >= reach)) 0 else walk$end
}

# An imprecise coefficient may simply be near zero. One evaluation tells: three standard errors away
# from zero, the likelihood is low, and stays so after what a Gauss-Newton step would win back.
falls_as_expected <- function(fit, j, purse) {
  if (!fit$converged || fit$inference$condition >= 300 || purse$left <= 0) {
    return(FALSE)
  }
  covariance <- fit$inference$covariance
  shared <- seq_along(fit$coefficients)
  theta <- fit$estimate$theta
  theta[shared] <- theta[shared] + 3 * sign(theta[[j]]) * covariance[, j] / sqrt(covariance[j, j])
  if (!isTRUE(all(theta >= constraints_of(fit)$lower & theta <= constraints_of(fit)$upper))) {
    return(FALSE)
  }
  task <- pin_task(warm_task(fit, theta = theta, holds_noise = TRUE), j, theta[[j]])
  probe <- run_paid(with_control(fit, max_iterations = 0L), task, purse)
  # The step's length is in standard errors that have grown with the misfit.
  n <- count_observations(fit)
  excess <- 2 * (fit$estimate$log_likelihood - probe$log_likelihood)
  own <- coefficient_nobs(fit, j)
  if (is.finite(coefficient_df(fit)[[j]])) excess <- own * expm1(excess / own)
  !has_failed(probe) && isTRUE(excess - probe$distance^2 * (1 + excess / n) > 5)
}
