# The rates of Banks, Banks and Joyner (2009), Table 1, for de_catalog("aphid_stages").
stage_values <- function() {
  rate <- function(...) time_spline(seq(0, 15, length.out = 5L), c(...))
  list(
    A = 20, N = 20, m = spline_density(5:7, c(0, 1, 0)),
    dA = rate(0, 0, 0.041437, 0.022689, 0), pA = rate(0, 0.010763, 0.012490, 0.11679, 0.0098291),
    dN = rate(0, 0, 0, 0, 0.034625), pN = rate(0, 0.19273, 0.29144, 0, 0.073119),
    b = rate(0, 6.4828, 4.1277, 1.0357, 0)
  )
}

# A, and then N, at days 5, 10 and 15, from no history.
solve_stages <- function(solver = de_solver(), values = stage_values()) {
  found <- de_solve(de_catalog("aphid_stages"), c(0, 5, 10, 15), values, c(A = 0, N = 0),
                    solver = solver)
  c(found$A[-1L], found$N[-1L])
}

# The integral of past(time - age) * density(age) by stats::integrate(), in pieces between `cuts`.
convolve_in_r <- function(past, density, time, cuts) {
  cuts <- sort(unique(cuts))
  sum(vapply(seq_along(cuts)[-1L], function(i) {
    stats::integrate(function(age) past(time - age) * density(age), cuts[[i - 1L]], cuts[[i]],
                     rel.tol = 1e-11, abs.tol = 1e-13)$value
  }, 1))
}

# The spline solver, with the method of its steps forced.
spline_solver <- function(elements, steps = "spline", rtol = NULL) {
  solver <- de_solver("spline", rtol = rtol, elements = elements)
  solver$method <- steps
  solver
}
