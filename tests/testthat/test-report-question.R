test_that("a scenario's formula starts from the values that all share", {
  fit <- jar_fit(grow_jars(0.5, 0:11))
  found <- predict(fit, times = 5, params = list(r = 1),
                   scenarios = list(a = list(), b = list(params = list(r = ~ r / 4))))
  expect_equal(found$N, jar_size(5, c(1, 0.25), coef(fit)[["N"]], coef(fit)[["K"]]),
               tolerance = 1e-5)
  expect_error(predict(fit, params = list(N = ~ ifelse(t > 3, N / 10, N))), "`events`")
  absent <- list(r = ~ !!nowhere)
  expect_error(predict(fit, params = absent), class = "lagfit_error_value")
})

test_that("beside dates, a time is a date", {
  data <- grow_jars(0.5, 0:11)
  fit <- jar_fit(transform(data, time = as.Date("1918-09-01") + time))
  stop <- as.Date("1918-09-04")
  found <- predict(fit, times = stop + c(0, 5), params = list(r = ~ r * (t < !!stop)))
  expect_equal(found$N, rep(predict(fit, times = stop)$N, 2L), tolerance = 1e-5)
  expect_error(predict(fit, params = list(r = ~ r * (t < 3))), "needs a date")
  expect_error(de_derive(fit, x = at(N, 30)), "needs a date")
  expect_error(de_derive(fit, x = at(N, "1918-09-04")), "needs a date")
})

test_that("a scenario that collapses leaves the others, and its crossing", {
  fit <- stock_fit()
  quotas <- lapply(c(low = 5, high = 60), function(x) {
    list(newdata = data.frame(time = 16:30, catch = x))
  })
  expect_warning(found <- predict(fit, scenarios = quotas, interval = "prediction"), "`high`")
  expect_equal(found$B[1:15], predict(fit, quotas$low$newdata)$B)
  expect_equal(is.na(found$B[c(16L, 30L)]), c(FALSE, TRUE))
  when <- function(to) {
    de_derive(fit, x = first_time(B < 10, 15, !!to), newdata = quotas$high$newdata)$estimate
  }
  expect_equal(when(60), when(18.5), tolerance = 1e-5)
})

test_that("a stock with process noise that is fished out is gone", {
  fit <- suppressWarnings(stock_fit(process = "proportional",
                                    priors = list(level(B) ~ lognormal(-3, 0.3))))
  catches <- data.frame(time = 16:25, catch = 60)
  expect_lt(predict(fit, catches, interval = "confidence")$B_upper[[10L]], 1e-6)
  expect_no_warning(futures <- simulate(fit, 50, 1, newdata = catches))
  expect_true(all(futures$B[futures$time == 25] < 1e-6))
})

test_that("what the data do not determine has no band", {
  model <- de_model(d(N) ~ (b - m) * N, births ~ b * N)
  fit <- suppressWarnings(de_fit(model, grow_jars(0.2), c(b = 0.5, m = 0.3), noise = "lognormal"))
  found <- predict(fit, times = 3, interval = "confidence")
  expect_equal(is.na(c(found$N_lower, found$births_lower)), c(FALSE, TRUE))
  expect_true(is.na(predict(fit, times = 3, interval = "confidence", params = list(m = 0))$N_upper))
  expect_warning(futures <- simulate(fit, 2, times = 3), "`births`")
  expect_false(anyNA(futures$N))
})

test_that("a prediction band holds the confidence band", {
  fit <- suppressWarnings(de_fit(de_catalog("hutchinson"), blowfly, c(r = 0.2, K = 2, tau = 9),
                                 time = "day", observe = c(X = "count"), noise = "lognormal"))
  bands <- lapply(c("confidence", "prediction"), function(interval) {
    predict(fit, times = 350:360, interval = interval)
  })
  expect_true(all(bands[[2L]]$X_lower <= bands[[1L]]$X_lower,
                  bands[[2L]]$X_upper >= bands[[1L]]$X_upper))
})

test_that("futures of a bootstrap choose among its replicates", {
  replicates <- de_bootstrap(jar_fit(grow_jars(0.5)), 30, seed = 1)
  found <- vapply(1:5, function(seed) simulate(replicates, 1, seed, times = 3, noise = FALSE)$N, 1)
  expect_gt(length(unique(found)), 2L)
})

test_that("a design is solved from the fit's start with its own known values", {
  fit <- jar_fit(grow_jars(rep(0.5, 3)), fixed = c(N = 5))
  error <- function(times) {
    de_study(fit, design = expand.grid(time = times, jar = 1:3), replicates = 5, seed = 1)$se[[2L]]
  }
  expect_gt(error(1:4), 3 * error(c(1:3, 14)))
  expect_lt(error(c(1:3, 14) + 3), 0.5 * error(1:4))
  late <- grow_jars(0.5)[4:9, ]
  expect_equal(c(logLik(fit, newdata = transform(late, jar = 9))), c(logLik(fit, newdata = late)))

  model <- de_model(d(N) ~ D - k * lag(N, 1))
  data <- transform(de_solve(model, 0:30, c(D = 10, k = 0.9, N = 1)), D = 10)
  data$N <- data$N + withr::with_seed(1, rnorm(31, 0, 0.2))
  study <- de_study(de_fit(model, data, c(k = 0.9), known = "D"), replicates = 5, seed = 1,
                    design = data.frame(time = 0:30, D = 30), parm = "k")
  expect_lt(abs(study$bias), 0.01)
})

test_that("a censored value scores a probability, and a miss scores low", {
  data <-
    data.frame(time = 0:11, X = 100 * exp(-0.6 * 0:11 + withr::with_seed(1, rnorm(12, 0, 0.1))))
  data$X[[11L]] <- 15
  fit <- suppressWarnings(de_fit(de_model(d(X) ~ -k * X), data, noise = noise_lognormal(limit = 3)))
  found <- de_validate(fit, origins = 7)
  expect_equal(found$log_score[found$observed == 3], c(0, 0, 0), tolerance = 0.05)
  expect_lt(found$log_score[found$observed == 15], -8)
})

test_that("the population's residuals are there beside process noise", {
  fit <- suppressWarnings(update(mixed_jars(), process = "proportional"))
  expect_equal(sign(residuals(fit, re.form = NA)), sign(residuals(fit, "response", re.form = NA)))
})

test_that("visits that are a day apart share a bin", {
  times <- c(rep(c(0, 2, 7), each = 40), rep(c(28, 29, 56, 57), c(30, 10, 25, 15)))
  expect_equal(time_bins(times, 40L), rep(1:5, each = 40))
})
