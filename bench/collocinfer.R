# Profiling of FitzHugh-Nagumo beside CollocInfer, with the same knots and weight.

source("bench/common.R")
source("bench/problems.R")
suppressMessages(loadNamespace("CollocInfer"))

for (n in c(41L, 401L)) {
  problem <- fitzhugh_nagumo_problem(n)
  weight <- if (n == 41L) 1 else 50
  start <- problem$start[c("a", "b", "c")]
  basis <- fda::create.bspline.basis(range(problem$times), norder = 4L, breaks = problem$times)
  # CollocInfer gets its own analytic derivatives. To reach the same answer it needs the same
  # criterion, so it also gets the same Gauss points and weights.
  gauss <- 0.5 + 0.5 * c(-0.8611363116, -0.3399810436, 0.3399810436, 0.8611363116)
  width <- diff(problem$times[1:2])
  points <- c(outer(width * gauss, problem$times[-n], `+`))
  weights <- rep(width / 2 * c(0.3478548451, 0.6521451549, 0.6521451549, 0.3478548451), n - 1L)
  peer <- function() {
    coefficients <- fda::smooth.basis(problem$times, problem$observed,
                                      fda::fdPar(basis, 2L, 0.01))$fd$coefs
    setup <- CollocInfer::LS.setup(start, coefficients, CollocInfer::make.fhn(), basis, weight,
                                   times = problem$times, names = c("V", "R"), quadrature = list(qpts = points))
    setup$proc$more$weights[] <- weight * weights
    utils::capture.output(fit <- CollocInfer::Profile.GausNewt(
      start, problem$times, problem$observed, coefficients, setup$lik, setup$proc, "SplineEst"
    ))
    fit$pars
  }
  ours <- function() {
    fit <- suppressWarnings(our_fit(problem, profiling(weight, n), start), "lagfit_warning_basis")
    coef(fit)[names(start)]
  }
  found <- NULL
  seconds <- time_together(ours = ours, peer = function() found <<- peer())
  check_agreement(ours(), found, 0.01, "CollocInfer")
  report(sprintf("Profiling, FitzHugh-Nagumo, %d knots", n), "CollocInfer", seconds[["ours"]],
         seconds[["peer"]], if (n == 41L) 100 else 1000)
}
