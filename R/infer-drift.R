# The model's own error in a forecast.
#
# Beyond the record, a variable leaves the model's curve by a random walk. It does so with the
# probability that the allowance gives to the stated errors being wrong. Over the length of the
# record, the walk then goes anywhere from as far as the residuals do to as far as the variable has
# itself moved, with every order of size as likely. A noisy path has such a walk of its own.

# Where the residuals cannot be weighed, as beside random effects: about what clean data would
# leave.
untested_drift <- 0.1

# For each row: how far it is beyond its unit's record, in lengths of a typical one. A new unit is
# within the record for as long as any fitted one is.
forecast_horizon <- function(target) {
  fit <- target$fit
  spans <- unit_ends(fit) - unit_starts(fit)
  ends <-
    ifelse(is.na(target$fitted), case_starts(target) + max(spans), unit_ends(fit)[target$fitted])
  has_walk <- control_of(fit)$robust && length(noisy_states(fit)) == 0L && any(spans > 0)
  if (has_walk) pmax(target$days - ends[target$unit], 0) / stats::median(spans[spans > 0]) else
    0 * target$days
}

# The walk of the variable `v` in each row and each of `count` draws, or NULL if there is none. It
# is `is_relative` to the mean, unless that can be negative.
model_drift <- function(target, v, centre, plan, count) {
  fit <- target$fit
  horizon <- forecast_horizon(target)
  if (all(horizon == 0)) {
    return(NULL)
  }
  scale <- drift_scale(fit, v, centre$values[, observed_outputs(fit)[[v]]])
  chance <- if (is.null(error_models(fit))) untested_drift else
    1 - fit$inference$allowance$evidence[["nothing"]]
  shares <- if (plan$are_joint) stats::pnorm(drop(plan_normals(plan, 1L, 23L))) else
    even_shares(count, sqrt(11))
  level <- ifelse(shares < chance, min(scale$least, 1)^(shares / chance), 0)
  walk <- if (plan$are_joint) random_walks(target, horizon,
                                           row_normals(target, plan, 24L + 100L * v)) else
    sqrt(horizon) %o% stats::qnorm(even_shares(count, sqrt(13)))
  list(moves = scale$size * walk * by_draw(level, walk), is_relative = scale$is_relative)
}

# The `size` of the largest walk at each `value`, and the `least` share of that. A positive variable
# moves by no more than its own size.
drift_scale <- function(fit, v, value) {
  at <- observations_of(fit)$variable == v
  is_logged <- ask_noise(noise_of(fit), "is_logged")[[v]]
  on_scale <- if (is_logged) function(x) log(pmax(x, 1e-300)) else identity
  mean <- fit$estimate$mean[at]
  y <- family_values(fit)[at]
  is_relative <- !is_logged && all(mean >= 0)
  size_at <- function(x) {
    pmin(pmax(x, max(y)) - pmin(x, min(y)), if (is_logged) 1 else if (is_relative) abs(x) else Inf)
  }
  errors <- max(mean((y - mean)^2), mean(by_family(fitted_noise(fit), "sd")[at]^2))
  found <- size_at(on_scale(value)) / if (is_relative) abs(value) else 1
  list(size = replace(found, !is.finite(found), 0), is_relative = is_relative || is_logged,
       least = sqrt(errors / max(mean(size_at(mean)^2), 1e-300)))
}

# Standard Brownian motions at the rows' `horizon`, one for each case, from a normal for each row.
random_walks <- function(target, horizon, normals) {
  turn <- order(target$unit, horizon)
  is_first <- !duplicated(target$unit[turn])
  steps <- sqrt(horizon[turn] - c(0, horizon[turn])[seq_along(turn)] * !is_first) *
    normals[turn, , drop = FALSE]
  for (i in which(!is_first)) steps[i, ] <- steps[i, ] + steps[i - 1L, ]
  steps[order(turn), , drop = FALSE]
}
