test_that("the tidiers give the tables of nls(), in broom's columns", {
  local_textbook()
  fit <- fit_sigmoid()
  oracle <- sigmoid_nls()
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_named(table, c("term", "estimate", "std.error", "statistic", "p.value", "conf.low",
                        "conf.high"))
  expect_same(table[2:5], coef(summary(oracle)), 1e-3)
  expect_same(table[6:7], confint(fit, level = 0.9))
  expect_same(glance(fit)[c("sigma", "AIC", "df.residual")], c(sigma(oracle), AIC(oracle), 22))
  expect_identical(glance(allow_splines(update(fit, method = "two_step")))$AIC, NA_real_)
})

test_that("augment() has a row per observation, beside its data", {
  data <- transform(chain_data()[16:1, ], A = replace(A, 2L, NA))
  table <- augment(de_fit(chain_model(), data, c(k1 = 0.4, k2 = 0.3)))
  expect_identical(table$time, c(data$time[-2L], data$time))
  expect_identical(table$.observed, ifelse(table$.variable == "A", table$A, table$B))
  expect_equal(table$.resid, table$.observed - table$.fitted)
})

test_that("tidy() keeps each interval with its own term, and exponentiates only logarithms", {
  fit <- fit_sigmoid()
  whole <- tidy(fit, conf.int = TRUE)
  expect_equal(tidy(fit, conf.int = TRUE, parm = c("N", "K")), whole[3:2, ], ignore_attr = TRUE)
  expect_identical(tidy(fit, exponentiate = TRUE), tidy(fit))
  jars <- fit_jars(log(r) ~ light)
  shown <- c("estimate", "conf.low", "conf.high")
  expect_equal(tidy(jars, TRUE, exponentiate = TRUE)[shown], exp(tidy(jars, TRUE)[shown]))
  expect_refusal(tidy(fit, TRUE, 95), "argument", "`conf.level`")
})

test_that("augment() gives the predictions and intervals of lm()", {
  local_textbook()
  fit <- fit_growth()
  oracle <- lm(log(N) ~ time, growth_data())
  new <- data.frame(time = c(25, 3), label = c("late", "early"))
  table <- augment(fit, newdata = new, interval = "prediction", conf.level = 0.9)
  expect_named(table, c("time", "label", ".variable", ".fitted", ".lower", ".upper"))
  expect_same(table[4:6], exp(predict(oracle, new, interval = "prediction", level = 0.9)), 1e-3)
  own <- augment(fit, cbind(growth_data(), id = 1:20), interval = "conf")
  expect_identical(own$id, 1:20)
  expect_same(own[c(".fitted", ".lower", ".upper")], exp(predict(oracle, interval = "conf")), 1e-3)
  expect_warning(reversed <- augment(fit, growth_data()[20:1, ]), class = "lagfit_warning_argument")
  expect_identical(reversed, augment(fit))
  jars <- fit_jars(r ~ light)
  expect_same(augment(jars, newdata = new)[c("jar", "time", ".fitted")], predict(jars, new))
})

test_that("augment() predicts each observed variable for each new row", {
  fit <- de_fit(chain_model(), chain_data(), c(k1 = 0.4, k2 = 0.3))
  table <- augment(fit, newdata = data.frame(time = c(4, 2)))
  expect_identical(table$.variable, c("A", "A", "B", "B"))
  expect_same(table$.fitted, predict(fit, times = c(4, 2))[c("A", "B")])
})

test_that("a bootstrap has coefficients, a summary and a tidy table", {
  fit <- fit_growth()
  boot <- de_bootstrap(fit, 30L, seed = 1L)
  table <- tidy(boot, conf.int = TRUE)
  expect_identical(coef(boot), coef(fit))
  expect_same(table[-1L], summary(boot))
  expect_same(table$bias, colMeans(boot$estimates) - coef(fit))
  expect_identical(confint(fit, bootstrap = boot), confint(boot))
  expect_identical(tidy(fit, TRUE, bootstrap = boot)$conf.low, table$conf.low)
  expect_refusal(confint(fit, method = "bootstrap", B = 10), "argument", "`B`")
})

test_that("an argument that a method would ignore is a warning", {
  fit <- fit_growth()
  for (generic in list(coef, vcov, fitted, residuals, summary, augment, tidy, glance, sigma, nobs,
                       logLik, deviance, df.residual)) {
    expect_warning(generic(fit, se_fit = TRUE), "`se_fit`", class = "lagfit_warning_argument")
  }
  expect_warning(logLik(fit, fit), "without a name", class = "lagfit_warning_argument")
  expect_silent(vcov(fit, complete = FALSE))
})

test_that("augment() keeps the rows in which nothing was measured", {
  local_textbook()
  data <- transform(growth_data(), N = replace(N, c(1L, 7L, 20L), NA))
  data$time[[20L]] <- NA
  table <- augment(fit_growth(data), interval = "confidence")
  expect_identical(table[names(data)], data)
  expect_identical(is.na(table$.resid), is.na(data$N))
  wanted <- exp(predict(lm(log(N) ~ time, data), data, interval = "confidence"))
  expect_equal(unname(as.matrix(table[c(".fitted", ".lower", ".upper")])), unname(wanted),
               tolerance = 1e-4)
  jars <- transform(jar_data(), N = replace(N, jar == 2L | seq_along(N) == 3L, NA))
  expect_identical(is.na(augment(fit_jars(r ~ food, jars))$.fitted), jars$jar == 2L)
})
