test_that("the tidiers give the tables of nls(), in broom's columns", {
  fit <- fit_sigmoid()
  oracle <- sigmoid_nls()
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_named(table, c("term", "estimate", "std.error", "statistic", "p.value", "conf.low",
                        "conf.high"))
  expect_same(table[2:5], coef(summary(oracle)), 1e-3)
  expect_same(table[6:7], confint(fit, level = 0.9))
  expect_same(glance(fit)[c("sigma", "AIC", "df.residual")], c(sigma(oracle), AIC(oracle), 22))
  expect_identical(glance(update(fit, method = "two_step"))$AIC, NA_real_)
})

test_that("augment() has a row per observation, beside its data", {
  data <- transform(chain_data()[16:1, ], A = replace(A, 2L, NA))
  table <- augment(de_fit(chain_model(), data, c(k1 = 0.4, k2 = 0.3)))
  expect_identical(table$time, c(data$time[-2L], data$time))
  expect_identical(table$.observed, ifelse(table$.variable == "A", table$A, table$B))
  expect_equal(table$.resid, table$.observed - table$.fitted)
})
