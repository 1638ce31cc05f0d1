test_that("an equality gives the fit and covariance of the reduced model", {
  local_textbook()
  oracle <- nls(N ~ sigmoid(time, n0, r, 180 - 200 * r), sigmoid_data(), c(r = 0.4, n0 = 10))
  fit <- fit_sigmoid(constraints = -(K / 2 + r * 100) ~ 10 - 2 * 50)
  chain <- rbind(c(1, 0), c(-200, 0), c(0, 1))
  expect_same(coef(fit), chain %*% coef(oracle) + c(0, 180, 0))
  expect_same(vcov(fit), chain %*% vcov(oracle) %*% t(chain), 1e-3)
  expect_identical(attr(logLik(fit), "df"), 3)
  limits <- confint(fit, c("r", "K"), method = "profile")
  expect_same(limits["K", ], rev(180 - 200 * limits["r", ]), 1e-3)
  expect_refusal(de_region(fit), "value", "have no region")
})

test_that("an estimate on a bound is flagged, and held for the others", {
  local_textbook()
  for (method in c("trajectory", "profiling")) {
    expect_warning(fit <- fit_sigmoid(upper = c(K = 95), method = method), "`K` is on a bound",
                   class = "lagfit_warning_bounds")
    held <- fit_sigmoid(start = c(r = 0.3), fixed = c(K = 95), method = method)
    expect_true(all(is.na(vcov(fit)["K", ])))
    expect_same(vcov(fit)[-2L, -2L], vcov(held), 0.05)
    expect_identical(confint(fit, "K", method = "profile")[[2L]], 95)
  }
})

test_that("bounds take a coefficient's name, or hold in every unit", {
  found <- with_warnings(fit_jars(r ~ dose, lower = c(r.dose = 0.1)))
  expect_identical(coef(found$value)[["r.dose"]], 0.1)
  expect_gt(max(coef(fit_jars(r ~ food), by = "unit")$r), 0.36)
  capped <- with_warnings(fit_jars(r ~ food, upper = c(r = 0.35)))$value
  expect_lte(max(coef(capped, by = "unit")$r), 0.35)
})

test_that("bad bounds and constraints are named", {
  expect_refusal(fit_growth(lower = c(r = 0.2)), "value", "`r`, 0.1, is outside its bounds")
  expect_refusal(fit_growth(lower = c(r = 1), upper = c(r = 0)), "value", "leave no room")
  expect_refusal(fit_growth(lower = c(0, 0)), "argument", "a name for every value")
  expect_refusal(fit_growth(lower = list(r = 1:2)), "argument", "`lower$r`")
  expect_refusal(fit_growth(upper = c(q = 1)), "value", "`upper` names `q`")
  expect_refusal(fit_growth(constraints = "r = 1"), "argument", "`constraints`")
  expect_refusal(fit_growth(constraints = q ~ 1), "constraint", "`q` is not an estimated")
  for (curved in list(r * N ~ 1, 1 / r ~ 1, r / 0 ~ 1)) {
    expect_refusal(fit_growth(constraints = curved), "constraint", "not linear")
  }
  expect_refusal(fit_growth(constraints = list(r ~ 1, r ~ 2)), "constraint", "contradict")
  expect_refusal(fit_growth(constraints = r ~ 2, upper = c(r = 1)), "constraint", "contradict")
})

test_that("a bound in every unit gives the least squares of quadratic programming", {
  skip_if_not_installed("quadprog")
  data <- jar_data()
  design <- model.matrix(~ food + dose, data, list(food = "contr.sum"))
  columns <- cbind(design * data$time, outer(data$jar, unique(data$jar), `==`))
  rows <- cbind(unique(design), matrix(0, 11L, 11L))
  withr::local_seed(1)
  for (case in 1:12) {
    limits <- sort(runif(2L, 0.26, 0.4))
    wanted <- quadprog::solve.QP(crossprod(columns), crossprod(columns, log(data$N)),
                                 t(rbind(rows, -rows)), rep(limits * c(1, -1), each = 11L))
    found <- with_warnings(fit_jars(r ~ food + dose, start = NULL, lower = c(r = limits[[1L]]),
                                    upper = c(r = limits[[2L]])))
    expect_true(found$value$converged)
    expect_same(coef(found$value, by = "unit")$r, rows %*% wanted$solution)
    expect_match(found$warnings[["bounds"]], "`r` is on a bound in some units")
    expect_true(all(is.finite(confint(found$value, method = "profile"))))
  }
})

test_that("a bound in every unit holds under a log link, in profiles and in a bootstrap", {
  fit <- with_warnings(fit_jars(log(r) ~ food, start = c(r = 0.3), lower = c(r = 0.3)))$value
  data <- transform(jar_data(), N = N / exp(0.3 * time * (food == "low")),
                    mid = time * (food == "mid"), top = time * (food == "top"))
  oracle <- lm(log(N) ~ 0 + mid + top + factor(jar), data)
  expect_same(sort(unique(signif(coef(fit, by = "unit")$r, 8L))), c(0.3, coef(oracle)[1:2]))
  expect_true(all(is.finite(confint(fit, method = "profile"))))
  expect_identical(de_bootstrap(fit, 20L, seed = 1L)$failed, 0L)
  outside <- with_warnings(fit_jars(log(r) ~ food, start = c(r = 0.1), lower = c(r = 0.3)))$value
  expect_same(coef(outside), coef(fit))
})
