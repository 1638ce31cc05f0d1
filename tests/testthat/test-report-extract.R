test_that("the extractors give what nls() gives", {
  fit <- fit_sigmoid()
  oracle <- sigmoid_nls()
  for (what in list(coef, fitted, deviance, sigma, nobs, df.residual, logLik, AIC, BIC)) {
    expect_same(what(fit), what(oracle))
  }
  expect_lt(max(abs(residuals(fit) - residuals(oracle))), 1e-3)
})

test_that("residuals of counts are those of glm()", {
  data <- round(growth_data())
  fit <- fit_growth(data, noise = "poisson")
  oracle <- glm(N ~ time, poisson, data)
  for (type in c("deviance", "pearson", "response")) {
    expect_lt(max(abs(residuals(fit, type) - residuals(oracle, type))), 1e-3)
  }
  expect_same(AIC(fit), AIC(oracle))
  expect_identical(sigma(fit), NA_real_)
})

test_that("each unit's initial value counts as a degree of freedom", {
  oracle <- jar_lm(~ food)
  expect_same(AIC(fit_jars(r ~ food)), AIC(oracle) + 2 * sum(log(jar_data()$N)))
  expect_same(deviance(fit_jars(r ~ food)), deviance(oracle))
})

test_that("AIC() and BIC() warn of fits that cannot be compared", {
  warns <- function(a, b, text) {
    expect_warning(AIC(a, b), text, class = "lagfit_warning_comparison")
    expect_warning(BIC(a, b), text, class = "lagfit_warning_comparison")
  }
  fit <- fit_growth()
  warns(fit, fit_growth(growth_data(0.3)), "different data")
  warns(fit, fit_growth(method = profiling(1e4)), "different methods")
  counts <- round(growth_data())
  warns(fit_growth(counts), fit_growth(counts, noise = "poisson"), "counts with densities")
  at_weight <- function(weight) with_warnings(fit_growth(method = profiling(weight)))$value
  warns(at_weight(0.1), at_weight(1e4), "different penalty weights")
  expect_identical(row.names(expect_silent(AIC(fit, update(fit, noise = "normal"))))[[1L]], "fit")
})
