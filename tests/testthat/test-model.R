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
  expect_bad(de_model(d(x) ~ 1, y ~ lag(x, increment(x))), "increment")
  expect_bad(de_model(d(x) ~ lag(x, -1)), "negative")
  expect_bad(de_model(d(x) ~ lag(x, n = 1)), "argument `n`")
  expect_bad(de_model(d(x) ~ "{a}"), "\"{a}\"")
  expect_bad(de_model(d(x) ~ a, a ~ b, b ~ a), "in terms of itself")
  expect_bad(de_model(d(x) ~ 1, d(x) ~ 2), "already defined")
  expect_bad(de_model(d(t) ~ 1), "reserved")
  expect_bad(de_model(~x), "left side")
  expect_bad(de_model(dx / dt ~ x), "left side")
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

# `names` are those of a state, a quantity, a rate and a delay.
expect_names_work <- function(names) {
  symbols <- stats::setNames(lapply(enc2native(names), as.name), c("X", "q", "k", "tau"))
  equations <- lapply(expression(d(X) ~ 1 - q, q ~ k * lag(X, tau)), substitute_names, symbols)
  model <- de_model(equations)
  expect_identical(c(model$states, model$quantities, model$parameters), names)
  values <- stats::setNames(c(5, 0.3, 1), names[-2])
  plain <- de_solve(de_model(d(X) ~ 1 - q, q ~ k * lag(X, tau)), 0:9, c(X = 5, k = 0.3, tau = 1))
  names(plain) <- c("time", names[1:2])
  expect_identical(de_solve(model, 0:9, values), plain)
  expect_equal(de_solve(model, 0:9, values, solver = "desolve"), plain, tolerance = 1e-5)
  back <- as_de_model(as_desolve(model), values[1], values[-1])
  expect_equal(de_solve(back, 0:9, values)[1:2], plain[1:2], tolerance = 1e-5)
  plain[[2]] <- plain[[2]] + 1e-3 * sin(7 * plain$time)
  fit <- de_fit(model, plain[1:2], start = values[2] / 2, fixed = values[3], method = "trajectory")
  expect_equal(coef(fit)[names[[3]]], values[2], tolerance = 1e-2)
  expect_output(print(model), "States: Gr")
  expect_output(print(summary(fit)), "Gr")
  expect_error(de_solve(model, 0:1, values[-2]), class = "lagfit_error_value")
  expect_error(de_solve(model, 0:1, values * c(1, 1, -1)), "lai` is -1")
}

test_that("names can be in any script, in any locale", {
  names <- c("Gr\u00f6\u00dfe", "\u611f\u67d3", "\u03b2", "d\u00e9lai")
  expect_names_work(names)
  withr::local_locale(c(LC_CTYPE = "C"))
  expect_names_work(names)
  # A script in UTF-8 that is read in this locale gives bytes of no known encoding.
  expect_names_work(`Encoding<-`(paste0("Gr_", names), "unknown"))
})

test_that("a value finds its parameter, whatever the encoding of its name", {
  model <- de_model(call("~", quote(d(x)), as.name(enc2native("d\u00e9bit"))))
  latin <- iconv("d\u00e9bit", "UTF-8", "latin1")
  expect_equal(de_solve(model, 0:1, stats::setNames(c(0, 2), c("x", latin)))$x, c(0, 2))
})
