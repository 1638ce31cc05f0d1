theoph <- fit_theoph(control = de_control(robust = FALSE))
weather <- weather_data()

test_that("each subject's dose is read from its column", {
  expect_recovers(theoph, c(ka = 1.490666, ke = 0.0801195, v = 0.484797), 1e-4)
  peer <- nls(conc ~ oral_curve(Time, Dose, ka, ke, v), Theoph,
              as.list(coef(theoph)))
  expect_equal(vcov(theoph), vcov(peer), tolerance = 1e-3)
  by_formula <- de_model(d(A) ~ -ka * A, d(conc) ~ ka * A - ke * conc, initial(A) ~ Dose / v)
  expect_equal(deviance(update(theoph, model = by_formula, known = "Dose")), deviance(peer),
               tolerance = 1e-5)
})

test_that("inputs with each unit's own knots are fitted by every method", {
  peer <- weather_lm(weather)
  fit <- fit_weather(weather)
  expect_equal(coef(fit)[["r"]], coef(peer)[["area"]], tolerance = 1e-5)
  expect_equal(vcov(fit)[[1L]], vcov(peer)[[1L]], tolerance = 1e-3)
  for (method in list("trajectory", profiling(weight = 1e4), "two_step")) {
    expect_close(coef(allow_splines(fit_weather(weather, method = method))), coef(fit), 0.03)
  }
  expect_output(print(summary(fit)), "Temp is read from `temperature`, as an input of each unit")
  expect_equal(coef(fit_weather(weather[rev(seq_len(nrow(weather))), ])), coef(fit))
})

test_that("without units, a column is the time spline through its values", {
  one <- weather[weather$site == 2L, ]
  model <- de_model(d(X) ~ r * Temp * X)
  input <- with(one[is.na(one$X), ], time_spline(time, temperature))
  expect_equal(coef(de_fit(model, one, known = c(Temp = "temperature"))),
               coef(de_fit(model, one, fixed = list(Temp = input))))
  one <- one[!is.na(one$X), ]
  expect_equal(coef(de_fit(de_model(d(X) ~ r * u), one, known = c(u = "X")))[["r"]],
               coef(lm(X ~ input_area(time, X, time), one))[[2L]], tolerance = 1e-4)
})

test_that("an input can be lagged, read at any time, and switch a rate", {
  data <- weather_data(delay = 1.3)
  best <- optimize(function(delay) deviance(weather_lm(data, delay)), c(0.5, 2), tol = 1e-8)
  for (model in list(de_model(d(X) ~ r * lag(Temp, tau) * X),
                     de_model(d(X) ~ r * value_at(Temp, t - tau) * X))) {
    expect_equal(coef(fit_weather(data, model, start = c(tau = 1)))[["tau"]], best$minimum,
                 tolerance = 1e-3)
  }
  splined <- allow_splines(fit_weather(data, de_model(d(X) ~ r * lag(Temp, tau) * X),
                                       method = profiling(weight = 1e4)))
  expect_recovers(splined, c(tau = best$minimum), 0.005)
  model <- de_model(d(X) ~ r * max(Temp - 2, 0) * X, initial(X) ~ a * Temp)
  fit <- suppressWarnings(fit_weather(weather, model), classes = "lagfit_warning")
  for (own in split(weather, weather$site)) {
    input <- with(own[is.na(own$X), ], time_spline(time, temperature))
    expect_equal(predict(fit, data.frame(site = own$site[[1L]], time = c(0, 7)))$X,
                 de_solve(model, c(0, 7), c(as.list(coef(fit)), list(Temp = input)))$X,
                 tolerance = 1e-5)
  }
})

test_that("a known value can be a delay, with the history unknown, constant or a formula", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  data <- do.call(rbind, lapply(c(1, 1.4, 1.8), function(tau) {
    exact <- exact_data(model, seq(0, 20, by = 0.5), c(r = 1, K = 2, tau = tau, X = tau / 2))
    cbind(with_noise(exact, 0.01), wait = tau)
  }))
  fit <- function(model, ...) {
    de_fit(model, data, unit = "wait", known = c(tau = "wait"), noise = "lognormal", ...)
  }
  expect_recovers(fit(model), c(r = 1, K = 2), 0.01)
  expect_recovers(fit(model, method = "trajectory"), c(r = 1, K = 2), 0.01)
  expect_recovers(fit(de_model(d(X) ~ r * X * (1 - lag(X, tau) / K), history(X) ~ a * tau)),
                  c(r = 1, K = 2, a = 0.5), 0.01)
  expect_error(de_fit(de_model(d(X) ~ -r * lag(X, tau / 2)), data, known = c(tau = "wait")),
               "`wait` has different values at one time", class = "lagfit_error_data")
  data$wait[data$wait == 1] <- -1
  expect_error(fit(model), "`wait` is negative in rows 1, 2", class = "lagfit_error_data")
})

test_that("a known initial value holds under splines, and may be zero in some units", {
  data <- expand.grid(time = 1:12, first = c(0, 2, 5))
  data$X <- 4 + (data$first - 4) * exp(-0.3 * data$time)
  data[c("time", "X")] <- with_noise(data[c("time", "X")], 0.002)
  for (method in list("profiling", profiling(weight = 1e4))) {
    fit <- de_fit(de_model(d(X) ~ k * (m - X)), data, unit = "first", known = c(X = "first"),
                  t0 = 0, noise = "lognormal", method = method)
    expect_recovers(fit, c(k = 0.3, m = 4), 0.01)
    expect_equal(predict(fit, times = 0)$X, c(0, 2, 5), tolerance = 1e-3)
  }
})

test_that("rows that only supply an input do not cut the intervals of counts", {
  data <- data.frame(time = 0:28, rain = 2 + sin(0:28), caught = NA)
  ends <- seq(7, 28, by = 7)
  data$caught[ends + 1] <- 3 * diff(input_area(data$time, data$rain, c(0, ends))) + c(1, -1) / 100
  fit <- de_fit(de_model(d(X) ~ 0, caught ~ increment(a * rain)), data, fixed = c(X = 1),
                known = "rain")
  expect_recovers(fit, c(a = 3), 1e-3)
})

test_that("what cannot be read is refused by row and column", {
  with_dose <- function(at, value) fit_theoph(transform(Theoph, Dose = replace(Dose, at, value)))
  expect_error(with_dose(14L, NA), "`Dose` is missing in row 14", class = "lagfit_error_data")
  expect_error(with_dose(14L, 1), "`Dose` differs .* row 14", class = "lagfit_error_data")
  expect_error(with_dose(14L, Inf), "`Dose` is infinite in row 14", class = "lagfit_error_data")
  expect_error(with_dose(14L, "high"), "`Dose` holds text", class = "lagfit_error_data")
  change <- function(column, at, value) {
    weather[[column]][at] <- value
    fit_weather(weather)
  }
  expect_error(change("temperature", 1:5, NA), "`temperature` is missing in rows 6, 7",
               class = "lagfit_error_data")
  expect_error(change("temperature", 6L, 9), "time in rows 1 and 6", class = "lagfit_error_data")
  expect_error(change("time", 2L, NA), "`time` is missing in row 2", class = "lagfit_error_data")
  expect_error(change("site", 2L, NA), "`site` is missing in row 2", class = "lagfit_error_data")
})

test_that("`known` is checked against the model and the other arguments", {
  expect_error(update(theoph, known = c(A = 4)), "`fixed`", class = "lagfit_error_argument")
  expect_error(update(theoph, known = c(Dose = "A")), "wrong way", class = "lagfit_error_value")
  expect_error(update(theoph, known = c(B = "Dose")), "`B`", class = "lagfit_error_value")
  expect_error(update(theoph, known = c(A = "dose")), "mean `Dose`", class = "lagfit_error_data")
  for (other in list(list(start = c(A = 1)), list(lower = c(A = 0)), list(effects = A ~ 1))) {
    expect_error(do.call(fit_theoph, other), sprintf("both `known` and `%s`", names(other)),
                 class = "lagfit_error_value")
  }
  damaged <- theoph
  damaged$spec$known$A$index <- 99L
  expect_error(predict(damaged), class = "lagfit_error_damaged")
})

test_that("known values go with effects, events, emmeans and anova", {
  larger <- update(theoph, effects = log(v) ~ Wt)
  peer <- nls(conc ~ oral_curve(Time, Dose, ka, ke, exp(a + b * Wt)), Theoph,
              list(ka = 1.5, a = -0.7, b = 0, ke = 0.08))
  expect_equal(deviance(larger), deviance(peer), tolerance = 1e-5)
  expect_no_warning(anova(theoph, larger))
  other <- update(larger, data = transform(Theoph, Dose = Dose * (1 + 0.01 * (Subject == 1))))
  expect_warning(anova(theoph, other), "`known` values of `A`", class = "lagfit_warning_comparison")
  halves <- transform(Theoph, Dose = Dose / 2)
  rest <- with(unique(halves[c("Subject", "Dose")]),
               data.frame(Subject, var = "A", time = 0, value = Dose, method = "add"))
  expect_equal(coef(fit_theoph(halves, events = rest)), coef(theoph), tolerance = 1e-3)
  skip_if_not_installed("emmeans")
  expect_equal(summary(emmeans::emmeans(larger, "Wt", at = list(Wt = 70)))$emmean,
               sum(coef(peer)[c("a", "b")] * c(1, 70)), tolerance = 1e-3)
})

test_that("refits keep each unit's values", {
  error <- sqrt(diag(vcov(theoph)))
  for (kind in list(list(), list(type = "residual"), list(robust = TRUE))) {
    bootstrap <- do.call(de_bootstrap, c(list(theoph, 60L, seed = 1L), kind))
    expect_close(sqrt(diag(vcov(bootstrap))), error, 0.45)
  }
  expect_close(confint(theoph, "v", method = "profile"), confint(theoph, "v"), 0.02)
  expect_lt(max(abs(de_study(theoph, replicates = 20L, seed = 1L)$bias) / error), 1)
  expect_identical(simulate(theoph, seed = 1L, format = "data")[[1L]]$Dose, Theoph$Dose)
  expect_identical(predict(unserialize(serialize(theoph, NULL))), predict(theoph))
  expect_named(coef(update(theoph, known = NULL, effects = A ~ 1, fixed = c(conc = 0, v = 0.5))),
               c("ka", "ke", "A.(Intercept)"))
})

test_that("sensitivities are those of the unit's own input", {
  fit <- fit_weather(weather)
  own <- weather[weather$site == 3L & is.na(weather$X), ]
  found <- de_sensitivity(fit, times = 8, unit = 3L, wrt = "r")
  expect_equal(found$sensitivity, input_area(own$time, own$temperature, 8) *
                 predict(fit, data.frame(site = 3L, time = 8))$X, tolerance = 1e-4)
})

test_that("an aggregate fit reads inputs, and refuses to predict at others", {
  model <- de_model(d(x) ~ -k * u * x)
  data <- data.frame(time = seq(0, 6, by = 0.2), u = 1 + sin(0:30) / 2)
  input <- time_spline(data$time, data$u)
  truth <- list(x = 10, u = input, k = spline_density(0:2, c(1, 3, 0)))
  data$x <- with_noise(de_solve(model, data$time, truth), 0.005)$x
  over <- list(k = spline_density(0:2))
  fit <- de_aggregate(model, data, over, c(x = 10), known = "u")
  peer <- de_aggregate(model, data, over, list(x = 10, u = input))
  expect_equal(coef(fit), coef(peer))
  expect_equal(predict(fit, data), predict(peer, data["time"]))
  for (time in c(1, 7)) {
    expect_error(predict(fit, data.frame(time, u = 3)), "`known`", class = "lagfit_error_method")
  }
})
