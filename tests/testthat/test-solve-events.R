decay <- de_model(d(x) ~ -0.5 * x, d(y) ~ x)

test_that("a thousand events are all applied, whatever the lag", {
  events <- data.frame(var = "x", time = 0.04 * (1:1000), value = 1, method = "add")
  for (model in list(de_model(d(x) ~ 0, y ~ lag(x, 0.3)),
                     de_model(d(x) ~ 0, d(z) ~ lag(x, 0.3)))) {
    found <- solve_to(model, 41, c(x = 0, z = 0)[model$states], events = events)
    expect_identical(found[["x"]], 1000)
  }
  expect_close(found[["z"]], sum(40.7 - events$time), 1e-12)
})

test_that("events follow deSolve's conventions", {
  skip_if_not_installed("deSolve")
  events <- data.frame(var = c("x", "y", "x", "x", "x"), time = c(0, 1, 2, 2, 4),
                       value = c(1, 5, 3, 1, 9), method = c("add", "rep", "mult", "add", "add"))
  wanted <- deSolve::ode(c(x = 1, y = 0), 0:4, function(t, y, p) list(c(-0.5, 1) * y[[1]]), NULL,
                         events = list(data = events, ties = "ordered"), rtol = 1e-11, atol = 1e-11)
  coded <- cbind(var = c(1, 2, 1, 1, 1), as.matrix(events[2:3]), method = c(2, 1, 3, 2, 2))
  for (given in list(events, list(data = events), events[c(5, 3, 4, 1, 2), ], coded)) {
    expect_close(de_solve(decay, 0:4, c(x = 1, y = 0), events = given), as.vector(wanted), 1e-8, 1)
  }
})

test_that("rounding does not put an output after its event, and outside events are ignored", {
  events <- list(var = 1, time = c(-1, 0.3, 9), value = 1, method = 2)
  found <- de_solve(de_model(d(x) ~ 0), c(0, 0.1 * 3, 1), c(x = 0), events = events)
  expect_identical(found$x, c(0, 0, 1))
})

test_that("dates and numbers cannot be mixed so that every event is lost", {
  days <- as.Date("2020-03-01") + 0:2
  last <- function(times, time) {
    events <- data.frame(var = "x", time = time, value = 1, method = "add")
    de_solve(de_model(d(x) ~ 0), times, c(x = 0), events = events)$x[[3]]
  }
  expect_identical(last(days, days[2]), 1)
  expect_identical(last(days, as.double(days[2])), 1)
  expect_error(last(days, 1), "are numbers but `times` are dates", class = "lagfit_error_events")
  expect_error(last(0:2, days[2]), "are dates but", class = "lagfit_error_events")
})

test_that("faulty events are named", {
  good <- list(var = "x", time = 1:2, value = 1, method = "add")
  expect_fault <- function(change, pattern) {
    expect_error(de_solve(decay, 0:3, c(x = 1, y = 0), events = utils::modifyList(good, change)),
                 pattern, class = "lagfit_error_events")
  }
  expect_fault(list(method = NULL), "no column `method`")
  expect_fault(list(var = c("x", "z")), "Row 2 .* `z`")
  expect_fault(list(var = 3), "Row 1 .* `3`")
  expect_fault(list(method = "divide"), "`divide`")
  expect_fault(list(time = c(1, NA)), "`time` in row 2")
  expect_fault(list(value = "1"), "`value` in row 1")
  expect_fault(list(value = 1:3), "differ in length")
  expect_error(check_events(1, decay), "`events`", class = "lagfit_error_argument")
  empty <- as.data.frame(good)[0, ]
  expect_identical(check_events(empty, decay), check_events(NULL, decay))
})
