stage_data <- function(by = 0.1) {
  de_solve(de_catalog("aphid_stages"), seq(0, 15, by), stage_values(), c(A = 0, N = 0),
           solver = de_solver(rtol = 1e-11))[c("time", "A", "N")]
}

# The functions `free` start flat, and the rest are known.
fit_stages <- function(data, free, ..., method = "trajectory") {
  values <- stage_values()
  flat <- c(dA = 0.02, pA = 0.02, dN = 0.05, pN = 0.05, b = 2)
  start <- c(lapply(flat, time_spline, times = values$b$times), list(m = spline_density(5:7)))[free]
  de_fit(de_catalog("aphid_stages"), data, start, values[!names(values) %in% free], method = method,
         lower = stats::setNames(double(length(free)), free), history = c(A = 0, N = 0), ...)
}

nodal_truth <- function(fit) {
  bind_values(de_catalog("aphid_stages"), stage_values())$values[names(coef(fit))]
}

test_that("exact data give back 18 nodal values, with the kernel a density", {
  fit <- fit_stages(stage_data(), c("pA", "pN", "b", "m"))
  expect_true(fit$converged)
  expect_length(coef(fit), 18L)
  expect_lt(max(abs(coef(fit) - nodal_truth(fit))), 1e-4)
  kernel <- coef(fit)[sprintf("m[%d]", 1:3)]
  expect_equal(sum(kernel * c(0.5, 1, 0.5)), 1)
  expect_true(all(kernel >= 0))
})

test_that("with all 28 free, the sums of death rates are named as what is determined", {
  for (data in list(stage_data(), with_noise(stage_data(), 0.05))) {
    expect_warning(
      fit <- fit_stages(data, c("dA", "pA", "dN", "pN", "b", "m"), noise = noise_normal(power = 1)),
      "only `dA \\+ pA` and `dN \\+ pN`", class = "lagfit_warning_identifiability"
    )
    expect_true(fit$converged)
  }
})

test_that("standard errors respect the kernel's integral, and stages are just update()", {
  data <- with_noise(stage_data(0.25), 0.02)
  first <- fit_stages(data, "b", noise = noise_normal(power = 1))
  known <- first$arguments$fixed
  second <- update(first, fixed = known[names(known) != "m"])
  nodes <- sprintf("m[%d]", 1:3)
  expect_setequal(setdiff(names(coef(second)), names(coef(first))), nodes)
  at <- match(nodes, names(coef(second)))
  expect_lt(max(abs(second$inference$covariance[, at] %*% c(0.5, 1, 0.5))), 1e-12)
  expect_gte(logLik(second), logLik(first) - 0.01)
})

test_that("profiling estimates a rate in time and a kernel, and so does the spline solver", {
  data <- stage_data(0.25)
  for (method in list("profiling", trajectory(de_solver("spline", elements = 128)))) {
    fit <- suppressWarnings(fit_stages(data, c("b", "m"), method = method))
    expect_lt(max(abs(coef(fit) - nodal_truth(fit))), 0.03)
  }
})

test_that("the shape of a gamma kernel is estimated, from counts too", {
  data <- data.frame(time = seq(0, 15, 0.5))
  data$y <- stats::pgamma(data$time, 2.5, 0.5)
  model <- de_model(d(x) ~ 0, y ~ distributed_lag(x, gamma_kernel(shape, rate)))
  fit <- function(data, x, ...) {
    de_fit(model, data, c(shape = 1.5, rate = 1), c(x = x), history = c(x = 0),
           method = "trajectory", ...)
  }
  expect_recovers(fit(data, 1), c(shape = 2.5, rate = 0.5), 1e-5)
  data$y <- withr::with_seed(1L, stats::rpois(nrow(data), 500 * data$y))
  best <- stats::optim(c(2.5, 0.5), function(p) {
    -sum(stats::dpois(data$y, 500 * stats::pgamma(data$time, p[[1L]], p[[2L]]), log = TRUE))
  }, control = list(reltol = 1e-14))$par
  expect_recovers(fit(data, 500, noise = "poisson"), c(shape = best[[1L]], rate = best[[2L]]), 1e-4)
})

test_that("generalised least squares is the fixed point of reweighted nls", {
  local_textbook()
  data <- with_noise(data.frame(time = 0:20, x = 2 * exp(0.2 * 0:20)), 0.1)
  weights <- rep(1, 21L)
  for (round in 1:15) {
    peer <- stats::nls(x ~ x0 * exp(r * time), data, c(r = 0.2, x0 = 2), weights = weights,
                       control = list(tol = 1e-7))
    weights <- fitted(peer)^-1.5
  }
  fit <- de_fit(de_model(d(x) ~ r * x), data, noise = noise_normal(0.75), method = "trajectory")
  expect_close(coef(fit), coef(peer), 1e-4)
  expect_close(vcov(fit), vcov(peer), 1e-3)
})

test_that("a roughness penalty gives the penalized least-squares solution", {
  nodes <- c(0, 1, 3, 4, 7, 10)
  data <- with_noise(data.frame(time = seq(0, 10, 0.25), y = 3 + sin(seq(0, 10, 0.25))), 0.1)
  fit <- function(...) {
    de_fit(de_model(d(x) ~ 0, y ~ u), data, list(u = time_spline(nodes, 1)), c(x = 1), ...)
  }
  hats <- vapply(1:6, function(i) stats::approx(nodes, 1:6 == i, data$time)$y, data$time)
  bends <- vapply(1:6, function(i) diff(diff(1:6 == i) / diff(nodes)), double(4L))
  penalty <- 20 * crossprod(bends / sqrt((nodes[3:6] - nodes[1:4]) / 2))
  smooth <- fit(roughness = c(u = 20), method = "trajectory")
  normal <- crossprod(hats) + deviance(smooth) / nrow(data) * penalty
  expect_close(coef(smooth), solve(normal, crossprod(hats, data$y)), 1e-4)
  expect_equal(nrow(data) - df.residual(smooth), sum(diag(solve(normal, crossprod(hats)))),
               tolerance = 1e-4)
  expect_equal(c(logLik(smooth)),
               sum(stats::dnorm(residuals(smooth), 0, sqrt(deviance(smooth) / 41), log = TRUE)))
  expect_close(coef(fit(roughness = c(u = 20))), coef(smooth), 1e-3)
  expect_error(fit(roughness = c(v = 1)), class = "lagfit_error_value")
  expect_error(fit(roughness = c(u = -1)), class = "lagfit_error_argument")
  expect_error(fit(roughness = c(u = 1), method = "two_step"), "roughness",
               class = "lagfit_error_method")
  nodes <- c(0, 10)
  expect_error(fit(roughness = c(u = 1)), "three nodes", class = "lagfit_error_value")
})

test_that("a function's band is its Wald interval at the nodes", {
  withr::local_pdf(NULL)
  fit <- fit_stages(with_noise(stage_data(0.25), 0.02), c("b", "m"),
                    noise = noise_normal(power = 1))
  shown <- plot(fit, "functions")$data
  expect_setequal(shown$name, c("b", "m"))
  nodes <- shown[shown$name == "b" & shown$is_node, ][2:4, c("lower", "upper")]
  expect_close(nodes, confint(fit, "b")[2:4, ], 1e-8)
  plain <- de_fit(de_model(d(x) ~ r * x), with_noise(data.frame(time = 0:9, x = exp(0:9 / 5)), 0.1))
  expect_error(plot(plain, "functions"), class = "lagfit_error_argument")
})

test_that("a kernel must be given, and takes no effects", {
  model <- de_catalog("aphid_stages")
  expect_error(de_fit(model, stage_data(1)), "`m`", class = "lagfit_error_value")
  expect_error(de_fit(model, cbind(stage_data(1), plot = 1:2), list(m = spline_density(5:7)),
                      unit = "plot",
                      effects = m ~ plot), class = "lagfit_error_effects")
})

test_that("second differences find the power of the noise", {
  withr::local_seed(1L)
  data <- data.frame(time = sort(stats::runif(1000L, 0, 10)), plot = rep(1:2, 500L))
  mean <- 50 * data$plot * exp(0.5 * data$time)
  for (power in c(0, 0.5, 1)) {
    data$y <- stats::rnorm(1000L, mean, 50 * (mean / 1000)^power)
    found <- de_noise_power(data[sample(1000L), ], unit = "plot")
    expect_identical(found$variable, "y")
    expect_lt(abs(found$power - power), 3 * found$std.error)
    expect_lt(found$std.error, 0.05)
  }
  expect_error(de_noise_power(data[1:5, ], "y"), "too few", class = "lagfit_error_data")
})
