test_that("the bootstrap of a linear model has that model's known spread", {
  local_textbook()
  oracle <- lm(log(N) ~ time, growth_data())
  error <- sqrt(vcov(oracle)[[2L, 2L]])
  wanted <- coef(oracle)[[2L]] + qnorm(c(0.025, 0.975)) * error
  for (method in c("trajectory", "profiling")) {
    for (type in c("parametric", "residual")) {
      boot <- de_bootstrap(fit_growth(method = method), 1000, type, seed = 1)
      expect_identical(boot$failed, 0L)
      # Four Monte Carlo standard errors of a standard deviation, and of a 2.5% quantile.
      expect_same(sqrt(vcov(boot)[["r", "r"]]), error, 4 / sqrt(2000))
      expect_lt(max(abs(confint(boot, "r") - wanted)) / error, 4 * 0.085)
    }
  }
  expect_same(confint(boot, "r", type = "normal"), coef(boot$fit)[["r"]] +
                qt(c(0.025, 0.975), df.residual(boot$fit)) * sd(boot$estimates[, "r"]))
  expect_output(print(boot), "1000 residual replicates, of which 0 failed")
})

test_that("a robust sigma ignores an outlier", {
  local_textbook()
  data <- transform(growth_data(), N = N * exp(4 * (time == 10)))
  oracle <- lm(log(N) ~ time, data)
  fit <- with_warnings(fit_growth(data))$value
  spread <- function(robust) sd(de_bootstrap(fit, 20, robust = robust, seed = 1)$estimates[, "r"])
  expect_same(spread(TRUE) / spread(FALSE), mad(residuals(oracle)) * sqrt(20 / 18) / sigma(oracle),
              1e-3)
})

test_that("a bootstrap region holds its share of the replicates", {
  local_textbook()
  boot <- de_bootstrap(fit_sigmoid(), 200, seed = 1)
  distance <- function(x) mahalanobis(x, coef(boot$fit)[1:2], vcov(boot)[1:2, 1:2])
  edge <- distance(de_region(boot, level = 0.9))
  expect_equal(min(edge), max(edge))
  expect_equal(mean(distance(boot$estimates[, 1:2]) < edge[[1L]]), 0.9)
})

test_that("failed replicates are counted and reported", {
  fit <- fit_sigmoid()
  fit$spec$control$max_iterations <- 3L
  found <- with_warnings(de_bootstrap(fit, 40, seed = 1))
  boot <- found$value
  expect_true(boot$failed > 0L && boot$failed < 39L)
  expect_match(found$warnings[["replicates"]], paste(boot$failed, "of 40.*limit on iterations"))
  expect_identical(is.na(boot$estimates[, "r"]), !boot$converged)
  expect_false(anyNA(confint(boot)))
  fit$spec$control$max_iterations <- 0L
  none <- with_warnings(de_bootstrap(fit, 3, seed = 1))$value
  expect_output(print(none), "3 failed")
  expect_refusal(confint(none), "replicates", "Fewer than two")
})

test_that("the blowfly fit bootstraps without failures", {
  expect_identical(de_bootstrap(fit_flies(), 100, seed = 1)$failed, 0L)
})

test_that("bootstraps that make no sense are refused", {
  fit <- fit_growth()
  counts <- fit_growth(round(growth_data()), noise = "poisson")
  expect_refusal(de_bootstrap(counts, type = "residual"), "argument", "not exchangeable")
  expect_refusal(de_bootstrap(fit_growth(noise = noise_lognormal(9)), robust = TRUE), "argument",
                 "censoring")
  expect_refusal(de_bootstrap(fit, type = "residual", robust = TRUE), "argument", "parametric")
  expect_refusal(de_bootstrap(fit, 1), "argument", "`replicates`")
  expect_refusal(de_bootstrap(fit, seed = "a"), "argument", "`seed`")
  expect_refusal(de_bootstrap(growth_model()), "argument", "de_fit()")
  expect_refusal(predict(counts, bootstrap = de_bootstrap(fit, 2, seed = 1)), "argument",
                 "another fit")
})
