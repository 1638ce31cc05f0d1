test_that("forecasts from origins are those of the linear model, with its exact scores", {
  local_textbook()
  data <- growth_data()
  found <- de_validate(fit_growth(), origins = c(10, 15), horizon = 3)
  expect_named(found, c("time", "variable", "origin", "observed", "predicted", "lower", "upper",
                        "pit", "log_score", "crps"))
  expect_equal(found$time, c(11:13, 16:18))
  for (origin in c(10, 15)) {
    rows <- found[found$origin == origin, ]
    peer <- predict(lm(log(N) ~ time, data[data$time <= origin, ]), rows, se.fit = TRUE,
                    interval = "prediction")
    expect_same(rows[c("predicted", "lower", "upper")], exp(peer$fit), 1e-3)
    spread <- sqrt(peer$se.fit^2 + peer$residual.scale^2)
    z <- (log(rows$observed) - peer$fit[, 1L]) / spread
    expect_lt(max(abs(rows$pit - pt(z, peer$df))), 0.01)
    expect_lt(max(abs(rows$log_score - log(dt(z, peer$df) / spread / rows$observed))), 0.05)
    crps <- vapply(1:3, function(i) {
      below <- function(y) pt((log(y) - peer$fit[i, 1L]) / spread[[i]], peer$df)
      integrate(function(y) below(y)^2, 0, rows$observed[[i]])$value +
        integrate(function(y) (1 - below(y))^2, rows$observed[[i]], 1e3)$value
    }, 1)
    expect_same(rows$crps, crps, 0.05)
  }
  expect_equal(summary(found)[c("n", "coverage", "log_score")],
               with(found,
                    data.frame(n = 6L, coverage = mean(lower <= observed & observed <= upper),
                                      log_score = mean(log_score))))
  expect_s3_class(plot(found), "ggplot")
})

test_that("a forecast knows nothing of what came later", {
  data <- growth_data()
  changed <- transform(data, N = N * ifelse(time > 10, 3, 1))
  columns <- c("predicted", "lower", "upper")
  expect_identical(de_validate(suppressWarnings(fit_growth(changed)), 10)[columns],
                   de_validate(fit_growth(data), 10)[columns])
})

test_that("folds leave out whole units, which are predicted as new ones", {
  fit <- fit_oral(Theoph, unit = "Subject", effects = list(log(ka) ~ (1 | Subject)))
  found <- de_validate(fit, folds = 3L)
  expect_identical(nrow(found), nrow(Theoph))
  expect_identical(c(table(found$origin)), c(`1` = 44L, `2` = 44L, `3` = 44L))
  out <- Theoph$Subject %in% found$Subject[found$origin == 1L]
  rows <- merge(found[found$origin == 1L, ], Theoph, sort = FALSE)
  wanted <- predict(update(fit, data = Theoph[!out, ]), rows[c("Subject", "Time", "Dose")],
                    interval = "prediction")
  expect_same(rows[c("predicted", "lower", "upper")], wanted[c("conc", "conc_lower", "conc_upper")],
              0.02)
  expect_s3_class(plot(found), "ggplot")
})

test_that("counts per interval keep their intervals, and are scored by their probability", {
  local_textbook()
  data <- withr::with_seed(1L, data.frame(time = 1:12, cases = rpois(12L, 3)))
  fit <- de_fit(de_model(d(x) ~ 0, cases ~ increment(x)), data, c(x = 3), t0 = 0, noise = "poisson")
  found <- de_validate(fit, 10, 1)
  total <- sum(data$cases[1:10])
  expect_same(found$predicted, total / 10)
  expect_lt(abs(found$log_score - dnbinom(found$observed, total + 0.5, 10 / 11, log = TRUE)), 0.05)
})

test_that("splits that cannot be meant are refused, and a refit that fails is reported", {
  fit <- fit_growth()
  expect_refusal(de_validate(fit, 19), "argument", "to forecast")
  expect_refusal(de_validate(fit, -1), "argument", "before it")
  expect_refusal(de_validate(fit, folds = 2), "argument", "only one")
  expect_refusal(de_validate(fit, 10, folds = 2), "argument", "`origins`")
  expect_refusal(de_validate(fit, 10, -1), "argument", "`horizon`")
  expect_refusal(de_validate(fit, 1), "replicates", "too few observations")
  found <- with_warnings(de_validate(fit, c(1, 15), 2))
  expect_match(found$warnings[["replicates"]], "no forecast for `origin` 1")
  expect_equal(found$value$time, 16:17)
})

test_that("the predictive plot sets the data's quantiles among simulated ones", {
  table <- plot(fit_seeded_jars(), "predictive")$data
  data <- seeded_jars(20L, 1L)
  expect_same(table$.value[table$.share == "50%"], tapply(data$N, data$time, median))
  expect_gt(with(table, mean(.lower <= .value & .value <= .upper)), 0.85)
  wrong <- suppressWarnings(fit_growth(sigmoid_data()))
  expect_lt(with(plot(wrong, "predictive")$data, .value[[25L]] / .upper[[25L]]), 0.5)
})

test_that("default origins come while some of a cohort are alive", {
  alive <- data.frame(time = 0:10, S = c(40, 31, 20, 14, 6, 2, 0, 0, 0, 0, 0))
  fit <- de_fit(de_model(d(S) ~ -h * S), alive, c(h = 0.1), c(S = 1), noise = noise_survival())
  expect_equal(max(de_validate(fit)$time), 10)
  expect_lte(max(de_validate(fit)$origin), 5)
})
