# The forecasts of de_validate(), and their scores.

# Columns for the observations `at` of the `whole` fit, from one that was `trained` without them.
score_forecasts <- function(whole, trained, at, level) {
  observations <- lapply(observations_of(whole), `[`, at)
  variable <- match(names(whole$columns), names(trained$columns))[observations$variable]
  if (anyNA(variable)) abort_lagfit("data", "A variable has no observation in the refit.")
  limits <- lapply(censoring_limits(whole), `[`, at)
  observed <- at_limits(observed_values(whole)[at], limits)
  source <- draws_of(trained)
  scores <- matrix(NA_real_, length(at), 6L, dimnames = list(
    NULL, c("predicted", "lower", "upper", "pit", "log_score", "crps")
  ))
  for (target in validation_targets(whole, trained, at)) {
    target$given <- rep(list(given_of(whole)[at][target$at]), length(trained$columns))
    for (rows in split(seq_along(target$at), (seq_along(target$at) - 1L) %/% 2000L)) {
      part <- target_rows(target, rows)
      scores[part$at, ] <- score_target(part, source, variable[part$at], observed[part$at],
                                        lapply(limits, `[`, part$at), level)
    }
  }
  c(list(observed = observed), as.list(as.data.frame(scores)))
}

# Units that the refit has not seen are new, with the start, known values and intervals that they
# have in the whole fit.
validation_targets <- function(whole, trained, at) {
  observations <- observations_of(whole)
  unit <- observations$unit[at]
  days <- observations$time[at]
  keys <- whole$arguments$data[first_rows(whole), covariate_names(whole), drop = FALSE]
  own <- match_units(trained, keys)
  marks <- prediction_marks(whole, observations$unit, observations$time)
  targets <- lapply(unname(split(seq_along(at), is.na(own[unit]))), function(rows) {
    if (!anyNA(own[unit[rows]])) {
      target <- fitted_target(trained, own[unit[rows]], days[rows])
      units <- match(seq_len(count_units(trained)), own)
    } else {
      units <- unique(unit[rows])
      cases <- list(case = match(unit[rows], units), fitted = own[units], differs = FALSE,
                    keys = keys[units, , drop = FALSE], t0 = unit_starts(whole)[units],
                    known = lapply(known_of(whole), pick_units, units))
      target <-
        new_target(trained, cases, days[rows], list(), list(is_typical = FALSE, has_events = TRUE))
    }
    if (length(marks) > 0L) target$marks <- marks[units]
    split_at_record(c(target, list(at = rows)))
  })
  do.call(c, targets)
}

# A row of scores for each of the target's, which observes its one of `variable`.
score_target <- function(target, source, variable, observed, limits, level) {
  fit <- target$fit
  request <- list(interval = "prediction", level = level, with_errors = FALSE)
  band <- predict_target(target, source, request)$fit
  centre <- list(values = do.call(cbind, band[output_names(fit)]))
  plan <- band_plan(max(count_draws(fit, draw_cost(target, source)), fewest_draws))
  if (is_resampled(source)) plan <- given_plan(count_given(source, FALSE))
  draw <- function(target) checked_draws(target, source, plan)
  drawn <- draw(target)
  band <- with_last_errors(band, target)
  scores <- matrix(NA_real_, length(variable), 6L)
  for (v in unique(variable)) {
    found <- if (is_tally(noise_of(fit), "series")[[v]]) {
      score_survivors(target, v, source, draw, observed, limits, level)
    } else {
      cbind(do.call(cbind, band[paste0(names(fit$columns)[[v]], c("", "_lower", "_upper"))]),
            score_mixture(new_observations(target, v, drawn, centre), observed, limits))
    }
    found[, 1:3] <- at_limits(found[, 1:3], limits)
    scores[variable == v, ] <- found[variable == v, ]
  }
  scores
}

# Only those can survive that were alive at their cohort's last count, by the chance since then.
score_survivors <- function(target, v, source, draw, observed, limits, level) {
  fit <- target$fit
  output <- observed_outputs(fit)[[v]]
  last <- last_observations(target, v)
  alive <- replace(observed_values(fit)[last], is.na(last), 1)
  before <- replace(target, "days", list(
    ifelse(is.na(last), case_starts(target)[target$unit], observations_of(fit)$time[last])
  ))
  since <- function(solve) {
    found <- solve(target)
    found$values[[output]] <-
      pmin(found$values[[output]] / pmax(solve(before)$values[[output]], 1e-300), 1)
    found
  }
  centre <- list(values = do.call(cbind, since(function(x) solve_central(x, source))$values))
  target$given[[v]] <- round(alive * target$given[[v]])
  noise <- new_observations(target, v, since(draw), centre)
  band <- round(prediction_limits(noise, level) * noise$trials) / noise$trials
  cbind(centre$values[, output], band, score_mixture(noise, observed / alive, limits)) *
    cbind(alive, alive, alive, 1, 1, alive)
}

# The PIT, the log score and the CRPS of the values `y` under new_observations(). The draws are too
# few to give a density by themselves where the noise is small beside their spread, so it is the
# mean density over a quarter of a standard deviation.
score_mixture <- function(noise, y, limits) {
  family <- noise_families[[noise$family]]
  draws <- draw_observations(noise)
  trials <- if (family$has_trials) noise$trials else 1
  shape <- by_draw(noise$shape, noise$mean)
  below <- function(x) {
    rowMeans(matrix(family$cdf(x, noise$mean, noise$sigma, shape), length(y)), na.rm = TRUE)
  }
  reach <- drawn_errors(draws) * trials / 8
  count <- y * trials
  if (family$is_logged) reach <- pmin(reach, y / 8)
  if (!family$has_scale) reach <- pmin(floor(reach), floor(count / 8)) + 0.5
  is_censored <- y <= limits$lower | y >= limits$upper
  mass <- ifelse(is_censored, abs((y >= limits$upper) - below(count)),
                 (below(count + reach) - below(count - reach)) / (2 * reach))
  draws <- at_limits(draws, limits)
  pit <- if (family$has_scale) below(y) else (below(count + 0.5) + below(count - 0.5)) / 2
  crps <- rowMeans(abs(draws - y), na.rm = TRUE) - mean_gaps(draws) / 2
  # Differences of probabilities end at rounding.
  span <- pmax(2 * reach, abs(y - c(quantiles_by_row(draws, 0.5))) * trials)
  least <- 1e-16 / ifelse(is_censored, 1, span)
  cbind(replace(pit, is_censored, NA), log(pmax(mass, least, na.rm = TRUE)), crps)
}
