test_that("logLik() scores other data at the estimates, sigma included", {
  data <- growth_data()
  fit <- fit_growth(data[1:12, ])
  later <- data[13:20, ]
  sigma <- sqrt(deviance(fit) / 12)
  found <- logLik(fit, newdata = later)
  expect_same(found, sum(dlnorm(later$N, log(coef(fit)[["N"]]) + coef(fit)[["r"]] * later$time,
                                sigma, TRUE)))
  expect_identical(attributes(found)[c("nobs", "df")], list(nobs = 8L, df = 0))
  expect_refusal(logLik(fit, newdata = later["time"]), "data", "N")
})

test_that("later data keep the earlier inputs, and the intervals of counts", {
  data <- real_data("albacore")
  fit <- suppressWarnings(update(fit_albacore(), data = data[1:18, ]))
  later <- data[19:21, ]
  expect_same(logLik(fit, newdata = later),
              sum(dlnorm(later$cpue, log(predict(fit, later[1:2])$cpue), sqrt(deviance(fit) / 18),
                         TRUE)))
  counts <- data.frame(time = 1:6, cases = c(3, 5, 2, 4, 1, 6))
  fit <- de_fit(de_model(d(x) ~ 0, cases ~ increment(x)), counts[1:4, ], c(x = 3), t0 = 0,
                noise = "poisson")
  expect_same(logLik(fit, newdata = counts[5:6, ]), sum(dpois(c(1, 6), 3.5, TRUE)))
})

test_that("the scores of separate units add up, under effects of every kind", {
  lines <- line_data()
  cases <- list(
    list(fit_jars(r ~ food), jar_data(), jar_data()$food == "low"),
    list(fit_lines(), lines, lines$id == lines$id[[1L]])
  )
  for (case in cases) {
    parts <-
      vapply(split(case[[2L]], case[[3L]]), function(x) c(logLik(case[[1L]], newdata = x)), 1)
    expect_lt(abs(sum(parts) - logLik(case[[1L]])), 1e-3)
  }
  renamed <- logLik(cases[[1L]][[1L]], newdata = transform(jar_data(), jar = jar + 100))
  expect_lt(abs(renamed - logLik(cases[[1L]][[1L]])), 1e-3)
  expect_equal(attr(renamed, "df"), 11)
  for (fit in list(fit_nile(), fit_huron(), fit_flies())) {
    expect_lt(abs(logLik(fit, newdata = fit$arguments$data) - logLik(fit)),
              0.5 * attr(logLik(fit, newdata = fit$arguments$data), "df") + 1e-3)
  }
})

test_that("`re.form = NA` gives the population's fitted values and residuals", {
  fit <- fit_lines()
  data <- line_data()
  line <- coef(fit)[["y.(Intercept)"]] + coef(fit)[["b.(Intercept)"]] * data$time
  expect_same(fitted(fit, re.form = NA), line)
  for (type in c("deviance", "response")) expect_same(residuals(fit, type, re.form = NA),
                                                      data$y - line)
  expect_same(residuals(fit, "pearson", re.form = NA) / (data$y - line),
              residuals(fit, "pearson") / residuals(fit))
  table <- augment(fit, re.form = NA, interval = "confidence")
  expect_same(table[c(".fitted", ".resid")], c(line, data$y - line))
  expect_same(table$.upper, predict(fit, re.form = NA, interval = "confidence")$y_upper)
  expect_same(augment(fit, newdata = data[1:2, ], re.form = NA)$.fitted, line[1:2])
  expect_refusal(fitted(fit, re.form = 1), "argument", "`re.form`")
})

test_that("a study of another design has the errors and the power of the linear model", {
  local_textbook()
  fit <- fit_jars(r ~ light)
  design <- expand.grid(time = c(0, 4), jar = 1:12)
  design$light <- factor(ifelse(design$jar > 6L, "full", "dim"), levels(jar_data()$light))
  found <- de_study(fit, design = design, replicates = 300L, seed = 1L)
  # Each jar gives a slope from two points, and the effect is half the difference of two means.
  error <- sigma(fit) * sqrt(2) / 4 / sqrt(12)
  expect_same(found$sd, c(error, error), 0.1)
  expect_lt(max(abs(found$bias)), error / 5)
  power <- 1 - pf(qf(0.95, 1, 10), 1, 10, (coef(fit)[[2L]] / error)^2)
  expect_lt(abs(found$power[[2L]] - power), 0.06)
  expect_equal(attr(found, "tests")$power, found$power[[2L]])
  expect_refusal(de_study(fit, design = design[c("time", "jar")]), "data", "light")
  single <- de_study(fit_growth(), design = data.frame(time = 0:79), replicates = 100L, seed = 1L)
  expect_same(single$sd[[1L]], sigma(fit_growth()) / sqrt(sum((0:79 - 39.5)^2)), 0.2)
})
