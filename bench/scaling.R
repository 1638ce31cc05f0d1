# How time and memory grow with the observations and the units.

source("bench/common.R")
source("bench/problems.R")

# `make` builds a function that fits a problem of `size` times the usual one, with some threads.
compare_sizes <- function(job, make, size, target) {
  seconds <- time_together(usual = eval(make)(1L), large = eval(make)(size))
  memory <- vapply(c(1L, size), function(size) {
    peak_memory(bquote({
      source("bench/problems.R")
      work <- .(make)(.(size))
      invisible(.(make)(1L)())
    }), quote(work()))
  }, 1)
  job <- sprintf("%d times the %s", size, job)
  report(job, "the usual size", seconds[["large"]], seconds[["usual"]], target, at_most = TRUE)
  report(job, "the usual size", memory[[2L]], memory[[1L]], target, at_most = TRUE, unit = "MiB")
}

series <- quote(function(size) {
  problem <- hutchinson_problem(30 * size)
  method <- profiling(weight = 100, knots = length(problem$times))
  function() our_fit(problem, method)
})
units <- function(method) {
  bquote(function(size) {
    data <- aphid_copies(size)
    function() fit_aphids(data, .(method))
  })
}

compare_sizes("observations, profiling", series, 10L, 12)
methods <- list(trajectory = "trajectory", profiling = quote(profiling(weight = 1e3)))
for (name in names(methods)) {
  compare_sizes(paste("units,", name), units(methods[[name]]), 10L, 12)
  compare_sizes(paste("units,", name), units(methods[[name]]), 100L, 130)
}

# A front that spreads through many cells, of which five are observed.
cells <- quote(function(n) {
  states <- paste0("x", seq_len(n))
  front <- de_model(lapply(sprintf("d(%1$s) ~ D * (%2$s - 2 * %1$s + %3$s) + r * %1$s * (1 - %1$s)",
                                   states, c("1", states[-n]), c(states[-1L], "0")), str2lang))
  empty <- stats::setNames(double(n), states)
  data <- de_solve(front, 0:20 / 10, c(D = 10, r = 5, empty))[-1L, c("time", states[1:5 * 4])]
  set.seed(1L)
  data[-1L] <- data[-1L] + stats::rnorm(100L, 0, 0.02)
  function() {
    suppressWarnings(de_fit(front, data, c(D = 12, r = 4), empty, t0 = 0, method = profiling(1e3),
                            noise = noise_normal(pooled = TRUE),
                            control = de_control(restarts = 0)))
  }
})
sizes <- c(1000L, 250L)
seconds <- do.call(time_together, lapply(sizes, eval(cells)))
memory <- vapply(sizes, function(n) peak_memory(bquote(job <- (.(cells))(.(n))), quote(job())), 1)
job <- "Profiling with a named weight, 1000 states"
report(job, "250 states", seconds[[1L]], seconds[[2L]], at_most = TRUE)
report(job, "250 states", memory[[1L]], memory[[2L]], at_most = TRUE, unit = "MiB")
