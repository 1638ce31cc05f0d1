test_that("the default interval is the profile's where Wald's would mislead, and else Wald's", {
  hill <- de_model(y ~ top * t^h / (half^h + t^h), d(z) ~ 0)
  time <- c(0.1, 0.3, 1, 3, 10, 30)[rep(1:6, 2L)]
  data <- data.frame(time, y = time^1.5 / (8^1.5 + time^1.5) + with_seed(1L, rnorm(12L, 0, 0.06)))
  fit <- de_fit(hill, data, c(top = 1, half = 8, h = 1.5), c(z = 0), t0 = 0.1)
  limits <- confint(fit)
  expect_close(limits, confint(fit, method = "profile"), 0.01)
  expect_gt(limits["half", 2L] - coef(fit)[["half"]],
            2 * (coef(fit)[["half"]] - limits["half", 1L]))
  expect_true(all(limits > 0))
  expect_identical(summary(fit)$coefficients[, 3:4], limits)
  expect_identical(confint(fit, "h"), limits["h", , drop = FALSE])
  expect_identical(tidy(fit, conf.int = TRUE)$conf.low, unname(limits[, 1L]))
  expect_match(summary(fit)$remarks, "profile")
  derived <- de_derive(fit, inverse = 1 / half)
  expect_close(c(derived$conf.high, derived$conf.low), 1 / limits["half", ], 0.02, floor = 0)
  precise <- fit_growth(growth_data(0.01))
  expect_identical(confint(precise), confint(precise, method = "wald"))
})

test_that("a term that bends gets its profile, though its parameter is precise", {
  fit <- fit_growth(growth_data(0.1))
  derived <- de_derive(fit, fold = exp(100 * r))
  expect_close(c(derived$conf.low, derived$conf.high), exp(100 * confint(fit, "r")), 0.02)
})

test_that("a profile allows for the errors along the way that it takes", {
  data <- with(ChickWeight, data.frame(time = Time, y = weight, id = as.integer(Chick)))
  model <- de_model(d(y) ~ r * y * (1 - y / K))
  excludes <- with_seed(1L, replicate(60L, {
    data$placebo <- sample(rep_len(c(-1, 1), 50L))[data$id]
    fit <- de_fit(model, data, c(r = 0.13, K = 330), unit = "id",
                  effects = list(K ~ placebo, y ~ 1), control = de_control(restarts = 0))
    prod(sign(confint(fit, "K.placebo", method = "profile"))) > 0
  }))
  expect_lte(sum(excludes), qbinom(0.99, 60L, 0.05))
})

test_that("a limit that the refits cannot reach is not put where they have already been", {
  counts <- transform(real_data("cotton_aphids"), N = pmax(aphids, 0.2) / 20, block = factor(block))
  fit_power <- function(...) {
    suppressWarnings(de_fit(
      de_catalog("aphid_gmm"), counts, ..., time = "week", unit = c("water", "nitrogen", "block"),
      effects = list(lambda ~ water * nitrogen + block, delta ~ water * nitrogen + block),
      noise = "lognormal", method = "trajectory", control = de_control(robust = FALSE)
    ))
  }
  fit <- fit_power(start = c(s = 2.3))
  expect_lt(logLik(fit) - logLik(fit_power(fixed = c(s = 8))), 1)
  expect_gt(confint(fit, "s")[[2L]], 8)
  expect_gt(de_derive(fit, 2 * s)$conf.high, 16)
})
