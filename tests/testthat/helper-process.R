nile_data <- function() data.frame(time = 0:99, x = c(datasets::Nile))

fit_nile <- function(data = nile_data(), start = c(k = 0.1, mu = 900), fixed = c(x = 1100), ...,
                     process = "additive") {
  de_fit(de_model(d(x) ~ k * (mu - x)), data, start, fixed, ..., process = process,
         control = de_control(restarts = 0L))
}

# The covariance of Ornstein and Uhlenbeck's process, which is known at time zero.
reverting_covariance <- function(a, b, k, level) {
  level^2 / (2 * k) * (exp(-k * abs(outer(a, b, "-"))) - exp(-k * outer(a, b, "+")))
}

# The errors one step ahead of a normal vector, in their own standard deviations, with its log
# density.
innovations <- function(errors, covariance) {
  root <- chol(covariance)
  whitened <- backsolve(root, errors, transpose = TRUE)
  structure(whitened, log_density = sum(dnorm(whitened, log = TRUE), -log(diag(root))))
}

log_normal_density <- function(errors, covariance) {
  attr(innovations(errors, covariance), "log_density")
}

# Euler's method for d log(x) = rate(x) dt + level dW.
noisy_logs <- function(rate, initial, level, times, steps = 20L) {
  Reduce(function(x, step) {
    for (i in seq_len(steps)) x <- x * exp(rate(x) * step + level * sqrt(step) * rnorm(1L))
    x
  }, diff(times) / steps, initial, accumulate = TRUE)
}

noisy_logistic <- function(times = 0:60, r = 0.3) {
  noisy_logs(function(x) r * (1 - x / 200), 10, 0.12, times)
}

fit_noisy_logistic <- function(data, ...) {
  de_fit(de_model(d(N) ~ r * N * (1 - N / K)), data, ..., process = "proportional")
}

huron_data <- function() data.frame(time = 0:97, y = c(datasets::LakeHuron))

fit_huron <- function(data = huron_data(), ..., noise = noise_normal(ar1 = TRUE)) {
  de_fit(de_model(d(y) ~ b), data, ..., noise = noise)
}

expect_within_errors <- function(fit, truth, errors = 3) {
  testthat::expect_true(fit$converged)
  gaps <- (coef(fit)[names(truth)] - truth) / sqrt(diag(vcov(fit)))[names(truth)]
  testthat::expect_lt(max(abs(gaps)), errors)
}
