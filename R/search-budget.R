# The work that the checks of a fit may do, in the units that the engine counts.

new_purse <- function(work) {
  purse <- new.env(parent = emptyenv())
  purse$left <- purse$full <- work
  purse
}

# What R and the glue take for one refit, beside the engine's own work.
call_work <- 5e5

# The estimate for a warm task, which is cut short at that `share` of the purse.
run_paid <- function(fit, task, purse, share = 1) {
  estimate <- run_task(fit, replace(task, "allowance", max(min(share * purse$full, purse$left), 0)))
  purse$left <- purse$left - estimate$work - call_work
  estimate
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
