# What must hold for any model, design and combination of features.

# How far the log-likelihoods of two fits of a case may differ by their numerical error.
law_slack <- function(case) 0.02 + 0.1 * (case$process != "none")

expect_refused_by_name <- function(case, error) {
  present <- vapply(names(law_words), function(name) case[[name]] != law_features[[name]][[1L]], NA)
  expect_s3_class(error, c("lagfit_error_method", "lagfit_error_argument"))
  expect_gte(sum(vapply(law_words[present], grepl, NA, conditionMessage(error))), 2L)
}

expect_true_likelihood <- function(case, fit) {
  wanted <- case_likelihood(case, fit)
  if (!is.null(wanted)) expect_lt(abs(c(logLik(fit)) - wanted), law_slack(case))
}

# A plain fit with a power is a reweighting, and no maximum of its likelihood.
is_likeliest <- function(case) {
  case$spread != "power" || case$random != "none" || case$process != "none"
}

expect_no_worse_than_nested <- function(case, fit) {
  for (name in c("ar1", "process", "random", "treatment")) {
    smaller <- replace(case, name, law_features[[name]][1L])
    if (identical(smaller, case) || !is_likeliest(case)) next
    expect_gt(c(logLik(fit)), c(logLik(fit_case(smaller))) - law_slack(case), label = name)
  }
}

# Held a standard error away on either side, a value costs about half a unit of log-likelihood. With
# few data it costs less, as the error also allows for how uncertain the spreads are.
expect_errors_of_profiles <- function(case, fit) {
  errors <- sqrt(diag(vcov(fit)))
  expect_true(all(is.finite(errors) & errors > 0))
  for (name in if (is_likeliest(case)) names(case_truth(case))) {
    costs <- vapply(coef(fit)[[name]] + c(-1, 1) * errors[[name]], function(value) {
      held <- stats::setNames(value, name)
      refit <- suppressWarnings(update(fit, lower = held, upper = held,
                                       control = de_control(restarts = 0)))
      c(logLik(fit)) - c(logLik(refit))
    }, 1)
    expect_gt(min(costs), -law_slack(case), label = name)
    expect_lt(abs(log(sqrt(2 * mean(costs)))), log(if (case$has_many) 1.6 else 3), label = name)
  }
}

# The errors of the estimates, as normal scores. A variance from few groups has a t distribution.
truth_scores <- function(case, fit) {
  truth <- case_truth(case)
  limits <- confint(fit, names(truth), level = 1 - 2 * pnorm(-3), method = "wald")
  3 * (truth - rowMeans(limits)) / (limits[, 2L] - rowMeans(limits))
}

expect_sample_of_fit <- function(case, fit) {
  sample <- suppressWarnings(de_sample(fit, 1L, 150L, seed = 1L, warmup = 100L))
  names <- names(case_truth(case))
  errors <- sqrt(diag(vcov(fit)))[names]
  expect_lt(max(abs(coef(sample)[names] - coef(fit)[names]) / errors), 1)
  expect_lt(max(abs(log(sqrt(diag(vcov(sample)))[names] / errors))), log(1.6))
}

# The rows are shuffled, the units get other labels in another order, and time and size other units.
expect_invariance <- function(case, fit) {
  time <- 24
  size <- if (case$family %in% c("poisson", "negbin")) 1 else 1e-3
  other <- case
  other$data <- withr::with_seed(1L, case$data[sample(nrow(case$data)), ])
  other$data$id <- sprintf("plot %d (b)", 100L - other$data$id)
  other$data[c("time", "x")] <- list(time * other$data$time, size * other$data$x)
  other$floor <- if (case$limit) size * case$floor
  factors <- time^case$model$time * size^case$model$size
  other$model$truth <- factors * case$model$truth
  refit <- fit_case(other)
  n_measured <- sum(case$data$x >= (case$floor %||% -Inf))
  expect_lt(abs(c(logLik(refit)) + n_measured * log(size) - c(logLik(fit))), law_slack(case))
  names <- names(case_truth(case))
  is_log <- endsWith(names, ")")
  factors <- factors[seq_along(names)]
  back <- ifelse(is_log, coef(refit)[names] - log(factors), coef(refit)[names] / factors)
  errors <- sqrt(diag(vcov(fit)))[names]
  expect_lt(max(abs(back - coef(fit)[names]) / errors), 0.1)
  expect_close(sqrt(diag(vcov(refit)))[names] / ifelse(is_log, 1, factors), errors, 0.05, floor = 0)
}

# The likelihood at a start is that of a fit that takes no step.
expect_no_worse_than_start <- function(case, fit) {
  fit_from <- function(...) c(logLik(fit_case(case, ...)))
  slack <- law_slack(case)
  start <- case$model$truth[setdiff(names(case$model$truth), if (case$initial == "fixed") "x")]
  started <- fit_from(start = start, control = de_control(restarts = 0, budget = 1e-6))
  unmoved <- fit_from(start = start, control = de_control(restarts = 0, max_iterations = 0))
  expect_gt(started, unmoved - slack)
  expect_gt(c(logLik(fit)), started - slack)
  expect_gt(c(logLik(fit)), fit_from(control = de_control(restarts = 0)) - slack)
  expect_gt(c(logLik(suppressWarnings(update(fit)))), c(logLik(fit)) - slack)
}

# With the true model and enough data, there is nothing to warn of, and no sign to change.
expect_true_findings <- function(case, fit) {
  false <- c("convergence", "identifiability", "one_sided", "poor_fit", "sign", "rivals", "budget")
  expect_identical(intersect(as.character(names(fit$findings)), false), character())
}

# A band holds its curve, futures fill it, and a scenario or a term that says the same gives the
# same.
expect_one_prediction <- function(case, fit) {
  rows <- case$data[rep(1L, 2L), setdiff(names(case$data), "x")]
  rows$time <- c(0.5, 1.2) * max(case$data$time)
  band <- predict(fit, rows, interval = "confidence")
  expect_true(all(is.finite(band$x_upper - band$x_lower), band$x_lower <= band$x,
                  band$x <= band$x_upper))
  futures <- simulate(fit, 200L, 1L, newdata = rows, noise = FALSE)
  expect_gt(mean(band$x_lower <= futures$x & futures$x <= band$x_upper), 0.87)
  name <- names(case$model$truth)[[1L]]
  same <- stats::setNames(list(stats::as.formula(paste("~ 1 *", name))), name)
  expect_close(predict(fit, rows, params = same)$x, band$x, 1e-3)
  read <- de_derive(fit, !!call("at", quote(x), rows$time[[2L]]), newdata = rows[1L, ])
  expect_close(read$estimate, band$x[[2L]], 1e-3)
  if (!method_of(fit)$has_splines) {
    expect_lt(abs(logLik(fit, newdata = case$data) - logLik(fit)), law_slack(case))
  }
}

scores <- NULL
for (seed in law_seeds()) {
  case <- draw_case(seed)
  test_that(describe_case(case), {
    fit <- tryCatch(fit_case(case), lagfit_error = identity)
    if (inherits(fit, "error")) {
      return(expect_refused_by_name(case, fit))
    }
    expect_true(fit$converged)
    expect_true_likelihood(case, fit)
    expect_no_worse_than_nested(case, fit)
    expect_errors_of_profiles(case, fit)
    expect_invariance(case, fit)
    expect_one_prediction(case, fit)
    if (is_likeliest(case)) expect_no_worse_than_start(case, fit)
    if (case$has_many) expect_true_findings(case, fit)
    if (case$has_many) scores <<- c(scores, truth_scores(case, fit))
    if (case$has_many && case$random %in% c("none", "unit")) expect_sample_of_fit(case, fit)
  })
}

test_that("with many data, estimates are within three standard errors but for chance", {
  expect_lte(sum(abs(scores) > 3), qbinom(0.999, length(scores), 2 * pnorm(-3)))
})
