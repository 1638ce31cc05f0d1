solve_each_way <- function(model, times, params, wanted, ..., tolerance = 1e-6) {
  for (solver in c("auto", "explicit", "stiff")) {
    found <- de_solve(model, times, params, ..., solver = solver)
    expect_close(unlist(found[model$states], use.names = FALSE), c(wanted), tolerance, floor = 1)
  }
}

test_that("a delay may grow with time, depend on the state, or vanish", {
  k <- 0:20
  solve_each_way(de_model(d(y) ~ lag(y, t / 2)), 0:1, c(y = 1),
                 c(1, sum(0.5^(k * (k - 1) / 2) / factorial(k))))
  solve_each_way(de_model(d(y) ~ lag(y, t - y)), c(2, 4, 5.5), c(y = 1), c(1, 2, 4.241412),
                 history = c(y = 0.5))
  times <- c(0.1, 0.5, 1, 2, 10)
  solve_each_way(de_model(d(y) ~ 1 - lag(y, t - exp(1 - 1 / t)), history(y) ~ log(t)), times, NULL,
                 log(times))
})

# The problems of Enright and Hayashi (1997) that are not neutral. B1 is the last one above.
test_that("the standard problems B2 and D1 have their closed forms", {
  times <- seq(0, 2 * log(66), length.out = 20L)
  piece <- 1L + findInterval(times, 2 * log(c(2, 6)))
  solve_each_way(de_model(d(y) ~ -1 - y + 2 * (lag(y, t / 2) < 0)), times, c(y = 1),
                 c(2, -6, 66)[piece] * exp(-times) + c(-1, 1, -1)[piece])
  times <- c(0.1, 0.5, 1, 2, 5)
  solve_each_way(de_model(d(x) ~ v, d(v) ~ -lag(v, t - exp(1 - v)) * v^2 * exp(1 - v),
                          history(x) ~ log(t), history(v) ~ 1 / t), times, NULL,
                 c(log(times), 1 / times))
})

test_that("the standard problems C1 and C2 agree with Heun's method", {
  solve_each_way(de_model(d(y) ~ -2 * lag(y, 1 + abs(y)) * (1 - y^2)), 0:5, c(y = 0.5),
                 heun_solution(function(t, y, past) -2 * past(t - 1 - abs(y)) * (1 - y^2),
                               function(t) 0.5, 0:5, 10000L))
  rates <- function(t, y, past) {
    then <- past(t - y[[2L]])[[1L]]
    c(-2 * then, (abs(then) - abs(y[[1L]])) / (1 + abs(then)))
  }
  solve_each_way(de_model(d(x) ~ -2 * then, d(y) ~ (abs(then) - abs(x)) / (1 + abs(then)),
                          then ~ lag(x, y)), 0:5, c(x = 1, y = 0.5),
                 heun_solution(rates, function(t) c(1, 0.5), 0:5, 10000L))
})

test_that("the standard problems A1, A2, C3, C4 and D2 agree with deSolve", {
  cells <- de_model(d(x) ~ s * lag(y, wait) - g * x - Q, d(y) ~ a / (1 + 0.0382 * x^6.96) - k * y,
                    d(z) ~ 1 - Q * exp(g * z) / (s * lag(y, wait + z)))
  problems <- list(
    list(de_model(d(y) ~ 0.2 * lag(y, 14) / (1 + lag(y, 14)^10) - 0.1 * y), 500, c(y = 0.5)),
    list(de_model(d(x) ~ 1.1 / (1 + sqrt(10) * lag(x, 20)^1.25) - flow, d(y) ~ 10 * flow - 2.43 * y,
                  flow ~ 10 * x / (1 + 40 * y)), 100, c(x = 1.05767027, y = 1.030713491) / 3),
    list(cells, 300, c(x = 3.325, y = 10, z = 120, s = 0.0031, wait = 6, g = 0.001, Q = 0.0275,
                       k = 2.8,
                       a = 6570), history = list(y = time_spline(c(-7, -6), c(9.5, 10),
                                                                 degree = 0))),
    list(cells, 100, c(x = 3.5, y = 10, z = 50, s = 0.00372, wait = 3, g = 0.01, Q = 0.00178,
                       k = 6.65,
                       a = 15600)),
    list(de_model(d(x) ~ 0.005 * z - 0.02 * x * y, d(y) ~ 0.06 * lag(x * y, w) - 0.02 * x * y,
                  d(z) ~ 0.02 * x * y - 0.005 * z,
                  d(w) ~ 1 + (0.03 - x * y - z) * exp(0.01 * w) / lag(x * y + z, w)),
         40, c(x = 5, y = 0.1, z = 0, w = 0))
  )
  for (problem in problems) {
    times <- seq(0, problem[[2L]], length.out = 11L)
    theirs <- de_solve(problem[[1L]], times, problem[[3L]], problem$history,
                       solver = de_solver("desolve", rtol = 1e-11, max_step = problem[[2L]] / 5000))
    solve_each_way(problem[[1L]], times, problem[[3L]], as.matrix(theirs[problem[[1L]]$states]),
                   history = problem$history)
  }
})

test_that("sensitivities follow a delay through the jumps that it carries", {
  times <- c(0, 0.7, 1.9, 3.3, 5.1)
  doses <- data.frame(var = "x", time = 1.2, value = 1, method = "add")
  heat <- time_spline(0:6, c(1, 1.4, 0.9, 1.1, 1.5, 1, 0.8))
  for (solver in c("explicit", "stiff")) {
    check <- function(delay, ..., params = NULL) {
      model <- de_model(eval(bquote(d(x) ~ -k * seen)), eval(bquote(seen ~ lag(x, .(delay)))))
      expect_exact_slopes(model, times, c(list(x = 1, k = 0.6, a = 0.9), params), ...,
                          solver = solver)
    }
    check(quote(a * t / 2))
    check(quote(a + 0.3 * sin(t)), history = c(x = 0.2), events = doses)
    check(quote(a / heat), params = list(heat = heat), history = c(x = 0.2))
    check(quote(a + 0.2 * x^2), history = c(x = 0.2), events = doses)
    check(quote(a + 0.3 * lag(x, 0.45 + 0.1 * x)^2), history = c(x = 0.2))
    check(quote(ifelse(t < 2.5 * a, 0.5, 1.1)))
    check(quote(a + 0.1 * integral(x)))
  }
  expect_exact_slopes(de_model(d(y) ~ k * lag(y, t - y), history(y) ~ h * exp(g * t)),
                      c(2, 3, 4.5), list(y = 1, k = 1, h = 0.5, g = 0.05))
})

test_that("a delay that reads back past a jump, and forward again, meets it each time", {
  model <- de_model(d(u) ~ 0, d(x) ~ lag(u, t - a * sin(t)))
  found <- de_solve(model, c(1, 20), c(u = 0, x = 0, a = 0.9), history = c(u = 0),
                    events = data.frame(var = "u", time = 1, value = 1, method = "add"))
  expect_identical(found$x[[2L]], 0)
  found <- de_solve(de_model(d(u) ~ 0, d(x) ~ lag(u, t - sin(t))), c(0, 6 * pi), c(u = 1, x = 0),
                    history = c(u = 0))
  expect_close(found$x[[2L]], 3 * pi, 1e-8)
})

test_that("a delay that stays on one time holds its value", {
  expect_close(de_solve(de_model(d(x) ~ -0.3 * lag(x, t %% 1)), 0:12, c(x = 1))$x, 0.7^(0:12), 1e-8)
  expect_close(de_solve(de_model(d(x) ~ lag(x, t - 0.3)), c(0.3, 5.3), c(x = 2))$x, c(2, 12), 1e-8)
})

test_that("nested lags read each delay at its own time, and inputs and time are lagged too", {
  model <- de_model(d(x) ~ 1, inner ~ lag(lag(x, t / 2), 1), outer ~ lag(lag(x, 1), t / 2),
                    when ~ lag(t + u, x / 4))
  found <- de_solve(model, c(0, 8), list(x = 0, u = time_spline(c(0, 10), c(0, 100))))
  expect_close(unlist(found[2L, model$quantities], use.names = FALSE), c(3.5, 3, 66), 1e-8)
  steps <- time_spline(0:9, rep(0:1, 5L), degree = 0)
  found <- de_solve(de_model(d(x) ~ lag(u, t / 2)), c(0, 15), list(x = 0, u = steps))
  expect_close(found$x[[2L]], 7, 1e-8)
})

test_that("a delay that turns negative names the time", {
  expect_refusal(de_solve(de_model(d(x) ~ -lag(x, 2 - t)), 0:5, c(x = 1)), "solve", "t = 2")
  expect_refusal(de_solve(de_model(d(x) ~ lag(x, y), d(y) ~ -1), 0:5, c(x = 1, y = 1.5)), "solve",
                 "t = 1.5: the delay that depends on `y` turns negative")
  expect_refusal(de_solve(de_model(d(x) ~ 1, y ~ lag(x, t - 1)), 0:2, c(x = 1)), "solve", "t = 0")
  expect_refusal(de_solve(de_model(d(x) ~ lag(x, sqrt(1 - t))), 0:2, c(x = 1)), "solve", "t = 1")
})

test_that("what cannot take a delay that varies says so", {
  expect_refusal(de_model(d(x) ~ lag(d(x), 1)), "equation", "neutral equation")
  expect_refusal(de_solve(de_model(d(x) ~ lag(distributed_lag(x, gamma_kernel(2, 1)), t / 2)), 0:1,
                          c(x = 1)), "unsupported", "distributed_lag")
  model <- de_model(d(x) ~ -k * lag(x, t / 2))
  expect_refusal(de_solve(model, 0:1, c(x = 1, k = 1), solver = "spline"), "solve", "spline solver")
  expect_refusal(de_fit(model, data.frame(time = 0:9, x = 10:1), process = "additive"), "method",
                 "varies")
})

test_that("a population whose delay varies is the mean of its members", {
  model <- de_model(d(x) ~ -lag(x, a + 0.2 * x^2))
  each <- vapply(c(0.3, 0.6), function(a) de_solve(model, 0:4, c(x = 1, a = a))$x, double(5L))
  expect_close(de_solve(model, 0:4, list(x = 1, a = point_masses(c(0.3, 0.6), c(0.5, 0.5))))$x,
               rowMeans(each), 1e-7, floor = 1)
})

test_that("deSolve reads and writes delays that vary", {
  func <- function(t, y, parms) {
    back <- t - parms[["a"]] - y[[1L]]^2 / 4
    list(-(if (back <= 0) 0.5 else deSolve::lagvalue(back)) * (1 + sin(t)))
  }
  theirs <- deSolve::dede(c(x = 1), 0:6, func, c(a = 0.5), rtol = 1e-10, atol = 1e-10)[, "x"]
  expect_close(de_solve(as_de_model(func, "x"), 0:6, c(x = 1, a = 0.5))$x, theirs, 1e-5, floor = 1)
  model <- de_model(d(x) ~ -lag(x * heat, wait), wait ~ a / heat + lag(x, 0.2)^2 / 4)
  params <- list(x = 1, a = 0.5, heat = time_spline(c(0, 6), c(1, 2)))
  expect_close(de_solve(model, 0:6, params, solver = "desolve")$x, de_solve(model, 0:6, params)$x,
               1e-5, floor = 1)
})
