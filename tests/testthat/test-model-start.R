# X drains into Y, and the two hold N between them.
draining <- de_model(d(X) ~ -k * X, d(Y) ~ k * X, initial(X) ~ N - Y)
drained <- with_seed(1L, {
  left <- 90 * exp(-0.3 * 0:20 / 2)
  data.frame(time = 0:20 / 2, X = rnorm(21L, left, 0.3), Y = rnorm(21L, 100 - left, 0.3))
})

remembering <- de_model(d(X) ~ -a * lag(X, tau), history(X) ~ X0 * exp(r * t))
memory <- c(a = 0.5, tau = 1.3, X0 = 2, r = 0.4)

test_that("an initial value is its formula, at the start's time, in every solver", {
  model <- de_model(d(X) ~ -k * X, d(Y) ~ 0, half ~ Y / 2, initial(X) ~ N * t - half)
  for (solver in c("explicit", "stiff", "spline", "desolve")) {
    found <- de_solve(model, 2:5, c(k = 0.3, N = 5, Y = 4), solver = solver)
    expect_close(found$X, 8 * exp(-0.3 * 0:3), 1e-5, label = solver)
  }
  found <- de_solve(draining, 0:2, c(k = 0.3, Y = 1), units = data.frame(N = c(10, 20)))
  expect_close(found$X, outer(exp(-0.3 * 0:2), c(9, 19)), 1e-6)
})

test_that("a history is its formula, and the state starts where it ends unless told otherwise", {
  first_step <- function(t, t0, first) {
    first - 0.5 * 2 / 0.4 * (exp(0.4 * (t - 1.3)) - exp(0.4 * (t0 - 1.3)))
  }
  times <- 2 + 0:4 * 0.3
  for (solver in c("explicit", "stiff", "desolve")) {
    expect_close(de_solve(remembering, times, memory, solver = solver)$X,
                 first_step(times, 2, 2 * exp(0.8)), 1e-6, label = solver)
    expect_close(de_solve(remembering, times, c(memory, X = 7), solver = solver)$X,
                 first_step(times, 2, 7), 1e-6, label = solver)
  }
})

test_that("sensitivities pass through both kinds of formula", {
  expect_sensitivities(draining, 1:4, c(k = 0.3, N = 10, Y = 1))
  expect_sensitivities(remembering, 1:6, memory)
  expect_sensitivities(remembering, 1:6, c(memory, X = 1))
  both <- de_model(d(X) ~ -lag(X * Y, tau), d(Y) ~ distributed_lag(X, gamma_kernel(2, 3)) - Y,
                   history(X) ~ a + sin(w * t), initial(X) ~ sqrt(a) * Y, initial(Y) ~ exp(-w))
  expect_sensitivities(both, 0:3, c(tau = 0.7, a = 1.4, w = 0.9))
})

test_that("as_desolve() gives deSolve the formulas", {
  func <- as_desolve(draining)
  expect_equal(attr(func, "initial")(c(k = 0.3, N = 10, Y = 1)), c(X = 9, Y = 1))
  func <- as_desolve(remembering, start = 1)
  by_hand <- function(t, y, parms) {
    list(-0.5 * if (t < 2.3) 2 * exp(0.4 * (t - 1.3)) else deSolve::lagvalue(t - 1.3))
  }
  run <- function(y, func) deSolve::dede(y, 1:6, func, memory, rtol = 1e-10, atol = 1e-10)[, "X"]
  wanted <- run(c(X = 2 * exp(0.4)), by_hand)
  expect_close(run(attr(func, "initial")(memory), func), wanted, 1e-6, floor = 1)
  expect_close(de_solve(remembering, 1:6, memory)$X, wanted, 1e-6, floor = 1)
})

test_that("a formula of another state's initial value is fitted as nls() fits it", {
  local_textbook()
  long <- with(drained, data.frame(time, value = c(X, Y), is_y = rep(0:1, each = 21L)))
  peer <- nls(value ~ is_y * N + (1 - 2 * is_y) * (N - Y) * exp(-k * time), long,
              c(k = 0.3, N = 100, Y = 10))
  for (method in list("trajectory", "profiling", profiling(1e4))) {
    fit <- de_fit(draining, drained, noise = noise_normal(pooled = TRUE), method = method)
    expect_close(coef(fit), coef(peer), 1e-4)
    expect_close(sqrt(diag(vcov(fit))), sqrt(diag(vcov(peer))), 0.01)
  }
})

test_that("an initial value in a formula counts as one unknown in each unit under splines", {
  twice <- rbind(cbind(drained, jar = 1), cbind(transform(drained, X = X - 0.1), jar = 2))
  fit_with <- function(method) de_fit(draining, twice, unit = "jar", method = method)
  splines <- fit_with(profiling(1e5))
  solved <- fit_with("trajectory")
  expect_close(coef(splines, by = "unit")[-1L], coef(solved, by = "unit")[-1L], 1e-3)
  expect_equal(df.residual(splines), df.residual(solved), tolerance = 1e-3)
})

test_that("two steps read a formula off the smooths, as they read initial values", {
  plain <- de_model(d(X) ~ -k * X, d(Y) ~ k * X)
  for (noise in c("normal", "lognormal")) {
    fits <- lapply(list(draining, plain), function(model) {
      allow_splines(de_fit(model, drained, noise = noise, method = "two_step"))
    })
    total <- de_derive(fits[[2L]], N = X + Y)
    expect_equal(coef(fits[[1L]])[["N"]], total$estimate, tolerance = 1e-6)
    expect_equal(sqrt(vcov(fits[[1L]])["N", "N"]), total$std.error, tolerance = 1e-3)
  }
})

test_that("every method estimates a history's parameters", {
  data <- exact_data(remembering, seq(0, 10, 0.2), memory)
  data$X <- data$X + with_seed(1L, rnorm(51L, 0, 0.005))
  solved <- de_fit(remembering, data, memory * 1.2, method = "trajectory")
  expect_recovers(solved, memory, 0.05)
  splines <- update(solved, method = profiling(1e3))
  expect_close(coef(splines), coef(solved), 2e-3)
  expect_close(diag(vcov(splines)), diag(vcov(solved)), 0.02)
  expect_recovers(allow_splines(update(solved, method = "two_step")), memory, 0.1)
  expect_named(coef(update(solved, lower = c(X = 0))), c(names(memory), "X"))
})

test_that("an initial value from a formula holds beside an unknown history", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)), initial(X) ~ share * 1000 * K)
  data <- with_noise(hutchinson_data(18)[-(1:8), ], 0.02)
  fit <- de_fit(model, data, c(hutchinson_truth, share = 1), t0 = "first", noise = "lognormal")
  expect_lt(fit$weight, Inf)
  expect_recovers(fit, hutchinson_truth, 0.01)
  expect_equal(fitted(fit)[[1L]], 1000 * prod(coef(fit)[c("K", "share")]))
  expect_close(fitted(fit)[[1L]], data$X[[1L]], 0.04)
})

test_that("formulas follow effects and known values, into new units, refits and saved fits", {
  local_textbook()
  data <- expand.grid(time = 0:6, dose = c(1, 2, 4, 8))
  data$X <- with_seed(2L, rlnorm(28L, log(data$dose / 2) - 0.3 * data$time, 0.05))
  model <- de_model(d(X) ~ -k * X, initial(X) ~ dose / V)
  fit <- de_fit(model, data, unit = "dose", known = "dose", effects = log(V) ~ 1,
                noise = "lognormal")
  peer <- lm(log(X / dose) ~ time, data)
  expect_close(coef(fit), -rev(coef(peer)), 1e-5)
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  new <- data.frame(time = 2, dose = 3)
  expect_close(predict(readRDS(path), new, interval = "prediction")[c("X", "X_lower", "X_upper")],
               3 * exp(predict(peer, new, interval = "prediction")), 1e-4)
  again <- simulate(fit, seed = 3L, format = "data")[[1L]]
  expect_close(coef(update(fit, data = again)), -rev(coef(update(peer, data = again))), 1e-5)
  expect_close(de_derive(de_bootstrap(fit, 100L, seed = 1L), k)$std.error,
               sqrt(vcov(peer)[2L, 2L]), 0.25)
})

test_that("a population averages over what stands in a formula", {
  data <- data.frame(time = 0:9, X = (0.25 * 8 + 0.75 * 12 - 1) * exp(-0.3 * 0:9))
  data$X <- data$X + with_seed(1L, rnorm(10L, 0, 0.001))
  fit <- de_aggregate(draining, data, list(N = point_masses(c(8, 12))), c(k = 0.3, Y = 1))
  expect_close(coef(fit), c(0.25, 0.75), 0.01)
  expect_error(update(fit, over = list(X = point_masses(1:2))), "`over` names `X`",
               class = "lagfit_error_value")
})

test_that("a formula that cannot hold is refused, and the words are free as names", {
  refused <- function(message, ...) {
    expect_error(de_model(d(X) ~ -X, d(Y) ~ X, ...), message, class = "lagfit_error_equation")
  }
  refused("in terms of itself", initial(X) ~ Y, initial(Y) ~ X)
  refused("`Z` is not a state", initial(Z) ~ 1)
  refused("already defined", history(X) ~ 1, history(X) ~ 2)
  refused("cannot use a lag", initial(X) ~ lag(Y, 1))
  refused("cannot use a state", history(X) ~ Y)
  refused("on the left only", q ~ initial(X))
  expect_identical(de_model(d(X) ~ initial + history + increment)$parameters,
                   c("initial", "history", "increment"))
})

test_that("a state with a formula takes no second value, under any argument", {
  refused <- function(code, argument) {
    expect_error(code, sprintf("`%s` names `X`", argument), class = "lagfit_error_value")
  }
  values <- c(k = 1, N = 2, Y = 1)
  refused(de_solve(draining, 0:1, c(values, X = 1)), "params")
  refused(de_solve(draining, 0:1, values, units = data.frame(X = 1:2)), "units")
  refused(de_solve(remembering, 0:1, memory, c(X = 1)), "history")
  refused(as_desolve(remembering, c(X = 1)), "history")
  refused(de_fit(remembering, drained, history = c(X = 1)), "history")
  data <- cbind(drained, jar = 1)
  given <- list(start = c(X = 1), fixed = c(X = 1), lower = c(X = 1), upper = c(X = 1),
                known = c(X = "jar"), effects = X ~ 1)
  for (argument in names(given)) {
    refused(do.call(de_fit, c(list(draining, data, unit = "jar"), given[argument])), argument)
  }
})
