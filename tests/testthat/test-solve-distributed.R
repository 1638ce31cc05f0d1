test_that("the insecticide model has its reference solution", {
  wanted <- c(19.165378, 374.24487, 1945.4988, 295.33495, 1101.8925, 1496.4700)
  for (method in c("explicit", "stiff")) expect_close(solve_stages(method), wanted, 1e-7)
})

test_that("a step through a gamma kernel is its distribution function, for any shape", {
  model <- de_model(d(x) ~ 0, y ~ distributed_lag(x, gamma_kernel(shape, rate)))
  found <- de_solve(model, c(0, 2, 5, 10), c(x = 1, shape = 2.5, rate = 0.5), c(x = 0))
  expect_close(found$y[-1L], c(0.150855, 0.584120, 0.924765), 1e-5)
  for (shape in c(0.01, 0.4, 1, 2.5, 19.5, 63, 65, 1e4, 1e8)) {
    times <- qgamma(c(0.3, 0.6, 0.999), shape, 0.5)
    values <- c(x = 1, shape = shape, rate = 0.5)
    slopes <- de_sensitivity(model, c(0, times[times > 1e-9]), values, c(x = 0), wrt = "shape")
    slopes <- slopes[slopes$variable == "y" & slopes$time > 0, ]
    step <- 1e-5 * min(shape, sqrt(shape))
    wanted <- (pgamma(slopes$time, shape + step, 0.5) - pgamma(slopes$time, shape - step, 0.5))
    expect_close(slopes$value, pgamma(slopes$time, shape, 0.5), 1e-9, label = shape)
    expect_close(slopes$sensitivity, wanted / (2 * step), 1e-6, label = shape)
  }
})

test_that("a shape that is not whole is recovered by Gauss-Newton steps", {
  model <- de_model(d(x) ~ 0, y ~ distributed_lag(x, gamma_kernel(shape, rate)))
  guess <- c(shape = 1.8, rate = 0.4)
  for (i in 1:8) {
    found <- de_sensitivity(model, 0:10, c(x = 1, guess), c(x = 0), wrt = names(guess))
    found <- found[found$variable == "y", ]
    guess <- guess + qr.solve(matrix(found$sensitivity, ncol = 2L),
                              pgamma(0:10, 2.5, 0.5) - found$value[1:11])
  }
  expect_close(guess, c(2.5, 0.5), 1e-8)
})

test_that("a whole shape is a chain of ordinary equations", {
  model <- de_model(d(x) ~ r * x * (1 - distributed_lag(x^2, gamma_kernel(3, 3 / tau))))
  chain <- de_model(d(x) ~ r * x * (1 - c), d(a) ~ 3 / tau * (x^2 - a), d(b) ~ 3 / tau * (a - b),
                    d(c) ~ 3 / tau * (b - c))
  values <- c(x = 0.3, r = 0.9, tau = 1.2)
  doses <- data.frame(var = "x", time = c(3, 11.5), value = 0.5, method = "add")
  wanted <- de_sensitivity(chain, 0:30, c(values, a = 0.25, b = 0.25, c = 0.25), events = doses,
                           wrt = names(values), solver = de_solver(rtol = 1e-12))
  wanted <- wanted[wanted$variable == "x", ]
  for (method in c("explicit", "stiff")) {
    found <- de_sensitivity(model, 0:30, values, c(x = 0.5), doses, method, wrt = names(values))
    expect_close(found$value, wanted$value, 1e-7, label = method)
    expect_close(found$sensitivity, wanted$sensitivity, 1e-6, floor = 1, label = method)
  }
})

test_that("random kernels, histories and expressions agree with integrate()", {
  withr::local_seed(2)
  for (i in 1:6) {
    is_gamma <- i %% 2L == 0L
    kernel <- if (is_gamma) quote(gamma_kernel(shape, 1.5)) else quote(m)
    model <- de_model(
      d(x) ~ -0.4 * x, bquote(plain ~ distributed_lag(x, .(kernel))),
      bquote(mixed ~ lag(distributed_lag(u * x^2 + sin(t), .(kernel)), 0.7))
    )
    m <- spline_density(sort(c(if (i == 1L) 0, runif(4L, 0, 4))), 1)
    m <- spline_density(m$nodes, runif(length(m$nodes)))
    values <- list(x = 2, u = time_spline(c(-1, 2), runif(2L)), m = m, shape = runif(1L, 0.6, 6))
    past <- time_spline(-3:0, runif(4L), degree = c(0, 1, 3)[[1L + i %% 3L]])
    x <- function(t) ifelse(t < 0, predict(past, t), 2 * exp(-0.4 * t))
    density <- function(a) if (is_gamma) dgamma(a, values$shape, 1.5) else predict(m, a)
    average <- function(time, f) {
      cuts <- c(0, m$nodes, 10, 40, time - (-3:2))
      convolve_in_r(f, density, time, cuts[cuts >= 0])
    }
    times <- c(0, 0.9, 2.6, 7)
    found <- de_solve(model, times, values[c("x", model$parameters)], list(x = past))
    mixed <- function(t) predict(values$u, t) * x(t)^2 + sin(t)
    expect_close(found$plain, sapply(times, average, x), 1e-8, floor = 1)
    expect_close(found$mixed, sapply(times - 0.7, average, mixed), 1e-8, floor = 1)
  }
})

test_that("distributed lags nest, and take integrals", {
  model <- de_model(
    d(x) ~ 1 - x,
    twice ~ distributed_lag(distributed_lag(x, gamma_kernel(1.3, 2)), gamma_kernel(2.4, 2)),
    once ~ distributed_lag(x, gamma_kernel(3.7, 2)),
    inside ~ distributed_lag(integral(x), m),
    outside ~ integral(distributed_lag(x, m)),
    logged ~ distributed_lag(log(distributed_lag(exp(t), m)), m)
  )
  values <- list(x = 3, m = spline_density(c(1, 2)))
  found <- de_solve(model, 0:6, values, list(x = time_spline(c(-2, 0), c(4, 1))))
  expect_close(found$twice, found$once, 1e-8)
  expect_close(found$logged, 0:6 - 1.5 + log(exp(-1) - exp(-2)), 1e-8)
  found <- de_solve(model, 0:6, values, c(x = 0))
  expect_close(found$inside, found$outside, 1e-8, floor = 1)
})

test_that("a decaying solution keeps its relative accuracy", {
  model <- de_model(d(x) ~ -x, y ~ distributed_lag(x^2, m))
  found <- de_solve(model, c(0, 10, 40), list(x = 1, m = spline_density(c(1, 2))),
                    solver = de_solver(atol = 1e-60))
  expect_close(found$y[-1L], exp(-2 * c(10, 40)) * (exp(4) - exp(2)) / 2, 1e-7)
})

test_that("many steps under one kernel give the same answer as few", {
  model <- de_model(d(x) ~ -distributed_lag(x, m) + distributed_lag(cos(x), gamma_kernel(a, 1)))
  values <- list(x = 2, a = 1.6, m = spline_density(c(0, 1, 3), c(1, 2, 0.5)))
  slopes <- function(...) {
    de_sensitivity(model, 0:8, values, c(x = 0), solver = de_solver(...))$sensitivity
  }
  expect_close(slopes(max_step = 0.01), slopes(), 1e-7, floor = 1)
})

test_that("a very short kernel acts at once, in few steps", {
  model <- de_model(d(x) ~ -k * distributed_lag(x, gamma_kernel(2.5, 1e7)),
                    d(y) ~ -k * distributed_lag(y^2, m))
  values <- list(x = 1, y = 1, k = 1, m = spline_density(c(0, 1e-7)))
  expect_close(solve_to(model, 1, values), c(exp(-1), 0.5), 1e-5)
  expect_lt(count_steps(model, 0:1, values)[["accepted"]], 500)
  stiff <- de_model(d(x) ~ -1e4 * (distributed_lag(x, gamma_kernel(2.5, 1e7)) - cos(t)))
  expect_close(solve_to(stiff, 3, c(x = 1)), cos(3) + sin(3) / 1e4, 1e-5)
  expect_lt(count_steps(stiff, c(0, 3), c(x = 1))[["accepted"]], 3000)
})

test_that("sensitivities hold beside lags, integrals, inputs, events and moving jumps", {
  model <- de_model(
    d(x) ~ -a * distributed_lag(x, m) + 0.1 * lag(y, tau) - 0.05 * integral(y),
    d(y) ~ -y + q,
    q ~ distributed_lag(u * lag(x, tau)^2 + (t > on), gamma_kernel(shape, shape / late)),
    r ~ distributed_lag(q + (x > level), m)
  )
  values <- list(x = 1, y = 0.5, a = 0.6, tau = 0.83, on = -0.4, shape = 2.3, late = 0.6,
                 level = 0.61, u = time_spline(c(-1, 3), c(0.4, 0.9)),
                 m = spline_density(c(0.3, 0.9, 1.45), c(1, 2, 0.5)))
  history <- list(x = time_spline(c(-2, 0), c(1, 0.2)), y = 0.1)
  dose <- data.frame(var = "x", time = 1.7, value = 1.5, method = "multiply")
  expect_sensitivities(model, c(0, 0.7, 2.2, 4), values, history, dose)
})

test_that("a switch on a distributed lag moves with the values", {
  model <- de_model(d(x) ~ ifelse(distributed_lag(x, m) > level, -0.5, a))
  values <- list(x = 0.2, a = 1, level = 0.8, m = spline_density(c(0.5, 1.5), c(1, 2)))
  expect_sensitivities(model, c(0, 1, 3, 5), values)
})

test_that("dates and a single time work", {
  model <- de_model(d(x) ~ -q, q ~ distributed_lag(0.3 * x, gamma_kernel(0.7, 1)))
  expect_close(de_solve(model, as.Date("2024-05-01") + 0:5, c(x = 1))[-1L],
               de_solve(model, 0:5, c(x = 1))[-1L], 1e-7)
  expect_equal(de_solve(model, 0, c(x = 1), c(x = 2))$q, 0.6)
})

test_that("a kernel or a past that cannot be evaluated is an error", {
  model <- de_model(d(x) ~ -distributed_lag(log(x), gamma_kernel(a, b)))
  for (bad in list(c(a = -1, b = 1), c(a = 2, b = 0), c(a = 1e9, b = 1))) {
    expect_error(de_solve(model, 0:1, c(x = 1, bad)), "gamma_kernel", class = "lagfit_error_solve")
  }
  expect_error(de_solve(model, 0:1, c(x = 1, a = 2, b = 1), c(x = -1)), "distributed lag 1",
               class = "lagfit_error_solve")
  expect_error(de_solve(model, 0:1, list(x = 1, a = time_spline(0:1, 2), b = 1)),
               "constant in time", class = "lagfit_error_value")
  expect_error(as_desolve(model), "distributed_lag", class = "lagfit_error_unsupported")
  expect_error(solve_stages("desolve"), "distributed_lag", class = "lagfit_error_unsupported")
})
