# Effective draws per second beside rstan, each on one thread and with its warm-up. The data are
# read from the folder LAGFIT_REFERENCE_DATA.

source("bench/common.R")

reference <- function(name) {
  utils::read.csv(file.path(Sys.getenv("LAGFIT_REFERENCE_DATA"), paste0(name, ".csv")))
}

# Seconds of processor time for 1000 effective draws of the worst variable. `run` returns an array
# by draw, chain and variable.
per_thousand <- function(run) {
  seconds <- system.time(draws <- run())[["user.self"]]
  list(seconds = 1000 * seconds / min(apply(draws, 3L, posterior::ess_bulk)),
       means = apply(draws, 3L, mean), sds = apply(draws, 3L, stats::sd))
}

ours <- function(...) {
  arguments <- list(...)
  per_thousand(function() suppressWarnings(de_sample(do.call(de_fit, arguments), seed = 1L))$draws)
}

compare <- function(job, peer, own, other, target) {
  shared <- intersect(names(own$means), names(other$means))
  cat("The means differ by up to",
      signif(max(abs(own$means[shared] - other$means[shared]) / own$sds[shared]), 2L), "sd.\n")
  report(job, peer, own$seconds, other$seconds, target)
}

if (has_peer("rstan")) {
  pelts <- reference("lynx_hare")
  own <- ours(de_model(d(hare) ~ (a - b * lynx) * hare, d(lynx) ~ (e * hare - g) * lynx), pelts,
              time = names(pelts)[[1L]], noise = "lognormal", lower = c(a = 0, b = 0, g = 0, e = 0),
              priors = list(a ~ normal(1, 0.5), g ~ normal(1, 0.5), b ~ normal(0.05, 0.05),
                            e ~ normal(0.05, 0.05), hare ~ lognormal(log(10), 1),
                            lynx ~ lognormal(log(10), 1), sigma() ~ lognormal(-1, 1)))
  # Debian's BH leaves Boost with the system's headers.
  boost <- if (!nzchar(system.file("include", package = "BH"))) "/usr/include"
  stan <- rstan::stan_model(boost_lib = boost, model_code = "
    functions {
      real[] rates(real t, real[] y, real[] p, real[] reals, int[] integers) {
        return {(p[1] - p[2] * y[2]) * y[1], (p[4] * y[1] - p[3]) * y[2]};
      }
    }
    data { int n; real times[n]; real pelts[n + 1, 2]; }
    parameters {
      real<lower=0> a; real<lower=0> b; real<lower=0> g; real<lower=0> e;
      real<lower=0> hare; real<lower=0> lynx; real<lower=0> sigma[2];
    }
    model {
      real first[2] = {hare, lynx};
      real y[n, 2] = integrate_ode_rk45(rates, first, 0, times, {a, b, g, e}, rep_array(0.0, 0),
                                        rep_array(0, 0), 1e-6, 1e-6, 1000);
      a ~ normal(1, 0.5); g ~ normal(1, 0.5); b ~ normal(0.05, 0.05); e ~ normal(0.05, 0.05);
      first ~ lognormal(log(10), 1); sigma ~ lognormal(-1, 1);
      for (k in 1:2) {
        pelts[1, k] ~ lognormal(log(first[k]), sigma[k]);
        pelts[2:, k] ~ lognormal(log(y[, k]), sigma[k]);
      }
    }")
  start <- c(as.list(own$means[c("a", "b", "g", "e", "hare", "lynx")]), list(sigma = c(0.25, 0.25)))
  other <- per_thousand(function() {
    as.array(rstan::sampling(
      stan, list(n = 20L, times = 1:20, pelts = as.matrix(pelts[c("hare", "lynx")])), iter = 1500L,
      warmup = 500L, seed = 1L, refresh = 0L, init = rep(list(start), 4L),
      control = list(metric = "dense_e")
    ))[, , 1:8]
  })
  compare("1000 effective draws, lynx and hare", "rstan, with a dense metric and a good start", own,
          other, 3)
}
