#' Sample the posterior
#'
#' Draws from the posterior of a fit with the No-U-Turn sampler, which starts from the fit and its
#' curvature. Random effects and each unit's own initial values are sampled with the rest. A noisy
#' path is integrated out, as in the fit. An unknown history is set to its likeliest course at each
#' draw, and the initial value at its end is not sampled.
#'
#' During the warm-up each chain also learns the shape of the posterior, and tries Metropolis steps
#' that propose from that shape. These need no derivatives. If they give independent draws for less
#' work, they do three quarters of it from then on.
#'
#' An unknown with no [prior][de_priors] is flat within its bounds, and so is a standard deviation
#' of random effects or of process noise. A sigma with none is flat in its logarithm, or beside
#' process noise in itself. A shape is flat in its logarithm. A point at which the solver fails
#' counts as a divergence. There are warnings for divergences, for an R-hat over 1.01, for an
#' effective size under 100 a chain, for rival optima, and where the posterior looks improper.
#'
#' Chains run on the threads of [de_control()], or under a `future::plan()`, with the same draws.
#' Fits of [two_step()] and [de_aggregate()] are refused.
#'
#' @param fit A fit from [de_fit()].
#' @param chains,draws,warmup Whole numbers: the chains, the draws that each keeps, and those before
#'   them, in which it adapts.
#' @param seed Whole number or `NULL`, for R's own random stream.
#' @param acceptance Number between 0 and 1: the rate of acceptance to adapt to. A higher one takes
#'   shorter steps, and diverges less.
#' @return An object of class `de_sample`, which is plain R data. `draws` is an array by draw, chain
#'   and variable, which `posterior::as_draws_df()` reads too. `log_lik` is a matrix by draw and
#'   observation for `loo::loo()`, given any random effects. It is `NULL` under `ar1` or `process`.
#' @seealso [de_sample_methods], [predict.de_sample()], [de_derive()]
#' @references Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler. *Journal of Machine
#'   Learning Research* 15, 1593-1623.
#' @export
#' @examples
#' chick <- subset(as.data.frame(ChickWeight), Chick == "1")
#' fit <- de_fit(de_model(d(weight) ~ r * weight * (1 - weight / K)), chick, time = "Time",
#'               priors = list(K ~ lognormal(log(500), 1)))
#' de_sample(fit, seed = 1)
de_sample <- function(fit, chains = 4, draws = 1000, seed = NULL, warmup = 500, acceptance = 0.9) {
  fit <- check_samplable(check_fit(fit))
  n_chains <- check_count(chains, "chains", most = 1000L)
  if (!is_number(acceptance) || acceptance <= 0 || acceptance >= 1) {
    abort_argument("acceptance", "a number between 0 and 1", acceptance)
  }
  options <- list(draws = check_count(draws, "draws", 10L, 1e6L), acceptance = acceptance,
                  warmup = check_count(warmup, "warmup", 20L, 1e6L))
  if (as.double(n_chains) * draws * (count_observations(fit) + length(start_of(fit))) > 2.5e8) {
    abort_lagfit("limit", "The sample would have over 250 million numbers.", "Ask for fewer draws.")
  }
  seeds <- replicate_seeds(n_chains + 1L, seed)[seq_len(n_chains)]
  sample <- new_sample(fit, run_replicates(seeds, run_chains, sampling_job(fit, options)))
  warn_sample(sample)
  warn_rejected_errors(fit)
  sample
}

check_samplable <- function(fit) {
  obstacles <- c("A fit of two_step()" = method_of(fit)$is_smooth,
                 "A fit of a population" = is_aggregate(fit),
                 "A fit with nothing unknown" =
                   length(start_of(fit)) == 0L && noise_df(noise_of(fit)) == 0L)
  for (obstacle in names(which(obstacles))) {
    abort_lagfit("method", paste(obstacle, "cannot be sampled."))
  }
  fit
}

new_sample <- function(fit, chains) {
  parts <- c("theta", "scale", "shape", "levels", "pointwise")
  joined <- lapply(stats::setNames(nm = parts), function(part) {
    do.call(cbind, lapply(chains, `[[`, part))
  })
  labels <- names(fit$coefficients)
  at <- which(!uncertainty_of(fit$estimate)$derived & !coefficient_table(fit)$is_held)
  values <- rbind(`rownames<-`(joined$theta[at, , drop = FALSE], labels[at]),
                  drawn_spreads(fit, joined))
  by_chain <- function(part) vapply(chains, `[[`, chains[[1L]][[part]], part)
  log_lik <- if (nrow(joined$pointwise) > 0L) t(joined$pointwise)
  structure(list(
    draws = array(t(values), c(ncol(chains[[1L]]$theta), length(chains), nrow(values)),
                  list(NULL, NULL, make.unique(rownames(values)))),
    log_lik = log_lik, diverged = by_chain("diverged") > 0L, steps = by_chain("steps"),
    step_length = by_chain("step_length"), states = joined[names(joined) != "pointwise"], fit = fit,
    has_modes = FALSE, format = format_version
  ), class = "de_sample")
}

# A named row for each sigma, shape, level, standard deviation and correlation.
drawn_spreads <- function(fit, states) {
  noise <- noise_of(fit)
  variables <- names(fit$columns)
  rows <- function(values, at, labels) `rownames<-`(values[at, , drop = FALSE], labels[at])
  sigmas <- rows(states$scale, noise$has_scale & noise$pool == seq_along(variables),
                 if (length(variables) > 1L) paste0("sigma_", variables) else "sigma")
  shapes <- rows(states$shape, is.na(noise$shape) & !noise$ar1,
                 paste0(ask_noise(noise, "shape"), "_", variables))
  if (!is_dependent(fit)) {
    return(rbind(sigmas, shapes))
  }
  table <- spread_table(fit)
  others <- vapply(seq_len(ncol(states$theta)), function(i) {
    spread_table(fit, drawn_estimate(fit, states, i))$estimate
  }, table$estimate)
  labels <- ifelse(table$level > 0L, paste0(table$term, "__", table$group),
                   sub("^sd__", "level_", table$term))
  rbind(sigmas, shapes, rows(matrix(others, nrow(table)), table$level != 0L, labels))
}

check_sample <- function(sample, name) {
  sample <- check_stored(sample, name, "de_sample")
  sample$fit <- check_fit(sample$fit, name)
  check_intact(name, "Run de_sample() again.", all(
    length(dim(sample$draws)) == 3L, ncol(sample$states$theta) == prod(dim(sample$draws)[1:2])
  ))
  sample
}

# A row for each variable.
sample_table <- function(sample, level = 0.95) {
  draws <- sample$draws
  each <- function(measure) unname(apply(draws, 3L, measure))
  limits <- row_quantiles(t(matrix(draws, ncol = dim(draws)[[3L]])), check_level(level))
  mixing <- function(measure) suppressWarnings(each(measure))
  new_table(list(
    term = dimnames(draws)[[3L]], estimate = each(mean), std.error = each(stats::sd),
    conf.low = limits[[1L]], conf.high = limits[[2L]], rhat = mixing(posterior::rhat),
    ess_bulk = mixing(posterior::ess_bulk), ess_tail = mixing(posterior::ess_tail)
  ))
}

warn_sample <- function(sample) {
  table <- sample_table(sample)
  fit <- sample$fit
  named <- function(cause, is_wrong, text, hint) {
    if (any(is_wrong, na.rm = TRUE)) {
      warn_lagfit(cause, sprintf(text, quote_names(table$term[which(is_wrong)])), hint)
    }
  }
  named("improper", table$term %in% runaway_terms(sample),
        "The posterior of %s may be improper: the data do not bound it, and nothing else does.",
        "Give it a prior, or bounds.")
  named("rhat", table$rhat > 1.01, "The chains disagree on %s: R-hat is over 1.01.",
        "Take more draws, and look at plot() of the sample.")
  named("ess", pmin(table$ess_bulk, table$ess_tail) < 100 * ncol(sample$draws),
        "There are under 100 effective draws a chain of %s.", "Take more draws.")
  if (any(sample$diverged)) {
    warn_lagfit("divergence", sprintf("%d of %d paths diverged, so the sample may be biased.",
                                      sum(sample$diverged), sum(sample$steps > 0L)),
                "Raise `acceptance`, or give priors that keep the equations solvable.")
  }
  if (!is.null(fit[["rivals"]])) {
    warn_lagfit("rivals", "The fit found other optima that are about as good.",
                "The chains start at one, and may never visit the others. See `fit$rivals`.")
  }
}

# The coefficients with no prior and an open range that the fit found undetermined or bounded on one
# side only, or whose draws reach a hundred times as far as their quartiles.
runaway_terms <- function(sample) {
  fit <- sample$fit
  table <- coefficient_table(fit)
  labels <- names(fit$coefficients)
  is_wild <- vapply(seq_along(labels), function(j) {
    diff(range(sample$states$theta[j, ])) > 100 * stats::IQR(sample$states$theta[j, ])
  }, NA)
  labels[!seq_along(labels) %in% informed_unknowns(fit) & !is.finite(table$upper - table$lower) &
           (is_wild | !fit$inference$determined | labels %in% names(fit$inference$one_sided))]
}
