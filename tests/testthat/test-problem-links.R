test_that("a logit link with an offset is the logistic regression of glm()", {
  local_textbook()
  data <- with_seed(1L, data.frame(id = 1:30, time = 1, x = rnorm(30L), z = runif(30L, -1, 2)))
  data$y <- with_seed(2L, rbinom(30L, 20L, plogis(0.7 * data$x - 1 + data$z)))
  peer <- glm(cbind(y, 20 - y) ~ x + offset(z), binomial, data)
  fit <- de_fit(de_model(y ~ p), data, unit = "id", effects = logit(p) ~ x + offset(z),
                noise = noise_binomial(20))
  expect_log_lik(fit, peer)
  expect_close(c(coef(fit), vcov(fit)), c(coef(peer), vcov(peer)), 1e-3)
  expect_same(coef(fit, by = "unit")$p, fitted(peer))
  new <- data.frame(id = 0, time = 1, x = 1, z = 3)
  wanted <- predict(peer, new, "response", se.fit = TRUE)
  expect_same(predict(fit, new)$y, wanted$fit)
  expect_same(de_derive(fit, p, newdata = new)[c("estimate", "std.error")], wanted[1:2], 1e-3)
  moved <- glm(cbind(y, 20 - y) ~ I(x - 1) + offset(z - 3), binomial, data)
  expect_same(de_derive(fit, p, newdata = new, method = "profile")[c("conf.low", "conf.high")],
              plogis(suppressMessages(confint(moved))[1L, ]), 1e-3)
  expect_lt(max(coef(suppressWarnings(update(fit, upper = c(p = 0.6))), by = "unit")$p), 0.6 + 1e-8)
  expect_refusal(update(fit, start = c(p = 2)), "value", "between 0 and 1")
  skip_if_not_installed("emmeans")
  means <- function(x) summary(emmeans::emmeans(x, ~ x, type = "response"))[2:3]
  expect_same(means(fit), means(peer), 1e-3)
})

test_that("random effects on a logit scale are those of glmer()", {
  skip_if_not_installed("lme4")
  data <- transform(lme4::cbpp, time = 1, y = incidence)
  peer <- lme4::glmer(cbind(y, size - y) ~ period + (1 | herd), data, binomial, nAGQ = 15L)
  fit <- suppressWarnings(de_fit(
    de_model(y ~ p), data, unit = c("herd", "period"), noise = noise_binomial("size"),
    effects = logit(p) ~ period + (1 | herd), contrasts = "contr.treatment"
  ))
  expect_close(coef(fit), lme4::fixef(peer), 0.01)
  expect_identical(tidy(fit, effects = "ran_pars")$term[[1L]], "sd__p")
  expect_close(tidy(fit, effects = "ran_pars")$estimate[[1L]], lme4::getME(peer, "theta"), 0.01)
})

test_that("one series takes a link, and no covariate", {
  plain <- fit_sigmoid()
  linked <- update(plain, effects = log(r) ~ 1)
  expect_log_lik(linked, plain)
  expect_same(exp(coef(linked)[["r.(Intercept)"]]), coef(plain)[["r"]])
  expect_refusal(update(plain, effects = r ~ time), "effects", "needs `unit`")
})
