limits_of <- function(table) unlist(table[c("conf.low", "conf.high")], use.names = FALSE)

subject <- function() Theoph[Theoph$Subject == 1, ]

fit_oral <- function(..., start = c(ka = 1, ke = 0.1)) {
  model <- de_model(d(G) ~ -ka * G, d(A) ~ ka * G - ke * A, conc ~ A / V, ...)
  de_fit(model, subject(), start, c(G = 4.02, A = 0), time = "Time", upper = c(ke = 0.5))
}

decays <- function(sd = 0.15) {
  data <- expand.grid(time = 0:5, id = c("a", "b", "c", "d"))
  data$arm <- ifelse(data$id %in% c("a", "b"), "low", "high")
  data$x <- c(4, 6, 8, 5)[data$id] * exp(-ifelse(data$arm == "low", 0.3, 0.6) * data$time) +
    withr::with_seed(1, rnorm(24L, 0, sd))
  data
}

test_that("the delta method agrees with nls in the other parameterisation", {
  local_textbook()
  found <- de_derive(fit_oral(), half = log(2) / ke, CL = ke * V, AUC = G / CL,
                     peak = log(ka / ke) / (ka - ke), method = "delta")
  expect_named(found, c("term", "estimate", "std.error", "conf.low", "conf.high"))
  oral <- function(t, ka, ke, volume) 4.02 / volume * ka / (ka - ke) * (exp(-ke * t) - exp(-ka * t))
  oracle <- nls(conc ~ oral(Time, ka, log(2) / half, 4.02 / AUC * half / log(2)), subject(),
                c(half = 10, AUC = 200, ka = 2), control = nls.control(tol = 1e-7))
  wanted <- coef(summary(oracle))[1:2, 1:2]
  expect_same(found[c(1L, 3L), 2:3], wanted)
  expect_same(found$conf.high[c(1L, 3L)], wanted[, 1L] + qt(0.975, 8) * wanted[, 2L])
  at <- coef(oracle)
  peak <- optimize(oral, c(0, 9), at[["ka"]], log(2) / at[["half"]], 1, maximum = TRUE, tol = 1e-8)
  expect_same(found$estimate[[4L]], peak$maximum)
  profiled <- de_derive(fit_oral(), log(2) / ke, G / (ke * V), method = "profile", level = 0.9)
  expect_same(limits_of(profiled), suppressMessages(confint(oracle, 1:2, level = 0.9)), 2e-3)
})

test_that("every kind of interval is that of a refit with the term as a parameter", {
  local_textbook()
  sir <- function(...) {
    de_model(d(S) ~ -beta * S * I / 763, d(I) ~ beta * S * I / 763 - gamma * I, ...)
  }
  flu <- data.frame(time = 1:14,
                    I = c(3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4))
  for (noise in c("normal", "poisson", "negbin")) {
    fit_sir <- function(model, start) {
      suppressWarnings(de_fit(model, flu, start, c(S = 762, I = 1), t0 = 0, noise = noise))
    }
    fit <- fit_sir(sir(), c(beta = 2, gamma = 0.5))
    other <- fit_sir(sir(beta ~ R0 * gamma), c(R0 = 4, gamma = 0.5))
    for (method in c("wald", "profile")) {
      expect_same(limits_of(de_derive(fit, R0 = beta / gamma, method = method)),
                  confint(other, "R0", method = method), 1e-3)
    }
  }
  found <- de_derive(fit, R0 = beta / gamma, method = "bootstrap", replicates = 40, seed = 1)
  boot <- de_bootstrap(fit, 40, seed = 1)
  ratios <- boot$estimates[, "beta"] / boot$estimates[, "gamma"]
  expect_equal(limits_of(found), quantile(ratios, c(0.025, 0.975), names = FALSE, type = 6L))
  expect_equal(found$std.error, sd(ratios))
  expect_identical(de_derive(boot, R0 = beta / gamma), found)
  expect_same(de_derive(other, beta)[2:3], c(coef(fit)[["beta"]], sqrt(vcov(fit)[[1L]])), 1e-3)
})

test_that("a coefficient gets the intervals of confint(), with several sigmas or with splines", {
  chain <- de_model(d(a) ~ -k * a, d(b) ~ k * a - m * b)
  data <- de_solve(chain, 0:11, c(a = 10, b = 0, k = 0.4, m = 0.2))
  data[-1L] <- data[-1L] + withr::with_seed(1, rnorm(24L, 0, rep(c(0.1, 0.4), each = 12L)))
  data$b[c(2, 4, 6, 7, 9, 11)] <- NA
  fits <- list(de_fit(chain, data, fixed = c(b = 0)), suppressWarnings(
    de_fit(chain, data, fixed = c(b = 0), method = profiling(weight = 10))
  ))
  for (fit in fits) {
    expect_equal(limits_of(de_derive(fit, k, m, a)), c(confint(fit, c("k", "m", "a"))))
    expect_same(1 / rev(limits_of(de_derive(fit, 1 / m, method = "profile"))),
                confint(fit, "m", method = "profile"), 2e-3)
    boot <- de_bootstrap(fit, 20, seed = 1)
    expect_equal(limits_of(de_derive(boot, k, m)), c(confint(boot, c("k", "m"))))
  }
  expect_refusal(de_derive(fit, a / k, method = "profile"), "method", "read off a spline")
  rough <- suppressWarnings(update(fit, method = "two_step"))
  expect_equal(limits_of(de_derive(rough, k)), c(confint(rough, "k")))
  expect_refusal(de_derive(rough, k, method = "profile"), "method", "needs a likelihood")
})

test_that("what differs between units or treatments has a row for each", {
  local_textbook()
  data <- decays()
  fit <- de_fit(de_model(d(x) ~ -k * x), data, unit = "id", effects = log(k) ~ arm)
  found <- de_derive(fit, ratio = exp(k.arm1), area = x / k, half = log(2) / k)
  expect_named(found, c("term", "id", "arm", "estimate", "std.error", "conf.low", "conf.high"))
  expect_identical(found$id, factor(c(NA, letters[1:4], NA, NA)))
  expect_identical(as.character(found$arm), c(rep(NA, 5L), "high", "low"))
  data$group <- match(data$arm, c("low", "high"))
  oracle <- nls(x ~ area[id] * log(2) / half[group] * 2^(-time / half[group]), data,
                list(area = c(13, 20, 13, 8), half = c(2, 1)), control = nls.control(tol = 1e-7))
  rows <- c(1:4, 6L, 5L)
  expect_same(found[-1L, 4:5], coef(summary(oracle))[rows, 1:2])
  profiled <- de_derive(fit, area = x / k, half = log(2) / k, method = "profile")
  expect_same(limits_of(profiled), suppressMessages(confint(oracle))[rows, ], 1e-3)
  resampled <- de_derive(fit, area = x / k, method = "bootstrap", replicates = 200, seed = 1)
  expect_same(resampled$std.error, found$std.error[2:5], 0.2)
  expect_identical(nrow(de_derive(update(fit, effects = list(log(k) ~ 1, x ~ 1)), x / k)), 1L)
})

test_that("two initial values of one unit have their covariance", {
  local_textbook()
  data <- expand.grid(time = 0:6, id = 1:2)
  curve <- function(time, x, y, k) (x + 1e-6 * y * time) * exp(-k * time)
  data$x <- curve(data$time, c(3, 5)[data$id], c(4e6, 2e6)[data$id], 0.5) +
    withr::with_seed(1, rnorm(14L, 0, 0.1))
  fit <- de_fit(de_model(d(x) ~ 1e-6 * y - k * x, d(y) ~ -k * y), data, c(k = 0.4, y = 1e6),
                unit = "id")
  oracle <- nls(x ~ curve(time, a[id], 1e6 * a[id] * ratio[id], k), data,
                list(ratio = c(1, 0.5), a = c(3, 5), k = 0.5), control = nls.control(tol = 1e-7))
  expect_same(de_derive(fit, y / x / 1e6)[3:4], coef(summary(oracle))[1:2, 1:2], 1e-3)
  expect_same(limits_of(de_derive(fit, y / x / 1e6, method = "profile")),
              suppressMessages(confint(oracle, 1:2)), 1e-3)
})

test_that("undetermined, bounded and held coefficients are treated as confint() treats them", {
  data <- decays()[1:6, ]
  plain <- de_fit(de_model(d(x) ~ -k * x), data)
  loose <- suppressWarnings(de_fit(de_model(d(x) ~ (b - d) * x), data, c(b = 1, d = 1.2)))
  for (method in c("delta", "profile")) {
    expect_same(de_derive(loose, d - b, method = method)[-1L],
                de_derive(plain, k, method = method)[-1L], 2e-3)
  }
  expect_identical(limits_of(de_derive(loose, b / d, b)), rep(NA_real_, 4L))
  expect_identical(limits_of(de_derive(loose, 2 * b, method = "profile")), c(-Inf, Inf))
  expect_identical(is.na(de_derive(de_bootstrap(loose, 10, seed = 1), b, d - b)$std.error),
                   c(TRUE, FALSE))

  bounded <- suppressWarnings(update(plain, lower = c(k = 0.32), start = c(k = 0.4)))
  expect_identical(is.na(de_derive(bounded, 1 / k, x)$std.error), c(TRUE, FALSE))
  expect_same(1 / rev(limits_of(de_derive(bounded, 1 / k, method = "profile"))),
              confint(bounded, "k", method = "profile"), 1e-3)
  held <- update(plain, lower = c(k = 0.3), upper = c(k = 0.3), start = c(k = 0.3))
  for (method in c("delta", "profile")) {
    expect_equal(unlist(de_derive(held, 1 / k, 2, method = method)[-1L], use.names = FALSE),
                 c(1 / 0.3, 2, 0, 0, 1 / 0.3, 2, 1 / 0.3, 2))
  }
})

test_that("a side on which the data set no limit is open", {
  model <- de_model(d(N) ~ r * N * (1 - N / K))
  data <- de_solve(model, 0:8, c(N = 1, r = 0.4, K = 200))
  data$N <- data$N + withr::with_seed(1, rnorm(9L, 0, 0.4))
  fit <- suppressWarnings(de_fit(model, data, c(r = 0.4, K = 300)))
  wanted <- confint(fit, "K")
  expect_identical(wanted[[2L]], Inf)
  found <- de_derive(fit, half = K / 2, log(K))
  expect_same(found$conf.low, c(wanted[[1L]] / 2, log(wanted[[1L]])), 5e-3)
  expect_identical(found$conf.high, c(Inf, Inf))
})

test_that("at each finite limit of a poorly determined term, least squares has the t quantile", {
  local_textbook()
  withr::local_seed(1)
  model <- de_model(d(N) ~ r * N * (1 - N / K))
  # `y` is the largest yield, r K / 4.
  curve <- function(start, r, y) 1 / (r / 4 / y + (1 / start - r / 4 / y) * exp(-r * 0:8))
  for (round in 1:8) {
    data <- data.frame(time = 0:8, N = curve(1, 0.4, 10) + rnorm(9L, 0, 0.5))
    fit <- suppressWarnings(de_fit(model, data, c(r = 0.4, K = 100), lower = c(K = 0)))
    z <- function(y) {
      squares <- optim(c(1, 0.4), function(p) sum((data$N - curve(p[[1L]], p[[2L]], y))^2),
                       control = list(reltol = 1e-12))$value
      sqrt(max(squares / sum(residuals(fit, "response")^2) - 1, 0) * df.residual(fit))
    }
    reach <- qt(0.975, df.residual(fit))
    for (limit in limits_of(de_derive(fit, r * K / 4, method = "profile"))) {
      if (limit == Inf) expect_lt(z(Inf), reach) else expect_close(z(limit), reach, 2e-3)
    }
  }
})

test_that("an aggregate fit derives from its ordinary parameters and its nodes", {
  local_textbook()
  model <- de_model(d(x) ~ -k * x)
  data <- de_solve(model, 0:20 / 2, list(x = 10, k = point_masses(c(0.2, 1), c(0.4, 0.6))))
  data$x <- data$x + withr::with_seed(1, rnorm(21L, 0, 0.05))
  fit <- de_aggregate(model, data, list(k = point_masses(c(0.2, 1))))
  oracle <- lm(x ~ 0 + exp(-0.2 * time) + exp(-time), data)
  expect_same(de_derive(fit, slow = x * `k[1]`, fast = x * `k[2]`)[2:3],
              coef(summary(oracle))[, 1:2], 1e-3)
  expect_same(exp(limits_of(de_derive(fit, log(x), method = "profile"))),
              confint(fit, "x", method = "profile"), 1e-3)
  expect_refusal(de_derive(fit, 1 / k), "equation", "`k` has a distribution")
  expect_refusal(de_derive(fit, `k[1]`, method = "profile"), "method", "nodes")
})

test_that("terms take any free name, and are code of the model language alone", {
  fit <- fit_oral(CL ~ ke * V)
  hours <- 24
  found <- de_derive(fit, l = 1, m = 2 * l, f = m + l, r = G, s = CL / V, level ~ ke * !!hours,
                     ke = ke, fit = ifelse(G > A, 1, 0), "a b" = pi, )
  expect_identical(found$term, c("l", "m", "f", "r", "s", "level", "ke", "fit", "a b"))
  expect_equal(found$estimate, c(1:3, 4.02, coef(fit)[["ke"]] * c(1, 24, 1), 1, pi))

  expect_refusal(de_derive(fit, a = hours * ke), "equation", "`hours` is not a value of the fit")
  expect_refusal(de_derive(fit, a = 1 / Ke), "equation", "Did you mean `ke`")
  expect_refusal(de_derive(fit, a = stop("run")), "equation", "`stop` is not a function")
  expect_refusal(de_derive(fit, a = "ke"), "equation", "ke")
  expect_refusal(de_derive(fit, a = b, b = a), "equation", "in terms of itself")
  expect_refusal(de_derive(fit, a = ke * t), "equation", "cannot use time")
  expect_refusal(de_derive(fit, a = lag(A, 1)), "equation", "lags")
  expect_refusal(de_derive(fit, a = conc), "equation", "`conc` changes with the states")
  expect_refusal(de_derive(fit, ke = 2 * ke), "argument", "a name that the model has")
  expect_refusal(de_derive(fit, a = 1, a = 2), "argument", "more than one term `a`")
  expect_refusal(de_derive(fit, ke, a = NULL), "argument", "Term 2 is empty")
  expect_refusal(de_derive(fit), "argument", "Give a term")
  expect_refusal(de_derive(fit = fit, a = 1), "argument", "Give the fit first")
  expect_refusal(de_derive(coef(fit), ke), "argument", "`.fit`")
  expect_refusal(de_derive(fit, ke, seed = 1), "argument", "`seed` would not be used")
  expect_refusal(de_derive(fit, ke, level = 95), "argument", "`level`")
  boot <- de_bootstrap(fit, 20, seed = 1)
  expect_refusal(de_derive(boot, ke, method = "profile"), "argument", "`method`")
  expect_warning(none <- de_derive(fit, log(-ke), method = "profile"),
                 class = "lagfit_warning_value")
  expect_true(all(is.na(none[-1L])))
  expect_warning(de_derive(fit, round(1 / ke)), "is level", class = "lagfit_warning_value")
  expect_warning(de_derive(boot, sqrt(ke - !!(coef(fit)[["ke"]] - 1e-4))), "no value in",
                 class = "lagfit_warning_replicates")
})

test_that("a known value gives a term for each unit, and an input is refused", {
  fit <- fit_theoph()
  doses <- Theoph$Dose[match(fit$units$Subject, Theoph$Subject)]
  for (method in c("delta", "profile")) {
    found <- de_derive(fit, area = A / (v * ke), unit_area = 1 / (v * ke), method = method)
    expect_equal(found$estimate, c(doses, 1) / prod(coef(fit)[c("v", "ke")]))
    expect_equal(found$conf.high[1:12], doses * found$conf.high[[13L]], tolerance = 2e-3)
  }
  expect_error(de_derive(fit_weather(), r * Temp), "measured input", class = "lagfit_error")
  expect_error(de_derive(fit, increment(ke)), "increments", class = "lagfit_error")
})

test_that("an initial value from a formula is that formula, at the start", {
  data <- data.frame(time = 2:12, X = 6 * exp(-0.3 * 0:10) + sin(0:10) / 20)
  plain <- de_derive(de_fit(de_model(d(X) ~ -k * X), data), X, X / k)
  for (start in list(initial(X) ~ 3 * a, history(X) ~ a * t)) {
    fit <- de_fit(de_model(d(X) ~ -k * X, start), data, t0 = "first")
    expect_equal(de_derive(fit, X, X / k), plain, tolerance = 1e-3)
  }
})
