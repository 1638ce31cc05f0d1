# Simulates data on a design of the field benchmark, without lagfit's solvers or its noise.
# nolint start: object_usage_linter.

# The values of the observed variables in the rows of a design, as a matrix like `design$y`. Each of
# `values` is one number, or one for each unit. With a `level`, the observed states have
# proportional noise in their equations. Heun's method is exact to well under a standard error.
solve_rows <- function(design, values, level = 0) {
  sides <- lapply(design$equations, `[[`, 2L)
  is_state <- vapply(sides, is.call, NA)
  names(design$equations) <- vapply(sides, all.vars, "")
  states <- names(design$equations)[is_state]
  grid <- sort(unique(c(design$time, seq(design$t0, max(design$time), length.out = design$steps))))
  n <- max(design$unit)
  path <- array(0, c(n, length(states), length(grid)), list(NULL, states, NULL))
  path[, , 1L] <- vapply(values[states], rep_len, double(n), n)
  place <- list2env(values, parent = globalenv())
  place$lag <- function(state, tau) {
    at <- pmax(place$t - rep_len(tau, n), design$t0)
    i <- findInterval(at, grid, all.inside = TRUE)
    past <- function(i) path[cbind(seq_len(n), match(deparse(state), states), i)]
    past(i) + (at - grid[i]) / (grid[i + 1L] - grid[i]) * (past(i + 1L) - past(i))
  }
  formals(place$lag) <- alist(name = , tau = , state = substitute(name))
  evaluate <- function(x, t, wanted) {
    place$t <- t
    for (state in states) place[[state]] <- x[, state]
    for (name in names(design$equations)[!is_state]) {
      place[[name]] <- eval(design$equations[[name]][[3L]], place)
    }
    matrix(vapply(wanted, function(code) rep_len(eval(code, place), n), double(n)), n)
  }
  rates <- lapply(design$equations[states], `[[`, 3L)
  now <- function(i) matrix(path[, , i], n, dimnames = list(NULL, states))
  for (i in seq_along(grid)[-1L]) {
    h <- grid[[i]] - grid[[i - 1L]]
    x <- now(i - 1L)
    first <- evaluate(x, grid[[i - 1L]] + 1e-9 * h, rates)
    x <- x + h * (first + evaluate(x + h * first, grid[[i]] - 1e-9 * h, rates)) / 2
    shock <- level * sqrt(h) * rep(states %in% colnames(design$y), each = n)
    path[, , i] <- x * exp(shock * stats::rnorm(length(x)) - shock^2 / 2)
  }
  means <- design$y
  for (time in unique(design$time)) {
    rows <- design$time == time
    seen <- evaluate(now(match(time, grid)), time, lapply(colnames(means), as.name))
    means[rows, ] <- seen[design$unit[rows], ]
  }
  replace(means, is.na(design$y), NA)
}

# The design with its units repeated, so that one solve gives that many data sets.
repeat_units <- function(design, times) {
  n <- max(design$unit)
  rows <- rep(seq_along(design$time), times)
  replace(design, c("unit", "time", "y", "values"), list(
    design$unit[rows] + n * rep(seq_len(times) - 1L, each = length(design$time)), design$time[rows],
    design$y[rows, , drop = FALSE], lapply(design$values, rep_len, n * times)
  ))
}

# `count` matrices of means. `disturb` takes a design and an amount, and solves it. The amount is
# that at which it moves a typical observation by twice the standard deviation of its noise.
disturbed_means <- function(design, count, disturb, amount) {
  draw <- function(count, amount) {
    means <- disturb(repeat_units(design, count), amount)
    split.data.frame(means, rep(seq_len(count), each = nrow(design$y)))
  }
  moved <- vapply(draw(100L, amount), function(x) {
    mean(((x - design$mean) / design$sd)^2, na.rm = TRUE)
  }, 1)
  draw(count, amount * 2 / sqrt(mean(moved)))
}

# Standard normal errors, with this correlation between a unit's successive times.
normal_errors <- function(design, correlation = 0) {
  errors <- replace(design$y, TRUE, stats::rnorm(length(design$y)))
  rows <- order(design$unit, design$time)
  for (i in which(diff(design$unit[rows]) == 0 & correlation > 0)) {
    errors[rows[[i + 1L]], ] <- correlation * errors[rows[[i]], ] +
      sqrt(1 - correlation^2) * errors[rows[[i + 1L]], ]
  }
  errors
}

# Observations about `means`, in the design's own family.
observe_means <- function(design, means, errors = normal_errors(design)) {
  replace(means, TRUE, switch(
    design$family,
    normal = means + design$sd * errors,
    lognormal = means * exp(design$sd / design$mean * errors),
    poisson = stats::qpois(stats::pnorm(pmin(errors, 8)), means)
  ))
}

each_set <- function(count, draw) lapply(seq_len(count), function(i) draw())

# The same rows in eight units, if there is only one.
with_replicates <- function(design) {
  if (max(design$unit) > 1L) {
    return(design)
  }
  rows <- rep(seq_along(design$time), 8L)
  design <- repeat_units(design, 8L)
  design$data <- cbind(design$data[rows, ], replicate = design$unit)
  design$arguments$unit <- "replicate"
  design$truth <- design$truth[!names(design$truth) %in% colnames(design$y)]
  replace(design, c("mean", "sd"), lapply(design[c("mean", "sd")], `[`, rows, , drop = FALSE))
}

by_variable <- function(x) rep(colMeans(x, na.rm = TRUE), each = nrow(x))

# Each kind of error gives the `design` as it is to be fitted, and `count` data `sets`.
error_kinds <- list(
  clean = function(design, count) {
    list(design = design, sets = each_set(count, function() observe_means(design, design$mean)))
  },
  correlated = function(design, count) {
    list(design = design, sets = each_set(count, function() {
      observe_means(design, design$mean, normal_errors(design, 0.7))
    }))
  },
  process = function(design, count) {
    noisy <- function(design, level) solve_rows(design, design$values, level)
    means <- disturbed_means(design, count, noisy, 0.01 / sqrt(max(design$time) - design$t0))
    list(design = design, sets = lapply(means, observe_means, design = design))
  },
  units = function(design, count) {
    design <- with_replicates(design)
    # A value that is estimated for each unit has no other differences.
    is_own <- vapply(design$designs, ncol, 1L) >= max(design$unit)
    free <- setdiff(design$parameters, names(which(is_own)))
    varied <- function(design, sd) {
      design$values[free] <- lapply(design$values[free], function(x) {
        x * exp(stats::rnorm(length(x), 0, sd))
      })
      solve_rows(design, design$values)
    }
    means <- disturbed_means(design, count, varied, 0.01)
    list(design = design, sets = lapply(means, observe_means, design = design))
  },
  percent = function(design, count) {
    design$arguments$noise <- "normal"
    sd <- design$mean * pmin(sqrt(by_variable(design$sd^2) / by_variable(design$mean^2)), 0.3)
    list(design = design,
         sets = each_set(count, function() design$mean + sd * normal_errors(design)))
  },
  # Counts are on a scale that keeps the design's precision. At the mean they vary four times as
  # much as Poisson counts.
  counts = function(design, count) {
    scale <- signif(4 * by_variable(design$mean) / by_variable(design$sd)^2, 2L)
    counted <- paste0(colnames(design$y), "_count")
    design$equations <- c(design$equations, unname(Map(function(name, variable, scale) {
      stats::as.formula(bquote(.(as.name(name)) ~ .(scale) * .(as.name(variable))))
    }, counted, colnames(design$y), matrix(scale, nrow(design$y))[1L, ])))
    design$data[colnames(design$y)] <- NULL
    design$arguments$noise <- "poisson"
    means <- `colnames<-`(scale * design$mean, counted)
    seen <- !is.na(means)
    list(design = design, sets = each_set(count, function() {
      size <- by_variable(means)[seen] / 3
      replace(means, seen, stats::rnbinom(sum(seen), size, mu = means[seen]))
    }))
  },
  outliers = function(design, count) {
    list(design = design, sets = each_set(count, function() {
      wild <- stats::runif(length(design$y)) < 0.05
      observe_means(design, design$mean, normal_errors(design) * ifelse(wild, 4, 1))
    }))
  }
)
# nolint end
