#' Simulate data sets and futures
#'
#' With none of `newdata`, `times`, `params`, `events`, `scenarios` and `uncertainty`, this repeats
#' the experiment at the estimates. With any of them it draws futures, for a fan chart or the risk
#' of some outcome.
#'
#' @section Data sets:
#' The estimated noise is added to the fitted values. A value below a limit of detection is left as
#' it was drawn, and a fit treats it as censored.
#'
#' With [random effects][de_random], each data set has new groups, unless `re.form` is `NULL`. A
#' value that they take beyond a bound stays at it. Each unit keeps its own initial values and any
#' estimated history. With [process noise][de_process], each data set follows a new path.
#'
#' @section Futures:
#' Futures are the draws behind the bands of [predict.de_fit()], which describes units, inputs and
#' scenarios. A fitted unit goes on from its own record, with its own random effects unless
#' `re.form` is `NA`. An observed variable has its noise, as in a prediction band, and the other
#' states and quantities have none. Futures with the same `sim` share their draws in all scenarios.
#'
#' A future whose equations cannot be solved to the end, as when a harvest drives a stock to minus
#' infinity, stays at its last values. A request for over 100 million numbers is refused.
#'
#' @param object A [de_fit()], a [de_bootstrap()] or a [de_sample()]. The last two give futures.
#' @param nsim Whole number: how many data sets or futures.
#' @param seed Whole number, or `NULL` to continue R's random stream. With a seed, that stream is
#'   left as it was.
#' @param format String, for data sets. `"columns"` gives a data frame with a column per simulation,
#'   in the order of `fitted()`. `"data"` gives a list of copies of the data, ready to be fitted.
#' @param ... Must be empty.
#' @param re.form `NA` to draw new groups, or `NULL` to keep the estimated ones.
#' @inheritParams predict.de_fit
#' @param uncertainty Logical: has each future its own draw of the unknowns? If not, they are at
#'   their estimates, and the noise is just as stated.
#' @param noise Logical: add the noise of observation to the futures?
#' @return A data frame, or a list of them. That of futures is like the result of `predict()`, with
#'   the column `sim`. The attribute `seed` repeats it, as [stats::simulate()] describes.
#' @importFrom stats simulate
#' @export
#' @examples
#' fit <- de_fit(de_model(d(N) ~ r * N * (1 - N / K)),
#'               data.frame(time = seq(1790, 1970, 10), N = c(uspop)), noise = "lognormal")
#' head(simulate(fit, 2, seed = 1))
#' futures <- simulate(fit, 1000, seed = 1, times = 2000)
#' mean(futures$N > 250)
simulate.de_fit <- function(object, nsim = 1, seed = NULL, format = c("columns", "data"), ...,
                            re.form = NA, # nolint: object_name_linter.
                            newdata = NULL, times = NULL, uncertainty = TRUE, params = NULL,
                            events = NULL, scenarios = NULL, t0 = NULL, noise = TRUE) {
  check_no_dots(...)
  object <- check_fit(object, "object")
  asked <- list(newdata = newdata, times = times, params = params, events = events,
                scenarios = scenarios, t0 = t0)
  if (!all(vapply(asked, is.null, NA), missing(uncertainty), missing(noise))) {
    refuse_unused("format"[!missing(format)], "Futures are always one data frame.")
    return(simulate_futures(draws_of(with_rates(object)), nsim, seed, asked,
                            if (!missing(re.form)) re.form, uncertainty, noise))
  }
  format <- check_choice(format, "format", c("columns", "data"))
  source <- data_source(object, keeps_groups = keeps_groups(re.form))
  nsim <- check_count(nsim, "nsim")
  check_simulated_size(as.double(nsim) * count_observations(object))
  state <- random_state(seed)
  draws <- with_seed(seed, lapply(seq_len(nsim), function(i) draw_from(source)))
  names(draws) <- paste0("sim_", seq_along(draws))
  result <- if (format == "columns") new_table(lapply(draws, `[`, data_order(object))) else
    lapply(draws, with_observed, fit = object)
  structure(result, seed = state)
}

#' @rdname simulate.de_fit
#' @export
simulate.de_bootstrap <- function(object, nsim = 1, seed = NULL, ...,
                                  re.form = NULL, # nolint: object_name_linter.
                                  newdata = NULL, times = NULL, uncertainty = TRUE, params = NULL,
                                  events = NULL, scenarios = NULL, t0 = NULL, noise = TRUE) {
  check_no_dots(...)
  check <- if (inherits(object, "de_sample")) check_sample else check_bootstrap
  object <- check(object, "object")
  asked <- list(newdata = newdata, times = times, params = params, events = events,
                scenarios = scenarios, t0 = t0)
  simulate_futures(draws_of(with_rates(object$fit), object), nsim, seed, asked, re.form,
                   uncertainty, noise)
}

#' @rdname simulate.de_fit
#' @export
simulate.de_sample <- simulate.de_bootstrap

check_simulated_size <- function(numbers) {
  if (numbers > 1e8) {
    abort_lagfit("limit", sprintf("That is %.3g numbers, and the limit is 100 million.", numbers),
                 "Ask for fewer simulations or fewer times.")
  }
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
