simplex <- function(a, b, group, is_near = FALSE, x = 1 / tabulate(group)[group]) {
  result <- shim_simplex(list(columns = t(cbind(a, b)), group = group, x = x, is_near = is_near))
  stopifnot(result$finished)
  result$x
}

random_groups <- function(p) sort(rep_len(seq_len(sample(min(3L, p), 1L)), p))

# Within a group the gradient is level on the positive unknowns, and no lower on the rest.
optimality_gap <- function(a, b, group, x) {
  gradient <- drop(crossprod(a, a %*% x - b))
  lowest <- ave(gradient, group, FUN = min)
  max((gradient - lowest)[x > 0]) / (norm(a, "F") * (norm(a, "F") + sqrt(sum(b^2))))
}

test_that("least squares on simplices agrees with quadprog", {
  skip_if_not_installed("quadprog")
  withr::local_seed(1)
  gaps <- replicate(200L, {
    p <- sample(2:25, 1L)
    a <- matrix(rnorm((p + sample(2:30, 1L)) * p), ncol = p)
    b <- drop(a %*% rnorm(p, 1 / p, 0.3)) + rnorm(nrow(a))
    group <- random_groups(p)
    totals <- outer(group, unique(group), `==`)
    expected <- quadprog::solve.QP(crossprod(a), crossprod(a, b), cbind(totals, diag(p)),
                                   c(rep(1, ncol(totals)), double(p)), ncol(totals))$solution
    max(abs(c(simplex(a, b, group), simplex(a, b, group, is_near = TRUE)) - expected))
  })
  expect_lt(max(gaps), 1e-9)
})

test_that("rank-deficient problems meet their optimality conditions", {
  withr::local_seed(2)
  gaps <- replicate(200L, {
    p <- sample(4:30, 1L)
    n <- sample(2:40, 1L)
    rank <- sample(min(n, p - 1L), 1L)
    a <- matrix(rnorm(n * rank), n) %*% matrix(rnorm(rank * p), rank)
    a[, sample(p, 1L)] <- a[, 1L]
    a[, sample(p, 1L)] <- 0
    group <- random_groups(p)
    b <- drop(a %*% (1 / tabulate(group)[group])) + sample(0:2, 1L) * rnorm(n)
    x <- simplex(a, b, group, is_near = runif(1L) < 0.5)
    c(optimality_gap(a, b, group, x), max(abs(tapply(x, group, sum) - 1)), -min(x))
  })
  expect_lt(max(gaps[1:2, ]), 1e-11)
  expect_lte(max(gaps[3L, ]), 0)
})

test_that("badly conditioned and badly scaled problems are solved", {
  a <- exp(-outer(seq(0, 8, by = 0.1), seq(0, 3, length.out = 8L)))
  truth <- c(1, 2, 0, 3, 1, 0, 2, 1) / 10
  expect_equal(simplex(a, drop(a %*% truth), rep(1L, 8L)), truth, tolerance = 1e-7)
  a[, 3L] <- 1e12 * a[, 3L]
  expect_equal(simplex(a, drop(a %*% truth), rep(1L, 8L)), truth, tolerance = 1e-7)
})
