test_that("stiffness in small states is seen beside a large one", {
  skip_if_not_installed("deSolve")
  enzyme <- de_model(d(R) ~ 1000 - 0.001 * R - kon * R * A + C, d(A) ~ -kon * R * A + 0.03 * P,
                     d(C) ~ kon * R * A - C, d(P) ~ C - 0.03 * P)
  start <- c(R = 0, A = 0.01, C = 0, P = 0)
  for (kon in c(0.003, 0.03)) {
    wanted <- deSolve::lsode(start, c(0, 3600), as_desolve(enzyme), c(kon = kon), rtol = 1e-10,
                             atol = 1e-15, maxsteps = 1e5)
    expect_close(solve_to(enzyme, 3600, c(start, kon = kon)), wanted[2L, -1L], 1e-6)
    expect_lt(count_steps(enzyme, c(0, 3600), c(start, kon = kon))[["accepted"]], 1000)
  }
})

test_that("the automatic method takes about the work of the better one, at every tolerance", {
  relaxing <- de_model(d(y) ~ -k * (y - cos(t)) - sin(t))
  oscillator <- de_model(d(x) ~ v, d(v) ~ mu * (1 - x^2) * v - x)
  problems <- list(
    list(robertson(), 1e5, c(a = 1, b = 0, c = 0, k1 = 0.04, k2 = 3e7, k3 = 1e4), "stiff"),
    list(relaxing, 30, c(y = 1, k = 1), "explicit"),
    list(relaxing, 30, c(y = 1, k = 1000), "stiff"),
    list(oscillator, 50, c(x = 2, v = 0, mu = 1), "explicit"),
    list(oscillator, 150, c(x = 2, v = 0, mu = 10), "explicit"),
    list(oscillator, 500, c(x = 2, v = 0, mu = 200), "stiff")
  )
  for (problem in problems) {
    for (rtol in c(1e-4, 1e-7, 1e-11)) {
      cost <- function(method) {
        run_solver(check_solve(problem[[1L]], c(0, problem[[2L]]), problem[[3L]], NULL, NULL,
                               de_solver(method, rtol)))$work
      }
      # Multistep formulas are so cheap that the explicit steps before them count for more.
      expect_lt(cost("auto"), c(explicit = 1.3, stiff = 1.5)[[problem[[4L]]]] * cost(problem[[4L]]))
    }
  }
})
