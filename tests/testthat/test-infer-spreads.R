test_that("the intervals of variances are lme4's profiles", {
  found <- tidy(oats_fit(), effects = "ran_pars", conf.int = TRUE)
  wanted <- fit_lmer(yield ~ Variety + nitro + (1 | Block / Variety), as.data.frame(nlme::Oats))
  expect_close(found[c("conf.low", "conf.high")], confint(wanted, "theta_", quiet = TRUE), 5e-3,
               floor = 1)
})

test_that("a correlation's limit costs the likelihood what the level says", {
  data <- line_data()
  fit <- fit_lines(list(y ~ (1 | p | id), b ~ (1 | p | id)))
  row <- tidy(fit, effects = "ran_pars", conf.int = TRUE)[3L, ]
  y <- matrix(data$y, 6L)
  design <- cbind(1, 0:5)
  for (limit in c(row$conf.low, row$conf.high)) {
    held <- likeliest(c(2, 0.5, 0.5), function(x) {
      effects <- outer(x[1:2], x[1:2]) * matrix(c(1, limit, limit, 1), 2L)
      root <- chol(design %*% effects %*% t(design) + diag(x[[3L]]^2, 6L))
      left <- backsolve(root, y - fitted(lm(y ~ time, data))[1:6], transpose = TRUE)
      sum(dnorm(left, log = TRUE)) - 12 * sum(log(diag(root)))
    })
    expect_equal(2 * (c(logLik(fit)) - held$value), qchisq(0.95, 1), tolerance = 0.01)
  }
})

test_that("the interval of a variance at zero starts there", {
  data <- line_data()
  data$y <- 20 + 2 * data$time + residuals(lm(y ~ id * time, data))
  row <- tidy(fit_lines(y ~ (1 | id), data), effects = "ran_pars", conf.int = TRUE)[1L, ]
  expect_identical(row$conf.low, 0)
  # With no spread between the units' means, the likelihood has this form.
  squares <- deviance(lm(y ~ time, data))
  deviance_at <- function(sd) {
    optimize(function(v) 60 * log(v) + 12 * log(v + 6 * sd^2) + squares / v, c(0.01, 1))$objective
  }
  expect_equal(deviance_at(row$conf.high) - deviance_at(0), qchisq(0.95, 1), tolerance = 0.01)
})
