# The covariance and degrees of freedom of fixed effects beside random ones.
#
# Maximum likelihood makes the variances too small where groups are few, so the covariance uses
# those of restricted maximum likelihood. Each of the `slopes` in `inference$sigmas` is its
# derivative along a combination of the variances. The estimates of those are independent and have a
# variance of one, which gives Satterthwaite's degrees of freedom.

# `plain` is the covariance under maximum likelihood, among the `active` unknowns.
assess_mixed <- function(problem, estimate, active, plain, inference) {
  pieces <- uncertainty_of(estimate)
  active <- active & !pieces$derived
  covariance <- invert_information(problem, replace(pieces, "information", pieces["restricted"]),
                                   active)$matrix
  slopes <- lapply(pieces$slopes, function(slope) multiply(covariance, multiply(slope, covariance)))
  inference$linear$covariance <- covariance
  if (length(pieces$observed) > 0L && any(plain != 0)) {
    observed <- invert_information(problem, replace(pieces, "information", pieces["observed"]),
                                   active)$matrix
    stretch <- stretch_between(plain, observed)
    covariance <- sandwich(stretch, covariance)
    inference$linear$follows <- multiply(inference$linear$follows, stretch)
    slopes <- lapply(slopes, sandwich, bread = stretch)
    plain <- observed
  }
  if (any(pieces$derived)) {
    # An initial value that is read off a spline follows the others, and has an error of its own.
    follows <- diag(length(active)) + pieces$derived * pieces$transfer
    covariance <- sandwich(follows, covariance) +
      diag(pieces$derived * diag(pieces$meat), length(active))
    slopes <- lapply(slopes, sandwich, bread = follows)
  }
  has_scale <- has_spread(noise_of(problem))
  sigmas <- list(
    df = ifelse(has_scale, inference$df_residual, Inf), inflation = rep(1, length(has_scale)),
    covariance = covariance, plain = plain, slopes = slopes,
    coefficient_inflation = replace(diag(covariance) / diag(plain), diag(plain) <= 0, 1)
  )
  sigmas$coefficient_df <- satterthwaite(mixed_parts(sigmas, diag(nrow(plain))), part_df(sigmas))
  replace(inference, c("covariance", "calibration", "sigmas"),
          list(covariance, rep(1, nrow(plain)), sigmas))
}

# The matrix S for which S `from` S' is `to`, and which stretches along the axes that both share.
stretch_between <- function(from, to) {
  size <- replace(sqrt(diag(from)), diag(from) <= 0, 1)
  spectrum <- eigen(from / outer(size, size), symmetric = TRUE)
  kept <- spectrum$values > 1e-13 * spectrum$values[[1L]]
  axes <- spectrum$vectors[, kept, drop = FALSE]
  root <- size * axes * rep(sqrt(spectrum$values[kept]), each = length(size))
  white <- t(axes / size) / sqrt(spectrum$values[kept])
  ratio <- eigen(sandwich(white, to), symmetric = TRUE)
  root %*% ratio$vectors %*% (sqrt(pmax(ratio$values, 0)) * t(ratio$vectors)) %*% white
}

# For variance_parts(). An estimated variance has the mean and spread of the sum of a part on one
# degree of freedom and a known rest.
mixed_parts <- function(sigmas, rows, at = seq_len(ncol(rows))) {
  variance <- function(matrix) rowSums(multiply(rows, matrix[at, at, drop = FALSE]) * rows)
  squares <- Reduce(`+`, lapply(sigmas$slopes, function(slope) variance(slope)^2), 0)
  uncertain <- sqrt(squares / 2)
  cbind(matrix(0, nrow(rows), length(sigmas$df)), uncertain,
        variance(sigmas$covariance) - uncertain, deparse.level = 0L)
}

# For joint_df(). In a balanced design, this is the degrees of freedom of the error's stratum.
mixed_joint_df <- function(sigmas, rows, at) {
  variance <- function(matrix) multiply(rows, tcross_multiply(matrix[at, at, drop = FALSE], rows))
  whole <- variance(sigmas$covariance)
  inverse <- invert_within(whole, diag(1 / sqrt(diag(whole)), nrow(whole)), least_information)
  squares <- vapply(sigmas$slopes, function(slope) {
    relative <- multiply(inverse$matrix, variance(slope))
    sum(relative * t(relative))
  }, 1)
  2 * inverse$rank / sum(squares)
}
