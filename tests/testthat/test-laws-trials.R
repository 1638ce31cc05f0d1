# The laws for counts out of a known number. A case is a family, a link and a combination of
# features, on data that are simulated here. Individuals leave a state at the rate `k`.
draw_trials <- function(seed) {
  withr::local_seed(seed)
  case <- lapply(list(
    family = c("survival", "multinomial", "betabinomial"), link = c("log", "logit"),
    form = c("state", "formula", "running_max"), is_mixed = c(FALSE, TRUE),
    has_offset = c(FALSE, TRUE)
  ), sample, 1L)
  units <- data.frame(id = 1:12, x = rep(0:1, 6L), z = runif(12L, -0.3, 0.3) * case$has_offset,
                      size = sample(30:80, 12L, TRUE), shift = rnorm(12L, 0, 0.3 * case$is_mixed))
  rows <- merge(units, data.frame(time = c(0, sort(runif(5L, 0.5, 9)))))
  rows <- rows[order(rows$id, rows$time), ]
  chance <- trial_chances(case, rows, c(-1.6, 0.4), rows$shift)
  rows$left <- switch(
    case$family,
    survival = unlist(lapply(split(seq_along(chance), rows$id), function(at) {
      colSums(outer(runif(rows$size[[at[[1L]]]]), chance[at], `<`))
    })),
    multinomial = rbinom(72L, rows$size, chance),
    betabinomial = rbinom(72L, rows$size, rbeta(72L, 20 * chance, 20 * (1 - chance)))
  )
  if (case$family == "multinomial") rows$gone <- rows$size - rows$left
  c(case, list(data = rows[rows$time > 0 | case$family == "survival", ]))
}

trial_chances <- function(case, rows, beta, shift) {
  from <- if (case$link == "log") exp else plogis
  exp(-from(beta[[1L]] + beta[[2L]] * rows$x + rows$z + shift) * rows$time)
}

fit_trials <- function(case, data = case$data, ...) {
  left <- switch(case$form, formula = c(left ~ exp(-k * t)),
                 state = c(d(left) ~ -k * left, initial(left) ~ 1),
                 running_max = c(d(H) ~ k, initial(H) ~ 0, left ~ exp(-running_max(H))))
  terms <- c("x", if (case$has_offset) "offset(z)", if (case$is_mixed) "(1 | id)")
  suppressWarnings(de_fit(
    de_model(left, gone ~ 1 - left), data, unit = "id", t0 = 0, ...,
    effects = reformulate(terms, call(case$link, quote(k)), env = asNamespace("stats")),
    noise = if (case$family == "betabinomial") noise_betabinomial("size") else case$family
  ), classes = "lagfit_warning")
}

trials_likelihood <- function(case, fit) {
  spreads <- tidy(fit, effects = "ran_pars")
  sd <- sum(spreads$estimate[spreads$group == "id"])
  theta <- fit$estimate$shape[[1L]]
  given <- function(shift, rows) {
    p <- trial_chances(case, rows, coef(fit), shift)
    y <- rows$left
    sum(switch(
      case$family, survival = dbinom(y[-1L], y[-6L], p[-1L] / p[-6L], log = TRUE),
      multinomial = dbinom(y, rows$size, p, log = TRUE),
      betabinomial = lchoose(rows$size, y) + lbeta(y + p * theta, rows$size - y + (1 - p) * theta) -
        lbeta(p * theta, (1 - p) * theta)
    ))
  }
  z <- seq(-6, 6, 0.05)
  sum(vapply(split(case$data, case$data$id), function(rows) {
    log(sum(0.05 * dnorm(z) * exp(vapply(sd * z, given, 1, rows))))
  }, 1))
}

for (seed in law_seeds()) {
  case <- draw_trials(seed)
  test_that(sprintf("case %d (%s)", seed, toString(case[names(case) != "data"])), {
    fit <- fit_trials(case)
    errors <- sqrt(diag(vcov(fit)))
    expect_log_lik(fit, trials_likelihood(case, fit), 0.02)
    limits <- confint(fit, level = 0.99999, method = "wald")
    expect_true(all(limits[, 1L] < c(-1.6, 0.4), c(-1.6, 0.4) < limits[, 2L]))
    shuffled <- fit_trials(case, with_seed(1L, case$data[sample(nrow(case$data)), ]))
    expect_lt(max(abs(coef(shuffled) - coef(fit)) / errors), 0.01)
    expect_lt(abs(logLik(fit, newdata = case$data) - logLik(fit)), 0.02)
    again <- fit_trials(case, simulate(fit, seed = 1L, format = "data")[[1L]])
    expect_lt(max(abs(coef(again) - coef(fit)) / errors), 7)
    name <- names(fit$columns)[[1L]]
    rows <- transform(case$data[2L, c("id", "x", "z", "size")], time = 5)
    band <- predict(fit, rows, interval = "prediction")
    futures <- simulate(fit, 200L, 1L, newdata = rows)[[name]]
    expect_gt(mean(futures >= band[[paste0(name, "_lower")]] - 1e-9 &
                     futures <= band[[paste0(name, "_upper")]] + 1e-9), 0.87)
    expect_close(predict(fit, rows, params = list(k = ~ 2 * k))$left, band$left^2, 1e-4)
    if (seed %% 4L == 0L) {
      sample <- suppressWarnings(de_sample(fit, 1L, 150L, seed = 1L, warmup = 100L))
      expect_lt(max(abs(coef(sample)[1:2] - coef(fit)) / errors), 1)
    }
  })
}
