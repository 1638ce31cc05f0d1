# The 27-plot aphid analysis of variance, beside deSolve in C with nls.lm.

source("bench/common.R")
source("bench/problems.R")

data <- cotton_aphids_sim
plots <- unique(data[c("water", "nitrogen", "block")])
design <- model.matrix(~ water * nitrogen + block, plots, lapply(plots, function(x) "contr.sum"))
weeks <- unique(data$week)
observed <- matrix(log(data$N), length(weeks))
library <- compile_rates("aphid", 3L,
                         "  dy[0] = (p[0] - p[1] * pow(fmax(y[1], 0), p[2])) * y[0]; dy[1] = y[0];")

# The unknowns are scaled to be near one, with the initial values as logarithms.
peer <- function() {
  residuals <- function(x) {
    lambda <- design %*% x[1:11]
    delta <- design %*% x[12:22] / 1000
    c(vapply(seq_len(nrow(plots)), function(i) {
      solution <- deSolve::lsoda(c(exp(x[[23L + i]]), 0), weeks, "rates",
                                 c(lambda[[i]], delta[[i]], x[[23L]]), dllname = library,
                                 initfunc = "init", rtol = 1e-7, atol = 1e-10)
      log(pmax(solution[, 2L], 1e-10))
    }, weeks) - observed)
  }
  guarded <- function(x) {
    tryCatch(suppressWarnings(residuals(x)), error = function(error) observed + 10)
  }
  start <- c(1, rep(0, 10L), 3, rep(0, 10L), 2, observed[1L, ])
  utils::capture.output(fit <- minpack.lm::nls.lm(start, fn = guarded, control = peer_control))
  fit$deviance
}

check_agreement(deviance(fit_aphids(data, "trajectory")), peer(), 1e-4, "Trajectory matching")
check_agreement(deviance(fit_aphids(data, "profiling")), peer(), 1e-2, "Profiling")
seconds <- time_together(trajectory = function() fit_aphids(data, "trajectory"),
                         profiling = function() fit_aphids(data, "profiling"), peer = peer)
for (method in c("trajectory", "profiling")) {
  report(paste("27 aphid plots,", sub("profiling", "the default call", method)),
         "deSolve in C + nls.lm", seconds[[method]], seconds[["peer"]], 20)
}
