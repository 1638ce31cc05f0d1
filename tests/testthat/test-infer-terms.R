test_that("terms are tested given all the others, whatever the contrasts", {
  local_textbook()
  data <- jar_data()
  design <- model.matrix(~ food * light, data, list(food = "contr.sum", light = "contr.sum"))
  without <- function(term) {
    lm(log(N) ~ I(design[, attr(design, "assign") != term] * time) + factor(jar), data)
  }
  wanted <- do.call(rbind, lapply(1:3, function(term) anova(without(term), without(4L))[2L, ]))
  for (contrasts in list(NULL, "contr.treatment")) {
    table <- anova(fit_jars(r ~ food * light, contrasts = contrasts))
    expect_identical(table$term, c("food", "light", "food:light"))
    expect_same(table[c("df", "statistic", "p.value")], wanted[c("Df", "F", "Pr(>F)")], 1e-3)
  }
  expect_identical(anova(fit_jars(list(r ~ dose, N ~ 1)))$parameter, "r")
  expect_refusal(anova(fit_growth()), "argument", "no terms to test")
})

test_that("a term is tested in the directions that constraints and equal bounds leave free", {
  local_textbook()
  data <- transform(jar_data(), low = (food == "low") - (food == "top"),
                    mid = (food == "mid") - (food == "top"))
  expect_test <- function(response, free, ...) {
    data$y <- response
    data$free <- free * data$time
    oracle <- drop1(lm(y ~ free + time + I(dose * time) + factor(jar), data), test = "F")
    table <- anova(with_warnings(fit_jars(r ~ food + dose, ...))$value)
    expect_same(table[c("df", "statistic", "p.value")], oracle[c(2L, 4L), c(1L, 5L, 6L)], 1e-3)
  }
  y <- log(data$N)
  expect_test(y, data$mid, constraints = r.food1 ~ 0)
  expect_test(y, data$mid, lower = c(r.food1 = 0), upper = c(r.food1 = 0))
  expect_test(y, data$low + 2 * data$mid, constraints = 2 * r.food1 ~ r.food2)
  expect_test(y, data$food != "low", constraints = r.foodmid ~ r.foodtop,
              contrasts = "contr.treatment")
  expect_test(y + 0.05 * data$low * data$time, data$mid, constraints = r.food1 ~ -0.05)
  table <- anova(fit_jars(r ~ food + dose, constraints = r.dose ~ 0))
  expect_identical(table$df, c(2L, 0L))
  expect_identical(is.na(table$p.value), c(FALSE, TRUE))
  expect_warning(table <- anova(fit_jars(r ~ food, constraints = r.food1 + r.food2 ~ -0.05)),
                 "`food`", class = "lagfit_warning_comparison")
  expect_identical(table$p.value, NA_real_)
})

test_that("initial values that equal bounds hold are known", {
  local_textbook()
  data <- transform(jar_data(), N = N / (2 + jar))
  held <- with_warnings(fit_jars(r ~ food, data, lower = c(N = 1), upper = c(N = 1)))$value
  oracle <- anova(lm(log(N) ~ 0 + time, data), lm(log(N) ~ 0 + food:time, data))
  expect_same(anova(held)[c("statistic", "den.df")], oracle[2L, c("F", "Res.Df")])
})

test_that("where an effect's interval is a profile, its test agrees with that", {
  data <- expand.grid(time = c(1, 2, 4, 8), id = 1:12)
  data$dose <- rep_len(c(-1, 1), 12L)[data$id]
  data$y <- withr::with_seed(1, rnorm(48L, -10 * expm1(-(0.6 + 0.35 * data$dose) * data$time), 2))
  fit <- de_fit(de_model(d(y) ~ r * (K - y)), data, unit = "id", t0 = 0, fixed = c(y = 0),
                effects = r ~ dose)
  p_value <- anova(fit)$p.value
  limits <- confint(fit, "r.dose", level = 1 - p_value, method = "profile")
  expect_lt(abs(limits[[1L]]), 0.01 * coef(fit)[["r.dose"]])
  expect_gt(abs(log(p_value / anova(fit, test = "Chisq")$p.value)), 0.5)
})
