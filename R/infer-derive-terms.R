# The terms of de_derive(), as functions of a fit's unknowns.
#
# A term is a small `model` whose last quantity it is, with the `layout` of that model's values.
# `inputs` has an entry for each of those that the fit estimates. Through its link, the `value` is a
# row of `weights` times the unknowns from `first` on. A term has `n_rows` results: one, or one per
# unit. `first` and `weights` have as many, and so has each of the values that are `known` by unit.

read_terms <- function(written, fit) {
  if (length(written) == 0L) {
    abort_lagfit("argument", "Give a term to derive, as in `de_derive(fit, R0 = beta / gamma)`.")
  }
  written <- name_terms(written)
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
  definitions <- c(written[!is_plain], constant_quantities(model_of(fit)), start_formulas(fit))
  lapply(seq_along(written), function(i) {
    name <- if (is_plain[[i]]) fresh_name("term", c(labels, taken)) else labels[[i]]
    new_term(labels[[i]], name, written[[i]], definitions, fit)
  })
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
    kinds <- vapply(own, function(equation) deparse1(equation[[2L]][[1L]]), "")
    code <- own[[match(intersect(c("initial", "history"), kinds)[[1L]], kinds)]][[3L]]
    do.call(substitute, list(code, list(t = as.name(start_name))))
  })
}

start_name <- "the start time"

new_term <- function(label, name, code, definitions, fit) {
  needed <- character()
  wanted <- code_names(code)
  while (length(more <- setdiff(intersect(wanted, names(definitions)), c(needed, name))) > 0L) {
    needed <- c(needed, more)
    wanted <- c(wanted, unlist(lapply(definitions[more], code_names)))
  }
  equation <- function(name, code) call("~", as.name(name), code)
  own <- equation(name, code)
  # A model needs a state.
  idle <- call("~", call("d", as.name(fresh_name("idle", c(name, wanted)))), 0)
  equations <- c(list(idle), Map(equation, needed, definitions[needed]), list(own))
  model <- de_model(equations)
  if (any(model_uses(model, c("time", "lag", "integral", "increment", "distributed_lag")))) {
    abort_equation(own, "a term cannot use time, lags, integrals or increments.", over_time_hint)
  }
  sources <- lapply(model$parameters, find_source, fit, own, names(definitions))
  is_input <- vapply(sources, is.list, NA)
  known <- replace(sources, is_input, 0)
  values <- stats::setNames(c(lapply(known, `[[`, 1L), 0), c(model$parameters, model$states))
  inputs <- Map(function(source, value) c(source, list(value = value)), sources[is_input],
                which(is_input))
  n_rows <- max(vapply(inputs, function(x) max(length(x$first), nrow(x$weights)), 1L), 1L,
                lengths(known))
  list(label = label, model = model, layout = bind_values(model, values), n_rows = n_rows,
       inputs = lapply(inputs, with_rows, n_rows), known = lapply(known, rep_len, n_rows))
}

over_time_hint <- "For what changes with time, use predict()."

with_rows <- function(input, n_rows) {
  input$first <- rep_len(input$first, n_rows)
  input$weights <- input$weights[rep_len(seq_len(nrow(input$weights)), n_rows), , drop = FALSE]
  input
}

# What a name stands for in the fit: a number that is known, one for each unit, or an input.
find_source <- function(name, fit, equation, defined) {
  free <- free_of(fit)
  layout <- layout_of(fit)
  input <- function(k, first, weights = matrix(1), log_link = FALSE) {
    list(name = free$name[[k]], first = first, weights = weights, log_link = log_link)
  }
  j <- match(as_utf8(name), as_utf8(names(fit$coefficients)))
  if (!is.na(j)) {
    return(input(free$source[[j]], j))
  }
  if (name %in% formula_states(model_of(fit), "steady")) {
    abort_equation(equation, sprintf("`%s` starts from a steady state, which has no formula.",
                                     name),
                   over_time_hint)
  }
  by_unit <- if (name == start_name) list(values = unit_starts(fit)) else known_of(fit)[[name]]
  if (is_input(by_unit)) {
    abort_equation(equation, sprintf("`%s` is a measured input, not one value.", name),
                   over_time_hint)
  }
  if (!is.null(by_unit)) {
    return(if (length(unique(by_unit$values)) == 1L) by_unit$values[[1L]] else by_unit$values)
  }
  check_term_name(name, fit, equation, defined)
  k <- match(name, free$label)
  if (is.na(k)) {
    return(layout$values[[name]])
  }
  at <- which(free$source == k)
  if (free$own[[k]]) {
    return(input(k, at))
  }
  design <- unname(free$design[[k]])
  is_shared <- all(design == rep(design[1L, ], each = nrow(design)))
  input(k, at[[1L]], if (is_shared) design[1L, , drop = FALSE] else design, free$log_link[[k]])
}

check_term_name <- function(name, fit, equation, defined) {
  refuse <- function(problem, hint) abort_equation(equation, sprintf(problem, name), hint)
  model <- model_of(fit)
  labels <- names(layout_of(fit)$values)
  if (name %in% names(population_of(fit)$axes)) {
    refuse("`%s` has a distribution, not one value.", "For its mean and spread, see summary().")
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
  points <- matrix(term$layout$values, length(term$layout$values), term$n_rows)
  for (value in seq_along(term$known)) points[value, ] <- term$known[[value]]
  for (input in term$inputs) {
    linear <- rowSums(input$weights * theta[c(input_positions(input))])
    points[input$value, ] <- if (input$log_link) exp(linear) else linear
  }
  points
}

evaluate_points <- function(term, points) {
  check_engine(engine_derive(term[c("model", "layout")], points))
}

# The term's `values`, and for each input the `slopes` in its linear predictor.
evaluate_term <- function(term, theta) {
  points <- term_points(term, theta)
  result <- evaluate_points(term, points)
  list(values = result$values, slopes = lapply(term$inputs, function(input) {
    result$gradients[input$value, ] * if (input$log_link) points[input$value, ] else 1
  }))
}

# The term with only one of its rows.
term_row <- function(term, row) {
  term$n_rows <- 1L
  term$known <- lapply(term$known, `[[`, row)
  term$layout$values[seq_along(term$known)] <- as.double(term$known)
  term$inputs <- lapply(term$inputs, function(input) {
    replace(input, c("first", "weights"),
            list(input$first[[row]], input$weights[row, , drop = FALSE]))
  })
  term
}
