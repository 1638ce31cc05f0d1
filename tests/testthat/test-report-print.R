test_that("a summary shows the estimates, the noise and how the fit ended", {
  local_textbook()
  oracle <- sigmoid_nls()
  shown <- paste(capture.output(summary(fit_sigmoid())), collapse = " ")
  expect_match(shown, paste0("K +", signif(coef(oracle)[["k"]], 4L), " +",
                             signif(sqrt(vcov(oracle)[["k", "k"]]), 4L)))
  expect_match(shown, sprintf("on 22 degrees of freedom, AIC %.1f Converged", AIC(oracle)))
  expect_output(print(fit_jars(r ~ food)), "of 11 units by trajectory matching.*r.food1")
  expect_output(print(summary(fit_flies())), "Penalty weight.*Warning: Successive residuals")
})

test_that("a summary says so when other starts were tried", {
  expect_output(print(summary(fit_sigmoid(start = c(r = 1e-6, K = 1e6)))),
                "The best of [0-9]+ fits from different starts")
  expect_output(print(summary(fit_sigmoid())), "The best of [0-9]+ fits, reached from its own")
  alone <- fit_sigmoid(method = trajectory(rescue = FALSE))
  expect_false(any(grepl("The best of", capture.output(summary(alone)))))
})

test_that("a fit with no shared coefficients is still reported", {
  for (method in c("trajectory", "profiling")) {
    fit <- fit_jars(NULL, start = NULL, fixed = c(r = 0.3), method = method)
    expect_output(print(summary(fit)), "Deviance")
    expect_identical(nrow(tidy(fit, conf.int = TRUE)), 0L)
    expect_identical(nrow(predict(fit, times = 1, interval = "confidence")), 11L)
    expect_refusal(plot(de_bootstrap(fit, 2, seed = 1)), "argument", "no coefficients")
  }
  expect_refusal(plot(fit, "path"), "method", "no coefficients")
})

test_that("a summary has the digits that tell an interval's limits apart", {
  withr::local_seed(1)
  level <- data.frame(time = 1:40, x = 1000 + 0.001 * 1:40 + rnorm(40L, 0, 0.02))
  fit <- de_fit(de_model(d(x) ~ b), level)
  limits <- sprintf("%.2f", confint(lm(x ~ I(time - 1), level))[1L, ])
  shown <- scan(text = grep("^x ", capture.output(summary(fit)), value = TRUE), what = "",
                quiet = TRUE)
  expect_identical(sprintf("%.2f", as.double(shown[4:5])), limits)
})

test_that("the warning of a rival says how well it fits", {
  oral <- de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc)
  found <- with_warnings(de_fit(oral, subset(Theoph, Subject == 1), fixed = c(A = 4, conc = 0),
                                time = "Time"))
  expect_match(found$warnings[["rivals"]], "Its log-likelihood is the same.", fixed = TRUE)
})
