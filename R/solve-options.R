#' Choose how equations are solved
#'
#' The built-in methods adapt their steps to the tolerances, and never step across an event, a
#' knot of an input, a condition on time or on a state, or the return of any of these after a
#' delay. A step also ends on any smooth pulse in `t`, however narrow, that it would have passed
#' over. After a delay that varies, only the returns of jumps are located. A delay may be shorter
#' than a step, or zero.
#'
#' @section Small states:
#' The default `atol` does not depend on the units of the states. If one stays far under it, the
#' solve is repeated with an `atol` that suits that state. The same happens if a state sinks under
#' it and then multiplies, as an epidemic does between outbreaks; such a trough is followed down to
#' about `1e-270`. Where that fails, or you have set an `atol` that hides a trough, the warning has
#' the class `lagfit_warning_atol`. A state that only decays is not followed far under `atol`.
#'
#' @section Short delays in stiff equations:
#' Steps far longer than a delay cannot show oscillations whose period is a few delays, and the
#' stiff method damps them even if they would grow. It then follows a smooth solution that any
#' disturbance would leave. Robertson's reactions with `lag(b, 0.01)` in the term `1e4 * b * c` are
#' an example: from about `t = 6` a pair of characteristic roots has a positive real part, and with
#' short steps the solution blows up a little later. [de_solve()] warns, with the class
#' `lagfit_warning_unstable`, if a state is unstable through its own delay. It does not see a loop
#' through several states, and a fit does not warn: solve again with a `max_step` under half the
#' delay, and compare.
#'
#' @section The spline solver:
#' `"spline"` is the Galerkin approximation of Banks and Kappel (1979). It holds the past of every
#' state as a linear spline on equal elements, out to the longest delay, and solves the ordinary
#' equations of the nodal values by the `"auto"` method. A step costs time in proportion to the
#' elements. The tolerances bound the error of the steps only; that of the spline falls with the
#' square of the elements, and [de_convergence()] measures it. A jump in a state, at the start or
#' at an event, sends ripples along the spline. The error then falls only in proportion to the
#' elements near the jump, and throughout if an equation is nonlinear in that state's past. Elements
#' should be shorter than one unit of time, since the method weighs the present against the
#' integral of the past; [de_solve()] warns if they are not.
#'
#' Use it to reproduce work that relies on it, or as a cross-check. The default solver approximates
#' nothing but its steps, and reaches an error of 0.01% sooner, by far with a discrete lag. At an
#' error of 1% the spline solver is the faster only with a gamma kernel. It is slow where a jump
#' meets a delay that is a thousandth of the span.
#'
#' @section Ensembles:
#' In [de_aggregate()], and for a distribution in [de_solve()], members that have the same delays
#' take explicit steps together. They do not locate the kinks of a curved function of a
#' [time_spline()] with 100 points or more, but take at least eight steps between its points. With
#' thousands of such kinks the error can be about 1000 times `rtol`, so compare two tolerances.
#' Stiff equations, deep troughs, distributed lags, delays that vary, events, resets and switches on
#' a state are solved member by member.
#'
#' @param method String. `"explicit"` is the Runge-Kutta pair of orders 5 and 4 of Tsitouras.
#'   `"stiff"` is the implicit Radau IIA method of order 5 and, on long smooth stretches of
#'   equations with no lags, the multistep formulas of Shampine and Reichelt (1997). Both use the
#'   sparsity of the equations, so a large network costs in proportion to its size. `"auto"` tries
#'   the other now and then, and keeps the faster. `"desolve"` passes the model to the deSolve
#'   package, as a cross-check; it does not look for switches, and needs a `max_step` shorter than
#'   any pulse. `"spline"` is described below.
#' @param rtol,atol Positive numbers or `NULL`: the error allowed in a state `x` in one step is
#'   `atol + rtol * abs(x)`. By default `rtol` is `1e-9` in [de_solve()] and `atol` is a hundredth
#'   of `rtol`, or less for small states, as described below. A fit chooses both tolerances to
#'   suit its data. Under `"spline"`, `rtol` is by default `1e-6`.
#' @param elements Whole number from 2 to 4096, or `NULL`: the elements of the `"spline"` method, by
#'   default 128.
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
de_solver <- function(method = "auto", rtol = NULL, atol = NULL, elements = NULL, ...,
                      max_step = NULL, max_steps = NULL) {
  check_no_dots(...)
  if (!is.null(rtol) && (!is_number(rtol) || rtol < 1e-14 || rtol >= 1)) {
    abort_argument("rtol", "one number from 1e-14 to under 1", rtol)
  }
  method <- check_choice(method, "method", solver_methods)
  solver <- list(
    method = method,
    rtol = rtol,
    atol = if (!is.null(atol)) stats::setNames(check_positive(atol, "atol"), names(atol)),
    elements = method_elements(method, elements),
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

method_elements <- function(method, elements) {
  if (method == "spline") {
    return(check_elements(elements %||% 128L))
  }
  if (!is.null(elements)) {
    abort_lagfit("argument", sprintf("The method \"%s\" has no `elements`.", method),
                 "Write `de_solver(\"spline\", elements = )`.")
  }
}

check_elements <- function(elements) {
  check_count(elements, "elements", 2L, 4096L)
}

# Passes on the engine's result, with a warning for each reason to distrust it.
warn_doubts <- function(result) {
  if (nzchar(result$doubt)) warn_lagfit(result$doubt, result$message)
  if (result$spacing > 1) {
    warn_lagfit(
      "elements",
      sprintf("Each spline element is %s units of time long, and over 1 the method is inaccurate.",
              format(result$spacing, digits = 3L)),
      "Use more `elements`, a longer unit of time, or the default solver."
    )
  }
  result
}

solver_methods <- c("auto", "explicit", "stiff", "spline", "desolve")
