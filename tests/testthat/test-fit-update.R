test_that("update() fixes and frees parameters", {
  full <- fit_sigmoid()
  held <- update(full, fixed = c(K = 95))
  oracle <- nls(N ~ sigmoid(time, n0, r, 95), sigmoid_data(), c(r = 0.4, n0 = 10))
  expect_same(coef(held), coef(oracle))
  expect_identical(held$call$fixed, quote(c(K = 95)))
  expect_same(coef(update(held, fixed = NULL)), coef(full))
})

test_that("update() moves the old estimates inside new bounds", {
  expect_warning(fit <- update(fit_sigmoid(), upper = c(K = 95)), class = "lagfit_warning_bounds")
  expect_identical(coef(fit)[["K"]], 95)
})

test_that("update() takes only the arguments of de_fit(), by name", {
  expect_refusal(update(fit_growth(), "poisson"), "argument", "Name each argument")
  expect_refusal(update(fit_growth(), noize = "poisson"), "argument", "Did you mean `noise`?")
})
