#' Profile the likelihood
#'
#' Holds each coefficient at values on either side of its estimate, and refits the others. `z` is
#' the signed root of the likelihood-ratio statistic, on the scale of a t statistic where sigma is
#' estimated. Under profiling the basis and penalty weight stay as they are, and `z` allows for what
#' the splines absorb. Under `noise_normal(power = )` the estimates do not quite maximise the
#' likelihood, so the profile is approximate.
#'
#' @param fitted A [de_fit()].
#' @param parm Character or integer vector: which coefficients, as in [confint.de_fit()].
#' @param level Number between 0 and 1: the profile goes far enough for intervals of this level.
#' @param object,x The result of `profile()`.
#' @param ... Must be empty.
#' @return A data frame of class `de_profile` with the columns `coefficient`, `value` and `z`.
#'   `confint()` gives its intervals. An end is infinite, or at a bound, where the likelihood never
#'   falls far enough, and `NA` where the refits failed before it did. `plot()` draws it, and
#'   returns the ggplot object invisibly.
#' @importFrom stats profile
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' profiles <- profile(fit, c("r", "tau"))
#' confint(profiles)
#' plot(profiles)
profile.de_fit <- function(fitted, parm = NULL, level = 0.99, ...) {
  check_no_dots(...)
  fitted <- check_fit(fitted, "fitted")
  check_likelihood(fitted, "profile()")
  parm <- choose_coefficients(fitted, parm)
  reach <- coefficient_reach(fitted, check_level(level))
  report <- progress_reporter(length(parm))
  secant <- secant_of(fitted)
  profiles <- lapply(stats::setNames(parm, names(fitted$coefficients)[parm]), function(j) {
    on.exit(report())
    profile_coefficient(fitted, j, reach[[j]], secant = secant)
  })
  gain <- vapply(profiles, `[[`, 1, "gain")
  if (any(gain > 0.5)) {
    warn_lagfit("convergence", sprintf("The profile of `%s` found a better fit than the estimate.",
                                       names(which.max(gain))), "Refit from a start nearer to it.")
  }
  column <- function(name) unlist(lapply(profiles, `[[`, name), use.names = FALSE)
  table <- new_table(list(coefficient = rep(names(profiles), lengths(lapply(profiles, `[[`, "z"))),
                          value = column("value"), z = column("z")), "de_profile")
  structure(table, profiles = profiles, df = coefficient_df(fitted)[parm], level = level,
            format = format_version)
}

# The degrees of freedom of each profile, by name.
profile_df <- function(profiles) {
  labels <- names(attr(profiles, "profiles"))
  stats::setNames(rep_len(attr(profiles, "df"), length(labels)), labels)
}

#' @rdname profile.de_fit
#' @export
confint.de_profile <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  check_profile(object, "object")
  if (check_level(level) > attr(object, "level")) {
    abort_lagfit("argument",
                 sprintf("These profiles reach only the level %s.", attr(object, "level")),
                 "Profile again with a higher `level`.")
  }
  profiles <- attr(object, "profiles")
  if (!all(parm %in% if (is.numeric(parm)) seq_along(profiles) else names(profiles))) {
    abort_argument("parm", paste("among the profiled", quote_names(names(profiles))), parm)
  }
  profiles <- profiles[parm %||% seq_along(profiles)]
  limits <- vapply(names(profiles), function(name) {
    profile_limits(profiles[[name]], level, profile_df(object)[[name]])
  }, double(2L))
  if (anyNA(limits)) {
    warn_lagfit("profile", sprintf("The refits failed before the profile of %s reached a limit.",
                                   quote_names(names(profiles)[is.na(colSums(limits))])),
                "Look at plot(profile(fit)), or use a bootstrap.")
  }
  interval_matrix(limits[1L, ], limits[2L, ], names(profiles), level)
}
