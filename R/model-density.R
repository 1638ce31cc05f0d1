#' A piecewise-linear probability density
#'
#' Use it as the value of the kernel in `distributed_lag(expr, kernel)`, where its nodes are ages,
#' or as the distribution of a parameter over a population, in [de_solve()] and [de_aggregate()].
#' The density is linear between the nodes and zero outside them, so it jumps at an end whose value
#' is not zero.
#'
#' @param nodes Increasing numeric vector of 2 to 1000 numbers. A `difftime` counts in days.
#' @param values Numeric vector, not negative: the height at each node, or one for all. The heights
#'   are scaled so that the density integrates to one. By default it is uniform.
#' @param x,object A `spline_density`.
#' @param at Numeric vector: where to evaluate the density.
#' @param type String: `"density"`, or `"cumulative"` for the distribution function.
#' @param ... Must be empty.
#' @return An object of class `spline_density`, with the numeric elements `nodes` and `values`.
#'   `predict()` returns a numeric vector and `plot()` draws, and returns the ggplot object
#'   invisibly.
#' @seealso [de_model()]
#' @export
#' @examples
#' maturation <- spline_density(c(5, 6, 7), c(0, 1, 0))
#' maturation
#' predict(maturation, c(5.5, 6), type = "cumulative")
#' plot(maturation)
#'
#' renewal <- de_model(d(N) ~ b * distributed_lag(N, m) - mu * N)
#' de_solve(renewal, 0:10, list(N = 10, b = 0.3, mu = 0.1, m = maturation), history = c(N = 0))
spline_density <- function(nodes, values = 1) {
  given <- if (!missing(nodes)) nodes
  nodes <- check_finite(as_days(given), "nodes")
  n <- length(nodes)
  if (n < 2L || n > 1000L || is.unsorted(nodes, strictly = TRUE)) {
    abort_argument("nodes", "2 to 1000 increasing numbers", nodes)
  }
  values <- check_heights(values, n)
  values <- values / sum(node_areas(nodes) * values)
  if (!all(is.finite(values)) || all(values == 0)) {
    abort_argument("nodes", "a distance apart that is neither huge nor tiny", nodes)
  }
  structure(keep_clock(list(nodes = nodes, values = values), given), class = "spline_density")
}

# One value for each of `n` nodes, of which the largest is one.
check_heights <- function(values, n) {
  values <- check_finite(values, "values")
  if (!length(values) %in% c(1L, n)) {
    abort_argument("values", sprintf("one number, or %d: one for each node", n), values)
  }
  if (any(values < 0) || all(values == 0)) {
    abort_argument("values", "zero or more, and not all zero", values)
  }
  rep_len(values / max(values), n)
}

# The area under the hat at each node: the integral of a density is their sum with its values.
node_areas <- function(nodes) {
  widths <- diff(nodes)
  (c(widths, 0) + c(0, widths)) / 2
}

#' @export
print.spline_density <- function(x, ...) {
  cat("<spline_density> ", describe_distribution(x), "\n", sep = "")
  invisible(x)
}

#' @rdname spline_density
#' @export
predict.spline_density <- function(object, at = object$nodes, type = c("density", "cumulative"),
                                   ...) {
  check_no_dots(...)
  at <- check_finite(as_days(at), "at")
  type <- check_choice(type, "type", c("density", "cumulative"))
  nodes <- object$nodes
  values <- object$values
  inside <- pmin(pmax(at, nodes[[1L]]), nodes[[length(nodes)]])
  height <- stats::approx(nodes, values, inside)$y
  if (type == "density") {
    return(height * (at == inside))
  }
  before <- c(0, cumsum(diff(nodes) * (values[-1L] + values[-length(values)]) / 2))
  left <- findInterval(inside, nodes)
  before[left] + (inside - nodes[left]) * (values[left] + height) / 2
}

#' @rdname spline_density
#' @export
plot.spline_density <- function(x, ...) {
  check_no_dots(...)
  points <- data.frame(node = x$nodes, density = x$values)
  outline <- data.frame(node = c(min(x$nodes), x$nodes, max(x$nodes)), density = c(0, x$values, 0))
  plot <- ggplot2::ggplot(outline, ggplot2::aes(.data$node, .data$density)) +
    ggplot2::geom_polygon(fill = "grey85") +
    ggplot2::geom_path() +
    ggplot2::geom_point(data = points) +
    ggplot2::labs(x = "Value", y = "Density")
  draw(plot)
}

# The most that each row of `map` makes of nodal values whose `masses` add up to one.
most_of_unit_mass <- function(map, masses) {
  apply(map / rep(masses, each = nrow(map)), 1L, max)
}

# The model's kernels, and nothing else among `values`, must be densities of an age.
check_kernels <- function(model, values) {
  if (length(model$kernels) == 0L && all(lengths(values) == 1L)) {
    return(invisible())
  }
  is_density <- vapply(values, inherits, NA, "spline_density")
  stray <- setdiff(names(Filter(is_distribution, values)), model$kernels)
  if (length(stray) > 0L) {
    abort_lagfit(
      "value", sprintf("`%s` is given as a distribution, but is not a kernel.", stray[[1L]]),
      "Give a number here. de_solve() averages over a distribution; de_aggregate() estimates one."
    )
  }
  for (name in intersect(names(values), model$kernels)) {
    if (!is_density[[name]]) {
      abort_lagfit(
        "value", sprintf("The kernel `%s` must be given as a spline_density().", name),
        "For one fixed delay, write `lag(expr, delay)` in the model."
      )
    }
    if (isTRUE(values[[name]]$nodes[1L] < 0)) {
      abort_lagfit(
        "value", sprintf("The kernel `%s` has a negative node.", name),
        "Its nodes are ages: a delay of 5 to 7 has nodes from 5 to 7, not from -7 to -5."
      )
    }
  }
}
