#' Posterior curves
#'
#' The posterior mean of each state and named quantity, with pointwise bands. Units, inputs and
#' scenarios are as in [predict.de_fit()]. A noisy path or an unknown history is drawn given each
#' draw of the other unknowns.
#'
#' @param object A sample from [de_sample()].
#' @inheritParams predict.de_fit
#' @param interval String: `"confidence"` for the curves, `"prediction"` for new observations, or
#'   `"none"`.
#' @param level Number between 0 and 1.
#' @param draws Whole number: how many of the draws to use, evenly spaced.
#' @param ... Not used.
#' @return A data frame like that of [predict.de_fit()].
#' @export
predict.de_sample <- function(object, newdata = NULL, times = NULL,
                              interval = c("confidence", "prediction", "none"), level = 0.95,
                              draws = 1000, ..., re.form = NULL, # nolint: object_name_linter.
                              params = NULL, events = NULL, scenarios = NULL, t0 = NULL) {
  check_no_dots(...)
  object <- check_sample(object, "object")
  request <- list(
    interval = check_choice(interval, "interval", c("confidence", "prediction", "none")),
    level = check_level(level), with_errors = FALSE
  )
  source <- draws_of(with_rates(object$fit), object, check_count(draws, "draws", 2L))
  scenes <- read_question(source$fit, newdata, times, params, events, scenarios, t0, re.form)
  answer_question(scenes, source, request)$fit
}
