test_that("the covariance is that of nls() and glm()", {
  local_textbook()
  expect_same(vcov(fit_sigmoid()), vcov(sigmoid_nls()), 1e-3)
  data <- transform(growth_data(), N = round(N))
  oracle <- glm(N ~ time, poisson, data)
  chain <- rbind(c(0, 1), c(exp(coef(oracle)[[1L]]), 0))
  expect_same(vcov(fit_growth(data, noise = "poisson")), chain %*% vcov(oracle) %*% t(chain))
})

test_that("at a low weight the covariance and degrees of freedom allow for the spline", {
  local_textbook()
  # The response of a fit to each observation in turn gives both, by differences.
  data <- growth_data(0.02)
  refit <- function(data) {
    with_warnings(fit_growth(data, method = profiling(weight = 5, knots = 20),
                             control = de_control(tolerance = 1e-8, restarts = 0)))$value
  }
  fit <- refit(data)
  response <- vapply(1:20, function(i) {
    moved <- refit(transform(data, N = N * exp(1e-4 * (1:20 == i))))
    c(coef(moved) - coef(fit), log(fitted(moved) / fitted(fit))[[i]]) / 1e-4
  }, double(3L))
  expect_gt(sum(response[3L, ]), 4)
  expect_same(nobs(fit) - df.residual(fit), sum(response[3L, ]), 0.01)
  expect_same(vcov(fit), sigma(fit)^2 * tcrossprod(response[1:2, ]), 0.01)
})
