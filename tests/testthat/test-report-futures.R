test_that("futures have the predictive distribution of a linear model", {
  local_textbook()
  fit <- fit_growth()
  peer <- predict(lm(log(N) ~ time, growth_data()), data.frame(time = 30), se.fit = TRUE)
  futures <- simulate(fit, 4000L, 1L, times = c(25, 30))
  expect_named(futures, c("sim", "time", "N"))
  expect_identical(futures$sim[1:4], c(1L, 1L, 2L, 2L))
  late <- function(futures) log(futures$N[futures$time == 30]) - peer$fit
  spread <- sqrt(peer$se.fit^2 + peer$residual.scale^2)
  expect_gt(ks.test(late(futures) / spread, "pt", 18)$p.value, 0.01)
  curves <- simulate(fit, 4000L, 1L, times = 30, noise = FALSE)
  expect_gt(ks.test(late(curves) / peer$se.fit, "pt", 18)$p.value, 0.01)
  known <- simulate(fit, 4000L, 1L, times = 30, uncertainty = FALSE)
  expect_gt(ks.test(late(known) / peer$residual.scale, "pnorm")$p.value, 0.01)
  expect_identical(simulate(fit, 4000L, 1L, times = c(25, 30)), futures)
})

test_that("scenarios share their draws, on a fit, a bootstrap and a sample", {
  fit <- fit_growth()
  scenarios <- list(base = list(), culled = list(events = halving("N", 20)))
  sample <- de_sample(fit, 2L, seed = 1L)
  for (object in list(fit, de_bootstrap(fit, 30L, seed = 1L), sample)) {
    futures <- simulate(object, 20L, 1L, times = 25, scenarios = scenarios)
    expect_named(futures, c("scenario", "sim", "time", "N"))
    expect_same(futures$N[21:40], futures$N[1:20] / 2, 1e-5)
    expect_gt(sd(log(futures$N[1:20])), 0.1)
  }
})

test_that("new units differ from each other, and errors under `ar1` are correlated", {
  fit <- fit_lines()
  futures <- simulate(fit, 1000L, 1L, newdata = data.frame(id = c("a", "b"), time = 0),
                      uncertainty = FALSE, noise = FALSE)
  pairs <- matrix(futures$y, ncol = 2L, byrow = TRUE)
  expect_lt(abs(cor(pairs)[1L, 2L]), 0.1)
  expect_same(sd(pairs), with(tidy(fit, effects = "ran_pars"), estimate[term == "sd__y"][[1L]]),
              0.06)
  fit <- fit_huron()
  levels <- matrix(simulate(fit, 2000L, 1L, times = c(10, 11), uncertainty = FALSE)$y, 2L)
  expect_lt(abs(cor(levels[1L, ], levels[2L, ]) - phi_of(fit)), 0.03)
})

test_that("futures under `ar1` go on from the last error, as those of arima() do", {
  fit <- fit_huron()
  data <- fit$arguments$data
  ahead <- max(data$time) + 1:3
  peer <- predict(arima(data$y, c(1L, 0L, 0L), xreg = data$time), 3L, newxreg = ahead)
  levels <- matrix(simulate(fit, 4000L, 1L, times = ahead, uncertainty = FALSE)$y, 3L)
  expect_lt(max(abs(rowMeans(levels) - peer$pred)), 0.06)
  expect_close(apply(levels, 1L, sd), c(peer$se), 0.04)
  expect_close(cor(levels[1L, ], levels[2L, ]), phi_of(fit)[[1L]] * peer$se[1L] / peer$se[2L], 0.05)
  band <- predict(fit, times = ahead, interval = "prediction")
  expect_lt(max(abs((band$y_lower + band$y_upper) / 2 - peer$pred)), 0.2)
  expect_true(all(band$y_upper - band$y_lower > 3.92 * peer$se))
})

test_that("a stock that collapses is counted, and not dropped", {
  fit <- fit_albacore()
  new <- data.frame(year = 1990:2010, catch = 40)
  futures <- with_warnings(simulate(fit, 100L, 1L, newdata = transform(new, catch = 19)))
  expect_match(futures$warnings[["solve"]], "of 100 futures cannot be solved to the end")
  expect_false(anyNA(futures$value))
  expect_true(any(futures$value$B < 0) && any(futures$value$B[futures$value$year == 2010] > 0))
  certain <- suppressWarnings(simulate(fit, 50L, 1L, newdata = new))
  expect_gt(mean(certain$B[certain$year == 2010] < 0), 0.9)
})

test_that("a request that is too large, or an argument that has no use, is refused", {
  fit <- fit_growth()
  expect_refusal(simulate(fit, 1e6, times = 1:1e5), "limit", "100 million")
  expect_refusal(simulate(fit, 1e8), "limit", "100 million")
  expect_refusal(simulate(fit, times = 1, format = "data"), "argument", "`format`")
  expect_refusal(simulate(fit, times = 1, uncertainty = NA), "argument", "`uncertainty`")
})
