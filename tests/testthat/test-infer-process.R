test_that("the blowflies need noise in their dynamics and none in their counts", {
  plain <- fit_flies()
  fit <- update(plain, process = "proportional")
  # bench/process.R gets this likelihood from a particle filter.
  expect_lt(abs(logLik(fit) + 1444), 0.5)
  expect_same(c(coef(fit)[c("r", "K", "tau")], sqrt(vcov(fit)[["r", "r"]]), spreads_of(fit)[[1L]]),
              c(0.16, 2.5, 10.9, 0.029, 0.34), 0.02)
  expect_false("warning" %in% de_diagnose(fit)$status)
  spreads <- tidy(fit, effects = "ran_pars", conf.int = TRUE)
  expect_identical(paste(spreads$group, spreads$term), c("process sd__X", "Residual sd__X"))
  expect_identical(c(spreads$estimate[[2L]], spreads$conf.low[[2L]]), c(0, 0))
  expect_true(all(spreads$conf.high > spreads$estimate))
  expect_lt(AIC(fit), AIC(plain) - 100)
  expect_same(coef(update(fit, process = NULL)), coef(plain))
  band <- ggplot2::layer_data(plot(fit), 2L)
  expect_gt(mean(band$ymin < blowfly$count & blowfly$count < band$ymax), 0.92)
})

test_that("the fit is the same under every method and for any number of threads", {
  data <- withr::with_seed(1, data.frame(jar = rep(1:2, each = 31L), time = 0:30,
                                         N = c(replicate(2L, noisy_logistic(0:30)))))
  fit <- function(method, threads) {
    fit_noisy_logistic(data, unit = "jar", noise = "lognormal", method = method,
                       control = de_control(threads = threads))
  }
  first <- fit("profiling", 1L)
  expect_identical(vcov(fit("trajectory", 2L)), vcov(first))
  expect_identical(coef(fit("two_step", 1L)), coef(first))
})

test_that("every noise family recovers the rates and the level", {
  withr::local_seed(1)
  path <- noisy_logistic()
  families <- list(
    list("poisson", rpois(61L, path)), list(noise_negbin(100), rnbinom(61L, 100, mu = path)),
    list("student", path + 3 * rt(61L, 4)), list("truncnormal", abs(rnorm(61L, path, 4))),
    list(noise_normal(power = 1), path * rnorm(61L, 1, 0.05)),
    list(noise_lognormal(limit = 20), path * rlnorm(61L, 0, 0.05)),
    list(noise_lognormal(sd = 0.05), path * rlnorm(61L, 0, 0.05))
  )
  fits <- lapply(families, function(x) {
    fit_noisy_logistic(data.frame(time = 0:60, N = x[[2L]]), noise = x[[1L]])
  })
  shares <- de_model(d(N) ~ r * N * (1 - N / K), p ~ N / (N + 100))
  fits$binomial <- de_fit(shares, data.frame(time = 0:60,
                                             p = rbinom(61L, 900, path / (path + 100))),
                          noise = noise_binomial(900), process = "proportional")
  for (fit in fits) {
    expect_within_errors(fit, c(r = 0.3, K = 200))
    level <- tidy(fit, effects = "ran_pars", conf.int = TRUE, conf.level = 0.99)[1L, ]
    expect_true(level$conf.low < 0.12 && 0.12 < level$conf.high && level$conf.high < 0.2)
    expect_same(sd(residuals(fit, "pearson")), 1, 0.25)
  }
})

test_that("effects are estimated and tested, and a new unit's band widens from its start", {
  data <- withr::with_seed(1, do.call(rbind, lapply(1:6, function(jar) {
    time <- c(0, sort(runif(25L, 0, 30)))
    data.frame(jar, food = c("high", "low")[[jar %% 2L + 1L]], time,
               N = noisy_logistic(time, 0.5 - 0.2 * jar %% 2L) * rlnorm(26L, 0, 0.05))
  })))
  fit <- fit_noisy_logistic(data, unit = "jar", effects = r ~ food, noise = "lognormal")
  expect_within_errors(fit, c(`r.(Intercept)` = 0.4, r.food1 = 0.1, K = 200))
  expect_lt(anova(fit)$p.value, 0.01)
  new <- predict(fit, data.frame(jar = 7L, food = "low", time = c(0.5, 1, 3)),
                 interval = "confidence")
  expect_true(all(diff(new$N_upper / new$N_lower) > 0))
})

test_that("a level of zero gives the plain fit, with wider intervals", {
  data <- withr::with_seed(3, data.frame(time = 0:39, x = 900 + 200 * exp(-0.2 * 0:39) +
                                           20 * (-1)^(0:39) + rnorm(40L, 0, 10)))
  fit <- fit_nile(data)
  plain <- fit_nile(data, process = NULL)
  expect_identical(spreads_of(fit)[[1L]], 0)
  expect_lt(abs(logLik(fit) - logLik(plain)), 0.05)
  expect_true(all(diag(vcov(fit)) > diag(vcov(plain))))
  expect_gte(anova(plain, fit)$p.value[[2L]], 0.4)
})

test_that("the test of the noise halves chi-square's p-value", {
  plain <- fit_nile(process = NULL)
  fit <- fit_nile()
  ratio <- 2 * c(logLik(fit) - logLik(plain))
  expect_same(anova(plain, fit)$p.value[[2L]], pchisq(ratio, 1, lower.tail = FALSE) / 2)
  expect_refusal(anova(plain, fit, test = "F"), "comparison", "dependent")
})

test_that("simulated series have the covariance of the process, and are bootstrapped", {
  fit <- fit_nile()
  draws <- t(as.matrix(simulate(fit, 600, seed = 1)))[, c(31L, 33L)]
  wanted <- reverting_covariance(c(30, 32), c(30, 32), coef(fit)[["k"]], spreads_of(fit)[[1L]]) +
    diag(spreads_of(fit)[[2L]]^2, 2L)
  expect_lt(max(abs(cov(draws) - wanted)) / wanted[[1L]], 4 * sqrt(2 / 600))
  expect_identical(simulate(fit, 2, seed = 5), simulate(fit, 2, seed = 5))
  boot <- suppressWarnings(de_bootstrap(fit, 40, seed = 1), classes = "lagfit_warning_replicates")
  expect_lt(boot$failed, 3L)
  expect_same(mad(boot$estimates[, "mu"], na.rm = TRUE), sqrt(vcov(fit)[["mu", "mu"]]), 0.5)
  width <- function(band) mean(band$x_upper - band$x_lower)
  expect_close(width(predict(boot)), width(predict(fit, interval = "confidence")), 0.2)
})

test_that("a saved fit predicts as it did", {
  fit <- fit_nile()
  file <- withr::local_tempfile()
  saveRDS(fit, file)
  expect_identical(predict(readRDS(file), times = 98:103, interval = "prediction"),
                   predict(fit, times = 98:103, interval = "prediction"))
})

test_that("a cycle that only a coarse grid has does not win the search", {
  fit <- suppressWarnings(de_fit(de_catalog("hutchinson"), blowfly, lower = c(r = 0), time = "day",
                                 observe = c(X = "count"), noise = "poisson",
                                 process = "proportional"),
                          classes = "lagfit_warning_budget")
  expect_same(coef(fit)[c("r", "tau")], c(0.16, 10.9), 0.02)
})

test_that("a fit moves on to a likelier level that its own check comes upon", {
  # Monthly cases of Ebola in Sierra Leone from May 2014, by the World Health Organization.
  cases <- c(16, 142, 375, 493, 995, 3317, 1771, 2337, 1072, 783, 673, 424, 429, 292, 268, 216, 308,
             156, 55, 0, 2, 0, 0, 0)
  ends <- seq(as.Date("2014-06-01"), by = "month", length.out = 24L) - as.Date("2014-05-01")
  model <- de_model(d(E) ~ b0 * exp(-k * t) * I - E / 10, d(I) ~ E / 10 - I / 7,
                    cases ~ increment(E / 10))
  plain <- de_fit(model, data.frame(time = as.double(ends), cases), t0 = 0, fixed = c(E = 0),
                  noise = "negbin")
  expect_match(plain$findings$autocorrelation$advice, "process = c(I = \"proportional\")",
               fixed = TRUE)
  noisy <- update(plain, process = c(I = "proportional"))
  expect_true(noisy$converged)
  expect_gt(c(logLik(noisy)), c(logLik(plain)) + 1)
})

test_that("a level that the data leave open gets a warning, and no band of impossible draws", {
  # Great tits in Wytham Wood from 1960 (McCleery and Perrins 1991).
  tits <- data.frame(time = 0:26, N = c(148, 258, 185, 170, 267, 239, 196, 132, 167, 186, 128, 227,
                                        174, 177, 137, 172, 119, 226, 166, 161, 199, 306, 206, 350,
                                        214, 175, 211))
  found <- with_warnings(de_fit(
    de_model(d(N) ~ r * N * (1 - lag(N, tau) / K)), tits, c(r = 0.7, tau = 4.8, K = 180, N = 178),
    noise = "lognormal", process = "proportional", control = de_control(restarts = 0)
  ))
  expect_match(found$warnings[["level"]], "hardly bound the level.*`r`")
  expect_warning(curves <- plot(found$value)$data, "no band", class = "lagfit_warning_replicates")
  expect_true(all(is.na(curves$.lower)))
  expect_refusal(predict(found$value, times = 28, interval = "prediction"), "draws", "de_sample()")
  expect_refusal(simulate(found$value, 100L, seed = 1L, times = 28), "draws", "de_sample()")
  expect_identical(with(de_diagnose(fit_nile()), status[check == "level"]), "ok")
})

test_that("random effects join process noise, as in the rats' exact likelihood", {
  data <- as.data.frame(nlme::BodyWeight)
  data$y <- data$weight - ave(data$weight, data$Rat, FUN = function(weight) weight[[1L]])
  fit <- de_fit(line_model, data[data$Time > 1, ], fixed = c(y = 0), time = "Time", unit = "Rat",
                t0 = 1, effects = b ~ (1 | Rat), process = "additive")
  expect_log_lik(fit, -499.76626, 0.01)
  expect_close(c(coef(fit), spreads_of(fit)), c(0.600858, 0.292183, 1.66185, 2.48667), 0.01)
  band <- predict(fit, data.frame(Time = 64, Rat = "new"), interval = "prediction")
  sd <- sqrt((63 * 0.292183)^2 + 63 * 1.66185^2 + 2.48667^2)
  expect_close(band$y_upper - band$y_lower, 2 * qnorm(0.975) * sd, 0.2)
  expect_close(sd(unlist(simulate(fit, 300L, seed = 1L)[10L, ])), sd, 0.15)
})

test_that("a relative error beside process noise leaves the estimates unbiased", {
  data <- expand.grid(time = 0:30, id = 1:40)
  data$N <- with_seed(1L, c(replicate(40L, noisy_logistic(0:30))) * rnorm(nrow(data), 1, 0.15))
  power <- fit_noisy_logistic(data, c(r = 0.3, K = 200), c(N = 10), unit = "id",
                              noise = noise_normal(power = 1))
  expect_within_errors(power, c(r = 0.3, K = 200))
  expect_close(spreads_of(power), c(0.12, 0.15), 0.1)
  formula <- update(power, noise = noise_normal(sd = ~ share * N))
  expect_log_lik(formula, power, 0.02)
})

test_that("correlated errors beside resets are never less likely than independent ones", {
  model <- de_model(d(y) ~ r * y * (1 - y), reset(y, y > limit) ~ y * share)
  truth <- c(y = 0.1, r = 1, limit = 0.8, share = 0.5)
  exact <- as.data.frame(de_solve(model, seq(0, 20, 0.25), truth))
  for (seed in 1:12) {
    data <- transform(exact, y = with_seed(seed, rnorm(81L, y, 0.03)))
    fit <- function(...) suppressWarnings(logLik(de_fit(model, data, truth, ...)))
    expect_gt(fit(noise = noise_normal(ar1 = TRUE)) - fit(), -0.05)
  }
})

test_that("estimates that are carried on to a finer grid are the optimum there", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  data <- with_noise(de_solve(model, 0:299 / 2, c(X = 1, r = 0.8, K = 5, tau = 2.2)), 0.1)
  fit <- de_fit(model, data, c(r = 0.7, K = 4, tau = 2), noise = "lognormal",
                process = "proportional", control = de_control(robust = FALSE))
  expect_gt(fit$estimate$warm$refinement, 2L)
  expect_lt(max(abs(refit(fit)$theta - coef(fit)) / standard_errors(fit)), 0.05)
})
