# The value of `expr` at `x` from each of the ways in which a model is evaluated.
values_by_evaluator <- function(expr, x) {
  of_state <- de_model(call("~", quote(d(x)), expr))
  of_parameter <- de_model(call("~", quote(d(z)), expr))
  of_number <- de_model(call("~", quote(d(z)), substitute_names(expr, list(x = x))))
  rate <- function(model, values, state) {
    shim_derivatives(model, bind_values(model, values), cbind(state))$values[[1L]]
  }
  observed <- de_model(d(x) ~ 0, call("~", quote(q), expr))
  c(batch = rate(of_state, list(x = 0), x), setup = rate(of_parameter, list(x = x, z = 0), 0),
    folded = rate(of_number, list(z = 0), 0), scalar = de_solve(observed, 0:1, c(x = x))$q[[2L]],
    written = as_desolve(of_state)(0, c(x = x), NULL)[[1L]])
}

expect_relative <- function(found, wanted, label) {
  expect_true(all(found == wanted | abs(found / wanted - 1) < 1e-11), label = label)
}

test_that("every function keeps R's relative accuracy in its tails", {
  wide <- c(-700, -38, -1e-200, 1e-9, 38, 700)
  positive <- c(1e-300, 1e-9, 1 + 1e-9, 1e300)
  cases <- list(
    list(expression(plogis(x), plogis(x, lower.tail = FALSE), 1 / (1 + exp(x)), tanh(x), atan(x),
                    sin(x), cos(x), tan(x), dexp(x)), c(-1e300, wide, 1e300)),
    list(expression(exp(x), expm1(x), sinh(x), cosh(x)), wide),
    list(expression(log(x), log2(x), log10(x), log1p(x), sqrt(x), x^-0.7, dlnorm(x), lgamma(3 * x),
                    dgamma(x, 2.5)), positive),
    list(expression(asin(x), acos(x)), c(-1, 1e-200, 1 - 1e-15)),
    list(expression(qlogis(x)), c(1e-300, 1 - 1e-15)),
    list(expression(pnorm(x), pnorm(x, lower.tail = FALSE), dnorm(x)), c(-1e200, -37, -9, 9, 37)),
    list(expression(dnorm(x, log = TRUE)), c(-1e100, 40)),
    list(expression(gamma(x), lgamma(x)), c(-150.5, -20.25, -1e-9, 1e-300, 19.5, 170)),
    list(expression(dgamma(x, 1, 2), dgamma(x, 3), dlnorm(x)), c(-1, 0))
  )
  for (case in cases) {
    for (expr in case[[1L]]) {
      for (x in case[[2L]]) {
        expect_relative(values_by_evaluator(expr, x), eval(expr), paste(deparse1(expr), "at", x))
      }
    }
  }
})

test_that("first and second derivatives keep their relative accuracy in the tails", {
  check <- function(expr, x, first, second) {
    expr <- substitute(expr)
    model <- de_model(call("~", quote(d(x)), expr))
    found <- shim_derivatives(model, bind_values(model, list(x = 0)), cbind(x))$values
    expect_relative(found[, 2:3], cbind(first, second), deparse1(expr))
  }
  x <- c(-1e4, -300, -38, 38, 300, 1e4)
  check(plogis(x), x, dlogis(x), -dlogis(x) * tanh(x / 2))
  check(1 / (1 + exp(-x)), x, dlogis(x), -dlogis(x) * tanh(x / 2))
  check(tanh(x), x, 1 / cosh(x)^2, -2 * tanh(x) / cosh(x)^2)
  check(expm1(x), x[1:5], exp(x[1:5]), exp(x[1:5]))
  check(exp(-exp(x)), 800, 0, 0)
  check(1 / (2 + exp(x)), 800, 0, 0)
  check(1 / cosh(x), 800, 0, 0)
  x <- c(-1e200, -35, 9, 35)
  check(pnorm(x), x, dnorm(x), -x * dnorm(x))
  check(dnorm(x), x, -x * dnorm(x), x * (x * dnorm(x)) - dnorm(x))
  x <- c(-120.3, -0.4, 1e-8, 3, 150)
  check(lgamma(x), c(x, 1e12), digamma(c(x, 1e12)), trigamma(c(x, 1e12)))
  check(gamma(x), x, gamma(x) * digamma(x), gamma(x) * (digamma(x)^2 + trigamma(x)))
  gap <- 2^-40
  check(asin(x), 1 - gap, (2 * gap - gap^2)^-0.5, (1 - gap) * (2 * gap - gap^2)^-1.5)
})

test_that("the lanes of an ensemble are right in the tails", {
  model <- de_model(d(x) ~ 0 * x, low ~ plogis(x * k), high ~ gamma(-x * k))
  k <- c(3.8, 3.85, 3.9)
  found <- de_solve(model, 0:1, list(x = -10, k = point_masses(k, rep(1, 3))))
  expect_relative(c(found$low[[2]], found$high[[2]]),
                  c(mean(plogis(-10 * k)), mean(gamma(10 * k))), "lanes")
})

test_that("rounding is R's, also in ties and at exact multiples", {
  check <- function(expr, points) {
    for (x in points) expect_true(all(values_by_evaluator(expr, x) == eval(expr)), label = x)
  }
  check(quote(round(x)), c(-2.5, -0.5, 0.5 - 2^-54, 0.5, 1.5, 2.5, 2^52 + 1, 1e300))
  check(quote(round(x, 1)), c(0.15, 0.25, 0.35, 0.45, -0.65, 1.05))
  check(quote(round(x, digits = 2)), c(0.285, 1.005, 2.675, 0.125))
  check(quote(round(x, -1)), c(5, 15, 25, -34))
  check(quote(trunc(x)), c(-1.5, 1.5))
  check(quote(x %% 49 + x %/% 49 + (x / 49 >= 1)), 49 * 1:3)
  check(quote(floor(log10(x)) + floor(log(x, 10)) + floor(log2(x))), c(1000, 2^29, 1e15))
})

test_that("the solver meets every jump of round(), switch() and value_at()", {
  area <- function(rate, end, ...) {
    rate <- substitute(rate)
    de_solve(de_model(call("~", quote(d(x)), rate)), c(0, end), list(x = 0, ...))$x[[2]]
  }
  expect_equal(area(round(t) == 500, 1000), 1)
  expect_equal(area(round(t, 2) == 7.25, 10), 0.01)
  expect_equal(area(switch(t %% 4 + 1, 0, 0, 3, 0), 400), 300)
  pulse <- time_spline(c(0, 3, 3.001), c(0, 1000, 0), degree = 0)
  expect_equal(area(value_at(dose, t %% 7), 70, dose = pulse), 10)
  expect_equal(area(value_at(dose, t %% 7), 70, dose = 2), 140)
  # x = 0.5 is reached at t = 0.5, and x = 1.5 half a unit later.
  expect_equal(area(1 + round(x), 1.2), 2.1, tolerance = 1e-5)
  expect_error(area(switch(t + 1, 1, 2), 3), class = "lagfit_error_solve")
})

test_that("value_at() reads a spline of any degree, and as_desolve() writes it", {
  model <- de_model(d(x) ~ 1, q ~ value_at(f, 2 * x - 1), past ~ lag(value_at(f, t / 2), 1))
  times <- seq(0, 4, by = 0.13)
  for (degree in c(0, 1, 3)) {
    f <- time_spline(c(0, 1, 2.5, 3, 5), c(2, 5, 1, 3, -1), degree)
    for (solver in c("auto", "desolve")) {
      found <- de_solve(model, times, list(x = 0, f = f), solver = solver)
      expect_equal(found$q, predict(f, 2 * times - 1))
      expect_equal(found$past, predict(f, (times - 1) / 2))
    }
  }
})

test_that("a fit recovers a time that rounding sets, and the nodes of a periodic input", {
  model <- de_model(d(x) ~ round(t / width) + value_at(f, t %% 3) - x)
  truth <- list(x = 1, width = 2.3, f = time_spline(c(0, 1, 3), c(1, 4, 2)))
  data <- de_solve(model, seq(0, 12, by = 0.25), truth, solver = "desolve")
  data$x <- data$x + 1e-3 * sin(1e3 * data$time)
  fit <- de_fit(model, data, start = list(width = 2.2, f = time_spline(c(0, 1, 3), 2)))
  expect_equal(coef(fit)[c("width", "f[1]", "f[2]", "f[3]")], c(2.3, 1, 4, 2), tolerance = 5e-3,
               ignore_attr = TRUE)
})

test_that("a misuse of a function is named", {
  expect_refusal(de_model(d(x) ~ value_at(x, t)), "equation", "reads a parameter")
  expect_refusal(de_model(d(x) ~ round(x, t)), "equation", "digits `t`")
  expect_refusal(de_model(d(x) ~ dgamma(x, rate = 2)), "equation", "dgamma(x, shape, rate, scale)")
  expect_refusal(de_model(d(x) ~ pnorm(x, log.p = TRUE)), "equation", "argument `log.p`")
  expect_refusal(de_model(d(x) ~ switch(x)), "equation", "2 or more")
  expect_refusal(de_model(d(x) ~ x %% y %o% 2), "equation", "`%o%` is not a function")
  expect_refusal(de_model(d(x) ~ logistic(x)), "equation", "not a function")
})

test_that("sensitivities follow the jumps of round(), switch() and value_at()", {
  model <- de_model(d(x) ~ round(a * t) + switch(b * t + 1, 1, 3, 2) + value_at(f, c * x) +
                      round(x) - x / 2)
  values <- list(x = 0.2, a = 1.3, b = 0.7, c = 0.2, f = time_spline(0:3, 1:4, degree = 0))
  solver <- de_solver(rtol = 1e-10, atol = 1e-10)
  last <- function(name, step) {
    de_solve(model, c(0, 4), replace(values, name, values[[name]] + step), solver = solver)$x[[2]]
  }
  for (name in c("a", "b", "c")) {
    found <- de_sensitivity(model, c(0, 4), values, solver = solver, wrt = name)
    expect_equal(found$sensitivity[[2]], (last(name, 1e-4) - last(name, -1e-4)) / 2e-4,
                 tolerance = 1e-4)
  }
})

test_that("the inverse hyperbolic functions and their slopes are right far in their tails", {
  model <- de_model(s ~ asinh(a), c ~ acosh(b), h ~ atanh(e))
  for (params in list(c(a = -1e200, b = 1e200, e = 1e-200),
                      c(a = 1e-200, b = 1.25, e = 2^-40 - 1))) {
    task <- check_solve(model, 0, params, NULL, NULL, de_solver())
    found <- run_solver(task, bind_values(model, task$params, task$history), 1:3)
    exact <- with(as.list(params), c(asinh(a), acosh(b), atanh(e), 1 / max(abs(a), 1),
                                     1 / sqrt(b - 1) / sqrt(b + 1), 1 / (1 - e) / (1 + e)))
    expect_close(c(unlist(found$values), diag(matrix(found$sensitivities, 3L))) / exact, rep(1, 6L),
                 1e-12)
  }
})
