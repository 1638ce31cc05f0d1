# What the user says about each observation's noise: its weight, and its known standard deviation or
# number of trials. The engine gets them as one number, `given`: the trials, or else what multiplies
# the standard deviation.

# What `read_from` makes of the data, in which rows of weight zero are as if nothing was measured.
# If there are any, `measured` has each variable's rows with those among them.
read_weighted_data <- function(arguments, read_from) {
  data <- arguments$data
  read <- read_from(data)
  column <- arguments$weights
  if (is.null(column)) {
    return(read)
  }
  if (!is_string(column)) abort_argument("weights", "the name of a column, as a string", column)
  rows <- read$observations$row
  weights <- read_given(data, column, "weights", rows)
  if (all(weights > 0)) {
    return(read)
  }
  if (all(weights == 0)) abort_rows(column, "is zero", rows, "That leaves nothing to fit.")
  for (observed in unique(read$columns)) data[[observed]][rows[weights == 0]] <- NA
  measured <- split(rows, names(read$columns)[read$observations$variable])
  c(suppressWarnings(read_from(data), classes = "lagfit_warning"), list(measured = measured))
}

# The `rows` of a column of "weights", "sd" or "size". Only new data may have gaps.
read_given <- function(data, column, argument, rows, is_new = FALSE) {
  column <- check_columns(data, spell_as(column, names(data)), argument)
  values <- read_numbers(data, column)[rows]
  refuse <- function(wrong, problem) {
    if (any(wrong, na.rm = TRUE)) {
      abort_rows(column, problem, rows[which(wrong)], given_hints[[argument]])
    }
  }
  refuse(is.na(values) & !is_new, "is missing")
  refuse(values < 0, "is negative")
  refuse(values == 0 & argument != "weights", "is zero")
  refuse(argument == "size" & !is_whole(values), "is not a whole number")
  if (argument == "size") round(values) else values
}

given_hints <- c(
  weights = "Every observation needs a weight of zero or more. Zero leaves it out.",
  sd = "Every observation needs an `sd` above zero. To leave one out, set its value to NA.",
  scale = "Every observation needs a `scale` above zero. To leave one out, set its value to NA.",
  size = "Every count needs its number of trials. To leave one out, set the count to NA."
)

is_whole <- function(x) abs(x - round(x)) <= 1e-6

# `given` for the variable `v`, where `read(column, argument)` gives the values of a column.
combine_given <- function(noise, v, weights, read) {
  given <- noise$given[[v]]
  if (is.character(given)) given <- read(given, ask_noise(noise, "given")[[v]])
  if (!is.numeric(given)) given <- 1
  if (is.null(weights)) given else given / sqrt(read(weights, "weights"))
}

# The observations with their `given`, if anything is.
with_given <- function(observations, noise, arguments, variables) {
  weights <- arguments$weights
  if (!is.null(weights) && any(is_count(noise))) {
    abort_lagfit(
      "argument", sprintf("`weights` scale a standard deviation, which the counts of %s lack.",
                          quote_names(variables[is_count(noise)])),
      "Put an exposure in the model, or the number of trials in `noise_binomial(size = )`."
    )
  }
  if (is.null(weights) && all(lengths(noise$given) == 0L)) {
    return(observations)
  }
  observations$given <- double(length(observations$y))
  for (v in seq_along(variables)) {
    at <- observations$variable == v
    observations$given[at] <- combine_given(noise, v, weights, function(column, argument) {
      read_given(arguments$data, column, argument, observations$row[at])
    })
  }
  observations
}

given_of <- function(fit) observations_of(fit)[["given"]] %||% rep(1, count_observations(fit))

weights_of <- function(fit) {
  column <- fit$arguments[["weights"]]
  if (is.null(column)) 1 else as.double(fit$arguments$data[[column]][observations_of(fit)$row])
}

# Each observation's number of trials, and one under any other family.
trials_of <- function(fit) {
  ifelse(ask_noise(noise_of(fit), "has_trials")[observations_of(fit)$variable], given_of(fit), 1)
}

# Observed values as the model gives them: successes as a share of their trials.
observed_values <- function(fit, y = fit$task$y) {
  if (any(ask_noise(noise_of(fit), "has_trials"))) y / trials_of(fit) else y
}

check_successes <- function(y, trials, rows, column, family) {
  if (!all(is_whole(y))) {
    abort_rows(column, "is not a whole number", rows[!is_whole(y)], c(
      "This family needs counts.",
      if (all(y <= 1)) "If these are proportions, multiply them by the number of trials."
    ))
  }
  if (nzchar(family$shape) && all(trials == 1)) {
    abort_lagfit("data",
                 sprintf("Single trials cannot show how the chance of `%s` varies.", column),
                 "Use `noise_binomial()`, with random effects if a unit has several.")
  }
  if (any(round(y) > trials)) {
    abort_rows(column, "is above `size`", rows[round(y) > trials],
               "`size` is the number of trials, successes and failures together.")
  }
}

# The columns of the data that a fit's noise reads.
noise_columns <- function(fit) {
  columns <- c(fit$arguments[["weights"]], unlist(Filter(is.character, noise_of(fit)$given)))
  spell_as(unique(as.character(columns)), names(fit$arguments$data))
}

# For each variable, the `given` of a new observation in each `unit` at its one of `days`. At the
# times of the data it is that of the data, and otherwise `newdata` has its columns.
new_given <- function(fit, newdata, times, unit, days) {
  observations <- observations_of(fit)
  variables <- seq_along(fit$columns)
  if (is.null(newdata) && is.null(times) && length(noise_columns(fit)) > 0L) {
    seen <- paste(observations$variable, observations$unit, observations$time)
    return(lapply(variables, function(v) given_of(fit)[match(paste(v, unit, days), seen)]))
  }
  if (!is.list(newdata)) newdata <- if (is.matrix(newdata)) check_data(newdata, "newdata")
  weights <- fit$arguments[["weights"]]
  if (!is.null(weights) && !weights %in% names(newdata)) {
    warn_lagfit("column", "These prediction intervals are for observations of weight one.",
                sprintf("For other weights, give `newdata` the column `%s`.", weights))
    weights <- NULL
  }
  read <- function(column, argument) read_new_given(fit, newdata, times, column, argument)
  lapply(variables, function(v) {
    if (is_tally(noise_of(fit))[[v]]) new_tally_trials(fit, v, newdata, times, unit, days) else
      rep_len(combine_given(noise_of(fit), v, weights, read), length(days))
  })
}

read_new_given <- function(fit, newdata, times, column, argument) {
  if (!column %in% names(newdata)) {
    abort_lagfit("data", sprintf("A prediction interval needs the `%s` of the new observation.",
                                 argument), sprintf("Give `newdata` the column `%s`.", column))
  }
  values <- read_given(newdata, column, argument, seq_along(newdata[[column]]), is_new = TRUE)
  is_keyed <- is.null(times) || any(covariate_names(fit) %in% names(newdata))
  if (length(unique(values)) > 1L && !is_keyed) {
    abort_lagfit("data", sprintf("The values of `%s` in `newdata` belong to no row.", column),
                 "Put the times in `newdata` too, in place of `times`.")
  }
  rep(values, each = max(length(times), 1L))
}
