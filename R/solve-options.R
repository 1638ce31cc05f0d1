#' Choose how equations are solved
#'
#' Both built-in methods adapt their steps to the tolerances, and never step across an event, a
#' knot of an input, a condition on time or on a state, or the return of any of these after a
#' delay. A delay may be shorter than a step, or zero.
#'
#' @param method String. `"explicit"` is the Runge-Kutta pair of orders 5 and 4 of Tsitouras.
#'   `"stiff"` is the implicit Radau IIA method of order 5. `"auto"` switches between them as the
#'   equations turn stiff and back. `"desolve"` passes the model to the deSolve package, as a
#'   cross-check; it does not look for switches, and needs a `max_step` shorter than any pulse.
#' @param rtol,atol Positive numbers or `NULL`: the error allowed in a state `x` in one step is
#'   `atol + rtol * abs(x)`. By default `rtol` is `1e-9` in [de_solve()] and `atol` is a hundredth
#'   of `rtol`. If all states start under 1, and not all at 0, the built-in methods multiply that
#'   default by the largest state so far, up to 1, so that small units lose no accuracy. Lower
#'   `atol` if some states are far smaller than others, and matter. A fit chooses both tolerances
#'   to suit its data.
#' @param ... Must be empty.
#' @param max_step Positive number or `NULL`: the longest step. By default it is the widest gap
#'   between output times if the equations use `t`, and otherwise there is no limit.
#' @param max_steps Whole number or `NULL`: the most steps in one solve, beyond those that output
#'   times and discontinuities force. By default it is a million in [de_solve()]. Under
#'   `"desolve"` it counts the steps between two output times.
#' @return An object of class `de_solver`.
#' @seealso [de_solve()]
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' de_solve(decay, 0:3, c(x = 1, k = 0.5), solver = de_solver("stiff", rtol = 1e-6))
de_solver <- function(method = "auto", rtol = NULL, atol = NULL, ..., max_step = NULL,
                      max_steps = NULL) {
  check_no_dots(...)
  if (!is.null(rtol) && (!is_number(rtol) || rtol < 1e-14 || rtol >= 1)) {
    abort_argument("rtol", "one number from 1e-14 to under 1", rtol)
  }
  solver <- list(
    method = check_choice(method, "method", solver_methods),
    rtol = rtol,
    atol = if (!is.null(atol)) check_positive(atol, "atol"),
    max_step = if (identical(max_step, Inf)) Inf else
      if (!is.null(max_step)) check_positive(max_step, "max_step"),
    max_steps = if (!is.null(max_steps)) check_count(max_steps, "max_steps")
  )
  class(solver) <- "de_solver"
  solver
}

#' @export
print.de_solver <- function(x, ...) {
  given <- unlist(unclass(x)[names(x) != "method"])
  settings <- sprintf("%s = %s", names(given), vapply(given, format, ""))
  cat("<de_solver> ", toString(c(x$method, settings)), "\n", sep = "")
  invisible(x)
}

# A de_solver(), or the name of its method.
check_solver <- function(solver) {
  if (is_string(solver)) {
    return(de_solver(check_choice(solver, "solver", solver_methods)))
  }
  check_made_by(solver, "solver", "de_solver")
}

solver_methods <- c("auto", "explicit", "stiff", "desolve")
