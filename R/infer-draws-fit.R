# Draws of a fit's unknowns, with the uncertainty of its default intervals.
#
# A normal draw leaves the ridge of the likelihood where that is curved, and its curves then miss
# the very data that pin them down. So the draw is only used to move the fitted values along their
# slopes, and the model is fitted to those. In a linear model that gives the draw itself. Where
# random effects or a noisy path are integrated out, they take up the difference instead.

estimate_states <- function(source, plan) {
  fit <- source$fit
  df <- draw_df(c(coefficient_df(fit), fit$inference$df_t[length(fit$coefficients) == 0L]))
  stretch <- plan_stretch(plan, df)
  if (!has_part(fit, "is_latent") && !is_normal_enough(source)) {
    refits <- refit_moves(source, plan, normal_moves(fit, plan, stretch), stretch)
    return(c(refits, df = df, have_units = TRUE, have_splines = TRUE))
  }
  states <- if (length(level_parts(fit)) > 0L) level_moves(fit, plan, stretch) else
    list(moves = along_logs(fit, plan, normal_moves(fit, plan, stretch), fit$inference$covariance))
  if (any(has_open_sigma(fit))) states$scale <- open_sigmas(fit, plan, states[["scale"]])
  states$theta <- fitted_states(fit, length(stretch))$theta
  states$theta[seq_along(fit$coefficients), ] <-
    within_range(fit, plan, states$moves + fit$coefficients)
  c(states, df = df, have_units = FALSE, have_splines = FALSE)
}

normal_moves <- function(fit, plan, stretch, covariance = fit$inference$covariance) {
  normals <- plan_normals(plan, length(fit$coefficients), 1L)
  multiply(covariance_root(fit, covariance), normals * by_draw(stretch, normals))
}

# Where a level of process noise is uncertain, each draw has one of those that the search tried,
# with the `moves` of the coefficients and the noise that go with it.
level_moves <- function(fit, plan, stretch) {
  parts <- level_parts(fit)
  weights <- cumsum(vapply(parts, `[[`, 1, "weight"))
  shares <- stats::pnorm(plan_normals(plan, 1L, 2L))
  chosen <- findInterval(shares * max(weights), weights, left.open = TRUE) + 1L
  excess <- if (has_allowance(fit)) tcross_multiply(excess_root(fit)) else 0
  moves <- matrix(0, length(fit$coefficients), length(chosen))
  for (i in unique(chosen)) {
    part <- parts[[i]]
    covariance <- part$covariance + excess
    drawn <- along_logs(fit, plan, normal_moves(fit, plan, stretch, covariance), covariance,
                        fit$coefficients + part$move)
    moves[, chosen == i] <- part$move + drawn[, chosen == i]
  }
  noise <- lapply(stats::setNames(nm = c("scale", "shape", "levels")), function(name) {
    matrix(unlist(lapply(parts[chosen], `[[`, name)), ncol = length(chosen))
  })
  c(noise, list(moves = moves))
}

# Beside noise in the equations, a sigma that may as well be zero is often estimated so. The path
# would then pass through every observation, with a band of no width.
has_open_sigma <- function(fit) {
  if (length(noisy_states(fit)) == 0L) FALSE else
    fit$estimate$scale^2 < 2 * sigma_square_errors(fit)
}

# The draws' `scale`, with those sigmas drawn under a flat prior. Their squares have about a normal
# likelihood. They are high where the level is low.
open_sigmas <- function(fit, plan, scale) {
  shares <- stats::pnorm(-plan_normals(plan, 1L, 2L))
  scale <- scale %||% matrix(known_scales(fit), length(fit$columns), length(shares))
  for (v in which(has_open_sigma(fit))) {
    square <- fit$estimate$scale[[v]]^2
    error <- sigma_square_errors(fit)[[v]]
    grid <- (1:200 - 0.5) / 200 * sqrt(square + 4 * error)
    mass <- cumsum(stats::dnorm(grid^2, square, error))
    scale[v, ] <- grid[findInterval(shares * max(mass), mass, left.open = TRUE) + 1L]
  }
  scale
}

# With several such levels, each is varied in an equal share of the draws.
level_parts <- function(fit) {
  do.call(c, lapply(checks_of(fit$estimate)$level_parts, function(parts) {
    total <- sum(vapply(parts, `[[`, 1, "weight"))
    lapply(parts, function(part) replace(part, "weight", part$weight / total))
  }))
}

# A root that is symmetric in the coefficients' own scales, with its columns in the order of their
# names. So the draws do not depend on the order in which a model is written.
covariance_root <- function(fit, covariance) {
  size <- sqrt(pmax(diag(covariance), 0))
  p <- length(size)
  if (p == 0L) {
    return(covariance)
  }
  scaled <- covariance / pmax(outer(size, size), 1e-300)
  if (p > most_direct_columns) {
    return(size * pivoted_root(scaled + diag(1e-12, p), p))
  }
  spectrum <- La.svd(scaled, nv = 0L)
  root <- size * tcrossprod(spectrum$u * rep(sqrt(spectrum$d), each = p), spectrum$u)
  root[, order(as_utf8(names(fit$coefficients)), method = "radix"), drop = FALSE]
}

# The coefficients that are positive, and have no reason to be otherwise.
is_positive_value <- function(fit) {
  value <- fit$coefficients
  is_signed <- checks_of(fit$estimate)$may_be_negative[free_of(fit)$source[seq_along(value)]]
  is_whole_value(fit, c("parameter", "initial", "noise")) & !is_signed %in% TRUE &
    !uncertainty_of(fit$estimate)$derived & value > 0
}

# The lower bounds of draws. A value whose 95% interval is positive stays so in the far tails too. A
# pilot is to show the bend of the model alone.
draw_bounds <- function(fit, plan) {
  lower <- constraints_of(fit)$lower
  at <- which(is_positive_value(fit) & !is.null(plan$shares) &
                fit$coefficients > coefficient_reach(fit, 0.95) * standard_errors(fit))
  replace(lower, at, pmax(lower[at], fit$coefficients[at] / 100))
}

# Normal `moves` from the coefficients `centre`. Ridges are mostly those of products, so positive
# values that are known to within their own size move along their logarithms. So do those without
# which the equations have no value.
along_logs <- function(fit, plan, moves, covariance, centre = fit$coefficients) {
  least <- sqrt(diag(covariance)) * !coefficient_table(fit)$name %in% kept_positive(model_of(fit))
  at <- which(is_positive_value(fit) & !is.null(plan$shares) & centre > least)
  moves[at, ] <- centre[at] * expm1(moves[at, ] / centre[at])
  moves
}

is_tied_value <- function(fit) {
  colSums(constraints_of(fit)$equalities != 0)[seq_along(fit$coefficients)] > 0
}

# The draws within their bounds. Any that a bound has moved off the equalities, such as a kernel's
# mass of one, is put back on them.
within_range <- function(fit, plan, coefficients) {
  shared <- seq_along(fit$coefficients)
  range <- list(lower = draw_bounds(fit, plan)[shared], upper = constraints_of(fit)$upper[shared])
  inside <- pmin(pmax(coefficients, range$lower), range$upper)
  factors <- constraints_of(fit)$equalities
  if (nrow(factors) == 0L) {
    return(inside)
  }
  factors <- factors[, shared, drop = FALSE]
  rows <- cbind(factors, factors %*% fit$coefficients)
  matrix(apply(inside, 2L, function(theta) {
    tryCatch(impose_equalities(c(range, list(theta = theta)), rows)$theta,
             lagfit_error_constraint = function(error) fit$coefficients)
  }), length(shared))
}

# The work that so many draws may take, beside a `budget` of one. A unit is about a nanosecond. What
# is asked for and needs draws has the fewest however dear they are.
draw_work <- c(`1000` = 6e7, `400` = 1.5e8, `200` = 6e9)
fewest_draws <- 200L

# Zero if even the fewest are too dear.
count_draws <- function(fit, work) {
  counts <- as.integer(names(draw_work))
  max(counts[counts * work <= draw_work * control_of(fit)$budget], 0L)
}

# What a refit takes, as far as that is known by the time that it is too dear.
refit_work <- function(source) {
  remember(source, "work", {
    fit <- source$fit
    plan <- new_plan("probe", 1:2, shares = c(0.5, 0.5))
    most <- 2 * max(draw_work) / fewest_draws * control_of(fit)$budget
    found <- refit_moves(source, plan, normal_moves(fit, plan, c(1, 1)), c(1, 1), most_work = most)
    if (all(found$failed)) Inf else found$work / 2
  })
}

slow_refit <- 2.5e6

# Whether refits would be slow, and would hardly change the draws.
is_normal_enough <- function(source) {
  fit <- source$fit
  remember(source, "is normal", refit_work(source) > slow_refit * control_of(fit)$budget && {
    reach <- coefficient_reach(fit, 0.95) * standard_errors(fit)
    curvature <- curvature_at_limits(fit, diag(length(reach)), reach)
    table <- coefficient_table(fit)
    is_cut <- fit$coefficients - reach < table$lower | fit$coefficients + reach > table$upper
    all(curvature[!uncertainty_of(fit$estimate)$derived] <= 1) &&
      !any(is_tied_value(fit) & is_cut, na.rm = TRUE)
  })
}

# What all refits share: the working `problem`, the fitted values on their families' scales with
# their `slopes`, standard `errors`, `sd` and weights, and the rows of the `anchor`.
refit_setup <- function(source) {
  remember(source, "setup", {
    fit <- source$fit
    variable <- observations_of(fit)$variable
    mean <- fit$estimate$mean
    sd <- noise_spread(fit, fit$estimate) / sqrt(censored_information(fit))
    # A count that is expected to be next to none still allows a good part of one.
    least <- ifelse(is_count(noise_of(fit))[variable], 0.5 / trials_of(fit), 0)
    weight <- 1 / pmax(sd, least, 1e-8 * stats::ave(abs(mean), variable, FUN = max), 1e-150)
    slopes <- observed_slopes(fit) / ifelse(takes_log(fit), natural_mean(fit), 1)
    slopes[!is.finite(slopes)] <- 0
    anchor <- anchor_rows(fit)
    size <- 1 / uncertainty_of(fit$estimate)$size
    free <- diag(size, length(size))[, !has_no_error(fit), drop = FALSE]
    inverse <- if (ncol(free) == 0L) tcrossprod(free) else
      invert_within(cross_multiply(rbind(weight * slopes, anchor)), free, least_information)$matrix
    list(problem = working_problem(fit, 1 / weight), slopes = slopes, anchor = anchor,
         errors = sqrt(pmax(quadratic_forms(slopes, fit$inference$covariance), 0)),
         response = tcross_multiply(inverse, weight^2 * slopes),
         sd = sd * sqrt(variance_inflation(fit)[variable] * own_widening(fit$inference)))
  })
}

# Rows whose squares are the information from priors and from the penalty on roughness.
anchor_rows <- function(fit) {
  p <- length(fit$coefficients)
  prior <- uncertainty_of(fit$estimate)[["prior_meat"]]
  rbind(matrix(0, 0L, p), if (length(roughness_of(fit)) > 0L) roughness_of(fit),
        if (length(prior) > 0L) t(covariance_root(fit, prior)))
}

# The fitted values, each moved by `by` to first order. Counts move along the scale on which their
# variance is even, so they stay within their range. That of a mean which is less than its standard
# `errors` bends no more than at those.
move_means <- function(fit, by, errors) {
  mean <- fit$estimate$mean
  variable <- observations_of(fit)$variable
  moved <- mean + by
  at <- which(is_count(noise_of(fit))[variable] & mean + errors > 0)
  p <- pmax(mean, errors)[at]
  moved[at, ] <- pmax(pmax(sqrt(p) + by[at, ] / (2 * sqrt(p)), 0)^2 + mean[at] - p, 0)
  at <- which(ask_noise(noise_of(fit), "has_trials")[variable] & mean + errors > 0)
  p <- pmin(pmax(mean, pmin(errors, 0.5)), 1 - pmin(errors, 0.5), 1 - 1e-12)[at]
  angle <- pmin(pmax(asin(sqrt(p)) + by[at, ] / (2 * sqrt(p * (1 - p))), 0), pi / 2)
  moved[at, ] <- pmin(pmax(sin(angle)^2 + mean[at] - p, 0), 1)
  moved
}

# The refits that make these `moves` of the coefficients, to first order. What else the data inform
# (a unit's own values, splines, a value on its bound) varies with noise that leaves the
# coefficients alone. Coefficients that are `pinned` move just so.
refit_moves <- function(source, plan, moves, stretch, pinned = FALSE, most_work = Inf) {
  fit <- source$fit
  setup <- refit_setup(source)
  errors <- 0
  shift <- moves
  if (!method_of(fit)$is_solved || any(free_of(fit)$own,
                                       has_no_error(fit) & !coefficient_table(fit)$is_held)) {
    turn <- in_fixed_order(list(), fit)$turn
    errors <- plan_normals(plan, length(turn), 4L)[turn, , drop = FALSE]
    errors <- setup$sd * correlate_rows(errors, correlations_of(fit)) * by_draw(stretch, errors)
    if (!pinned) shift <- moves - multiply(setup$response, errors)
  }
  y <- move_means(fit, multiply(setup$slopes, moves), setup$errors) + errors +
    multiply(setup$slopes, shift - moves)
  y[takes_log(fit), ] <- exp(pmin(pmax(y[takes_log(fit), ], -700), 700))
  theta <- do.call(rbind, fitted_states(fit, ncol(y))[c("theta", "tail")])
  is_unknown <- !uncertainty_of(fit$estimate)$derived
  fixed <- which(coefficient_table(fit)$kind == "noise" | pinned & is_unknown)
  # A refit sets out from the normal draw, unless that changes some value by more than its own size,
  # or a bound cuts one that equalities tie to others.
  normal <- fit$coefficients + moves * is_unknown
  drawn <- within_range(fit, plan, normal)
  is_near <- if (length(drawn) > 0L) {
    curvature_of(fit, t(moves * is_unknown)) < 4 &
      colSums(is_tied_value(fit) & abs(drawn - normal) > 1e-9 * abs(normal)) == 0
  }
  others <- second_starts(fit, theta, normal)
  theta[seq_len(nrow(drawn)), is_near] <- drawn[, is_near]
  theta[fixed, ] <- others$theta[fixed, ] <- drawn[fixed, ]
  problem <- with_control(setup$problem, tolerance = if (is.null(plan$shares)) 0.02 else 0.1)
  run_refits(problem, lower = draw_bounds(fit, plan), list(
    y = y, theta = theta, centres = fit$coefficients + shift, pinned = fixed, most_work = most_work,
    others = others$theta, tries_both = as.integer(others$is_moved),
    anchor = t(setup$anchor[seq_len(nrow(setup$anchor) * !pinned), , drop = FALSE])
  ))
}

# Where refits set out from if they fail: the estimates `theta`. But from an estimate that has run
# off to where the fit no longer changes there is no slope to lead back. So a `normal` draw that
# goes past that value's one limit is also refitted from there, and `is_moved`.
second_starts <- function(fit, theta, normal) {
  is_moved <- logical(ncol(theta))
  for (name in names(fit$inference$one_sided)) {
    j <- match(name, names(fit$coefficients))
    limits <- profile_limits(fit$inference$one_sided[[name]], 0.95, coefficient_df(fit)[[j]])
    inside <- pmin(pmax(normal[j, ], limits[[1L]]), limits[[2L]])
    at <- which(inside != normal[j, ])
    theta[j, at] <- inside[at]
    is_moved[at] <- TRUE
  }
  list(theta = theta, is_moved = is_moved)
}

# The states with splines that suit their coefficients, and vary as the data leave them free to.
with_drawn_splines <- function(source, states) {
  shared <- seq_along(source$fit$coefficients)
  moves <- states$theta[shared, , drop = FALSE] - source$fit$coefficients
  plan <- replace(states$plan, "shares", list(NULL))
  found <- refit_moves(source, plan, moves, rep(1, states$count), pinned = TRUE)
  replace(states, c(names(found), "have_units", "have_splines"), c(found, TRUE, TRUE))
}
