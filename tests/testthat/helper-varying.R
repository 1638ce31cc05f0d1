# The sensitivities of every output to every value, beside central differences of the solution.
expect_exact_slopes <- function(model, times, params, ..., solver = "auto", tolerance = 1e-5) {
  solver <- de_solver(solver, rtol = 1e-11)
  task <- check_solve(model, times, params, list(...)$history, list(...)$events, solver)
  layout <- bind_values(model, task$params, task$history)
  free <- which(layout$owner %in% names(Filter(is.numeric, params)))
  differences <- vapply(free, function(k) {
    at <- function(by) {
      layout$values[[k]] <- layout$values[[k]] + by
      unlist(run_solver(task, layout)$values)
    }
    (at(1e-5) - at(-1e-5)) / 2e-5
  }, double(length(times) * (length(model$states) + length(model$quantities))))
  testthat::expect_gt(min(apply(abs(differences), 2L, max)), 0)
  expect_close(run_solver(task, layout, free)$sensitivities, c(differences), tolerance, floor = 1)
}

# A solution of a delay equation that shares nothing with lagfit's: Heun's method on a fine grid,
# with the past joined by lines, extrapolated from two steps. `rates` gets the time, the states, and
# a function that gives them at an earlier time.
heun_solution <- function(rates, history, times, steps) {
  solve <- function(n) {
    h <- diff(range(times)) / n
    y <- matrix(history(times[[1L]]), length(history(times[[1L]])), n + 2L)
    past <- function(time) {
      place <- (time - times[[1L]]) / h
      i <- floor(place)
      if (place < 0) history(time) else y[, i + 1L] + (place - i) * (y[, i + 2L] - y[, i + 1L])
    }
    for (i in seq_len(n)) {
      t <- times[[1L]] + (i - 1L) * h
      slope <- rates(t, y[, i], past)
      y[, i + 1L] <- y[, i] + h * slope
      y[, i + 1L] <- y[, i] + h / 2 * (slope + rates(t + h, y[, i + 1L], past))
    }
    t(y[, 1L + round((times - times[[1L]]) / h), drop = FALSE])
  }
  (4 * solve(2L * steps) - solve(steps)) / 3
}
