# The terms of de_derive(), as functions of a fit's unknowns.
#
# A term is a small `model` whose last quantity it is, with the `layout` of that model's values. It
# has `n_rows` results, for its `rows` among the cases of its `target`, and a column of those values
# for each in `base`. `inputs` has an entry for each value that the fit estimates. Through its link,
# the `value` is a row of `weights` times the unknowns from `first` on. An input that is a whole
# free value has its number `k`. A term that reads the solution also has a `program`: see
# R/infer-derive-readings.R. The difference of two terms has them as its `parts`.

# For each term: its `label`, its `name` and `code`, and the `definitions` of the others.
read_terms <- function(written, fit) {
  if (length(written) == 0L) {
    abort_lagfit("argument", "Give a term to derive, as in `de_derive(fit, R0 = beta / gamma)`.")
  }
  written <- expand_moments(expand_terms(name_terms(written), model_of(fit)), fit)
  labels <- names(written)
  taken <- c(value_names(fit), model_of(fit)$quantities)
  for (label in labels[duplicated(labels)]) {
    abort_lagfit("argument", sprintf("There is more than one term `%s`.", label))
  }
  # `K = K` shows a value, and does not define it anew.
  is_plain <- vapply(seq_along(written), function(i) {
    is.symbol(written[[i]]) && model_names(as.character(written[[i]])) == labels[[i]]
  }, NA)
  for (label in intersect(labels[!is_plain], taken)) {
    abort_lagfit("argument", sprintf("The term `%s` has a name that the model has.", label),
                 "Choose another name.")
  }
  lapply(seq_along(written), function(i) {
    name <- if (is_plain[[i]]) fresh_name("term", c(labels, taken)) else labels[[i]]
    check_over_time(call("~", as.name(labels[[i]]), written[[i]]), written[[i]], fit)
    list(label = labels[[i]], name = name, code = written[[i]], definitions = written[!is_plain])
  })
}

# A state's name is its initial value, which cannot be meant where it is summed up or given a time.
check_over_time <- function(equation, code, fit) {
  if (!is.call(code) || is_reading(code)) {
    return(invisible())
  }
  name <- deparse1(code[[1L]])
  is_summary <- name %in% c("max", "min", "pmax", "pmin", "sum", "mean") & length(code) == 2L
  if (any(is_summary, name == "value_at" & length(code) > 1L)) {
    moving <- setdiff(output_names(fit), names(constant_quantities(model_of(fit))))
    hint <- "Write `peak(%1$s)` for its largest value, or `at(%1$s, time)` for that at a time."
    for (state in intersect(code_names(code[[2L]]), moving)) {
      abort_equation(equation, sprintf("`%s()` does not follow `%s` in time.", name, state),
                     sprintf(hint, state))
    }
  }
  for (i in seq_along(code)[-1L]) check_over_time(equation, code[[i]], fit)
}

# The expressions, each named as the user did, or else by its own code.
name_terms <- function(written) {
  labels <- rlang::names2(written)
  for (i in which(vapply(written, rlang::is_missing, NA) | lengths(written) == 0L)) {
    abort_lagfit("argument", sprintf("Term %d is empty.", i))
  }
  for (i in which(!nzchar(labels))) {
    code <- written[[i]]
    is_formula <- rlang::is_call(code, "~", n = 2L) && is.symbol(code[[2L]])
    if (is_formula) written[i] <- list(code[[3L]])
    name <- if (is_formula) code[[2L]] else code
    labels[[i]] <- if (is.symbol(name)) as.character(name) else show_code(name)
  }
  stats::setNames(written, model_names(labels))
}

value_names <- function(fit) {
  layout <- layout_of(fit)
  unique(c(model_of(fit)$parameters, model_of(fit)$states, names(fit$coefficients),
           names(layout$values)))
}

code_names <- function(code) {
  model_names(all.vars(as.call(list(quote(c), code))))
}

# The right sides of the model's quantities that name no state. One that reaches a state through
# another quantity is refused when that is looked up.
constant_quantities <- function(model) {
  sides <- stats::setNames(lapply(model$equations, `[[`, 3L),
                           model_names(engine_left_sides(model$equations)$name))
  Filter(function(code) !any(code_names(code) %in% model$states), sides[model$quantities])
}

# The initial values that follow from formulas, in which `t` is the start.
start_formulas <- function(fit) {
  layout <- layout_of(fit)
  equations <- model_of(fit)$equations
  defined <- model_names(engine_left_sides(equations)$name)
  states <- setdiff(names(layout$values)[utils::head(layout$derived, -1L)],
                    formula_states(model_of(fit), "steady"))
  lapply(stats::setNames(nm = states), function(state) {
    own <- equations[defined == state]
    kinds <- engine_left_sides(own)$kind
    code <- own[[match(intersect(c("initial", "history"), kinds)[[1L]], kinds)]][[3L]]
    do.call(substitute, list(code, list(t = as.name(start_name))))
  })
}

start_name <- "the start time"

# A formula as a small model, under a scenario's `params`. It has the quantities of `definitions`
# that it needs, and the parameters that it is to `keep`.
new_formula <- function(name, code, definitions, params = list(), keep = character()) {
  needed <- character()
  wanted <- code_names(code)
  changes <- param_code(params)$code
  follow <- function() c(wanted, unlist(lapply(changes[names(changes) %in% wanted], code_names)))
  while (length(more <- setdiff(intersect(follow(), names(definitions)), c(needed, name))) > 0L) {
    needed <- c(needed, more)
    wanted <- c(wanted, unlist(lapply(definitions[more], code_names)))
  }
  equation <- function(name, code) call("~", as.name(name), rewrite_names(code, changes))
  own <- equation(name, code)
  # A model needs a state.
  idle <- call("~", call("d", as.name(fresh_name("idle", c(name, wanted)))), 0)
  kept <-
    lapply(seq_along(keep), function(i) call("~", as.name(paste("kept", i)), as.name(keep[[i]])))
  model <- de_model(c(list(idle), kept, Map(equation, needed, definitions[needed]), list(own)))
  if (any(model_uses(model, c("time", "lag", "integral", "increment", "distributed_lag",
                              "running_max")),
          model$parameters %in% names(param_code(params)$values))) {
    abort_equation(own, "a term cannot use time, lags or increments by itself.", over_time_hint)
  }
  names <- c(model$parameters, model$states)
  list(model = model, layout = bind_values(model, stats::setNames(double(length(names)), names)),
       equation = own)
}

over_time_hint <-
  paste("For what changes with time, use at(), peak(), peak_time(), first_time() or",
                        "integral().")

# The term that is `written`, in every case of `target`.
new_term <- function(written, formula, target) {
  sources <- lapply(formula$model$parameters, find_source, target, formula$equation,
                    names(written$definitions))
  is_input <- vapply(sources, is.list, NA)
  n_rows <- length(target$fitted)
  base <- matrix(0, length(formula$layout$values), n_rows)
  for (value in which(!is_input)) base[value, ] <- sources[[value]]
  inputs <- Map(function(source, value) with_rows(c(source, list(value = value)), n_rows),
                sources[is_input], which(is_input))
  c(formula[c("model", "layout")], list(label = written$label, n_rows = n_rows, base = base,
                                        inputs = inputs, target = target, rows = seq_len(n_rows)))
}

with_rows <- function(input, n_rows) {
  input$first <- rep_len(input$first, n_rows)
  input$offset <- rep_len(input$offset, n_rows)
  input$weights <- input$weights[rep_len(seq_len(nrow(input$weights)), n_rows), , drop = FALSE]
  input
}

# What a name stands for in a target: a number that is known, one for each case, or an input.
find_source <- function(name, target, equation, defined) {
  fit <- target$fit
  free <- free_of(fit)
  j <- match(as_utf8(name), as_utf8(names(fit$coefficients)))
  k <- match(name, free$label)
  if (!is.na(j) && is.na(k)) {
    return(list(name = free$name[[free$source[[j]]]], first = j, weights = matrix(1),
                offset = 0, log_link = FALSE, of_odds = FALSE))
  }
  if (name %in% formula_states(model_of(fit), "steady")) {
    abort_equation(equation, sprintf("`%s` starts from a steady state, which has no formula.",
                                     name),
                   over_time_hint)
  }
  by_unit <- if (name == start_name) list(values = case_starts(target)) else
    case_known(target)[[name]]
  if (is_input(by_unit)) {
    abort_equation(equation, sprintf("`%s` is a measured input, not one value.", name),
                   over_time_hint)
  }
  if (!is.null(by_unit)) {
    return(by_unit$values)
  }
  check_term_name(name, fit, equation, defined)
  if (is.na(k)) {
    return(layout_of(fit)$values[[name]])
  }
  at <- which(free$source == k)
  list(name = free$name[[k]], k = k, log_link = free$log_link[[k]], of_odds = free$of_odds[[k]],
       offset = offset_of(case_designs(target)[[k]]),
       first = at[if (free$own[[k]]) replace(target$fitted, is.na(target$fitted), 1L) else 1L],
       weights = unname(case_designs(target)[[k]] %||% matrix(1)))
}

check_term_name <- function(name, fit, equation, defined) {
  refuse <- function(problem, hint) abort_equation(equation, sprintf(problem, name), hint)
  model <- model_of(fit)
  labels <- names(layout_of(fit)$values)
  if (name %in% names(population_of(fit)$axes)) {
    refuse("`%s` has a distribution, not one value.",
           sprintf("Write `mean(%1$s)`, `sd(%1$s)` or `quantile(%1$s, 0.9)`.", name))
  }
  if (name %in% model$quantities) refuse("`%s` changes with the states.", over_time_hint)
  if (name %in% labels) {
    return(invisible())
  }
  if (name %in% sub("\\[[0-9]+\\]$", "", labels)) {
    refuse("`%s` is a curve, not one value.", sprintf("Name a node in backticks: `%s[1]`.", name))
  }
  refuse("`%s` is not a value of the fit.", c(
    suggest_name(name, c(value_names(fit), defined)),
    "To use a variable of your workspace, write `!!` before it."
  ))
}

# The positions in theta of an input's unknowns, as a matrix like its weights.
input_positions <- function(input) {
  input$first + col(input$weights) - 1L
}

# For each row of a term: does it depend on any of the unknowns at `positions`?
uses_unknowns <- function(term, positions) {
  Reduce(`|`, lapply(term$inputs, function(input) {
    rowSums(input$weights != 0 & input_positions(input) %in% positions) > 0L
  }), logical(term$n_rows))
}

# The values of the term's model at `theta`, with a column for each of its rows.
term_points <- function(term, theta) {
  points <- term$base
  for (input in term$inputs) {
    linear <- rowSums(input$weights * theta[c(input_positions(input))])
    points[input$value, ] <- link_of(input)$from(linear + input$offset)
  }
  points
}

# The `values` at columns of points, which go through the term's rows once or more. On request they
# have `gradients`. `states` are given if the columns are draws.
evaluate_points <- function(term, points, with_gradients = FALSE, states = NULL) {
  if (!is.null(term[["parts"]])) {
    first <- seq_len(nrow(term$parts[[1L]]$base))
    found <- Map(function(part, rows) {
      evaluate_points(part, points[rows, , drop = FALSE], with_gradients)
    }, term$parts, list(first, -first))
    return(list(values = found[[1L]]$values - found[[2L]]$values,
                gradients = if (with_gradients) rbind(found[[1L]]$gradients,
                                                      -found[[2L]]$gradients)))
  }
  if (is.null(term[["program"]])) evaluate_formula(term, points) else
    evaluate_readings(term, points, with_gradients, states)
}

evaluate_formula <- function(formula, points) {
  check_engine(engine_derive(formula[c("model", "layout")], points))
}

# The term's `values`, and on request for each input the `slopes` in its linear predictor.
evaluate_term <- function(term, theta, with_slopes = FALSE) {
  points <- term_points(term, theta)
  result <- evaluate_points(term, points, with_slopes)
  list(values = result$values, slopes = lapply(if (with_slopes) term$inputs, function(input) {
    result$gradients[input$value, ] * link_of(input)$slope(points[input$value, ])
  }))
}

# The term with only some of its rows.
term_row <- function(term, rows) {
  term$n_rows <- length(rows)
  term$rows <- term$rows[rows]
  term$base <- term$base[, rows, drop = FALSE]
  term$inputs <- lapply(term$inputs, function(input) {
    replace(input, c("first", "offset", "weights"),
            list(input$first[rows], input$offset[rows], input$weights[rows, , drop = FALSE]))
  })
  if (!is.null(term[["parts"]])) term$parts <- lapply(term$parts, term_row, rows)
  term$keys <- lapply(term$keys, `[`, rows)
  term
}

reads_anywhere <- function(term) !is.null((term[["parts"]][[1L]] %||% term)[["program"]])

# Whether it is more than a formula of the unknowns.
is_composite <- function(term) !is.null(term[["parts"]] %||% term[["program"]])
