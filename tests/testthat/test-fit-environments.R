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
