sampled_line <- withr::with_seed(1L, data.frame(time = 0:9, x = 1 + 0.5 * 0:9 + rnorm(10L, 0, 0.8)))

# Within four of their Monte Carlo errors.
expect_moments <- function(sample, mean, sd) {
  table <- summary(sample)[seq_along(mean), ]
  testthat::expect_lt(max(abs(table$estimate - mean) / sd * sqrt(table$ess_bulk)), 4)
  testthat::expect_lt(max(abs(table$std.error / sd - 1) * sqrt(table$ess_tail)), 4)
}

test_that("a line with no priors has Student's posterior, and a known sd the conjugate one", {
  local_textbook()
  fit <- de_fit(de_model(d(x) ~ b), sampled_line)
  sample <- de_sample(fit, seed = 1L)
  plain <- lm(x ~ time, sampled_line)
  sigma <- sigma(plain) * 2 * gamma(3.5) / gamma(4)
  expect_moments(sample, c(coef(plain)[2:1], sigma),
                 c(sqrt(diag(vcov(plain))[2:1] * 8 / 6), sqrt(sigma(plain)^2 * 8 / 6 - sigma^2)))
  first <- sample$draws[1L, 1L, ]
  expect_equal(sample$log_lik[1L, ], dnorm(sampled_line$x, first[["x"]] + first[["b"]] * 0:9,
                                           first[["sigma"]], log = TRUE), tolerance = 1e-6)
  expect_named(posterior::as_draws_df(sample)[1L, ],
               c("b", "x", "sigma", ".chain", ".iteration", ".draw"))
  informed <- update(fit, priors = list(b ~ normal(0.2, 0.1)), noise = noise_normal(sd = 0.8))
  expect_moments(de_sample(informed, seed = 1L), coef(informed), sqrt(diag(vcov(informed))))
})

test_that("a parameter that the data say nothing of keeps its prior, within its bounds", {
  model <- de_model(d(x) ~ b, idle ~ p + q + r + s)
  fit <- suppressWarnings(de_fit(model, sampled_line, lower = c(s = 0), priors = list(
    p ~ gamma(3, 2), q ~ beta(2, 5), log(r) ~ normal(0, 0.3), s ~ normal(0, 1)
  )))
  sample <- de_sample(fit, seed = 1L)
  sample$draws <- sample$draws[, , c("p", "q", "r", "s")]
  expect_moments(sample, c(1.5, 2 / 7, exp(0.045), sqrt(2 / pi)),
                 sqrt(c(0.75, 10 / 392, expm1(0.09) * exp(0.09), 1 - 2 / pi)))
})

test_that("the draws depend on the seed, and not on the threads", {
  run <- function(threads, seed = 1L) {
    fit <- de_fit(de_model(d(x) ~ b), sampled_line, control = de_control(threads = threads))
    suppressWarnings(de_sample(fit, draws = 20L, warmup = 20L, seed = seed))$draws
  }
  expect_identical(run(1L), run(2L))
  expect_false(identical(run(1L), run(1L, 2L)))
})

test_that("the posterior of lynx and hare is posteriordb's", {
  data <- real_data("lynx_hare")
  model <- de_model(d(hare) ~ (a - b * lynx) * hare, d(lynx) ~ (e * hare - g) * lynx)
  fit <- de_fit(model, data, time = names(data)[[1L]], noise = "lognormal",
                lower = c(a = 0, b = 0, g = 0, e = 0), priors = list(
                  a ~ normal(1, 0.5), g ~ normal(1, 0.5), b ~ normal(0.05, 0.05),
                  e ~ normal(0.05, 0.05), hare ~ lognormal(log(10), 1),
                  lynx ~ lognormal(log(10), 1),
                  sigma() ~ lognormal(-1, 1)
                ))
  expect_warning(table <- summary(de_sample(fit, seed = 1L)), class = "lagfit_warning_errors")
  table <- table[match(c("a", "b", "g", "e", "hare", "lynx"), table$term), ]
  sd <- c(0.0631, 0.00415, 0.0894, 0.00353, 2.92, 0.531)
  expect_lt(max(abs(table$estimate - c(0.5469, 0.027747, 0.8001, 0.024086, 34.04, 5.936)) / sd),
            0.1)
  expect_lt(max(abs(table$std.error / sd - 1)), 0.1)
})

short_sample <- function(fit, draws = 150L) {
  suppressWarnings(de_sample(fit, 2L, draws, seed = 1L, warmup = 100L), classes = "lagfit_warning")
}

test_that("bands, derived terms and intervals are those of lm() for a line with no priors", {
  sample <- unserialize(serialize(de_sample(de_fit(de_model(d(x) ~ b), sampled_line), seed = 1L),
                                  NULL))
  plain <- lm(x ~ time, sampled_line)
  times <- data.frame(time = c(2, 12))
  for (interval in c("confidence", "prediction")) {
    ours <- predict(sample, times, interval = interval, draws = 4000L)
    expect_equal(as.matrix(ours[c("x", "x_lower", "x_upper")]),
                 predict(plain, times, interval = interval), tolerance = 0.03, ignore_attr = TRUE)
  }
  expect_equal(unlist(de_derive(sample, end = x + 12 * b)[c("estimate", "conf.low", "conf.high")]),
               predict(plain, times, interval = "confidence")[2L, ], tolerance = 0.02,
               ignore_attr = TRUE)
  expect_equal(confint(sample, "b"), confint(plain, "time"), tolerance = 0.05, ignore_attr = TRUE)
  expect_identical(tidy(sample), summary(sample))
  expect_output(print(sample), "4 chain.*R-hat")
  withr::local_pdf(NULL)
  expect_identical(nrow(plot(sample)$data), 12000L)
  expect_identical(nrow(plot(sample, "pairs", c("b", "x"))$data), 4000L)
  expect_error(de_derive(sample, b, method = "profile"), "`method`",
               class = "lagfit_error_argument")
})

test_that("a level of process noise, and a random effect, have the posterior that quadrature gives",
          {
  moments <- function(log_density) {
    grid <- seq(0.5, 400, by = 0.5)
    logs <- vapply(grid, log_density, 1)
    weights <- proportions(exp(logs - max(logs)))
    mean <- sum(weights * grid)
    list(mean, sqrt(sum(weights * (grid - mean)^2)))
  }
  check <- function(sample, term, exact) {
    sample$draws <- sample$draws[, , term, drop = FALSE]
    expect_moments(sample, exact[[1L]], exact[[2L]])
  }
  river <- data.frame(time = 1:30, x = c(datasets::Nile)[1:30])
  walk <- short_sample(de_fit(de_model(d(x) ~ b), river, t0 = 0, fixed = c(x = 1100),
                              noise = noise_normal(sd = 100), process = "additive"), 300L)
  # A flat prior on the slope is a wide normal one.
  check(walk, "level_x", moments(function(level) {
    log_normal_density(river$x - 1100, level^2 * outer(1:30, 1:30, pmin) + diag(1e4, 30L) +
                         1e6 * outer(1:30, 1:30))
  }))
  band <- predict(walk, times = c(15, 60), draws = 100L)
  expect_gt(diff(band$x_upper - band$x_lower), 500)
  groups <- withr::with_seed(1L, data.frame(time = 1:3, id = rep(1:8, each = 3L),
                                            x = rep(rnorm(8L, 500, 40), each = 3L) +
                                              rnorm(24L, 0, 20)))
  mixed <- short_sample(de_fit(de_model(d(x) ~ b), groups, unit = "id", fixed = c(b = 0),
                               noise = noise_normal(sd = 20), effects = list(x ~ (1 | id)),
                               priors = list(sd(x) ~ exponential(0.02))), 300L)
  check(mixed, "sd__x__id", moments(function(sd) {
    log_normal_density(groups$x - 500, sd^2 * outer(groups$id, groups$id, `==`) + diag(400, 24L) +
                         1e8) -
      0.02 * sd
  }))
  band <- predict(mixed, data.frame(time = 2, id = 1L))
  expect_equal((band$x_upper - band$x_lower) / 3.92, 20 / sqrt(3), tolerance = 0.15)
  expect_null(walk$log_lik)
  new <- predict(mixed, data.frame(time = 2, id = 99L))
  spread <- sqrt(mean(mixed$draws[, , "sd__x__id"]^2) + var(c(mixed$draws[, , 1L])))
  expect_equal((new$x_upper - new$x_lower) / 3.92, spread, tolerance = 0.2)
})

test_that("a delay with no history is sampled about its fit", {
  withr::local_seed(1L)
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  data <- with_noise(de_solve(model, 0:40 / 2, c(r = 1, K = 2, tau = 1.7, X = 1)), 0.1)
  fit <- de_fit(model, data, noise = "lognormal")
  sample <- short_sample(fit)
  expect_identical(dimnames(sample$draws)[[3L]], c("r", "tau", "K", "sigma"))
  expect_moments(sample, coef(fit)[1:3], sqrt(diag(vcov(fit)))[1:3])
  width <- function(x) x$X_upper - x$X_lower
  expect_equal(width(predict(sample, times = 10, draws = 200L)),
               width(predict(fit, times = 10, interval = "confidence")), tolerance = 0.25)
})

test_that("a sample that cannot be trusted says why, and a fit that cannot be sampled is refused", {
  causes <- function(fit) {
    found <- character()
    withCallingHandlers(de_sample(fit, 2L, 50L, 1L, 50L), lagfit_warning = function(warning) {
      found <<- c(found, sub("lagfit_warning_", "", class(warning)[[1L]]))
      invokeRestart("muffleWarning")
    })
    found
  }
  fit <- function(rate, ...) suppressWarnings(de_fit(de_model(rate), sampled_line, ...))
  expect_true(all(c("improper", "rhat", "ess") %in% causes(fit(d(x) ~ a + b))))
  # The rate has no value beyond its estimate's standard error.
  expect_true("divergence" %in% causes(fit(d(x) ~ b + 0 * x + 1e-9 * log(0.6 - b),
                                           start = c(b = 0.3))))
  expect_error(de_sample(fit(d(x) ~ b, method = "two_step")), "two_step",
               class = "lagfit_error_method")
  expect_error(de_sample(fit(d(x) ~ b), draws = 0), class = "lagfit_error_argument")
})

test_that("a plan of futures gives the same draws", {
  skip_on_cran()
  fit <- de_fit(de_model(d(x) ~ b), sampled_line)
  here <- short_sample(fit, 20L)
  plan <- future::plan("multisession", workers = 2L)
  withr::defer(future::plan(plan))
  expect_identical(short_sample(fit, 20L)$draws, here$draws)
})

test_that("each unit's own initial value is sampled, beside correlated errors and random effects", {
  data <- expand.grid(time = 0:3, id = 1:40)
  data$group <- data$id %% 4L
  starts <- with_seed(1L, runif(40L, 5, 15))
  data$x <- with_seed(2L, rnorm(160L, starts[data$id] - data$time, 0.5))
  for (extra in list(list(noise = noise_normal(ar1 = TRUE)), list(effects = b ~ (1 | group)))) {
    fit <- do.call(de_fit, c(list(de_model(d(x) ~ b), data, unit = "id"), extra))
    drawn <- de_derive(short_sample(fit), x)
    expect_gte(sum(drawn$conf.low < starts & starts < drawn$conf.high), 34L)
    expect_close(median(drawn$std.error), 0.5 / sqrt(4), 0.3)
  }
})

test_that("a power of the mean is sampled as its density", {
  data <- data.frame(time = 1:8, x = with_seed(1L, 2 * (1:8) * rnorm(8L, 1, 0.3)))
  fit <- de_fit(de_model(d(x) ~ b), data, fixed = c(x = 0), t0 = 0, noise = noise_normal(power = 1),
                priors = list(sigma() ~ lognormal(-1, 0.5)))
  grid <- expand.grid(b = seq(0.5, 6, 0.02), sigma = seq(0.05, 2, 0.01))
  density <- with(grid, dlnorm(sigma, -1, 0.5) * Reduce(`*`, Map(function(time, x) {
    dnorm(x, b * time, sigma * b * time)
  }, data$time, data$x)))
  mean <- c(b = weighted.mean(grid$b, density))
  expect_moments(short_sample(fit, 1000L), mean, sqrt(weighted.mean((grid$b - mean)^2, density)))
})

test_that("draws keep to constraints, and a kernel's to an integral of one", {
  local_textbook()
  data <- transform(line_data(), x = y)
  fit <- de_fit(de_model(d(x) ~ b), data, unit = "id", effects = b ~ food,
                constraints = b.food1 + 2 * b.food2 ~ 0.1)
  sample <- short_sample(fit)
  expect_close(sample$draws[, , "b.food1"] + 2 * sample$draws[, , "b.food2"],
               0.1 + 0 * sample$draws[, , 1L], 1e-8)
  expect_moments(sample, coef(fit), sqrt(diag(vcov(fit))))
  model <- de_model(d(u) ~ cos(t), x ~ distributed_lag(u, g))
  data <- de_solve(model, 0:40 / 2, list(u = 0, g = spline_density(0:2, c(1, 3, 1))))
  data <- data.frame(time = data$time, x = with_seed(1L, rnorm(41L, data$x, 0.05)))
  kernel <- de_fit(model, data, list(g = spline_density(0:2)), c(u = 0), method = "trajectory")
  nodes <- matrix(short_sample(kernel, 100L)$draws[, , 1:3], ncol = 3L)
  expect_close(nodes %*% c(0.5, 1, 0.5), rep(1, nrow(nodes)), 1e-8)
  expect_gte(min(nodes), 0)
  expect_gt(sd(nodes[, 2L]), 0.01)
})

test_that("a curved ridge is sampled mostly without paths, and has the posterior of a grid", {
  data <- data.frame(time = 1:10, y = 2 * (1:10) + c(0.1, -0.1))
  fit <- de_fit(de_model(y ~ a * b * t), data, noise = noise_normal(sd = 1),
                priors = list(a ~ beta(2, 2), b ~ gamma(4, 1)))
  sample <- suppressWarnings(de_sample(fit, draws = 5000L, seed = 1L),
                             classes = "lagfit_warning_divergence")
  expect_lt(mean(sample$steps > 0L), 0.5)
  # The product is as good as known, so each `a` has one `b`.
  a <- (1:2000 - 0.5) / 2000
  weight <- dbeta(a, 2, 2) * dgamma(coef(lm(y ~ 0 + time, data)) / a, 4, 1) / a
  shares <- approx(a + 0.00025, cumsum(weight) / sum(weight),
                   quantile(sample$draws[, , "a"], c(0.05, 0.5, 0.95)))$y
  expect_lt(max(abs(shares - c(0.05, 0.5, 0.95))), 0.03)
})

test_that("a fit with nothing unknown is refused", {
  data <- data.frame(time = 0:3, x = c(1, 0.7, 0.3, 0.25))
  fit <- de_fit(de_model(d(x) ~ -k * x), data, fixed = c(k = 0.5, x = 1),
                noise = noise_normal(sd = 0.1))
  expect_refusal(de_sample(fit), "method", "nothing unknown")
})
