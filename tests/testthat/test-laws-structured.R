# A renewal equation by age, whose kernel has a whole shape, is a chain of indexed states.
draw_structure <- function(seed) {
  withr::local_seed(seed)
  labels <- sample(letters, sample(2:4, 1L))
  n <- length(labels)
  list(labels = labels, shape = sample(1:4, 1L), size = 10^runif(1L, -6, 6), past = runif(n),
       values = list(C = matrix(runif(n^2, 0, 3 / n), n, dimnames = list(labels, labels)),
                     g = runif(1L, 0.3, 2), crowding = runif(1L)))
}

solve_renewal <- function(case, labels = case$labels, size = 1) {
  model <- de_model(
    new[a] ~ exp(-crowding * integral(new[a])) *
      sum(C[a, b] * distributed_lag(new[b], gamma_kernel(shape, g)), over = b),
    index = list(a = labels, b = labels)
  )
  values <- replace(case$values, "crowding", case$values$crowding / size)
  solved <- de_solve(model, 0:8 * 2, c(values, shape = case$shape),
                     list(new = setNames(case$past * size, case$labels)))
  solved[sprintf("new[%s]", case$labels)] / size
}

test_that("renewal by age is its chain of stages, in any order of the ages and any units", {
  for (seed in law_seeds()) {
    case <- draw_structure(seed)
    last <- case$shape
    chain <- de_model(
      d(X[a, i]) ~ g * (ifelse(i == 1, new[a], X[a, i - 1]) - X[a, i]), d(total[a]) ~ new[a],
      new[a] ~ exp(-crowding * total[a]) * sum(C[a, b] * X[b, !!last], over = b),
      index = list(a = case$labels, b = case$labels, i = seq_len(last))
    )
    start <- list(X = matrix(case$past, length(case$past), last), total = 0)
    wanted <- de_solve(chain, 0:8 * 2, c(case$values, start))[sprintf("new[%s]", case$labels)]
    expect_close(solve_renewal(case), wanted, 1e-5, 1e-4, paste("case", seed))
    expect_close(solve_renewal(case, rev(case$labels), case$size), wanted, 1e-5, 1e-4,
                 paste("case", seed))
  }
})
