#' Derive quantities from a fit
#'
#' Estimates functions of the parameters or of the solution, such as a reproduction number, the time
#' of a peak or a lethal dose, with standard errors and intervals.
#'
#' @section Terms:
#' A term is written in the language of [de_model()], without time or lags. It may use
#' * parameters, whether estimated or fixed;
#' * a state's name, for its initial value;
#' * the names of `coef()`, in backticks if need be: `` `r.(Intercept)` `` or `` `b[2]` ``;
#' * the model's named quantities, if they do not change with time;
#' * `mean(k)`, `var(k)`, `sd(k)`, `median(k)` and `quantile(k, 0.9)` of a kernel, or of a
#'   distribution of [de_aggregate()]. One with a copy for each site or variable gives a row for
#'   each, and `mean(k.north)` names one copy;
#' * the other terms.
#'
#' Variables of your workspace are not seen; insert one with `!!`, as in `log(2) / k * !!hours`. A
#' state with `initial()` or `history()` stands for that formula at the start.
#'
#' @section Reading the solution:
#' Within these functions, states, named quantities, inputs and `t` follow the solution in time.
#' `from` and `to` are by default the ends of the record.
#'
#' | Term | Meaning |
#' |---|---|
#' | `at(expr, time)` | The value at a time |
#' | `peak(expr, from, to)` | The largest value. For the smallest, write `-peak(-X)`. |
#' | `peak_time(expr, from, to)` | When that is reached |
#' | `first_time(condition, from, to)` | When the condition first holds |
#' | `integral(expr, from, to)` | The area under the curve |
#' | `solve_for(name, equality, lower, upper)` | The value of `name` at which the equality holds |
#'
#' They may be nested, as in `first_time(X > peak(X) / 2)` or
#' `solve_for(conc, at(S, 4) == 0.5, 0, 100)`. The `name` is a parameter, a known value or an
#' initial value, which then holds from the start. It may also be a new name in a formula of
#' `params`, as `quota` is in `list(catch = ~ ifelse(t > 1989, quota, catch))`. A condition or
#' equality that is never met gives `NA`, and a limit is infinite where that is plausible. Peaks and
#' crossings are first sought among at least 256 even times, so give `from` and `to` for a very
#' narrow one. Insert a date with `!!`. A time that is returned counts days from 1970 if the data
#' have dates. An `increment()` can be read only if it has a width.
#'
#' @section Rows:
#' A term that differs only by the covariates of `effects` has a row for each treatment, which is
#' the population's value, with no random effects. One that differs by known values, by events, or
#' by initial values that each unit has outside `effects` has a row for each unit, which is that
#' unit's own value. `re.form = NULL` asks for each unit's own value in any case, and `NA` for the
#' population's. `newdata` gives a row for each of its cases.
#'
#' `params`, `events` and `scenarios` are as in [predict.de_fit()]. With `contrast`, each other
#' scenario has its difference from that one. Its interval allows for what the two have in common.
#' Rows are paired by their labels, or else in the order of their `newdata`. A unit with a spline
#' leaves that at the same time in both.
#'
#' @section Intervals:
#' By default a term gets the delta method's interval where that is accurate, and its profile
#' interval elsewhere: see [de_uncertainty]. One that reads the solution, or a unit's random
#' effects, gets the interval of a confidence band in [predict.de_fit()] instead. The delta method
#' uses exact derivatives, and t quantiles with degrees of freedom as in [confint.de_fit()]. Its
#' intervals are symmetric and know no bounds. A term that uses a coefficient which the fit found to
#' be bounded on one side only always gets its profile interval.
#'
#' A profile interval is what `confint(method = "profile")` would give if the model were written
#' with the term as a parameter. Where the data set no limit, an end is infinite or at the edge of
#' the term's range. It is `NA`, with a warning, where the refits failed. There is no profile in the
#' nodes of a [de_aggregate()], or in a unit's own spline, noisy path or random effects.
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
#' @inheritParams predict.de_fit
#' @param contrast String or `NULL`: the name of the scenario that the others are compared with.
#' @param newdata Data frame or `NULL`: units, covariates and known values, as in
#'   [predict.de_fit()]. Where the fitted units have no usual start, new ones start at its first
#'   time.
#' @param re.form `NULL` for each unit's own value, or `NA` for the population's. See Rows.
#' @return A data frame with the columns `term`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`. The columns of units or treatments follow `term`, and are `NA` for the terms that
#'   do not differ by them. `scenarios` add the column `scenario`.
#' @seealso [confint.de_fit()], and [de_emmeans] for contrasts of effects.
#' @export
#' @examples
#' oral <- de_model(d(gut) ~ -ka * gut, d(body) ~ ka * gut - ke * body, conc ~ body / V)
#' fit <- de_fit(oral, Theoph[Theoph$Subject == 1, ], start = c(ka = 1, ke = 0.1),
#'               fixed = c(gut = 4.02, body = 0), upper = c(ke = 0.5), time = "Time")
#' de_derive(fit, half_life = log(2) / ke, highest = peak(conc), when = peak_time(conc))
#' de_derive(fit, dose = solve_for(gut, peak(conc) == 15, 0, 20))
#' de_derive(fit, area = integral(conc, 0, 24), contrast = "base",
#'           scenarios = list(base = list(), slow = list(params = list(ke = ~ ke / 2))))
de_derive <- function(.fit, ..., level = 0.95, method = c("auto", "delta", "profile", "bootstrap"),
                      replicates = 1000, seed = NULL, params = NULL, events = NULL,
                      scenarios = NULL,
                      contrast = NULL, newdata = NULL, re.form) { # nolint: object_name_linter.
  if (missing(.fit)) abort_lagfit("argument", "Give the fit first, without a name.")
  if (inherits(.fit, "de_fits")) {
    return(derive_groups(.fit, rlang::enexprs(...), mget(intersect(
      names(match.call()), setdiff(names(formals()), c(".fit", "..."))
    ))))
  }
  given <- if (inherits(.fit, "de_sample")) check_sample(.fit, ".fit") else
    if (inherits(.fit, "de_bootstrap")) check_bootstrap(.fit, ".fit")
  fit <- check_fit(given$fit %||% .fit, ".fit")
  level <- check_level(level)
  method <- derive_method(if (!missing(method)) method, given)
  resamples <- method == "bootstrap" && is.null(given)
  unused <- c(replicates = !missing(replicates), seed = !is.null(seed)) & !resamples
  refuse_unused(names(which(unused)), "It is for a fit, with `method = \"bootstrap\"`.")
  written <- read_terms(rlang::enexprs(...), fit)
  unknowns <- unlist(lapply(written, function(term) solved_names(term$code)))
  scenarios <- lapply(read_scenarios(fit, params, events, scenarios, unknowns), function(scenario) {
    replace(scenario, "newdata", list(list_as_table(scenario[["newdata"]] %||% newdata)))
  })
  terms <- scenario_terms(written, fit, scenarios, contrast, if (!missing(re.form)) list(re.form))
  if (method == "profile") lapply(do.call(c, terms), check_term_profile, fit)
  source <- draws_of(fit, if (resamples) de_bootstrap(fit, replicates, seed = seed) else given, Inf)
  ranges <- if (is.null(contrast)) term_ranges(written)
  derived_table(lapply(terms, lapply, function(term) {
    numbers <- within_limits(derive_term(term, source, level, method), ranges[[term$label]])
    c(term[c("label", "keys")], list(numbers = numbers))
  }))
}

term_ranges <- function(written) {
  stats::setNames(lapply(written, function(term) attr(term$code, "range")),
                  vapply(written, `[[`, "", "label"))
}

within_limits <- function(numbers, range) {
  limits <- c("conf.low", "conf.high")[!is.null(range)]
  replace(numbers, limits,
          lapply(numbers[limits], function(x) pmin(pmax(x, range[[1L]]), range[[2L]])))
}

derive_groups <- function(fits, terms, options) {
  verb <- function(.fit, ...) rlang::inject(de_derive(.fit, !!!terms, ...))
  do.call(ask_groups, c(list(fits, verb), options), quote = TRUE)
}

# For each scenario a list of terms. With a `contrast` they are differences from that one's.
scenario_terms <- function(written, fit, scenarios, contrast, form) {
  placed <- lapply(written, place_term, fit, scenarios, form)
  terms <- stats::setNames(lapply(seq_along(scenarios), function(i) lapply(placed, `[[`, i)),
                           names(scenarios))
  is_read <- vapply(terms[[1L]], reads_anywhere, NA)
  if (!any(is_read) && any(lengths(lapply(scenarios, `[[`, "events")) > 0L)) {
    refuse_unused("events", "They act only on terms that read the solution, such as peak().")
  }
  if (is.null(contrast)) {
    return(terms)
  }
  if (length(scenarios) < 2L) refuse_unused("contrast", "It needs two or more `scenarios`.")
  base <- check_choice(contrast, "contrast", names(scenarios))
  lapply(terms[names(terms) != base],
         function(own) Map(contrast_term, own, terms[[base]], list(fit)))
}

refuse_unused <- function(arguments, hint) {
  if (length(arguments) > 0L) {
    abort_lagfit("argument", sprintf("%s would not be used.", quote_names(arguments)), hint)
  }
}

derive_method <- function(method, given) {
  if (inherits(given, "de_sample")) {
    refuse_unused("method"[!is.null(method)],
                  "A sample gives the posterior's mean and central interval.")
    return("sample")
  }
  methods <- if (!is.null(given)) "bootstrap" else
    c("auto", "delta", "profile", "bootstrap", "wald")
  sub("wald", "delta", check_choice(method %||% methods, "method", methods), fixed = TRUE)
}

# The columns of one term's rows.
derive_term <- function(term, source, level, method) {
  fit <- source$fit
  if (method == "sample" || term$needs_draws) {
    return(derive_by_draws(term, source, level, method))
  }
  delta <- term_delta(term, fit)
  delta$estimate <- check_term_value(term, delta$estimate, source)
  error <- replace(sqrt(delta$variance), !delta$is_determined | delta$is_on_bound, NA)
  reach <- stats::qt((1 + level) / 2, delta$df) * error
  found <- list(estimate = delta$estimate, std.error = error, conf.low = delta$estimate - reach,
                conf.high = delta$estimate + reach)
  if (method == "bootstrap") {
    found[-1L] <- term_bootstrap(term, source, delta, level)
    return(found)
  }
  if (method == "auto" && reads_anywhere(term)) {
    return(with_drawn_limits(found, term, source, delta, level))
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

# A reading that is never met has no estimate, though in a draw it counts as infinite.
check_term_value <- function(term, estimate, source) {
  if (all(is.finite(estimate))) {
    return(estimate)
  }
  cause <- if (is_composite(term)) {
    tryCatch(lagfit_obstacle = conditionMessage, {
      term_draws(term, source, central_plan)
      "Its condition or equality may never be met."
    })
  }
  warn_lagfit("value", sprintf("`%s` is not a finite number at the estimates.", term$label), cause)
  if (is_composite(term)) finite_or_na(estimate) else estimate
}

derive_by_draws <- function(term, source, level, method) {
  fit <- source$fit
  count <- count_given(source, has_part(fit, "is_latent"))
  plan <- if (!is.null(count)) given_plan(count) else term_plan(term, source)
  draws <- term_draws(term, source, plan)
  estimate <- if (method == "sample") posterior_centre(draws) else
    c(term_draws(term, source, central_plan))
  estimate <- check_term_value(term, estimate, source)
  warn_lost_draws(term, draws, TRUE, if (is.null(count)) 0.05 else 0)
  df <- source_states(source, plan)$df
  error <- finite_or_na(if (is.null(count)) drawn_errors(draws, df) else row_sd(draws))
  limits <- if (method != "delta") row_quantiles(draws, level) else
    lapply(stats::qt(tails(level), df), function(z) estimate + z * error)
  list(estimate = estimate, std.error = error, conf.low = limits[[1L]], conf.high = limits[[2L]])
}

finite_or_na <- function(x) replace(x, !is.finite(x), NA)

# The mean, or the median where a condition is never met in some draws.
posterior_centre <- function(draws) {
  mean <- rowMeans(draws, na.rm = TRUE)
  ifelse(is.finite(mean), mean, c(quantiles_by_row(draws, 0.5)))
}

# A term that reads the solution has the limits of a band. One that the data do not determine has
# none.
with_drawn_limits <- function(found, term, source, delta, level) {
  is_known <- is.finite(found$std.error)
  if (!any(is_known)) {
    return(found)
  }
  df <- source_states(source, pilot_plan)$df
  weight <- is_known * bend_weight(term_draws(term, source, pilot_plan) - found$estimate,
                                   found$estimate, found$std.error, df)
  if (any(weight > 0)) {
    draws <- term_draws(term, source, term_plan(term, source))
    warn_lost_draws(term, draws, is_known, 0.05)
    limits <- blend_limits(cbind(found$conf.low, found$conf.high),
                           drawn_limits(draws, df, level, delta$df), weight)
    found[c("conf.low", "conf.high")] <- list(limits[, 1L], limits[, 2L])
  }
  found
}

term_plan <- function(term, source) {
  target <- term$target
  target[c("unit", "days")] <-
    list(term$rows, pmax(max(unit_ends(source$fit)), case_starts(target)[term$rows]))
  band_plan(max(count_draws(source$fit, draw_cost(target, source)), fewest_draws))
}

warn_lost_draws <- function(term, draws, rows, share = 0) {
  lost <- sum(colSums(is.na(draws[rows, , drop = FALSE])) > 0L)
  if (lost > share * ncol(draws)) {
    warn_lagfit("replicates", sprintf("`%s` has no value in %d of %d replicates.", term$label, lost,
                                      ncol(draws)), "The intervals leave them out.")
  }
}

# The standard error and the two limits.
term_bootstrap <- function(term, source, delta, level) {
  bootstrap <- source$given
  draws <- term_draws(term, source, given_plan(count_given(source, FALSE)))
  is_known <- is.finite(delta$estimate) & delta$is_determined
  warn_lost_draws(term, draws, is_known)
  limits <- row_quantiles(draws, level)
  is_positive <- rowSums(draws <= 0, na.rm = TRUE) == 0L & delta$estimate > 0
  factor <- replicate_shortfall(bootstrap$fit, delta$gradient, delta$variance)
  stretched <- stretch_limits(bootstrap$fit, limits, delta$estimate, delta$df, level, FALSE, factor)
  # A term that is positive in every replicate is not to be stretched past zero.
  stretched <- stretch_limits(bootstrap$fit, limits, delta$estimate, delta$df, level,
                              is_positive & stretched[[1L]] <= 0, factor)
  errors <- finite_or_na(factor * row_sd(draws))
  lapply(c(list(errors), stretched), replace, !is_known, NA)
}

# `found` has a list for each scenario, with the `label`, `keys` and `numbers` of each term.
derived_table <- function(found) {
  numbers <- names(found[[1L]][[1L]]$numbers)
  keys <- do.call(c, unname(lapply(do.call(c, unname(found)), `[[`, "keys")))
  keys <- keys[!duplicated(names(keys))]
  shown <- make.unique(c("term", numbers, names(keys)))[-(1:5)]
  stack_scenes(lapply(found, function(terms) {
    tables <- lapply(terms, function(term) {
      n <- length(term$numbers$estimate)
      labels <- Map(function(name, example) term$keys[[name]] %||% example[rep(NA_integer_, n)],
                    names(keys), keys)
      c(list(term = rep(term$label, n)), stats::setNames(labels, shown),
        lapply(term$numbers, function(x) as.double(unname(x))))
    })
    as.list(stack_scenes(unname(tables)))
  }))
}
