# Fits from no start of a delay that depends on temperature, and of spraying at a threshold. For
# vignette("models").

source("bench/study-common.R")

days <- 0:180
set.seed(1L)
weather <- 20 + 5 * sin(2 * pi * days / 120) +
  c(stats::filter(rnorm(181L, 0, 0.4), 0.7, "recursive"))
maturing <- list(
  model = de_model(d(A) ~ P * parents * exp(-parents / K) - m * A,
                   parents ~ lag(A, D / (Temp - 8))),
  truth = c(P = 3, K = 100, m = 0.25, D = 120), times = days,
  others = list(A = 50, Temp = time_spline(days, weather))
)
sprayed <- list(
  model = de_model(d(N) ~ r * N * (1 - N / K), reset(N, N > threshold) ~ N / 5),
  truth = c(r = 0.25, K = 1000, threshold = 600), times = 0:60, others = list(N = 20)
)

study_coverage <- function(name, case, method, sigma = 0.1, replicates = 500L) {
  set.seed(1L)
  exact <- de_solve(case$model, case$times, c(case$truth, case$others))[1:2]
  sets <- replicate(replicates, exact[[2L]] * rlnorm(nrow(exact), 0, sigma), simplify = FALSE)
  results <- simplify2array(parallel::mclapply(sets, function(values) {
    arguments <- list(case$model, replace(exact, 2L, list(values)),
                      fixed = Filter(is.list, case$others),
                      noise = "lognormal", method = method, control = textbook(threads = 1L))
    fit <- quietly(do.call(de_fit, arguments))
    limits <- wald(fit, names(case$truth))
    c(fit$converged, (limits[, 1L] <= case$truth & case$truth <= limits[, 2L]) %in% TRUE)
  }))
  data.frame(case = name, method, sigma, replicates, coefficient = names(case$truth),
             coverage = rowMeans(results)[-1L], failed = sum(!results[1L, ]), row.names = NULL)
}

run_part("varying", rbind(study_coverage("maturation", maturing, "profiling"),
                          study_coverage("maturation", maturing, "trajectory"),
                          study_coverage("spraying", sprayed, "profiling"),
                          study_coverage("spraying", sprayed, "profiling", 0.01)))
