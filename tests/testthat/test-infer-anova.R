test_that("each statistic is that of the nested linear models", {
  local_textbook()
  small <- fit_jars(r ~ food)
  large <- fit_jars(r ~ food + light + dose)
  lms <- list(jar_lm(~ food), jar_lm(~ food + light + dose))
  ratio <- 2 * (logLik(lms[[2L]]) - logLik(lms[[1L]]))[[1L]]
  table <- anova(large, small)
  expect_identical(table$model, c("small", "large"))
  expect_same(table[2L, c("df", "statistic", "p.value")],
              c(2, ratio, pchisq(ratio, 2, lower.tail = FALSE)))
  expect_same(anova(small, large, statistic = "F")[2L, c("statistic", "p.value")],
              anova(lms[[1L]], lms[[2L]])[2L, c("F", "Pr(>F)")])
  expect_same(anova(small, large, statistic = "residual")$statistic[[2L]],
              nobs(large) * (deviance(lms[[1L]]) / deviance(lms[[2L]]) - 1))
  expect_identical(anova(fit_jars(NULL), small, large)$df, c(NA, 2L, 2L))
})

test_that("the residual statistic uses the larger fit's weights for both", {
  large <- fit_growth(noise = noise_normal(power = 1))
  small <- update(large, fixed = c(r = 0.14))
  held <- lm(N ~ 0 + exp(0.14 * time), growth_data(), weights = fitted(large)^-2)
  expect_same(anova(small, large, statistic = "residual")$statistic[[2L]],
              20 * (deviance(held) / sum((growth_data()$N / fitted(large) - 1)^2) - 1), 1e-3)
})

test_that("profiling fits are compared at one weight", {
  at_weight <- function(weight, ...) {
    with_warnings(fit_growth(..., method = profiling(weight, knots = 20)))$value
  }
  large <- at_weight(1e5)
  compare <- function(weight) anova(at_weight(weight, start = NULL, fixed = c(r = 0.14)), large)
  expect_same(compare(1)$statistic[[2L]], compare(1e5)$statistic[[2L]], 1e-3)
  large$weight <- 1e308
  expect_refusal(compare(1), "comparison", "common penalty weight")
})

test_that("the bootstrap test is the exact F test, and halves it on a boundary", {
  small <- fit_growth(start = NULL, fixed = c(r = 0.145))
  exact <- coef(summary(lm(log(N) - 0.145 * time ~ time, growth_data())))[[2L, 4L]]
  for (lower in c(-Inf, 0.145)) {
    large <- fit_growth(start = c(r = 0.15), lower = c(r = lower))
    wanted <- if (is.finite(lower)) exact / 2 else exact
    table <- anova(small, large, test = "bootstrap", replicates = 1999, seed = 1)
    expect_lt(abs(table$p.value[[2L]] - wanted), 4 * sqrt(wanted * (1 - wanted) / 1999))
    expect_identical(table$failed[[2L]], 0L)
  }
})

test_that("the real aphid counts reject s = 1, and bound s from below only", {
  local_textbook()
  kpm <- fit_real_aphids(start = c(lambda = 1.2, delta = 0.05), fixed = c(s = 1))
  found <- with_warnings(fit_real_aphids(start = c(lambda = 1.2, delta = 0.002, s = 2)))
  expect_match(found$warnings[["one_sided"]], "`s` a lower bound only")
  expect_identical(confint(found$value, "s")[[2L]], Inf)
  table <- anova(kpm, found$value)
  expect_identical(table$df[[2L]], 1L)
  expect_lt(table$p.value[[2L]], 1e-10)
  table <- anova(kpm, found$value, test = "bootstrap", replicates = 39, seed = 1)
  expect_identical(table$p.value[[2L]], 1 / 40)
})

test_that("fits that are not nested are refused", {
  large <- fit_growth()
  small <- function(...) fit_growth(..., start = NULL, fixed = c(r = 0.15))
  expect_refusal(anova(small(growth_data(0.3)), large), "comparison", "same data")
  expect_refusal(anova(small(method = profiling(1e4)), large), "comparison", "same method")
  expect_refusal(anova(small(noise = "normal"), large), "comparison", "same kind of noise")
  expect_refusal(anova(large, large), "comparison", "equally many")
  expect_refusal(anova(small(noise = "normal"), fit_growth(noise = "student"), statistic = "F"),
                 "comparison", "normal or lognormal")
  expect_refusal(anova(large, test = "bootstrap"), "argument", "two fits")
  expect_refusal(anova(large, 1), "argument", "de_fit()")
  expect_warning(anova(fit_jars(r ~ food), fit_jars(r ~ light * dose)), "fits worse",
                 class = "lagfit_warning_comparison")
})

test_that("fits whose fixed values show that they are not nested are a warning", {
  small <- fit_sigmoid(start = c(r = 0.3), fixed = c(K = 90, N = 10))
  expect_warning(anova(small, fit_sigmoid(start = c(K = 90), fixed = c(r = 0.4))), "fixes `r`",
                 class = "lagfit_warning_comparison")
  expect_warning(anova(small, update(small, fixed = c(K = 100))), "fixes `K`",
                 class = "lagfit_warning_comparison")
  expect_silent(anova(small, update(small, fixed = c(K = 90))))
  expect_refusal(anova(small, fit_sigmoid(), tset = "bootstrap"), "argument", "`tset`")
})

test_that("`test` takes the names that other models use, and tidy() gives broom's columns", {
  local_textbook()
  small <- fit_jars(r ~ food)
  large <- fit_jars(r ~ food + light)
  expect_identical(anova(small, large, test = "F"), anova(small, large, statistic = "F"))
  for (test in c("Chisq", "LRT")) {
    expect_identical(anova(small, large, test = test), anova(small, large))
  }
  wald <- anova(large, test = "Chisq")
  expect_same(wald$p.value, pchisq(anova(large)$statistic * 2:1, 2:1, lower.tail = FALSE))
  table <- expect_silent(tidy(anova(small, large)))
  expect_identical(table$term, c("small", "large"))
  expect_identical(class(table), "data.frame")
  expect_identical(tidy(wald)$term, c("food", "light"))
  expect_refusal(anova(small, large, test = "F", statistic = "lr"), "argument", "contradicts")
  expect_refusal(anova(large, test = "LRT"), "argument", "two fits")
  expect_warning(anova(small, large, seed = 1), "`seed`", class = "lagfit_warning_argument")
  expect_warning(anova(large, statistic = "lr"), "`statistic`", class = "lagfit_warning_argument")
})

test_that("what is held twice over counts once, and the bootstrap keeps the constraints", {
  large <- fit_jars(r ~ food + dose, constraints = r.food1 + r.food2 ~ 0)
  held <- with_warnings(update(large, constraints = list(r.food1 ~ 0, r.food2 ~ 0),
                               lower = c(r.food1 = 0), upper = c(r.food1 = 0)))$value
  expect_identical(anova(held, large)$df[[2L]], 1L)
  large <- fit_growth(start = c(r = 0.15, N = 5), constraints = N - 10 * r ~ 3.5)
  small <- fit_growth(start = NULL, fixed = c(r = 0.1, N = 6))
  expect_same(embed_estimate(small, large)$theta %*% c(-10, 1), 3.5)
  expect_warning(anova(small, large), class = "lagfit_warning_comparison")
})

test_that("a penalised curve counts as in logLik(), and its test agrees with the bootstrap", {
  small <- fit_growth()
  for (weight in c(1e2, 1e5)) {
    large <- fit_growth(start = list(r = time_spline(seq(0, 19, length.out = 10L), 0.15)),
                        roughness = c(r = weight))
    table <- anova(small, large, test = "F")
    expect_same(table$parameters, AIC(small, large)$df)
    expect_same(table$logLik, c(logLik(small), logLik(large)))
    drawn <- anova(small, large, test = "bootstrap", statistic = "F", replicates = 999, seed = 1)
    expect_lt(abs(table$p.value[[2L]] - drawn$p.value[[2L]]), 0.1)
  }
})
