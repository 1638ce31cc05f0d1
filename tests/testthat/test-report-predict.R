test_that("a forecast continues from the estimated history, as deSolve does", {
  fit <- fit_flies()
  p <- as.list(coef(fit))
  past <- splinefun(predict(fit, times = seq(340, 358, by = 0.05)))
  rate <- function(t, y, parms) {
    earlier <- if (t - p$tau <= 358) past(t - p$tau) else deSolve::lagvalue(t - p$tau)
    list(p$r * y * (1 - earlier / (1000 * p$K)))
  }
  times <- c(358, 362, 375, 400)
  wanted <- deSolve::dede(past(358), times, rate, NULL, rtol = 1e-9, atol = 1e-9)[, 2L]
  expect_same(predict(fit, times = times)$X, wanted, 1e-3)
  expect_same(predict(fit)$X, fitted(fit))
})

test_that("hidden states and named quantities are predicted", {
  local_textbook()
  for (method in c("trajectory", "profiling")) {
    fit <- de_fit(chain_model(), chain_data()[-2L], c(k1 = 0.4, k2 = 0.3), c(A = 10, B = 0),
                  method = method)
    found <- predict(fit, c(3, 1, 3), interval = "confidence")
    k1 <- c(coef(fit)[["k1"]], sqrt(vcov(fit)[["k1", "k1"]]))
    expect_same(found$A, 10 * exp(-k1[[1L]] * found$time), 0.01)
    expect_same(found$A_upper - found$A, qt(0.975, 14) * k1[[2L]] * found$time * found$A, 0.1)
    expect_equal(found$total, found$A + found$B)
    expect_named(predict(fit, interval = "prediction"),
                 c("time", "A", "B", "total", "B_lower", "B_upper"))
  }
})

test_that("a new combination of treatments takes its rate from the effects", {
  data <- subset(jar_data(), jar != 6)
  slopes <- coef(jar_lm(~ food + light + poly(dose, 1, raw = TRUE), data = data))
  start <- mean(slopes[-(1:5)])
  new <- data.frame(food = "low", light = "dim", dose = 4)
  for (method in c("trajectory", "profiling")) {
    fit <- fit_jars(r ~ food + light + scale(dose), data, method = method)
    found <- predict(fit, new, times = c(0, 2), interval = "confidence")
    expect_same(found$N, exp(start + c(0, 2) * (slopes[[1L]] + 4 * slopes[[5L]])), 0.01)
    expect_gt(found$N_upper[[2L]], found$N[[2L]])
    mixed <- predict(fit, rbind(data[1L, 1:5], cbind(jar = 99, new, time = 2)))
    expect_same(mixed$N, c(fitted(fit)[[1L]], found$N[[2L]]))
    expect_identical(predict(de_bootstrap(fit, 5, seed = 1), new, times = c(0, 2))$N, found$N)
  }
  expect_identical(nrow(predict(fit, times = 1:3)), 30L)
})

test_that("what cannot be predicted is named", {
  fit <- fit_jars(r ~ food + dose)
  refuses <- function(text, ...) expect_refusal(predict(fit, data.frame(...)), "data", text)
  refuses("no column `dose`", food = "low", time = 1)
  refuses("new level", food = "none", dose = 1, time = 1)
  refuses("dose", food = "low", dose = c("1", "2"), time = 1)
  refuses("no column `time`", jar = 1)
  expect_refusal(predict(fit, times = -1), "argument", "the start of the fit, 0, not at -1")
  expect_refusal(predict(fit, times = NA_real_), "argument", "`times`")
  expect_refusal(predict(fit, se.fit = "yes"), "argument", "`se.fit`")
  expect_refusal(predict(fit, type = "link"), "argument", "`type`")
})

test_that("se.fit gives the list of lm()", {
  local_textbook()
  fit <- fit_growth()
  new <- data.frame(time = c(25, 3))
  wanted <- predict(lm(log(N) ~ time, growth_data()), new, se.fit = TRUE)
  found <- predict(fit, new, interval = "confidence", se.fit = TRUE)
  expect_named(found, names(wanted))
  expect_identical(found$fit, predict(fit, new, interval = "confidence"))
  expect_same(found[-1L], replace(wanted, "se.fit", list(wanted$se.fit * exp(wanted$fit)))[-1L])
  boot <- de_bootstrap(fit, 20L, seed = 1L)
  expect_same(predict(fit, times = 0, bootstrap = boot, se.fit = TRUE)$se.fit,
              sd(boot$estimates[, "N"]))
})

test_that("a new unit's parameters stop at their bounds", {
  fit <- fit_jars(r ~ dose, lower = c(r = 0), upper = c(r = 0.6))
  new <- data.frame(dose = rep(c(-1000, 1000), each = 2L), time = c(0, 2))
  found <- predict(fit, new, interval = "confidence")
  expect_same(found$N[c(2L, 4L)] / found$N[c(1L, 3L)], exp(c(0, 1.2)))
  drawn <- predict(de_bootstrap(fit, 20L, seed = 1L), new)
  expect_true(all(drawn$N_lower >= found$N[[1L]] / 2 & drawn$N_upper <= 2 * found$N[[4L]]))
})
