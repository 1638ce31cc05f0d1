# What summary() says of the allowance for the errors, and the call that would model it.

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
  what <- if (length(found) > 0L) enumerate(allowance_titles[found]) else if (is_mixed(fit))
    "any dependence within groups" else "errors that are not as stated, of which there is little sign"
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
    spread_call(fit, what)
  )
}

spread_call <- function(fit, what) {
  noise <- noise_of(fit)
  family <- unique(noise$family)
  is_simple <- length(family) == 1L &&
    all(is.na(noise$limit), !noise$ar1, lengths(noise$given) == 0L, noise$power == 0)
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
  if (has_allowance(fit)) ". The intervals allow for that." else ", so the intervals are too narrow."
}

# A posterior takes the stated model at its word.
warn_rejected_errors <- function(fit) {
  found <- left_out(fit)
  if (length(found) == 0L || fit$inference$allowance$evidence[["nothing"]] > 0.02) {
    return(invisible())
  }
  calls <- unlist(lapply(found, modelling_call, fit = fit))
  warn_lagfit(
    "errors", sprintf("The posterior rests on a model of the errors that the data reject: they show %s.",
                      enumerate(allowance_titles[found])),
    c("Its intervals may be far too narrow, unlike those of confint(fit).",
      if (length(calls) > 0L) sprintf("Sample %s instead.", calls[[1L]]))
  )
}
