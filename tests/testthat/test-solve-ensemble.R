# The weighted mean of solutions that are found one by one.
one_by_one <- function(model, times, params, name, masses, ...) {
  solutions <- lapply(masses$nodes, function(value) {
    as.matrix(de_solve(model, times, replace(params, name, value), ...)[-1L])
  })
  Reduce(`+`, Map(`*`, solutions, masses$values))
}

expect_mean_of_members <- function(model, times, params, name, nodes, ...) {
  masses <- point_masses(nodes, seq_along(nodes))
  found <- de_solve(model, times, replace(params, name, list(masses)), ...)
  expect_equal(as.matrix(found[-1L]), one_by_one(model, times, params, name, masses, ...),
               tolerance = 1e-7)
}

test_that("quadrature weights are exact for quartics, whatever the nodes", {
  withr::local_seed(1)
  for (intervals in c(4L, 8L, 64L)) {
    density <- spline_density(sort(runif(7L, -2, 5)), runif(7L))
    axis <- list(distribution = density, intervals = intervals)
    quartic <- function(x) x^4 - 3 * x^3 + x - 2
    expect_equal(drop(density$values %*% axis_weights(axis) %*% quartic(axis_grid(axis))),
                 mean_under(density, quartic), tolerance = 1e-10)
  }
})

test_that("de_solve() averages over densities of a rate, an initial value and a delay", {
  times <- 0:8
  found <- de_solve(decay_model(), times, list(k = decay_truth(), x = spline_density(c(8, 12))))
  expect_equal(found$x, decay_mean(times), tolerance = 1e-5)
  tau <- spline_density(c(0, 0.5, 2), c(1, 2, 0))
  expected <- vapply(times, function(t) mean_under(tau, function(x) delayed_decay(t, x, 0.6)), 1)
  found <- de_solve(de_model(d(x) ~ -a * lag(x, tau)), times, list(x = 1, a = 0.6, tau = tau))
  expect_equal(found$x, expected, tolerance = 1e-5)
})

test_that("members in lanes equal members solved one by one", {
  model <- de_model(d(x) ~ r * x * (1 - lag(x, tau) / K) + ifelse(t > on, u, 0) - 0.01 * total,
                    total ~ integral(x), past ~ lag(x * r, 2), wave ~ sin(t))
  params <- list(x = 1, r = 0.5, tau = 1.5, K = 5, on = 3.3,
                 u = time_spline(c(0, 4, 9), c(1, 0, 2), degree = 0))
  times <- seq(0, 12, by = 0.5)
  history <- list(x = time_spline(c(-2, -1, 0), c(3, 0.5, 2)))
  expect_mean_of_members(model, times, params, "r", seq(0.1, 0.9, length.out = 45L), history)
  expect_mean_of_members(model, times, params, "x", 1:3)
  expect_mean_of_members(model, times, params, "tau", c(0, 1e-7, 0.05, 2, 30), history)
  expect_mean_of_members(model, times, params, "on", c(1, 2.2, 7), history)
  expect_mean_of_members(model, 0, params, "r", 1:2)
})

test_that("what lanes cannot take is solved member by member", {
  stiff <- de_model(d(x) ~ -k * (x - cos(t)))
  expect_mean_of_members(stiff, 0:5, list(x = 0, k = 1), "k", c(1, 1e7))
  switching <- de_model(d(x) ~ ifelse(x < 2, k, 0.1))
  expect_mean_of_members(switching, 0:5, list(x = 0, k = 1), "k", 1:2)
  renewal <- de_model(d(x) ~ b * distributed_lag(x, m) - x)
  expect_mean_of_members(renewal, 0:5, list(x = 1, b = 1, m = spline_density(1:2)), "b", 1:2)
  doses <- data.frame(var = "x", time = 2.5, value = 3, method = "add")
  expect_mean_of_members(decay_model(), 0:5, list(x = 1, k = 1), "k", 1:2, events = doses)
  expect_mean_of_members(decay_model(), 0:5, list(x = 1, k = 1), "k", 1:2, solver = "desolve")
})

test_that("the sharpshooter ensemble agrees with the published equations under deSolve", {
  days <- as.double(badajoz_temperature$date)
  low <- approxfun(days + 4 / 24, badajoz_temperature$tmin)
  high <- approxfun(days + 16 / 24, badajoz_temperature$tmax)
  heat <- function(t) (high(t) + low(t)) / 2 - (high(t) - low(t)) / 2 * cospi(2 * (t - 4 / 24))
  hatch <- function(x) max(0, exp(0.002 * x) - exp(0.002 * 47.1 - (47.1 - x) / 3.61) - 1.03)
  times <- as.double(as.Date("2003-01-01")) + c(0, 5, 10, 15)
  rates <- function(t, y, a1) {
    x <- heat(t - 180)
    birth <- max(0, -701.19 + a1 * x - 1.113 * x^2) / max(20, -1616.2 + 147.92 * x - 3.0264 * x^2)
    eggs <- if (t - 6.3 > times[[1L]]) deSolve::lagvalue(t - 6.3, 1L) else 100
    list(c(birth * y[[2L]] - (hatch(x) + 0.02) * y[[1L]],
           hatch(heat(t - 186.3)) * eggs - 0.0125 * y[[2L]]))
  }
  expected <- lapply(c(56.5, 57.7), function(a1) {
    deSolve::dede(c(E = 100, A = 50), times, rates, a1, rtol = 1e-9, hmax = 0.02)[, -1L]
  })
  params <- c(attr(sharpshooter_sim, "parameters"), list(
    E = 100, A = 50, tau = 6.3, a1 = point_masses(c(56.5, 57.7)),
    Tmin = time_spline(days, badajoz_temperature$tmin),
    Tmax = time_spline(days, badajoz_temperature$tmax)
  ))
  found <- de_solve(de_catalog("sharpshooter"), times, params)
  expect_equal(as.matrix(found[c("E", "A")]), (expected[[1L]] + expected[[2L]]) / 2,
               tolerance = 1e-6)
})

test_that("an average is the same on any number of threads", {
  average <- function(threads) {
    withr::local_options(lagfit.threads = threads)
    de_solve(de_catalog("hutchinson"), 0:10,
             list(X = 100, K = 1, r = spline_density(c(0.2, 0.6)), tau = spline_density(1:2)))
  }
  expect_identical(average(1L), average(2L))
})

test_that("an average that cannot be had says why", {
  solve <- function(model, ..., times = 0:3) de_solve(model, times, list(x = 1, ...))
  expect_error(solve(de_model(d(x) ~ k * x^2), k = point_masses(c(0.1, 2))), "With `k` = 2: ",
               class = "lagfit_error_solve")
  expect_error(solve(de_model(d(x) ~ -lag(x, tau)), tau = spline_density(c(-1, 1))), "`tau` = -1",
               class = "lagfit_error_solve")
  many <- point_masses(1:1000)
  expect_error(solve(de_model(d(x) ~ -a * b * x), a = many, b = many), "1000000 members",
               class = "lagfit_error_limit")
  expect_error(solve(decay_model(), k = many, times = 0:40000), class = "lagfit_error_limit")
  expect_warning(solve(de_model(d(x) ~ sin(1e5 * k^2)), k = spline_density(0:1)), "`k`",
                 class = "lagfit_warning_quadrature")
  edited <- decay_truth()
  edited$values[[1L]] <- -1
  expect_error(solve(decay_model(), k = edited), class = "lagfit_error_damaged")
  expect_error(solve(de_model(d(x) ~ distributed_lag(x, k)), k = point_masses(1:2)),
               "spline_density", class = "lagfit_error_value")
})
