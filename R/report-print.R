#' @export
print.de_fit <- function(x, digits = 4L, ...) {
  x <- check_fit(x, "x")
  cat("<de_fit> ", describe_fit(x), "\n", sep = "")
  if (length(x$coefficients) > 0L) print(format_cells(x$coefficients, digits), quote = FALSE)
  if (is_dependent(x)) print_spreads(spread_table(x), digits)
  print_findings(x$findings, "warning")
  invisible(x)
}

# Each number by itself, as coefficients differ in size by many orders.
format_cells <- function(values, digits) {
  digits <- rep_len(digits, length(values))
  values[] <- vapply(seq_along(values), function(i) format(values[[i]], digits = digits[[i]]), "")
  values
}

# At `least` so many digits, and enough to show the first of each value's standard error. Data with
# no noise have errors that nobody needs.
resolving_digits <- function(values, errors, least) {
  needed <- floor(log10(abs(values))) - floor(log10(errors)) + 1
  pmax(least, ifelse(is.finite(needed) & needed <= 7, needed, least))
}

describe_fit <- function(fit) {
  n_units <- count_units(fit)
  sprintf("%s, fitted to %d observations%s by %s", describe_model(model_of(fit)),
          count_observations(fit), if (n_units > 1L) sprintf(" of %d units", n_units) else "",
          paste0(method_of(fit)$title, if (has_priors(fit)) ", at the posterior mode"))
}

#' @rdname de_fit_methods
#' @param level Number between 0 and 1: the level of the intervals.
#' @export
summary.de_fit <- function(object, level = 0.95, ...) {
  warn_dots(...)
  object <- check_fit(object, "object")
  intervals <- default_intervals(object, check_level(level))
  coefficients <- cbind(Estimate = object$coefficients, `Std. Error` = standard_errors(object),
                        intervals$limits)
  structure(
    list(title = describe_fit(object), equations = written_equations(shown_equations(object)),
         coefficients = coefficients, remarks = coefficient_remarks(object, intervals$is_profiled),
         details = c(describe_priors(object), describe_details(object)),
         findings = summary_findings(object, intervals$limits),
         converged = object$converged, sigma = stats::sigma(object),
         df = stats::setNames(coefficient_df(object), names(object$coefficients)),
         random = if (is_mixed(object)) spread_table(object)),
    class = "summary.de_fit"
  )
}

# The line on what the intervals allow for stands for two of the notes.
summary_findings <- function(fit, limits) {
  findings <- fit$findings
  if (has_allowance(fit)) findings[c("autocorrelation", "units")] <- NULL
  if (!is_aggregate(fit)) findings$sign <- check_sign(fit, limits[, 1L])
  findings[lengths(findings) > 1L]
}

#' @export
print.summary.de_fit <- function(x, digits = 4L, ...) {
  cat(strwrap(paste0(toupper(substr(x$title, 1L, 1L)), substring(x$title, 2L))), sep = "\n")
  cat(paste0("  ", vapply(x$equations, deparse1, "")), "", sep = "\n")
  if (nrow(x$coefficients) > 0L) {
    cells <- x$coefficients
    shown <- format_cells(cells, resolving_digits(cells, cells[, 2L], digits))
    df <- ifelse(x$df < 1e6, round(x$df, 1L), Inf)
    shows_df <- length(x$sigma) > 1L || !is.null(x$random) || length(unique(df)) > 1L
    if (shows_df && any(is.finite(df))) shown <- cbind(shown, df = format(df))
    if (any(nzchar(x$remarks))) shown <- cbind(shown, ` ` = format(x$remarks))
    print(shown, quote = FALSE, right = TRUE)
    cat("\n")
  }
  if (!is.null(x$random)) {
    print_spreads(x$random[x$random$level > 0L, ], digits)
    cat("\n")
  }
  cat(strwrap(x$details, exdent = 2L), sep = "\n")
  print_findings(x$findings)
  invisible(x)
}

coefficient_remarks <- function(fit, is_profiled) {
  labels <- names(fit$coefficients)
  remarks <- node_remarks(fit)
  remarks[is_whole_value(fit, "initial")] <- "initial value"
  remarks[coefficient_table(fit)$kind == "noise"] <- "noise"
  remarks[coefficient_table(fit)$log_link] <- "log scale"
  remarks[coefficient_table(fit)$of_odds] <- "logit scale"
  remarks[is_profiled] <- sub("^, ", "", paste0(remarks[is_profiled], ", profile"))
  remarks[!fit$inference$determined] <- "not determined"
  remarks[fit$inference$on_bound] <- "on a bound"
  remarks[labels %in% names(fit$inference$one_sided)] <- "bounded on one side"
  remarks
}

# Those of a fit that takes shares are too long to read.
shown_equations <- function(fit) {
  if (any(is_tally(noise_of(fit), "row"))) fit$arguments$model$equations else
    model_of(fit)$equations
}

describe_details <- function(fit) {
  noise <- noise_of(fit)
  number <- function(x) vapply(x, format, "", digits = 4L)
  shape_names <- ask_noise(noise, "shape")
  shapes <- paste0(", ", shape_names, " ", number(fit$estimate$shape))
  given <- paste0(", ", ask_noise(noise, "given"), " ", vapply(noise$given, deparse1, ""))
  weights <- fit$arguments[["weights"]]
  own_df <- if (!is_dependent(fit)) fit$inference$sigmas$df
  own_df <- own_df %||% Inf
  aic <- if (method_of(fit)$is_smooth) "" else sprintf(", AIC %.1f", stats::AIC(stats::logLik(fit)))
  kinds <- paste0(
    noise$family,
    ifelse(noise$has_scale, paste(", sigma", number(noise_scale(fit))), ""),
    ifelse(lengths(noise$given) > 0L, given, ""),
    if (!is.null(weights)) sprintf(", with weights \"%s\"", weights),
    ifelse(noise$power != 0, paste(" times the mean to the power", noise$power), ""),
    ifelse(nzchar(shape_names), shapes, ""),
    ifelse(noise$ar1, paste(", correlation", number(phi_of(fit)), "one unit of time apart"),
           ""),
    ifelse(is.finite(own_df), paste(", on", round(own_df, 1L), "degrees of freedom"), "")
  )
  first <- ifelse(is.na(noise$set), seq_along(kinds), noise$set)
  c(
    sprintf("Noise of %s: %s", tapply(names(fit$columns), first, enumerate), kinds[unique(first)]),
    ask_parts(fit, "describe"), describe_certain(fit), describe_allowance(fit),
    sprintf("Deviance %s on %s degrees of freedom%s", number(stats::deviance(fit)),
            format(round(fit$inference$df_residual, 1L)), aic),
    if (identical(fit$weight, Inf)) {
      "The fitted values are the solution of the equations: an infinite penalty weight"
    } else if (!is.null(fit$weight)) {
      sprintf("Penalty weight %s, on splines of degree %d with %s%d knots",
              format(signif(fit$weight, 3L)), method_of(fit)$splines$degree,
              if (count_units(fit) > 1L) "up to " else "",
              max(lengths(splines_of(fit$estimate)$knots)))
    },
    describe_known(fit), describe_history(fit),
    sprintf("%s after %d iterations: %s", if (fit$converged) "Converged" else "Not converged",
            fit$estimate$iterations, fit$reason),
    if (fit$estimate$starts > 1L) {
      sprintf("The best of %d fits%s", fit$estimate$starts,
              if (fit$estimate$has_moved) " from different starts" else
                ", reached from its own start")
    },
    describe_clock(fit)
  )
}

describe_known <- function(fit) {
  kinds <- c("a constant", "an input")[1L + vapply(known_of(fit), is_input, NA)]
  sprintf("%s is read from `%s`, as %s%s", names(known_of(fit)), known_columns(fit), kinds,
          if (count_units(fit) > 1L) " of each unit" else "")
}

describe_process <- function(fit) {
  noisy <- noisy_states(fit)
  sprintf("Process noise of %s: %s, level %s", model_of(fit)$states[noisy],
          process_kinds[process_of(fit)$kind[noisy]],
          format_cells(levels_of(fit$estimate)[noisy], 4L))
}

describe_groups <- function(fit) {
  sizes <- vapply(groupings_of(fit), function(level) nrow(level$keys), 1L)
  integration <- integration_of(fit$estimate)
  is_laplace <- integration$nodes == 1L && round(integration$leftover, 2L) == 0
  sprintf("Groups: %s. Log-likelihood %.2f, by %s",
          toString(paste(sizes, "of", grouping_names(fit))), stats::logLik(fit),
          if (is_laplace) "Laplace's approximation" else
            sprintf("adaptive quadrature on %d nodes", integration$finest))
}

# What the solver takes for a history that the user did not give.
describe_history <- function(fit) {
  assumed <-
    setdiff(lagged_states(model_of(fit)), c(names(fit$arguments$history), estimated_pasts(fit)))
  is_noisy <- assumed %in% model_of(fit)$states[noisy_states(fit)]
  c(if (any(!is_noisy) && (method_of(fit)$is_solved || is_aggregate(fit))) {
    sprintf("History of %s: constant, at the initial value", enumerate(assumed[!is_noisy]))
  }, if (any(is_noisy)) {
    sprintf("History of %s: a random walk back from the start", enumerate(assumed[is_noisy]))
  }, if (length(estimated_pasts(fit)) > 0L) {
    sprintf("History of %s: estimated", enumerate(estimated_pasts(fit)))
  })
}

print_findings <- function(findings, shown = c("warning", "note")) {
  for (finding in Filter(function(finding) finding$status %in% shown, findings)) {
    label <- if (finding$status == "warning") "Warning:" else "Note:"
    cat("", strwrap(paste(label, finding$message, finding$advice), exdent = 2L), sep = "\n")
  }
}
