renewal <- de_model(y ~ R * distributed_lag(y, gamma_kernel(shape, rate)))

# Bellman's method of steps: one copy of the ordinary equations for each delay that has passed.
# `rates` gets the states, and those and their rates one delay before. `past` gives both of those.
by_steps <- function(rates, past, delay, count) {
  n <- length(past(0)$y)
  starts <- past(0)$y
  stacked <- function(s, y, parms) {
    before <- past(s - delay)
    list(unlist(lapply(split(y, (seq_along(y) - 1L) %/% n), function(own) {
      before <<- list(y = own, rate = rates(own, before$y, before$rate))
      before$rate
    })))
  }
  for (i in seq_len(count)) {
    ends <- deSolve::ode(starts, c(0, delay), stacked, NULL, rtol = 1e-12, atol = 1e-12)[2L, -1L]
    starts <- c(past(0)$y, ends)
  }
  t(matrix(starts, n))
}

test_that("a renewal equation grows as Lotka's equation says, for any shape and in any units", {
  growing <- de_model(renewal$equations, history(y) ~ first * exp(r * t))
  for (shape in c(0.5, 1, 2.7, 30)) {
    for (r in c(0.2, -0.1)) {
      values <- c(R = (1 + r / (shape / 4))^shape, shape = shape, rate = shape / 4, r = r)
      if (r < 0 && shape < 2) next
      found <- de_solve(growing, 0:6 * 10, c(values, first = 1e-6))
      expect_close(found$y, 1e-6 * exp(r * found$time), 1e-6)
    }
  }
  late <- de_solve(renewal, c(0, 60, 61), c(y = 1, R = 1.8, shape = 2.5, rate = 0.6))$y
  expect_equal(log(late[[3L]] / late[[2L]]), 0.6 * (1.8^(1 / 2.5) - 1), tolerance = 1e-6)
})

test_that("Kermack and McKendrick's renewal equation is the SEIR model", {
  model <-
    de_model(inc ~ S * (R * distributed_lag(inc, gamma_kernel(2, g)) + seed * t * exp(-g * t)),
                    S ~ 1 - integral(inc))
  seir <- function(t, y, parms) {
    inc <- y[[1L]] * 2.5 * 0.5 * y[[3L]]
    list(c(-inc, inc - 0.5 * y[[2L]], 0.5 * (y[[2L]] - y[[3L]])), inc)
  }
  wanted <- deSolve::ode(c(1, 1e-4, 0), 0:100, seir, NULL, rtol = 1e-12, atol = 1e-16)
  found <- de_solve(model, 0:100, c(inc = 0, R = 2.5, g = 0.5, seed = 1e-4 * 2.5 * 0.25))
  expect_close(found$inc[-1L], wanted[-1L, 5L], 1e-5)
  expect_close(found$S, wanted[, 2L], 1e-6)
})

# Problems E1 and E2 of Enright and Hayashi (1997).
test_that("neutral equations agree with the method of steps, by both methods", {
  r <- pi / sqrt(3) + 1 / 20
  c <- sqrt(3) / (2 * pi) - 1 / 25
  limited <- de_model(d(y) ~ v, v ~ r * y * (1 - lag(y, 1) - c * lag(v, 1)), history(y) ~ 2 + t)
  first <- by_steps(function(y, y1, v1) r * y * (1 - y1 - c * v1),
                    function(t) list(y = 2 + t, rate = 1), 1, 12L)
  gause <- de_model(d(x) ~ v, v ~ x * (1 - lag(x, 0.42) - 2.9 * lag(v, 0.42)) - y * eaten,
                    d(y) ~ y * (eaten - 0.1), eaten ~ x^2 / (x^2 + 1), history(x) ~ 0.33 - t / 10)
  second <- by_steps(function(y, y1, v1) {
    eaten <- y[[1L]]^2 / (y[[1L]]^2 + 1)
    c(y[[1L]] * (1 - y1[[1L]] - 2.9 * v1[[1L]]) - y[[2L]] * eaten, y[[2L]] * (eaten - 0.1))
  }, function(t) list(y = c(0.33 - t / 10, 2.22), rate = c(-0.1, 0)), 0.42, 5L)
  for (method in c("explicit", "stiff")) {
    expect_close(de_solve(limited, 0:12, c(r = r, c = c, v = 1), solver = method)$y, first, 1e-5)
    expect_close(de_solve(gause, 0:5 * 0.42, c(y = 2.22, v = -0.1), solver = method)[c("x", "y")],
                 second, 1e-6)
  }
})

# Their problems F1, F5, G1, H1 and H2, whose solutions are known.
test_that("neutral equations are solved where the delay varies, vanishes or follows the state", {
  expect_solution <- function(rate, end, values, exact) {
    found <- de_solve(de_model(d(y) ~ v, rate), 0:5 / 5 * end, values)
    expect_equal(found$y, exact(found$time), tolerance = 1e-7)
  }
  expect_solution(v ~ 2 * cos(2 * t) * lag(y, t / 2)^(2 * cos(t)) + log(lag(v, t / 2)) -
                    log(2 * cos(t)) - sin(t), 0.1, c(y = 1, v = 2), function(t) exp(sin(2 * t)))
  expect_solution(v ~ exp(-y) + 0.6 * (sin(lag(v, t * cos(pi * t)^2)) -
                                         sin(1 / (3 + t * sin(pi * t)^2))),
                  10, c(y = log(3), v = 1 / 3), function(t) log(t + 3))
  expect_solution(v ~ -lag(v, y^2 / 4), 0.99, c(y = 1, v = -1), function(t) 1 + t)
  expect_solution(v ~ -4 * t * y^2 / (4 + log(cos(2 * t))^2) + tan(2 * t) +
                    atan(lag(v, t / (1 + y^2))) / 2,
                  0.225 * pi, c(y = 0, v = 0), function(t) -log(cos(2 * t)) / 2)
  expect_solution(v ~ cos(t) * (1 + lag(y, t - t * y^2)) + 0.1 * y * lag(v, t - t * y^2) +
                    0.9 * sin(t) * cos(t * sin(t)^2) - sin(t + t * sin(t)^2),
                  pi, c(y = 0, v = 1), sin)
})

test_that("jumps are carried forward for ever", {
  map <- de_model(y ~ 2.9 * lag(y, 1) * (1 - lag(y, 1)), total ~ integral(y))
  steps <- Reduce(function(y, i) 2.9 * y * (1 - y), 1:60, 0.2, accumulate = TRUE)[-1L]
  expect_equal(de_solve(map, c(0, 1:59 + 0.5), c(y = 0.2))$y, steps, tolerance = 1e-10)
  expect_equal(de_solve(map, 0:59, c(y = 0.2))$y, steps, tolerance = 1e-10)
  expect_equal(de_solve(de_model(y ~ 2 * lag(y, 0.1)), 3 + 0:20 / 10, c(y = 1))$y, 2^(1:21))
  # This one doubles at the times 2, 6, 14 and 30.
  doubling <- de_solve(de_model(y ~ 2 * lag(y, 1 + t / 2), total ~ integral(y)), c(0, 29), c(y = 1))
  expect_equal(doubling$total[[2L]], sum(2^(1:4) * c(2, 4, 8, 15)), tolerance = 1e-7)
  expect_equal(de_solve(map, c(0, 60), c(y = 0.2))$total[[2L]], sum(steps), tolerance = 1e-10)
})

test_that("derivatives are exact, also in delays, histories and the times of jumps", {
  times <- c(0, 0.55, 1.9, 3.3, 5.7531)
  past <- time_spline(c(-2, -0.6, 0), c(1, 2, 0.5))
  expect_sensitivities(renewal, times, c(R = 1.4, shape = 2.3, rate = 1.5), list(y = past))
  neutral <- de_model(d(x) ~ v, v ~ -a * x + b * lag(v, tau) + 0.2 * lag(v, other) + (t > on))
  values <- c(x = 1, a = 0.7, b = 0.4, tau = 0.83, other = 1.37, on = 0.41)
  expect_sensitivities(neutral, times, c(values, v = 0.3), events = halving("x", 0.2))
  expect_sensitivities(neutral, times, values, list(v = past))
  switched <- de_model(d(x) ~ v, v ~ (x > level) - 0.2 + b * lag(v, tau))
  expect_sensitivities(switched, times, c(x = 1, v = 4, level = 1.3, b = 0.4, tau = 0.83))
  varying <- de_model(d(x) ~ v, v ~ -a * x + b * lag(v, tau + c * sin(x) + cos(t) / 10))
  expect_sensitivities(varying, times, c(x = 1, v = 0.3, a = 0.7, b = 0.4, tau = 0.8, c = 0.1))
  mixed <- de_model(y ~ R * distributed_lag(y * exp(-y), m) + b * lag(y, tau))
  expect_exact_slopes(mixed, times, list(y = 0.4, R = 2, b = 0.3, tau = 0.83,
                                         m = spline_density(0:2, c(0, 2, 1))))
})

test_that("a loop with no delay, and what such a quantity cannot take, are refused", {
  values <- c(y = 1, R = 1, shape = 2, rate = 1)
  expect_refusal(de_model(y ~ y / 2 + lag(y, 1)), "equation", "in terms of itself")
  expect_refusal(de_model(y ~ z + lag(y, 1), z ~ y / 2), "equation", "in terms of itself")
  expect_refusal(de_solve(de_model(y ~ lag(y, 0)), 0:1, c(y = 1)), "equation", "a delay of zero")
  expect_refusal(de_solve(de_model(y ~ lag(y, tau)), 0:1, c(y = 1, tau = 0)), "solve",
                 "`tau` cannot be zero")
  expect_refusal(de_model(renewal$equations, initial(y) ~ 1), "equation", "`y` reads its own past")
  expect_refusal(de_model(renewal$equations, reset(y, t > 1) ~ 1), "equation",
                 "`y` reads its own past")
  expect_refusal(de_model(renewal$equations, d(x) ~ y - x, steady(x) ~ 1), "equation",
                 "no steady()")
  expect_refusal(de_solve(renewal, 0:2, values, events = halving("y", 1)), "events",
                 "cannot act on `y`")
  expect_refusal(de_solve(renewal, 0:2, values, c(y = 2)), "value", "already has a history")
  expect_refusal(de_solve(renewal, 0:2, values, solver = "spline"), "solve", "its own past")
  expect_refusal(de_model(renewal$equations, d(x) ~ 0, initial(x) ~ y), "equation", "its own past")
  expect_refusal(as_desolve(renewal), "unsupported", "its own past")
  data <- de_solve(renewal, 0:9, values)
  expect_refusal(de_fit(renewal, data, history = c(y = 1), method = profiling(10)), "method",
                 "beside the history of `y`")
  expect_refusal(de_fit(de_model(renewal$equations, d(x) ~ y), data, events = halving("x", 2)),
                 "method", "past `events`")
  expect_refusal(de_fit(renewal, data, process = "additive"), "argument", "cannot act on `y`")
})

test_that("a renewal fit is that of optim(), with effects and a sample too", {
  cases <- function(r, seed) {
    exact <- de_solve(renewal, 0:25, c(R = r, shape = 2, rate = 0.5), c(y = 20))
    transform(exact, y = with_seed(seed, rpois(26L, y)), id = seed)
  }
  # With a shape of two it is a linear ordinary equation.
  mean_of <- function(r) {
    k <- 0.5 * (c(1, -1) * sqrt(r) - 1)
    20 * r * drop(exp(outer(0:25, k)) %*% solve(rbind(1, k), c(1, 0)))
  }
  data <- cases(1.4, 1L)
  fit <- de_fit(renewal, data[1:2], fixed = c(shape = 2, rate = 0.5), history = c(y = 20),
                noise = "poisson")
  best <- optimise(function(r) sum(dpois(data$y, mean_of(r), log = TRUE)), c(1, 2), maximum = TRUE,
                   tol = 1e-9)
  expect_equal(c(coef(fit), logLik(fit)), unlist(best), tolerance = 1e-5, ignore_attr = TRUE)
  expect_refusal(predict(fit, params = list(y = 9)), "value", "`y`, which reads its own past")
  level <- update(fit, history = NULL, method = "trajectory")
  expect_within_errors(level, c(R = 1.4, y = 20))
  sampled <-
    suppressWarnings(de_sample(update(fit, priors = R ~ normal(1, 1)), 150, chains = 1, seed = 1))
  expect_equal(tidy(sampled)$estimate[[1L]], coef(fit)[["R"]], tolerance = 0.005)
  rates <- c(1.1, 1.2, 1.3, 1.4, 1.5)
  mixed <-
    update(fit, data = do.call(rbind, Map(cases, rates, 1:5)), unit = "id",
                  effects = R ~ (1 | id), method = trajectory(rescue = FALSE))
  expect_equal(coef(mixed, by = "unit")$R, rates, tolerance = 0.03)
})

test_that("the default method needs no history of a renewal or a neutral equation", {
  values <- c(shape = 3, rate = 1.2)
  waves <- de_model(renewal$equations, history(y) ~ 50 * (1 + sin(t)))
  truth <- de_solve(waves, 0:45, c(values, R = 1.2))
  data <- data.frame(time = 0:40, y = with_seed(1L, rpois(41L, truth$y[1:41])))
  fit <- de_fit(renewal, data, fixed = values, noise = "poisson")
  expect_within_errors(fit, c(R = 1.2))
  band <- predict(fit, times = 45, interval = "confidence", level = 0.99)
  expect_true(band$y_lower < truth$y[[46L]] && truth$y[[46L]] < band$y_upper)
  expect_equal(log(band$y / predict(fit, times = 40)$y) / 5, 1.2 * (coef(fit)[["R"]]^(1 / 3) - 1),
               tolerance = 0.005)
  neutral <- de_model(d(y) ~ v, v ~ r * y * (1 - lag(y, tau) - c * lag(v, tau)))
  values <- c(r = 1.85, c = 0.15, tau = 1)
  truth <- de_solve(de_model(neutral$equations, history(y) ~ 1.5 + t / 2), 0:150 / 5,
                    c(values, v = 0.5))
  data <- with_noise(truth[truth$time >= 5, c("time", "y")], 0.005)
  # On one cycle, a shorter delay with the other sign of `c` does about as well.
  fit <- suppressWarnings(de_fit(neutral, data, c(r = 1.5, c = 0.1, tau = 1.2)),
                          classes = "lagfit_warning_rivals")
  expect_within_errors(fit, values)
})

test_that("a noisy rate in a renewal equation follows a change", {
  model <- de_model(d(R) ~ 0, y ~ R * distributed_lag(y, gamma_kernel(3, 1)))
  truth <- time_spline(c(0, 15, 25, 40), c(1.5, 1.5, 0.7, 0.7))
  data <- de_solve(renewal, 0:40, list(R = truth, shape = 3, rate = 1), c(y = 50))
  data$y <- with_seed(1L, rpois(41L, data$y))
  fit <- suppressWarnings(de_fit(model, data, history = c(y = 50), noise = "poisson",
                                 process = "proportional"))
  expect_equal(predict(fit, times = c(10, 20, 33))$R, c(1.5, 1.1, 0.7), tolerance = 0.08)
})

test_that("a noisy renewal equation follows the jump from its history", {
  exact <- de_solve(renewal, 0:15, c(R = 1.5, shape = 3, rate = 1), c(y = 5000))
  fit <- de_fit(de_model(d(R) ~ 0, y ~ R * distributed_lag(y, gamma_kernel(3, 1))),
                with_noise(exact, 0.005), history = c(y = 5000), noise = "lognormal",
                process = "proportional")
  expect_close(fitted(fit), exact$y, 0.02)
})

test_that("nested kernels are fitted, with no limit on delays", {
  model <- de_model(laid ~ exp(-(t - 5)^2 / 4), first ~ distributed_lag(laid, gamma_kernel(2, g)),
                    second ~ distributed_lag(first, gamma_kernel(3, g)),
                    d(A) ~ distributed_lag(second, gamma_kernel(1.5, g)))
  one <- de_model(d(A) ~ distributed_lag(exp(-(t - 5)^2 / 4), gamma_kernel(6.5, g)))
  data <- with_noise(de_solve(one, 0:20, c(A = 0, g = 1.2)), 0.02)
  local <- trajectory(rescue = FALSE)
  expect_equal(coef(de_fit(model, data, c(g = 1), c(A = 0), method = local)),
               coef(de_fit(one, data, c(g = 1), c(A = 0))), tolerance = 1e-5)
})

test_that("the reproduction number of Baltimore's influenza is near a plain ratio of cases", {
  flu <- real_data("flu1918_baltimore")
  model <-
    de_model(cases ~ R * distributed_lag(cases, gamma_kernel(3, 3 / 2.6)), history(cases) ~ first)
  fit <- de_fit(model, flu, list(R = time_spline(seq(1, 92, by = 7), 1)), lower = 0, time = "day",
                t0 = "first", noise = "negbin", roughness = "auto")
  weights <- diff(pgamma(c(0, 1:14 + 0.5), 3, 3 / 2.6))
  pressure <- stats::filter(flu$cases, c(0, weights), sides = 1L)
  smooth <- predict(time_spline(seq(1, 92, by = 7), coef(fit)[sprintf("R[%d]", 1:14)]), flu$day)
  for (days in list(rise = 15:38, fall = 45:80)) {
    expect_equal(weighted.mean(smooth[days], pressure[days]),
                 sum(flu$cases[days]) / sum(pressure[days]),
                 tolerance = 0.1)
  }
})

test_that("a population of renewal equations has its past estimated", {
  rates <- spline_density(c(1.1, 1.3, 1.5), c(0, 1, 0))
  model <- de_model(y ~ R * distributed_lag(y, m))
  known <- list(m = spline_density(1:3, c(0, 1, 0)))
  data <- with_noise(de_solve(model, 0:20, c(known, R = list(rates)), c(y = 2)), 0.01)
  fit <- suppressWarnings(de_aggregate(model, data, list(R = spline_density(rates$nodes)), known))
  expect_equal(de_derive(fit, mean(R))$estimate, 1.3, tolerance = 0.01)
})

test_that("a value under such a quantity's name is its history, and jumps are not smoothed over", {
  values <- c(shape = 4, rate = 0.8)
  data <- de_solve(renewal, 0:12, c(values, R = 2, y = 100))
  data$y <- with_seed(1L, rpois(13L, data$y))
  fit <- function(data, ...) de_fit(renewal, data, noise = "poisson", ...)
  told <- fit(data, fixed = values, history = c(y = 100))
  expect_equal(fitted(fit(data, fixed = c(values, y = 100))), fitted(told), tolerance = 1e-6)
  expect_equal(fitted(fit(cbind(data, past = 100), fixed = values, known = c(y = "past"))),
               fitted(told), tolerance = 1e-6)
  other <- de_solve(renewal, 0:12, c(values, R = 1.2, y = 100))
  both <- rbind(cbind(data, id = "a"), transform(other, y = with_seed(1L, rpois(13L, y)), id = "b"))
  shared <- fit(both, fixed = values, unit = "id", effects = list(R ~ 0 + id, y ~ 1))
  expect_equal(unname(fitted(shared)[c(1L, 14L)]), c(200, 120), tolerance = 0.05)
  expect_refusal(de_fit(de_model(y ~ R * lag(y, tau)), data), "method", "jumps that")
})
