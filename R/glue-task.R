# What differs between the fits of one spec, and the call that fits them.

# `theta` is the start, with `n_shared` coefficients first. For each free value, `origin` says if
# its start was "given", "guessed" or is to be "held" by the search, and `typical` is its size. Its
# `role` is from value_roles(). The search also tries the `leads`, and the warm task of any
# `earlier` fit. A task that has a `warm` state is refitted with no search.
new_task <- function(y, theta, n_shared, origin, typical, role) {
  list(y = y, theta = theta, lower = rep(-Inf, length(theta)), upper = rep(Inf, length(theta)),
       equalities = matrix(0, 0L, n_shared), inequalities = no_rows, origin = origin,
       typical = typical, role = role, leads = list(), wants_uncertainty = TRUE)
}

with_task <- function(fit, ...) {
  fit$task[...names()] <- list(...)
  fit
}

# The problem started from `theta`, none of which is a guess.
starting_at <- function(problem, theta) {
  with_task(problem, theta = theta, origin = sub("guessed", "given", problem$task$origin))
}

start_of <- function(fit) fit$task$theta

# The typical size of the model's value behind each unknown.
typical_sizes <- function(fit) fit$task$typical[fit$spec$free$source]

# The `lower` and `upper` bounds of all unknowns, and the linear constraints on the coefficients.
constraints_of <- function(fit) fit$task[c("lower", "upper", "equalities", "inequalities")]

# The task of refitting from an optimum, with its basis and weight. `...` changes fields.
warm_task <- function(fit, ..., estimate = fit$estimate, holds_noise = FALSE) {
  if (holds_noise) estimate$warm$holds_noise <- TRUE
  changes <- list(theta = estimate$theta, warm = estimate$warm, wants_uncertainty = FALSE,
                  integration = integration_of(fit[["estimate"]] %||% estimate))
  if (length(estimate$tail) > 0L) changes$tail <- estimate$tail
  replace(replace(fit$task, names(changes), changes), ...names(), list(...))
}

# The task for the data set `y`. A refit starts from any groups that were drawn with it.
with_drawn <- function(y, task) {
  if (!is.null(task[["tail"]])) task$tail <- attr(y, "tail") %||% task$tail
  replace(task, "y", list(c(y)))
}

# The task with the unknowns `at` held at `values`.
pin_task <- function(task, at, values) {
  task$theta[at] <- task$lower[at] <- task$upper[at] <- values
  task
}

# The task with its start moved within its bounds and the fit's equalities, or NULL if it cannot be.
# The engine would keep whatever value an equality has at the start.
make_feasible <- function(task, fit) {
  task$theta <- pmin.int(pmax.int(task$theta, task$lower), task$upper)
  if (nrow(task$equalities) == 0L) {
    return(task)
  }
  rows <- cbind(task$equalities, task$equalities %*% fit$coefficients)
  tryCatch(impose_equalities(task, rows), lagfit_error_constraint = function(error) NULL)
}

# An estimate for each task.
run_tasks <- function(fit, tasks, quiet_seconds = Inf) {
  check_engine(engine_fit(fit$spec, tasks, fit$spec$control$threads, quiet_seconds))
}

run_task <- function(fit, task = fit$task, ...) run_tasks(fit, list(task), ...)[[1L]]

# The same for the tasks of several problems at once. Each result is for check_engine().
run_problems <- function(problems, threads) {
  check_engine(engine_fit_each(lapply(problems, `[[`, "spec"), lapply(problems, `[[`, "task"),
                               threads))
}

# The `log_likelihood` at the task's start, and each observation's `mean` on its family's scale.
evaluate_task <- function(fit) check_engine(engine_likelihood(fit$spec, fit$task))

refit <- function(fit, ...) run_task(fit, warm_task(fit, ...))

# For the `route` of profile_coefficient(): its `j`, and the walks `down` and `up`.
run_walks <- function(fit, route) {
  check_engine(engine_profile(fit$spec, warm_task(fit), fit$estimate$log_likelihood,
                              fit$estimate$stop == "ridge", route, fit$spec$control$threads))
}

# The task of a problem, which also goes on from the fit `earlier` if that is of the same problem.
task_after <- function(problem, earlier) {
  essence <- function(x) {
    list(x$spec[!names(x$spec) %in% c("layout", "state_sizes", "control")], x$spec$free$label,
         replace(x$spec$layout$values, x$spec$free$value, 0),
         x$task[c("y", "lower", "upper", "equalities", "inequalities")])
  }
  if (is.null(earlier) || !identical(essence(problem), essence(earlier))) problem$task else
    c(problem$task, list(earlier = warm_task(earlier, wants_uncertainty = TRUE)))
}

# The problem with the unknowns `at` held at `values`.
with_values_held <- function(problem, at, values) {
  problem$task <- pin_task(problem$task, at, values)
  problem$task$origin[unique(problem$spec$free$source[at])] <- "held"
  problem
}

# The estimate of a problem from with_known_noise(), with no step taken: from its start or an
# `earlier` estimate, and with the spreads of `fit`. Random effects are integrated out anew.
evaluate_like <- function(problem, fit, earlier = NULL) {
  problem <- with_control(with_priors(problem, NULL), max_iterations = 0L)
  warm <- (earlier %||% fit$estimate)$warm
  kept <- c("shape", "levels", "refinement")
  warm[kept] <- fit$estimate$warm[kept]
  if (is.null(earlier)) warm[c("scale", "factor")] <- list(warm$scale^0, given_of(problem))
  theta <- earlier$theta %||% problem[["estimate"]]$theta %||% problem$task$theta
  task <- replace(problem$task, c("theta", "warm", "wants_uncertainty", "integration"), list(
    theta, warm, FALSE, new_integration(control_of(fit)[["quadrature"]])
  ))
  if (is_mixed(problem)) {
    names_of <- function(x) vapply(groupings_of(x), `[[`, "", "name")
    task$tail <- write_tail(Map(function(part, level) {
      replace(part, "scores", list(matrix(0, nrow(level$keys), ncol(part$scores))))
    }, read_tail(fit)[match(names_of(problem), names_of(fit))], groupings_of(problem)))
  }
  run_task(problem, task)
}
