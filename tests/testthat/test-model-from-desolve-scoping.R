# nolint start: object_name_linter, object_usage_linter.

test_that("two things that share a name are refused", {
  expect_clash <- function(func, text, ...) {
    expect_refusal(as_de_model(func, "X", ...), "desolve", text)
  }
  k <- 0.05
  both <- function(t, y, parms) list(-k * y - parms["k"])
  expect_clash(both, "workspace's `k`", c(k = 0.5))
  expect_clash(both, "workspace's `k`")
  expect_clash(function(t, y, parms) list(-k * y), "workspace's `k`", c(k = 0.5))
  decay <- function(x) k * x
  expect_clash(function(t, y, p) with(as.list(p), list(k - decay(y))), "workspace's `k`")
  other <- (function(k) function(x) k * x)(3)
  expect_clash(function(t, y, p) list(decay(y) - other(y)), "two variables")
  expect_clash(function(t, y, p, m) list(m * y - p[["m"]]), "its own argument")
  rain <- stats::approxfun(0:1, 1:2)
  expect_clash(function(t, y, p) list(rain(t) - p$rain(t)), "workspace's `rain`")
  expect_clash(function(t, y, p) with(p, list(rain * rain(t))), "forcing function and a number")
  expect_clash(function(t, y, p) list(with(p$a, r) - with(p$b, r)), "two different lists")
  expect_clash(function(t, y, p) list(with(p$a, r) - p$r), "two different lists")
  v1 <- 7
  expect_clash(function(t, y, p) list(sum(p$v) - v1), "workspace's `v1`", list(v = 1:2))
  expect_refusal(as_de_model(both, "v1", list(v = 1:2)), "desolve", "both be called `v1`")
  n <- 1
  expect_clash(function(t, y, p) list(sum(1:n)), "workspace's `n`", c(n = 2))
  expect_clash(function(t, y, p) {
    if (t > 1) decay <- function(x) x
    list(decay(y))
  }, "function is used as a number")
})

test_that("an element of parms hides what R lets it hide", {
  hides <- function(t, y, parms) with(as.list(c(parms, y)), list(-r * N))
  parms <- c(r = 0.05, N = 1)
  expect_same_as_desolve(hides, c(N = 2), parms, params = c(r = 0.05, N_ = 1), parameters = parms)
  later <- function(t, y, p) {
    k <- 2 * y
    loss <- with(as.list(p), k * y + pi)
    list(p[["k"]] - loss + p[["pi"]] / 2)
  }
  expect_same_as_desolve(later, c(X = 1), c(k = 0.3, pi = 0.1), params = c(k = 0.3, pi_ = 0.1))
  nested <- function(t, y, p) {
    with(as.list(p), {
      k <- 2 * k
      inner <- with(as.list(p), k) + with(as.list(y), k * X) + local(k <- 5)
      list(k - inner)
    })
  }
  expect_same_as_desolve(nested, c(X = 1), c(k = 0.3))
  uptake <- function(x) 9
  own <- function(t, y, p) with(p, list(-uptake(y)))
  parms <- list(uptake = function(x) x / 2)
  expect_same_as_desolve(own, c(X = 1), parms, params = NULL, parameters = parms)
})

test_that("a local constant that undeclared parms may hide is never taken in silence", {
  alone <- function(t, y, p) {
    k <- 1
    with(as.list(c(y, p)), list(-k * X))
  }
  expect_refusal(as_de_model(alone, "X"), "desolve", "Give `parameters`")
  expect_same_as_desolve(alone, c(X = 1), c(k = 0.1), parameters = "k")
  expect_same_as_desolve(alone, c(X = 1), c(m = 0.1), params = NULL, parameters = "m")
  beside <- function(t, y, p) with(as.list(c(y, p, k = 1)), list(m - k * X))
  expect_warning(model <- as_de_model(beside, "X"), "`k`", class = "lagfit_warning_scope")
  expect_refusal(de_solve(model, 0:1, c(X = 1, m = 1, k = 0.1)), "value", "`k`")
})

test_that("list2env() unpacks into the function, and attach() is refused", {
  unpacks <- function(t, y, p) {
    k <- y
    twice <- function() 2 * k
    list2env(as.list(c(y, p)), envir = environment())
    list(m - twice() * X)
  }
  parms <- c(k = 0.3, m = 1)
  expect_same_as_desolve(unpacks, c(X = 1), parms, parameters = parms)
  expect_unreadable("list2env(parms, globalenv())", "environment()")
  expect_unreadable("attach(parms)", "Use `with(")
})

test_that("the workspace's own constants, lists and names for functions are followed", {
  pi <- 0.3
  log <- log10
  settings <- list(k = 0.4, weights = c(1, 3))
  func <- function(t, y, p) {
    k <- 5
    list(pi * log(10 + y) - with(settings, k * sum(weights * y)) / length(settings$weights))
  }
  expect_same_as_desolve(func, c(X = 1), NULL, params = c(pi_ = 0.3, k = 0.4))
  temp <- 1:20
  inside <- function(t, y, p) with(as.list(p), list(temp[floor(t) + 1] - k * y))
  expect_message(as_de_model(inside, "X"), "`temp`", class = "lagfit_message_scope")
  expect_unreadable("with(parms, list(y * precip[floor(t) + 1]))", "values are not known")
})

test_that("defaults are lazy, calls look past numbers, and parms can change in a branch", {
  z <- 100
  scaled <- function(x, by = 2 * z, unused) {
    z <- x + 1
    by
  }
  func <- function(t, y, p) {
    half <- function(x) x / 2
    if (t > 3.2) p["k"] <- 0.1
    list(p[["k"]] - scaled(y) + with(list(half = 3), half(half)))
  }
  expect_same_as_desolve(func, c(X = 1), c(k = 2))
  expect_unreadable(c("k <- 2", "f <- function(k) k", "list(f() * y)"), "`k` has no value")
  expect_unreadable(c("f <- function(k = k) k", "list(f() * y)"), "`k` has no value")
})

test_that("parms that are transformed as a whole need their names", {
  logged <- function(t, y, p) with(as.list(c(y, exp(p))), list(-k * X))
  expect_refusal(as_de_model(logged, "X"), "desolve", "Give `parameters`")
  expect_same_as_desolve(logged, c(X = 1), c(k = -1), parameters = "k")
})

test_that("a function that is made by another sees its argument when first needed", {
  k <- 0.3
  func <- function(t, y, p) {
    lazy <- function(x) function() x
    eager <- function(x) {
      force(x)
      function() x
    }
    a <- 1
    made <- list(k = k)
    first <- lazy(a)
    second <- eager(a)
    a <- 2
    list(second() - first() * made$k * y)
  }
  expect_same_as_desolve(func, c(X = 1), NULL, params = c(k = k))
})

test_that("a forcing function called gamma is not R's", {
  func <- function(t, y, p) with(p, list(-gamma(t) * y))
  expect_equal(equations_of(as_de_model(func, "X", "gamma")), "d(X) ~ -gamma * X")
  beside <- function(t, y, p) with(p, list(-gamma / gamma(n)))
  expect_equal(equations_of(as_de_model(beside, "X", c("gamma", "n"))), "d(X) ~ -gamma/gamma(n)")
})

# nolint end
