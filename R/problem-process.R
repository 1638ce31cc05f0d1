#' Process noise and correlated errors
#'
#' A plain fit takes the equations to be exact and the errors to be independent. Where successive
#' residuals are alike, its [intervals allow for that][de_uncertainty], and `summary()` says so. A
#' model of the cause makes the estimates more precise. There are two such models, which `AIC()` can
#' compare with each other and with the plain fit.
#'
#' @section Process noise:
#' Real populations are buffeted by weather and chance, so a cycle drifts out of phase and a
#' disturbance lasts. `process` in [de_fit()] adds white noise to the equations of all states, or of
#' those that it names. For the right-hand side `f` and a level `s` that is estimated:
#'
#' * `"proportional"`: `d log X = f / X dt + s dW`, for a state that is always positive.
#' * `"additive"`: `dX = f dt + s dW`.
#'
#' The path is integrated out by Laplace's approximation, whatever `method` says. That is exact for
#' linear equations with normal noise, and good where the data pin the path down. The path lives on
#' a grid, whose step is halved until what is left of its error is under a tenth of a standard
#' error, and under 0.025 in the log-likelihood of each 150 observations. The cost grows in
#' proportion to the length of the series, and with the square of the steps in a delay, of which
#' there may be 2000.
#'
#' A noisy state with no history has a random walk backwards from the start for its past, and any
#' other a constant. An initial value that is estimated is the centre of the state at the start,
#' which the noise spreads as much as it does between two typical observations. One in `fixed` is
#' exact.
#'
#' A level or a sigma may be estimated as zero. The covariance of the coefficients is averaged over
#' the uncertainty of each level, so a level of zero does not make intervals narrow.
#' `tidy(fit, effects = "ran_pars", conf.int = TRUE)` profiles the levels and sigmas, and
#' `anova(plain, noisy)` tests the noise, with zero on the boundary.
#'
#' `fitted()` and `predict()` give the likeliest path given all the data. Beyond the record, and for
#' a new unit, the equations go on with no noise. Bands and the futures of `simulate()` come from
#' paths that are drawn given the data, and go on with new noise. Simulated data sets and bootstraps
#' draw new paths. Residuals and their checks are of each observation against its forecast from
#' those before it.
#'
#' `process` may join [random effects][de_random], and a spread that follows the model. Refused
#' beside it are `ar1`, resets, delays that vary, the residual bootstrap and [de_aggregate()].
#'
#' @section Correlated errors:
#' Under `ar1 = TRUE` in [noise_normal()] or [noise_lognormal()], two errors of one unit and
#' variable have the correlation `phi^abs(time apart)`, at any spacing. Choose this where the
#' measurement drifts, or the model misses something slow, but the dynamics do not carry an error
#' forward.
#'
#' `phi` is between 0 and 1, and is in `tidy(fit, effects = "ran_pars")`. Standard errors and
#' degrees of freedom allow for its estimation, as with [random effects][de_random], which it may
#' join. `predict()` gives the model's curve. Beyond a unit's record, prediction bands and futures
#' go on from its last error. Deviance residuals and their checks are one step ahead. Refused beside
#' `ar1` are repeated times, a limit of detection, [two_step()] and [de_aggregate()].
#' @references Durbin, J. and Koopman, S. J. (1997). Monte Carlo maximum likelihood estimation for
#'   non-Gaussian state space models. *Biometrika*, 84, 669-684.
#' @name de_process
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, time = "day", observe = c(X = "count"),
#'               noise = "lognormal", process = "proportional")
#' summary(fit)
#' plot(fit)
#'
#' lake <- data.frame(time = 0:97, level = c(LakeHuron))
#' de_fit(de_model(d(level) ~ b), lake, noise = noise_normal(ar1 = TRUE))
NULL

process_kinds <- c("none", "additive", "proportional")

# The coarsest grid has at least this many steps between typical observations, and in a record.
least_steps <- c(gap = 2, record = 32)

# NULL, or each state's `kind` among those, the typical `spacing` of the data and the longest
# `step`.
read_process <- function(process, model, read) {
  if (length(process) == 0L) {
    return(NULL)
  }
  process <- check_process_strings(process)
  if (length(model$states) == 0L) refuse_unused("process", "The model has no state.")
  named <- if (!is.null(names(process))) spell_as(model_names(names(process)), model$states)
  check_value_names(named, "process", model$states)
  kind <- stats::setNames(rep("none", length(model$states)), model$states)
  moving <- setdiff(model$states, recurrent_states(model))
  refuse_recurrent(model, named %||% if (length(moving) == 0L) model$states, "process", "argument")
  kind[named %||% moving] <- vapply(process, check_choice, "", "process", process_kinds)
  if (all(kind == "none")) {
    return(NULL)
  }
  observations <- read$observations
  ends <- unit_extreme(observations$time, observations$unit, last = TRUE)
  if (all(ends == read$t0)) {
    abort_lagfit("data", "`process` needs observations after the start.", "Give an earlier `t0`.")
  }
  sorted <- order(observations$unit, observations$time)
  unit <- observations$unit[sorted]
  time <- observations$time[sorted]
  gaps <- time - ifelse(duplicated(unit), c(0, time[-length(time)]), read$t0[unit])
  spacing <- stats::median(gaps[gaps > 0])
  # Bursts of close observations must not set the step of the whole record.
  step <- min(max(spacing, mean(gaps[gaps > 0]) / 2) / least_steps[["gap"]],
              stats::median((ends - read$t0)[ends > read$t0]) / least_steps[["record"]])
  list(kind = match(kind, process_kinds), spacing = spacing, step = step)
}

check_process <- function(problem) {
  if (any(noise_of(problem)$ar1)) {
    abort_lagfit("method", "`process` cannot be combined with `ar1`.",
                 "Fit each by itself, and compare them with AIC().")
  }
  settings <- unclass(method_of(problem)$settings)
  plain <- unclass(as_method(settings$name))
  unused <- setdiff(names(Filter(isFALSE, Map(identical, settings, plain[names(settings)]))),
                    "rescue")
  if (length(unused) > 0L) {
    warn_lagfit("argument", sprintf("With `process`, the %s of `method` is not used.",
                                    quote_names(unused)), "The noisy path has a grid of its own.")
  }
  events <- problem$spec$events
  logged <- which(process_of(problem)$kind == match("proportional", process_kinds))
  is_emptied <- events$state %in% logged & events$value <= 0 & events$method != "add"
  if (any(is_emptied)) {
    abort_lagfit("method", sprintf(
      "An event takes %s to zero or below, where its noise cannot be proportional.",
      quote_names(unique(events$var[is_emptied]))
    ), "Make that noise additive.")
  }
}

# The `spec` with each observation's `gap` from the one before it in its series, in units of the
# median `gap_unit`, if any depends on that one.
with_gaps <- function(spec, columns, time) {
  noise <- spec$noise
  is_serial <- noise$ar1 | is_tally(noise, "series")
  if (!any(is_serial)) {
    return(spec)
  }
  observations <- spec$observations
  n <- length(observations$time)
  follows <- c(FALSE, diff(observations$unit) == 0L & diff(observations$variable) == 0L) &
    is_serial[observations$variable]
  gap <- ifelse(follows, observations$time - c(0, observations$time[-n]), Inf)
  if (any(gap == 0)) {
    abort_rows(time, "repeats the time before it", observations$row[gap == 0], c(
      "Under `ar1`, two errors at one time would be equal.",
      "If these are replicate series, add the column that tells them apart to `unit`."
    ))
  }
  lone <- is_serial & !seq_along(columns) %in% observations$variable[follows]
  if (any(lone)) {
    abort_lagfit("data", sprintf("%s needs two observations of %s in some unit.",
                                 if (any(noise$ar1[lone])) "`ar1`" else "The survival family",
                                 quote_names(names(columns)[lone])))
  }
  spec$gap_unit <- stats::median(gap[follows])
  spec$observations$gap <- gap / spec$gap_unit
  spec
}

check_process_strings <- function(process) {
  if (is.list(process) && all(vapply(process, is_string, NA))) process <- unlist(process)
  if (!is.character(process) || length(process) > 1L && !rlang::is_named(process)) {
    abort_argument("process", "one string, or strings named by state", process)
  }
  process
}
