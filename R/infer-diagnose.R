#' Diagnose a fit
#'
#' Every fit is checked when it is made. What makes its estimates untrustworthy raises a warning,
#' whose class is `lagfit_warning_` followed by the name of the check. What only calls for a closer
#' look is a note in `summary()`. `de_diagnose()` lists all the checks.
#'
#' * `convergence`: the optimiser reached a minimum.
#' * `identifiability`: the data determine each coefficient. If not, it names the combinations that
#'   they do determine.
#' * `one_sided`: no imprecise parameter is bounded on one side only.
#' * `bounds`: no estimate is on a bound.
#' * `condition`: the condition number of the information, scaled to a unit diagonal.
#' * `rivals`: no other optimum that was found fits about as well.
#' * `poor_fit`: the fit explains more than the mean of the data does.
#' * `weight`, `basis`, `solution`: under profiling, the estimates settled as the weight rose, a
#'   finer basis would not move them, and the solution of the equations stays near the splines.
#' * `history`: under profiling, an estimated delay is not so long that it leaves the equations
#'   nothing to explain.
#' * `quadrature`: in [de_aggregate()], a finer grid of members would not move the fit.
#' * `autocorrelation`, `spread`: the residuals are independent, with the spread that the noise
#'   family assumes.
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
  results <- run_checks(check_fit(fit))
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
  for (check in names(findings)) {
    finding <- findings[[check]]
    guide <- sprintf("See `%s` in vignette(\"troubleshooting\", \"lagfit\").", check)
    if (finding$status == "warning") warn_lagfit(check, finding$message, c(finding$advice, guide))
  }
}

run_checks <- function(fit) {
  fit <- unclass(fit)
  residuals <- residual_summary(fit)
  checks <- c(
    list(convergence = check_convergence(fit), identifiability = check_identifiability(fit),
         one_sided = check_one_sided(fit), bounds = check_bounds(fit),
         condition = check_condition(fit), rivals = check_rivals(fit),
         poor_fit = check_explained(residuals)),
    if (!is.null(fit$weight)) {
      list(weight = check_weight(fit), basis = check_basis(fit), solution = check_solution(fit),
           history = check_history(fit))
    },
    list(autocorrelation = check_autocorrelation(residuals), spread = check_spread(fit, residuals))
  )
  aggregate_checks(fit, checks)
}

# The message and advice are worked out only if the check fails.
finding <- function(fails, status, value, message, advice) {
  if (isTRUE(fails)) list(status = status, value = value, message = message, advice = advice) else
    list(value = value)
}

check_convergence <- function(fit) {
  finding(
    !fit$converged, "warning", fit$estimate$distance,
    sprintf("The fit did not converge: %s.", fit$reason),
    "Go on from here with update(fit), try other starts, or fix or bound some parameters."
  )
}

check_identifiability <- function(fit) {
  open <- names(fit$coefficients)[!fit$inference$determined]
  describe <- function(combinations) {
    paste0(sprintf("The data do not determine %s", quote_names(collapse_nodes(open))),
           if (length(combinations) > 0L) sprintf(": only %s", quote_names(combinations)), ".")
  }
  # Far along a ridge the information is singular too, and the ridge has its own warning.
  on_ridge <- any(open %in% names(fit$inference$one_sided))
  finding(
    length(open) > 0L, if (on_ridge) "note" else "warning", as.double(ncol(fit$inference$null)),
    describe(if (!on_ridge) determined_combinations(fit)),
    sprintf("Put %d of the values in `fixed`, or rewrite the model in terms of what is determined.",
            ncol(fit$inference$null))
  )
}

check_one_sided <- function(fit) {
  profiles <- fit$inference$one_sided
  describe <- function(name) {
    limits <- profile_limits(profiles[[name]], 0.95, fit$inference$df_t)
    known <- is.finite(limits)
    if (!any(known)) {
      return(sprintf("The data do not bound `%s`.", name))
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
  shared <- seq_along(fit$coefficients)
  reached <- fit$inference$on_bound & fit$task$lower[shared] < fit$task$upper[shared]
  labels <- names(fit$coefficients)[reached]
  in_units <- on_unit_bounds(fit)
  labels <- c(labels, in_units)
  finding(
    length(labels) > 0L, if (all(endsWith(labels, "]"))) "note" else "warning",
    as.double(length(labels)),
    sprintf("%s %s on a bound%s, %s.", quote_names(labels),
            if (length(labels) > 1L) "are" else "is",
            if (length(in_units) > 0L) " in some units" else "",
            if (all(loose_nodes(fit)[reached])) "so Wald intervals are on the wide side" else
              "and the other standard errors take that as known"),
    "Widen the bound if it is arbitrary. Otherwise use profile or bootstrap intervals."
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
  finding(
    !is.null(fit$rivals) && all(fit$inference$determined) && length(fit$inference$one_sided) == 0L,
    "warning", as.double(length(fit$estimate$rivals)),
    sprintf("Another optimum fits about as well, or better: %s.",
            enumerate(paste(names(fit$rivals), "=", signif(unlist(fit$rivals[1L, ]), 3L)))),
    "Intervals cover only the one reported. See `fit$rivals`, and rule some out with bounds."
  )
}

check_weight <- function(fit) {
  finding(
    !fit$estimate$settled, "warning", fit$weight,
    "The estimates had not settled when the penalty weight could be raised no further.",
    "Look at plot(fit, \"path\"), and compare with `method = \"trajectory\"`."
  )
}

check_basis <- function(fit) {
  error <- fit$estimate$basis_error
  finding(
    error > 0.5, "warning", error,
    sprintf(paste("The spline basis is too coarse for the penalty weight: a finer one changes",
                  "the fit by %.2g standard errors."), error),
    if (is.null(fit$spec$method$knots)) "Use a lower weight, or `method = \"trajectory\"`." else
      "Use more knots or a lower weight, or leave `knots` to the default."
  )
}

# The gap is measured against the spread of the data.
check_solution <- function(fit) {
  estimate <- fit$estimate
  variable <- fit$spec$observations$variable
  gap <- if (length(estimate$solution) == 0L) Inf else
    sqrt(max(rowsum((estimate$solution - estimate$mean)^2, variable) /
               rowsum(centre_by(family_values(fit$spec, fit$task$y), variable)^2, variable)))
  finding(
    !isTRUE(gap < 0.2), "note", gap,
    "The solution of the equations at these estimates strays from the fitted splines.",
    "The model may be imperfect or chaotic, or the weight low. Do not trust long forecasts."
  )
}

check_history <- function(fit) {
  finding(
    isTRUE(fit$estimate$is_hollow) && estimates_longest_delay(fit), "warning",
    fit$estimate$unchecked,
    sprintf(paste("With no history, the delay leaves the first %.0f%% of the record under no",
                  "equation, and the equations explain little of the rest."),
            100 * fit$estimate$unchecked),
    "The delay may be long for that reason alone. Give it an `upper` bound, or give the `history`."
  )
}
