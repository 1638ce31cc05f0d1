# The spline solver against deSolve and against the default solver, and its growth with elements.

source("bench/common.R")

# The insecticide model of Banks, Banks and Joyner (2009), with the rates of their Table 1.
model <- de_catalog("aphid_stages")
rate <- function(...) time_spline(seq(0, 15, length.out = 5L), c(...))
values <- list(
  A = 20, N = 20, m = spline_density(5:7, c(0, 1, 0)),
  dA = rate(0, 0, 0.041437, 0.022689, 0), pA = rate(0, 0.010763, 0.012490, 0.11679, 0.0098291),
  dN = rate(0, 0, 0, 0, 0.034625), pN = rate(0, 0.19273, 0.29144, 0, 0.073119),
  b = rate(0, 6.4828, 4.1277, 1.0357, 0)
)
times <- seq(0, 15, by = 0.1)

# The largest error after the start, relative to the largest value of each state.
error_of <- function(found, wanted) {
  max(apply(abs(found - wanted)[-1L, , drop = FALSE], 2L, max) / apply(abs(wanted), 2L, max))
}

solve_stages <- function(solver) {
  as.matrix(de_solve(model, times, values, c(A = 0, N = 0), solver = solver)[c("A", "N")])
}

# The same Galerkin system for deSolve. All that is constant is worked out beforehand, and is not
# timed, so that a call of the right side is one matrix product.
galerkin_in_r <- function(elements) {
  n <- elements + 1L
  spacing <- 7 / elements
  offset <- outer(seq_len(n), seq_len(n), `-`)
  mass <- spacing / 6 * ((abs(offset) == 1L) + diag(c(2, rep(4, n - 2L), 2)))
  mass[1L, 1L] <- mass[1L, 1L] + 1
  transport <- ((offset == 1L) - (offset == -1L) + diag(c(1, rep(0, n - 2L), -1))) / 2
  inverse <- solve(mass)
  flow <- inverse %*% transport
  inlet <- inverse[, 1L]
  # Simpson's rule is exact between the nodes of the mesh and those of the kernel.
  ages <- spacing * (0:elements)
  cuts <- sort(unique(c(ages, 5:7)))
  at <- c(cuts, cuts[-1L] - diff(cuts) / 2)
  measure <- c(c(diff(cuts), 0) + c(0, diff(cuts)), 4 * diff(cuts)) / 6 * predict(values$m, at)
  weights <- drop(pmax(1 - abs(outer(ages, at, `-`)) / spacing, 0) %*% measure)
  knots <- values$b$times
  adult_loss <- approxfun(knots, values$dA$values + values$pA$values, rule = 2L)
  neonate_loss <- approxfun(knots, values$dN$values + values$pN$values, rule = 2L)
  births <- approxfun(knots, values$b$values, rule = 2L)
  func <- function(t, y, parms) {
    dim(y) <- c(n, 2L)
    maturing <- sum(weights * y[, 2L])
    now <- c(maturing - adult_loss(t) * y[1L, 1L],
             births(t) * y[1L, 1L] - neonate_loss(t) * y[1L, 2L] - maturing)
    list(flow %*% y + tcrossprod(inlet, now))
  }
  function(method, rtol) {
    deSolve::ode(20 * c(inlet, inlet), times, func, NULL, method = method, rtol = rtol,
                 atol = rtol, maxsteps = 1e6)[, c(2L, n + 2L)]
  }
}

# A function that runs at the first of `settings` that is within `accuracy` of `wanted`.
first_accurate <- function(run, settings, wanted, accuracy) {
  setting <- Find(function(setting) error_of(run(setting), wanted) <= accuracy, settings)
  stopifnot(!is.null(setting))
  function() run(setting)
}

tolerances <- 10^-seq(2, 10, by = 0.5)
wanted <- solve_stages(de_solver("spline", 1e-11, elements = 256))
in_r <- galerkin_in_r(256L)
runs <- c(
  ours = function(rtol) solve_stages(de_solver("spline", rtol, elements = 256)),
  lapply(c(lsoda = "lsoda", adams = "adams", ode45 = "ode45"), function(method) {
    function(rtol) in_r(method, rtol)
  })
)
seconds <- do.call(time_together, lapply(runs, first_accurate, tolerances, wanted, 1e-6))
report("Spline solver, 256 elements", "the fastest of deSolve's methods, in R", seconds[["ours"]],
       min(seconds[-1L]), 100)

seconds <- time_together(few = function() solve_stages(de_solver("spline", elements = 128)),
                         many = function() solve_stages(de_solver("spline", elements = 1024)))
report("Spline solver, 1024 elements", "128 elements", seconds[["many"]], seconds[["few"]], 64,
       at_most = TRUE)

logistic <- function(lagged, values) {
  model <- de_model(bquote(d(x) ~ r * x * (1 - .(lagged))))
  function(solver) as.matrix(de_solve(model, 0:40, c(x = 0.1, values), solver = solver)["x"])
}
cases <- list(
  "piecewise-linear kernel" = solve_stages,
  "discrete lag" = logistic(quote(lag(x, 1)), c(r = 1.8)),
  "gamma kernel" = logistic(quote(distributed_lag(x, gamma_kernel(2.5, 2.5))), c(r = 1.8))
)
for (case in names(cases)) {
  run <- cases[[case]]
  wanted <- run(de_solver(rtol = 1e-12))
  seconds <- time_together(
    default = first_accurate(function(rtol) run(de_solver(rtol = rtol)), tolerances, wanted, 1e-4),
    spline = first_accurate(function(elements) run(de_solver("spline", 1e-6, elements = elements)),
                            2^(4:12), wanted, 1e-4)
  )
  report(paste("Default solver to 1e-4,", case), "the spline solver", seconds[["default"]],
         seconds[["spline"]])
}
