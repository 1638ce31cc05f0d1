# Checks of the residuals. Each looks at every observed variable, and reports the worst.

centre_by <- function(values, group) {
  values - (rowsum(values, group) / tabulate(group))[group]
}

# Per variable: the share of variance left unexplained, the correlation of neighbouring residuals
# and that of their size with the fitted value, and their mean square in units of the assumed
# variance. Their `persistence` is standard normal if they are independent.
residual_summary <- function(fit) {
  observations <- observations_of(fit)
  variable <- observations$variable
  y <- family_values(fit)
  mean <- expected_values(fit)
  side <- censored_side(fit)
  standard <- ifelse(side == 0L, sign(y - mean), side) * sqrt(2 * abs(fit$estimate$loss))
  n <- length(y)
  series <- cumsum(c(TRUE, variable[-1L] != variable[-n] |
                       observations$unit[-1L] != observations$unit[-n]))
  products <- vapply(seq_along(lag_weights), function(lag) {
    before <- pmax.int(seq_len(n) - lag, 1L)
    (seq_len(n) > lag & series[before] == series) * standard * standard[before]
  }, standard)
  dim(products) <- c(n, length(lag_weights))
  size <- abs(standard)
  # A value beyond a limit is not missed by a fitted value that is beyond it too.
  miss <- replace(y - mean, side * (mean - y) > 0, 0)
  # One unit has its variables in order already.
  sums <- rowsum.default(cbind(
    1, y, y^2, miss^2, standard^2, products[, 1L], size, mean, mean^2, size * mean,
    products %*% lag_weights
  ), variable, reorder = count_units(fit) > 1L)
  count <- sums[, 1L]
  about <- function(squares, a, b = a) sums[, squares] - sums[, a] * sums[, b] / count
  unexplained <- sums[, 4L] / about(3L, 2L)
  list(
    names = names(fit$columns), count = count, unexplained = unexplained,
    is_noisy = unexplained > 1e-6, mean_square = sums[, 5L] / count,
    autocorrelation = sums[, 6L] / sums[, 5L],
    persistence = sums[, 11L] / sums[, 5L] * sqrt(count / sum(lag_weights^2)),
    trend = about(10L, 7L, 8L) / sqrt(abs(about(5L, 7L) * about(9L, 8L)))
  )
}

worst_of <- function(scores) {
  scores[!is.finite(scores)] <- -Inf
  which.max(scores)
}

check_explained <- function(residuals) {
  v <- worst_of(residuals$unexplained * (residuals$count > 5))
  unexplained <- residuals$unexplained[[v]]
  finding(
    is.finite(unexplained) && unexplained > 1 + 4 / sqrt(residuals$count[[v]]) ||
      unexplained > 0.9 && residuals$autocorrelation[[v]] * sqrt(residuals$count[[v]]) > 4,
    "warning", unexplained,
    sprintf("The fit of `%s` is hardly better than a flat line, or worse.", residuals$names[[v]]),
    "Look at plot(fit). Try other starts, and check the equations, the fixed values and the units."
  )
}

# The check, in a list, of residuals against standard deviations that are known. Each variable has
# its share of the degrees of freedom.
known_sd_checks <- function(fit, residuals) {
  is_known <- has_known_sd(noise_of(fit))
  if (!any(is_known)) {
    return(NULL)
  }
  squares <- residuals$mean_square * residuals$count
  df <- residuals$count * fit$inference$df_residual / sum(residuals$count)
  log_p <- is_known * stats::pchisq(squares, df, lower.tail = FALSE, log.p = TRUE)
  v <- worst_of(ifelse(is_known, -log_p, NA))
  list(lack_of_fit = finding(
    log_p[[v]] < log(1e-3), "note", squares[[v]] / df[[v]],
    sprintf(paste("The residuals of `%s` are %.2g times as large as its known `sd`: chi-square is",
                  "%.4g on %.3g degrees of freedom%s"),
            residuals$names[[v]], sqrt(squares[[v]] / df[[v]]), squares[[v]], df[[v]],
            effect_on_intervals(fit)),
    paste("The model misses something, or `sd` is too small.",
          "To estimate a factor on it, give `1 / sd^2` as `weights` instead.")
  ))
}

# The chance of taking them for survivors, where the counts are separate samples.
false_survivors <- 0.01

# The check, in a list, of binomial counts that move only one way in every unit.
survivor_checks <- function(fit) {
  noise <- noise_of(fit)
  observations <- observations_of(fit)
  found <- lapply(which(ask_noise(noise, "has_trials") & !is_tally(noise)), function(v) {
    at <- which(observations$variable == v)
    later <- at[-1L][diff(observations$unit[at]) == 0L]
    step <- function(x) x[later] - x[later - 1L]
    trials <- given_of(fit)
    way <- unique(sign(step(observations$y)))
    way <- way[way != 0]
    if (length(way) != 1L || any(step(trials) != 0, step(observations$time) == 0)) {
      return(NULL)
    }
    variance <- (trials * noise_spread(fit, fit$estimate))^2
    z <- (0.5 + way * step(trials * fit$estimate$mean)) /
      sqrt(variance[later] + variance[later - 1L])
    chance <- prod(stats::pnorm(z))
    if (chance < false_survivors) {
      finding(TRUE, "warning", chance, sprintf(
        "The counts of `%s` never %s in a unit, as when the same individuals are counted again.",
        fit$columns[[v]], if (way < 0) "rise" else "fall"
      ), paste0("Binomial noise takes each count as a new sample. Use `noise_survival()`",
                if (way > 0) ", on the numbers that are left", "."))
    }
  })
  stats::setNames(utils::head(Filter(length, found), 1L), "survivors"[any(lengths(found) > 0L)])
}

check_spread <- function(fit, residuals) {
  words <- lapply(noise_families[noise_of(fit)$family], `[[`, "overdispersed")
  noise <- noise_of(fit)
  mean_square <- residuals$mean_square
  # With few trials, the deviance is above one even where the model is right.
  for (v in which(ask_noise(noise, "has_trials"))) {
    pearson <- fit_residuals(fit, "pearson")[observations_of(fit)$variable == v]
    mean_square[[v]] <- min(mean_square[[v]], mean(pearson^2))
  }
  excess <- (lengths(words) > 0L) * (mean_square - 1) * sqrt(residuals$count / 2)
  v <- worst_of(excess)
  if (isTRUE(excess[[v]] > 4)) {
    return(finding(
      TRUE, "note", mean_square[[v]],
      sprintf("The counts of `%s` vary %.2g times as much as %s counts would%s",
              residuals$names[[v]], mean_square[[v]], words[[v]][[1L]], effect_on_intervals(fit)),
      words[[v]][[2L]]
    ))
  }
  z <- residuals$is_noisy * (!is_count(noise)) * abs(residuals$trend) * sqrt(residuals$count)
  v <- worst_of(z)
  finding(
    z[[v]] > 3.3, "note", residuals$trend[[v]],
    sprintf("The residuals of `%s` spread %s where the fitted value is larger.",
            residuals$names[[v]], if (residuals$trend[[v]] > 0) "more" else "less"),
    sprintf("Look at plot(fit, \"residuals\"), and try another noise family or %s.",
            if (length(noisy_states(fit)) > 0L) "kind of `process`" else "`noise_normal(power = )`")
  )
}
