decay_at <- function(p, time = combined_decay$time) p[[2L]] * exp(-p[[1L]] * time)
combined_at <- function(p, time = combined_decay$time) {
  sqrt(p[[3L]]^2 + (p[[4L]] * decay_at(p, time))^2)
}
combined_likelihood <- function(p) sum(dnorm(combined_decay$X, decay_at(p), combined_at(p), TRUE))
combined_best <- likeliest(c(k = 0.3, X = 10, a = 0.1, b = 0.08), combined_likelihood)
# The size of the spread is a sigma, from which the other three values take degrees of freedom.
combined_df <- nrow(combined_decay) - 3
combined_inflation <- nrow(combined_decay) / combined_df
combined_fit <- de_fit(decay_equation, combined_decay, noise = noise_normal(sd = combined_sd),
                       control = de_control(robust = FALSE))

test_that("a formula's names are estimated by maximum likelihood, with its expected information", {
  local_textbook()
  p <- combined_best$par
  expect_equal(coef(combined_fit)[names(p)], p, tolerance = 1e-4)
  expect_equal(AIC(combined_fit), 8 - 2 * combined_best$value, tolerance = 1e-6)
  slopes <- function(f) {
    sapply(1:4, function(j) (f(p + 1e-6 * (1:4 == j)) - f(p - 1e-6 * (1:4 == j))) / 2e-6) /
      combined_at(p)
  }
  information <- crossprod(slopes(decay_at)) + 2 * crossprod(slopes(combined_at))
  expect_equal(unname(vcov(combined_fit)[names(p), names(p)]) %*% information,
               diag(combined_inflation, 4L), tolerance = 1e-2)
  expect_equal(sqrt(combined_inflation) * residuals(combined_fit, "pearson"),
               (combined_decay$X - decay_at(p)) / combined_at(p), tolerance = 1e-3)
  expect_output(print(summary(combined_fit)), "normal, sd ~sqrt")
})

test_that("a formula works with time, weights, censoring and logarithms", {
  data <- transform(combined_decay, X = pmax(X, 0.01))
  below <- data$X < 1
  sd <- function(p) exp(p[[3L]] + p[[4L]] * data$time) / sqrt(data$w)
  for (scale in list(identity, log)) {
    is_log <- identical(scale, log)
    best <- likeliest(c(k = 0.3, X = 10, a = -1, b = -0.1), function(p) {
      mean <- scale(decay_at(p))
      sum(ifelse(below, pnorm(scale(1), mean, sd(p), log.p = TRUE),
                 dnorm(scale(data$X), mean, sd(p), TRUE) - is_log * log(data$X)))
    })
    family <- if (is_log) noise_lognormal else noise_normal
    fit <- de_fit(decay_equation, data, weights = "w",
                  noise = family(sd = ~ exp(a + b * t), limit = 1))
    expect_equal(c(logLik(fit)), best$value, tolerance = 1e-5)
    expect_equal(coef(fit)[names(best$par)], best$par, tolerance = 1e-3)
  }
})

test_that("the names may be started, fixed, bounded, profiled and derived from", {
  limit <- confint(combined_fit, "b", method = "profile")[[2L]]
  held <- likeliest(combined_best$par[1:3], function(p) combined_likelihood(c(p, limit)))
  expect_equal(combined_df * expm1(2 * (combined_best$value - held$value) / nrow(combined_decay)),
               qf(0.95, 1, combined_df), tolerance = 0.02)
  expect_equal(c(logLik(update(combined_fit, fixed = c(b = limit)))), held$value, tolerance = 1e-5)
  expect_warning(bounded <- update(combined_fit, lower = c(b = limit)),
                 class = "lagfit_warning_bounds")
  expect_equal(c(logLik(bounded)), held$value, tolerance = 1e-5)
  expect_equal(coef(update(combined_fit, start = c(a = 0.001, b = 3))), coef(combined_fit),
               tolerance = 1e-3)
  expect_equal(de_derive(combined_fit, ratio = a / b)$estimate,
               combined_best$par[["a"]] / combined_best$par[["b"]], tolerance = 1e-3)
  expect_named(coef(update(combined_fit, noise = "normal")), c("k", "X"))
})

test_that("a part of the error that is absent ends on its bound", {
  data <- noisy_decay(function(mean, w) 0.01 * mean^2)
  expect_warning(fit <- de_fit(decay_equation, data, noise = noise_normal(sd = combined_sd)),
                 "`a` is on a bound", class = "lagfit_warning_bounds")
  expect_equal(c(logLik(fit)), c(logLik(update(fit, noise = noise_normal(sd = ~ b * X)))),
               tolerance = 1e-5)
  expect_equal(coef(update(fit, data = combined_decay)), coef(combined_fit), tolerance = 1e-3)
})

test_that("effects on a formula give each group its own error", {
  data <- rbind(cbind(noisy_decay(function(mean, w) 0.1), lab = "A"),
                cbind(noisy_decay(function(mean, w) 0.5, seed = 2L), lab = "B"))
  fit <- de_fit(decay_equation, data, unit = "lab", effects = log(s0) ~ lab,
                noise = noise_normal(sd = ~s0))
  sd <- coef(fit, by = "unit")$s0
  expect_equal(sd, sqrt(as.vector(tapply(residuals(fit, "response")^2, data$lab, mean))),
               tolerance = 1e-3)
  expect_equal(predict(fit, times = 1)$X_sd, sd)
  expect_lt(anova(update(fit, effects = NULL), fit)$p.value[[2L]], 1e-10)
})

test_that("simulations, bootstraps, predictions and tests follow the formula", {
  local_textbook()
  sd <- combined_at(combined_best$par)
  expect_equal(unname(apply(simulate(combined_fit, 400L, seed = 1L), 1L, sd)), sd,
               tolerance = 0.05)
  for (kind in list(list(), list(type = "residual"), list(robust = TRUE))) {
    boot <- do.call(de_bootstrap, c(list(combined_fit, 100L, seed = 1L), kind))
    expect_lt(max(abs(log(apply(boot$estimates, 2L, sd) / sqrt(diag(vcov(combined_fit)))))), 0.35)
  }
  found <- predict(combined_fit, times = c(1, 15), interval = "prediction", se.fit = TRUE)
  expect_equal(found$fit$X_upper - found$fit$X, tolerance = 1e-3,
               qt(0.975, combined_df) * sqrt(
                 found$se.fit$X^2 + combined_inflation * combined_at(combined_best$par, c(1, 15))^2
               ))
  plain <- de_fit(decay_equation, combined_decay)
  expect_no_warning(test <- anova(plain, combined_fit))
  expect_equal(c(test$df[[2L]], test$statistic[[2L]]),
               c(1, 2 * (combined_best$value - logLik(plain))), tolerance = 1e-5)
  copy <- unserialize(serialize(combined_fit, NULL))
  expect_identical(tidy(copy), tidy(combined_fit))
})

test_that("splines estimate a formula too, unless they follow the data", {
  fit <- update(combined_fit, method = profiling(weight = 1e7), start = NULL)
  expect_equal(coef(fit) / coef(combined_fit), rep(1, 4L), tolerance = 0.01, ignore_attr = TRUE)
  expect_equal(diag(vcov(fit)) / diag(vcov(combined_fit)), rep(1, 4L), tolerance = 0.05,
               ignore_attr = TRUE)
  loose <- suppressWarnings(update(combined_fit, method = profiling(weight = 1e-3)))
  expect_identical(loose$findings$sd_formula$status, "warning")
  expect_error(update(combined_fit, method = "two_step"), "`sd`", class = "lagfit_error_method")
})

test_that("a formula is estimated beside an unknown history", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  data <- de_solve(model, seq(0, 60, 0.25), c(r = 0.9, tau = 2, K = 10, X = 4))[-(1:40), ]
  data$X <- with_seed(1L, rnorm(nrow(data), data$X, sqrt(0.2^2 + (0.05 * data$X)^2)))
  fit <- de_fit(model, data, start = c(tau = 2), noise = noise_normal(sd = combined_sd))
  expect_lt(fit$weight, Inf)
  truth <- c(r = 0.9, tau = 2, K = 10, a = 0.2, b = 0.05)
  expect_lt(max(abs(coef(fit)[names(truth)] - truth) / sqrt(diag(vcov(fit)))[names(truth)]), 3)
})

test_that("a formula may use the increment that it is the error of", {
  model <- de_model(d(X) ~ -k * X, lost ~ increment(k * X))
  data <- data.frame(time = 1:40 / 4)
  mean <- function(p) -diff(decay_at(p, 0:40 / 4))
  data$lost <- with_seed(1L, rnorm(40L, mean(c(0.3, 10)), 0.1 * mean(c(0.3, 10))))
  best <- likeliest(c(0.3, 10, 0.1), function(p) {
    sum(dnorm(data$lost, mean(p), abs(p[[3L]] * mean(p)), TRUE))
  })
  for (method in list(trajectory(), profiling(weight = 1e7))) {
    fit <- de_fit(model, data, t0 = 0, method = method, noise = noise_normal(sd = ~ b * lost))
    expect_equal(c(logLik(fit)), best$value, tolerance = 1e-3)
  }
})

test_that("a formula that cannot serve is refused", {
  fit_with <- function(sd) de_fit(decay_equation, combined_decay, noise = noise_normal(sd = sd))
  expect_error(fit_with(~ a * s), "`s`, a column", class = "lagfit_error_argument")
  expect_error(fit_with(~ foo(a)), "`foo`", class = "lagfit_error_equation")
  expect_error(fit_with(~ a * t), "`sd` is not above zero", class = "lagfit_error_start")
  expect_error(fit_with(~ increment(a * X)), "increment", class = "lagfit_error_argument")
})

test_that("intervals under a formula hold with ten observations", {
  local_textbook()
  model <- de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc)
  truth <- c(ka = 1.5, V = 0.5, ke = 0.08)
  exact <- de_solve(model, c(0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24), c(A = 4, conc = 0, truth))
  covers <- with_seed(1L, replicate(200L, {
    data <- data.frame(time = exact$time, conc = exact$conc * rnorm(11L, 1, 0.1))[-1L, ]
    fit <- de_fit(model, data, truth, c(A = 4, conc = 0), c(ka = 0.5), c(ke = 0.5), t0 = 0,
                  noise = noise_normal(sd = ~ b * conc), control = de_control(restarts = 0))
    limits <- confint(fit, names(truth))
    limits[, 1L] <= truth & truth <= limits[, 2L]
  }))
  expect_lt(abs(mean(covers) - 0.95), 0.03)
})
