test_that("a column named after a parameter is an error, unless the parameter has a value", {
  model <- de_model(d(N) ~ temp / 100 * N)
  data <- transform(growth_data(), temp = 15 + sin(time))
  expect_error(de_fit(model, data), "`known = \"temp", class = "lagfit_error_column")
  fit <- expect_silent(de_fit(model, data, c(temp = 15)))
  expect_silent(predict(fit, data))
  expect_error(predict(fit, list(time = 1, temp = 30)), "`temp` in `newdata`",
               class = "lagfit_error_column")
  expect_error(de_fit(de_model(d(N) ~ time * N), data), "time is `t`",
               class = "lagfit_error_column")
})

test_that("inputs and events on another clock than the data do not pass in silence", {
  model <- de_model(d(N) ~ r * food * N)
  first <- as.Date("2020-05-01")
  dated <- transform(growth_data(), time = first + time)
  food <- function(times) list(food = time_spline(times, c(1, 1.1)))
  fit <- function(data, ...) de_fit(model, data, c(r = 0.1), ..., method = "trajectory")
  expect_error(fit(dated, food(c(0, 19))), "`food`", class = "lagfit_error_clock")
  expect_error(fit(growth_data(), food(first + c(0, 19))), class = "lagfit_error_clock")
  expect_silent(fit(dated, food(first + c(0, 19))))
  expect_error(de_solve(model, dated$time, c(food(c(0, 19)), r = 0.1, N = 1)),
               class = "lagfit_error_clock")
  cull <- function(time) data.frame(var = "N", time = time, value = 0.99, method = "multiply")
  expect_refusal(fit(dated, c(food = 1), events = cull(5)), "events", "No event")
  expect_error(fit(growth_data(), c(food = 1), events = cull(first + 5)), "No event",
               class = "lagfit_error_clock")
  expect_silent(fit(dated, c(food = 1), events = cull(first + 5)))
})
