# How often a fit reaches the best optimum from a bad start or none, beside deSolve with nls.lm.
# Each start is the truth times random factors between 1/4 and 4. Usage: starts.R [starts] [names]

source("bench/common.R")
source("bench/problems.R")
if (!has_peer("minpack.lm")) quit()

arguments <- commandArgs(trailingOnly = TRUE)
n_starts <- as.integer(c(arguments, 100L)[[1L]])

# `seen` names the observed states and `known` the fixed initial values,
# and `c_body` sees p in the order of `truth`.
problems <- list(
  hutchinson = hutchinson_problem(),
  mackey_glass = simulate_problem(sigma = 0.025, utils::modifyList(mackey_glass_problem(), list(
    times = seq(0, 20, length.out = 100L), truth = c(tau = 2, a = 2, b = 1, c = 10, X = 0.5)
  ))),
  fitzhugh_nagumo = fitzhugh_nagumo_problem(),
  lotka_volterra = simulate_problem(sigma = 0.2, list(
    name = "lotka_volterra", times = 0:30, noise = noise_lognormal(pooled = TRUE),
    model = de_model(d(H) ~ (a - b * L) * H, d(L) ~ (e * H - g) * L),
    truth = c(a = 0.54, b = 0.027, g = 0.8, e = 0.024, H = 35, L = 6),
    c_body = "  dy[0] = (p[0] - p[1] * y[1]) * y[0]; dy[1] = (p[3] * y[0] - p[2]) * y[1];"
  )),
  sir = simulate_problem(list(
    name = "sir", times = 0:40, noise = noise_poisson(), seen = "I", known = "S",
    model = de_model(d(S) ~ -beta * S * I / 1000, d(I) ~ beta * S * I / 1000 - gamma * I),
    truth = c(beta = 0.6, gamma = 0.2, S = 995, I = 5),
    c_body = "  dy[0] = -p[0] * y[0] * y[1] / 1000; dy[1] = -dy[0] - p[1] * y[1];"
  )),
  aphid = simulate_problem(sigma = 0.22, list(
    name = "aphid", times = seq(0, 6.6, length.out = 14L), noise = noise_lognormal(),
    model = de_catalog("aphid_gmm"), truth = c(lambda = 1.212, delta = 0.00149, s = 2.3, N = 0.2),
    n_integrals = 1L,
    c_body = "  dy[0] = (p[0] - p[1] * pow(fmax(y[1], 0), p[2])) * y[0]; dy[1] = y[0];"
  )),
  dengue = simulate_problem(sigma = 0.05, list(
    name = "dengue", times = seq(0, 50, by = 2), noise = noise_lognormal(pooled = TRUE),
    model = de_catalog("dengue_mosquito"), seen = c("A", "F", "M"), known = "I",
    truth = c(muF = 0.0337, C = 3, muM = 0.06, A = 3, I = 0, F = 100, M = 30),
    fixed = c(phi = 6.353, gamma = 0.121, muA = 0.0583, r = 0.5, beta = 0.7, muI = 0.0337),
    c_body = c("  dy[0] = 6.353 * (1 - y[0] / p[1]) * y[2] - (0.121 + 0.0583) * y[0];",
               "  dy[1] = 0.0605 * y[0] - 0.7337 * y[1]; dy[2] = 0.7 * y[1] - p[0] * y[2];",
               "  dy[3] = 0.0605 * y[0] - p[2] * y[3];")
  ))
)
if (length(arguments) > 1L) problems <- problems[arguments[-1L]]

# A function that fits from `start`, and then from starts within a factor of 5 of it, as lagfit's
# own are, until `seconds` have passed. It returns the best estimates. The first fit may take two
# seconds, and each has the initial values of the `optimum` to start from.
restarted_peer <- function(problem, optimum, parameters) {
  solve <- peer_solvers(problem, 1e-6)$c
  initial <- optimum[setdiff(names(problem$truth), c(parameters, problem$known))]
  fit_until <- function(start, deadline) {
    solver <- function(x) if (Sys.time() > deadline) stop("No time is left.") else solve(x)
    tryCatch(suppressWarnings(peer_run(problem, solver, c(start, initial))),
             error = function(error) list(par = start * NA, deviance = Inf))
  }
  function(start, seconds) {
    sink(nullfile())
    on.exit(sink())
    began <- Sys.time()
    best <- fit_until(start, began + 2)
    while (Sys.time() < began + seconds) {
      other <- fit_until(start * 5^stats::runif(length(start), -1, 1), began + seconds)
      if (isTRUE(other$deviance < best$deviance) || is.na(best$deviance)) best <- other
    }
    best$par
  }
}

# A fit has reached the optimum if each parameter is within half a standard error of it.
count_successes <- function(problem) {
  parameters <- setdiff(names(problem$truth), problem$model$states)
  set.seed(2L)
  starts <- replicate(n_starts, simplify = FALSE,
                      problem$truth[parameters] * 4^stats::runif(length(parameters), -1, 1))
  reaches <- function(estimate, best) {
    gap <- abs(estimate[parameters] - coef(best)[parameters]) / sqrt(diag(vcov(best)))[parameters]
    isTRUE(max(gap) < 0.5)
  }
  quietly <- function(code) tryCatch(suppressWarnings(code), error = function(error) NA_real_)
  best <- our_fit(problem, "trajectory", problem$truth[parameters])
  by_default <- our_fit(problem, "profiling", problem$truth[parameters])
  default <- function(start) {
    reaches(quietly(coef(our_fit(problem, "profiling", start))), by_default)
  }
  timed <- vapply(starts, function(start) {
    began <- Sys.time()
    c(default(start), as.double(Sys.time() - began, units = "secs"))
  }, double(2L))
  lone <- function(start) {
    reaches(quietly(coef(our_fit(problem, trajectory(rescue = FALSE), start))), best)
  }
  restarted <- restarted_peer(problem, coef(best), parameters)
  peer <- function(start, seconds) reaches(restarted(start, seconds), best)
  stopifnot(peer(problem$truth[parameters], 0))
  data.frame(model = problem$name, ours_once = mean(vapply(starts, lone, NA)),
             peer_once = mean(vapply(starts, peer, NA, 0)), ours = mean(timed[1L, ]),
             peer = mean(mapply(peer, starts, timed[2L, ])),
             peer_longer = mean(mapply(peer, starts, 10 * timed[2L, ])),
             no_start = default(NULL), ms = 1000 * mean(timed[2L, ]))
}

results <- do.call(rbind, lapply(problems, count_successes))
print(results, digits = 2L, row.names = FALSE)
if (length(arguments) == 0L) {
  shares <- lapply(results[2:6], function(x) sprintf("%.0f%%", 100 * x))
  write_results(script = "starts", c(
    paste("| Model | One start: lagfit | nls.lm | The default call | nls.lm, as long |",
          "Ten times as long | lagfit with no start | ms |"),
    "|---|--:|--:|--:|--:|--:|--:|--:|",
    paste("|", results$model, "|", do.call(paste, c(shares, sep = " | ")), "|",
          ifelse(results$no_start, "yes", "no"), "|", round(results$ms), "|")
  ))
}
