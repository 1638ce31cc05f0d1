# The `population` in the spec of an aggregate fit, which src/glue/aggregate.cpp reads.

# add_part() fills in its `parts` and `distributions`, and place_on_grid() its members. `pasts` has
# the rows of the penalty on estimated histories.
with_population <- function(problem, axes, pasts) {
  problem$spec$method <- new_method("aggregate", solver = problem$spec$method$solver)
  problem$spec$population <- list(
    axes = axes, parts = list(), distributions = list(), n_scalars = length(problem$task$theta),
    n_model_values = length(problem$spec$layout$values), pasts = pasts
  )
  problem
}

# The problem with these time splines as the histories of some states.
with_histories <- function(problem, pasts) {
  ordinary <- problem$arguments
  ordinary$history <- c(as.list(ordinary$history), pasts)
  ordinary$t0 <- ordinary$t0 %||% from_days(unit_starts(problem)[[1L]], time_template(problem))
  suppressWarnings(specify_problem(ordinary), classes = "lagfit_warning")
}

likely_size <- function(problem, state) {
  problem$spec$state_sizes[[match(state, model_of(problem)$states)]]
}

population_of <- function(fit) fit$spec$population

is_aggregate <- function(fit) !is.null(fit$spec$population)

# Where a part's coefficients stand among the unknowns, with a column for each copy.
part_unknowns <- function(fit, part) {
  matrix(match(part_positions(part), fit$spec$free$value[fit$spec$free$source]), part$size)
}

# All that the members' solutions depend on, but for their own values.
ensemble_setup <- function(problem) {
  spec <- problem$spec
  layout <- spec$layout
  own <- seq_len(spec$population$n_model_values)
  layout$owner <- layout$owner[own]
  layout$values <- replace(layout$values[own], layout$owner %in% names(spec$population$axes), 0)
  list(model = spec$model, layout = layout, solver = spec$method$solver, t0 = spec$t0,
       times = sort(unique(spec$observations$time)), events = spec$events, outputs = spec$outputs,
       marks = spec$marks, parameters = names(spec$population$axes))
}

# With several units, or ordinary parameters to estimate, the engine solves the ensemble itself.
place_on_grid <- function(problem, setup, axes, known) {
  population <- problem$spec$population
  population$axes <- axes
  population$members <- grid_members(axes, setup$layout)
  population$weights <- unname(lapply(axes, axis_weights))
  ensemble <- if (population$n_scalars == 0L && count_units(problem) == 1L) {
    solve_grid(setup, axes, known, problem$spec$control$threads)
  }
  population$projected <- if (is.null(ensemble)) no_rows else
    project_grid(ensemble, population$weights)
  problem$spec$population <- population
  list(problem = problem, ensemble = ensemble)
}

# The problem with a penalty of this `weight` on the rows `bends`.
with_smoothing <- function(problem, weight, bends) {
  problem$spec$population$smoothing <- weight
  pasts <- problem$spec$population$pasts
  problem$spec$roughness <-
    rbind(sqrt(weight) * bends[rep(weight > 0, nrow(bends)), , drop = FALSE],
                                  cbind(pasts, matrix(0, nrow(pasts), ncol(bends) - ncol(pasts))))
  problem
}

# A penalty leaves each free node only a share of a degree of freedom.
count_smoothed <- function(problem, estimate) {
  inverse <- invert_information(problem, uncertainty_of(estimate), !is_on_bound(problem, estimate))
  estimate$uncertainty$share <- 1 - penalty_df(problem, inverse) / max(inverse$rank, 1L)
  estimate
}
