test_that("a time spline agrees with approx() and holds its end values", {
  withr::local_seed(1)
  times <- runif(12, 0, 10)
  values <- rnorm(12)
  at <- c(-1, times, runif(30, 0, 10), 11)
  expect_equal(predict(time_spline(times, values), at), approx(times, values, at, rule = 2)$y)
  expect_equal(predict(time_spline(times, values, degree = 0), at),
               approx(times, values, at, rule = 2, method = "constant")$y)
})

test_that("local cubics reproduce a parabola away from the ends", {
  times <- c(0, 1, 2.5, 3, 5, 6)
  at <- seq(1, 5, by = 0.1)
  expect_equal(predict(time_spline(times, times^2, degree = 3), at), at^2)
})

test_that("a time spline skips missing values and refuses bad points", {
  expect_equal(time_spline(1:3, c(1, NA, 3))$times, c(1, 3))
  expect_output(print(time_spline(1:3, 2)), "3 points")
  expect_error(time_spline(c(1, 1), 1:2), "repeats 1", class = "lagfit_error_argument")
  expect_error(time_spline(1:3, 1:2), class = "lagfit_error_argument")
  expect_error(time_spline(c(1, NA), 1:2), class = "lagfit_error_argument")
  expect_error(time_spline(1:2, 1:2, degree = 2), class = "lagfit_error_argument")
})

test_that("values are laid out in one named vector", {
  model <- de_model(d(x) ~ b * lag(y, 1), d(y) ~ k)
  layout <- bind_values(model, list(k = 1, x = 2, y = 3, b = time_spline(0:1, 4:5)), list(y = 6))
  expect_equal(layout$values, c(`b[1]` = 4, `b[2]` = 5, k = 1, x = 2, y = 3, history.y = 6))
  expect_equal(layout$first, c(1, 3, 4, 5, 4, 6))
})

test_that("unknown, repeated and malformed values are named", {
  expect_error(check_values(c(Tau = 1), "start", "tau"), "Did you mean `tau`",
               class = "lagfit_error_value")
  expect_error(check_values(c(a = 1, a = 2), "start", "a"), "more than once")
  expect_error(check_values(list(a = 1:2), "start", "a"), "start\\$a")
  expect_error(check_values(1, "start", "a"), class = "lagfit_error_argument")
})
