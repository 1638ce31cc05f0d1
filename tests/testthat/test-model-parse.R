nest <- function(step, times) {
  Reduce(function(inner, i) step(inner), seq_len(times), quote(x))
}

test_that("a part that is used twice is parsed once", {
  signs <- de_model(call("~", quote(d(x)), nest(function(x) call("sign", x), 90)))
  expect_length(signs$table$op, 2 + 3 * 90)
  doubled <- de_model(list(call("~", quote(d(x)), nest(function(x) call("+", x, x), 90))))
  expect_equal(de_solve(doubled, c(0, 2^-90), c(x = 1))$x[[2]], exp(1), tolerance = 1e-5)
})

test_that("a model of 50,000 operations is taken, and one more is refused", {
  sum_of <- function(n) list(call("~", quote(d(x)), nest(function(x) call("+", x, quote(x)), n)))
  expect_length(de_model(sum_of(49999))$table$op, 50000)
  expect_refusal(de_model(sum_of(50000)), "limit", "50,000 operations")
  long <- sum_of(40000)[[1]]
  long[[3]] <- call("+", long[[3]], quote(foo(x)))
  expect_refusal(de_model(list(long)), "equation", "`foo`")
})

test_that("a long chain of quantities can be written in any order", {
  chain <- lapply(sprintf("q%d ~ q%d + 1", 1:2000, 2:2001), str2lang)
  model <- de_model(chain, q2001 ~ x, d(x) ~ 0)
  expect_equal(de_solve(model, 0:1, c(x = 5))$q1, c(2005, 2005))
  expect_refusal(de_model(chain, q2001 ~ q1990, d(x) ~ 0), "equation", "`q1990` is defined in")
})
