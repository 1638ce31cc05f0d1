expect_finds <- function(model, times, truth, sigma, tolerance, start = NULL, seeds = 1:6) {
  exact <- exact_data(model, times, truth)
  for (seed in seeds) {
    fit <- suppressWarnings(de_fit(model, with_noise(exact, sigma, seed), start,
                                   noise = "lognormal"), classes = "lagfit_warning_rivals")
    expect_recovers(fit, truth[model$parameters], tolerance)
  }
}

test_that("a delay that is whole periods too long does not win by freeing the splines", {
  truth <- c(P = 8, tau = 14.8, N0 = 600, delta = 0.17, N = 500)
  expect_finds(de_catalog("nicholson"), seq(0, 200, 2), truth, 0.1, 0.2)
  expect_finds(de_catalog("nicholson"), seq(0, 200, 2), truth, 0.1, 0.2, replace(truth, "tau", 54))

  repressor <- de_model(d(M) ~ 1 / (1 + (lag(P, tau) / P0)^n) - mu * M, d(P) ~ M - mu * P)
  expect_finds(repressor, seq(0, 600, 10), c(tau = 20, P0 = 100, n = 5, mu = 0.03, M = 3, P = 100),
               0.05, 0.15)
})

test_that("a delay that really is a third of the record is kept", {
  truth <- c(P = 8, tau = 14.8, N0 = 600, delta = 0.17, N = 500)
  expect_finds(de_catalog("nicholson"), seq(0, 45, 0.25), truth, 0.03, 0.15)
})

test_that("two delays are found with no start", {
  model <- de_model(d(x) ~ r * x * (1 - 0.6 * lag(x, short) - 0.4 * lag(x, long)))
  expect_finds(model, seq(0, 40, 0.2), c(r = 1.2, short = 1, long = 2.6, x = 0.3), 0.03, 0.15)
})

test_that("a delay near zero, which matches any slope, does not hide the true one", {
  model <- de_catalog("mackey_glass")
  truth <- c(tau = 2, a = 2, b = 1, c = 10)
  data <- with_noise(exact_data(model, seq(0, 20, length.out = 100L), c(truth, X = 0.5)), 0.025)
  for (method in c("trajectory", "profiling")) {
    fit <- de_fit(model, data, c(tau = 3.13, a = 1.46, b = 2.54, c = 3.79), method = method)
    expect_recovers(fit, truth, 0.1)
  }
})

test_that("with few points, a good start is not lost to splines that interpolate", {
  model <- de_catalog("mackey_glass")
  truth <- c(tau = 2, a = 2, b = 1, c = 10)
  exact <- exact_data(model, seq(0, 20, length.out = 20L), c(truth, X = 0.5))
  delays <- vapply(1:25, function(seed) {
    coef(suppressWarnings(de_fit(model, with_noise(exact, 0.025, seed), truth)))[["tau"]]
  }, 1)
  expect_close(delays, rep(2, 25L), 0.05)
})

damped_data <- function(seed) {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  exact <- de_solve(model, 0:40, c(r = 0.6, tau = 2, K = 100, X = 20))
  exact$X <- exact$X * exp(withr::with_seed(seed, rnorm(41L, 0, 0.1)))
  list(model, exact, noise = "lognormal")
}

test_that("a delay that only frees the early record does not displace the one asked for", {
  for (seed in 1:15) {
    fit <- function(...) with_warnings(do.call(de_fit, c(damped_data(seed), list(...))))$value
    expect_close(coef(fit())[["tau"]], 2, 0.15)
    # Under a wrong K a long delay fits better, but no history could give its first stretch.
    expect_close(coef(fit(c(r = 0.6, tau = 2), fixed = c(K = 90)))[["tau"]], 2, 0.15)
  }
})

test_that("such a delay is a warning if it was estimated, and not if it is known", {
  fit <- function(...) with_warnings(do.call(de_fit, c(damped_data(1L), list(...))))$warnings
  expect_match(fit(c(r = 0.02, tau = 13), fixed = c(K = 90), lower = c(tau = 10))[["history"]],
               "do not determine `tau`")
  expect_false("history" %in% names(fit(c(r = 0.02), fixed = c(K = 90, tau = 13))))
})

test_that("a long delay does not win by taking outliers out of the equation's reach", {
  flies <- real_data("blowfly_culture1")
  for (zero in c(1, 0.1, 0.01)) {
    for (start in list(NULL, c(r = 0.222, K = 2.226, tau = 8.781))) {
      fit <- de_fit(de_catalog("hutchinson"), transform(flies, count = pmax(count, zero)), start,
                    time = "day", observe = c(X = "count"), noise = "lognormal")
      expect_close(coef(fit)[["tau"]], 8.8, 0.03)
    }
  }
})

test_that("a named weight keeps the signs and the optimum of a good start", {
  fit <- suppressWarnings(de_fit(
    de_catalog("hutchinson"), blowfly, c(r = 0.222, K = 2.226, tau = 8.781), time = "day",
    observe = c(X = "count"), method = profiling(1000, knots = 201)
  ))
  expect_close(coef(fit)[c("r", "tau")], c(0.201, 8.57), 0.01)
})

test_that("censored values do not take a delay away from its start, with a history or without", {
  model <- de_model(d(X) ~ a - k * lag(X, tau), y ~ X)
  truth <- c(a = 4, k = 0.35, tau = 1.3, X = 2)
  data <- merge(de_solve(model, 0:12, truth)[c("time", "y")], data.frame(id = 1:5))
  for (seed in 1:5) {
    noisy <- transform(data, y = with_seed(seed, rnorm(65L, y, 0.3)))
    fit <- function(...) {
      suppressWarnings(de_fit(model, noisy, ..., unit = "id", effects = X ~ 1,
                              noise = noise_normal(limit = 4)))
    }
    at_truth <- sum(ifelse(noisy$y < 4, pnorm(4, data$y, 0.3, log.p = TRUE),
                           dnorm(noisy$y, data$y, 0.3, log = TRUE)))
    expect_gt(logLik(fit(truth, history = c(X = 2), method = trajectory(rescue = FALSE))), at_truth)
    expect_close(coef(fit(c(a = 3.5, k = 0.3, tau = 1.1)))[["k"]], 0.35, 0.25)
  }
})

test_that("an integral over a long record is fitted by splines", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K) - c * X * integral(X))
  truth <- c(r = 0.8, tau = 2.2, K = 5, c = 1e-4)
  data <- with_noise(de_solve(model, 0:999 / 2, c(truth, X = 1)), 0.1)
  expect_within_errors(de_fit(model, data, truth * c(0.9, 0.9, 0.8, 1), noise = "lognormal"), truth)
})

test_that("with hidden states and no start, profiling finds a delay in reporting", {
  skip_on_cran()
  model <- de_model(d(S) ~ -beta * S * I / 1e5, d(E) ~ beta * S * I / 1e5 - E / 4,
                    d(I) ~ E / 4 - I / 5, cases ~ rho * lag(E, delay) / 4)
  known <- c(S = 99970, E = 20, I = 10)
  truth <- c(beta = 0.5, rho = 0.4, delay = 5)
  exact <- de_solve(model, 0:120, c(known, truth))
  for (seed in 1:6) {
    cases <- withr::with_seed(seed, rnbinom(121L, mu = exact$cases, size = 10))
    fit <- de_fit(model, data.frame(time = 0:120, cases = cases), fixed = known, noise = "negbin")
    expect_lt(max(abs(coef(fit)[names(truth)] - truth) / sqrt(diag(vcov(fit)))[names(truth)]), 3.5)
  }
})

test_that("a long delay that explains the rest of the record is found from a short start", {
  model <- de_model(d(X) ~ -a * X + b * lag(X, tau))
  truth <- c(a = 0.5, b = 0.25, tau = 6)
  exact <- de_solve(model, seq(0, 30, 0.5), c(truth, X = 10), history = c(X = 0))
  for (seed in 1:8) {
    data <- transform(exact, X = X + withr::with_seed(seed, rnorm(61L, 0, 0.05)))
    fit <- de_fit(model, data, replace(truth, "tau", 2.4))
    expect_close(coef(fit)[names(truth)], truth, 0.15)
  }
})

test_that("a lag that the data do not determine without a history says so", {
  time <- c(0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 24)
  curve <- function(t, ka, k, v, late) oral_curve(pmax(t - late, 0), 100, ka, k, v)
  model <- de_model(d(A) ~ -ka * A, d(C) ~ ka * lag(A, late) / v - k * C)
  start <- c(ka = 1, k = 0.1, v = 15, late = 0.4)
  for (seed in 1:8) {
    noise <- withr::with_seed(seed, rnorm(12L, 0, 0.08))
    data <- data.frame(time, C = curve(time, 1.2, 0.15, 20, 0.7) + noise)
    found <- with_warnings(de_fit(model, data, start, c(A = 100, C = 0)))
    expect_match(found$warnings[["history"]], "do not determine.*`late`.*`history` of `A`")
    expect_true(anyNA(confint(found$value, "late")))
    known <- with_warnings(update(found$value, start = start, history = c(A = 0)))$value
    peer <- nls(C ~ curve(time, ka, k, v, late), data, start)
    expect_close(coef(known)[names(start)], coef(peer), 1e-3)
  }
})

test_that("with an estimated history, solving gives the fitted values", {
  fit <- expect_no_warning(fit_flies())
  tau <- coef(fit)[["tau"]]
  past <- predict(fit, times = seq(0, tau, length.out = 400L))
  later <- blowfly$day > tau
  solved <- de_solve(de_catalog("hutchinson"), c(tau, blowfly$day[later]),
                     replace(coef(fit), "X", past$X[[400L]]),
                     history = list(X = time_spline(past$day, past$X, 3)))
  expect_close(solved$X[-1L], fitted(fit)[later], 0.01)
})

test_that("low weights do not lose a start that is at a better optimum", {
  flies <- subset(real_data("blowfly_culture1"), count > 0 & day < 130)
  # From deSolve with a history of six nodes. Low weights lead to tau = 15.6, which is less likely.
  start <- c(P = 9.1, tau = 17.7, N0 = 690, delta = 0.5)
  fit <- suppressWarnings(de_fit(de_catalog("nicholson"), flies, start, time = "day",
                                 observe = c(N = "count"), noise = "lognormal",
                                 control = de_control(restarts = 0)))
  expect_close(coef(fit)[names(start)], start, 0.1)
})

test_that("a hidden state that is fixed at zero was empty before the start", {
  model <- de_model(d(A) ~ -k * A, d(B) ~ k * A - m * B, d(C) ~ m * lag(B, tau) - C)
  truth <- c(k = 0.8, m = 0.3, tau = 2)
  empty <- c(A = 10, B = 0, C = 0)
  data <- exact_data(model, seq(0, 15, 0.5), c(truth, empty), c("A", "C"))
  fit <- de_fit(model, data, fixed = empty)
  expect_identical(fit$weight, Inf)
  expect_recovers(fit, truth, 1e-4)
  expect_output(print(summary(fit)), "History of B: constant")
})

test_that("a hidden state does not let the delay grow over the whole outbreak", {
  model <- de_model(d(S) ~ -b * S * I, d(I) ~ b * lag(S * I, tau) - g * I)
  exact <- exact_data(model, 0:50, c(b = 0.001, tau = 2, g = 0.25, S = 1000, I = 5), "I")
  for (seed in 1:8) {
    fit <- de_fit(model, with_noise(exact, 0.1, seed), noise = "lognormal")
    expect_lt(abs(coef(fit)[["tau"]] - 2), 3 * sqrt(vcov(fit)["tau", "tau"]))
  }
})

test_that("a kernel does not widen to free the record", {
  model <- de_model(d(N) ~ r * N * (1 - distributed_lag(N, gamma_kernel(shape, shape / tau)) / K))
  truth <- c(r = 0.6, K = 100, tau = 3.6)
  data <- with_noise(de_solve(model, 0:60, c(truth, shape = 6, N = 20)), 0.1)
  fit <- de_fit(model, data, c(r = 0.58, shape = 3.1, tau = 6, K = 91), noise = "lognormal")
  expect_close(coef(fit)[names(truth)], truth, 0.15)
})

test_that("a parameter that runs away is reported alike, however the data are rounded", {
  fit_scaled <- function(factor) {
    suppressWarnings(de_fit(de_model(d(N) ~ r * N * (1 - lag(N, 0.5) / K)),
                            transform(ChickWeight, weight = factor * weight), time = "Time",
                            unit = "Chick", observe = c(N = "weight"), effects = N ~ 1))
  }
  fits <- lapply(c(1, 1 + 1e-12), fit_scaled)
  for (fit in fits) expect_named(fit$inference$one_sided, "K")
  expect_identical(fits[[1L]]$reason, fits[[2L]]$reason)
  expect_equal(coef(fits[[1L]]), coef(fits[[2L]]), tolerance = 1e-4)
})

test_that("the daily blowflies give the short delay, however dear the first start is", {
  flies <- real_data("blowfly_culture1")
  fit <- function(...) {
    suppressWarnings(de_fit(de_catalog("hutchinson"), flies, ..., time = "day",
                            observe = c(X = "count")))
  }
  expect_close(coef(fit())[["tau"]], 9.11, 0.01)
  start <- c(r = 0.222, K = 2.226, tau = 8.781)
  alone <- fit(start, noise = "student", control = de_control(restarts = 0))
  expect_close(coef(alone)[["tau"]], 9.06, 0.01)
  expect_gt(logLik(fit(start, noise = "student")), logLik(alone) - 0.01)
})

test_that("in a short record a long delay does not win by freeing most of it", {
  model <- de_model(d(X) ~ a - k * lag(X, tau))
  truth <- c(a = 8, k = 0.4, tau = 1.5)
  exact <- de_solve(model, 0:15, c(truth, X = 4))
  for (seed in 1:40) {
    data <- transform(exact, X = with_seed(seed, rnorm(16L, X, 1.4)))
    expect_lt(coef(suppressWarnings(de_fit(model, data)))[["tau"]], 8)
  }
  counts <- transform(exact, X = with_seed(9L, rpois(16L, X)))
  fit <- suppressWarnings(de_fit(model, counts, truth, noise = "poisson"))
  expect_lt(coef(fit)[["tau"]], 3)
  expect_close(coef(suppressWarnings(update(fit))), coef(fit), 0.05)
})
