# Columns: the value, the gradient in x and y, and the four entries of the Hessian.
engine_derivatives <- function(expr, points) {
  model <- de_model(call("~", quote(d(x)), expr), d(y) ~ k)
  shim_derivatives(model, bind_values(model, list(k = 0.7, x = 0, y = 0)), points)$values
}

expect_exact_derivatives <- function(expr, points) {
  found <- engine_derivatives(expr, points)
  in_r <- apply(points, 1, function(p) eval(expr, list(x = p[1], y = p[2], k = 0.7)))
  expect_equal(found[, 1], as.double(in_r), tolerance = 1e-12, label = deparse1(expr))
  slope <- function(j) {
    step <- 1e-5 * (col(points) == j)
    (engine_derivatives(expr, points + step) - engine_derivatives(expr, points - step)) / 2e-5
  }
  differences <- cbind(slope(1), slope(2))[, c(1, 8, 2, 9, 3, 10)]
  expect_lt(max(abs(found[, -1] - differences) / (1 + abs(differences))), 1e-6,
            label = deparse1(expr))
}

test_that("a power keeps its slopes at zero and where it underflows", {
  found <- engine_derivatives(quote(x^y), rbind(c(0, 2), c(0, 1), c(1e-200, 2), c(-2, 3)))
  expect_equal(found[, 2L] / c(1, 1, 1e-200, 1), c(0, 1, 2, 12))
  expect_equal(found[, 4L], c(2, 0, 2, -12))
})

test_that("random arithmetic has R's value, in programs of any length", {
  withr::local_seed(1)
  grow <- function(size) {
    if (size == 0L) {
      return(sample(expression(x, y, k, 1.5), 1L)[[1L]])
    }
    left <- sample(size, 1L) - 1L
    name <- sample(c("+", "-", "*", "/", "negate", "sin"), 1L, prob = c(3, 3, 3, 1, 1, 1))
    switch(name, negate = call("-", grow(size - 1L)), sin = call("sin", grow(size - 1L)),
           "/" = call("/", grow(left), call("+", 2, call("sin", grow(size - 1L - left)))),
           call(name, grow(left), grow(size - 1L - left)))
  }
  for (size in c(rep(6:15, 4L), 900L)) {
    expr <- call("+", quote(k), grow(size))
    model <- de_model(d(x) ~ 0, d(y) ~ 0, call("~", quote(q), expr))
    values <- list(x = 0.3, y = -0.8, k = 0.7)
    expect_equal(de_solve(model, 0:1, values)$q[[2L]], eval(expr, values), tolerance = 1e-10)
  }
})

test_that("every function has R's value and exact first and second derivatives", {
  withr::local_seed(1)
  points <- matrix(runif(20, 0.1, 0.9), ncol = 2)
  unary <- c("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "plogis", "sin", "cos",
             "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "abs", "sign", "floor",
             "ceiling", "-", "!", "gamma", "lgamma", "factorial", "trunc", "round", "qlogis",
             "pnorm", "dnorm", "dlnorm", "dexp", "asinh", "atanh")
  binary <- c("+", "-", "*", "/", "^", "%%", "%/%", "min", "max", "pmin", "pmax", "<", "<=", ">",
              ">=", "==", "!=", "&", "|", "log", "plogis", "pnorm", "dnorm", "dlnorm", "dexp",
              "dgamma", "pgamma")
  expect_setequal(setdiff(names(engine_operations()), c(unary, binary)),
                  c("ifelse", "logistic", "normal", "nearest", "incomplete", "acosh"))
  expect_exact_derivatives(quote(acosh(1 + x * y)), points)
  for (name in unary) expect_exact_derivatives(call(name, quote(x * y)), points)
  for (name in binary) expect_exact_derivatives(call(name, quote(k * x), quote(y^2)), points)
  others <- expression(
    ifelse(x > y, x^3, y^-2), if (x < y && y > 0.5) x * y else -x, max(x, y, k), abs(x - y)^1.5,
    x * exp(y) / exp(y), (x * exp(y) - k * exp(y)) / exp(y), (x + exp(y)) / exp(y),
    x / (1 + exp(y)), dnorm(x, sd = y, mean = k), dnorm(x, k, y, log = TRUE), gamma(-2.1 - x * y),
    plogis(x, k, y, lower.tail = FALSE), pnorm(x, k, y, FALSE), dgamma(x, 3 * y, scale = k),
    switch(1 + 3 * x, x * y, k, y^3), x * round(y, 1), lgamma(-30.1 - x * y), log(x, 10)
  )
  for (expr in others) expect_exact_derivatives(expr, points)
})

test_that("random expressions have R's value and exact derivatives", {
  withr::local_seed(2)
  grow <- function(depth) {
    if (depth == 0) {
      return(sample(list(quote(x), quote(y), quote(k), 0, 1, -1, 2.5), 1)[[1]])
    }
    switch(sample(4, 1, prob = c(6, 2, 1, 1)),
      call(sample(c("+", "-", "*"), 1), grow(depth - 1), grow(depth - 1)),
      call(sample(c("sin", "tanh", "-"), 1), grow(depth - 1)),
      call("/", grow(depth - 1), call("exp", call("cos", grow(depth - 1)))),
      call("^", call("sin", grow(depth - 1)), sample(2:5, 1))
    )
  }
  for (i in 1:40) expect_exact_derivatives(grow(4), matrix(runif(10, -1, 1), ncol = 2))
})

test_that("a guarded root or power has a finite slope where the guard holds", {
  points <- cbind(-1, 2)
  expect_equal(engine_derivatives(quote(sqrt(max(0, x))), points)[1:3], c(0, 0, 0))
  expect_equal(engine_derivatives(quote(max(0, x)^y), points)[1:3], c(0, 0, 0))
})
