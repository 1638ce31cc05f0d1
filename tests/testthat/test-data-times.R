# Each class as a function of hours, with how many of the units that it counts in make an hour.
duration_kinds <- function() {
  # With no zone set, loading lubridate asks the system for one, which can fail with a warning.
  withr::local_envvar(TZ = "UTC")
  skip_if_not_installed("hms")
  skip_if_not_installed("lubridate")
  list(
    hours = list(function(h) as.difftime(h, units = "hours"), 1 / 24),
    minutes = list(function(h) as.difftime(60 * h, units = "mins"), 1 / 24),
    hms = list(function(h) hms::hms(hours = h), 1 / 24),
    duration = list(lubridate::dhours, 3600),
    period = list(function(h) lubridate::seconds_to_period(3600 * h), 3600)
  )
}

# A decay at 0.02 * (1 + hours) per hour from hour 0, with 5 added at hour 4.
ramp <- function(h) {
  fall <- function(h) exp(-0.02 * (h + h^2 / 2))
  10 * fall(h) + (h > 4) * 5 * fall(h) / fall(4)
}

ramp_model <- function() de_model(d(C) ~ -k * w * C)

ramp_event <- function(time) list(var = "C", time = time, value = 5, method = "add")

ramp_data <- function(as_time) {
  data <- data.frame(C = ramp(1:10) * exp(1e-6 * (-1)^(1:10)))
  data$time <- as_time(1:10)
  data
}

test_that("each class of durations keeps its unit, and any other is converted to it", {
  kinds <- duration_kinds()
  for (own in kinds) for (other in lapply(kinds, `[[`, 1L)) {
    input <- list(w = time_spline(other(c(0, 20)), c(1, 21)))
    k <- 0.02 / own[[2L]]
    fit <- expect_silent(de_fit(ramp_model(), ramp_data(own[[1L]]), c(k = 2 * k), input,
                                t0 = other(0), events = ramp_event(other(4)),
                                method = trajectory(rescue = FALSE)))
    expect_same(coef(fit), c(k, 10))
    expect_same(predict(fit, times = other(c(0, 4, 12)))$C, ramp(c(0, 4, 12)))
    expect_same(de_sensitivity(fit, other(6), wrt = "k")$value, ramp(6))
    expect_same(de_solve(ramp_model(), own[[1L]](c(0, 6)), c(input, k = k, C = 10),
                         events = ramp_event(other(4)))$C, ramp(c(0, 6)))
    expect_same(predict(input$w, own[[1L]](3)), 4)
  }
})

test_that("histories, delays and knots are converted too", {
  kinds <- lapply(duration_kinds(), `[[`, 1L)
  # In hours the rate is t - 1, from the history 1 + t and a delay of 2.
  solved <- de_solve(de_model(d(x) ~ r * lag(x, tau)), kinds$hours(0:2),
                     list(r = 24, tau = kinds$duration(2)),
                     list(x = time_spline(kinds$duration(c(-2, 0)), c(-1, 1))))
  expect_same(solved$x, c(1, 0.5, 1))
  data <- growth_data()
  data$time <- kinds$hours(data$time)
  fit <- function(knots) coef(fit_growth(data, method = two_step(knots(c(0, 5, 10, 19)))))
  expect_same(suppressWarnings(fit(kinds$duration)), suppressWarnings(fit(kinds$hours)))
})

test_that("so are bounds, and the nodes of kernels and of distributions", {
  days <- function(x) duration_kinds()$duration[[1L]](24 * x)
  dates <- as.Date("2021-01-01") + 0:19
  same <- function(make) expect_same(make(days), make(identity))
  same(function(as_time) {
    de_solve(de_model(d(x) ~ -0.2 * distributed_lag(x, m) - 0.1 * lag(x, tau)), dates,
             list(x = 1, m = spline_density(as_time(1:3)), tau = point_masses(as_time(1:2))))$x
  })
  model <- de_model(d(N) ~ -0.4 * lag(N, tau))
  data <- de_solve(model, dates, list(N = 1, tau = point_masses(1:2, c(1, 3))))
  data$N <- data$N + 1e-3 * (-1)^(1:20)
  same(function(as_time) {
    de_aggregate(model, data, list(tau = point_masses(as_time(1:2))), c(N = 1))$densities$tau
  })
  same(function(as_time) {
    coef(de_fit(model, data, list(tau = as_time(1.5)), c(N = 1), upper = list(tau = as_time(3)),
                lower = list(tau = as_time(1)), method = "trajectory"))
  })
})

test_that("the summary and the plots say what time counts in", {
  kinds <- lapply(duration_kinds(), `[[`, 1L)
  fit <- function(as_time) {
    data <- growth_data()
    data$time <- as_time(data$time)
    fit_growth(data, NULL)
  }
  expect_output(print(summary(fit(identity))), "Rates are per unit of `time`")
  expect_output(print(summary(fit(kinds$hms))), "Rates are per day")
  expect_output(print(summary(fit(kinds$period))), "Rates are per second")
  ends <- c(hours = 19, hms = 19 * 3600, duration = 19 * 3600, period = 19 * 3600)
  for (kind in names(ends)) {
    one <- fit(kinds[[kind]])
    expect_same(max(suppressMessages(ggplot2::layer_data(plot(one)))$x), ends[[kind]])
    expect_same(predict(one)$N, fitted(one))
    expect_same(augment(one, interval = "confidence")$.fitted, fitted(one))
    expect_same(nrow(simulate(one, format = "data")[[1L]]), 20L)
  }
  expect_identical(suppressMessages(plot(fit(kinds$hours)))$labels$x, "time (hours)")
})

test_that("a fit that counted hms times in seconds goes on doing so", {
  kinds <- lapply(duration_kinds(), `[[`, 1L)
  fit <- fit_growth(transform(growth_data(), time = 3600 * time), NULL)
  wanted <- predict(fit, times = 7200)$N
  fit$arguments$data$time <- kinds$hms(0:19)
  expect_same(predict(fit, times = kinds$hms(2))$N, wanted)
  expect_output(print(summary(fit)), "Rates are per second")
})

test_that("plain numbers beside durations are refused, unless those are in days", {
  hours <- function(h) as.difftime(h, units = "hours")
  days <- function(h) as.difftime(h / 24, units = "days")
  in_days <- function(h) h / 24
  fit <- function(data, event, input) {
    de_fit(ramp_model(), ramp_data(data), c(k = 0.4), events = ramp_event(event(4)),
           list(w = time_spline(input(c(0, 20)), c(1, 21))))
  }
  expect_refusal(fit(hours, in_days, hours), "clock", "`events` are plain numbers")
  expect_refusal(fit(hours, hours, in_days), "clock", "`w` are plain numbers")
  expect_refusal(fit(in_days, hours, in_days), "clock", "`events` are durations in hours")
  expect_refusal(fit(in_days, in_days, hours), "clock", "`w` are durations in hours")
  expect_s3_class(suppressWarnings(fit(days, in_days, in_days)), "de_fit")
  expect_error(de_solve(ramp_model(), hours(0:6), c(k = 1, w = 1, C = 1), events = ramp_event(4)),
               class = "lagfit_error_clock")
  skip_if_not_installed("lubridate")
  fit <- de_fit(ramp_model(), ramp_data(lubridate::dhours), fixed = c(w = 1))
  expect_error(predict(fit, times = 7200), "plain numbers", class = "lagfit_error_clock")
  expect_refusal(predict(fit, times = Sys.Date()), "argument", "durations, like")
})

test_that("dates beside date-times are refused only where midnight is in doubt", {
  fit <- function(zone) {
    data <- transform(growth_data(), time = as.POSIXct("2021-01-02", zone) + 86400 * time)
    fit_growth(data, t0 = as.Date("2021-01-01"))
  }
  expect_same(coef(expect_silent(fit("UTC"))), coef(fit_growth(t0 = -1)))
  expect_error(fit("America/New_York"), "midnight", class = "lagfit_error_clock")
})
