# Dates and durations as the numbers that the equations see, and back.
#
# Dates, date-times and difftimes count in days. The durations and periods of lubridate and the
# times of day of data.table count in seconds. The data's times set the clock of a fit, and `times`
# that of a solution; every other time is converted to it.

seconds_in <- c(secs = 1, mins = 60, hours = 3600, days = 86400, weeks = 604800)

# NULL for plain numbers. Otherwise the `kind` of the times, the unit that they are `written` in,
# and the one that the equations count in. `is_local` marks date-times that are off UTC.
clock_of <- function(times) {
  if (!is.object(times)) {
    NULL
  } else if (inherits(times, "Date")) {
    list(kind = "dates", written = "days", counts = "days")
  } else if (inherits(times, "POSIXt")) {
    ends <- as.POSIXct(times)[c(min(1L, length(times)), length(times))]
    list(kind = "dates", written = "secs", counts = "days",
         is_local = !all(format(ends, "%z") %in% c("+0000", NA)))
  } else if (inherits(times, c("Duration", "Period", "Interval", "ITime"))) {
    list(kind = "durations", written = "secs", counts = "secs")
  } else if (inherits(times, "difftime")) {
    list(kind = "durations", written = units(times), counts = "days")
  }
}

# Text in which every entry is an ISO date, as read.csv() leaves one, becomes dates. With times of
# day they are in UTC. Anything else is left as it is, and so is text beside a `clock` in another
# zone.
as_dates <- function(times, clock = NULL) {
  if (!is.character(times) && !is.factor(times) || isTRUE(clock$is_local)) {
    return(times)
  }
  text <- trimws(as_utf8(as.character(times)))
  is_given <- !is.na(text) & nzchar(text)
  iso <- "^[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2}(:[0-9]{2}([.][0-9]+)?)?Z?)?$"
  if (!any(is_given) || !all(grepl(iso, text[is_given]))) {
    return(times)
  }
  text <- sub("Z", "", sub("T", " ", text, fixed = TRUE), fixed = TRUE)
  dates <- if (all(nchar(text[is_given]) == 10L)) as.Date(text, "%Y-%m-%d") else
    as.POSIXct(paste0(text, substring(" 00:00:00", nchar(text) - 9L)), "UTC", "%Y-%m-%d %H:%M:%OS")
  if (anyNA(dates[is_given])) times else stats::setNames(dates, names(times))
}

with_dates <- function(table, column, clock = NULL) {
  if (is_string(column) && !is.null(table[[column]])) {
    table[[column]] <- as_dates(table[[column]], clock)
  }
  table
}

# Times as plain numbers, in the unit that their own class counts in.
as_days <- function(times) {
  clock <- clock_of(times)
  if (is.null(clock)) {
    return(times)
  }
  if (inherits(times, "POSIXt")) {
    return(as.double(as.POSIXct(times)) / 86400)
  }
  count_on(as.double(times), clock)
}

# `values` are in the unit that the clock is written in.
count_on <- function(values, clock) {
  values * (seconds_in[[clock$written]] / seconds_in[[clock$counts]])
}

# Times as numbers on `clock`. A duration passes through the clock's written unit, so that 600
# minutes and 10 hours come out as the very same number.
on_clock <- function(times, clock) {
  own <- clock_of(times)
  if (!identical(own$kind, "durations") || is.null(clock) || identical(own, clock)) {
    return(as_days(times))
  }
  count_on(as.double(times) * seconds_in[[own$written]] / seconds_in[[clock$written]], clock)
}

# The inverse of as_days(), for times like `template`. Seconds stay plain numbers.
from_days <- function(days, template) {
  if (inherits(template, "POSIXt")) {
    .POSIXct(days * 86400, attr(template, "tzone")[1L])
  } else if (inherits(template, "Date")) {
    .Date(days)
  } else if (inherits(template, "hms")) {
    structure(days * 86400, units = "secs", class = class(template))
  } else if (inherits(template, "difftime")) {
    `units<-`(as.difftime(days, units = "days"), units(template))
  } else {
    days
  }
}

# The times of a fit's data. A fit that was saved without its `clock` counted hms times in seconds.
time_template <- function(fit) {
  times <- fit$arguments$data[[fit$arguments$time]]
  if (inherits(times, "hms") && is.null(fitted_clock(fit))) {
    return(structure(as.double(times), class = "ITime"))
  }
  times
}

# Times on the clock of the data's `template`, and of its kind: a bare number beside times in hours
# could mean hours or days.
check_times <- function(times, name, template) {
  clock <- clock_of(template)
  times <- as_dates(times, clock)
  own <- clock_of(times)
  are_seconds <- identical(c(own$counts, clock$counts), "secs")
  if (!identical(own$kind, clock$kind) && !are_seconds) {
    wanted <- if (inherits(template, "difftime")) "a difftime" else clock$kind %||% "numbers"
    abort_argument(name, paste0(wanted, ", like the data's times"), times)
  }
  days <- check_finite(on_clock(times, clock), name)
  check_same_clock(own, clock, sprintf("`%s`", name))
  days
}

unit_words <- c(secs = "seconds", mins = "minutes", hours = "hours", days = "days", weeks = "weeks")

# The times of `what` are on the clock `own`, and the others on `clock`. Numbers beside dates are
# left to the checks of their ranges, which tell a count of days since 1970 from anything else.
check_same_clock <- function(own, clock, what) {
  if (is.null(own) != is.null(clock)) {
    check_bare_numbers(own %||% clock, is.null(own), what)
  } else if (identical(own$kind, "dates") && identical(clock$kind, "dates") &&
               isTRUE(c(own$is_local, clock$is_local))) {
    abort_lagfit("clock", sprintf(paste(
      "The times of %s mix dates with date-times in a time zone.",
      "A date could be midnight in that zone, or in UTC."
    ), what), "Give all as date-times, as in `as.POSIXct(format(date), tz = )`.")
  }
}

check_bare_numbers <- function(clock, is_bare, what) {
  if (clock$kind == "dates" || clock$written == "days") {
    return(invisible())
  }
  kinds <- c("plain numbers", paste("durations in", unit_words[[clock$written]]))
  if (!is_bare) kinds <- rev(kinds)
  abort_lagfit(
    "clock",
    sprintf("The times of %s are %s, but the others are %s.", what, kinds[[1L]], kinds[[2L]]),
    "Give all times as numbers in one unit, or all as durations: `as.difftime(x, units = )`."
  )
}

# `x` with the clock of `times`, if they have one, for align_times().
keep_clock <- function(x, times) {
  x$clock <- clock_of(times)
  x
}

# `x` with the times in its `part` as plain numbers on `clock`.
align_times <- function(x, part, clock, what) {
  own <- x[["clock"]]
  if (length(x[[part]]) > 1L) check_same_clock(own, clock, what)
  if (!is.null(own) && !is.null(clock)) {
    x[[part]] <- x[[part]] * (seconds_in[[own$counts]] / seconds_in[[clock$counts]])
  }
  keep_clock(x, NULL)
}

# A list of values, with its durations, time splines and distributions as plain numbers on `clock`.
align_values <- function(values, clock) {
  for (i in which(vapply(values, function(x) is.object(x) || is.list(x), NA))) {
    values[[i]] <- align_value(values[[i]], names(values)[i], clock)
  }
  values
}

align_value <- function(value, name, clock) {
  if (!is.list(value)) {
    return(if (is.numeric(value)) on_clock(value, clock) else value)
  }
  if (inherits(value, "time_spline")) {
    return(align_times(value, "times", clock, sprintf("`%s`", name)))
  }
  if (is_distribution_list(value)) {
    return(lapply(value, align_value, name, clock))
  }
  if (is_distribution(value)) align_nodes(value, clock) else value
}

# A delay is a plain number in the unit of the equations, so plain nodes need no warning.
align_nodes <- function(distribution, clock) {
  if (is.null(distribution[["clock"]]) || is.null(clock)) {
    return(distribution)
  }
  nodes <- align_times(distribution, "nodes", clock, "the nodes")$nodes
  with_values(distribution, distribution$values, nodes)
}

# An argument of de_solve(), checked and on the clock of its `times`.
solve_values <- function(values, argument, known, times) {
  checked <- check_values(values, argument, known)
  if (is.list(values) || is.object(values)) align_values(checked, clock_of(times)) else checked
}

# Values among the arguments of a fit, on its clock. The fit has already warned of any mix.
plain_values <- function(values, fit) {
  suppressWarnings(align_values(as.list(values), fitted_clock(fit)),
                   classes = "lagfit_warning_clock")
}

describe_clock <- function(fit) {
  counts <- clock_of(time_template(fit))$counts
  if (is.null(counts)) {
    return(sprintf("Rates are per unit of `%s`", fit$arguments$time))
  }
  sprintf("Rates are per %s, and delays in %s", sub("s$", "", unit_words[[counts]]),
          unit_words[[counts]])
}

# The title of an axis of time. Dates and times of day show their own unit.
time_title <- function(fit) {
  template <- time_template(fit)
  clock <- clock_of(template)
  name <- as_utf8(fit$arguments$time)
  if (!identical(clock$kind, "durations") || inherits(template, "hms")) {
    return(name)
  }
  sprintf("%s (%s)", name, unit_words[[clock$written]])
}
