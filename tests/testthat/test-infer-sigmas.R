test_that("a sparsely measured variable has the sigma, tests and intervals of its own lm()", {
  local_textbook()
  fit <- fit_decays()
  oracles <- lapply(list(a = log(X) ~ I(-time), b = log(Y) ~ I(-time)), lm, decays_data())
  expect_same(sigma(fit), lapply(oracles, sigma))
  expect_same(summary(fit)$df[c("a", "b")], c(39, 3))
  expect_output(print(summary(fit)), "on 3 degrees of freedom")
  expect_same(df.residual(fit), 42)
  for (name in names(oracles)) {
    oracle <- oracles[[name]]
    expect_same(tidy(fit, parm = name)[2:4], coef(summary(oracle))[2L, 1:3])
    expect_same(confint(fit, name), confint(oracle)[2L, ])
    expect_same(confint(fit, name, method = "profile"), confint(oracle)[2L, ], 1e-3)
  }
  expect_same(tidy(fit, parm = "b")$p.value, coef(summary(oracles$b))[[2L, 4L]])
  expect_same(confint(profile(fit, c("b", "a"))), confint(fit, c("b", "a")), 1e-3)
  expect_same(confint(fit, "Y"), exp(confint(oracles$b)[1L, ]))
})

test_that("its bands and standard errors are those of lm(), also with a start for each unit", {
  local_textbook()
  for (jars in 1:2) {
    data <- decays_data(jars)
    fit <- fit_decays(data, unit = "jar")
    oracle <- lm(if (jars == 1L) log(Y) ~ time else log(Y) ~ time + jar, data)
    new <- data.frame(jar = factor(jars), time = c(0, 5, 12))
    for (interval in c("confidence", "prediction")) {
      expect_same(predict(fit, new, interval = interval)[c("Y", "Y_lower", "Y_upper")],
                  exp(predict(oracle, new, interval = interval)))
    }
    found <- predict(fit, new, se.fit = TRUE)
    wanted <- predict(oracle, new, se.fit = TRUE)
    expect_same(found$se.fit[c("Y", "twice")], outer(wanted$se.fit * exp(wanted$fit), 1:2))
    expect_same(found$df[c("Y", "twice")], rep(wanted$df, 6L))
  }
})

test_that("its F tests, regions and marginal means are those of lm()", {
  local_textbook()
  data <- decays_data(3L)
  large <- fit_decays(data, unit = "jar", effects = list(a ~ jar, b ~ jar))
  oracle <- lm(log(Y) ~ 0 + jar + jar:time, data)
  wanted <- anova(lm(log(Y) ~ jar + time, data), oracle)[2L, c("Df", "F", "Pr(>F)", "Res.Df")]
  shown <- c("df", "statistic", "p.value", "den.df")
  expect_same(anova(large)[2L, shown], wanted)
  expect_same(anova(update(large, effects = a ~ jar), large, test = "F")[2L, shown], wanted)
  pair <- c("b.jar1", "b.jar2")
  distances <- mahalanobis(de_region(large, pair), coef(large)[pair], vcov(large)[pair, pair])
  expect_same(range(distances), rep(2 * qf(0.95, 2, 9), 2L))
  skip_if_not_installed("emmeans")
  means <- emmeans::emmeans(large, ~ jar, param = "b")
  expect_same(summary(means)[c("SE", "df")], c(sqrt(diag(vcov(oracle)))[4:6], 9, 9, 9))
  expect_same(emmeans::test(pairs(means), joint = TRUE)[c("df1", "df2")], c(2, 9))
})

test_that("its bootstrap intervals are about as wide as the exact ones", {
  fit <- fit_decays()
  width <- function(limits) diff(log(unname(unlist(limits))))
  band <- function(...) predict(fit, times = 10, interval = "conf", ...)[c("Y_lower", "Y_upper")]
  for (type in c("parametric", "residual")) {
    boot <- de_bootstrap(fit, 1000L, type, seed = 1L)
    expect_same(sqrt(diag(vcov(boot)))[1:2], sqrt(diag(vcov(fit)))[1:2], 0.1)
    expect_same(diff(c(confint(boot, "b", type = "normal"))), diff(c(confint(fit, "b"))), 0.1)
    expect_same(diff(c(confint(boot, "b"))), diff(c(confint(fit, "b"))), 0.15)
    expect_same(width(band(bootstrap = boot)), width(band()), 0.15)
  }
})

test_that("a pooled sigma has all the degrees of freedom, and counts take none", {
  local_textbook()
  data <- decays_data()
  long <- data.frame(time = data$time, y = log(c(data$X, data$Y)), of = gl(2L, nrow(data)))
  oracle <- lm(y ~ 0 + of + of:I(-time), long)
  pooled <- fit_decays(noise = noise_lognormal(pooled = TRUE))
  expect_same(confint(pooled, 1:2), confint(oracle)[3:4, ])
  data$X <- round(10 * data$X)
  mixed <- fit_decays(data, noise = list(X = "poisson", Y = "lognormal"))
  expect_same(confint(mixed, "a"), confint.default(glm(X ~ I(-time), poisson, data))[2L, ])
  expect_same(confint(mixed, "b"), confint(lm(log(Y) ~ I(-time), data))[2L, ])
})

test_that("a rate that two variables share has the variance of a weighted mean", {
  local_textbook()
  data <- transform(decays_data(), X = X * exp(0.1 * time), Y = sqrt(Y * exp(-0.2 * time)))
  large <- de_fit(de_model(d(X) ~ -a * X, d(Y) ~ -a * Y), data, c(a = 0.2), noise = "lognormal",
                  method = exact_method())
  n <- c(41, 5)
  squares <- c(var(data$time), var(data$time[!is.na(data$Y)])) * (n - 1)
  information <- squares / (tapply(residuals(large)^2, rep(1:2, n), mean))
  share <- information / sum(information)
  df <- n - 1 - share
  parts <- share * n / df / sum(information)
  expect_same(vcov(large)[["a", "a"]], sum(parts * (1 + 4 * (1 - share) / df)))
  expect_same(summary(large)$df[["a"]], sum(parts)^2 / sum(parts^2 / df))
  table <- anova(update(large, fixed = c(a = 0.19)), large, test = "F")
  expect_same(table[2L, c("statistic", "den.df")],
              c((coef(large)[["a"]] - 0.19)^2 / vcov(large)[["a", "a"]], summary(large)$df[["a"]]),
              1e-3)
})

test_that("splines take their degrees of freedom from their own variable", {
  local_textbook()
  oracle <- lm(log(Y) ~ I(-time), decays_data())
  fit <- fit_decays(method = profiling(1e6, knots = 20))
  expect_same(confint(fit, "b"), confint(oracle)[2L, ], 1e-3)
  # The response of the two steps to each value of `Y` in turn gives its leverage, by differences.
  data <- decays_data()
  smooth <- function(data) allow_splines(fit_decays(data, method = two_step(knots = 10)))
  fit <- smooth(data)
  response <- vapply(1:5, function(i) {
    moved <- smooth(transform(data, Y = Y * exp(1e-4 * (time == 2.5 * (i - 1)))))
    c(coef(moved)[["b"]] - coef(fit)[["b"]], log(fitted(moved) / fitted(fit))[[41L + i]]) / 1e-4
  }, double(2L))
  expect_same(summary(fit)$df[["b"]], 5 - sum(response[2L, ]), 1e-3)
  expect_same(vcov(fit)[["b", "b"]], sigma(fit)[["Y"]]^2 * sum(response[1L, ]^2), 1e-3)
})
