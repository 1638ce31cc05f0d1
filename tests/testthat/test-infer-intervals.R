test_that("Wald intervals are those of lm(), and end at a bound", {
  local_textbook()
  oracle <- confint(lm(log(N) ~ time, growth_data()), level = 0.9)
  found <- confint(fit_growth(), level = 0.9)
  expect_same(found, rbind(oracle[2L, ], exp(oracle[1L, ])))
  expect_identical(dimnames(found), list(c("r", "N"), colnames(oracle)))
  expect_identical(confint(fit_growth(start = c(r = 0.15), lower = c(r = 0.145)))[[1L]], 0.145)
  expect_identical(rownames(confint(fit_jars(r ~ light), "r")), c("r.(Intercept)", "r.light1"))
})

test_that("a Wald region is where the F test is at its limit", {
  local_textbook()
  oracle <- sigmoid_nls()
  region <- de_region(fit_sigmoid(), c("r", "K"), 0.9)
  expect_same(mahalanobis(region, coef(oracle)[1:2], vcov(oracle)[1:2, 1:2]),
              rep(2 * qf(0.9, 2, 22), 101L), 1e-3)
})

test_that("bad arguments of intervals are named", {
  fit <- fit_growth()
  expect_refusal(confint(fit, level = 95), "argument", "`level`")
  expect_refusal(confint(fit, 3), "argument", "`parm`")
  expect_refusal(confint(fit, "q"), "value", "`q`")
  expect_refusal(confint(fit, method = "exact"), "argument", "`method`")
  expect_refusal(confint(fit, levl = 0.9), "argument", "`levl`")
  expect_refusal(de_region(fit, "r"), "argument", "two coefficients")
})

test_that("the interval of a delay ends at zero", {
  model <- de_model(d(N) ~ r * N * (1 - lag(N, tau) / K))
  fit <- with_warnings(de_fit(model, sigmoid_data(), c(r = 0.4, K = 100, tau = 0.3),
                              method = "trajectory"))$value
  expect_identical(confint(fit, "tau", method = "profile")[[1L]], 0)
  expect_gte(min(confint(fit, "tau"), 0, na.rm = TRUE), 0)
})

test_that("no node of a density has an interval beyond what unit area allows", {
  decay <- de_model(d(x) ~ -k * x)
  data <- de_solve(decay, seq(0, 8, by = 0.5), list(x = 10, k = spline_density(c(0, 3))))
  data$x <- data$x + withr::with_seed(1, rnorm(17L, sd = 0.1))
  fit <- with_warnings(de_aggregate(decay, data, list(k = spline_density(0:6 / 2)), c(x = 10),
                                    smoothing = 0))$value
  spare <- c(4, rep(2, 5L), 4) - confint(fit)[, 2L]
  expect_equal(min(spare, na.rm = TRUE), 0)
  expect_same(de_density(fit)$upper, confint(fit)[, 2L])
})
