match_trajectory <- function(...) de_fit(..., method = "trajectory")

test_that("a blow-up at the start is no obstacle", {
  data <- data.frame(time = seq(0, 2, 0.25))
  data$x <- 1 / (1 - 0.4 * data$time)
  for (method in c("trajectory", "profiling")) {
    expect_recovers(de_fit(de_model(d(x) ~ a * x^2), data, c(a = 1.2), c(x = 1), method = method),
                    c(a = 0.4), 1e-4)
  }
  expect_error(de_fit(de_model(d(x) ~ a * x^2), data, c(a = 1.2), c(x = 1),
                      method = trajectory(rescue = FALSE)),
               "0.833", class = "lagfit_error_start")
})

test_that("profiling rescues a fit from a local minimum", {
  model <- de_model(d(x) ~ r * x * (1 - lag(x, tau)))
  data <- exact_data(model, seq(0, 30, 0.25), c(r = 1.8, tau = 1, x = 0.1))
  for (tau in c(1.3, 1.6)) {
    for (method in c("trajectory", "profiling")) {
      fit <- de_fit(model, data, c(r = 1.8, tau = tau), history = c(x = 0.1), method = method)
      expect_recovers(fit, c(r = 1.8, tau = 1), 1e-4)
    }
  }
  expect_warning(
    de_fit(model, data, c(r = 1.8, tau = 1.6), c(x = 0.1), method = trajectory(rescue = FALSE)),
    class = "lagfit_warning_poor_fit"
  )
})

test_that("hidden states and ragged times are fitted", {
  model <- de_model(d(A) ~ -k1 * A, d(B) ~ k1 * A - k2 * B)
  data <- data.frame(time = seq(0, 12, 0.5))
  data$A <- 10 * exp(-0.5 * data$time)
  data$B <- 10 * 0.5 / 0.3 * (exp(-0.2 * data$time) - exp(-0.5 * data$time))
  ragged <- transform(data, A = replace(A, c(FALSE, TRUE), NA), B = replace(B, c(TRUE, FALSE), NA))
  for (method in c("trajectory", "profiling")) {
    expect_recovers(de_fit(model, ragged, c(k1 = 1, k2 = 0.1), method = method),
                    c(k1 = 0.5, k2 = 0.2, A = 10), 1e-4)
    expect_recovers(de_fit(model, data[-2L], c(k1 = 1, k2 = 0.1), c(A = 10), method = method),
                    c(k1 = 0.5, k2 = 0.2), 1e-4)
  }
})

test_that("a mirror image that fits as well is reported as a rival", {
  model <- de_model(d(A) ~ -k1 * A, d(B) ~ k1 * A - k2 * B)
  data <- with_noise(exact_data(model, 0:15, c(k1 = 0.5, k2 = 0.2, A = 10, B = 0), "B"), 0.02)
  expect_warning(fit <- match_trajectory(model, data, fixed = c(B = 0)),
                 class = "lagfit_warning_rivals")
  expect_close(fit$rivals[1L, c("k2", "k1")], coef(fit)[c("k1", "k2")], 1e-3)
})

test_that("events are fitted through", {
  doses <- data.frame(var = "x", time = c(2, 5), value = 10, method = "add")
  data <- data.frame(time = seq(0.25, 9, 0.5))
  data$x <- rowSums(outer(data$time, c(2, 5), function(t, at) 10 * (t > at) * exp(-0.3 * (t - at))))
  fit <- match_trajectory(de_model(d(x) ~ -k * x), data, fixed = c(x = 0), t0 = 0, events = doses)
  expect_recovers(fit, c(k = 0.3), 1e-5)
})

test_that("an iteration limit is reported as not converged", {
  expect_warning(
    fit <- de_fit(de_catalog("hutchinson"), with_noise(hutchinson_data(), 0.1),
                  hutchinson_truth * 1.01,
                  noise = "lognormal", method = trajectory(rescue = FALSE),
                  control = de_control(max_iterations = 1)),
    class = "lagfit_warning_convergence"
  )
  expect_false(fit$converged)
  expect_match(fit$reason, "limit")
})

test_that("fits do not depend on the units of measurement", {
  data <- with_noise(hutchinson_data(), 0.1)
  for (method in c("profiling", "trajectory")) {
    plain <- coef(de_fit(de_catalog("hutchinson"), data, method = method))
    expect_close(plain[names(hutchinson_truth)], hutchinson_truth, 0.05)
    for (units in list(c(86400, 1e6, 0), c(1 / 365, 1e-9, 1990))) {
      scaled <- data.frame(time = units[[3L]] + data$time * units[[1L]], X = data$X * units[[2L]])
      found <- coef(de_fit(de_catalog("hutchinson"), scaled, method = method))
      expect_close(found[c("r", "tau", "K")] * c(units[[1L]], 1 / units[1:2]),
                   plain[c("r", "tau", "K")], 1e-3)
    }
  }
})

test_that("the dengue model is recovered from its stiff start", {
  model <- de_catalog("dengue_mosquito")
  known <- c(phi = 6.353, gamma = 0.121, muA = 0.0583, r = 0.5, beta = 0.7, muI = 0.0337, I = 0)
  truth <- c(muF = 0.0249, C = 3, muM = 0.0666)
  data <- exact_data(model, 0:50, c(known, truth, A = 0, F = 100, M = 30), c("A", "F", "M"))
  expect_recovers(match_trajectory(model, data, c(muF = 0.0337, C = 2, muM = 0.06), known), truth,
                  1e-4)
})

test_that("the lynx and hare reach their reference with no start", {
  model <- de_model(d(hare) ~ (a - b * lynx) * hare, d(lynx) ~ (-g + e * hare) * lynx)
  fit <- function(method) {
    de_fit(model, real_data("lynx_hare"), time = "year", noise = noise_lognormal(pooled = TRUE),
           method = method)
  }
  reference <- c(a = 0.540159, b = 0.0271654, g = 0.796386, e = 0.0236947, hare = 34.6023,
                 lynx = 5.84451)
  expect_recovers(fit("trajectory"), reference, 1e-4)
  expect_close(deviance(fit("trajectory")), 2.018661, 1e-4)
  expect_recovers(fit("profiling"), reference, 0.02)
})

test_that("alpha-pinene reaches its reference with no start", {
  model <- de_model(
    d(pinene) ~ -(k1 + k2) * pinene, d(dipentene) ~ k1 * pinene,
    d(alloocimene) ~ k2 * pinene - (k3 + k4) * alloocimene + k5 * dimer,
    d(pyronene) ~ k3 * alloocimene, d(dimer) ~ k4 * alloocimene - k5 * dimer
  )
  fit <- function(method) {
    de_fit(model, real_data("alpha_pinene"), t0 = 0, noise = noise_normal(pooled = TRUE),
           method = method,
           fixed = stats::setNames(c(100, 0, 0, 0, 0), model$states))
  }
  reference <- c(k1 = 5.92585, k2 = 2.96340, k3 = 2.04728, k4 = 27.4468, k5 = 3.99795) * 1e-5
  expect_recovers(fit("trajectory"), reference, 1e-4)
  expect_close(deviance(fit("trajectory")), 19.872, 1e-4)
  expect_recovers(fit("profiling"), reference, 0.02)
})

test_that("the chytrid model fits its counts, and its product is named", {
  model <- de_model(d(C) ~ -(sr + muz) * C, d(S) ~ sr * fs * lag(C, Tmin) - ds * S,
                    d(Z) ~ eta * S - (sr + muz) * Z)
  data <- real_data("chytrid")
  fit <- function(method, start, fixed) {
    suppressWarnings(de_fit(
      model, data, start, c(fixed, muz = 0.2, C = 120, S = 0, Z = 0), t0 = 0, noise = "poisson",
      observe = c(Z = "count"), history = c(C = 0), method = method
    ))
  }
  start <- c(sr = 2, ds = 2, Tmin = 2.9, eta = 10)
  fits <- lapply(c("trajectory", "profiling"), fit, start, c(fs = 0.9))
  expect_true(fits[[1L]]$converged)
  expect_gt(stats::cor(fitted(fits[[1L]]), data$count), 0.9)
  expect_recovers(fits[[2L]], coef(fits[[1L]]), 0.03)
  open <- fit("trajectory", c(start[-2L], fs = 0.9), c(ds = 3))
  expect_match(de_diagnose(open)$message, "fs * eta", fixed = TRUE, all = FALSE)
})

test_that("the real aphids meet their references, and bound s from below only", {
  aphids <- real_data("cotton_aphids")
  aphids <- transform(aphids, N = replace(aphids / 20, aphids == 0, NA), block = factor(block))
  fit <- function(...) {
    de_fit(de_catalog("aphid_gmm"), aphids, time = "week", unit = c("water", "nitrogen", "block"),
           effects = list(lambda ~ water * nitrogen + block, delta ~ water * nitrogen + block),
           noise = "lognormal", ...)
  }
  references <- list(c(1, 80.2538, 1.2505), c(2.3, 60.1536, 1.1550), c(4, 54.8326, 1.1023))
  for (reference in references) {
    matched <- fit(fixed = c(s = reference[[1L]]), method = "trajectory")
    expect_close(c(deviance(matched), coef(matched)[["lambda.(Intercept)"]]), reference[-1L], 1e-4)
    profiled <- fit(fixed = c(s = reference[[1L]]))
    expect_lt(abs(coef(profiled)[["lambda.(Intercept)"]] - reference[[3L]]), 0.03)
  }
  for (method in c("trajectory", "profiling")) {
    free <- suppressWarnings(fit(method = method))
    expect_match(de_diagnose(free)$message, "`s` a lower bound only", all = FALSE)
    expect_gt(confint(free, "s")[[1L]], 2.3)
    expect_identical(confint(free, "s")[[2L]], Inf)
  }
})

test_that("replicates of a treatment are solved once, to the same fit", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, 1.2) / K))
  data <- do.call(rbind, lapply(1:24, function(id) {
    exact <- de_solve(model, 0:15, c(X = 1, r = c(0.6, 0.9)[[id %% 2L + 1L]], K = 5))
    cbind(with_noise(exact, 0.1, id), id = id, group = letters[[id %% 2L + 1L]])
  }))
  fit <- function(data) {
    de_fit(model, data, c(r = 0.7, K = 4), c(X = 1), unit = "id", effects = r ~ group, t0 = 0,
           noise = "lognormal", method = trajectory(rescue = FALSE))
  }
  alike <- fit(data)
  apart <- fit(transform(data, time = time * (1 + 1e-10 * id)))
  expect_equal(coef(alike), coef(apart), tolerance = 1e-6)
  expect_equal(vcov(alike), vcov(apart), tolerance = 1e-4)
  expect_lt(alike$estimate$work, apart$estimate$work / 4)
})
