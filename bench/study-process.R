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

analyse_series <- function(data, ar1) {
  fit_with <- function(...) quietly(de_fit(model, data, truth, ..., control = de_control(threads = 1L)))
  covers <- function(fit) {
    limits <- confint(fit, names(truth))
    (limits[, 1L] <= truth & truth <= limits[, 2L]) %in% TRUE
  }
  plain <- fit_with(noise = "lognormal")
  fit <- fit_with(noise = noise_lognormal(ar1 = ar1), process = if (!ar1) "proportional")
  checks <- de_diagnose(plain)
  c(covers(plain), covers(fit), checks$status[checks$check == "autocorrelation"] == "warning",
    !fit$converged, checks$value[checks$check == "autocorrelation"], coef(fit)[1:3], sqrt(diag(vcov(fit)))[1:3], if (ar1) 0 else fit$estimate$warm$levels)
}

study_coverage <- function(phi, level, ar1, replicates = as.integer(Sys.getenv("N", 500L))) {
  set.seed(round(100 * (phi + level)))
  series <- replicate(replicates, simulate_series(phi, level), simplify = FALSE)
  t <- system.time(results <- simplify2array(parallel::mclapply(series, analyse_series, ar1)))[[3]]
  saveRDS(results, sprintf("/tmp/s/cov-%g-%g-%s.rds", phi, level, ar1))
  cat(phi, level, ar1, t, "s:", round(rowMeans(results), 3), "sd", round(apply(results[10:12,],1,sd),4), "\n  z>", sapply(c(1.75,2.05,2.33,2.6,3), function(z) mean(results[9,]*11>z)), "\n")
}
study_coverage(0,0,FALSE); study_coverage(0,0,TRUE); study_coverage(.7,0,TRUE); study_coverage(0,.05,FALSE); study_coverage(0,.15,FALSE)
