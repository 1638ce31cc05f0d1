test_that("only the difference of a birth and a death rate is determined", {
  for (method in c("trajectory", "profiling", "two_step")) {
    found <- with_warnings(de_fit(de_model(d(N) ~ (b - d) * N), growth_data(), c(b = 1, d = 0.8),
                                  noise = "lognormal", method = method))
    expect_named(found$warnings, "identifiability")
    expect_match(found$warnings, "do not determine `b` and `d`: only `b - d`.", fixed = TRUE)
    fit <- found$value
    reduced <- fit_growth(method = method)
    expect_identical(is.na(confint(fit)[, 1L]), c(b = TRUE, d = TRUE, N = FALSE))
    expect_same(vcov(fit)[["N", "N"]], vcov(reduced)[["N", "N"]], 0.01)
    expect_same(df.residual(fit), df.residual(reduced), 0.01)
    expect_output(print(summary(fit)), "not determined")
    boot <- de_bootstrap(fit, 5, seed = 1)
    expect_identical(is.na(confint(boot)), is.na(confint(fit)))
    expect_identical(is.na(vcov(boot)), is.na(vcov(fit)))
  }
})

test_that("products, ratios and weighted sums are named", {
  named <- function(model, start, data = growth_data(), ...) {
    found <- with_warnings(de_fit(model, data, start, method = "trajectory", ...))
    found$warnings[["identifiability"]]
  }
  expect_match(named(de_model(d(N) ~ a / b^2 * N), c(a = 0.7, b = 2)), "`a / b^2`", fixed = TRUE)
  expect_match(named(de_model(d(N) ~ (a + 3 * b) * N), c(a = 0.1, b = 0.01)), "`a + 3 * b`",
               fixed = TRUE)
  expect_match(named(de_model(d(N) ~ a * N + 0 * b), c(a = 0.1, b = 1)), "determine `b`.\n",
               fixed = TRUE)
  spores <- de_model(d(C) ~ -sr * C, d(S) ~ sr * fs * C - ds * S, d(Z) ~ eta * S - sr * Z)
  known <- c(C = 120, S = 0, Z = 0)
  data <- de_solve(spores, 0:20, c(known, sr = 1, fs = 0.4, ds = 0.3, eta = 20))[c("time", "Z")]
  data$Z <- data$Z + withr::with_seed(1, rnorm(21L, 0, 5))
  expect_match(named(spores, c(sr = 0.9, fs = 0.5, ds = 0.25, eta = 15), data, fixed = known),
               "only `fs * eta`", fixed = TRUE)
})
