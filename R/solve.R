#' Solve a model
#'
#' Solves ordinary, delay and integro-differential equations from `times[1]`. If the solution
#' cannot be continued, the error has the class `lagfit_error_solve` and names the state and time.
#'
#' @section Infusions:
#' An event with a `duration` adds its `value` at an even rate, from its `time` until that much
#' later. Infusions may overlap, and of one that began before the start the rest is still given. A
#' `duration` of 0 or `NA` is an instant; any other needs the method `"add"`. Beside dates or
#' durations, give it as a `difftime`: see Times in [de_fit()].
#'
#' @section Many units:
#' Each row of `units` takes its own steps, on as many threads as the option `lagfit.threads` says,
#' by default 2. Four or more units of small ordinary equations with no `t` or input are solved side
#' by side, several times as fast, and agree with single solves to the tolerance.
#'
#' A column named for a parameter or a state holds each unit's value or initial value,
#' in place of any in `params`. The other columns are carried into the result. If they do not tell
#' all rows apart, a column `unit` of row numbers goes before them.
#'
#' If `events` has columns of `units`, each row acts in the units that match, and it is an error if
#' none does. With no such columns every row acts in all.
#'
#' @section Populations:
#' If a parameter or initial value is given as a [spline_density()] or as [point_masses()], the
#' result is the mean of the solutions over that distribution. Several are independent. A density is
#' averaged over a grid, which is made finer until dropping every second point would change no
#' column by more than the square root of `rtol` times its largest value. The limits are those of
#' [de_aggregate()].
#'
#' @param model A [de_model()].
#' @param times Increasing numbers, dates or durations: the times to report. The first is the
#'   start. They set the unit of time, as the data's do in [de_fit()]: see Times there.
#' @param params Named list or numeric vector: every parameter, and under each state's name its
#'   initial value, unless the model has a formula for that. A model from [read_sbml()] has values
#'   for those left out. A parameter that changes with time is a [time_spline()], and the kernel
#'   of a distributed lag is a [spline_density()].
#' @param history Named list or numeric vector, or `NULL`: states before the start, each a number
#'   or a [time_spline()]. A state with no history was constant at its initial value, and one with
#'   no initial value starts where its history ends. The two may differ, which makes a jump.
#' @param events Data frame or `NULL`: sudden changes, with deSolve's columns `var` (a state),
#'   `time`, `value` and `method` (`"add"`, `"multiply"` or `"replace"`). As in deSolve, the row at
#'   the time of an event shows the state just before it, also at the start. Events at one time
#'   act in the order of their rows, as under deSolve's `ties = "ordered"`. Those outside `times`
#'   are ignored. A column `duration` spreads an added `value` evenly over that long. A column
#'   `sampled` with `"after"` makes that row show the state after the event. Any other column gets a
#'   warning, unless it names units.
#' @param solver A [de_solver()], or the name of its method.
#' @param units Data frame or `NULL`: a row for each of many units to solve.
#' @return A data frame with a row for each time, and the columns `time`, the states and the named
#'   quantities. With `units` it has those rows for each unit in turn, after the columns that are
#'   carried, and the class `de_solutions`.
#' @seealso [de_sensitivity()], [plot.de_solutions()]
#' @export
#' @examples
#' hutchinson <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
#' solution <- de_solve(hutchinson, seq(0, 60, by = 0.2), c(X = 1, r = 0.8, K = 5, tau = 2.2))
#' plot(X ~ time, solution, type = "l")
#'
#' doses <- data.frame(var = "drug", time = c(0, 12), value = 100, method = "add")
#' de_solve(de_model(d(drug) ~ -k * drug), seq(0, 24, by = 4), c(drug = 0, k = 0.1),
#'          events = doses)
#'
#' patients <- data.frame(id = c("a", "b", "c"), k = c(0.1, 0.2, 0.4))
#' drips <- data.frame(id = patients$id, var = "drug", time = 0, value = c(100, 150, 200),
#'                     method = "add", duration = c(2, 6, 12))
#' plot(de_solve(de_model(d(drug) ~ -k * drug), seq(0, 24, by = 0.25), c(drug = 0),
#'               events = drips, units = patients))
de_solve <- function(model, times, params, history = NULL, events = NULL, solver = de_solver(),
                     units = NULL) {
  if (!is.null(units) && !missing(model) && !missing(times)) {
    return(solve_units(model, times, if (!missing(params)) params, history, events, solver, units))
  }
  solve_task(check_averaged_solve(model, times, params, history, events, solver))
}

# As check_solve(), with the `distributions` among `params` set apart.
check_averaged_solve <- function(model, times, params, history, events, solver) {
  distributions <- list()
  if (!missing(model) && !missing(params) && is.list(params)) {
    params <- spread_values(params, "params", check_stored(model, "model", "de_model"))
    averaged <- averaged_names(model, params)
    distributions <- Map(check_distribution, params[averaged], sprintf("params$%s", averaged))
    if (!missing(times)) distributions <- align_values(distributions, clock_of(times))
    if (length(averaged) > 0L) params[averaged] <- 0
  }
  c(check_solve(model, times, params, history, events, solver), list(distributions = distributions))
}

solve_task <- function(task) {
  model <- task$model
  if (length(task$distributions) > 0L) {
    return(solve_average(task, task$distributions))
  }
  if (task$solver$method == "desolve") {
    solution <- solve_with_desolve(model, task$times, task$params, task$history, task$events,
                                   task$solver)
    solution$time <- task$shown_times
    return(solution)
  }
  columns <- c(list(task$shown_times), warn_doubts(run_solver(task))$values)
  names(columns) <- c("time", model$states, model$quantities)
  new_table(columns)
}

# A data frame from columns of one length, without the cost of data.frame().
new_table <- function(columns, class = NULL) {
  attributes(columns) <- list(names = names(columns), class = c(class, "data.frame"),
                              row.names = c(NA_integer_, -length(columns[[1L]])))
  columns
}

# The arguments of de_solve(), checked. `continued` names the states that start from their history.
check_solve <- function(model, times, params, history, events, solver) {
  if (missing(model) || missing(times)) {
    abort_lagfit("argument", sprintf("Give %s.", quote_names(
      c("model", "times")[c(missing(model), missing(times))]
    )))
  }
  # Without its class, `$` looks for no methods.
  parts <- unclass(model <- check_stored(model, "model", "de_model"))
  days <- check_solve_times(times)
  known <- c(parts$parameters, parts$states)
  params <- spread_values(if (!missing(params)) params, "params", parts)
  params <- solve_values(params, "params", known, times)
  params <- with_carried_params(params, parts)
  history <- solve_values(spread_values(history, "history", parts), "history", parts$states, times)
  check_kernels(parts, params)
  if (has_start_formulas(parts)) {
    refuse_formula_states(parts, names(params), "params")
    refuse_second_pasts(parts, names(params), history, "params")
    refuse_formula_states(parts, names(history), "history", "history")
    known <- setdiff(known, derived_states(parts, names(params)))
  }
  check_spline_clocks(c(params, history), days[c(1L, length(days))])
  absent <- known[!known %in% names(params)]
  continued <- rlang::names2(history)[names(history) %in% absent]
  for (state in continued) {
    past <- history[[state]]
    params[[state]] <- if (is.list(past)) stats::predict(past, days[[1L]]) else past
  }
  if (length(params) < length(known)) abort_absent(setdiff(absent, continued), parts$states)
  list(
    model = model, times = days, shown_times = if (is.object(times)) shown_times(times) else days,
    params = params, history = history, continued = continued,
    events = check_events(events, model, times),
    solver = warn_named_tolerances(check_solver(solver), parts$states)
  )
}

abort_absent <- function(absent, states) {
  abort_lagfit("value", sprintf("`params` has no value for %s.", quote_names(absent)),
               if (any(absent %in% states)) "Give a state's initial value under the state's name.")
}

check_solve_times <- function(times) {
  days <- check_finite(as_days(times), "times")
  if (is.unsorted(days, strictly = TRUE)) {
    i <- which(diff(days) <= 0)[[1L]]
    abort_lagfit(
      "argument",
      sprintf("`times` must increase, but %s is followed by %s.", format(times[i]),
              format(times[i + 1L])),
      "The first time is the start. Use `sort(unique(times))`."
    )
  }
  if (!is.finite(days[[length(days)]] - days[[1L]])) {
    abort_lagfit("argument", "`times` spans more than the largest number.")
  }
  days
}

# Dates and durations are reported as they were given.
shown_times <- function(times) {
  if (inherits(times, "POSIXt")) times <- as.POSIXct(times)
  if (inherits(times, c("Date", "POSIXct", "difftime"))) unname(times) else as.double(times)
}

# The engine's result for a checked task, with sensitivities to the values at positions `free`.
# With `kernel_points`, each distributed lag is replaced by about that many discrete ones.
run_solver <- function(task, layout = bind_values(task$model, task$params, task$history),
                       free = integer(), kernel_points = 0L) {
  request <- list(times = task$times, events = task$events, free = free,
                  kernel_points = kernel_points)
  check_engine(engine_solve(task$model, layout, request, task$solver))
}
