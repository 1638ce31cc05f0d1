data <- withr::with_seed(1, decay_data())
fit <- fit_decay(data)

test_that("an aggregate fit answers the generics", {
  expect_s3_class(fit, c("de_aggregate", "de_fit"), exact = TRUE)
  expect_output(print(fit), "k: 4 nodes from 0 to 3")
  expect_output(print(summary(fit)), "k\\[4\\]")
  expect_equal(tidy(fit)$estimate, fit$densities$k$values)
  expect_equal(glance(fit)$method, "aggregate")
  expect_equal(augment(fit)$.fitted, decay_mean(data$time, fit$densities$k), tolerance = 1e-4)
  expect_equal(deviance(fit), sum((data$x - fitted(fit))^2))
  expect_equal(predict(fit, times = c(0.05, 9))$x, decay_mean(c(0.05, 9), fit$densities$k),
               tolerance = 1e-4)
  expect_equal(dim(simulate(fit, 2, seed = 1)), c(81L, 2L))
  expect_true("quadrature" %in% de_diagnose(fit)$check)
  for (type in c("fit", "residuals", "density", "cumulative")) {
    expect_s3_class(plot(fit, type, truth = list(k = decay_truth())), "ggplot")
  }
  expect_error(plot(fit, "joint"), "two", class = "lagfit_error_argument")
  expect_error(de_sensitivity(fit), class = "lagfit_error_method")
  expect_error(de_study(fit), class = "lagfit_error_method")
  expect_error(update(fit, method = "profiling"), "`method`", class = "lagfit_error_argument")
  expect_error(de_density(fit, "x"), "`x`", class = "lagfit_error_value")
})

test_that("a damaged fit is refused", {
  damaged <- fit
  damaged$spec$population$distributions[[1L]]$index[[1L]] <- 99
  expect_error(de_bootstrap(damaged, 2), class = "lagfit_error_damaged")
  damaged <- fit
  damaged$spec$population$projected <- matrix(1)
  expect_error(predict(damaged), class = "lagfit_error_damaged")
  damaged$spec$population <- NULL
  expect_error(de_density(damaged), class = "lagfit_error_damaged")
})

test_that("refits reuse the ensemble, unless the equations change", {
  expect_equal(members_solved(update(fit, over = list(k = spline_density(c(0, 1, 3))))), 0)
  expect_equal(members_solved(update(fit, data = transform(data, x = x + 0.01))), 0)
  expect_gt(members_solved(changed <- update(fit, fixed = c(x = 10.1))), 0)
  expect_equal(fitted(changed)[[1L]], 10.1)
  wider <- list(k = spline_density(c(0, 1, 2, 6)))
  expect_equal(coef(update(fit, over = wider)), coef(fit_decay(data, wider)), tolerance = 1e-3)
})

test_that("the bootstrap agrees with the standard errors, on any number of threads", {
  inside <- fit_decay(data, list(k = spline_density(c(0, 1, 2.5))))
  boot <- de_bootstrap(inside, 400, seed = 1)
  expect_equal(de_density(inside, bootstrap = boot)$std.error, de_density(inside)$std.error,
               tolerance = 0.15)
  band <- predict(boot, times = 1)
  expect_equal(band$x_upper - band$x_lower,
               with(predict(inside, times = 1, interval = "confidence"), x_upper - x_lower),
               tolerance = 0.15)
  single <- fit_decay(data, inside$arguments$over, control = de_control(threads = 1))
  expect_identical(de_bootstrap(single, 400, seed = 1)$estimates, boot$estimates)
})

test_that("nodes that the data leave open have no standard errors, and a band of all they allow", {
  expect_warning(
    open <- fit_decay(data, list(x = spline_density(c(8, 9, 11, 12))), list(k = decay_truth())),
    "every node of `x`", class = "lagfit_warning_identifiability"
  )
  expect_true(all(is.na(diag(vcov(open)))))
  band <- de_density(open)
  # Both of these have the mean, which is all that the data show.
  for (heights in list(c(1, 0, 0, 1), c(0, 1, 1, 0) / 3)) {
    expect_true(all(band$lower <= heights & heights <= band$upper))
  }
})

test_that("de_elements() tabulates nested refits", {
  fit <- update(fit, control = de_control(robust = FALSE))
  table <- de_elements(fit, c(1, 3, 6), null = update(fit, fixed = c(k = 1)) |> suppressWarnings())
  expect_true(all(diff(table$cost) <= 0, diff(table$condition) > 0))
  expect_equal(table$variance_x[[2L]], sigma(fit)^2)
  expect_equal(table$cost[[2L]], 81)
  expect_true(all(table$p.value < 1e-6))
  expect_error(de_elements(fit, 0), "`elements`", class = "lagfit_error_argument")
})
