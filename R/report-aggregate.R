# Where an aggregate fit answers a generic differently from other fits.

#' @export
print.de_aggregate <- function(x, digits = 4L, ...) {
  x <- check_aggregate(x, "x")
  population <- population_of(x)
  cat(strwrap(paste("<de_aggregate>", describe_fit(x)), exdent = 2L), sep = "\n")
  for (part in population$parts) {
    remarks <- c(if (!part$is_estimated) "fixed", if (length(part$parameters) > 1L) "marginal")
    for (name in part$parameters) {
      each <- if (is.null(part$variables)) x$densities[name] else x$densities[[name]]
      cat(paste0(name, sprintf(" of %s", part$variables), sprintf(" (%s)", remarks), ": ",
                 vapply(each, describe_distribution, "")), sep = "\n")
    }
  }
  is_past <- coefficient_table(x)$name %in% paste0("history.", estimated_pasts(x))
  scalars <- x$coefficients[seq_along(is_past) <= population$n_scalars & !is_past]
  if (length(scalars) > 0L) print(noquote(vapply(scalars, format, "", digits = digits)))
  writeLines(describe_history(x) %||% character())
  if (x$smoothing > 0) {
    cat(sprintf("Smoothing %.3g, which leaves %.1f degrees of freedom\n", x$smoothing,
                x$inference$df))
  }
  print_findings(x$findings, "warning")
  invisible(x)
}

# The checks of de_diagnose() that an aggregate fit adds, or words in its own way.
aggregate_checks <- function(fit, checks) {
  scalar <- seq_along(fit$coefficients) <= population_of(fit)$n_scalars
  open <- !fit$inference$determined
  if (!any(open & scalar)) {
    checks$identifiability <- finding(
      any(open), "warning", as.double(ncol(fit$inference$null)),
      sprintf("The data do not determine every node of %s, so its band is wide there.",
              quote_names(unique(coefficient_table(fit)$name[open]))),
      "Use fewer nodes, or `smoothing = \"auto\"`."
    )
  }
  if (!is.null(checks$condition$advice)) {
    checks$condition$advice <- "Trust the distribution function more than the density, or smooth."
  }
  shift <- max(fit$quadrature, 0)
  checks$quadrature <- finding(
    shift > quadrature_tolerance, if (shift > 1) "warning" else "note", shift,
    sprintf("The finest grid of %s still leaves an error of about %.2g standard errors.",
            quote_names(names(which.max(fit$quadrature))), shift),
    "The solution changes abruptly with that parameter. Narrow its range, or use point_masses()."
  )
  checks
}

#' @export
de_sensitivity.de_aggregate <- function(object, ...) { # nolint: object_name_linter.
  abort_lagfit("method", "An aggregate fit has no one solution to take sensitivities of.",
               "Call de_sensitivity() on the model, at values within the distributions.")
}

#' @export
de_study.de_aggregate <- function(object, ...) { # nolint: object_name_linter.
  abort_lagfit("method", "de_study() compares the methods of de_fit(), which fit no distributions.",
               "de_bootstrap() refits data that are simulated from this fit.")
}
