cull_first <- list(base = list(), cull = list(
  events = data.frame(jar = 1, var = "N", time = 2, value = 0.5, method = "multiply")
))
in_jars <- function(a, b) {
  list(a = list(newdata = data.frame(jar = a)), b = list(newdata = data.frame(jar = b)))
}

test_that("an event in one unit changes nothing in the others", {
  data <- warm_jars()
  fits <- list(mixed_jars(), jar_fit(data, fixed = c(N = 5), effects = list(r ~ temp)),
               suppressWarnings(jar_fit(data[data$time <= c(8, 8, 4, 6)[data$jar], ],
                                        fixed = c(N = 5))))
  for (fit in fits) {
    found <-
      de_derive(fit, x = at(N, 5), y = integral(N), scenarios = cull_first, contrast = "base")
    expect_true(all(found$conf.high[found$jar == 1] < 0))
    expect_lt(max(abs(found$estimate[found$jar != 1])), 1e-4)
  }
})

test_that("rows are paired by their labels, whatever their order", {
  fit <- jar_fit(warm_jars(), fixed = c(N = 5), effects = list(r ~ temp))
  against <- function(temp) {
    de_derive(fit, x = at(N, 5), contrast = "base",
              scenarios = list(base = list(), same = list(newdata = data.frame(temp = temp))))
  }
  expect_lt(max(abs(against(c(25, 10, 20, 15))$estimate)), 1e-4)
  expect_error(against(c(26, 11, 21, 16)), "cannot be paired", class = "lagfit_error_argument")
})

test_that("two units differ by what each has of its own", {
  fit <- mixed_jars()
  for (jars in list(1:2, 11:12)) {
    futures <- simulate(fit, 2000, 1, newdata = data.frame(jar = jars), times = 1, noise = FALSE)
    gaps <- futures$N[futures$jar == jars[[2L]]] - futures$N[futures$jar == jars[[1L]]]
    found <- de_derive(fit, x = at(N, 1), scenarios = in_jars(jars[[1L]], jars[[2L]]),
                       contrast = "a")
    expect_equal(found$conf.high - found$conf.low, diff(quantile(gaps, c(0.025, 0.975))),
                 tolerance = 0.25, ignore_attr = TRUE)
  }
  futures <- simulate(fit, 3, 1, times = 5, noise = FALSE, scenarios = in_jars(11:12, 12))
  expect_equal(futures$N[futures$scenario == "a" & futures$jar == 12],
               futures$N[futures$scenario == "b"], tolerance = 1e-5)
})

test_that("a fitted unit has one interval, however it is asked for", {
  fit <- jar_fit(warm_jars(), effects = list(r ~ temp))
  columns <- c("estimate", "conf.low", "conf.high")
  expect_equal(de_derive(fit, N, newdata = data.frame(jar = 3), method = "delta")[columns],
               de_derive(fit, N, method = "delta")[3L, columns], ignore_attr = TRUE)
})

test_that("a scenario that changes nothing has no effect on a spline", {
  fit <- suppressWarnings(jar_fit(grow_jars(0.5, 0:11), method = profiling(weight = 0.3)))
  idle <- data.frame(var = "N", time = 3, value = 0, method = "add")
  found <- de_derive(fit, x = at(N, 9), contrast = "base", scenarios = list(
    base = list(), same = list(params = list(r = ~r)), idle = list(events = idle),
    near = list(params = list(r = ~ r * 1.000001))
  ))
  expect_lt(max(abs(found$estimate)), 1e-3)
})

test_that("new units take their own start and doses", {
  fit <- jar_fit(transform(warm_jars(), time = time + jar), effects = list(r ~ temp))
  expect_equal(de_derive(fit, r, newdata = data.frame(temp = 12))$estimate,
               sum(coef(fit)[c("r.(Intercept)", "r.temp")] * c(1, 12)))
  expect_error(de_derive(fit, x = at(N, 6), newdata = data.frame(temp = 12)), "first `time`")
  expect_equal(de_derive(fit, x = at(N, 6), newdata = data.frame(temp = 12, time = 2))$estimate,
               predict(fit, data.frame(temp = 12), times = 6, t0 = 2)$N, tolerance = 0.02)

  dose <- function(jar, value) data.frame(jar, var = "N", time = 0, value, method = "add")
  dosed <- jar_fit(grow_jars(rep(0.5, 3), 1:8), t0 = 0, fixed = c(N = 1), events = dose(1:3, 4))
  found <- de_derive(dosed, r, x = at(N, 2), newdata = data.frame(jar = 9), events = dose(9, 19))
  expect_equal(found$estimate[[2L]], jar_size(2, coef(dosed)[["r"]], 20, coef(dosed)[["K"]]),
               tolerance = 1e-5)
  other <- transform(grow_jars(0.5)[-1L, ], jar = 9)
  expect_error(logLik(dosed, newdata = other), class = "lagfit_error_events")
  expect_equal(c(logLik(dosed, newdata = other, events = dose(9, 4))),
               c(logLik(dosed, newdata = transform(other, jar = 1))))
  design <- expand.grid(time = 1:8, jar = 11:12)
  expect_error(de_study(dosed, design = design, replicates = 2), class = "lagfit_error_events")
  study <- de_study(dosed, design = design, events = dose(11:12, 9), replicates = 5, seed = 1)
  expect_lt(max(abs(study$bias / study$truth)), 0.1)
})

test_that("a term that names an initial value is not read in time", {
  fit <- jar_fit(grow_jars(0.5, 0:11))
  expect_error(de_derive(fit, n0 = N, gain = at(N - n0, 5)), "initial value of `N`")
  found <- de_derive(fit, n0 = at(N, 0), gain = at(N - n0, 5), end = at(N, 5))
  expect_equal(found$estimate[[2L]], found$estimate[[3L]] - found$estimate[[1L]], tolerance = 1e-6)
})

test_that("solve_for() finds roots alone, also beside a collapse and in the future", {
  fit <- jar_fit(grow_jars(0.5, 0:11))
  expect_warning(found <- de_derive(fit, x = solve_for(r, first_time(N > 50) == 20, 0.01, 3)),
                 "never be met")
  expect_true(is.na(found$estimate))
  expect_error(de_derive(fit, x = solve_for(K, at(N, 5) == 30, 1, 200), params = list(K = 50)),
               "also given")

  stock <- stock_fit()
  left <- function(quota) {
    predict(stock, times = 30, params = list(catch = ~ ifelse(t > 15, !!quota, catch)))$B
  }
  quota <- list(catch = ~ ifelse(t > 15, quota, catch))
  found <- de_derive(stock, x = solve_for(quota, at(B, 30) == K / 2, 0, 60), params = quota,
                     method = "delta")
  expect_equal(left(found$estimate), coef(stock)[["K"]] / 2, tolerance = 1e-4)
  expect_error(de_derive(stock, x = solve_for(quota, at(B, 30) == 50, 0, 60), y = at(B, 20),
                         params = quota), "only within")
})

test_that("a profile of a reading is that of the same value as a parameter", {
  data <- grow_jars(0.5, 0:6)
  fit <- jar_fit(data, control = de_control(robust = FALSE))
  found <- de_derive(fit, read = at(N, 9), written = K / (1 + (K / N - 1) * exp(-9 * r)),
                     method = "profile")
  expect_equal(found[1L, -1L], found[2L, -1L], tolerance = 5e-3, ignore_attr = TRUE)
})
