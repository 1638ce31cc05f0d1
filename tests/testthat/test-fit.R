test_that("the KPM model gives what nls() gives for its closed form", {
  local_textbook()
  kpm <- function(time, lambda, delta, n0) {
    b <- sqrt(lambda^2 + 2 * delta * n0)
    d <- (b + lambda) / (b - lambda)
    n0 * (1 + d)^2 * exp(-b * time) / (1 + d * exp(-b * time))^2
  }
  time <- seq(0, 7, by = 0.25)
  data <- withr::with_seed(1, data.frame(time, N = kpm(time, 1.5, 0.05, 0.2) * rlnorm(29L, 0, 0.1)))
  oracle <- nls(log(N) ~ log(kpm(time, lambda, delta, n0)), data,
                c(lambda = 1.5, delta = 0.05, n0 = 0.2))
  fit <- de_fit(de_catalog("aphid_kpm"), data, c(lambda = 1, delta = 0.03), noise = "lognormal",
                method = "trajectory")
  expect_same(coef(fit), coef(oracle))
  expect_same(vcov(fit), vcov(oracle), 1e-3)
  profiled <- update(fit, method = "profiling")
  expect_lt(max(abs(coef(profiled) - coef(oracle)) / sqrt(diag(vcov(oracle)))), 0.25)
  expect_same(sqrt(diag(vcov(profiled))), sqrt(diag(vcov(oracle))), 0.05)
})

test_that("what cannot be fitted is refused by name", {
  expect_refusal(de_fit(growth_model()), "argument", "`data`")
  expect_refusal(fit_growth(start = c(rate = 1)), "value", "`start` names `rate`")
  expect_refusal(de_fit(de_model(d(N) ~ r * log(-N^2)), growth_data(), c(r = 1),
                        method = "trajectory"), "start", "cannot be evaluated at the start")
})

test_that("every generic works on every method, or says why it cannot", {
  skip_if_not_installed("emmeans")
  uses <- alist(
    print = capture.output(print(fit)), summary = capture.output(summary(fit)), coef = coef(fit),
    by_unit = coef(fit, by = "unit")[[rate]], vcov = vcov(fit), wald = confint(fit),
    profile_interval = confint(fit, 1L, method = "profile"), deviance = deviance(fit),
    bootstrap_interval = confint(fit, method = "bootstrap", replicates = 5), logLik = logLik(fit),
    AIC = AIC(fit), BIC = BIC(fit), nobs = nobs(fit), sigma = sigma(fit), fitted = fitted(fit),
    residuals = residuals(fit), predict = predict(fit, interval = "prediction"),
    forecast = predict(fit, times = 9), simulate = simulate(fit),
    update = coef(allow_splines(update(fit))),
    terms = anova(fit), anova = anova(nulls[[method]], fit)[2L, ],
    profile = profile(fit, 1L), plot = plot(fit)$data$.value, path = plot(fit, "path")$data,
    tidy = tidy(fit), glance = glance(fit)$deviance, augment = augment(fit),
    emmeans = summary(emmeans::emmeans(fit, ~ food)), de_diagnose = de_diagnose(fit)$status,
    de_sensitivity = de_sensitivity(fit, unit = 1), de_study = de_study(fit, replicates = 3),
    de_region = de_region(fit)
  )
  fits <- lapply(stats::setNames(nm = c("profiling", "trajectory", "two_step")), function(method) {
    allow_splines(fit_jars(r ~ food, method = method))
  })
  withr::local_seed(1)
  fits$aggregate <- fit_decay(decay_data(), list(k = spline_density(c(0, 1, 2.5))))
  nulls <- c(allow_splines(lapply(fits[1:3], update, effects = NULL)),
             list(aggregate = update(fits$aggregate, fixed = list(k = spline_density(0:3)))))
  # The cause of each refusal.
  cannot <- list(
    trajectory = list(path = "method"),
    two_step = list(profile_interval = "method", logLik = "method", AIC = "method", BIC = "method",
                    anova = "method", profile = "method", path = "method"),
    aggregate = list(terms = "comparison", path = "argument", de_sensitivity = "method",
                     de_study = "method")
  )
  # emmeans raises the refusal as an error of its own.
  expect_error(emmeans::emmeans(fits$aggregate, ~ food), "no effects")
  for (method in names(fits)) {
    fit <- fits[[method]]
    rate <- if (method == "aggregate") "k[1]" else "r"
    for (use in setdiff(names(uses), if (method == "aggregate") "emmeans")) {
      cause <- cannot[[method]][[use]]
      if (!is.null(cause)) {
        expect_error(eval(uses[[use]]), class = paste0("lagfit_error_", cause),
                     label = paste(method, use))
      } else {
        value <- unlist(eval(uses[[use]]))
        expect_true(length(value) > 0L && !anyNA(value), label = paste(method, use))
      }
    }
  }
})

test_that("habits from other packages get an error that says what to write", {
  expect_length(coef(fit_jars(r ~ (food == "low" | food == "top"))), 2L)
  expect_refusal(fit_growth(noise = poisson()), "argument", "noise_poisson()")
  expect_refusal(fit_growth(data.frame(time = 0:5, count = 1:6), observe = c(count = "N")), "value",
                 "c(N = \"count\")")
  expect_refusal(confint(fit_jars(r ~ food), "N"), "value", "Each unit has its own `N`")
})

test_that("a fit shows that it is at work once the option's time has passed", {
  shown <- function(seconds) {
    withr::local_options(lagfit.progress = seconds)
    paste(capture.output(invisible(fit_flies()), type = "message"), collapse = "")
  }
  expect_match(shown(0), "Fitting, for")
  expect_identical(shown(Inf), "")
  expect_refusal(shown("yes"), "argument", "lagfit.progress")
})
