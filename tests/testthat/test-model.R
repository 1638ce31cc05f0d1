test_that("names are sorted into states, quantities and parameters, in any order", {
  model <- de_model(
    d(S) ~ -flow,
    d(I) ~ lag(flow, latency) - gamma * I * pi * t,
    flow ~ beta * S * I / c
  )
  expect_equal(model$states, c("S", "I"))
  expect_equal(model$quantities, "flow")
  expect_equal(model$parameters, c("latency", "gamma", "beta", "c"))
  expect_equal(de_model(list(stats::as.formula("d(x) ~ T * F")))$parameters, c("T", "F"))
})

test_that("print shows equations, states and parameters", {
  model <- de_model(d(X) ~ r * X * (1 - lag(X, tau)))
  expect_output(print(model), "d(X) ~ r * X * (1 - lag(X, tau))", fixed = TRUE)
  expect_output(print(model), "States: X\nParameters: r, tau")
})

test_that("a model is plain data", {
  model <- de_model(d(x) ~ -k * x)
  expect_identical(unserialize(serialize(model, NULL)), model)
  expect_null(attributes(model$equations[[1]]))
})

test_that("a bad equation gets an error that shows it", {
  expect_bad <- function(model, text) {
    error <- expect_error(model, class = "lagfit_error_equation")
    expect_match(conditionMessage(error), text, fixed = TRUE)
  }
  expect_bad(de_model(d(x) ~ foo(x)), "d(x) ~ foo(x)")
  expect_bad(de_model(d(x) ~ x(t - 1)), "lag(x, delay)")
  expect_bad(de_model(d(x) ~ lag(x)), "needs 2")
  expect_bad(de_model(d(x) ~ lag(x, x)), "changes with time")
  expect_bad(de_model(d(x) ~ lag(x, -1)), "negative")
  expect_bad(de_model(d(x) ~ lag(x, n = 1)), "argument `n`")
  expect_bad(de_model(d(x) ~ "{a}"), "\"{a}\"")
  expect_bad(de_model(d(x) ~ a, a ~ b, b ~ a), "in terms of itself")
  expect_bad(de_model(d(x) ~ 1, d(x) ~ 2), "already defined")
  expect_bad(de_model(d(t) ~ 1), "reserved")
  expect_bad(de_model(~x), "left side")
  expect_bad(de_model(dx / dt ~ x), "left side")
  expect_bad(de_model(a ~ 1), "no state")
  expect_bad(de_model(r * x), "not a formula")
  expect_bad(de_model(), "no equations")
})

test_that("an equation is never run as R code", {
  ran <- FALSE
  expect_error(de_model(d(x) ~ (ran <- TRUE)), class = "lagfit_error_equation")
  expect_false(ran)
})

test_that("long sums parse, and deep nesting is refused", {
  terms <- paste0("k", 1:1000, " * x", collapse = " + ")
  expect_length(de_model(str2lang(paste("d(x) ~", terms)))$parameters, 1000)
  deep <- Reduce(function(inner, i) call("sin", inner), 1:150, quote(x))
  expect_error(de_model(call("~", quote(d(x)), deep)), class = "lagfit_error_limit")
})
