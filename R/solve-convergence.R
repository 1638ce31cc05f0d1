#' Convergence of the spline solver
#'
#' Solves a model with `de_solver("spline")` at several numbers of elements, and measures each
#' solution against that of the default solver. The steps are held to an `rtol` of `1e-8`, so that
#' the error is that of the spline.
#'
#' @inheritParams de_solve
#' @param elements Integer vector: the numbers of elements to try, each from 2 to 4096.
#' @param x The result of `de_convergence()`.
#' @param type String: `"error"` plots the error against the elements, beside a dashed line of
#'   second order. `"solution"` plots each solution, with the default solver's dashed.
#' @param ... Must be empty.
#' @return A data frame of class `de_convergence`, with a row for each `variable` and number of
#'   `elements`. `error` is the root mean square difference over `times`, relative to the root mean
#'   square of the variable. `order` is the power of the elements at which it fell from the row
#'   before, and `seconds` the time that the solve took. `plot()` draws, and returns the ggplot
#'   object invisibly.
#' @seealso [de_solver()]
#' @export
#' @examples
#' found <- de_convergence(de_catalog("hutchinson"), seq(0, 30, by = 0.25),
#'                         c(X = 500, r = 0.8, K = 2, tau = 2.2), elements = c(4, 8, 16, 32))
#' found
#' plot(found)
#' plot(found, type = "solution")
de_convergence <- function(model, times, params, history = NULL, events = NULL,
                           elements = c(16, 32, 64, 128, 256)) {
  task <- check_solve(model, times, params, history, events, "auto")
  if (!model_uses(model, "lag") && !model_uses(model, "distributed_lag")) {
    abort_lagfit("argument", "`model` has no lag, so the spline solver approximates nothing.")
  }
  if (length(task$times) < 2L) abort_argument("times", "two or more times", times)
  elements <- sort(unique(vapply(check_finite(elements, "elements"), check_elements, 1L)))
  variables <- c(model$states, model$quantities)
  exact <- do.call(cbind, run_solver(task)$values)
  runs <- lapply(elements, function(count) {
    task$solver <- de_solver("spline", rtol = 1e-8, elements = count)
    began <- Sys.time()
    values <- do.call(cbind, run_solver(task)$values)
    list(values = values, seconds = as.double(Sys.time() - began, units = "secs"))
  })
  size <- pmax(colSums(exact^2), .Machine$double.xmin)
  error <- do.call(rbind, lapply(runs, function(run) sqrt(colSums((run$values - exact)^2) / size)))
  before <- c(NA, seq_along(elements))[seq_along(elements)]
  order <- log(error[before, , drop = FALSE] / error) / log(elements / elements[before])
  table <- new_table(list(
    variable = rep(variables, each = length(elements)),
    elements = rep(elements, length(variables)),
    error = as.vector(error),
    order = replace(as.vector(order), !is.finite(order), NA),
    seconds = rep(vapply(runs, `[[`, 1, "seconds"), length(variables))
  ), "de_convergence")
  attr(table, "solutions") <- new_table(list(
    time = rep(task$shown_times, length(variables) * (length(elements) + 1L)),
    variable = rep(rep(variables, each = nrow(exact)), length(elements) + 1L),
    elements = rep(c(elements, NA), each = length(exact)),
    value = c(unlist(lapply(runs, `[[`, "values")), exact)
  ))
  table
}

#' @export
`[.de_convergence` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) attr(part, "solutions") <- attr(x, "solutions")
  part
}

#' @rdname de_convergence
#' @export
plot.de_convergence <- function(x, type = c("error", "solution"), ...) {
  check_no_dots(...)
  type <- check_choice(type, "type", c("error", "solution"))
  columns <- c("variable", "elements", "error")
  if (!all(columns %in% names(x)) || nrow(x) == 0L) {
    abort_lagfit("argument", sprintf("`x` needs rows, and the columns %s.", quote_names(columns)))
  }
  draw(if (type == "error") plot_spline_errors(x) else plot_spline_solutions(x))
}

plot_spline_errors <- function(x) {
  shown <- new_table(unclass(x)[names(x)])[which(x$error > 0), ]
  if (nrow(shown) == 0L) abort_lagfit("argument", "`x` has no error above zero to plot.")
  shown$variable <- factor(shown$variable, unique(shown$variable))
  ends <- range(shown$elements)
  guide <- data.frame(elements = ends, error = 2 * max(shown$error) * (ends[[1L]] / ends)^2)
  ggplot2::ggplot(shown, ggplot2::aes(.data$elements, .data$error)) +
    ggplot2::geom_line(data = guide, linetype = "dashed", colour = "grey50") +
    ggplot2::geom_line(ggplot2::aes(colour = .data$variable)) +
    ggplot2::geom_point(ggplot2::aes(colour = .data$variable)) +
    ggplot2::scale_x_log10(breaks = unique(shown$elements), minor_breaks = NULL) +
    ggplot2::scale_y_log10() + scale_groups(nlevels(shown$variable)) +
    ggplot2::labs(x = "Elements", y = "Relative error", colour = "Variable",
                  caption = "Dashed: second order")
}

plot_spline_solutions <- function(x) {
  curves <- attr(x, "solutions")
  curves <- curves[curves$variable %in% x$variable & curves$elements %in% c(x$elements, NA), ]
  curves$variable <- factor(curves$variable, unique(curves$variable))
  is_exact <- is.na(curves$elements)
  ggplot2::ggplot(curves[!is_exact, ], ggplot2::aes(.data$time, .data$value)) +
    ggplot2::geom_line(ggplot2::aes(colour = factor(.data$elements))) +
    ggplot2::geom_line(data = curves[is_exact, ], linetype = "dashed") +
    scale_groups(length(unique(x$elements))) +
    ggplot2::facet_wrap("variable", scales = "free_y",
                        ncol = ceiling(nlevels(curves$variable) / 4)) +
    ggplot2::labs(x = "Time", y = "Value", colour = "Elements",
                  caption = "Dashed: the default solver")
}
