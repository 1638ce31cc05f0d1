# nolint start: object_name_linter, object_usage_linter.

off_jumps <- c(0, seq(0.3, 10, by = 0.6))

test_that("round() and %in% make days", {
  weekly <- function(t, y, p) {
    with(as.list(c(y, p)), {
      closed <- floor(t) %% 7 %in% c(5, 6)
      list(ifelse(closed, 0, r) + round(t) %in% 2:3 + round(floor(t) / 2) - round(t / 3, 1) * X)
    })
  }
  expect_same_as_desolve(weekly, c(X = 1), c(r = 2), off_jumps)
  instant <- function(t, y, p) list(t %in% c(2, 4) - y)
  expect_refusal(as_de_model(instant, "X"), "equation", "floor(t)")
})

test_that("switch() on text, on a number, and on what changes with time", {
  growth <- function(t, y, p) {
    with(p, list(switch(form, linear = r, ricker = , logistic = r * y * (1 - y), stop("?"))))
  }
  for (form in c("linear", "ricker")) {
    parms <- list(form = form, r = 0.5)
    expect_same_as_desolve(growth, c(N = 0.1), parms, parameters = parms, params = c(r = 0.5))
  }
  expect_refusal(as_de_model(growth, "N"), "desolve", "If a parameter is text")
  regime <- "wet"
  seasons <- function(t, y, p) {
    season <- if (t < 2) "cold" else if (t < 6) "mild" else "hot"
    a <- switch(season, cold = 0.1, hot = p[["k"]], 0.5) + (season != "mild")
    b <- switch(floor(t) %% 3 + 1, c(1, 2), y, -y)
    switch(as.character(floor(t / 4)), "0" = g <- 1, "1" = g <- 3, g <- 2)
    h <- 0
    switch(p[["plan"]], h <- 1, h <- 2)
    list(a * b - g * y + h + switch(regime, dry = 0, wet = 1) + (regime == "dry"))
  }
  expect_same_as_desolve(seasons, c(u = 1, v = 2), c(k = 0.3, plan = 2), off_jumps)
})

test_that("switch() needs no default, and a case that does not exist stops the solver", {
  plans <- function(t, y, p) {
    if (any(y < -1)) stop("negative")
    switch(floor(t) %% 2 + 1, k <- 1, k <- 2)
    feed <- switch(as.character(t %/% 6), "0" = 0.1, "1" = 0.3)
    switch(p[["plan"]], list(feed - k * y), list(-y))
  }
  model <- expect_same_as_desolve(plans, c(X = 1), c(plan = 1), off_jumps)
  expect_error(de_solve(model, 0:1, c(X = 1, plan = 3)), class = "lagfit_error_solve")
  expect_error(de_solve(model, c(0, 13), c(X = 1, plan = 1)), class = "lagfit_error_solve")
})

test_that("a series that is indexed by time", {
  temp <- 15 + 5 * sin(1:12)
  weather <- data.frame(day = 0:11, rain = 1:12 %% 4, sky = "clear")
  daily <- function(t, y, p) {
    day <- floor(t) + 1
    list(temp[day] + temp[[max(1, ceiling(t))]] - temp[t + 1] + weather$rain[round(t) + 1] +
           weather[day, "rain"] + temp[findInterval(t, c(0, 2.5, 7))] - p[["k"]] * y)
  }
  model <- expect_same_as_desolve(daily, c(X = 1), c(k = 0.5), off_jumps)
  expect_same_as_desolve(as_desolve(model), c(X = 1), c(k = 0.5), off_jumps)
  expect_error(de_solve(model, c(0, 13), c(X = 1, k = 0.5)), class = "lagfit_error_solve")

  weeks <- function(t, y, p) with(p, list(b[t %/% 4 + 1] - M[as.integer(t / 6) + 1, ] * y))
  parms <- list(b = c(1, 3, 2), M = matrix(1:4 / 4, 2))
  expect_same_as_desolve(weeks, c(u = 1, v = 2), parms, off_jumps, unlist(parms), parms)
})

test_that("a one-day pulse in a long series is not stepped over", {
  dose <- replace(numeric(3000), 1234, 5)
  model <- as_de_model(function(t, y, p) list(dose[floor(t) + 1]), "X")
  expect_equal(de_solve(model, c(0, 3000), c(X = 0))$X, c(0, 5))
})

test_that("a forcing function of a cycle or of a state, and approx()", {
  knots <- c(0, 2, 5, 7)
  values <- c(0, 3, 1, 2)
  light <- stats::approxfun(knots, values, rule = 2)
  cycle <- function(t, y, p) list(light(t %% 7) + light(floor(t)) + light(t + 1) - light(y[1]) * y)
  expect_same_as_desolve(cycle, c(X = 1), NULL, params = list(light = time_spline(knots, values)))
  table <- function(t, y, p) {
    list(approx(knots, values, t %% 7)$y + approx(knots, values, xout = t - 1, rule = 2)$y -
           approx(knots, values, t, method = "constant", rule = 2)$y * y)
  }
  expect_same_as_desolve(table, c(X = 1), NULL)
})

# nolint end

test_that("a choice that cannot be read is refused", {
  expect_unreadable("list(y * parms$heat[floor(t) + 1])", "values are not known")
  expect_unreadable(c("alive <- y > 0", "list(y * sum(y[alive]))"), "used as an index")
  expect_unreadable("list(y * switch(t, 1, y))", "one length")
  expect_unreadable("list(y * switch(y, 1, 2))", "one value")
  expect_unreadable("list(y * approx(2:1, 1:2, t)$y)", "ascending")
})
