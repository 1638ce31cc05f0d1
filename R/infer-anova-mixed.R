# The comparison of two fits of which at least one has random effects, or noise that is correlated
# in time.

refuse_statistic <- function(statistic, has_no_f) {
  if (statistic == "residual" || statistic == "F" && has_no_f) {
    abort_lagfit("comparison", sprintf(
      "`statistic = \"%s\"` cannot compare these fits, whose errors are dependent.", statistic
    ), "Use `statistic = \"lr\"`.")
  }
}

# `statistic`, `p.value` and `den.df` for twice the log-likelihood `ratio`, on `df`. With
# `is_plain`, fixed effects get the chi-square test that was asked for.
test_mixed <- function(small, large, embedded, ratio, df, statistic, is_plain) {
  changes_spread <- count_spreads(large) != count_spreads(small)
  has_no_f <- changes_spread || !has_part(large, "is_restricted")
  refuse_statistic(statistic, has_no_f)
  if (has_no_f || is_plain) {
    added <- max(count_random(large)[["variances"]] - count_random(small)[["variances"]], 0L)
    return(list(statistic = ratio, p.value = boundary_p_value(ratio, df, added), den.df = Inf))
  }
  reference <- stratum_of(large, large$coefficients - embedded$theta[seq_along(large$coefficients)])
  scaled <- ratio / reference$inflation
  f <- (if (reference$df < 1e6) reference$df * expm1(scaled / reference$df) else scaled) / df
  list(statistic = if (statistic == "F") f else ratio,
       p.value = stats::pf(f, df, reference$df, lower.tail = FALSE), den.df = reference$df)
}

# Each of the new `variances` is estimated as zero in half the data sets that have none.
boundary_p_value <- function(ratio, df, variances) {
  if (ratio < 1e-3 && variances > 0L) {
    return(1)
  }
  free <- 0:variances
  sum(stats::dbinom(free, variances, 0.5) *
        stats::pchisq(ratio, pmax(df - variances + free, 0), lower.tail = FALSE))
}

# The degrees of freedom of the contrast that shows the `gap` between two fits most clearly, and by
# how much maximum likelihood understates its variance. In a balanced linear design these turn the
# likelihood ratio into the exact F statistic.
stratum_of <- function(fit, gap) {
  contrast <- rbind(drop(uncertainty_of(fit$estimate)$restricted %*% gap))
  variance <- function(covariance) sum(contrast %*% covariance * contrast)
  inflation <- variance(stated_covariance(fit$inference)) / variance(fit$inference$sigmas$plain)
  if (!is.finite(inflation)) {
    return(list(df = fit$inference$df_t, inflation = 1))
  }
  list(df = stated_df(fit$inference, contrast), inflation = inflation)
}

# A correlation in time counts as a variance, since it too cannot be negative.
count_random <- function(fit) {
  table <- spread_table(fit)
  is_sd <- is.na(table$var2[table$level != 0L])
  c(variances = sum(is_sd), correlations = sum(!is_sd))
}

# Each set of correlated random effects. Its `groups` do not depend on what they are called, and
# each of its terms `moves` a value by its column of `slopes`. Both have a row per observation.
random_blocks <- function(fit) {
  unit <- observations_of(fit)$unit[observation_order(fit)]
  moves <-
    paste(free_of(fit)$name, free_of(fit)$log_link + free_of(fit)$of_odds)[varied_values(fit)]
  unlist(lapply(groupings_of(fit), function(level) {
    lapply(split(level$members, level$block), function(terms) {
      list(groups = match(level$group[unit], level$group[unit]), moves = moves[terms],
           slopes = slopes_of(fit)[unit, terms, drop = FALSE])
    })
  }), recursive = FALSE)
}

# Whether the effects of the block `wide` can vary as those of `narrow` do, however they are coded.
spans_block <- function(wide, narrow) {
  identical(wide$groups, narrow$groups) && all(vapply(unique(narrow$moves), function(value) {
    value %in% wide$moves && spans(wide$slopes[, wide$moves == value, drop = FALSE],
                                   narrow$slopes[, narrow$moves == value, drop = FALSE])
  }, NA))
}

has_random_parts <- function(large, small) {
  serial <- function(fit) {
    table <- spread_table(fit)
    paste(table$level, table$shown)[table$level < 0L]
  }
  wide <- random_blocks(large)
  all(serial(small) %in% serial(large),
      vapply(random_blocks(small), function(x) any(vapply(wide, spans_block, NA, x)), NA))
}

random_clash <- function(small, large) {
  if (!has_part(small, "is_latent")) {
    return(NULL)
  }
  lacks <- if (has_same_equations(small, large)) !has_random_parts(large, small) else
    any(count_random(small) > count_random(large))
  if (lacks) {
    sprintf("The larger model lacks %s that the smaller has.",
            enumerate(part_titles(small, "is_latent"), last = "or"))
  }
}

# The fit of the typical unit with no process noise, as far as the check of nesting reads it.
population_fit <- function(fit) {
  if (!has_part(fit, "is_latent")) {
    return(fit)
  }
  fit <- apply_parts(fit, "without", fit)
  mean <- observed_curves(fit, fit$estimate)$mean %||% natural_mean(fit)
  fit$estimate$mean <- replace(mean, takes_log(fit), log(mean[takes_log(fit)]))
  fit
}
