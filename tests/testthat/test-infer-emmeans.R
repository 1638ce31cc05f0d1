test_that("emmeans gives the means and contrasts of the linear model", {
  local_textbook()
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

test_that("emmeans takes constants in a formula, and coefficients that are held", {
  skip_if_not_installed("emmeans")
  means <- function(fit, ...) summary(suppressMessages(emmeans::emmeans(fit, ~ food, ...)))[2:4]
  degree <- 2
  fit <- fit_jars(r ~ food + poly(dose, degree))
  wanted <- means(fit_jars(r ~ food + dose + I(dose^2)))
  expect_same(means(fit), wanted)
  expect_same(means(fit, params = "degree"), wanted)
  expect_same(means(fit, param = "r", params = "degree"), wanted)
  held <- with_warnings(fit_jars(r ~ food + dose, lower = c(r.dose = 0), upper = c(r.dose = 0)))
  expect_same(means(held$value), means(fit_jars(r ~ food)))
})

test_that("a bias is adjusted for the spread between groups, and never for the data's sigma", {
  skip_if_not_installed("emmeans")
  data <- transform(line_data(), y = 1000 * y)
  adjusted <- function(fit, ...) {
    summary(emmeans::emmeans(fit, ~food, type = "response", ...))[[2L]]
  }
  plain <- fit_lines(log(b) ~ food, data)
  expect_equal(suppressWarnings(adjusted(plain, bias.adjust = TRUE)), adjusted(plain))
  mixed <- fit_lines(log(b) ~ food + (1 | id), data)
  expect_equal(adjusted(mixed, bias.adjust = TRUE),
               adjusted(mixed) * (1 + spreads_of(mixed)[[1L]]^2 / 2))
})
