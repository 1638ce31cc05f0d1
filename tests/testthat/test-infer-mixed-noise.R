# Each unit's line starts at its own height, so one score is integrated out and a grid can do it.
heights <- line_data(1, 0)
fit_heights <- function(data = heights, ...) fit_lines(y ~ (1 | id), data, ...)

# `log_density(rows, mean, rest)` has the noise's own parameters in `rest`.
expect_near_quadrature <- function(fit, data, rest, log_density, tolerance) {
  exact <- function(x) {
    by_quadrature(data, function(rows, u) {
      log_density(rows, x[[1L]] + x[[2L]] * rows$time + x[[3L]] * u, x[-(1:3)])
    })
  }
  found <- unname(c(coef(fit)[c("y.(Intercept)", "b")], spreads_of(fit)[[1L]], rest))
  expect_log_lik(fit, exact(found), tolerance)
  expect_lt(gain_left(exact, found), tolerance / 5)
}

test_that("Poisson and binomial counts are glmer's", {
  local_textbook()
  skip_if_not_installed("lme4")
  data <- expand.grid(time = 0:3, id = 1:40)
  link <- with_seed(1L, rnorm(40L, -1, 1.2)[data$id] + 0.6 * data$time)
  expect_glmer <- function(fit, formula, family) {
    values <- function(fit) c(coef(fit)[2:1], spreads_of(fit))
    theirs <- function(fit) c(fixef(fit), as.data.frame(VarCorr(fit))$sdcor)
    wanted <- lme4::glmer(formula, data, family, lme4::glmerControl(tolPwrss = 1e-12))
    laplace <- update(fit, control = by_laplace)
    expect_log_lik(laplace, wanted)
    expect_close(values(laplace), theirs(wanted), 5e-3)
    exact <- lme4::glmer(formula, data, family, nAGQ = 25L)
    errors <- sqrt(diag(as.matrix(vcov(exact))))
    expect_lt(max(abs(values(fit) - theirs(exact)) / errors[c(1L, 2L, 1L)]), 0.1)
    expect_close(sqrt(diag(vcov(fit)))[2:1], errors, 0.06)
  }
  data$N <- with_seed(2L, rpois(160L, exp(link)))
  fit <- de_fit(growth_model(), data, unit = "id", noise = "poisson", effects = log(N) ~ (1 | id))
  expect_glmer(fit, N ~ time + (1 | id), stats::poisson)
  model <- de_model(d(odds) ~ b, P ~ 1 / (1 + exp(-odds)))
  for (size in c(1L, 12L)) {
    data$P <- with_seed(3L, rbinom(160L, size, plogis(link)))
    fit <- de_fit(model, data, c(b = 1, odds = -1), unit = "id", noise = noise_binomial(size),
                  effects = odds ~ (1 | id))
    expect_glmer(fit, cbind(P, size - P) ~ time + (1 | id), stats::binomial)
  }
})

test_that("lognormal noise and weights are lme4's", {
  data <- transform(line_data(), N = exp(y / 10), w = 1 + time %% 3)
  fit <- de_fit(growth_model(), data, unit = "id", noise = "lognormal",
                effects = list(log(N) ~ (1 | id), r ~ (1 | id)))
  expect_log_lik(fit, logLik(fit_lmer(log(N) ~ time + (time || id), data)) - sum(log(data$N)))
  expect_log_lik(fit_lines(data = data, weights = "w"),
                 lme4::lmer(y ~ time + (time || id), data, REML = FALSE, weights = w))
})

test_that("two variables with their own sigmas add their likelihoods", {
  data <- transform(line_data(), z = 10 * rev(y))
  fit <- de_fit(de_model(d(y) ~ b, d(z) ~ a), data, unit = "id",
                effects = c(both_random, z ~ (1 | id), a ~ (1 | id)))
  one <- lines_fit()
  expect_close(sigma(fit)[["y"]], sigma(one), 1e-3)
  expect_log_lik(fit, logLik(one) + logLik(fit_lmer(z ~ time + (time || id), data)))
})

test_that("a known standard deviation and a formula for it agree with quadrature", {
  data <- transform(heights, s = 0.3 + 0.1 * time)
  expect_near_quadrature(fit_heights(data, noise = noise_normal(sd = "s")), data, NULL,
                         function(rows, mean, rest) dnorm(rows$y, mean, rows$s, log = TRUE), 1e-3)
  fit <- fit_heights(noise = noise_normal(sd = ~ share * y))
  expect_near_quadrature(fit, data, coef(fit)[["share"]], function(rows, mean, rest) {
    dnorm(rows$y, mean, rest * mean, log = TRUE)
  }, 0.02)
})

test_that("a limit of detection, truncation and heavy tails agree with quadrature", {
  fit <- fit_heights(noise = noise_normal(limit = 21.5))
  expect_near_quadrature(fit, heights, sigma(fit), function(rows, mean, rest) {
    ifelse(rows$y < 21.5, pnorm(21.5, mean, rest, log.p = TRUE),
           dnorm(rows$y, mean, rest, log = TRUE))
  }, 0.1)
  data <- transform(heights, y = abs(y - 18.5))
  fit <- fit_heights(data, noise = "truncnormal")
  expect_near_quadrature(fit, data, sigma(fit), function(rows, mean, rest) {
    dnorm(rows$y, mean, rest, log = TRUE) - pnorm(mean / rest, log.p = TRUE)
  }, 0.1)
  fit <- fit_heights(noise = noise_student(df = 8))
  expect_near_quadrature(fit, heights, sigma(fit), function(rows, mean, rest) {
    dt((rows$y - mean) / rest, 8, log = TRUE) - log(rest)
  }, 0.5)
})

test_that("negative binomial counts agree with quadrature", {
  data <- expand.grid(time = 0:7, id = 1:12)
  data$N <- with_seed(1L, rnbinom(96L, 8, mu = exp(rnorm(12L, 3, 0.6)[data$id] + 0.2 * data$time)))
  fit <- de_fit(growth_model(), data, unit = "id", noise = "negbin", effects = log(N) ~ (1 | id))
  exact <- function(x) {
    by_quadrature(data, function(rows, u) {
      dnbinom(rows$N, x[[4L]], mu = exp(x[[2L]] + x[[3L]] * u + x[[1L]] * rows$time), log = TRUE)
    })
  }
  found <- unname(c(coef(fit), spreads_of(fit), fit$estimate$shape))
  expect_log_lik(fit, exact(found), 0.1)
  expect_lt(gain_left(exact, found), 0.01)
})

test_that("a power of the mean is part of the density, as its formula is", {
  fit <- fit_heights(noise = noise_normal(power = 1))
  expect_near_quadrature(fit, heights, sigma(fit), function(rows, mean, rest) {
    dnorm(rows$y, mean, rest * mean, log = TRUE)
  }, 0.02)
  formula <- fit_heights(noise = noise_normal(sd = ~ share * y))
  expect_log_lik(fit, formula, 0.01)
  expect_close(vcov(fit)["b", "b"], vcov(formula)["b", "b"], 0.02)
})

test_that("a relative error beside random effects leaves the typical values unbiased", {
  data <- expand.grid(time = c(0.5, 2, 4, 8, 12, 24), id = 1:600)
  links <- with_seed(1L, cbind(CL = rnorm(600L, log(2), 0.4), V = rnorm(600L, log(20), 0.3)))
  values <- exp(links[data$id, ])
  errors <- with_seed(2L, rnorm(nrow(data), 1, 0.25))
  data$conc <- 100 / values[, 2L] * exp(-values[, 1L] / values[, 2L] * data$time) * errors
  # The drawn values' own means, with the common factor that the errors happen to have.
  typical <- setNames(colMeans(links) - log(mean(errors)), c("CL.(Intercept)", "V.(Intercept)"))
  for (noise in list(noise_normal(power = 1), noise_normal(sd = ~ b * conc))) {
    fit <- de_fit(de_model(d(A) ~ -CL / V * A, conc ~ A / V), data, c(CL = 2, V = 20), c(A = 100),
                  unit = "id", t0 = 0, noise = noise, control = de_control(restarts = 0),
                  effects = list(log(CL) ~ (1 | id), log(V) ~ (1 | id)))
    expect_within_errors(fit, typical, 1)
  }
})

test_that("a group of one observation is not told from the noise in silence", {
  data <- with_seed(1L, data.frame(id = 1:30, time = 0:29, y = 0:29 + rnorm(30L)))
  expect_warning(fit_heights(data, t0 = 0), "one observation", class = "lagfit_warning_variances")
  fit <- fit_heights(data, t0 = 0, noise = noise_normal(sd = 0.5))
  expect_close(spreads_of(fit)[[1L]]^2 + 0.25, mean(residuals(lm(y ~ time, data))^2), 1e-3)
})
