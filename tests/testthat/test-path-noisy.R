# The likelihood of a noisy path, beside that of the whole series as one normal vector.

test_that("the Nile has its exact likelihood, residuals and smoothed path", {
  fit <- fit_nile()
  expect_lt(abs(logLik(fit) + 635.31753), 0.005)
  expect_same(c(coef(fit), spreads_of(fit)), c(0.128859, 893.324, 61.586, 112.708), 0.005)
  k <- coef(fit)[["k"]]
  path <- function(t) coef(fit)[["mu"]] + (1100 - coef(fit)[["mu"]]) * exp(-k * t)
  between <- function(a, b) reverting_covariance(a, b, k, spreads_of(fit)[[1L]])
  whole <- between(0:99, 0:99) + diag(spreads_of(fit)[[2L]]^2, 100L)
  errors <- c(Nile) - path(0:99)
  expect_lt(max(abs(residuals(fit, "pearson") - innovations(errors, whole))), 0.005)
  times <- c(10, 40.3, 99, 101, 130)
  gain <- between(times, 0:99) %*% solve(whole)
  found <- predict(fit, times = times, se.fit = TRUE)
  expect_same(found$fit$x, path(times) + gain %*% errors, 1e-3)
  # The standard error adds that of the coefficients to the path's own.
  own <- sqrt(diag(between(times, times) - gain %*% between(0:99, times)))
  curves <- trace_curves(fit, list(fit$estimate), rep(1L, 5L), times, with_variance = TRUE)[[1L]]
  expect_same(sqrt(curves$own_variance), own, 0.01)
  errors <- delta_errors(fit, curves)$errors
  expect_true(all(errors > own, diff(errors[3:5]) > 0))
  # Drawn paths have the whole of that covariance, between times too.
  drawn <- simulate(fit, 2000L, 1L, times = c(98, 99, 101), uncertainty = FALSE, noise = FALSE)
  drawn <- matrix(drawn$x, ncol = 3L, byrow = TRUE)
  gain <- between(c(98, 99, 101), 0:99) %*% solve(whole)
  expect_same(cov(drawn), between(c(98, 99, 101), c(98, 99, 101)) -
                gain %*% between(0:99, c(98, 99, 101)), 0.15)
  expect_lt(max(abs(colMeans(drawn) - path(c(98, 99, 101)) - gain %*% (c(Nile) - path(0:99)))), 6)
})

test_that("the lynx have their exact likelihood, with a delay and no error of observation", {
  fit <- de_fit(de_model(d(x) ~ -a * (lag(x, tau) - mu)),
                data.frame(time = 1:113, x = log(lynx[-1L])),
                c(a = 0.4, tau = 2, mu = 7), c(x = 5.6), history = c(x = 5.6), t0 = 0,
                process = "additive")
  expect_lt(abs(logLik(fit) + 90.408), 0.05)
  expect_same(c(coef(fit), spreads_of(fit)[[1L]]), c(0.5054, 2.2366, 6.686, 0.53405), 0.005)
  expect_identical(spreads_of(fit)[[2L]], 0)
})

test_that("proportional noise in Gompertz's equation is additive in its logarithm", {
  for (seed in 1:3) {
    data <- withr::with_seed(seed, do.call(rbind, lapply(1:3, function(unit) {
      time <- c(0, sort(runif(20L, 0, 20)))
      x <- noisy_logs(function(x) 0.4 * log(50 / x), 5, 0.3, time)
      data.frame(unit, time, x = x * rlnorm(21L, 0, 0.2))
    })))
    fit <- de_fit(de_model(d(x) ~ k * x * log(mu / x)), data, fixed = c(x = 5), unit = "unit",
                  noise = "lognormal", process = "proportional")
    p <- as.list(coef(fit))
    exact <- vapply(split(data, data$unit), function(own) {
      log_normal_density(log(own$x / p$mu) - log(5 / p$mu) * exp(-p$k * own$time),
                         reverting_covariance(own$time, own$time, p$k, spreads_of(fit)[[1L]]) +
                           diag(spreads_of(fit)[[2L]]^2, 21L))
    }, 1)
    expect_lt(abs(logLik(fit) - sum(exact) + sum(log(data$x))), 0.05)
  }
})

test_that("a hidden state's noise reaches the data through a state or through integral()", {
  time <- 1:40
  whole <- function(level, sigma) {
    near <- outer(time, time, pmin)
    level^2 * near^2 * (3 * outer(time, time, pmax) - near) / 6 + diag(sigma^2, 40L)
  }
  data <- withr::with_seed(1, data.frame(time, x = time + c(rnorm(40L) %*% chol(whole(0.5, 1)))))
  models <- list(de_model(d(v) ~ a, d(x) ~ v), de_model(d(v) ~ a, x ~ integral(v)))
  for (model in models) {
    fit <- de_fit(model, data, fixed = c(v = 1, x = 0)[model$states], t0 = 0,
                  process = c(v = "additive"))
    exact <- log_normal_density(data$x - time - coef(fit)[["a"]] * time^2 / 2,
                                do.call(whole, as.list(spreads_of(fit))))
    expect_lt(abs(logLik(fit) - exact), 0.05)
    expect_gt(spreads_of(fit)[[1L]], 0.2)
  }
})

test_that("doses and infusions move the mean of a noisy path and leave its covariance", {
  events <- data.frame(var = "x", time = c(20.5, 50), value = c(600, 900), method = "add",
                       duration = c(0, 10))
  dosed <- function(k, t = 0:99) {
    600 * (t > 20.5) * exp(-k * (t - 20.5)) +
      90 / k * (exp(-k * pmax(t - 60, 0)) - exp(-k * pmax(t - 50, 0)))
  }
  data <- transform(nile_data(), x = x + dosed(0.2))
  fit <- fit_nile(data, events = events)
  p <- as.list(coef(fit))
  exact <- log_normal_density(data$x - dosed(p$k) - p$mu - (1100 - p$mu) * exp(-p$k * 0:99),
                              reverting_covariance(0:99, 0:99, p$k, spreads_of(fit)[[1L]]) +
                                diag(spreads_of(fit)[[2L]]^2, 100L))
  expect_lt(abs(logLik(fit) - exact), 0.05)
})

test_that("halving the grid's step moves neither the estimates nor the likelihood", {
  model <- de_model(d(X) ~ P * lag(X, tau) * exp(-lag(X, tau) / N0) - delta * X)
  fit <- de_fit(model, blowfly, c(P = 20, tau = 12, N0 = 180, delta = 0.1), time = "day",
                observe = c(X = "count"), noise = "lognormal", process = "proportional",
                control = de_control(restarts = 0L))
  finer <- refit(fit, estimate = with_warm(fit$estimate,
                                           refinement = fit$estimate$warm$refinement + 1L))
  expect_identical(finer$warm$refinement, fit$estimate$warm$refinement + 1L)
  expect_lt(abs(finer$log_likelihood - logLik(fit)), 0.05)
  expect_lt(max(abs(finer$theta - coef(fit)) / sqrt(diag(vcov(fit)))), 0.15)
})

test_that("the path is found where counts per interval fall to zero", {
  model <- de_model(d(S) ~ -b * S * I, d(I) ~ b * S * I - g * I, cases ~ increment(b * S * I))
  data <- data.frame(time = 1:30, cases = c(18, 25, 48, 72, 97, 154, 127, 125, 74, 71, 56, 35, 26,
                                            19, 17, 9, 1, 4, 2, 2, 3, 1, 0, 1, 0, 0, 1, 1, 0, 0))
  fit <- de_fit(model, data, c(b = 0.001, I = 10), c(S = 990, g = 0.25), t0 = 0, noise = "poisson",
                process = c(I = "proportional"), control = de_control(restarts = 0L))
  held <- lapply(c(0.05, 0.1, 0.15), function(level) {
    run_task(fit, hold_spread(warm_task(fit), process_level, 2L, 2L, level))
  })
  expect_identical(stops_of(held), rep("converged", 3L))
  expect_true(all(diff(c(logLik(fit), vapply(held, `[[`, 1, "log_likelihood"))) < 0))
})
