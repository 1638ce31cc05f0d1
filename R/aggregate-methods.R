# Where an aggregate fit answers a generic differently from other fits.

check_aggregate <- function(fit, name = "fit") {
  check_fit(check_made_by(fit, name, "de_aggregate"), name)
  population <- fit$spec$population
  check_intact(name, "Fit it again.", all(
    is.list(population$parts), is_number(fit$smoothing),
    is.numeric(fit$quadrature), isTRUE(all.equal(fit$densities, fitted_distributions(fit)))
  ))
  fit
}

#' Fit distributions again with some arguments changed
#'
#' The ensemble is not solved again if only the data's values, the noise, the smoothing or the nodes
#' within their range change.
#'
#' A distribution that a new `over` leaves out is held at its estimate, so
#' `update(fit, over = list(tau = ...))` is the second step of estimating two in sequence. A name
#' that is newly in `over` leaves `fixed`, and one that is newly in `fixed` leaves `over`.
#'
#' @param object A [de_aggregate()].
#' @param ... Named arguments of [de_aggregate()]. Each replaces the old argument whole, except
#'   `start` and `fixed`, which override the values that they name. A name that is newly in `start`
#'   leaves `fixed` and `over`.
#' @return A [de_aggregate()].
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' simulated <- de_solve(decay, seq(0, 8, by = 0.1), list(x = 10, k = spline_density(c(0, 3))))
#' simulated$x <- simulated$x + rnorm(81, sd = 0.02)
#' fit <- de_aggregate(decay, simulated, over = list(k = spline_density(0:3)), fixed = c(x = 10))
#' update(fit, over = list(k = point_masses(0:3)))
update.de_aggregate <- function(object, ...) {
  old <- check_aggregate(object, "object")$arguments
  changes <- check_changes(list(...), old, "de_aggregate")
  arguments <- replace(old, names(changes), changes)
  model <- check_stored(arguments$model, "model", "de_model")
  placed <- unlist(lapply(changes[c("over", "fixed", "start")], names))
  rest <- function(values, taken = NULL) {
    as.list(values)[setdiff(intersect(names(values), c(model$parameters, model$states)),
                            c(placed, taken))]
  }
  if (!"over" %in% names(changes)) arguments["over"] <- list(rest(old$over))
  held <- rest(object$densities[names(old$over)], names(arguments$over))
  arguments$fixed <- c(as.list(changes$fixed), rest(old$fixed), held)
  scalars <- seq_len(object$spec$population$n_scalars)
  reached <- fill_values(as.list(old$start), object$coefficients[scalars],
                         object$spec$free$name[scalars])
  arguments$start <- c(as.list(changes$start),
                       within_bounds(rest(reached), arguments$lower, arguments$upper))
  call <- change_call(object$call, match.call(expand.dots = FALSE)$...)
  run_aggregate(arguments, call, object)
}

#' @export
print.de_aggregate <- function(x, digits = 4L, ...) {
  population <- check_aggregate(x, "x")$spec$population
  cat(strwrap(paste("<de_aggregate>", describe_fit(x)), exdent = 2L), sep = "\n")
  for (part in population$parts) {
    remarks <- c(if (!part$is_estimated) "fixed", if (length(part$parameters) > 1L) "marginal")
    for (name in part$parameters) {
      each <- if (is.null(part$variables)) x$densities[name] else x$densities[[name]]
      cat(paste0(name, sprintf(" of %s", part$variables), sprintf(" (%s)", remarks), ": ",
                 vapply(each, describe_distribution, "")), sep = "\n")
    }
  }
  scalars <- x$coefficients[seq_len(population$n_scalars)]
  if (length(scalars) > 0L) print(noquote(vapply(scalars, format, "", digits = digits)))
  if (x$smoothing > 0) {
    cat(sprintf("Smoothing %.3g, which leaves %.1f degrees of freedom\n", x$smoothing,
                x$inference$df))
  }
  print_findings(Filter(function(finding) finding$status == "warning", x$findings))
  invisible(x)
}

# The checks of de_diagnose() that an aggregate fit adds, or words in its own way.
aggregate_checks <- function(fit, checks) {
  if (is.null(fit$spec$population)) {
    return(checks)
  }
  scalar <- seq_along(fit$coefficients) <= fit$spec$population$n_scalars
  open <- !fit$inference$determined
  if (!any(open & scalar)) {
    checks$identifiability <- finding(
      any(open), "warning", as.double(ncol(fit$inference$null)),
      sprintf("The data do not determine every node of %s, so those have no standard errors.",
              quote_names(unique(fit$spec$free$name[open]))),
      "Use fewer nodes, or `smoothing = \"aic\"`."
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
