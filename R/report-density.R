#' Estimated distributions, with standard errors and bands
#'
#' The density or the distribution function of each parameter that a fit estimated, or the marginal
#' ones of a joint distribution. The distribution function is usually far better determined than the
#' density.
#'
#' Bands are pointwise. By default they are the estimate plus and minus a multiple of its standard
#' error, cut at zero and at the most that a total of one allows. These ignore that no node can be
#' negative, so they are wide where many are zero. A bootstrap respects that. Neither allows for the
#' bias of too few nodes, or for the error of a distribution that was held fixed. Both allow for the
#' bias of smoothing. Where the data leave nodes open, bands reach as far as those could move.
#'
#' @param fit A [de_aggregate()].
#' @param parameter Character vector or `NULL`: which distributions, by default all estimated ones.
#' @param at Numeric vector or `NULL`: the parameter's values, by default the nodes.
#' @param type String: `"density"`, which for point masses is the mass, or `"cumulative"`.
#' @param level Number between 0 and 1.
#' @param bootstrap A [de_bootstrap()] of this fit, or `NULL`.
#' @return A data frame with the columns `parameter`, `variable` (`NA` for a shared distribution),
#'   any of `separate`, `value`, `estimate`, `std.error`, `lower` and `upper`.
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' simulated <- de_solve(decay, seq(0, 8, by = 0.1), list(x = 10, k = spline_density(c(0, 3))))
#' simulated$x <- simulated$x + rnorm(81, sd = 0.02)
#' fit <- de_aggregate(decay, simulated, over = list(k = spline_density(0:3)), fixed = c(x = 10))
#' de_density(fit)
#' de_density(fit, at = 1.5, type = "cumulative", bootstrap = de_bootstrap(fit, 200))
de_density <- function(fit, parameter = NULL, at = NULL, type = c("density", "cumulative"),
                       level = 0.95, bootstrap = NULL) {
  fit <- check_aggregate(fit)
  population <- population_of(fit)
  type <- check_choice(type, "type", c("density", "cumulative"))
  level <- check_level(level)
  bootstrap <- check_bootstrap_of(bootstrap, fit)
  tables <- list()
  for (name in choose_distributions(fit, parameter)) {
    part <- Find(function(part) name %in% part$parameters, population$parts)
    distribution <- population$axes[[name]]$distribution
    values <- check_finite(as_days(at %||% distribution$nodes), "at")
    map <- evaluation_map(distribution, values, type) %*% marginal_map(population, part, name)
    unknowns <- part_unknowns(fit, part)
    most <- most_of_unit_mass(map, part$masses)
    tables <- c(tables, lapply(seq_len(ncol(unknowns)), function(copy) {
      keys <- list(parameter = name,
                   variable = (part$levels$variable %||% part$variables)[copy] %||% NA_character_)
      bands <- c(list(value = values),
                 linear_bands(fit, map, unknowns[, copy], level, bootstrap, most))
      if (!is.null(part[["levels"]])) {
        keys[[fresh_name(fit$arguments$separate, names(c(keys, bands)))]] <- part$levels$level[copy]
      }
      data.frame(keys, bands, check.names = FALSE)
    }))
  }
  do.call(rbind, tables)
}

choose_distributions <- function(fit, parameter) {
  estimated <- names(fit$arguments$over)
  if (length(estimated) == 0L) {
    abort_lagfit("argument", "This fit estimated no distribution.", "Name one in `over`.")
  }
  if (!is.null(parameter) && (!is.character(parameter) || length(parameter) == 0L)) {
    abort_argument("parameter", "names of parameters, or NULL", parameter)
  }
  check_value_names(parameter, "parameter", estimated)
  parameter %||% estimated
}

# The matrix that takes the values at the nodes to the density or distribution function at `at`.
evaluation_map <- function(distribution, at, type) {
  n <- length(distribution$nodes)
  if (length(at) * as.double(n) > 1e7) abort_argument("at", "fewer values", at)
  matrix(vapply(seq_len(n), function(node) {
    distribution$values <- as.double(seq_len(n) == node)
    stats::predict(distribution, at, type)
  }, at), length(at))
}

# Estimates and limits for `map` times the coefficients at `unknowns`.
linear_bands <- function(fit, map, unknowns, level, bootstrap, most) {
  inference <- fit$inference
  estimate <- drop(map %*% fit$coefficients[unknowns])
  df <- contrast_df(inference, map, unknowns)
  if (is.null(bootstrap)) {
    error <- sqrt(pmax(rowSums((map %*% inference$covariance[unknowns, unknowns]) * map), 0))
    limits <- lapply(tails(level), function(p) estimate + stats::qt(p, df) * error)
  } else {
    draws <- tcrossprod(map, converged_replicates(bootstrap)[, unknowns, drop = FALSE])
    error <- apply(draws, 1L, stats::sd)
    limits <- stretch_limits(fit, row_quantiles(draws, level), estimate, df, level)
  }
  open <- open_range(fit, map, unknowns)
  list(estimate = estimate, std.error = sqrt(error^2 + open^2 / 3),
       lower = pmax(limits[[1L]] - open, 0), upper = pmin(limits[[2L]] + open, most))
}

#' Refit a distribution with different numbers of elements
#'
#' Shows how a fit changes as the nodes get closer. More elements always fit better, but the
#' condition number grows, and with it the noise in the density. All the fits share one ensemble.
#'
#' @param fit A [de_aggregate()].
#' @param elements Vector of whole numbers from 1 to 999: how many equal intervals to cut the range
#'   of the nodes into.
#' @param parameter String, or `NULL` if the fit estimated one distribution.
#' @param null A [de_aggregate()] to test each fit against by [anova.de_aggregate()], or `NULL`.
#' @param ... Passed on to [anova.de_aggregate()] with `null`; otherwise must be empty.
#' @return A data frame with a row for each of `elements`, and the fits as its attribute `fits`.
#'   `cost` is the sum of squares under the weights of `fit`, `variance_` and a variable's name is
#'   its squared [sigma()], and `condition` is the condition number of the information, scaled to a
#'   unit diagonal. Then come `logLik`, `AIC` and `converged`, and with `null` the `statistic` and
#'   `p.value`.
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' simulated <- de_solve(decay, seq(0, 8, by = 0.1), list(x = 10, k = spline_density(0:2, 3:1)))
#' simulated$x <- simulated$x + rnorm(81, sd = 0.02)
#' fit <- de_aggregate(decay, simulated, over = list(k = spline_density(0:3)), fixed = c(x = 10))
#' de_elements(fit, 1:4)
de_elements <- function(fit, elements, parameter = NULL, null = NULL, ...) {
  fit <- check_aggregate(fit)
  parameter <- choose_distributions(fit, parameter)
  if (length(parameter) != 1L) abort_argument("parameter", "the name of one parameter", parameter)
  elements <- vapply(check_finite(if (!missing(elements)) elements, "elements"), check_count, 1L,
                     "elements", most = 999L)
  if (is.null(null)) check_no_dots(...) else check_aggregate(null, "null")
  over <- fit$arguments$over
  ends <- range(over[[parameter]]$nodes)
  fits <- list()
  last <- fit
  for (count in elements) {
    over[[parameter]] <- with_values(over[[parameter]], 1,
                                     seq(ends[[1L]], ends[[2L]], length.out = count + 1L))
    last <- stats::update(last, over = over)
    fits <- c(fits, list(last))
  }
  rows <- lapply(fits, function(each) {
    cost <- sum(weighted_residuals(fit, observations_of(fit)$y, each$estimate$mean, fit$estimate)^2)
    data.frame(c(
      list(cost = if (all(noise_of(fit)$has_scale)) cost else NA_real_),
      stats::setNames(as.list(stats::sigma(each)^2), paste0("variance_", names(fit$columns))),
      list(condition = each$inference$condition, logLik = c(stats::logLik(each)),
           AIC = stats::AIC(each), converged = each$converged),
      if (!is.null(null)) stats::anova(null, each, ...)[2L, c("statistic", "p.value")]
    ), check.names = FALSE)
  })
  structure(cbind(elements, do.call(rbind, rows)), fits = fits)
}
