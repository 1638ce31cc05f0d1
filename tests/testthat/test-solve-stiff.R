rate_constants <- c(a = 1, b = 0, c = 0, k1 = 0.04, k2 = 3e7, k3 = 1e4)

test_that("Robertson's problem solves with the default solver", {
  times <- c(0, 0.4 * 10^(0:10))
  found <- de_solve(robertson(), times, rate_constants)
  expect_close(rowSums(found[-1]), rep(1, 12), 1e-10)
  expect_lt(sum(count_steps(robertson(), times, rate_constants)), 5000)
  skip_if_not_installed("deSolve")
  func <- function(t, y, parms) {
    flows <- c(0.04 * y[1], 1e4 * y[2] * y[3], 3e7 * y[2]^2)
    list(c(flows[2] - flows[1], flows[1] - flows[2] - flows[3], flows[3]))
  }
  wanted <- deSolve::lsoda(c(1, 0, 0), times, func, NULL, rtol = 1e-11, atol = 1e-18)
  expect_close(found, as.vector(wanted), 1e-6, floor = 1e-5)
})

test_that("outputs and lags between long stiff steps are accurate", {
  # x = sin(t) solves this exactly once the lag has left the history.
  model <- de_model(d(x) ~ -1e6 * (x - sin(t)) + cos(t), d(y) ~ lag(x, 1))
  times <- c(0, seq(1, 20, by = 0.01))
  found <- de_solve(model, times, c(x = 0, y = 0))
  expect_close(found$x, sin(times), 1e-8, floor = 1)
  expect_close(found$y[-1], 1 - cos(times[-1] - 1), 1e-8, floor = 1)
  expect_lt(sum(count_steps(model, times, c(x = 0, y = 0))), 5000)
})

test_that("a stiff equation with a delay agrees with the explicit method in far fewer steps", {
  model <- de_model(d(x) ~ -k * (x - y), d(y) ~ y * (1 - lag(x, tau)))
  params <- c(x = 0, y = 0.5, k = 2e4, tau = 1.7)
  expect_close(de_solve(model, 0:20, params), de_solve(model, 0:20, params, solver = "explicit"),
               1e-7, floor = 1)
  expect_lt(20 * count_steps(model, 0:20, params)[["accepted"]],
            count_steps(model, 0:20, params, solver = "explicit")[["accepted"]])
})

test_that("stiffness behind a tiny or zero delay is noticed", {
  model <- de_model(d(x) ~ -1e5 * (lag(x, tau) - y), d(y) ~ -y)
  for (tau in c(0, 1e-7)) {
    params <- c(x = 0, y = 1, tau = tau)
    expect_close(solve_to(model, 3, params)[["x"]], exp(-3) / (exp(tau) - 1e-5), 1e-7)
    expect_lt(sum(count_steps(model, c(0, 3), params)), 3000)
  }
})

test_that("the method switches to stiff and back, and only when it pays", {
  model <- de_model(d(x) ~ -ifelse(t < 5, 1e5, 1) * (x - cos(t)))
  early <- count_steps(model, 0:5, c(x = 0))
  whole <- count_steps(model, 0:200, c(x = 0))
  expect_gt(early[["stiff"]], 0)
  expect_lt(whole[["stiff"]], early[["stiff"]] + 150)
  expect_identical(count_steps(de_model(d(x) ~ y, d(y) ~ -x), 0:99, c(x = 1, y = 0))[["stiff"]], 0)
})

test_that("stiff sensitivities agree with differences", {
  times <- c(0, 1, 100, 1e4)
  found <- de_sensitivity(robertson(), times, rate_constants, wrt = c("k1", "k2", "k3"))
  for (name in c("k1", "k2", "k3")) {
    at <- function(factor) {
      params <- replace(rate_constants, name, rate_constants[[name]] * factor)
      unlist(de_solve(robertson(), times, params, solver = de_solver(rtol = 1e-12))[-1])
    }
    expect_close(found$sensitivity[found$parameter == name] * rate_constants[[name]],
                 (at(1 + 1e-4) - at(1 - 1e-4)) / 2e-4, 1e-5, floor = 1e-6)
  }
})

test_that("an instability that the stiff method steps over is reported where it begins", {
  model <- de_model(d(a) ~ -0.04 * a + 1e4 * lag(b, tau) * c,
                    d(b) ~ 0.04 * a - 1e4 * lag(b, tau) * c - 3e7 * b^2, d(c) ~ 3e7 * b^2)
  p <- c(a = 1, b = 0, c = 0, tau = 0.01)
  # The rightmost characteristic root of all three equations, frozen at a point of the solution.
  growth <- function(at) {
    now <- rbind(c(-0.04, 0, 1e4 * at$b), c(0.04, -6e7 * at$b, -1e4 * at$b), c(0, 6e7 * at$b, 0))
    lagged <- cbind(0, c(1e4, -1e4, 0) * at$c, 0)
    characteristic <- function(root) {
      prod(eigen(root * diag(3L) - now - lagged * exp(-0.01 * root), only.values = TRUE)$values)
    }
    root <- 290i
    for (i in 1:30) {
      root <- root - 1e-4 / (characteristic(root + 1e-4) / characteristic(root) - 1)
    }
    Re(root)
  }
  expect_no_warning(de_solve(model, c(0, 5.5), p))
  warning <- expect_warning(solution <- de_solve(model, c(0, 5.5, 6.5, 40), p), "`b` is unstable",
                            class = "lagfit_warning_unstable")
  expect_lt(growth(solution[2L, ]), 0)
  expect_gt(growth(solution[3L, ]), 0)
  expect_close(as.double(sub("From about t = ([0-9.]+),.*", "\\1", warning$message)), 6, 0.05)
  expect_error(de_solve(model, c(0, 40), p, solver = de_solver(max_step = 0.004)),
               class = "lagfit_error_solve")
  expect_no_warning(de_solve(model, c(0, 40), replace(p, "tau", 1e-4)))
})

test_that("a large sparse system is solved, with its sensitivities, in few steps", {
  # The sine modes of the heat equation decay at known rates.
  n <- 300L
  cells <- c("0", paste0("x", sample(n)), "0")
  model <- de_model(lapply(sprintf("d(%2$s) ~ k * (%1$s - 2 * %2$s + %3$s)", cells[1:n],
                                   cells[2:(n + 1L)],
                                   cells[3:(n + 2L)]), str2lang))
  modes <- sin(outer(1:n, c(1, 200)) * pi / (n + 1L))
  rates <- 4 * sin(c(1, 200) * pi / (2 * (n + 1L)))^2
  times <- c(0, 1e-4, 0.01, 0.5, 2)
  task <- check_solve(model, times, c(k = 1e4, setNames(rowSums(modes), cells[2:(n + 1L)])), NULL,
                      NULL, "auto")
  found <- run_solver(task, free = 1L)
  decay <- exp(-1e4 * outer(times, rates))
  expect_close(found$values, c(decay %*% t(modes)), 1e-7, floor = 1)
  expect_close(1e4 * found$sensitivities, c((log(decay + 1e-300) * decay) %*% t(modes)), 1e-6,
               floor = 1)
  expect_lt(found$steps[[1L]], 1500)
})

test_that("a stiff oscillation that has died away does not hold the steps back", {
  model <- de_model(d(x) ~ -10 * x + 100 * y, d(y) ~ -100 * x - 10 * y, d(z) ~ sin(t / 10) - z / 10)
  steps <- count_steps(model, c(0, 1000), c(x = 1, y = 1, z = 1), solver = de_solver(rtol = 1e-6))
  expect_lt(steps[["accepted"]], 5000)
})

test_that("a solve is not confused by the one before it", {
  model <- de_model(d(x) ~ -k * lag(x, 1))
  solve <- function(k, ...) de_solve(model, 0:1, list(x = 1, k = k), ...)$x[[2L]]
  expect_equal(c(solve(1), solve(2), solve(time_spline(0:1, c(0, 1))),
                 solve(time_spline(c(0, 2), c(0, 1))),
                 solve(2, history = c(x = 2)), solve(2)), c(0, -1, 0.5, 0.75, -3, -1))
})
