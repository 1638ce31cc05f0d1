lagged_pool <- function() de_model(d(A) ~ -k * lag(A, tau), C ~ A / V)

solve_pool <- function(units, params = c(A = 1, k = 0.2, tau = 0.5, V = 2), ...) {
  de_solve(lagged_pool(), 0:4, params, ..., units = units)
}

test_that("each unit is solved exactly as it is alone, on any number of threads", {
  withr::local_seed(1)
  units <- data.frame(id = sample(100, 30L), arm = factor(c("x", "y")), k = runif(30L),
                      tau = runif(30L), A = rexp(30L))
  doses <- data.frame(id = sample(units$id[-1L], 60L, TRUE), var = "A", time = runif(60L, -1, 4),
                      value = rexp(60L), method = "add", duration = c(0, 1.5))
  params <- list(k = time_spline(0:1, 0:1), V = time_spline(c(0, 4), 1:2))
  solve <- function(threads, rows = 1:30, ...) {
    withr::local_options(lagfit.threads = threads)
    solve_pool(units[rows, ], params, events = doses[doses$id %in% units$id[rows], ], ...)
  }
  for (solver in c("auto", "stiff", "spline", "desolve")) {
    rows <- if (solver == "auto") 1:30 else 1:3
    found <- solve(2L, rows, solver = solver)
    expect_named(found, c("id", "arm", "time", "A", "C"))
    expect_identical(found$arm, rep(units$arm[rows], each = 5L))
    alone <- lapply(rows, function(i) {
      de_solve(lagged_pool(), 0:4, c(params["V"], units[i, 3:5]), NULL,
               doses[doses$id == units$id[[i]], -1L], solver)
    })
    expect_identical(as.data.frame(found)[-(1:2)], do.call(rbind, alone))
  }
  expect_identical(solve(1L), solve(2L))
})

test_that("events act in all the units that match, and units always have a label", {
  decay <- de_model(d(A) ~ -k * A)
  units <- data.frame(arm = c("a", "b", "a"), k = 1:3 / 10, A = 0)
  doses <- data.frame(arm = c("a", "b"), var = "A", time = 0, value = c(10, 20), method = "add")
  found <- de_solve(decay, c(0, 2), events = doses, units = units)
  expect_named(found, c("unit", "arm", "time", "A"))
  expect_equal(found$A[found$time == 2], c(10, 20, 10) * exp(-2 * units$k))
  shared <- de_solve(decay, c(0, 2), events = doses[-1L], units = as.matrix(units[-1L]))
  expect_identical(shared$unit, rep(1:3, each = 2L))
  expect_equal(shared$A[shared$time == 2], 30 * exp(-2 * units$k))
  expect_named(solve_pool(data.frame(unit = c("a", "a")))[1:2], c("unit_2", "unit"))
})

test_that("units work with histories, dates and distributions", {
  expect_equal(solve_pool(data.frame(A = 2:3), c(k = 0.2, tau = 9, V = 1), history = c(A = 1))$A,
               c(2 - 0.2 * 0:4, 3 - 0.2 * 0:4))
  days <- as.Date("2024-01-01") + 0:4
  units <- data.frame(born = days[1:2], tau = as.difftime(c(12, 24), units = "hours"))
  dated <- de_solve(lagged_pool(), days, c(A = 1, k = 0.2, V = 2), units = units)
  expect_identical(dated$time, rep(days, 2L))
  expect_identical(dated$born, rep(days[1:2], each = 5L))
  expect_equal(dated$A, solve_pool(data.frame(tau = c(0.5, 1)))$A)
  mixed <- de_solve(de_model(d(A) ~ -k * A), 0:1, list(k = point_masses(1:2)),
                    units = data.frame(A = c(2, 4)))
  expect_equal(mixed$A, c(outer(c(1, mean(exp(-1:-2))), c(2, 4))))
})

test_that("what cannot be used is refused by row and column", {
  refused <- function(units, text) expect_refusal(solve_pool(units), "data", text)
  refused(data.frame(k = c(1, NA)), "The `k` in row 2 of `units` is missing")
  refused(data.frame(A = c(1, Inf)), "The `A` in row 2 of `units` is not a finite number")
  refused(data.frame(k = c("1", "2", "?")), "The `k` in row 3")
  refused(data.frame(k = as.Date("2024-01-01")), "The `k` in row 1")
  refused(data.frame(K = 1), "`K` of `units` differs only in case or spaces from `k`")
  refused(data.frame(`tau ` = 1, check.names = FALSE), "from `tau`")
  refused(data.frame(` tau` = 1), "from `tau`")
  refused(data.frame(time = 1), "`time` of `units` has the name of a column of the solution")
  refused(data.frame(history.A = 1), "cannot set a history")
  refused(data.frame(C = 1), "`C` of `units`")
  refused(data.frame(k = 1, k = 2, check.names = FALSE), "more than once")
  refused(data.frame(k = I(list(time_spline(0, 1)))), "one number or label")
  refused(data.frame(k = double()), "no rows")
  expect_named(solve_pool(data.frame(k = 1, K = 2))[1L], "K")
  expect_refusal(solve_pool(1:3), "argument", "`units` must be a data frame")
  expect_refusal(solve_pool(data.frame(k = 1), c(A = 1)), "value", "`tau` and `V`")
  expect_refusal(de_solve(lagged_pool(), 1:1e4, c(A = 1, tau = 1, V = 1),
                          units = data.frame(k = 1:1e4)), "limit", "250 million")

  units <- data.frame(id = c("a", "b"))
  doses <- data.frame(id = c("a", "c"), var = "A", time = 1, value = 1, method = "add")
  expect_refusal(solve_pool(units, events = doses), "events",
                 "The `id` in row 2 of `events` is `c`, which is no unit in `units`")
  expect_refusal(solve_pool(units, events = transform(doses, id = c("a", NA))), "events", "row 2")
  expect_refusal(solve_pool(data.frame(ID = "a"), events = doses), "events", "`ID` in `units`")
  expect_refusal(solve_pool(data.frame(k = 1), events = doses), "events",
                 "`id` in `events` is not used")
})

test_that("the first unit that fails is named, and doubts are gathered", {
  units <- data.frame(id = paste0("u", 1:40), a = replace(rep(0.1, 40L), c(17L, 30L), 1.2))
  blow_up <- de_model(d(x) ~ a * x^2)
  for (solver in c("auto", "desolve")) {
    expect_refusal(de_solve(blow_up, 0:2, c(x = 1), solver = solver, units = units),
                   "solve", "In row 17 of `units` (id = u17, a = 1.2): ")
  }
  trough <- de_model(d(x) ~ ifelse(t < 5, -r, r) * x)
  expect_warning(de_solve(trough, c(0, 10), c(x = 1), solver = de_solver(atol = 1e-6),
                          units = data.frame(r = c(0.1, 6, 7))),
                 "row 2 of `units`.*and 1 more", class = "lagfit_warning_atol")
})

test_that("a long solve of many units can be stopped", {
  withr::defer(setTimeLimit())
  expect_error({
    setTimeLimit(elapsed = 0.2, transient = TRUE)
    de_solve(de_model(d(x) ~ y, d(y) ~ -w * x), c(0, 1e4), c(x = 1, y = 0),
             units = data.frame(w = rep(1, 1e4)))
  }, "time limit")
})

test_that("the result prints its first rows, and plots a line for each unit", {
  found <- solve_pool(data.frame(id = 1:14, arm = c("a", "b"), k = 1:14 / 20))
  expect_output(print(found), "14 units.*and 50 more rows")
  expect_length(capture.output(print(found, n = Inf)), 71L)
  lines <- ggplot2::layer_data(plot(found, "C", colour = "arm"))
  expect_length(unique(lines$group), 14L)
  expect_length(unique(lines$colour), 2L)
  expect_setequal(lines$y, found$C)
  expect_length(unique(ggplot2::layer_data(plot(found[found$id < 4L, ]))$colour), 3L)
  expect_s3_class(plot(found, colour = "id"), "ggplot")
  expect_refusal(plot(found, "c"), "argument", "Did you mean `C`")
  expect_refusal(plot(found[c("id", "A")]), "argument", "`time`")
})
