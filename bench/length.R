# How the cost of a fit with process noise grows with the length of its series.

source("bench/common.R")

# A whole fit to `n` simulated values of Hutchinson's equation, with noise of both kinds.
series <- quote(function(n) {
  set.seed(1L)
  z <- double(95L)
  while (length(z) < 95L + 25L * n / 2) {
    z <- c(z, z[[length(z)]] + cumsum(0.02 * (1 - exp(utils::tail(z, 95L)) / 2) +
                                        rnorm(95L, 0, 0.15 * sqrt(0.02))))
  }
  at <- seq(0, by = 12L, length.out = n)
  data <- data.frame(time = 0.02 * at, X = exp(z[95L + at] + rnorm(n, 0, 0.1)))
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
  function() {
    fit <- de_fit(model, data, c(r = 0.8, K = 2.5, tau = 1.7), noise = "lognormal",
                  process = "proportional")
    check_agreement(coef(fit)[c("r", "K", "tau")], c(1, 2, 1.9), 0.05, "Hutchinson")
  }
})
sizes <- c(10000L, 1000L)
seconds <- do.call(time_together, lapply(sizes, eval(series)))
memory <- vapply(sizes, function(n) peak_memory(bquote(job <- (.(series))(.(n))), quote(job())), 1)
job <- "10,000 observations with process noise"
report(job, "1,000 observations", seconds[[1L]], seconds[[2L]], 12, at_most = TRUE)
report(job, "1,000 observations", memory[[1L]], memory[[2L]], 12, at_most = TRUE, unit = "MiB")
