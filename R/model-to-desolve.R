#' Write a model as a deSolve function
#'
#' Writes the right-hand side of a model as plain R code, for [deSolve::ode()] or, if the model has
#' delays, [deSolve::dede()]. Print the result to read or copy it. To solve with deSolve in one
#' step, use `de_solve(solver = de_solver("desolve"))`. A model with a `distributed_lag()` cannot be
#' written, and gives an error of class `lagfit_error_unsupported`.
#'
#' @section Calling the function:
#' `y` must hold the states by name, in the model's order, and `parms` the constant parameters.
#' Each different `integral()` is a further state, after the model's own. These are called
#' `integral_1`, `integral_2` and so on, and must start at 0. The first line of the function checks
#' the names of `y`, and so shows them all. Named quantities are returned as extra outputs.
#'
#' If the model has an `initial()` or a `history()`, `attr(func, "initial")(parms)` gives `y`, where
#' `parms` also holds the initial values that have no formula.
#'
#' Each `increment()` is a further state too: `increment_1` and so on. It counts from the start,
#' unless you give deSolve `events = list(data = attr(func, "resets")(times))`, which set it back to
#' zero after each of the `times`.
#'
#' With a `reset()`, give deSolve `rootfunc = attr(func, "root")` and
#' `events = list(func = attr(func, "event"), root = TRUE)`.
#'
#' @param model A [de_model()].
#' @param history Named list or numeric vector: a number or [time_spline()] for states before the
#'   start. A state that is left out is constant at its initial value.
#' @param start Number: the first of the times that deSolve will be given. Only delays use it.
#' @param inputs Named list of [time_spline()]s: the parameters that change with time. They become
#'   forcing functions that the result carries with it, and are left out of `parms`.
#' @return A function of `t`, `y` and `parms`.
#' @seealso [as_de_model()] for the other direction.
#' @export
#' @examples
#' func <- as_desolve(de_catalog("hutchinson"), history = c(X = 500))
#' func
#' deSolve::dede(c(X = 500), 0:5, func, c(r = 0.2, K = 2, tau = 2))
#'
#' aphids <- as_desolve(de_catalog("aphid_kpm"))
#' deSolve::ode(c(N = 1, integral_1 = 0), 0:5, aphids, c(lambda = 1, delta = 0.1))
as_desolve <- function(model, history = NULL, start = 0, inputs = NULL) {
  check_stored(model, "model", "de_model")
  history <- check_values(spread_values(history, "history", model), "history", model$states)
  refuse_formula_states(model, names(history), "history", "history")
  inputs <- check_values(spread_values(inputs, "inputs", model), "inputs", model$parameters)
  if (!is_number(start)) abort_argument("start", "one finite number", start)
  for (name in names(inputs)) {
    check_made_by(inputs[[name]], paste0("inputs$", name), "time_spline")
  }
  write_desolve(model, history, as.double(start), inputs)$func
}

# The function, the names of all its states, and its constant delays as expressions of parameters.
write_desolve <- function(model, history, start, inputs) {
  if (model_uses(model, "running_max") || length(model$states) == 0L) {
    abort_lagfit("unsupported", "deSolve takes no `running_max()`, and needs a state.",
                 "Use the default solver.")
  }
  if (model_uses(model, "recurrent")) {
    abort_lagfit("unsupported", "deSolve takes no quantity that reads its own past.",
                 "Use the default solver.")
  }
  if (model_uses(model, "distributed_lag")) {
    abort_lagfit("unsupported", "deSolve has no counterpart of `distributed_lag()`.",
                 "Use the default solver, and `de_solver(\"spline\")` as a cross-check.")
  }
  if (any(model_uses(model, c("steady", "rest")))) {
    abort_lagfit("unsupported", "deSolve has no counterpart of `steady()`.",
                 "Write the steady state in `initial()`, or use the default solver.")
  }
  sides <- engine_left_sides(model$equations)
  targets <- sides$name
  formulas <- stats::setNames(lapply(model$equations, `[[`, 3L), targets)
  # The writer spells every name as its symbol does.
  named <- c("states", "quantities", "parameters")
  model[named] <- lapply(model[named], enc2native)
  history <- with_native_names(history)
  inputs <- with_native_names(with_held_inputs(inputs, model))
  writer <- list2env(list(
    model = model, history = history, start = start, inputs = inputs,
    definitions = formulas[sides$kind %in% c("d", "")], is_start = FALSE,
    initials = formulas[sides$kind == "initial"], histories = formulas[sides$kind == "history"],
    taken = c("t", "pi", targets, model$parameters), states = model$states,
    statements = list(), written = new.env(), integrands = list(), delays = list(),
    home = desolve_home()
  ))
  outputs <- sapply(model$quantities, write_name, writer, 0, simplify = FALSE)
  resets <- model$equations[sides$kind == "reset"]
  if (length(resets) > 0L) check_desolve_resets(resets, model$equations)
  conditions <- lapply(resets, function(x) write_expression(x[[2L]][[3L]], writer, 0))
  values <- lapply(resets, function(x) write_expression(x[[3L]], writer, 0))
  rates <- list()
  # Writing one rate can add the state of an integral.
  while (length(rates) < length(writer$states)) {
    i <- length(rates) + 1L
    rate <- write_expression(c(writer$definitions[model$states], writer$integrands)[[i]], writer, 0)
    rates[[i]] <- write_statement(writer, claim_name(writer, paste0("d", writer$states[[i]])), rate)
  }
  func <- write_function(writer, as.call(c(quote(list), as_vector_code(rates), outputs)))
  if (length(resets) > 0L) {
    func <- with_roots(func, writer, targets[sides$kind == "reset"], conditions, values)
  }
  attr(func, "resets") <- write_resets(writer)
  attr(func, "initial") <- write_initial(writer)
  list(func = func, states = writer$states, delays = writer$delays)
}

check_desolve_resets <- function(resets, equations) {
  tests <- written_equalities(tabulate_equations(equations, declare_names(equations)))
  is_timed <- function(left) !all(rlang::names2(as.list(left))[-(1:3)] %in% c("event", "early"))
  timed <- Filter(is_timed, lapply(resets, `[[`, 2L))
  # It would not follow what SBML says of several events, or of one at the start.
  events <- Filter(function(left) !is.null(left$event), lapply(resets, `[[`, 2L))
  are_several <- length(unique(lapply(events, `[[`, "event"))) > 1L
  events <- Filter(function(left) are_several || "&" %in% all.names(left[[3L]]), events)
  for (code in c(timed, events,
                 tests$code[tests$in_reset & !tests$course %in% c("constant", "stepped")])) {
    abort_lagfit("unsupported", sprintf("deSolve has no counterpart of `%s`.", show_code(code)),
                 "Use the default solver.")
  }
}

as_vector_code <- function(elements) call("as.double", as.call(c(quote(c), elements)))

# A function for deSolve that runs the statements so far, and gives `result`.
write_function <- function(writer, result) {
  is_plain <- identical(model_names(writer$states), writer$states)
  given <- if (is_plain) quote(names(y)) else quote(enc2native(names(y)))
  body <- call(
    "{",
    bquote(stopifnot(identical(.(given), .(writer$states)))),
    call("with", quote(as.list(c(y, parms))), as.call(c(quote(`{`), writer$statements, result)))
  )
  rlang::new_function(formals(function(t, y, parms) NULL), body, writer$home)
}

with_native_names <- function(x) {
  stats::setNames(x, enc2native(rlang::names2(x)))
}

# Where the written function finds the functions that base R lacks.
desolve_home <- function() {
  from_stats <- intersect(elementwise_functions(), getNamespaceExports("stats"))
  list2env(c(lagvalue = deSolve::lagvalue, mget(from_stats, asNamespace("stats"))),
           parent = baseenv())
}

claim_name <- function(writer, name) {
  writer$taken <- c(fresh_name(name, writer$taken), writer$taken)
  writer$taken[[1L]]
}

write_statement <- function(writer, name, expr) {
  force(expr)
  writer$statements <- c(writer$statements, call("<-", as.name(name), expr))
  as.name(name)
}

# `value`, which is worked out only the first time that `key` is asked for.
write_once <- function(writer, key, value) {
  key <- rlang::hash(deparse(key, control = "digits17"))
  if (is.null(writer$written[[key]])) assign(key, value, envir = writer$written)
  writer$written[[key]]
}

# R code for the value of `expr` at the time `delay` before `t`.
write_expression <- function(expr, writer, delay) {
  # Long sums lean to the left; walking down them in a loop keeps the recursion shallow.
  chain <- list()
  while (rlang::is_call(expr, c("+", "-", "*", "/"), n = 2L)) {
    chain[[length(chain) + 1L]] <- expr
    expr <- expr[[2L]]
  }
  code <- if (is.call(expr)) write_call(expr, writer, delay) else
    if (is.symbol(expr)) write_name(as.character(expr), writer, delay) else expr
  for (link in rev(chain)) {
    code <- as.call(list(link[[1L]], code, write_expression(link[[3L]], writer, delay)))
  }
  code
}

write_call <- function(expr, writer, delay) {
  if (rlang::is_call(expr, "lag")) {
    args <- match.call(function(expr, delay) NULL, expr)
    length <- expand_delay(args$delay, writer)
    if (is_varying_delay(length, writer)) length <- write_expression(args$delay, writer, delay)
    total <- simplify_call("+", list(delay, length))
    if (all(all.vars(total) %in% c("pi", writer$model$parameters)) &&
          !is_varying_delay(total, writer)) {
      writer$delays <- unique(c(writer$delays, total))
    }
    write_expression(args$expr, writer, total)
  } else if (rlang::is_call(expr, c("integral", "increment"))) {
    write_integral(expr, writer, delay)
  } else if (rlang::is_call(expr, "stepwise")) {
    write_expression(expr[[2L]], writer, delay)
  } else if (rlang::is_call(expr, "value_at")) {
    args <- match.call(function(input, time) NULL, expr)
    name <- as.character(args$input)
    if (is.null(writer$inputs[[name]])) args$input else
      write_signal(writer, name, writer$inputs[[name]], write_expression(args$time, writer, delay))
  } else {
    as.call(c(expr[[1L]], lapply(as.list(expr)[-1L], write_expression, writer, delay)))
  }
}

write_integral <- function(expr, writer, delay) {
  args <- match.call(function(expr, width) NULL, expr)
  if (!is.null(args$width)) {
    total <- call("integral", args$expr)
    window <- call("(", call("-", total, call("lag", total, args$width)))
    return(write_expression(window, writer, delay))
  }
  state <- write_once(writer, expr, add_integral(args$expr, as.character(expr[[1L]]), writer))
  write_name(state, writer, delay)
}

# A delay with its named quantities written out, and without the lags of what is constant.
expand_delay <- function(delay, writer) {
  if (is.call(delay)) {
    delay <- as.call(c(delay[[1L]], lapply(as.list(delay)[-1L], expand_delay, writer)))
    if (rlang::is_call(delay, "lag")) inner <- match.call(function(expr, delay) NULL, delay)$expr
    if (rlang::is_call(delay, "value_at")) inner <-
      match.call(function(input, time) NULL, delay)$input
    is_idle <- rlang::is_call(delay, c("lag", "value_at")) && !is_varying_delay(inner, writer)
    return(if (is_idle) inner else delay)
  }
  name <- as.character(delay)
  if (is.symbol(delay) && name %in% writer$model$quantities) {
    expand_delay(writer$definitions[[name]], writer)
  } else {
    delay
  }
}

is_varying_delay <- function(delay, writer) {
  any(all.vars(delay) %in% c("t", writer$states, names(writer$inputs))) ||
    "integral" %in% setdiff(all.names(delay), all.vars(delay))
}

add_integral <- function(integrand, kind, writer) {
  writer$integrands <- c(writer$integrands, integrand)
  name <- claim_name(writer, paste0(kind, "_", length(writer[[kind]]) + 1L))
  writer[[kind]] <- c(writer[[kind]], name)
  writer$states <- c(writer$states, name)
  writer$history[[name]] <- 0
  name
}

write_name <- function(name, writer, delay) {
  is_now <- is_constant(delay, 0)
  time <- simplify_call("-", list(quote(t), delay))
  if (name == "t") {
    time
  } else if (name %in% names(writer$inputs)) {
    write_signal(writer, name, writer$inputs[[name]], time)
  } else if (writer$is_start && name %in% c(names(writer$initials), names(writer$histories))) {
    write_once(writer, list(name, "initial"), write_initial_value(name, writer))
  } else if (name %in% writer$model$quantities || name %in% writer$states && !is_now) {
    write_once(writer, list(name, delay, writer$is_start), write_statement(
      writer, if (is_now) name else claim_name(writer, paste0(name, "_lag")),
      if (name %in% writer$states) write_past(name, writer, time, delay) else
        write_expression(writer$definitions[[name]], writer, delay)
    ))
  } else {
    as.name(name)
  }
}

# deSolve refuses lagvalue() for a time before the start, and altogether in its first call.
write_past <- function(state, writer, time, delay) {
  start <- writer$start
  known <- writer$history[[state]]
  formula <- writer$histories[[state]]
  if (!is.null(formula)) known <- write_expression(formula, writer, delay)
  index <- as.double(match(state, writer$states))
  solved <- function(time) {
    bquote(if (t > .(start)) lagvalue(.(time), .(index)) else .(as.name(state)))
  }
  if (is.null(known)) {
    return(solved(call("max", time, start)))
  }
  if (is.list(known)) known <- write_signal(writer, paste0(state, "_history"), known, time)
  call("if", call("<", time, start), known, solved(time))
}

# A call to a forcing function, under a name that hides no function in use.
write_signal <- function(writer, name, spline, time) {
  label <- write_once(writer, list("signal", name, spline), {
    in_use <- c(elementwise_functions(), names(writer$home), "c", "list", "with", "names",
                "as.list", "as.double", "identical", "stopifnot")
    label <- fresh_name(name, in_use)
    assign(label, time_function(spline), envir = writer$home)
    label
  })
  call(label, time)
}

time_function <- function(spline) {
  spline <- keep_clock(spline, NULL)
  if (spline$degree > 1L || length(spline$times) == 1L) {
    return(structure(function(t) predict.time_spline(spline, t), class = "time_function"))
  }
  stats::approxfun(spline$times, spline$values, c("constant", "linear")[[spline$degree + 1L]],
                   rule = 2L)
}
