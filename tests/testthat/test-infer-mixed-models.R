# Six units, in which the parameter `name` is lognormal. The last column is observed.
varied_data <- function(model, truth, name, times, sd = 0.1, sigma = 0.05) {
  with_seed(1L, {
    units <- stats::setNames(data.frame(1:6, truth[[name]] * rlnorm(6L, 0, sd)), c("id", name))
    data <- as.data.frame(de_solve(model, c(0, times), truth, units = units))
    data <- data[data$time > 0, c("id", "time", "X")]
    data$X <- data$X * rlnorm(nrow(data), 0, sigma)
    structure(data, values = units[[name]])
  })
}

# The fit's likelihood is that of Laplace's approximation on plain solutions, one unit at a time.
expect_laplace <- function(model, truth, name, times) {
  data <- varied_data(model, truth, name, times)
  fit <- de_fit(model, data, truth[name], truth[names(truth) != name], unit = "id", t0 = 0,
                noise = "lognormal", method = "trajectory", control = by_laplace,
                effects = stats::as.formula(sprintf("log(%s) ~ (1 | id)", name)))
  spreads <- spreads_of(fit)
  curve <- function(u) {
    values <- replace(truth, name, exp(coef(fit)[[1L]] + spreads[[1L]] * u))
    log(de_solve(model, c(0, times), values, solver = de_solver(rtol = 1e-10))$X[-1L])
  }
  wanted <- vapply(split(log(data$X), data$id), unit_laplace, 1, curve, 1L, spreads[[2L]])
  expect_log_lik(fit, sum(wanted) - sum(log(data$X)), 5e-3)
  expect_close(coef(fit, by = "unit")[[name]], attr(data, "values"), 0.05)
}

lagged_logistic <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
lagged_truth <- c(r = 1, K = 2, tau = 1.9, X = 0.5)

test_that("a delay may be random", {
  expect_laplace(lagged_logistic, lagged_truth, "tau", 1:12)
})

test_that("an integral model and a distributed delay take random effects", {
  expect_laplace(de_model(d(X) ~ r * X - m * integral(X) * X), c(r = 1.2, m = 0.05, X = 0.2), "r",
                 1:7)
  model <- de_model(d(X) ~ r * X * (1 - distributed_lag(X, gamma_kernel(4, 4 / tau)) / K))
  expect_laplace(model, lagged_truth, "tau", 1:12)
})

test_that("a random delay is found where the history is unknown", {
  data <- varied_data(lagged_logistic, lagged_truth, "tau", seq(7, 25, 0.5), sd = 0.06)
  delays <- attr(data, "values")
  for (method in list(profiling(), profiling(weight = 1e3))) {
    fit <- de_fit(lagged_logistic, data, lagged_truth[1:3], unit = "id", noise = "lognormal",
                  effects = log(tau) ~ (1 | id), method = method)
    expect_true(fit$converged && is.finite(fit$weight))
    expect_close(coef(fit, by = "unit")$tau, delays, 0.02)
    expect_close(spreads_of(fit), c(sqrt(5 / 6) * sd(log(delays)), 0.05), 0.2)
  }
  replicates <- de_bootstrap(fit, 8L, seed = 1L)
  expect_true(all(replicates$converged))
  error <- tidy(replicates, parm = "tau.(Intercept)")$std.error
  expect_lt(abs(log(error / (sd(log(delays)) / sqrt(6)))), log(2))
})

test_that("known values, long data, initial() and increment() give the linear model's fit", {
  data <- transform(line_data(), dose = as.integer(id) %% 4L)
  model <- de_model(d(y) ~ b, initial(y) ~ base + gain * D)
  long <- transform(data[names(data) != "y"], name = "y", value = data$y)
  fit <- de_fit(model, long, unit = "id", known = c(D = "dose"),
                long = c(variable = "name", value = "value"),
                effects = list(base ~ (1 | id), b ~ (1 | id)))
  expect_log_lik(fit, fit_lmer(y ~ dose + time + (time || id), data))
  counted <- de_fit(de_model(d(x) ~ b, y ~ increment(x)), data, unit = "id", t0 = -1,
                    effects = list(x ~ (1 | id), b ~ (1 | id)))
  expect_log_lik(counted, fit_lmer(y ~ time + (I(time + 0.5) || id), data))
})

test_that("sparse data with each unit's own doses have the likelihood of the closed form", {
  data <- as.data.frame(nlme::Phenobarb)
  data <- droplevels(data[as.integer(as.character(data$Subject)) <= 20L, ])
  doses <- with(data[!is.na(data$dose), ],
                data.frame(Subject, time, var = "A", value = dose, method = "add"))
  fit <- de_fit(de_model(d(A) ~ -CL / V * A, conc ~ A / V), data, c(CL = 0.005, V = 1.5), c(A = 0),
                unit = "Subject", t0 = 0, events = doses, control = by_laplace,
                effects = list(log(CL) ~ (1 | Subject), log(V) ~ (1 | Subject)))
  seen <- data[!is.na(data$conc), ]
  laplace <- function(x) {
    sum(mapply(function(rows, given) {
      age <- outer(rows$time, given$time, `-`)
      unit_laplace(rows$conc, function(u) {
        p <- exp(x[1:2] + x[3:4] * u)
        drop(((age > 0) * exp(-p[[1L]] / p[[2L]] * pmax(age, 0))) %*% given$value) / p[[2L]]
      }, 2L, x[[5L]])
    }, split(seen, seen$Subject), split(doses, doses$Subject)))
  }
  found <- unname(c(coef(fit)[c("CL.(Intercept)", "V.(Intercept)")], spreads_of(fit)))
  expect_log_lik(fit, laplace(found), 5e-3)
  expect_lt(gain_left(laplace, found), 1e-4)
})

test_that("a pooled fit that ends in another basin does not take the mixed fit with it", {
  trees <- as.data.frame(nlme::Spruce)
  fit <- suppressWarnings(de_fit(de_model(d(logSize) ~ r * (A - logSize)), trees, time = "days",
                                 unit = "Tree", effects = list(r ~ plot, A ~ plot + (1 | Tree))))
  # Given the rates the model is linear, with a random slope on the share of growth that is done.
  rate <- coef(fit, by = "unit")$r[match(trees$Tree, fit$units$Tree)]
  trees$left <- exp(-rate * (trees$days - 152))
  trees$done <- 1 - trees$left
  peer <- nlme::lme(logSize ~ 0 + left:factor(Tree, ordered = FALSE) + done:plot, trees,
                    ~ 0 + done | Tree, method = "ML")
  expect_equal(c(logLik(fit)), c(logLik(peer)), tolerance = 1e-4)
  expect_gt(c(logLik(fit)), -75)
})
