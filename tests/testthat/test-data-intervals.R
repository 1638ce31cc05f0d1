leaving <- de_model(d(X) ~ -k * X, out ~ increment(k * X))

# What leaves between each of `times` and the one before, from time zero.
left_between <- function(times, k = 0.2, first = 100) -diff(first * exp(-k * c(0, times)))

departures <- data.frame(time = c(1, 2, 4, 5, 7, 10, 11, 14))
departures$out <- left_between(departures$time) + with_seed(1L, rnorm(8L, 0, 0.2))
departures_nls <- function(data = departures, weights = rep(1, nrow(data))) {
  data$w <- replace(weights, is.na(data$out), 0)
  data$out[is.na(data$out)] <- 0
  do.call(nls, list(out ~ left_between(time, k, X), data, c(k = 0.2, X = 100), weights = data$w))
}

test_that("an increment runs from the previous time, in every solver and unit", {
  times <- c(0, 1, 2.5, 6)
  for (solver in c("explicit", "stiff", "spline", "desolve")) {
    found <- de_solve(leaving, times, c(k = 0.2, X = 100), solver = solver)$out
    expect_close(found, c(0, left_between(times[-1L])), 1e-5, floor = 1, label = solver)
  }
  found <- de_solve(leaving, times, c(X = 100), units = data.frame(k = c(0.2, 0.5)))$out
  expect_close(found, c(0, left_between(times[-1L]), 0, left_between(times[-1L], 0.5)), 1e-6, 1)
})

test_that("a small increment after a large total keeps its digits", {
  found <- de_solve(leaving, 0:25, c(k = 1, X = 1), solver = de_solver(atol = 1e-20))$out
  expect_close(found[-1L], left_between(1:25, 1, 1), 1e-4)
})

test_that("deSolve counts the same intervals, given the resets", {
  func <- as_desolve(leaving)
  times <- c(0, 1, 2.5, 6)
  run <- function(...) {
    deSolve::ode(c(X = 100, increment_1 = 0), times, func, c(k = 0.2), rtol = 1e-9, ...)[-1L, "out"]
  }
  resets <- attr(func, "resets")(times)
  expect_close(run(events = list(data = resets)), left_between(times[-1L]), 1e-6)
  expect_close(run(), cumsum(left_between(times[-1L])), 1e-6)
})

test_that("sensitivities of increments are exact, with delays and events", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau)),
                    share ~ p * increment(r * lag(X, tau)^2) / (1 + increment(X)) + X)
  values <- c(r = 1.2, tau = 0.8, p = 0.4, X = 0.3)
  expect_sensitivities(model, c(0, 0.5, 2, 2.3, 5), values)
  expect_sensitivities(model, c(0, 0.5, 2, 2.3, 5), values, c(X = 0.1),
                       data.frame(var = "X", time = c(1, 2), value = 0.5, method = "multiply"))
})

test_that("uneven intervals are fitted as nls() fits them, whatever the order of the rows", {
  local_textbook()
  peer <- departures_nls()
  for (method in list("trajectory", "profiling", profiling(1e5, 40))) {
    fit <- de_fit(leaving, departures[8:1, ], t0 = 0, method = method)
    expect_close(coef(fit), coef(peer), 1e-3)
    expect_close(fitted(fit), rev(fitted(peer)), 1e-3)
    expect_close(sqrt(diag(vcov(fit))), sqrt(diag(vcov(peer))), 0.02)
  }
})

test_that("two steps predict increments from their smooths", {
  data <- with_noise(data.frame(time = 0:30 / 3, X = 100 * exp(-0.2 * 0:30 / 3)), 0.002)
  fit <- allow_splines(de_fit(leaving, data, noise = "lognormal", method = "two_step"))
  expect_close(predict(fit, times = c(2, 4, 8))$out, left_between(c(2, 4, 8)), 0.01)
})

test_that("increments are fitted and forecast with an unknown history", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)), births ~ increment(r * X))
  exact <- exact_data(model, seq(0, 18, 0.5), c(hutchinson_truth, X = 1000), c("X", "births"))
  data <- with_noise(exact[5:33, ], 0.02)
  data$births[[1L]] <- NA
  fit <- de_fit(model, data, hutchinson_truth * 1.1, noise = "lognormal")
  expect_lt(fit$weight, Inf)
  expect_recovers(fit, hutchinson_truth, 0.01)
  expect_close(predict(fit, times = exact$time[32:37])$births, exact$births[32:37], 0.05)
})

test_that("a lost count and one of weight zero both end their intervals, and are predicted", {
  weights <- c(1, 2, 0, 1, 3, 1, 1, 0)
  peer <- departures_nls(weights = weights)
  wide <- cbind(departures, w = weights)
  lost <- transform(wide, out = ifelse(w > 0, out, NA), w = pmax(w, 1))
  long <- data.frame(wide[-2L], name = "out", value = wide$out)
  fits <- list(de_fit(leaving, wide, t0 = 0, weights = "w"),
               de_fit(leaving, lost, t0 = 0, weights = "w"),
               de_fit(leaving, long, t0 = 0, weights = "w",
                      long = c(variable = "name", value = "value")))
  for (fit in fits) {
    expect_close(coef(fit), coef(peer), 1e-5)
    expect_close(augment(fit)$.fitted, fitted(peer), 1e-5)
  }
})

test_that("counts on a schedule of their own keep it, when one has weight zero too", {
  data <- data.frame(time = 1:16, X = 100 * exp(-0.2 * 1:16), out = NA, w = 1)
  data$out[4L * 1:4] <- left_between(4 * 1:4)
  data[2:3] <- with_noise(data[1:3], 1e-4)[-1L]
  for (weight in 1:0) {
    data$w[[8L]] <- weight
    fit <- de_fit(leaving, data, t0 = 0, weights = "w", noise = noise_lognormal(pooled = TRUE))
    expect_recovers(fit, c(k = 0.2, X = 100), 1e-3)
  }
})

test_that("each unit counts from its own start, under Poisson noise as in glm()", {
  local_textbook()
  data <- data.frame(site = rep(c("a", "b"), each = 5L), time = c(1, 2, 4, 7, 8, 3, 6, 7, 9, 14),
                     width = c(1, 1, 2, 3, 1, 1, 3, 1, 2, 5))
  data$cases <- with_seed(1L, rpois(10L, 20 * data$width))
  fit <- de_fit(de_model(d(X) ~ 0, cases ~ increment(X)), data, unit = "site", effects = log(X) ~ 1,
                t0 = c(a = 0, b = 2), noise = "poisson")
  peer <- glm(cases ~ offset(log(width)), poisson, data)
  expect_close(c(coef(fit), vcov(fit), logLik(fit)), c(coef(peer), vcov(peer), logLik(peer)), 1e-4)
})

test_that("predictions, refits and saved fits keep the intervals", {
  path <- withr::local_tempfile()
  saveRDS(de_fit(leaving, departures, t0 = 0), path)
  fit <- readRDS(path)
  between <- function(times) left_between(times, coef(fit)[["k"]], coef(fit)[["X"]])[-1L]
  expect_close(predict(fit)$out, fitted(fit), 1e-5)
  expect_close(predict(fit, times = c(6, 8, 20))$out,
               c(between(5:6), between(7:8), between(c(14, 20))), 1e-5)
  expect_close(predict(fit, times = 20)$out, between(c(14, 20)), 1e-5)
  again <- simulate(fit, seed = 1L, format = "data")[[1L]]
  expect_close(coef(update(fit, data = again)), coef(departures_nls(again)), 1e-5)
  expect_close(de_derive(de_bootstrap(fit, 100L, seed = 1L), k, X)$std.error,
               sqrt(diag(vcov(departures_nls()))), 0.25)
})

test_that("a predicted count does not depend on the other rows, unless it is told to", {
  data <- data.frame(time = 1:12, X = 100 * exp(-0.2 * 1:12), out = left_between(1:12))
  data <- with_noise(data, 1e-3)
  times <- c(0.4, 2.25, 2.5, 3, 11.9, 12.5, 12.7, 20)
  last_step <- 100 * (exp(-0.2 * pmax(times - 1, 0)) - exp(-0.2 * times))
  fit <- function(...) suppressWarnings(de_fit(..., t0 = 0, noise = "lognormal"))
  for (regular in list(fit(leaving, data), fit(leaving, data, method = profiling(1e4)),
                       fit(leaving, data, process = "proportional"))) {
    expect_close(predict(regular, times = times)$out, last_step, 0.01)
    alone <- vapply(times, function(time) predict(regular, times = time)$out, 1)
    expect_close(predict(regular, times = times)$out, alone, 1e-4)
  }
  told <- fit(de_model(d(X) ~ -k * X, out ~ increment(k * X, width = NULL)), data)
  expect_close(predict(told, times = c(13, 15, 19))$out, left_between(c(12, 13, 15, 19))[-1L], 0.01)
})

test_that("a population's increments are the mean of its members'", {
  mean <- 0.3 * left_between(departures$time, 0.1) + 0.7 * left_between(departures$time, 0.5)
  data <- with_noise(data.frame(time = departures$time, out = mean), 1e-3)
  fit <- de_aggregate(leaving, data, list(k = point_masses(c(0.1, 0.5))), c(X = 100), t0 = 0)
  expect_close(coef(fit), c(0.3, 0.7), 0.01)
})

test_that("an increment is refused where it has no interval, or a doubtful one", {
  for (wrong in c(d(Y) ~ out, q ~ increment(out), q ~ lag(out, 1), q ~ integral(out))) {
    expect_error(de_model(c(leaving$equations, wrong)), "has an increment",
                 class = "lagfit_error_equation")
  }
  data <- with_noise(data.frame(time = 1:12, X = 100 * exp(-0.2 * 1:12), out = left_between(1:12)),
                     0.01)
  expect_refusal(de_fit(leaving, data), "interval", "row 1, `out`")
  data$out[-(3:6)] <- NA
  expect_refusal(de_fit(leaving, data, t0 = 0), "interval", "row 3, `out`")
})

test_that("forecasts carry on calendar months and a unit's own step, and a new unit has its own", {
  counted <- function(ends, k) left_between(ends, k) * (1 + 1e-4 * sin(seq_along(ends)))
  for (shift in 0:1) {
    months <- seq(as.Date("2020-02-01"), by = "month", length.out = 16L) - shift
    exact <- counted(as.double(months[-1L] - months[[1L]]), 0.005)
    fit <- de_fit(leaving, data.frame(time = months[2:13], out = exact[1:12]), c(k = 0.004),
                  c(X = 100), t0 = months[[1L]])
    expect_equal(predict(fit, times = months[14:16])$out, exact[13:15], tolerance = 1e-3)
  }
  fit_units <- function(...) {
    data <- do.call(rbind, Map(function(id, time) data.frame(id, time, out = counted(time, 0.2)),
                               seq_len(...length()), list(...)))
    de_fit(leaving, data, c(k = 0.1), c(X = 100), unit = "id", t0 = 0)
  }
  stepped <- fit_units(1:5 * 2, 1:4 * 5)
  expect_equal(predict(stepped, data.frame(id = 1, time = c(12, 14)))$out,
               left_between(1:7 * 2)[6:7], tolerance = 1e-3)
  shared <- fit_units(c(1, 2.5, 4.5, 8), c(1, 2.5, 4.5, 8))
  expect_equal(predict(shared, data.frame(id = 3, time = c(2, 6, 7)))$out, left_between(c(2, 6, 7)),
               tolerance = 1e-3)
})
