#' Noise for successes, survivors and counts by stage
#'
#' In these families the data are counts out of some number, and the model's value is a probability.
#' Fitted values, residuals, predictions and plots are on its scale. Simulated data sets are counts.
#' The other families are in [noise].
#'
#' * `noise_binomial()`: successes in `size` independent trials.
#' * `noise_betabinomial()`: the same, where the chance varies from one observation to the next, as
#'   between the predators of a feeding trial. It follows a beta distribution whose two shapes sum
#'   to `theta`, which is estimated. The variance is `(theta + size) / (theta + 1)` times the
#'   binomial's.
#' * `noise_survival()`: the numbers still alive in cohorts that are counted again and again.
#' * `noise_multinomial()`: a sample's counts in several classes, such as stages.
#'
#' @section Survivors:
#' The model's value is the probability of surviving from the start. Each count is binomial, given
#' the unit's count before it, and so are its residuals. Each cohort is a `unit`, with a first count
#' at its start. A state that is observed in this way starts at one, unless you say otherwise.
#'
#' Prediction bands and futures are those of another cohort of the same size. A new unit has the
#' size of its largest count in `newdata`, or else the median size. Splines, `process` and
#' [de_aggregate()] do not take this family.
#'
#' @section Counts by class:
#' A row's counts are shares of its total, so it needs all of them or none. The model's values are
#' scaled to sum to one. A named quantity is then reported as its share. A state `L` keeps its
#' value, and its share is `L_share`.
#'
#' A new sample has the total of its row in `newdata`. Without such counts it has that of the data
#' at the same unit and time, or else their median. [de_aggregate()] does not take this family.
#'
#' @param size The number of trials: a whole number or a string (a column's name), or one for each
#'   variable, by name.
#' @param variables Character vector: the observed variables that share a total. By default they are
#'   all that have this noise. With `variables`, it needs no name in a list of families.
#' @return An object of class `de_noise`.
#' @name noise_trials
#' @examples
#' # Simulated cohorts at three doses.
#' counts <- data.frame(dose = rep(c(0, 1, 3), each = 4), time = 0:3,
#'                      alive = c(40, 39, 37, 36, 40, 31, 25, 18, 40, 22, 11, 6))
#' fit <- de_fit(de_model(d(S) ~ -(background + b * dose) * S), counts, observe = c(S = "alive"),
#'               unit = "dose", known = "dose", noise = "survival")
#' de_derive(fit, LC50 = solve_for(dose, at(S, 2) == 0.5, 0, 10), params = list(background = 0))
#'
#' list(noise_multinomial(c("egg", "larva", "pupa")), weight = "lognormal")
NULL

#' @rdname noise_trials
#' @export
noise_binomial <- function(size) {
  new_noise("binomial", given = check_size(size, "binomial"))
}

#' @rdname noise_trials
#' @export
noise_betabinomial <- function(size) {
  new_noise("betabinomial", given = check_size(size, "betabinomial"), shape = NA_real_)
}

#' @rdname noise_trials
#' @export
noise_survival <- function() {
  new_noise("survival")
}

#' @rdname noise_trials
#' @export
noise_multinomial <- function(variables = NULL) {
  if (!is.null(variables) &&
        (!is.character(variables) || anyNA(variables) || length(unique(variables)) < 2L)) {
    abort_argument("variables", "the names of two or more observed variables", variables)
  }
  new_noise("multinomial", variables = unique(as_utf8(unname(variables))))
}

check_size <- function(size, family) {
  if (missing(size)) {
    abort_lagfit("argument", sprintf("`noise_%s()` needs `size`, the number of trials.", family),
                 "Give a number or a column's name, as in `size = \"tested\"`.")
  }
  check_given(size, "size", "a positive whole number or the name of a column",
              function(one) is_number(one) && one >= 1 && one == round(one))
}

# The distribution is a sum over its counts. With more trials than this, the share of successes is
# taken to be a beta variable with the right variance.
most_summed_trials <- 1000

# Sums what `add` makes of each count from zero up and the probability of it or less. `otherwise`
# gives the answer from the two shapes of that beta variable.
over_betabinomial <- function(mean, trials, theta, add, otherwise) {
  mean <- pmin(pmax(mean, 1e-12), 1 - 1e-12)
  a <- mean * theta
  b <- theta - a
  log_chance <- lbeta(a, b + trials) - lbeta(a, b)
  found <- below <- 0
  is_summed <- trials <= most_summed_trials
  for (k in seq_len(max(trials[is_summed], 0, na.rm = TRUE)) - 1) {
    below <- below + exp(log_chance)
    found <- found + (k < trials) * add(k, below)
    left <- pmax(trials - k, 1)
    log_chance <- log_chance + log(left * (a + k) / ((k + 1) * (b + left - 1)))
  }
  if (all(is_summed, na.rm = TRUE)) {
    return(found + 0 * log_chance)
  }
  size <- theta * (trials - 1) / (theta + trials)
  rough <- otherwise(mean * size, (1 - mean) * size)
  ifelse(rep_len(is_summed, length(rough)), found, rough)
}

betabinomial_quantile <- function(p, mean, trials, theta) {
  over_betabinomial(mean, trials, theta, function(k, below) below < p,
                    function(a, b) round(trials * stats::qbeta(p, a, b)))
}

betabinomial_cdf <- function(y, mean, trials, theta) {
  pmax(y >= trials, over_betabinomial(
    mean, trials, theta, function(k, below) (k == floor(y)) * below,
    function(a, b) stats::pbeta((floor(y) + 0.5) / trials, a, b)
  ))
}
