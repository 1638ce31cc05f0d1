#' A distribution on a few values
#'
#' The discrete counterpart of [spline_density()], for a parameter that varies over a population. It
#' suits a population of a few distinct kinds, and can put mass on one exact value, such as a delay
#' of zero.
#'
#' @param nodes Increasing numeric vector of 1 to 1000 numbers. A `difftime` counts in days.
#' @param values Numeric vector, not negative: the mass at each node, or one for all. The masses are
#'   scaled to sum to one.
#' @param x,object A `point_masses`.
#' @param at Numeric vector: where to evaluate the distribution.
#' @param type String: `"density"` for the mass at exactly these values, or `"cumulative"` for the
#'   distribution function.
#' @param ... Must be empty.
#' @return An object of class `point_masses`, with the numeric elements `nodes` and `values`.
#'   `predict()` returns a numeric vector and `plot()` draws, and returns the ggplot object
#'   invisibly.
#' @seealso [de_aggregate()], [prohorov_distance()]
#' @export
#' @examples
#' two_kinds <- point_masses(c(0.1, 1), c(3, 1))
#' two_kinds
#' de_solve(de_model(d(x) ~ -k * x), 0:3, list(x = 1, k = two_kinds))
point_masses <- function(nodes, values = 1) {
  given <- if (!missing(nodes)) nodes
  nodes <- check_finite(as_days(given), "nodes")
  if (length(nodes) > 1000L || is.unsorted(nodes, strictly = TRUE)) {
    abort_argument("nodes", "1 to 1000 increasing numbers", nodes)
  }
  values <- check_heights(values, length(nodes))
  structure(keep_clock(list(nodes = nodes, values = values / sum(values)), given),
            class = "point_masses")
}

#' @export
print.point_masses <- function(x, ...) {
  cat("<point_masses> ", describe_distribution(x), "\n", sep = "")
  invisible(x)
}

#' @rdname point_masses
#' @export
predict.point_masses <- function(object, at = object$nodes, type = c("density", "cumulative"),
                                 ...) {
  check_no_dots(...)
  at <- check_finite(as_days(at), "at")
  if (check_choice(type, "type", c("density", "cumulative")) == "density") {
    return(c(0, object$values)[match(at, object$nodes, 0L) + 1L])
  }
  c(0, cumsum(object$values))[findInterval(at, object$nodes) + 1L]
}

#' @rdname point_masses
#' @export
plot.point_masses <- function(x, ...) {
  check_no_dots(...)
  points <- data.frame(node = x$nodes, mass = x$values)
  draw(ggplot2::ggplot(points, ggplot2::aes(.data$node, .data$mass)) +
         ggplot2::geom_linerange(ggplot2::aes(ymin = 0, ymax = .data$mass)) +
         ggplot2::geom_point() + ggplot2::labs(x = "Value", y = "Mass"))
}

is_distribution <- function(x) {
  is.list(x) && inherits(x, c("spline_density", "point_masses"))
}

is_discrete <- function(x) {
  inherits(x, "point_masses")
}

# A distribution of the same kind and on the same nodes as `x`, with other values.
with_values <- function(x, values, nodes = x$nodes) {
  if (is_discrete(x)) point_masses(nodes, values) else spline_density(nodes, values)
}

# Guards against a distribution that was edited after it was made.
check_distribution <- function(x, name) {
  if (!is_distribution(x)) abort_argument(name, "a spline_density() or point_masses()", x)
  check_intact(name, "Create it again.", all.equal(with_values(x, x$values)$values, x$values))
  x
}

# The probability that goes with a value of one at each node.
unit_masses <- function(x) {
  if (is_discrete(x)) rep(1, length(x$nodes)) else node_areas(x$nodes)
}

# The mean and the standard deviation. Simpson's rule is exact on each interval of a density.
distribution_moments <- function(x) {
  at <- x$nodes
  mass <- x$values
  if (!is_discrete(x)) {
    at <- c(at, (at[-1L] + at[-length(at)]) / 2)
    mass <- c(node_areas(x$nodes), 2 * diff(x$nodes)) / 3 * stats::predict(x, at)
  }
  centre <- sum(mass * at)
  c(centre, sqrt(sum(mass * (at - centre)^2)))
}

describe_distribution <- function(x) {
  n <- length(x$nodes)
  moments <- vapply(distribution_moments(x), format, "", digits = 4L)
  sprintf("%d node%s from %s to %s, mean %s, standard deviation %s", n, if (n > 1L) "s" else "",
          format(x$nodes[[1L]]), format(x$nodes[[n]]), moments[[1L]], moments[[2L]])
}
