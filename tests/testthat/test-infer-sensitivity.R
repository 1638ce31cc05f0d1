test_that("a fit's sensitivities are those at its estimates, from its start", {
  fit <- fit_jars(r ~ food)
  values <- coef(fit, by = "unit")[4L, ]
  found <- de_sensitivity(fit, times = c(2, 5), unit = 4)
  growth <- exp(values$r * c(2, 5))
  expect_identical(found$parameter, c("r", "r", "N", "N"))
  expect_same(found$sensitivity, c(values$N * c(2, 5) * growth, growth))
  expect_refusal(de_sensitivity(fit), "argument", "`unit`")
  dated <- fit_growth(transform(growth_data(), time = as.Date("2020-01-01") + time))
  expect_identical(range(de_sensitivity(dated)$time), as.Date(c("2020-01-01", "2020-01-20")))
})
