# nolint start: object_name_linter, object_usage_linter.

test_that("sapply(), vapply(), lapply() and apply() over fixed ranges", {
  patches <- 3
  ring <- function(t, y, p) {
    inflow <- sapply(1:patches, function(i) sum(y[-i]) / i)
    loss <- vapply(seq_along(y), function(i, power) y[[i]]^power, numeric(1), power = 2)
    both <- sapply(y, function(v) c(up = sqrt(v), down = -v))
    extra <- unlist(lapply(list(y[1:2], y[3]), "sum"))
    list(p[["m"]] * inflow - loss + apply(both, 2, mean) + both["up", ] * sapply(-y, exp) +
           c(extra, 0) / 10)
  }
  expect_same_as_desolve(ring, c(a = 1, b = 2, c = 0.5), c(m = 0.3))
  by_name <- function(t, y, p) list(sapply(c("a", "b"), function(s) -p[[s]] * y[[s]])[names(y)])
  parms <- c(a = 0.2, b = 0.4)
  expect_same_as_desolve(by_name, c(b = 1, a = 2), parms, parameters = parms,
                         params = c(a_ = 0.2, b_ = 0.4))
})

test_that("outer(), diag(), as.matrix() and the other ways to make a matrix", {
  mixing <- matrix(c(3, 1, 0.5, 2), 2)
  ages <- function(t, x, p) {
    S <- as.matrix(x[1:2])
    I <- as.matrix(x[3:4])
    I[I < 0] <- 0
    new <- p[["b"]] * S * (as.matrix(mixing) %*% (I / (S + I)))
    list(c(-new, new - diag(c(p[["g"]], 0.2)) %*% I))
  }
  expect_same_as_desolve(ages, c(S1 = 9, S2 = 5, I1 = 1, I2 = 0), c(b = 0.4, g = 0.3))
  traits <- function(t, N, p) {
    z <- seq(-1, 1, length.out = length(N))
    A <- outer(z, z, function(u, v) dnorm(u - v, mean = 0.2, sd = p[["w"]]))
    diag(A) <- 1
    B <- outer(N, z) + z %o% N + outer(z, N, "-") + diag(3) + diag(p[["w"]], nrow = 3)
    C <- rbind(N, z, 1) + cbind(1, z, N) + matrix(1:9, 3, byrow = T) # nolint: T_and_F_symbol.
    dim(N) <- c(3, 1)
    list(N * (1 - A %*% N) + (diag(B) + B[1, ] + crossprod(C, N) + C[cbind(1:3, 3:1)]) / 100)
  }
  expect_same_as_desolve(traits, c(a = 0.1, b = 0.2, c = 0.3), c(w = 0.7))
})

test_that("compartments that are found by their names", {
  named <- function(t, y, p) {
    m <- matrix(y, ncol = 2, dimnames = list(NULL, c("S", "I")))
    rownames(m) <- paste("age", 1:2)
    force <- sum(y[grep("^I", names(y))]) / 10 + m["age 2", "I"] / 20
    flows <- lapply(which(c(TRUE, TRUE)), function(i) force * y[paste0("S", i)])
    list(c(-unlist(flows, use.names = FALSE), do.call(c, flows) - cumprod(rowMeans(m)) / 50) -
           colMeans(m)[1] / 100)
  }
  expect_same_as_desolve(named, c(S1 = 9, S2 = 5, I1 = 1, I2 = 0), NULL)
})

test_that("densities and gamma() beside a parameter called gamma", {
  pulse <- function(t, y, p) {
    with(as.list(c(y, p)), {
      hazard <- dgamma(t, shape, scale = 2) + pnorm(t, 5, 2) / gamma(1 + 1 / shape)
      list(dnorm(t, 3, 0.5) + hazard - gamma * X)
    })
  }
  parms <- c(shape = 3, gamma = 0.4)
  model <- expect_same_as_desolve(pulse, c(X = 1), parms)
  expect_same_as_desolve(as_desolve(model), c(X = 1), parms, parameters = parms)
})

# nolint end

test_that("what cannot be applied is refused", {
  expect_unreadable("list(sapply(y))", "needs the arguments")
  expect_unreadable("list(sapply(1:y[1], exp))", "not a constant")
  expect_unreadable("list(outer(y, y, sum))", "one value for each pair")
  expect_unreadable("list(apply(diag(y), 3, sum))", "1 or 2")
  expect_unreadable("list(diag(y[1]))", "not a constant")
})
