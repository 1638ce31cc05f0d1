# Every call that users make, on a small and a large fit of each kind. It prints the seconds of
# each, and reports the longest wait.

source("bench/common.R")

with_errors <- function(data, columns, sd) {
  data[columns] <- lapply(data[columns], function(x) x * stats::rlnorm(length(x), 0, sd))
  data
}

predators <- de_model(d(H) ~ r * H * (1 - H / K) - a * H * P / (1 + H),
                      d(P) ~ e * H * P / (1 + H) - m * P)
cells <- de_model(d(N) ~ b * lag(N, tau) / (1 + lag(N, tau)^4) - g * N)
tumours <- de_model(d(V) ~ r * V * log(K / V))

one_series <- function(model, truth, n, span, ...) {
  data <- de_solve(model, seq(0, span, length.out = n), truth)
  data <- with_errors(data, model$states, 0.1)
  function() de_fit(model, data, noise = "lognormal", ...)
}

many_units <- function(n, effects) {
  units <- data.frame(id = seq_len(n), r = stats::rlnorm(n, log(0.3), 0.2), V = 2)
  data <- merge(units, data.frame(time = 0:7 * 2))
  data$V <- 80 * (data$V / 80)^exp(-data$r * data$time)
  data <- with_errors(data[c("id", "time", "V")], "V", 0.1)
  function() de_fit(tumours, data, unit = "id", noise = "lognormal", effects = effects)
}

set.seed(1L)
cycles <- c(H = 2, P = 1, r = 1, K = 4, a = 1, e = 0.8, m = 0.5)
delayed <- c(N = 0.5, b = 0.5, g = 0.2, tau = 14)
fits <- list(
  `ordinary, 40` = one_series(predators, cycles, 40L, 40),
  `ordinary, 2000` = one_series(predators, cycles, 2000L, 100),
  `delay, 60` = one_series(cells, delayed, 60L, 150),
  `delay, 2000` = one_series(cells, delayed, 2000L, 1000),
  `noisy, 30` = one_series(tumours, c(V = 2, r = 0.3, K = 80), 30L, 30, process = "proportional"),
  `noisy, 1000` = one_series(tumours, c(V = 2, r = 0.3, K = 80), 1000L, 50,
                             process = "proportional"),
  `pooled, 10` = many_units(10L, list(V ~ 1)), `pooled, 500` = many_units(500L, list(V ~ 1)),
  `random, 10` = many_units(10L, list(V ~ 1, log(r) ~ (1 | id))),
  `random, 500` = many_units(500L, list(V ~ 1, log(r) ~ (1 | id)))
)

ahead <- function(fit) max(fit$arguments$data$time) * seq(0.5, 1.2, length.out = 8L)
halved <- function(fit) {
  name <- fit$arguments$model$parameters[[1L]]
  list(base = list(), less = list(params = stats::setNames(list(
    stats::as.formula(sprintf("~ %s / 2", name))
  ), name)))
}
verbs <- list(
  summary = summary, profile = function(fit) confint(fit, 1L, method = "profile"),
  band = function(fit) predict(fit, times = ahead(fit), interval = "prediction"),
  scenarios = function(fit) {
    predict(fit, times = ahead(fit), scenarios = halved(fit), interval = "confidence")
  },
  futures = function(fit) simulate(fit, 100L, 1L, times = ahead(fit)),
  plot = plot, bootstrap = function(fit) de_bootstrap(fit, 20L, seed = 1L),
  validate = function(fit) {
    if (is.null(fit$units)) de_validate(fit) else de_validate(fit, folds = 2L)
  },
  sample = function(fit) de_sample(fit, 1L, 20L, 1L, 20L)
)

grDevices::pdf(NULL)
timed <- function(code) sum(system.time(suppressWarnings(code), FALSE)[1:2])
chosen <- if (length(commandArgs(TRUE)) > 0L) grep(commandArgs(TRUE)[[1L]], names(fits)) else
  seq_along(fits)
seconds <- t(vapply(fits[chosen], function(make) {
  fit <- NULL
  c(fit = timed(fit <- make()), vapply(verbs, function(verb) timed(verb(fit)), 1))
}, double(1L + length(verbs))))
print(round(seconds, 2L))
worst <- which(seconds == max(seconds), arr.ind = TRUE)[1L, ]
report(sprintf("The longest of ten calls on ten fits: %s, for %s", colnames(seconds)[[worst[[2L]]]],
               rownames(seconds)[[worst[[1L]]]]), "ten seconds", max(seconds), 10, at_most = TRUE)
