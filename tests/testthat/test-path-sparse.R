# With many states, the splines' equations are factorised as a sparse matrix and not as a band.

# Pairs of states that share their parameters and nothing else.
paired_model <- function(n) {
  i <- seq_len(n)
  de_model(lapply(c(sprintf("d(a%d) ~ r * a%d * (1 - a%d / K)", i, i, i),
                    sprintf("d(b%d) ~ a%d - lag(b%d, 0.5)", i, i, i), "both ~ b1 + b2"), str2lang))
}

test_that("states that nothing observes leave a fit and its bands as they are", {
  withr::local_seed(1)
  starts <- function(n) stats::setNames(rep(c(0.2, 1), each = n), paired_model(n)$states)
  data <- de_solve(paired_model(2L), 0:12 / 2, c(r = 1, K = 3, starts(2L)))[c("time", "b1", "a2")]
  data[-1L] <- data[-1L] + rnorm(26L, 0, 0.05)
  fits <- lapply(c(2L, 150L), function(n) {
    suppressWarnings(de_fit(
      paired_model(n), data, c(r = 0.9, K = 2.8), starts(n), history = starts(n)[n + seq_len(n)],
      noise = noise_normal(pooled = TRUE), method = profiling(1e4, knots = 25),
      control = de_control(restarts = 0)
    ))
  })
  expect_true(fits[[2L]]$converged)
  errors <- sqrt(diag(vcov(fits[[1L]])))
  expect_lt(max(abs(coef(fits[[2L]]) - coef(fits[[1L]])) / errors), 0.05)
  expect_close(sqrt(diag(vcov(fits[[2L]]))), errors, 0.01)
  bands <- lapply(fits, function(fit) {
    predict(fit, data.frame(time = 1:5), se.fit = TRUE)$se.fit$both
  })
  expect_close(bands[[2L]], bands[[1L]], 0.01)
})
