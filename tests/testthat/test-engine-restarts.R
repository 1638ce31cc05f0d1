expect_finds <- function(model, times, truth, sigma, tolerance, start = NULL, seeds = 1:3) {
  exact <- exact_data(model, times, truth)
  for (seed in seeds) {
    fit <- de_fit(model, with_noise(exact, sigma, seed), start, noise = "lognormal")
    expect_recovers(fit, truth[model$parameters], tolerance)
  }
}

test_that("a delay that is whole periods too long does not win by freeing the splines", {
  truth <- c(P = 8, tau = 14.8, N0 = 600, delta = 0.17, N = 500)
  expect_finds(de_catalog("nicholson"), seq(0, 200, 2), truth, 0.1, 0.2)
  expect_finds(de_catalog("nicholson"), seq(0, 200, 2), truth, 0.1, 0.2, replace(truth, "tau", 54))

  repressor <- de_model(d(M) ~ 1 / (1 + (lag(P, tau) / P0)^n) - mu * M, d(P) ~ M - mu * P)
  expect_finds(repressor, seq(0, 600, 10), c(tau = 20, P0 = 100, n = 5, mu = 0.03, M = 3, P = 100),
               0.05, 0.15)
})

test_that("a delay that really is a third of the record is kept", {
  truth <- c(P = 8, tau = 14.8, N0 = 600, delta = 0.17, N = 500)
  expect_finds(de_catalog("nicholson"), seq(0, 45, 0.25), truth, 0.03, 0.15)
})

test_that("two delays are found with no start", {
  model <- de_model(d(x) ~ r * x * (1 - 0.6 * lag(x, short) - 0.4 * lag(x, long)))
  expect_finds(model, seq(0, 40, 0.2), c(r = 1.2, short = 1, long = 2.6, x = 0.3), 0.03, 0.15)
})

test_that("a delay near zero, which matches any slope, does not hide the true one", {
  model <- de_catalog("mackey_glass")
  truth <- c(tau = 2, a = 2, b = 1, c = 10)
  data <- with_noise(exact_data(model, seq(0, 20, length.out = 100L), c(truth, X = 0.5)), 0.025)
  for (method in c("trajectory", "profiling")) {
    fit <- de_fit(model, data, c(tau = 3.13, a = 1.46, b = 2.54, c = 3.79), method = method)
    expect_recovers(fit, truth, 0.1)
  }
})

test_that("with few points, a good start is not lost to splines that interpolate", {
  model <- de_catalog("mackey_glass")
  truth <- c(tau = 2, a = 2, b = 1, c = 10)
  exact <- exact_data(model, seq(0, 20, length.out = 20L), c(truth, X = 0.5))
  delays <- vapply(1:25, function(seed) {
    coef(suppressWarnings(de_fit(model, with_noise(exact, 0.025, seed), truth)))[["tau"]]
  }, 1)
  expect_close(delays, rep(2, 25L), 0.05)
})
