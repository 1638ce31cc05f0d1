test_that("a wrong `process` is named", {
  expect_refusal(fit_nile(process = "white"), "argument", "proportional")
  expect_refusal(fit_nile(process = TRUE), "argument", "process")
  expect_refusal(fit_nile(process = c("additive", "additive")), "argument", "named by state")
  expect_error(fit_nile(process = c(y = "additive")), "`y`", class = "lagfit_error")
  expect_identical(coef(fit_nile(process = list(x = "additive"))), coef(fit_nile()))
  expect_identical(coef(fit_nile(process = "none")), coef(fit_nile(process = NULL)))
})

test_that("what cannot join process noise is refused by name", {
  expect_refusal(fit_nile(noise = noise_normal(ar1 = TRUE)), "method", "`ar1`")
  expect_refusal(fit_nile(events = data.frame(var = "x", time = 5, value = 0, method = "replace"),
                          process = "proportional"), "method", "zero")
  expect_error(de_bootstrap(fit_nile(), 10, "residual"), "process", class = "lagfit_error")
  expect_warning(fit_nile(method = profiling(weight = 10)), "`weight`",
                 class = "lagfit_warning_argument")
})

test_that("what cannot join correlated errors is refused by name", {
  expect_refusal(noise_normal(limit = 1, ar1 = TRUE), "argument", "`limit`")
  expect_refusal(fit_huron(method = "two_step"), "method", "two-step")
  expect_refusal(fit_huron(huron_data()[c(1:20, 5L), ]), "data", "repeats")
  expect_refusal(fit_huron(unit = "id", transform(huron_data(), id = time), fixed = c(y = 580),
                           t0 = 0), "data", "two observations")
})
