# The outer gradient of profiling against central differences, a little away from the optimum.
expect_outer_gradient <- function(model, data, start, ..., method = profiling(30, 25)) {
  fit <- suppressWarnings(de_fit(model, data, start, ..., method = method,
                                 control = de_control(max_iterations = 2, restarts = 0)))
  theta <- fit$estimate$theta * (1 + 0.01 * cos(seq_along(fit$estimate$theta)))
  at <- function(theta) check_engine(shim_outer_criterion(fit$spec, warm_task(fit, theta = theta)))
  differences <- vapply(seq_along(theta), function(i) {
    step <- 1e-6 * abs(theta[[i]]) * (seq_along(theta) == i)
    (at(theta + step)$value - at(theta - step)$value) / (2 * step[[i]])
  }, 1)
  scaled <- differences * theta
  expect_gt(max(abs(scaled)), 0.1)
  expect_close(at(theta)$gradient * theta, scaled, 1e-5, floor = 1e-2 * max(abs(scaled)))
}

test_that("the gradient in a delay is exact, for any degree and on either scale", {
  data <- with_noise(hutchinson_data(12, 0.4), 0.05)
  for (degree in 2:5) {
    expect_outer_gradient(de_catalog("hutchinson"), data, hutchinson_truth, noise = "lognormal",
                          method = profiling(30, 25, degree))
  }
  expect_outer_gradient(de_catalog("hutchinson"), data, hutchinson_truth)
  expect_outer_gradient(de_catalog("hutchinson"), data, hutchinson_truth, noise = "lognormal",
                        method = profiling(1e-5, c(0:12, 5, 5), scale = "natural"))
})

test_that("the gradient is exact with a known history, and a pinned initial value", {
  data <- with_noise(hutchinson_data(12, 0.4), 0.05)
  past <- time_spline(c(-3, 0), c(500, 700))
  for (noise in c("normal", "lognormal")) {
    expect_outer_gradient(de_catalog("hutchinson"), data, hutchinson_truth, noise = noise,
                          history = list(X = past), lower = c(X = 1))
  }
})

test_that("the gradient is exact with two delays, a hidden state and an observed quantity", {
  model <- de_model(d(x) ~ r * x * (1 - lag(x, t1)) - a * x * y, d(y) ~ lag(x, t1 + t2) - y,
                    seen ~ q * lag(y, t2))
  truth <- c(r = 1.6, a = 0.3, t1 = 0.93, t2 = 0.71, q = 2)
  data <- with_noise(exact_data(model, seq(0, 12, 0.3), c(truth, x = 0.3, y = 0.2), c("x", "seen")),
                     0.05)
  expect_outer_gradient(model, data, c(truth, y = 0.2))
})

test_that("the gradient is exact with nested and delayed integrals", {
  data <- with_noise(exact_data(de_catalog("aphid_gmm"), seq(0, 6, 0.4),
                                c(lambda = 1.2, delta = 0.0015, s = 2.3, N = 0.2)), 0.1)
  expect_outer_gradient(de_catalog("aphid_gmm"), data, c(lambda = 1.2, delta = 0.0015, s = 2.3),
                        noise = "lognormal")
  nested <- de_model(d(N) ~ lambda * N - N * lag(integral(N^p + integral(k * N)), tau) / 40)
  expect_outer_gradient(nested, data, c(lambda = 1.2, p = 1.2, k = 0.3, tau = 0.43),
                        noise = "lognormal")
})

test_that("the gradient is exact in a switching time and in the nodes of a rate", {
  model <- de_model(d(x) ~ ifelse(t < t1, a, 0.1) + lag(u, tau) - k * x)
  values <- list(t1 = 3.37, a = 2, tau = 0.61, k = 0.5, u = time_spline(c(0, 4, 9), c(1, 2, 0.5)))
  data <- with_noise(de_solve(model, seq(0, 10, 0.25), c(values, x = 1)), 0.03)
  expect_outer_gradient(model, data, values)
})

test_that("the gradient is exact under every noise family", {
  data <- with_noise(hutchinson_data(12, 0.4), 0.1)
  data$X <- round(data$X / 50)
  start <- c(r = 1, K = 0.04, tau = 1.9)
  families <- list(noise_normal(power = 1), noise_lognormal(limit = 8), noise_poisson(),
                   noise_negbin(20), noise_truncnormal(), noise_student())
  for (noise in families) {
    expect_outer_gradient(de_catalog("hutchinson"), data, start, noise = noise)
  }
})

test_that("the gradient is exact for random models", {
  withr::local_seed(7L)
  for (i in 1:6) {
    random <- random_model(1L + i %% 3L, i %% 2L + 1L)
    data <- de_solve(random$model, seq(0, 8, 0.25), random$params)
    data[-1L] <- data[-1L] + stats::rnorm(length(unlist(data[-1L])), 0, 0.02)
    expect_outer_gradient(random$model, data, random$params)
  }
})

test_that("the gradient is exact through initial(), history() and increment()", {
  model <- de_model(d(x) ~ r * x * (1 - lag(x, tau)) - x * y, d(y) ~ x - y,
                    history(x) ~ h * exp(g * t), initial(x) ~ n - y,
                    born ~ p * increment(r * lag(x, tau)))
  truth <- c(r = 1.6, tau = 0.93, h = 0.4, g = 0.5, n = 0.7, p = 2, y = 0.2)
  data <- with_noise(exact_data(model, seq(0, 8, 0.4), truth, c("x", "y", "born"))[-1L, ], 0.05)
  for (noise in c("normal", "lognormal")) {
    expect_outer_gradient(model, data, truth, noise = noise, t0 = 0)
  }
  open <- de_model(d(x) ~ r * x * (1 - lag(x, tau)), born ~ p * increment(r * x))
  expect_outer_gradient(open, data[-3L], truth[c("r", "tau", "p")], t0 = 0)
})

test_that("the gradient is exact across events, whose echoes move with the delay", {
  events <- data.frame(var = "X", time = c(3.1, 5, 7.3, 9), value = c(0.5, 800, 1500, 600),
                       method = c("multiply", "add", "replace", "add"), duration = c(0, 0, 0, 1.5))
  data <- with_noise(de_solve(de_catalog("hutchinson"), seq(0, 12, 0.4),
                              c(hutchinson_truth, X = 1000), events = events), 0.05)
  for (noise in c("normal", "lognormal")) {
    for (history in list(NULL, c(X = 800))) {
      expect_outer_gradient(de_catalog("hutchinson"), data, hutchinson_truth, noise = noise,
                            events = events, history = history)
    }
  }
})

test_that("the gradient is exact with a delay that depends on time, an input or a state", {
  heat <- time_spline(seq(0, 12, 2), c(1, 1.2, 0.9, 1.1, 1.3, 1, 0.9), degree = 3)
  truth <- c(r = 1.5, a = 0.8, b = 0.2)
  for (delay in expression(a + b * sin(t), a / heat + b, a + b * x, a + b * lag(x, 0.3 + x / 5))) {
    model <- de_model(eval(bquote(d(x) ~ r * x * (1 - lag(x, .(delay))))))
    fixed <- list(heat = heat)["heat" %in% model$parameters]
    data <- with_noise(de_solve(model, seq(0, 12, 0.3), c(truth, x = 0.3, fixed)), 0.05)
    for (noise in c("normal", "lognormal")) {
      expect_outer_gradient(model, data, truth, fixed, noise = noise)
    }
  }
})
