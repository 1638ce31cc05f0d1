weighted_nls <- function(data) {
  nls(X ~ X0 * exp(-k * time), data, c(k = 0.3, X0 = 10), weights = data$w,
      control = list(tol = 1e-8))
}

test_that("weights are those of nls(), zeros too", {
  local_textbook()
  for (zeros in list(integer(), c(1L, 7L, 40L))) {
    data <- weighted_decay
    data$w[zeros] <- 0
    fit <- de_fit(decay_equation, data, weights = "w")
    peer <- weighted_nls(data)
    expect_equal(unname(coef(fit)), unname(coef(peer)), tolerance = 1e-5)
    expect_equal(unname(vcov(fit)), unname(vcov(peer)), tolerance = 1e-4)
    expect_equal(c(sigma(fit), deviance(fit), nobs(fit), df.residual(fit), AIC(fit)),
                 c(summary(peer)$sigma, deviance(peer), nobs(peer), df.residual(peer), AIC(peer)),
                 tolerance = 1e-5)
    expect_equal(residuals(fit, "response"), c(residuals(peer))[data$w > 0], tolerance = 1e-3)
    expect_equal(residuals(fit, "pearson"), c(sqrt(data$w) * residuals(peer))[data$w > 0] /
                   summary(peer)$sigma,
                 tolerance = 1e-3, ignore_attr = TRUE)
    expect_equal(augment(fit)$.fitted, c(fitted(peer)), tolerance = 1e-4)
  }
})

test_that("the unit of the weights changes only sigma", {
  fit <- de_fit(decay_equation, weighted_decay, weights = "w")
  for (by in c(1e-12, 1e12)) {
    other <- update(fit, data = transform(weighted_decay, w = w * by), start = NULL)
    expect_equal(vcov(other), vcov(fit), tolerance = 1e-4)
    expect_equal(sigma(other), sigma(fit) * sqrt(by), tolerance = 1e-5)
  }
})

test_that("weights divide the scale of every family that has one", {
  data <- weighted_decay
  densities <- list(
    lognormal = function(mean, sd) dlnorm(data$X, log(mean), sd, log = TRUE),
    student = function(mean, sd) dt((data$X - mean) / sd, 4, log = TRUE) - log(sd),
    truncnormal = function(mean, sd) dnorm(data$X, mean, sd, TRUE) - pnorm(mean / sd, log.p = TRUE)
  )
  for (family in names(densities)) {
    best <- likeliest(c(0.3, 10, 0.4), function(p) {
      sum(densities[[family]](p[[2L]] * exp(-p[[1L]] * data$time), abs(p[[3L]]) / sqrt(data$w)))
    })
    fit <- de_fit(decay_equation, data, noise = family, weights = "w")
    expect_equal(c(logLik(fit)), best$value, tolerance = 1e-4)
  }
  expect_error(de_fit(logistic_share, logistic_counts, noise = "poisson", weights = "n"),
               "`weights`.*counts of `P`", class = "lagfit_error_argument")
})

test_that("a known sd is not estimated, and does not rescale the covariance", {
  local_textbook()
  data <- transform(weighted_decay, s = 1.5 * s, w = 1 / (1.5 * s)^2)
  fit <- de_fit(decay_equation, data, noise = noise_normal(sd = "s"))
  peer <- weighted_nls(data)
  expect_equal(unname(vcov(fit)), unname(summary(peer)$cov.unscaled), tolerance = 1e-4)
  expect_equal(c(logLik(fit)), sum(dnorm(data$X, fitted(peer), data$s, TRUE)), tolerance = 1e-6)
  expect_identical(attr(logLik(fit), "df"), 2)
  expect_equal(deviance(fit), deviance(peer), tolerance = 1e-5)
  expect_equal(residuals(fit, "pearson"), residuals(fit), tolerance = 1e-8)
  expect_identical(glance(fit)$sigma, NA_real_)
  expect_equal(confint(fit)[, 2L], coef(fit) + qnorm(0.975) * sqrt(diag(vcov(fit))))
  expect_output(print(summary(fit)), "normal, sd \"s\"")

  limit <- confint(fit, "k", method = "profile")[[2L]]
  held <- update(fit, fixed = c(k = limit))
  expect_equal(anova(held, fit)$p.value[[2L]], 0.05, tolerance = 0.01)
  expect_error(anova(held, fit, statistic = "F"), "`sd`", class = "lagfit_error_comparison")
})

test_that("a known sd may differ by variable, beside one that is estimated", {
  model <- de_model(d(X) ~ -k * X, Y ~ 2 * X)
  data <- weighted_decay
  data$Y <- with_seed(3L, rnorm(40L, 20 * exp(-0.3 * data$time), 0.5))
  fit <- de_fit(model, data, noise = noise_normal(sd = list(Y = 0.5, X = "s")))
  expect_equal(c(logLik(fit)),
               sum(dnorm(c(data$X, data$Y), fitted(fit), c(data$s, rep(0.5, 40L)), TRUE)))
  mixed <- update(fit, noise = list(X = noise_normal(sd = "s"), Y = "normal"))
  expect_identical(is.na(sigma(mixed)), c(X = TRUE, Y = FALSE))
  expect_equal(vcov(mixed), vcov(fit), tolerance = 0.15)
  expect_equal(anova(fit, mixed)$df[[2L]], 1)
  expect_error(update(fit, noise = noise_normal(sd = c(X = 1))), "`sd` has no entry",
               class = "lagfit_error_argument")
})

test_that("residuals too large for a known sd are reported", {
  check <- function(sd) {
    found <- de_diagnose(de_fit(decay_equation, weighted_decay, weights = "w",
                                noise = noise_normal(sd = sd)))
    found$status[found$check == "lack_of_fit"]
  }
  expect_identical(c(check(0.4), check(0.2)), c("ok", "note"))
})

test_that("every method takes weights and known errors", {
  local_textbook()
  exact <- de_fit(decay_equation, weighted_decay, weights = "w")
  errors <- function(fit) sqrt(diag(vcov(fit)))
  for (method in list(trajectory(), profiling(weight = 1e6), two_step())) {
    suppressWarnings(classes = "lagfit_warning_solution", {
      weighted <- update(exact, method = method)
      known <- update(weighted, weights = NULL, noise = noise_normal(sd = "s"))
    })
    expect_lt(max(abs(coef(weighted) - coef(exact)) / errors(weighted)), 2)
    expect_equal(coef(known), coef(weighted), tolerance = 1e-3)
    expect_equal(errors(known) / errors(weighted), rep(0.4 / sigma(weighted), 2L),
                 tolerance = 0.02, ignore_attr = TRUE)
  }
})

test_that("simulations, bootstraps and prediction intervals follow each row's noise", {
  local_textbook()
  weighted <- de_fit(decay_equation, weighted_decay, weights = "w")
  known <- de_fit(decay_equation, weighted_decay, noise = noise_normal(sd = "s"))
  for (fit in list(weighted, known)) {
    sd <- weighted_decay$s * if (is.na(sigma(fit))) 1 else sigma(fit) / 0.4
    expect_equal(unname(apply(simulate(fit, 500L, seed = 1L), 1L, sd)), sd, tolerance = 0.05)
    for (kind in list(list(), list(type = "residual"), list(robust = TRUE))) {
      boot <- do.call(de_bootstrap, c(list(fit, 150L, seed = 1L), kind))
      expect_equal(apply(boot$estimates, 2L, sd) / sqrt(diag(vcov(fit))), c(k = 1, X = 1),
                   tolerance = 0.25)
    }
    found <- predict(fit, interval = "prediction", se.fit = TRUE)
    expect_equal(found$fit$X_upper - found$fit$X,
                 qt(0.975, found$df) * sqrt(found$se.fit$X^2 + sd^2))
    expect_equal(predict(fit, weighted_decay[3:5, ], interval = "prediction")$X_upper,
                 found$fit$X_upper[3:5], tolerance = 1e-6)
    expect_equal(augment(fit, interval = "prediction")$.upper, found$fit$X_upper)
  }
  expect_warning(predict(weighted, times = 1, interval = "prediction"), "weight one",
                 class = "lagfit_warning_column")
  expect_error(predict(known, data.frame(s = 1:2), times = 1:2, interval = "prediction"), "no row",
               class = "lagfit_error_data")
  expect_error(predict(known, times = 1, interval = "prediction"), "column `s`",
               class = "lagfit_error_data")
})

test_that("fits are nested only if their noise is", {
  local_textbook()
  weighted <- de_fit(decay_equation, weighted_decay, weights = "w")
  small <- update(weighted, fixed = c(k = 0.29))
  peers <- list(nls(X ~ X0 * exp(-0.29 * time), weighted_decay, c(X0 = 10), weights = w),
                weighted_nls(weighted_decay))
  expect_equal(anova(small, weighted, statistic = "F")$statistic[[2L]],
               do.call(anova, peers)$F[[2L]], tolerance = 1e-3)
  expect_error(anova(small, update(weighted, weights = NULL)), "same weights",
               class = "lagfit_error_comparison")
  plain <- de_fit(decay_equation, weighted_decay)
  expect_no_warning(anova(update(plain, noise = noise_normal(sd = 0.3)), plain))
  expect_warning(anova(update(plain, noise = noise_normal(sd = "s")), plain), "`sd` of `X`",
                 class = "lagfit_warning_comparison")
})

test_that("a bad weight, sd or size is an error that names its row and column", {
  fit_with <- function(column, value, ...) {
    data <- transform(logistic_counts, w = 1, s = 1)
    data[[column]][[3L]] <- value
    de_fit(logistic_share, data, ...)
  }
  refuses <- function(code, text) expect_error(code, text, class = "lagfit_error_data")
  refuses(fit_with("w", -1, weights = "w"), "`w` is negative in row 3")
  refuses(fit_with("w", NA, weights = "w"), "`w` is missing in row 3")
  refuses(fit_with("w", 1, weights = "v"), "no column `v`")
  refuses(fit_with("s", 0, noise = noise_normal(sd = "s")), "`s` is zero in row 3")
  refuses(fit_with("s", -1, noise = noise_normal(sd = "s")), "`s` is negative in row 3")
  refuses(fit_with("n", 2.5, noise = noise_binomial("n")), "`n` is not a whole number in row 3")
  refuses(fit_with("P", 99, noise = noise_binomial("n")), "`P` is above `size` in row 3")
  refuses(fit_with("P", -1, noise = noise_binomial("n")), "`P` is negative in row 3")
  shares <- transform(logistic_counts, P = P / n)
  refuses(de_fit(logistic_share, shares, noise = noise_binomial("n")), "proportions")
  for (code in expression(
    fit_with("w", 1, weights = 1:25), fit_with("w", 1, noise = "binomial"), noise_binomial(2.5),
    noise_normal(sd = 0), noise_normal(sd = y ~ a), noise_normal(sd = 1:3), noise_normal(1, sd = 1),
    noise_lognormal(pooled = TRUE, sd = 1), noise_normal(limit = TRUE)
  )) {
    expect_error(eval(code), class = "lagfit_error_argument")
  }
})

test_that("normal noise is censored at any limit", {
  data <- transform(weighted_decay, X = X - 2)
  model <- de_model(d(X) ~ -k * (X + 2))
  for (limit in c(0, -0.5)) {
    below <- data$X < limit
    best <- likeliest(c(0.3, 8, 0.4), function(p) {
      mean <- (p[[2L]] + 2) * exp(-p[[1L]] * data$time) - 2
      sd <- abs(p[[3L]]) / sqrt(data$w)
      sum(ifelse(below, pnorm(limit, mean, sd, log.p = TRUE), dnorm(data$X, mean, sd, TRUE)))
    })
    fit <- de_fit(model, transform(data, X = replace(X, below, -99)), weights = "w",
                  noise = noise_normal(limit = limit))
    expect_equal(c(logLik(fit)), best$value, tolerance = 1e-5)
    expect_equal(unname(coef(fit)), best$par[1:2], tolerance = 1e-4)
    expect_lt(max(abs(residuals(fit, "pearson"))), 4)
  }
})

test_that("binomial noise on a logistic curve is logistic regression", {
  local_textbook()
  data <- logistic_counts
  model <- de_model(d(P) ~ r * P * (1 - P), initial(P) ~ plogis(a))
  fit <- de_fit(model, data, noise = noise_binomial("n"))
  peer <- glm(cbind(P, n - P) ~ time, binomial, data, epsilon = 1e-12)
  expect_equal(unname(coef(fit)[c("a", "r")]), unname(coef(peer)), tolerance = 1e-4)
  expect_equal(unname(vcov(fit)[c("a", "r"), c("a", "r")]), unname(vcov(peer)), tolerance = 1e-3)
  expect_equal(c(AIC(fit), deviance(fit)), c(AIC(peer), deviance(peer)), tolerance = 1e-5)
  for (type in c("deviance", "pearson", "response")) {
    expect_equal(residuals(fit, type), unname(residuals(peer, type)), tolerance = 1e-3)
  }
  link <- predict(peer, se.fit = TRUE)
  expect_same(predict(fit, se.fit = TRUE)$se.fit$P, dlogis(link$fit) * link$se.fit, 1e-3)
  # The band follows the likelihood, from which Wald's differs a little.
  expect_same(predict(fit, interval = "confidence")$P_upper,
              plogis(link$fit + qnorm(0.975) * link$se.fit), 0.05)
  wide <- predict(fit, data.frame(time = 10, n = c(10, 1000)), interval = "prediction")
  expect_equal(wide$P_upper[[1L]], qbinom(0.975, 10, wide$P[[1L]]) / 10)
  expect_lt(wide$P_upper[[2L]], wide$P_upper[[1L]] - 0.15)
  expect_equal(augment(fit)$.observed, data$P / data$n)
  expect_equal(observation_table(fit)$.value, data$P / data$n)
  expect_equal(rowMeans(simulate(fit, 400L, seed = 1L)), data$n * fitted(fit), tolerance = 0.02,
               ignore_attr = TRUE)
  expect_equal(apply(de_bootstrap(fit, 150L, seed = 1L)$estimates, 2L, sd), sqrt(diag(vcov(fit))),
               tolerance = 0.2)
  expect_error(de_bootstrap(fit, type = "residual"), class = "lagfit_error_argument")
  small <- update(fit, fixed = c(r = 0.36))
  expect_equal(anova(small, fit)$statistic[[2L]],
               deviance(update(peer, . ~ offset(0.36 * time))) - deviance(peer), tolerance = 1e-3)
})

test_that("every method takes binomial noise", {
  exact <- de_fit(logistic_share, logistic_counts, noise = noise_binomial("n"))
  for (method in list(trajectory(), profiling(weight = 1e5), two_step())) {
    fit <- suppressWarnings(update(exact, method = method, start = NULL),
                            classes = "lagfit_warning_solution")
    expect_lt(abs(coef(fit)[["r"]] - coef(exact)[["r"]]) / sqrt(vcov(fit)["r", "r"]), 2)
  }
})

test_that("a probability may be exactly zero or one", {
  data <- with_seed(1L, data.frame(time = 0:9, P = rbinom(10L, 30L, exp(-0.2 * 0:9))))
  best <- optimize(function(k) sum(dbinom(data$P, 30L, exp(-k * data$time), TRUE)), 0:1,
                   maximum = TRUE, tol = 1e-9)
  alive <- de_fit(de_model(d(P) ~ -k * P), data, fixed = c(P = 1), noise = noise_binomial(30))
  dead <- de_fit(de_model(d(P) ~ k * (1 - P)), transform(data, P = 30 - P), fixed = c(P = 0),
                 noise = noise_binomial(30))
  for (fit in list(alive, dead)) {
    expect_equal(c(coef(fit)[["k"]], logLik(fit)), c(best$maximum, best$objective),
                 tolerance = 1e-5)
  }
  expect_warning(update(alive, noise = noise_binomial(31)), "one or more in row 1",
                 class = "lagfit_warning_impossible")
})

test_that("overdispersed successes are reported, and single trials are not", {
  spread <- function(size, chance) {
    data <- with_seed(1L, data.frame(time = 1:400 / 40, P = rbinom(400L, size, chance(1:400 / 40))))
    found <- de_diagnose(de_fit(logistic_share, data, noise = noise_binomial(size)))
    found$status[found$check == "spread"]
  }
  expect_identical(spread(40, function(t) plogis(-2 + 0.4 * t + rnorm(400L, 0, 0.5))), "note")
  expect_identical(spread(1, function(t) plogis(-1 + 0.2 * t)), "ok")
})

test_that("a population's mean takes known errors and trials, but no weights or formula", {
  rates <- c(0.1, 0.5)
  data <- data.frame(time = 1:30 / 3, n = 200)
  mean <- drop(exp(-outer(data$time, rates)) %*% c(0.3, 0.7))
  data$X <- with_seed(1L, rbinom(30L, 200L, mean))
  fit_with <- function(data, noise) {
    de_aggregate(decay_equation, data, list(k = point_masses(rates)), fixed = c(X = 1), t0 = 0,
                 noise = noise)
  }
  curve <- function(share) drop(exp(-outer(data$time, rates)) %*% c(share, 1 - share))
  best <- function(density) optimize(function(x) sum(density(curve(x))), 0:1, maximum = TRUE)
  expect_equal(c(logLik(fit_with(data, noise_binomial("n")))),
               best(function(p) dbinom(data$X, 200L, p, TRUE))$objective, tolerance = 1e-5)
  shares <- transform(data, X = X / n, s = sqrt(mean * (1 - mean) / n))
  expect_equal(c(logLik(fit_with(shares, noise_normal(sd = "s")))),
               best(function(p) dnorm(shares$X, p, shares$s, TRUE))$objective, tolerance = 1e-5)
  expect_error(fit_with(shares, noise_normal(sd = ~a)), "`sd`", class = "lagfit_error_argument")
  expect_error(de_fit(decay_equation, shares, fixed = list(k = point_masses(rates)), weights = "n",
                      method = "trajectory"),
               "`weights`", class = "lagfit_error_argument")
})

test_that("a study takes a known sd, and any noise through a fit", {
  study <- function(noise, ...) {
    de_study(decay_equation, 0:10, c(k = 0.3, X = 1), noise = noise, ..., replicates = 60L,
             seed = 1L)
  }
  found <- study(noise_normal(sd = 0.02))
  expect_equal(found$sd, study("normal", sigma = 0.02)$sd, tolerance = 1e-3)
  expect_error(study(noise_normal(sd = 0.02), sigma = 1), "not both",
               class = "lagfit_error_argument")
  expect_error(study(noise_binomial(9)), "binomial", class = "lagfit_error_argument")
  fit <- de_fit(logistic_share, logistic_counts, noise = noise_binomial("n"))
  expect_gt(min(de_study(fit, replicates = 40L, seed = 1L)$coverage_wald), 0.8)
})

test_that("a family from before `sd` existed still fits", {
  old <- structure(list(family = "normal", pooled = FALSE, power = 0, limit = NA_real_, shape = 0),
                   class = "de_noise")
  expect_output(print(old), "normal")
  expect_identical(coef(de_fit(decay_equation, weighted_decay, noise = old)),
                   coef(de_fit(decay_equation, weighted_decay)))
})
