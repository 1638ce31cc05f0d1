test_that("the function is plain deSolve code", {
  func <- as_desolve(de_model(d(x) ~ -loss, loss ~ k * x))
  expect_named(formals(func), c("t", "y", "parms"))
  expect_equal(func(0, c(x = 2), c(k = 3)), list(-6, loss = 6))
  expect_match(deparse1(func), "loss <- k * x", fixed = TRUE)
  expect_error(func(0, c(z = 2), c(k = 3)), "names(y)", fixed = TRUE)
})

test_that("history is the initial value unless given, from any start", {
  model <- de_model(d(x) ~ -lag(x, tau))
  last_value <- function(func, start = 0) {
    deSolve::dede(c(x = 1), start + c(0, 1.5), func, c(tau = 1), rtol = 1e-10, atol = 1e-10)[[2, 2]]
  }
  expect_equal(last_value(as_desolve(model)), -0.375, tolerance = 1e-6)
  expect_equal(last_value(as_desolve(model, start = 7), 7), -0.375, tolerance = 1e-6)
  expect_equal(last_value(as_desolve(model, c(x = 0))), 0.5, tolerance = 1e-6)
  # With history 1 + t, x is 1 - t^2 / 2 up to time 1.
  ramp <- list(x = time_spline(c(-1, 0), c(0, 1)))
  expect_equal(last_value(as_desolve(model, ramp)), 0.5^3 / 6, tolerance = 1e-5)
})

test_that("each different integral is one further state", {
  func <- as_desolve(de_model(d(x) ~ -k * integral(x), area ~ integral(x)))
  solution <- deSolve::ode(c(x = 1, integral_1 = 0), 0:3, func, c(k = 4),
                           rtol = 1e-10, atol = 1e-10)
  expect_equal(solution[, "x"], cos(2 * 0:3), tolerance = 1e-6)
  expect_equal(solution[, "area"], sin(2 * 0:3) / 2, tolerance = 1e-6)
})

test_that("inputs of every degree are evaluated, whatever they are called", {
  for (degree in c(0, 1, 3)) {
    input <- time_spline(c(0, 1, 3, 4), c(2, 5, 1, 3), degree)
    func <- as_desolve(de_model(d(x) ~ c + lag(c * t, 1)), inputs = list(c = input))
    for (time in c(-1, 1, 2.5, 9)) {
      expect_equal(func(time, c(x = 0), NULL)[[1]],
                   sum(predict(input, time - 0:1) * c(1, time - 1)))
    }
  }
})

test_that("every catalogue model survives the round trip", {
  for (name in de_catalog()$name) {
    model <- de_catalog(name)
    if (any(grepl("distributed_lag", equations_of(model)))) next
    states <- c(model$states, if (model_uses(model, "integral")) "integral_1")
    back <- as_de_model(as_desolve(model), states)
    expect_setequal(back$parameters, model$parameters)
    names <- c(model$parameters, model$states)
    params <- stats::setNames(seq(0.3, 0.9, length.out = length(names)), names)
    extra <- stats::setNames(double(length(states)), states)[setdiff(states, model$states)]
    expect_equal(de_solve(back, 0:5, c(params, extra))[model$states],
                 de_solve(model, 0:5, params)[model$states], tolerance = 1e-5)
  }
})

test_that("a round trip keeps the history and the named quantities", {
  model <- de_model(d(x) ~ -0.3 * x + a, a ~ 0.5 * lag(x, 2))
  back <- as_de_model(as_desolve(model, history = c(x = 0)), "x")
  solution <- de_solve(back, c(0, 2.5), c(x = 10))
  expect_equal(c(solution$x[[2]], solution$a[[2]]), c(6.875435, 4.303540), tolerance = 1e-5)
})

test_that("bad arguments are refused", {
  model <- de_catalog("hutchinson")
  expect_error(as_desolve("model"), "de_model", class = "lagfit_error_argument")
  expect_error(as_desolve(model, c(Y = 1)), "`Y`", class = "lagfit_error_value")
  expect_error(as_desolve(model, start = NA), "`start`", class = "lagfit_error_argument")
  expect_error(as_desolve(model, inputs = c(r = 1)), "time_spline", class = "lagfit_error_argument")
})
