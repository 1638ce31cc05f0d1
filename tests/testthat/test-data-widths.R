# A rate `a exp(-k t)` that is counted over the last `width` before each time.
counted_decay <- function(times, width = 1) {
  data.frame(time = times, y = 250 * (exp(-0.2 * (times - width)) - exp(-0.2 * times)))
}
fit_counted <- function(count, data, ...) {
  model <- de_model(list(d(X) ~ -k * X, count))
  data$y <- data$y * (1 + 1e-4 * cos(seq_along(data$y)))
  de_fit(model, data, noise = "lognormal", ...)
}
expect_rate <- function(fit) expect_equal(coef(fit), c(k = 0.2, X = 50), tolerance = 1e-3)

test_that("a count with a width covers that, whatever rows there are", {
  withr::local_seed(1)
  for (width in c(0.5, 1, 3)) {
    times <- width + c(0, sort(runif(9, 0, 10)))
    fit <- fit_counted(eval(bquote(y ~ increment(X, .(width)))), counted_decay(times, width))
    expect_rate(fit)
    expect_equal(predict(fit, times = times[c(4L, 9L)])$y, fitted(fit)[c(4L, 9L)], tolerance = 1e-6)
    expect_equal(de_derive(fit, x = at(y, 7))$estimate, counted_decay(7, width)$y, tolerance = 1e-3)
  }
  expect_error(de_model(d(X) ~ -X, y ~ increment(X, 0)), "width")
  expect_error(de_model(d(X) ~ -X, y ~ increment(X, t)), "width")
})

test_that("deSolve gets the same counts and steps", {
  skip_if_not_installed("deSolve")
  model <- de_model(d(X) ~ stepwise(u) - X, y ~ increment(X, 2))
  input <- list(u = time_spline(c(0, 3, 6), c(1, 4, 2)))
  own <- de_solve(model, 0:8, c(input, X = 0))
  expect_equal(own$X[[4L]], 1 - exp(-3), tolerance = 1e-6)
  expect_equal(own$y[[4L]], 2 + exp(-3) - exp(-1), tolerance = 1e-6)
  theirs <- deSolve::dede(c(X = 0, integral_1 = 0), 0:8, as_desolve(model, inputs = input), NULL,
                          rtol = 1e-9, atol = 1e-9)
  expect_equal(theirs[, "y"], own$y, tolerance = 1e-4)
  expect_error(de_model(d(X) ~ -stepwise(X)), "measured input")
})

test_that("a hole in a schedule, or a first interval unlike the rest, needs a width", {
  data <- counted_decay(1:10)
  count <- y ~ increment(X)
  expect_error(fit_counted(count, data[-7L, ], t0 = 0), "increment(expr, 1)", fixed = TRUE)
  expect_error(fit_counted(count, data), "that row is the start", class = "lagfit_error_interval")
  expect_error(fit_counted(count, data, t0 = -3), "a time of 4", class = "lagfit_error_interval")
  expect_rate(fit_counted(count, within(data, y[[7L]] <- NA), t0 = 0))
  trap <- within(data, y[[8L]] <- y[[7L]] + y[[8L]])[-7L, ]
  expect_rate(fit_counted(y ~ increment(X, width = NULL), trap, t0 = 0))
})

test_that("rows of an input never end an interval", {
  data <- rbind(counted_decay(1:10), data.frame(time = c(0, 1:10 - 0.04), y = NA))
  data$u <- 1 + 1e-9 * data$time
  for (table in list(transform(data, u = 1), data, data[-20L, ])) {
    expect_rate(fit_counted(y ~ increment(u * X), table, known = "u"))
  }
})

test_that("a predicted count does not depend on the other rows", {
  fit <- fit_counted(y ~ increment(X), counted_decay(1:10), t0 = 0)
  for (times in list(c(5, 6, 10), 9, c(2, 11, 15, 16))) {
    expect_equal(predict(fit, times = times)$y, counted_decay(times)$y, tolerance = 1e-3)
  }
})

test_that("a held input keeps each value until the next", {
  course <- function(u) {
    Reduce(function(x, level) 2.5 * level + (x - 2.5 * level) * exp(-0.8), u[-length(u)], 1,
           accumulate = TRUE)
  }
  table <- function(u, times = seq_along(u) - 1, jar = 1) {
    data.frame(time = times, u = u, jar = jar, x = course(u) + 1e-4 * cos(seq_along(u)))
  }
  expect_steps <- function(rate, data, ...) {
    fit <- de_fit(de_model(list(rate)), data, known = "u", ...)
    expect_equal(coef(fit)[c("a", "k")], c(a = 2, k = 0.8), tolerance = 1e-3)
    fit
  }
  expect_steps(d(x) ~ a * u - k * x, table(rep(c(0, 1, 0), c(3, 4, 4))))
  u <- c(1, 3, 2, 5, 0, 4, 1, 2)
  held <- d(x) ~ a * stepwise(u) - k * x
  expect_steps(held, rbind(table(u), table(rev(u)[1:6], 0:5 + 0.5, 2)), unit = "jar")
  fit <- expect_steps(held, table(u))
  expect_equal(predict(fit, data.frame(time = 8:10, u = c(7, 1, 3)))$x,
               course(c(u, 7, 1, 3))[9:11], tolerance = 1e-3)
  expect_equal(predict(fit, times = 7, params = list(u = ~ u / 2))$x, course(u / 2)[[8L]],
               tolerance = 1e-3)
})

test_that("many lost counts, and those of other data, are not merged into the next", {
  data <- within(counted_decay(1:12), y[c(3, 6, 9, 11)] <- NA)
  count <- y ~ increment(u * X)
  expect_rate(fit_counted(count, cbind(data, u = 1), known = "u", t0 = 0))
  expect_error(fit_counted(count, cbind(data, u = 1 + 1e-9 * 1:12), known = "u", t0 = 0),
               class = "lagfit_error_interval")
  fit <- fit_counted(y ~ increment(X), counted_decay(1:10), t0 = 0)
  expect_error(logLik(fit, newdata = counted_decay(1:10)[-7L, ]), class = "lagfit_error_interval")
})

test_that("the first count has all of its width", {
  data <- counted_decay(1:10)
  expect_rate(fit_counted(y ~ increment(X, 7 / 7), data))
  expect_rate(fit_counted(y ~ increment(X, w), data, fixed = c(w = 1), t0 = "first"))
  expect_error(fit_counted(y ~ increment(X, 1), data, t0 = 1), class = "lagfit_error_interval")
  weeks <- data.frame(time = as.Date("2024-01-07") + 7 * 0:7, y = c(0, 2^(1:7)))
  fit <- de_fit(de_model(d(I) ~ r * I, y ~ increment(r * I, 7)), weeks, fixed = c(I = 1),
                noise = "poisson")
  expect_equal(unit_starts(fit), as.double(as.Date("2023-12-31")))
})

test_that("other data are read as the fit's inputs were", {
  model <- de_model(d(x) ~ a * u - k * x)
  jar <- function(jar, u, degree) {
    input <- time_spline(0:7, u, degree)
    x <- de_solve(model, 0:7, list(a = 2, k = 0.8, x = 1, u = input))$x
    data.frame(jar = jar, time = 0:7, u = u, x = x + 0.01 * cos(1:8))
  }
  pulses <- c(0, 0, 4, 4, 0, 0, 4, 4)
  fit <- de_fit(model, rbind(jar(1, 1:8, 1), jar(2, pulses, 1)), unit = "jar", known = "u")
  expect_gt(c(logLik(fit, newdata = jar(2, pulses, 1))), 15)
  fit <- de_fit(model, rbind(jar(1, pulses / 2, 0), jar(2, pulses, 0)), unit = "jar", known = "u")
  expect_equal(coef(fit), c(a = 2, k = 0.8), tolerance = 0.01)
})
