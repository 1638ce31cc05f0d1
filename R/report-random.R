#' @importFrom nlme fixef
#' @export
nlme::fixef

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' @importFrom nlme VarCorr
#' @export
nlme::VarCorr

#' Random effects
#'
#' Units that got the same treatment still differ. A term `(1 | group)` in the `effects` of
#' [de_fit()] lets a parameter or initial value vary between groups of units, normally on the scale
#' of its link, and tests of treatments then allow for that.
#'
#' * `log(r) ~ dose + (1 | plot)`: each plot has its own `r`, lognormal about that of its dose.
#' * `(1 | block / plot)`: blocks differ, and so do the plots within each.
#' * `(1 | block:water) + (1 | plot)`: a split plot.
#' * `(1 | variety) + (1 | year)`: crossed groups.
#' * `(0 + x | site)`: the slope in `x`, a covariate of the units, differs between sites. With
#'   `(1 + x | site)` the intercept does too, and the two are correlated; with `||` they are not.
#' * `list(r ~ (1 | p | plot), K ~ (1 | p | plot))`: terms that share a label are correlated.
#'
#' A group is one unit or several. The effect on the slope of `r` in `x` is called `r.x`. Bounds
#' hold for the fixed part, so use `log()` to keep every unit's value positive. An initial value
#' with no formula is still each unit's own unknown. With few observations to a unit, give it a
#' random effect instead. A [time_spline()] takes no random effect.
#'
#' @section Estimation:
#' The fit maximises the likelihood with the random effects integrated out. It begins with Laplace's
#' approximation, which is exact for a linear model with normal noise, and goes on by adaptive
#' quadrature if that would move an estimate by over a tenth of a standard error. With many effects
#' in a group, or with several groupings, some error may be left, and `summary()` then says how
#' much. `de_control(quadrature = )` names the rule instead.
#'
#' `logLik()` and `AIC()` can be compared with those of a fit that has none. The variances need no
#' start. One may be estimated as zero, and a correlation as 1 or -1, which `summary()` notes.
#' Starts are searched with the units pooled. Mirror images, as when two rates swap, tie there but
#' put the random effects on other things. Your `start` says which is meant, and with none the
#' likelier is reported.
#' Sigma stays well above the solver's error, at about 1e-5 of the data's spread or more, so data
#' with no noise give the right variances but no meaningful `logLik()`.
#'
#' The two-step method has no likelihood, and profiling cannot score its weights by `"cv"` or
#' `"sspe"`, so both are refused.
#'
#' @section Inference:
#' `VarCorr()` and `sigma()` are maximum-likelihood estimates, which are too small where groups are
#' few. So standard errors use the variances of restricted maximum likelihood, in the linear model
#' that touches the fit, and intervals and tests use Satterthwaite's degrees of freedom. In a
#' balanced linear design these are the exact tests, which `de_control(robust = FALSE)` reports. By
#' default they also allow for whatever else makes a group's observations alike: see
#' [de_uncertainty]. [anova.de_fit()] also tests variances.
#'
#' `tidy(fit, effects = "ran_pars", conf.int = TRUE)` profiles the likelihood of each standard
#' deviation and correlation. `coef(fit, by = "unit")`, `fitted()` and `residuals()` include each
#' unit's estimated effects. [predict.de_fit()] gives a fitted unit, the population or a new unit.
#' `simulate()` and [de_bootstrap()] draw new groups. emmeans describes the typical unit, whose
#' effects are zero. So does [de_derive()], but for rows that are labelled with a unit.
#'
#' @param object,x A [de_fit()].
#' @param sigma Must be 1: it belongs to the generic.
#' @param ... Ignored, with a warning.
#' @return `fixef()` is `coef()`. The others give a list with an entry for each grouping, from the
#'   finest on, and are on the scale of the links. That of `ranef()` is a data frame of the
#'   likeliest effects, with a row per group. `as.data.frame()` sets them out with their standard
#'   deviations given the data. That of `VarCorr()` is a covariance matrix, with the attributes
#'   `stddev` and `correlation`. The list's attribute `sc` is `sigma()`, and `as.data.frame()` sets
#'   it out as lme4 does.
#' @references Bates, D., Maechler, M., Bolker, B. and Walker, S. (2015). Fitting linear
#'   mixed-effects models using lme4. *Journal of Statistical Software*, 67(1), 1-48.
#' @name de_random
#' @examples
#' growth <- de_model(d(size) ~ r * size * (1 - size / K))
#' fit <- de_fit(growth, Orange, time = "age", observe = c(size = "circumference"), unit = "Tree",
#'               effects = list(log(K) ~ (1 | Tree), size ~ 1))
#' VarCorr(fit)
#' ranef(fit)
#' tidy(fit, effects = "ran_pars", conf.int = TRUE)
NULL

# nolint start: object_name_linter.

#' @rdname de_random
#' @export
fixef.de_fit <- function(object, ...) {
  stats::coef(object, ...)
}

#' @rdname de_random
#' @export
ranef.de_fit <- function(object, ...) {
  warn_dots(...)
  object <- check_mixed(check_fit(object, "object"), "ranef()")
  variances <- by_grouping(object, uncertainty_of(object$estimate)$effect_variances)
  structure(class = "de_ranef", stats::setNames(Map(function(part, variance, level) {
    own <- sort(level$members)
    table <- data.frame(group_effects(part)[, own, drop = FALSE], check.names = FALSE,
                        row.names = make.unique(group_labels(level)))
    structure(table, sd = sqrt(pmax(variance[, own, drop = FALSE], 0)))
  }, read_tail(object), variances, groupings_of(object)), grouping_names(object)))
}

#' @rdname de_random
#' @export
VarCorr.de_fit <- function(x, sigma = 1, ...) {
  warn_dots(...)
  if (!is.numeric(sigma) || !identical(as.double(sigma), 1)) abort_argument("sigma", "1", sigma)
  x <- check_mixed(check_fit(x, "x"), "VarCorr()")
  parts <- Map(function(part, level) {
    covariance <- tcrossprod(part$factor[sort(level$members), , drop = FALSE])
    spread <- sqrt(diag(covariance))
    correlation <- covariance / outer(spread, spread)
    structure(covariance, stddev = spread,
              correlation = replace(correlation, row(correlation) == col(correlation), 1))
  }, read_tail(x), groupings_of(x))
  structure(stats::setNames(parts, grouping_names(x)), sc = stats::sigma(x),
            table = spread_table(x), class = "de_varcorr")
}

#' @export
as.data.frame.de_varcorr <- function(x, row.names = NULL, optional = FALSE, ...) {
  table <- attr(x, "table")
  table <- table[table$level != phi_level, ]
  is_residual <- table$level == 0L & sum(table$level == 0L) == 1L
  data.frame(grp = table$group, var1 = replace(table$var1, is_residual, NA), var2 = table$var2,
             vcov = table$covariance, sdcor = table$estimate, row.names = row.names)
}

#' @export
as.data.frame.de_ranef <- function(x, row.names = NULL, optional = FALSE, ...) {
  tables <- Map(function(table, name) {
    data.frame(grpvar = name, term = rep(names(table), each = nrow(table)),
               grp = row.names(table), condval = unlist(table, use.names = FALSE),
               condsd = c(attr(table, "sd")))
  }, x, names(x))
  data.frame(do.call(rbind, unname(tables)), row.names = row.names)
}

# nolint end

#' @export
print.de_ranef <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

#' @export
print.de_varcorr <- function(x, digits = 4L, ...) {
  print_spreads(attr(x, "table"), digits)
  invisible(x)
}

print_spreads <- function(table, digits) {
  shown <- cbind(
    Group = ifelse(duplicated(table$group), "", table$group),
    Term = ifelse(is.na(table$var2), sprintf("%s(%s)", sub("__.*", "", table$term), table$shown),
                  sprintf("cor(%s, %s)", table$var1, table$var2)),
    Estimate = format_cells(table$estimate, digits)
  )
  print(structure(shown, dimnames = list(character(nrow(shown)), colnames(shown))), quote = FALSE)
}

check_mixed <- function(fit, what) {
  if (!is_mixed(fit)) {
    abort_lagfit("argument", sprintf("%s needs random effects, and this fit has none.", what),
                 "Add a term such as `r ~ (1 | plot)` to `effects`.")
  }
  fit
}

grouping_names <- function(fit) vapply(groupings_of(fit), `[[`, "", "name")

group_labels <- function(level) {
  do.call(paste, c(lapply(unname(level$keys), function(x) as_utf8(as.character(x))), sep = ":"))
}

# tidy() with `effects`: the rows of each kind, under the columns of broom.mixed. `method` is NULL
# unless one was asked for.
tidy_effects <- function(fit, effects, with_limits, level, method, parm, exponentiate, ...) {
  if (length(effects) == 0L) abort_argument("effects", "one or more kinds of row", effects)
  effects <- vapply(effects, check_choice, "", "effects", c("fixed", "ran_pars", "ran_vals"))
  check_flag(with_limits, "conf.int")
  check_level(level, "conf.level")
  if (with_limits) check_limits_method(fit, effects, method)
  method <- check_choice(method %||% "auto", "conf.method", interval_methods)
  if (!"fixed" %in% effects) {
    if (!is.null(parm) || !isFALSE(exponentiate)) {
      abort_lagfit("argument", "`parm` and `exponentiate` apply to `effects = \"fixed\"` only.")
    }
    if (!with_limits || method != "bootstrap") warn_dots(...)
  }
  tables <- lapply(unique(effects), function(effect) {
    table <- switch(
      effect,
      fixed = tidy.de_fit(fit, with_limits, level, method, ..., parm = parm,
                          exponentiate = exponentiate),
      ran_pars = {
        table <- spread_table(fit)
        c(table[c("group", "term", "estimate")],
          if (with_limits) spread_limits(fit, table, level, method, ...))
      },
      ran_vals = tidy_values(as.data.frame(ranef(fit)), if (with_limits) level)
    )
    c(list(effect = rep(effect, length(table$term))), table)
  })
  columns <- intersect(c("effect", "group", "level", "term", "estimate", "std.error", "statistic",
                         "p.value", "conf.low", "conf.high"), unlist(lapply(tables, names)))
  new_table(lapply(stats::setNames(nm = columns), function(name) {
    unlist(lapply(tables, function(table) table[[name]] %||% rep(NA, length(table$term))),
           use.names = FALSE)
  }))
}

# A `method` must suit one of the kinds of row.
check_limits_method <- function(fit, effects, method) {
  if (is.null(method)) {
    return(invisible())
  }
  method <- check_choice(method, "conf.method", interval_methods)
  offered <- list(fixed = method, ran_vals = c("auto", "wald"),
                  ran_pars = setdiff(interval_methods, if (is_dependent(fit)) "wald"))[effects]
  if (!method %in% unlist(offered)) {
    abort_lagfit("argument", sprintf("`conf.method = \"%s\"` does not apply to %s.", method,
                                     quote_names(effects, last = "or")), "Leave it out.")
  }
}

tidy_values <- function(values, level) {
  limits <- lapply(tails(level), function(p) values$condval + stats::qnorm(p) * values$condsd)
  c(list(group = values$grpvar, level = values$grp, term = values$term, estimate = values$condval,
         std.error = values$condsd),
    if (!is.null(level)) stats::setNames(limits, c("conf.low", "conf.high")))
}
