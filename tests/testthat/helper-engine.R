# Exact data from deSolve, through the model's own translation.
exact_data <- function(model, times, params, observed = model$states, history = NULL) {
  solver <- de_solver("desolve", rtol = 1e-11, atol = 1e-11)
  de_solve(model, times, params, history, solver = solver)[c("time", observed)]
}

with_noise <- function(data, sigma, seed = 1L) {
  withr::local_seed(seed)
  data[-1L] <- lapply(data[-1L], function(x) x * exp(stats::rnorm(length(x), 0, sigma)))
  data
}

expect_recovers <- function(fit, truth, tolerance) {
  testthat::expect_true(fit$converged)
  expect_close(stats::coef(fit)[names(truth)], truth, tolerance)
}

real_data <- function(name, ...) {
  folder <- Sys.getenv("LAGFIT_REFERENCE_DATA")
  testthat::skip_if(!nzchar(folder), "LAGFIT_REFERENCE_DATA does not name the folder of real data")
  utils::read.csv(file.path(folder, paste0(name, ".csv")), ...)
}

fitzhugh_nagumo <- function() {
  de_model(d(V) ~ c * (V - V^3 / 3 + R), d(R) ~ -(V - a + b * R) / c)
}

hutchinson_truth <- c(r = 1, K = 2, tau = 3 * pi / 5)

hutchinson_data <- function(end = 30, by = 0.25) {
  exact_data(de_catalog("hutchinson"), seq(0, end, by), c(hutchinson_truth, X = 1000))
}

# Splines at a named weight, and the smooths of two steps, warn that they are no solution.
allow_splines <- function(code) suppressWarnings(code, classes = "lagfit_warning_solution")
