test_that("a density integrates to one, and is uniform by default", {
  expect_equal(spline_density(c(2, 3, 6))$values, rep(0.25, 3L))
  withr::local_seed(1)
  for (i in 1:5) {
    nodes <- sort(runif(6L, -3, 8))
    density <- spline_density(nodes, 10^runif(1L, -200, 200) * runif(6L))
    at <- runif(1L, nodes[[1L]], nodes[[6L]])
    mass <- function(to) {
      convolve_in_r(function(t) 1, function(x) predict(density, x), 0, c(nodes[nodes < to], to))
    }
    expect_equal(mass(9), 1)
    expect_equal(predict(density, c(-4, at, 9), "cumulative"), c(0, mass(at), 1))
  }
})

test_that("a density is zero outside its nodes, and prints and plots", {
  expect_equal(predict(spline_density(c(1, 3), c(1, 3)), 0:4), c(0, 0.25, 0.5, 0.75, 0))
  hat <- spline_density(5:7, c(0, 2, 0))
  expect_output(print(hat), "3 nodes from 5 to 7, mean 6, standard deviation 0.4082")
  expect_equal(ggplot2::layer_data(plot(hat), 3L)$y, c(0, 1, 0))
})

test_that("bad nodes and values are refused", {
  for (nodes in list(1, c(2, 1), c(1, 1), c(1, NA), "a", 0:1000, c(-1e308, 1e308), c(0, 1e-320))) {
    expect_error(spline_density(nodes), "`nodes`", class = "lagfit_error_argument")
  }
  expect_error(spline_density(), "`nodes`", class = "lagfit_error_argument")
  for (values in list(c(1, 2), c(1, -1, 1), 0, c(1, NA, 1), "a")) {
    expect_error(spline_density(1:3, values), "`values`", class = "lagfit_error_argument")
  }
  expect_error(predict(spline_density(1:2), 1, "mass"), "`type`", class = "lagfit_error_argument")
})

test_that("a kernel's nodal values are laid out by name", {
  model <- de_model(d(x) ~ -k * distributed_lag(x, m))
  layout <- bind_values(model, list(k = 2, m = spline_density(5:7, c(0, 1, 0)), x = 3))
  expect_equal(layout$values, c(k = 2, `m[1]` = 0, `m[2]` = 1, `m[3]` = 0, x = 3))
  expect_equal(layout$is_density, c(FALSE, TRUE))
  expect_equal(model$kernels, "m")
})

test_that("a kernel is a density, and nothing else is where no mean is taken", {
  model <- de_model(d(x) ~ -k * distributed_lag(x, m))
  values <- list(x = 1, k = 1, m = spline_density(1:2))
  solve <- function(...) de_solve(model, 0:1, replace(values, names(list(...)), list(...)))
  slopes <- function(...) de_sensitivity(model, 0:1, replace(values, ...names(), list(...)))
  expect_error(slopes(k = values$m), "`k`.*not a kernel", class = "lagfit_error_value")
  expect_error(slopes(x = values$m), "`x`.*not a kernel", class = "lagfit_error_value")
  expect_error(solve(m = 2), "kernel `m`", class = "lagfit_error_value")
  expect_error(solve(m = time_spline(1:2, 1)), "kernel `m`", class = "lagfit_error_value")
  expect_error(solve(m = spline_density(c(-7, -5))), "negative", class = "lagfit_error_value")
  expect_error(de_solve(model, 0:1, values, list(x = values$m)), "history\\$x",
               class = "lagfit_error_argument")
  values$m$nodes <- c(2, 1)
  expect_error(solve(k = 1), class = "lagfit_error_damaged")
})

test_that("the parser knows what a kernel is", {
  refused <- function(rate, message) {
    equation <- call("~", quote(d(x)), substitute(rate))
    expect_error(de_model(equation, q ~ 2), message, class = "lagfit_error_equation")
  }
  refused(distributed_lag(x, 2), "not a kernel")
  refused(distributed_lag(x, x), "not a kernel")
  refused(distributed_lag(x, q), "not a kernel")
  refused(distributed_lag(x, 2 * m), "not a kernel")
  refused(distributed_lag(x), "needs 2")
  refused(distributed_lag(x, gamma_kernel(2)), "needs 2")
  refused(distributed_lag(x, gamma_kernel(2, x)), "changes with time")
  refused(gamma_kernel(2, 1), "no value of its own")
  refused(m * distributed_lag(x, m), "both as a kernel and as a number")
  refused(distributed_lag(x, m) * m, "both as a kernel and as a number")
  named <- de_model(d(x) ~ distributed_lag(kernel = gamma_kernel(rate = b, shape = a), expr = x))
  plain <- de_model(d(x) ~ distributed_lag(x, gamma_kernel(a, b)))
  values <- c(x = 1, a = 2, b = 3)
  expect_identical(de_solve(named, 0:2, values), de_solve(plain, 0:2, values))
  expect_output(print(plain), "delay differential equation")
})
