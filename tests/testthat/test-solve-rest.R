turnover <- de_model(d(R) ~ supply * (1 + dose) - k * R, steady(R) ~ 0, steady(dose) ~ basal)
turning <- c(supply = 2, dose = 3, k = 0.5, basal = 0.25)

test_that("a state starts at rest under the values that held before, in any unit of time", {
  for (solver in c("auto", "explicit", "stiff")) {
    for (unit in c(1e-4, 1, 1e4)) {
      params <- turning * c(unit, 1, unit, 1)
      expect_equal(de_solve(turnover, 0:4 / unit, params, solver = solver)$R,
                   16 - 11 * exp(-0.5 * 0:4), tolerance = 1e-7)
    }
  }
  expect_equal(de_solve(turnover, 0, turning * c(1e-6, 1, 1e-6, 1))$R, 5, tolerance = 1e-7)
  expect_equal(de_solve(turnover, 0, turning[-4L], units = data.frame(basal = 0:1))$R, c(4, 8))
})

test_that("sums are conserved, and sensitivities pass through the steady state", {
  model <- de_model(d(A) ~ b * B - a * u * A^2, d(B) ~ a * u * A^2 - b * B, d(C) ~ B - C,
                    y ~ scale * B + offset, steady(A) ~ total, steady(B) ~ 0, steady(u) ~ u / 4,
                    initial(A) ~ steady(A) + bolus * steady(B))
  params <- c(a = 2, b = 1, u = 2, total = 6, bolus = 0.5, scale = 3, offset = 1, C = 7)
  expect_equal(unlist(de_solve(model, 0, params)[c("A", "B", "C")]), c(A = 4, B = 4, C = 7))
  for (solver in c("explicit", "stiff")) expect_exact_slopes(model, 0:3, params, solver = solver)
})

test_that("time and inputs stand still, and the past is the steady state", {
  start <- function(model, ...) de_solve(model, c(2, 3), list(...))$X[[1L]]
  expect_equal(start(de_model(d(X) ~ t - X + integral(X), steady(X) ~ 0)), 2)
  expect_equal(start(de_model(d(X) ~ t - X, steady(X) ~ 0, steady(t) ~ t + 5)), 7)
  expect_equal(start(de_model(d(X) ~ u - X, steady(X) ~ 0), u = time_spline(c(0, 4), c(0, 12))), 6)
  delayed <- de_model(d(X) ~ u - k * lag(X, tau), steady(X) ~ 1, steady(u) ~ v)
  params <- c(u = 3, v = 1, k = 0.5, tau = 1.3)
  expect_equal(de_solve(delayed, 0:1, params)$X, c(2, 4))
  expect_exact_slopes(delayed, c(0, 1, 2, 4), params)
  spread <- de_model(d(X) ~ u - k * distributed_lag(X, gamma_kernel(2, 3)), steady(X) ~ 1)
  expect_equal(de_solve(spread, 0:2, c(u = 3, k = 0.5))$X, rep(6, 3L), tolerance = 1e-6)
})

test_that("equations that never rest are an error", {
  restless <- list(list(d(X) ~ 1e-9), list(d(X) ~ X), list(d(X) ~ Y, d(Y) ~ -X, steady(Y) ~ 0))
  for (equations in restless) {
    expect_error(de_solve(de_model(equations, steady(X) ~ 1), 0:1), "no steady state",
                 class = "lagfit_error_solve")
  }
})

test_that("steady() is refused where it has no meaning", {
  refused <- function(message, ...) {
    expect_error(de_model(d(X) ~ u - X, d(Y) ~ -Y, q ~ 2, ...), message,
                 class = "lagfit_error_equation")
  }
  refused("`u` is not a state", steady(u) ~ 0)
  refused("`q` is not a state", steady(X) ~ 0, steady(q) ~ 0)
  refused("neither a state nor a parameter", steady(X) ~ 0, steady(v) ~ 0)
  refused("cannot use a state", steady(X) ~ 0, steady(u) ~ Y)
  refused("only in an initial", steady(X) ~ 0, y ~ steady(X))
  refused("only in an initial", initial(X) ~ steady(X))
  refused("in terms of itself", steady(X) ~ Y, initial(Y) ~ steady(X))
  expect_error(de_solve(turnover, 0:1, c(turning, R = 1)), "already has `steady\\(R\\)`",
               class = "lagfit_error_value")
  expect_error(as_desolve(turnover), "steady", class = "lagfit_error_unsupported")
})

test_that("a steady start is fitted from no start, with effects, or refused by name", {
  withr::local_seed(1L)
  units <- data.frame(animal = letters[1:12], dose = 1:3, supply = 2 * rlnorm(12L, 0, 0.2))
  data <- merge(de_solve(turnover, 0:8, turning[3:4], units = units), units[1:2])
  data$R <- data$R * rlnorm(nrow(data), 0, 0.03)
  fit <- function(...) {
    de_fit(turnover, data, unit = "animal", known = "dose", fixed = c(basal = 0.25),
           noise = "lognormal", ...)
  }
  mixed <- fit(effects = list(log(supply) ~ (1 | animal)))
  expect_within_errors(mixed, c(k = 0.5))
  expect_equal(spreads_of(mixed)[[1L]], sd(log(units$supply)), tolerance = 0.1)
  plain <- fit()
  expect_equal(predict(plain, times = 0)$R[[1L]],
               1.25 * coef(plain)[["supply"]] / coef(plain)[["k"]],
               tolerance = 1e-6)
  expect_error(de_derive(plain, 2 * R), "`R`", class = "lagfit_error")
  for (method in list("two_step", profiling(weight = 10))) {
    expect_error(fit(method = method), "steady", class = "lagfit_error_method")
  }
  expect_error(fit(process = "additive"), "steady", class = "lagfit_error_method")
})

test_that("an epidemic settles where it is endemic, however deep its troughs and slow its spiral", {
  model <- de_model(d(S) ~ mu * N - b * S * I / N - mu * S, d(I) ~ b * S * I / N - (g + mu) * I,
                    steady(S) ~ N / 2, steady(I) ~ seed * N)
  for (number in c(0.5, 2, 8, 15)) {
    for (size in c(1, 1e6)) {
      params <- c(N = size, mu = 1 / 70, g = 52, b = number * (52 + 1 / 70), seed = 1e-3)
      expect_equal(de_solve(model, 0:1, params)$S[[1L]], size * min(1 / number, 1),
                   tolerance = 1e-9)
    }
  }
  expect_exact_slopes(model, 0:1, params)
  expect_equal(de_solve(model, 0, replace(params, "seed", 0))$S, size)
})

test_that("law: a steady start is where a long solve ends, in any units of states and time", {
  rates <- list(d(A) ~ a * B / q - b * A^2 / p, d(B) ~ q * (b * A^2 / p - a * B / q),
                d(C) ~ s * c * (B / q)^4 / (p^4 + (B / q)^4) + s * c / 50 - c * C,
                d(E) ~ e * (C^2 / (0.16 * s^2 + C^2) * s - E) + e * s * E^4 / (s^4 + E^4))
  settled <- de_model(rates, steady(A) ~ A0, steady(B) ~ 0, steady(C) ~ 0, steady(E) ~ E0)
  for (seed in 1:25) {
    draw <- with_seed(seed, stats::runif(10L, -1, 1))
    speeds <- c(a = 10^draw[[1L]], b = 10^draw[[2L]], c = 100^draw[[3L]], e = 1e3^(draw[[4L]] - 1))
    from <- c(A = 3 * 3^draw[[5L]], B = 0, C = 0, E = 2^draw[[6L]])
    long <- de_solve(de_model(rates), c(0, 1e9), c(speeds, from, p = 1, q = 1, s = 1))[2L, -1L]
    units <- c(p = 1e9^draw[[7L]], q = 1e4^draw[[8L]], s = 1e12^draw[[9L]])
    sizes <- units[c("p", "p", "s", "s")] * c(1, units[["q"]], 1, 1)
    start <- stats::setNames((from * sizes)[c(1L, 4L)], c("A0", "E0"))
    found <- de_solve(settled, 0:1, c(speeds * 1e3^draw[[10L]], units, start))[1L, -1L]
    expect_close(unlist(found) / sizes / unlist(long), rep(1, 4L), 1e-6)
  }
})

test_that("a cycle is no rest, though a stiff method may land on the equilibrium inside it", {
  model <- de_model(d(x) ~ y, d(y) ~ m * (1 - x^2) * y - x, steady(x) ~ 1e-9, steady(y) ~ 0)
  expect_refusal(de_solve(model, 0:1, c(m = 1), solver = de_solver("stiff", max_steps = 2e4)),
                 "solve", "no steady state")
  expect_equal(de_solve(model, 0:1, c(m = -1))$x, c(0, 0), tolerance = 1e-15)
})

test_that("the clock can run while states settle, and rows can show the final rest", {
  clocked <- function(rate) {
    de_model(list(call("~", quote(d(x)), rate), steady(x) ~ 2 + t, steady(t) ~ Inf))
  }
  expect_equal(de_solve(clocked(quote(exp(-t / 10))), 0)$x, 12, tolerance = 1e-8)
  expect_equal(de_solve(clocked(quote(2 + (t > 500) - x)), 0)$x, 3)
  expect_equal(de_solve(clocked(quote(2 + t / (1e9 + t) - x)), 0)$x, 3, tolerance = 1e-4)
  expect_refusal(de_solve(de_model(d(x) ~ 2 * (1 - lag(x, 1)), steady() ~ 1), 0, c(x = 1 + 1e-6)),
                 "method", "a lag in a rate")
  model <- de_model(d(x) ~ k * (u - x), y ~ 2 * lag(x, 1), reset(x, t > 30) ~ 9, steady() ~ late)
  params <- c(x = 0, k = 1e-3, u = 3)
  expect_equal(de_solve(model, 0:2, c(params, late = 1))$y, rep(6, 3L), tolerance = 1e-9)
  expect_equal(de_solve(model, 0:1, c(params, late = 0))$x, c(0, -3 * expm1(-1e-3)))
  expect_refusal(de_solve(de_model(d(x) ~ 1, steady() ~ 1), 0, c(x = 0)), "solve", "keeps changing")
})

test_that("a rest that depends on the way there has the slopes of that way", {
  spent <- de_model(d(E) ~ -E, d(S) ~ -b * E * S, steady(E) ~ 1, steady(S) ~ 1)
  burnt <- de_model(d(S) ~ -b * S * I, d(I) ~ b * S * I - I, steady(S) ~ 1, steady(I) ~ 0.01)
  for (span in c(1, 4, 9, 45)) {
    for (model in list(spent, burnt)) expect_exact_slopes(model, c(0, span), c(b = 2))
  }
  expect_equal(de_solve(spent, 0, c(b = 2))$S, exp(-2), tolerance = 1e-7)
})

test_that("a state that runs along is waited for, if it comes to rest", {
  start <- function(along, pull, z) {
    model <- de_model(list(call("~", quote(d(z)), along),
                           call("~", quote(d(x)), call("-", pull, quote(x))),
                           steady(x) ~ 1))
    de_solve(model, 0, c(z = z))$x
  }
  expect_equal(start(quote((1 - z) / 100), quote(1 + max(z - 0.5, 0)), 0), 1.5)
  expect_equal(start(quote(-z / 100), quote(1 + (z > 0.5)), 1000), 1)
  expect_equal(start(quote(z), quote(2 * z / (1 + z)), 1), 2, tolerance = 1e-7)
  drained <- de_model(d(h) ~ q - sqrt(h), steady(h) ~ 1, steady(q) ~ 0)
  expect_equal(de_solve(drained, c(0, 100), c(q = 2))$h, c(0, 4), tolerance = 1e-7)
})
