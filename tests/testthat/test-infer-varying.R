# Fits of delays that vary and of resets, from no start.

test_that("a delay that follows a measured temperature is recovered, with no history", {
  model <- de_model(d(A) ~ P * parents * exp(-parents / K) - m * A,
                    parents ~ lag(A, D / (Temp - 8)))
  truth <- c(P = 3, K = 100, m = 0.25, D = 120)
  weather <- time_spline(0:120, 20 + 5 * sin(0:120 / 19))
  data <- with_noise(de_solve(model, 0:120, c(truth, list(A = 50, Temp = weather)))[1:2], 0.05)
  for (method in c("profiling", "trajectory")) {
    fit <- de_fit(model, cbind(data, Temp = weather$values), known = "Temp", noise = "lognormal",
                  method = method)
    expect_within_errors(fit, truth)
    expect_lt(sqrt(vcov(fit)[["D", "D"]]), 5)
    expect_same(predict(fit, times = 121:125)$A,
                de_solve(model, c(0, 121:125), c(truth, list(A = 50, Temp = weather)))$A[-1L], 0.1)
  }
})

test_that("a delay that depends on the state is recovered by every method", {
  model <- de_model(d(x) ~ r * x * (1 - lag(x, a + b * x)))
  truth <- c(r = 1.6, a = 0.8, b = 0.25)
  data <- with_noise(de_solve(model, seq(0, 30, 0.2), c(truth, x = 0.3)), 0.03)
  expect_within_errors(de_fit(model, data, noise = "lognormal", method = "trajectory"), truth)
  # The record begins in mid-cycle, so its history is not constant.
  fit <- de_fit(model, data[-(1:30), ], noise = "lognormal")
  expect_within_errors(fit, truth)
  expect_identical(de_bootstrap(fit, 4, seed = 1)$failed, 0L)
  expect_same(coef(allow_splines(update(fit, method = "two_step")))[names(truth)], truth, 0.3)
})

test_that("a threshold is recovered, bootstrapped and profiled", {
  local_textbook()
  model <- de_model(d(N) ~ r * N * (1 - N / K), reset(N, N > threshold) ~ N / 5)
  truth <- c(r = 0.25, K = 1000, threshold = 600)
  fit <- de_fit(model, with_noise(de_solve(model, 0:60, c(truth, N = 20)), 0.1),
                noise = "lognormal")
  expect_within_errors(fit, truth)
  expect_same(sigma(fit), 0.1, 0.25)
  expect_same(predict(fit)$N, fitted(fit), 1e-4)
  boot <- de_bootstrap(fit, 40, seed = 1)
  expect_identical(boot$failed, 0L)
  # The observations on either side of a jump hold the estimates closer than the slopes say.
  expect_true(all(diag(vcov(boot)) < 1.5 * diag(vcov(fit))))
  limits <- confint(fit, "threshold", method = "profile")
  expect_true(limits[[1L]] < 600 && 600 < limits[[2L]] &&
                diff(c(limits)) < diff(c(confint(fit, "threshold"))))
})

test_that("a dose and its time are recovered, in units that differ", {
  model <- de_model(d(A) ~ -ka * A, d(C) ~ ka * A - ke * C, reset(A, t > start) ~ A + dose)
  truth <- c(ka = 1.2, ke = 0.2, start = 3.4)
  data <- as.data.frame(de_solve(model, 0:48 / 2, c(truth, A = 0, C = 0),
                                 units = data.frame(id = 1:5, dose = c(8, 10, 9, 12, 11))))
  data <- withr::with_seed(1, transform(data[c("id", "time", "C")], C = C + rnorm(245L, 0, 0.2)))
  fit <- de_fit(model, data, fixed = c(A = 0, C = 0), upper = c(ke = 0.6), unit = "id",
                effects = log(dose) ~ (1 | id), control = de_control(budget = 5))
  expect_within_errors(fit, truth)
  expect_same(coef(fit, by = "unit")$dose, c(8, 10, 9, 12, 11), 0.05)
})
