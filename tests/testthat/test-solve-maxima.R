# The largest value so far, on a fine grid.
highest_by_grid <- function(model, times, params, ...) {
  grid <- sort(unique(c(times, seq(0, max(times), length.out = 40001L))))
  cummax(de_solve(model, grid, params, ..., solver = de_solver(rtol = 1e-10))$u)[match(times, grid)]
}

test_that("running_max() keeps smooth peaks, however few the times", {
  spring <- de_model(d(x) ~ v, d(v) ~ g * v - x, u ~ x + x^2 / 9, top ~ running_max(u))
  times <- c(0, 0.3, 9, 30)
  for (solver in c("explicit", "stiff")) {
    for (g in c(-0.2, 0.1)) {
      params <- c(x = -0.2, v = 1, g = g)
      expect_close(de_solve(spring, times, params, solver = solver)$top,
                   highest_by_grid(spring, times, params), 1e-4)
      expect_exact_slopes(spring, times, params, solver = solver, tolerance = 1e-4)
    }
  }
  loaded <- de_solve(de_model(spring$equations, load ~ integral(top)), c(0, 30), params)$load
  expect_close(loaded[[2L]], 30 * mean(highest_by_grid(spring, 0:30000 / 1000, params)), 1e-4)
  wave <- de_model(u ~ t * sin(t), top ~ running_max(u))
  expect_close(de_solve(wave, c(0, 4, 11, 20), NULL, solver = de_solver(rtol = 1e-8))$top,
               highest_by_grid(wave, c(0, 4, 11, 20), NULL),
               1e-6, floor = 1)
})

test_that("running_max() keeps what came before a jump or a kink, and follows lags and infusions", {
  washed <- de_model(d(x) ~ 1 - k * x, top ~ running_max(x))
  flush <- data.frame(var = "x", time = 2, value = 0, method = "replace")
  expect_close(de_solve(washed, c(0, 3), c(x = 0, k = 1), events = flush)$top[[2L]], -expm1(-2),
               1e-6)
  pulse <- de_model(d(x) ~ (t < end) - k * x, top ~ running_max(x))
  expect_exact_slopes(pulse, c(0, 1, 5), c(x = 0.1, k = 0.5, end = 2))
  delayed <- de_model(d(x) ~ -lag(x, tau), u ~ lag(x, 0.5), top ~ running_max(u))
  drip <- data.frame(var = "x", time = 1, value = 12, method = "add", duration = 6)
  params <- c(x = 0.1, tau = 1)
  expect_close(de_solve(delayed, c(0, 4, 12), params, events = drip)$top,
               highest_by_grid(delayed, c(0, 4, 12), params, events = drip), 1e-5)
})

test_that("what cannot follow a running maximum refuses it by name", {
  model <- de_model(d(x) ~ -k * running_max(x))
  data <- data.frame(time = 0:9, x = 10 - 0:9 + sin(0:9) / 9)
  expect_refusal(de_fit(model, data, process = "additive"), "method", "running_max()")
  expect_refusal(de_fit(model, data, method = profiling(weight = 1)), "method", "running_max()")
  expect_refusal(as_desolve(model), "unsupported", "running_max()")
  expect_refusal(de_model(d(x) ~ running_max(x * (x < 2))), "equation", "jumps with a state")
})

test_that("pgamma() is R's in both tails, and has exact slopes", {
  model <- de_model(low ~ pgamma(t, a, b), high ~ pgamma(t, a, scale = 1 / b, lower.tail = FALSE))
  for (a in c(0.02, 1, 3.5, 40, 2e4)) {
    times <- c(0, qgamma(c(1e-4, 0.3, 0.6), a, 2), qgamma(1e-40, a, 2, lower.tail = FALSE))
    solved <- de_solve(model, times, c(a = a, b = 2))
    expect_close(solved[-1L], list(pgamma(times, a, 2), pgamma(times, a, 2, lower.tail = FALSE)),
                 1e-9,
                 floor = 1e-300)
  }
  for (a in c(0.7, 3, 12.5)) expect_exact_slopes(model, c(0, 0.5, 2, 9), c(a = a, b = 1.5))
})
