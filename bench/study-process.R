# Coverage of 95% intervals where the errors are correlated or the dynamics noisy, and how often a
# plain fit warns. For vignette("delays").

source("bench/study-common.R")

model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
truth <- c(r = 1, K = 2, tau = 1.9)
times <- seq(0, 30, by = 0.25)

# By Euler's method, which shares nothing with the fit. The history is constant, at one.
noisy_path <- function(level, step = 0.001) {
  lag <- round(truth[["tau"]] / step)
  z <- double(lag + 1L)
  while (length(z) <= lag + max(times) / step) {
    rates <- truth[["r"]] * (1 - exp(utils::tail(z, lag + 1L)[seq_len(lag)]) / truth[["K"]])
    z <- c(z, z[[length(z)]] + cumsum(step * rates + level * sqrt(step) * rnorm(lag)))
  }
  z[lag + 1L + round(times / step)]
}

simulate_series <- function(phi, level) {
  errors <- stats::filter(rnorm(length(times)) * c(1, rep(sqrt(1 - phi^2), length(times) - 1L)),
                          phi, "recursive")
  data.frame(time = times, X = exp(noisy_path(level) + 0.1 * c(errors)))
}

# Whether the plain fit and the one that matches the data cover the truth, and the former warns.
analyse_series <- function(data, phi, level) {
  fit_with <- function(...) {
    quietly(de_fit(model, data, truth, ..., control = textbook(threads = 1L)))
  }
  covers <- function(fit) {
    limits <- wald(fit, names(truth))
    (limits[, 1L] <= truth & truth <= limits[, 2L]) %in% TRUE
  }
  plain <- fit_with(noise = "lognormal")
  fit <- fit_with(noise = noise_lognormal(ar1 = phi > 0), process = if (level > 0) "proportional")
  checks <- de_diagnose(plain)
  c(covers(plain), covers(fit), checks$status[checks$check == "autocorrelation"] == "warning",
    !fit$converged)
}

study_coverage <- function(phi, level, replicates = 500L) {
  set.seed(round(100 * (phi + level)))
  series <- replicate(replicates, simulate_series(phi, level), simplify = FALSE)
  shares <- rowMeans(simplify2array(parallel::mclapply(series, analyse_series, phi, level)))
  data.frame(phi, level, replicates, coefficient = names(truth), plain = shares[1:3],
             matching = shares[4:6], warned = shares[[7L]], failed = shares[[8L]], row.names = NULL)
}

run_part("hutchinson-noisy", do.call(rbind,
                                     Map(study_coverage, c(0, 0.7, 0, 0), c(0, 0, 0.05, 0.15))))
