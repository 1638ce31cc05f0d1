fit_flies <- function(...) {
  de_fit(de_catalog("hutchinson"), blowfly, time = "day", observe = c(X = "count"),
         noise = "lognormal", ...)
}
fly_start <- c(r = 0.2, K = 2, tau = 9)

test_that("the blowfly estimates match an independent computation at each weight", {
  references <- list(`100` = c(r = 0.247, K = 2.50, tau = 9.78),
                     `1000` = c(r = 0.2066, K = 2.328, tau = 9.113),
                     `10000` = c(r = 0.2025, K = 2.303, tau = 8.988))
  for (weight in names(references)) {
    fit <- allow_splines(fit_flies(start = fly_start, method = profiling(as.double(weight), 201)))
    expect_recovers(fit, references[[weight]], 0.015)
    expect_identical(fit$weight, as.double(weight))
  }
})

test_that("the splines stay in phase with the data as the weight rises", {
  starts <- withr::with_seed(1L, replicate(12L, fly_start * stats::runif(3L, 0.95, 1.15), FALSE))
  for (start in c(starts, list(c(r = 0.2009354, K = 2.2789806, tau = 8.9997342)))) {
    fit <- allow_splines(fit_flies(start = start, method = profiling(1000, 201),
                                   control = de_control(restarts = 0)))
    expect_recovers(fit, c(r = 0.2066, K = 2.328, tau = 9.113), 0.015)
  }
})

test_that("the default weight lands where the blowfly estimates have settled, from any start", {
  fit <- expect_no_warning(fit_flies(start = fly_start))
  expect_recovers(fit, c(r = 0.222, K = 2.226, tau = 8.781), 0.12)
  expect_recovers(fit, c(r = 0.2011, K = 2.281, tau = 8.999), 0.01)
  expect_true(all(diff(fit$path$weight) > 0))
  expect_identical(fit$path$tau[[nrow(fit$path)]], coef(fit)[["tau"]])
  expect_recovers(fit_flies(), coef(fit)[names(fly_start)], 0.01)
})

test_that("a scoring rule takes the weight with the best score", {
  data <- with_noise(hutchinson_data(by = 0.5), 0.1)
  for (rule in c("cv", "sspe")) {
    fit <- de_fit(de_catalog("hutchinson"), data, hutchinson_truth, noise = "lognormal",
                  method = profiling(rule))
    expect_identical(fit$weight, fit$path$weight[[which.min(fit$path$score)]])
    # The model is true, so the lowest weight cannot predict best.
    expect_gt(fit$weight, fit$path$weight[[1L]])
    expect_recovers(fit, hutchinson_truth, 0.05)
  }
})

test_that("cross-validation scores the held-out points, which are fitted worse than the rest", {
  fit <- allow_splines(fit_flies(start = fly_start, method = profiling("cv"),
                                 control = de_control(restarts = 0)))
  lowest <- suppressWarnings(update(fit, method = profiling(fit$path$weight[[1L]])))
  expect_gt(fit$path$score[[1L]], 1.5 * deviance(lowest))
})

test_that("exact data give back their parameters by default", {
  recover <- function(model, times, truth, initial, start, observed = model$states) {
    data <- exact_data(model, times, c(truth, initial), observed)
    expect_recovers(expect_no_warning(de_fit(model, data, start)), truth, 1e-3)
  }
  recover(de_catalog("hutchinson"), seq(0, 30, 0.5), hutchinson_truth, c(X = 1000),
          c(r = 0.8, K = 1.5, tau = 1.5))
  recover(de_catalog("mackey_glass"), seq(0, 20, 0.2), c(a = 2, b = 1, c = 10, tau = 2), c(X = 0.5),
          c(a = 1.5, b = 0.8, c = 8, tau = 1.7))
  for (observed in list(c("V", "R"), "V")) {
    recover(fitzhugh_nagumo(), seq(0, 20, 0.25), c(a = 0.2, b = 0.2, c = 3), c(V = -1, R = 1),
            c(a = 0.3, b = 0.3, c = 2), observed)
  }
  recover(de_model(d(x) ~ r * x * (1 - lag(x, t1)) - a * x * y, d(y) ~ b * lag(x, t2) - y),
          seq(0, 30, 0.25), c(r = 1.8, a = 0.3, b = 0.8, t1 = 1, t2 = 2.5), c(x = 0.3, y = 0.2),
          c(r = 1.5, a = 0.4, b = 1, t1 = 1.2, t2 = 2))
})

test_that("no history is needed, and a known one is used", {
  model <- de_catalog("hutchinson")
  past <- list(X = time_spline(c(-2, -1, 0), c(3000, 200, 1000)))
  data <- exact_data(model, seq(0, 15, 0.25), hutchinson_truth, history = past)
  free <- de_fit(model, data, hutchinson_truth * 1.1, noise = "lognormal")
  expect_recovers(free, hutchinson_truth, 1e-3)
  noisy <- with_noise(data, 0.05)
  errors <- lapply(list(NULL, past), function(history) {
    sqrt(diag(vcov(de_fit(model, noisy, hutchinson_truth, noise = "lognormal", history = history))))
  })
  expect_lt(errors[[2L]][["r"]], errors[[1L]][["r"]])
  wrong <- suppressWarnings(de_fit(model, data, hutchinson_truth, noise = "lognormal",
                                   history = c(X = 1000),
                                   control = de_control(restarts = 0)))
  expect_gt(deviance(wrong), 1000 * deviance(free))
  pinned <- de_fit(model, noisy, hutchinson_truth, fixed = c(X = 1234), noise = "lognormal")
  expect_equal(predict(pinned, times = 0)$X, 1234)
})

test_that("measured inputs, steps included, drive the equations", {
  model <- de_model(d(x) ~ a * u - k * x)
  for (degree in c(0, 1, 3)) {
    u <- time_spline(c(0, 2.1, 4.4, 7.3), c(1, 4, 0, 2), degree)
    data <- de_solve(model, seq(0, 10, 0.5), list(a = 2, k = 0.7, x = 1, u = u))
    expect_recovers(de_fit(model, data, c(a = 1, k = 1), list(u = u)), c(a = 2, k = 0.7), 1e-3)
  }
})

test_that("bounds hold, and one that binds is reported", {
  data <- with_noise(hutchinson_data(by = 0.5), 0.05)
  expect_warning(
    fit <- de_fit(de_catalog("hutchinson"), data, c(r = 1, K = 1.5, tau = 1.9), upper = c(K = 1.9),
                  noise = "lognormal"),
    class = "lagfit_warning_bounds"
  )
  expect_identical(coef(fit)[["K"]], 1.9)
})

test_that("an integro-differential equation is recovered, and a basis too coarse is reported", {
  truth <- c(lambda = 1.212, delta = 0.00149, s = 2.3)
  weeks <- c(0, 1.14, 2.29, 3.57, 4.57, 5.57, 6.57)
  data <- exact_data(de_catalog("aphid_gmm"), weeks, c(truth, N = 0.2))
  fit <- function(...) {
    de_fit(de_catalog("aphid_gmm"), data, c(lambda = 1, delta = 0.003, s = 2), noise = "lognormal",
           ...)
  }
  expect_recovers(fit(), truth, 0.01)
  # The independent values for these settings are 1.361, 0.0070 and 1.82.
  found <- NULL
  coarse <- withCallingHandlers(
    fit(method = profiling(1e9, weeks, degree = 4), control = de_control(restarts = 0)),
    lagfit_warning = function(warning) {
      found <<- c(found, class(warning)[[1L]])
      invokeRestart("muffleWarning")
    }
  )
  expect_true("lagfit_warning_basis" %in% found)
  expect_close(coef(coarse)[c("lambda", "s")], c(1.361, 1.82), 0.02)
})

test_that("results are identical for any number of threads", {
  long <- with_noise(hutchinson_data(300), 0.1)
  for (method in list(profiling(100, 1201), "trajectory", "two_step")) {
    estimates <- lapply(1:2, function(threads) {
      allow_splines(de_fit(de_catalog("hutchinson"), long, hutchinson_truth, noise = "lognormal",
                           method = method, control = de_control(threads)))$estimate
    })
    expect_identical(estimates[[1L]], estimates[[2L]])
  }
  plots <- lapply(1:2, function(threads) {
    de_fit(de_catalog("aphid_gmm"), cotton_aphids_sim, time = "week", noise = "lognormal",
           unit = c("water", "nitrogen", "block"), effects = list(lambda ~ water, delta ~ block),
           control = de_control(threads))$estimate
  })
  expect_identical(plots[[1L]], plots[[2L]])
})

test_that("two steps come close on dense data, and need every state", {
  data <- exact_data(fitzhugh_nagumo(), seq(0, 20, 0.05), c(a = 0.2, b = 0.2, c = 3, V = -1, R = 1))
  fit <- de_fit(fitzhugh_nagumo(), data, c(a = 1, b = 1, c = 1), method = "two_step")
  expect_recovers(fit, c(a = 0.2, b = 0.2, c = 3), 1e-3)
  expect_recovers(de_fit(de_catalog("hutchinson"), hutchinson_data(by = 0.1), method = "two_step"),
                  hutchinson_truth, 1e-3)
  aphid <- c(lambda = 1.2, delta = 0.0015, s = 2.3)
  dense <- exact_data(de_catalog("aphid_gmm"), seq(0, 6, 0.1), c(aphid, N = 0.2))
  expect_recovers(de_fit(de_catalog("aphid_gmm"), dense, noise = "lognormal", method = "two_step"),
                  aphid, 1e-2)
  expect_error(de_fit(fitzhugh_nagumo(), data[c("time", "V")], method = "two_step"), "`R`",
               class = "lagfit_error_method")
})

test_that("what splines cannot do is refused, with the way out", {
  model <- de_catalog("hutchinson")
  data <- hutchinson_data(10, 1)
  dose <- data.frame(var = "X", time = 1, value = 1, method = "add")
  expect_error(de_fit(model, data, events = dose, method = "two_step"),
               class = "lagfit_error_method")
  expect_error(de_fit(model, data, fixed = c(tau = 9.5)), "`tau`.*record",
               class = "lagfit_error_start")
  expect_error(de_fit(model, data, fixed = c(X = 0), method = profiling(scale = "log")), "positive",
               class = "lagfit_error_start")
  expect_error(de_fit(model, transform(data, time = 0)), "start only", class = "lagfit_error_data")
  expect_error(de_fit(model, data[1:4, ]), "too few", class = "lagfit_error_data")
  expect_error(de_fit(model, data, c(r = 1), c(r = 1)), "both", class = "lagfit_error_value")
  expect_error(profiling(weight = "gcv"), class = "lagfit_error_argument")
  expect_error(profiling(scale = "logit"), class = "lagfit_error_argument")
  expect_error(profiling(knots = 1e9), class = "lagfit_error_argument")
  expect_error(profiling(knots = seq_len(100001L)), class = "lagfit_error_limit")
  expect_error(profiling(knots = c(0, 1, 1, 1, 1, 2)), "more than", class = "lagfit_error_argument")
  expect_error(trajectory("desolve"), class = "lagfit_error_argument")
  expect_error(de_fit(model, data, method = profiling(scale = c("log", "log"))),
               class = "lagfit_error_argument")
})

test_that("the first of two steps is the smoothing spline that smooth.spline() chooses", {
  data <- with_noise(hutchinson_data(), 0.1)
  fit <- allow_splines(de_fit(de_catalog("hutchinson"), data, hutchinson_truth,
                              noise = "lognormal", method = two_step(knots = nrow(data))))
  peer <- stats::smooth.spline(data$time, log(data$X), all.knots = TRUE)
  expect_lt(max(abs(log(fitted(fit)) - fitted(peer))), 0.002)
  expect_close(fit$estimate$uncertainty$spline_df, peer$df, 0.02)
})

test_that("a linear equation gives the penalized spline of a direct computation, of any degree", {
  data <- with_noise(data.frame(time = 0:20 / 2, x = exp(-0.3 * 0:20 / 2)), 0.2)
  knots <- c(0, 1, 2.5, 2.5, 4, 7, 10)
  grid <- (seq_len(20000L) - 0.5) / 2000
  for (degree in c(2L, 3L, 6L)) {
    basis <- function(at, derivative = 0L) {
      splines::splineDesign(c(rep(0, degree), knots, rep(10, degree)), at, degree + 1L, derivative)
    }
    penalty <- 7 * crossprod(basis(grid, 1L) + 0.4 * basis(grid)) / 2000
    design <- basis(data$time)
    wanted <- design %*% solve(crossprod(design) + penalty, crossprod(design, data$x))
    fit <- suppressWarnings(de_fit(de_model(d(x) ~ -k * x), data, fixed = c(k = 0.4),
                                   method = profiling(7, knots, degree)))
    expect_close(fitted(fit), wanted, 1e-5)
  }
})

test_that("units that a spline method cannot take are refused", {
  data <- data.frame(plot = rep(1:60, each = 5L), time = 0:4, X = exp(sin(1:300)))
  fit <- function(...) de_fit(de_model(d(X) ~ r * X), data, unit = "plot", ...)
  expect_error(fit(method = profiling(knots = 1e5)), "5 million", class = "lagfit_error_limit")
  expect_error(fit(method = "two_step", effects = X ~ 1), "`X`", class = "lagfit_error_method")
  data <- data[-(2:5), ]
  expect_error(fit(method = profiling(10)), "unit 1 is", class = "lagfit_error_data")
})

test_that("cross-validation takes no weight at which the splines ignore the equation", {
  truth <- c(r = 1, K = 2, tau = 3 * pi / 5)
  exact <- de_solve(de_catalog("hutchinson"), 0:60 / 2, c(truth, X = 1000))
  errors <- vapply(1:30, function(seed) {
    data <- with_seed(seed, transform(exact, X = X * rlnorm(61L, 0, 0.088)))
    fit <- suppressWarnings(de_fit(de_catalog("hutchinson"), data, truth, noise = "lognormal",
                                   method = profiling("cv")))
    coef(fit)[["r"]] - 1
  }, 1)
  # The root mean squared error in Table 2 of Wang and Cao (2012).
  expect_lt(sqrt(mean(errors^2)), 0.008)
})
