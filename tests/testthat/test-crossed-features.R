# Features that other files test one at a time, used together on noisy data with a known truth.

# Each estimate is within four standard errors of the truth, and those are under `precision` of it.
expect_covers <- function(fit, truth, precision) {
  error <- sqrt(diag(vcov(fit)))[names(truth)]
  expect_true(fit$converged)
  expect_lt(max(abs(coef(fit)[names(truth)] - truth) / error), 4)
  expect_lt(max(error / abs(truth)), precision)
}

# No replicate fails, and their spread is the standard error, to four Monte Carlo errors.
expect_bootstraps <- function(fit, parm, replicates = 100) {
  boot <- de_bootstrap(fit, replicates, seed = 1)
  expect_identical(boot$failed, 0L)
  expect_same(sqrt(diag(vcov(boot)))[parm], sqrt(diag(vcov(fit)))[parm], 4 / sqrt(2 * replicates))
}

test_that("effects on a delay are recovered from several units, and bootstrapped", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  units <- data.frame(jar = 1:4, heat = c("cold", "warm"), tau = c(2, 1.6), X = c(1, 2, 3, 1.5))
  data <- withr::with_seed(1, do.call(rbind, lapply(units$jar, function(i) {
    solved <- de_solve(model, seq(0, 20, 0.5), c(unlist(units[i, c("tau", "X")]), r = 0.8, K = 5))
    data.frame(jar = i, heat = units$heat[[i]], time = solved$time,
               X = solved$X * rlnorm(41L, 0, 0.05))
  })))
  truth <- c(r = 0.8, K = 5, `tau.(Intercept)` = 1.8, tau.heat1 = 0.2)
  for (method in c("profiling", "trajectory")) {
    fit <- de_fit(model, data, c(r = 0.6, K = 4, tau = 1.5), unit = "jar", effects = tau ~ heat,
                  noise = "lognormal", method = method)
    expect_covers(fit, truth, 0.05)
    expect_same(coef(fit, by = "unit")$tau, units$tau, 0.02)
    expect_bootstraps(fit, names(truth))
  }
})

test_that("profiling recovers a rate that varies in time beside a delay, and bootstraps it", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  nodes <- c(0, 15, 30)
  values <- list(X = 1, r = time_spline(nodes, c(0.6, 1.1, 0.8)), K = 5, tau = 1.8)
  data <- with_noise(de_solve(model, seq(0, 30, 0.25), values), 0.05)
  fit <- de_fit(model, data, list(r = time_spline(nodes, 0.8), K = 4, tau = 1.5),
                noise = "lognormal")
  truth <- c(`r[1]` = 0.6, `r[2]` = 1.1, `r[3]` = 0.8, K = 5, tau = 1.8)
  expect_covers(fit, truth, 0.05)
  expect_bootstraps(fit, names(truth))
})

test_that("profiling recovers a distributed delay from counts, and bootstraps it", {
  model <- de_model(d(X) ~ r * X * (1 - distributed_lag(X, m) / K))
  kernel <- spline_density(1:3, c(0, 1, 0))
  data <- de_solve(model, seq(0, 30, 0.5), list(X = 100, r = 0.8, K = 500, m = kernel))
  data$X <- withr::with_seed(1, rpois(nrow(data), data$X))
  fit <- de_fit(model, data, c(r = 0.6, K = 400), list(m = kernel), noise = "poisson")
  expect_covers(fit, c(r = 0.8, K = 500), 0.05)
  expect_bootstraps(fit, c("r", "K"))
})

test_that("profiling recovers a gamma kernel from counts", {
  model <- de_model(d(X) ~ r * X * (1 - distributed_lag(X, gamma_kernel(8, rate)) / K))
  truth <- c(r = 0.9, K = 500, rate = 4)
  data <- de_solve(model, seq(0, 30, 0.5), c(truth, X = 100))
  data$X <- withr::with_seed(1, rpois(nrow(data), data$X))
  fit <- de_fit(model, data, c(r = 0.7, K = 400, rate = 3.5), noise = "poisson")
  expect_covers(fit, truth, 0.05)
})

test_that("the bootstrap of a two-step fit has the spread of fits to fresh data", {
  model <- de_model(d(N) ~ r * N * (1 - N / K))
  exact <- data.frame(time = 0:48 / 2, N = sigmoid(0:48 / 2, 10, 0.4, 100))
  fit <- function(seed) {
    allow_splines(de_fit(model, with_noise(exact, 0.02, seed), c(r = 0.3, K = 90),
                         noise = "lognormal", method = "two_step"))
  }
  fresh <- vapply(1:100, function(seed) coef(fit(seed))[c("r", "K")], double(2L))
  boot <- de_bootstrap(fit(1L), 200, seed = 1)
  expect_identical(boot$failed, 0L)
  expect_same(colMeans(boot$estimates)[c("r", "K")], c(0.4, 100), 0.05)
  # Four standard errors of the ratio, from both samples and from the estimate of sigma.
  expect_same(sqrt(diag(vcov(boot)))[c("r", "K")], apply(fresh, 1L, sd),
              4 * sqrt(sum(1 / (2 * c(100, 200, 40)))))
})

test_that("an aggregate fit with an ordinary parameter is bootstrapped", {
  over <- list(k = spline_density(c(0, 1, 2.5)))
  times <- seq(0, 8, by = 0.1)
  truth <- spline_density(c(0, 1, 2.5), c(1, 3, 1))
  data <- data.frame(time = times, x = decay_mean(times, truth) +
                       withr::with_seed(1, rnorm(81L, sd = 0.02)))
  fit <- fit_decay(data, over, fixed = NULL, start = c(x = 9))
  expect_covers(fit, c(x = 10, stats::setNames(truth$values, sprintf("k[%d]", 1:3))), 0.2)
  expect_bootstraps(fit, names(coef(fit)))
})
