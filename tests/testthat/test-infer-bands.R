test_that("bands and prediction intervals are those of lm()", {
  local_textbook()
  oracle <- lm(log(N) ~ time, growth_data())
  times <- data.frame(time = c(15.5, 0, 7))
  boot <- de_bootstrap(fit_growth(), 1000, seed = 1)
  for (interval in c("confidence", "prediction")) {
    wanted <- exp(predict(oracle, times, interval = interval))
    expect_same(predict(fit_growth(), times, interval = interval)[-1L], wanted)
    expect_same(predict(fit_growth(method = "profiling"), times, interval = interval)[-1L], wanted,
                0.02)
    found <- predict(boot, times, interval = interval)
    expect_same(log(found$N_upper / found$N_lower),
                log(wanted[, 3L] / wanted[, 2L]) * qnorm(0.975) / qt(0.975, 18), 0.12)
  }
})

test_that("a unit's band allows for its own initial value", {
  local_textbook()
  wanted <- exp(predict(jar_lm(~ food), interval = "confidence"))
  expect_same(predict(fit_jars(r ~ food), interval = "confidence")[-(1:2)], wanted)
  profiled <- fit_jars(r ~ food, method = "profiling")
  expect_same(predict(profiled, interval = "confidence")[-(1:2)], wanted, 0.02)
})

test_that("prediction intervals of counts mix the Poisson with the error of its mean", {
  local_textbook()
  data <- round(growth_data())
  link <- predict(glm(N ~ time, poisson, data), data.frame(time = 22), se.fit = TRUE)
  means <- qlnorm(ppoints(1e4), link$fit, link$se.fit)
  below <- vapply(0:300, function(y) mean(ppois(y, means)), 1)
  found <- predict(fit_growth(data, noise = "poisson"), times = 22, interval = "prediction")
  wanted <- c(sum(below < 0.025), sum(below < 0.975))
  expect_lte(max(abs(c(found$N_lower, found$N_upper) - wanted)), 1)
})

test_that("replicates that blow up still count, on the side to which they ran", {
  data <- transform(growth_data(0.05), N = N / (5 * exp(0.15 * time)) / (1 - 0.04 * time))
  fit <- de_fit(de_model(d(N) ~ a * N^2), data, c(a = 0.03), method = "trajectory")
  pole <- 1 / prod(coef(fit))
  boot <- de_bootstrap(fit, 20, seed = 1)
  poles <- 1 / apply(boot$estimates, 1L, prod)
  expect_gt(sum(poles < 0.999 * pole), 2L)
  band <- predict(boot, times = 0.999 * pole)
  expect_gt(band$N_upper, band$N)
  expect_lt(band$N_lower, band$N)
  expect_refusal(predict(fit, times = 2 * pole), "solve", "`N`")
})
