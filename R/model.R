#' Write down a differential equation model
#'
#' Equations are formulas. `d(X) ~ ...` declares a state, and `name ~ ...` a named quantity that
#' other equations can use, in any order. `t` is time and `pi` is pi. Every other name is a
#' parameter, also `T`, `F`, `c`, `beta` and `gamma`. Equations are parsed, never run as R code.
#' A model needs no state, if its quantities are formulas of time.
#'
#' @section Ages, stages and patches:
#' With `index = list(a = ages, b = ages)`, `d(S[a]) ~ ...` stands for an equation for each age, and
#' `sum(C[a, b] * I[b], over = b)` adds over them. `prod()`, `min()` and `max()` take `over` too. An
#' index is labels or whole numbers. A subscript is an index, a label, a number, or arithmetic of
#' those: `a - 1` is the label before, and `i %% 12 + 1` goes round a ring. Reading outside the
#' range is an error.
#'
#' An equation for some of the elements, such as `d(L[1]) ~ ...`, overrides the general one. An
#' `ifelse()` of indexes alone, as in `ifelse(a == "young", births, S[a - 1])`, is settled for each
#' element, so the branch that it drops may be out of range.
#'
#' Elements are named `S[young]` and `C[young,old]`, and results have a column for each. Wherever
#' values go by name, `S` takes a vector and `C` a matrix, matched by their names if they have any,
#' or one value for all. An entry for one element, as in `list(I = 0, "I[young]" = 1)`, overrides
#' that. In `effects`, `priors`, `noise` and `process`, the name of an array means each element. A
#' term of [de_derive()] or a constraint that has an index in it stands for one at each value.
#'
#' In data and in `events`, a column with the name of an index says which element a row is of. Data
#' may also have a column for each element, under its name or through `observe`.
#'
#' @section Initial values and histories:
#' `initial(S) ~ N - I0` makes an initial value a formula of parameters, so that `S` takes no value
#' of its own. In that formula a state stands for its initial value, and `t` for the start.
#'
#' `history(X) ~ X0 * exp(r * t)` gives a state before the start, as a formula of time and
#' parameters. `X` then starts where its history ends, unless it has an `initial()`, or a value, a
#' start, a bound or effects under its own name.
#'
#' @section Steady starts:
#' `steady(R) ~ 1` starts `R` where it comes to rest, if the equations are run from `R = 1` until
#' nothing changes. `steady(dose) ~ 0` gives a parameter another value during that time, as for a
#' system that was at rest before it was treated. Time and measured inputs stand still at the start,
#' or at `steady(t) ~ time`. Events and resets do not act, a lag is the present value and an
#' integral is zero. A state with no `steady()` runs along, but then starts from its own initial
#' value. With `steady(t) ~ Inf`, time runs on from the start for as long as the settling takes.
#'
#' `initial(R) ~ steady(R) + bolus` disturbs the steady state. Unless it is given, the history of a
#' steady state is its initial value. The rest is the stable one that the equations reach, within
#' any conserved totals and in any units. Equations that cycle or grow are an error. Splines,
#' `process`, `two_step()` and deSolve take no steady start.
#'
#' Where the parameter `late` is not zero, `steady() ~ late` makes every row show the rest that the
#' model reaches in the end, after all its events and resets. No rate may then have a lag.
#'
#' @section Resets:
#' `reset(X, X > threshold) ~ X / 2` makes a state jump to a value each time that the condition
#' turns from false to true. Both may use states, `t`, parameters and lags, and whatever they use
#' can be estimated: `reset(A, t > start) ~ A + dose` gives a dose of unknown size and time. A
#' condition that holds before the start must first turn false.
#'
#' An equality holds at the instant that its sides meet, so `reset(A, t %% 24 == 0) ~ A + dose`
#' gives a dose at 0, 24, 48 and so on. In a rate, `t == 24` would do nothing, and is an error.
#' `reset(X, X > limit, delay = 3) ~ X / 10` comes three units of time after the condition turned
#' true, even if that has turned false again, and reads the states as they then are.
#'
#' Resets at one time all read the states from before any of them, after the `events` of that time.
#' Only those of one state act in turn, so that two doses add up.
#' As with events, a row at that very time shows the state before. A reset that comes again within
#' 1e-9 of the span is an error. Splines, `process` and `two_step()` take no resets, so a fit with
#' lags too needs their history, or `method = "trajectory"`.
#'
#' @section Delays that vary:
#' A delay may depend on `t`, on inputs and on states, and may fall to zero. `lag(X, t / 2)` is X at
#' `t / 2`, and `lag(E, days / Temp)` reads as far back as the temperature now says. The delay is
#' worked out at the time of reading, and the lag does nothing else: where individuals are counted,
#' the flow out of a stage also has the factor one minus the slope of the delay. A delay that turns
#' negative is an error that names the time.
#'
#' Such a delay cannot stand around or inside a `distributed_lag()`. The spline solver and `process`
#' refuse it, and splines cannot read an `integral()` at it.
#'
#' @section Renewal and neutral equations:
#' A quantity may read its own past. `cases ~ R * distributed_lag(cases, gamma_kernel(shape, rate))`
#' is a renewal equation, and needs no state beside it. A neutral equation gives its rate a name, as
#' in `d(X) ~ growth` with `growth ~ r * X * (1 - lag(X, tau) - c * lag(growth, tau))`. A loop with
#' no delay in it is an error.
#'
#' The quantity that stands inside the lag is listed among the states, as it has a history. That is
#' its `history()` or its entry in `history`, or else a constant under its own name. From the start
#' on it is its formula, so it may jump there. A row at a jump shows the value after it. It takes no
#' `initial()`, resets, events or process noise of its own. A constant delay on it must be over
#' zero. `steady()` and deSolve do not take it.
#'
#' With no history, the default method fits it by a spline, as it does a state. That rests on the
#' data alone until its delay or kernel has passed. A spline cannot jump, so it is refused beside
#' `events` or a `history()`, and under `lag()` unless all that is observed has a `d()`. To use the
#' first days too, `history(cases) ~ first * exp(r * t)` estimates a history that was growing. Its
#' name in `fixed`, `known` or `effects` stands for a constant history.
#'
#' @section Functions:
#' * `lag(expr, delay)`: any expression, `delay` earlier.
#' * `distributed_lag(expr, kernel)`: any expression averaged over its past, that is, the integral
#'   of `expr(t - a) * kernel(a)` over the ages `a`. The kernel is either a parameter whose value is
#'   a [spline_density()], or `gamma_kernel(shape, rate)` of numbers or expressions of parameters.
#'   The shape need not be whole; the mean delay is `shape / rate`.
#' * `integral(expr)`: the integral of `expr` from the start.
#' * `increment(expr, width)`: the integral of `expr` over the last `width` units of time, as for
#'   cases per week. With no `width` it is since the previous count in the data, or the previous
#'   time of [de_solve()], and can then stand only in a named quantity that no rate uses. See Counts
#'   per interval in [de_fit()].
#' * `running_max(expr)`: the largest value of `expr` since the start. Splines, `process` and
#'   deSolve do not take it.
#' * `stepwise(input)`: a measured input that is held at its last recorded value, as a yearly catch
#'   is. It is then held wherever the model uses it.
#' * `value_at(input, time)`: a parameter whose value is a [time_spline()], read at any expression
#'   in place of `t`. `value_at(light, t %% 24)` repeats one day.
#' * `+`, `-`, `*`, `/`, `^`, `%%`, `%/%`.
#' * `exp`, `expm1`, `log`, `log1p`, `log2`, `log10`, `sqrt`, `sin`, `cos`, `tan`, `asin`, `acos`,
#'   `atan`, `sinh`, `cosh`, `tanh`, `asinh`, `acosh`, `atanh`, `gamma`, `lgamma`, `factorial`.
#' * `dnorm(x, mean, sd, log)`, `pnorm(q, mean, sd, lower.tail)`,
#'   `plogis(q, location, scale, lower.tail)`, `qlogis(p)`, `dlnorm(x, meanlog, sdlog)`,
#'   `dexp(x, rate)`, `dgamma(x, shape, rate, scale)` and
#'   `pgamma(q, shape, rate, scale, lower.tail)`, with R's defaults.
#' * `abs`, `sign`, `floor`, `ceiling`, `trunc`, `round(x, digits)`, and `min`, `max`, `pmin`,
#'   `pmax` of any number of terms.
#' * `switch(i, first, second, ...)`: the term whose position is the whole part of `i`, or NaN if
#'   there is none.
#' * Comparisons, which are 1 or 0, with `&`, `|`, `!`, `ifelse()` and `if ... else`.
#'
#' @section Limits:
#' A model can have 1000 states, 200 different delays, 200 distributed lags and 50,000 operations.
#' An equation can be nested 100 levels deep, where a chain of terms such as `a + b - c` counts as
#' one level. The shape of a gamma kernel is from 0.001 to 1e8, and its rate from 1e-30 to 1e30.
#'
#' @param ... Formulas, or lists of formulas: the equations.
#' @param index Named list or `NULL`: the labels or whole numbers of each index.
#' @return An object of class `de_model`. It is plain R data, and its elements `states`,
#'   `quantities` and `parameters` are character vectors of names, as is `kernels`: the parameters
#'   that are kernels.
#' @seealso [de_fit()]
#' @export
#' @examples
#' de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)))
#'
#' de_model(
#'   d(S) ~ -infections,
#'   d(I) ~ lag(infections, latency) - gamma * I,
#'   infections ~ beta * S * I
#' )
#'
#' de_model(
#'   d(S) ~ -beta * S * I / N,
#'   d(I) ~ beta * S * I / N - gamma * I,
#'   initial(S) ~ N - I,
#'   cases ~ increment(beta * S * I / N)
#' )
#'
#' de_model(d(N) ~ r * N * (1 - distributed_lag(N, gamma_kernel(shape, shape / tau)) / K))
#'
#' ages <- c("young", "adult", "old")
#' de_model(
#'   d(S[a]) ~ -force[a] * S[a],
#'   d(I[a]) ~ force[a] * S[a] - gamma * I[a],
#'   force[a] ~ beta * sum(C[a, b] * I[b] / N[b], over = b),
#'   index = list(a = ages, b = ages)
#' )
de_model <- function(..., index = NULL) {
  equations <- collect_equations(rlang::enquos(...))
  if (is.null(index)) {
    return(new_model(equations, check_instants))
  }
  expanded <- expand_equations(equations, check_index(index))
  new_model(expanded$equations, check_instants, expanded$indexing)
}

# From a list of bare calls. Those of a file or an earlier model need no further `check`.
new_model <- function(equations, check = function(equations, table) NULL, indexing = NULL) {
  declared <- declare_names(equations)
  table <- tabulate_equations(equations, declared)
  check(equations, table)
  if (!is.null(indexing)) table <- order_parameters(table, indexing)
  model <- structure(
    list(
      equations = equations,
      states = declared$name[declared$kind %in% c("d", "recurrent")],
      quantities = declared$name[declared$kind == ""],
      parameters = table$parameters,
      kernels = table$kernels,
      table = table[c("op", "args", "value", "rates", "quantities")],
      format = format_version
    ),
    class = "de_model"
  )
  model$indexing <- indexing
  model
}

#' @export
print.de_model <- function(x, ...) {
  cat("<de_model> ", describe_model(x), "\n", sep = "")
  cat(paste0("  ", vapply(written_equations(x$equations), deparse1, "")), sep = "\n")
  lists <- list(States = x$states, Quantities = x$quantities, Parameters = x$parameters)
  lists <- lapply(lists[lengths(lists) > 0L], brief_names, x)
  lines <- c(describe_indexes(x), paste0(names(lists), ": ", vapply(lists, toString, "")))
  cat(strwrap(lines, 100L, exdent = 2L), sep = "\n")
  print_carried(x)
  invisible(x)
}

model_uses <- function(model, op) {
  op %in% model$table$op
}

describe_model <- function(model) {
  kind <- c("ordinary differential", "delay differential", "integro-differential",
            "delay integro-differential")
  if (length(model$states) == 0L) {
    return("formulas of time")
  }
  if (length(recurrent_states(model)) == length(model$states)) {
    return(if (length(model$states) > 1L) "renewal equations" else "renewal equation")
  }
  has_delay <- model_uses(model, "lag") || model_uses(model, "distributed_lag")
  paste(
    kind[[1L + has_delay + 2L * model_uses(model, "integral")]],
    if (length(model$states) > 1L) "equations" else "equation"
  )
}

abort_equation <- function(equation, problem, hint = NULL) {
  written <- attr(equation, "written")
  is_special <- !is.null(written) && !identical(written[[2L]], equation[[2L]])
  element <- if (is_special) gsub("`", "", show_code(equation[[2L]]), fixed = TRUE)
  is_general <- is_special && element != gsub("[\" ]", "", show_code(written[[2L]]))
  abort_lagfit("equation", sprintf("In the equation `%s`%s: %s", show_code(written %||% equation),
                                   if (is_general) sprintf(", for `%s`", element) else "", problem),
               hint)
}

# The start of some code. Its deepest parts are left out, as deparse() could run out of stack, and
# so is what follows the first thousand calls.
show_code <- function(code) {
  calls <- 0L
  prune <- function(code, depth) {
    if (depth > 30L || (calls <<- calls + 1L) > 1000L) {
      return(quote(...))
    }
    for (i in seq_along(code)) {
      if (is.call(code[[i]])) code[[i]] <- prune(code[[i]], depth + 1L)
    }
    code
  }
  deparse1(if (is.call(code)) prune(code, 0L) else code, nlines = 2L)
}

# The equations as bare calls, so that a model holds on to no environment.
collect_equations <- function(arguments) {
  hint <- "Write each equation as `d(X) ~ ...` or `name ~ ...`."
  written <- unname(lapply(arguments, rlang::quo_get_expr))
  equations <- lapply(written, list)
  for (i in which(!engine_left_sides(written)$is_formula)) {
    value <- if (rlang::is_missing(written[[i]])) list() else
      tryCatch(rlang::eval_tidy(arguments[[i]]), error = function(error) NULL)
    equations[i] <- list(if (is.list(value) && !is.object(value)) value else list(value))
    if (!all(engine_left_sides(equations[[i]])$is_formula)) {
      abort_equation(written[[i]], "this is not a formula.", hint)
    }
  }
  equations <- unname(do.call(c, equations))
  if (length(equations) == 0L) abort_lagfit("equation", "The model has no equations.", hint)
  if (length(equations) > 50000L) abort_lagfit("limit", "The model has more than 50,000 equations.")
  lapply(equations, `attributes<-`, NULL)
}

steady_hint <- paste("Write `steady(X) ~ guess` for each state that settles. Beside those,",
                     "`steady(u) ~ value` holds a parameter or `t` meanwhile.")

# The name on the left of each equation, and the `kind` of call around it, if any.
declare_names <- function(equations) {
  sides <- engine_left_sides(equations)
  for (i in which(is.na(sides$name))) {
    abort_equation(equations[[i]], "the left side must be `d(X)` for a state, or a name.",
                   paste("A state can also have `initial(X)`, `history(X)`, `steady(X)` and",
                         "`reset(X, condition)`. Subscripts need `index`."))
  }
  is_named <- sides$kind == ""
  sides$kind[is_named][engine_recurrent(equations[is_named])] <- "recurrent"
  is_state <- sides$kind %in% c("d", "recurrent")
  is_start <- sides$kind %in% c("initial", "history", "reset", "steady")
  name <- model_names(sides$name)
  is_steady <- sides$kind == "steady"
  for (i in which(name %in% c("t", "pi", "time") & !is_steady)) {
    abort_equation(equations[[i]], sprintf("the name `%s` is reserved.", name[[i]]),
                   "Choose another name.")
  }
  defined <- replace(name, is_start, sprintf("%s(%s)", sides$kind[is_start], name[is_start]))
  defined[sides$kind == "reset"] <- NA
  again <- anyDuplicated(defined, incomparables = NA)
  if (again > 0L) {
    abort_equation(equations[[again]], sprintf("`%s` is already defined.", defined[[again]]))
  }
  # A name that steady() gives a value is a parameter unless an equation defines it.
  is_held <- is_steady & !name %in% name[!is_start] & any(is_steady & name %in% name[is_state])
  for (i in which(is_start & !is_held & !name %in% name[is_state])) {
    abort_equation(equations[[i]], sprintf("`%s` is not a state.", name[[i]]),
                   if (is_steady[[i]]) steady_hint else suggest_name(name[[i]], name[is_state]))
  }
  check_recurrent(equations, name, sides$kind)
  if (sum(is_state) > 1000L) abort_lagfit("limit", "The model has more than 1000 states.")
  list(name = name, kind = sides$kind)
}

# The names of symbols, as a model keeps them: in UTF-8, but for bytes that mean nothing in the
# locale, which stay equal to the user's own strings. Where the locale lacks a letter, R writes
# `<U+00E9>` for it in a symbol, as enc2native() does.
model_names <- function(names) {
  if (!any(grepl("[^\001-\177]|<U", names, perl = TRUE, useBytes = TRUE))) {
    return(names)
  }
  text <- iconv(names, "", "UTF-8")
  names[!is.na(text)] <- text[!is.na(text)]
  escaped <- grep("<U+", text, fixed = TRUE)
  if (length(escaped) == 0L) {
    return(names)
  }
  escapes <- gregexpr("<U\\+[0-9A-F]{4,8}>", names[escaped])
  regmatches(names[escaped], escapes) <- lapply(regmatches(names[escaped], escapes), function(x) {
    intToUtf8(strtoi(substr(x, 4L, nchar(x) - 1L), 16L), multiple = TRUE)
  })
  names
}
