# Maximises log_density(y, mean, extra) over the growth curve and the family's own parameters.
expect_likelihood <- function(data, noise, log_density, extra = double()) {
  misfit <- function(p) {
    -sum(log_density(data$N, exp(p[[2L]] + p[[1L]] * data$time), exp(p[-(1:2)])))
  }
  best <- list(par = c(0.15, log(5), log(extra)))
  for (pass in 1:3) best <- optim(best$par, misfit, control = list(reltol = 1e-15, maxit = 5000L))
  for (method in list(exact_method(), profiling())) {
    fit <- fit_growth(data, noise = noise, method = method)
    slack <- if (method$name == "trajectory") 1e-3 else 0.25
    expect_lt(max(abs(coef(fit) - c(best$par[[1L]], exp(best$par[[2L]]))) / sqrt(diag(vcov(fit)))),
              slack)
    expect_lt(abs(logLik(fit) + best$value), if (method$name == "trajectory") 1e-5 else 0.5)
    expect_lt(abs(attr(logLik(fit), "df") - length(best$par)), slack)
  }
}

draw_growth <- function(draw) {
  time <- seq(0, 20, by = 0.5)
  withr::with_seed(1, data.frame(time = time, N = draw(41L, 5 * exp(0.15 * time))))
}

test_that("each family maximises the likelihood that R's densities give", {
  normal <- draw_growth(function(n, mean) rnorm(n, mean, 2))
  expect_likelihood(normal, "normal", function(y, mean, sd) dnorm(y, mean, sd, TRUE), 2)
  expect_likelihood(growth_data(), "lognormal", function(y, m, sd) dlnorm(y, log(m), sd, TRUE), 1)
  counts <- draw_growth(function(n, mean) rnbinom(n, 5, mu = mean))
  expect_likelihood(counts, "poisson", function(y, mean, none) dpois(y, mean, TRUE))
  expect_likelihood(counts, "negbin", function(y, m, size) dnbinom(y, size, mu = m, log = TRUE), 5)
  expect_likelihood(counts, noise_negbin(3), function(y, m, none) dnbinom(y, 3, mu = m, log = TRUE))
  heavy <- draw_growth(function(n, mean) mean + rt(n, 2))
  student <- function(y, mean, p) dt((y - mean) / p[[1L]], c(p, 4)[[2L]], log = TRUE) - log(p[[1L]])
  expect_likelihood(heavy, "student", student, 1)
  expect_likelihood(heavy, noise_student(NULL), student, c(1, 3))
  expect_likelihood(draw_growth(function(n, mean) abs(rnorm(n, mean, 8))), "truncnormal",
                    function(y, m, sd) dnorm(y, m, sd, TRUE) - pnorm(m / sd, log.p = TRUE), 8)
})

test_that("the truncated normal is right where its mean is far below zero", {
  data <- data.frame(time = 0:9, x = c(3, 1, 4, 1, 5, 9, 2, 6, 5, 3) / 1e3)
  for (mean in c(-10, -1e4)) {
    fit <- suppressWarnings(de_fit(de_model(d(x) ~ 0 * x), data, fixed = c(x = mean),
                                   noise = "truncnormal"))
    # Out there it is an exponential distribution.
    expect_close(c(logLik(fit)), sum(dexp(data$x, 1 / mean(data$x), log = TRUE)), 1e-3)
  }
})

test_that("the negative binomial is right where its mean is far above the counts", {
  data <- data.frame(time = 0:5, x = c(3, 1, 4, 1, 5, 9))
  for (mean in c(1e3, 1e18)) {
    fit <- suppressWarnings(de_fit(de_model(d(x) ~ 0 * x), data, fixed = c(x = mean),
                                   noise = noise_negbin(2)))
    expect_close(c(logLik(fit)), sum(dnbinom(data$x, 2, mu = mean, log = TRUE)), 1e-8)
  }
})

test_that("likelihoods keep their digits for huge counts, sizes and degrees of freedom", {
  at_mean <- function(x, mean, noise) {
    data <- data.frame(time = seq_along(x) - 1, x = x)
    suppressWarnings(de_fit(de_model(d(x) ~ 0 * x), data, fixed = c(x = mean), noise = noise))
  }
  small <- c(3, 0, 4, 1, 5, 9)
  huge <- 1e13 + 1e6 * small
  expect_close(c(logLik(at_mean(huge, 1e13, "poisson"))), sum(dpois(huge, 1e13, TRUE)), 1e-8)
  expect_close(c(logLik(at_mean(huge, 3e13, noise_negbin(2)))),
               sum(dnbinom(huge, 2, mu = 3e13, log = TRUE)), 1e-8)
  expect_close(c(logLik(at_mean(small, 4, noise_negbin(1e14)))), sum(dpois(small, 4, TRUE)), 1e-8)
  fit <- at_mean(small, 4, noise_student(1e14))
  expect_close(c(logLik(fit)), sum(dnorm(small, 4, sqrt(mean((small - 4)^2)), TRUE)), 1e-6)
})

test_that("values under a limit are censored", {
  data <- transform(growth_data(), N = ifelse(N < 9, 0, N))
  expect_likelihood(data, noise_lognormal(limit = 9), function(y, mean, sd) {
    ifelse(y < 9, plnorm(9, log(mean), sd, log.p = TRUE), dlnorm(y, log(mean), sd, TRUE))
  }, 0.2)
})

test_that("a power of the mean is generalised least squares", {
  local_textbook()
  oracle <- glm(N ~ time, Gamma("log"), growth_data(), control = list(epsilon = 1e-12))
  fit <- fit_growth(noise = noise_normal(power = 1))
  expect_same(fitted(fit), fitted(oracle))
  expect_same(vcov(fit)[["r", "r"]], vcov(oracle)[["time", "time"]])
  expect_same(sigma(fit)^2, summary(oracle)$dispersion)
})

test_that("variables have their own sigma, or share one", {
  data <- chain_data()
  own <- de_fit(chain_model(), data, c(k1 = 0.4, k2 = 0.3), method = "trajectory")
  squares <- tapply(residuals(own)^2, rep(c("A", "B"), each = 16L), mean)
  expect_same(logLik(own), sum(dnorm(residuals(own), 0, rep(sqrt(squares), each = 16L), TRUE)))
  expect_named(sigma(own), c("A", "B"))
  pooled <- update(own, noise = noise_normal(pooled = TRUE))
  expect_same(sigma(pooled), rep(sqrt(deviance(pooled) / 28), 2L))
  expect_identical(attr(logLik(own), "df") - attr(logLik(pooled), "df"), 1)
  mixed <- update(own, noise = list(B = "student", A = noise_normal()))
  expect_output(print(summary(mixed)), "Noise of A: normal.*Noise of B: student.*df 4")
})

test_that("quantiles of the truncated normal invert its distribution", {
  q <- noise_families$truncnormal$quantile(c(0.1, 0.9), 1, 2)
  expect_equal((pnorm(q, 1, 2) - pnorm(0, 1, 2)) / pnorm(0.5), c(0.1, 0.9))
})

test_that("families print, and bad ones are refused", {
  expect_output(print(noise_normal(1, pooled = TRUE)), "normal, power 1, pooled")
  expect_output(print(noise_negbin(2)), "negbin, size 2")
  expect_refusal(noise_normal(NA), "argument", "`power`")
  expect_refusal(noise_normal(pooled = 1), "argument", "`pooled`")
  expect_refusal(noise_lognormal(0), "argument", "`limit`")
  expect_refusal(noise_negbin(-1), "argument", "`size`")
  expect_refusal(noise_student("4"), "argument", "`df`")
  expect_refusal(fit_growth(noise = "gaussian"), "argument", "\"normal\"")
  expect_refusal(fit_growth(noise = replace(noise_normal(), "family", "x")), "damaged", "`noise`")
  expect_refusal(fit_growth(noise = 1), "argument", "a noise family")
  expect_refusal(fit_growth(noise = noise_normal), "argument", "a call")
  expect_refusal(fit_growth(noise = list(X = "normal")), "argument", "the observed `N`")
})

test_that("Laplace noise gives the least absolute deviations, or is refused by name", {
  withr::local_seed(1L)
  data <- data.frame(time = 0:40, x = 5 + 0.5 * 0:40 + rexp(41L) - rexp(41L))
  line <- de_model(d(x) ~ b)
  # The best line passes through two of the points.
  lines <- apply(combn(41L, 2L), 2L, function(at) solve(cbind(data$time[at], 1), data$x[at]))
  sums <- colSums(abs(cbind(data$time, 1) %*% lines - data$x))
  fit <- de_fit(line, data, noise = "laplace")
  expect_true(fit$converged)
  expect_equal(unname(coef(fit)), lines[, which.min(sums)], tolerance = 1e-3)
  expect_equal(c(logLik(fit)), -41 * (1 + log(2 * min(sums) / 41)), tolerance = 1e-5)
  formula <- update(fit, noise = noise_laplace(scale = ~s))
  expect_equal(coef(formula)[["s"]], min(sums) / 41, tolerance = 1e-3)
  errors <- unlist(simulate(fit, 100L, seed = 1L)[-1L]) - unlist(fitted(fit))
  expect_equal(mean(abs(errors)), unname(sigma(fit)), tolerance = 0.05)
  logs <- de_fit(de_model(d(x) ~ b * x), transform(data, x = exp(x)), noise = "loglaplace")
  expect_equal(coef(logs)[["b"]], coef(fit)[["b"]], tolerance = 1e-3)
  expect_error(update(fit, process = "additive"), "laplace.*process", class = "lagfit_error_method")
  expect_error(update(fit, method = "two_step"), "laplace.*splines", class = "lagfit_error_method")
})
