logistic_model <- function() de_model(d(N) ~ r * N * (1 - N / K))

oral_model <- function() de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / v - ke * conc)

oral_curve <- function(time, dose, ka, ke, v) {
  dose * ka / v / (ka - ke) * (exp(-ke * time) - exp(-ka * time))
}

fit_subject <- function(subject, ...) {
  data <- as.data.frame(datasets::Theoph)[datasets::Theoph$Subject == subject, ]
  with_warnings(de_fit(oral_model(), data, ..., fixed = c(A = data$Dose[[1L]], conc = 0),
                       time = "Time"))
}

fit_chicks <- function(data = as.data.frame(datasets::ChickWeight), ...) {
  de_fit(logistic_model(), data, time = "Time", observe = c(N = "weight"), ...)
}

# Lotka and Volterra's cycles, with only the prey counted.
prey_call <- function(seed, ...) {
  model <- de_model(d(prey) ~ a * prey - b * prey * pred, d(pred) ~ c * prey * pred - e * pred)
  exact <- de_solve(model, 0:30, prey_truth)[c("time", "prey")]
  with_warnings(de_fit(model, with_noise(exact, 0.1, seed), ...))
}

prey_truth <- c(a = 0.6, b = 0.03, c = 0.02, e = 0.7, prey = 30, pred = 5)
