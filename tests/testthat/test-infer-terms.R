test_that("terms are tested given all the others, whatever the contrasts", {
  data <- jar_data()
  design <- model.matrix(~ food * light, data, list(food = "contr.sum", light = "contr.sum"))
  without <- function(term) {
    lm(log(N) ~ I(design[, attr(design, "assign") != term] * time) + factor(jar), data)
  }
  wanted <- do.call(rbind, lapply(1:3, function(term) anova(without(term), without(4L))[2L, ]))
  for (contrasts in list(NULL, "contr.treatment")) {
    table <- anova(fit_jars(r ~ food * light, contrasts = contrasts))
    expect_identical(table$term, c("food", "light", "food:light"))
    expect_same(table[c("df", "statistic", "p.value")], wanted[c("Df", "F", "Pr(>F)")], 1e-3)
  }
  expect_identical(anova(fit_jars(list(r ~ dose, N ~ 1)))$parameter, "r")
  expect_refusal(anova(fit_growth()), "argument", "no terms to test")
})

test_that("emmeans gives the means and contrasts of the linear model", {
  skip_if_not_installed("emmeans")
  oracle <- jar_lm(~ 0 + food + light)
  means <- emmeans::emmeans(fit_jars(r ~ food + light), ~ food, param = "r")
  rows <- cbind(diag(3L), 0.5)
  combine <- function(rows) {
    list(rows %*% coef(oracle)[1:4], sqrt(diag(rows %*% vcov(oracle)[1:4, 1:4] %*% t(rows))),
         rep(df.residual(oracle), 3L))
  }
  expect_same(summary(means)[c("emmean", "SE", "df")], combine(rows))
  expect_same(summary(pairs(means))[c("estimate", "SE", "df")],
              combine(rows[c(1L, 1L, 2L), ] - rows[c(2L, 3L, 3L), ]))
})

test_that("emmeans follows log links and covariates, and asks which parameter", {
  skip_if_not_installed("emmeans")
  fit <- fit_jars(list(log(r) ~ food, N ~ dose))
  rates <- summary(emmeans::emmeans(fit, ~ food, param = "r", type = "response"))
  expect_same(rates$r, coef(fit, by = "unit")$r[3:5])
  start <- summary(emmeans::emmeans(fit, ~ dose, param = "N", at = list(dose = 1)))
  expect_same(start$emmean, coef(fit, by = "unit")$N[[4L]])
  expect_error(emmeans::emmeans(fit, ~ food), "`param` must be the name of `r` or `N`")
  expect_error(emmeans::emmeans(fit_growth(), ~ food), "no effects")
})

test_that("emmeans takes another covariance", {
  skip_if_not_installed("emmeans")
  fit <- fit_jars(r ~ food)
  errors <- function(...) summary(emmeans::emmeans(fit, ~ food, ...))$SE
  expect_same(errors(vcov. = 4 * vcov(fit)), 2 * errors())
  expect_refusal(errors(vcov. = diag(2L)), "argument", "`vcov.`")
})
