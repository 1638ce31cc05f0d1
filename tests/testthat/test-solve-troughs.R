births <- de_model(d(S) ~ mu - b * S * I - mu * S, d(I) ~ b * S * I - (g + mu) * I)

# The same by deSolve, on the logarithm of I.
logged_births <- function(times, p) {
  rates <- function(t, y, p) {
    list(c(p[["mu"]] * (1 - y[[1L]]) - p[["b"]] * y[[1L]] * exp(y[[2L]]),
           p[["b"]] * y[[1L]] - p[["g"]] - p[["mu"]]))
  }
  deSolve::ode(c(p[["S"]], log(p[["I"]])), times, rates, p, rtol = 1e-12, atol = 1e-12,
               hmax = 0.005)[, 3L]
}

test_that("an epidemic comes back from its trough at the right time, by every method", {
  skip_if_not_installed("deSolve")
  times <- seq(0, 40, by = 0.5)
  for (p in list(c(mu = 1 / 70, b = 100, g = 36.5), c(mu = 0.02, b = 500, g = 73))) {
    p <- c(p, S = 0.999, I = 0.001)
    wanted <- logged_births(times, p)
    expect_lt(min(wanted), -250)
    for (method in c("auto", "explicit", "stiff")) {
      expect_close(log(de_solve(births, times, p, solver = method)$I), wanted, 1e-5, floor = 1)
    }
  }
})

test_that("a trough is followed through stages, delays and seasons", {
  seasonal <- de_model(d(x) ~ -60 * sin(t) * x)
  expect_close(solve_to(seasonal, 2 * pi, c(x = 1)), 1, 1e-6)
  times <- seq(0, 40, by = 5)
  p <- c(mu = 0.02, b = 500, g = 73, S = 0.999, E = 0, I = 0.001)
  staged <- de_model(d(S) ~ mu - b * S * I - mu * S, d(E) ~ b * S * I - 50 * E,
                     d(I) ~ 50 * E - g * I)
  delayed <- de_model(d(S) ~ mu - b * S * I - mu * S, d(E) ~ 0,
                      d(I) ~ b * lag(S * I, 0.02) - g * I)
  for (model in list(staged, delayed)) {
    wanted <- de_solve(model, times, p, solver = de_solver(rtol = 1e-11, atol = 1e-200))
    expect_lt(min(wanted$I), 1e-30)
    expect_close(de_solve(model, times, p)$I, wanted$I, 1e-4)
  }
})

test_that("a tiny seed grows at the right time, wherever it comes from", {
  growth <- de_model(d(x) ~ inflow + x * (1 - x), d(other) ~ 0)
  logistic <- function(seed, t) stats::plogis(t + log(seed))
  expect_close(solve_to(growth, 60, c(x = 1e-26, other = 1, inflow = 0))[["x"]],
               logistic(1e-26, 60), 1e-6)
  expect_close(solve_to(growth, 60, c(x = 0, other = 1, inflow = 1e-26))[["x"]],
               logistic(1e-26, 60), 1e-6)
  seeding <- data.frame(var = "x", time = 10, value = 1e-26, method = "add")
  expect_close(solve_to(growth, 70, c(x = 0, other = 1, inflow = 0), events = seeding)[["x"]],
               logistic(1e-26, 60), 1e-6)
})

test_that("sensitivities and ensembles pass through a trough", {
  model <- de_model(d(x) ~ a * (t - 1) * x)
  found <- de_sensitivity(model, c(0, 2.1), c(x = 1, a = 100))
  expect_close(found$sensitivity[found$time > 0 & found$parameter == "a"], 0.105 * exp(10.5), 1e-5)
  mixture <- point_masses(c(90, 100, 110))
  expect_close(de_solve(model, c(0, 2.1), list(x = 1, a = mixture))$x[[2L]],
               mean(exp(0.105 * c(90, 100, 110))), 1e-5)
})

test_that("a fit finds the rates from outbreaks on either side of a trough", {
  skip_if_not_installed("deSolve")
  withr::local_seed(1)
  p <- c(mu = 0.05, b = 60, g = 20, S = 0.999, I = 0.001)
  times <- seq(0, 22, by = 0.1)
  logged <- logged_births(times, p)
  expect_lt(min(logged), -50)
  data <- data.frame(time = times, I = exp(logged) + stats::rnorm(length(times), 0, 1e-3))
  fit <- de_fit(births, data, start = c(b = 60, g = 20), fixed = p[c("mu", "S", "I")])
  expect_close(coef(fit), p[c("b", "g")], 2e-3)
  expect_close(sigma(fit), 1e-3, 0.15)
})

test_that("a trough that atol hides is named", {
  p <- c(mu = 1 / 70, b = 100, g = 36.5, S = 0.999, I = 0.001)
  given <- de_solver(atol = 1e-10)
  expect_warning(de_solve(de_model(d(x) ~ -60 * sin(t) * x), c(0, 4), c(x = 1), solver = given),
                 "`x` multiplies.*Lower `atol`", class = "lagfit_warning_atol")
  expect_no_warning(de_solve(births, c(0, 2), p, solver = given))
  expect_warning(de_solve(de_model(d(x) ~ 1500 * (t - 1) * x), c(0, 1.5), c(x = 1)),
                 "logarithm", class = "lagfit_warning_atol")
})

test_that("a state that only decays, or that others drive, is not followed down", {
  dosing <- de_model(d(gut) ~ -50 * gut + (t %% 24 < 1), d(blood) ~ 50 * gut - 0.1 * blood)
  start <- c(gut = 0, blood = 0)
  expect_identical(count_steps(dosing, c(0, 100), c(gut = 1, blood = 0)),
                   count_steps(dosing, c(0, 100), c(gut = 1, blood = 0),
                               solver = de_solver(atol = 0.01 * 1e-9)))
  expect_no_warning(de_solve(dosing, c(0, 100), start, solver = de_solver(atol = 1e-8)))
})

test_that("a solution does not depend on the units of any one state", {
  withr::local_seed(1)
  model <- de_model(d(x) ~ u * a - 3 * x, d(y) ~ 3 * x * v / u - 0.2 * y, d(a) ~ 0)
  exact <- 5 * (1 - (3 * exp(-0.2 * 7) - 0.2 * exp(-3 * 7)) / 2.8)
  for (i in 1:20) {
    units <- c(u = 10^stats::runif(1L, -25, 10), v = 10^stats::runif(1L, -25, 10))
    expect_close(solve_to(model, 7, c(x = 0, y = 0, a = 1, units))[["y"]] / units[["v"]], exact,
                 1e-5)
  }
})

test_that("a state that is only rounding error does not stop a solve", {
  model <- de_model(d(x) ~ cos(t), d(noise) ~ (x + 0.1) * 3 - 0.3 - 3 * x)
  expect_close(solve_to(model, 20, c(x = 0, noise = 0)), c(sin(20), 0), 1e-7, floor = 1)
})
