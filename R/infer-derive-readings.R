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

# The code with the other terms written out, and with dates on the fit's clock.
inline_terms <- function(code, definitions, fit, path) {
  if (is.object(code) && is.atomic(code)) {
    return(check_times(code, path[[1L]], time_template(fit)))
  }
  if (is.call(code)) {
    return(as.call(c(code[[1L]], lapply(as.list(code)[-1L], inline_terms, definitions, fit, path))))
  }
  name <- if (is.symbol(code)) model_names(as.character(code))
  if (!any(name %in% names(definitions))) {
    return(code)
  }
  if (name %in% path) {
    abort_equation(call("~", code, definitions[[name]]),
                   sprintf("`%s` is defined in terms of itself.", name))
  }
  call("(", inline_terms(definitions[[name]], definitions, fit, c(path, name)))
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
  target <- target_of(fit, list(newdata = scenario$newdata))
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
  # Nothing else may read the values that are tried, and they need a place.
  quantities[sprintf("kept %s", tried)] <- lapply(tried, as.name)
  fit <-
    with_quantities(fit, quantities, values = lapply(stats::setNames(nm = extra), function(x) 1))
  list(readings = readings, formula = formula, extra = extra, target = target_of(fit, scenario))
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
  known <- c(model_of(fit)$parameters, output_names(fit), "t", "pi", "time")
  names <- code_names(expr)
  for (name in setdiff(names[!startsWith(names, "reading ")], known)) {
    abort_equation(equation, sprintf("`%s` is not a name of the model.", name), c(
      suggest_name(name, known), "To use a variable of your workspace, write `!!` before it."
    ))
  }
  if (any(names %in% counted_outputs(model_of(fit)), "increment" %in% all.names(expr))) {
    abort_equation(equation, "a count per interval has no value between the times of the data.",
                   "Read its rate, as in `peak(rate)` or `integral(rate, from, to)`.")
  }
}

root_program <- function(given, name, fit, scenario, target_of, equation, tried) {
  if (!is.symbol(given$name) || !rlang::is_call(given$equality, "==", n = 2L)) {
    abort_equation(equation, "solve_for() needs a name and an equality.",
                   "Write it as in `solve_for(dose, at(X, 4) == 0.5, 0, 100)`.")
  }
  unknown <- names(read_params(fit, stats::setNames(list(1), as.character(given$name))))
  scenario$params[[unknown]] <- as.name(name)
  gap <- call("-", given$equality[[2L]], given$equality[[3L]])
  new_program(gap, fit, scenario, target_of, equation, name, c(tried, name))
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
