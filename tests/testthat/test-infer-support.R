# Counts per interval of a decay that began one interval before the first row.
interval_data <- function() {
  time <- 1:12
  withr::with_seed(1, data.frame(time, cases = rpois(12L, -diff(2000 * exp(-0.2 * c(0, time))))))
}

fit_intervals <- function(...) {
  de_fit(de_model(d(S) ~ -k * S, cases ~ lag(S, 1) - S), interval_data(), c(k = 0.3, S = 1500), ...)
}

test_that("an observation that a mean of zero makes impossible names t0", {
  for (noise in list("poisson", "negbin", noise_normal(power = 1))) {
    found <- with_warnings(fit_intervals(noise = noise))
    expect_match(found$warnings[["impossible"]], "`cases` as zero in row 1,.*`t0`")
    expect_silent(fit_intervals(noise = noise, t0 = 0))
  }
  expect_refusal(fit_intervals(noise = "lognormal"), "start", "earlier `t0`")
  expect_same(fitted(fit_intervals(noise = "poisson", t0 = 0)),
              fitted(glm(cases ~ time, poisson, interval_data())))
})

test_that("a zero where the model is zero is possible", {
  data <- rbind(data.frame(time = 0, cases = 0), interval_data())
  expect_silent(update(fit_intervals(noise = "poisson", t0 = 0), data = data))
})
