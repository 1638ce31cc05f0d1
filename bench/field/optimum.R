# Finds the reference's optimum with nls.lm from many starts, and says how well it is determined.

# The optimiser's coordinates: logarithms of the unknowns that are `logged`, and the others over
# their scales. They are kept away from zero, since nls.lm takes differences in proportion.
coordinates <- function(centre, logged, scale) {
  function(u) ifelse(logged, centre * exp(u - 20), centre + scale * (u - 20))
}

# Climbs from `from`, with the unknowns `held` fixed. Sigmas and sizes are updated between rounds.
climb <- function(target, from, logged = target$unknowns$positive, held = NULL, rounds = 3L) {
  free <- !names(from) %in% held
  best <- c(target$at(from), list(estimates = from))
  for (round in seq_len(if (is.finite(best$value)) rounds else 0L)) {
    here <- best$estimates
    scale <- ifelse(target$unknowns$positive, abs(here) + 0.01 * target$unknowns$scale,
                    target$unknowns$scale)
    place <- coordinates(here[free], logged[free], scale[free])
    deviates <- function(u) {
      found <- target$deviates(replace(here, free, place(u)), best$scales)
      replace(found, !is.finite(found) | abs(found) > 1e8, 1e8)
    }
    u <- suppressWarnings(minpack.lm::nls.lm(rep(20, sum(free)), fn = deviates, control = list(
      maxiter = 30L, maxfev = 1e5L, factor = 0.05, diag = rep(1, sum(free)), epsfcn = 1e-14,
      ftol = 1e-10, ptol = 1e-10
    )))$par
    there <- replace(here, free, place(u))
    reached <- c(target$at(there), list(estimates = there))
    gain <- reached$value - best$value
    if (isTRUE(gain > 0)) best <- reached
    if (!isTRUE(gain > 1e-7)) break
  }
  best
}

scatter <- function(unknowns, centre, width) {
  shift <- stats::rnorm(nrow(unknowns), 0, width)
  stats::setNames(ifelse(unknowns$positive, centre * exp(shift),
                         centre + unknowns$scale * shift / 2), unknowns$name)
}

# The best optimum among positive values, followed across zero if it lies on that edge. Half of the
# starts are about the typical values, and half about the best so far. `known` are further starts.
find_optimum <- function(target, starts, known = list()) {
  unknowns <- target$unknowns
  best <- climb(target, scatter(unknowns, unknowns$value, 0))
  for (i in seq_len(starts)) {
    centre <- if (i > starts / 2 && i %% 2L == 0L) best$estimates else unknowns$value
    found <- climb(target, scatter(unknowns, centre, c(0.3, 0.8, 1.5)[[i %% 3L + 1L]]), rounds = 1L)
    if (found$value > best$value - 10) {
      found <- climb(target, found$estimates, unknowns$positive & found$estimates > 0, rounds = 1L)
    }
    if (found$value > best$value + 1e-6) best <- found
  }
  for (from in known) {
    found <- climb(target, from, unknowns$positive & from > 0)
    if (found$value > best$value + 1e-4) best <- found
  }
  best <- climb(target, best$estimates, unknowns$positive & best$estimates > 0, rounds = 30L)
  inside <- unknowns$positive & best$estimates > 0.01 * unknowns$scale
  across <- climb(target, best$estimates, inside, rounds = 10L)
  if (across$value > best$value + 1e-3) across else best
}

# Standard errors, relative to the estimates of positive unknowns and to the scales of the rest.
relative_errors <- function(target, best) {
  unknowns <- target$unknowns
  place <- coordinates(best$estimates, unknowns$positive, unknowns$scale)
  at <- function(u) target$deviates(stats::setNames(place(u), unknowns$name), best$scales)
  jacobian <- apply(diag(1e-4, nrow(unknowns)), 2L, function(h) (at(20 + h) - at(20 - h)) / 2e-4)
  parts <- svd(replace(jacobian, !is.finite(jacobian), 0))
  stats::setNames(sqrt(drop(parts$v^2 %*% pmax(parts$d, 1e-12)^-2)), unknowns$name)
}

# How far the profile likelihood falls as `name` grows (`side` 1) or shrinks (-1) a hundredfold: the
# least fall beyond a factor of 10, and the greatest anywhere.
profile_falls <- function(target, best, name, side) {
  here <- best
  falls <- vapply(rep(10^(side / 4), 8L), function(factor) {
    from <- replace(here$estimates, name, here$estimates[[name]] * factor)
    here <<- climb(target, from, target$unknowns$positive & from > 0, name, rounds = 2L)
    best$value - here$value
  }, 1)
  c(min(falls[4:8]), max(falls))
}

# "ridge": some unknown can change a hundredfold at no cost. "regular": the likelihood rules out a
# tenfold change in any, with room to spare. "loose": neither.
judge_optimum <- function(target, best) {
  errors <- relative_errors(target, best)
  doubtful <- sort(errors[target$unknowns$positive & errors > 0.1], decreasing = TRUE)
  falls <- matrix(Inf, 2L, 1L)
  # A large design is judged by its standard errors alone, as its profiles take many minutes.
  for (name in utils::head(names(doubtful), if (length(errors) > 30L) 0L else 4L)) {
    falls <- cbind(falls, profile_falls(target, best, name, 1),
                   profile_falls(target, best, name, -1))
    if (min(falls[2L, ]) < 0.01) break
  }
  # Far along a ridge, the valley is too narrow for a profile to follow.
  size <- abs(best$estimates) / target$unknowns$scale
  if (min(falls[2L, ]) < 0.01 || any(errors > 100 & (size > 100 | size < 0.01))) {
    return("ridge")
  }
  if (min(falls) > 4 && max(errors[target$unknowns$positive], 0) < 1) "regular" else "loose"
}
