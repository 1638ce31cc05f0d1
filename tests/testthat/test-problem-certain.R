test_that("zeros that the model fixes add nothing under a relative error", {
  data <- expand.grid(time = c(0, 1, 2, 4, 8, 24), id = 1:8)
  data$conc <- with_seed(1L, {
    4 * (exp(-0.1 * data$time) - exp(-data$time)) * rnorm(nrow(data), 1, 0.15)
  })
  model <- de_model(d(G) ~ -ka * G, d(A) ~ ka * G - CL / V * A, conc ~ A / V)
  fit <- function(data, ...) {
    suppressWarnings(de_fit(model, data, c(ka = 1, CL = 3, V = 30), c(G = 100, A = 0), c(V = 10),
                            unit = "id", t0 = 0, ...), classes = "lagfit_warning_bounds")
  }
  reported <- function(fit) list(coef(fit), vcov(fit), sigma(fit), logLik(fit), nobs(fit))
  expect_identical(nobs(fit(data, noise = noise_normal(sd = ~ 0.1 + 0.1 * conc))), nrow(data))
  for (noise in list(noise_normal(power = 1), noise_normal(sd = ~ a + b * conc))) {
    for (effects in list(NULL, log(V) ~ (1 | id))) {
      whole <- fit(data, noise = noise, effects = effects)
      expect_equal(reported(whole),
                   reported(fit(data[data$time > 0, ], noise = noise, effects = effects)))
    }
  }
  expect_output(print(summary(whole)), "Left out: 8 zero")
  expect_identical(de_study(whole, replicates = 2, seed = 1)$failed, rep(0L, 5L))
  expect_identical(nobs(update(whole, noise = "normal")), nrow(data))
})
