#' Simulate observations from a fit
#'
#' Adds the estimated noise to the fitted values. A value below a limit of detection is left as it
#' was drawn, and a fit treats it as censored.
#'
#' @param object A [de_fit()].
#' @param nsim Whole number: how many data sets.
#' @param seed Whole number, or `NULL` to continue R's random stream. With a seed, that stream is
#'   left as it was.
#' @param format String. `"columns"` gives a data frame with a column per simulation, in the order
#'   of `fitted()`. `"data"` gives a list of copies of the data, ready to be fitted.
#' @param ... Must be empty.
#' @return A data frame, or a list of them.
#' @importFrom stats simulate
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' head(simulate(fit, 2, seed = 1))
simulate.de_fit <- function(object, nsim = 1, seed = NULL, format = c("columns", "data"), ...) {
  check_no_dots(...)
  format <- check_choice(format, "format", c("columns", "data"))
  source <- parametric_source(check_fit(object, "object"))
  nsim <- check_count(nsim, "nsim")
  draws <- with_seed(seed, lapply(seq_len(nsim), function(i) draw_from(source)))
  names(draws) <- paste0("sim_", seq_along(draws))
  if (format == "columns") {
    return(new_table(lapply(draws, `[`, data_order(object))))
  }
  observations <- object$spec$observations
  lapply(draws, function(y) {
    data <- object$arguments$data
    for (v in seq_along(object$columns)) {
      at <- observations$variable == v
      data[[object$columns[[v]]]][observations$row[at]] <- y[at]
    }
    data
  })
}
