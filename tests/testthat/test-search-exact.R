test_that("the default ends at the solution, which is nls() on the closed form", {
  local_textbook()
  chicks <- as.data.frame(ChickWeight)
  peer <- nls(weight ~ sigmoid(Time, n0, r, k), chicks, c(r = 0.15, k = 300, n0 = 40))
  for (start in list(NULL, c(r = 0.1249, K = 337.6, N = 40), c(r = 3, K = 1e7))) {
    fit <- expect_no_warning(fit_chicks(start = start, unit = "Chick", effects = N ~ 1))
    expect_same(coef(fit), coef(peer), 1e-4)
    expect_same(sqrt(diag(vcov(fit))), sqrt(diag(vcov(peer))), 1e-3)
  }
})

test_that("solving at the coefficients gives the fitted values, for every chick", {
  chicks <- Filter(function(chick) nrow(chick) > 4L, split(as.data.frame(ChickWeight), ~Chick))
  for (chick in chicks) {
    fit <- suppressWarnings(fit_chicks(chick))
    expect_close(de_solve(logistic_model(), chick$Time, coef(fit))$N, fitted(fit), 1e-4)
    peer <- tryCatch(deviance(nls(weight ~ SSlogis(Time, a, b, c), chick)), error = function(e) Inf)
    expect_lt(deviance(fit), peer * (1 + 1e-5))
  }
})

test_that("the default keeps its name, its weight and its path", {
  fit <- fit_sigmoid(method = "profiling")
  expect_identical(glance(fit)[c("method", "weight")],
                   data.frame(method = "profiling", weight = Inf))
  expect_identical(unlist(fit$path[nrow(fit$path), names(coef(fit))]), coef(fit))
  expect_same(coef(update(fit, method = profiling(weight = fit$weight))), coef(fit))
  drawn <- plot(fit, "path")$data
  expect_true(all(is.finite(drawn$weight)))
  expect_same(drawn$value[drawn$weight == max(drawn$weight)], coef(fit), 0.01)
  chicks <- fit_chicks(unit = "Chick", effects = N ~ 1)
  drawn <- plot(chicks, "path")$data
  expect_same(drawn$value[drawn$weight == max(drawn$weight)], coef(chicks), 0.01)
})

test_that("a weight or knots that the user names stay a fit of splines", {
  for (method in list(profiling(1), profiling(knots = 30), profiling("cv"), profiling("sspe"))) {
    expect_true(is.finite(allow_splines(fit_sigmoid(method = method))$weight))
  }
})

test_that("the default takes events, and units that are seen at their start only", {
  doses <- data.frame(var = "x", time = c(2, 5), value = 10, method = "add")
  data <- data.frame(time = seq(0.25, 9, 0.5))
  data$x <- rowSums(outer(data$time, c(2, 5), function(t, at) 10 * (t > at) * exp(-0.3 * (t - at))))
  fit <- de_fit(de_model(d(x) ~ -k * x), data, fixed = c(x = 0), t0 = 0, events = doses)
  expect_recovers(fit, c(k = 0.3), 1e-5)
  expect_s3_class(plot(fit, "path"), "ggplot")
  jars <- jar_data()
  jars <- jars[jars$jar > 1 | jars$time == 0, ]
  expect_same(coef(fit_jars(NULL, jars, method = "profiling")), coef(jar_lm(~1, data = jars))[[1L]])
})

test_that("fits at an infinite weight compare with each other, and with those at a finite one", {
  large <- fit_sigmoid(method = "profiling")
  small <- function(method) {
    allow_splines(fit_sigmoid(start = c(r = 0.3), fixed = c(K = 96), method = method))
  }
  wanted <- anova(small(exact_method()), fit_sigmoid())$statistic[[2L]]
  for (method in list("profiling", "trajectory", profiling(10))) {
    expect_same(anova(small(method), large)$statistic[[2L]], wanted, 1e-3)
  }
  expect_silent(AIC(large, small("trajectory")))
})

test_that("a fit that is no solution warns, with the reason", {
  reason <- function(method) with_warnings(fit_sigmoid(method = method))$warnings[["solution"]]
  expect_match(reason(profiling(0.1)), "misses the fitted values.*penalty weight")
  expect_match(reason("two_step"), "smooths of the data")
  lorenz <- de_model(d(x) ~ 10 * (y - x), d(y) ~ x * (28 - z) - y, d(z) ~ x * y - 8 / 3 * z,
                     seen ~ gain * x)
  known <- c(x = 1, y = 1, z = 20)
  data <- de_solve(lorenz, 0:40, c(known, gain = 1))[c("time", "seen")]
  expect_match(with_warnings(de_fit(lorenz, data, fixed = known))$warnings[["solution"]], "chaotic")
})

test_that("a fit does not depend on the units of a hidden state", {
  model <- de_model(d(x) ~ u * a - k1 * x, d(y) ~ k1 * x - k2 * y, signal ~ gain * y)
  curve <- function(t, a, k1, k2) {
    1000 * a / k2 * (1 - (k1 * exp(-k2 * t) - k2 * exp(-k1 * t)) / (k1 - k2))
  }
  data <- data.frame(time = c(0.5, 1, 2, 3, 5, 8, 12, 20, 30, 45, 60))
  data$signal <- curve(data$time, 1, 1, 0.2) + withr::with_seed(1L, rnorm(11L, 0, 20))
  start <- c(a = 1, k1 = 1, k2 = 0.2)
  peer <- nls(signal ~ curve(time, a, k1, k2), data, start)
  for (u in 10^c(6, 0, -4, -9)) {
    known <- c(x = 0, y = 0, u = u, gain = 1000 / u)
    fit <- with_warnings(de_fit(model, data, start, known, t0 = 0))$value
    expect_close(coef(fit)[names(start)], coef(peer), 1e-3)
  }
})

# The T cells of Crauste and others (2017), whose pathogen only just fails to blow up.
test_that("a start that rough solutions cannot follow is not refused", {
  model <- de_model(d(N) ~ -muN * N - dNE * N * P,
                    d(E) ~ dNE * N * P + rE * E * P - muEE * E^2 - dEL * E,
                    d(L) ~ dEL * E - muLL * L^2 - muLE * E * L - dLM * L,
                    d(P) ~ rP * P^2 - muPE * E * P - muPL * L * P - muP * P)
  start <- c(dEL = 0.517945937, dLM = 0.022580637, muN = 0.739907304, rE = 0.507415649)
  known <- c(dNE = 0.011930788, muEE = 3.91359466e-5, muLL = 8.1152013e-6, muP = 1e-5,
             muPL = 3.63403086e-5, muLE = 1e-10, muPE = 1.41248724e-10, rP = 0.126382293,
             N = 8090, E = 0, L = 0, P = 1)
  exact <- de_solve(model, c(0, 4, 6, 7, 8, 13, 15, 22, 28), c(known, start))[-1L, 1:4]
  data <- with_noise(exact, 0.1)
  at_start <- sum((log(data[-1L]) - log(exact[-1L]))^2)
  for (rescue in c(FALSE, TRUE)) {
    fit <- suppressWarnings(de_fit(model, data, start, known, t0 = 0,
                                   noise = noise_lognormal(pooled = TRUE),
                                   method = trajectory(rescue = rescue)))
    expect_lt(deviance(fit), at_start)
  }
})

test_that("update() with data in other units finds the fresh fit", {
  data <- with_noise(data.frame(time = 0:11 * 2, N = sigmoid(0:11 * 2, 15, 0.4, 1500)), 0.05)
  fit <- de_fit(logistic_model(), data, noise = "lognormal")
  for (factor in c(1e6, 1e-6)) {
    scaled <- update(fit, data = transform(data, N = N * factor))
    expect_recovers(scaled, coef(fit) * c(1, factor, factor), 1e-4)
  }
})
