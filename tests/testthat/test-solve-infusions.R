one_pool <- function() de_model(d(A) ~ -k * A)

drip <- function(time, value, duration, var = "A", ...) {
  data.frame(var = var, time = time, value = value, method = "add", duration = duration, ...)
}

# The amount in a pool that is empty at `t0`.
infused <- function(times, k, doses, t0 = 0) {
  rowSums(matrix(vapply(seq_len(nrow(doses)), function(i) {
    dose <- doses[i, ]
    if (!isTRUE(dose$duration > 0)) {
      return((times > dose$time & dose$time >= t0) * dose$value * exp(-k * (times - dose$time)))
    }
    from <- max(dose$time, t0)
    to <- pmax(pmin(times, dose$time + dose$duration), from)
    dose$value / dose$duration / k * (exp(-k * (times - to)) - exp(-k * (times - from)))
  }, as.double(times)), length(times)))
}

test_that("overlapping infusions, some begun before the start, match the closed form", {
  withr::local_seed(1)
  times <- seq(0, 12, by = 0.5)
  for (round in 1:8) {
    doses <- drip(round(runif(7L, -3, 11), 1L), rnorm(7L, 5, 4),
                  sample(c(0, NA, round(runif(5L, 0.1, 6), 1L))))
    for (method in c("explicit", "stiff", "spline", if (round <= 3L) "desolve")) {
      found <- de_solve(one_pool(), times, c(A = 0, k = 0.4), events = doses, solver = method)
      expect_close(found$A, infused(times, 0.4, doses), 1e-6, floor = 1, label = method)
    }
  }
})

test_that("the whole amount arrives, however short, small or closely joined the infusions", {
  total <- function(doses, method, t0 = 0) {
    de_solve(one_pool(), t0 + c(0, 3), c(A = 0, k = 0), events = doses, solver = method)$A[[2L]]
  }
  for (method in c("explicit", "stiff", "desolve")) {
    for (duration in 10^c(-300, -16, -14, -12, -9, -4)) {
      expect_close(total(drip(1, 2, duration), method), 2, if (method == "desolve") 1e-6 else 1e-9)
    }
    expect_close(total(drip(seq(0, 2.9, by = 0.1), 1, 0.1), method), 30, 1e-8)
    expect_close(total(drip(2e4 + 1, 2, 1e-6), method, 2e4), 2, 1e-4)
  }
  tiny <- drip(1, 1e-15, 2)
  expect_close(de_solve(one_pool(), c(0, 4), c(A = 0, k = 1), events = tiny)$A[[2L]],
               infused(4, 1, tiny), 1e-6)
})

test_that("delays carry the kinks of an infusion, and sensitivities are exact", {
  # B is the integral of A until tau earlier, and A is a ramp from 1 to 3.
  ramp <- de_model(d(A) ~ 0, d(B) ~ lag(A, tau))
  found <- de_solve(ramp, c(0, 3, 6), c(A = 0, B = 0, tau = 0.7), events = drip(1, 4, 2),
                    solver = de_solver(rtol = 1e-3))
  expect_close(found$B[-1L], c(1.3^2, 4 + 4 * 2.3), 1e-12)

  model <- de_model(d(A) ~ -k * lag(A, tau) - A^2 / 10 + (t > s), d(B) ~ A - B * (A > 1.5),
                    C ~ lag(A, tau) + integral(B))
  params <- c(A = 1, B = 0, k = 0.6, tau = 0.8, s = 2)
  doses <- rbind(drip(c(-1, 0.8, 2), 2, c(1.5, 2, 0.3)), drip(1, 1, 3, "B"), drip(1.1, 1, 0))
  times <- c(0, 1.45, 3.33, 5)
  expect_sensitivities(model, times, params, c(A = 0.2), doses)
  solve <- function(solver) de_solve(model, times, params, c(A = 1), doses[-5L, ], solver)[-1L]
  expect_close(solve("desolve"), solve("auto"), 1e-5, floor = 1)
  expect_close(solve("spline"), solve("auto"), 1e-3, floor = 1)
})

test_that("an infusion is the same as an input that steps, under a kernel and on a mesh", {
  fed <- de_model(d(A) ~ u - k * distributed_lag(A^2, gamma_kernel(3, rate)))
  params <- list(A = 1, k = 0.3, rate = 4)
  steps <- time_spline(c(-1, 0, 1, 2, 4), c(0, 1, 3, 2, 0), degree = 0)
  for (solver in list("auto", de_solver("spline", elements = 16, rtol = 1e-9))) {
    slopes <- function(u, events) {
      de_sensitivity(fed, 0:6, c(params, list(u = u)), events = events, solver = solver,
                     wrt = c("k", "rate", "A"))[c("value", "sensitivity")]
    }
    expect_close(slopes(0, drip(c(-2, 1), c(4, 6), c(4, 3))), slopes(steps, NULL), 1e-6, floor = 1)
  }
})

test_that("a duration follows the clock of the times", {
  wanted <- infused(0:8 / 4, 2, drip(0.25, 3, 0.5))
  hours <- function(x) as.difftime(x, units = "hours")
  start <- as.POSIXct("2024-03-01", tz = "UTC")
  solve <- function(times, ...) de_solve(one_pool(), times, c(A = 0, k = 2), events = drip(...))$A
  minutes <- as.difftime(c(720, NA), units = "mins")
  expect_equal(solve(hours(0:8 * 6), hours(c(6, 6)), c(3, 0), minutes), wanted)
  expect_equal(solve(start + hours(0:8 * 6), start + hours(6), 3, hours(12)), wanted)
  expect_equal(solve(as.Date(start) + 0:8 / 4, as.Date(start) + 0.25, 3, 0.5), wanted)
  expect_error(solve(start + hours(0:8), start, 3, 2), "no unit",
               class = "lagfit_error_clock")
  expect_error(solve(hours(0:8), hours(1), 3, 2), "`duration`", class = "lagfit_error_clock")
  expect_error(solve(0:8, 1, 3, hours(2)), "`duration`", class = "lagfit_error_clock")
})

test_that("a duration that cannot be used names its row", {
  refused <- function(doses, text) {
    expect_refusal(de_solve(one_pool(), 0:3, c(A = 0, k = 1), events = doses), "events",
                   paste("The `duration` in row 2 of `events`", text))
  }
  refused(drip(2:1, 1, c(1, -1)), "is negative")
  refused(drip(2:1, 1, c(1, Inf)), "is not finite")
  refused(drip(2:1, 1, c(NA, "1")), "is not a number")
  refused(drip(2:1, 1, as.Date(c(NA, "2024-01-01"))), "is a date")
  refused(transform(drip(2:1, 1, 0:1), method = "replace"), "needs the method \"add\"")
})

test_that("fits take infusions by unit, and so does all that follows from them", {
  local_textbook()
  doses <- drip(c(0, 0, 3, 1), c(10, 20, 5, 8), c(2, 5, NA, 0.5), id = c("a", "b", "b", "c"))
  level <- function(id, time, k, volume) {
    unsplit(Map(function(time, own) infused(time, k, own), split(time, id), split(doses, doses$id)),
            id) / volume
  }
  data <- expand.grid(time = c(1.5, 2, 4, 6, 9), id = c("a", "b", "c"))
  data$C <- level(data$id, data$time, 0.3, 2) + withr::with_seed(1, rnorm(15L, 0, 0.03))
  model <- de_model(d(A) ~ -k * A, C ~ A / V)
  fit <- de_fit(model, data, fixed = c(A = 0), unit = "id", t0 = 0, events = doses)
  oracle <- nls(C ~ level(id, time, k, V), data, c(k = 0.2, V = 1))
  expect_same(coef(fit), coef(oracle))
  expect_same(vcov(fit), vcov(oracle), 1e-3)
  new <- data.frame(id = c("a", "b", "c"), time = c(0.5, 12, 1.2))
  wanted <- level(new$id, new$time, coef(fit)[["k"]], coef(fit)[["V"]])
  expect_same(predict(unserialize(serialize(fit, NULL)), new)$C, wanted)
  expect_same(de_sensitivity(fit, times = 12, unit = 2, wrt = "k")$value[[2L]], wanted[[2L]])
  expect_same(colMeans(t(simulate(fit, 200, seed = 1))), fitted(oracle), 0.03)
  expect_refusal(update(fit, t0 = 0.5), "events", "before `t0`")
  by_length <- transform(data, duration = id)
  expect_refusal(update(fit, data = by_length, unit = "duration"), "events", "also of the units")
})

test_that("every member of a population gets the infusion", {
  doses <- drip(c(0, 4), c(10, 5), c(3, 1))
  times <- seq(0, 10, by = 0.25)
  data <- de_solve(one_pool(), times, list(A = 0, k = point_masses(c(0.2, 1), c(0.3, 0.7))),
                   events = doses)
  each <- cbind(infused(times, 0.2, doses), infused(times, 1, doses))
  expect_close(data$A, each %*% c(0.3, 0.7), 1e-7, floor = 1)

  data$A <- data$A + withr::with_seed(1, rnorm(41L, 0, 0.02))
  fit <- de_aggregate(one_pool(), data, list(k = point_masses(c(0.2, 1))), c(A = 0), events = doses)
  share <- coef(lm(data$A - each[, 2L] ~ 0 + I(each[, 1L] - each[, 2L])))
  expect_same(coef(fit), c(share, 1 - share))
  expect_same(predict(fit, times = 4.5)$A, each[times == 4.5, ] %*% coef(fit))
  held <- update(fit, fixed = c(k = 0.5), events = transform(doses, duration = 2))
  expect_warning(anova(held, fit), "`events`", class = "lagfit_warning_comparison")
  averaged <- de_fit(one_pool(), data, fixed = list(k = fit$densities$k), method = "trajectory",
                     events = doses)
  expect_lt(abs(coef(averaged)[["A"]]), 0.03)
})
