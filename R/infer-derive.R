#' Derive quantities from a fit
#'
#' Estimates functions of the parameters, such as a reproduction number, a half-life or the time of
#' a peak, with standard errors and intervals.
#'
#' @section Terms:
#' A term is written in the language of [de_model()], without time or lags. It may use
#' * parameters, whether estimated or fixed;
#' * a state's name, for its initial value;
#' * the names of `coef()`, in backticks if need be: `` `r.(Intercept)` `` or `` `b[2]` ``;
#' * the model's named quantities, if they do not change with time;
#' * the other terms.
#'
#' Variables of your workspace are not seen; insert one with `!!`, as in `log(2) / k * !!hours`. A
#' parameter with `effects`, a `known` value or an initial value may differ between units. A term
#' that uses one has a row for each unit. A state with `initial()` or `history()` stands for that
#' formula at the start. A measured input is refused.
#'
#' @section Intervals:
#' By default a term gets the delta method's interval where that is accurate, and its profile
#' interval elsewhere: see [de_uncertainty]. The delta method uses exact derivatives, and t
#' quantiles with degrees of freedom as in [confint.de_fit()]. Its intervals are symmetric and know
#' no bounds. A term that uses a coefficient which the fit found to be bounded on one side only
#' always gets its profile interval.
#'
#' A profile interval is what `confint(method = "profile")` would give if the model were written
#' with the term as a parameter. Where the data set no limit, an end is infinite or at the edge of
#' the term's range. It is `NA`, with a warning, where the refits failed. There is no profile in the
#' nodes of a [de_aggregate()], or in initial values that are read off splines.
#'
#' Bootstrap intervals are the percentiles of `confint()` for a [de_bootstrap()], and the standard
#' error is then that of the replicates.
#'
#' A term that the data do not determine has `NA` for its standard error, and for all intervals but
#' a profile. It may be determined though its parameters are not, as `b - d` is in
#' `d(N) ~ (b - d) * N`. The delta method also gives `NA` for a term that uses a coefficient on its
#' bound, or a unit's own initial value under [two_step()].
#'
#' @param .fit A [de_fit()], a [de_aggregate()], a [de_bootstrap()] or a [de_sample()]. The dot
#'   keeps a term that is called `f` from being taken for it.
#' @param ... The terms, each as `name = expression`, `name ~ expression`, or a bare expression. One
#'   with the name of an argument below needs the second form.
#' @param level Number between 0 and 1.
#' @param method String: `"auto"`, `"delta"` (or `"wald"`), `"profile"` or `"bootstrap"`. A
#'   [de_bootstrap()] takes only the last.
#' @param replicates,seed Whole numbers, for the [de_bootstrap()] that `method = "bootstrap"` makes
#'   of a fit.
#' @return A data frame with the columns `term`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`. If any term differs between units, the columns of units follow `term`, and are
#'   `NA` for the terms that do not.
#' @seealso [confint.de_fit()], and [de_emmeans] for contrasts of effects.
#' @export
#' @examples
#' oral <- de_model(d(gut) ~ -ka * gut, d(body) ~ ka * gut - ke * body, conc ~ body / V)
#' fit <- de_fit(oral, Theoph[Theoph$Subject == 1, ], start = c(ka = 1, ke = 0.1),
#'               fixed = c(gut = 4.02, body = 0), upper = c(ke = 0.5), time = "Time")
#' de_derive(fit, half_life = log(2) / ke, peak = log(ka / ke) / (ka - ke),
#'           highest = gut / V * exp(-ke * peak))
#' de_derive(fit, half_life = log(2) / ke, method = "profile")
de_derive <- function(.fit, ..., level = 0.95, method = c("auto", "delta", "profile", "bootstrap"),
                      replicates = 1000, seed = NULL) {
  if (missing(.fit)) abort_lagfit("argument", "Give the fit first, without a name.")
  if (inherits(.fit, "de_sample")) {
    refuse_unused(intersect(names(match.call()), c("method", "replicates", "seed")),
                  "A sample gives the posterior's mean and central interval.")
    return(derive_from_sample(check_sample(.fit, ".fit"), rlang::enexprs(...), check_level(level)))
  }
  bootstrap <- if (inherits(.fit, "de_bootstrap")) check_bootstrap(.fit, ".fit")
  fit <- check_fit(if (is.null(bootstrap)) .fit else bootstrap$fit, ".fit")
  level <- check_level(level)
  method <- derive_method(if (!missing(method)) method, !is.null(bootstrap))
  resamples <- method == "bootstrap" && is.null(bootstrap)
  unused <- c(replicates = !missing(replicates), seed = !is.null(seed)) & !resamples
  refuse_unused(names(which(unused)), "It is for a fit, with `method = \"bootstrap\"`.")
  terms <- read_terms(rlang::enexprs(...), fit)
  if (method == "profile") lapply(terms, check_term_profile, fit)
  if (resamples) bootstrap <- de_bootstrap(fit, replicates, seed = seed)
  derived_table(fit, terms, lapply(terms, derive_term, fit, level, method, bootstrap))
}

refuse_unused <- function(arguments, hint) {
  if (length(arguments) > 0L) {
    abort_lagfit("argument", sprintf("%s would not be used.", quote_names(arguments)), hint)
  }
}

derive_method <- function(method, is_bootstrap) {
  methods <- if (is_bootstrap) "bootstrap" else c("auto", "delta", "profile", "bootstrap", "wald")
  sub("wald", "delta", check_choice(method %||% methods, "method", methods), fixed = TRUE)
}

# The columns of one term's rows.
derive_term <- function(term, fit, level, method, bootstrap) {
  delta <- term_delta(term, fit)
  if (!all(is.finite(delta$estimate))) {
    warn_lagfit("value", sprintf("`%s` is not a finite number at the estimates.", term$label))
  }
  error <- replace(sqrt(delta$variance), !delta$is_determined | delta$is_on_bound, NA)
  reach <- stats::qt((1 + level) / 2, delta$df) * error
  found <- list(estimate = delta$estimate, std.error = error, conf.low = delta$estimate - reach,
                conf.high = delta$estimate + reach)
  if (method == "bootstrap") {
    found[-1L] <- term_bootstrap(term, bootstrap, delta, level)
    return(found)
  }
  if (any(delta$is_level & !delta$is_on_bound)) {
    warn_lagfit("value", sprintf("`%s` is level at the estimates.", term$label),
                "So its interval may be too short. Use `method = \"bootstrap\"`.")
  }
  rows <- which(is.finite(delta$estimate) & (method == "profile" | is_one_sided(term, fit)))
  limits <- term_profile_limits(term, fit, delta, rows, level)
  found$conf.low[rows] <- limits[1L, ]
  found$conf.high[rows] <- limits[2L, ]
  if (method != "auto" || length(rows) > 0L) found else
    with_needed_profiles(found, term, fit, delta, level)
}

is_one_sided <- function(term, fit) {
  open <- names(fit$coefficients) %in% names(fit$inference$one_sided)
  any(open) && is.null(profile_obstacle(term, fit)) && any(uses_unknowns(term, which(open)))
}

# The standard error and the two limits.
term_bootstrap <- function(term, bootstrap, delta, level) {
  converged_replicates(bootstrap)
  draws <- matrix(vapply(bootstrap$states[bootstrap$converged], function(state) {
    evaluate_term(term, state$theta)$values
  }, double(term$n_rows)), term$n_rows)
  is_known <- is.finite(delta$estimate) & delta$is_determined
  lost <- sum(colSums(is.na(draws[is_known, , drop = FALSE])) > 0L)
  if (lost > 0L) {
    warn_lagfit("replicates", sprintf("`%s` has no value in %d of %d replicates.", term$label, lost,
                                      ncol(draws)), "The intervals leave them out.")
  }
  limits <- row_quantiles(draws, level)
  is_positive <- rowSums(draws <= 0, na.rm = TRUE) == 0L & delta$estimate > 0
  factor <- replicate_shortfall(bootstrap$fit, delta$gradient, delta$variance)
  stretched <- stretch_limits(bootstrap$fit, limits, delta$estimate, delta$df, level, FALSE, factor)
  # A term that is positive in every replicate is not to be stretched past zero.
  stretched <- stretch_limits(bootstrap$fit, limits, delta$estimate, delta$df, level,
                              is_positive & stretched[[1L]] <= 0, factor)
  errors <- factor * apply(draws, 1L, stats::sd, na.rm = TRUE)
  lapply(c(list(errors), stretched), replace, !is_known, NA)
}

derived_table <- function(fit, terms, found) {
  column <- function(name) as.double(unlist(lapply(found, `[[`, name), use.names = FALSE))
  numbers <- lapply(stats::setNames(nm = names(found[[1L]])), column)
  sizes <- vapply(terms, `[[`, 1L, "n_rows")
  unit <- replace(sequence(sizes), rep(sizes == 1L, sizes), NA)
  units <- if (any(sizes > 1L)) lapply(fit$units, `[`, unit) else list()
  names(units) <- make.unique(c("term", names(numbers), names(units)))[-(1:5)]
  new_table(c(list(term = rep(vapply(terms, `[[`, "", "label"), sizes)), units, numbers))
}
