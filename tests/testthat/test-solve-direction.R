test_that("the sensitivity towards another density agrees with differences", {
  model <- de_catalog("aphid_stages")
  values <- stage_values()
  nodes <- c(4, 5, 5.5, 6, 7, 8)
  target <- spline_density(c(4, 5.5, 8), c(0, 1, 0))
  blended <- function(share, solver) {
    values$m$values <- (1 - share) * predict(values$m, nodes) + share * predict(target, nodes)
    values$m$nodes <- nodes
    unlist(de_solve(model, 0:15, values, c(A = 0, N = 0), solver = solver)[-1L])
  }
  for (solver in list(de_solver(rtol = 1e-11), de_solver("spline", 1e-11, elements = 16))) {
    found <- de_sensitivity(model, 0:15, values, c(A = 0, N = 0), solver = solver,
                            direction = list(m = target))
    expect_equal(unique(found$parameter), "direction.m")
    expect_close(found$sensitivity, (blended(1e-4, solver) - blended(-1e-4, solver)) / 2e-4, 1e-5,
                 floor = 1)
  }
})

test_that("a direction may jump inside the kernel's range, and go with other parameters", {
  model <- de_model(d(x) ~ k, y ~ 1 + distributed_lag(kernel = m, expr = x) - k)
  values <- list(x = 0, k = 2, m = spline_density(c(1, 5)))
  found <- de_sensitivity(model, c(0, 10), values, wrt = "k",
                          direction = list(m = spline_density(c(2, 3))))
  expect_equal(found$sensitivity[found$variable == "y" & found$time == 10], c(6, 2 * (3 - 2.5)))
  expect_equal(attr(found, "parameters"), c(k = 2, direction.m = 1))
})

test_that("a direction is a density for a kernel", {
  towards <- function(direction, model = de_catalog("aphid_stages"), values = stage_values()) {
    de_sensitivity(model, 0:1, values, direction = direction)
  }
  expect_error(towards(list(b = spline_density(1:2))), "`b`", class = "lagfit_error_value")
  expect_error(towards(list(m = 1)), "kernel `m`", class = "lagfit_error_value")
  expect_error(towards(spline_density(1:2)), "a name", class = "lagfit_error_argument")
  expect_error(towards(list(m = spline_density(1:2)), de_model(d(x) ~ -x), c(x = 1)),
               "needs a model", class = "lagfit_error_argument")
})
