# Coverage of 95% intervals, and the size of 5% tests, where variables have their own sigmas and one
# is sparsely measured. Prints the tables of "Several sigmas" in RESULTS.md.

library(lagfit)
options(lagfit.threads = 1L)
replicates <- as.integer(c(commandArgs(trailingOnly = TRUE), 1000L)[[1L]])
textbook <- de_control(robust = FALSE)

separate <- de_model(d(X) ~ -a * X, d(Y) ~ -b * Y)
shared <- de_model(d(X) ~ -b * X, d(Y) ~ -b * Y)
chain <- de_model(d(X) ~ -a * X, d(Y) ~ a * X - b * Y)
truth <- c(a = 0.3, b = 0.2, X = 10, Y = 5)

# `n` and `sigma` are those of X and Y. Everything is measured for `b`, and the band for Y.
setup <- function(model, n, sigma, method = "trajectory") {
  list(model = model, n = n, sigma = sigma, method = method)
}
setups <- list(
  `Own rates, 101 and 5 values` = setup(separate, c(101, 5), c(0.1, 0.1)),
  `Own rates, by splines` = setup(separate, c(101, 5), c(0.1, 0.1), profiling(1e4, knots = 20)),
  `X feeds Y, 101 and 5` = setup(chain, c(101, 5), c(0.1, 0.1)),
  `X feeds Y, by splines` = setup(chain, c(101, 5), c(0.1, 0.1), profiling(1e4, knots = 20)),
  `One rate, 101 and 5` = setup(shared, c(101, 5), c(0.1, 0.1)),
  `One rate, 101 and 5 precise` = setup(shared, c(101, 5), c(0.1, 0.03)),
  `One rate, 21 and 21` = setup(shared, c(21, 21), c(0.1, 0.1)),
  `One rate, 5 and 5` = setup(shared, c(5, 5), c(0.1, 0.1))
)

simulate_setup <- function(setup, values) {
  data <- de_solve(setup$model, seq(0, 10, by = 0.1), values)
  for (v in 1:2) {
    at <- seq(1, 101, length.out = setup$n[[v]])
    noise <- replace(rep(NA, 101L), at, stats::rnorm(length(at), 0, setup$sigma[[v]]))
    data[[c("X", "Y")[[v]]]] <- data[[c("X", "Y")[[v]]]] * exp(noise)
  }
  data
}

covers <- function(limits, value) isTRUE(limits[[1L]] <= value && value <= limits[[2L]])

try_setup <- function(setup) {
  values <- truth[c(setup$model$parameters, setup$model$states)]
  last <- de_solve(setup$model, c(0, 10), values)$Y[[2L]]
  fit <- de_fit(setup$model, simulate_setup(setup, values), values[setup$model$parameters],
                noise = "lognormal", method = setup$method, control = textbook)
  band <- function(interval) predict(fit, times = 10, interval = interval)[c("Y_lower", "Y_upper")]
  is_solved <- identical(setup$method, "trajectory")
  c(
    Wald = covers(confint(fit, "b", method = "wald"), truth[["b"]]),
    Profile = covers(confint(fit, "b", method = "profile"), truth[["b"]]),
    Bootstrap = if (is_solved) {
      covers(confint(fit, "b", method = "bootstrap", replicates = 199), truth[["b"]])
    } else {
      NA
    },
    Band = covers(band("confidence"), last),
    Prediction = covers(band("prediction"), last * exp(stats::rnorm(1L, 0, setup$sigma[[2L]]))),
    `F test accepts` = anova(update(fit, fixed = truth["b"]), fit, test = "F")$p.value[[2L]] > 0.05
  )
}

# A constant rate against a penalised curve of 21 nodes, where the constant is true.
try_roughness <- function(weight) {
  times <- seq(0, 10, by = 0.1)
  data <- data.frame(time = times, N = exp(0.2 * times + stats::rnorm(101L, 0, 0.1)))
  small <- de_fit(de_model(d(N) ~ r * N), data, c(r = 0.2), noise = "lognormal",
                  control = textbook)
  large <- update(small, start = list(r = time_spline(seq(0, 10, by = 0.5), 0.2)),
                  roughness = c(r = weight))
  vapply(c("LRT", "F"), function(test) anova(small, large, test = test)$p.value[[2L]] < 0.05, NA)
}

show_shares <- function(cases, attempt) {
  shares <- lapply(cases, function(case) {
    set.seed(1)
    rowMeans(replicate(replicates, suppressWarnings(attempt(case), classes = "lagfit_warning")))
  })
  print(knitr::kable(100 * do.call(rbind, shares), digits = 1L))
}

show_shares(setups, try_setup)
show_shares(c(`Weight 10` = 10, `Weight 1000` = 1e3, `Weight 1e5` = 1e5), try_roughness)
