#' Sensitivities of a solution
#'
#' The derivatives of every state and named quantity with respect to parameters, delays, initial
#' values and history. They are solved for along with the states and to the same tolerance, not
#' found by differences, and they include the effect of jumps that move with a delay, a switching
#' time or a threshold.
#'
#' @param object A [de_model()], or a fit.
#' @inheritParams de_solve
#' @param wrt Character vector or `NULL`: the values to differentiate by, by default all. A state's
#'   name stands for its initial value, and `"history.X"` for the `history` given for `X`. A
#'   [time_spline()] has one value per node: `"b"` means them all and `"b[2]"` the second. A state
#'   that starts from its history moves with it, so by default its initial value is not listed
#'   apart. A [spline_density()] has one value per node too, each of which is moved alone, without
#'   scaling the density back to an integral of one.
#' @param direction Named list of [spline_density()]s, or `NULL`. For a kernel `m`, `list(m = q)`
#'   gives the derivative as the kernel moves from `m` towards `q`: that of `m + s * (q - m)` in `s`
#'   at zero. `q` can have any nodes. It is listed as the parameter `"direction.m"`, with the value
#'   1, and other parameters are then listed only if `wrt` names them.
#' @param ... For methods; must otherwise be empty.
#' @return A data frame of class `de_sensitivity`, with a row for each `time`, `variable` and
#'   `parameter`. `value` is the variable's value and `sensitivity` its derivative. The attribute
#'   `parameters` is a named vector of the values at which the derivatives were taken.
#' @seealso [plot.de_sensitivity()]
#' @export
#' @examples
#' hutchinson <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
#' found <- de_sensitivity(hutchinson, seq(0, 20, by = 0.1), c(X = 1, r = 0.8, K = 5, tau = 2))
#' subset(found, time == 10)
#'
#' # What if maturation came earlier?
#' renewal <- de_model(d(N) ~ b * distributed_lag(N, m) - mu * N)
#' values <- list(N = 10, b = 0.3, mu = 0.1, m = spline_density(5:7, c(0, 1, 0)))
#' plot(de_sensitivity(renewal, seq(0, 30, by = 0.2), values, history = c(N = 0),
#'                     direction = list(m = spline_density(c(4, 6)))))
de_sensitivity <- function(object, ...) {
  UseMethod("de_sensitivity")
}

#' @export
de_sensitivity.default <- function(object, ...) {
  abort_argument("object", "made by de_model() or de_fit()", object)
}

#' @rdname de_sensitivity
#' @export
de_sensitivity.de_model <- function(object, times, params, history = NULL, events = NULL,
                                    solver = de_solver(), wrt = NULL, direction = NULL, ...) {
  check_no_dots(...)
  task <- check_solve(object, times, params, history, events, solver)
  if (task$solver$method == "desolve") {
    abort_lagfit("argument", "The solver \"desolve\" gives no sensitivities.",
                 "Use \"auto\", \"explicit\", \"stiff\" or \"spline\".")
  }
  task <- add_directions(task, direction)
  layout <- bind_values(task$model, task$params, task$history)
  shares <- match(task$shares, names(layout$values))
  wanted <- if (!is.null(wrt) || length(shares) == 0L) choose_values(with_elements(wrt, object),
                                                                     layout, task$continued)
  wanted <- union(wanted, shares)
  starts <- layout$first[length(task$model$parameters) + match(task$continued, object$states)]
  free <- union(wanted, starts)
  result <- warn_doubts(run_solver(task, layout, free))
  slopes <- matrix(result$sensitivities, ncol = length(free))
  for (i in seq_along(starts)) {
    weights <- start_weights(task, layout, task$continued[[i]])[free]
    moved <- weights != 0
    slopes[, moved] <- slopes[, moved] + outer(slopes[, match(starts[[i]], free)], weights[moved])
  }
  sensitivity_table(task$shown_times, c(object$states, object$quantities), unlist(result$values),
                    replace(layout$values, shares, 1)[wanted], slopes[, seq_along(wanted)])
}

# The positions in the layout of the values that `wrt` names.
choose_values <- function(wrt, layout, continued) {
  labels <- replace(names(layout$values), layout$derived, NA)
  if (is.null(wrt)) {
    return(which(!layout$owner %in% continued & !is.na(labels)))
  }
  if (!is.character(wrt) || length(wrt) == 0L || anyNA(wrt)) {
    abort_argument("wrt", "names of parameters, states or histories", wrt)
  }
  signals <- sub("\\[[0-9]+\\]$", "", labels)
  check_value_names(wrt, "wrt", setdiff(c(signals, labels), NA))
  unique(unlist(lapply(wrt, function(name) which(labels == name | signals == name))))
}

# The derivative, in every value of the layout, of an initial value that is read from the history.
start_weights <- function(task, layout, state) {
  model <- task$model
  first <- layout$first[[length(layout$first) - length(model$states) + match(state, model$states)]]
  past <- task$history[[state]]
  weights <- double(length(layout$values))
  if (!is.list(past)) {
    return(replace(weights, first, 1))
  }
  nodes <- seq_along(past$values)
  for (node in nodes[abs(nodes - findInterval(task$times[[1L]], past$times)) <= 2L]) {
    past$values <- as.double(nodes == node)
    weights[[first + node - 1L]] <- stats::predict(past, task$times[[1L]])
  }
  weights
}

# `values` runs over times and then variables; `slopes` over those and then the named `parameters`.
sensitivity_table <- function(times, variables, values, parameters, slopes) {
  table <- new_table(list(
    time = rep(times, length(variables) * length(parameters)),
    variable = rep(rep(variables, each = length(times)), length(parameters)),
    parameter = rep(names(parameters), each = length(values)),
    value = rep(values, length(parameters)),
    sensitivity = as.vector(slopes)
  ), "de_sensitivity")
  attr(table, "parameters") <- parameters
  table
}

#' @export
`[.de_sensitivity` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) attr(part, "parameters") <- attr(x, "parameters")
  part
}

#' Plot sensitivities
#'
#' One panel per variable, with a line for each parameter.
#'
#' @param x The result of [de_sensitivity()], or some of its rows.
#' @param scale String. `"absolute"` shows the derivative of variable `x` in parameter `p`.
#'   `"parameter"` multiplies it by `p`, so that parameters in different units can be compared.
#'   `"relative"` also divides by `x`, which gives the percentage change in `x` for one percent in
#'   `p`; times at which `x` is zero are left out.
#' @param ... Must be empty.
#' @return The ggplot object, invisibly, after drawing it.
#' @export
#' @examples
#' logistic <- de_model(d(N) ~ r * N * (1 - N / K))
#' plot(de_sensitivity(logistic, 0:30, c(N = 2, r = 0.4, K = 100)), scale = "relative")
plot.de_sensitivity <- function(x, scale = c("absolute", "parameter", "relative"), ...) {
  check_no_dots(...)
  scale <- check_choice(scale, "scale", c("absolute", "parameter", "relative"))
  columns <- c("time", "variable", "parameter", "value", "sensitivity")
  if (!all(columns %in% names(x)) || nrow(x) == 0L) {
    abort_lagfit("argument", sprintf("`x` needs rows, and the columns %s.", quote_names(columns)))
  }
  shown <- new_table(unclass(x)[names(x)])
  if (scale != "absolute") {
    shown$sensitivity <- shown$sensitivity * unname(attr(x, "parameters")[shown$parameter])
  }
  if (scale == "relative") shown$sensitivity <- shown$sensitivity / shown$value
  shown$variable <- factor(shown$variable, unique(shown$variable))
  shown$parameter <- factor(shown$parameter, unique(shown$parameter))
  label <- c(absolute = "dx / dp", parameter = "p dx / dp", relative = "(p / x) dx / dp")[[scale]]
  plot <- ggplot2::ggplot(
    shown[is.finite(shown$sensitivity), ],
    ggplot2::aes(.data$time, .data$sensitivity, colour = .data$parameter)
  ) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70") +
    ggplot2::geom_line() + scale_groups(nlevels(shown$parameter)) +
    ggplot2::facet_wrap("variable", scales = "free_y",
                        ncol = ceiling(nlevels(shown$variable) / 4)) +
    ggplot2::labs(x = "Time", y = paste0("Sensitivity, ", label), colour = "Parameter")
  draw(plot)
}
