# Exponential growth is a linear model of the logarithm, so lm() and glm() are exact oracles for it.
growth_model <- function() de_model(d(N) ~ r * N)

growth_data <- function(sigma = 0.2) {
  withr::with_seed(1, data.frame(time = 0:19, N = 5 * exp(0.15 * (0:19) + rnorm(20L, 0, sigma))))
}

exact_method <- function() trajectory(de_solver(rtol = 1e-10))

fit_growth <- function(data = growth_data(), start = c(r = 0.1), ..., noise = "lognormal",
                       method = exact_method()) {
  de_fit(growth_model(), data, start, ..., noise = noise, method = method)
}

sigmoid <- function(time, n0, r, k) k / (1 + (k / n0 - 1) * exp(-r * time))

sigmoid_data <- function() {
  withr::with_seed(1, data.frame(time = 0:24, N = sigmoid(0:24, 10, 0.4, 100) + rnorm(25L, 0, 3)))
}

fit_sigmoid <- function(data = sigmoid_data(), start = c(r = 0.3, K = 90), ...,
                        method = exact_method()) {
  de_fit(de_model(d(N) ~ r * N * (1 - N / K)), data, start, ..., method = method)
}

sigmoid_nls <- function() {
  nls(N ~ sigmoid(time, n0, r, k), sigmoid_data(), c(r = 0.4, k = 100, n0 = 10),
      control = nls.control(tol = 1e-7))
}

chain_model <- function() de_model(d(A) ~ -k1 * A, d(B) ~ k1 * A - k2 * B, total ~ A + B)

chain_data <- function() {
  time <- 0:15
  withr::with_seed(1, data.frame(
    time = time, A = 10 * exp(-0.5 * time) + rnorm(16L, 0, 0.1),
    B = 50 / 3 * (exp(-0.2 * time) - exp(-0.5 * time)) + rnorm(16L, 0, 0.3)
  ))
}

# Growth in 11 jars: an unbalanced design, each jar at its own times.
jar_data <- function() {
  jars <- expand.grid(food = c("low", "mid", "top"), light = c("dim", "full"), copy = 1:2)[-1L, ]
  withr::with_seed(1, do.call(rbind, lapply(seq_len(nrow(jars)), function(i) {
    time <- c(0, sort(runif(4L + i %% 3L, 0, 8)))
    rate <- 0.2 + 0.05 * as.integer(jars$food[[i]]) + 0.004 * i
    data.frame(jar = i, food = jars$food[[i]], light = jars$light[[i]], dose = i / 4, time = time,
               N = (2 + i) * exp(rate * time + rnorm(length(time), 0, 0.1)))
  })))
}

fit_jars <- function(effects, data = jar_data(), ...) {
  fit_growth(data, unit = "jar", effects = effects, ...)
}

# The linear model with an intercept per jar, and the columns of `design` as slopes.
jar_lm <- function(design, contrasts = NULL, data = jar_data()) {
  data$slope <- model.matrix(design, data, contrasts) * data$time
  lm(log(N) ~ 0 + slope + factor(jar), data)
}

fit_flies <- function(...) {
  de_fit(de_catalog("hutchinson"), lagfit::blowfly, c(r = 0.2, K = 2, tau = 9), time = "day",
         observe = c(X = "count"), noise = "lognormal", ...)
}

# Growth that has not begun to slow, so that nothing limits K from above.
fit_unsaturated <- function() {
  data <- growth_data(0.1)
  data$N <- data$N * exp(0.001 * (data$time - 10)^2)
  fit_sigmoid(data, c(r = 0.15, K = 500), noise = "lognormal")
}

fit_real_aphids <- function(...) {
  folder <- Sys.getenv("LAGFIT_REFERENCE_DATA")
  testthat::skip_if(!nzchar(folder), "LAGFIT_REFERENCE_DATA is not set")
  data <- utils::read.csv(file.path(folder, "cotton_aphids.csv"))
  data$N <- ifelse(data$aphids > 0, data$aphids / 20, NA)
  data$block <- factor(data$block)
  de_fit(de_catalog("aphid_gmm"), data, time = "week", unit = c("water", "nitrogen", "block"),
         effects = list(lambda ~ water * nitrogen + block, delta ~ water * nitrogen + block),
         noise = "lognormal", method = "trajectory", ...)
}

expect_refusal <- function(object, cause, text) {
  error <- testthat::expect_error({{ object }}, class = paste0("lagfit_error_", cause))
  testthat::expect_match(conditionMessage(error), text, fixed = TRUE)
}

expect_same <- function(found, wanted, tolerance = 1e-4) {
  expect_close(as.vector(unlist(found)), as.vector(unlist(wanted)), tolerance, floor = 1e-9)
}

# Evaluates `code`, and returns its value with the messages of lagfit's warnings, named by cause.
with_warnings <- function(code) {
  found <- character()
  value <- withCallingHandlers(code, lagfit_warning = function(warning) {
    found[[sub("lagfit_warning_", "", class(warning)[[1L]])]] <<- conditionMessage(warning)
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = found)
}

# Workers and child processes load the installed package, not one that pkgload has sourced.
skip_unless_installed <- function() {
  testthat::skip_on_cran()
  testthat::skip_if_not_installed("callr")
  testthat::skip_if(!dir.exists(file.path(find.package("lagfit"), "Meta")), "not installed")
}

# Two decays that share nothing, so each is its own linear model. `Y` is measured five times a jar.
decays_model <- function() de_model(d(X) ~ -a * X, d(Y) ~ -b * Y, twice ~ 2 * Y)

decays_data <- function(jars = 1L) {
  data <- expand.grid(time = seq(0, 10, by = 0.25), jar = factor(seq_len(jars)))
  withr::with_seed(1, {
    data$X <- 10 * exp(-0.3 * data$time + rnorm(nrow(data), 0, 0.1))
    data$Y <- 5 * exp(-0.2 * data$time + rnorm(nrow(data), 0, 0.2))
  })
  data$Y[data$time %% 2.5 != 0] <- NA
  data
}

fit_decays <- function(data = decays_data(), ..., noise = "lognormal", method = exact_method()) {
  de_fit(decays_model(), data, c(a = 0.3, b = 0.2), ..., noise = noise, method = method)
}

# Survival under propiconazole, with each count binomial given the one before.
fit_survivors <- function() {
  data <- real_data("propiconazole") # nolint: object_usage_linter.
  data$atrisk <- ave(data$Nsurv, data$replicate, FUN = function(x) c(NA, head(x, -1L)))
  de_fit(de_model(c(d(D) ~ kd * (conc - D), h ~ b * max(D - z, 0) + hb, d(S) ~ -h * S,
                    p ~ exp(-increment(h)))),
         data[which(data$atrisk > 0), ], c(kd = 2, b = 0.1, z = 17, hb = 0.03), c(D = 0, S = 1),
         unit = "replicate", known = "conc", t0 = 0, observe = c(p = "Nsurv"),
         noise = noise_binomial("atrisk"))
}
