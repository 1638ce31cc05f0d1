# What the data say of the weight on roughness, and the bias that smoothing brings.
#
# The penalty is read as a prior. The marginal likelihood of its weight is then Laplace's, in the
# linear model that touches the fit, where it has a closed form for any other weight. Bands average
# the posterior over the weights, about the estimate that is reported.

# The logarithms of the factors on a weight that are looked at.
weight_shifts <- seq(-16, 16, by = 0.1)

# The likelihood's variance is too small by the degrees of freedom that the fit takes.
trust_in_sigma <- function(problem, inference) {
  if (is.finite(inference$df_t)) inference$df_residual / count_informative(problem) else 1
}

# For each block of the penalty's `rows` and each shift: the `loss` of marginal likelihood, and
# along the `directions` that it acts in, the `variances` and the `moves` of the estimate. Nodes on
# a bound stay there, as the linear model knows nothing of what holds them.
weight_profiles <- function(problem, estimate, inference, rows) {
  pieces <- uncertainty_of(estimate)
  is_free <- !is_on_bound(problem, estimate)[seq_along(pieces$derived)] & !pieces$derived
  root <- invert_information(problem, pieces, is_free)$root
  theta <- estimate$theta[seq_len(nrow(root))]
  trust <- trust_in_sigma(problem, inference)
  if (ncol(root) == 0L) rows <- list()
  lapply(rows, function(at) {
    penalty <- roughness_of(problem)[at, , drop = FALSE]
    parts <- svd(multiply(penalty, root))
    kept <- parts$d >= 1e-7 * max(parts$d)
    share <- pmin(parts$d[kept]^2, 1)
    bends <- drop(crossprod(parts$u[, kept, drop = FALSE], penalty %*% theta))
    change <- rep(expm1(weight_shifts), each = length(share))
    precision <- matrix(1 + share * change, length(share))
    list(directions = multiply(root, parts$v[, kept, drop = FALSE]),
         loss = colSums(trust * bends^2 * change / precision + log(precision) - log1p(change)) / 2,
         variances = 1 / precision, moves = -sqrt(share) * bends * change / precision)
  })
}

# The rows of the penalty that belong to each curve.
roughness_blocks <- function(problem) {
  free <- free_of(problem)
  first <- max.col(roughness_of(problem) != 0, "first")
  split(seq_along(first), free$name[free$source[first]])
}

# The prior of a weight is flat in the standard deviation that it allows a bend. So it has a
# posterior even where the data cannot tell the curve from a straight line.
weight_posterior <- function(profile) {
  score <- -profile$loss - weight_shifts / 2
  exp(score - max(score)) / sum(exp(score - max(score)))
}

# A narrow matrix with the same product with its own transpose.
covariance_factor <- function(x) {
  parts <- La.svd(x, nv = 0L)
  parts$u * rep(parts$d, each = nrow(x))
}

# The fit in whose covariance the variance of sampling has grown to the mean squared error. Part
# of that is from `doubts` about the weights, whose columns are moves of the coefficients.
with_smoothing_bias <- function(fit, inference) {
  if (length(roughness_of(fit)) == 0L || length(inference$linear$root) == 0L) {
    return(fit)
  }
  basis <- multiply(inference$linear$follows, inference$linear$root)
  trust <- trust_in_sigma(fit, inference)
  bias <- tcross_multiply(tcross_multiply(tcross_multiply(basis, inference$linear$root),
                                          roughness_of(fit))) / trust
  doubts <- matrix(0, nrow(bias), 0L)
  for (profile in weight_profiles(fit, fit$estimate, inference, roughness_blocks(fit))) {
    chance <- weight_posterior(profile)
    # Where the data say little, a plain mean would be ruled by the least and unlikeliest weights.
    excess <- pmax(expm1(drop(log(profile$variances) %*% chance)), 0) / trust
    spread <- cbind(diag(sqrt(excess), length(excess)),
                    profile$moves * by_draw(sqrt(chance), profile$moves))
    doubts <- cbind(doubts, multiply(multiply(inference$linear$follows, profile$directions),
                                     covariance_factor(spread)))
  }
  bias <- bias + tcrossprod(doubts)
  fit$inference$smoothing <- list(doubts = doubts, bend_sd = 1 / sqrt(trust))
  stated <- diag(stated_covariance(fit$inference))
  fit$inference$calibration <- fit$inference$calibration * stated /
    pmax(stated + diag(bias), 1e-300)
  fit$inference$covariance <- fit$inference$covariance + bias
  if (has_allowance(fit)) fit$inference$allowance$stated <- fit$inference$allowance$stated + bias
  fit
}

# What smoothed_replicate() needs, or NULL if the fit is not smoothed. A `source` that solves anew
# takes the doubts in its coefficients, and any other in its means.
smoothing_source <- function(fit, source) {
  found <- fit$inference[["smoothing"]]
  if (!is.null(found)) {
    rows <- roughness_of(fit)
    list(centre = drop(rows %*% fit$coefficients), bends = rows %*% found$doubts,
         sd = found$bend_sd,
         moves = if (is.null(source[["fit"]])) observed_slopes(fit) %*% found$doubts else
           found$doubts)
  }
}

# The problem of a bootstrap's replicate. Smoothing a smooth again would double its bias. So the
# penalty pulls towards the bends of the curve behind the data, give or take what true ones may be.
smoothed_replicate <- function(seed, job) {
  smoothing <- job$smoothing
  with_replicate_seed(seed, {
    normals <- stats::rnorm(ncol(smoothing$moves))
    y <- draw_from(move_source(job$source, drop(smoothing$moves %*% normals)))
    with_bend_targets(c(job$problem, list(task = with_drawn(y, job$task))),
                      smoothing$centre + drop(smoothing$bends %*% normals) +
                        stats::rnorm(length(smoothing$centre), 0, smoothing$sd))
  })
}

# The `problem` and `estimate` at the likeliest weights of the blocks of `rows`, and the `factors`
# that took them there. `fit_again` gives the estimate of a problem from an earlier one.
choose_weights <- function(problem, estimate, rows, fit_again) {
  factors <- rep(1, length(rows))
  for (turn in seq_len(30L)) {
    profiles <- weight_profiles(problem, estimate, assess_estimate(problem, estimate), rows)
    # The linear model is not trusted far, and no weight is raised for next to no gain.
    is_near <- abs(weight_shifts) <= 4 / sqrt(turn)
    shifts <- vapply(profiles, function(profile) {
      best <- which(is_near)[[which.min(profile$loss[is_near])]]
      if (profile$loss[[best]] < -0.01) weight_shifts[[best]] else 0
    }, 1)
    if (all(shifts == 0)) break
    moved <- scale_roughness(problem, rows, exp(shifts))
    found <- fit_again(moved, estimate)
    if (has_failed(found)) break
    problem <- moved
    estimate <- found
    factors <- factors * exp(shifts)
  }
  list(problem = problem, estimate = estimate, factors = factors)
}

# The `problem` and `estimate` of de_fit(), once its automatic weights are chosen.
settle_roughness <- function(problem, estimate) {
  chosen <- names(which(is.na(read_roughness(problem$arguments))))
  if (length(chosen) == 0L) {
    return(list(problem = problem, estimate = estimate))
  }
  fit_again <- function(moved, from) refit(moved, estimate = from, wants_uncertainty = TRUE)
  found <- choose_weights(problem, estimate, roughness_blocks(problem)[chosen], fit_again)
  problem <- found$problem
  problem$roughness[chosen] <- problem$roughness[chosen] * found$factors
  # The first weights may hide the best optimum, so the search is for those that stand.
  list(problem = problem, estimate = search_problem(problem, c(problem, found["estimate"])))
}
