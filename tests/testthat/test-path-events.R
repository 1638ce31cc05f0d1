jumps <- data.frame(var = "X", time = c(6, 11.1, 14), value = c(0.5, 800, 1500),
                    method = c("multiply", "add", "replace"))

# Hutchinson's equation with those jumps, from deSolve.
jumping <- de_solve(de_catalog("hutchinson"), seq(0, 22, 0.25), c(hutchinson_truth, X = 1000),
                    events = jumps, solver = de_solver("desolve", rtol = 1e-10))

test_that("splines at a named weight jump with each unit's doses, as in the closed form", {
  local_textbook()
  doses <- data.frame(id = c(1, 1, 2, 2), var = "X", time = c(0, 4, 2.2, 5), value = c(5, 3, 4, 6),
                      method = "add", duration = c(0, 0, 0, 2))
  curve <- function(id, time, k, first) {
    since <- pmax(outer(time, doses$time, "-"), 0)
    width <- doses$duration[col(since)]
    left <- ifelse(width > 0, (exp(-k * pmax(since - width, 0)) - exp(-k * since)) / (k * width),
                   (since > 0) * exp(-k * since))
    first * exp(-k * time) + drop((left * outer(id, doses$id, "==")) %*% doses$value)
  }
  data <- expand.grid(time = 0:20 / 2, id = 1:2)
  data$X <- curve(data$id, data$time, 0.4, 2) * with_seed(1L, rlnorm(42L, 0, 0.03))
  for (link in c(identity, log)) {
    peer <- nls(link(X) ~ link(curve(id, time, k, first)), data, c(k = 0.4, first = 2))
    fit <- de_fit(decay_equation, data, unit = "id", events = doses, effects = X ~ 1,
                  noise = if (identical(link, log)) "lognormal" else "normal",
                  method = profiling(1e4))
    expect_close(coef(fit), coef(peer), 1e-3)
    expect_close(link(fitted(fit)), fitted(peer), 1e-3, floor = 1)
    expect_close(sqrt(diag(vcov(fit))), sqrt(diag(vcov(peer))), 0.02)
  }
})

test_that("every kind of jump is fitted with an unknown history, on either scale", {
  data <- with_noise(jumping[9:81, ], 0.02)
  for (noise in list("lognormal", noise_normal(power = 1))) {
    fit <- de_fit(de_catalog("hutchinson"), data, hutchinson_truth * 1.1, noise = noise,
                  events = jumps)
    expect_lt(fit$weight, Inf)
    expect_recovers(fit, hutchinson_truth, 0.01)
    before <- predict(fit, times = jumps$time)$X
    expect_close(predict(fit, times = jumps$time + 1e-5)$X,
                 c(0.5 * before[[1L]], before[[2L]] + 800, 1500), 1e-3)
    expect_close(predict(fit, times = jumping$time[82:89])$X, jumping$X[82:89], 0.05)
  }
})

test_that("refits and saved fits of splines keep their events, also those beyond the record", {
  path <- withr::local_tempfile()
  saveRDS(de_fit(de_catalog("hutchinson"), with_noise(jumping[9:53, ], 0.02), hutchinson_truth,
                 noise = "lognormal", events = jumps, method = profiling(1e3)), path)
  fit <- readRDS(path)
  expect_close(predict(fit, times = jumping$time[54:61])$X, jumping$X[54:61], 0.05)
  expect_recovers(update(fit, data = simulate(fit, seed = 1L, format = "data")[[1L]]),
                  hutchinson_truth, 0.02)
  expect_close(de_derive(de_bootstrap(fit, 30L, seed = 1L), r, tau)$std.error,
               sqrt(diag(vcov(fit)))[c("r", "tau")], 0.4)
})

test_that("a state that an event empties is not given a spline of its logarithm", {
  wash <- data.frame(var = "X", time = 4.2, value = 0, method = "replace")
  data <- data.frame(time = 0:20 / 2)
  data$X <- with(data, ifelse(time < 4.2, 4 - 3 * exp(-time / 2), 4 - 4 * exp((4.2 - time) / 2)))
  fit <- de_fit(de_model(d(X) ~ a - k * X), with_noise(data, 0.005), noise = "lognormal",
                events = wash, method = profiling(1e3))
  expect_recovers(fit, c(a = 2, k = 0.5, X = 1), 0.02)
})

test_that("two steps take an infusion, and refuse a jump", {
  drip <- data.frame(var = "X", time = 2, value = 12, method = "add", duration = 4)
  data <- data.frame(time = 0:100 / 10)
  data$X <- with(data, 5 * exp(-time / 2) +
                   6 * (exp(-pmax(time - 6, 0) / 2) - exp(-pmax(time - 2, 0) / 2)))
  fit_with <- function(events) {
    de_fit(decay_equation, with_noise(data, 0.002), events = events, method = "two_step")
  }
  expect_recovers(allow_splines(fit_with(drip)), c(k = 0.5), 0.01)
  expect_error(fit_with(drip[-5L]), "`events`", class = "lagfit_error_method")
})
