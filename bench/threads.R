# What a second thread gains. Each job is a function of the `control`.

source("bench/common.R")
source("bench/problems.R")

compare_threads <- function(job, work, target) {
  on_threads <- function(threads) function() suppressWarnings(work(de_control(threads)))
  one <- on_threads(1L)
  two <- on_threads(2L)
  stopifnot(identical(stats::coef(one()), stats::coef(two())))
  seconds <- time_together(one = one, two = two)
  report(paste("Two threads:", job), "one thread", seconds[["two"]], seconds[["one"]], target)
}

long <- hutchinson_problem(3000)
compare_threads("a series of 12,001 points, from one start", function(control) {
  our_fit(long, profiling(100, knots = length(long$times)),
          control = de_control(control$threads, restarts = 0L))
}, 1.7)

logistic <- de_model(d(x) ~ r * x * (1 - lag(x, tau)))
surveys <- de_solve(logistic, 0:600 / 10, list(r = 1.2, x = 0.1, tau = spline_density(c(0.2, 1.2))))
set.seed(1L)
surveys$x <- surveys$x + stats::rnorm(601L, 0, 0.02)
for (is_known in c(TRUE, FALSE)) {
  compare_threads(sprintf("an aggregate fit, with its rate %s",
                          if (is_known) "known" else "estimated"), function(control) {
    de_aggregate(logistic, surveys, list(tau = spline_density(0:6 / 4)), history = c(x = 0.1),
                 fixed = if (is_known) c(r = 1.2), start = if (!is_known) c(r = 1),
                 control = control)
  }, 1.7)
}

usual <- hutchinson_problem()
on_mesh <- trajectory(de_solver("spline", elements = 256L))
compare_threads("a fit with 256 elements, of 4 unknowns",
                function(control) our_fit(usual, on_mesh, control = control), 1.5)

rate <- function(...) time_spline(seq(0, 15, length.out = 5L), c(...))
known <- list(A = 20, N = 20, m = spline_density(5:7, c(0, 1, 0)),
              dA = rate(0, 0, 0.041, 0.023, 0), dN = rate(0, 0, 0, 0, 0.035))
rates <- list(b = rate(0, 6.5, 4.1, 1, 0), pA = rate(0, 0.011, 0.012, 0.12, 0.01),
              pN = rate(0, 0.19, 0.29, 0, 0.073))
stages <- de_catalog("aphid_stages")
counts <- de_solve(stages, 0:150 / 10, c(known, rates), c(A = 0, N = 0))[c("time", "A", "N")]
counts[-1L] <- counts[-1L] * stats::rnorm(302L, 1, 0.05)
compare_threads("a fit with 256 elements, of 15 unknowns", function(control) {
  de_fit(stages, counts, rates, known, history = c(A = 0, N = 0), method = on_mesh,
         noise = "lognormal", control = control)
}, 1.5)

plots <- aphid_copies(10L)
compare_threads("270 units", function(control) {
  fit_aphids(plots, profiling(weight = 1e3), control = control)
}, 1.7)
for (method in c("trajectory", "profiling")) {
  compare_threads(paste("a small fit by", method),
                  function(control) our_fit(usual, method, control = control), 1)
}
compare_threads("a fit and its bootstrap", function(control) {
  fit <- our_fit(usual, "profiling", control = control)
  list(coefficients = stats::confint(de_bootstrap(fit, 200L, seed = 1L)))
}, 1.7)
