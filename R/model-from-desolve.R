#' Read a model written for deSolve
#'
#' Turns a right-hand side written for [deSolve::ode()] or [deSolve::dede()] into a [de_model()].
#' The code is read as algebra and is never run, and the model is as fast as any other.
#'
#' @section What is read:
#' * States and parameters by name or position: `with(as.list(c(y, parms)), ...)`, `y[1]`,
#'   `y[["S"]]`, `parms["k"]`, `parms$k`, and `parms[2]` if `parameters` is given.
#' * Local variables, also when assigned again or element by element. Those that the rates use stay
#'   named quantities, and so do extra outputs.
#' * The functions of [de_model()], on numbers or vectors, and `c`, `sum`, `prod`, `mean`,
#'   `cumsum`, `cumprod`, `diff`, `rev`, `rep`, `numeric`, `length`, `names`, `seq`, `seq_len`,
#'   `seq_along`, `:`, `%in%`, `findInterval`, `approx` and `as.integer`. On constants also `which`,
#'   `paste`, `paste0` and `grep`.
#' * Matrices: `matrix`, `as.matrix`, `array`, `diag`, `outer`, `cbind`, `rbind`, `A[i, j]`, `%*%`,
#'   `crossprod`, `t`, `drop`, `dim`, `nrow`, `ncol`, and the sums and means of rows and columns.
#' * `if`, `else`, `return()`, and `switch()` on numbers or text.
#' * `for`, `sapply()`, `vapply()`, `lapply()`, `apply()` and `do.call()` over a constant range such
#'   as `2:length(y)`.
#' * An index that changes with time, as in `temp[floor(t) + 1]`. Solving past the end of the vector
#'   is an error.
#' * `lagvalue(t - tau)` and `lagvalue(t - tau, 2)`, where the time may depend on `t` and on states.
#' * Functions of your own, which are read in turn. Calls that only report or check, such as
#'   `cat()`, `stopifnot()` and `if (...) stop()`, are skipped.
#'
#' Anything else, such as `while`, `<<-`, `attach()` or `lagderiv()`, is an error of class
#' `lagfit_error_desolve` that shows the line.
#'
#' @section Names:
#' Names are looked up as R does, through `with()`, `local()`, `list2env(x, environment())` and
#' nested functions. Every number that the function does not set is a parameter, whether it came
#' from `parms`, a further argument or the workspace. Its value is not copied, and one name is one
#' parameter, so code in which a name stands for two different things is refused. An element of
#' `parameters` that has a state's name gets an underscore.
#'
#' Without `parameters`, nothing shows which names `with(as.list(parms), ...)` brings in. A constant
#' that is set before it and used inside it then gives a warning of class `lagfit_warning_scope`, or
#' an error if no other name comes from `parms`.
#'
#' The workspace's vectors, matrices, data frames and text are copied into the equations when the
#' code indexes them or uses them whole, and so is a number that sets a range or an index. To make
#' parameters of them, list them in `parameters`.
#'
#' A forcing function, such as one made by [approxfun()], becomes a parameter. Give it a
#' [time_spline()] as its value. `input(t)` is read as `input`, `input(t - 2)` as `lag(input, 2)`,
#' and any other call, such as `input(t %% 7)`, as `value_at(input, t %% 7)`.
#'
#' A state or parameter called `t`, `time` or `pi` gets an underscore, as in `pi_`. A bare `pi` is
#' the number unless `parameters` lists it. A local variable whose name is taken gets a number, as
#' in `beta_2`.
#'
#' @section History:
#' deSolve code supplies the past by a guard, as in
#' `if (t < tau) past <- 19 else past <- lagvalue(t - tau)`. By default this is kept, as
#' `ifelse(t < tau, 19, lag(N, tau))`, so the model gives deSolve's numbers as it stands.
#'
#' A guard fixes both the history and the start at time 0. With `keep_guards = FALSE` it becomes a
#' plain `lag(N, tau)`. Choose that to fit by profiling, which needs no history, to start at another
#' time, or to give the past through the `history` argument of [de_solve()] and [de_fit()]. A guard
#' is a test of `t` against the very delay that its later branch uses. Other switches always stay.
#'
#' @param func Function of time, states and parameters, whatever it calls them, that returns a list
#'   with the derivatives first.
#' @param states Character vector: the names of the states, in the order of the derivatives. Or the
#'   named numeric vector of initial values, of which only the names are used.
#' @param parameters Character vector: the names of the elements of `parms`, in order. Or `parms`
#'   itself, as a named vector or list. Needed if `func` takes parameters by position or
#'   transforms them all, if one sets a length or an index, or if one is text, a vector or a matrix:
#'   `list(k = c(1, 2))` gives the parameters `k1` and `k2`, as [unlist()] does. Variables of the
#'   workspace can follow the rest.
#' @param keep_guards Logical: keep the branch that stands in for `lagvalue()` at early times?
#' @return A [de_model()].
#' @seealso [as_desolve()] for the other direction.
#' @export
#' @examples
#' lemmings <- function(t, y, parms) {
#'   with(as.list(c(y, parms)), {
#'     if (t < tau) past <- 19 else past <- lagvalue(t - tau)
#'     dN <- r * N * (1 - past / m)
#'     list(dN)
#'   })
#' }
#' as_de_model(lemmings, "N")
#' as_de_model(lemmings, "N", keep_guards = FALSE)
as_de_model <- function(func, states, parameters = NULL, keep_guards = TRUE) {
  arguments <- if (is.function(func)) names(formals(func))
  if (length(arguments) < 3L || "..." %in% arguments[1:2]) {
    abort_argument("func", "a function of time, states and parameters", func)
  }
  if (missing(states)) abort_argument("states", "the names of the states", NULL)
  states <- check_labels(states, "states")
  symbols <- parameter_values(parameters, states)
  if (!is.character(parameters)) names(parameters) <- names(symbols)
  setting <- list(
    states = unreserved(states), parameters = symbols,
    declared = if (!is.character(parameters)) as.list(parameters),
    given = as.list(unlist(Filter(is.numeric, as.list(parameters)))),
    keep_guards = check_flag(keep_guards, "keep_guards"), learned = list()
  )
  repeat {
    reader <- list2env(c(setting, list(
      locals = new.env(), n_locals = 0L, delays = list(), depth = 0L, steps = 0L,
      seen = list(), holders = list(), from_workspace = list(), from_collections = list()
    )))
    result <- tryCatch(read_rates(func, states, reader), lagfit_read_again = identity)
    if (!inherits(result, "lagfit_read_again")) break
    setting$learned <- result$learned
  }
  model <- de_model(result)
  check_name_clashes(reader, model$parameters)
  report_assumed_data(reader)
  model
}

# The equations that `func` stands for.
read_rates <- function(func, states, reader) {
  arguments <- names(formals(func))
  scope <- new_scope(reader, environment(func))
  scope$further <- arguments[-(1:3)]
  scope$variables[arguments[1:3]] <- list(
    list(quote(t)),
    stats::setNames(lapply(reader$states, as.name), states),
    parameter_set(reader$parameters, arguments[[3L]])
  )
  result <- read_body(func, scope)
  write_equations(reader, result)
}

# Names, given as such or as the names of values.
check_labels <- function(x, argument) {
  labels <- if (is.character(x)) unname(x) else if (is_value_collection(x)) names(x)
  if (length(labels) == 0L || anyNA(labels) || !all(nzchar(labels))) {
    abort_argument(argument, "a character vector of names, or values that all have names", x)
  }
  check_value_names(labels, argument, labels)
  enc2native(labels)
}

# The names of the symbols among `code`.
symbol_names <- function(code) {
  vapply(Filter(is.symbol, code), as.character, "", USE.NAMES = FALSE)
}

unreserved <- function(names) {
  ifelse(names %in% c("t", "time", "pi"), paste0(names, "_"), names)
}

# The symbols that each declared element of `parms` stands for.
parameter_values <- function(parameters, states) {
  if (is.null(parameters)) {
    return(NULL)
  }
  labels <- check_labels(parameters, "parameters")
  values <- lapply(seq_along(labels), function(i) {
    value <- parameters[[i]]
    if (is.list(parameters) && is.character(value)) {
      return(as.list(value))
    }
    if (!is.numeric(value) || length(value) == 1L) {
      return(list(as.name(paste0(unreserved(labels[[i]]), if (labels[[i]] %in% states) "_"))))
    }
    flat <- names(unlist(stats::setNames(list(value), labels[[i]])))
    structure(lapply(flat, as.name), dim = dim(value), dimnames = dimnames(value),
              names = names(value))
  })
  symbols <- symbol_names(unlist(values))
  check_value_names(symbols, "parameters", symbols)
  shared <- intersect(symbols, c(states, unreserved(states)))
  if (length(shared) > 0L) {
    abort_lagfit("desolve", sprintf(
      "A state and an element of `parameters` would both be called %s.", quote_names(shared)
    ), "Rename one of the two.")
  }
  stats::setNames(values, labels)
}

# Stops at the statement that is being read.
abort_reading <- function(reader, problem, hint = NULL) {
  shown <- trimws(deparse(reader$statement, width.cutoff = 100L))
  place <- "`func`"
  if (!is.null(reader$srcref)) {
    place <- sprintf("line %d", reader$srcref[[1L]])
    file <- basename(utils::getSrcFilename(reader$srcref))
    if (any(grepl("^[^<]", file))) place <- paste(place, "of", file)
  }
  abort_lagfit("desolve", sprintf(
    "Cannot read %s at `%s%s`: %s", place, shown[[1L]], if (length(shown) > 1L) " ..." else "",
    problem
  ), hint)
}
