sampled_line <- withr::with_seed(1L, data.frame(time = 0:9, x = 1 + 0.5 * 0:9 + rnorm(10L, 0, 0.8)))

# Within four of their Monte Carlo errors.
expect_moments <- function(sample, mean, sd) {
  table <- summary(sample)[seq_along(mean), ]
  testthat::expect_lt(max(abs(table$estimate - mean) / sd * sqrt(table$ess_bulk)), 4)
  testthat::expect_lt(max(abs(table$std.error / sd - 1) * sqrt(table$ess_tail)), 4)
}

test_that("a line with no priors has Student's posterior, and a known sd the conjugate one", {
  fit <- de_fit(de_model(d(x) ~ b), sampled_line)
  sample <- de_sample(fit, seed = 1L)
  plain <- lm(x ~ time, sampled_line)
  sigma <- sigma(plain) * 2 * gamma(3.5) / gamma(4)
  expect_moments(sample, c(coef(plain)[2:1], sigma),
                 c(sqrt(diag(vcov(plain))[2:1] * 8 / 6), sqrt(sigma(plain)^2 * 8 / 6 - sigma^2)))
  first <- sample$draws[1L, 1L, ]
  expect_equal(sample$log_lik[1L, ], dnorm(sampled_line$x, first[["x"]] + first[["b"]] * 0:9,
                                           first[["sigma"]], log = TRUE), tolerance = 1e-6)
  expect_named(posterior::as_draws_df(sample)[1L, ], c("b", "x", "sigma", ".chain", ".iteration", ".draw"))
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
                  e ~ normal(0.05, 0.05), hare ~ lognormal(log(10), 1), lynx ~ lognormal(log(10), 1),
                  sigma() ~ lognormal(-1, 1)
                ))
  table <- summary(de_sample(fit, seed = 1L))
  table <- table[match(c("a", "b", "g", "e", "hare", "lynx"), table$term), ]
  sd <- c(0.0631, 0.00415, 0.0894, 0.00353, 2.92, 0.531)
  expect_lt(max(abs(table$estimate - c(0.5469, 0.027747, 0.8001, 0.024086, 34.04, 5.936)) / sd), 0.1)
  expect_lt(max(abs(table$std.error / sd - 1)), 0.1)
})
