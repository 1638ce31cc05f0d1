test_that("a band that bends is that of the likelihood, and not the delta method's", {
  local_textbook()
  data <- sigmoid_data()[1:9, ]
  fit <- suppressWarnings(fit_sigmoid(data))
  squares <- function(late) {
    optim(c(0.4, 10), function(p) {
      k <- expm1(-20 * p[[1L]]) / (exp(-20 * p[[1L]]) / p[[2L]] - 1 / late)
      sum((data$N - sigmoid(data$time, p[[2L]], p[[1L]], k))^2)
    }, control = list(reltol = 1e-12))$value
  }
  bar <- deviance(fit) * (1 + qt(0.975, 6)^2 / 6)
  found <- predict(fit, times = 20, interval = "confidence", se.fit = TRUE)
  wanted <- vapply(c(0.5, 10), function(factor) {
    uniroot(function(late) squares(late) - bar, found$fit$N * c(1, factor))$root
  }, 1)
  expect_same(found$fit[c("N_lower", "N_upper")], wanted, 0.08)
  expect_gt(wanted[[2L]], 1.15 * (found$fit$N + qt(0.975, 6) * found$se.fit$N))
})

test_that("draws have the covariance of the estimates, beside priors and a unit's own values", {
  fits <- list(fit_sigmoid(priors = list(K ~ normal(100, 0.3))), fit_seeded_jars(), fit_lines())
  for (fit in fits) {
    states <- source_states(draws_of(fit), replace(band_plan(1000L), "shares", list(NULL)))
    drawn <- states$theta[seq_along(coef(fit)), ] / plan_stretch(states$plan, states$df)[[1L]]
    expect_same(apply(drawn, 1L, sd), sqrt(diag(vcov(fit))), 0.05)
    expect_lt(max(abs(cor(t(drawn)) - cov2cor(vcov(fit)))), 0.05)
  }
  for (fit in list(fits[[2L]], fits[[3L]])) {
    rows <- fit$arguments$data[1:2, c(fit$arguments$unit, "time")]
    variable <- names(fit$columns)
    drawn <- simulate(fit, 2000L, 1L, newdata = rows, noise = FALSE)[[variable]]
    band <- predict(fit, rows, interval = "confidence")[paste0(variable, c("_lower", "_upper"))]
    expect_lt(abs(mean(drawn < band[[1L]] | drawn > band[[2L]]) - 0.05), 0.025)
  }
})

test_that("bands are the same every time, on any threads, and leave the random stream alone", {
  fit <- fit_flu()
  withr::local_seed(5L)
  before <- .Random.seed
  band <- predict(fit, times = c(4, 20), interval = "prediction")
  expect_identical(.Random.seed, before)
  set.seed(6L)
  expect_identical(predict(fit_flu(control = de_control(threads = 2L)), times = c(4, 20),
                           interval = "prediction"), band)
  expect_equal(predict(fit, times = c(2, 4, 20), interval = "prediction")[-1L, ], band,
               ignore_attr = TRUE)
})

test_that("bands stay within what the model allows", {
  band <- predict(fit_flu(), times = 0:60, interval = "confidence")
  expect_true(with(band, all(S_lower > 0, I_lower > -1e-6, S_upper < 763, I_upper < 763)))
  fit <- fit_survivors()
  band <- predict(fit, data.frame(time = 4, conc = 0:40), interval = "confidence")
  expect_true(with(band, all(S_lower > 0, S_lower < S, S < S_upper, S_upper <= 1)))
})

test_that("a count that may be huge has its prediction band at once", {
  data <- transform(growth_data(0.5)[1:6, ], N = round(N))
  fit <- suppressWarnings(fit_growth(data, noise = noise_negbin(size = 3)))
  band <- predict(fit, times = 300, interval = "prediction")
  expect_true(with(band, N_lower < N && N < N_upper && is.finite(N_upper)))
})

test_that("a level of noise that is estimated as zero leaves a band near the data", {
  band <- predict(fit_albacore(process = "proportional"), times = 1989, interval = "confidence")
  expect_true(with(band, all(cpue_lower > 15, cpue_lower < 18.5, cpue_upper > 22, cpue_upper < 27.1,
                             B_lower > 0)))
})

test_that("a sigma that is estimated as zero leaves a band of some width", {
  fit <- fit_flies(process = "proportional", control = de_control(restarts = 0))
  expect_identical(sigma(fit), 0)
  most <- tidy(fit, effects = "ran_pars", conf.int = TRUE)$conf.high[[2L]]
  band <- predict(fit, times = 100, interval = "confidence")
  expect_gt(log(band$X_upper / band$X_lower) / 4, most / 4)
  expect_lt(log(band$X_upper / band$X_lower) / 4, 1.5 * most)
})

test_that("a new unit's band holds new units, which differ in their initial values", {
  fit <- fit_seeded_jars()
  band <- predict(fit, data.frame(jar = 99, time = 0:8), interval = "prediction")
  new <- seeded_jars(500L, 2L)
  expect_lt(abs(mean(band$N_lower < new$N & new$N < band$N_upper) - 0.95), 0.035)
  # Its own curve varies as the fitted ones do, and is t on the scale of logarithms.
  first <- log(coef(fit, by = "unit")$N)
  band <- predict(fit, data.frame(jar = 99, time = 0), interval = "confidence")
  expect_same(band[c("N_lower", "N_upper")],
              exp(mean(first) + qt(c(0.025, 0.975), 19) * sd(first) * sqrt(1 + 1 / 20)), 0.06)
})

test_that("a new unit takes its own start, and is asked for it where that is not plain", {
  data <- data.frame(cohort = rep(c("a", "b", "c"), each = 4L), n = rep(c(40, 60, 80), each = 4L),
                     time = rep(c(0, 60, 120), each = 4L) + 1:4 * 6)
  data$L <- withr::with_seed(1L, rpois(12L, data$n * exp(-0.05 * 1:4 * 6)))
  fit <- de_fit(de_model(d(L) ~ -mu * L, initial(L) ~ n), data, unit = "cohort", known = "n",
                t0 = c(a = 0, b = 60, c = 120), noise = "poisson")
  new <- data.frame(cohort = "new", n = 50, time = c(200, 210))
  expect_refusal(predict(fit, new), "argument", "start at different times")
  expect_same(predict(fit, new, t0 = "first")$L, 50 * exp(-coef(fit) * c(0, 10)))
  expect_same(predict(fit, new, t0 = c(new = 190))$L, 50 * exp(-coef(fit) * c(10, 20)))
  expect_refusal(predict(fit, new, t0 = c(old = 190)), "argument", "`t0`")
  expect_refusal(predict(fit, t0 = 0), "argument", "would not be used")
})

test_that("quantiles of rows are R's, and each family's distribution inverts its quantiles", {
  values <- withr::with_seed(1L, matrix(c(rnorm(299L), NaN), 3L))
  shares <- c(0.001, 0.3, 0.5, 0.975)
  expect_equal(quantiles_by_row(values, shares),
               t(apply(values, 1L, quantile, shares, type = 6L, na.rm = TRUE, names = FALSE)))
  p <- even_shares(500L)
  for (family in noise_families) {
    mean <- if (family$has_trials) 0.3 else 4
    sigma <- if (family$has_trials) 9 else 1.5
    reached <- family$cdf(family$quantile(p, mean, sigma, 7), mean, sigma, 7)
    if (family$has_scale) expect_equal(reached, p) else expect_true(all(reached >= p - 1e-12))
  }
  means <- matrix(10^seq(-1, 5, length.out = 40L), 40L, 500L)
  gaps <- draw_counts(p, means) - qpois(by_draw(p, means), means)
  expect_lte(max(abs(gaps)), 1)
  expect_lt(mean(gaps != 0), 0.005)
})
