test_that("ranef(), VarCorr() and the units' values are lme4's", {
  fit <- fit_lines(list(y ~ (1 | p | id), b ~ (1 | p | id)))
  wanted <- fit_lmer(y ~ time + (time | id))
  expect_identical(fixef(fit), coef(fit))
  expect_close(c(VarCorr(fit)$id), c(VarCorr(wanted)$id), 2e-3, floor = 0.1)
  table <- as.data.frame(VarCorr(fit))
  expect_identical(table$grp, as.data.frame(VarCorr(wanted))$grp)
  expect_close(table$vcov, as.data.frame(VarCorr(wanted))$vcov, 2e-3, floor = 0.1)
  columns <- c("condval", "condsd")
  expect_close(as.data.frame(ranef(fit))[columns], as.data.frame(ranef(wanted))[columns], 1e-3,
               floor = 0.1)
  expect_close(coef(fit, by = "unit")[c("y", "b")], coef(wanted)$id, 1e-4)
  expect_close(fitted(fit), fitted(wanted), 1e-4)
  expect_output(print(VarCorr(fit)), "cor(y, b)", fixed = TRUE)
})

test_that("tidy() has the rows and columns of broom.mixed", {
  fit <- lines_fit()
  table <- tidy(fit, effects = c("fixed", "ran_pars"))
  expect_identical(table$effect, rep(c("fixed", "ran_pars"), 2:3))
  expect_identical(table$group, c(NA, NA, "id", "id", "Residual"))
  expect_identical(table$term, c(names(coef(fit)), "sd__y", "sd__b", "sd__y"))
  values <- tidy(fit, effects = "ran_vals", conf.int = TRUE, conf.level = 0.9)
  expect_equal(values$estimate, unlist(ranef(fit)$id, use.names = FALSE))
  expect_equal(values$conf.high, values$estimate + qnorm(0.95) * values$std.error)
})

test_that("what does not apply is refused", {
  fit <- lines_fit()
  expect_refusal(tidy(fit, effects = "ran_coefs"), "argument", "`effects`")
  expect_refusal(tidy(fit, effects = "ran_pars", parm = "b"), "argument", "`parm`")
  expect_refusal(tidy(fit, TRUE, conf.method = "wald", effects = "ran_pars"), "argument", "wald")
  expect_refusal(tidy(fit, TRUE, conf.method = "profile", effects = "ran_vals"), "argument",
                 "profile")
  expect_refusal(VarCorr(fit, sigma = "a"), "argument", "`sigma`")
  expect_refusal(predict(fit, re.form = ~ (1 | id)), "argument", "`re.form`")
  expect_refusal(ranef(fit_growth()), "argument", "needs random effects")
  expect_refusal(plot(fit_growth(), "random"), "argument", "needs random effects")
})

test_that("stored and aggregate fits have only sigmas, whatever `re.form` is", {
  stored <- readRDS(test_path("stored", "format-1.rds"))
  for (fit in stored[c("profiling", "two_step", "de_aggregate")]) {
    expect_equal(spreads_of(fit), unname(sigma(fit)))
    expect_identical(predict(fit, re.form = NA), predict(fit))
    expect_identical(simulate(fit, seed = 1, re.form = NULL), simulate(fit, seed = 1))
    expect_refusal(VarCorr(fit), "argument", "needs random effects")
  }
})

test_that("a fit survives saveRDS()", {
  path <- withr::local_tempfile()
  saveRDS(lines_fit(), path)
  uses <- function(fit) {
    list(ranef(fit), predict(fit, interval = "confidence"), simulate(fit, seed = 1))
  }
  expect_identical(uses(readRDS(path)), uses(lines_fit()))
})

test_that("the plots show the population's curve and each group's effect", {
  fit <- lines_fit()
  layers <- ggplot2::ggplot_build(plot(fit))$data
  dashed <- Filter(function(layer) identical(unique(layer$linetype), "dashed"), layers)[[1L]]
  expect_close(dashed$y, coef(fit)[["y.(Intercept)"]] + coef(fit)[["b.(Intercept)"]] * dashed$x,
               1e-6)
  ranges <- ggplot2::layer_data(plot(fit, "random"), 2L)
  effects <- as.data.frame(ranef(fit))
  expect_equal(sort(ranges$xmax), sort(effects$condval + qnorm(0.975) * effects$condsd))
})

test_that("emmeans compares treatments against the error of their plots", {
  local_textbook()
  skip_if_not_installed("emmeans")
  contrasts <- summary(pairs(emmeans::emmeans(oats_fit(), ~ Variety)))
  expect_close(contrasts$SE, rep(sqrt(oats_stratum()[["Mean Sq"]][[2L]] / 12), 3L), 1e-3)
  expect_close(contrasts$df, rep(10, 3L), 2e-3)
})

test_that("profiles and derived values have the exact interval of a balanced design", {
  fit <- fit_lines(b ~ (1 | id))
  wanted <- t.test(coef(lm(y ~ 0 + id + id:time, line_data()))[13:24])$conf.int
  expect_close(confint(fit, "b.(Intercept)", method = "profile"), wanted, 2e-3)
  for (method in c("delta", "profile")) {
    expect_close(de_derive(fit, twice = 2 * b, method = method)[c("conf.low", "conf.high")],
                 2 * wanted, 2e-3)
  }
})
