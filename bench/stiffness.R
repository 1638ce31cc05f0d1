# The automatic choice of method beside the better of the two, at its worst over four tolerances.

source("bench/common.R")

oscillator <- de_model(d(x) ~ v, d(v) ~ mu * (1 - x^2) * v - x)
relaxing <- de_model(d(y) ~ -k * (y - cos(t)) - sin(t))
cells <- c("1", paste0("x", 1:100), "0")
spreading <- de_model(lapply(
  sprintf("d(%2$s) ~ 1000 * (%1$s - 2 * %2$s + %3$s) + 5 * %2$s * (1 - %2$s)", cells[1:100],
          cells[2:101], cells[3:102]), str2lang
))

# Each is a model, the end of the solve, and its values.
problems <- list(
  "Robertson's reactions" = list(
    de_model(d(a) ~ -0.04 * a + 1e4 * b * c, d(b) ~ 0.04 * a - 1e4 * b * c - 3e7 * b^2,
             d(c) ~ 3e7 * b^2), 1e5, c(a = 1, b = 0, c = 0)
  ),
  "an enzyme beside a large pool" = list(
    de_model(d(R) ~ 1000 - 0.001 * R - 0.03 * R * A + C, d(A) ~ -0.03 * R * A + 0.03 * P,
             d(C) ~ 0.03 * R * A - C, d(P) ~ C - 0.03 * P), 3600, c(R = 0, A = 0.01, C = 0, P = 0)
  ),
  "van der Pol, mu = 1" = list(oscillator, 60, c(x = 2, v = 0, mu = 1)),
  "van der Pol, mu = 10" = list(oscillator, 150, c(x = 2, v = 0, mu = 10)),
  "van der Pol, mu = 100" = list(oscillator, 500, c(x = 2, v = 0, mu = 100)),
  "Prothero-Robinson, k = 10" = list(relaxing, 100, c(y = 1, k = 10)),
  "Prothero-Robinson, k = 100" = list(relaxing, 100, c(y = 1, k = 100)),
  "a short delay" = list(de_model(d(x) ~ -100 * lag(x, 0.001) + sin(t)), 100, c(x = 1)),
  "Fisher's equation in 100 cells" = list(spreading, 2, stats::setNames(double(100L), cells[2:101]))
)

ratio_at <- function(problem, rtol) {
  jobs <- lapply(c(auto = "auto", explicit = "explicit", stiff = "stiff"), function(method) {
    solver <- de_solver(method, rtol, max_steps = 2e5)
    function() de_solve(problem[[1L]], c(0, problem[[2L]]), problem[[3L]], solver = solver)
  })
  works <- vapply(jobs, function(job) is.data.frame(tryCatch(job(), error = identity)), NA)
  seconds <- do.call(time_together, c(jobs[works], least = 0.01))
  c(seconds[["auto"]], min(seconds[names(seconds) != "auto"]))
}

found <- do.call(cbind, lapply(problems, function(problem) {
  vapply(c(1e-4, 1e-6, 1e-9, 1e-12), ratio_at, double(2L), problem = problem)
}))
ratios <- matrix(found[1L, ] / found[2L, ], ncol = 4L, byrow = TRUE,
                 dimnames = list(names(problems)))
print(round(ratios, 2L))
worst <- which.max(t(ratios))
report("The automatic method, at its worst on 9 problems and 4 tolerances",
       "the better of explicit and stiff", found[1L, worst], found[2L, worst], 1.5, at_most = TRUE)
