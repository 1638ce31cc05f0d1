# Coverage of the bands of a smoothed rate, kernel and density, in simulated data.
# nolint start: object_usage_linter.

# Each case gives the `truth` at some points, and the `limits` there for a data set's `seed`, with
# automatic smoothing or with none.
smoothing_cases <- list(
  rate = function() {
    model <- de_model(d(S) ~ -beta * S * I, d(I) ~ beta * S * I - 0.2 * I)
    beta <- function(t) 0.3 + 0.15 * cos(2 * pi * t / 40) - 0.1 * stats::plogis((t - 50) / 2)
    fine <- time_spline(0:320 / 4, beta(0:320 / 4))
    exact <- de_solve(model, 0:80, list(S = 1, I = 0.001, beta = fine))[c("time", "I")]
    list(truth = beta(0:20 * 4), limits = function(is_smoothed) {
      exact$I <- exact$I * stats::rlnorm(81L, 0, 0.1)
      stats::confint(de_fit(model, exact, list(beta = time_spline(0:20 * 4, 0.3)), c(S = 1),
                            noise = "lognormal", roughness = if (is_smoothed) "auto"), "beta")
    })
  },
  kernel = function() {
    model <- de_model(d(N) ~ b * distributed_lag(N * exp(-N / 1000), k) - mu * N)
    kernel <- spline_density(5 + 0:10 * 2, stats::dgamma(0:10 * 2, 6, 0.7))
    values <- list(b = 8, mu = 0.25, k = kernel)
    exact <- de_solve(model, 0:200, c(values, N = 100), c(N = 100))
    list(truth = kernel$values, limits = function(is_smoothed) {
      exact$N <- exact$N * stats::rlnorm(201L, 0, 0.1)
      stats::confint(de_fit(model, exact, values, c(N = 100), history = c(N = 100),
                            noise = "lognormal", method = trajectory(rescue = FALSE),
                            roughness = if (is_smoothed) "auto"), "k")
    })
  },
  density = function() {
    model <- de_model(d(x) ~ r * x * (1 - lag(x, tau)))
    ages <- 0:150 / 100
    peaks <- spline_density(ages, 0.6 * stats::dnorm(ages, 0.5, 0.1) +
                              0.4 * stats::dnorm(ages, 1.1, 0.1))
    exact <- de_solve(model, 0:150 / 10, list(r = 1.2, x = 0.1, tau = peaks))
    list(truth = stats::predict(peaks, 1:14 / 10), limits = function(is_smoothed) {
      exact$x <- exact$x + stats::rnorm(151L, 0, 0.02)
      fit <- de_aggregate(model, exact, list(tau = spline_density(0:15 / 10)), c(r = 1.2, x = 0.1),
                          c(x = 0.1), smoothing = if (is_smoothed) "auto" else 0)
      as.matrix(de_density(fit, at = 1:14 / 10)[c("lower", "upper")])
    })
  }
)

score_smoothing <- function(name, count) {
  case <- smoothing_cases[[name]]()
  draw <- function(count, is_smoothed) {
    simplify2array(lapply(seq_len(count), function(seed) {
      set.seed(seed)
      suppressWarnings(case$limits(is_smoothed), classes = "lagfit_warning")
    }))
  }
  width <- function(limits) stats::median(colMeans(limits[, 2L, ] - limits[, 1L, ]), na.rm = TRUE)
  limits <- draw(count, TRUE)
  held <- limits[, 1L, ] <= case$truth & case$truth <= limits[, 2L, ]
  data.frame(curve = name, coverage = mean(held), worst = min(rowMeans(held)),
             width = width(limits) / width(draw(20L, FALSE)))
}

report_smoothing <- function(smoothed, count) {
  if (!is.null(smoothed)) {
    c(sprintf("Coverage of smoothed curves in percent of %d data sets, on average and at the",
              count),
      "worst node, and the width of their bands over that with no smoothing:", "",
      markdown_table(cbind(smoothed[1L], percent(smoothed[2:3]), round(smoothed[4L], 2L))))
  }
}

smoothing_faults <- function(smoothed) {
  is_faulty <- !(smoothed$coverage >= 0.92 & smoothed$width < 0.5) %in% TRUE
  sprintf("The band of the smoothed %s covers too seldom, or is too wide.",
          smoothed$curve[is_faulty])
}
# nolint end
