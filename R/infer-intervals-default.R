# The default interval: Wald's where the likelihood is close to a parabola, and else the profile's.

# Across an interval, a model stays close to linear if none of its values changes by more than this
# share of itself, or on the scale of its logarithm by more than the second.
linear_reach <- c(plain = 0.25, logged = 1)

# The work that the profiles of one call may take, beside a `budget` of one. That is about two
# seconds, and a profile takes up to about as much as the fit did.
profile_work <- 2e9

count_affordable <- function(fit) {
  if (method_of(fit)$is_smooth || !fit$converged) 0 else if (has_open_levels(fit)) Inf else
    floor(profile_work * control_of(fit)$budget / max(fit$estimate$work, 1))
}

# Each row of `moves` is a change in the coefficients. The most that it changes any of the model's
# values, as a multiple of what is linear.
curvature_of <- function(fit, moves) {
  table <- coefficient_table(fit)
  source <- free_of(fit)$source[seq_along(table$name)]
  size <- abs(fit$coefficients)[match(source, source)]
  reach <- ifelse(table$log_link, linear_reach[["logged"]],
                  size * linear_reach[ifelse(has_log_interval(fit), "logged", "plain")])
  ratio <- abs(moves) / rep(ifelse(table$kind == "node", Inf, reach), each = nrow(moves))
  ratio[is.na(ratio)] <- 0
  ratio[cbind(seq_len(nrow(ratio)), max.col(ratio, "first"))]
}

# The same for going to the Wald limit of each of `rows` times the coefficients, which is `reach`
# from its estimate, while the others follow as in a profile.
curvature_at_limits <- function(fit, rows, reach) {
  pulls <- multiply(rows, stated_covariance(fit$inference))
  curvature_of(fit, pulls * (reach / rowSums(pulls * rows)))
}

# The most curved of those that need a profile, as many as can be afforded.
choose_profiled <- function(fit, curvature) {
  needed <- which(curvature > 1)
  needed[rank(-curvature[needed], ties.method = "first") <= count_affordable(fit)]
}

# The coefficients whose default interval is the profile's.
profiled_coefficients <- function(fit, level) {
  p <- length(fit$coefficients)
  if (p == 0L || is_aggregate(fit)) {
    return(integer())
  }
  reach <- coefficient_reach(fit, level) * standard_errors(fit)
  curvature <- curvature_at_limits(fit, diag(p), reach)
  is_settled <- coefficient_table(fit)$kind == "node" |
    names(fit$coefficients) %in% names(fit$inference$one_sided)
  choose_profiled(fit, replace(curvature, is_settled, 0))
}

# The limit on a `side` whose refits failed before their `z` got to `reach`. It is Wald's, unless
# the last of their `values` is already beyond that. It is then where the trend of the last two
# leads.
unreached_limit <- function(wald, values, z, reach, side) {
  n <- length(z)
  if (n < 2L || !isTRUE(side * (values[[n]] - wald) > 0)) {
    return(wald)
  }
  values[[n]] + side * (reach - z[[n]]) * abs(values[[n]] - values[[n - 1L]]) /
    max(z[[n]] - z[[n - 1L]], 0)
}

# A side that is open only since the splines of an unknown history take up all that a long delay
# leaves keeps Wald's limit.
default_intervals <- function(fit, level, parm = seq_along(fit$coefficients)) {
  limits <- wald_intervals(fit, level)
  profiled <- intersect(profiled_coefficients(fit, level), parm)
  secant <- if (length(profiled) > 0L) secant_of(fit)
  for (j in profiled) {
    profile <- profile_coefficient(fit, j, coefficient_reach(fit, level)[[j]],
                                   max(profile_work * control_of(fit)$budget, fit$estimate$work),
                                   secant)
    found <- profile_limits(profile, level, coefficient_df(fit)[[j]])
    is_found <- if (method_of(fit)$is_solved) !is.na(found) else is.finite(found)
    limits[j, is_found] <- found[is_found]
    for (k in which(is.na(found) & method_of(fit)$is_solved)) {
      at <- seq(profile$centre, c(1L, length(profile$z))[[k]])
      limit <- unreached_limit(limits[j, k], profile$value[at], abs(profile$z[at]),
                               stats::qt((1 + level) / 2, coefficient_df(fit)[[j]]), 2 * k - 3)
      limits[j, k] <- min(max(limit, coefficient_table(fit)$lower[[j]]), implied_upper(fit)[[j]])
    }
  }
  list(limits = limits[parm, , drop = FALSE], is_profiled = parm %in% profiled)
}

# The same for the rows that derive_term() has `found` by the delta method.
with_needed_profiles <- function(found, term, fit, delta, level) {
  if (ncol(delta$gradient) == 0L || !is.null(profile_obstacle(term, fit))) {
    return(found)
  }
  reach <- found$conf.high - found$estimate
  curvature <- pmax(curvature_at_limits(fit, delta$gradient, reach),
                    term_bend(term, fit, delta$gradient, reach))
  keys <- term_row_keys(term)
  rows <- which(keys %in% keys[choose_profiled(fit, replace(curvature, duplicated(keys), 0))])
  limits <- term_profile_limits(term, fit, delta, rows, level,
                                rbind(found$conf.low, found$conf.high))
  found$conf.low[rows] <- limits[1L, ]
  found$conf.high[rows] <- limits[2L, ]
  found
}

# How far the term itself is from linear at its Wald limits, as a multiple of what a logarithm is at
# the end of the `linear_reach`. The first row that has limits stands for all.
term_bend <- function(term, fit, gradient, reach) {
  row <- which(reach > 0)[1L]
  pull <- drop(fit$inference$covariance %*% gradient[row, ])
  move <- pull * reach[row] / sum(pull * gradient[row, ])
  if (!all(is.finite(move))) {
    return(0)
  }
  at <- function(side) {
    theta <- fit$estimate$theta
    theta[seq_along(move)] <- theta[seq_along(move)] + side * move
    evaluate_term(term, theta)$values[[row]]
  }
  bend <- abs(at(1) + at(-1) - 2 * at(0)) / reach[[row]] / linear_reach[["plain"]]
  if (is.na(bend)) Inf else bend
}
