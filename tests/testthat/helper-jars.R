# Simulated logistic growth in jars, for the questions that are asked of a fit.

jar_model <- function() de_model(d(N) ~ r * N * (1 - N / K))

jar_size <- function(time, r, start = 5, most = 100) {
  most / (1 + (most / start - 1) * exp(-r * time))
}

grow_jars <- function(rates, times = 0:8) {
  data <- expand.grid(time = times, jar = seq_along(rates))
  data$N <- jar_size(data$time, rates[data$jar]) * withr::with_seed(1, rlnorm(nrow(data), 0, 0.05))
  data
}

jar_fit <- function(data, ...) {
  de_fit(jar_model(), data, c(r = 0.5, K = 100), noise = "lognormal",
         unit = if (length(unique(data$jar)) > 1L) "jar", ...)
}

mixed_jars <- function() {
  jar_fit(grow_jars(c(0.44, 0.52, 0.42, 0.69, 0.53, 0.43)), fixed = c(N = 5),
          effects = list(log(r) ~ 1 + (1 | jar)))
}

warm_jars <- function() {
  temp <- c(25, 10, 20, 15)
  data <- grow_jars(0.03 * temp)
  cbind(data, temp = temp[data$jar])
}

# A stock under a catch that is known, with an index of its size.
stock_fit <- function(...) {
  model <- de_model(d(B) ~ r * B * (1 - B / K) - catch, initial(B) ~ K, index ~ B / 4)
  catch <- c(5, 8, 12, 16, 20, 24, 26, 26, 24, 20, 16, 12, 10, 10, 10, 10)
  data <- de_solve(model, 0:15, list(r = 0.35, K = 200, catch = time_spline(0:15, catch)))
  data <- data.frame(time = 0:15, catch = catch,
                     index = data$index * withr::with_seed(1, rlnorm(16, 0, 0.05)))
  de_fit(model, data, c(r = 0.35, K = 200), known = "catch", noise = "lognormal", ...)
}
