test_that("correlated residuals are a warning, with their correlation", {
  local_textbook()
  data <- transform(growth_data(0.01), N = N * exp(0.3 * sin(time / 2)))
  table <- de_diagnose(fit_growth(data))
  found <- table[table$check == "autocorrelation", ]
  expect_identical(found$status, "warning")
  expect_same(found$value, acf(residuals(lm(log(N) ~ time, data)), plot = FALSE)$acf[[2L]])
})

test_that("spread that the family does not allow is noted", {
  time <- seq(0, 20, by = 0.1)
  data <- withr::with_seed(1, data.frame(time, N = rnbinom(201L, 10, mu = 10 * exp(0.15 * time))))
  normal <- fit_growth(data, noise = "normal")
  expect_match(normal$findings$spread$message, "spread more where")
  expect_same(normal$findings$spread$value, cor(abs(residuals(normal)), fitted(normal)))
  poisson <- fit_growth(data, noise = "poisson")
  expect_output(print(summary(poisson)), "times as much as Poisson")
  expect_same(poisson$findings$spread$value, deviance(glm(N ~ time, "poisson", data)) / 201)
  expect_length(fit_growth(data, noise = "negbin")$findings, 0L)
})
