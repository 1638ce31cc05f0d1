#' Estimate distributions of parameters from aggregate data
#'
#' When every survey samples different individuals, the data follow the mean of the model's
#' solutions over the population, and the unknown is how parameters are distributed. This estimates
#' those distributions without assuming their shape: the Prohorov metric framework of Banks and
#' others. Any parameter can have one, a delay or an initial value included.
#'
#' @section Method:
#' The equations are solved once, for a grid of values of each distributed parameter. The mean is
#' then linear in the values of a distribution at its nodes. These are found by least squares under
#' the constraints of a distribution, which is solved exactly, with the weights of the noise renewed
#' until they settle. The grid is made finer until its error, judged from coarser grids, moves the
#' fit by under a thousandth of a standard error, or by under a quarter once it has 300 points.
#' [de_bootstrap()], [de_elements()] and [update()] reuse the solutions.
#'
#' What is in neither `over` nor `fixed` is estimated as one number for the whole population, except
#' that a state with a `history` starts where that ends unless it is in `start`. Such parameters
#' make a fit slower, since each step solves the ensemble again, and their start must be reasonable.
#'
#' A history that neither `history` nor the model gives is estimated too, as a broken line on five
#' nodes over the longest delay. It is the same for all members of a unit, and is held to a random
#' walk that may go as far as the state is large. Give the history if you know it: the fit is then
#' quicker and more precise.
#'
#' Standard errors come from the information of all nodes, those at zero included. The degrees of
#' freedom count only the nodes above zero.
#'
#' @section Several populations:
#' Each `unit` is a population with its own times, events and `known` values. It has its own history
#' and initial values, where those are estimated. All share the ordinary parameters and the noise.
#' They share the distributions too, unless `separate` gives each of its levels its own. To ask
#' whether those differ, compare with `update(fit, separate = NULL)` by [anova.de_aggregate()].
#'
#' @section Limits:
#' A fit estimates at most 1000 values at nodes. The ensemble has at most 1025 grid points for each
#' density, 100,000 members, and 30 million numbers (members times times times variables). The
#' equations must be solvable over the whole range of the nodes, both ends included.
#'
#' @inheritParams de_fit
#' @param over Named list: for each parameter or initial value whose distribution is estimated, a
#'   [spline_density()] or [point_masses()], which gives the nodes and the start. `NULL` estimates
#'   none, for a model to compare with.
#' @param fixed Named list or numeric vector, or `NULL`: values that are known. A distribution is
#'   averaged over, and so is a list of them on the same nodes, named as in a fit's `densities`.
#' @param history Named list or numeric vector, or `NULL`: states before the start, each a number or
#'   a [time_spline()]. One that is not given is estimated.
#' @param shared Logical: do all observed variables have the same distributions? If not, each has
#'   its own, and predictions of what is not observed use their mean.
#' @param joint Logical: estimate one joint distribution of all that `over` names, on every
#'   combination of their nodes? Otherwise they are independent.
#' @param smoothing Number: the weight on the integral of each density's squared second derivative,
#'   with its range scaled to one. This penalty is added to minus twice the log-likelihood. `"auto"`
#'   chooses it by marginal likelihood, and `"aic"` by the corrected Akaike criterion.
#' @param start Named list or numeric vector, or `NULL`: starts of the ordinary parameters.
#' @param lower,upper Named lists or numeric vectors, or `NULL`: bounds on the ordinary parameters.
#' @param solver A [de_solver()], or the name of its method. `rtol` is `1e-6` by default.
#' @param events Data frame or `NULL`: sudden changes and infusions, as in [de_solve()]. They act
#'   alike in every member of the population.
#' @param known Named character vector or `NULL`: values and measured inputs that are read from
#'   columns, as in [de_fit()]. They are the same for every member, and in every prediction.
#' @param unit Character vector or `NULL`: the columns that together identify a population.
#' @param separate String or `NULL`: a column whose levels each have their own distributions. It
#'   counts among the columns of `unit`.
#' @return An object of class `de_aggregate`, which is also a [de_fit()] and answers the same
#'   generics. Its coefficients are the ordinary parameters and the values at the nodes.
#'   `densities` is a named list of each parameter's distribution (its marginal one, if `joint`), or
#'   of a list of them by level and variable, ready for `fixed`. `smoothing` is the weight that was
#'   used.
#' @references Meade, A. E., Banks, H. T., Banks, J. E., Cody, N. G. and Hoddle, M. S. (2018). Delay
#'   differential population models for the decline of *Homalodisca vitripennis* (Hemiptera:
#'   Cicadellidae) densities over a ten-year period.
#' @seealso [de_density()] for bands, [de_elements()], [anova.de_aggregate()],
#'   [plot.de_aggregate()], [prohorov_distance()], `vignette("sharpshooter")`.
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' truth <- spline_density(c(0, 1, 2, 3), c(1, 3, 1, 0))
#' simulated <- de_solve(decay, seq(0, 8, by = 0.1), list(x = 10, k = truth))
#' simulated$x <- simulated$x + rnorm(81, sd = 0.02)
#'
#' fit <- de_aggregate(decay, simulated, over = list(k = spline_density(0:3)), fixed = c(x = 10))
#' fit
#' prohorov_distance(fit$densities$k, truth)
#' plot(fit, "density")
de_aggregate <- function(model, data, over, fixed = NULL, history = NULL, time = "time",
                         observe = NULL, t0 = NULL, noise = "normal", shared = TRUE,
                         control = de_control(), joint = FALSE, smoothing = 0, start = NULL,
                         lower = NULL, upper = NULL, solver = de_solver(), events = NULL,
                         known = NULL, long = NULL, unit = NULL, separate = NULL) {
  if (missing(model) || missing(data) || missing(over)) {
    abort_lagfit("argument", "Give `model`, `data` and `over`.")
  }
  run_aggregate(mget(names(formals(de_aggregate))), match.call())
}

# In standard errors.
quadrature_tolerance <- 0.25

# While members are few and so cost little, the grid is refined until it changes no printed figure.
quadrature_aim <- function(axes) {
  if (count_members(axes) < 300) 1e-3 else quadrature_tolerance
}

# `earlier` is a fit whose solutions are reused if they are of the same equations.
run_aggregate <- function(arguments, call, earlier = NULL) {
  problem <- specify_aggregate(arguments)
  check_inputs_used(problem)
  found <- fit_ensemble(problem, earlier)
  # Each pass makes room for a delay that is half as long again as the last.
  for (pass in 1:4) {
    reached <- outgrowing_values(found$problem, found$estimate)
    if (is.null(reached)) break
    problem <- suppressWarnings(specify_aggregate(arguments, reached), classes = "lagfit_warning")
    found <- fit_ensemble(problem, NULL)
  }
  fit <- new_aggregate(found$problem, found$estimate, trim_environments(call))
  fit$ensemble <-
    if (!is.null(found$ensemble)) c(found$ensemble, list(setup = ensemble_setup(problem)))
  fit$quadrature <- found$error
  finish_fit(fit, c("de_aggregate", "de_fit"))
}

# The `problem` on its finest grid, with its `estimate`, `ensemble` and the `error` of each axis.
fit_ensemble <- function(problem, earlier) {
  setup <- ensemble_setup(problem)
  known <- if (identical(earlier$ensemble$setup, setup)) earlier$ensemble
  axes <- population_of(problem)$axes
  cells <- length(setup$times) * length(setup$outputs) * (1 + population_of(problem)$n_scalars)
  resumed <- resume_axes(axes, known)
  refine_grid(
    if (fits_limits(resumed, cells)) resumed else axes, cells, quadrature_aim,
    evaluate = function(axes, last) {
      placed <- place_on_grid(last$problem %||% problem, setup, axes, last$ensemble %||% known)
      c(fit_smoothed(placed$problem, last$estimate), placed["ensemble"])
    },
    error = function(result, scaled) quadrature_error(result, setup, scaled)
  )
}

# Takes up the grids of an earlier ensemble, where they span the same range.
resume_axes <- function(axes, known) {
  for (name in names(known$grids)) {
    axis <- replace(axes[[name]], "intervals", list(length(known$grids[[name]]) - 1L))
    if (axis$intervals %in% 2^(3:10) && identical(axis_grid(axis), known$grids[[name]])) {
      axes[[name]] <- axis
    }
  }
  axes
}

# The fit of a problem, from an earlier estimate if there is one.
fit_population <- function(problem, from) {
  run <- function(...) run_task(problem, ..., quiet_seconds = quiet_seconds())
  estimate <- if (!is.null(from)) run(warm_task(problem, wants_uncertainty = TRUE, estimate = from))
  if (is.null(from) || has_failed(estimate)) estimate <- run()
  if (has_failed(estimate)) abort_start(estimate, "", c("over", "fixed", "start"))
  estimate
}

# The error on a half of the grid, times the rate at which errors fell from a quarter of it. A
# smooth solution gains a factor of 64 with each doubling, but no more than 8 is assumed.
quadrature_error <- function(result, setup, scaled) {
  shift <- function(axes) {
    coarse <- place_on_grid(result$problem, setup, axes, result$ensemble)$problem
    coarsening_shift(result$problem, coarse, result$estimate)
  }
  half <- shift(scaled(0.5))
  quarter <- scaled(0.25)
  if (half %in% c(0, Inf) || any(vapply(quarter, `[[`, 1L, "intervals") < 4L)) {
    return(half)
  }
  half * min(max(half / shift(quarter), 1 / 8), 1)
}

# The length in standard errors of the change in the fitted values, if the estimate from the coarser
# grid took the place of the finer grid's own. A grid that is far too coarse passes its error off as
# noise, and so hides that change. So the two grids' own fitted values must also agree, to a quarter
# as many standard deviations.
coarsening_shift <- function(fine, coarse, estimate) {
  weights <- replace(working_noise(estimate), "shape", estimate["shape"])
  spread <- noise_spread(fine, weights, estimate$mean)
  distance <- function(other) {
    if (has_failed(other)) Inf else
      sqrt(sum(((other$mean - estimate$mean) / spread)^2, na.rm = TRUE))
  }
  rough <- refit(coarse, estimate = estimate, holds_noise = TRUE)
  if (has_failed(rough) || length(estimate$theta) == 0L) {
    return(distance(rough))
  }
  moved <- refit(with_control(fine, max_iterations = 0L), estimate = rough)
  max(distance(moved), 4 * distance(rough) / sqrt(length(spread)))
}

new_aggregate <- function(problem, estimate, call) {
  population <- population_of(problem)
  # A node at zero might have come out above it, so it is not taken as known.
  is_node <- seq_along(estimate$theta) > population$n_scalars
  loose <- with_task(problem, lower = replace(constraints_of(problem)$lower, is_node, -Inf))
  fit <- new_fit(problem, estimate, call,
                 assess_estimate(loose, estimate, counted = assess_estimate(problem, estimate)))
  fit$densities <- fitted_distributions(fit)
  fit$smoothing <- population$smoothing
  fit
}

# de_fit() with a distribution in `fixed`.
fit_averaged <- function(arguments, call) {
  method <- as_method(arguments$method)
  parts <- c("effects", "constraints", "roughness", "process", "priors")
  unsupported <- lengths(arguments[parts]) > 0
  if (!kind_of(method)$is_solved || any(unsupported)) {
    abort_lagfit(
      "method", sprintf("%s in `fixed` has a distribution, which this fit cannot average over.",
                        quote_names(averaged_names(arguments$model, arguments$fixed))),
      sprintf("Use `method = \"trajectory\"`, without %s.", quote_names(parts, last = "or"))
    )
  }
  if (!is.null(arguments$weights)) {
    abort_lagfit("argument", "The mean over a population cannot take `weights`.",
                 "If the errors are known, use `noise_normal(sd = )`.")
  }
  common <- intersect(names(arguments), names(formals(de_aggregate)))
  own <- c(arguments[common], list(over = NULL, solver = method$solver, has_level_past = TRUE))
  run_aggregate(replace(lapply(formals(de_aggregate)[-(1:3)], eval, environment()), names(own),
                        own), call)
}
