# Saves one object of each class to tests/testthat/stored, where the tests check that this and every
# later version can still use them. Run it from the package's root, once for each format version.

library(lagfit)

# Formulas made here refer to the global environment, which saveRDS() does not copy.
model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K))
truth <- c(X = 1, r = 0.8, K = 5, tau = 1.5)
times <- seq(0, 15, by = 0.5)
set.seed(1)
data <- do.call(rbind, lapply(c("low", "high"), function(food) {
  solution <- de_solve(model, times, truth * c(1, 1, if (food == "high") 1.5 else 1, 1))
  data.frame(food, time = times, X = solution$X * rlnorm(length(times), 0, 0.05))
}))
fit_by <- function(method) {
  de_fit(model, data, truth[-1L], unit = "food", effects = effects, noise = "lognormal",
         method = method)
}
effects <- K ~ food
fit <- fit_by("profiling")

decay <- de_model(d(x) ~ -k * x)
means <- de_solve(decay, seq(0, 8, by = 0.25), list(x = 10, k = spline_density(0:2, 3:1)))
means$x <- means$x + rnorm(nrow(means), sd = 0.02)
aggregate <- de_aggregate(decay, means, list(k = spline_density(0:2)), fixed = c(x = 10))

stored <- list(
  de_model = model, time_spline = time_spline(c(0, 10), c(1, 3)),
  spline_density = spline_density(1:3, c(0, 1, 0)), de_solver = de_solver("stiff"),
  de_noise = noise_lognormal(limit = 0.1), de_method = profiling(degree = 4),
  de_control = de_control(threads = 1), profiling = fit, trajectory = fit_by("trajectory"),
  two_step = fit_by("two_step"), de_bootstrap = de_bootstrap(fit, 10, seed = 1),
  de_profile = profile(fit, "tau"), de_diagnosis = de_diagnose(fit),
  de_sensitivity = de_sensitivity(model, 0:5, truth),
  de_convergence = de_convergence(model, 0:5, truth, elements = c(4, 8)),
  point_masses = point_masses(c(0.25, 1, 1.75)), de_aggregate = aggregate
)
folder <- file.path("tests", "testthat", "stored")
dir.create(folder, showWarnings = FALSE)
saveRDS(stored, file.path(folder, sprintf("format-%d.rds", fit$format)), compress = "xz")
