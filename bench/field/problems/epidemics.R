# Outbreaks: counts, and states that nobody observed.
# nolint start: object_usage_linter.

school <- function() {
  data <- cran_data("outbreaks", "influenza_england_1978_school")
  data.frame(time = data$date, I = data$in_bed, C = data$convalescent)
}

school_sir <- list(
  equations = list(d(S) ~ -beta * S * I / 763, d(I) ~ beta * S * I / 763 - gamma * I),
  solution = solved(c(S = "-beta * S * I / 763", I = "beta * S * I / 763 - gamma * I"), I),
  typical = function(data) c(beta = 2, gamma = 0.5, I = 2), observed = "I", starts = 12L
)
in_bed <- function() school()[c("time", "I")]

problem_with(school_sir, "flu_normal", in_bed, arguments = list(fixed = c(S = 760)))
problem_with(school_sir, "flu_poisson", in_bed,
             arguments = list(fixed = c(S = 760), noise = "poisson"), quick = 1L)
problem_with(school_sir, "flu_susceptibles", in_bed, arguments = list(noise = "negbin"),
             typical = function(data) c(beta = 2, gamma = 0.5, I = 2, S = 700), quick = 1L)

# Boys are infectious before they go to bed, and convalesce after it.
problem(
  "flu_stages", function() with(cran_data("pomp", "bsflu"), data.frame(time = day, B, C)),
  list(d(S) ~ -beta * S * I / 763, d(I) ~ beta * S * I / 763 - gamma * I,
       d(B) ~ gamma * I - kb * B, d(C) ~ kb * B - kc * C),
  solved(c(S = "-beta * S * I / 763", I = "beta * S * I / 763 - gamma * I",
           B = "gamma * I - kb * B", C = "kb * B - kc * C"), cbind(B, C)),
  function(data) c(beta = 3, gamma = 1, kb = 0.4, kc = 0.6, I = 1), c("B", "C"),
  arguments = list(fixed = c(S = 762, B = 0, C = 0), t0 = 0, noise = "poisson"), starts = 12L
)

# A share `rho` of new infections is reported. `people` is the population.
reported <- list(
  equations = list(d(S) ~ -infections, d(I) ~ infections - gamma * I,
                   infections ~ beta * S * I / people, cases ~ rho * infections),
  solution = solved(c(S = "-beta * S * I / people", I = "beta * S * I / people - gamma * I"),
                    rho * beta * S * I / people),
  typical = function(data) {
    rate <- 20 / diff(range(data$time))
    c(beta = 2 * rate, gamma = rate, rho = min(sum(data$cases) / data$size[[1L]], 0.5),
      I = data$size[[1L]] / 2000)
  },
  observed = "cases", fractions = "rho", starts = 16L,
  arguments = function(data) {
    list(fixed = c(S = data$size[[1L]], people = data$size[[1L]]), t0 = "first", noise = "negbin")
  }
)

outbreak_reports <- function() {
  weekly <- function(name, size) {
    with(cran_data("outbreaks", name), data.frame(time = nr / 7, cases = value, size))
  }
  daily <- function(name, size) {
    with(cran_data("outbreaks", name), data.frame(time = as.double(date - date[[1L]]), cases, size))
  }
  # On Fais, only the height of the outbreak was counted daily.
  fais <- subset(cran_data("outbreaks", "dengue_fais_2011"), c(FALSE, diff(nr) == 1))
  list(zika_yap = weekly("zika_yap_2007", 7400),
       dengue_fais = data.frame(time = fais$nr, cases = fais$value, size = 300),
       dengue_yap = weekly("dengue_yap_2011", 7400), girardot = daily("zika_girardot_2015", 1e5),
       san_andres = daily("zika_sanandres_2015", 55000))
}
problem_with(reported, "zika_dengue", outbreak_reports, quick = 1L)

# Transmission decays once control begins, on day `began`. Nearly everyone stays susceptible.
problem(
  "ebola_control",
  function() {
    days <- subset(cran_data("outbreaks", "ebola_kikwit_1995"), date >= "1995-03-01")
    data.frame(time = as.double(days$date - as.Date("1995-03-01")), onsets = days$onset)
  },
  list(d(E) ~ beta * exp(-k * max(t - began, 0)) * I - onsets, d(I) ~ onsets - gamma * I,
       onsets ~ sigma * E),
  solved(c(E = "beta * exp(-k * fmax(t - began, 0)) * I - sigma * E", I = "sigma * E - gamma * I"),
         sigma * E),
  function(data) c(beta = 0.25, k = 0.1, began = 65, E = 2), "onsets",
  arguments = list(fixed = c(sigma = 0.1, gamma = 0.14, I = 0), t0 = 0, noise = "negbin"),
  starts = 16L
)
# nolint end
