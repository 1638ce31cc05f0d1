test_that("rows that name their element, columns and long data give one fit", {
  data <- aged_data()
  fit <- fit_aged(data)
  expect_equal(c(logLik(fit)), sum(dpois(data$cases, fitted(fit), log = TRUE)))
  wide <- data.frame(time = 1:14 * 7, split(data$cases, data$a))
  expect_equal(coef(fit_aged(wide, observe = setNames(ages, sprintf("cases[%s]", ages)))),
               coef(fit))
  expect_equal(coef(fit_aged(cbind(data, what = "cases"),
                             long = c(variable = "what", value = "cases"))), coef(fit))
  turn <- with_seed(1L, sample(42L))
  renamed <- data.frame(time = data$time, a = factor(data$a), n = data$cases)[turn, ]
  shuffled <- fit_aged(renamed, observe = c(cases = "n"))
  expect_equal(fitted(shuffled), fitted(fit)[turn], ignore_attr = TRUE)
  expect_identical(augment(shuffled)$.variable, sprintf("cases[%s]", data$a)[turn])
  expect_equal(augment(fit, newdata = data[c(3L, 40L), ])$.fitted, fitted(fit)[c(3L, 40L)],
               ignore_attr = TRUE, tolerance = 1e-5)
  expect_equal(c(logLik(shuffled, newdata = renamed)), c(logLik(fit)))
  expect_identical(nlevels(plot(fit)$data$.variable), 9L)
})

test_that("known values are read from the rows of their element", {
  data <- transform(aged_data(), N = rep(aged_known$N, each = 14L))
  fit <- fit_aged(data, aged_known[c("C", "S", "I")], known = "N")
  expect_equal(coef(fit), coef(fit_aged()))
  expect_equal(predict(fit, data[c(2L, 20L), ])$`cases[young]`, fitted(fit)[c(2L, 6L)],
               ignore_attr = TRUE, tolerance = 1e-5)
})

test_that("counts by stage are shares of their sample, and counts keep their own intervals", {
  model <- de_model(d(L[1]) ~ -g * L[1], d(L[i]) ~ g * (L[i - 1] - (i < 3) * L[i]),
                    out[i] ~ increment(g * L[i], NULL), index = list(i = 1:3))
  start <- list(L = c(1, 0, 0))
  data <- data.frame(time = rep(1:3, each = 3L), i = 1:3, L = c(30, 15, 5, 20, 18, 12, 10, 17, 23))
  fit <- de_fit(model, data, c(g = 1), start, t0 = 0, noise = noise_multinomial())
  likelihood <- function(g) {
    sum(vapply(1:3, function(t) {
      dmultinom(data$L[data$time == t], NULL, c(dpois(0:1, g * t), ppois(1, g * t, FALSE)), TRUE)
    }, 1))
  }
  expect_equal(c(logLik(fit)), optimise(likelihood, c(0, 2), maximum = TRUE)$objective,
               tolerance = 1e-6)
  counts <-
    data.frame(time = c(1, 2, 4, 3, 5), i = c(1, 1, 1, 2, 2), out = c(0.4, NA, 0.23, NA, 0.27))
  counted <- suppressWarnings(de_fit(model, counts, c(g = 1), start, t0 = 0))
  g <- coef(counted)[["g"]]
  expect_equal(fitted(counted), c(pexp(1, g), diff(pexp(c(2, 4), g)), diff(pgamma(c(3, 5), 2, g))),
               ignore_attr = TRUE, tolerance = 1e-5)
})

test_that("a row that names no element is refused", {
  expect_refusal(fit_aged(aged_data()[-2L]), "data", "do not say which element of `cases`")
  expect_refusal(fit_aged(transform(aged_data(), a = replace(a, 7L, "Old"))), "data",
                 "names no observed element of `cases` in row 7")
})
