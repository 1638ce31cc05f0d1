# Coverage of intervals in the model of Banks, Banks and Joyner (2009), for vignette("insecticide").

source("bench/study-common.R")

model <- de_catalog("aphid_stages")
rate <- function(...) time_spline(seq(0, 15, length.out = 5L), c(...))
values <- list(
  A = 20, N = 20, m = spline_density(5:7, c(0, 1, 0)),
  dA = rate(0, 0, 0.041437, 0.022689, 0), pA = rate(0, 0.010763, 0.012490, 0.11679, 0.0098291),
  dN = rate(0, 0, 0, 0, 0.034625), pN = rate(0, 0.19273, 0.29144, 0, 0.073119),
  b = rate(0, 6.4828, 4.1277, 1.0357, 0)
)
history <- c(A = 0, N = 0)
means <- de_solve(model, seq(0, 15, 0.1), values, history)[c("time", "A", "N")]

# Every estimator sees the same data, with 5% relative noise. The bounds are the paper's Table 3.
study_functions <- function(free, estimator) {
  truth <- unlist(lapply(free, function(name) {
    setNames(values[[name]]$values, sprintf("%s[%d]", name, seq_along(values[[name]]$values)))
  }))
  upper <- c(m = Inf, b = 8, pN = 1, pA = 1)[free]
  set.seed(2009L)
  fits <- replicate(500L, simplify = FALSE, {
    data <- means
    data[-1L] <- data[-1L] * rnorm(2L * nrow(data), 1, 0.05)
    fit <- quietly(de_fit(
      model, data, values[free], values[!names(values) %in% free], history = history,
      lower = replace(upper, TRUE, 0), upper = upper, method = "trajectory",
      noise = noise_normal(power = if (estimator == "GLS") 1 else 0), control = textbook()
    ))
    if (fit$converged) cbind(coef(fit), sqrt(diag(vcov(fit))), wald(fit))[names(truth), ]
  })
  kept <- simplify2array(Filter(Negate(is.null), fits))
  errors <- kept[, 1L, ] - truth
  # An interval that is NA counts as a miss.
  hits <- kept[, 3L, ] <= truth & truth <= kept[, 4L, ]
  data.frame(free = toString(free), estimator = estimator, replicates = length(fits),
             coefficient = names(truth), truth = truth, bias = rowMeans(errors),
             sd = apply(errors, 1L, sd), se = rowMeans(kept[, 2L, ], na.rm = TRUE),
             on_bound = rowMeans(kept[, 1L, ] < 1e-10),
             coverage_wald = rowMeans(hits & !is.na(hits)), failed = length(fits) - ncol(errors),
             row.names = NULL)
}

# The sets of functions that the paper's Tables 6 to 10 estimate.
sets <- list("m", "b", c("m", "b"), c("pN", "pA"), c("m", "b", "pN", "pA"))
run_part("insecticide", stack_rows(sets, function(free) {
  stack_rows(c("GLS", "OLS"), function(estimator) study_functions(free, estimator))
}))
