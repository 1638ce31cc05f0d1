test_that("simulations have each family's distribution", {
  data <- round(growth_data())
  expect_uniform <- function(noise, probability) {
    fit <- fit_growth(data, noise = noise)
    draws <- as.matrix(simulate(fit, 200, seed = 1))
    expect_gt(ks.test(probability(draws, fitted(fit), sigma(fit)), "punif")$p.value, 1e-3)
  }
  expect_uniform("normal", pnorm)
  expect_uniform(noise_normal(power = 1), function(y, mean, sd) pnorm(y, mean, sd * mean))
  expect_uniform("lognormal", function(y, mean, sd) plnorm(y, log(mean), sd))
  expect_uniform("student", function(y, mean, sd) pt((y - mean) / sd, 4))
  expect_uniform("truncnormal", function(y, m, sd) 1 - pnorm((m - y) / sd) / pnorm(m / sd))
  jitter <- withr::with_seed(2, runif(4000L))
  expect_uniform("poisson", function(y, mean, sd) ppois(y, mean) - jitter * dpois(y, mean))
  expect_uniform(noise_negbin(3), function(y, mean, sd) {
    pnbinom(y, 3, mu = mean) - jitter * dnbinom(y, 3, mu = mean)
  })
})

test_that("simulated data keep the layout of the data", {
  data <- chain_data()[16:1, ]
  data$A[[3L]] <- NA
  fit <- de_fit(chain_model(), data, c(k1 = 0.4, k2 = 0.3))
  copy <- simulate(fit, 2, seed = 1, format = "data")[[2L]]
  expect_identical(is.na(copy), is.na(data))
  expect_identical(c(copy$A[-3L], copy$B), simulate(fit, 2, seed = 1)$sim_2)
  expect_refusal(simulate(fit, 0), "argument", "`nsim`")
})

test_that("the attribute `seed` is that of lm(), and repeats the draws", {
  fit <- fit_growth()
  expect_identical(attr(simulate(fit, seed = 3), "seed"),
                   attr(simulate(lm(N ~ time, growth_data()), seed = 3), "seed"))
  withr::local_preserve_seed()
  for (format in c("columns", "data")) {
    first <- simulate(fit, 2, format = format)
    assign(".Random.seed", attr(first, "seed"), globalenv())
    expect_identical(simulate(fit, 2, format = format), first)
  }
})
