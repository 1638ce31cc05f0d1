test_that("a delay that is negative or longer than the record is named", {
  model <- de_model(d(N) ~ r * lag(N, tau))
  for (method in c("trajectory", "profiling", "two_step")) {
    fit <- function(...) de_fit(model, growth_data(), ..., method = method)
    expect_refusal(fit(c(r = 0.2), c(tau = -1)), "value", "`tau`, -1, is negative")
    expect_refusal(fit(c(r = 0.2, tau = -1)), "value", "`tau`, -1, is negative")
    expect_refusal(fit(c(r = 0.2, tau = 30)), "value", "`tau`, 30, is longer than the record, 19")
  }
  expect_refusal(de_fit(de_model(d(N) ~ r * lag(N, 7 * a + b)), growth_data(), c(a = 3), c(b = 2)),
                 "value", "`a` and `b`, 23,")
  expect_refusal(de_fit(de_model(d(N) ~ r * lag(N, 20)), growth_data()), "value", "The delay, 20,")
})

test_that("a long delay is fitted where the history is given", {
  fit <- de_fit(de_model(d(N) ~ r * lag(N, 30)), growth_data(), c(r = 1, N = 1), history = c(N = 2),
                method = "trajectory")
  expect_same(coef(fit), coef(lm(N ~ I(2 * time), growth_data()))[2:1])
})
