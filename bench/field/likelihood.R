# The likelihoods of the references. As in logLik() of a fit, each sigma or size is at its maximum,
# and the lognormal density is that of the value, not of its logarithm.

# `noise` is as in de_fit(): a name, or a call that pools, gives a `limit`, or names the column of
# `sd` or `size`.
noise_of <- function(case) {
  noise <- case$arguments$noise
  if (is.call(noise)) {
    return(list(family = sub("noise_", "", deparse(noise[[1L]])), pooled = isTRUE(noise$pooled),
                sd = noise$sd, size = noise$size, limit = noise$limit))
  }
  list(family = if (is.null(noise)) "normal" else noise, pooled = FALSE)
}

# A count's mean may be exactly zero, or a rounding error below it.
count_means <- function(means) ifelse(means < -1e-6, NaN, pmax(means, 1e-300))

best_size <- function(y, means) {
  profile <- function(s) sum(stats::dnbinom(y, exp(s), mu = means, log = TRUE))
  exp(stats::optimize(profile, c(-7, 18), maximum = TRUE, tol = 1e-7)$maximum)
}

count_deviates <- function(y, means, size) {
  half <- ifelse(y > 0, y * log(y / means), 0) - if (all(is.finite(size))) {
    (y + size) * (log(y + size) - log(means + size))
  } else {
    y - means
  }
  sign(y - means) * sqrt(2 * pmax(half, 0))
}

# Each `variable` has its own size.
count_likelihood <- function(y, family, seen, variable) {
  list(
    at = function(means) {
      means <- count_means(means[seen])
      if (!all(is.finite(means))) return(list(value = -Inf))
      size <- if (family == "poisson") Inf else
        mapply(best_size, split(y, variable), split(means, variable))[as.character(variable)]
      list(value = sum(stats::dnbinom(y, size, mu = means, log = TRUE)), scales = size)
    },
    deviates = function(means, scales) count_deviates(y, count_means(means[seen]), scales)
  )
}

binomial_likelihood <- function(y, trials, seen) {
  density <- function(shares) suppressWarnings(stats::dbinom(y, trials, shares, log = TRUE))
  list(
    at = function(means) list(value = max(sum(density(means[seen])), -Inf, na.rm = TRUE)),
    deviates = function(means, scales) {
      shares <- means[seen]
      sign(y / trials - shares) * sqrt(2 * pmax(density(y / trials) - density(shares), 0))
    }
  )
}

# Each count is binomial, given the one before it in its `cohort`.
survival_likelihood <- function(y, cohort, seen) {
  last <- stats::ave(seq_along(y), cohort, FUN = function(i) c(NA, i[-length(i)]))
  at <- which(y[last] > 0)
  steps <- binomial_likelihood(y[at], y[last[at]], TRUE)
  chances <- function(means) pmin(means[seen][at] / means[seen][last[at]], 1)
  list(at = function(means) steps$at(chances(means)),
       deviates = function(means, scales) steps$deviates(chances(means)))
}

multinomial_likelihood <- function(y) {
  expected <- function(means) count_means(rowSums(y) * means / rowSums(means))
  list(
    at = function(means) {
      each <- function(i) stats::dmultinom(y[i, ], prob = expected(means)[i, ], log = TRUE)
      list(value = if (anyNA(expected(means))) -Inf else sum(vapply(seq_len(nrow(y)), each, 1)))
    },
    deviates = function(means, scales) c(count_deviates(y, expected(means), Inf))
  )
}

betabinomial_likelihood <- function(y, trials, seen) {
  density <- function(means, theta) {
    a <- means[seen] * theta
    suppressWarnings(lchoose(trials, y) +
                       lbeta(y + a, trials - y + theta - a) - lbeta(a, theta - a))
  }
  list(
    at = function(means) {
      if (!is.finite(sum(density(means, 1)))) return(list(value = -Inf))
      best <- stats::optimize(function(s) sum(density(means, exp(s))), c(-4, 13), maximum = TRUE,
                              tol = 1e-7)
      list(value = best$objective, scales = exp(best$maximum))
    },
    deviates = function(means, scales) sqrt(-2 * density(means, scales))
  )
}

# Normal or lognormal noise on one variable, whose values at or under `limit` are censored.
censored_likelihood <- function(y, limit, seen, is_logged) {
  link <- if (is_logged) function(x) suppressWarnings(log(pmax(x, 0))) else identity
  is_under <- y <= limit
  errors <- function(means) link(pmax(y, limit)) - link(means[seen])
  density <- function(errors, sigma) {
    ifelse(is_under, stats::pnorm(errors, 0, sigma, log.p = TRUE),
           stats::dnorm(errors, 0, sigma, log = TRUE) - if (is_logged) link(y) else 0)
  }
  list(
    at = function(means) {
      errors <- errors(means)
      if (!is.finite(sum(density(errors, 1)))) return(list(value = -Inf))
      best <- stats::optimize(function(s) sum(density(errors, exp(s))), c(-7, 7), maximum = TRUE,
                              tol = 1e-7)
      list(value = best$objective, scales = exp(best$maximum))
    },
    deviates = function(means, scales) {
      ifelse(is_under, sqrt(-2 * pmin(density(errors(means), scales), 0)), errors(means) / scales)
    }
  )
}

# Two functions of the means. `at` gives the log-likelihood as `value`, and each variable's sigma
# or size as `scales`. `deviates` gives residuals whose squares sum to minus twice the
# log-likelihood at fixed scales, plus a constant.
likelihood_of <- function(case) {
  noise <- noise_of(case)
  seen <- !is.na(case$y)
  y <- case$y[seen]
  group <- if (noise$pooled) rep(1L, length(y)) else col(case$y)[seen]
  rows <- split(seq_along(y), group)
  group <- match(group, names(rows))
  nowhere <- list(value = -Inf)
  column <- function(name) if (is.null(name)) 1 else case$data[[name]][row(case$y)[seen]]
  limit <- if (is.character(noise$limit)) column(noise$limit) else noise$limit
  other <- switch(
    noise$family,
    binomial = binomial_likelihood(y, column(noise$size), seen),
    betabinomial = betabinomial_likelihood(y, column(noise$size), seen),
    survival = survival_likelihood(y, column(case$arguments$unit), seen),
    multinomial = multinomial_likelihood(case$y),
    poisson = , negbin = count_likelihood(y, noise$family, seen, col(case$y)[seen]),
    if (!is.null(limit)) censored_likelihood(y, limit, seen, noise$family == "lognormal")
  )
  if (!is.null(other)) {
    return(other)
  }
  link <- if (noise$family == "lognormal") function(x) suppressWarnings(log(x)) else identity
  spread <- column(noise$sd) / sqrt(column(case$arguments$weights))
  jacobian <- sum(log(spread)) + if (noise$family == "lognormal") sum(log(y)) else 0
  list(
    at = function(means) {
      errors <- (link(y) - link(means[seen])) / spread
      if (!all(is.finite(errors^2))) return(nowhere)
      sigma <- vapply(rows, function(i) if (is.null(noise$sd)) sqrt(mean(errors[i]^2)) else 1, 1)
      list(value = sum(stats::dnorm(errors, 0, sigma[group], log = TRUE)) - jacobian,
           scales = sigma)
    },
    deviates = function(means, scales) (link(y) - link(means[seen])) / (spread * scales[group])
  )
}
