# Profiling of FitzHugh-Nagumo beside CollocInfer, with the same knots and weight.

source("bench/common.R")
source("bench/problems.R")
if (!has_peer("minpack.lm", "CollocInfer")) quit()

# Gauss's rule on the unit interval (Golub and Welsch 1969).
gauss_rule <- function(n) {
  spectrum <- eigen(outer(seq_len(n), seq_len(n), function(i, j) {
    (abs(i - j) == 1L) * pmin(i, j) / sqrt(4 * pmin(i, j)^2 - 1)
  }))
  list(nodes = (1 - spectrum$values) / 2, shares = spectrum$vectors[1L, ]^2)
}

# CollocInfer gets its own analytic derivatives, and nlminb, the fastest of its inner optimisers.
fit_collocinfer <- function(problem, weight, start, rule) {
  times <- problem$times
  width <- times[[2L]] - times[[1L]]
  basis <- fda::create.bspline.basis(range(times), norder = 4L, breaks = times)
  coefficients <- fda::smooth.basis(times, problem$observed, fda::fdPar(basis, 2L, 0.01))$fd$coefs
  setup <- CollocInfer::LS.setup(
    start, coefficients, CollocInfer::make.fhn(), basis, weight, times = times, names = c("V", "R"),
    quadrature = list(qpts = c(outer(width * rule$nodes, times[-length(times)], `+`)))
  )
  setup$proc$more$weights[] <- weight * width * rule$shares
  # Profile.GausNewt() keeps its first Jacobian and stops short, so nls.lm takes the outer steps.
  profile_all <- utils::getFromNamespace("ProfileSSE.AllPar", "CollocInfer")
  last <- list(coefs = coefficients)
  profile_at <- function(pars) {
    if (!identical(pars, last$pars)) {
      last <<- c(list(pars = pars + 0), profile_all(
        pars, times, problem$observed, last$coefs, setup$lik, setup$proc, "nlminb",
        dcdp = last$dcdp, oldpars = last$pars, use.nls = FALSE
      ))
    }
    last
  }
  minpack.lm::nls.lm(start, fn = function(pars) profile_at(pars)$value,
                     jac = function(pars) profile_at(pars)$gradient,
                     control = list(ftol = 1e-4))$par
}

# `points` is the fewest per interval with which CollocInfer reaches lagfit's answer.
compare_profiling <- function(n, weight, points, target) {
  problem <- fitzhugh_nagumo_problem(n)
  start <- problem$start[c("a", "b", "c")]
  ours <- function() {
    suppressWarnings(our_fit(problem, profiling(weight, n), start,
                             control = de_control(restarts = 0)),
                     "lagfit_warning_basis")
  }
  found <- NULL
  peer <- function() found <<- fit_collocinfer(problem, weight, start, gauss_rule(points))
  seconds <- time_together(ours = ours, peer = peer)
  gap <- abs(coef(ours())[names(start)] - found) / sqrt(diag(vcov(ours())))[names(start)]
  stopifnot(gap < 0.05)
  report(sprintf("Profiling, FitzHugh-Nagumo, %d knots", n), "CollocInfer", seconds[["ours"]],
         seconds[["peer"]], target)
}

invisible(suppressMessages(loadNamespace("CollocInfer")))
compare_profiling(41L, weight = 1, points = 3L, target = 100)
compare_profiling(401L, weight = 50, points = 2L, target = 1000)
