test_that("Lake Huron has the exact likelihood of correlated errors, under both methods", {
  local_textbook()
  for (method in c("profiling", "trajectory")) {
    fit <- fit_huron(method = method)
    expect_lt(abs(logLik(fit) + 105.22507), 1e-3)
    expect_same(c(coef(fit)[["b"]], spreads_of(fit)), c(-0.0203845, 1.133914, 0.783475), 1e-3)
  }
  restricted <- nlme::gls(y ~ time, huron_data(), nlme::corAR1())
  expect_same(diag(vcov(fit)), rev(diag(vcov(restricted))), 0.01)
  expect_identical(tidy(fit, effects = "ran_pars")$term, c("sd__y", "phi__y"))
  plain <- fit_huron(noise = "normal")
  expect_same(anova(plain, fit)$p.value[[2L]],
              pchisq(2 * c(logLik(fit) - logLik(plain)), 1, lower.tail = FALSE) / 2)
})

test_that("irregular times, lognormal errors and random effects agree with nlme", {
  data <- with(ChickWeight, data.frame(time = Time, N = weight, chick = as.integer(Chick)))
  data <- data[withr::with_seed(1, sample(nrow(data), 400L)), ]
  steps <- nlme::corCAR1(0.8, form = ~ time | chick)
  fit <- function(effects) {
    fit_growth(data, unit = "chick", effects = effects, t0 = 0, noise = noise_lognormal(ar1 = TRUE))
  }
  gls <- nlme::gls(log(N) ~ time, data, steps, method = "ML")
  expect_lt(abs(logLik(fit(N ~ 1)) + sum(log(data$N)) - logLik(gls)), 0.01)
  lme <- nlme::lme(log(N) ~ time, data, ~ 0 + time | chick, steps, method = "ML")
  expect_lt(abs(logLik(fit(list(N ~ 1, r ~ (1 | chick)))) + sum(log(data$N)) - logLik(lme)), 0.01)
})

test_that("simulated errors are correlated", {
  fit <- fit_huron()
  errors <- as.matrix(simulate(fit, 200, seed = 1)) - fitted(fit)
  expect_same(sum(errors[-1L, ] * errors[-98L, ]) / sum(errors[-1L, ]^2), 0.783475, 0.03)
})

test_that("under splines, correlated errors widen every interval", {
  local_textbook()
  plain <- fit_flies()
  fit <- update(plain, noise = noise_lognormal(ar1 = TRUE))
  expect_true(fit$converged)
  expect_true(all(diag(vcov(fit)) > diag(vcov(plain))))
})

test_that("the warning prints calls that run, and that end it", {
  local_textbook()
  withr::local_options(lagfit.silent = NULL)
  found <- with_warnings(fit_huron(noise = "normal"))
  message <- gsub("\\s+", " ", found$warnings[["autocorrelation"]])
  calls <- regmatches(message, gregexpr("update\\(fit, .*?\\)(?=\\.)", message, perl = TRUE))[[1L]]
  expect_length(calls, 2L)
  for (call in calls) {
    refit <- with_warnings(eval(str2lang(call), list(fit = found$value)))
    expect_false("autocorrelation" %in% names(refit$warnings))
    expect_lt(AIC(refit$value), AIC(found$value) - 50)
  }
})

test_that("independent errors seldom warn, and correlated ones nearly always", {
  warns <- function(phi) {
    errors <- c(stats::filter(rnorm(80L), phi, "recursive"))
    fit <- fit_huron(data.frame(time = 1:80, y = 1:80 + errors), c(b = 1), noise = "normal")
    "autocorrelation" %in% names(fit$findings)
  }
  withr::local_seed(1)
  expect_lte(mean(replicate(100L, warns(0))), 0.05)
  expect_gte(mean(replicate(30L, warns(0.7))), 0.9)
})
