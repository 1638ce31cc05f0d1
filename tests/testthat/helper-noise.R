decay_equation <- de_model(d(X) ~ -k * X)

# Exponential decay from 10 at the rate 0.3, with the standard deviation `sd(mean, w)`.
noisy_decay <- function(sd, n = 40L, seed = 1L) {
  with_seed(seed, {
    data <- data.frame(time = seq(0, 10, length.out = n), w = sample(c(1, 4, 25), n, TRUE))
    mean <- 10 * exp(-0.3 * data$time)
    data$s <- sd(mean, data$w)
    data$X <- stats::rnorm(n, mean, data$s)
    data
  })
}

weighted_decay <- noisy_decay(function(mean, w) 0.4 / sqrt(w))
combined_decay <- noisy_decay(function(mean, w) sqrt(0.1^2 + (0.08 * mean)^2), 120L)
combined_sd <- ~ sqrt(a^2 + (b * X)^2)

logistic_share <- de_model(d(P) ~ r * P * (1 - P))
logistic_counts <- with_seed(2L, {
  data <- data.frame(time = 0:24, n = sample(10:60, 25L, TRUE))
  data$P <- stats::rbinom(25L, data$n, stats::plogis(-4 + 0.4 * data$time))
  data
})

# The maximum of a log-likelihood, as `par` and `value`.
likeliest <- function(start, log_likelihood) {
  control <- list(fnscale = -1, parscale = abs(start), reltol = 1e-14, maxit = 10000L)
  found <- stats::optim(start, log_likelihood, control = control)
  stats::optim(found$par, log_likelihood, method = "BFGS", control = control)
}
