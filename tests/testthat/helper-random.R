# A straight line is the equation y' = b, so linear mixed models are exact oracles for it.
line_model <- de_model(d(y) ~ b)

# `make()` is run once, and its result kept for every test that asks.
once <- function(make) {
  made <- NULL
  function() made <<- made %||% make()
}

# Twelve lines, three in each of four blocks, with a treatment that is crossed with the blocks.
line_data <- function(sd_start = 2, sd_slope = 0.5) {
  data <- expand.grid(time = 0:5, id = factor(1:12))
  unit <- as.integer(data$id)
  data$block <- factor((unit - 1L) %/% 3L)
  data$food <- factor(c("low", "mid", "top")[(unit - 1L) %% 3L + 1L])
  withr::with_seed(1, {
    slope <- 2 + stats::rnorm(12L, 0, sd_slope)
    data$y <- 20 + stats::rnorm(12L, 0, sd_start)[unit] + slope[unit] * data$time +
      stats::rnorm(nrow(data), 0, 0.5)
  })
  data
}

both_random <- list(y ~ (1 | id), b ~ (1 | id))

fit_lines <- function(effects = both_random, data = line_data(), ...) {
  de_fit(line_model, data, unit = "id", effects = effects, ...)
}

lines_fit <- once(fit_lines)

fit_oats <- function(effects = y ~ Variety + (1 | Block / Variety), ...) {
  de_fit(line_model, as.data.frame(nlme::Oats), time = "nitro", observe = c(y = "yield"),
         unit = c("Block", "Variety"), effects = effects, ...)
}

oats_fit <- once(fit_oats)

# The classical analysis of that split plot, as the row of `Variety` and then that of its error.
oats_stratum <- function() {
  strata <- stats::aov(yield ~ Variety + nitro + Error(Block / Variety), as.data.frame(nlme::Oats))
  summary(strata)[["Error: Block:Variety"]][[1L]]
}

fit_lmer <- function(formula, data = line_data(), ...) {
  testthat::skip_if_not_installed("lme4")
  control <- lme4::lmerControl(optimizer = "bobyqa", check.conv.singular = "ignore")
  lme4::lmer(formula, data, REML = FALSE, control = control, ...)
}

spreads_of <- function(fit) tidy(fit, effects = "ran_pars")$estimate

by_laplace <- de_control(quadrature = 1)

expect_log_lik <- function(fit, wanted, tolerance = 1e-3) {
  testthat::expect_true(fit$converged)
  if (!is.numeric(wanted)) wanted <- stats::logLik(wanted)
  testthat::expect_lt(abs(c(stats::logLik(fit)) - c(wanted)), tolerance)
}

# The log-likelihood of data whose units each have one standard normal score `u`, summed over a
# fine grid. `log_density(rows, u)` gives that of each of one unit's rows.
by_quadrature <- function(data, log_density) {
  step <- 0.05
  u <- seq(-5, 5, step)
  sum(vapply(split(data, data$id), function(rows) {
    terms <- matrix(log_density(lapply(rows, rep, length(u)), rep(u, each = nrow(rows))),
                    nrow(rows))
    joint <- colSums(terms) + stats::dnorm(u, log = TRUE)
    max(joint) + log(step * sum(exp(joint - max(joint))))
  }, 1))
}

# Laplace's approximation with the expected information, for normal errors of `sigma` on the values
# `y` of one unit. `curve(u)` is their mean at the `n` scores.
unit_laplace <- function(y, curve, n, sigma) {
  u <- double(n)
  for (step in 1:50) {
    mean <- curve(u)
    slopes <- matrix(vapply(seq_len(n), function(j) {
      curve(replace(u, j, u[[j]] + 1e-4)) - curve(replace(u, j, u[[j]] - 1e-4))
    }, y), ncol = n) / (2e-4 * sigma)
    information <- crossprod(slopes) + diag(n)
    move <- drop(solve(information, crossprod(slopes, (y - mean) / sigma) - u))
    if (sum(move * (information %*% move)) < 1e-10) break
    u <- u + move / max(abs(move), 1)
  }
  sum(stats::dnorm(y, mean, sigma, log = TRUE)) - 0.5 * (sum(u^2) + log(det(information)))
}

# The most that one parameter alone could add to `log_likelihood`, by a parabola through `at`.
gain_left <- function(log_likelihood, at, step = 0.005 * abs(at)) {
  centre <- log_likelihood(at)
  max(vapply(seq_along(at), function(j) {
    ends <- vapply(at[[j]] + c(-1, 1) * step[[j]], function(x) log_likelihood(replace(at, j, x)), 1)
    diff(ends)^2 / (8 * max(2 * centre - sum(ends), 0))
  }, 1))
}
