# The ten-year sharpshooter ensemble: beside a loop over deSolve, on two threads, with ten times the
# members, and the memory of the whole analysis. Run it from the top folder.

source("bench/sharpshooter.R")

library_name <- load_c("sharpshooter", "
#include <math.h>
#include <R.h>
#include <R_ext/Rdynload.h>
#define DAYS 4018
static double p[6 + 2 * DAYS + 23];
#define A1 p[0]
#define TAU p[1]
#define START p[2]
#define FIRST_DAY p[3]
#define DE p[4]
#define DA p[5]
static const double *low = p + 6, *high = p + 6 + DAYS, *eggs = p + 6 + 2 * DAYS;
static void (*lagvalue)(double, int *, int, double *);
void init(void (*set)(int *, double *)) {
  int n = sizeof p / sizeof *p;
  set(&n, p);
  lagvalue = (void (*)(double, int *, int, double *))R_GetCCallable(\"deSolve\", \"lagvalue\");
}
static double between(const double *y, double at) {
  int i = (int)at;
  return y[i] + (at - i) * (y[i + 1] - y[i]);
}
static double heat(double t) {
  double least = between(low, t - FIRST_DAY - 1.0 / 6);
  double most = between(high, t - FIRST_DAY - 2.0 / 3);
  return least + (most - least) * (1 + cos(2 * M_PI * (t - 2.0 / 3))) / 2;
}
static double hatch(double x) {
  return fmax(0, exp(0.002 * x) - exp(0.002 * 47.1 - (47.1 - x) / 3.61) - 1.03);
}
void rates(int *n, double *t, double *y, double *f, double *out, int *ip) {
  int first = 0;
  double x = heat(*t - 180), past;
  if (*t - TAU > START) lagvalue(*t - TAU, &first, 1, &past);
  else past = between(eggs, 21 + (*t - TAU - START) / 14);
  f[0] = fmax(0, -701.19 + A1 * x - 1.113 * x * x) /
    fmax(20, -1616.2 + 147.92 * x - 3.0264 * x * x) * y[1] - (hatch(x) + DE) * y[0];
  f[1] = hatch(heat(*t - 180 - TAU)) * past - DA * y[1];
}")

dates <- c(start, surveys$date)
members <- function(n_a1, n_tau) {
  list(a1 = point_masses(seq(56, 57.7, length.out = n_a1)),
       tau = point_masses(seq(60.3, 170.6, length.out = n_tau)))
}
# nolint start: object_usage_linter.
ours <- function(masses, rtol = solver$rtol, threads = 1L) {
  old <- options(lagfit.threads = threads)
  on.exit(options(old))
  as.matrix(de_solve(model, dates, c(known, masses), history,
                     solver = de_solver(rtol = rtol))[c("E", "A")])
}
theirs <- function(masses, settings) {
  grid <- expand.grid(lapply(masses, `[[`, "nodes"))
  solutions <- Map(function(a1, tau) {
    values <- c(a1, tau, start, known$Tmin$times[[1L]], known$dE, known$dA, known$Tmin$values,
                known$Tmax$values, early$eggs, early$eggs[[22L]])
    deSolve::dede(c(E = early$eggs[[22L]], A = early$adults[[22L]]), as.double(dates), "rates",
                  values, dllname = library_name, initfunc = "init", rtol = settings$rtol,
                  atol = settings$rtol / 100, hmax = settings$hmax, maxsteps = 1e6,
                  control = list(mxhist = 2e5))[, 2:3]
  }, grid$a1, grid$tau)
  Reduce(`+`, solutions) / nrow(grid)
}
# nolint end

# deSolve gets its quickest settings among those whose error is at most twice ours. The reference is
# the solver of single members, which locates every kink.
trial <- members(3L, 1L)
reference <- Reduce(`+`, lapply(trial$a1$nodes, function(a1) {
  as.matrix(de_solve(model, dates, c(known, a1 = a1, tau = trial$tau$nodes), history)[c("E", "A")])
})) / 3
error <- function(found) max(abs(found / reference - 1))
our_error <- error(ours(trial))
choices <- expand.grid(rtol = 10^-(4:8), hmax = c(0.5, 0.25, 0.125))
choices[c("seconds", "error")] <- t(vapply(seq_len(nrow(choices)), function(i) {
  c(system.time(found <- theirs(trial, choices[i, ]))[["user.self"]], error(found))
}, double(2L)))
choices <- choices[choices$error <= 2 * our_error, ]
settings <- choices[which.min(choices$seconds), ]
cat(sprintf("Largest relative error: ours %.2g, deSolve's %.2g at rtol %g and hmax %g\n", our_error,
            settings$error, settings$rtol, settings$hmax))

masses <- members(17L, 2L)
check_agreement(ours(masses), theirs(masses, settings), 10 * our_error, "The ensemble")
times <- time_together(ours = function() ours(masses), theirs = function() theirs(masses, settings))
report("Ten-year ensemble, 17 birth rates by 2 delays", "deSolve::dede in C", times[["ours"]],
       times[["theirs"]], target = 4)

masses <- members(1L, 8L)
times <- time_together(ours = function() ours(masses), theirs = function() theirs(masses, settings))
report("Ten-year ensemble, 8 delays alone", "deSolve::dede in C", times[["ours"]],
       times[["theirs"]], target = 1.5)

masses <- members(17L, 8L)
stopifnot(identical(ours(masses), ours(masses, threads = 2L)))
times <- time_together(one = function() ours(masses), two = function() ours(masses, threads = 2L))
report("Two threads: an ensemble", "one thread", times[["two"]], times[["one"]], target = 1.8)

few <- members(17L, 2L)
many <- members(17L, 20L)
times <- time_together(few = function() ours(few), many = function() ours(many))
report("Ten-year ensemble, 340 members", "34 members", times[["many"]], times[["few"]], target = 12,
       at_most = TRUE)
setup <- quote(source("bench/sharpshooter.R"))
memory <- vapply(list(few, many), function(masses) {
  peak_memory(setup, bquote(de_solve(model, c(start, surveys$date), c(known, list(
    a1 = point_masses(.(masses$a1$nodes)), tau = point_masses(.(masses$tau$nodes))
  )), history, solver = solver)))
}, 1)
report("Memory of the ensemble, 340 members", "34 members", memory[[2L]], memory[[1L]], target = 12,
       at_most = TRUE, unit = "MiB")

analysis <- peak_memory(setup, quote({
  none <- fit_surveys(surveys, list(a1 = flat_a1), c(known, tau = 0), shared = FALSE,
                      control = de_control(threads = 2L))
  delay <- update(none, over = list(tau = flat_tau))
  de_elements(delay, seq(8, 20, by = 2), null = none)
  anova(none, delay, test = "bootstrap", seed = 1L)
  both <- update(delay, over = list(a1 = flat_a1, tau = flat_tau), shared = TRUE)
  de_density(both, bootstrap = de_bootstrap(both, seed = 1L))
  update(both, joint = TRUE, smoothing = "aic")
}))
report("Memory of the whole sharpshooter analysis", "1 GiB", analysis, 1024, target = 1,
       at_most = TRUE, unit = "MiB")
