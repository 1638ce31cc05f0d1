test_that("the insecticide model has its reference values at each number of elements", {
  wanted <- list(
    `16` = c(19.117094, 369.91595, 1925.2980, 295.03442, 1082.4106, 1491.6356),
    `32` = c(19.162605, 373.14513, 1940.3630, 295.29139, 1097.0080, 1495.4575),
    `128` = c(19.165289, 374.18233, 1945.1741, 295.33284, 1101.5911, 1496.4086),
    `256` = c(19.165379, 374.22441, 1945.4168, 295.33445, 1101.8123, 1496.4539)
  )
  for (elements in names(wanted)) {
    found <- solve_stages(de_solver("spline", elements = as.integer(elements)))
    expect_close(found, wanted[[elements]], 1e-5, label = elements)
  }
  expect_close(solve_stages(spline_solver(32, "stiff")), wanted[["32"]], 1e-5)
})

test_that("the error falls at second order", {
  found <- de_convergence(de_catalog("aphid_stages"), c(0, 5, 10, 15), stage_values(),
                          c(A = 0, N = 0), elements = c(32, 128, 512))
  expect_close(found$order[found$variable != "maturing" & found$elements > 32], rep(2, 4L), 0.05)

  withr::local_seed(3)
  for (i in 1:4) {
    case <- random_model(3L, 2L)
    if (!model_uses(case$model, "lag")) next
    found <- de_convergence(case$model, seq(0, 10, by = 0.5), case$params, elements = c(16, 256))
    expect_gt(log(max(found$error[found$elements == 16]) / max(found$error[found$elements == 256]),
                  16), 1.7)
  }
})

test_that("every kind of term converges to the default solver's solution", {
  model <- de_model(
    d(x) ~ -0.6 * distributed_lag(x, gamma_kernel(2.5, 6)) + 0.2 * lag(y, 0.8) - 0.1 * integral(y),
    d(y) ~ -y + distributed_lag(q + cos(t), m),
    q ~ distributed_lag(lag(x, 0.3)^2, m)
  )
  values <- list(x = 1, y = 0.5, m = spline_density(c(0.3, 0.9, 1.45), c(1, 2, 0.5)))
  converge <- function(...) de_convergence(model, 0:7, values, ..., elements = c(64, 1024))
  found <- converge(list(x = time_spline(-2:0, c(0, 2, 1))))
  expect_lt(max(found$error[found$elements == 1024]), 1e-4)
  expect_gt(min(found$order, na.rm = TRUE), 1.7)
  # The square of the ripples that a jump leaves does not average out, which costs an order.
  found <- converge(c(x = 0), data.frame(var = "x", time = 1.3, value = 2, method = "replace"))
  expect_gt(min(found$order, na.rm = TRUE), 0.85)
})

test_that("sensitivities are those of the approximation, also as the mesh stretches", {
  model <- de_model(
    d(x) ~ -a * distributed_lag(x, m) + 0.1 * lag(y, tau) + 0.2 * (lag(x, 0.4) > level),
    d(y) ~ -y + q + 0.3 * (t > on),
    d(z) ~ distributed_lag(y, gamma_kernel(shape, rate)) - z,
    q ~ distributed_lag(u * x^2, gamma_kernel(shape, rate))
  )
  history <- list(x = time_spline(c(-2, 0), c(1, 0.2)), y = 0.1)
  dose <- data.frame(var = "x", time = 1.7, value = 1.5, method = "multiply")
  times <- c(0, 0.7, 2.2, 3)
  # The longest reach is that of the gamma kernel, the discrete lag and `m` in turn.
  for (reach in list(c(8, 0.83), c(20, 2.1), c(20, 0.83))) {
    at <- list(history = history, params = list(
      x = 1, y = 0.5, z = 0, a = 0.6, tau = reach[[2L]], on = 1.1, shape = 2.3, rate = reach[[1L]],
      level = 0.6, u = time_spline(c(-1, 3), c(0.4, 0.9)),
      m = spline_density(c(0.3, 0.9, 1.45), c(1, 2, 0.5))
    ))
    shifted <- function(label, step) {
      to <- shift_value(at, label, step)
      tight <- spline_solver(9, rtol = 1e-13)
      unlist(de_solve(model, times, to$params, to$history, dose, tight)[-1L])
    }
    wanted <- NULL
    for (steps in c("explicit", "stiff")) {
      found <- de_sensitivity(model, times, at$params, history, dose, spline_solver(9, steps, 1e-9))
      wanted <- wanted %||% lapply(unique(found$parameter), function(label) {
        (shifted(label, 1e-6) - shifted(label, -1e-6)) / 2e-6
      })
      expect_close(found$sensitivity, wanted, 1e-5, floor = 1, label = steps)
    }
  }
})

test_that("a stiff model or a tiny delay takes few steps", {
  solver <- de_solver("spline", elements = 64)
  stiff <- de_model(d(x) ~ -1e6 * (x - y), d(y) ~ -lag(x, 1))
  expect_close(solve_to(stiff, 3, c(x = 1, y = 1), solver = solver), rep(-1 / 6, 2L), 1e-3)
  expect_lt(count_steps(stiff, c(0, 3), c(x = 1, y = 1), solver = solver)[["accepted"]], 1000)
  delayed <- de_model(d(x) ~ -lag(x, tau))
  for (tau in c(0, 1e-6)) {
    expect_close(solve_to(delayed, 1, c(x = 1, tau = tau), solver = solver), exp(-1), 1e-5)
    expect_lt(count_steps(delayed, 0:1, c(x = 1, tau = tau), solver = solver)[["accepted"]], 2000)
  }
  # A jump leaves ripples that the explicit method would follow for ever.
  expect_close(solve_to(delayed, 1, c(x = 1, tau = 1e-8), c(x = 0), solver = solver), exp(-1), 1e-5)
})

test_that("the first row is the initial value, and a blow-up names its state", {
  model <- de_model(d(w) ~ -w, d(x) ~ x^2 + lag(x, 1))
  expect_equal(de_solve(model, c(0, 0.1), c(w = 1, x = 2), c(x = 0), solver = "spline")$x[[1L]], 2)
  expect_error(de_solve(model, 0:5, c(w = 1, x = 2), solver = "spline"), "`x`",
               class = "lagfit_error_solve")
})

test_that("elements are checked", {
  expect_output(print(de_solver("spline")), "spline, elements = 128")
  for (elements in list(1, 4097, 2.5, NA, "a", c(8, 16))) {
    expect_error(de_solver("spline", elements = elements), "from 2 to 4096",
                 class = "lagfit_error_argument")
  }
  expect_error(de_solver(elements = 8), "no `elements`", class = "lagfit_error_argument")
  expect_warning(de_solve(de_model(d(x) ~ -lag(x, 640)), 0:1, c(x = 1), solver = "spline"),
                 "is 5 units", class = "lagfit_warning_elements")
  states <- stats::setNames(rep(1, 1000L), paste0("x", 1:1000))
  model <- de_model(lapply(sprintf("d(%1$s) ~ -lag(%1$s, 1)", names(states)), str2lang))
  expect_error(
    de_solve(model, 0:1, states, solver = de_solver("spline", elements = 4096)),
    "fewer `elements`", class = "lagfit_error_solve"
  )
})

test_that("sensitivities that are solved in parts are exact, and the same on any threads", {
  model <- de_model(d(x) ~ -u * lag(x, tau) + a)
  params <- list(x = 1, u = time_spline(0:3, c(0.5, 1, 0.7, 0.2)), tau = 0.8, a = 0.1)
  slopes <- function(solver) de_sensitivity(model, 0:6 / 2, params, solver = solver)
  mesh <- de_solver("spline", elements = 256L)
  expect_equal(slopes(mesh), slopes(de_solver()), tolerance = 2e-3, ignore_attr = TRUE)
  data <- with_noise(de_solve(model, 0:30 / 10, params), 0.01)
  fit <- function(threads) {
    coef(de_fit(model, data, params[c("x", "tau", "a")], params["u"], method = trajectory(mesh),
                control = de_control(threads, restarts = 0L)))
  }
  expect_identical(fit(2L), fit(1L))
})
