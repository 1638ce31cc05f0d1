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
  expect_refusal(de_model(d(x) ~ 1, reset(x, t) ~ 0), "equation", "no comparison")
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

test_that("an equality acts at the instant that its sides meet", {
  doses <- function(condition, times = c(0, 12, 24, 30, 50)) {
    model <- de_model(list(d(A) ~ -k * A, d(x) ~ 0.1, call("~", call("reset", quote(A), condition),
                                                           quote(A + 100))))
    de_solve(model, times, c(A = 0, x = 0, k = 0.1))$A
  }
  given_at <- function(at, times = c(0, 12, 24, 30, 50)) {
    rowSums(outer(times, at, function(t, s) ifelse(t > s, 100 * exp(-0.1 * (t - s)), 0)))
  }
  for (once in alist(t == 24, t == 24 & A < 50, t >= 24 & t <= 24, !(t != 24), t / 3 - 8 == 0,
                     abs(t - 24) < 1e-15)) {
    expect_equal(doses(once), given_at(24), tolerance = 1e-7)
  }
  for (daily in alist(t %% 24 == 0, ceiling(t / 24) == t / 24, floor(t / 24) * 24 == t,
                      t %% 24 < 1e-12, t %% 24 <= 1e-300, 1e-14 > t - 24 * floor(t / 24))) {
    expect_equal(doses(daily), given_at(c(0, 24, 48)), tolerance = 1e-7)
  }
  expect_equal(doses(quote(t %% 24 == 8 & A < 5)), given_at(8), tolerance = 1e-7)
  expect_equal(doses(quote(x == 2)), given_at(20), tolerance = 1e-7)
  expect_equal(doses(quote(t %% 0.1 == 0), c(0, 0.95)), given_at(0:9 / 10, c(0, 0.95)),
               tolerance = 1e-7)
  expect_exact_slopes(de_model(d(A) ~ -k * A, reset(A, t %% gap == 0) ~ A + dose * t),
                      c(0, 1.3, 3.9, 6), c(A = 1, k = 0.4, gap = 1.7, dose = 3))
})

test_that("an equality that would be missed is refused by name", {
  expect_refusal(de_model(d(A) ~ ifelse(t == 24, 100, 0) - A), "equation", "`t == 24` singles out")
  expect_refusal(de_model(d(A) ~ pulse - A, pulse ~ 5 * (hour == 8), hour ~ t %% 24), "equation",
                 "`hour == 8`")
  expect_refusal(de_model(d(A) ~ (t >= 2 & t <= 2) - A), "equation", "singles out")
  expect_refusal(de_model(d(A) ~ 1 + (A == 2)), "equation", "`A == 2`")
  expect_refusal(de_model(d(A) ~ -A, reset(A, cos(t) == 1) ~ 1), "equation", "would be missed")
  model <- de_model(d(A) ~ (floor(t) == 1) + (min(t, 3) == 3) + (dose == 2) * (A == 0),
                    is_two ~ t == 2)
  expect_equal(de_solve(model, 0:4, c(A = 0, dose = 0))$A, c(0, 0, 1, 1, 2))
  expect_refusal(as_desolve(de_model(d(A) ~ -A, reset(A, t == 2) ~ 1)), "unsupported", "t == 2")
})

test_that("an equality of an input that is ramped is refused, and one of a held input works", {
  levels <- c(0, 5, 7, 7)
  ramp <- list(A = 0, u = time_spline(0:3, levels))
  expect_refusal(de_solve(de_model(d(A) ~ u == 5), 0:3, ramp), "equation", "stepwise(u)")
  expect_equal(de_solve(de_model(d(A) ~ stepwise(u) == 5), 0:3, ramp)$A, c(0, 0, 1, 1))
  expect_equal(de_solve(de_model(d(A) ~ floor(u) == 6), 0:3, ramp)$A, c(0, 0, 0.5, 0.5))
  data <- data.frame(time = 0:3, u = levels, A = c(0, 0.1, 1, 1.1))
  expect_refusal(de_fit(de_model(d(A) ~ k * (u == 5)), data, known = "u"), "equation", "`u == 5`")
})

test_that("a reset can come a while after its condition, whose delay can be estimated", {
  sprayed <- de_model(d(N) ~ r * N, reset(N, N > limit, delay = wait) ~ N * left)
  params <- c(N = 1, r = 0.5, limit = 10, wait = 3, left = 0.1)
  sprays <- 2 * log(10) * 1:4 + 3
  times <- 0:20
  truth <- exp(0.5 * times) * 0.1^findInterval(times, sprays)
  expect_equal(de_solve(sprayed, times, params)$N, truth, tolerance = 1e-7)
  expect_exact_slopes(sprayed, times, params)
  expect_exact_slopes(de_model(d(N) ~ r * N * (1 - lag(N, 1) / 50),
                               reset(N, N > 10, N / w) ~ N / 4),
                      0:12, c(N = 1, r = 0.5, w = 7))
  queued <- de_model(d(A) ~ 0, reset(A, t %% 1 == 0, delay = 2.5) ~ A + 1)
  expect_equal(de_solve(queued, 0:5, c(A = 0))$A, c(0, 0, 0, 1, 2, 3))
  data <- data.frame(time = times, N = truth * with_seed(1L, exp(rnorm(21L, 0, 0.02))))
  fit <- suppressWarnings(de_fit(sprayed, data, fixed = c(limit = 10), noise = "lognormal"))
  expect_equal(coef(fit)[c("r", "left")], params[c("r", "left")], tolerance = 0.05)
  expect_refusal(de_solve(sprayed, times, replace(params, "wait", -1)), "solve", "a reset of `N`")
  expect_refusal(de_model(d(N) ~ N, reset(N, N > 1, after = 3) ~ 0), "equation", "`after`")
})

test_that("two doses at one time add up, and a guard against 0 / 0 is no instant", {
  loaded <- de_model(d(A) ~ 0, reset(A, t %% 24 == 0) ~ A + 1, reset(A, t == 0) ~ A + 10)
  expect_equal(de_solve(loaded, c(0, 1, 25), c(A = 0))$A, c(0, 11, 12))
  together <- de_model(d(A) ~ 0, reset(A, t == 1 | t == 2, delay = 5 - t) ~ A + 1)
  expect_equal(de_solve(together, c(0, 6), c(A = 0))$A, c(0, 2))
  guarded <- de_model(d(A) ~ ifelse(t == 0, 1, sin(t) / t) + (t - t %% 1 == 3))
  expect_equal(de_solve(guarded, c(0, 1), c(A = 0))$A[[2L]], 0.946083070367, tolerance = 1e-7)
  for (rate in alist(!(t %% 24), t %% 24 <= 0, 0 >= abs(t - 3), t >= 24 & A > 0 & t <= 24)) {
    expect_refusal(de_model(list(call("~", quote(d(A)), rate))), "equation", "singles out")
  }
  expect_refusal(de_model(d(A) ~ 1, reset(A, (A - 2)^2 == 0) ~ 0), "equation", "would be missed")
  daily <- de_model(d(A) ~ t >= 1 & t <= 2, reset(A, t %% 24 <= 0) ~ A + 1)
  expect_equal(de_solve(daily, c(0, 25), c(A = 0))$A, c(0, 3))
})
