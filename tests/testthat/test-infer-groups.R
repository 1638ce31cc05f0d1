test_that("predict() gives a fitted unit, the population and a new unit", {
  local_textbook()
  fit <- fit_lines()
  population <- coef(fit)[["y.(Intercept)"]] + 4 * coef(fit)[["b.(Intercept)"]]
  own <- sum(ranef(fit)$id["3", ] * c(1, 4))
  rows <- data.frame(id = c("3", "new"))
  expect_close(predict(fit, rows, times = 4)$y, population + c(own, 0), 1e-6)
  expect_close(predict(fit, rows, times = 4, re.form = NA)$y, rep(population, 2L), 1e-6)
  error <- function(...) predict(fit, rows, times = 4, se.fit = TRUE, ...)$se.fit$y
  at <- c(y = 1, b = 4)[sub("\\..*", "", names(coef(fit)))]
  typical <- sqrt(sum(at * vcov(fit) %*% at))
  expect_close(error(re.form = NA), rep(typical, 2L), 1e-6)
  # A new unit has the variance of twelve means, and that of the mean besides.
  expect_close(error()[[2L]], sqrt(13) * typical, 0.05)
  expect_lt(error()[[1L]], sigma(fit))
})

test_that("a new unit takes the effect of the fitted group that it names", {
  fit <- fit_lines(list(y ~ (1 | id), b ~ (1 | block)))
  found <- predict(fit, data.frame(id = "new", block = c("2", "other")), times = 1)$y
  expect_equal(found[[1L]] - found[[2L]], ranef(fit)$block["2", "b"], tolerance = 1e-6)
})

test_that("a new unit's band does not depend on which others are predicted", {
  band <- function(ids) {
    found <- predict(lines_fit(), data.frame(id = ids), times = 1:300 / 60, interval = "confidence")
    utils::tail(found[c("y_lower", "y_upper")], 300L)
  }
  expect_close(band(c("a", "3", "b", "c")), band("c"), 1e-8)
})

test_that("simulate() draws new groups, or keeps the fitted ones", {
  fit <- lines_fit()
  time <- line_data()$time
  spreads <- spreads_of(fit)
  fresh <- as.matrix(simulate(fit, 100L, seed = 1L))
  expect_close(tapply(apply(fresh, 1L, var), time, mean),
               spreads[[1L]]^2 + (spreads[[2L]] * 0:5)^2 + sigma(fit)^2, 0.12)
  kept <- as.matrix(simulate(fit, 100L, seed = 1L, re.form = NULL))
  expect_close(sd(kept - fitted(fit)), sigma(fit), 0.03)
})

test_that("the bootstrap draws new groups, alike under any plan", {
  fit <- lines_fit()
  replicates <- de_bootstrap(fit, 100L, seed = 1L)
  expect_close(tidy(replicates)$std.error, sqrt(diag(vcov(fit))), 0.2)
  spreads <- tidy(fit, effects = "ran_pars", conf.int = TRUE, bootstrap = replicates)
  expect_true(with(spreads, all(conf.low < estimate, estimate < conf.high, conf.low > 0)))
  width <- function(band) mean(band$y_upper - band$y_lower)
  expect_close(width(predict(replicates)), width(predict(fit, interval = "confidence")), 0.1)
  skip_unless_installed()
  old <- future::plan(future::multisession, workers = 2L)
  withr::defer(future::plan(old))
  expect_identical(de_bootstrap(fit, 100L, seed = 1L)$states, replicates$states)
})
