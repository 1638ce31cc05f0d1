bolus <- de_model(d(A) ~ -k * A, C ~ A / V)
doses <- data.frame(var = "A", time = c(0, 12, 24), value = 100, method = "add")

# Simulated concentrations, in which the samples at the three doses are taken after them or not.
dosed_samples <- function(is_after) {
  time <- c(0, 1, 2, 4, 8, 12, 13, 16, 20, 24)
  since <- outer(time, doses$time, `-`)
  is_felt <- since > 0 | since == 0 & rep(is_after, each = length(time))
  data.frame(time, C = rowSums(is_felt * 10 * exp(-0.15 * pmax(since, 0))) * (1 + 0.01 * sin(1:10)))
}

fit_dosed <- function(is_after, sampled = NULL, ...) {
  de_fit(bolus, dosed_samples(is_after), fixed = c(A = 0),
         events = replace(doses, "sampled", list(sampled)), ...)
}

test_that("a sample shows the side of its dose that `sampled` names, on every kind of path", {
  for (is_after in list(c(TRUE, TRUE, TRUE), c(TRUE, FALSE, TRUE), c(FALSE, TRUE, FALSE))) {
    sides <- ifelse(is_after, "after", "before")
    for (how in list(list(), list(method = profiling(weight = 1e4)), list(process = "additive"))) {
      fit <- suppressWarnings(do.call(fit_dosed, c(list(is_after, sides), how)))
      expect_close(coef(fit), c(0.15, 10), 0.02)
      expect_close(predict(fit)$C, dosed_samples(is_after)$C, 0.03, floor = 1)
    }
    solved <-
      de_solve(bolus, c(0, 12, 24), c(A = 0, k = 0, V = 1), events = cbind(doses, sampled = sides))
    expect_equal(solved$A, 100 * (0:2 + is_after))
  }
})

test_that("a sample that only the other side can explain is an error, and no other is", {
  expect_refusal(fit_dosed(c(TRUE, TRUE, TRUE)), "data", "`sampled`")
  expect_refusal(fit_dosed(c(TRUE, FALSE, FALSE), noise = "lognormal"), "data", "`sampled`")
  expect_refusal(fit_dosed(c(FALSE, TRUE, FALSE), c("before", NA, "")), "data", "row 6")
  expect_close(coef(fit_dosed(c(FALSE, FALSE, FALSE))), c(0.15, 10), 0.02)
  expect_gt(sigma(suppressWarnings(fit_dosed(c(TRUE, TRUE, TRUE), "before"))), 3)
  expect_refusal(fit_dosed(c(TRUE, TRUE, TRUE), "later"), "events", "`before` or `after`")
  expect_refusal(de_solve(bolus, 0:1, c(A = 0, k = 0, V = 1),
                          events = cbind(doses, sampled = "after"),
                          solver = "desolve"), "unsupported", "after")
})
