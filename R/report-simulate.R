#' Simulate observations from a fit
#'
#' Adds the estimated noise to the fitted values. A value below a limit of detection is left as it
#' was drawn, and a fit treats it as censored.
#'
#' With [random effects][de_random], each data set has new groups, unless `re.form` is `NULL`. A
#' value that they take beyond a bound stays at it. Each unit keeps its own initial values and any
#' estimated history. With [process noise][de_process], each data set follows a new path.
#'
#' @param object A [de_fit()].
#' @param nsim Whole number: how many data sets.
#' @param seed Whole number, or `NULL` to continue R's random stream. With a seed, that stream is
#'   left as it was.
#' @param format String. `"columns"` gives a data frame with a column per simulation, in the order
#'   of `fitted()`. `"data"` gives a list of copies of the data, ready to be fitted.
#' @param ... Must be empty.
#' @param re.form `NA` to draw new groups, or `NULL` to keep the estimated ones.
#' @return A data frame, or a list of them. Its attribute `seed` repeats it, as [stats::simulate()]
#'   describes.
#' @importFrom stats simulate
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' head(simulate(fit, 2, seed = 1))
simulate.de_fit <- function(object, nsim = 1, seed = NULL, format = c("columns", "data"), ...,
                            re.form = NA) { # nolint: object_name_linter.
  check_no_dots(...)
  format <- check_choice(format, "format", c("columns", "data"))
  object <- check_fit(object, "object")
  source <- data_source(object, keeps_groups = keeps_groups(re.form))
  nsim <- check_count(nsim, "nsim")
  state <- random_state(seed)
  draws <- with_seed(seed, lapply(seq_len(nsim), function(i) draw_from(source)))
  names(draws) <- paste0("sim_", seq_along(draws))
  result <- if (format == "columns") new_table(lapply(draws, `[`, data_order(object))) else
    lapply(draws, with_observed, fit = object)
  structure(result, seed = state)
}

# Reads lme4's argument.
keeps_groups <- function(form) {
  is_none <- identical(form, NA) || rlang::is_formula(form, lhs = FALSE) && identical(form[[2L]], 0)
  if (!is.null(form) && !is_none) abort_argument("re.form", "NULL or NA", form)
  !is_none
}

# What repeats the draws that follow: the seed with the kind of generator, or else its state.
random_state <- function(seed) {
  if (!is.null(seed)) {
    return(structure(seed, kind = as.list(RNGkind())))
  }
  if (is.null(globalenv()$.Random.seed)) set.seed(NULL)
  globalenv()$.Random.seed
}

# A fit's data, with `y` in place of its observations.
with_observed <- function(y, fit) {
  observations <- observations_of(fit)
  data <- fit$arguments$data
  for (v in seq_along(fit$columns)) {
    at <- observations$variable == v
    data[[fit$columns[[v]]]][observations$row[at]] <- y[at]
  }
  data
}
