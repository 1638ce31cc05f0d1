feedback <- de_model(d(x) ~ -lag(x, tau))
times <- c(0, 0.77, 1.93, 3.31, 5.03)

last_slope <- function(...) {
  found <- de_sensitivity(...)
  found$sensitivity[found$time == max(found$time)]
}

test_that("the gradient in a delay includes the moving jump", {
  expect_close(last_slope(feedback, c(0, 1.5), c(tau = 1), c(x = 1), wrt = "tau"), -0.5, 1e-10)
  expect_close(last_slope(feedback, c(0, 1.5), c(tau = 1, x = 1), c(x = 0), wrt = "tau"), 1, 1e-10)
})

test_that("a delay of zero has its derivative from above", {
  expect_close(last_slope(feedback, c(0, 2), c(tau = 0, x = 1), wrt = "tau"), -2 * exp(-2), 1e-8)
  expect_close(last_slope(feedback, c(0, 2), c(tau = 0, x = 1), c(x = 0), wrt = "tau"),
               -exp(-2), 1e-8)
  delayed <- de_model(d(x) ~ -x, y ~ lag(x, tau))
  expect_close(last_slope(delayed, c(0, 2), c(tau = 0, x = 1), wrt = "tau")[2], exp(-2), 1e-8)
})

test_that("sensitivities to delays and history agree with differences", {
  model <- de_model(d(x) ~ r * x * (1 - lag(x, tau)), before ~ lag(x^2, tau / 2) * r)
  params <- c(r = 1.2, tau = 1.1, x = 0.4)
  expect_sensitivities(model, times, params)
  expect_sensitivities(model, times, params, c(x = 0.9))
  expect_sensitivities(model, times, params[1:2], c(x = 0.9))
  expect_sensitivities(model, times, replace(params, "tau", 0.004), c(x = 0.9))
  for (degree in c(0, 1, 3)) {
    past <- list(x = time_spline(c(-1.5, -0.7, -0.3, 0.2), c(0.2, 0.8, 0.5, 0.6), degree))
    expect_sensitivities(model, times, params[1:2], past)
  }
})

test_that("breakpoints that coincide each get their own share of the jump", {
  model <- de_model(d(x) ~ -lag(x, a) - 0.3 * lag(x, b)^2 + 2 * (t > on) - (t > off) + (t > 1))
  expect_sensitivities(model, times, c(x = 1, a = 1, b = 1, on = 1, off = 1), c(x = 0.2))
})

test_that("sensitivities to switching times and inputs agree with differences", {
  model <- de_model(d(x) ~ dose * (t %% period < width) - lag(x, tau) + (sin(w * t) > 0.8))
  expect_sensitivities(model, times,
                       c(x = 1, dose = 2, period = 1.3, width = 0.2, tau = 0.7, w = 2))
  model <- de_model(d(x) ~ lag(u, tau) * cos(x) + (u > level) - max(0, u - 1) * x, y ~ lag(u, tau))
  for (degree in c(0, 1, 3)) {
    input <- time_spline(c(0.2, 1, 2.2, 4), c(0.3, 1.4, 0.2, 0.9), degree)
    expect_sensitivities(model, times, list(x = 1, u = input, tau = 0.45, level = 0.6))
  }
})

test_that("sensitivities pass through events", {
  model <- de_model(d(x) ~ -k * lag(x, tau) + y, d(y) ~ -k * y * x)
  events <- data.frame(var = c("x", "x", "y", "x"), time = c(0, 0.5, 1.93, 2.5),
                       value = c(1, 0.5, 2, 0.1), method = c("add", "multiply", "add", "replace"))
  expect_sensitivities(model, times, c(x = 1, y = 0.5, k = 0.6, tau = 0.9), events = events)
})

test_that("sensitivities pass through conditions on states", {
  model <- de_model(d(x) ~ ifelse(x < level, a, b * x) - 0.1 * lag(x, tau), d(y) ~ max(x, 1) - y)
  expect_sensitivities(model, times, c(x = 0, y = 0, level = 1.2, a = 1, b = 0.3, tau = 0.6))
  relay <- de_model(d(x) ~ ifelse(lag(x, tau) > level + 0.1 * t, -a, 1) - 0.2 * x)
  expect_sensitivities(relay, times, c(x = 1, level = 0.2, a = 1.3, tau = 0.6))
})

test_that("an infinite slope does not spoil a sensitivity of zero", {
  model <- de_model(d(N) ~ lambda * N - delta * integral(N)^s * N)
  expect_sensitivities(model, times, c(N = 0.2, lambda = 1.2, delta = 0.3, s = 0.6))
})

test_that("sensitivities of random models agree with differences", {
  withr::local_seed(2)
  for (n in c(1, 2, 3, 4, 5, 8)) {
    case <- random_model(n, n %% 3)
    expect_sensitivities(case$model, times, case$params)
  }
})

test_that("the table is long, and `wrt` chooses its parameters", {
  model <- de_model(d(x) ~ -k * x + b, twice ~ 2 * x)
  params <- list(k = 0.5, b = time_spline(0:1, 0))
  found <- de_sensitivity(model, 0:2, params, c(x = 3))
  expect_named(found, c("time", "variable", "parameter", "value", "sensitivity"))
  expect_identical(unique(found$parameter), c("k", "b[1]", "b[2]", "history.x"))
  row <- subset(found, time == 2 & variable == "twice" & parameter == "k")
  expect_close(row[4:5], c(6, -12) * exp(-1), 1e-8)
  chosen <- de_sensitivity(model, 0:2, params, c(x = 3), wrt = c("b[2]", "x", "b"))
  expect_identical(unique(chosen$parameter), c("b[2]", "x", "b[1]"))
})

test_that("the plot scales as asked, also for some of the rows", {
  found <- de_sensitivity(de_model(d(x) ~ -k * x), 0:2, c(x = 3, k = 0.5))
  drawn <- function(...) ggplot2::layer_data(plot(subset(found, parameter == "k"), ...), 2)$y
  absolute <- -3 * (0:2) * exp(-0.5 * (0:2))
  expect_equal(drawn(), absolute)
  expect_equal(drawn("parameter"), 0.5 * absolute)
  expect_equal(drawn("relative"), -0.5 * (0:2))
  expect_error(plot(found[1:2]), "columns", class = "lagfit_error_argument")
})
