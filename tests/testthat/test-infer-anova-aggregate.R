model <- de_model(d(x) ~ -a * lag(x, tau))
times <- seq(0, 10, by = 0.25)
fit_both <- function(means, sd, ...) {
  data <- data.frame(time = times, x = rnorm(length(times), means, sd))
  delay <- de_aggregate(model, data, list(tau = spline_density(0:2)), c(x = 1, a = 0.5),
                        history = c(x = 1), ...)
  list(none = suppressWarnings(update(delay, fixed = c(tau = 0))), delay = delay)
}

test_that("the published costs give the published statistic and p-value", {
  statistic <- cost_ratio_statistic(250, 498, 482.62)
  expect_equal(round(statistic, 3L), 7.967)
  expect_equal(round(pchisq(statistic, 1, lower.tail = FALSE), 4L), 0.0048)
})

test_that("both costs are under the weights of the alternative, and a delay is detected", {
  local_textbook()
  withr::local_seed(1)
  means <- vapply(times, delayed_decay, 1, tau = 0.6, a = 0.5)
  fits <- fit_both(means, 0.05 * sqrt(means), noise = noise_normal(power = 0.5))
  y <- fits$delay$task$y
  cost <- function(mean) sum((y - mean)^2 / abs(fitted(fits$delay)))
  expected <- 41 * (cost(exp(-0.5 * times)) / cost(fitted(fits$delay)) - 1)
  table <- anova(fits$none, fits$delay, statistic = "U", test = "bootstrap", replicates = 99,
                 seed = 1)
  expect_equal(table$statistic[[2L]], expected, tolerance = 1e-4)
  expect_equal(table$p.asymptotic[[2L]], pchisq(table$statistic[[2L]], 1, lower.tail = FALSE))
  expect_lte(table$p.value[[2L]], 0.02)
  lr <- anova(fits$none, fits$delay, statistic = "lr")
  expect_equal(lr$statistic[[2L]], 2 * c(logLik(fits$delay) - logLik(fits$none)))
  expect_equal(lr$df[[2L]], 2)
})

test_that("the bootstrap holds its level, also where no density comes near the null", {
  withr::local_seed(1)
  p <- replicate(80L, {
    fits <- suppressWarnings(fit_both(exp(-0.5 * times), 0.005))
    anova(fits$none, fits$delay, test = "bootstrap", replicates = 19)$p.value[[2L]]
  })
  expect_gt(binom.test(sum(p <= 0.2), 80L, 0.2)$p.value, 0.001)
})

test_that("each replicate repeats both steps of a sequence", {
  withr::local_seed(1)
  rates <- spline_density(c(0.2, 0.5, 0.8), c(1, 3, 2))
  data <- data.frame(time = times, x = rnorm(41L, decay_mean(times, rates, 1), 0.02))
  sequence <- function(data) {
    first <- de_aggregate(model, data, list(a = spline_density(rates$nodes)), c(x = 1, tau = 0),
                          history = c(x = 1))
    list(first, update(first, over = list(tau = spline_density(0:2))))
  }
  fits <- sequence(data)
  job <- new_comparison(fits[[1L]], fits[[2L]], "U", 1)
  job$source <- fitted_noise(fits[[1L]])
  found <- null_chunk(1:8, repeat_holding(job, held_from(fits[[1L]], fits[[2L]])))
  expected <- vapply(1:8, function(seed) {
    data$x <- with_replicate_seed(seed, draw_from(job$source))
    do.call(anova, c(sequence(data), test = "bootstrap", replicates = 2))$ranked[[2L]]
  }, 1)
  expect_gt(max(expected), 0)
  expect_equal(vapply(found, `[[`, 1, "gain"), expected, tolerance = 1e-3)
})

test_that("fits that cannot be compared are refused", {
  withr::local_seed(1)
  means <- vapply(times, delayed_decay, 1, tau = 0.6, a = 0.5)
  fits <- fit_both(means, 0.02)
  expect_error(anova(fits$delay), "two fits", class = "lagfit_error_comparison")
  expect_error(anova(fits$none, fit_both(means, 0.02)$delay), "same data",
               class = "lagfit_error_comparison")
  expect_error(anova(fits$none, update(fits$delay, noise = "student")), "same noise",
               class = "lagfit_error_comparison")
})

test_that("a bootstrap in which no replicate converges gives no p-value", {
  fit <- fit_decay(withr::with_seed(1, decay_data()))
  null <- suppressWarnings(update(fit, fixed = c(k = 1)))
  fit$spec$control$max_iterations <- 0L
  expect_warning(table <- anova(null, fit, test = "bootstrap", replicates = 5, seed = 1),
                 class = "lagfit_warning_replicates")
  expect_identical(table$failed[[2L]], 5L)
  expect_identical(table$p.value[[2L]], NA_real_)
})

test_that("the usual tests count neither what equal bounds hold nor what smoothing takes", {
  local_textbook()
  data <- withr::with_seed(1, decay_data())
  large <- fit_decay(data, list(k = point_masses(c(0.4, 1, 2))))
  small <- with_warnings(update(large, fixed = c(k = 1)))$value
  curves <- 10 * (exp(-outer(data$time, c(0.4, 2))) - exp(-data$time))
  gap <- data$x - 10 * exp(-data$time)
  wanted <- anova(lm(gap ~ 0), lm(gap ~ 0 + curves))[2L, c("Df", "F", "Res.Df")]
  shown <- c("df", "statistic", "den.df")
  expect_same(tidy(anova(small, large, test = "F"))[2L, shown], wanted, 1e-3)
  expect_identical(anova(small, large, test = "LRT"), anova(small, large, statistic = "lr"))
  held <- with_warnings(update(large, start = c(x = 10), lower = c(x = 10),
                               upper = c(x = 10)))$value
  expect_same(anova(small, held, test = "F")[2L, shown], wanted, 1e-3)
  smooth <- with_warnings(fit_decay(data, list(k = spline_density(seq(0, 2.4, by = 0.2))),
                                    smoothing = 1))$value
  expect_same(anova(small, smooth, test = "LRT")$df[[2L]], diff(AIC(small, smooth)$df), 0.1)
  expect_warning(anova(large, small), class = "lagfit_warning_comparison")
  expect_refusal(anova(small, large, tset = "F"), "argument", "`tset`")
})
