# What the search's checks have found, as parts of a fit's `inference`.

unexamined <- list(one_sided = list(), needs_history = character(), is_beaten = FALSE,
                   unsettled = character(), unit_tests = double())

# A side that the search took for open is not, if the fit's own limit lies before it goes level.
with_findings <- function(fit) {
  found <- checks_of(fit$estimate)
  labels <- names(fit$coefficients)
  fit$inference$determined[found$needs_history] <- FALSE
  at <- vapply(found$one_sided, `[[`, 1L, "j")
  profiles <- stats::setNames(lapply(found$one_sided, join_walks, fit = fit), labels[at])
  is_open <- vapply(seq_along(at), function(i) {
    profile <- profiles[[i]]
    any(!is.na(profile$ends) & abs(range(profile$z)) < coefficient_reach(fit, 0.95)[[at[[i]]]])
  }, NA)
  fit$inference[c("one_sided", "needs_history", "is_beaten", "unsettled")] <- list(
    profiles[is_open], labels[found$needs_history], found$is_beaten,
    c(labels[found$unsettled], if (found$is_history_unsettled) "history")
  )
  fit
}

check_budget <- function(fit) {
  unsettled <- fit$inference$unsettled
  if (length(unsettled) == 0L && !fit$estimate$ran_out) {
    return(list(value = NA_real_))
  }
  parameters <- setdiff(unsettled, "history")
  parts <- c(
    if (fit$estimate$ran_out) "the search for other optima",
    if (length(parameters) > 0L) paste("the check that the data bound", quote_names(parameters)),
    if ("history" %in% unsettled) "the check that no history is needed"
  )
  is_lone <- fit$estimate$ran_out && fit$estimate$arrivals < 2L &&
    method_of(fit)$is_solved
  finding(
    TRUE, if (is_lone) "warning" else "note", NA_real_,
    paste0(sprintf("The budget of work ran out during %s.", enumerate(parts)),
           if (is_lone) " Only one start led to this optimum, so there may be a better one."),
    sprintf("Raise it, as in `control = de_control(budget = %s)`.",
            format(10 * control_of(fit)$budget))
  )
}
