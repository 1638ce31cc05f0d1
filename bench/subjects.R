# 1000 subjects of an oral two-compartment model in one solve, beside rxode2, and on two threads.

source("bench/common.R")

set.seed(1L)
subjects <- as.data.frame(lapply(c(ka = 1.2, CL = 4, V = 35, Q = 8, V2 = 90), function(typical) {
  typical * stats::rlnorm(1000L, sdlog = 0.3)
}))
model <- de_model(d(depot) ~ -ka * depot,
                  d(central) ~ ka * depot - (CL + Q) / V * central + Q / V2 * peripheral,
                  d(peripheral) ~ Q / V * central - Q / V2 * peripheral)

# The central amounts in closed form, by subject and then time.
exact_amounts <- function(times, dosed) {
  since <- pmax(outer(times, dosed, `-`), 0)
  c(apply(subjects, 1L, function(p) {
    flows <- unname(c(p["ka"], p[c("CL", "Q")] / p["V"], p["Q"] / p["V2"]))
    modes <- eigen(rbind(c(-flows[1L], 0, 0), c(flows[1L], -flows[2L] - flows[3L], flows[4L]),
                         c(0, flows[3L], -flows[4L])))
    sizes <- modes$vectors[2L, ] * solve(modes$vectors, c(100, 0, 0))
    vapply(modes$values, function(rate) rowSums(expm1(rate * since)), 0 * times) %*% sizes
  }))
}

# Errors are relative to the largest amount. rxode2 gets its quickest method, at the loosest
# tolerance that is within twice our error. The second row turns that round: rxode2 has its own
# default tolerance, and lagfit the loosest that is as accurate.
compare_subjects <- function(job, times, dosed) {
  exact <- exact_amounts(times, dosed)
  doses <- data.frame(var = "depot", time = dosed, value = 100, method = "add")
  ours <- function(...) {
    de_solve(model, times, c(depot = 0, central = 0, peripheral = 0), events = doses,
             units = subjects, ...)$central
  }
  error <- function(found) max(abs(found - exact)) / max(exact)
  stopifnot(error(ours()) < 1e-7)
  peer <- run_apart("bench/subjects-rxode2.R", "rxode2", list(
    subjects = subjects, times = times, dosed = dosed, exact = exact, allowed = 2 * error(ours())
  ))
  if (!is.null(peer)) {
    loose <- Find(function(solver) error(ours(solver = solver)) <= peer$default$error,
                  lapply(10^-seq(4, 11, by = 0.5), function(rtol) de_solver(rtol = rtol)))
    seconds <- time_together(ours = ours, loose = function() ours(solver = loose))
    report(paste0(job, ", the default call"), paste0("rxode2's ", peer$matched$method),
           seconds[["ours"]], peer$matched$seconds, 3)
    report(paste0(job, ", at rxode2's default accuracy"), paste0("rxode2's ", peer$default$method),
           seconds[["loose"]], peer$default$seconds, 3)
  }
  invisible(ours)
}

compare_subjects("1000 subjects in one solve, 1 dose", seq(0, 48, by = 0.5), 0)
ours <- compare_subjects("1000 subjects in one solve, 14 doses", seq(0, 168, by = 1), 12 * 0:13)
on_two <- function() withr::with_options(list(lagfit.threads = 2L), ours())
stopifnot(identical(ours(), on_two()))
seconds <- time_together(one = ours, two = on_two)
report("Two threads: 1000 subjects in one solve", "one thread", seconds[["two"]], seconds[["one"]],
       1.8)
