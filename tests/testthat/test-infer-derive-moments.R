test_that("moments and quantiles are those of the fitted density, with its errors", {
  withr::local_seed(1)
  truth <- spline_density(c(0, 0.8, 2, 2.7), c(1, 3, 2, 2))
  data <- data.frame(time = 0:80 / 10, x = decay_mean(0:80 / 10, truth) + rnorm(81L, 0, 0.005))
  fit <- fit_decay(data, list(k = spline_density(truth$nodes)))
  density <- fit$densities$k
  found <- de_derive(fit, mean(k), sd(k), var(k), median(k), quantile(k, 0.9), cv = sd(k) / mean(k))
  centre <- mean_under(density, identity)
  spread <- mean_under(density, function(k) (k - centre)^2)
  expect_equal(found$estimate[c(1:3, 6L)], c(centre, sqrt(spread), spread, sqrt(spread) / centre))
  expect_equal(predict(density, found$estimate[4:5], "cumulative"), c(0.5, 0.9))
  drawn <- de_derive(de_bootstrap(fit, 300L, seed = 1L), mean(k), sd(k), median(k))
  expect_close(found$std.error[c(1:2, 4L)], drawn$std.error, 0.25, floor = 0)
  expect_refusal(de_derive(fit, quantile(k, 2)), "equation", "no summary")
  expect_refusal(de_derive(fit, k), "equation", "`mean(k)`")
})

test_that("point masses, copies and kernels have them too", {
  withr::local_seed(1)
  masses <- fit_decay(decay_data(), list(k = point_masses(c(0.3, 1, 2))))
  expect_equal(suppressWarnings(de_derive(masses, mean(k), median(k)))$estimate,
               c(sum(c(0.3, 1, 2) * coef(masses)), 1))
  sites <- fit_decay(rbind(cbind(decay_data(), site = "a"), cbind(decay_data(), site = "b")),
                     separate = "site")
  found <- de_derive(sites, centre = mean(k), gap = mean(k.b) - mean(k.a))
  expect_identical(found$term, c("centre.a", "centre.b", "gap"))
  expect_equal(found$estimate[[3L]], diff(found$estimate[1:2]))
  model <- de_model(d(x) ~ -0.4 * distributed_lag(x, m))
  kernel <- spline_density(0:2, c(1, 3, 1))
  data <- transform(de_solve(model, 0:40 / 4, list(x = 1, m = kernel)), x = x + rnorm(41L, 0, 1e-3))
  fit <- de_fit(model, data, list(m = spline_density(0:2)), c(x = 1), history = c(x = 1))
  age <- de_derive(fit, mean(m))
  expect_true(age$conf.low < 1 && 1 < age$conf.high && age$std.error < 0.02)
})

test_that("the limits of a summary stay within what the nodes allow", {
  data <- with_noise(exact_data(decay_model(), 0:20 / 4, c(x = 10, k = 1)), 0.3)
  fit <- suppressWarnings(fit_decay(data, list(k = point_masses(c(1, 9)))))
  found <- suppressWarnings(de_derive(fit, mean(k), var(k)))
  expect_equal(found$conf.low, c(1, 0))
  expect_refusal(de_derive(fit, quantile(k, type = 0.3)), "equation", "no summary")
})
