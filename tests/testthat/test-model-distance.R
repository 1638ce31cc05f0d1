test_that("point masses are normalised and evaluated", {
  masses <- point_masses(c(1, 3), c(1, 3))
  expect_equal(predict(masses, 0:3), c(0, 0.25, 0, 0.75))
  expect_equal(predict(masses, 0:4, "cumulative"), c(0, 0.25, 0.25, 1, 1))
  expect_output(print(masses), "mean 2.5, standard deviation 0.866")
  expect_s3_class(plot(masses), "ggplot")
  expect_error(point_masses(c(2, 1)), "`nodes`", class = "lagfit_error_argument")
  expect_error(point_masses(1:2, c(1, -1)), "`values`", class = "lagfit_error_argument")
})

test_that("the Prohorov distance has its closed forms", {
  expect_equal(prohorov_distance(0, 0.25), 0.25)
  expect_equal(prohorov_distance(0, 7), 1)
  expect_equal(prohorov_distance(0, 7, scale = 10), 0.7)
  expect_equal(prohorov_distance(0, point_masses(c(0, 5), c(9, 1))), 0.1)
  uniform <- spline_density(0:1)
  expect_equal(prohorov_distance(uniform, uniform), 0)
  expect_equal(prohorov_distance(uniform, 0.5), 1 / 3, tolerance = 1e-4)
  expect_equal(prohorov_distance(uniform, spline_density(0:1 + 0.4)), 0.2, tolerance = 1e-4)
  expect_error(prohorov_distance(1:2, 0), "`p`", class = "lagfit_error_argument")
  expect_error(prohorov_distance(1, 0, scale = 0), "`scale`", class = "lagfit_error_argument")
})

test_that("the Prohorov distance is the least that meets its definition on every set", {
  withr::local_seed(1)
  sets <- as.matrix(expand.grid(rep(list(0:1), 5L)))
  excess <- function(p, q, reach) {
    near <- sets %*% (abs(outer(p$nodes, q$nodes, `-`)) <= reach) > 0
    max(sets %*% p$values - near %*% q$values) - reach
  }
  for (i in 1:25) {
    p <- point_masses(sort(runif(5L)), rexp(5L))
    q <- point_masses(sort(runif(4L, 0, 2)), rexp(4L))
    distance <- prohorov_distance(p, q)
    expect_true(excess(p, q, distance + 1e-9) <= 0 && excess(p, q, distance - 1e-9) > 0)
    expect_equal(prohorov_distance(q, p), distance)
  }
})
