decay_at <- function(times, start = 0) {
  data.frame(time = times,
             A = 30 * exp(-0.2 * (times - start)) * (1 + 0.01 * cos(seq_along(times))))
}
fit_decay_from <- function(data, ...) {
  de_fit(de_model(d(A) ~ -k * A), data, noise = "lognormal", ...)
}

test_that("a given start needs its time, unless the data show that", {
  data <- decay_at(c(2, 3, 4, 6, 8, 12))
  expect_error(fit_decay_from(data, fixed = c(A = 30)), "`t0 = 0`.*`t0 = \"first\"`",
               class = "lagfit_error_start")
  expect_error(fit_decay_from(cbind(data, dose = 30), known = c(A = "dose")),
               class = "lagfit_error_start")
  right <- -coef(lm(log(A / 30) ~ 0 + time, data))[[1L]]
  expect_equal(coef(fit_decay_from(data, fixed = c(A = 30), t0 = 0))[["k"]], right,
               tolerance = 1e-5)
  expect_equal(unit_starts(fit_decay_from(data, fixed = c(A = 20), t0 = "first")), 2)
  expect_equal(unit_starts(fit_decay_from(data)), 2)
  expect_equal(unit_starts(fit_decay_from(rbind(data, c(0, NA)), fixed = c(A = 30))), 0)
  expect_equal(unit_starts(fit_decay_from(decay_at(1990:1999, 1990), fixed = c(A = 30))), 1990)
})

test_that("units that share their start begin together", {
  data <- rbind(cbind(decay_at(0:6), jar = 1), cbind(decay_at(2:6), jar = 2))
  expect_error(fit_decay_from(data, unit = "jar", effects = A ~ 1), "share the start of `A`")
  expect_equal(coef(fit_decay_from(data, unit = "jar", effects = A ~ 1, t0 = 0)), c(0.2, 30),
               tolerance = 0.02, ignore_attr = TRUE)
})

test_that("no event is dropped", {
  data <- rbind(cbind(decay_at(3:8, 1), jar = 1), cbind(decay_at(3:8, 2), jar = 2))
  doses <- data.frame(jar = 1:2, var = "A", time = 1:2, value = 30, method = "add")
  fit <- fit_decay_from(data, unit = "jar", fixed = c(A = 0), events = doses)
  expect_equal(unit_starts(fit), c(1, 2))
  expect_equal(coef(fit)[["k"]], 0.2, tolerance = 0.01)
  expect_error(update(fit, t0 = "first"), "before `t0`", class = "lagfit_error_events")
})

test_that("dates that a file leaves as text are times", {
  data <- decay_at(0:7)
  dated <- transform(data, time = format(as.Date("2024-02-25") + time))
  cull <- data.frame(var = "A", time = "2024-03-10", value = 0.5, method = "multiply")
  for (column in list(dated$time, factor(dated$time), paste0(dated$time, "T00:00"))) {
    fit <- fit_decay_from(replace(dated, "time", list(column)))
    expect_equal(coef(fit), coef(fit_decay_from(data)), tolerance = 1e-6)
    expect_equal(predict(fit, times = "2024-03-11", events = cull)$A,
                 coef(fit)[["A"]] * exp(-15 * coef(fit)[["k"]]) / 2, tolerance = 1e-5)
  }
  dated$time[[5L]] <- "2023-02-29"
  expect_error(fit_decay_from(dated), class = "lagfit_error_data")
})

test_that("one bound holds for every estimated value", {
  data <- transform(decay_at(0:7), A = rev(A))
  fit <- suppressWarnings(fit_decay_from(data, lower = 0))
  expect_equal(coef(fit), c(k = 0, A = exp(mean(log(data$A)))), tolerance = 1e-5)
  expect_equal(coef(suppressWarnings(update(fit, lower = 0.1)))[["k"]], 0.1)
})

test_that("a value that is recorded as its limit is censored", {
  data <- transform(decay_at(c(0, 1, 2, 4, 6, 8, 14, 18)), A = pmax(A * exp(0.2 * sin(1:8)), 3))
  fit <- de_fit(de_model(d(A) ~ -k * A), data, noise = noise_lognormal(limit = 3))
  misfit <- function(p) {
    z <- (log(data$A) - p[[1L]] + p[[2L]] * data$time) / exp(p[[3L]])
    -sum(ifelse(data$A > 3, dnorm(z, log = TRUE) - p[[3L]], pnorm(z, log.p = TRUE)))
  }
  right <- optim(c(3.4, 0.2, -2), misfit, control = list(reltol = 1e-14, maxit = 5000))$par
  expect_equal(coef(fit)[["k"]], right[[2L]], tolerance = 1e-4)
})

test_that("a model's zero is certain to be under a limit", {
  model <- de_model(d(A) ~ a * (t > 1), y ~ A)
  data <- data.frame(time = 0:7, y = c(0, 0, 2 * 1:6 * exp(0.1 * sin(1:6))))
  fits <- lapply(list(data, data[-(1:2), ]), function(data) {
    de_fit(model, data, t0 = 0, fixed = c(A = 0), noise = noise_lognormal(limit = 0.01))
  })
  expect_equal(coef(fits[[1L]])[["a"]], 2 * exp(mean(0.1 * sin(1:6))), tolerance = 1e-5)
  expect_equal(c(logLik(fits[[1L]])), c(logLik(fits[[2L]])), tolerance = 1e-6)
})

test_that("a later dose at the first sample does not place a known one", {
  dose <- data.frame(var = "A", time = 2, value = 1, method = "add")
  expect_error(fit_decay_from(decay_at(2:7), fixed = c(A = 30), events = dose),
               class = "lagfit_error_start")
})

test_that("text has no zone, so it does not pass for a local time", {
  first <- as.POSIXct("2024-01-10 08:00", tz = "America/New_York")
  fit <- fit_decay_from(transform(decay_at(0:7), time = first + 3600 * time))
  expect_error(predict(fit, times = "2024-01-10 14:00"), class = "lagfit_error_argument")
})

test_that("an integral has a given start, and a formula of time has none", {
  data <- data.frame(time = c(3, 7, 14, 21, 28, 42, 56))
  data$gas <- 100 * (1 - exp(-0.04 * data$time)) + with_seed(1L, rnorm(7L, 0, 0.1))
  model <- de_model(d(C) ~ -k * C, gas ~ integral(k * C))
  expect_refusal(de_fit(model, data), "start", "`integral(k * C)` is given")
  expect_equal(coef(de_fit(model, data, t0 = 0))[["k"]], 0.04, tolerance = 0.02)
  closed <- de_fit(de_model(gas ~ total * (1 - exp(-k * t))), data)
  expect_identical(predict(closed, times = 0)$gas, 0)
})
