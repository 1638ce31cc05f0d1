test_that("vectors and matrices are matched by their names, and one element overrides", {
  turn <- c(3L, 1L, 2L)
  named <- matrix(aged_known$C, 3L, dimnames = list(ages, ages))
  expect_identical(solve_aged(C = named[turn, rev(turn)], N = setNames(aged_known$N, ages)[turn]),
                   solve_aged())
  expect_identical(solve_aged(C = as.data.frame(named), I = c(5, 5, 5)), solve_aged())
  expect_identical(solve_aged(`I[old]` = 0), solve_aged(I = c(5, 5, 0)))
  expect_refusal(solve_aged(N = 1:2), "value", "`params$N` has 2 values, where the model has 3")
  expect_refusal(solve_aged(C = 1:9), "value", "where the model has 3 by 3")
  expect_refusal(solve_aged(N = c(young = 1)), "value", "`params$N` has 1 value")
  expect_refusal(solve_aged(N = c(a = 1, b = 2, c = 3)), "value", "`params$N` has the names `a`")
  expect_refusal(solve_aged(N = c(1, NA, 3)), "argument", "params$N[adult]")
  expect_refusal(de_solve(aged_model(), 0:1, c(N = 1:3)), "value", "list(N = c(...))")
})

test_that("events, units, sensitivities and deSolve take the name of an array", {
  expect_identical(solve_aged(events = halving("S", 3)),
                   solve_aged(events = halving(sprintf("S[%s]", ages), 3)))
  expect_identical(solve_aged(events = cbind(halving("S", 3), a = "old")),
                   solve_aged(events = halving("S[old]", 3)))
  expect_refusal(solve_aged(events = cbind(halving("S", 3), a = "Old")), "events", "`a` in row 1")
  params <- c(aged_known, beta = 0.12, gamma = 0.2)
  units <- de_solve(aged_model(), c(0, 7), params, units = data.frame(I = c(5, 1)))
  expect_equal(units$`I[old]`[[4L]], solve_aged(I = 1)$`I[old]`[[2L]], tolerance = 1e-5)
  expect_setequal(de_sensitivity(aged_model(), c(0, 7), params, wrt = "N")$parameter,
                  sprintf("N[%s]", ages))
  expect_equal(de_solve(aged_model(), 0:14 * 7, params, solver = "desolve"), solve_aged(),
               tolerance = 1e-4)
})

test_that("a fit's arguments mean the same by array as element by element", {
  free <- aged_known[c("C", "N", "S")]
  whole <-
    fit_aged(fixed = c(free, "I[old]" = 5), lower = list(I = 0), priors = I ~ lognormal(1, 1),
                    noise = list(cases = "poisson"))
  each <- fit_aged(fixed = c(free, "I[old]" = 5), lower = c("I[young]" = 0, "I[adult]" = 0),
                   priors = list(I[young] ~ lognormal(1, 1), `I[adult]` ~ lognormal(1, 1)))
  expect_identical(coef(whole), coef(each))
  expect_identical(rownames(confint(whole, "I", method = "wald")), c("I[young]", "I[adult]"))
  expect_equal(coef(update(whole, fixed = aged_known, priors = NULL, lower = NULL)),
               coef(fit_aged()), tolerance = 1e-5)
  tied <- fit_aged(fixed = free, constraints = list(I[young] ~ I[old], sum(I[a], over = a) ~ 15))
  expect_equal(unname(coef(tied)["I[young]"] * 2 + coef(tied)["I[adult]"]), 15)
  logged <- fit_aged(fixed = free, effects = log(I) ~ 1)
  expect_equal(logLik(logged), logLik(fit_aged(fixed = free)), tolerance = 1e-6)
})

test_that("random effects, process noise and populations work on elements", {
  model <- de_model(d(X[i]) ~ -k[i] * X[i], index = list(i = 1:2))
  plain <- de_model(d(X1) ~ -k1 * X1, d(X2) ~ -k2 * X2)
  units <- data.frame(id = 1:6, k1 = exp(-1 + 0.3 * sin(1:6)), k2 = exp(-2 + 0.3 * cos(1:6)))
  wide <- de_solve(plain, 0:6, c(X1 = 5, X2 = 5), units = units)
  wide[c("X1", "X2")] <- wide[c("X1", "X2")] + with_seed(1L, rnorm(84L, 0, 0.05))
  long <- data.frame(wide[c("id", "time")], i = rep(1:2, each = 42L), X = c(wide$X1, wide$X2),
                     row.names = NULL)
  same <- function(indexed, written) {
    expect_equal(logLik(indexed), logLik(written), tolerance = 1e-6)
  }
  same(de_fit(model, long, fixed = c(X = 5), unit = "id", effects = log(k) ~ (1 | id)),
       de_fit(plain, wide, fixed = c(X1 = 5, X2 = 5), unit = "id",
              effects = list(log(k1) ~ (1 | id), log(k2) ~ (1 | id))))
  suppressWarnings({
    same(de_fit(model, long, fixed = c(X = 5), unit = "id", process = c(X = "additive")),
         de_fit(plain, wide, fixed = c(X1 = 5, X2 = 5), unit = "id", process = "additive"))
    rates <- spline_density(c(0, 0.3, 0.6))
    same(de_aggregate(model, long, list(k = rates), c(X = 5)),
         de_aggregate(plain, wide, list(k1 = rates, k2 = rates), c(X1 = 5, X2 = 5)))
  })
})

test_that("an index belongs to the place where the left side has it", {
  model <- de_model(total[a] ~ sum(M[b, a], over = b), d(M[a, b]) ~ 0,
                    index = list(a = c("x", "y"), b = c("x", "y")))
  halved <- function(...) {
    solved <- de_solve(model, c(0, 2), list(M = 2), events = cbind(halving("M", 1), ...))
    model$states[unlist(solved[2L, model$states]) == 1]
  }
  expect_identical(halved(b = "y"), c("M[x,y]", "M[y,y]"))
  expect_identical(halved(a = "x", b = "y"), "M[x,y]")
  a <- "young"
  expect_refusal(fit_aged(fixed = aged_known[1:3], priors = I[a] ~ normal(c(young = 5)[a], 1)),
                 "prior", "the index `a`")
  expect_refusal(de_model(d(X[s]) ~ 0, index = list(z = ages, s = rev(ages))), "argument",
                 "another order")
})
