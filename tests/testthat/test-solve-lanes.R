# Four or more units of small ordinary equations are solved side by side, in vector lanes.

solve_each <- function(model, times, units, events = NULL, ...) {
  do.call(rbind, lapply(seq_len(nrow(units)), function(i) {
    own <- if (!is.null(events)) events[events$id == units$id[[i]], -1L]
    de_solve(model, times, as.list(units[i, names(units) != "id", drop = FALSE]), NULL, own, ...)
  }))
}

expect_as_alone <- function(model, times, units, events = NULL, tolerance = 1e-7, ...) {
  alone <- solve_each(model, times, units, events, ...)
  found <- de_solve(model, times, events = events, units = units, ...)[names(alone)]
  for (name in names(alone)) {
    expect_lt(max(abs(found[[name]] - alone[[name]])), tolerance * max(abs(alone[[name]])))
  }
}

test_that("repeated doses give the closed form, whatever a unit's place and the threads", {
  withr::local_seed(1)
  units <- data.frame(id = 1:75, ka = runif(75L, 1, 3), k = runif(75L, 0.05, 0.5))
  model <- de_model(d(A) ~ -ka * A, d(B) ~ ka * A - k * B, C ~ B / 20)
  doses <- data.frame(var = "A", time = c(0, 12, 24), value = 100, method = "add")
  solve <- function(rows, threads = 1L) {
    withr::local_options(lagfit.threads = threads)
    de_solve(model, 0:36, c(A = 0, B = 0), events = doses, units = units[rows, ])
  }
  found <- solve(1:75)
  exact <- Reduce(`+`, lapply(doses$time, function(at) {
    oral_curve(pmax(found$time - at, 0), 100, units$ka[found$id], units$k[found$id], 20)
  }))
  expect_lt(max(abs(found$C - exact)), 1e-8)
  expect_equal(found$A[found$time == 12], 100 * exp(-12 * units$ka), tolerance = 1e-6)
  expect_identical(solve(1:75, 2L), found)
  rows <- c(70L, 3L, 41L, 33L, 9L)
  expect_identical(solve(rows)$C, c(matrix(found$C, 37L)[, rows]))
})

test_that("each unit has its own events of every kind", {
  withr::local_seed(2)
  model <- de_model(d(N) ~ r * N * (1 - N / 50) - 0.1 * N * P, d(P) ~ 0.02 * N * P - 0.3 * P,
                    total ~ integral(N))
  for (round in 1:5) {
    units <- data.frame(id = 1:9, r = runif(9L, 0.5, 1.5), N = runif(9L, 5, 20), P = rexp(9L))
    events <- data.frame(id = sample(9L, 40L, TRUE), var = sample(c("N", "P"), 40L, TRUE),
                         time = sample(c(0:11, runif(12L, 0, 10)), 40L, TRUE), value = rexp(40L),
                         method = c("add", "add", "multiply", "replace"),
                         duration = c(2.5, 0, 0, 0))
    expect_as_alone(model, 0:10, units, events)
  }
})

test_that("units that lanes do not suit are solved as they are alone", {
  relaxing <- de_model(d(y) ~ -k * (y - z), d(z) ~ -0.1 * z)
  expect_as_alone(relaxing, 0:50, data.frame(id = 1:6, k = 10^(0:5), y = 0, z = 1))
  seeded <- de_model(d(N) ~ r * N * (1 - N))
  units <- data.frame(id = 1:5, r = 1, N = 10^-c(1, 6, 12, 20, 30))
  found <- de_solve(seeded, seq(0, 80, 2), units = units)
  expect_lt(max(abs(found$N - plogis(found$time + qlogis(units$N[found$id])))), 1e-6)
  # The second state is in units far too small for the first one's tolerance.
  scaled <- de_model(d(x) ~ -0.01 * x, d(y) ~ -k * y)
  found <- de_solve(scaled, 0:10, c(x = 1, y = 1e-12), units = data.frame(k = 1:4 / 4))
  expect_lt(max(abs(found$y / (1e-12 * exp(-found$unit / 4 * found$time)) - 1)), 1e-5)
  trough <- de_model(d(s) ~ 1, d(I) ~ a * (s - 10) * I)
  found <- de_solve(trough, c(0, 20), c(s = 0, I = 1), units = data.frame(a = 1:4 / 3))
  expect_equal(found$I, rep(1, 8L), tolerance = 1e-6)
})

test_that("a unit with no solution is named, and limits on steps hold", {
  blowing <- de_model(d(x) ~ a * x^2)
  units <- data.frame(a = c(-1, 0.01, 0.02, 2, 0.03, 3))
  expect_refusal(de_solve(blowing, 0:5, c(x = 1), units = units), "solve", "In row 4 of `units`")
  swinging <- de_model(d(x) ~ v, d(v) ~ -w * x)
  expect_refusal(de_solve(swinging, c(0, 10), c(x = 1, v = 0), units = data.frame(w = 1:4),
                          solver = de_solver(max_steps = 20)), "solve", "In row 1 of `units`")
})

test_that("a fit in lanes has the estimates and standard errors of nls()", {
  local_textbook()
  withr::local_seed(3)
  data <- expand.grid(time = c(0.5, 1, 2, 4, 8, 16), id = 1:40)
  data$time <- data$time * runif(nrow(data), 0.8, 1.2)
  data$dose <- runif(40L, 50, 150)[data$id]
  data$C <- oral_curve(data$time, data$dose, 1.2, 0.15, 20) + rnorm(nrow(data), 0, 0.1)
  start <- c(ka = 1, k = 0.1, v = 15)
  fit <- de_fit(de_model(d(A) ~ -ka * A, d(B) ~ ka * A - k * B, C ~ B / v), data, start, c(B = 0),
                unit = "id", t0 = 0, known = c(A = "dose"), method = trajectory(rescue = FALSE))
  peer <- nls(C ~ oral_curve(time, dose, ka, k, v), data, start)
  expect_close(coef(fit)[names(start)], coef(peer), 1e-5)
  expect_close(diag(vcov(fit))[names(start)], diag(vcov(peer)), 1e-4)
})
