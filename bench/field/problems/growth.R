# Growth curves, and other approaches to a limit.
# nolint start: object_usage_linter.

# The curves of a sweep, with the columns that matter under the names `time` and `N`.
growth_curves <- function(data, time, size, by) {
  data <- cbind(data.frame(time = data[[time]], N = data[[size]]), data[by])
  curves_by(data[!is.na(data$N), ], by)
}

growth_values <- function(data) {
  first <- mean(data$N[data$time == min(data$time)])
  c(r = 5 / diff(range(data$time)), K = max(data$N), N = max(first, max(data$N) / 1000))
}

logistic <- list(
  equations = list(d(N) ~ r * N * (1 - N / K)),
  solution = closed_form(logistic_curve(N, K, r * t)),
  typical = growth_values, observed = "N"
)

gompertz <- list(
  equations = list(d(N) ~ r * N * log(K / N)),
  solution = closed_form(N * exp(-log(K / N) * expm1(-r * t))),
  typical = growth_values, observed = "N"
)

richards <- list(
  equations = list(d(N) ~ r * N * (1 - (N / K)^b)),
  solution = closed_form(richards_curve(N, K, r, b, t)),
  typical = function(data) c(growth_values(data), b = 1), observed = "N"
)

bertalanffy <- list(
  equations = list(d(N) ~ r * (K - N)),
  solution = closed_form(N - (K - N) * expm1(-r * t)),
  typical = function(data) growth_values(data) * c(0.4, 1, 1), observed = "N", signed = "N"
)

# Chick 18 was weighed only twice.
chicks <- function() {
  growth_curves(subset(ChickWeight, ChickWeight$Chick != "18"), "Time", "weight", "Chick")
}
problem_with(logistic, "chick_logistic", chicks, quick = c(1L, 12L, 30L))
problem_with(gompertz, "chick_gompertz", function() every(chicks(), 4L))

problem_with(logistic, "orange_logistic", function() {
  growth_curves(Orange, "age", "circumference", "Tree")
}, quick = 1L)

problem_with(bertalanffy, "loblolly_bertalanffy", function() {
  every(growth_curves(Loblolly, "age", "height", "Seed"), 2L)
}, quick = 1L)

problem_with(logistic, "census_logistic", function() {
  data.frame(time = as.vector(time(uspop)), N = as.vector(uspop))
}, quick = 1L)

problem_with(logistic, "soybean_logistic", function() {
  every(growth_curves(cran_data("nlme", "Soybean"), "Time", "weight", "Plot"), 2L)
}, quick = c(1L, 20L))

problem_with(richards, "soybean_richards", function() {
  every(growth_curves(cran_data("nlme", "Soybean"), "Time", "weight", "Plot")[-1L], 4L)
}, arguments = list(noise = "lognormal"), quick = 1L)

problem_with(gompertz, "sitka_gompertz", function() {
  trees <- transform(cran_data("MASS", "Sitka"), volume = exp(size))
  every(growth_curves(trees, "Time", "volume", "tree"), 10L)
}, quick = 1L)

problem_with(logistic, "bacteria_logistic", function() {
  wells <- cran_data("growthrates", "bactgrowth")
  every(growth_curves(wells, "time", "value", c("strain", "replicate", "conc")), 5L)
}, quick = 1L)

problem(
  "antibiotic_baranyi",
  function() {
    wells <- cran_data("growthrates", "antibiotic")
    every(growth_curves(wells, "time", "value", c("repl", "conc")), 5L)
  },
  list(d(N) ~ r * q / (1 + q) * N * (1 - N / K), d(q) ~ r * q),
  closed_form(logistic_curve(N, K, log1p(q / (1 + q) * expm1(r * t)))),
  function(data) c(growth_values(data) * c(3, 1, 1), q = 0.5), "N", quick = 1L
)

problem_with(logistic, "gause_logistic", function() {
  paramecia <- subset(cran_data("gauseR", "gause_1934_book_app_t03"), Treatment == "Monoculture")
  yeasts <- subset(cran_data("gauseR", "gause_1934_book_app_t01"), Treatment == "Monoculture")
  beetles <- cran_data("gauseR", "gause_1931_AmN_f01")
  c(growth_curves(paramecia, "Time", "Individuals", "Species"),
    growth_curves(yeasts, "Time", "Volume_Species", "Species"),
    growth_curves(beetles, "Time", "Individuals", c("Species", "Treatment")))
}, quick = 1L)

problem_with(bertalanffy, "fish_bertalanffy", function() {
  bonito <- transform(cran_data("FSAdata", "Bonito"), species = "Bonito")
  croaker <- transform(cran_data("FSAdata", "Croaker2"), species = "Croaker")
  c(growth_curves(croaker, "age", "tl", c("species", "sex")),
    growth_curves(cran_data("FSAdata", "TroutBR"), "age", "tl", "species"),
    growth_curves(bonito, "age", "fl", "species"))
})

problem_with(logistic, "pasture_logistic", function() {
  with(cran_data("NISTnls", "Ratkowsky2"), data.frame(time = x, N = y))
})

problem_with(richards, "onion_richards", function() {
  with(cran_data("NISTnls", "Ratkowsky3"), data.frame(time = x, N = y))
}, quick = 1L)

problem_with(bertalanffy, "weight_loss", function() {
  with(cran_data("MASS", "wtloss"), data.frame(time = Days, N = Weight))
}, typical = function(data) c(r = 0.01, K = 90, N = 180))

problem_with(gompertz, "chickweed_gompertz", function() {
  seeds <- subset(cran_data("drc", "chickweed"), is.finite(end))
  data.frame(time = seeds$end, N = cumsum(seeds$count))[cumsum(seeds$count) > 0, ]
})

# Oxygen uptake in a walking test, which began after 5.883 minutes of rest.
problem(
  "oxygen_uptake",
  function() with(cran_data("nlstools", "O2K"), data.frame(time = t, VO2 = VO2)),
  list(d(VO2) ~ (t > 5.883) * (peak - VO2) / mu),
  closed_form(VO2 - (peak - VO2) * expm1(-pmax(t - 5.883, 0) / mu)),
  function(data) c(peak = 1600, mu = 1, VO2 = 400), "VO2", quick = 1L
)
# nolint end
