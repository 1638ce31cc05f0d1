test_that("sleepstudy has lme4's likelihood and variances", {
  skip_if_not_installed("lme4")
  fit <- de_fit(line_model, lme4::sleepstudy, time = "Days", observe = c(y = "Reaction"),
                unit = "Subject", effects = list(y ~ (1 | p | Subject), b ~ (1 | p | Subject)))
  expect_log_lik(fit, -875.96967)
  expect_close(spreads_of(fit), c(23.7798, 5.7168, 0.0813, 25.5919), 1e-3, floor = 1)
  expect_equal(attr(logLik(fit), "df"), 6)
  fit <- update(fit, effects = list(y ~ (1 | Subject), b ~ (1 | Subject)))
  expect_log_lik(fit, -876.00163)
  expect_close(spreads_of(fit), c(24.1716, 5.7994, 25.5561), 1e-3)
})

test_that("nested groups have the likelihood of Oats", {
  fit <- fit_oats(y ~ (1 | Block / Variety))
  expect_log_lik(fit, -302.1145)
  expect_close(spreads_of(fit), c(11.0395, 12.8967, 12.7473), 1e-3)
  expect_log_lik(fit_oats(y ~ (1 | Block) + (1 | Block:Variety)), -302.1145)
})

test_that("Theoph is at the optimum by quadrature, or at that of Laplace's approximation", {
  model <- de_model(d(A) ~ -ka * A, d(conc) ~ (ka * A - CL * conc) / V)
  fit <- de_fit(model, Theoph, time = "Time", unit = "Subject", fixed = c(conc = 0),
                known = c(A = "Dose"), lower = c(ka = 0.5),
                effects = list(log(ka) ~ (1 | Subject), log(CL) ~ (1 | Subject),
                               log(V) ~ (1 | Subject)))
  labels <- paste0(c("ka", "CL", "V"), ".(Intercept)")
  expect_log_lik(fit, -179.950, 0.01)
  expect_lt(max(abs(coef(fit)[labels] - c(0.4584, -3.2182, -0.7819)) / c(0.199, 0.084, 0.046)), 0.1)
  expect_close(spreads_of(fit), c(0.658, 0.266, 0.135, 0.6915), 0.02)
  fit <- update(fit, control = by_laplace)
  means <- unname(coef(fit)[labels])
  subjects <- split(as.data.frame(Theoph), Theoph$Subject)
  laplace <- function(x) {
    sum(vapply(subjects, function(rows) {
      time <- rows$Time
      dose <- rows$Dose
      unit_laplace(rows$conc, function(u) {
        p <- exp(x[1:3] + x[4:6] * u)
        ke <- p[[2L]] / p[[3L]]
        dose * p[[1L]] / (p[[3L]] * (p[[1L]] - ke)) * (exp(-ke * time) - exp(-p[[1L]] * time))
      }, 3L, x[[7L]])
    }, 1))
  }
  expect_log_lik(fit, laplace(c(means, spreads_of(fit))))
  expect_lt(gain_left(laplace, c(means, spreads_of(fit))), 1e-4)
})

test_that("three correlated effects are lme4's", {
  data <- expand.grid(time = 0:6, id = factor(1:20))
  data$y <- with_seed(1L, {
    effects <- matrix(rnorm(60L), 20L) %*% chol(0.5 + diag(0.5, 3L)) %*% diag(c(2, 1, 0.3))
    rowSums((effects[data$id, ] + 5) * outer(data$time, 0:2, `^`)) + rnorm(nrow(data), 0, 0.5)
  })
  fit <- de_fit(de_model(d(y) ~ b + 2 * a * t), data, unit = "id",
                effects = list(y ~ (1 | p | id), b ~ (1 | p | id), a ~ (1 | p | id)))
  wanted <- fit_lmer(y ~ time + I(time^2) + (time + I(time^2) | id), data)
  expect_log_lik(fit, wanted)
  expect_close(spreads_of(fit), as.data.frame(VarCorr(wanted))$sdcor, 2e-3, floor = 1)
})

test_that("three nested levels are lme4's, in an unbalanced design", {
  data <- expand.grid(time = 0:3, plant = 1:2, plot = 1:3, site = 1:5)[-c(2L, 9:12, 40L), ]
  data$y <- with_seed(1L, with(data, {
    2 * rnorm(5L)[site] + rnorm(15L)[3L * site + plot - 3L] + rnorm(length(time), 0, 0.3) +
      rnorm(30L)[6L * site + 2L * plot + plant - 8L] + (1 + 0.3 * rnorm(5L)[site]) * time
  }))
  fit <- de_fit(line_model, data, unit = c("site", "plot", "plant"), t0 = 0,
                effects = list(y ~ (1 | site / plot / plant), b ~ (1 | site)))
  wanted <- fit_lmer(y ~ time + (1 | site / plot / plant) + (0 + time | site), data)
  expect_log_lik(fit, wanted)
  expect_close(spreads_of(fit), as.data.frame(VarCorr(wanted))$sdcor, 2e-3)
  # Newer versions of lme4 write no brackets.
  expect_identical(gsub("[()]", "", names(ranef(fit))), gsub("[()]", "", names(ranef(wanted))))
  found <- ranef(fit)[["plot:site"]]
  expect_close(found$y, ranef(wanted)[["plot:site"]][row.names(found), 1L], 2e-3, floor = 1)
})

test_that("crossed groups and random slopes have the likelihoods of Oats", {
  fit <- fit_oats(y ~ (1 | Block) + (1 | Variety))
  expect_log_lik(fit, -306.86883)
  expect_close(spreads_of(fit), c(14.4124, 4.8536, 15.2091), 1e-3)
  data <- transform(as.data.frame(nlme::Oats), v = as.integer(Variety) - 2)
  fit <- update(fit, data = data, effects = y ~ v + (1 | Block) + (0 + v | Block))
  expect_log_lik(fit, -307.00143)
  expect_close(spreads_of(fit), c(14.1581, 1.6993, 15.5059), 5e-3)
  expect_identical(tidy(fit, effects = "ran_pars")$term[1:2], c("sd__y", "sd__y.v"))
})

test_that("crossed groups and correlated slopes are lme4's, with their effects and predictions", {
  data <- expand.grid(time = 0:3, x = c(-1, 0, 2), site = 1:8, year = 1:5)
  data <- with_seed(1L, within(data[runif(nrow(data)) < 0.7, ], {
    y <- 5 + rnorm(8L)[site] * (1 + 0.3 * x) + 0.5 * rnorm(8L)[site] * x +
      (1 + 0.3 * rnorm(5L)[year]) * time + rnorm(length(time), 0, 0.4)
  }))
  fit <- de_fit(line_model, data, unit = c("x", "site", "year"), t0 = 0,
                effects = list(y ~ x + (1 + x | site), b ~ (1 | year)))
  wanted <- fit_lmer(y ~ x + time + (1 + x | site) + (0 + time | year), data)
  expect_log_lik(fit, wanted)
  expect_close(spreads_of(fit), as.data.frame(VarCorr(wanted))$sdcor, 5e-3)
  expect_close(ranef(fit)$site, ranef(wanted)$site, 2e-3, floor = 1)
  new <- data.frame(time = 2, x = c(1, 5), site = 2:3, year = 4L)
  expect_close(predict(fit, new)$y, predict(wanted, new), 1e-3)
  sizes <- c(VarCorr(wanted)$site[1L, 1L], 0, sigma(wanted)^2)
  first <- which(data$x == 0 & data$time == 0)[[1L]]
  expect_close(var(unlist(simulate(fit, 1000L, seed = 1L)[first, ])), sum(sizes), 0.15)
})

test_that("a correlated slope is the same wherever its covariate has its zero", {
  data <- expand.grid(time = 0:3, year = -2:2, site = 1:10)
  data$y <- with_seed(1L, with(data, {
    (1 + 0.3 * rnorm(10L)[site] + (0.1 + 0.1 * rnorm(10L)[site]) * year) * time +
      rnorm(200L, 0, 0.3)
  }))
  tests <- lapply(c(0, 2020), function(shift) {
    fit <- de_fit(line_model, transform(data, year = year + shift), fixed = c(y = 0),
                  unit = c("site", "year"), effects = b ~ year + (year | site))
    c(logLik(fit), confint(fit, "b.year"))
  })
  expect_close(tests[[2L]], tests[[1L]], 2e-3)
})

test_that("a variance of zero is a note, with the likelihood of the plain fit", {
  data <- line_data()
  data$y <- 20 + 2 * data$time + residuals(lm(y ~ id * time, data))
  fit <- fit_lines(data = data)
  expect_identical(spreads_of(fit)[1:2], c(0, 0))
  expect_log_lik(fit, lm(y ~ time, data), 1e-6)
  expect_equal(AIC(fit), AIC(fit_lines(y ~ 1, data)) + 4, tolerance = 1e-6)
  expect_identical(with(de_diagnose(fit), status[check == "variances"]), "note")
  expect_output(print(summary(fit)), "Note: The variance of `y`")
})

test_that("data with no noise give the spread of the units' own values", {
  units <- with_seed(1L, data.frame(id = 1:8, r = rlnorm(8L, -0.7, 0.2), K = rlnorm(8L, 4.6, 0.2)))
  model <- de_model(d(X) ~ r * X * (1 - X / K))
  data <- merge(units, data.frame(time = 0:12))
  data <- with(data, data.frame(id, time, X = sigmoid(time, 5, r, K)))
  fit <- de_fit(model, data, unit = "id", effects = list(log(r) ~ (1 | id), log(K) ~ (1 | id)))
  expect_true(fit$converged)
  expect_close(coef(fit), colMeans(log(units[-1L])), 1e-4)
  expect_close(spreads_of(fit)[1:2], sqrt(7 / 8) * apply(log(units[-1L]), 2L, sd), 1e-3)
})

test_that("standard errors and degrees of freedom are exact in a balanced design", {
  local_textbook()
  slopes <- coef(lm(y ~ 0 + id + id:time, line_data()))[13:24]
  fit <- fit_lines(b ~ (1 | id))
  expect_log_lik(fit, fit_lmer(y ~ id + time + (0 + time | id)))
  expect_close(confint(fit, "b.(Intercept)"), t.test(slopes)$conf.int, 1e-3)
  terms <- anova(oats_fit())
  expect_close(terms$p.value[terms$term == "Variety"], oats_stratum()[["Pr(>F)"]][[1L]], 2e-3)
})

test_that("constraints and bounds hold for the fixed part", {
  data <- transform(line_data(), pooled = food == "top")
  tied <- fit_lines(list(y ~ (1 | id), b ~ food + (1 | id)), constraints = b.food1 ~ b.food2)
  pooled <- fit_lines(list(y ~ (1 | id), b ~ pooled + (1 | id)), data)
  expect_log_lik(tied, pooled)
  expect_close(diag(vcov(tied))[["y.(Intercept)"]], diag(vcov(pooled))[["y.(Intercept)"]], 1e-3)
  expect_warning(bounded <- fit_lines(upper = c(b = 1.5)), class = "lagfit_warning_bounds")
  expect_gt(max(coef(bounded, by = "unit")$b), 1.5)
  expect_log_lik(bounded, fit_lmer(y ~ offset(1.5 * time) + (1 | id) + (0 + time | id)))
  expect_log_lik(tied, fit_lmer(y ~ time + time:pooled + (1 | id) + (0 + time | id), data))
})

test_that("a unit's own initial value stops at its bound", {
  data <- line_data()
  fit <- fit_lines(b ~ (1 | id), lower = c(y = 20))
  starts <- coef(fit, by = "unit")$y
  expect_equal(min(starts), 20)
  data$held <- 20 * (starts[data$id] == 20)
  data$own <- model.matrix(~ 0 + id, data)[, starts > 20]
  expect_log_lik(fit, fit_lmer(y ~ 0 + own + time + offset(held) + (0 + time | id), data))
})

test_that("a heavy penalty on roughness leaves the fit of a straight rate", {
  fit <- de_fit(de_model(d(y) ~ b), line_data(), list(b = time_spline(0:5, 2)), unit = "id",
                effects = y ~ (1 | id), roughness = c(b = 1e8))
  wanted <- fit_lmer(y ~ time + I(time^2) + (1 | id))
  expect_log_lik(fit, wanted)
  expect_equal(attr(logLik(fit), "df"), 5, tolerance = 1e-3)
})

test_that("the fit is the same on one thread and on two", {
  data <- expand.grid(time = 0:2, id = 1:300)
  data$block <- data$id %/% 4L
  data$N <- with_seed(1L, rpois(900L, 20 * exp(rnorm(300L, 0.3, 0.1)[data$id] * data$time)))
  fits <- lapply(1:2, function(threads) {
    fit <- de_fit(growth_model(), data, c(r = 0.3), unit = "id", noise = "poisson",
                  effects = list(r ~ (1 | block / id), N ~ 1), control = de_control(threads))
    list(coef(fit), vcov(fit), logLik(fit), ranef(fit), VarCorr(fit))
  })
  expect_identical(fits[[1L]], fits[[2L]])
})

test_that("update() adds, changes and drops random terms", {
  fit <- lines_fit()
  expect_log_lik(update(fit), fit)
  data <- line_data()
  plain <- update(fit, effects = y ~ 1)
  expect_log_lik(plain, lm(y ~ time, data))
  expect_log_lik(update(plain, effects = both_random), fit)
  data <- data[data$block != "0", ]
  expect_log_lik(update(fit, data = data), fit_lmer(y ~ time + (time || id), data))
})
