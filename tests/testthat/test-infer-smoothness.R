# Simulated data of a curve itself, for which the model is linear and all has a closed form.
curve_nodes_at <- seq(0, 10, 0.5)
curve_data <- function(seed, truth = sin) {
  time <- seq(0, 10, 0.125)
  data.frame(time, y = truth(time) + with_seed(seed, rnorm(81L, 0, 0.3)))
}
fit_curve <- function(data, roughness, ...) {
  de_fit(de_model(y ~ level), data, list(level = time_spline(curve_nodes_at, 1)), t0 = 0,
         roughness = roughness, control = de_control(robust = FALSE), ...)
}

test_that("the automatic weight is that of the restricted likelihood, from a Bayesian covariance", {
  data <- curve_data(1L)
  basis <- apply(diag(21L), 2L, function(v) stats::approx(curve_nodes_at, v, data$time)$y)
  penalty <- crossprod(diff(diag(21L), differences = 2L)) / 0.5^3
  precision <- function(p) crossprod(basis) / exp(2 * p[[2L]]) + exp(p[[1L]]) * penalty
  best <- stats::optim(c(0, -1), function(p) {
    right <- crossprod(basis, data$y) / exp(2 * p[[2L]])
    sum(data$y^2) / exp(2 * p[[2L]]) - sum(right * solve(precision(p), right)) + 162 * p[[2L]] +
      determinant(precision(p))$modulus - 19 * p[[1L]]
  })$par
  fit <- fit_curve(data, "auto")
  expect_equal(unname(coef(fit)),
               drop(solve(precision(best), crossprod(basis, data$y))) / exp(2 * best[[2L]]),
               tolerance = 0.01)
  expect_close(sqrt(diag(vcov(fit)) / diag(solve(precision(best)))), rep(1.05, 21L), 0.1)
  expect_equal(coef(fit_curve(data, fit$roughness)), coef(fit), tolerance = 1e-5)
  expect_identical(coef(fit_curve(data, list(level = "auto"))), coef(fit))
})

test_that("intervals allow for the bias of smoothing, whoever chose the weight", {
  for (roughness in list("auto", c(level = 1e3))) {
    held <- vapply(1:20, function(seed) {
      limits <- confint(suppressWarnings(fit_curve(curve_data(seed), roughness)))
      limits[, 1L] < sin(curve_nodes_at) & sin(curve_nodes_at) < limits[, 2L]
    }, logical(21L))
    expect_gt(mean(held), 0.92)
  }
})

test_that("a straight line is smoothed to one, and `auto` needs a curve", {
  fit <- fit_curve(curve_data(2L, function(time) time / 5), "auto")
  expect_lt(attr(logLik(fit), "df"), 4.5)
  expect_refusal(de_fit(de_model(y ~ a * t), curve_data(1L), roughness = "auto"), "argument",
                 "no time spline or kernel")
})

test_that("a density's smoothing can be chosen, and its bands then have no gaps", {
  decay <- de_model(d(x) ~ -k * x)
  truth <- spline_density(0:6 / 2, c(0, 2, 3, 2, 1, 0.3, 0))
  data <- de_solve(decay, seq(0, 8, 0.1), list(x = 10, k = truth))
  data$x <- data$x + with_seed(1L, rnorm(81L, 0, 0.02))
  fit <-
    de_aggregate(decay, data, list(k = spline_density(0:12 / 4)), c(x = 10), smoothing = "auto")
  band <- de_density(fit)
  expect_gt(mean(band$lower <= predict(truth, band$value) &
                   predict(truth, band$value) <= band$upper),
            0.9)
  expect_lt(mean(band$upper - band$lower), 0.5)
})

test_that("a summary says where each node is", {
  data <- transform(curve_data(1L), time = as.Date("2020-03-01") + round(8 * time))
  nodes <- as.Date("2020-03-01") + 0:4 * 20
  fit <- de_fit(de_model(y ~ level), data, list(level = time_spline(nodes, 1)))
  expect_identical(summary(fit)$remarks, paste("at", nodes))
})

test_that("a bootstrap and a profile of a smoothed fit are centred on it, and as wide as Wald's", {
  for (roughness in list("auto", c(level = 1e3))) {
    fit <- suppressWarnings(fit_curve(curve_data(3L), roughness))
    errors <- sqrt(diag(vcov(fit)))
    boot <- de_bootstrap(fit, 300L, seed = 1L)
    expect_lt(max(abs(colMeans(boot$estimates) - coef(fit)) / errors), 0.25)
    expect_close(sqrt(diag(vcov(boot))), errors, 0.2, floor = 0)
    width <- function(method) diff(c(confint(fit, 4L, method = method)))
    # Far from a smooth that misses the data, sigma grows, and the profile is the wider.
    expect_true(width("profile") > 0.9 * width("wald") && width("profile") < 2 * width("wald"))
    term <- de_derive(fit, 2 * `level[4]`, method = "profile")
    expect_close(term$conf.high - term$conf.low, 2 * width("profile"), 0.05, floor = 0)
  }
})

test_that("a prediction has each estimated rate with its band, also under a scenario", {
  data <- transform(curve_data(1L), y = exp(y / 10 - 0.2 * time))
  fit <- de_fit(de_model(d(y) ~ -k * y), data, list(k = time_spline(0:5 * 2, 0.2)),
                noise = "lognormal", roughness = "auto")
  found <- predict(fit, times = c(2, 3, 4), interval = "confidence", se.fit = TRUE)
  expect_equal(found$fit$k, unname(c(coef(fit)[2L], mean(coef(fit)[2:3]), coef(fit)[3L])))
  expect_equal(found$se.fit$k[[1L]], sqrt(vcov(fit)[2L, 2L]))
  expect_equal(c(found$fit$k_lower[[1L]], found$fit$k_upper[[1L]]), c(confint(fit, 2L)),
               tolerance = 0.01)
  futures <- simulate(fit, 400L, 1L, times = 2)
  expect_equal(sd(futures$k), found$se.fit$k[[1L]], tolerance = 0.2)
  expect_equal(predict(fit, times = 2, params = list(k = ~ k / 2))$k, found$fit$k[[1L]] / 2)
  boot <- de_bootstrap(fit, 50L, seed = 1L)
  expect_true(all(c("k", "k_lower") %in% names(predict(boot, times = 2))))
})

test_that("nodes that the data leave open have the band of what is possible", {
  withr::local_seed(1)
  fit <- suppressWarnings(fit_decay(decay_data(), list(k = spline_density(0:20 / 7))))
  expect_false(all(fit$inference$determined))
  for (bootstrap in list(NULL, de_bootstrap(fit, 30L))) {
    band <- de_density(fit, at = 1:5 / 2, type = "cumulative", bootstrap = bootstrap)
    truth <- predict(decay_truth(), band$value, "cumulative")
    expect_true(all(band$lower <= truth & truth <= band$upper))
  }
})

test_that("an optimum that the first weight hides is found at the chosen one", {
  model <- de_model(d(x) ~ b * (1 + A * sin(w * t)) - x)
  truth <- list(x = 2, A = 0.3, w = 1.3, b = time_spline(0:60, 2 + sin(0:60 / 9)))
  data <- de_solve(model, 0:120 / 2, truth)[c("time", "x")]
  data$x <- data$x + with_seed(1L, rnorm(121L, 0, 0.2))
  fit <- de_fit(model, data, list(b = time_spline(seq(0, 60, 3), 1), w = 1),
                roughness = c(b = "auto"))
  expect_equal(coef(fit)[["w"]], 1.3, tolerance = 0.02)
})
