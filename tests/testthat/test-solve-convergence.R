test_that("the table holds each variable's relative error, and plots", {
  model <- de_model(d(x) ~ -lag(x, 1), y ~ 2 * x^2, none ~ 0)
  found <- de_convergence(model, 0:6, c(x = 1), elements = c(16, 4))
  expect_named(found, c("variable", "elements", "error", "order", "seconds"))
  expect_equal(found$elements, rep(c(4, 16), 3L))
  exact <- de_solve(model, 0:6, c(x = 1))$y
  coarse <- de_solve(model, 0:6, c(x = 1), solver = de_solver("spline", 1e-8, elements = 4))$y
  y <- found[found$variable == "y", ]
  expect_equal(y$error[[1L]], sqrt(mean((coarse - exact)^2) / mean(exact^2)))
  expect_equal(y$order, c(NA, log(y$error[[1L]] / y$error[[2L]], 4)))
  expect_equal(found$error[found$variable == "none"], c(0, 0))
  expect_equal(10^ggplot2::layer_data(plot(found), 3L)$y, found$error[1:4])
  expect_equal(ggplot2::layer_data(plot(y[1L, ], "solution"), 1L)$y, coarse)
})

test_that("there must be something to approximate", {
  expect_error(de_convergence(de_model(d(x) ~ -x), 0:1, c(x = 1)), "no lag",
               class = "lagfit_error_argument")
  model <- de_model(d(x) ~ -lag(x, 1))
  expect_error(de_convergence(model, 0, c(x = 1)), "`times`", class = "lagfit_error_argument")
  expect_error(de_convergence(model, 0:1, c(x = 1), elements = c(8, 1e6)), "`elements`",
               class = "lagfit_error_argument")
})
