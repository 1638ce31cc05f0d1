# An epidemic in 16 ages with a full matrix of contacts, beside hand-written C in deSolve, and a
# renewal equation with a smoothed rate.

source("bench/common.R")

n <- 16L
ages <- sprintf("age%d", seq_len(n))
build <- function() {
  de_model(d(S[a]) ~ -force[a] * S[a], d(E[a]) ~ force[a] * S[a] - onset * E[a],
           d(I[a]) ~ onset * E[a] - gamma * I[a], d(R[a]) ~ gamma * I[a],
           force[a] ~ q[a] * sum(C[a, b] * I[b], over = b), initial(I[a]) ~ seed,
           cases[a] ~ reported * onset * E[a], index = list(a = ages, b = ages))
}
report("Building a model of 16 ages", "a tenth of a second", time_together(ours = build)[["ours"]],
       0.1, 1, at_most = TRUE)

model <- build()
contacts <- 1e-5 * (0.3 + 3 * exp(-abs(outer(seq_len(n), seq_len(n), `-`)) / 2))
known <- list(C = contacts, S = 1e5, E = 0, R = 0)
truth <- c(seq(0.02, 0.04, length.out = n), onset = 0.4, gamma = 0.2, seed = 5, reported = 0.3)
as_values <- function(p) c(list(q = unname(p[seq_len(n)])), as.list(p[-seq_len(n)]))
times <- 0:40 * 4

library_name <- load_c("ages", c(
  "static double p[18 + 256];",
  "void init(void (*set)(int *, double *)) { int count = 18 + 256; set(&count, p); }",
  "void rates(int *n, double *t, double *y, double *f, double *out, int *ip) {",
  "  for (int a = 0; a < 16; ++a) {",
  "    double force = 0;",
  "    for (int b = 0; b < 16; ++b) force += p[18 + a + 16 * b] * y[32 + b];",
  "    double infected = p[a] * force * y[a], ill = p[16] * y[16 + a], well = p[17] * y[32 + a];",
  "    f[a] = -infected; f[16 + a] = infected - ill; f[32 + a] = ill - well; f[48 + a] = well;",
  "  }",
  "}"
))
peer_cases <- function(p, tolerance) {
  solved <- deSolve::ode(rep(c(1e5, 0, p[["seed"]], 0), each = n), times, "rates",
                         c(p[seq_len(n + 2L)], contacts), dllname = library_name, initfunc = "init",
                         rtol = tolerance, atol = tolerance / 100)
  p[["reported"]] * p[["onset"]] * solved[-1L, 1L + n + seq_len(n)]
}
our_cases <- function(tolerance) {
  solved <- de_solve(model, times, c(known, as_values(truth)), solver = de_solver(rtol = tolerance))
  as.matrix(solved[-1L, sprintf("cases[%s]", ages)])
}
exact <- peer_cases(truth, 1e-13)
loosest <- function(solve) {
  Find(function(tolerance) max(abs(solve(tolerance) / exact - 1)) < 1e-6, 10^-seq(4, 12, by = 0.5))
}
ours <- loosest(our_cases)
theirs <- loosest(function(tolerance) peer_cases(truth, tolerance))
params <- c(known, as_values(truth))
seconds <-
  time_together(ours = function() de_solve(model, times, params, solver = de_solver(rtol = ours)),
                         peer = function() peer_cases(truth, theirs))
report("Solving 16 ages, to 1e-6", "deSolve's lsoda in C", seconds[["ours"]], seconds[["peer"]], 1)

if (has_peer("minpack.lm")) {
  set.seed(1L)
  data <- data.frame(time = times[-1L], a = rep(ages, each = 40L),
                     cases = c(exact) * stats::rlnorm(640L, 0, 0.1))
  start <- truth * 1.2
  our_ages <- function() {
    de_fit(model, data, as_values(start), known, t0 = 0, noise = noise_lognormal(pooled = TRUE))
  }
  peer_ages <- function() {
    minpack.lm::nls.lm(start, fn = function(p) c(log(abs(peer_cases(p, 1e-8)))) - log(data$cases),
                       control = list(epsfcn = 1e-8))
  }
  fit <- our_ages()
  found <- peer_ages()$par[c(sprintf("q[%s]", ages),
                             names(truth)[-seq_len(n)]) |> match(x = names(stats::coef(fit)))]
  stopifnot(max(abs(found - stats::coef(fit)) / sqrt(diag(stats::vcov(fit)))) < 0.03)
  seconds <- time_together(ours = our_ages, peer = peer_ages)
  report("Fitting 20 unknowns to 16 ages", "that C with nls.lm", seconds[["ours"]],
         seconds[["peer"]], 5)
}

renewal <-
  de_model(cases ~ R * distributed_lag(cases, gamma_kernel(2.5, 0.5)), history(cases) ~ first)
days <- 0:100
counts <-
  de_solve(renewal, days, list(first = 10, R = time_spline(days, 1.2 + 0.5 * cos(days / 25))))
set.seed(1L)
counts$cases <- stats::rpois(101L, counts$cases)
seconds <- time_together(ours = function() {
  de_fit(renewal, counts, list(R = time_spline(0:10 * 10, 1)), lower = 0, noise = "poisson",
         roughness = "auto")
})
report("A renewal fit of 100 days, with a smoothed rate", "a second", seconds[["ours"]], 1, 1,
       at_most = TRUE)

# Baltimore's influenza of 1918, by weeks. EpiEstim's generation time is the same one, in whole
# days.
if (has_peer("EpiEstim")) {
  flu <- data.frame(day = 1:92, cases = local({
    utils::data("Flu1918", package = "EpiEstim", envir = environment())
    Flu1918$incidence
  }))
  fit <- de_fit(de_model(cases ~ R * distributed_lag(cases, gamma_kernel(3, 3 / 2.6))), flu,
                list(R = time_spline(seq(1, 92, by = 7), 1)), lower = 0, time = "day", t0 = "first",
                noise = "negbin", roughness = "auto")
  shares <- diff(stats::pgamma(c(0, 1:14 + 0.5, Inf), 3, 3 / 2.6))
  weeks <- EpiEstim::estimate_R(flu$cases, "non_parametric_si", config = EpiEstim::make_config(
    si_distr = c(0, shares), t_start = seq(12, 75, by = 7), t_end = seq(18, 81, by = 7)
  ))$R
  ours <- predict(fit, times = weeks$t_start + 3, interval = "confidence")
  print(round(cbind(ours[c("day", "R", "R_lower", "R_upper")], EpiEstim = weeks[["Mean(R)"]]), 2L))
  report("R(t) of the 1918 influenza: median distance from EpiEstim's", "its size",
         stats::median(abs(ours$R / weeks[["Mean(R)"]] - 1)), 1, at_most = TRUE, unit = "")
}
