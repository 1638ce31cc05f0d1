# Whole fits and single solves, beside deSolve or dde with minpack.lm::nls.lm.

source("bench/common.R")
source("bench/problems.R")
if (!has_peer("minpack.lm", "dde")) quit()

# `target` is that beside dde, the quickest of the peers.
compare_trajectory <- function(problem, title, target) {
  best <- exact_fit(problem)
  solvers <- lapply(c(c = "c", dde = "dde", r = "r"), matched_solver, problem = problem,
                    best = best)
  jobs <- c(ours = function() our_fit(problem, "trajectory"),
            lapply(solvers, function(solver) function() peer_fit(problem, solver)))
  seconds <- do.call(time_together, jobs)
  job <- paste("Trajectory fit,", title)
  report(job, "dde in C + nls.lm", seconds[["ours"]], seconds[["dde"]], target)
  report(job, "deSolve in C + nls.lm", seconds[["ours"]], seconds[["c"]])
  report(job, "deSolve in R + nls.lm", seconds[["ours"]], seconds[["r"]])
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
compare_trajectory(fitzhugh_nagumo_problem(), "FitzHugh-Nagumo", 2)
solvers <- compare_trajectory(hutchinson, "Hutchinson", 3)
compare_solves(hutchinson, "Hutchinson")
compare_solves(mackey_glass_problem(), "Mackey-Glass")

# Profiling assumes nothing about the history, so it agrees only within the noise.
check_agreement(coef(our_fit(hutchinson, "profiling"))[1:3], coef(exact_fit(hutchinson))[1:3], 0.01,
                "Profiling")
seconds <- time_together(ours = function() our_fit(hutchinson, "profiling"),
                         dde = function() peer_fit(hutchinson, solvers$dde))
report("Hutchinson, the default call, which is not told the history", "dde in C + nls.lm",
       seconds[["ours"]], seconds[["dde"]])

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
