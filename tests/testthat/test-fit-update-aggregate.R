test_that("evaluate = FALSE gives a call that makes the same fit", {
  data <- withr::with_seed(1, decay_data())
  fit <- de_aggregate(decay_model(), data, list(k = spline_density(0:3)), c(x = 10), smoothing = 1)
  expect_same(coef(eval(update(fit, smoothing = NULL, evaluate = FALSE))), coef(fit_decay(data)))
  call <- update(fit, fixed = c(k = 1), evaluate = FALSE)
  expect_same(fitted(with_warnings(eval(call))$value), 10 * exp(-data$time))
  expect_true("x" %in% names(coef(update(fit, fixed = NULL))))
})
