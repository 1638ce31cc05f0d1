#' A function of time through given points
#'
#' Use it as the value of a parameter, for a measured input such as temperature, or as the history
#' of a state. Before the first time and after the last it keeps the nearest value.
#'
#' @param times Numbers, dates or durations: distinct times, in any order. See Times in [de_fit()].
#' @param values Numeric vector: the value at each time, or one value for all. Times whose value is
#'   `NA` are left out.
#' @param degree Integer: 1 joins the points by straight lines, 0 holds each value until the next
#'   time, and 3 joins them by local cubics with a continuous slope.
#' @return An object of class `time_spline`. `predict(x, times)` evaluates it, and `plot()` draws
#'   it.
#' @export
#' @examples
#' temperature <- time_spline(c(0, 10, 20), c(15, 25, 18))
#' predict(temperature, c(5, 12))
time_spline <- function(times, values, degree = 1) {
  given <- times
  times <- check_finite(as_days(times), "times")
  if (!is.numeric(values) || !length(values) %in% c(1L, length(times))) {
    abort_argument("values", sprintf("one number, or %d: one for each time", length(times)), values)
  }
  if (!is_number(degree) || !degree %in% c(0, 1, 3)) abort_argument("degree", "0, 1 or 3", degree)
  values <- rep_len(values, length(times))
  keep <- order(times)
  keep <- keep[!is.na(values[keep])]
  if (anyDuplicated(times[keep]) > 0L) {
    repeated <- unique(times[keep][duplicated(times[keep])])
    abort_lagfit("argument", sprintf("`times` repeats %s.", enumerate(format(repeated))),
                 "Give one value per time. For a function with jumps use `degree = 0`.")
  }
  spline <- list(times = times[keep], values = check_finite(values[keep], "values"),
                 degree = as.integer(degree))
  structure(keep_clock(spline, given), class = "time_spline")
}

#' @export
print.time_spline <- function(x, ...) {
  cat(sprintf(
    "<time_spline> degree %d, %d points from time %s to %s, values from %s to %s\n",
    x$degree, length(x$times), format(min(x$times)), format(max(x$times)),
    format(min(x$values)), format(max(x$values))
  ))
  invisible(x)
}

#' @export
predict.time_spline <- function(object, times = object$times, ...) {
  check_no_dots(...)
  if (!missing(times)) check_same_clock(clock_of(times), object[["clock"]], "`times`")
  times <- check_finite(on_clock(times, object[["clock"]]), "times")
  check_engine(engine_signal(object, times))$values
}

#' @export
plot.time_spline <- function(x, ...) {
  check_no_dots(...)
  x <- keep_clock(x, NULL)
  grid <- sort(c(x$times, seq(min(x$times), max(x$times), length.out = 401L)))
  draw(
    ggplot2::ggplot(data.frame(time = grid, value = stats::predict(x, grid)),
                    ggplot2::aes(.data$time, .data$value)) +
      ggplot2::geom_line(colour = plot_colours[[1L]]) +
      ggplot2::geom_point(data = data.frame(time = x$times, value = x$values), size = 1,
                          colour = plot_colours[[1L]]) +
      ggplot2::labs(x = "Time", y = "Value")
  )
}

# An argument such as `start` or `history`, as a named list of numbers, time splines and densities
# whose names are among `known`. A history is never a density.
check_values <- function(values, argument, known) {
  if (length(values) == 0L) {
    return(list())
  }
  given <- names(values)
  if (!is_value_collection(values) || is.null(given) || !all(nzchar(given))) {
    abort_argument(argument, "a list or numeric vector with a name for every value", values)
  }
  if (!all(given %in% known) || anyDuplicated(given) > 0L) {
    same <- match(as_utf8(model_names(enc2native(given))), as_utf8(known))
    given[!is.na(same)] <- known[same[!is.na(same)]]
    check_value_names(given, argument, known)
  }
  listed <- `names<-`(as.list(values), known[match(given, known)])
  if (is_plain_numbers(values)) listed else check_each_value(listed, argument)
}

is_plain_numbers <- function(x) is.numeric(x) && !is.object(x) && all(is.finite(x))

check_each_value <- function(values, argument) {
  curves <- c("time_spline", if (argument != "history") c("spline_density", "point_masses"))
  for (i in seq_along(values)) {
    if (!is_value(values[[i]], curves)) {
      expected <- enumerate(c("one finite number", sprintf("a %s()", curves)), last = "or")
      abort_argument(sprintf("%s$%s", argument, names(values)[[i]]), expected, values[[i]])
    }
  }
  values
}

is_value <- function(value, curves = c("time_spline", "spline_density")) {
  is_number(value) || is.list(value) && inherits(value, curves)
}

is_value_collection <- function(values) {
  is.numeric(values) ||
    is.list(values) && !inherits(values, c("time_spline", "spline_density", "point_masses"))
}

check_value_names <- function(given, argument, known) {
  unknown <- given[!given %in% known]
  if (length(unknown) > 0L) {
    abort_lagfit(
      "value",
      sprintf("`%s` names %s, which the model does not take there.", argument,
              quote_names(unknown)),
      c(reserved_name_hint(unknown), suggest_name(unknown[[1L]], known))
    )
  }
  if (anyDuplicated(given) > 0L) {
    abort_lagfit("value", sprintf("`%s` names %s more than once.", argument,
                                  quote_names(unique(given[duplicated(given)]))))
  }
}

# Lays out a value for every parameter and state, and the histories that were given, in one flat
# named vector `values`. `first`, `times` and `degree` describe one signal per parameter, initial
# value and history, in that order; a state with no history of its own points to its initial value.
# `owner` names the parameter or state that each value belongs to, and is NA for histories.
# `is_density` marks the parameters that are kernels, whose `times` are their nodes. `derived` has
# the places that the engine fills in: initial values from formulas, and last the start time.
bind_values <- function(model, values, history = list()) {
  model <- unclass(model)
  check_kernels(model, values)
  values <- with_held_inputs(values, model)
  states <- model$states
  has_formulas <- has_start_formulas(model)
  derived <- if (has_formulas) derived_states(model, names(values))
  values[derived] <- 0
  has_history <- states %in% names(history)
  signals <- c(values[c(model$parameters, states)], history[states[has_history]])
  labels <- c(model$parameters, states, sprintf("history.%s", states[has_history]))
  n_own <- length(model$parameters) + length(states)
  times <- rep(list(double()), length(signals))
  degree <- integer(length(signals))
  is_curve <- lengths(signals, use.names = FALSE) > 1L
  for (i in which(is_curve)) {
    if (labels[[i]] %in% states) {
      abort_lagfit("value", sprintf("The initial value of `%s` must be a number.", labels[[i]]),
                   "Give the state's earlier course in `history`.")
    }
    times[[i]] <- signals[[i]][["times"]] %||% signals[[i]]$nodes
    degree[[i]] <- signals[[i]]$degree %||% 1L
    signals[[i]] <- signals[[i]]$values
  }
  size <- lengths(signals, use.names = FALSE)
  flat <- as.double(unlist(signals, use.names = FALSE))
  names(flat) <- rep(labels, size)
  node <- rep(is_curve, size)
  if (any(node)) names(flat)[node] <- sprintf("%s[%d]", names(flat)[node], sequence(size)[node])
  source <- length(model$parameters) + seq_along(states)
  source[has_history] <- n_own + seq_len(sum(has_history))
  index <- c(seq_len(n_own), source)
  layout <- list(
    values = flat, first = (cumsum(size) - size + 1L)[index], times = times[index],
    degree = degree[index], has_history = has_history,
    is_density = model$parameters %in% model$kernels,
    owner = rep(replace(labels, -seq_len(n_own), NA), size)
  )
  if (has_formulas) {
    layout$derived <- c(which(layout$owner %in% derived), length(flat) + 1L)
    layout$values <- c(flat, t = 0)
    layout$owner[layout$derived] <- NA
  }
  layout
}
