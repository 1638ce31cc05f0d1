halved <- de_model(d(y) ~ r * y * (1 - y), reset(y, y > limit) ~ y * share)
halving <- c(y = 0.1, r = 1, limit = 0.8, share = 0.5)

test_that("a state is halved each time that it reaches a threshold", {
  times <- c(0, log(36) + c(-1e-6, 1e-6), log(216) + c(-1e-6, 1e-6), 6)
  for (solver in c("auto", "stiff", "desolve")) {
    expect_close(de_solve(halved, times, halving, solver = solver)$y,
                 c(0.1, 0.8, 0.4, 0.8, 0.4, 0.554596), 2e-6)
  }
  func <- as_desolve(halved)
  theirs <- deSolve::ode(halving[1L], c(0, 6), func, halving[-1L], rootfunc = attr(func, "root"),
                         events = list(func = attr(func, "event"), root = TRUE))
  expect_close(theirs[[2L, "y"]], 0.554596, 1e-4)
})

test_that("sensitivities follow the moving time of a reset, and its returns", {
  times <- c(0, 1.3, 3.9, 4.7, 6, 9.1)
  for (solver in c("explicit", "stiff")) {
    check <- function(model, params, ...) {
      expect_exact_slopes(model, times, params, ..., solver = solver)
    }
    check(halved, halving)
    check(de_model(d(A) ~ -k * A, d(B) ~ k * A - B, reset(A, t >= start) ~ A + dose * t),
          c(A = 1, B = 0.1, k = 0.4, start = 2.2, dose = 3))
    check(de_model(d(y) ~ r * y * (1 - lag(y, tau)), reset(y, y > limit) ~ y / 2,
                   cases ~ increment(y)),
          c(y = 0.1, r = 1, tau = 0.37, limit = 0.8))
    check(de_model(d(y) ~ r * y * (1 - lag(y, a + y / 4)), reset(y, y > limit) ~ lag(y, 1.1) / 2),
          c(y = 0.1, r = 1, a = 0.3, limit = 0.8))
    check(de_model(d(y) ~ y * (1 - y) - y * S, d(S) ~ -S,
                   reset(S, lag(y, wait) > limit) ~ S + dose),
          c(y = 0.1, S = 0.01, wait = 0.5, limit = 0.6, dose = 2))
    check(de_model(d(y) ~ y * (1 - distributed_lag(y, gamma_kernel(2, k))),
                   reset(y, y > limit) ~ y / 2),
          c(y = 0.1, k = 5, limit = 0.8))
  }
})

test_that("a bouncing ball lands where it should, until its bounces have no end", {
  ball <- de_model(d(h) ~ v, d(v) ~ -2, reset(v, h < 0) ~ -e * v)
  # It lands at 1, 2, 2.5 and so on, and comes to rest at 3.
  expect_close(de_solve(ball, c(0, 1.5, 2.25, 2.625), c(h = 1, v = 0, e = 0.5))$h, 4^-(0:3), 1e-6)
  expect_refusal(de_solve(ball, c(0, 4), c(h = 1, v = 0, e = 0.5)), "solve",
                 "t = 3: `v`")
  for (back in c(0, 1e-12, 1e-7)) {
    expect_refusal(de_solve(de_model(d(x) ~ 1, reset(x, x > 1) ~ 1 - back), c(0, 5),
                            c(x = 0, back = back)), "solve", "again and again")
  }
  expect_refusal(de_solve(de_model(d(x) ~ 1, reset(x, x > 1) ~ -2, reset(x, x < -1) ~ 2), 0:2,
                          c(x = 0)),
                 "solve", "again and again")
})

test_that("a threshold that a peak barely passes is seen", {
  model <- de_model(d(x) ~ v, d(v) ~ -x, d(n) ~ 0, reset(n, x > 0.9999) ~ n + 1)
  found <- de_solve(model, c(0, 20 * pi), c(x = 0, v = 1, n = 0), solver = de_solver(rtol = 1e-7))
  expect_identical(found$n[[2L]], 10)
})

test_that("resets at one time read the state before them, and may set off others", {
  model <- de_model(d(x) ~ 0, d(y) ~ 0, d(n) ~ 0, reset(x, t > 1) ~ y, reset(y, t > 1) ~ x,
                    reset(n, x > y) ~ n + 1)
  found <- de_solve(model, 0:2, c(x = 1, y = 2, n = 0))
  expect_identical(as.matrix(found[-1L]), cbind(x = c(1, 1, 2), y = c(2, 2, 1), n = c(0, 0, 1)))
})

test_that("a condition must become true: at the start, by an event, or on a schedule", {
  solve <- function(condition, x = 0, ...) {
    model <- de_model(d(x) ~ 0, d(n) ~ 0,
                      call("~", call("reset", quote(n), condition), quote(n + 1)))
    de_solve(model, c(0, 30), c(x = x, n = 0), ...)$n[[2L]]
  }
  expect_identical(solve(quote(x > 1), 2), 0)
  expect_identical(solve(quote(t >= 0)), 1)
  expect_identical(solve(quote(t %% 7 > 3 & t %% 7 < 3.001)), 4)
  expect_identical(solve(quote(x > 1), events = data.frame(var = "x", time = 1:4, value = c(2, -2),
                                                           method = "add")), 2)
})

test_that("a wrong reset is named, as is what cannot take one", {
  expect_refusal(de_model(d(x) ~ 1, reset(y, x > 1) ~ 0), "equation", "`y` is not a state")
  expect_refusal(de_model(d(x) ~ 1, reset(x, t == 1) ~ 0), "equation", "no inequality")
  expect_refusal(de_model(d(x) ~ 1, reset(x) ~ 0), "equation", "reset(X, condition)")
  expect_refusal(de_model(d(x) ~ 1, reset(x, increment(x) > 1) ~ 0), "equation", "increment")
  expect_identical(de_model(d(x) ~ reset)$parameters, "reset")
  data <- de_solve(halved, 0:20, halving)
  for (method in list("two_step", profiling(weight = 10))) {
    expect_refusal(de_fit(halved, data, method = method), "method", "reset()")
  }
  expect_refusal(de_fit(halved, data, process = "additive"), "method", "reset()")
  expect_refusal(de_solve(halved, 0:2, halving, solver = "spline"), "solve", "reset()")
  expect_refusal(de_solve(halved, 0:2, halving, solver = "desolve",
                          events = data.frame(var = "y", time = 1, value = 1, method = "add")),
                 "unsupported", "reset()")
})
