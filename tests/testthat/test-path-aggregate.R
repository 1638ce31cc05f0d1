two_peaks <- spline_density(seq(0.5, 3.5, by = 0.5), c(0, 2, 0, 0, 3, 1, 0))
delay_times <- seq(0, 12, by = 0.25)
delay_means <- vapply(delay_times, function(t) {
  mean_under(two_peaks, function(tau) delayed_decay(t, tau, 0.6))
}, 1)
fit_delay <- function(data, ...) {
  de_aggregate(de_model(d(x) ~ -a * lag(x, tau)), data, fixed = c(x = 1, a = 0.6),
               over = list(tau = spline_density(two_peaks$nodes)), history = c(x = 1), ...)
}

test_that("noise-free data give back the density of a rate and of a delay", {
  tight <- de_solver(rtol = 1e-9)
  fit <- expect_silent(fit_decay(decay_data(0), solver = tight))
  expect_equal(fit$densities$k, decay_truth(), tolerance = 1e-6)
  fit <- expect_silent(fit_delay(data.frame(time = delay_times, x = delay_means), solver = tight))
  expect_equal(fit$densities$tau, two_peaks, tolerance = 1e-6)
})

test_that("the Prohorov distance to the truth shrinks as data grow", {
  withr::local_seed(1)
  distances <- function(fit_to, times, means, truth, sd) {
    vapply(c(1L, 10L, 100L), function(repeats) {
      mean(replicate(6L, {
        data <- data.frame(time = times, x = rnorm(repeats * length(means), means, sd))
        prohorov_distance(fit_to(data)$densities[[1L]], truth)
      }))
    }, 1)
  }
  times <- seq(0, 8, by = 0.25)
  for (found in list(distances(fit_decay, times, decay_mean(times), decay_truth(), 0.2),
                     distances(fit_delay, delay_times, delay_means, two_peaks, 0.1))) {
    expect_true(all(diff(found) < 0))
    expect_lt(found[[3L]], found[[1L]] / 4)
  }
})

test_that("point masses and their covariance equal those of linear regression", {
  local_textbook()
  withr::local_seed(1)
  times <- seq(0, 8, by = 0.1)
  basis <- 10 * exp(-outer(times, c(0.2, 1, 3)))
  y <- drop(basis %*% c(0.3, 0.3, 0.4)) + rnorm(81L, sd = 0.05)
  fit <- fit_decay(data.frame(time = times, x = y), list(k = point_masses(c(0.2, 1, 3))))
  expected <- lm(y - basis[, 3L] ~ 0 + I(basis[, 1:2] - basis[, 3L]))
  expect_equal(coef(fit)[1:2], coef(expected), tolerance = 1e-5, ignore_attr = TRUE)
  expect_equal(vcov(fit)[1:2, 1:2], vcov(expected), tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(AIC(fit), AIC(expected), tolerance = 1e-5)
  expect_equal(confint(fit, 1:2, method = "profile"), confint(expected), tolerance = 1e-3,
               ignore_attr = TRUE)
  bands <- de_density(fit, at = c(1, 3), type = "cumulative")
  expect_equal(bands$std.error, c(sqrt(sum(vcov(expected))), 0), tolerance = 1e-4)
  band <- predict(fit, interval = "confidence")
  expect_equal(band$x_upper, predict(expected, interval = "confidence")[, "upr"] + basis[, 3L],
               tolerance = 1e-5, ignore_attr = TRUE)
})

test_that("reweighting reaches the estimates of glm()", {
  withr::local_seed(1)
  times <- seq(0.1, 4, by = 0.1)
  basis <- 500 * exp(-outer(times, c(0.2, 1, 3)))
  y <- rpois(40L, basis %*% c(0.3, 0.3, 0.4))
  fit <- function(noise) {
    coef(fit_decay(data.frame(time = times, x = y), list(k = point_masses(c(0.2, 1, 3))),
                   c(x = 500), t0 = 0, noise = noise))[1:2]
  }
  expected <- function(family) {
    coef(glm(y ~ 0 + I(basis[, 1:2] - basis[, 3L]), family, offset = basis[, 3L],
             start = c(0.3, 0.3), epsilon = 1e-12))
  }
  expect_equal(fit("poisson"), expected(poisson("identity")), tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(fit(noise_normal(power = 1)), expected(Gamma("identity")), tolerance = 1e-4,
               ignore_attr = TRUE)
  logged <- nls(log(y) ~ log(basis %*% c(a, b, 1 - a - b)), start = c(a = 0.3, b = 0.3))
  expect_equal(fit("lognormal"), coef(logged), tolerance = 1e-4, ignore_attr = TRUE)
})

test_that("ordinary parameters are estimated alongside, as by nls()", {
  local_textbook()
  withr::local_seed(1)
  time <- seq(0, 8, by = 0.1)
  curve <- function(p, x0, c) {
    p * (c / 0.3 + (x0 - c / 0.3) * exp(-0.3 * time)) +
      (1 - p) * (c / 2 + (x0 - c / 2) * exp(-2 * time))
  }
  x <- curve(0.4, 10, 1) + rnorm(81L, sd = 0.05)
  expected <- nls(x ~ curve(p, x0, c), start = c(c = 1, x0 = 10, p = 0.4))
  for (solver in c("auto", "stiff")) {
    fit <- de_aggregate(de_model(d(x) ~ c - k * x), data.frame(time, x), start = c(c = 3),
                        over = list(k = point_masses(c(0.3, 2))), solver = solver)
    expect_equal(coef(fit)[1:3], coef(expected), tolerance = 1e-4, ignore_attr = TRUE)
    expect_equal(sqrt(diag(vcov(fit)))[1:3], sqrt(diag(vcov(expected))), tolerance = 1e-3,
                 ignore_attr = TRUE)
  }
})

test_that("a delay is estimated beside the density of a rate", {
  rates <- spline_density(c(0.2, 0.5, 0.8), c(1, 3, 2))
  x <- vapply(delay_times, function(t) {
    mean_under(rates, function(a) vapply(a, delayed_decay, 1, t = t, tau = 1.5))
  }, 1)
  fit <- de_aggregate(de_model(d(x) ~ -a * lag(x, tau)), data.frame(time = delay_times, x),
                      list(a = spline_density(rates$nodes)), c(x = 1), c(x = 1),
                      start = c(tau = 1.1))
  expect_true(fit$converged)
  expect_equal(unname(coef(fit)), c(1.5, rates$values), tolerance = 1e-4)
})

test_that("each variable can have its own density", {
  times <- seq(0, 6, by = 0.2)
  other <- spline_density(0:3, c(0, 1, 2, 2))
  data <- data.frame(time = times, x = decay_mean(times), y = decay_mean(times, other, 4))
  model <- de_model(d(x) ~ -k * x, d(y) ~ -k * y, rate ~ k)
  fit <- de_aggregate(model, data, list(k = spline_density(0:3)), c(x = 10, y = 4), shared = FALSE)
  expect_equal(fit$densities$k, list(x = decay_truth(), y = other), tolerance = 1e-3)
  expect_equal(predict(fit)[c("x", "y")], data[c("x", "y")], tolerance = 1e-5)
  expect_equal(predict(fit, times = 1)$rate,
               (mean_under(other, identity) + mean_under(decay_truth(), identity)) / 2,
               tolerance = 1e-3)
  expect_equal(fitted(update(fit, over = NULL)), fitted(fit), tolerance = 1e-6)
})

test_that("two distributions are found in sequence, together, and jointly", {
  times <- seq(0, 12, by = 0.2)
  model <- de_model(d(x) ~ -k * x - w * y, d(y) ~ w * x - k * y)
  truth <- list(k = spline_density(c(0, 0.3, 0.6), 3:1), w = spline_density(1:4, c(0, 2, 1, 1)))
  spin <- vapply(times, function(t) mean_under(truth$w, function(w) cos(w * t)), 1)
  data <- data.frame(time = times, x = decay_mean(times, truth$k, 1) * spin)
  flat <- lapply(truth, function(x) spline_density(x$nodes))
  together <- de_aggregate(model, data, flat, c(x = 1, y = 0))
  expect_true(together$converged)
  expect_equal(together$densities[names(truth)], truth, tolerance = 1e-3)
  first <- update(together, fixed = truth["w"])
  expect_equal(first$densities$k, truth$k, tolerance = 1e-3)
  second <- update(first, over = flat["w"])
  expect_named(coef(second), sprintf("w[%d]", 1:4))
  expect_equal(second$densities$w, truth$w, tolerance = 1e-3)

  masses <- c(0.4, 0, 0.1, 0.1, 0, 0.4)
  kinds <- expand.grid(k = c(0.1, 0.5), w = 1:3)
  data$x <- drop((exp(-outer(times, kinds$k)) * cos(outer(times, kinds$w))) %*% masses)
  joint <- de_aggregate(model, data, list(w = point_masses(1:3), k = point_masses(c(0.1, 0.5))),
                        c(x = 1, y = 0), joint = TRUE)
  expect_equal(coef(joint), setNames(masses, sprintf("k:w[%d,%d]", 1:2, rep(1:3, each = 2L))),
               tolerance = 1e-4)
  expect_equal(joint$densities$w$values, c(0.4, 0.2, 0.4), tolerance = 1e-4)
  expect_equal(de_density(joint, "k")$estimate, c(0.5, 0.5), tolerance = 1e-4)
  expect_equal(sum(plot(joint, "joint")$data$height * 1:6), sum(masses * 1:6), tolerance = 1e-4)
})

test_that("an initial value can have the distribution", {
  times <- seq(0, 8, by = 0.2)
  truth <- spline_density(c(0.05, 0.4, 0.9), c(3, 1, 2))
  x <- vapply(times, function(t) mean_under(truth, function(x) 1 / (1 + (1 / x - 1) * exp(-t))), 1)
  fit <- de_aggregate(de_model(d(x) ~ x * (1 - x)), data.frame(time = times, x),
                      list(x = spline_density(truth$nodes)))
  expect_equal(fit$densities$x, truth, tolerance = 1e-3)
})

test_that("de_fit() averages over a density in `fixed`", {
  data <- decay_data(0)
  fit <- de_fit(decay_model(), data, c(x = 5), list(k = decay_truth()), method = "trajectory")
  expect_equal(coef(fit), c(x = 10), tolerance = 1e-5)
  expect_error(de_fit(decay_model(), data, fixed = list(k = decay_truth())), "trajectory",
               class = "lagfit_error_method")
})

test_that("smoothing is penalised least squares, and its choice helps", {
  withr::local_seed(1)
  nodes <- seq(0, 3, by = 0.25)
  over <- list(k = spline_density(nodes))
  fit <- fit_decay(decay_data(), over, smoothing = 1e-2)
  basis <- vapply(seq_along(nodes), function(j) {
    hat <- spline_density(nodes, as.double(seq_along(nodes) == j))
    decay_mean(seq(0, 8, by = 0.1), hat) / max(hat$values)
  }, double(81L)) / fit$estimate$scale
  bends <- 3 * diff(diag(13L), differences = 2L) * 12^1.5
  skip_if_not_installed("quadprog")
  expected <- quadprog::solve.QP(crossprod(basis) + 1e-2 * crossprod(bends),
                                 crossprod(basis, fit$task$y / fit$estimate$scale),
                                 cbind(node_areas(nodes), diag(13L)), c(1, double(13L)), 1L)
  expect_equal(unname(coef(fit)), expected$solution, tolerance = 1e-3)
  distances <- replicate(4L, {
    rough <- suppressWarnings(fit_decay(decay_data(), over))
    fits <- list(rough, update(rough, smoothing = "aic"))
    vapply(fits, function(fit) prohorov_distance(fit$densities$k, decay_truth()), 1)
  })
  expect_lt(mean(distances[2L, ]), mean(distances[1L, ]) / 2)
})

test_that("the grid is refined until it does not matter, or the fit says so", {
  withr::local_seed(1)
  times <- seq(0, 60, by = 0.5)
  truth <- spline_density(1:3, c(1, 2, 1))
  x <- vapply(times, function(t) mean_under(truth, function(w) sin(w * t)), 1)
  model <- de_model(d(x) ~ w * cos(w * t))
  fit <- de_aggregate(model, data.frame(time = times, x = x + rnorm(121L, sd = 1e-3)),
                      list(w = spline_density(1:3)), c(x = 0))
  expect_lt(max(abs(fitted(fit) - x)), 1e-3)
  expect_lt(fit$quadrature, 0.25)
  expect_warning(
    de_aggregate(de_model(d(x) ~ sin(1e5 * k^2)), data.frame(time = 0:99, x = 0), NULL,
                 list(k = spline_density(0:1), x = 0)) |>
      suppressWarnings(classes = "lagfit_warning_poor_fit"),
    "`k`", class = "lagfit_warning_quadrature"
  )
})

test_that("bad arguments are refused by name", {
  data <- decay_data(0, 0:9)
  refused <- function(pattern, cause, ...) {
    expect_error(fit_decay(data, ...), pattern, class = paste0("lagfit_error_", cause))
  }
  uniform <- spline_density(0:1)
  expect_error(de_aggregate(decay_model(), data), "`over`", class = "lagfit_error_argument")
  refused("named list", "argument", over = uniform)
  refused("over\\$k", "argument", over = list(k = 0:3))
  refused("`K`", "value", over = list(K = uniform))
  refused("both `over` and `fixed`", "value", fixed = c(k = 1))
  refused("both `over` and `lower`", "value", lower = c(k = 1))
  refused("`fixed`", "argument", fixed = "x")
  refused("`fixed`", "argument", fixed = 10)
  refused("`shared`", "argument", shared = NA)
  refused("`smoothing`", "argument", smoothing = -1)
  refused("desolve", "argument", solver = "desolve")
  refused("too few observations", "data", over = list(k = spline_density(0:20)))
  refused("each of `x`", "value", over = NULL, fixed = list(x = 1, k = list(y = uniform)))
  refused("at most 1000", "limit", over = list(k = point_masses(1:40), x = point_masses(1:40)),
          fixed = NULL, joint = TRUE)
  refused("not positive", "start", fixed = c(x = -1), noise = "lognormal")
})
