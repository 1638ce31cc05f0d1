# Runs the job that the argument names, for bench/released.R. It prints the seconds of processor
# time, and then a number on which the versions must agree.

library(lagfit)
options(lagfit.threads = 1L)

reference <- function(name) file.path(Sys.getenv("LAGFIT_REFERENCE_DATA"), name)

time_fit <- function(..., calls = 1L) {
  arguments <- list(...)
  seconds <- double(calls)
  for (i in seq_len(calls)) {
    seconds[[i]] <- system.time(fit <- do.call(de_fit, arguments))[["user.self"]]
  }
  c(stats::median(seconds), logLik(fit))
}

time_petab <- function(name) {
  utils::untar(reference("petab.tar.xz"), exdir = tempdir())
  problem <- read_petab(Sys.glob(file.path(tempdir(), "petab/benchmark", name, "*.yaml")))
  time_fit(problem, start = problem$arguments$start)
}

# For 1000 effective draws of the worst variable.
time_sample <- function(fit, chains) {
  force(fit)
  seconds <- system.time(draws <- de_sample(fit, chains, seed = 1L)$draws)[["user.self"]]
  c(1000 * seconds / min(apply(draws, 3L, posterior::ess_bulk)), mean(draws[, , 1L]))
}

reverting <- de_model(d(x) ~ k * (mu - x))
jobs <- list(
  pooled = function() {
    set.seed(1L)
    data <- expand.grid(time = c(0.25, 0.5, 1, 2, 4, 8, 12, 24), id = 1:1000)
    data$dose <- stats::runif(1000L, 2, 6)[data$id]
    data$conc <- 2.1 * data$dose * (exp(-0.08 * data$time) - exp(-1.5 * data$time)) +
      stats::rnorm(nrow(data), 0, 0.5)
    time_fit(de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc), data, unit = "id", t0 = 0,
             fixed = c(conc = 0), known = c(A = "dose"), calls = 3L)
  },
  nile = function() {
    time_fit(reverting, data.frame(time = 0:99, x = c(Nile)), fixed = c(x = 1100),
             process = "additive", calls = 3L)
  },
  rings = function() {
    time_fit(reverting, data.frame(time = 1:2000, x = treering[1:2000]), process = "additive")
  },
  bachmann = function() time_petab("Bachmann*"),
  lucarelli = function() time_petab("Lucarelli*"),
  chytrid = function() {
    model <- de_model(d(C) ~ -(sr + muz) * C, d(S) ~ sr * fs * lag(C, Tmin) - ds * S,
                      d(Z) ~ eta * S - (sr + muz) * Z, seen ~ Z + 0.01)
    spores <- stats::setNames(utils::read.csv(reference("chytrid.csv")), c("time", "Z"))
    priors <- list(fs ~ beta(1, 1), sr ~ gamma(5, 1), muz ~ gamma(5, 1), ds ~ gamma(1, 1),
                   eta ~ gamma(1, 0.25), Tmin ~ gamma(40, 10))
    time_sample(de_fit(model, spores, observe = c(seen = "Z"), fixed = c(C = 120, S = 0, Z = 0),
                       history = c(C = 0), t0 = 0, noise = "poisson", priors = priors), 4L)
  },
  chicks = function() {
    chicks <- data.frame(time = ChickWeight$Time, N = ChickWeight$weight, diet = ChickWeight$Diet,
                         id = as.character(ChickWeight$Chick))
    time_sample(de_fit(de_model(d(N) ~ r * N * (1 - N / K)), chicks, unit = "id",
                       effects = list(log(r) ~ diet + (1 | id), log(K) ~ (1 | id), N ~ 1),
                       noise = "lognormal"), 1L)
  }
)
writeLines(format(suppressWarnings(jobs[[commandArgs(TRUE)]]()), digits = 12L))
