# The standard deviations and correlations of a fit, and their intervals.

# A row for each of the random effects', then for each level of process noise, each sigma and each
# correlation in time. `level`, `first` and `second` are as for hold_spread().
# `var2` is NA for a standard deviation, and `shown` is its variable under its link.
spread_table <- function(fit, estimate = fit$estimate, scale = noise_scale(fit)) {
  seen <- which(noise_of(fit)$has_scale)
  variables <- names(fit$columns)
  tables <- c(ask_parts(fit, "spreads", estimate),
              list(spread_rows("Residual", 0L, seen, seen, variables, variables, scale[seen]^2,
                               scale)))
  is_last <- vapply(tables, function(table) any(table$level == phi_level), NA)
  new_table(do.call(Map, c(c, tables[order(is_last)])))
}

spread_rows <- function(group, level, first, second, names, shown, covariance, size) {
  is_sd <- first == second
  list(group = rep(group, length(first)), level = rep(level, length(first)), first = first,
       second = second, var1 = names[first], var2 = ifelse(is_sd, NA_character_, names[second]),
       shown = shown[first], covariance = covariance,
       term = as.character(ifelse(is_sd, paste0("sd__", names[first]),
                                  paste0("cor__", names[first], ".", names[second]))),
       estimate = ifelse(is_sd, size[first],
                         pmin(pmax(covariance / (size[first] * size[second]), -1), 1)))
}

group_spreads <- function(fit, estimate) {
  labels <- term_labels(fit)
  shown <- unlist(Map(function(label, k) link_of(free_of(fit), k)$show(label), labels,
                      varied_values(fit)), use.names = FALSE)
  Map(function(part, level, i) {
    covariance <- unname(tcrossprod(part$factor))
    block <- replace(integer(length(labels)), level$members, level$block)
    pairs <- which(outer(block, block, `==`) & block > 0L & lower.tri(covariance), arr.ind = TRUE)
    first <- unname(c(sort(level$members), pairs[, 2L]))
    second <- unname(c(sort(level$members), pairs[, 1L]))
    spread_rows(level$name, i, first, second, labels, shown, covariance[cbind(first, second)],
                sqrt(diag(covariance)))
  }, read_tail(fit, estimate$tail), groupings_of(fit), seq_along(groupings_of(fit)))
}

level_spreads <- function(fit, estimate) {
  states <- model_of(fit)$states
  noisy <- noisy_states(fit)
  levels <- levels_of(estimate)
  list(spread_rows("process", process_level, noisy, noisy, states,
                   ifelse(is_proportional(fit), sprintf("log(%s)", states), states),
                   levels[noisy]^2, levels))
}

serial_spreads <- function(fit, estimate) {
  variables <- names(fit$columns)
  serial <- which(noise_of(fit)$ar1)
  rows <- spread_rows("Residual", phi_level, serial, serial, variables, variables, NA * serial,
                      phi_of(fit, estimate))
  list(replace(rows, "term", list(sprintf("phi__%s", variables[serial]))))
}

# `conf.low` and `conf.high` for the rows of such a table.
spread_limits <- function(fit, table, level, method, bootstrap = NULL, ...) {
  limits <- if (method == "bootstrap") {
    bootstrap <- check_bootstrap_of(bootstrap, fit) %||% de_bootstrap(fit, ...)
    converged_replicates(bootstrap)
    values <- vapply(bootstrap$states[bootstrap$converged], function(state) {
      state <- with_warm(state, levels = state[["levels"]])
      spread_table(fit, state, state$scale * sqrt(variance_inflation(fit)))$estimate
    }, table$estimate)
    row_quantiles(matrix(values, nrow(table)), level)
  } else if (is_dependent(fit)) {
    report <- progress_reporter(nrow(table))
    asplit(vapply(seq_len(nrow(table)), function(i) {
      on.exit(report())
      profile_spread(fit, lapply(table, `[[`, i), stats::qnorm((1 + level) / 2))
    }, double(2L)), 1L)
  } else {
    df <- (fit$inference$sigmas$df %||% rep(fit$inference$df_t, length(fit$columns)))[table$first]
    lapply(rev(tails(level)), function(p) table$estimate * sqrt(df / stats::qchisq(p, df)))
  }
  lost <- !is.na(table$estimate) & is.na(limits[[1L]] + limits[[2L]])
  if (any(lost)) {
    warn_lagfit("profile", sprintf("The refits failed before the profile of %s reached a limit.",
                                   quote_names(table$term[lost])),
                "Use `conf.method = \"bootstrap\"`.")
  }
  list(conf.low = as.double(limits[[1L]]), conf.high = as.double(limits[[2L]]))
}

# The two values at which the root of the likelihood-ratio statistic is `reach`.
profile_spread <- function(fit, row, reach) {
  if (is.na(row$estimate)) {
    return(c(NA_real_, NA_real_))
  }
  if (row$level == 0L) row$first <- row$second <- noise_of(fit)$pool[[row$first]]
  fit <- with_control(fit, tolerance = max(control_of(fit)$tolerance, 0.01))
  vapply(spread_routes(fit, row), function(route) {
    inside <- list(value = row$estimate, excess = -reach, estimate = fit$estimate)
    hold <- function(value) {
      estimate <- refit_at_spread(fit, inside$estimate, row, value)
      loss <- fit$estimate$log_likelihood -
        if (has_failed(estimate)) NA else estimate$log_likelihood
      list(value = value, excess = sqrt(2 * max(loss, 0)) - reach, estimate = estimate)
    }
    for (value in route$values) {
      found <- hold(value)
      if (isTRUE(found$excess < 0)) {
        inside <- found
        next
      }
      ends <- list(inside, found)[order(c(inside$value, value))]
      return(tryCatch(stats::uniroot(
        function(value) hold(value)$excess, c(ends[[1L]]$value, ends[[2L]]$value),
        f.lower = ends[[1L]]$excess, f.upper = ends[[2L]]$excess,
        tol = 1e-3 * abs(value - inside$value)
      )$root, error = function(error) NA_real_))
    }
    route$end
  }, 1)
}

# For each side, the `values` to step through until the limit is passed, and the `end` beyond them.
spread_routes <- function(fit, row) {
  if (row$first != row$second) {
    return(lapply(c(-1, 1), function(end) {
      list(values = row$estimate + (end - row$estimate) * c(0.3, 0.6, 0.9, 1), end = end)
    }))
  }
  if (row$level == phi_level) {
    odds <- fit$estimate$shape[[row$first]]
    return(list(list(values = c(odds_to_phi(fit, odds / spread_steps[1:5]), 0), end = 0),
                list(values = odds_to_phi(fit, max(odds, 0.05) * spread_steps[1:7]), end = 1)))
  }
  may_vanish <- row$level != 0L || has_part(fit, "frees_sigma")
  list(list(values = c(row$estimate / spread_steps[1:4], if (may_vanish) 0), end = 0),
       list(values = max(row$estimate, spread_size(fit, row), 1e-300) * spread_steps, end = Inf))
}

spread_steps <- 1.5^cumsum(c(1, 1, 1, 2, 2, 4, 4, 8))

# A variance near zero has no size of its own, but the error of its fixed part has, or its own.
spread_size <- function(fit, row) {
  if (row$level > 0L) {
    first <- match(varied_values(fit)[[row$first]], free_of(fit)$source)
    sqrt(fit$inference$covariance[first, first] / mean(slopes_of(fit)[, row$first]^2))
  } else if (row$level == process_level) {
    abs(uncertainty_of(fit$estimate)$spread_variances[match(row$first, noisy_states(fit))])^0.25
  } else if (has_part(fit, "frees_sigma")) {
    0.1 * forecast_scale(fit)[[row$first]]
  }
}

# Whether the finest groups have one observation each, with a spread of its own to estimate.
has_lone_observations <- function(fit) {
  nrow(groupings_of(fit)[[1L]]$keys) >= count_observations(fit) &&
    noise_df(noise_of(fit)) + length(sd_parameters(fit)) > 0L
}

# What summary() notes: the variances that are zero, and the correlations that are perfect.
check_variances <- function(fit) {
  if (has_lone_observations(fit)) {
    return(finding(
      TRUE, "warning", NA_real_,
      sprintf("Each group of `%s` has one observation, so its variance can pass for noise.",
              grouping_names(fit)[[1L]]),
      "Drop the random term or give the noise its `sd`, unless both have narrow intervals."
    ))
  }
  table <- spread_table(fit)
  is_zero <- table$level > 0L & is.na(table$var2) & table$estimate == 0
  is_perfect <- !is.na(table$var2) & (abs(table$estimate) > 1 - 1e-9) %in% TRUE
  finding(
    any(is_zero | is_perfect), "note", as.double(sum(is_zero | is_perfect)),
    paste(c(sprintf("The variance of `%s` between the groups of `%s` is estimated as zero.",
                    table$var1, table$group)[is_zero],
            sprintf("The correlation of `%s` and `%s` in `%s` is estimated as %.0f.", table$var1,
                    table$var2, table$group, table$estimate)[is_perfect]), collapse = " "),
    paste("That is a result, and the fit holds. For what else the data allow, see",
          "tidy(fit, effects = \"ran_pars\", conf.int = TRUE).")
  )
}

# The error is in standard errors. A fit is refined until it is under a tenth, if it can be.
check_integral <- function(fit) {
  integration <- integration_of(fit$estimate)
  error <- if (is.null(control_of(fit)[["quadrature"]])) integration$error else NA_real_
  finding(
    error > 0.1, if (error > 0.5) "warning" else "note", error,
    sprintf(paste("The integral over the random effects is approximate, and the estimates may be",
                  "off by %s standard errors."), format(error, digits = 2L)),
    "de_sample() makes no such approximation."
  )
}
