# Uncertainty that allows for what the stated model of the errors leaves out. The engine has the
# method, in src/infer/errors/allowance.h.
#
# `inference$covariance` makes that allowance, and `inference$allowance` has the `stated` one. The
# rest of that is in coordinates, of which its `basis` makes coefficients. It is NULL under
# `de_control(robust = FALSE)`, and where the data have nothing to tell of their errors.

# `inference$linear` has the `root` of the inverse information, the `covariance` in the linear model
# that touches the fit, and the matrix by which the reported coefficients follow that model's.
with_allowance <- function(fit) {
  inference <- fit$inference
  linear <- inference$linear
  estimate <- if (control_of(fit)$robust) with_plain_rows(fit, fit$estimate)
  precision <- tangent_of(fit$estimate)$precision
  fit$inference$linear <- NULL
  fit$estimate <- without_tangent(fit$estimate)
  if (is.null(estimate) || ncol(linear$root) == 0L) {
    return(fit)
  }
  if (!has_tangent(estimate)) {
    return(if (method_of(fit)$is_smooth) with_borrowed_allowance(fit) else fit)
  }
  information <- uncertainty_of(estimate)$information
  before <- sandwich(cross_multiply(linear$root, information), linear$covariance)
  found <- widest_allowance(lapply(each_division(estimate), find_allowance, fit = fit,
                                   root = linear$root, before = before))
  empty <- empty_counts(fit, precision, linear$root)
  if (nrow(found$scores) > 0L) found$covariance <- found$covariance + empty$unseen
  basis <- multiply(linear$follows, linear$root)
  fit$inference$covariance <- fit$inference$covariance + sandwich(basis, empty$unknown)
  with_found_allowance(fit, c(
    list(basis = basis, before = before, after = found$covariance),
    found[c("own", "modelled", "doubts", "evidence", "models")],
    if (has_few_units(found)) found[c("scores", "units")]
  ))
}

# Counts that expect less than their leverage belong to a group that expects less than one in all.
# Its units then agree, but that shows nothing of their variance, which is `unseen`. Nor is its mean
# known to better than one count, which is `unknown` to the stated information, as far as that
# rests on them. Both are covariances in the coordinates of `root`.
empty_counts <- function(fit, precision, root) {
  is_counted <- is_count(noise_of(fit))[observations_of(fit)$variable] & !has_part(fit, "is_latent")
  variance <- if (any(is_counted)) (trials_of(fit) / precision)^2 else double()
  at <- which(is_counted & variance < 1)
  if (length(at) == 0L) {
    return(list(unseen = 0, unknown = diag(0, ncol(root))))
  }
  slopes <- slopes_given_alive(fit, observed_slopes(fit))
  rows <- multiply(slopes[at, , drop = FALSE] * precision[at], root)
  shortfall <- pmax(rowSums(rows^2) / variance[at], 1)
  unseen <- cross_multiply(rows * sqrt(1 - 1 / shortfall))
  list(unseen = unseen, unknown = cross_multiply(multiply(rows * sqrt(shortfall - 1), unseen)))
}

with_found_allowance <- function(fit, allowance) {
  stated <- fit$inference$covariance
  change <- sandwich(allowance$basis, allowance$after - allowance$before)
  fit$inference$covariance <- stated + (change + t(change)) / 2
  fit$inference$allowance <- replace(allowance, "stated", list(stated))
  fit$inference$allowance$coefficient_df <-
    direction_df(allowance, allowance$basis, stated_coefficient_df(fit))
  fit
}

# Each of several crossed groupings allows for what its own groups share. The one that finds most
# gives the degrees of freedom, and in no direction is the variance less than another one's.
widest_allowance <- function(found) {
  sizes <- vapply(found, function(x) determinant(x$covariance)$modulus[[1L]], 1)
  Reduce(function(wide, other) {
    root <- invert_within(wide$covariance, diag(nrow(wide$covariance)), least_information)$root
    ratio <- eigen(sandwich(t(root), other$covariance), symmetric = TRUE)
    wide$covariance <- wide$covariance + sandwich(
      multiply(wide$covariance, multiply(root, ratio$vectors)),
      diag(pmax(ratio$values - 1, 0), ncol(root))
    )
    wide
  }, found[order(-sizes)])
}

# The residuals of a smooth say nothing of the errors. So with one series, the better estimate is
# that of the default method, and the variance is its own plus the square of the distance to it.
with_borrowed_allowance <- function(fit) {
  better <- tryCatch(
    suppressWarnings(fit_arguments(replace(fit$arguments, "method", "profiling"), NULL)),
    lagfit_error = function(error) NULL
  )
  if (!has_allowance(better) || !identical(names(better$coefficients), names(fit$coefficients))) {
    return(fit)
  }
  allowance <- better$inference$allowance
  size <- pmax(sqrt(rowSums(allowance$basis^2)), 1e-300)
  back <- qr.coef(qr(allowance$basis / size), diag((size > 1e-300) / size, length(size)))
  back[is.na(back)] <- 0
  allowance$before <- sandwich(back, fit$inference$covariance)
  allowance$after <- allowance$after + tcrossprod(back %*% (fit$coefficients - better$coefficients))
  with_found_allowance(fit, allowance)
}

# A family that resists outliers is as precise as its errors are dense near zero, which its own
# scores do not show. So where the stated model is unlikely, the uncertainty is that of least
# squares with the wildest residuals drawn in, times the pi / 2 that a median loses to it.
find_allowance <- function(fit, estimate, root, before) {
  df <- fit$inference$df_residual
  found <- run_allowance(fit, estimate, root, before, df)
  noise <- noise_of(fit)
  resists <- ask_noise(noise, "resists")[observations_of(fit)$variable]
  if (!any(resists) || found$evidence[["nothing"]] > 0.5) {
    return(found)
  }
  rows <- tangent_of(estimate)
  at <- which(resists & rows$precision > 0)
  plain <- ((family_values(fit) - expected_values(fit)) * rows$precision)[at]
  residual <- replace(rows$residual, at, sqrt(pi / 2) * pmin(pmax(plain, -5), 5))
  size <- mean(residual^2) / mean(rows$residual^2)
  other <- run_allowance(fit, with_residuals(estimate, residual), root, size * before, df)
  replace(other, c("own", "evidence"), list(size * other$own, found$evidence))
}

# Whether the units could leave any estimate under 200 degrees of freedom. If not, those of the
# stated model do as well, and a band need not go through all units at each of its points.
has_few_units <- function(found) {
  if (nrow(found$scores) <= 200L) {
    return(nrow(found$scores) > 0L)
  }
  size <- 1 / sqrt(diag(found$covariance))
  inverse <- invert_within(found$covariance, diag(size, length(size)), least_information)$matrix
  max(rowSums(found$units$rows^2), quadratic_forms(found$scores, inverse) / 3, 0) > 1 / 200
}

has_allowance <- function(fit) !is.null(fit$inference$allowance)

stated_covariance <- function(inference) inference$allowance$stated %||% inference$covariance

# The factor on the variance of a unit's own unknowns and splines.
own_widening <- function(inference) inference$allowance$own %||% 1

# The factor on the variance of each coefficient.
coefficient_widening <- function(fit) {
  stated <- diag(stated_covariance(fit$inference))
  ifelse(stated > 0, diag(fit$inference$covariance) / stated, 1)
}

# The degrees of freedom of each of `rows` times the coefficients `at`, which has `df` under the
# stated model. It may make only a `share` of a variance, whose rest keeps those.
allowed_df <- function(inference, rows, df, at = seq_len(ncol(rows)), share = 1) {
  allowance <- inference$allowance
  if (is.null(allowance)) df else
    direction_df(allowance, multiply(rows, allowance$basis[at, , drop = FALSE]), df, share)
}

# By Satterthwaite's approximation, from the relative error of the variance. The units' part of it
# and the model's part come from the same residuals, so their errors are added as they are.
direction_df <- function(allowance, directions, df, share = 1) {
  directions <- directions / sqrt(rowSums(directions^2))
  directions[!is.finite(directions)] <- 0
  doubt <- Reduce(`+`, lapply(allowance$doubts, function(x) quadratic_forms(directions, x)^2), 0)
  error <- sqrt(2 * pmax(unit_spread(allowance, directions), seen_spread(allowance, directions))) +
    quadratic_forms(directions, allowance$modelled) * sqrt(2 / df + 2 / doubt_df(doubt))
  found <- 2 / (share * error + (1 - share) * sqrt(2 / df))^2
  ifelse(is.na(found), df, pmin(pmax(found, 1), df))
}

# The degrees of freedom of a chi-square whose logarithm has about this variance.
doubt_df <- function(variance) 2 / variance + 1

# What unit_spread() would be if the scores are as far from normal as they seem. That is more where
# one unit is far from all the others.
seen_spread <- function(allowance, directions) {
  if (is.null(allowance$scores)) {
    return(0)
  }
  rows <- seq_len(nrow(directions))
  chunks <- split(rows, (rows - 1L) %/% ceiling(1e6 / nrow(allowance$scores)))
  fourth <- lapply(chunks, function(chunk) {
    rowSums((tcross_multiply(directions[chunk, , drop = FALSE], allowance$scores)^2)^2)
  })
  unlist(fourth, use.names = FALSE) / 3 / quadratic_forms(directions, allowance$after)^2
}

# The denominator of an F test of all of `rows` together, which has `df` under the stated model.
allowed_joint_df <- function(inference, rows, df, at) {
  allowance <- inference$allowance
  if (is.null(allowance)) {
    return(df)
  }
  directions <- multiply(rows, allowance$basis[at, , drop = FALSE])
  kept <- setdiff(seq_len(nrow(rows)), aliased_columns(t(directions)))
  if (length(kept) == 0L) df else
    subspace_df(allowance, t(orthonormalize(t(directions[kept, , drop = FALSE]))), df)
}

# The same for orthonormal `directions`. What the units tell of their covariance is like a Wishart
# matrix, which makes the statistic Hotelling's. This gives the F distribution that has the same
# critical value at 5%.
subspace_df <- function(allowance, directions, df) {
  q <- nrow(directions)
  if (q == 1L) {
    return(direction_df(allowance, directions, df))
  }
  doubt <- sum(vapply(allowance$doubts, function(x) sum(sandwich(directions, x)^2), 1)) / q
  by_model <- mean(quadratic_forms(directions, allowance$modelled))^2 *
    (1 / df + 1 / doubt_df(doubt))
  wishart <- max(1 / unit_spread(allowance, directions, q), q)
  inverse <- (sqrt(1 / (wishart - q + 1)) + sqrt(by_model))^2
  critical <- stats::qf(0.95, q, 1 / min(inverse, 1)) / (1 - (q - 1) / wishart)
  gap <- function(inverse) log(stats::qf(0.95, q, 1 / inverse) / critical)
  min(df, if (gap(0) >= 0) Inf else
    1 / stats::uniroot(gap, c(0, 2), extendInt = "upX", tol = 1e-9)$root)
}
