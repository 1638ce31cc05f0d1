#' Read a problem in the PEtab format
#'
#' Reads the model, conditions, measurements, noise and parameters of a problem in PEtab's format 1.
#' `logLik(problem)` is its log-likelihood at the nominal values, and `de_fit(problem)` fits it from
#' there. It needs the packages xml2 and yaml.
#'
#' The problem is an ordinary model and the arguments of [de_fit()] that go with it, so its fit is
#' an ordinary fit. `start`, `fixed`, `lower` and `upper` in `de_fit(problem, ...)` change the
#' problem's own by name. Any other argument replaces the problem's.
#'
#' * The model is that of [read_sbml()], with a named quantity for each observable. If measurements
#'   of one condition fill its placeholders in several ways, these are `y`, `y_2` and so on.
#' * Each condition is a unit. Numbers that differ between conditions are `known` values. Where
#'   parameters differ, a known position such as `k_choice` picks one with `switch()`.
#' * Preequilibration is `steady()`, in which time runs from zero. It cannot be combined with
#'   events. Measurements at time `inf` are a unit of their own, which shows its final rest at time
#'   zero. Where there is no rest, that is an error.
#' * Noise is normal, lognormal, Laplace or log-Laplace, with a known `sd` or a formula. The
#'   log-likelihood is that of the measurements themselves, whatever their transformation.
#' * Estimates are on the natural scale. A logarithmic `parameterScale` keeps a parameter positive,
#'   and the optimiser steps in logarithms wherever that does better.
#' * Objective priors become the fit's [priors][de_priors], which `priors = NULL` leaves out. They
#'   are no part of the likelihood. In [de_sample()], a parameter with none is flat on its
#'   `parameterScale`.
#'
#' Format 2, extensions and problems of several models are refused. Tables may be as spreadsheets
#' save them. The limits are those of [read_sbml()], and 100 kB for the YAML file.
#'
#' @param yaml String: the path of the problem's YAML file.
#' @param object A problem from `read_petab()`.
#' @param params Named numeric vector or `NULL`: values in place of the nominal ones.
#' @param ... Not used.
#' @return An object of class `de_petab`, which is plain R data: the `model`, the `data` with a row
#'   per measurement, the data frame `parameters`, and the other `arguments` of [de_fit()].
#'   `fitted()` gives the model's value for each measurement.
#' @references Schmiester, L. and others (2021). PEtab: interoperable specification of parameter
#'   estimation problems in systems biology. *PLOS Computational Biology* 17, e1008646.
#' @export
#' @examplesIf requireNamespace("xml2", quietly = TRUE) && requireNamespace("yaml", quietly = TRUE)
#' # A small problem with simulated data.
#' problem <- read_petab(system.file("extdata", "receptor", "problem.yaml", package = "lagfit"))
#' problem
#' logLik(problem)
#' summary(de_fit(problem))
read_petab <- function(yaml) {
  for (package in c("xml2", "yaml")) need_package(package, "read_petab")
  tables <- read_petab_files(check_path(yaml, "yaml"))
  parameters <- read_petab_parameters(tables$parameter)
  sbml <- with_petab_parameters(read_sbml_parts(tables$sbml), parameters, tables)
  parameters$name <- unname(sbml$names[parameters$name])
  priors <- read_petab_priors(tables$parameter, parameters)
  units <- petab_units(tables, sbml)
  design <- list2env(list(known = list(), steady = list(), taken = unname(sbml$names),
                          estimated = parameters$name[parameters$estimate]))
  parts <- arrange_conditions(sbml, tables$condition, units, design)
  observed <- arrange_observables(tables, sbml$names, units, design)
  parts$quantities <- c(parts$quantities, observed$quantities)
  of_noise <- formula_names(observed$noise)
  # What the equations do not use needs no other value while they settle.
  used <- c("t", names(parts$rates), formula_names(c(parts$rates, parts$quantities, design$steady)))
  steady <- as_equations(design$steady[names(design$steady) %in% used], "steady")
  rest <- if (any(units$is_rest)) {
    call("~", quote(steady()),
         by_unit(design, take_name(design, "at_rest"), as.list(as.double(units$is_rest))))
  }
  model <- as_sbml_model(parts, sbml, c(steady, rest), of_noise)
  is_scaled <- petab_column(tables$parameter, "objectivePriorType") != "uniform"
  model$logged <- parameters$name[parameters$scale != "lin" & is_scaled]
  needed <- setdiff(c(model$parameters, model$states, of_noise),
                    c("t", "pi", model$quantities, derived_states(model, character())))
  for (name in setdiff(needed, c(names(model$values), names(design$known)))) {
    abort_file(sbml$where, sprintf("`%s` has no value, here or in the tables.", name))
  }
  known <- design$known[names(design$known) %in% needed]
  new_petab(model, petab_data(tables$measurement, observed, units, known), names(known), observed,
            drop_unused(parameters, needed, tables$parameter), priors, yaml)
}

# The parameter table's values come before the model's. It and the conditions may add ids.
with_petab_parameters <- function(sbml, parameters, tables) {
  formulas <- unlist(tables$observable[c("observableFormula", "noiseFormula")])
  words <- unlist(strsplit(formulas, "\\W+", perl = TRUE))
  columns <- intersect(names(tables$condition), words[is_id(words)])
  sbml$names <- with_valid_names(sbml$names, c(parameters$name, columns))
  names <- sbml$names[parameters$name]
  refuse_cells(tables$parameter, "parameterId", names %in% names(sbml$rules),
               "is assigned by a rule")
  sbml$start[names] <- petab_starts(parameters)
  sbml
}

# With no nominal value, the middle of the bounds on the parameter's scale.
petab_starts <- function(parameters) {
  middle <- ifelse(parameters$scale == "lin", (parameters$lower + parameters$upper) / 2,
                   sqrt(abs(parameters$lower * parameters$upper)))
  is_open <- !is.finite(middle) | middle == 0 & parameters$scale != "lin"
  middle[is_open] <- pmin(pmax(1, parameters$lower), parameters$upper)[is_open]
  ifelse(is.na(parameters$nominal), middle, parameters$nominal)
}

drop_unused <- function(parameters, needed, table) {
  is_unused <- !parameters$name %in% needed
  if (any(is_unused & parameters$estimate)) {
    warn_lagfit("file", sprintf("No measurement depends on %s, which cannot be estimated.",
                                quote_names(table$parameterId[is_unused & parameters$estimate])))
  }
  new_table(lapply(parameters, `[`, !is_unused))
}

petab_data <- function(table, observed, units, known) {
  values <- petab_numbers(table, "measurement", is.finite, "a finite number")
  is_logged <- vapply(observed$noise, ask_noise, NA, "is_logged")[observed$variable]
  refuse_cells(table, "measurement", is_logged & values <= 0, "has no logarithm")
  data <- list(condition = factor(units$labels, units$labels)[units$unit], time = units$time,
               observable = observed$variable, measurement = values, sd = observed$sd)
  data <- c(data, lapply(known, `[`, units$unit))
  new_table(stats::setNames(data, make.unique(names(data), "_")))
}

# The last columns of `data` are those of the names `known`.
new_petab <- function(model, data, known, observed, parameters, priors, yaml) {
  free <- parameters[parameters$estimate, ]
  named <- function(values) stats::setNames(values, free$name)[is.finite(values)]
  arguments <- list(
    start = named(pmin(pmax(petab_starts(free), free$lower), free$upper)),
    lower = named(free$lower), upper = named(free$upper), unit = "condition", t0 = 0,
    long = c(variable = "observable", value = "measurement"), noise = observed$noise,
    known = stats::setNames(utils::tail(names(data), length(known)), known), method = "trajectory",
    priors = priors[names(priors) %in% free$name]
  )
  structure(list(name = basename(yaml), model = model, data = data,
                 parameters = parameters, arguments = arguments, format = format_version),
            class = "de_petab")
}

check_petab <- function(problem, name) {
  problem <- check_stored(problem, name, "de_petab")
  check_intact(name, "Read it again.", all(
    is.data.frame(problem$data), is.list(problem$arguments), is.logical(problem$parameters$estimate)
  ))
  problem
}

# The arguments of de_fit() for a problem, under those that the user has `given`.
petab_arguments <- function(problem, given) {
  own <- c(list(model = problem$model, data = problem$data), problem$arguments)
  for (name in intersect(c("start", "fixed", "lower", "upper"), names(given))) {
    values <- given[[name]]
    if (length(values) > 0L && !(is_value_collection(values) && rlang::is_named(values))) {
      abort_argument(name, "a list or numeric vector with a name for every value", values)
    }
    given[[name]] <- c(as.list(values), as.list(own[[name]])[setdiff(names(own[[name]]),
                                                                     c(names(values),
                                                                       names(given$fixed)))])
  }
  for (name in setdiff(c("start", "lower", "upper"), names(given))) {
    own[[name]] <- own[[name]][!names(own[[name]]) %in% names(given$fixed)]
  }
  own$priors <- own$priors[!names(own$priors) %in% names(given$fixed)]
  arguments <- as_fit_arguments(replace(own, names(given), given))
  moved <- setdiff(names(arguments$start), names(given[["start"]]))
  arguments$start <- replace(as.list(arguments$start), moved, within_bounds(
    as.list(arguments$start)[moved], arguments$lower, arguments$upper
  ))
  if (length(arguments$start) == 0L) {
    abort_lagfit("value", "The problem has no parameter to estimate.", "Name one in `start`.")
  }
  arguments
}

evaluate_petab <- function(problem, params) {
  values <- problem$model$values
  params <- check_values(params, "params", names(values))
  absent <- setdiff(problem$parameters$name[is.na(problem$parameters$nominal)], names(params))
  if (length(absent) > 0L) {
    abort_lagfit("value", sprintf("There is no nominal value for %s.", quote_names(absent)),
                 "Give one in `params`.")
  }
  arguments <- c(list(model = problem$model, data = problem$data), problem$arguments)
  arguments[c("start", "lower", "upper", "priors")] <- NULL
  arguments$fixed <- replace(as.list(values), names(params), params)
  specified <- specify_problem(as_fit_arguments(arguments), is_fitted = FALSE)
  result <- evaluate_task(specified)
  result$mean[takes_log(specified)] <- exp(result$mean[takes_log(specified)])
  result$mean[observations_of(specified)$row] <- result$mean
  result
}

#' @rdname read_petab
#' @export
logLik.de_petab <- function(object, params = NULL, ...) {
  warn_dots(...)
  object <- check_petab(object, "object")
  structure(evaluate_petab(object, params)$log_likelihood, df = sum(object$parameters$estimate),
            nobs = nrow(object$data), class = "logLik")
}

#' @rdname read_petab
#' @export
fitted.de_petab <- function(object, params = NULL, ...) {
  warn_dots(...)
  evaluate_petab(check_petab(object, "object"), params)$mean
}

#' @export
print.de_petab <- function(x, ...) {
  x <- check_petab(x, "x")
  counted <- function(n, noun) sprintf("%d %s%s", n, noun, if (n == 1L) "" else "s")
  priors <- names(x$arguments$priors)
  cat("<de_petab> ", x$name, "\n", sep = "")
  cat(strwrap(c(
    sprintf("%s of %s in %s, for a model of %s", counted(nrow(x$data), "measurement"),
            counted(length(x$arguments$noise), "observable"),
            counted(nlevels(x$data$condition), "condition"),
            counted(length(x$model$states), "state")),
    paste("Estimated:", enumerate(names(x$arguments$start), 20L)),
    if (length(priors) > 0L) paste("With priors:", enumerate(priors, 20L))
  ), exdent = 2L), sep = "\n")
  invisible(x)
}
