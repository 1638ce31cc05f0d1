#' The Prohorov distance between two distributions
#'
#' The least `e` for which one distribution becomes the other by moving all but `e` of its mass by
#' no more than `e`. It lies between 0 and 1, and goes to zero exactly when distributions converge
#' weakly, so it can compare point masses with a density. It is the sense in which the estimates of
#' [de_aggregate()] converge.
#'
#' It is exact for point masses. A density is first cut into 100,000 cells, which changes the result
#' by no more than half the width of a cell.
#'
#' @param p,q Each a [spline_density()], [point_masses()], or one number for all mass there.
#' @param scale Positive number: the unit in which to measure the parameter. The distance depends on
#'   it, and the range of the nodes makes distances comparable between parameters.
#' @return One number.
#' @export
#' @examples
#' prohorov_distance(0, 0.25)
#' prohorov_distance(spline_density(c(0, 1)), point_masses(c(0.25, 0.75)))
#' prohorov_distance(spline_density(c(60, 120)), spline_density(c(70, 130)), scale = 180)
prohorov_distance <- function(p, q, scale = 1) {
  if (missing(p) || missing(q)) abort_lagfit("argument", "Give `p` and `q`.")
  scale <- check_positive(scale, "scale")
  masses <- function(x, name) {
    x <- if (is_number(x)) point_masses(x) else check_distribution(x, name)
    if (!is_discrete(x)) {
      edges <- seq(min(x$nodes), max(x$nodes), length.out = 100001L)
      x <- list(nodes = edges[-1L] - diff(edges) / 2,
                values = pmax(diff(stats::predict(x, edges, "cumulative")), 0))
    }
    list(nodes = check_finite(x$nodes / scale, paste(name, "/ scale")), values = x$values)
  }
  check_engine(engine_prohorov(masses(p, "p"), masses(q, "q")))$distance
}
