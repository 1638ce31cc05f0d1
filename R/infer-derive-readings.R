# Terms of de_derive() that read the solution.
#
# A `program` has the `readings` that it takes from its `target`, in the order in which they need
# each other, and the `formula` that it makes of them. A reading has its `name`, its `kind`, the
# `output` that it reads, and formulas of its further `arguments`. That of solve_for() has an
# `inner` program instead, in which its own name stands for the value that is tried. A `scope` is a
# list of values by name, each with an entry for every row of the term in every draw.

reading_forms <- list(
  at = function(expr, time) NULL, peak = function(expr, from, to) NULL,
  peak_time = function(expr, from, to) NULL, first_time = function(condition, from, to) NULL,
  integral = function(expr, from, to) NULL, solve_for = function(name, equality, lower, upper) NULL
)

is_reading <- function(code) rlang::is_call(code, names(reading_forms))

reads_solution <- function(code) {
  is.call(code) && (is_reading(code) || any(vapply(as.list(code)[-1L], reads_solution, NA)))
}

# The names that the code solves for.
solved_names <- function(code) {
  names <- lapply(calls_to(code, "solve_for"), function(x) reading_arguments(x, call("~", x))$name)
  model_names(vapply(Filter(is.symbol, names), as.character, ""))
}

# The code with the other terms written out, and with dates on the fit's clock. `path` has the terms
# that it is in. Where it follows the solution, so many of those are `outside` that reading.
inline_terms <- function(code, definitions, fit, path, outside = Inf) {
  if (is.object(code) && is.atomic(code)) {
    return(check_times(code, path[[1L]], time_template(fit)))
  }
  if (is.call(code)) {
    check_written_times(code, fit)
    parts <- as.list(code)[-1L]
    if (is_reading(code)) {
      read <- reading_arguments(code, call("~", as.name(path[[1L]]), code))[[1L]]
      is_read <- !rlang::is_call(code, "solve_for") & vapply(parts, identical, NA, read)
      outside <- ifelse(is_read, length(path), Inf)
    }
    return(as.call(c(code[[1L]],
                     Map(inline_terms, parts, list(definitions), list(fit), list(path), outside))))
  }
  name <- if (is.symbol(code)) model_names(as.character(code))
  if (length(path) > outside) check_same_meaning(name, fit, path[[outside + 1L]])
  if (!any(name %in% names(definitions))) {
    return(code)
  }
  if (name %in% path) {
    abort_equation(call("~", code, definitions[[name]]),
                   sprintf("`%s` is defined in terms of itself.", name))
  }
  call("(", inline_terms(definitions[[name]], definitions, fit, c(path, name), outside))
}

check_same_meaning <- function(name, fit, term) {
  for (state in intersect(name, model_of(fit)$states)) {
    abort_lagfit(
      "argument",
      sprintf("`%s` uses the initial value of `%s`, so it cannot be read in time.", term,
              state),
      sprintf("Write it out to follow `%1$s`, or use `at(%1$s, time)` for one value.", state)
    )
  }
}

# Beside dates, a time counts days from 1970, so a day of the study would be read as another.
check_written_times <- function(code, fit) {
  parts <- as.list(code)[-1L]
  is_timed <- is_reading(code) && !rlang::is_call(code, "solve_for") ||
    rlang::is_call(code, c("<", "<=", ">", ">=")) && any(vapply(parts, identical, NA, quote(t)))
  if (!is_timed || !identical(fitted_clock(fit)$kind, "dates")) {
    return(invisible())
  }
  record <- range(unit_starts(fit), unit_ends(fit))
  is_wrong <- function(x) is.character(x) || is.numeric(x) && is_far(c(x, x), record)
  if (any(vapply(parts, is_wrong, NA))) {
    abort_lagfit("argument", sprintf("The data have dates, so `%s` needs a date.", show_code(code)),
                 sprintf("Insert one as in `!!%s(\"%s\")`.",
                         if (inherits(time_template(fit), "Date")) "as.Date" else "as.POSIXct",
                         format(from_days(record[[2L]], time_template(fit)))))
  }
}

# Its inputs are all of the fit's free values, and whatever else its formulas name.
solution_term <- function(written, code, fit, scenario, target_of) {
  if (is_aggregate(fit)) {
    abort_lagfit("method", "A term cannot read the solution of an aggregate fit.", "Use predict().")
  }
  equation <- call("~", as.name(written$label), written$code)
  program <- new_program(code, fit, scenario, target_of, equation, "reading")
  needed <- unique(unlist(lapply(program_formulas(program), function(x) x$model$parameters)))
  needed <- union(free_of(fit)$label, needed[!startsWith(needed, "reading ")])
  formula <-
    replace(new_formula("all values", 0, list(), keep = needed), "equation", list(equation))
  target <- target_of(fit, list(newdata = scenario$newdata), is_solved = FALSE)
  term <- new_term(written, formula, target)
  program$ends <- replace(unit_ends(fit)[target$fitted], is.na(target$fitted), max(unit_ends(fit)))
  c(term, list(program = program))
}

program_formulas <- function(program) {
  c(list(program$formula), do.call(c, lapply(program$readings, function(reading) {
    c(reading$arguments, if (!is.null(reading$inner)) program_formulas(reading$inner))
  })))
}

# The targets that it really solves.
program_targets <- function(program) {
  inner <- lapply(program$readings, `[[`, "inner")
  c(if (any(lengths(inner) == 0L)) list(program$target),
    do.call(c, lapply(Filter(length, inner), program_targets)))
}

# Readings are named after the `stem`. Those that are `tried` stand for values in the scenario.
new_program <- function(code, fit, scenario, target_of, equation, stem, tried = character()) {
  readings <- quantities <- list()
  formula_of <- function(code) new_formula("a value", code, model_definitions(fit), scenario$params)
  take <- function(code) {
    if (!is.call(code)) {
      return(code)
    }
    if (!is_reading(code)) {
      return(as.call(c(code[[1L]], lapply(as.list(code)[-1L], take))))
    }
    kind <- as.character(code[[1L]])
    given <- reading_arguments(code, equation)
    is_root <- kind == "solve_for"
    arguments <- lapply(given[-seq_len(1L + is_root)], function(x) formula_of(take(x)))
    expr <- if (!is_root) take(given[[1L]])
    name <- paste(stem, length(readings) + 1L)
    reading <- list(name = name, kind = kind, arguments = arguments, equation = equation)
    if (is_root) {
      reading$inner <- root_program(given, name, fit, scenario, target_of, equation, tried)
    } else {
      check_read(expr, fit, equation)
      # A spline or a noisy path has no room for a further state.
      reading$is_summed <- kind == "integral" && !has_path(fit)
      quantities[[paste("read by", name)]] <<- if (reading$is_summed) call("integral", expr) else
        expr
      reading$output <- length(output_names(fit)) + length(quantities)
    }
    readings <<- c(readings, list(reading))
    as.name(name)
  }
  formula <- formula_of(take(code))
  extra <-
    c(tried, intersect(vapply(readings, `[[`, "", "name"), unlist(lapply(quantities, code_names))))
  scenario$params <- without_unsolved(scenario$params, fit, length(quantities) > 0L)
  # Nothing else may read the values that are tried, and they need a place.
  quantities[sprintf("kept %s", tried)] <- lapply(tried, as.name)
  fit <-
    with_quantities(fit, quantities, values = lapply(stats::setNames(nm = extra), function(x) 1))
  list(readings = readings, formula = formula, extra = extra, target = target_of(fit, scenario))
}

# A name that solve_for() is to find has no value outside it.
without_unsolved <- function(params, fit, is_read) {
  unsolved <- lapply(params, function(code) {
    names <- if (is.language(code)) setdiff(code_names(code), readable_names(fit))
    names[!startsWith(as.character(names), "reading ")]
  })
  for (name in if (is_read) unlist(unsolved)) {
    abort_lagfit("value",
                 sprintf("`%s` in `params` has a value only within its solve_for().", name),
                 "Ask for the other terms in a call of their own.")
  }
  params[lengths(unsolved) == 0L]
}

reading_arguments <- function(code, equation) {
  kind <- as.character(code[[1L]])
  form <- reading_forms[[kind]]
  given <- tryCatch(as.list(match.call(form, code))[-1L], error = function(error) NULL)
  needed <- setdiff(names(formals(form)), c("from", "to"))
  if (!all(needed %in% names(given))) {
    abort_equation(equation, sprintf("`%s` is not a valid call.", show_code(code)),
                   sprintf("Write `%s(%s)`.", kind, toString(names(formals(form)))))
  }
  given
}

check_read <- function(expr, fit, equation) {
  known <- readable_names(fit)
  names <- code_names(expr)
  for (name in setdiff(names[!startsWith(names, "reading ")], known)) {
    abort_equation(equation, sprintf("`%s` is not a name of the model.", name), c(
      suggest_name(name, known), "To use a variable of your workspace, write `!!` before it."
    ))
  }
  has_no_width <- vapply(calls_to(expr, "increment"), function(x) is.null(as.list(x)[3L][[1L]]), NA)
  if (any(names %in% counted_outputs(model_of(fit)), has_no_width)) {
    abort_equation(equation, "a count per interval has no value between the times of the data.",
                   "Give it a width, or read its rate, as in `integral(rate, from, to)`.")
  }
}

root_program <- function(given, name, fit, scenario, target_of, equation, tried) {
  if (!is.symbol(given$name) || !rlang::is_call(given$equality, "==", n = 2L)) {
    abort_equation(equation, "solve_for() needs a name and an equality.",
                   "Write it as in `solve_for(dose, at(X, 4) == 0.5, 0, 100)`.")
  }
  scenario$params <- with_tried_value(scenario$params, model_names(as.character(given$name)), name,
                                      fit, equation)
  gap <- call("-", given$equality[[2L]], given$equality[[3L]])
  new_program(gap, fit, scenario, target_of, equation, name, c(tried, name))
}

# The `params` with the value that is `tried` for the `unknown`.
with_tried_value <- function(params, unknown, tried, fit, equation) {
  change <- stats::setNames(list(as.name(tried)), unknown)
  known <- c(model_of(fit)$parameters, model_of(fit)$states)
  if (unknown %in% names(params)) {
    abort_equation(equation, sprintf("`%s` is solved for, and also given in `params`.", unknown),
                   "Solve for a new name, and use that in a formula of `params`.")
  }
  if (unknown %in% known) {
    read_params(fit, stats::setNames(list(1), unknown))
    return(c(params, change))
  }
  if (!unknown %in% setdiff(unlist(lapply(Filter(is.language, params), code_names)),
                            readable_names(fit))) {
    abort_equation(equation, sprintf("`%s` is no parameter or state to solve for.", unknown),
                   suggest_name(unknown, known))
  }
  lapply(params, rewrite_names, change)
}

# As evaluate_points(). Slopes are central differences.
evaluate_readings <- function(term, points, with_gradients, states) {
  n <- ncol(points)
  inputs <- if (with_gradients) term$inputs
  at <- vapply(inputs, `[[`, 1L, "value")
  steps <- lapply(inputs, difference_step, points, term$target$fit)
  moved <- Map(function(value, step) {
    lapply(c(1, -1),
           function(side) replace(points, cbind(value, seq_len(n)), points[value, ] + side * step))
  }, at, steps)
  all <- do.call(cbind, c(list(points), unlist(moved, recursive = FALSE)))
  count <- ncol(all) %/% term$n_rows
  states <- states %||% c(fitted_states(term$target$fit, count), list(
    count = count, plan = new_plan("points", rep(1L, count), 0, is_uncertain = FALSE)
  ))
  scope <- stats::setNames(lapply(seq_along(term$model$parameters), function(i) all[i, ]),
                           term$model$parameters)
  values <- matrix(run_program(term$program, scope, list(rows = term$rows, states = states,
                                                         ends = term$program$ends)), n)
  gradients <- 0 * points
  for (i in seq_along(at)) {
    gradients[at[[i]], ] <- (values[, 2L * i] - values[, 2L * i + 1L]) / (2 * steps[[i]])
  }
  list(values = values[, 1L], gradients = gradients)
}

# Short beside the value and beside its standard error, but long beside the solver's error.
difference_step <- function(input, points, fit) {
  j <- input$first[[1L]]
  size <- abs(points[input$value, ])
  size[size == 0] <- typical_sizes(fit)[[j]]
  error <- if (j <= length(fit$coefficients) && !input$log_link) 0.1 * standard_errors(fit)[[j]]
  pmax(pmin(1e-3 * size, error %||% Inf, na.rm = TRUE), 1e-6 * size)
}

# `context` has the term's `rows`, the `ends` of its cases' records, and the `states`.
run_program <- function(program, scope, context) {
  n <- length(context$rows) * context$states$count
  value_of <- function(formula) {
    values <- matrix(as.double(unlist(scope[formula$model$parameters])), ncol = n, byrow = TRUE)
    evaluate_formula(formula, rbind(values, 0))$values
  }
  for (reading in program$readings) {
    arguments <- lapply(reading$arguments, value_of)
    scope[[reading$name]] <- if (is.null(reading$inner)) {
      read_solution(reading, program, scope, arguments, context)
    } else {
      gap <- function(x) run_program(reading$inner, replace(scope, reading$name, list(x)), context)
      find_roots(gap, arguments$lower, arguments$upper, if (is_rough(context)) 1e-5 else 1e-9)
    }
  }
  value_of(program$formula)
}

is_rough <- function(context) !is.null(context$states$plan$shares)
