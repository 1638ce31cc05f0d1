test_that("the density of each unit is its closed form, whatever was evaluated before", {
  model <- de_model(d(N) ~ r * N * (1 - N / K))
  fit <- suppressWarnings(de_fit(model, Orange, time = "age", unit = "Tree",
                                 observe = c(N = "circumference")))
  at <- function(r, capacity, sigma) {
    task <- warm_task(fit)
    task$theta[1:2] <- c(r, capacity)
    task$warm$scale <- sigma
    task
  }
  plain <- at(0.003, 200, 15)
  # The second is stiff, and the third blows up.
  tasks <- list(plain, at(50, 100, 2), at(1, -1, 1), plain)
  losses <- matrix(shim_density(fit$spec, tasks)$losses, 5L)
  expect_identical(losses[, 4L], losses[, 1L])
  expect_true(all(is.nan(losses[, 3L])))

  unit <- match(Orange$Tree, fit$units$Tree)
  first <- plain$theta[-(1:2)][unit]
  curve <- 200 / (1 + (200 / first - 1) * exp(-0.003 * (Orange$age - 118)))
  expect_equal(losses[, 1L], c(rowsum((Orange$circumference - curve)^2, unit)) / (2 * 15^2),
               tolerance = 1e-7)
})
