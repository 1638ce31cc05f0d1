# Inference must not depend on the order of equations, rows, columns or named elements.

chain_equations <- list(d(A) ~ -k * A, d(B) ~ k * A - e * B, d(C) ~ e * B)

# Three variables with their own kinds of noise and their own times, in three jars.
three_variable_data <- function() {
  data <- do.call(rbind, lapply(1:3, function(jar) {
    values <- c(k = 0.5, e = 0.2, A = 10 * jar, B = 1, C = 1)
    cbind(jar = letters[[jar]], de_solve(do.call(de_model, chain_equations), 0:9, values))
  }))
  data$A <- data$A * exp(rnorm(30L, 0, 0.05))
  data$B <- data$B + rnorm(30L, 0, 0.2)
  data$C <- ifelse(data$time %% 3 == 0, data$C + rnorm(30L, 0, 0.6), NA)
  data
}

fit_arranged <- function(data, arrange, ...) {
  de_fit(do.call(de_model, arrange(chain_equations)), data[arrange(1:30), arrange(names(data))],
         arrange(c(k = 0.5, e = 0.2)), unit = "jar", ...,
         noise = arrange(list(A = "lognormal", B = "normal", C = "normal")))
}

test_that("tests and intervals are the same in any order", {
  infer <- function(data, arrange) {
    small <- fit_arranged(data, arrange, effects = k ~ jar, method = exact_method())
    large <- fit_arranged(data, arrange, effects = arrange(list(k ~ jar, e ~ jar)),
                          method = exact_method())
    parm <- c("e.jar1", "k.jar2")
    terms <- anova(large)
    bands <- predict(large, times = 4, interval = "prediction")
    list(
      lapply(c("lr", "F", "residual"), function(statistic) {
        anova(small, large, statistic = statistic)[2L, c("df", "statistic", "p.value")]
      }),
      anova(small, large, test = "bootstrap", statistic = "F", replicates = 19, seed = 1)$p.value,
      terms[order(terms$parameter), c("statistic", "den.df")], sigma(large)[c("A", "B", "C")],
      confint(large, parm), confint(large, parm[[1L]], method = "profile"), de_region(large, parm),
      confint(large, parm, method = "bootstrap", replicates = 10, seed = 1),
      bands[c("A_lower", "B_lower", "C_upper")], expect_silent(AIC(small, large))$AIC
    )
  }
  for (seed in 1:3) {
    withr::local_seed(seed)
    data <- three_variable_data()
    expect_equal(unlist(infer(data, sample), use.names = FALSE),
                 unlist(infer(data, identity), use.names = FALSE), tolerance = 1e-4)
  }
})

test_that("splines are compared at one weight in any order", {
  data <- withr::with_seed(1, three_variable_data())
  compare <- function(arrange) {
    fit <- function(arrange, weight, ...) {
      with_warnings(fit_arranged(data, arrange, method = profiling(weight, knots = 20), ...))$value
    }
    anova(fit(arrange, 1e3), fit(identity, 1e4, effects = e ~ jar), test = "F")$statistic[[2L]]
  }
  expect_same(compare(rev), compare(identity), 1e-3)
})

test_that("aggregate fits are compared in any order", {
  equations <- list(d(x) ~ -k * x, d(y) ~ k * x)
  data <- withr::with_seed(1, {
    transform(decay_data(0.05, 0:20 / 4), y = 10 - decay_mean(time) + rnorm(21L, 0, 0.2))
  })
  fit <- function(arrange, nodes) {
    with_warnings(de_aggregate(do.call(de_model, arrange(equations)), data,
                               list(k = spline_density(nodes)), c(x = 10, y = 0)))$value
  }
  compare <- function(arrange) {
    anova(fit(arrange, c(0, 1, 3)), fit(identity, 0:3), test = "bootstrap", replicates = 19,
          seed = 1)[2L, c("statistic", "p.value")]
  }
  expect_same(compare(rev), compare(identity), 1e-3)
})
