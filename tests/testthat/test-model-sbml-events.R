sbml_event <- function(when, ..., delay = NULL, priority = NULL, early = "true", initial = "true",
                       persistent = "true") {
  assignments <- Map(function(id, value) tag("eventAssignment", variable = id, value), ...names(),
                     list(...))
  tag("event", useValuesFromTriggerTime = early,
      tag("trigger", initialValue = initial, persistent = persistent, when),
      if (!is.null(delay)) tag("delay", delay), if (!is.null(priority)) tag("priority", priority),
      tag("listOfEventAssignments", unlist(assignments)))
}

# `x` stands still, and `y` is the time.
with_events <- function(...) {
  model_from(Parameters = sbml_values(x = 1, y = 0, k = 0.7),
             Rules = tag("rateRule", variable = "y", ~ 1), Events = c(...))
}
solve_events <- function(...) de_solve(with_events(...), 0:4)$x

test_that("a row shows the events of its time, also at the start and the end", {
  expect_equal(solve_events(sbml_event(~ TIME >= 0, x = ~ 5, initial = "false")), rep(5, 5L))
  expect_equal(solve_events(sbml_event(~ TIME >= 0, x = ~ 5)), rep(1, 5L))
  expect_equal(solve_events(sbml_event(~ TIME >= 4, x = ~ 5)), c(1, 1, 1, 1, 5))
  expect_equal(solve_events(sbml_event(~ TIME > 2, x = ~ 5)), c(1, 1, 1, 5, 5))
  expect_equal(solve_events(sbml_event(~ TIME == 2, x = ~ 5)), c(1, 1, 5, 5, 5))
  model <- with_events(sbml_event(~ TIME >= 0, x = ~ 5, initial = "false"))
  expect_equal(de_solve(model, 0)$x, 5)
  dose <- data.frame(var = "x", time = 1, value = 2, method = "add")
  expect_equal(de_solve(model, 0:2, events = dose)$x, c(5, 5, 7))
})

test_that("events of one time go by priority, with early or late values, and may be called off", {
  both <- function(early, first) {
    solve_events(sbml_event(~ TIME >= 1, x = ~ x + 10, early = early, priority = first),
                 sbml_event(~ TIME >= 1, x = ~ x * 3, early = early, priority = ~ 2))[[5L]]
  }
  expect_equal(c(both("false", ~ 3), both("false", ~ 1), both("true", ~ 3), both("true", ~ 1)),
               c(33, 13, 3, 11))
  rival <- sbml_event(~ and(TIME >= 1, x < 2), x = ~ x + 1, persistent = "false", early = "false")
  expect_equal(solve_events(rival, rival)[[5L]], 2)
  twice <- sbml_event(~ TIME >= 1, x = ~ x + 1)
  expect_refusal(as_desolve(with_events(twice, twice)), "unsupported", "no counterpart of `reset")
})

test_that("a delayed event takes its value and its sensitivities from the right time", {
  late <- function(...) with_events(sbml_event(~ y > k, x = ~ k * y, delay = ~ 2 * k, ...))
  expect_equal(de_solve(late(), 0:3)$x, c(1, 1, 1, 0.49))
  expect_equal(de_solve(late(early = "false"), 0:3)$x, c(1, 1, 1, 1.47))
  for (early in c("true", "false")) {
    expect_exact_slopes(late(early = early), 0:3, c(k = 0.7, x = 1, y = 0.15))
  }
  brief <- function(...) solve_events(sbml_event(~ and(y > 1, y < 2), x = ~ 5, delay = ~ 1.5, ...))
  expect_equal(c(brief()[[5L]], brief(persistent = "false")[[5L]]), c(5, 1))
  expect_refusal(as_desolve(late()), "unsupported", "no counterpart of `reset")
})

test_that("rateOf, histories and models with no state follow the specification", {
  decay <- tag("rateRule", variable = "x", ~ -2 * x)
  model <- model_from(Parameters = sbml_values(x = 3, y = 0),
                      Rules = c(decay, tag("assignmentRule", variable = "y", ~ rateOf(x))))
  expect_equal(de_solve(model, 0:2)$y, -6 * exp(-2 * 0:2), tolerance = 1e-7)
  model <- model_from(Parameters = sbml_values(x = 0),
                      InitialAssignments = tag("initialAssignment", symbol = "x", ~ exp(TIME)),
                      Rules = tag("rateRule", variable = "x", ~ -delay(x, 1)))
  expect_equal(de_solve(model, 0:1)$x, exp(-(0:1)), tolerance = 1e-7)
  model <- model_from(Parameters = sbml_values(y = 0, k = -1e8),
                      Rules = tag("assignmentRule", variable = "y", ~ arcsinh(k * TIME)))
  expect_equal(de_solve(model, 0:1)$y, asinh(c(0, -1e8)))
})

test_that("a sample of the SBML Test Suite is right, or refused for what cannot be represented", {
  cases <- sbml_suite()
  scores <- vapply(cases[seq(20L, length(cases), 20L)], score_sbml_case, "")
  refused <- grepl("algebraicRule|fast reaction|`comp`|FluxBounds|Objectives", scores)
  expect_identical(unname(scores[!refused]), rep("right", sum(!refused)))
  expect_lt(mean(refused), 0.25)
})
