# Effective draws per second beside rstan and deBInfer, each on one thread and with its warm-up. The
# data are read from the folder LAGFIT_REFERENCE_DATA.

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

if (has_peer("deBInfer")) {
  spores <- stats::setNames(reference("chytrid"), c("time", "Z"))
  shapes <- list(sr = c(5, 1), muz = c(5, 1), ds = c(1, 1), eta = c(1, 0.25), Tmin = c(40, 10))
  priors <- c(fs ~ beta(1, 1), lapply(names(shapes), function(name) {
    eval(bquote(.(as.name(name)) ~ gamma(.(shapes[[name]][[1L]]), .(shapes[[name]][[2L]]))))
  }))
  own <- ours(de_model(d(C) ~ -(sr + muz) * C, d(S) ~ sr * fs * lag(C, Tmin) - ds * S,
                       d(Z) ~ eta * S - (sr + muz) * Z, seen ~ Z + 0.01),
              spores, observe = c(seen = "Z"), fixed = c(C = 120, S = 0, Z = 0), history = c(C = 0),
              t0 = 0, noise = "poisson", priors = priors)
  rates <- function(t, y, p) {
    settled <- if (t > p[["Tmin"]]) deSolve::lagvalue(t - p[["Tmin"]], 1L) else 0
    loss <- p[["sr"]] + p[["muz"]]
    list(c(-loss * y[[1L]], p[["sr"]] * p[["fs"]] * settled - p[["ds"]] * y[[2L]],
           p[["eta"]] * y[[2L]] - loss * y[[3L]]))
  }
  observed <- function(data, sim.data, samp) { # nolint: object_name_linter.
    means <- sim.data[match(data$time, sim.data[, 1L]), "Z"]
    sum(stats::dpois(data$Z, pmax(means, 0) + 0.01, log = TRUE))
  }
  free <- lapply(c(names(shapes), "fs"), function(name) {
    deBInfer::debinfer_par(
      name, "de", FALSE, own$means[[name]], prior = if (name == "fs") "beta" else "gamma",
      hypers = if (name == "fs") list(shape1 = 1, shape2 = 1) else
        list(shape = shapes[[name]][[1L]], rate = shapes[[name]][[2L]]),
      prop.var = (0.1 * own$sds[[name]])^2, samp.type = "rw"
    )
  })
  first <- Map(deBInfer::debinfer_par, c("C", "S", "Z"), "init", TRUE, c(120, 0, 0))
  other <- per_thousand(function() {
    chain <- deBInfer::de_mcmc(1500L, spores, rates, observed,
                               do.call(deBInfer::setup_debinfer, unname(c(free, first))),
                               Tmax = max(spores$time), data.times = c(0, unique(spores$time)),
                               cnt = 1e6, plot = FALSE, solver = "dede",
                               verbose.mcmc = FALSE)$samples
    array(chain, c(nrow(chain), 1L, ncol(chain)), list(NULL, NULL, colnames(chain)))
  })
  compare("1000 effective draws, chytrid", "deBInfer, from the posterior mean", own, other, 100)
}
