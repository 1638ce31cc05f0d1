random_matrix <- function(rows, columns) matrix(rnorm(rows * columns), rows, columns)

test_that("a symmetric inverse agrees with solve(), in one panel or many", {
  withr::local_seed(1)
  for (n in c(1L, 5L, 16L, 17L, 33L, 300L)) {
    x <- crossprod(random_matrix(2L * n, n))
    expect_equal(engine_inverse(x)$inverse, solve(x), tolerance = 1e-11)
  }
})

test_that("a symmetric inverse leaves singular directions at zero", {
  withr::local_seed(1)
  root <- random_matrix(200L, 90L)
  open <- c(3L, 70L)
  root[, open] <- 0
  x <- crossprod(root)
  expected <- 0 * x
  expected[-open, -open] <- solve(x[-open, -open])
  expect_equal(engine_inverse(x)$inverse, expected, tolerance = 1e-11)
})

test_that("a band factorisation agrees with solve(), and refuses an indefinite matrix", {
  withr::local_seed(1)
  root <- random_matrix(40L, 40L) + diag(6, 40L)
  x <- crossprod(root * (col(root) - row(root)) %in% 0:5)
  right <- random_matrix(40L, 7L)
  expect_equal(shim_band(x, 5L, right),
               list(all = solve(x, right), first = solve(x, right[, 1L]),
                    diagonal = diag(solve(x))), tolerance = 1e-11)
  expect_length(shim_band(x - diag(30, 40L), 5L, right), 0L)
})

test_that("so does a band that is long enough to be factorised from both ends", {
  withr::local_seed(1)
  for (n in 400:401) {
    root <- random_matrix(n, n) + diag(20, n)
    x <- crossprod(root * (col(root) - row(root)) %in% 0:45)
    right <- random_matrix(n, 7L)
    expect_equal(shim_band(x, 45L, right),
                 list(all = solve(x, right), first = solve(x, right[, 1L]),
                      diagonal = diag(solve(x))), tolerance = 1e-11)
    for (at in c(3L, 200L, 398L)) {
      expect_length(shim_band(x - diag(1e3 * (seq_len(n) == at)), 45L, right), 0L)
    }
  }
})

test_that("a shifted LU factorisation agrees with solve(), and refuses a singular matrix", {
  withr::local_seed(1)
  jacobian <- random_matrix(30L, 30L) * (runif(900L) < 0.3)
  right <- random_matrix(30L, 3L)
  wanted <- c(t(solve(diag(0.01 + 0.02i, 30L) - jacobian, right)))
  found <- shim_shifted_lu(jacobian, c(0.01, 0.02), t(right))$solution
  expect_lt(mean(Mod(found - wanted)) / mean(Mod(wanted)), 1e-11)
  expect_length(shim_shifted_lu(diag(2), c(1, 0), 1:2), 0L)
})

test_that("large products agree with R's, with tiles of zeros and with names", {
  withr::local_seed(1)
  a <- random_matrix(300L, 530L)
  b <- random_matrix(530L, 270L)
  a[, 257:512] <- b[1:256, 1:256] <- 0
  rownames(a) <- paste0("row", 1:300)
  expect_equal(multiply(a, b), a %*% b, tolerance = 1e-13)
  expect_equal(cross_multiply(b), crossprod(b), tolerance = 1e-13)
  expect_equal(tcross_multiply(a), tcrossprod(a), tolerance = 1e-13)
})

test_that("large least squares pass over the same columns as qr()", {
  withr::local_seed(1)
  x <- random_matrix(300L, 250L)
  x[, 7L] <- 0
  x[, 100:140] <- x[, 1:20] %*% random_matrix(20L, 41L)
  y <- random_matrix(300L, 50L)
  expect_equal(least_squares(x, y), qr.coef(qr(x), y), tolerance = 1e-10)
  expect_equal(least_squares(x, y[, 1L]), qr.coef(qr(x), y[, 1L]), tolerance = 1e-10)
  expect_identical(aliased_columns(x), c(7L, 100:140))
  expect_identical(aliased_columns(random_matrix(210L, 250L)), 211:250)
})

test_that("orthonormal columns are those of qr()", {
  withr::local_seed(1)
  x <- random_matrix(500L, 410L)
  expect_equal(abs(orthonormalize(x)), abs(qr.Q(qr(x))), tolerance = 1e-11)
})

test_that("a large generalised inverse cuts the spectrum where a small one would", {
  withr::local_seed(1)
  n <- most_direct_columns + 30L
  vectors <- qr.Q(qr(random_matrix(n, n)))
  basis <- diag(runif(n, 1, 2))
  invert <- function(least_values) {
    values <- c(least_values, seq(0.1, 3, length.out = n - length(least_values)))
    x <- solve(basis, vectors) %*% (values * t(solve(basis, vectors)))
    found <- invert_within(x, basis, 1e-10)
    kept <- values > 1e-10
    directions <- basis %*% vectors
    expect_identical(found$rank, sum(kept))
    # Rounding in `x` moves an eigenvalue by about 1e-15.
    tolerance <- 1e-13 / min(values[kept], 1e-3)
    expect_equal(found$matrix, directions[, kept] %*% (t(directions[, kept]) / values[kept]),
                 tolerance = tolerance)
    expect_equal(tcrossprod(found$null), tcrossprod(directions[, !kept, drop = FALSE]),
                 tolerance = tolerance)
    found$condition
  }
  expect_equal(invert(1e-3), 3000, tolerance = 1e-6)
  expect_identical(invert(c(0, 0, 1e-13)), Inf)
  invert(c(0, 0.8e-10, 1.3e-10))
  expect_equal(invert(c(1.5e-10, 2e-10)), 2e10, tolerance = 1e-4)
})

test_that("a factor with hundreds of levels gets the errors and the test of a linear model", {
  local_textbook()
  withr::local_seed(1)
  data <- expand.grid(time = 1:3, id = 1:250)
  data$level <- factor(data$id)
  data$X <- (1 + rnorm(250L, 0, 0.05))[data$id] * data$time + rnorm(750L, 0, 0.1)
  fit <- de_fit(de_model(d(X) ~ r), data, unit = "id", effects = r ~ level, fixed = c(X = 0),
                t0 = 0)
  slopes <- model.matrix(~level, data, list(level = "contr.sum")) * data$time
  linear <- lm(data$X ~ 0 + slopes)
  expect_equal(vcov(fit), vcov(linear), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(anova(fit)$statistic, anova(lm(data$X ~ 0 + data$time), linear)$F[[2L]],
               tolerance = 1e-6)
})

test_that("a sparse factorisation agrees with solve(), and keeps to the rules of the band's", {
  withr::local_seed(1)
  for (n in c(1L, 7L, 60L)) {
    root <- random_matrix(n, n) * (runif(n^2) < 1.5 / n) + diag(3, n)
    x <- crossprod(root)
    right <- random_matrix(n, 3L)
    found <- shim_sparse(x, right)
    expect_equal(found$all, solve(x, right), tolerance = 1e-11)
    is_kept <- !is.na(found$inverse)
    expect_true(all(is_kept[x != 0]))
    expect_equal(found$inverse[is_kept], solve(x)[is_kept], tolerance = 1e-11)
  }
  expect_lt(mean(is_kept), 0.5)
  expect_length(shim_sparse(x - diag(30, n), right), 0L)
  x[5L, ] <- x[, 5L] <- 0
  expect_equal(shim_sparse(x, right)$all[-5L, ], solve(x[-5L, -5L], right[-5L, ]))
  expect_identical(shim_sparse(x, right)$all[5L, ], double(3L))
})
