through_desolve <- function(...) {
  de_solve(..., solver = de_solver("desolve", rtol = 1e-10, atol = 1e-10))
}

test_that("deSolve and the package's own solver give the same table", {
  model <- de_model(
    d(y) ~ feed - lag(flow, 2 * half) - 0.1 * lag(lag(y, half) * feed, 0.3),
    d(parms) ~ flow - 0.2 * lag(integral(parms - y), 1) - parms,
    flow ~ k * plogis(y) * (1 + sin(t)),
    half ~ tau / 2
  )
  arguments <- list(
    model, seq(2, 9, by = 0.5),
    list(y = 1, parms = 0.5, k = 0.7, tau = 1.3, feed = time_spline(c(0, 4, 8), c(1, 0, 2))),
    history = list(y = time_spline(c(0, 2), c(3, 1)))
  )
  expect_equal(
    do.call(through_desolve, arguments),
    do.call(de_solve, c(arguments, list(solver = de_solver(rtol = 1e-10, atol = 1e-10)))),
    tolerance = 1e-6
  )
})

test_that("events act between, at and next to the output times", {
  model <- de_model(d(x) ~ -x, twice ~ 2 * x)
  events <- data.frame(var = "x", time = c(0, 0.25, 0.5, 0.5, 1), value = c(1, 2, 3, 1, 7),
                       method = c("add", "add", "multiply", "add", "replace"))
  times <- seq(0, 1, by = 0.1)
  expect_equal(through_desolve(model, times, c(x = 1), events = events),
               de_solve(model, times, c(x = 1), events = events), tolerance = 1e-5)
  near <- data.frame(var = "x", time = 0.3, value = 1, method = "add")
  expect_equal(through_desolve(model, times, c(x = 0), events = near)$x[[11]], exp(-0.7),
               tolerance = 1e-6)
})

test_that("zero and tiny delays approach the ordinary equation", {
  model <- de_model(d(x) ~ -lag(x, tau))
  for (tau in c(0, 1e-6)) {
    expect_equal(through_desolve(model, 0:1, c(x = 1, tau = tau))$x[[2]], exp(-1), tolerance = 1e-4)
  }
})

test_that("the dengue and aphid models reach their reference values", {
  dengue <- through_desolve(de_catalog("dengue_mosquito"), c(0, 50), c(
    phi = 6.353, C = 3, gamma = 0.121, muA = 0.0583, r = 0.5, beta = 0.7, muI = 0.0337,
    muF = 0.0337, muM = 0.06, A = 0, I = 0, F = 100, M = 30
  ))
  expect_equal(unlist(dengue[2, -1]), c(A = 2.98884534, I = 0.246488272, F = 22.6743458,
                                        M = 4.36035995), tolerance = 1e-6)
  aphids <- through_desolve(de_catalog("aphid_gmm"), c(0, 3, 5),
                            c(lambda = 1.212, delta = 0.00149, s = 2.3, N = 0.2))
  expect_named(aphids, c("time", "N"))
  expect_equal(aphids$N, c(0.2, 7.34690164, 4.61979866), tolerance = 1e-6)
})

test_that("a failed solve is an error, never a shorter table", {
  expect_error(through_desolve(de_model(d(x) ~ a * x^2), 0:2, c(x = 1, a = 1.2)),
               "t = 0.833.*`x`", class = "lagfit_error_solve")
  expect_error(through_desolve(de_model(d(x) ~ log(x) - 1), 0:2, c(x = 0.5)),
               class = "lagfit_error_solve")
  expect_error(through_desolve(de_model(d(x) ~ lag(x, tau)), 0:2, c(x = 1, tau = -1)), "negative",
               class = "lagfit_error")
})

test_that("de_solve() takes the solver by name, and keeps dates", {
  days <- as.Date("2020-03-01") + 0:2
  found <- de_solve(de_model(d(x) ~ -lag(x, 1)), days, history = c(x = 1), solver = "desolve")
  expect_equal(found, data.frame(time = days, x = c(1, 0, -0.5)), tolerance = 1e-6)
  expect_error(de_solve(de_model(d(x) ~ x^2), 0:2, c(x = 1), solver = "desolve"), "deSolve could")
})

test_that("the limits on steps reach deSolve", {
  pulse <- de_model(d(x) ~ t > 1.234 & t < 1.2345)
  expect_close(solve_to(pulse, 2, c(x = 0), solver = de_solver("desolve", max_step = 2e-4)), 5e-4,
               1e-4)
  expect_error(solve_to(pulse, 2, c(x = 0), solver = de_solver("desolve", max_steps = 3)),
               "deSolve could not", class = "lagfit_error_solve")
})
