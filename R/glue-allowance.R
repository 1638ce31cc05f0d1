# What src/glue/allowance.cpp takes: the linear model that touches a fit, and what its rows observe.

# `basis` has a column for each direction in which the coefficients are free, of the length of a
# standard error. `stated` is the covariance in those coordinates, and `df` what the fit leaves.
run_allowance <- function(problem, estimate, basis, stated, df) {
  tangent <- tangent_of(estimate)
  linear <- c(tangent, tangent_columns(problem, max(tangent$unit)), list(basis = basis))
  sampling <- if (any(tangent$precision > 0)) tangent_sampling(problem, estimate, df)
  check_engine(engine_allowance(linear, as.list(sampling), stated))
}

# The estimate in which only rows with about normal errors tell of their shape. Others are counts
# that are expected to be under one, and values that might well have been censored.
with_plain_rows <- function(problem, estimate) {
  precision <- tangent_of(estimate)$precision
  if (!any(precision > 0, na.rm = TRUE)) {
    return(estimate)
  }
  noise <- noise_of(problem)
  variable <- observations_of(problem)$variable
  mean <- expected_values(list(estimate = estimate))
  expected <- ifelse(ask_noise(noise, "has_trials")[variable],
                     given_of(problem) * pmin(mean, share_at_risk(problem) - mean), mean)
  for (at in class_turns(problem)) {
    shares <- matrix(pmax(mean, 1e-300)[at], nrow(at))
    estimate <- with_split_class(estimate, at, shares)
    expected[at[, 1L]] <-
      given_of(problem)[at[, 1L]] * pmin(shares[, 1L], rowSums(shares[, -1L, drop = FALSE]))
  }
  limits <- censoring_limits(problem, on_scale = TRUE)
  is_odd <- is_count(noise)[variable] & expected < 1 |
    pmin(mean - limits$lower, limits$upper - mean) * precision < 2
  estimate$uncertainty$tangent$precision[which(is_odd)] <- 0
  estimate
}

# The rows of a sample's classes are not independent. Helmert's rotation makes the first of each row
# of `at` that of its class against the later ones, which have the other `shares`. Those that sum
# to the total leave nothing for the last.
with_split_class <- function(estimate, at, shares) {
  tangent <- tangent_of(estimate)
  rows <- cbind(tangent$residual, tangent$slopes)
  rest <- rowSums(shares[, -1L, drop = FALSE])
  later <- 0
  for (k in seq_len(ncol(at))[-1L]) later <- later + sqrt(shares[, k] / rest) * rows[at[, k], ]
  own <- (sqrt(rest) * rows[at[, 1L], , drop = FALSE] - sqrt(shares[, 1L]) * later) /
    sqrt(rowSums(shares))
  estimate$uncertainty$tangent$residual[at[, 1L]] <- own[, 1L]
  estimate$uncertainty$tangent$slopes[at[, 1L], ] <- own[, -1L]
  estimate
}

# Whether there is one that tells anything: it has plain observations, or several units.
has_tangent <- function(estimate) {
  tangent <- tangent_of(estimate)
  any(tangent$precision > 0, tangent$unit > 1L, na.rm = TRUE) &&
    all(is.finite(tangent$precision), is.finite(tangent$slopes), is.finite(tangent$residual))
}

# See src/infer/tangent.h.
tangent_of <- function(estimate) estimate$uncertainty[["tangent"]]

# The estimate once for each way in which its tangent divides the data among independent units.
each_division <- function(estimate) {
  tangent <- tangent_of(estimate)
  firsts <- union(1L, tangent$divisions)
  if (length(firsts) == 1L) {
    return(list(estimate))
  }
  lapply(split(seq_along(tangent$unit), findInterval(tangent$unit, firsts)), function(at) {
    estimate$uncertainty$tangent <- list(
      slopes = tangent$slopes[at, , drop = FALSE], residual = tangent$residual[at],
      unit = tangent$unit[at] - tangent$unit[[at[[1L]]]] + 1L, precision = tangent$precision[at]
    )
    estimate
  })
}

with_residuals <- function(estimate, residual) {
  estimate$uncertainty$tangent$residual <- residual
  estimate
}

# It is as large as the data, and is of no further use.
without_tangent <- function(estimate) {
  estimate$uncertainty$tangent <- NULL
  estimate
}

tangent_columns <- function(problem, n_units) {
  shared <- seq_along(coefficient_names(problem))
  if (is_mixed(problem)) {
    return(list(source = shared, own = integer(), design = matrix(1, n_units, length(shared))))
  }
  free <- free_of(problem)
  source <- free$source[shared]
  design <- matrix(1, count_units(problem), length(shared))
  for (k in which(lengths(free$design) > 0L & !free$own)) design[, source == k] <- free$design[[k]]
  list(source = source, own = which(free$own), design = design)
}

tangent_sampling <- function(problem, estimate, df) {
  noise <- noise_of(problem)
  free <- free_of(problem)
  is_varying <- free$kind %in% c("parameter", "initial")
  sizes <- tabulate(free$source, length(free$own))
  is_common <- is_varying & !free$own & sizes < count_units(problem)
  c(problem$spec$observations[c("variable", "time")], list(
    mean = estimate$mean, is_logged = ask_noise(noise, "is_logged"), has_scale = has_spread(noise),
    varying = which(is_varying), common = which(is_common),
    treated = which(is_common & sizes > 1L & sum(is_common) > 1L),
    has_counts = any(is_count(noise)), df = df + count_implied(problem)
  ))
}

# See src/infer/errors/unit_spread.h. It is for each of the `directions`, or so many `together`.
unit_spread <- function(allowance, directions, together = 1L) {
  if (length(allowance$units$unit) == 0L) 0 else
    check_engine(engine_unit_spread(allowance$units, directions, together))$spreads
}

# The models of the errors that the allowance averages over, as a list of columns, or NULL. See
# src/infer/errors/series.h: `relative` and `absolute` are one over the knee.
error_models <- function(fit) {
  models <- fit$inference$allowance[["models"]]
  if (length(models) > 0L) {
    stats::setNames(lapply(seq_len(ncol(models)), function(j) models[, j]), c(
      "weight", "factor", "relative", "absolute", "share", "range", "wander", "memory", "dispersed"
    ))
  }
}
