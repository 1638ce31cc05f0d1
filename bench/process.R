# Process noise: the blowflies beside a particle filter and pomp's iterated filtering.

source("bench/common.R")

start <- c(r = 0.2, K = 2, tau = 9)
ours <- function() {
  de_fit(de_catalog("hutchinson"), blowfly, start, time = "day", observe = c(X = "count"),
         noise = "lognormal", process = "proportional")
}
fit <- ours()
found <- as.list(c(coef(fit), s = tidy(fit, effects = "ran_pars")$estimate[[1L]], sigma = 0))

# The delay is longer than the two days between counts. So given a particle's past, its next count
# is exactly lognormal, and its path to there is a Brownian bridge. That filter holds with no error
# of observation too. A column of `z` is a step of log X, and the last is the newest.
particle_filter <- function(p, particles = 4000L, steps = 8L) {
  h <- 2 / steps
  shocks <- function(n) matrix(rnorm(particles * n, 0, p$s * sqrt(h)), particles)
  sums <- function(x) x %*% upper.tri(diag(ncol(x)), diag = TRUE)
  y <- log(blowfly$count)
  window <- ceiling(p$tau / h) + 2L
  variance <- 2 * p$s^2 + p$sigma^2
  update_end <- function(mean, y) {
    gain <- 2 * p$s^2 / variance
    rnorm(particles, mean + gain * (y - mean), sqrt(gain) * p$sigma)
  }
  total <- stats::dnorm(y[[1L]], log(p$X), sqrt(variance), log = TRUE)
  z <- update_end(log(p$X), y[[1L]]) + cbind(sums(shocks(window - 1L))[, (window - 1L):1], 0)
  place <- window + seq_len(steps) - 0.5 - p$tau / h
  share <- rep(place %% 1, each = particles)
  for (count in y[-1L]) {
    lagged <- (1 - share) * z[, floor(place)] + share * z[, floor(place) + 1L]
    drift <- z[, window] + sums(h * p$r * (1 - exp(lagged) / (1000 * p$K)))
    weights <- stats::dnorm(count, drift[, steps], sqrt(variance))
    total <- total + log(mean(weights))
    kept <- sample.int(particles, replace = TRUE, prob = weights)
    path <- drift[kept, ] + sums(shocks(steps))
    path <- path + outer(update_end(drift[kept, steps], count) - path[, steps],
                         seq_len(steps) / steps)
    z <- cbind(z[kept, -seq_len(steps)], path)
  }
  total - sum(y)
}

set.seed(1L)
filtered <- replicate(5L, particle_filter(found))
cat(sprintf("logLik %.2f; by the particle filter %.2f (standard error %.2f)\n", logLik(fit),
            mean(filtered), stats::sd(filtered) / sqrt(5)))
report("Blowflies with process noise: distance of logLik from a particle filter", "one",
       abs(logLik(fit) - mean(filtered)), 1, 1, at_most = TRUE, unit = "")
seconds <- time_together(ours)
report("Blowflies with process noise, from a start", "a second", seconds, 1, 1, at_most = TRUE)

# Its states are log X in steps of half a day, the newest first. The plain model is as pomp's manual
# would have it. The `guided` one looks ahead to the next count, as the filter above does.
as_pomp <- function(guided) {
  advance <- "
    double *z = &z0, place = fmin(fmax(2 * tau - 0.5, 0), 38);
    int i = place;
    expected = z0;
    for (int step = 0; step < 4; step++) {
      double lagged = z[i] + (place - i) * (z[i + 1] - z[i]);
      double drift = 0.5 * r * (1 - exp(lagged) / (1000 * K));
      memmove(z + 1, z, 39 * sizeof(double));
      z[0] += drift + s * M_SQRT1_2 * norm_rand();
      expected += drift;
    }"
  steer <- "
    double gain = 2 * s * s / (2 * s * s + sigma * sigma);
    double gap = rnorm(expected + gain * (ahead - expected), sqrt(gain) * sigma) - z[0];
    for (int step = 0; step < 4; step++) z[step] += gap * (4 - step) / 4;"
  pomp::pomp(
    blowfly[c("day", "count")], times = "day", t0 = 0,
    statenames = c(paste0("z", 0:39), "expected"),
    paramnames = c("r", "K", "tau", "X", "s", "sigma"), covarnames = "ahead",
    covar = pomp::covariate_table(day = blowfly$day, ahead = log(c(blowfly$count[-1L], 1)),
                                  times = "day"),
    partrans = pomp::parameter_trans(log = c("r", "K", "tau", "X", "s", "sigma")),
    rinit = pomp::Csnippet(paste(
      "double *z = &z0; expected = log(X);",
      if (guided) sprintf("z[0] = rnorm(log(%d), sigma);", blowfly$count[[1L]]) else
        "z[0] = rnorm(expected, s * M_SQRT2);",
      "for (int i = 1; i < 40; i++) z[i] = rnorm(z[i - 1], s * M_SQRT1_2);"
    )),
    rprocess = pomp::discrete_time(pomp::Csnippet(paste(advance, if (guided) steer)), 2),
    dmeasure = pomp::Csnippet(sprintf("lik = dlnorm(count, %s, give_log);", if (guided) {
      "expected, sqrt(2 * s * s + sigma * sigma)"
    } else {
      "z0, sigma"
    })),
    globals = pomp::Csnippet("#include <string.h>")
  )
}

# The time until the filter above puts its estimates within one of ours, checked every ten passes,
# or until it gives up after 150; and how far short they then are.
iterated_filtering <- function(object, particles) {
  steps <- pomp::rw_sd(r = 0.02, K = 0.02, tau = 0.01, s = 0.02, sigma = 0.02,
                       X = ivp(0.1)) # nolint: object_usage_linter.
  run <- NULL
  seconds <- 0
  for (round in 1:15) {
    seconds <- seconds + system.time(run <- if (round == 1L) {
      pomp::mif2(object, Nmif = 10L, params = c(start, X = 948, s = 0.2, sigma = 0.2),
                 Np = particles,
                 rw.sd = steps, cooling.fraction.50 = 0.25)
    } else {
      pomp::continue(run, Nmif = 10L)
    })[["user.self"]]
    gap <- mean(filtered) - particle_filter(as.list(pomp::coef(run)), 1000L)
    if (gap < 1) break
  }
  c(seconds = seconds, gap = gap)
}

if (has_peer("pomp")) {
  for (guided in c(FALSE, TRUE)) {
    tried <- vapply(if (guided) c(200L, 1000L) else 2000L, iterated_filtering, double(2L),
                    object = as_pomp(guided))
    print(tried)
    is_there <- tried["gap", ] < 1
    peer <- paste0("pomp's iterated filtering in C", if (guided) ", guided by hand",
                   if (!any(is_there)) sprintf(", stopped %.1f short", min(tried["gap", ])))
    report("Blowflies with process noise, from a start", peer, seconds,
           if (any(is_there)) min(tried["seconds", is_there]) else max(tried["seconds", ]), 100)
  }
}
