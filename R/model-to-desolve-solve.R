# Solves a model with deSolve, as a check on the package's own solvers.

# The arguments are those of de_solve(), already checked.
solve_with_desolve <- function(model, times, params, history, events, solver) {
  params <- as.list(params)
  is_input <- vapply(params, inherits, NA, "time_spline")
  constants <- with_native_names(params[!is_input & names(params) %in% model$parameters])
  start <- times[[1L]]
  if (has_start_formulas(model)) {
    func <- write_desolve(model, list(), start, params[is_input])$func
    params[model$states] <- attr(func, "initial")(with_native_names(params[!is_input]))[
      seq_along(model$states)
    ]
  }
  past <- params[model$states]
  past[names(history)] <- as.list(history)
  written <- write_desolve(model, past, start, params[is_input])
  initial <- stats::setNames(double(length(written$states)), written$states)
  initial[seq_along(model$states)] <- as.double(params[model$states])

  infused <- add_infusions(written$func, initial, events, start)
  initial <- infused$initial
  events <- desolve_events(infused$events, model, times)
  wanted <- snap_times(times, events$time)
  resets <- attr(written$func, "resets")
  if (!is.null(resets)) {
    events <- rbind(events, resets(wanted))
    events <- events[order(events$time), ]
  }
  grid <- sort(unique(c(wanted, events$time)))
  # deSolve needs an interval to integrate over.
  if (length(grid) == 1L) grid <- c(grid, grid + 1e-8 * max(1, abs(grid)))
  delays <- evaluate_delays(written$delays, constants, environment(written$func))
  rtol <- solver$rtol %||% 1e-9
  arguments <- list(
    y = initial, times = grid, func = infused$func, parms = constants, method = "lsoda",
    rtol = rtol, atol = solver$atol %||% (rtol / 100), maxsteps = solver$max_steps %||% 1e6,
    hmax = min(solver$max_step, longest_step(grid, delays, params[is_input])),
    events = if (!is.null(events)) list(data = events, ties = "ordered")
  )
  solution <- run_desolve(with_root_events(arguments, written$func), model_uses(model, "lag"))
  kept <- 1L + c(seq_along(model$states), length(initial) + seq_along(model$quantities))
  result <- data.frame(times, solution[match(wanted, grid), kept, drop = FALSE], row.names = NULL)
  stats::setNames(result, c("time", model$states, model$quantities))
}

with_root_events <- function(arguments, func) {
  if (is.null(attr(func, "root"))) {
    return(arguments)
  }
  if (!is.null(arguments$events) || !identical(arguments$func, func)) {
    abort_lagfit("unsupported",
                 "deSolve cannot take a `reset()` beside `events` or an `increment()`.",
                 "Use the default solver.")
  }
  replace(arguments, c("rootfunc", "events"),
          list(attr(func, "root"), list(func = attr(func, "event"), root = TRUE)))
}

# deSolve has no infusions. The flow into a state becomes a further state, which events replace.
add_infusions <- function(func, initial, events, start) {
  if ("after" %in% events[["sampled"]]) {
    abort_lagfit("unsupported", "deSolve cannot show the state `\"after\"` an event.",
                 "Use the default solver.")
  }
  ends <- event_ends(events)
  # lsoda would lose more of a shorter one to the rounding of time.
  lasts <- ends - events$time > 1e-10 * abs(ends)
  if (!any(lasts)) {
    return(list(func = func, initial = initial, events = events))
  }
  own <- seq_along(initial)
  fed <- unique(events$state[lasts])
  changes <- lapply(events[needed_event_columns], `[`, !lasts)
  for (state in fed) {
    at <- which(lasts & events$state == state)
    rate <- events$value[at] / (ends - events$time)[at]
    flow <- function(time) sum(rate[events$time[at] <= time & ends[at] > time])
    name <- fresh_name(paste0("flow_", names(initial)[[state]]), names(initial))
    initial[[name]] <- flow(start)
    when <- unique(c(events$time[at], ends[at]))
    changes <- Map(c, changes, list(rep(name, length(when)), when, vapply(when, flow, 1),
                                    rep("replace", length(when))))
  }
  list(initial = initial, events = changes, func = function(t, y, parms) {
    result <- func(t, y[own], parms)
    result[[1L]][fed] <- result[[1L]][fed] + y[-own]
    result[[1L]] <- c(result[[1L]], double(length(fed)))
    result
  })
}

# The events that fall within `times`, in order, or NULL if there are none.
desolve_events <- function(events, model, times) {
  if (length(events$time) == 0L) {
    return(NULL)
  }
  events <- as.data.frame(events[c("var", "time", "value", "method")])
  events$var <- enc2native(as.character(events$var))
  events <- events[events$time >= times[[1L]] & events$time <= max(times), ]
  events <- events[order(events$time), ]
  # The end of one infusion may be a rounding error from the start of the next.
  is_apart <- c(TRUE, diff(events$time) > 1e-14 * abs(events$time[-1L]))
  if (nrow(events) > 0L) replace(events, "time", list(events$time[is_apart][cumsum(is_apart)]))
}

# lsoda cannot restart at an event and stop again a rounding error later, so a time that close to
# an event is moved onto it.
snap_times <- function(times, event_times) {
  if (length(event_times) == 0L) {
    return(times)
  }
  event_times <- unique(event_times)
  middles <- (event_times[-1L] + event_times[-length(event_times)]) / 2
  nearest <- event_times[findInterval(times, middles) + 1L]
  ifelse(abs(times - nearest) <= 1e-14 * abs(nearest), nearest, times)
}

evaluate_delays <- function(delays, constants, home) {
  vapply(delays, function(delay) {
    value <- as.double(suppressWarnings(eval(delay, constants, home)))
    if (!isTRUE(value >= 0)) {
      abort_lagfit("solve", sprintf("The delay `%s` is %s.", deparse1(delay), format(value)),
                   "A delay cannot be negative.")
    }
    value
  }, 1)
}

# deSolve does not look out for delays, for an input's knots or for switches in time. Short steps
# keep it from passing over them.
longest_step <- function(grid, delays, inputs) {
  span <- diff(range(grid))
  gaps <- unlist(lapply(inputs, function(input) diff(input$times)))
  max(min(span / 100, delays[delays > 0], gaps), span / 1e4)
}

# The solution as a plain matrix. deSolve reports trouble by printing, by warnings, by errors and by
# returning fewer rows, so the last point at which it asked for the rates is kept for the message.
run_desolve <- function(arguments, has_delays) {
  if (has_delays) {
    arguments$control <- list(mxhist = max(1e4, min(1e6, 1e7 %/% length(arguments$y))))
  }
  func <- arguments$func
  last <- list(time = arguments$times[[1L]], y = arguments$y)
  arguments$func <- function(t, y, parms) {
    # deSolve overwrites the vectors that it passes, so they are copied.
    if (all(is.finite(c(t, y)))) last <<- list(time = t + 0, y = y + 0)
    func(t, y, parms)
  }
  utils::capture.output(solution <- tryCatch(
    suppressWarnings(do.call(if (has_delays) deSolve::dede else deSolve::ode, arguments)),
    error = identity
  ))
  if (!is_complete_solution(solution, arguments$times, length(arguments$y))) {
    abort_desolve(last, if (inherits(solution, "error")) conditionMessage(solution))
  }
  matrix(solution, nrow(solution))
}

is_complete_solution <- function(solution, times, n_states) {
  is.matrix(solution) && nrow(solution) == length(times) &&
    all(is.finite(solution[, seq_len(1L + n_states)])) &&
    all(abs(solution[, 1L] - times) <= 1e-12 * max(abs(times)))
}

abort_desolve <- function(last, reason) {
  largest <- which.max(abs(last$y))
  abort_lagfit(
    "solve",
    sprintf("deSolve could not go past t = %s, where `%s` is %s.", format(last$time, digits = 4L),
            names(last$y)[[largest]], format(last$y[[largest]], digits = 4L)),
    c("Check the parameters: the solution may grow without bound, or leave a function's domain.",
      sprintf("deSolve said: %s", reason))
  )
}
