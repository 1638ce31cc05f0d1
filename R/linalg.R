# Linear algebra that notices Ctrl-C. Small matrices go to R's own routines, which do not. Large
# ones, as from a factor with thousands of levels, go to the engine or are taken in steps.

most_direct_columns <- 200L

is_long_product <- function(rows, depth, columns) {
  as.double(rows) * depth * columns > 3 * most_direct_columns^3
}

# `%*%`, crossprod() and tcrossprod(), for matrices.
multiply <- function(a, b) {
  if (!is_long_product(nrow(a), ncol(a), ncol(b))) {
    return(a %*% b)
  }
  product <- check_engine(engine_product(a, b))$product
  rownames(product) <- rownames(a)
  colnames(product) <- colnames(b)
  product
}

cross_multiply <- function(a, b = a) {
  if (is_long_product(ncol(a), nrow(a), ncol(b))) multiply(t(a), b) else crossprod(a, b)
}

tcross_multiply <- function(a, b = a) {
  if (is_long_product(nrow(a), ncol(a), nrow(b))) multiply(a, t(b)) else tcrossprod(a, b)
}

quadratic_forms <- function(rows, matrix) rowSums(multiply(rows, matrix) * rows)

sandwich <- function(bread, meat) multiply(bread, tcross_multiply(meat, bread))

# qr.coef(): a column of `x` that depends on those before it gets NA.
least_squares <- function(x, y, tol = 1e-7) {
  if (ncol(x) <= most_direct_columns) {
    return(qr.coef(qr(x, tol = tol), y))
  }
  found <- check_engine(engine_least_squares(x, as.matrix(y), tol))$coefficients
  rownames(found) <- colnames(x)
  colnames(found) <- colnames(y)
  if (is.matrix(y)) found else found[, 1L]
}

aliased_columns <- function(x) {
  which(is.na(least_squares(x, double(nrow(x)))))
}

# qr.Q() but for signs, of independent columns. Taking out the earlier ones a second time removes
# what rounding left of them.
orthonormalize <- function(x) {
  for (block in split(seq_len(ncol(x)), (seq_len(ncol(x)) - 1L) %/% most_direct_columns)) {
    before <- x[, seq_len(block[[1L]] - 1L), drop = FALSE]
    part <- x[, block, drop = FALSE]
    for (pass in seq_len(2L * (ncol(before) > 0L))) {
      part <- part - multiply(before, cross_multiply(before, part))
    }
    x[, block] <- qr.Q(qr(part, tol = 0))
  }
  x
}

# The generalised inverse of the positive semidefinite `x` among the columns of `basis`, in whose
# coordinates an eigenvalue of at most `least` counts as zero. `null` spans those directions, and
# `root` times its transpose is the `matrix`.
invert_within <- function(x, basis, least) {
  x <- cross_multiply(basis, multiply(x, basis))
  if (ncol(x) > most_direct_columns) {
    inverse <- invert_large(x, least)
    inverse$root <- multiply(basis, pivoted_root(inverse$matrix, inverse$rank))
    inverse$matrix <- tcross_multiply(multiply(basis, inverse$matrix), basis)
    inverse$null <- multiply(basis, inverse$null)
    return(inverse)
  }
  spectrum <- La.svd(x, nv = 0L)
  kept <- spectrum$d > least
  directions <- basis %*% spectrum$u
  root <- directions[, kept, drop = FALSE] / rep(sqrt(spectrum$d[kept]), each = nrow(basis))
  list(
    matrix = tcross_multiply(root), root = root, null = directions[, !kept, drop = FALSE],
    rank = sum(kept),
    condition = if (any(kept)) spectrum$d[[1L]] / spectrum$d[[length(kept)]] else Inf
  )
}

# The same without a decomposition into eigenvectors, which could not be interrupted. With P the
# projection on the null space, the generalised inverse is that of x + P, less P.
invert_large <- function(x, least) {
  invert <- function(x) check_engine(engine_inverse(x))$inverse
  inverse <- invert(x)
  null <- x[, 0L]
  if (!isTRUE(all(diag(inverse) > 0) && sum(diag(inverse)) < 1 / least)) {
    # This has eigenvalues over a half just where those of x are under `least`.
    shift <- least / (sqrt(2) - 1)
    null <- dominant_space(tcross_multiply(shift * invert(x + diag(shift, ncol(x)))))
    projection <- tcross_multiply(null)
    inverse <- invert(x + projection) - projection
  }
  list(matrix = inverse, null = null, rank = ncol(x) - ncol(null),
       condition = if (ncol(null) > 0L) Inf else top_eigenvalue(x) * top_eigenvalue(inverse))
}

# An orthonormal basis for the eigenvalues over a half, where all are between about 0 and 1.
# McWeeny's iteration drives them to 0 or 1, and that projection's Cholesky factor is the basis.
dominant_space <- function(x) {
  for (step in seq_len(60L)) {
    square <- multiply(x, x)
    if (max(abs(square - x)) < 1e-13) break
    x <- 3 * square - 2 * multiply(square, x)
  }
  pivoted_root(x, round(sum(diag(x))))
}

# Cholesky's factor of a matrix of this rank.
pivoted_root <- function(x, rank) {
  left <- diag(x)
  basis <- matrix(0, nrow(x), rank)
  for (k in seq_len(ncol(basis))) {
    pivot <- which.max(left)
    basis[, k] <- (x[, pivot] - basis %*% basis[pivot, ]) / sqrt(left[[pivot]])
    left <- left - basis[, k]^2
  }
  basis
}

# By Lanczos's method: the largest eigenvalue within the span of a vector's first products with `x`.
top_eigenvalue <- function(x) {
  basis <- images <- x[, 0L]
  image <- cos(seq_len(nrow(x))^2)
  for (step in seq_len(60L)) {
    fresh <- image
    for (pass in 1:2) fresh <- fresh - basis %*% crossprod(basis, fresh)
    if (sum(fresh^2) <= 1e-20 * sum(image^2)) break
    basis <- cbind(basis, fresh / sqrt(sum(fresh^2)))
    image <- x %*% basis[, step]
    images <- cbind(images, image)
  }
  La.svd(crossprod(basis, images), 0L, 0L)$d[[1L]]
}

# Whether each of `columns` is a combination of those of `design`.
spans <- function(design, columns) {
  weights <- least_squares(design, columns)
  left <- columns - multiply(design, replace(weights, is.na(weights), 0))
  all(colSums(left^2) <= 1e-12 * colSums(columns^2))
}
