# de_fit(by = ): a fit for each group of rows. The searches of several groups run at once.

fit_groups <- function(arguments, call) {
  check_stored(arguments$model, "model", "de_model")
  control <- check_made_by(arguments$control, "control", "de_control")
  groups <- read_groups(arguments)
  job <- list(arguments = arguments, groups = groups, call = call, threads = control$threads)
  found <- run_replicates(seq_along(groups$rows), fit_chunk, job, 8L * control$threads)
  fits <- stats::setNames(lapply(found, `[[`, "value"), unit_labels(groups$keys))
  if (!any(is_fitted(fits))) stop(fits[[1L]])
  fits <- structure(fits, class = "de_fits", keys = groups$keys, call = call,
                    arguments = trim_environments(arguments, names(groups$data)),
                    warnings = lapply(found, `[[`, "warnings"))
  trouble <- describe_trouble(fits)
  if (length(trouble) > 0L) {
    warn_lagfit("groups", trouble[[1L]],
                c(trouble[-1L], "glance() has the warnings of each group."))
  }
  fits
}

# Where each fit stands in the attributes, which keep all the groups that were fitted.
group_places <- function(fits) {
  at <- match(rlang::names2(fits), unit_labels(attr(fits, "keys")))
  if (anyNA(at)) {
    abort_lagfit("argument", sprintf("%s is not the name of a group that was fitted.",
                                     quote_names(rlang::names2(fits)[is.na(at)])),
                 "To rename groups, change their labels in the data.")
  }
  at
}

group_keys <- function(fits) attr(fits, "keys")[group_places(fits), , drop = FALSE]

is_fitted <- function(fits) vapply(fits, inherits, NA, "de_fit", USE.NAMES = FALSE)

# The `keys` of each group, and its `rows` in the `data` and among any `events` that name groups.
read_groups <- function(arguments) {
  data <- check_data(arguments$data)
  by <- unique(check_columns(data, spell_as(arguments$by, names(data)), "by"))
  row <- which(!Reduce(`&`, lapply(data, function(column) is.na(column) | column %in% "")))
  series <- read_units(data, by, row)
  time <- check_time_column(data, spell_as(arguments$time, names(data)))
  check_alike_labels(series$units, series$unit, data[[time]][row])
  groups <- list(data = data, keys = series$units, rows = split(row, series$unit))
  c(groups, list(events = group_events(arguments$events, groups$keys, arguments$unit, data),
                 t0 = group_starts(arguments$t0, groups, arguments$unit)))
}

# For each group its `events`, or NULL if they name no group.
group_events <- function(events, groups, unit, data) {
  if (is.null(events)) {
    return(NULL)
  }
  by <- names(groups)
  events <- event_table(events, c(by, unit))
  keys <- event_keys(events, groups)
  if (length(keys) > 0L) {
    check_event_extras(events, c(by, unit), names(data))
    check_event_units(keys, data, "data")
    own <- group_rows(groups[names(keys)], keys)
    lapply(own$known, function(group) {
      lapply(events[setdiff(names(events), setdiff(by, unit))], `[`, own$new == group)
    })
  }
}

# For each group its `t0`, or NULL if that has no names. They are those of groups or of units.
group_starts <- function(t0, groups, unit) {
  if (is.null(names(t0))) {
    return(NULL)
  }
  given <- as_utf8(names(t0))
  labels <- unit_labels(groups$keys)
  if (is.null(unit) || all(given %in% labels)) {
    check_value_names(given, "t0", labels)
    if (!all(labels %in% given)) {
      abort_lagfit("argument", sprintf("`t0` has no time for %s.",
                                       quote_names(setdiff(labels, given))))
    }
    return(lapply(match(labels, given), function(at) unname(t0[at])))
  }
  lapply(groups$rows, function(rows) {
    t0[given %in% unit_labels(groups$data[rows, unit, drop = FALSE])]
  })
}

group_arguments <- function(arguments, groups, i) {
  arguments$data <- groups$data[groups$rows[[i]], , drop = FALSE]
  for (name in c("events", "t0")) {
    if (!is.null(groups[[name]])) arguments[[name]] <- groups[[name]][[i]]
  }
  replace(arguments, "by", list(NULL))
}

# The call that would fit one group.
group_call <- function(call, keys) {
  tests <- Map(function(column, value) {
    call("==", as.name(column), if (is.numeric(value)) value else as.character(value))
  }, names(keys), keys)
  rows <- Reduce(function(a, b) call("&", a, b), tests)
  change_call(call, list(data = call("subset", call[["data"]], rows), by = NULL))
}

# The `value` of `code`, or else its error, and its `warnings` after those of an `earlier` step.
attempt_group <- function(code, earlier = NULL) {
  warnings <- earlier$warnings %||% character()
  value <- withCallingHandlers(
    tryCatch(code, lagfit_error = function(error) replace(error, "trace", list(NULL))),
    lagfit_warning = function(warning) {
      warnings[[sub("^lagfit_warning_", "", class(warning)[[1L]])]] <<- conditionMessage(warning)
      invokeRestart("muffleWarning")
    }
  )
  list(value = value, warnings = warnings)
}

fit_chunk <- function(indexes, job) {
  calls <- lapply(indexes, function(i) group_call(job$call, job$groups$keys[i, , drop = FALSE]))
  found <- Map(function(i, call) {
    attempt_group(within_rows({
      arguments <- group_arguments(job$arguments, job$groups, i)
      if (is_averaged(arguments)) fit_averaged(arguments, call) else prepare_fit(arguments)
    }, job$groups$rows[[i]], names(job$groups$data)))
  }, indexes, calls)
  open <- which(!vapply(found, function(x) is.object(x$value), NA))
  estimates <- run_problems(lapply(found[open], `[[`, "value"), job$threads)
  found[open] <- Map(function(earlier, estimate, call) {
    attempt_group(complete_fit(earlier$value, check_engine(estimate), call), earlier)
  }, found[open], estimates, calls[open])
  found
}

# A headline, and a line for each kind of failure and of warning. It is empty if there are none.
describe_trouble <- function(fits) {
  failed <- !is_fitted(fits)
  warnings <- attr(fits, "warnings")[group_places(fits)]
  messages <- replace(warnings, failed, lapply(fits[failed], function(error) {
    stats::setNames(conditionMessage(error), paste("failed", class(error)[[1L]]))
  }))
  group <- rep(names(fits), lengths(messages))
  messages <- unlist(messages)
  if (length(messages) == 0L) {
    return(character())
  }
  kinds <- unique(names(messages)[order(!startsWith(names(messages), "failed "))])
  c(sprintf("Of %d groups, %d failed and %d warned.", length(fits), sum(failed),
            sum(!failed & lengths(warnings) > 0L)),
    vapply(kinds, function(kind) {
      at <- which(names(messages) == kind)
      sprintf("%s in %s%s: %s", if (startsWith(kind, "failed ")) "No fit" else
                sprintf("`%s`", kind),
              enumerate(group[at]), if (length(at) > 1L) ". The first" else "",
              sub("\n.*", "", messages[[at[[1L]]]]))
    }, "", USE.NAMES = FALSE))
}
