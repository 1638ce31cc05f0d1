test_that("profile intervals invert the F test of nls()", {
  local_textbook()
  data <- sigmoid_data()
  best <- sigmoid_nls()
  excess <- function(n0) {
    held <- nls(N ~ sigmoid(time, n0, r, k), data, c(r = 0.4, k = 100))
    (deviance(held) - deviance(best)) / sigma(best)^2 - qf(0.95, 1, 22)
  }
  centre <- coef(best)[["n0"]]
  wanted <- c(uniroot(excess, c(5, centre))$root, uniroot(excess, c(centre, 15))$root)
  expect_same(confint(fit_sigmoid(), "N", method = "profile"), wanted, 1e-3)
  expect_same(confint(fit_sigmoid(method = "profiling"), "N", method = "profile"), wanted, 0.02)
})

test_that("profile intervals of counts invert the likelihood-ratio test of glm()", {
  local_textbook()
  data <- transform(growth_data(), N = round(N / 5))
  best <- glm(N ~ time, poisson, data)
  limits <- confint(fit_growth(data, noise = "poisson"), "r", method = "profile")
  held <- vapply(limits, function(r) deviance(glm(N ~ offset(r * time), poisson, data)), 1)
  expect_same(held - deviance(best), rep(qchisq(0.95, 1), 2L), 0.005)
})

test_that("a parameter that is bounded on one side has an open interval at any level", {
  local_textbook()
  found <- with_warnings(fit_unsaturated())
  expect_match(found$warnings[["one_sided"]], "`K` a lower bound only")
  fit <- found$value
  for (level in c(0.95, 0.999)) {
    limits <- confint(fit, "K", level)
    expect_identical(limits[[2L]], Inf)
    held <- nls(log(N) ~ log(sigmoid(time, n0, r, limits[[1L]])), fit$arguments$data,
                c(r = 0.15, n0 = 5))
    expect_same(deviance(held) / deviance(fit) - 1,
                qf(level, 1, df.residual(fit)) / df.residual(fit), 0.02)
  }
})

test_that("a finite estimate may still have no upper limit", {
  data <- transform(growth_data(0.1), N = N * exp(-0.0006 * (time - 10)^2))
  found <- with_warnings(fit_sigmoid(data, c(r = 0.15, K = 500), noise = "lognormal"))
  unlimited <- deviance(lm(log(N) ~ time, data)) / deviance(found$value) - 1
  expect_true(found$value$converged && unlimited < qf(0.95, 1, 17) / 17)
  expect_named(found$warnings, "one_sided")
})

test_that("a profile passes through zero", {
  local_textbook()
  data <- transform(growth_data(), N = N * exp(-0.15 * time))
  expect_same(confint(fit_growth(data), "r", method = "profile"),
              confint(lm(log(N) ~ time, data))[2L, ], 1e-3)
})

test_that("a profile says when it finds a better fit, or its refits fail", {
  early <- with_warnings(fit_sigmoid(method = trajectory(rescue = FALSE),
                                     control = de_control(max_iterations = 0)))$value
  early$spec$control$max_iterations <- 40L
  expect_match(with_warnings(profile(early))$warnings[["convergence"]], "found a better fit")
  # The model cannot be evaluated above r = 0.16, which is between the estimate and its limit.
  walled <- de_fit(de_model(d(N) ~ r * N + 1e-9 * sqrt(0.16 - r)), growth_data(), c(r = 0.1),
                   noise = "lognormal", method = "trajectory")
  profiles <- profile(walled, "r")
  expect_close(confint(profiles)[[2L]], 0.16, 1e-6)
  attr(profiles, "profiles")$r$ends[[2L]] <- NA
  expect_warning(limits <- confint(profiles), class = "lagfit_warning_profile")
  expect_identical(as.vector(is.na(limits)), c(FALSE, TRUE))
})

test_that("profiles plot, and refuse what they do not hold", {
  profiles <- profile(fit_growth(), "r", level = 0.9)
  expect_equal(expect_invisible(plot(profiles))$data$z, abs(profiles$z))
  expect_refusal(confint(profiles), "argument", "only the level 0.9")
  expect_refusal(confint(profiles, "N", 0.9), "argument", "among the profiled `r`")
})
