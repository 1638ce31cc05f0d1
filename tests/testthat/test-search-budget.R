budget_check <- function(fit) subset(de_diagnose(fit), check == "budget")

test_that("a search that runs out says so, and more budget lets it end", {
  starved <- prey_call(1L, control = de_control(budget = 0.003))
  expect_match(budget_check(starved$value)$message, "ran out during the search")
  expect_match(budget_check(starved$value)$advice, "budget = 0.03", fixed = TRUE)
  fed <- prey_call(1L, control = de_control(budget = 10))$value
  expect_identical(budget_check(fed)$status, "ok")
  expect_gt(logLik(fed), logLik(starved$value))
})

test_that("a check that runs out says so, and claims nothing", {
  found <- fit_subject(9L, c(ka = 8, ke = 0.1, v = 0.4), method = trajectory(rescue = FALSE),
                       control = de_control(budget = 1e-3))
  expect_length(found$warnings, 0L)
  expect_match(budget_check(found$value)$message, "the check that the data bound `ka`")
})

test_that("the fit from a full start is never cut short", {
  expect_warning(fit <- fit_sigmoid(control = de_control(budget = 1e-9)), "Only one start",
                 class = "lagfit_warning_budget")
  expect_true(fit$converged)
  expect_same(coef(fit), coef(sigmoid_nls()))
})

test_that("work is counted alike on any number of threads, also when it runs out", {
  for (budget in c(0.02, 0.1)) {
    estimates <- lapply(1:2, function(threads) {
      control <- de_control(threads, budget = budget)
      list(prey_call(2L, control = control)$value$estimate,
           suppressWarnings(fit_flies(control = control))$estimate)
    })
    expect_true(estimates[[1L]][[1L]]$ran_out)
    expect_identical(estimates[[1L]], estimates[[2L]])
  }
})

test_that("a budget must be positive, and a control without one gets the default", {
  for (budget in list(0, -1, NA, "a", 1:2)) {
    expect_refusal(de_control(budget = budget), "argument", "budget")
  }
  control <- de_control()
  control$budget <- NULL
  expect_identical(coef(fit_sigmoid(control = control)), coef(fit_sigmoid()))
  expect_true(fit_sigmoid(control = de_control(budget = Inf))$converged)
})
