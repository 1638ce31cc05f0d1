test_that("a fit keeps the variables that its formulas use, and no others", {
  make <- function(n) {
    ballast <- runif(n)
    centre <- 1
    shift <- function(x) x - centre
    do.call("de_fit", list(growth_model(), jar_data(), c(r = 0.1), unit = "jar",
                           effects = r ~ shift(dose), noise = "lognormal", method = exact_method()))
  }
  saved <- serialize(make(1e6), NULL)
  expect_lt(length(saved), 2e6)
  new <- data.frame(dose = 0.6, time = 2)
  expect_same(predict(unserialize(saved), new)$N, predict(fit_jars(r ~ dose), new)$N)
})

test_that("no way to a fit keeps the variables of its caller", {
  make <- function(how) {
    ballast <- runif(1e6)
    data <- structure(growth_data(), class = c("grouped", "data.frame"), formula = N ~ time)
    events <- structure(data.frame(var = "N", time = 3, value = 1, method = "multiply"),
                        formula = value ~ time)
    plain <- structure(growth_data(), formula = N ~ time)
    model <- de_model(d(N) ~ r * N)
    rates <- list(r = spline_density(c(0.1, 0.2)))
    eval(how)
  }
  ways <- alist(
    do.call(de_fit, list(model, data, events = events)), de_fit(model, plain),
    do.call(de_aggregate, list(model, data, rates, noise = "lognormal")),
    do.call(de_fit, list(model, data, fixed = rates, method = "trajectory")),
    do.call(update, list(de_aggregate(model, data, rates), data = data)),
    de_bootstrap(update(de_fit(model, data), constraints = r ~ 0.15), 2, seed = 1)
  )
  for (how in ways) expect_lt(length(serialize(make(how), NULL)), 2e6)
})
