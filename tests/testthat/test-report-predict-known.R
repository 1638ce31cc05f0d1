theoph <- fit_theoph()
weather <- weather_data()
sites <- fit_weather(weather)

test_that("new doses are predicted, for new and for fitted subjects", {
  grid <- expand.grid(Time = c(1, 4), Dose = c(2, 8))
  exact <- do.call(oral_curve, c(list(grid$Time, grid$Dose), coef(theoph)))
  for (newdata in list(grid, cbind(grid, Subject = "3"), cbind(grid, Subject = "new"))) {
    found <- predict(theoph, newdata, interval = "confidence")
    expect_equal(found$conc, exact, tolerance = 1e-4)
    expect_equal(found$conc_upper[3:4], 4 * found$conc_upper[1:2], tolerance = 1e-4)
  }
  found <- predict(theoph, data.frame(Dose = c(2, 8)), times = c(1, 4), interval = "confidence",
                   bootstrap = de_bootstrap(theoph, 20L, seed = 1L))
  expect_equal(found$conc_lower[3:4], 4 * found$conc_lower[1:2], tolerance = 1e-4)
  expect_equal(predict(theoph, Theoph)$conc, fitted(theoph), tolerance = 1e-5)
})

test_that("no known column is missed or passed over", {
  expect_error(predict(theoph, data.frame(Time = 1, Subject = "new")), "no column `Dose`",
               class = "lagfit_error_data")
  expect_error(predict(theoph, data.frame(Time = 1:2, Dose = c(1, NA))), "missing in row 2",
               class = "lagfit_error_data")
  expect_error(predict(theoph, data.frame(Time = 1, A = 3)), "read from the column `Dose`",
               class = "lagfit_error_column")
  expect_error(predict(theoph, data.frame(Time = 1, dose = 3)), class = "lagfit_error_column")
  expect_error(predict(sites, expand.grid(time = 1:2, temperature = 1:2)), "at one time",
               class = "lagfit_error_data")
})

test_that("new weather acts from each unit's own start", {
  new <- data.frame(time = seq(0, 12, length.out = 30L), temperature = 2 + cos(1:30))
  growth <- exp(coef(sites)[["r"]] * input_area(new$time, new$temperature, new$time))
  starts <- coef(sites, by = "unit")$X
  expect_equal(predict(sites, new)$X, c(outer(growth, starts)), tolerance = 1e-5)
  expect_equal(predict(sites, cbind(new, site = 2L), times = 12)$X, starts[[2L]] * growth[[30L]],
               tolerance = 1e-5)
  expect_equal(predict(sites, cbind(new, site = 9L))$X, exp(mean(log(starts))) * growth,
               tolerance = 1e-5)
  expect_equal(predict(sites, data.frame(site = 1L, temperature = 1:2), times = 3)$X,
               starts[[1L]] * exp(coef(sites)[["r"]] * 3 * 1:2), tolerance = 1e-5)
})

test_that("weather beyond the record continues it, under splines too", {
  splined <- allow_splines(fit_weather(weather, method = profiling(weight = 10)))
  last <- utils::tail(stats::na.omit(weather$temperature), 1L)
  for (fit in list(sites, splined)) {
    end <- predict(fit, data.frame(site = 3L, time = 10))$X
    found <- predict(fit, data.frame(site = 3L, time = 11:12, temperature = c(8, 2)))
    area <- cumsum(c(last + 8, 8 + 2) / 2)
    expect_equal(found$X, end * exp(coef(fit)[["r"]] * area), tolerance = 1e-4)
  }
  for (some in list(weather[-(2:3), ], weather[-(1:5), ], weather[6:9, ])) {
    expect_equal(predict(sites, some, interval = "confidence"),
                 predict(sites, some[c("site", "time")], interval = "confidence"))
  }
  expect_error(predict(sites, data.frame(site = c(1, 9), time = 1, temperature = NA)),
               "missing in row 2", class = "lagfit_error_data")
})

test_that("a fit at constant temperatures predicts under changing ones", {
  data <- expand.grid(time = 0:5, temperature = c(1, 3))
  data$X <- exp(0.05 * data$time * data$temperature + sin(1:12) / 100)
  fit <- fit_weather(transform(data, site = temperature), fixed = c(X = 1))
  rate <- coef(fit)[["r"]]
  new <- data.frame(time = c(0, 4), temperature = c(1, 5))
  expect_equal(predict(fit, cbind(new, site = 9))$X, exp(rate * c(0, 12)), tolerance = 1e-5)
  expect_equal(predict(fit, new)$X, exp(rate * c(0, 20)), tolerance = 1e-5)
})
