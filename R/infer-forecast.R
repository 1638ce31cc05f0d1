# New observations: the model's value, its noise, and what the stated noise leaves out.

# A band pairs so many quantiles of the noise with the draws.
noise_draws <- 2000L

# The distribution of a new observation of the variable `v` in each row of a target, as a mixture of
# its family: matrices of the `mean` and `sigma` with a column per draw, and their `shape`. `p` and
# `q` are the probabilities at which draw_observations() reads it. `drawn` is from draw_curves().
new_observations <- function(target, v, drawn, centre) {
  fit <- target$fit
  states <- drawn$states
  plan <- states$plan
  used <- rep_len(seq_len(states$count), max(states$count, noise_draws * !plan$are_joint))
  pick <- function(output) drawn$values[[output]][, used, drop = FALSE]
  output <- observed_outputs(fit)[[v]]
  mean <- pick(output)
  chance <- function(stream, step) {
    if (!plan$are_joint) even_shares(length(used), step) else
      stats::pnorm(row_normals(target, plan, stream + 100L * v))
  }
  sd_output <- noise_of(fit)$sd_output[[v]]
  given <- target$given[[v]] * if (sd_output > 0L) pmax(pick(sd_output), 0) else 1
  if (is.null(states[["scale"]])) {
    size <- plan_stretch(plan, draw_df(sigma_df(fit, v)))[used]
    sigma <- observation_sigma(fit, v, mean, given) * by_draw(size, mean)
  } else {
    sigma <- observation_sigma(fit, v, mean, given, by_draw(states$scale[v, used], mean))
  }
  noise <- list(family = noise_of(fit)$family[[v]], mean = mean, sigma = sigma + 0 * mean,
                shape = states[["shape"]][v, used] %||% fit$estimate$shape[[v]],
                trials = target$given[[v]], p = chance(20L, sqrt(2)), q = chance(21L, sqrt(3)))
  if (noise_of(fit)$ar1[[v]]) noise <- with_serial_errors(noise, target, v, centre, plan)
  if (!plan$is_uncertain) {
    return(noise)
  }
  factor <- excess_variance(target, v, centre)
  if (is_count(noise_of(fit))[[v]] && is.na(noise_of(fit)$shape[[v]]) &&
        is.null(states[["shape"]])) {
    factor <- factor * by_draw(shape_excess(fit, v, plan)[used], mean)
  }
  with_excess_noise(with_drift(noise, model_drift(target, v, centre, plan, length(used))), factor,
                    chance(22L, sqrt(7)))
}

# For futures: each row of a scene has the same normal numbers under every scenario.
row_normals <- function(target, plan, stream) {
  plan_normals(plan, max(target$at), stream)[target$at, , drop = FALSE]
}

sigma_df <- function(fit, v) {
  if (has_spread(noise_of(fit))[[v]]) stated_band_df(fit, NULL, NULL, v) else Inf
}

# The standard deviation of an observation of `v` about each `value`, on its family's scale.
stated_sd <- function(fit, v, value, given) {
  family <- noise_families[[noise_of(fit)$family[[v]]]]
  family$sd(value, observation_sigma(fit, v, value, given), fit$estimate$shape[[v]]) + 0 * value
}

central_sd <- function(target, v, centre) {
  fit <- target$fit
  stated_sd(fit, v, centre$values[, observed_outputs(fit)[[v]]],
            target$given[[v]] * formula_sd(fit, v, centre))
}

# For each row, the factor on the stated variance that the allowance's models of the errors give: a
# spread that follows the mean in another way, and counts or known errors that vary more than they
# should.
excess_variance <- function(target, v, centre) {
  fit <- target$fit
  models <- error_models(fit)
  if (is.null(models) || has_part(fit, "is_latent")) {
    return(1)
  }
  is_logged <- ask_noise(noise_of(fit), "is_logged")[[v]]
  sizes <- function(value, sd) {
    cbind(if (is_logged) 1 else abs(value), if (is_logged) 1 / value else 1)^2 / sd^2
  }
  at <- observations_of(fit)$variable == v
  seen <- sizes(natural_mean(fit)[at], by_family(fitted_noise(fit), "sd")[at])
  seen[!is.finite(seen)] <- 0
  new <- sizes(centre$values[, observed_outputs(fit)[[v]]], central_sd(target, v, centre))
  new[, 2L] <- pmin(new[, 2L], stats::quantile(seen[, 2L], 0.95))
  knees <- rbind(models$relative, models$absolute)^2
  shapes <- log1p(new %*% knees) - rep(log1p(colMeans(seen) %*% knees), each = nrow(new))
  is_stated <- colSums(knees) + models$share + models$wander + models$dispersed == 0
  dispersion <- if (has_spread(noise_of(fit))[[v]]) 1 else
    max(mean(fit_residuals(fit, "pearson")[at]^2) * count_observations(fit) /
          fit$inference$df_residual, 1)
  factor <- exp(drop(shapes %*% models$weight) + sum(models$weight[!is_stated]) * log(dispersion))
  replace(factor, !is.finite(factor), 1)
}

# For each draw, the factor on the variance of counts whose shape was estimated. That is as
# uncertain as a sigma would be, and as much too small.
shape_excess <- function(fit, v, plan) {
  n <- sum(observations_of(fit)$variable == v)
  df <- n * fit$inference$df_residual / count_observations(fit)
  n / max(df, 1) * plan_stretch(plan, draw_df(df))^2
}

with_drift <- function(noise, drift) {
  if (is.null(drift)) {
    return(noise)
  }
  mean <- noise$mean
  noise$mean <- if (noise_families[[noise$family]]$has_trials) {
    shift_odds(mean)(drift$moves * (1 - mean))
  } else if (drift$is_relative) {
    mean * exp(drift$moves)
  } else {
    mean + drift$moves
  }
  noise
}

# The noise with its variance times a `factor`. A count has no sigma to widen, so its mean varies
# instead, by the normal numbers of these `chances`.
with_excess_noise <- function(noise, factor, chances) {
  family <- noise_families[[noise$family]]
  if (family$has_scale) {
    noise$sigma <- noise$sigma * sqrt(factor)
  } else if (any(factor > 1)) {
    mean <- pmax(noise$mean, 0)
    sd <- family$sd(mean, noise$sigma, by_draw(noise$shape, mean))
    spread <- sqrt(log1p(pmax(factor - 1, 0) * (sd / pmax(mean, sd))^2))
    moves <- spread * by_draw(stats::qnorm(chances), mean) - spread^2 / 2
    noise$mean <- if (family$has_trials) shift_odds(mean)(moves) else mean * exp(moves)
  }
  noise
}

# A matrix of observations, as the model gives them: successes are a share of their trials.
draw_observations <- function(noise) {
  family <- noise_families[[noise$family]]
  mean <- noise$mean
  shape <- if (is.matrix(noise$p) && length(noise$shape) > 1L) by_draw(noise$shape, mean) else
    noise$shape
  values <- if (!is.null(family$draw)) {
    family$draw(noise$p, noise$q, mean, shape)
  } else if (family$is_exchangeable) {
    errors <- family$quantile(noise$p, as.double(family$is_logged), 1, shape)
    dim(errors) <- dim(noise$p)
    if (family$is_logged) pmax(mean, 0) * exp(noise$sigma * by_draw(log(errors), mean)) else
      mean + noise$sigma * by_draw(errors, mean)
  } else {
    family$quantile(by_draw(noise$p, mean), mean, noise$sigma, by_draw(noise$shape, mean)) /
      if (family$has_trials) noise$trials else 1
  }
  matrix(values, nrow(mean))
}

# Such a matrix for each variable in joint draws, in which the counts of a tally agree.
draw_variables <- function(target, drawn, centre) {
  table <- noise_of(target$fit)
  noise <- lapply(seq_along(table$family), new_observations, target = target, drawn = drawn,
                  centre = centre)
  found <- lapply(noise, function(one) if (!is_tally(one)) draw_observations(one))
  rows <- seq_along(target$days)
  tallies <- c(as.list(which(is_tally(table, "series"))), split(seq_along(noise), table$set))
  for (members in tallies) {
    stacked <- function(part) {
      do.call(rbind, lapply(noise[members], function(one) cbind(one[[part]])))
    }
    are_classes <- length(members) > 1L
    turn <- order(rep(target$days, length(members)))
    chain <- rep(if (are_classes) rows else target$unit, length(members))
    pick <- function(part) stacked(part)[turn, , drop = FALSE]
    counts <- draw_tallies(pick("p"), pick("mean"), pick("trials"), chain[turn], are_classes)
    shares <- counts[order(turn), , drop = FALSE] / c(stacked("trials"))
    found[members] <- split.data.frame(shares, rep(seq_along(members), each = length(rows)))
  }
  found
}

# Poisson quantiles. Above a mean of ten they are by Cornish and Fisher's expansion, which is far
# quicker, and right but for one count in a few hundred.
draw_counts <- function(p, mean) {
  z <- by_draw(stats::qnorm(p), mean)
  root <- sqrt(pmax(mean, 0))
  counts <- pmax(floor(mean + root * z + (z^2 + 2) / 6 - (z^3 + 2 * z) / (72 * root)), 0)
  few <- which(mean < 10)
  replace(counts, few, stats::qpois(by_draw(p, mean)[few], pmax(mean[few], 0)))
}

prediction_limits <- function(noise, level) quantiles_by_row(draw_observations(noise), tails(level))

# The same where the model is linear. Normal errors then have limits in closed form.
linear_prediction_limits <- function(target, centre, output, level) {
  fit <- target$fit
  v <- output_variable(fit, output)
  value <- centre$values[, output]
  limits <- matrix(NA_real_, length(value), 2L)
  is_plain <- ask_noise(noise_of(fit), "is_gaussian")[[v]] & forecast_horizon(target) == 0 &
    last_errors(target, v)$kept == 0
  if (any(is_plain)) {
    unit <- ifelse(has_log_band(fit, v, value), value, 1)
    variance <- (central_sd(target, v, centre) * unit)^2 * excess_variance(target, v, centre)
    reach <- stats::qt((1 + level) / 2, band_df(fit, centre$delta, output, v, variance)) *
      sqrt(centre$delta$errors[, output]^2 + variance) %o% c(-1, 1)
    limits <- value + reach
    limits[unit != 1, ] <- (value * exp(reach / unit))[unit != 1, ]
  }
  rest <- which(!is_plain)
  for (rows in split(rest, seq_along(rest) %/% 2000L)) {
    part <- centre_rows(centre, rows)
    limits[rows, ] <- prediction_limits(
      new_observations(target_rows(target, rows), v, linear_draws(fit, part, v), part), level
    )
  }
  limits
}

# What draw_curves() would give for the variable `v` and its formula of `sd`, in the linear model.
linear_draws <- function(fit, centre, v) {
  output <- observed_outputs(fit)[[v]]
  plan <- band_plan(noise_draws)
  df <- pmax(band_df(fit, centre$delta, output, v), draw_df(0))
  usual <- draw_df(df)
  error <- centre$delta$errors[, output] * stats::qt(0.975, df) / stats::qt(0.975, usual)
  values <- list()
  for (k in setdiff(noise_of(fit)$sd_output[[v]], 0L)) {
    values[[k]] <- matrix(centre$values[, k], length(error), noise_draws)
  }
  values[[output]] <- shift_along(fit, v, centre$values[, output])(
    error %o% (drop(plan_normals(plan, 1L, 1L)) * plan_stretch(plan, usual))
  )
  list(values = values, states = list(plan = plan, count = noise_draws))
}

# For each row, the last observation of `v` in the unit that it follows, or NA.
last_observations <- function(target, v) {
  observations <- observations_of(target$fit)
  latest <- rev(which(observations$variable == v))
  latest[match(target$follows[target$unit], observations$unit[latest])]
}

# Under `ar1`, the last `error` of `v` in the unit that each row follows, in standard deviations,
# and the share of it that is `kept` in a later row.
last_errors <- function(target, v) {
  fit <- target$fit
  if (!noise_of(fit)$ar1[[v]]) {
    return(list(kept = 0))
  }
  observations <- observations_of(fit)
  last <- last_observations(target, v)
  gap <- target$days - observations$time[last]
  error <- (family_values(fit) - fit$estimate$mean) / by_family(fitted_noise(fit), "sd")
  is_later <- gap > 0 & is.finite(error[last]) &
    target$handover[target$unit] >= observations$time[last]
  list(kept = ifelse(is_later, phi_of(fit)[[v]]^gap, 0), error = ifelse(is_later, error[last], 0))
}

# A target's `columns`, in which each variable is what to expect given that error.
with_last_errors <- function(columns, target) {
  fit <- target$fit
  for (v in which(noise_of(fit)$ar1)) {
    last <- last_errors(target, v)
    centre <- list(values = do.call(cbind, columns[output_names(fit)]))
    move <- ifelse(last$kept > 0, last$kept * last$error * central_sd(target, v, centre), 0)
    value <- columns[[names(fit$columns)[[v]]]]
    columns[[names(fit$columns)[[v]]]] <-
      if (ask_noise(noise_of(fit), "is_logged")[[v]]) value * exp(move) else value + move
  }
  columns
}

# The noise given that error. What a draw is off by, it was mostly off by then too, so that shrinks
# like the noise. Futures are also correlated, each with the one before it in its case.
with_serial_errors <- function(noise, target, v, centre, plan) {
  last <- last_errors(target, v)
  share <- sqrt(1 - last$kept^2)
  if (any(last$kept > 0)) {
    value <- centre$values[, observed_outputs(target$fit)[[v]]]
    move <- last$kept * last$error * noise$sigma
    noise$mean <- if (noise_families[[noise$family]]$is_logged) {
      value * pmax(noise$mean / value, 0)^share * exp(move)
    } else {
      value + share * (noise$mean - value) + move
    }
    noise$sigma <- share * noise$sigma
  }
  if (plan$are_joint) {
    turn <- order(target$unit, target$days)
    is_next <- diff(target$unit[turn]) == 0L & diff(last$error[turn]) == 0
    links <- phi_of(target$fit)[[v]]^diff(target$days[turn]) * exp(-diff(log(share[turn])))
    noise$p[turn, ] <- stats::pnorm(correlate_rows(stats::qnorm(noise$p[turn, , drop = FALSE]),
                                                   c(0, ifelse(is_next, links, 0))))
  }
  noise
}
