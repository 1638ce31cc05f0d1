# Solutions over a grid of values of the parameters that have a distribution.
#
# Each such parameter is an axis: its `distribution`, and the number of equal `intervals` into which
# the grid cuts the support. Between grid points the solution is taken to be a quartic on each four
# intervals, which is integrated exactly against the basis of the density. So the grid does not
# depend on the nodes, and a finer grid contains the coarser. Point masses are their own grid.

most_members <- 1e5
most_intervals <- 1024L
most_ensemble_numbers <- 3e7

# The names among `values` that stand for a distribution over the population, in the model's order.
averaged_names <- function(model, values) {
  if (!is.list(values)) {
    return(character())
  }
  is_averaged <- function(x) is_distribution(x) || is_distribution_list(x)
  given <- if (is_value_collection(values)) names(Filter(is_averaged, as.list(values)))
  setdiff(intersect(c(model$parameters, model$states), given), model$kernels)
}

is_distribution_list <- function(x) {
  is.list(x) && !is.object(x) && length(x) > 0L && all(vapply(x, is_distribution, NA))
}

new_axes <- function(distributions) {
  intervals <- if (length(distributions) > 2L) 8L else 16L
  lapply(distributions, function(x) list(distribution = x, intervals = intervals))
}

axis_grid <- function(axis) {
  nodes <- axis$distribution$nodes
  if (is_discrete(axis$distribution)) {
    return(nodes)
  }
  share <- (0:axis$intervals) / axis$intervals
  (1 - share) * min(nodes) + share * max(nodes)
}

# A row per node and a column per grid point. Gauss's rule of three points is exact for each piece.
axis_weights <- function(axis) {
  nodes <- axis$distribution$nodes
  if (is_discrete(axis$distribution)) {
    return(diag(length(nodes)))
  }
  n <- axis$intervals
  spacing <- diff(range(nodes)) / n
  nodes <- (nodes - nodes[[1L]]) / spacing
  cuts <- sort(unique(c(nodes, seq(0, n - 4L, by = 4L))))
  left <- rep(cuts[-length(cuts)], each = 3L)
  width <- rep(diff(cuts), each = 3L)
  at <- left + width * (1 + c(-1, 0, 1) * sqrt(0.6)) / 2
  panel <- pmin(4 * floor(left / 4), n - 4L)
  quartics <- matrix(0, length(at), n + 1L)
  for (j in 0:4) {
    factors <- lapply(setdiff(0:4, j), function(other) (at - panel - other) / (j - other))
    quartics[cbind(seq_along(at), panel + j + 1L)] <- Reduce(`*`, factors)
  }
  quartics <- quartics * (spacing * width * c(5, 8, 5) / 18)
  element <- findInterval(left, nodes)
  rising <- (at - nodes[element]) / diff(nodes)[element]
  weights <- matrix(0, length(nodes), n + 1L)
  used <- unique(element)
  weights[used, ] <- rowsum(quartics * (1 - rising), element)
  weights[used + 1L, ] <- weights[used + 1L, ] + rowsum(quartics * rising, element)
  weights
}

count_members <- function(axes) {
  prod(lengths(lapply(axes, axis_grid)))
}

# `cells` is how many numbers each member gives.
fits_limits <- function(axes, cells) {
  count_members(axes) <= min(most_members, most_ensemble_numbers / cells)
}

check_ensemble_size <- function(axes, cells) {
  if (!fits_limits(axes, cells)) {
    abort_lagfit(
      "limit", sprintf("The ensemble would have %.0f members of %.0f numbers each.",
                       count_members(axes), cells),
      c("The limits are 100,000 members and 30 million numbers in all.",
        "Use fewer times, fewer point masses, or fewer parameters with a distribution.")
    )
  }
}

# Every combination of the vectors in a list, a row each, with the first varying fastest.
combinations <- function(vectors) {
  if (length(vectors) == 0L) matrix(0, 1L, 0L) else
    as.matrix(expand.grid(unname(vectors), KEEP.OUT.ATTRS = FALSE))
}

grid_members <- function(axes, layout) {
  list(varied = match(names(axes), layout$owner), names = as.character(names(axes)),
       values = combinations(lapply(axes, axis_grid)))
}

# `setup` holds `model`, `layout`, `solver`, `t0`, `times`, `events` and `outputs`. Returns the
# `grids` and their `solutions`, a column per member. Those in `known`, an earlier result for the
# same setup and parameters, are not solved again.
solve_grid <- function(setup, axes, known, threads) {
  grids <- lapply(axes, axis_grid)
  members <- grid_members(axes, setup$layout)
  place <- rep(NA_real_, nrow(members$values))
  if (!is.null(known)) {
    strides <- cumprod(c(1, lengths(known$grids)))[seq_along(grids)]
    place <- drop((combinations(Map(match, grids, known$grids)) - 1) %*% strides) + 1
  }
  solutions <- known$solutions[, place, drop = FALSE]
  if (anyNA(place)) {
    members$values <- members$values[is.na(place), , drop = FALSE]
    solved <- solve_members(setup, members, threads)
    if (is.null(known)) solutions <- solved else solutions[, is.na(place)] <- solved
  }
  list(grids = grids, solutions = solutions)
}

solve_members <- function(setup, members, threads) {
  if (setup$solver$method != "desolve") {
    request <- c(setup[c("t0", "times", "events", "outputs")],
                 list(marks = as.list(setup[["marks"]]), members = members))
    return(check_engine(engine_ensemble(setup$model, setup$layout, request, setup$solver,
                                        threads))$values)
  }
  solved <- apply(members$values, 1L, simplify = FALSE, function(values) {
    params <- replace(setup$params, members$names, as.list(values))
    solution <- solve_with_desolve(setup$model, setup$times, params, setup$history, setup$events,
                                   setup$solver)
    c(t(solution[-1L]))
  })
  do.call(cbind, solved)
}

project_grid <- function(ensemble, weights) {
  check_engine(engine_project(ensemble$solutions, unname(weights)))$values
}

# Doubles the intervals of each axis while its error is over tolerance(axes) and the limits allow.
# evaluate(axes, last) gives a result. error(result, scaled) judges it for one axis, where
# scaled(by) is the axes with that one's intervals multiplied. Returns the last result, with each
# axis's `error`.
refine_grid <- function(axes, cells, tolerance, evaluate, error) {
  check_ensemble_size(axes, cells)
  rescale <- function(axes, name, by) {
    axes[[name]]$intervals <- as.integer(axes[[name]]$intervals * by)
    axes
  }
  smooth <- names(Filter(function(axis) !is_discrete(axis$distribution), axes))
  result <- NULL
  repeat {
    result <- evaluate(axes, result)
    errors <- vapply(smooth, function(name) {
      error(result, function(by) rescale(axes, name, by))
    }, 1)
    finer <- axes
    for (name in smooth[errors > tolerance(axes)]) {
      trial <- rescale(finer, name, 2)
      if (trial[[name]]$intervals <= most_intervals && fits_limits(trial, cells)) finer <- trial
    }
    if (identical(finer, axes)) {
      return(c(result, list(error = errors)))
    }
    axes <- finer
  }
}

# de_solve() for a checked task, averaged over a named list of independent distributions.
solve_average <- function(task, distributions) {
  outputs <- c(task$model$states, task$model$quantities)
  setup <- c(task, list(layout = bind_values(task$model, task$params, task$history),
                        t0 = task$times[[1L]], outputs = seq_along(outputs)))
  threads <- de_control()$threads
  average <- function(axes, last) {
    ensemble <- solve_grid(setup, axes, last$ensemble, threads)
    weights <- lapply(axes, function(axis) axis$distribution$values %*% axis_weights(axis))
    list(ensemble = ensemble, mean = matrix(project_grid(ensemble, weights), length(outputs)))
  }
  change <- function(result, scaled) {
    size <- apply(abs(result$mean), 1L, function(x) max(x[is.finite(x)], 0))
    max(abs(average(scaled(0.5), result)$mean - result$mean) / size, 0, na.rm = TRUE)
  }
  tolerance <- sqrt(task$solver$rtol %||% 1e-9)
  result <- refine_grid(new_axes(distributions), length(outputs) * as.double(length(task$times)),
                        function(axes) tolerance, average, change)
  if (any(result$error > tolerance)) {
    warn_lagfit("quadrature", sprintf(
      "The average over %s had not settled on the finest grid: it may be off by %.2g of its size.",
      quote_names(names(which(result$error > tolerance))), max(result$error)
    ), "The solution changes abruptly with that parameter. Narrow its density, or raise `rtol`.")
  }
  new_table(c(list(time = task$shown_times),
              lapply(stats::setNames(seq_along(outputs), outputs), function(i) result$mean[i, ])))
}
