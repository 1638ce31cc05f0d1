test_that("things that share a name are kept apart, or the clash is named", {
  k <- 0.05
  both <- function(t, y, parms) list(c(-k * y[1], -parms["k"] * y[2]))
  expect_refusal(as_de_model(both, c("A", "B"), c(k = 0.5)), "desolve", "workspace's `k`")
  expect_refusal(as_de_model(both, c("A", "B")), "desolve", "workspace's `k`")
  hides <- function(t, y, parms) with(as.list(c(parms, y)), list(-r * N))
  parms <- c(r = 0.05, N = 1)
  expect_same_as_desolve(hides, c(N = 2), parms, params = c(r = 0.05, N_ = 1), parameters = parms)
  local <- function(t, y, p) {
    k <- 1
    with(as.list(c(y, p)), list(-k * X))
  }
  expect_warning(as_de_model(local, "X"), "`k`", class = "lagfit_warning_scope")
  expect_same_as_desolve(local, c(X = 1), c(k = 0.1), parameters = "k")
})
