# Profiling of FitzHugh-Nagumo beside CollocInfer, with the same knots and weight.

source("bench/common.R")
source("bench/problems.R")

# CollocInfer gets its own analytic derivatives. Its default is one point per interval, which is
# enough on fine knots. On coarse ones it needs lagfit's four Gauss points to reach the same answer.
fit_collocinfer <- function(problem, weight, start, gauss) {
  times <- problem$times
  nodes <- if (gauss) c(0.0694318442, 0.3300094782, 0.6699905218, 0.9305681558) else 0.5
  shares <- if (gauss) c(0.1739274226, 0.3260725774, 0.3260725774, 0.1739274226) else 1
  width <- times[[2L]] - times[[1L]]
  basis <- fda::create.bspline.basis(range(times), norder = 4L, breaks = times)
  coefficients <- fda::smooth.basis(times, problem$observed, fda::fdPar(basis, 2L, 0.01))$fd$coefs
  setup <- CollocInfer::LS.setup(
    start, coefficients, CollocInfer::make.fhn(), basis, weight, times = times, names = c("V", "R"),
    quadrature = list(qpts = c(outer(width * nodes, times[-length(times)], `+`)))
  )
  setup$proc$more$weights[] <- weight * width * shares
  utils::capture.output(fit <- CollocInfer::Profile.GausNewt(
    start, times, problem$observed, coefficients, setup$lik, setup$proc,
    if (gauss) "SplineEst" else "nlminb"
  ))
  fit$pars
}

invisible(suppressMessages(loadNamespace("CollocInfer")))
for (n in c(41L, 401L)) {
  problem <- fitzhugh_nagumo_problem(n)
  weight <- if (n == 41L) 1 else 50
  start <- problem$start[c("a", "b", "c")]
  ours <- function() {
    suppressWarnings(our_fit(problem, profiling(weight, n), start,
                             control = de_control(restarts = 0)),
                     "lagfit_warning_basis")
  }
  found <- NULL
  peer <- function() found <<- fit_collocinfer(problem, weight, start, n == 41L)
  seconds <- time_together(ours = ours, peer = peer)
  gap <- abs(coef(ours())[names(start)] - found) / sqrt(diag(vcov(ours())))[names(start)]
  beside <- sprintf("CollocInfer, which ends %.1f standard errors away", max(gap))
  report(sprintf("Profiling, FitzHugh-Nagumo, %d knots", n), beside, seconds[["ours"]],
         seconds[["peer"]], if (n == 41L) 100 else 1000)
}
