logistic <- de_model(d(x) ~ r * x * (1 - lag(x, tau)))
delays <- spline_density(0:3 / 2, c(0, 3, 2, 0))
after_past <- function(past, seed) {
  exact <- de_solve(logistic, 0:100 / 8, list(r = 1.2, x = 0.3, tau = delays), list(x = past))
  with_seed(seed, transform(exact, x = exact$x + rnorm(101L, 0, 0.02)))
}
falling <- time_spline(c(-1.5, -0.75, 0), c(1.5, 0.8, 0.3))
fit_past <- function(data, ...) {
  de_aggregate(logistic, data, list(tau = spline_density(delays$nodes)), start = c(r = 1), ...)
}

test_that("with no history the past is estimated, and intervals cover whatever it was", {
  for (past in list(falling, 0.3, 0)) {
    scores <- vapply(1:5, function(seed) {
      fit <- fit_past(after_past(past, seed))
      (coef(fit)[["r"]] - 1.2) / sqrt(vcov(fit)["r", "r"])
    }, 1)
    expect_lt(max(abs(scores)), 3)
  }
  data <- after_past(falling, 1L)
  expect_output(print(fit_past(data)), "History of x: estimated")
  constant <- suppressWarnings(fit_past(data, history = c(x = 0.3)))
  expect_lt(confint(constant)["r", 2L], 1.2)
  expect_false(any(startsWith(names(coef(constant)), "history")))
})

test_that("each unit has its own past, and a trajectory's stays constant", {
  data <- rbind(cbind(after_past(falling, 1L), site = "a"), cbind(after_past(0.3, 2L), site = "b"))
  fit <- fit_past(data, unit = "site")
  expect_lt(abs(coef(fit)[["r"]] - 1.2), 3 * sqrt(vcov(fit)["r", "r"]))
  expect_gt(coef(fit)[["history.x[3].a"]], coef(fit)[["history.x[3].b"]] + 0.2)
  expect_refusal(fit_past(transform(data, time = time + (site == "b")), unit = "site"), "argument",
                 "start at different times")
  plain <-
    de_fit(logistic, after_past(0.3, 1L), c(r = 1), list(tau = delays), method = "trajectory")
  expect_named(coef(plain), c("r", "x"))
})

test_that("the past reaches as far back as the longest delay, whatever the start", {
  with_delay <- function(tau, site = "a") {
    exact <- de_solve(logistic, 0:60 / 5, list(r = spline_density(c(0.9, 1.3)), x = 0.3, tau = tau),
                      list(x = falling))
    with_seed(1L, transform(exact, x = x + rnorm(61L, 0, 0.01), site = site, delay = tau))
  }
  rates <- list(r = spline_density(c(0.9, 1.3)))
  for (start in c(0, 0.1)) {
    fit <- de_aggregate(logistic, with_delay(1.2), rates, start = c(tau = start))
    expect_within_errors(fit, c(tau = 1.2, x = 0.3))
    expect_lt(sigma(fit), 0.012)
  }
  both <- de_aggregate(logistic, rbind(with_delay(0.4), with_delay(1.3, "b")), rates,
                       known = c(tau = "delay"), unit = "site")
  expect_equal(range(unlist(layout_of(both)$times)), c(-1.3, 0))
})

test_that("an estimated past asks for no start, keeps to bounds, and follows the call", {
  data <- after_past(falling, 1L)
  fit <- fit_past(data)
  expect_equal(coef(fit_past(transform(data, time = time + 3))), coef(fit), tolerance = 1e-4)
  bounded <- suppressWarnings(de_aggregate(logistic, data, NULL, list(tau = delays, r = 1.2),
                                           lower = 0, upper = 0.7))
  past <- coef(bounded)[startsWith(names(coef(bounded)), "history")]
  expect_true(all(past >= 0 & past <= 0.7) && any(past == 0.7))
  level <-
    suppressWarnings(de_fit(logistic, data, c(r = 1), list(tau = delays), method = "trajectory"))
  expect_output(print(summary(level)), "History of x: constant")
  freed <- update(level, over = list(tau = spline_density(delays$nodes)))
  expect_equal(coef(freed)[["r"]], coef(fit)[["r"]], tolerance = 1e-3)
})
