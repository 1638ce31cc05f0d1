# Whole fits and single solves, beside deSolve or dde with minpack.lm::nls.lm, and FME.

source("bench/common.R")
source("bench/problems.R")
if (!has_peer("minpack.lm", "dde")) quit()
has_fme <- has_peer("FME")

fit_by_fme <- function(problem, solver) {
  link <- if (problem$noise$family == "lognormal") log else identity
  observed <- data.frame(time = problem$times, link(problem$observed))
  FME::modFit(function(x) {
    states <- matrix(link(solver(x)), length(problem$times),
                     dimnames = list(NULL, names(observed)[-1L]))
    FME::modCost(cbind(time = problem$times, states), observed)
  }, problem$start, control = peer_control)$par
}

# `target` is that beside dde, the quickest of the peers.
compare_trajectory <- function(problem, title, target) {
  best <- exact_fit(problem)
  solvers <- lapply(c(c = "c", dde = "dde", r = "r"), matched_solver, problem = problem,
                    best = best)
  jobs <- c(ours = function() our_fit(problem, "trajectory"),
            lapply(solvers, function(solver) function() peer_fit(problem, solver)))
  if (has_fme) {
    jobs$fme <- function() fit_by_fme(problem, solvers$r)
    check_agreement(coef(best)[names(problem$start)], jobs$fme(), 5e-3, "FME")
  }
  seconds <- do.call(time_together, jobs)
  job <- paste("Trajectory fit,", title)
  report(job, "dde in C + nls.lm", seconds[["ours"]], seconds[["dde"]], target)
  report(job, "deSolve in C + nls.lm", seconds[["ours"]], seconds[["c"]], 3)
  report(job, "deSolve in R + nls.lm", seconds[["ours"]], seconds[["r"]], 100)
  if (has_fme) report(job, "FME", seconds[["ours"]], seconds[["fme"]], 200)
  invisible(solvers)
}

compare_solves <- function(problem, title) {
  exact <- de_solve(problem$model, problem$times, problem$truth, solver = de_solver(rtol = 1e-13))$X
  error <- function(x) max(abs(x / exact - 1))
  solvers <- peer_solvers(problem, 1e-8)[c("c", "dde")]
  errors <- vapply(solvers, function(solver) error(solver(problem$truth)), 1)
  ours <- function(solver) de_solve(problem$model, problem$times, problem$truth, solver = solver)$X
  solver <- Find(function(solver) error(ours(solver)) <= min(errors),
                 lapply(10^-(6:12), function(rtol) de_solver(rtol = rtol)))
  seconds <- time_together(ours = function() ours(solver), c = function() solvers$c(problem$truth),
                           dde = function() solvers$dde(problem$truth))
  report(paste("One solve,", title), "the faster of dede and dde in C", seconds[["ours"]],
         min(seconds[-1L]), 1)
}

hutchinson <- hutchinson_problem()
compare_trajectory(fitzhugh_nagumo_problem(), "FitzHugh-Nagumo", 6)
solvers <- compare_trajectory(hutchinson, "Hutchinson", 3)
compare_solves(hutchinson, "Hutchinson")
compare_solves(mackey_glass_problem(), "Mackey-Glass")

# Profiling assumes nothing about the history, so it agrees only within the noise.
fixed_weight <- profiling(weight = 100, knots = 121)
best <- exact_fit(hutchinson)
for (method in list(fixed_weight, profiling())) {
  check_agreement(coef(our_fit(hutchinson, method))[1:3], coef(best)[1:3], 0.01, "Profiling")
}
seconds <- time_together(
  fixed = function() our_fit(hutchinson, fixed_weight),
  automatic = function() our_fit(hutchinson, "profiling"),
  dde = function() peer_fit(hutchinson, solvers$dde),
  c = function() peer_fit(hutchinson, solvers$c), r = function() peer_fit(hutchinson, solvers$r)
)
job <- "Hutchinson, the default call, which is not told the history"
report(job, "dde in C + nls.lm", seconds[["automatic"]], seconds[["dde"]], 8)
report(job, "dede in R + nls.lm", seconds[["automatic"]], seconds[["r"]], 5)
report("Profiling, Hutchinson, fixed weight", "dede in C + nls.lm", seconds[["fixed"]],
       seconds[["c"]], 2)

fit <- our_fit(hutchinson, "trajectory")
estimates <- coef(fit)[names(hutchinson$start)]
replicates <- list()
seconds <- time_together(
  ours = function() {
    replicates$ours <<- de_bootstrap(fit, 1000L, seed = 1L)$estimates[, names(estimates)]
  },
  peer = function() {
    replicates$peer <<- t(vapply(simulate(fit, 1000L, seed = 2L), function(y) {
      peer_fit(hutchinson, solvers$dde, estimates, y)
    }, estimates))
  }
)
check_agreement(apply(replicates$ours, 2L, sd), apply(replicates$peer, 2L, sd), 0.15, "Bootstrap")
report("1000 bootstrap replicates, Hutchinson", "a loop of dde in C + nls.lm", seconds[["ours"]],
       seconds[["peer"]], 10)
