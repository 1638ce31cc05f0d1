# Follows the likelihood of a term of de_derive() away from its estimate. Each refit is pulled
# towards a target, and ends exactly on the profile somewhat short of it: see src/problem/tether.h.
#
# A `route` is from profile_term(). A position `at` holds the refit's `estimate`, the term's `value`
# there, and `z`.

# The `limit` on one side, as a walk would find it for a coefficient. A term's range is not
# known beforehand: it ends where a pull no longer moves the term.
walk_term <- function(side, route) {
  walk <- list(value = double(), z = double(), gain = 0)
  at <- list(estimate = route$fit$estimate, value = route$origin, z = 0)
  step <- first_term_step(route)
  misses <- 0L
  while (all(misses <= 10L, length(walk$z) < 80L, step > 0)) {
    stride <- stride_to_zero(route, at$value, side, step)
    to <- step_term(route, at, side * stride)
    if (is.null(to)) {
      step <- 0.35 * stride
      misses <- misses + 1L
      next
    }
    walk <- extend_walk(walk, to, route$fit)
    limit <- if (to$z >= route$reach) close_in(route, walk, at) else open_end(route, walk, to, side)
    if (!is.null(limit)) {
      is_lost <- side * (limit - route$origin) < 0 & is_composite(route$term)
      return(list(limit = replace(limit, is_lost, NA), gain = walk$gain))
    }
    step <- next_term_step(step, stride, at, to)
    misses <- max(misses - 2L, 0L)
    at <- to
  }
  # The likelihood may be level as far out as the model can be evaluated.
  is_open <- side * at$value > 0 && is_level(walk, route$origin, 3 * route$sizes[[2L]], 0.03)
  c(walk, list(limit = if (is_open) side * Inf else NA_real_))
}

first_term_step <- function(route) {
  size <- abs(route$origin)
  step <- if (route$error > 0 && route$error < 0.3 * size) 0.8 * route$error else
    max(0.15 * size, 0.01 * route$error)
  if (step > 0) step else 0.15 * route$sizes[[1L]]
}

# Aims for z to rise by the same amount each time. A stride that zero cut short leaves the step as
# it was, unless z rose.
next_term_step <- function(step, stride, from, to) {
  rise <- to$z - from$z
  growth <- min(0.7 / max(rise, 0.01), if (rise < 0.05) 8 else 2)
  if (stride == step || rise >= 0.05) growth * abs(to$value - from$value) else step
}

# A walk comes close to zero before it goes through, as a model may have a pole there.
stride_to_zero <- function(route, value, side, step) {
  if (side * value < -1e-6 * route$sizes[[1L]]) min(step, abs(value)) else step
}

# The position after one more refit, or NULL if the step proves too long. A refit that did not
# converge overstates z, so it counts only if z is low all the same.
step_term <- function(route, at, step) {
  to <- pull_term(route, at, at$value + step, abs(step) / 8)
  if (is.null(to)) {
    return(NULL)
  }
  stop <- to$estimate$stop
  most <- if (stop == "converged") most_rise else if (to$estimate$distance < 0.3) 0.8 else 0.1
  to$is_stuck <- (to$value - at$value) / step < 1e-3 && to$z - at$z < 0.05
  if (isTRUE(to$z - at$z <= most) && is_sound_step(route, at, to, step)) to
}

# A tangent may lead backwards, or fail to move the term by a hair. Neither is an end of its range.
is_sound_step <- function(route, at, to, step) {
  is_long <- !is_composite(route$term) || abs(step) > 0.05 * first_term_step(route)
  isTRUE((to$value - at$value) / step > -1) &&
    (!to$is_stuck || is_long && to$estimate$stop %in% c("converged", "ridge"))
}

# A parameter that has run off no longer feels a pull, so such a fit is also tried from its start.
pull_term <- function(route, at, target, width) {
  fit <- route$fit
  has_run_off <- !all(fit$inference$determined) || length(fit$inference$one_sided) > 0L
  starts <- c(list(at$estimate$theta), if (has_run_off) list(start_of(fit)))
  refits <- lapply(starts, pull_from, route, at$estimate, target, width)
  found <- lapply(Filter(Negate(has_failed), refits), function(estimate) {
    value <- evaluate_term(route$term, estimate$theta)$values
    list(estimate = estimate, value = value, z = route$z(estimate),
         cost = ((value - target) / width)^2 / 2 - estimate$log_likelihood)
  })
  cost <- vapply(found, `[[`, 1, "cost")
  if (length(found) > 0L) found[[if (isTRUE(cost[2L] < cost[[1L]] - 0.01)) 2L else 1L]]
}

# The engine can pull only on a formula. So it gets the tangent of any other term, until the refit
# stays where that touches. Aitken's rule damps the swings that a curved term gives.
pull_from <- function(theta, route, estimate, target, width) {
  pull <- function(term) {
    run_task(route$fit, warm_task(route$fit, theta = theta, estimate = estimate,
                                  tether = term_tether(term, target, width)))
  }
  if (!is_composite(route$term)) {
    return(pull(route$term))
  }
  sizes <- pmax(abs(theta), 1e-3 * typical_sizes(route$fit))
  last <- Inf
  share <- 1
  for (round in 1:16) {
    tangent <- tangent_term(route$term, theta, route$fit)
    if (!all(is.finite(tangent$base))) break
    estimate <- pull(tangent)
    if (has_failed(estimate) || abs(estimate$log_likelihood - last) < 2e-3 &&
          isTRUE(abs(evaluate_term(route$term, estimate$theta)$values -
                       evaluate_term(tangent, estimate$theta)$values) < width)) {
      return(estimate)
    }
    last <- estimate$log_likelihood
    move <- (estimate$theta - theta) / sizes
    if (round > 2L) {
      share <- -share * sum(before * (move - before)) / sum((move - before)^2)
      share <- min(max(share, 0.05, na.rm = TRUE), 1)
    }
    before <- move
    theta <- theta + share * move * sizes
  }
  replace(estimate, c("stop", "distance"), list("stalled", Inf))
}

# The formula that touches a term of one row at `theta`. Ridges are mostly those of products, so it
# is linear in the logarithms of positive values.
tangent_term <- function(term, theta, fit) {
  points <- term_points(term, theta)
  found <- evaluate_points(term, points, with_gradients = TRUE)
  at <- vapply(term$inputs, `[[`, 1L, "value")
  point <- points[at, 1L]
  is_positive <- is_positive_value(fit)
  is_logged <- point > 0 & vapply(term$inputs, function(input) {
    input$log_link || isTRUE(is_positive[input$first])
  }, NA)
  slopes <- found$gradients[at, 1L] * ifelse(is_logged, point, 1)
  slopes[!is.finite(slopes)] <- 0
  names <- c(sprintf("x%d", seq_along(at)), sprintf("b%d", seq_along(at)), "a")
  products <- lapply(seq_along(at), function(i) {
    x <- as.name(names[[i]])
    call("*", if (is_logged[[i]]) call("log", x) else x, as.name(names[[length(at) + i]]))
  })
  sum <- Reduce(function(x, y) call("+", x, y), products, quote(a))
  formula <- new_formula("tangent", sum, list(), keep = names)
  level <- sum(slopes * replace(point, is_logged, log(point[is_logged])))
  values <- c(point, slopes, found$values - level)
  order <- formula$model$parameters
  c(formula, list(n_rows = 1L,
                  inputs = Map(replace, term$inputs, "value", match(names[seq_along(at)], order)),
                  base = cbind(c(values[match(order, names)], 0))))
}

term_tether <- function(term, target, width) {
  part <- function(name, type) vapply(term$inputs, `[[`, type, name)
  c(term[c("model", "layout")], list(
    values = term$base[, 1L], value = part("value", 1L), first = part("first", 1L),
    weights = lapply(term$inputs, function(input) c(input$weights)),
    offset = part("offset", 1), log_link = part("log_link", NA), of_odds = part("of_odds", NA),
    target = target, width = width
  ))
}

# The limit, which lies between `inner` and the walk's last point. Refits at it make it more exact.
close_in <- function(route, walk, inner) {
  value <- c(route$origin, walk$value)
  z <- c(0, walk$z)
  width <- abs(value[[length(value)]] - inner$value) / 50
  for (round in 1:5) {
    sorted <- order(z)
    # Points that are nearly level would give the interpolation a slope that is all noise.
    kept <- sorted[c(diff(z[sorted]) > 1e-3, TRUE)]
    limit <- interpolate_limit(z[kept], value[kept], route$reach)
    if (min(abs(z - route$reach)) < 0.01 || round == 5L || !isTRUE(width > 0)) break
    at <- pull_term(route, inner, limit, min(width, max(abs(limit), 1e-6 * width) / 20))
    if (!identical(at$estimate$stop, "converged") || at$z <= inner$z) break
    value <- c(value, at$value)
    z <- c(z, at$z)
  }
  limit
}

# Where the side ends if the walk has shown that the data set no limit on it, and otherwise NULL.
open_end <- function(route, walk, at, side) {
  edge <- runaway_value(route, at)
  if (at$is_stuck) {
    return(if (isTRUE(side * (edge - at$value) > 0)) edge else at$value)
  }
  distance <- if (identical(edge, side * Inf)) 0 else 1e3 * max(route$sizes, route$error)
  if (is_level(walk, route$origin, distance, 0.03)) side * Inf
}

# The term's value with the inputs that have run off taken all the way, to zero or infinity.
runaway_value <- function(route, at) {
  term <- route$term
  points <- term_points(term, at$estimate$theta)
  fitted <- term_points(term, route$fit$estimate$theta)
  for (input in term$inputs) {
    sizes <- c(fitted[[input$value]], typical_sizes(route$fit)[[input$first]])
    ratio <- abs(points[[input$value]] / sizes)
    if (isTRUE(all(ratio > 1e6))) points[[input$value]] <- points[[input$value]] * Inf
    if (isTRUE(all(ratio < 1e-6))) points[[input$value]] <- 0
  }
  evaluate_points(term, points)$values
}

extend_walk <- function(walk, at, fit) {
  walk$value <- c(walk$value, at$value)
  walk$z <- c(walk$z, at$z)
  gain <- at$estimate$log_likelihood - fit$estimate$log_likelihood
  if (gain > walk$gain) walk[c("gain", "best")] <- list(gain, at$estimate)
  walk
}

# The most by which z may rise in one step.
most_rise <- 1.25

# Has the walk gone over `distance`, with z rising by under `rise` in the later half of its way?
is_level <- function(walk, origin, distance, rise) {
  n <- length(walk$z)
  moved <- abs(walk$value - origin)
  n >= 3L && moved[[n]] > distance &&
    walk$z[[n]] - walk$z[[max(which(moved <= moved[[n]] / 2), 1L)]] < rise
}
