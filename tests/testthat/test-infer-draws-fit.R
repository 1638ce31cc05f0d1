test_that("draws of a kernel keep its mass, so bands and futures agree with the errors", {
  model <- de_model(d(x) ~ 2 * distributed_lag(x * exp(-x), m) - 0.5 * x)
  kernel <- spline_density(1:5, c(0, 3, 2, 0.2, 0))
  exact <- de_solve(model, 0:30 / 2, list(x = 0.1, m = kernel))
  fit <- suppressWarnings(de_fit(model, with_noise(exact, 0.02), list(m = kernel), c(x = 0.1),
                                 history = c(x = 0.1)))
  moved <- within_range(fit, central_plan, coef(fit) + cbind(c(-9, 9, 0, 0, 0), c(0, 0, 1, 0, -1)))
  expect_equal(colSums(moved * node_areas(1:5)), c(1, 1))
  expect_gte(min(moved), 0)
  found <- predict(fit, times = c(3, 12), interval = "confidence", se.fit = TRUE)
  expect_true(all(found$fit$x_lower < found$fit$x & found$fit$x < found$fit$x_upper))
  futures <- simulate(fit, 100, seed = 1, times = c(3, 12), noise = FALSE)
  expect_lt(max(abs(futures$x - found$fit$x) / found$se.fit$x), 6)
})

test_that("refits of a loose kernel stay with the optimum of an oscillating record", {
  model <- de_model(d(N) ~ b * distributed_lag(N * exp(-N / 1000), k) - mu * N)
  kernel <- spline_density(seq(5, 25, 2), dgamma(seq(0, 20, 2), 6, 0.7))
  data <- de_solve(model, 0:200, list(N = 100, b = 8, mu = 0.25, k = kernel))
  data$N <- data$N * with_seed(1L, rlnorm(201L, 0, 0.1))
  fit <- de_fit(model, data, list(b = 8, mu = 0.25, k = kernel), c(N = 100), noise = "lognormal",
                method = trajectory(rescue = FALSE))
  drawn <- source_states(draws_of(fit), with_seed(1L, futures_plan(20L, TRUE)))$theta
  at <- match("b", names(coef(fit)))
  expect_lt(max(abs(drawn[at, ] - coef(fit)[["b"]])), 4 * sqrt(vcov(fit)[at, at]))
})

test_that("a value that the equations need positive stays so, however loose it is", {
  data <- data.frame(time = 1:113, x = c(datasets::lynx)[-1L])
  fit <- suppressWarnings(de_fit(de_model(d(x) ~ k * x * log(mu / x)), data, fixed = c(x = 269),
                                 t0 = 0, noise = "lognormal", process = "proportional"))
  found <- predict(fit, times = 114, interval = "prediction")
  plain <- predict(arima(log(data$x), c(1L, 0L, 0L)))
  wanted <- c(plain$pred) + c(-1, 1) * qnorm(0.975) * c(plain$se)
  expect_equal(log(c(found$x_lower, found$x_upper)), wanted, tolerance = 0.05)
})

test_that("the values that a logarithm, a root or a power needs are found in the equations", {
  model <- de_model(d(x) ~ k * x * log(mu / x) + (a * y)^b - c^2, d(y) ~ sqrt(e + f))
  expect_setequal(kept_positive(model), c("mu", "x", "a", "y"))
})

test_that("bands are within what is possible where two rates are equal, also in a slow fit", {
  data <- data.frame(time = 1:8, y = c(3.1, 5.2, 5.6, 6.4, 5.5, 5.6, 4.3, 4.2))
  fit <- de_fit(de_model(d(x) ~ -a * x, d(y) ~ a * x - k * y), data, c(a = 0.6, k = 0.1, x = 9),
                fixed = c(y = 0), t0 = 0, lower = 0) |> suppressWarnings()
  slow <- with_control(fit, budget = 1e-4)
  bands <- lapply(list(fit, slow), predict, times = c(8, 20), interval = "confidence")
  for (band in bands) expect_true(all(band$x_lower > -1e-6, band$x_upper < 20))
  expect_equal(bands[[2L]]$y_lower, bands[[1L]]$y_lower, tolerance = 0.1)
  curves <- plot_curves(slow, 0.95, NULL, NULL)$data
  expect_equal(is.na(curves$.lower), curves$.variable == "x")
  expect_no_error(ggplot2::ggplot_gtable(ggplot2::ggplot_build(plot(slow))))
})
