# de_solve() for many units, each with its own values and events.

most_unit_numbers <- 2.5e8

solve_units <- function(model, times, params, history, events, solver, units) {
  check_stored(model, "model", "de_model")
  check_solve_times(times)
  design <- read_solve_units(units, model, clock_of(times))
  task <-
    check_averaged_solve(model, times, with_own_values(params, design$own, model), history, NULL,
                               solver)
  task$events <- read_solve_events(events, model, times, design)
  outputs <- c(model$states, model$quantities)
  n_times <- length(task$times)
  if (as.double(design$n) * n_times * (length(outputs) + 1) > most_unit_numbers) {
    abort_lagfit("limit", "The result would have more than 250 million numbers.",
                 "Ask for fewer times, or solve the units in parts.")
  }
  is_plain <- length(task$distributions) == 0L && task$solver$method != "desolve"
  values <- if (is_plain) solve_units_at_once(task, design) else solve_units_in_turn(task, design)
  new_table(c(lapply(design$carried, `[`, rep(seq_len(design$n), each = n_times)),
              list(time = rep(task$shown_times, design$n)), stats::setNames(values, outputs)),
            "de_solutions")
}

# `own` holds the columns that are values of the model, as numbers on `clock`, and `carried` those
# that go into the result. `keys` are all that can say where an event acts.
read_solve_units <- function(units, model, clock) {
  units <- spread_names(as.list(check_data(units, "units")), model,
                        formula_states(model, c("initial", "steady")))
  known <- c(model$parameters, model$states)
  names(units) <- spell_as(names(units), c(known, model$quantities))
  check_unit_columns(units, model)
  refuse_formula_states(model, names(units), "units")
  is_own <- names(units) %in% known
  n <- length(units[[1L]])
  carried <- lapply(units[!is_own], unname)
  if (length(carried) == 0L || anyDuplicated(group_rows(carried, carried)$known) > 0L) {
    numbers <- fresh_name("unit", c(names(units), known, model$quantities))
    carried <- c(stats::setNames(list(seq_len(n)), numbers), carried)
  }
  list(n = n, own = Map(read_unit_values, units[is_own], names(units)[is_own], list(clock)),
       carried = carried, keys = c(carried, units[is_own]))
}

check_unit_columns <- function(units, model) {
  columns <- names(units)
  refuse <- function(wrong, problem, hint = NULL) {
    if (any(wrong)) {
      abort_lagfit("data", sprintf("The column %s of `units` %s.", quote_names(columns[wrong][1L]),
                                   problem), hint)
    }
  }
  if (is.null(columns) || !all(nzchar(columns) & !is.na(columns))) {
    abort_lagfit("data", "Every column of `units` needs a name.")
  }
  refuse(duplicated(columns), "is there more than once")
  is_vector <- function(x) (is.atomic(x) || inherits(x, "POSIXlt")) && is.null(dim(x))
  refuse(!vapply(units, is_vector, NA), "must hold one number or label for each unit",
         "A time_spline() or a distribution goes in `params`, and is the same for all.")
  refuse(columns %in% model$kernels, "is the kernel of a distributed lag", "Give it in `params`.")
  known <- c(model$parameters, model$states)
  is_carried <- !columns %in% known
  refuse(is_carried & columns %in% c("time", model$quantities),
         "has the name of a column of the solution", "Rename it, or leave it out.")
  refuse(is_carried & columns %in% c("t", "pi"), "cannot change the equations",
         reserved_name_hint(columns))
  refuse(is_carried & columns %in% paste0("history.", model$states), "cannot set a history",
         "All units share `history`. Without one, each was constant at its own initial value.")
  # Beside a column for the value itself, a like name is plainly something else.
  open <- setdiff(known, columns)
  # read.csv() turns the spaces around a name into dots.
  spaceless <- function(x) label_key(gsub("^X?[.]+|[.]+$", "", x))
  meant <- open[match(spaceless(columns), spaceless(open))]
  refuse(is_carried & !is.na(meant),
         sprintf("differs only in case or spaces from %s in the model",
                 quote_names(meant[is_carried & !is.na(meant)][1L])),
         "Spell them alike to set that value, or rename the column to carry it into the result.")
}

read_unit_values <- function(given, column, clock) {
  values <- if (identical(clock_of(given)$kind, "dates")) given else
    on_clock(drop_labels(given), clock)
  wrong <- if (is.numeric(values)) which(!is.finite(values)) else seq_along(values)
  if (length(wrong) > 0L) {
    if (is.character(values) || is.factor(values)) {
      wrong <- c(which(is.na(suppressWarnings(as.double(as.character(values))))), wrong)
    }
    abort_lagfit(
      "data", sprintf("The %s in row %d of `units` is %s.", quote_names(column), wrong[[1L]],
                      if (is.na(given[wrong[[1L]]])) "missing" else "not a finite number"),
      "A column that is named for a parameter or a state needs a number for every unit."
    )
  }
  as.double(values)
}

# `params` with the first unit's values, so that they can be checked as those of one solution.
with_own_values <- function(params, own, model) {
  if (length(params) > 0L && !(is_value_collection(params) && rlang::is_named(params))) {
    check_values(params, "params", character())
  }
  params <- as.list(spread_values(params, "params", model))
  c(params[!as_utf8(names(params)) %in% as_utf8(names(own))], lapply(own, `[[`, 1L))
}

read_solve_events <- function(events, model, times, design) {
  if (is.null(events)) {
    return(check_events(NULL, model))
  }
  table <- event_table(spread_events(events, model), names(design$keys))
  checked <- read_unit_events(table, model, design$keys, clock_of(times))
  check_event_clock(table[["time"]], times)
  checked
}

# These two give a vector for each output, by unit and then time.
solve_units_at_once <- function(task, design) {
  layout <- bind_values(task$model, task$params, task$history)
  request <- list(times = task$times, events = task$events, n_units = design$n,
                  varied = match(names(design$own), layout$owner), own = unname(design$own))
  result <- check_engine(engine_solve_units(task$model, layout, request, task$solver,
                                            de_control()$threads))
  failed <- match(TRUE, nzchar(result$obstacle))
  if (!is.na(failed)) abort_lagfit("solve", about_units(design, failed, result$obstacle[[failed]]))
  warn_unit_doubts(design, result$doubt, result$message)
  warn_doubts(list(doubt = "", spacing = result$spacing))
  result$values
}

solve_units_in_turn <- function(task, design) {
  events <- task$events
  rows <- if (!is.null(events[["unit"]])) {
    split(seq_along(events$unit), factor(events$unit, seq_len(design$n)))
  }
  doubts <- messages <- character(design$n)
  cause <- function(condition) sub("^lagfit_warning_", "", class(condition)[[1L]])
  solutions <- lapply(seq_len(design$n), function(unit) {
    task$params[names(design$own)] <- lapply(design$own, `[[`, unit)
    if (!is.null(rows)) task$events <- lapply(events, `[`, rows[[unit]])
    withCallingHandlers(
      unclass(solve_task(task))[-1L],
      lagfit_error_solve = function(error) {
        abort_lagfit("solve", about_units(design, unit, conditionMessage(error)))
      },
      lagfit_warning = function(warning) {
        doubts[[unit]] <<- cause(warning)
        messages[[unit]] <<- conditionMessage(warning)
        invokeRestart("muffleWarning")
      }
    )
  })
  warn_unit_doubts(design, doubts, messages)
  lapply(seq_along(solutions[[1L]]), function(i) unlist(lapply(solutions, `[[`, i)))
}

# One warning for each kind of doubt, with the message of the first unit that has it.
warn_unit_doubts <- function(design, doubts, messages) {
  for (kind in setdiff(doubts, "")) {
    rows <- which(doubts == kind)
    warn_lagfit(kind, about_units(design, rows, messages[[rows[[1L]]]]))
  }
}

about_units <- function(design, rows, message) {
  shown <- lapply(utils::head(design$keys, 4L), `[`, rows[[1L]])
  labels <- vapply(shown, function(x) as_utf8(format(x)), "")
  sprintf("In row %d of `units` (%s)%s: %s", rows[[1L]],
          toString(paste(as_utf8(names(shown)), "=", labels)),
          if (length(rows) > 1L) sprintf(" and %d more", length(rows) - 1L) else "", message)
}
