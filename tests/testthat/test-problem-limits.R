line <- de_model(y ~ a + b * t)
readings <- with_seed(1L, data.frame(time = 1:40, y = 1:40 / 2 + rnorm(40L, 0, 2),
                                     floor = c(5, 3, NA, 4), ceiling = 16))

test_that("limits by row and from above give the fit of survreg()", {
  skip_if_not_installed("survival")
  local_textbook()
  for (family in c("normal", "lognormal")) {
    data <- if (family == "normal") readings else cbind(readings[1L], exp(readings[-1L] / 5))
    is_low <- (data$y <= data$floor) %in% TRUE
    is_high <- data$y >= data$ceiling
    span <- survival::Surv(ifelse(is_low, NA, pmin(data$y, data$ceiling)),
                           ifelse(is_high, NA, ifelse(is_low, data$floor, data$y)),
                           type = "interval2")
    peer <- survival::survreg(span ~ time, data, dist = sub("^normal", "gaussian", family))
    fit <- de_fit(if (family == "normal") line else de_model(y ~ exp(a + b * t)), data,
                  noise = get(paste0("noise_", family))(limit = "floor",
                                                        upper_limit = data$ceiling[[1L]]))
    expect_log_lik(fit, peer$loglik[[2L]])
    expect_close(coef(fit), coef(peer), 1e-3, floor = 0.1)
    expect_identical(censored_side(fit), is_high - is_low)
  }
})

test_that("censored residuals are those to be expected on their side", {
  fit <- de_fit(line, readings, noise = noise_normal(limit = "floor", upper_limit = "ceiling"))
  for (i in which(is_censored(fit))) {
    ends <- if (readings$y[[i]] < 16) c(-Inf, readings$floor[[i]]) else c(16, Inf)
    ends <- (ends - fitted(fit)[[i]]) / sigma(fit)
    expected <- integrate(function(z) z * dnorm(z), ends[[1L]], ends[[2L]])$value /
      diff(pnorm(ends))
    expect_close(c(residuals(fit, "pearson")[[i]], residuals(fit, "response")[[i]]),
                 expected * c(1, sigma(fit)), 1e-4, floor = 1e-3)
    expect_identical(sign(residuals(fit)[[i]]), sign(expected))
  }
  checked <- de_validate(fit, origins = 30)
  expect_identical(is.na(checked$pit), readings$y[31:40] >= 16)
  expect_true(all(checked$upper <= 16, checked$log_score[is.na(checked$pit)] > log(0.01)))
})

test_that("an `sd` formula goes with an upper limit as with its mirror", {
  fit <- function(data, ...) de_fit(line, data, noise = noise_normal(sd = ~ exp(s + g * t), ...))
  above <- fit(readings, upper_limit = 16)
  below <- fit(transform(readings, y = -y), limit = -16)
  expect_log_lik(above, below)
  expect_close(coef(above), coef(below) * c(-1, -1, 1, 1), 1e-3, floor = 0.1)
})

test_that("a zero is certain to be under a limit on a noisy path too", {
  data <- data.frame(time = 0:9, y = c(0, 3.1, 4.4, 3.7, 3.3, 2.2, 1.9, 1.2, 1.1, 0.6))
  fit <- function(data) {
    suppressWarnings(de_fit(de_model(d(x) ~ -k * x, y ~ x * (1 - exp(-t))), data, t0 = 0,
                            noise = noise_lognormal(limit = 0.05), process = "proportional"))
  }
  expect_log_lik(fit(data), fit(data[-1L, ]), 0.01)
})

test_that("limits that make no sense are refused", {
  expect_refusal(de_fit(line, readings, noise = noise_normal(limit = "floor", upper_limit = 4)),
                 "data",
                 "not below")
  expect_refusal(de_fit(line, transform(readings, floor = 0), noise = noise_lognormal("floor")),
                 "data",
                 "not above zero")
  expect_error(de_fit(line, readings, noise = noise_normal(limit = "LOD")), "LOD",
               class = "lagfit_error")
  expect_refusal(noise_normal(upper_limit = 3, ar1 = TRUE), "argument", "`limit`")
})
