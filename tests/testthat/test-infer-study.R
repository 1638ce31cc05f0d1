study_growth <- function(..., sigma = 0.2, noise = "lognormal") {
  de_study(growth_model(), 0:19, c(N = 5, r = 0.15), sigma, noise, ..., seed = 1)
}

test_that("a study of a linear model finds its known bias, spread and coverage", {
  study <- study_growth(methods = c("trajectory", "profiling"), parm = "r", replicates = 400)
  error <- 0.2 / sqrt(sum((0:19 - 9.5)^2))
  expect_identical(study$method, c("trajectory", "profiling"))
  expect_identical(study$failed, c(0L, 0L))
  # Each within four Monte Carlo standard errors.
  expect_lt(max(abs(study$bias)), 4 * error / sqrt(400))
  expect_same(study[c("sd", "rmse", "se")], rep(error, 6L), 4 / sqrt(800))
  expect_lt(max(abs(study$coverage_wald - 0.95)), 4 * sqrt(0.95 * 0.05 / 400))
  expect_gt(cor(do.call(cbind, attr(study, "estimates")))[[2L]], 0.99)
})

test_that("a study scores each kind of interval, from a model or a fit", {
  local_textbook()
  study <- de_study(fit_growth(), list(exact = "trajectory"), 40, parm = "r", level = 0.5,
                    intervals = c("wald", "profile", "bootstrap"), bootstrap = 40, seed = 1)
  expect_identical(study[c("method", "truth")],
                   data.frame(method = "exact", truth = coef(fit_growth())[["r"]]))
  expect_identical(study$coverage_profile, study$coverage_wald)
  expect_lt(abs(study$coverage_bootstrap - 0.5), 4 * sqrt(0.25 / 40))
  counts <- study_growth(sigma = NULL, noise = "poisson", fixed = "N", replicates = 20)
  expect_same(counts$se, 1 / sqrt(sum((0:19)^2 * 5 * exp(0.15 * 0:19))), 0.02)
})

test_that("bad studies are refused", {
  expect_refusal(de_study(1), "argument", "de_model() or de_fit()")
  for (sigma in list(NULL, -1, c(1, 2), c(X = 1))) {
    expect_refusal(study_growth(sigma = sigma), "argument", "`sigma`")
  }
  expect_refusal(study_growth(noise = "negbin"), "argument", "true `size`")
  expect_refusal(study_growth(intervals = "exact"), "argument", "`intervals`")
  expect_refusal(study_growth(methods = list()), "argument", "`methods`")
  expect_refusal(study_growth(observe = "X"), "value", "`X`")
})
