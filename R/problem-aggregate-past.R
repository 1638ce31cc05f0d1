# The history of an aggregate fit, where the user gave none.
#
# It is a broken line over the longest delay, and the same for all members of a unit. The data see
# little more of it than a few of its means, so it is held to a random walk that may go as far over
# that time as the state is large.

past_nodes <- 5L

# For each state whose past is unknown, a time spline that is level at its start. `problem` is that
# of the ordinary parameters, and `given` has the distributions.
starting_pasts <- function(problem, given) {
  open <- open_pasts(problem)
  ranges <- lapply(given, function(each) range(each[[1L]]$nodes))
  reach <- if (length(open) > 0L) longest_delay(problem, ranges, list(), 1.5) else 0
  if (reach == 0) {
    return(list())
  }
  t0 <- unique(unit_starts(problem))
  if (length(t0) > 1L) {
    abort_lagfit("argument", sprintf(
      "The units start at different times, so the history of %s cannot be estimated.",
      quote_names(open)
    ), "Give one `t0` for all, or the `history`.")
  }
  times <- seq(t0 - reach, t0, length.out = past_nodes)
  lapply(stats::setNames(nm = open), function(state) {
    at <- observations_of(problem)$variable %in% match(state, names(problem$columns))
    level <- layout_of(problem)$values[[state]]
    is_formula <- state %in% formula_states(model_of(problem), "initial")
    time_spline(times, if (is_formula && any(at)) observations_of(problem)$y[at][[1L]] else level)
  })
}

open_pasts <- function(problem) {
  arguments <- problem$arguments
  if (is.null(arguments[["has_level_past"]])) {
    unknown_histories(model_of(problem), arguments[c("history", "fixed")], names(problem$columns))
  }
}

# The estimates of the ordinary parameters, if the histories do not reach as far back as their
# delays, or reach more than twice as far. Otherwise NULL.
outgrowing_values <- function(problem, estimate) {
  open <- match(open_pasts(problem), model_of(problem)$states)
  if (length(open) == 0L) {
    return(NULL)
  }
  table <- coefficient_table(problem)
  at <- which(table$name %in% model_of(problem)$parameters & is_whole_value(problem, "parameter"))
  values <- stats::setNames(as.list(estimate$theta[at]), table$name[at])
  ranges <- lapply(population_of(problem)$axes, function(axis) range(axis$distribution$nodes))
  needed <- longest_delay(problem, ranges, values)
  times <- utils::tail(layout_of(problem)$times, length(model_of(problem)$states))[[open[[1L]]]]
  span <- if (length(times) > 0L) diff(range(times)) else 0
  if (needed > span * (1 + 1e-8) || 2 * needed < span) values
}

# Of any member of any unit, where `ranges` are the ends of each distribution. One that is estimated
# is given room for its `growth`, and one that is no plain arithmetic is a quarter of the record.
longest_delay <- function(problem, ranges, values, growth = 1) {
  model <- model_of(problem)
  values <- replace(as.list(layout_of(problem)$values), names(values), values)
  ranges <- c(ranges, lapply(known_of(problem), function(entry) range(unlist(entry$values))))
  values[names(ranges)] <- lapply(ranges, max)
  delays <- unlist(lapply(model$table$args[2L, model$table$op == "lag"], function(row) {
    used <- attr(given_value(model, row, values), "parameters")
    varied <- intersect(used, names(ranges))
    apply(combinations(ranges[varied]), 1L, function(end) {
      given_value(model, row, replace(values, varied, as.list(end)))
    }) * if (any(setdiff(used, varied) %in% estimated_names(problem))) growth else 1
  }))
  kernels <- unlist(layout_of(problem)$times[which(layout_of(problem)$is_density)])
  ages <- c(delays, kernels, NA[model_uses(model, "distributed_lag") && length(kernels) == 0L])
  max(replace(ages, is.na(ages), max(unit_ends(problem) - unit_starts(problem)) / 4), 0)
}

# The problem in which each unit's history of these `states` is unknown, with the rows of its
# penalty on `roughness`.
free_pasts <- function(problem, states) {
  n_units <- count_units(problem)
  steps <- diff(diag(past_nodes)) %x% diag(n_units) * sqrt(past_nodes - 1)
  rows <- matrix(0, 0L, length(coefficient_names(problem)))
  for (state in states) {
    name <- paste0("history.", state)
    at <- match(sprintf("%s[%d]", name, seq_len(past_nodes)), names(layout_of(problem)$values))
    size <- past_size(problem, state)
    range <- past_range(problem, state)
    problem <- add_unknowns(problem, at, name, by_unit = n_units > 1L, lower = range[[1L]],
                            upper = range[[2L]], typical = size)
    rows <- rbind(cbind(rows, matrix(0, nrow(rows), ncol(steps))),
                  cbind(matrix(0, nrow(steps), ncol(rows)), steps / size))
  }
  list(problem = problem, roughness = rows)
}

# A past has the bounds that hold for every value, and is not negative if its data cannot be.
past_range <- function(problem, state) {
  lone <- Filter(is_lone_bound, problem$arguments[c("lower", "upper")])
  is_positive <- any(ask_noise(noise_of(problem), "is_positive")[names(problem$columns) == state])
  c(max(lone$lower, if (is_positive) 0 else -Inf), min(lone$upper, Inf))
}

past_size <- function(problem, state) {
  at <- observations_of(problem)$variable %in% match(state, names(problem$columns))
  size <- max(abs(c(observations_of(problem)$y[at], layout_of(problem)$values[[state]],
                    likely_size(problem, state))), na.rm = TRUE)
  if (size > 0) size else 1
}

# The states whose history a fit has estimated.
estimated_pasts <- function(fit) {
  states <- model_of(fit)$states
  states[is_aggregate(fit) & paste0("history.", states) %in% free_of(fit)$name]
}
