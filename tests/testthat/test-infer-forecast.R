width_of <- function(fit, times) {
  band <- predict(fit, times = times, interval = "prediction")
  band$N_upper - band$N_lower
}

test_that("a prediction band follows errors that are in percent, or counts that vary too much", {
  time <- rep(0:19, 50L)
  mean <- sigmoid(time, 5, 0.3, 200)
  covered <- function(fit, new) {
    band <- predict(fit, times = 0:19, interval = "prediction")
    tapply(band$N_lower <= new & new <= band$N_upper, time > 9, mean)
  }
  withr::local_seed(1L)
  percent <- function() mean * (1 + rnorm(1000L, 0, 0.1))
  fit <- suppressWarnings(fit_sigmoid(data.frame(time, N = percent())))
  expect_gt(min(rowMeans(replicate(20L, covered(fit, percent())))), 0.92)
  expect_same(width_of(fit, c(6, 19)), 3.92 * 0.1 * sigmoid(c(6, 19), 5, 0.3, 200), 0.15)
  counts <- function() rnbinom(1000L, mu = mean, size = mean / 4)
  fit <- suppressWarnings(fit_sigmoid(data.frame(time, N = counts()), noise = "poisson"))
  expect_lt(max(abs(rowMeans(replicate(20L, covered(fit, counts()))) - 0.95)), 0.04)
})

test_that("a forecast drifts from a model that its residuals belie, and hardly from a true one", {
  census <- data.frame(time = 0:18 * 10, N = c(uspop))
  fit <- suppressWarnings(fit_sigmoid(census[1:15, ], c(r = 0.03, K = 200)))
  band <- predict(fit, times = census$time[16:19], interval = "prediction")
  expect_true(all(band$N_lower < census$N[16:19], census$N[16:19] < band$N_upper))
  stated <- suppressWarnings(update(fit, control = de_control(robust = FALSE)))
  expect_lt(predict(stated, times = 180, interval = "prediction")$N_upper, census$N[[19L]])
  clean <- fit_sigmoid()
  expect_gt(width_of(clean, 48), width_of(clean, 24))
  expect_lt(width_of(clean, 30),
            1.3 * width_of(update(clean, control = de_control(robust = FALSE)), 30))
})

test_that("the drift is a random walk, and does not depend on where a scale has its zero", {
  target <- list(unit = c(1L, 2L, 1L, 1L))
  walks <- withr::with_seed(1L, random_walks(target, c(3, 2, 0, 1), matrix(rnorm(4e4), 4L)))
  expect_lt(max(abs(cov(t(walks)) - rbind(c(3, 0, 0, 1), c(0, 2, 0, 0), 0, c(1, 0, 0, 1)))), 0.1)
  widths <- vapply(c(0, 1e4), function(offset) {
    data <- transform(huron_data(), y = y + offset)
    fit <- de_fit(de_model(d(y) ~ b), data, c(b = -0.02))
    with(predict(fit, times = 130, interval = "prediction"), y_upper - y_lower)
  }, 1)
  expect_same(widths[[1L]], widths[[2L]], 0.01)
  expect_lt(widths[[1L]], 3 * diff(range(LakeHuron)))
})

test_that("under `ar1` the next band is as wide as the futures, and is validated from its centre", {
  data <- data.frame(time = 1:60)
  data$y <- 50 * exp(-0.02 * data$time) + with_seed(7L, c(stats::arima.sim(list(ar = 0.85), 60L)))
  fit <- de_fit(de_model(d(y) ~ -k * y), data, noise = noise_normal(ar1 = TRUE))
  band <- predict(fit, times = 61, interval = "prediction")
  last <- (data$y - fitted(fit))[[60L]] * phi_of(fit)[[1L]]
  expect_equal(band$y, predict(fit, times = 61)$y + last, tolerance = 1e-6)
  futures <- simulate(fit, 2000L, seed = 1L, times = 61)$y
  expect_equal(band$y_upper - band$y_lower, diff(unname(quantile(futures, c(0.025, 0.975)))),
               tolerance = 0.2)
  checked <- de_validate(fit, origins = 50:58, horizon = 1)
  expect_close(checked$predicted, (checked$lower + checked$upper) / 2, 0.3)
})
