status_of <- function(fit, check) {
  table <- de_diagnose(fit)
  table$status[table$check == check]
}

test_that("a good fit passes every check", {
  table <- de_diagnose(fit_sigmoid(method = "profiling"))
  expect_identical(unique(table$status), "ok")
  expect_output(print(table), "convergence +ok.*basis +ok")
  expect_output(print(table[1:2]), "check +status")
  expect_same(de_diagnose(fit_sigmoid())$value[[5L]],
              kappa(cov2cor(solve(vcov(sigmoid_nls()))), exact = TRUE), 1e-3)
})

test_that("a fit that did not converge says so, and what to do", {
  found <- with_warnings(fit_sigmoid(control = de_control(max_iterations = 1, restarts = 0)))
  expect_match(found$warnings[["convergence"]], "limit on iterations.*update\\(fit\\)")
  expect_false(found$value$converged)
  expect_output(print(found$value), "Warning: The fit did not converge")
})

test_that("a fit that is no better than a flat line warns", {
  expect_warning(fit_growth(start = NULL, fixed = c(r = -0.1)), "`N` is hardly better",
                 class = "lagfit_warning_poor_fit")
})

test_that("a rival optimum is reported", {
  fit <- fit_growth()
  rivalled <- new_fit(specify_problem(fit$arguments),
                      replace(fit$estimate, "rivals", list(list(c(0.25, 2)))))
  expect_identical(rivalled$rivals, data.frame(r = 0.25, N = 2))
  expect_warning(warn_findings(diagnose(rivalled)), "or better: r = 0.25 and N = 2",
                 class = "lagfit_warning_rivals")
})

test_that("a coarse basis warns, as does a spline that strays from the solution", {
  expect_match(with_warnings(fit_sigmoid(method = profiling(1e8, knots = 3)))$warnings[["basis"]],
               "too coarse.*more knots")
  loose <- with_warnings(fit_flies(method = profiling(10, knots = 201)))$value
  expect_identical(status_of(loose, "solution"), "warning")
  loose$estimate$settled <- FALSE
  expect_warning(warn_findings(diagnose(loose)["weight"]), "had not settled",
                 class = "lagfit_warning_weight")
})

test_that("strongly correlated estimates are noted", {
  fit <- with_warnings(de_fit(de_model(d(N) ~ (a + b * (t + 1e4)) * N), growth_data(),
                              c(a = 0.1, b = 0), noise = "lognormal", method = "trajectory"))$value
  expect_identical(status_of(fit, "condition"), "note")
})

test_that("a delay at zero is not told to widen its bound", {
  early <- data.frame(time = 0:20, u = rep(0:1, c(10L, 11L)))
  early$x <- 1 - exp(-0.5 * pmax(early$time - 8, 0)) + 0.01 * sin(7 * early$time)
  found <- with_warnings(de_fit(de_model(d(x) ~ k * (lag(u, tau) - x)), early, c(k = 0.5, tau = 1),
                                c(x = 0), known = "u", control = de_control(restarts = 0)))
  expect_match(found$warnings[["bounds"]], "`tau` is on a bound.*A delay cannot be negative")
})
