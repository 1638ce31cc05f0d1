#' What intervals and tests allow for
#'
#' A model states what its errors are like: by default independent, and all of one size. Real errors
#' seldom are. Replicates differ, successive errors are alike, the dynamics have noise of their own,
#' and large values scatter more than small ones. Estimates survive all that, but textbook intervals
#' can be several times too narrow. So lagfit keeps the estimates, fitted values and likelihood of
#' the model that you state, and takes its uncertainty from what the residuals show.
#'
#' That holds for `vcov()`, `summary()`, `confint()`, `anova()`, [de_derive()], [de_region()],
#' emmeans, bands and [de_bootstrap()]. `summary()` says what was allowed for, and by how
#' much. If you add that to the model with the call that it prints, the estimates become more
#' precise. `de_control(robust = FALSE)` gives the textbook's figures, which equal those of `nls()`.
#' A posterior from [de_sample()] always rests on the stated model, and warns if the data reject it.
#'
#' @section Several units:
#' Units are taken to be independent of each other, and nothing else is assumed. The uncertainty
#' comes from how much they disagree (a cluster sandwich, with the correction of Bell and
#' McCaffrey). So the degrees of freedom are about the number of units, not that of observations.
#' With random effects, the outermost groups are the independent ones. Crossed groupings are each
#' taken so in turn, and the largest variance counts.
#'
#' With under six units, or a treatment of one unit among few, tests can still reject too often.
#' What all units share, such as a spell of bad weather, cannot be seen at all.
#'
#' @section One series:
#' With one series, or for a value that belongs to one unit, the errors need a model. lagfit tries
#' several dozen: errors that are correlated over short or long times, parameters that wander, and a
#' spread that follows the mean or exceeds that of the family. Each gives a better estimate and its
#' variance. The variance of yours is that plus the square of the distance between the two, averaged
#' over the models by how well they explain the residuals. The less sure that average is, the fewer
#' are the degrees of freedom.
#'
#' A short series cannot show whether its errors change slowly, because the fit absorbs slow
#' changes. Its intervals are therefore a compromise. They are somewhat wider than the textbook's if
#' the errors are independent, and still somewhat too narrow under strong noise in the dynamics.
#' Replicates settle the matter. The residuals of [two_step()] say nothing of the errors, so for one
#' series the better estimate is that of the default method, which is fitted as well.
#'
#' @section Which interval:
#' By default `confint()`, `summary()`, `tidy()` and [de_derive()] give a Wald interval where the
#' model is close to linear across it, and a profile interval elsewhere. `summary()` marks the
#' latter. Their time is limited to about two seconds times the `budget` of [de_control()], so a
#' slow fit gets them for its least precise values only, or for none. `method = "profile"` has no
#' such limit. Where the refits of a default interval fail beyond Wald's limit, it goes on by their
#' trend.
#'
#' @name de_uncertainty
#' @examples
#' growth <- de_model(d(weight) ~ r * weight * (1 - weight / K))
#' fit <- de_fit(growth, ChickWeight, time = "Time", unit = "Chick", effects = weight ~ 1)
#' summary(fit)
#' confint(update(fit, control = de_control(robust = FALSE)))
NULL

allowance_titles <- c(
  units = "units that differ", serial = "correlated errors", dynamics = "noise in the dynamics",
  relative = "errors that grow with the mean", absolute = "errors that do not grow with the mean",
  dispersion = "more scatter than the stated noise has"
)

# What the residuals point to, the likeliest first: as much as makes it likelier than not that
# something is left out.
left_out <- function(fit) {
  evidence <- fit$inference$allowance$evidence
  if (is.null(evidence)) {
    return(character())
  }
  if (any(fit$inference$unit_tests < false_alarms)) evidence[c("units", "nothing")] <- c(2, 0)
  if (!isTRUE(evidence[["nothing"]] < 0.5)) {
    return(character())
  }
  if (length(model_of(fit)$states) == 0L) {
    evidence[c("serial", "dynamics")] <- c(sum(evidence[c("serial", "dynamics")]), 0)
  }
  evidence <- sort(evidence[names(allowance_titles)], decreasing = TRUE)
  names(evidence)[evidence >= min(0.5, evidence[[1L]])]
}

describe_allowance <- function(fit) {
  if (!has_allowance(fit)) {
    return("Intervals take the stated model of the errors at its word")
  }
  ratios <- sqrt(coefficient_widening(fit))[!is.na(standard_errors(fit))]
  ratios <- unique(formatC(range(if (length(ratios) > 0L) ratios else 1), 1L, format = "f"))
  found <- left_out(fit)
  what <- if (length(found) > 0L) {
    enumerate(allowance_titles[found])
  } else if (is_mixed(fit) || method_of(fit)$is_smooth && count_units(fit) > 1L) {
    "any dependence within units or their groups"
  } else {
    "errors that are not as stated, of which there is little sign"
  }
  calls <- unlist(lapply(found, modelling_call, fit = fit))
  paste0(sprintf("Intervals allow for %s: standard errors are %s times the stated model's", what,
                 paste(ratios, collapse = " to ")),
         if (length(calls) > 0L) paste(". To model that and be more precise, try", calls[[1L]]))
}

# The code of an update() that adds `what` to the model, or NULL if there is none.
modelling_call <- function(what, fit) {
  if (is_aggregate(fit)) {
    return(NULL)
  }
  switch(
    what,
    units = if (length(fit$inference$unit_tests) > 0L) call_with_random(fit, varied_in_units(fit)),
    serial = ar1_call(fit) %||% process_call(fit),
    dynamics = process_call(fit),
    trials_call(fit) %||% spread_call(fit, what)
  )
}

trials_call <- function(fit) {
  noise <- noise_of(fit)
  wider <- unique(ifelse(ask_noise(noise, "has_trials"), ask_noise(noise, "limit_of"), NA))
  if (is_string(wider) && length(unique(noise$given)) == 1L && any(given_of(fit) > 1)) {
    sprintf("update(fit, noise = noise_%s(%s))", wider, deparse1(noise$given[[1L]]))
  }
}

spread_call <- function(fit, what) {
  noise <- noise_of(fit)
  family <- unique(noise$family)
  is_simple <- length(family) == 1L &&
    all(!has_limits(noise), !noise$ar1, lengths(noise$given) == 0L, noise$power == 0)
  is_positive <- all(observations_of(fit)$y > 0)
  other <- if (is_simple) {
    switch(family, poisson = if (what != "absolute") "negbin",
           normal = if (what == "relative" && is_positive) "lognormal",
           lognormal = , gamma = if (what == "absolute") "normal")
  }
  if (!is.null(other)) sprintf("update(fit, noise = \"%s\")", other)
}

# A flaw in the model of the errors is worth a warning only if the intervals do not allow for it.
unless_allowed <- function(fit) if (has_allowance(fit)) "note" else "warning"

effect_on_intervals <- function(fit) {
  if (has_allowance(fit)) ". The intervals allow for that." else
    ", so the intervals are too narrow."
}

# A posterior takes the stated model at its word.
warn_rejected_errors <- function(fit) {
  found <- left_out(fit)
  if (length(found) == 0L || fit$inference$allowance$evidence[["nothing"]] > 0.02) {
    return(invisible())
  }
  calls <- unlist(lapply(found, modelling_call, fit = fit))
  warn_lagfit(
    "errors",
    sprintf("The posterior rests on a model of the errors that the data reject: they show %s.",
            enumerate(allowance_titles[found])),
    c("Its intervals may be far too narrow, unlike those of confint(fit).",
      if (length(calls) > 0L) sprintf("Sample %s instead.", calls[[1L]]))
  )
}
