#' Estimation methods
#'
#' The `method` of [de_fit()] is one of these, or its name as a string.
#'
#' @section Profiling:
#' Each state is a B-spline. For given parameters, the splines minimise the misfit to the data plus
#' `weight` times the integral of their squared misfit to the equations. The parameters then
#' maximise the likelihood of the data about those splines (Wang and Cao 2012). No history is
#' needed: without one, an equation holds from one delay after the start.
#'
#' At an infinite weight the splines are the solution, and profiling is trajectory matching. With no
#' `weight` or `knots`, the fit ends there, by the solver. Splines then serve
#' only to find the optimum, where they are needed at all.
#'
#' That takes a history for each state that the rates read at a delay. One that is never observed
#' and is fixed at zero counts as having been zero. If a history is unknown, the weight is raised
#' tenfold at a time, each fit starting from the last. This stops when the estimates move by less
#' than a quarter of a standard error, the splines absorb under a tenth of the parameters' effect,
#' and they are a solution: solving on from their first delay gives the rest of them.
#' `plot(fit, "path")` shows the estimates against the weight.
#'
#' The default knots start at the observation times, and intervals are halved until that moves the
#' estimates by less than a tenth of a standard error. Where no equation holds, the default splines
#' are smoothed as generalised cross-validation suggests. Your own knots are used as they are, with
#' a warning if they are too coarse for the weight.
#'
#' With several states, each equation's weight is divided by its own variable's noise variance. A
#' state that is not observed is weighted by its spread.
#'
#' @section Trajectory matching:
#' Maximum likelihood with the solution of the equations as the mean, by Levenberg-Marquardt steps
#' with exact sensitivities. A state with no `history` was constant before the start. It is the most
#' precise method when that is true.
#'
#' @section Two-step:
#' Smooths each state by generalised cross-validation, then matches the equations to the slopes of
#' the smooths. It is quick and rough, and needs every state observed. Its standard errors leave
#' out the bias of smoothing, which is often the larger error. Its fitted values are the smooths,
#' so it warns that they are no solution, as profiling does at a low weight.
#'
#' @param weight Positive number: the penalty weight, beside a sum of squared residuals. `NULL` or
#'   `Inf` raises it as far as it goes. `"cv"` takes the weight on that path that does best in
#'   10-fold cross-validation, of those at which the equations bind the splines. `"sspe"` takes the
#'   one whose estimates, when the equations are solved from the start of the splines, give the
#'   least sum of squared prediction errors. Both scores are often nearly flat, and a low weight
#'   that they choose is less precise than the default.
#' @param knots A whole number of equally spaced knots, both ends included, or a vector of their
#'   times, or `NULL`. Each repeat of a time lets one more derivative jump there.
#' @param degree Whole number from 1 to 15: the degree of the splines.
#' @param scale `"log"`, `"natural"`, a vector of these named by state, or `NULL`: what the splines
#'   represent. By default it is the logarithm for a state observed with lognormal noise or as
#'   counts, unless its initial value is fixed at zero.
#' @param solver A [de_solver()], or the name of its method. By default `rtol` is from `1e-6` to
#'   `1e-8`, tighter for data with less noise.
#' @param rescue Logical: look for better optima from other starts, as [de_fit()] describes? If not,
#'   the fit is the local one from `start`.
#' @return An object of class `de_method`.
#' @references Wang, L. and Cao, J. (2012). Estimating parameters in delay differential equation
#'   models. *Journal of Agricultural, Biological, and Environmental Statistics*, 17, 68-83.
#' @name de_method
#' @examples
#' profiling(weight = 1e4, knots = 201)
#' trajectory(de_solver("stiff"))
NULL

#' @rdname de_method
#' @export
profiling <- function(weight = NULL, knots = NULL, degree = 3, scale = NULL) {
  is_rule <- is_string(weight) && weight %in% c("cv", "sspe")
  if (!any(is.null(weight), is_rule, identical(weight, Inf), is_number(weight) && weight > 0)) {
    abort_argument("weight", "one positive number, \"cv\", \"sspe\" or NULL", weight)
  }
  if (!is.null(scale) && !all(is.character(scale), as.list(scale) %in% c("log", "natural"))) {
    abort_argument("scale", "\"log\", \"natural\" or NULL", scale)
  }
  degree <- check_count(degree, "degree", most = 15L)
  method <- new_method("profiling", weight = weight, knots = check_knots(knots, degree),
                       degree = degree, scale = scale)
  keep_clock(method, knots)
}

#' @rdname de_method
#' @export
trajectory <- function(solver = de_solver(), rescue = TRUE) {
  solver <- check_solver(solver)
  if (solver$method == "desolve") {
    abort_lagfit("argument", "The solver \"desolve\" gives no sensitivities, so it cannot fit.",
                 "Fit with another, and cross-check the result with de_solve().")
  }
  new_method("trajectory", solver = solver, rescue = check_flag(rescue, "rescue"))
}

#' @rdname de_method
#' @export
two_step <- function(knots = NULL, degree = 3) {
  degree <- check_count(degree, "degree", most = 15L)
  keep_clock(new_method("two_step", knots = check_knots(knots, degree), degree = degree), knots)
}

new_method <- function(name, ...) {
  method <- list(name = name, ...)
  class(method) <- "de_method"
  method
}

#' @export
print.de_method <- function(x, ...) {
  given <- Filter(function(value) is.atomic(value) && length(value) > 0L, unclass(x)[-1L])
  shown <- vapply(given, function(value) enumerate(format(value), most = 3L), "")
  cat("<de_method> ", toString(c(x$name, paste(names(given), "=", shown))), "\n", sep = "")
  invisible(x)
}

check_knots <- function(knots, degree) {
  if (is.null(knots)) {
    return(NULL)
  }
  if (length(knots) == 1L) {
    if (!is.null(clock_of(knots))) abort_argument("knots", "a count, or two or more times", knots)
    return(check_count(knots, "knots", least = 2L, most = 100000L))
  }
  knots <- sort(check_finite(as_days(knots), "knots"))
  if (length(knots) > 100000L) abort_lagfit("limit", "There are more than 100,000 knots.")
  runs <- rle(knots)
  crowded <- runs$lengths > degree & runs$values > min(knots) & runs$values < max(knots)
  if (any(crowded)) {
    abort_lagfit("argument", sprintf("The knot at %s stands more than `degree` (%d) times.",
                                     format(runs$values[crowded][[1L]]), degree))
  }
  knots
}

#' Control a fit
#'
#' @param threads Whole number: how many threads to use. Results do not depend on it. By default it
#'   is the option `lagfit.threads`, or else 2.
#' @param tolerance Positive number: the optimiser stops when the minimum is nearer than this many
#'   standard errors.
#' @param max_iterations Whole number: the most steps of the optimiser.
#' @param restarts Whole number: how many other starts to try. It is fewer once the best optimum has
#'   been reached often, and up to four times as many while it has not. They are spread evenly, not
#'   at random, so a fit is reproducible. 0 turns this off.
#' @param budget Positive number: the work that the search and the checks of a fit may do, as a
#'   multiple of the default. That is a second or two for up to 300 observations, and grows with the
#'   data and the model. Work is counted, not timed, so results do not depend on the machine's
#'   speed. The fit from a full `start`, and the last steps to the optimum, are not limited by it,
#'   except that the default method raises its weight within it when a history is unknown.
#'   [de_diagnose()] says if it ran out.
#' @param quadrature Whole number or `NULL`: the nodes for each of a group's
#'   [random effects][de_random]. 1 is Laplace's approximation. By default the fit takes as many as
#'   it needs.
#' @param robust Logical: should standard errors, intervals, tests and bands allow for errors that
#'   are not as the model states? See [de_uncertainty]. `FALSE` takes the model at its word, as
#'   `nls()` does.
#' @return An object of class `de_control`.
#' @export
#' @examples
#' de_control(threads = 1, restarts = 0)
de_control <- function(threads = getOption("lagfit.threads", 2L), tolerance = 1e-4,
                       max_iterations = 200, restarts = 24, budget = 1, quadrature = NULL,
                       robust = TRUE) {
  control <- list(
    threads = check_count(threads, "threads", most = 1024L),
    tolerance = check_positive(tolerance, "tolerance"),
    max_iterations = check_count(max_iterations, "max_iterations", least = 0L),
    restarts = check_count(restarts, "restarts", least = 0L, most = 10000L),
    budget = if (identical(budget, Inf)) Inf else check_positive(budget, "budget"),
    robust = check_flag(robust, "robust")
  )
  if (!is.null(quadrature)) control$quadrature <- check_count(quadrature, "quadrature", most = 100L)
  class(control) <- "de_control"
  control
}

#' @export
print.de_control <- function(x, ...) {
  cat("<de_control> ", toString(paste(names(x), "=", unlist(x))), "\n", sep = "")
  invisible(x)
}
