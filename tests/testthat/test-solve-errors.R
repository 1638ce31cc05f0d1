expect_stops <- function(object, pattern) {
  testthat::expect_error(object, pattern, class = "lagfit_error_solve")
}

for (method in c("auto", "stiff")) {
  test_that(paste("a failed solve names the state and the time:", method), {
    solve <- function(rate, x) {
      equation <- call("~", quote(d(x)), substitute(rate))
      model <- de_model(d(calm) ~ -calm, equation)
      de_solve(model, seq(0, 2, by = 0.25), c(calm = 1, x = x), solver = method)
    }
    expect_stops(solve(1.2 * x^2, 1), "t = 0.8333.*`x`.*blows up")
    expect_stops(solve(log(x), -1), "t = 0: the rate of `x`.*not finite")
    expect_stops(solve(sqrt(1.5 - t), 0), "t = 1.5: the rate of `x`")
    expect_stops(solve(-1 / x, 1), "t = 0.5.*`x`")
    expect_stops(solve(1000 * x, 1), "t = 0.(69|70).*`x`")
  })
}

test_that("other failures say what is wrong", {
  model <- de_model(d(x) ~ -lag(x, tau))
  expect_stops(de_solve(model, 0:1, c(x = 1, tau = -1)), "the delay `tau` is -1")
  expect_stops(de_solve(de_model(d(x) ~ lag(x, log(a))), 0:1, c(x = 1, a = -1)), "`a` is NaN")
  expect_stops(de_solve(model, c(0, 99), c(x = 1, tau = 1), solver = de_solver(max_steps = 10)),
               "more than 10 steps.*`x`")
  huge <- data.frame(var = "x", time = c(0, 0), value = 1e300, method = "multiply")
  expect_stops(de_solve(model, 0:1, c(x = 1, tau = 1), events = huge), "`x` is Inf")
  expect_stops(de_solve(de_model(d(x) ~ t %% 1e-9), 0:1, c(x = 0)), "too often")
  expect_stops(de_sensitivity(de_model(d(x) ~ sqrt(x)), 0:1, c(x = 0)), "sensitivity of `x`")
})

test_that("faulty arguments are named", {
  model <- de_model(d(x) ~ -k * x)
  params <- c(x = 1, k = 1)
  expect_fault <- function(object, pattern, cause = "argument") {
    expect_error(object, pattern, class = paste0("lagfit_error_", cause))
  }
  expect_fault(de_solve(model), "`times`")
  expect_fault(de_solve("model", 0:1, params), "`model`")
  expect_fault(de_solve(model, c(0, NA), params), "`times`")
  expect_fault(de_solve(model, c(0, 2, 2), params), "2 is followed by 2")
  expect_fault(de_solve(model, c(-1e308, 1e308), params), "spans")
  expect_fault(de_solve(model, 0:1, c(k = 1)), "no value for `x`", "value")
  expect_fault(de_solve(model, 0:1, c(params, z = 1)), "`z`", "value")
  expect_fault(de_solve(model, 0:1, params, history = c(k = 1)), "`history` names `k`", "value")
  expect_fault(de_solve(model, 0:1, params, solver = 1), "`solver`")
  expect_fault(de_solve(model, 0:1, params, solver = "lsoda"), "`solver` must be \"auto\"")
  expect_fault(de_solver("euler"), "`method`")
  expect_fault(de_solver(rtol = 1e-20), "`rtol`")
  expect_fault(de_solver(atol = 0), "`atol`")
  expect_fault(de_solver(max_step = -1), "`max_step`")
  expect_fault(de_solver(max_steps = 0.5), "`max_steps`")
  expect_fault(de_solver(hmax = 1), "`hmax`")
  expect_fault(de_sensitivity(1), "`object`")
  expect_fault(de_sensitivity(model, 0:1, params, wrt = 1), "`wrt`")
  expect_fault(de_sensitivity(model, 0:1, params, wrt = "z"), "`wrt` names `z`", "value")
  expect_fault(de_sensitivity(model, 0:1, params, solver = "desolve"), "no sensitivities")
  edited <- replace(de_solver(), "rtol", -1)
  expect_fault(de_solve(model, 0:1, params, solver = edited), "rtol", "damaged")
})

test_that("a solver prints its settings", {
  expect_output(print(de_solver()), "<de_solver> auto$")
  expect_output(print(de_solver("stiff", 1e-6, max_step = Inf)), "rtol = 1e-06, max_step = Inf")
})

test_that("a time limit gives an ordinary error, on one thread or several", {
  limited <- function(code) {
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = 0.3, transient = TRUE)
    code
  }
  model <- de_catalog("mackey_glass")
  p <- list(tau = 17, a = 0.2, b = 0.1, c = 10, X = 0.5)
  slow <- de_solver(rtol = 1e-12, max_steps = 1e9)
  expect_error(limited(de_solve(model, c(0, 1e8), p, solver = slow)), "time limit")
  withr::local_options(lagfit.threads = 2L)
  p$tau <- point_masses(c(17, 18))
  expect_error(limited(de_solve(model, c(0, 1e8), p, solver = slow)), "time limit")
  expect_identical(nrow(de_solve(model, 0:3, p)), 4L)
})
