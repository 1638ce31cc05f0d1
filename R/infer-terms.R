# Tests of the terms in `effects`: Wald's, or by a refit where the default interval is a profile.

effect_positions <- function(fit, name) {
  which(free_of(fit)$source == match(name, free_of(fit)$label))
}

# `test` is "F" or "Chisq".
test_terms <- function(fit, test) {
  if (length(fit$effects) == 0L) {
    abort_lagfit("argument", "This fit has no effects, so anova() has no terms to test.",
                 "To compare fits, give two or more: `anova(small, large)`.")
  }
  free <- free_of(fit)
  covariance <- known_vcov(fit)
  curved <- if (test == "F" && has_allowance(fit)) profiled_coefficients(fit, 0.95)
  table <- do.call(rbind, lapply(which(lengths(free$design) > 0L), function(k) {
    terms <- term_hypotheses(fit$effects[[free$name[[k]]]])
    tests <- vapply(names(terms), function(term) {
      test_hypothesis(fit, terms[[term]], effect_positions(fit, free$label[[k]]), covariance, term,
                      curved)
    }, double(3L), USE.NAMES = FALSE)
    data.frame(parameter = rep(free$label[[k]], length(terms)), term = as.character(names(terms)),
               df = as.integer(tests[1L, ]), statistic = tests[2L, ],
               p.value = rep(NA_real_, length(terms)),
               den.df = if (test == "F") tests[3L, ] else rep(Inf, length(terms)))
  }))
  table$p.value <- stats::pf(table$statistic / table$df, table$df, table$den.df, lower.tail = FALSE)
  if (test == "F") table$statistic <- table$statistic / table$df
  new_anova(table)
}

# For each term, the combinations of an effect's coefficients that are zero if it is absent.
term_hypotheses <- function(effect) {
  if (!is.null(effect[["hypotheses"]])) {
    return(effect$hypotheses)
  }
  frame <- stats::model.frame(effect$terms, effect$covariates)
  sums <- if (length(effect$contrasts) > 0L) lapply(effect$contrasts, function(x) "contr.sum")
  summed <- stats::model.matrix(effect$terms, frame, sums)
  recode <- least_squares(summed, effect$design)
  rounding <- 1e-10 * outer(sqrt(colSums(summed^2)), sqrt(colSums(effect$design^2)),
                            function(new, old) old / new)
  recode[abs(recode) < rounding] <- 0
  lapply(stats::setNames(seq_along(labels(effect$terms)), labels(effect$terms)), function(term) {
    recode[attr(summed, "assign") == term, , drop = FALSE]
  })
}

# The degrees of freedom, the chi-square and the denominator's degrees of freedom, for the
# hypothesis that `rows` times the coefficients `at` are zero. The likelihood is no parabola in the
# `curved`.
test_hypothesis <- function(fit, rows, at, covariance, term, curved = NULL) {
  at <- at[colSums(rows != 0) > 0]
  free <- free_hypothesis(fit, rows[, colSums(rows != 0) > 0, drop = FALSE], at)
  rows <- free$rows
  if (nrow(rows) > 0L && !free$is_possible) {
    warn_lagfit("comparison",
                sprintf("The constraints keep `%s` from vanishing, so it has no test.", term),
                "Compare the fit with a smaller one that meets them.")
  }
  if (nrow(rows) == 0L || !free$is_possible) {
    return(c(nrow(rows), NA, NA))
  }
  variance <- multiply(rows, tcross_multiply(covariance[at, at, drop = FALSE], rows))
  statistic <- wald_statistic(drop(rows %*% free$estimate), variance)
  if (is.na(statistic)) {
    return(c(nrow(rows), NA, NA))
  }
  refitted <- if (any(at %in% curved)) refit_statistic(fit, rows, at, free$estimate, statistic)
  c(nrow(rows), refitted %||% statistic, joint_df(fit$inference, rows, at))
}

# The same from the likelihood of a refit, scaled as a profile is, or NULL if that fails.
refit_statistic <- function(fit, rows, at, estimate, wald) {
  ties <- matrix(0, nrow(rows), length(fit$coefficients))
  ties[, at] <- rows
  ties <- rbind(constraints_of(fit)$equalities, ties)
  gap <- drop(rows %*% estimate)
  wanted <- drop(ties %*% fit$coefficients) - c(double(nrow(ties) - nrow(rows)), gap)
  held <- tryCatch(run_task(fit, impose_equalities(warm_task(fit), cbind(ties, wanted))),
                   lagfit_error_constraint = function(error) NULL)
  if (is.null(held) || !held$stop %in% c("converged", "ridge")) {
    return(NULL)
  }
  stated <- sandwich(rows, stated_covariance(fit$inference)[at, at, drop = FALSE])
  way <- replace(0 * fit$coefficients, at, least_squares(stated, gap) %*% rows)
  widening <- wald_statistic(gap, stated) / wald *
    secant_widening(relative_secant(secant_of(fit), fit, way), held)
  profile_z(profile_scale(fit, at[[length(at)]], widening),
            fit$estimate$log_likelihood - held$log_likelihood)^2
}

# Those of `rows` that the constraints leave free, and the `estimate` to apply them to. If the
# constraints keep the others from zero, the coefficients that they fix outright are an offset.
free_hypothesis <- function(fit, rows, at) {
  estimate <- fit$coefficients
  p <- length(estimate)
  held <- which(coefficient_table(fit)$is_held)
  ties <- cbind(t(constraints_of(fit)$equalities), 1 * outer(seq_len(p), held, `==`))
  if (ncol(ties) == 0L) {
    return(list(rows = rows, estimate = estimate[at], is_possible = TRUE))
  }
  columns <- matrix(0, p, nrow(rows))
  columns[at, ] <- t(rows)
  both <- least_squares(cbind(ties, columns), columns)
  kept <- which(!is.na(both[, 1L])) - ncol(ties)
  # Each row is a combination of the ties and of the kept rows. With those at zero, this is left.
  by_ties <- both[seq_len(ncol(ties)), , drop = FALSE]
  forced <- ties %*% replace(by_ties, is.na(by_ties), 0)
  size <- abs(estimate) + sqrt(abs(diag(fit$inference$covariance)))
  can_vanish <- function(values) {
    all(abs(values %*% forced) <= 1e-7 * (size %*% abs(forced) + max(size %*% abs(columns))))
  }
  if (!can_vanish(estimate)) {
    estimate[rowSums(qr.resid(qr(ties), diag(p))^2) < 1e-14] <- 0
  }
  list(rows = rows[kept[kept > 0L], , drop = FALSE], estimate = estimate[at],
       is_possible = can_vanish(estimate))
}

wald_statistic <- function(estimate, covariance) {
  size <- sqrt(diag(covariance))
  if (!isTRUE(all(size > 0))) {
    return(NA_real_)
  }
  sum(least_squares(covariance / outer(size, size), estimate / size, 1e-12) * estimate / size)
}

choose_effect <- function(fit, param) {
  if (length(fit$effects) == 0L) {
    abort_lagfit("argument", "This fit has no effects.", "Give de_fit() `unit` and `effects`.")
  }
  if (is.null(param) && length(fit$effects) == 1L) {
    return(names(fit$effects))
  }
  if (!is_string(param) || !param %in% names(fit$effects)) {
    abort_argument("param", paste("the name of", quote_names(names(fit$effects), last = "or")),
                   param)
  }
  param
}
