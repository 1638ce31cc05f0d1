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

# A fit of each further feature, with what it predicted when it was saved.
noisy <- function(solution, ...) {
  transform(solution, X = X * rlnorm(nrow(solution), 0, 0.05), ...) # nolint: object_usage_linter.
}
one <- data[data$food == "low", -1L]
subjects <- data.frame(id = 1:6, dose = 5:10, k = rlnorm(6L, log(0.3), 0.2))
oral <- de_model(d(A) ~ -2 * A, d(X) ~ 2 * A - k * X, initial(A) ~ dose)
boosts <- data.frame(id = 1:6, var = "X", time = 2:7, value = 3, method = "add", duration = 1)
dosed <- noisy(as.data.frame(de_solve(oral, 0:9, c(X = 0), events = boosts, units = subjects)),
               dose = id + 4, w = 1:2)[c("id", "time", "X", "dose", "w")]
dosed <- dosed[dosed$time > 0, ]
sprayed <- de_model(d(X) ~ r * (8 - X), reset(X, X > top) ~ 1)
maturing <- de_model(d(X) ~ -r * lag(X, tau * (1 + 0.3 * sin(t))), history(X) ~ 2 + t / 10)
resting <- de_model(d(X) ~ 4 - k * (1 + drug) * X, steady(X) ~ 1, steady(drug) ~ 0)
growing <- de_model(d(P) ~ r * P * (1 - P), cases ~ increment(200 * r * P * (1 - P)))
counts <- de_solve(growing, 0:10, c(P = 0.02, r = 0.7))[-1L, ]
counts <- data.frame(time = counts$time, name = rep(c("P", "cases"), each = 10L),
                     value = c(rbinom(10L, 50L, counts$P), rpois(10L, counts$cases)))
renewing <- de_model(X[a] ~ R[a] * distributed_lag(sum(X[b], over = b), gamma_kernel(2, 1)),
                     index = list(a = c("young", "old"), b = c("young", "old")))
renewed <- de_solve(renewing, 0:9, list(R = c(0.8, 0.4), X = 10))
renewed <- data.frame(time = 0:9, a = rep(c("young", "old"), each = 10L),
                      X = unlist(renewed[-1L], use.names = FALSE) * (1 + 0.05 * sin(1:20)))
petab <- read_petab(system.file("extdata", "receptor", "problem.yaml", package = "lagfit"))
features <- list(
  mixed = de_fit(oral, dosed, c(k = 0.3), c(X = 0), unit = "id", t0 = 0, known = "dose",
                 events = boosts, weights = "w", effects = log(k) ~ (1 | id), noise = "lognormal"),
  sd_formula = de_fit(model, one, truth, noise = noise_normal(sd = ~ b * X), method = "trajectory"),
  process = de_fit(model, one, truth, noise = "lognormal", process = "proportional"),
  ar1 = de_fit(model, one, truth, noise = noise_lognormal(ar1 = TRUE), method = "trajectory"),
  reset = de_fit(sprayed, noisy(de_solve(sprayed, 0:40 / 4, c(X = 1, r = 0.3, top = 5))),
                 c(r = 0.3, top = 5), noise = "lognormal"),
  varying = de_fit(maturing, noisy(de_solve(maturing, 0:12, c(r = 0.2, tau = 1))),
                   c(r = 0.2, tau = 1), noise = "lognormal"),
  steady = de_fit(resting, noisy(de_solve(resting, 0:9, c(k = 0.2, drug = 2))),
                  c(k = 0.2, drug = 2), noise = noise_laplace()),
  long = de_fit(growing, counts, c(r = 0.7, P = 0.02), t0 = 0,
                long = c(variable = "name", value = "value"),
                noise = list(P = noise_binomial(50), cases = "poisson")),
  priors = de_fit(model, one, truth, noise = "lognormal", method = "trajectory",
                  priors = list(r ~ lognormal(0, 1), sigma() ~ lognormal(-3, 1))),
  petab = de_fit(petab),
  renewal = de_fit(renewing, renewed, c(R = 0.5), history = c(X = 10), noise = "lognormal"),
  crossed = de_fit(de_model(d(yield) ~ b), transform(nlme::Oats, v = as.integer(Variety) - 2),
                   time = "nitro", unit = c("Block", "Variety"),
                   effects = yield ~ (1 | Variety) + (1 + v || Block))
)
# With no budget for draws, limits are the delta method's wherever there is one.
linear_band <- function(fit) {
  fit$spec$control$budget <- 1e-12
  predict(fit, interval = "confidence")
}
stored <- c(stored, list(
  de_petab = petab, sbml = petab$model, de_derive = de_derive(features$priors, loop = r * tau),
  de_sample = suppressWarnings(de_sample(features$priors, chains = 2, draws = 50, seed = 1)),
  de_solutions = de_solve(oral, 0:3, c(X = 0), units = subjects),
  features = list(fits = features, predicted = lapply(features, linear_band))
))

folder <- file.path("tests", "testthat", "stored")
dir.create(folder, showWarnings = FALSE)
saveRDS(stored, file.path(folder, sprintf("format-%d.rds", fit$format)), compress = "xz")
