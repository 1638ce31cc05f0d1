# Many small fits by one call with `by`, beside a loop of each peer. The data are simulated.

source("bench/common.R")
source("bench/problems.R")

set.seed(1L)
wells <- expand.grid(time = seq(0, 24, 0.5), id = 1:200)
rates <- stats::rlnorm(200L, log(0.5), 0.1)[wells$id]
wells$N <- stats::rlnorm(200L, 0, 0.1)[wells$id] / (1 + 99 * exp(-rates * wells$time)) +
  stats::rnorm(nrow(wells), 0, 0.02)
logistic <- de_model(d(N) ~ r * N * (1 - N / K))
estimates <- function(fits, name) vapply(fits, function(fit) stats::coef(fit)[[name]], 1)
our_curves <- function() suppressWarnings(de_fit(logistic, wells, by = "id"))
by_nls <- function() {
  lapply(split(wells, wells$id), stats::nls, formula = N ~ SSlogis(time, K, middle, scale))
}
check_agreement(estimates(our_curves(), "K"), estimates(by_nls(), "K"), 1e-4, "Growth curves")
seconds <- time_together(ours = our_curves, peer = by_nls)
report("200 growth curves", "a loop of `nls(SSlogis)`", seconds[["ours"]], seconds[["peer"]], 2)

if (has_peer("minpack.lm", "dde")) {
  problem <- fitzhugh_nagumo_problem()
  best <- exact_fit(problem)
  solver <- matched_solver(problem, "dde", best)
  sets <- simulate(best, 200L, seed = 1L, format = "data")
  problem$data <- do.call(rbind, Map(cbind, sets, id = seq_along(sets)))
  observed <- lapply(sets, function(set) as.matrix(set[problem$model$states]))
  our_cells <- function() suppressWarnings(our_fit(problem, "trajectory", by = "id"))
  by_dde <- function() {
    vapply(observed, function(y) peer_fit(problem, solver, observed = y)[["c"]], 1)
  }
  check_agreement(estimates(our_cells(), "c"), by_dde(), 1e-3, "FitzHugh-Nagumo")
  seconds <- time_together(ours = our_cells, peer = by_dde)
  report("200 fits of FitzHugh-Nagumo", "a loop of dde in C + nls.lm", seconds[["ours"]],
         seconds[["peer"]], 6)
}
