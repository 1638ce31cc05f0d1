test_that("untidy rows and extra columns give the clean result", {
  clean <- growth_data()
  untidy <- rbind(clean, data.frame(time = c(NA, 4.5), N = NA))[c(21:22, 20:1), ]
  untidy$note <- "a"
  untidy$photo <- as.list(1:22)
  for (method in c("trajectory", "profiling", "two_step")) {
    wanted <- fit_growth(clean, method = method)
    found <- fit_growth(untidy, method = method)
    expect_identical(coef(found), coef(wanted))
    expect_identical(fitted(found), rev(fitted(wanted)))
  }
})

test_that("repeated times are replicates", {
  data <- rbind(growth_data(), growth_data(0.4))
  oracle <- lm(log(N) ~ time, data)
  expect_same(fitted(fit_growth(data)), exp(fitted(oracle)))
  expect_same(fitted(fit_growth(data, method = "profiling")), exp(fitted(oracle)), 0.02)
})

test_that("tibbles, data.tables and matrices are data frames", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  wanted <- fit_jars(r ~ food)
  for (convert in list(tibble::as_tibble, data.table::as.data.table)) {
    found <- fit_jars(r ~ food, convert(jar_data()))
    expect_identical(augment(found), augment(wanted))
    expect_identical(predict(found, convert(jar_data())), predict(wanted, jar_data()))
  }
  expect_identical(coef(fit_growth(as.matrix(growth_data()))), coef(fit_growth()))
})

test_that("dates, date-times and durations count in days, and come back as they went in", {
  data <- growth_data()
  moments <- as.POSIXct("2021-03-20", tz = "Europe/Madrid") + 86400 * (0:20)
  kinds <- list(as.Date("2021-03-20") + 0:20, moments, as.POSIXlt(moments),
                as.difftime(24 * (0:20), units = "hours"))
  for (method in c("trajectory", "profiling")) {
    wanted <- fit_growth(method = method)
    for (times in kinds) {
      data$time <- times[1:20]
      fit <- fit_growth(data, method = method)
      expect_same(coef(fit), coef(wanted))
      forecast <- predict(fit, times = times[21L])
      expect_identical(forecast$time, times[21L])
      expect_same(forecast$N, predict(wanted, times = 20)$N)
      expect_identical(nrow(predict(fit)), 20L)
      expect_refusal(predict(fit, times = 20), "argument", "like the data's times")
    }
  }
})

test_that("t0 moves the initial value, and an empty first row sets it", {
  at_zero <- coef(fit_growth())
  expect_same(coef(fit_growth(t0 = -2)), at_zero * c(1, exp(-2 * at_zero[["r"]])))
  jars <- jar_data()
  jars$N[[1L]] <- NA
  expect_identical(coef(fit_jars(r ~ food, jars), by = "unit"),
                   coef(fit_jars(r ~ food, jars[-1L, ], t0 = 0), by = "unit"))
  expect_refusal(fit_growth(t0 = 1.5), "data", "is before `t0` in rows 1 and 2")
  expect_refusal(fit_growth(t0 = c(0, 0)), "argument", "one time, or one per unit")
  expect_refusal(fit_growth(t0 = Sys.Date()), "argument", "numbers, like")
})

test_that("zeros under lognormal noise name the rows and the ways out, which work", {
  data <- withr::with_seed(1, data.frame(time = 0:29, N = rpois(30L, 0.7 * exp(0.15 * (0:29)))))
  rows <- paste("is zero in rows", enumerate(which(data$N == 0)))
  for (text in c(rows, "noise_lognormal(limit = )", "noise_negbin()", "noise_poisson()", "NA")) {
    expect_refusal(fit_growth(data), "data", text)
  }
  for (method in c("trajectory", "profiling")) {
    fits <- c(lapply(list(noise_lognormal(limit = 1), "negbin", "poisson"), function(noise) {
      fit_growth(data, noise = noise, method = method)
    }), list(fit_growth(transform(data, N = ifelse(N == 0, NA, N)), method = method)))
    for (fit in fits) expect_lt(abs(coef(fit)[["r"]] - 0.15), 3 * sqrt(vcov(fit)[["r", "r"]]))
  }
})

test_that("values that a family cannot give are named", {
  data <- transform(growth_data(), N = replace(round(N), 3L, -1))
  for (noise in list("poisson", "negbin", "truncnormal", "lognormal", noise_lognormal(1))) {
    expect_refusal(fit_growth(data, noise = noise), "data", "`N` is negative in row 3")
  }
  expect_warning(fit_growth(noise = "negbin"), "`N`.*not whole", class = "lagfit_warning_counts")
})

test_that("missing times, units and observations are named", {
  data <- growth_data()
  expect_refusal(fit_growth(transform(data, time = replace(time, 4L, NA))), "data",
                 "`time` is missing in row 4")
  expect_refusal(fit_growth(transform(data, jar = c(NA, rep(1, 19L))), unit = "jar"), "data",
                 "`jar` is missing in row 1")
  expect_refusal(fit_growth(transform(data, N = NA)), "data", "`N` holds only NA")
  expect_refusal(fit_growth(data[1:2, ]), "data", "too few observations: 2, for 2 unknowns")
})
