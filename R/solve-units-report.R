#' Show the solutions of many units
#'
#' `plot()` draws a panel for each variable, with a line for each unit. `print()` shows the first
#' rows; `as.data.frame()` gives a table that prints whole.
#'
#' @param x The result of [de_solve()] with `units`, or some of its rows or columns. The columns
#'   before `time` tell the units apart.
#' @param variables Character vector or `NULL`: the columns to draw, by default all after `time`.
#' @param colour String or `NULL`: a column to colour the lines by. By default each unit has its own
#'   colour, if there are at most 12.
#' @param n Whole number: the most rows to print.
#' @param ... For `print()`, passed on to that of a data frame; otherwise must be empty.
#' @return `plot()` returns the ggplot object, invisibly, after drawing it.
#' @export
#' @examples
#' plots <- data.frame(plot = 1:40, water = c("dry", "wet"), r = rlnorm(40, c(-1.2, -0.7), 0.1))
#' growth <- de_solve(de_model(d(N) ~ r * N * (1 - N / K)), 0:30, c(N = 2, K = 100), units = plots)
#' growth
#' plot(growth, colour = "water")
plot.de_solutions <- function(x, variables = NULL, colour = NULL, ...) {
  check_no_dots(...)
  parts <- solution_parts(x)
  if (length(parts$variables) == 0L || nrow(x) == 0L) {
    abort_lagfit("argument", "`x` needs rows, a column `time`, and a variable after it.")
  }
  variables <- choose_solved_columns(variables %||% parts$variables, "variables", parts$variables)
  unit <- in_order(if (length(parts$keys) > 0L) unit_labels(parts$keys) else character(nrow(x)))
  if (!is.null(colour) && !is_string(colour)) abort_argument("colour", "a column's name", colour)
  shade <- if (!is.null(colour)) {
    as_utf8(x[[choose_solved_columns(colour, "colour", names(x))]])
  } else if (nlevels(unit) %in% 2:12) {
    unit
  }
  each <- function(column) rep(column, length(variables))
  lines <- new_table(list(time = each(x$time), unit = each(unit),
                          variable = in_order(rep(as_utf8(variables), each = nrow(x))),
                          value = unlist(unclass(x)[variables], use.names = FALSE)))
  if (inherits(lines$time, "difftime")) lines$time <- as.double(lines$time)
  lines$shade <- if (!is.null(shade)) each(shade)
  draw(
    ggplot2::ggplot(lines, ggplot2::aes(.data$time, .data$value, group = .data$unit)) +
      unit_lines(shade, nlevels(unit), as_utf8(colour %||% toString(names(parts$keys)))) +
      ggplot2::facet_wrap("variable", scales = "free_y", ncol = ceiling(length(variables) / 4)) +
      ggplot2::labs(x = if (inherits(x$time, "difftime")) sprintf("Time (%s)", units(x$time)) else
        "Time", y = NULL)
  )
}

# The more units there are, the fainter each is drawn.
unit_lines <- function(shade, n_units, title) {
  alpha <- min(max(4 / sqrt(n_units), 0.03), 1)
  if (is.null(shade)) {
    return(ggplot2::geom_line(colour = plot_colours[[1L]], alpha = alpha))
  }
  line <- ggplot2::geom_line(ggplot2::aes(colour = .data$shade), alpha = alpha)
  if (is.numeric(shade)) {
    return(list(line, ggplot2::scale_colour_viridis_c(title, end = 0.9)))
  }
  if (is.object(shade) && !is.factor(shade)) {
    return(list(line, ggplot2::labs(colour = title)))
  }
  list(line, scale_groups(length(unique(shade)), title,
                          guide = ggplot2::guide_legend(override.aes = list(alpha = 1))))
}

choose_solved_columns <- function(given, argument, known) {
  if (!is.character(given) || length(given) == 0L || anyNA(given)) {
    abort_argument(argument, "names of columns", given)
  }
  given <- unique(spell_as(given, known))
  for (name in setdiff(given, known)) {
    abort_lagfit("argument", sprintf("`%s` names %s, which is not among those of `x`.", argument,
                                     quote_names(name)), suggest_name(name, known))
  }
  given
}

# The columns that tell units apart, and the names of those that hold solutions.
solution_parts <- function(x) {
  place <- seq_along(x) - match("time", names(x), length(x) + 1L)
  list(keys = unclass(x)[place < 0L], variables = names(x)[place > 0L & vapply(x, is.numeric, NA)])
}

#' @rdname plot.de_solutions
#' @export
print.de_solutions <- function(x, n = 20L, ...) {
  n <- if (identical(n, Inf)) nrow(x) else check_count(n, "n")
  table <- as.data.frame(x)
  keys <- solution_parts(x)$keys
  if (nrow(x) > n && length(keys) > 0L && "time" %in% names(x)) {
    n_units <- length(unique(group_rows(keys, lapply(keys, `[`, 0L))$known))
    cat(sprintf("<de_solutions> %d unit%s\n", n_units, if (n_units > 1L) "s" else ""))
  }
  print(utils::head(table, n), ...)
  if (nrow(x) > n) cat(sprintf("... and %d more rows\n", nrow(x) - n))
  invisible(x)
}
