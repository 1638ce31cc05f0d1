# A fit's model on other data: to score those, or to plan an experiment.

# The arguments of the fit for other `data`, with effects that have the fit's own coefficients. Any
# `events` take the place of the fit's.
arguments_for <- function(fit, data, events = NULL) {
  arguments <- fit$arguments
  arguments$data <- data
  arguments["t0"] <- list(if (length(arguments$t0) == 1L) unname(arguments$t0))
  arguments["dosed_units"] <- list(if (!is.null(fit$units) && is.null(events)) given_keys(fit))
  if (!is.null(events)) arguments$events <- events
  c(arguments, list(fitted_effects = fit$effects, fitted_inputs = input_holding(fit)))
}

# The `t0` of a `problem` of other data, whose units are the fitted `unit` or new. New ones start
# as is `given`, or else as most of the fitted ones do, or else at their first rows.
starts_for <- function(problem, fit, unit, given) {
  t0 <- unit_starts(fit)[unit]
  first <- unit_starts(problem)
  if (is.null(given)) {
    t0[is.na(unit)] <- pmin(first, usual_start(fit) %||% Inf)[is.na(unit)]
  } else if (anyNA(unit)) {
    cases <- list(fitted = unit, case = seq_along(unit), keys = problem$units)
    t0[is.na(unit)] <- new_starts(fit, list(t0 = given), cases, first)
  } else {
    refuse_unused("t0", "It is the start of new units, and all of these were fitted.")
  }
  stats::setNames(from_days(t0, time_template(fit)),
                  if (!is.null(fit$units)) unit_labels(problem$units))
}

# Where the fit has events by unit, other units need theirs.
check_events_for <- function(problem, fit, events) {
  if (is.null(events) && !is.null(fit$units)) new_unit_events(fit, problem$units, FALSE)
}

given_keys <- function(fit) {
  keys <- if (!is.null(fit$arguments$events)) given_events(fit)$keys
  if (length(keys) > 0L) keys
}

# A fit's `effects`, with designs for the units of other data.
effects_for <- function(effects, data, read) {
  lapply(effects, function(effect) {
    covariates <- unit_columns(names(effect$covariates), data, read)
    redesign <- function(term) {
      replace(term, c("design", "covariates"), list(design_for(term, covariates), covariates))
    }
    effect <- redesign(effect)
    if (!is.null(effect[["random"]])) effect$random <- lapply(effect$random, redesign)
    effect
  })
}

# For each unit of a problem, the fitted one with the same labels, or NA.
fitted_units_of <- function(problem, fit) {
  if (is.null(fit$units)) 1L else match(unit_labels(problem$units), unit_labels(fit$units))
}

# The problem of `newdata`. A fitted unit keeps its start, its inputs and the intervals of its
# counts, unless a spline stands for its history.
problem_for <- function(fit, newdata, events, t0) {
  arguments <- arguments_for(fit, newdata, events)
  arguments[c("priors", "constraints", "roughness", "lower", "upper")] <- list(NULL)
  arguments$observe <- arguments$observe %||% if (is.null(labels_of(fit))) fit$columns
  problem <- suppressWarnings(specify_problem(arguments, FALSE), classes = "lagfit_warning")
  check_events_for(problem, fit, events)
  unit <- fitted_units_of(problem, fit)
  has_history <- method_of(fit)$has_splines
  if (!has_history || !is.null(t0)) arguments$t0 <- starts_for(problem, fit, unit, t0)
  problem <- specify_problem(arguments, is_fitted = FALSE)
  if (has_history || all(is.na(unit))) {
    return(problem)
  }
  cases <- list(unit = unit)
  for (name in names(known_of(fit))) cases <- add_known(cases, fit, name, known_of(problem)[[name]])
  with_earlier_marks(with_known(problem, cases$known), fit, unit)
}

# The unknowns of `problem` at the fit's estimates, with NA for those that the fit does not have.
fitted_theta <- function(problem, fit) {
  free <- free_of(problem)
  shared <- seq_along(coefficient_names(problem))
  unit <- fitted_units_of(problem, fit)
  theta <- unname(fit$coefficients[coefficient_names(problem)])
  theta <- c(theta, rep(NA_real_, length(free$source) - length(shared)))
  for (k in which(free$label %in% free_of(fit)$label[free_of(fit)$own])) {
    theta[free$source == k] <- unit_values(fit)[unit, free$label[[k]]]
  }
  theta
}

# The log-likelihood of other data at the fit's estimates. What only those data can tell is
# estimated, and counts among the degrees of freedom.
score_data <- function(fit, newdata, events, t0) {
  if (is_aggregate(fit)) abort_lagfit("method", "An aggregate fit cannot score `newdata`.")
  problem <- check_other_intervals(problem_for(fit, check_data(newdata, "newdata"), events, t0))
  if (!identical(names(problem$columns), names(fit$columns))) {
    abort_lagfit("data", sprintf("`newdata` has no observation of %s.",
                                 quote_names(setdiff(names(fit$columns), names(problem$columns)))))
  }
  problem <- with_known_noise(problem, fit)
  theta <- fitted_theta(problem, fit)
  is_open <- is.na(theta) |
    method_of(fit)$has_splines & free_of(problem)$kind[free_of(problem)$source] == "initial" &
    !free_of(problem)$name[free_of(problem)$source] %in% names(fit$effects)
  problem <- with_values_held(problem, which(!is_open), theta[!is_open])
  opened <- if (any(is_open) || method_of(fit)$has_splines) search_problem(problem, NULL)
  estimate <- evaluate_like(problem, fit, opened)
  if (has_failed(estimate)) {
    abort_lagfit("solve", c("The fit cannot give `newdata`.", x = estimate$obstacle))
  }
  structure(estimate$log_likelihood + estimate$penalty, nobs = count_informative(problem),
            df = if (is.null(opened)) 0 else assess_estimate(problem, opened)$df, class = "logLik")
}

# The fit with the population's curves for its fitted values, as `re.form = NA` asks.
with_re_form <- function(fit, form) {
  if (keeps_groups(form) || !is_mixed(fit)) {
    return(fit)
  }
  plain <- as_solution(apply_parts(fit, "without", fit))
  estimate <- evaluate_like(with_known_noise(without_correlation(plain), plain), plain)
  if (has_failed(estimate)) abort_lagfit("solve", estimate$obstacle)
  fit$estimate[c("mean", "loss", "forecast", "forecast_sd")] <-
    list(estimate$mean, estimate$loss, double(), double())
  fit$estimate[c("scale", "factor")] <-
    list(plain$estimate$scale, estimate$factor / known_scales(plain)[observations_of(fit)$variable])
  fit
}
