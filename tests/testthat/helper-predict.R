# Influenza in a boarding school, 1978.
flu_data <- function() {
  data.frame(time = 0:13, I = c(3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4))
}

flu_model <- function() {
  de_model(d(S) ~ -b * S * I / 763, d(I) ~ b * S * I / 763 - g * I, initial(S) ~ 763 - I)
}

fit_flu <- function(...) {
  de_fit(flu_model(), flu_data(), c(b = 1.7, g = 0.5), noise = "negbin", ...)
}

fit_albacore <- function(...) {
  de_fit(de_model(d(B) ~ r * B * (1 - B / K) - catch, initial(B) ~ K, cpue ~ q * B),
         real_data("albacore"), c(r = 0.3, K = 240, q = 0.27), time = "year", known = "catch",
         noise = "lognormal", ...)
}

gut_model <- function() de_model(d(gut) ~ -ka * gut, d(conc) ~ ka * gut / V - ke * conc)

fit_oral <- function(data = Theoph[Theoph$Subject == 1, ], ...) {
  de_fit(gut_model(), data, c(ka = 1.5, V = 0.5, ke = 0.08), c(conc = 0), time = "Time",
         known = c(gut = "Dose"), upper = c(ke = 0.5), ...)
}

dosed_curve <- function(time, dose, ka, volume, ke) {
  dose * ka / volume / (ka - ke) * (exp(-ke * time) - exp(-ka * time))
}

# Jars that differ only in how many they start with.
seeded_jars <- function(count, seed) {
  withr::with_seed(seed, {
    data <- expand.grid(time = 0:8, jar = seq_len(count))
    first <- 5 * rlnorm(count, 0, 0.4)
    cbind(data, N = sigmoid(data$time, first[data$jar], 0.5, 100) * rlnorm(nrow(data), 0, 0.05))
  })
}

fit_seeded_jars <- function(data = seeded_jars(20L, 1L), ...) {
  fit_sigmoid(data, unit = "jar", noise = "lognormal", ...)
}

halving <- function(var, time) data.frame(var = var, time = time, value = 0.5, method = "multiply")
