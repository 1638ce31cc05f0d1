feedback <- de_model(d(x) ~ -lag(x, tau))

for (method in c("auto", "stiff")) {
  test_that(paste("a delay equation follows the method of steps:", method), {
    expect_close(solve_to(feedback, 1.5, c(tau = 1), c(x = 1), solver = method), -0.375, 1e-10)
    expect_close(solve_to(feedback, 1.5, c(tau = 1, x = 1), c(x = 0), solver = method), 0.5, 1e-10)
    ramp <- list(x = time_spline(c(-1, -0.5, 0), c(0, 0, 1)))
    expect_close(solve_to(feedback, 1, c(tau = 1), ramp, solver = method), 0.75, 1e-10)
  })

  test_that(paste("a named quantity can be delayed:", method), {
    model <- de_model(d(x) ~ -0.3 * x + a, a ~ 0.5 * lag(x, 2))
    exact <- c(10 * exp(-0.75) + 2.5 * exp(-0.15), 5 * exp(-0.15))
    expect_close(exact, c(6.875435, 4.303540), 1e-7)
    for (rtol in c(1e-9, 1e-11)) {
      found <- solve_to(model, 2.5, c(x = 10), c(x = 0), solver = de_solver(method, rtol))
      expect_close(found, exact, 10 * rtol)
    }
    expect_equal(de_solve(model, 0:2, c(x = 10), c(x = 0), solver = method)$a, c(0, 0, 5))
  })

  test_that(paste("a tiny or zero delay needs no tiny steps:", method), {
    for (tau in c(0, 1e-15, 1e-12, 1e-6)) {
      params <- c(tau = tau, x = 1)
      expect_close(solve_to(feedback, 1, params, solver = method), exp(-1) * (1 - tau), 1e-8)
      expect_lt(sum(count_steps(feedback, 0:1, params, solver = method)), 300)
    }
    k <- 0:300
    exact <- sum((-1)^k * exp(k * log(3.01 - 0.01 * k) - lgamma(k + 1)))
    expect_close(solve_to(feedback, 3, c(tau = 0.01, x = 1), solver = method), exact, 1e-7)
  })

  test_that(paste("integrals start at zero and can be nested or delayed:", method), {
    times <- seq(0, 10, by = 0.5)
    found <- de_solve(de_model(d(x) ~ -k * integral(x)), times, c(x = 1, k = 2), solver = method)
    expect_close(found$x, cos(sqrt(2) * times), 1e-8, floor = 1)
    model <- de_model(d(x) ~ 0, twice ~ integral(integral(x)), before ~ lag(integral(x), 1))
    expect_close(solve_to(model, 3, c(x = 2), solver = method), c(2, 9, 4), 1e-10)
  })

  test_that(paste("the aphid and dengue models meet their references:", method), {
    aphids <- de_model(d(N) ~ lambda * N - delta * integral(N)^s * N)
    found <- de_solve(aphids, c(0, 3, 5, 6.57),
                      c(N = 0.2, lambda = 1.212, delta = 0.00149, s = 2.3), solver = method)
    expect_close(found$N[-1], c(7.34690164, 4.61979866, 0.0683074169), 2e-8)
    dengue <- de_model(
      d(A) ~ phi * (1 - A / C) * Fe - (gamma + muA) * A, d(I) ~ r * gamma * A - (beta + muI) * I,
      d(Fe) ~ beta * I - muF * Fe, d(M) ~ (1 - r) * gamma * A - muM * M
    )
    params <- c(A = 0, I = 0, Fe = 100, M = 30, gamma = 0.121, beta = 0.7, r = 0.5, muA = 0.0583,
                muI = 0.0337, muF = 0.0337, muM = 0.06, phi = 6.353, C = 3)
    found <- de_solve(dengue, c(0, 1, 50), params, solver = method)
    expect_close(found[2, -1], c(2.99737694, 0.128080580, 96.7355661, 28.4281406), 2e-8)
    expect_close(found[3, -1], c(2.98884534, 0.246488272, 22.6743458, 4.36035995), 2e-8)
  })
}

test_that("the history grows as needed", {
  model <- de_model(d(x) ~ -lag(x, 12) / 12)
  solver <- de_solver(max_step = 0.001)
  expect_close(solve_to(model, 24, NULL, c(x = 1), solver = solver), -0.5, 1e-10)
  expect_gte(count_steps(model, c(0, 24), c(x = 1), solver = solver)[["accepted"]], 24000)
})

test_that("states in tiny units are solved to the same relative accuracy", {
  decay <- de_model(d(x) ~ -5 * x)
  dose <- data.frame(var = "x", time = 0, value = 1e-20, method = "add")
  for (method in c("auto", "stiff")) {
    expect_close(solve_to(decay, 1, c(x = 1e-20), solver = method), 1e-20 * exp(-5), 1e-7)
    dosed <- solve_to(decay, 1, c(x = 0), events = dose, solver = method)
    expect_close(dosed, 1e-20 * exp(-5), 1e-7)
  }
  # A tiny start does not stall states that are then driven to ordinary sizes.
  driven <- de_model(d(x) ~ 1 - x, d(y) ~ max(0, x - 0.5) - y)
  expect_close(solve_to(driven, 40, c(x = 1e-200, y = 0)), c(1, 0.5), 1e-8)
  # Nor is rounding error mistaken for a state in tiny units.
  balanced <- de_model(d(x) ~ sin(t)^2 + cos(t)^2 - 1)
  expect_close(solve_to(balanced, 10, c(x = 0)), 0, 1e-14, floor = 1)
})

test_that("any expression can be lagged", {
  model <- de_model(d(x) ~ -x, y ~ lag(x / 2, 1) + lag(x / 2, 2), z ~ lag(t * lag(x, 0.5), 1))
  expect_close(solve_to(model, 3, c(x = 1))[-1], c(0.251607, 2 * exp(-1.5)), 2e-6)
})

test_that("many unrelated delays do not multiply the breakpoints without limit", {
  delays <- sqrt(2:41)
  model <- de_model(str2lang(paste("d(x) ~", paste0("-lag(x, ", delays, ") / 200", collapse = ""))))
  expect_lt(count_steps(model, c(0, 40), c(x = 1))[["accepted"]], 3000)
  expect_close(solve_to(model, 40, c(x = 1)),
               solve_to(model, 40, c(x = 1), solver = de_solver(max_step = 0.005)), 1e-8, floor = 1)
})

test_that("random models agree with deSolve", {
  skip_if_not_installed("deSolve")
  withr::local_seed(1)
  times <- seq(0, 5, by = 0.5)
  for (i in 1:9) {
    case <- random_model(sample(4, 1), i %% 3)
    start <- case$params[case$model$states]
    rates <- lapply(case$rates, str2lang)
    func <- function(t, y, parms) {
      lag <- function(x, delay) {
        state <- match(deparse(substitute(x)), names(start))
        if (t <= delay) start[[state]] else deSolve::lagvalue(t - delay, state)
      }
      list(vapply(rates, eval, 1, c(as.list(y), as.list(parms), t = t, lag = lag)))
    }
    wanted <- deSolve::dede(start, times, func, case$params[case$model$parameters],
                            rtol = 1e-10, atol = 1e-10)
    for (method in c("explicit", "stiff")) {
      found <- de_solve(case$model, times, case$params, solver = method)
      expect_close(found, as.vector(wanted), 1e-6, floor = 1)
    }
  }
})

test_that("the result is a plain data frame, with the times as they were given", {
  model <- de_model(d(x) ~ -k * x, twice ~ 2 * x)
  expect_identical(de_solve(model, 3L, c(x = 1, k = 1)), data.frame(time = 3, x = 1, twice = 2))
  days <- as.Date("2020-03-01") + 0:4
  found <- de_solve(model, days, list(x = 1, k = time_spline(days[c(1, 3)], c(0, 1), degree = 0)))
  expect_identical(found$time, days)
  expect_close(found$x, exp(-c(0, 0, 0, 1, 2)), 1e-8)
  expect_close(de_solve(feedback, days[1] + c(0, 2), c(x = 1, tau = 1))$x[2], -0.5, 1e-8)
})

test_that("a saved model solves in a new process that has no compiler", {
  skip_on_os("windows")
  skip_if(isNamespaceLoaded("pkgload") && !dir.exists(system.file("Meta", package = "lagfit")))
  model <- de_model(d(y) ~ 0.2 * lag(y, 10) / (1 + lag(y, 10)^10) - 0.1 * y)
  expect_close(solve_to(model, 10, NULL, c(y = 0.5)), 0.815444, 1e-6)
  folder <- withr::local_tempdir()
  saveRDS(model, file.path(folder, "model.rds"))
  # The new PATH holds only what R and the dependencies run as they start and stop.
  needed <- Sys.which(c("sh", "rm", "sed", "uname", "which", "dpkg-architecture", "dpkg"))
  file.symlink(needed[nzchar(needed)], folder)
  writeLines(c(
    "Sys.setenv(PATH = getwd())",
    "stopifnot(Sys.which(c('cc', 'c++', 'gcc', 'g++', 'clang', 'make')) == '')",
    "cat(lagfit::de_solve(readRDS('model.rds'), c(0, 10), history = c(y = 0.5))$y[2])"
  ), file.path(folder, "solve.R"))
  withr::local_dir(folder)
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "")
  output <- system2(file.path(R.home("bin"), "Rscript"), c("--vanilla", "solve.R"), stdout = TRUE,
                    stderr = FALSE)
  expect_close(as.double(output), 0.815444, 1e-6)
})

test_that("a power that is not whole is safe from a state that dips below zero by its error", {
  loop <- function(base) {
    de_model(list(stats::as.formula(sprintf("d(u) ~ 1 / (1 + %s^h) - u", base)), d(a) ~ u - a,
                  d(b) ~ a - b, d(c) ~ b - c, d(x) ~ c - x, y ~ sqrt(x)))
  }
  params <- c(u = 1, a = 0, b = 0, c = 0, x = 0, h = 2.5)
  for (base in c("x", "(x / 2)", "lag(x, 0.5)")) {
    safe <- de_solve(loop(sprintf("abs(%s)", base)), 0:10, params, solver = "stiff")
    expect_equal(de_solve(loop(base), 0:10, params), safe, tolerance = 1e-6)
  }
  expect_equal(de_solve(de_model(d(x) ~ -sqrt(x)), 0:4, c(x = 1))$x, c(1, 0.25, 0, 0, 0),
               tolerance = 1e-6)
  expect_refusal(de_solve(de_model(d(x) ~ -1, d(y) ~ x^1.5), 0:2, c(x = 1, y = 0)), "solve",
                 "t = 1")
})
