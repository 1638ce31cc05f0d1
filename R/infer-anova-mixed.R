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
    added <- length(setdiff(random_terms(large)$variances, random_terms(small)$variances))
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

# A key for each variance and each correlation, which does not depend on what the groups are called.
# A correlation in time counts as a variance, since it too cannot be negative.
random_terms <- function(fit) {
  table <- spread_table(fit)
  table <- table[table$level != 0L, ]
  unit <- observations_of(fit)$unit[observation_order(fit)]
  groups <- c("of errors", "of the process", "", vapply(groupings_of(fit), function(level) {
    rlang::hash(match(level$group[unit], level$group[unit]))
  }, ""))[table$level - phi_level + 1L]
  is_sd <- is.na(table$var2)
  list(variances = paste(table$shown, groups)[is_sd],
       correlations = paste(pmin(table$var1, table$var2), pmax(table$var1, table$var2),
                            groups)[!is_sd])
}

random_clash <- function(small, large) {
  if (!has_part(small, "is_latent")) {
    return(NULL)
  }
  narrow <- random_terms(small)
  wide <- random_terms(large)
  lacks <- if (has_same_equations(small, large)) !all(unlist(narrow) %in% unlist(wide)) else
    any(lengths(narrow) > lengths(wide))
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
