# The integral of `rate` from 0 to `end`.
area <- function(rate, end, ...) {
  equation <- call("~", quote(d(x)), substitute(rate))
  solve_to(de_model(equation), end, list(x = 0, ...))[["x"]]
}

test_that("narrow pulses in time are never stepped over", {
  expect_close(area(t > 5 & t < 5.001, 100), 0.001, 1e-9)
  expect_close(area(t %% 7 < 0.01, 699), 1, 1e-9)
  expect_close(area(abs(t - 50) < 0.001, 100), 0.002, 1e-9)
  expect_close(area((t - 50)^2 < 1e-6, 777), 0.002, 1e-9)
  expect_close(area(sin(t) > 0.9999, 100), 32 * acos(0.9999), 1e-9)
  expect_close(area(sin(2 * pi * t) > 0.9999, 1024), 1024 * acos(0.9999) / pi, 1e-8)
  expect_close(area(max(0, 0.01 - abs(t - 30)), 100), 1e-4, 1e-9)
  expect_close(area(lag(t > 5 & t < 5.001, 2), 7.0005), 0.0005, 1e-9)
  expect_close(area(floor(t), 10), 45, 1e-12)
})

test_that("the knots of an input are never stepped over", {
  spike <- time_spline(c(0, 50, 50.001, 50.002), c(0, 0, 1, 0))
  expect_close(area(u, 100, u = spike), 0.001, 1e-9)
  expect_close(area(lag(u, 3), 100, u = spike), 0.001, 1e-9)
  expect_close(area(u > 0.9, 100, u = spike), 0.0002, 1e-8)
  expect_close(area(u, 100, u = time_spline(c(0, 50, 50.001), c(0, 1, 0), degree = 0)), 0.001, 1e-9)
})

test_that("a smooth pulse is seen if the outputs resolve it", {
  found <- de_solve(de_model(d(x) ~ exp(-(t - 500)^2)), 0:1000, c(x = 0))
  expect_close(found$x[1001], sqrt(pi), 1e-8)
})

test_that("switch times are exact, and have gradients", {
  model <- de_model(d(x) ~ (t > a) + lag(u > level, tau))
  values <- list(a = 5, u = time_spline(c(0, 1, 2), c(0, 2, 4)), level = 2, tau = 0.5, x = 0)
  found <- shim_time_switches(model, bind_values(model, values), 0, 10)
  expect_equal(found$times, c(0.5, 1.5, 1.5, 2.5, 5), tolerance = 1e-15)
  gradients <- matrix(found$gradients, ncol = 5)
  expect_equal(gradients[, 1], c(0, 0, 0, 0, 0, 1, 0))
  expect_equal(rowSums(gradients[, 2:3]), c(0, 0, -0.5, 0, 0.5, 2, 0))
  expect_equal(gradients[, 5], c(1, 0, 0, 0, 0, 0, 0))
})

for (method in c("explicit", "stiff")) {
  test_that(paste("conditions on states are located:", method), {
    model <- de_model(d(x) ~ ifelse(x < 1, 2, 0.5))
    expect_close(solve_to(model, 3, c(x = 0), solver = method), 2.25, 1e-9)
    window <- de_model(d(x) ~ 1, d(y) ~ abs(x - 50) < 0.001)
    expect_close(solve_to(window, 100, c(x = 0, y = 0), solver = method), c(100, 0.002), 1e-6)
    drain <- de_model(d(x) ~ ifelse(x > 0, -1, 0))
    expect_close(solve_to(drain, 3, c(x = 1), solver = method), 0, 1e-10, floor = 1)
    relay <- de_model(d(x) ~ -sign(lag(x, 1)))
    expect_close(solve_to(relay, 40.5, c(x = 1), solver = method), 0.5, 1e-7)
    approach <- de_model(d(x) ~ ifelse(x < 1, 1 - x, 2 - 2 * x))
    expect_close(solve_to(approach, 500, c(x = 0), solver = method), 1, 1e-8)
  })

  test_that(paste("chattering is an error that says so:", method), {
    model <- de_model(d(y) ~ 1, d(x) ~ ifelse(x > 0, -1, 2))
    expect_error(de_solve(model, 0:5, c(x = 1, y = 0), solver = method),
                 "t = 1.*`x`.*back and forth", class = "lagfit_error_solve")
  })
}
