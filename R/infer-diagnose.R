#' Diagnose a fit
#'
#' Every fit is checked when it is made. What makes its estimates untrustworthy raises a warning,
#' whose class is `lagfit_warning_` followed by the name of the check. What only calls for a closer
#' look is a note in `summary()`. `de_diagnose()` lists all the checks. Those that the option
#' `lagfit.silent` names raise no warning, and still show in the fit.
#'
#' * `impossible`: under counts or relative errors, the model is not zero where the data are not,
#'   nor is a probability one where there are failures.
#' * `sd_formula`: under profiling, the splines leave residuals to estimate a formula of `sd` from.
#' * `convergence`: the optimiser reached a minimum.
#' * `identifiability`: the data determine each coefficient. If not, it names the combinations that
#'   they do determine.
#' * `one_sided`: no imprecise parameter is bounded on one side only.
#' * `bounds`: no estimate is on a bound.
#' * `condition`: the condition number of the information, scaled to a unit diagonal.
#' * `rivals`: no other optimum that was found fits about as well.
#' * `poor_fit`: the fit explains more than the mean of the data does.
#' * `solution`: solving the equations at the estimates gives the fitted values.
#' * `weight`, `basis`: under profiling, the estimates settled as the weight rose, and a finer basis
#'   would not move them.
#' * `history`: under profiling, the data determine the parameters without a history.
#' * `quadrature`: a more exact integral over [random effects][de_random] would not move the fit,
#'   nor would a finer grid of members in [de_aggregate()].
#' * `lack_of_fit`: the residuals are no larger than a known `sd` allows, by a chi-square test.
#' * `grid`: with [process noise][de_process], a finer grid would not move the fit.
#' * `level`: the data tell process noise from the other noise well enough for standard errors.
#' * `autocorrelation`: successive residuals are independent. If not, it gives the calls that add
#'   process noise or correlated errors. Where they are, it errs in at most 2% of data sets.
#' * `spread`: the residuals have the spread that the noise family assumes.
#' * `units`: replicate units differ by no more than the noise explains. If they do, it gives the
#'   call that adds [random effects][de_random]. Where they do not, it errs in 4% of data sets.
#'   This and `autocorrelation` are warnings only if the [intervals][de_uncertainty] do not allow
#'   for them.
#' * `variances`: no variance of a random effect is zero, and no correlation perfect. Groups have
#'   more than one observation to tell their variance from a sigma.
#' * `sign`: in a model of positive quantities, no estimate or interval has dipped below zero.
#' * `budget`: the search and these checks ended within the budget of [de_control()].
#'
#' @param fit A [de_fit()].
#' @return A data frame of class `de_diagnosis`, with a row per check and the columns `check`,
#'   `status` (`"ok"`, `"note"` or `"warning"`), `value`, `message` and `advice`.
#' @export
#' @examples
#' growth <- data.frame(time = 0:5, x = c(1, 1.3, 1.9, 2.4, 3.4, 4.4))
#' fit <- suppressWarnings(de_fit(de_model(d(x) ~ (b - d) * x), growth, start = c(b = 1, d = 0.5)))
#' de_diagnose(fit)
de_diagnose <- function(fit) {
  fit <- check_fit(fit)
  results <- run_checks(fit)
  if (!is.null(results$sign)) {
    results$sign <- check_sign(fit, default_intervals(fit, 0.95)$limits[, 1L])
  }
  column <- function(name, absent) vapply(results, function(x) x[[name]] %||% absent, absent)
  new_table(lapply(list(
    check = names(results), status = column("status", "ok"), value = column("value", NA_real_),
    message = column("message", ""), advice = column("advice", "")
  ), unname), "de_diagnosis")
}

#' @export
print.de_diagnosis <- function(x, ...) {
  if (!all(c("check", "status", "value", "message", "advice") %in% names(x))) {
    return(NextMethod())
  }
  value <- ifelse(is.na(x$value), "", vapply(x$value, format, "", digits = 3L))
  cat(trimws(paste(format(x$check), format(x$status), value, sep = "  "), "right"), sep = "\n")
  print_findings(lapply(which(x$status != "ok"), function(i) lapply(x, `[[`, i)))
  invisible(x)
}

# The checks that did not pass.
diagnose <- function(fit) {
  results <- run_checks(fit)
  results[lengths(results) > 1L]
}

warn_findings <- function(findings) {
  for (check in setdiff(names(findings), getOption("lagfit.silent"))) {
    finding <- findings[[check]]
    guide <- sprintf("See `%s` in vignette(\"troubleshooting\", \"lagfit\").", check)
    if (finding$status == "warning") warn_lagfit(check, finding$message, c(finding$advice, guide))
  }
}

run_checks <- function(fit) {
  fit <- unclass(fit)
  residuals <- residual_summary(fit)
  poor_fit <- check_explained(residuals)
  checks <- c(
    support_checks(fit), sd_formula_checks(fit), survivor_checks(fit),
    list(convergence = check_convergence(fit),
         identifiability = check_identifiability(fit, length(poor_fit) > 1L),
         one_sided = check_one_sided(fit), bounds = check_bounds(fit),
         condition = check_condition(fit), rivals = check_rivals(fit), poor_fit = poor_fit),
    method_of(fit)$checks(fit), known_sd_checks(fit, residuals),
    list(autocorrelation = check_autocorrelation(fit, residuals),
         spread = check_spread(fit, residuals))
  )
  if (is_aggregate(fit)) aggregate_checks(fit, checks) else
    c(checks, ask_parts(fit, "checks"),
      if (!is_dependent(fit) && count_units(fit) > 1L) list(units = check_units(fit)),
      list(sign = check_sign(fit), budget = check_budget(fit)))
}

# The message and advice are worked out only if the check fails.
finding <- function(fails, status, value, message, advice) {
  if (isTRUE(fails)) list(status = status, value = value, message = message, advice = advice) else
    list(value = value)
}

check_convergence <- function(fit) {
  finding(
    !fit$converged || fit$inference$is_beaten, "warning", fit$estimate$distance,
    if (fit$converged) "The fit is at a local optimum: a check came upon a better one." else
      sprintf("The fit did not converge: %s.", fit$reason),
    "Go on from here with update(fit), try other starts, or fix or bound some parameters."
  )
}

# Singular information says something about the data only at an optimum that fits them.
check_identifiability <- function(fit, fits_poorly) {
  open <- names(fit$coefficients)[!fit$inference$determined]
  open <- open[!open %in% fit$inference$needs_history]
  if (length(open) == 0L) {
    return(list(value = as.double(ncol(fit$inference$null))))
  }
  if (fits_poorly || !fit$estimate$stop %in% c("converged", "ridge")) {
    return(finding(
      TRUE, "note", as.double(ncol(fit$inference$null)),
      sprintf("Where the fit stopped, it does not tell the effects of %s apart.",
              quote_names(collapse_nodes(open))),
      "That may be so at this point only. Look again once the fit is good and has converged."
    ))
  }
  describe <- function(combinations) {
    paste0(sprintf("The data do not determine %s", quote_names(collapse_nodes(open))),
           if (length(combinations) > 0L) sprintf(": only %s", quote_names(combinations)), ".")
  }
  # Far along a ridge the information is singular too, and the ridge has its own warning.
  on_ridge <- any(open %in% names(fit$inference$one_sided))
  finding(
    TRUE, if (on_ridge) "note" else "warning", as.double(ncol(fit$inference$null)),
    describe(if (!on_ridge) determined_combinations(fit)),
    sprintf("Put %d of the values in `fixed`, or rewrite the model in terms of what is determined.",
            ncol(fit$inference$null))
  )
}

check_one_sided <- function(fit) {
  profiles <- fit$inference$one_sided
  describe <- function(name) {
    limits <- one_sided_limits(fit, name, 0.95)
    known <- is.finite(limits) & !limits %in% c(0, profiles[[name]]$ends)
    if (!any(known)) {
      open <- is.infinite(limits)
      where <- if (sum(open) != 1L) "" else c(" from below", " from above")[open]
      return(sprintf("The data do not bound `%s`%s.", name, where))
    }
    sprintf("The data give `%s` %s bound only: %s at 95%%.", name, c("a lower", "an upper")[known],
            format(limits[known], digits = 3L))
  }
  finding(
    length(profiles) > 0L, "warning", NA_real_,
    paste(vapply(names(profiles), describe, ""), collapse = " "),
    "Report the bound, not the estimate. To interpret the other parameters, fix it at a few values."
  )
}

check_bounds <- function(fit) {
  table <- coefficient_table(fit)
  reached <- fit$inference$on_bound & table$lower < table$upper
  in_units <- on_unit_bounds(fit)
  labels <- c(names(fit$coefficients)[reached], in_units)
  kinds <- c(table$kind[reached], free_of(fit)$kind[match(in_units, free_of(fit)$label)])
  is_instant <- function() {
    all(labels %in% delay_parameters(model_of(fit)), fit$coefficients[reached] == 0)
  }
  finding(
    length(labels) > 0L, if (all(kinds == "node")) "note" else "warning",
    as.double(length(labels)),
    sprintf("%s %s on a bound%s, %s.", quote_names(labels),
            if (length(labels) > 1L) "are" else "is",
            if (length(in_units) > 0L) " in some units" else "",
            if (all(loose_nodes(fit)[reached])) "so Wald intervals are on the wide side" else
              "and the other standard errors take that as known"),
    paste(if (is_instant()) "A delay cannot be negative. Drop it, or check how the data were timed."
          else "Widen the bound if it is arbitrary.",
          "Otherwise use profile or bootstrap intervals.")
  )
}

check_condition <- function(fit) {
  condition <- if (all(fit$inference$determined)) fit$inference$condition else NA_real_
  finding(
    condition > 1e6, "note", condition,
    sprintf("Some estimates are very strongly correlated: the condition number is %.2g.",
            condition),
    "Look at cov2cor(vcov(fit)), and prefer profile intervals."
  )
}

check_rivals <- function(fit) {
  describe <- function() {
    values <- unlist(fit$rivals[1L, ])
    digits <- resolving_digits(values, sqrt(abs(diag(fit$inference$covariance))), 3L)
    gain <- round(utils::head(fit$estimate$rival_gains, 1L), 1L)
    paste(c(sprintf("Another optimum fits about as well, or better: %s.",
                    enumerate(paste(names(values), "=", signif(values, digits)))),
            sprintf("Its log-likelihood is %s.", ifelse(gain == 0, "the same", paste(
              abs(gain), ifelse(gain > 0, "higher", "lower")
            )))), collapse = " ")
  }
  finding(
    !is.null(fit$rivals), "warning", as.double(length(fit$estimate$rivals)), describe(),
    if (isTRUE(fit$estimate$rival_changes_sign[1L] & fit$estimate$rival_gains[1L] > 0)) {
      paste("It has a value of another sign, which suggests that the model is wrong. If that sign",
            "makes sense, start from there: see `fit$rivals`.")
    } else {
      "Intervals cover only the one reported. See `fit$rivals`, and rule some out with bounds."
    }
  )
}

# In a model of quantities that are never negative, values that start positive are seldom meant to
# be negative either. `lower` has the limits of the default intervals. A fit does not take the time
# to find them, so it notes only the estimates.
check_sign <- function(fit, lower = fit$coefficients) {
  estimate <- fit$coefficients
  table <- coefficient_table(fit)
  dips <- (estimate < 0 | (lower < 0) %in% TRUE) & table$start > 0 & table$lower < 0 &
    fit$inference$determined
  if (!any(dips, na.rm = TRUE) || any(natural_mean(fit) < 0)) {
    return(list(value = 0))
  }
  dips <- dips & table$is_first & !table$log_link & !has_log_interval(fit) &
    !table$name %in% free_of(fit)$name[checks_of(fit$estimate)$may_be_negative] &
    table$kind != "noise" & !names(estimate) %in% names(fit$inference$one_sided)
  named <- function(which) unique(table$name[dips & which])
  sentence <- function(text, labels) if (length(labels) > 0L) sprintf(text, quote_names(labels))
  finding(
    any(dips), "note", as.double(sum(dips)),
    paste(c(sentence("The estimate of %s has come out negative.", named(estimate < 0)),
            sentence("The interval of %s reaches below zero.", named(estimate >= 0))),
          collapse = " "),
    sprintf(paste("If that cannot be, use confint(update(fit, lower = c(%s)), method =",
                  "\"profile\"), which follows the likelihood and stays positive."),
            toString(paste(show_names(named(TRUE)), "= 0")))
  )
}
