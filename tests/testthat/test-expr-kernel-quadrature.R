# The engine's result with each distributed lag replaced by a dozen discrete ones.
solve_by_quadrature <- function(model, times, params, history = NULL, free = integer()) {
  task <- check_solve(model, times, params, history, NULL, de_solver())
  run_solver(task, free = free, kernel_points = 12L)
}

test_that("a gamma rule has the kernel's mass, mean and variance", {
  kernel <- quote(gamma_kernel(shape, rate))
  model <- de_model(d(x) ~ 0, lapply(0:2, function(power) {
    bquote(.(as.name(paste0("moment", power))) ~ distributed_lag((-t)^.(power), .(kernel)))
  }))
  for (shape in c(0.2, 1, 2.5, 40, 1e4)) {
    found <- solve_by_quadrature(model, 0, c(x = 0, shape = shape, rate = 2))$values[-1L]
    expect_close(found, c(1, shape / 2, shape * (shape + 1) / 4), 1e-10, label = shape)
  }
})

test_that("a gamma rule reaches past the 99.5% quantile, but not the 99.99% one", {
  model <- de_model(d(x) ~ 0, y ~ distributed_lag(t < 0, gamma_kernel(shape, 1)))
  for (shape in c(0.5, 1, 2.5, 10, 100)) {
    times <- c(0, qgamma(c(0.995, 0.9999), shape))
    beyond <- solve_by_quadrature(model, times, c(x = 0, shape = shape))$values[[2L]]
    expect_gt(beyond[[2L]], 0)
    expect_identical(beyond[[3L]], 0)
  }
})

test_that("the rules give the exact solution and sensitivities, to their stated accuracy", {
  compare <- function(kernel, values, tolerance) {
    model <- de_model(bquote(d(x) ~ r * x * (1 - distributed_lag(x, .(kernel)))))
    values <- c(list(x = 0.3, r = 1), values)
    task <- check_solve(model, 0:20, values, NULL, NULL, de_solver())
    free <- seq_along(bind_values(model, values)$values)
    found <- solve_by_quadrature(model, 0:20, values, free = free)
    wanted <- run_solver(task, free = free)
    expect_close(found$values, wanted$values, tolerance)
    expect_close(found$sensitivities, wanted$sensitivities, 10 * tolerance, floor = 1)
  }
  for (shape in c(0.5, 1, 2.5, 10, 100)) {
    compare(quote(gamma_kernel(shape, shape / tau)), list(shape = shape, tau = 1.2), 2e-3)
  }
  compare(quote(m), list(m = spline_density(c(0.5, 1, 2), c(1, 3, 0.5))), 2e-3)
})

test_that("too many nodes for discrete lags is an error that says so", {
  model <- de_model(d(x) ~ -distributed_lag(x, m))
  expect_error(solve_by_quadrature(model, 0:1, list(x = 1, m = spline_density(0:120))),
               "fewer nodes", class = "lagfit_error_limit")
})
