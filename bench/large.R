# A food chain of 20 states and 40 parameters, beside deSolve in C with nls.lm.

source("bench/common.R")
source("bench/problems.R")
if (!has_peer("minpack.lm", "dde")) quit()

n <- 20L
i <- seq_len(n)
before <- c(n, i[-n])
problem <- simulate_problem(sigma = 0.02, list(
  name = "chain", times = seq(0, 10, by = 0.25), noise = noise_normal(pooled = TRUE),
  model = de_model(lapply(
    sprintf("d(x%d) ~ a%d * x%d / (1 + x%d) - b%d * x%d", i, i, before, before, i, i), str2lang
  )),
  truth = stats::setNames(c(1.5 + 0.5 * sin(i), 0.6 + 0.2 * cos(i), 2.5 + 2 * sin(2 * i)),
                          paste0(rep(c("a", "b", "x"), each = n), i)),
  c_body = c("  for (int i = 0; i < 20; ++i) {", "    const double prey = y[(i + 19) % 20];",
             "    dy[i] = p[i] * prey / (1 + prey) - p[20 + i] * y[i];", "  }")
))
problem$start <- problem$truth * (1 + 0.2 * cos(7 * seq_along(problem$truth)))

best <- exact_fit(problem)
check_agreement(deviance(our_fit(problem, "profiling")), deviance(best), 0.02, "Profiling")
solvers <- lapply(c(c = "c", dde = "dde"), matched_solver, problem = problem, best = best)
seconds <- time_together(
  ours = function() our_fit(problem, "profiling"),
  c = function() peer_fit(problem, solvers$c), dde = function() peer_fit(problem, solvers$dde)
)
job <- "20 states and 40 parameters, the default call"
report(job, "deSolve in C + nls.lm", seconds[["ours"]], seconds[["c"]], 4)
report(job, "dde in C + nls.lm", seconds[["ours"]], seconds[["dde"]])
