line_data <- withr::with_seed(1L, data.frame(time = 0:7, x = 1 + 0.5 * 0:7 + rnorm(8L, 0, 0.8)))

fit_line <- function(priors, ..., data = line_data) {
  de_fit(de_model(d(x) ~ b), data, priors = priors, ...)
}

test_that("normal priors on a line with known errors give the conjugate posterior", {
  local_textbook()
  design <- cbind(b = line_data$time, x = 1)
  precision <- crossprod(design) / 0.8^2 + diag(1 / c(0.1, 2)^2)
  mode <- drop(solve(precision, crossprod(design, line_data$x) / 0.8^2 + c(0.2 / 0.1^2, 0)))
  width <- 2
  for (method in list("profiling", profiling(weight = 1e6))) {
    fit <- fit_line(list(b ~ normal(0.2, 0.1), x ~ normal(sd = width, mean = 0)), method = method,
                    noise = noise_normal(sd = 0.8))
    expect_equal(coef(fit), mode, tolerance = 1e-3)
    expect_equal(vcov(fit), solve(precision), tolerance = 1e-3)
    expect_equal(c(logLik(fit)), sum(dnorm(line_data$x, design %*% mode, 0.8, log = TRUE)),
                 tolerance = 1e-3)
  }
  # The data say nothing here, however small the sample that sigma is estimated from.
  expect_equal(1e6 * vcov(fit_line(b ~ normal(0.5, 1e-3)))[["b", "b"]], 1, tolerance = 1e-3)
  expect_output(print(summary(fit)), "posterior\\smode.*Priors: b ~ normal\\(0.2, 0.1\\)")
  expect_identical(environment(fit$arguments$priors[[2L]]), baseenv())
})

test_that("each family gives the mode that R's densities do, for a parameter and for sigma", {
  laplace <- function(x, location, scale) -sqrt(((x - location) / scale)^2 + 1e-4)
  families <- list(
    list(quote(lognormal(-1.5, 0.2)), function(x) dlnorm(x, -1.5, 0.2, log = TRUE)),
    list(quote(gamma(20, 100)), function(x) dgamma(x, 20, 100, log = TRUE)),
    list(quote(exponential(9)), function(x) dexp(x, 9, log = TRUE)),
    list(quote(student(3, 0.4, 0.05)), function(x) dt((x - 0.4) / 0.05, 3, log = TRUE)),
    list(quote(laplace(0.2, 0.2)), function(x) laplace(x, 0.2, 0.2)),
    list(quote(loglaplace(-2, 0.5)), function(x) laplace(log(x), -2, 0.5) - log(x)),
    list(quote(beta(2, 9)), function(x) dbeta(min(x, 1), 2, 9, log = TRUE))
  )
  for (family in families) {
    for (left in if (rlang::is_call(family[[1L]], "beta")) "b" else c("b", "sigma(x)")) {
      fit <- suppressWarnings(fit_line(as.formula(call("~", str2lang(left), family[[1L]]))),
                              classes = "lagfit_warning_rivals")
      optima <- lapply(list(c(-0.7, 1, -0.5), c(-2, 2, 0)), optim, function(p) {
        -sum(dnorm(line_data$x, exp(p[[1L]]) * line_data$time + p[[2L]], exp(p[[3L]]),
                   log = TRUE)) -
          family[[2L]](exp(p[[if (left == "b") 1L else 3L]]))
      }, control = list(reltol = 1e-14, maxit = 5000L))
      best <- optima[[which.min(vapply(optima, `[[`, 1, "value"))]]$par
      expect_true(fit$converged)
      expect_equal(unname(c(coef(fit), fit$estimate$scale)),
                   c(exp(best[1L]), best[2L], exp(best[3L])),
                   tolerance = 2e-3)
    }
  }
  expect_equal(coef(fit_line(log(b) ~ normal(-1.5 + 0.2^2, 0.2))),
               coef(fit_line(b ~ lognormal(-1.5 + 2 * 0.2^2, 0.2))), tolerance = 1e-4)
  expect_warning(fit <- fit_line(b ~ uniform(0, 0.3)), class = "lagfit_warning_bounds")
  expect_identical(coef(fit)[["b"]], 0.3)
})

test_that("priors reach coefficients, own initial values and random effects", {
  local_textbook()
  skip_if_not_installed("lme4")
  data <- transform(lme4::sleepstudy, time = Days, x = Reaction, half = as.integer(Subject) %% 2L)
  fit <- function(...) fit_line(..., data = data, unit = "Subject")
  own <- fit(x ~ normal(240, 10), noise = noise_normal(sd = 30))
  design <- model.matrix(~ 0 + time + Subject, data)
  covariance <- solve(crossprod(design) / 900 + diag(c(0, rep(0.01, 18L))))
  mode <- unname(drop(covariance %*% (crossprod(design, data$x) / 900 + c(0, rep(2.4, 18L)))))
  expect_equal(c(coef(own)[["b"]], vcov(own)), c(mode[[1L]], covariance[[1L]]), tolerance = 1e-4)
  expect_equal(predict(own, data.frame(time = 0))$x, mode[-1L], tolerance = 1e-4)
  effects <- list(b ~ half, x ~ (1 | Subject))
  mixed <- fit(list(b.half ~ normal(3, 1), sd(x) ~ lognormal(3, 0.1), sigma() ~ gamma(200, 10)),
               effects = effects)
  design <- with(data, cbind(time, time * half, 1))
  best <- optim(c(10, 3, 250, 25, 25), function(p) {
    covariance <- p[[4L]]^2 + diag(p[[5L]]^2, 10L)
    errors <- split(data$x - design %*% p[1:3], data$Subject)
    -sum(vapply(errors, log_normal_density, 1, covariance), dnorm(p[[2L]], 3, 1, log = TRUE),
         dlnorm(p[[4L]], 3, 0.1, log = TRUE), dgamma(p[[5L]], 200, 10, log = TRUE))
  }, method = "BFGS", control = list(reltol = 1e-13))$par
  expect_equal(unname(c(coef(mixed), spreads_of(mixed))), best, tolerance = 1e-3)
  expect_error(fit(b ~ normal(0, 1), effects = effects), "`b.half`", class = "lagfit_error_prior")
  expect_error(fit(x ~ normal(0, 1), effects = list(b ~ (1 | Subject))), "own initial value",
               class = "lagfit_error_prior")
})

test_that("a prior on a level of process noise gives the mode of a random walk's density", {
  data <- data.frame(time = 1:40, x = c(datasets::Nile)[1:40])
  fit <- fit_line(list(level(x) ~ lognormal(3, 0.3), sigma(x) ~ normal(0, 40)), data = data, t0 = 0,
                  fixed = c(x = 1100), process = "additive")
  likelihood <- function(p) {
    log_normal_density(data$x - 1100 - p[[1L]] * data$time,
                       p[[2L]]^2 * outer(1:40, 1:40, pmin) + diag(p[[3L]]^2, 40L))
  }
  best <- optim(c(-5, 25, 120), function(p) {
    -likelihood(p) - dlnorm(p[[2L]], 3, 0.3, log = TRUE) - dnorm(p[[3L]], 0, 40, log = TRUE)
  }, method = "BFGS", control = list(reltol = 1e-13))$par
  expect_equal(unname(c(coef(fit), spreads_of(fit))), best, tolerance = 2e-3)
  expect_equal(c(logLik(fit)), likelihood(best), tolerance = 1e-4)
})

test_that("a fit with priors can be updated, resampled, profiled and saved, but not tested", {
  fit <- unserialize(serialize(fit_line(b ~ normal(0.2, 0.1), noise = noise_normal(sd = 0.8)),
                               NULL))
  expect_equal(confint(fit, method = "profile"), confint(fit), tolerance = 1e-3, ignore_attr = TRUE)
  expect_equal(coef(update(fit, start = c(b = 1))), coef(fit), tolerance = 1e-4)
  expect_equal(coef(update(fit, priors = NULL))[["b"]], coef(lm(x ~ time, line_data))[["time"]],
               tolerance = 1e-4)
  expect_lt(mean(de_bootstrap(fit, 40L, seed = 1L)$estimates[, "b"]), coef(fit)[["b"]])
  expect_warning(update(fit, fixed = c(b = 1)), "prior is not used",
                 class = "lagfit_warning_argument")
  expect_error(anova(fit), "priors", class = "lagfit_error_prior")
  expect_error(update(fit, method = "two_step", noise = "normal"), "priors",
               class = "lagfit_error_method")
  expect_length(coef(fit_line(list(b ~ normal(0, 1), x ~ normal(0, 1)), data = line_data[2L, ],
                              t0 = 0,
                              noise = noise_normal(sd = 1))), 2L)
})

test_that("a prior that makes no sense is an error that shows it", {
  refused <- function(priors, message, ...) {
    expect_error(fit_line(priors, ...), message, class = "lagfit_error_prior")
  }
  refused(q ~ normal(0, 1), "`q ~ normal\\(0, 1\\)`: `q` is not estimated")
  refused(b ~ normall(0, 1), "Did you mean `normal`")
  refused(b ~ normal(0), "normal\\(mean, sd\\)")
  refused(b ~ normal(0, -1), "must be positive")
  refused(b ~ normal(0, nowhere), "nowhere")
  refused(b ~ uniform(2, 3), "excludes every value", upper = c(b = 1))
  refused(b ~ lognormal(0, 1), "excludes the start", start = c(b = -1))
  refused(list(b ~ normal(0, 1), log(b) ~ normal(0, 1)), "earlier prior")
  refused(sigma(y) ~ normal(0, 1), "`y` is no variable")
  refused(sigma() ~ normal(0, 1), "nothing of that kind", noise = noise_normal(sd = 1))
  refused(sd(b) ~ normal(0, 1), "no value with a random effect")
  refused(2 * b ~ normal(0, 1), "left side")
  expect_error(fit_line("normal"), class = "lagfit_error_argument")
})

test_that("PEtab's priors are used, on the scale of their parameter", {
  problem <- receptor_problem(parameters = function(x) {
    cbind(x, objectivePriorType = c("parameterScaleNormal", "", "", "normal", "", "", ""),
          objectivePriorParameters = c("0.2;0.02", "", "", "0.4;0.05", "", "", ""))
  })
  fit <- de_fit(problem)
  posterior <- function(p) {
    c(logLik(problem, p)) + dnorm(log10(p[["supply"]]), 0.2, 0.02, log = TRUE) +
      dnorm(p[["uptake"]], 0.4, 0.05, log = TRUE)
  }
  for (name in c("supply", "uptake")) {
    ends <- vapply(c(0.999, 1.001), function(by) {
      posterior(replace(coef(fit), name, by * coef(fit)[[name]]))
    }, 1)
    expect_lt(max(ends), posterior(coef(fit)))
  }
  expect_gt(c(logLik(de_fit(problem, priors = NULL))), c(logLik(fit)) + 1)
  expect_error(receptor_problem(parameters = function(x) cbind(x, objectivePriorType = "normal")),
               "line 2: `objectivePriorParameters`", class = "lagfit_error_file")
})
