# Noise in the equations, and errors that are correlated in time.

process_kinds <- c("none", "additive", "proportional")

# The coarsest grid has at least this many steps between typical observations, and in a record.
least_steps <- c(gap = 2, record = 32)

# NULL, or each state's `kind` among those, the typical `spacing` of the data and the longest `step`.
read_process <- function(process, model, read) {
  if (length(process) == 0L) {
    return(NULL)
  }
  if (is.list(process) && all(vapply(process, is_string, NA))) process <- unlist(process)
  if (!is.character(process) || length(process) > 1L && !rlang::is_named(process)) {
    abort_argument("process", "one string, or strings named by state", process)
  }
  named <- if (!is.null(names(process))) spell_as(model_names(names(process)), model$states)
  check_value_names(named, "process", model$states)
  kind <- stats::setNames(rep("none", length(model$states)), model$states)
  kind[named %||% model$states] <- vapply(process, check_choice, "", "process", process_kinds)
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
  refuse <- function(wrong, what, hint) {
    if (wrong) abort_lagfit("method", sprintf("`process` cannot be combined with %s.", what), hint)
  }
  refuse(is_mixed(problem), "random effects", "Use one of them, with fixed effects for the rest.")
  refuse(has_ar1(problem), "`ar1`", "Fit each by itself, and compare them with AIC().")
  refuse(any(noise_of(problem)$sd_output > 0L), "a formula of `sd`",
         "Use `noise_normal(power = )`, or lognormal noise.")
  settings <- unclass(method_of(problem)$settings)
  plain <- unclass(as_method(settings$name))
  unused <- setdiff(names(Filter(isFALSE, Map(identical, settings, plain[names(settings)]))), "rescue")
  if (length(unused) > 0L) {
    warn_lagfit("argument", sprintf("With `process`, the %s of `method` is not used.",
                                    quote_names(unused)), "The noisy path has a grid of its own.")
  }
  events <- problem$spec$events
  logged <- which(process_of(problem)$kind == match("proportional", process_kinds))
  is_emptied <- events$var %in% logged & events$value <= 0 & events$method != "add"
  if (any(is_emptied)) {
    abort_lagfit("method", sprintf(
      "An event takes %s to zero or below, where its noise cannot be proportional.",
      quote_names(model_of(problem)$states[unique(events$var[is_emptied])])
    ), "Make that noise additive.")
  }
}

# The `spec` with each observation's `gap` from the one before it in its series, in units of the
# median `gap_unit`, if any errors are correlated.
with_gaps <- function(spec, columns, time) {
  noise <- spec$noise
  if (!any(noise$ar1)) {
    return(spec)
  }
  observations <- spec$observations
  n <- length(observations$time)
  follows <- c(FALSE, diff(observations$unit) == 0L & diff(observations$variable) == 0L) &
    noise$ar1[observations$variable]
  gap <- ifelse(follows, observations$time - c(0, observations$time[-n]), Inf)
  if (any(gap == 0)) {
    abort_rows(time, "repeats the time before it", observations$row[gap == 0], c(
      "Under `ar1`, two errors at one time would be equal.",
      "If these are replicate series, add the column that tells them apart to `unit`."
    ))
  }
  lone <- noise$ar1 & !seq_along(columns) %in% observations$variable[follows]
  if (any(lone)) {
    abort_lagfit("data", sprintf("`ar1` needs two observations of %s in some unit.",
                                 quote_names(names(columns)[lone])))
  }
  spec$gap_unit <- stats::median(gap[follows])
  spec$observations$gap <- gap / spec$gap_unit
  spec
}
