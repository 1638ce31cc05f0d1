# Limits of detection. Where any variable has one, the observations have a `limit` or an
# `upper_limit`, with NA for none.

with_limits <- function(observations, noise, data, columns) {
  for (side in c("limit", "upper_limit")) {
    for (v in which(!is.na(noise[[side]]))) {
      at <- observations$variable == v
      observations[[side]] <- replace(
        observations[[side]] %||% rep(NA_real_, length(at)), at,
        read_limit(noise[[side]][[v]], side, data, observations$row[at],
                   ask_noise(noise, "is_logged")[[v]])
      )
    }
  }
  crossed <- which(observations[["limit"]] >= observations[["upper_limit"]])
  if (length(crossed) > 0L) {
    abort_rows(columns[[observations$variable[[crossed[[1L]]]]]],
               "has a `limit` that is not below its `upper_limit`", observations$row[crossed],
               "Values between the two are measured, and the others are censored.")
  }
  observations
}

read_limit <- function(limit, argument, data, rows, is_logged) {
  if (is.numeric(limit)) {
    return(limit)
  }
  column <- check_columns(data, spell_as(limit, names(data)), argument)
  values <- read_numbers(data, column)[rows]
  if (is_logged && any(values <= 0, na.rm = TRUE)) {
    abort_rows(column, "is not above zero", rows[which(values <= 0)],
               "A lognormal limit is positive. Write NA where there is none.")
  }
  values
}

# Each observation's `lower` and `upper` limit, which is infinite if it has none. With `on_scale`,
# they are on its family's scale.
censoring_limits <- function(fit, on_scale = FALSE) {
  observations <- fit$spec$observations
  read <- function(limit, none) {
    if (is.null(limit)) {
      return(rep(none, length(observations$time)))
    }
    if (on_scale) limit[takes_log(fit)] <- log(limit[takes_log(fit)])
    replace(limit, is.na(limit), none)
  }
  list(lower = read(observations[["limit"]], -Inf),
       upper = read(observations[["upper_limit"]], Inf))
}

# Values beyond their `limits` stand at them. A matrix has a row for each observation.
at_limits <- function(x, limits) pmin(pmax(x, limits$lower), limits$upper)

# For each observation: -1 if it is censored below, 1 if above, and else 0.
censored_side <- function(fit) {
  if (!has_limits(noise_of(fit))) {
    return(integer(count_observations(fit)))
  }
  limits <- censoring_limits(fit)
  (fit$task$y >= limits$upper) - (fit$task$y <= limits$lower)
}

is_censored <- function(fit) censored_side(fit) != 0L

without_limits <- function(fit) {
  fit$spec$noise[c("limit", "upper_limit")] <- list(rep(noise_settings$limit, length(fit$columns)))
  fit$spec$observations[c("limit", "upper_limit")] <- NULL
  fit
}

# The mean of a standard normal error that is known to be on this `side` of `z`.
censored_error <- function(z, side) {
  inside <- pmin(-side * z, 40)
  side * exp(stats::dnorm(inside, log = TRUE) - stats::pnorm(inside, log.p = TRUE))
}

# The share of its information that each observation keeps beside its limits.
censored_information <- function(fit) {
  limits <- censoring_limits(fit, on_scale = TRUE)
  lost <- function(gap) {
    z <- pmin(pmax(gap / noise_spread(fit, fit$estimate), -8), 8)
    share <- stats::pnorm(z) - stats::dnorm(z) * (z + censored_error(-z, 1))
    replace(share, is.na(share) | is.infinite(gap), 0)
  }
  pmax(1 - lost(limits$lower - fit$estimate$mean) - lost(fit$estimate$mean - limits$upper), 0.01)
}
