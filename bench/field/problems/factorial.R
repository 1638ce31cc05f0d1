# Designed experiments, whose units share parameters or differ by `effects`.
# nolint start: object_usage_linter.

all_chicks <- function() with(plain(ChickWeight), data.frame(time = Time, N = weight, Chick, Diet))

chick_design <- function(name, effects, ...) {
  problem_with(logistic, name, all_chicks, arguments = list(unit = "Chick", effects = effects),
               starts = 8L, ...)
}
chick_design("chicks_pooled", list(N ~ 1), quick = 1L)
chick_design("chicks_diet", list(r ~ Diet, N ~ 1))
chick_design("chicks_diet_capacity", list(log(r) ~ Diet, log(K) ~ Diet, N ~ 1))

problem_with(logistic, "orange_trees", function() {
  with(plain(Orange), data.frame(time = age, N = circumference, Tree))
}, arguments = list(unit = "Tree", effects = list(K ~ Tree)), starts = 8L, quick = 1L)

problem_with(logistic, "soybean_factorial", function() {
  with(cran_data("nlme", "Soybean"), data.frame(time = Time, N = weight, Plot, Variety, Year))
}, starts = 8L, arguments = list(
  unit = "Plot", t0 = 14, noise = "lognormal",
  effects = list(r ~ Variety + Year, K ~ Variety * Year, log(N) ~ Variety + Year)
))

# The concentration of carbon dioxide takes the place of time.
problem_with(bertalanffy, "grass_factorial", function() {
  with(plain(CO2), data.frame(time = conc, N = uptake, Plant, Type, Treatment))
}, starts = 8L, quick = 1L, arguments = list(
  unit = "Plant", effects = list(K ~ Type * Treatment, N ~ Type)
))

# Each subject's dose is its initial value: the constraint fixes its slope on `Dose` at one.
problem_with(
  oral, "theoph_pooled", function() transform(plain(Theoph), time = Time, Time = NULL),
  solution = closed_form(Dose * ka / V * two_decays(ka, ke, t)),
  arguments = list(unit = "Subject", fixed = c(conc = 0), effects = list(A ~ 0 + Dose),
                   constraints = list(A.Dose ~ 1))
)

# Aphids on one leaf. Lognormal noise leaves no room for the ten zeros.
aphid_design <- list(
  curves = function() transform(subset(aphid_counts(), N > 0), N = N / 20),
  arguments = list(
    unit = c("water", "nitrogen", "block"), t0 = 0, noise = "lognormal",
    effects = list(lambda ~ water * nitrogen + block, delta ~ water * nitrogen + block)
  )
)

problem_with(aphids, "aphids_factorial", aphid_design$curves, arguments = aphid_design$arguments,
             typical = function(data) c(lambda = 1.2, delta = 0.05, N = 0.1), starts = 4L)

# The same with the cumulative number to the power `s`. Its integral from zero has a first-order
# equation, which Runge-Kutta steps solve for all observations at once.
aphid_power_curve <- function(first, lambda, delta, s, t, steps = 80L) {
  slope <- function(total) first + lambda * total - delta * total^(s + 1) / (s + 1)
  total <- 0
  h <- t / steps
  for (step in seq_len(steps)) {
    k1 <- slope(total)
    k2 <- slope(total + h * k1 / 2)
    k3 <- slope(total + h * k2 / 2)
    total <- total + h * (k1 + 2 * k2 + 2 * k3 + slope(total + h * k3)) / 6
  }
  slope(total)
}

problem(
  "aphids_factorial_power", aphid_design$curves,
  list(d(N) ~ lambda * N - delta * integral(N)^s * N),
  closed_form(aphid_power_curve(N, lambda, delta, s, t)),
  function(data) c(lambda = 1.2, delta = 5e-4, N = 0.1), "N",
  arguments = c(aphid_design$arguments, list(fixed = c(s = 2.3))), starts = 0L
)
# nolint end
