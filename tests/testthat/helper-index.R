ages <- c("young", "adult", "old")

aged_model <- function() {
  de_model(d(S[a]) ~ -force[a] * S[a], d(I[a]) ~ force[a] * S[a] - gamma * I[a],
           force[a] ~ beta * sum(C[a, b] * I[b] / N[b], over = b),
           cases[a] ~ increment(force[a] * S[a], 7), index = list(a = ages, b = ages))
}

aged_known <- list(C = matrix(c(3, 1, 0.2, 1.5, 2, 0.5, 0.3, 0.6, 1), 3L), N = c(2e4, 5e4, 3e4),
                   S = c(2e4, 5e4, 3e4), I = 5)

solve_aged <- function(..., times = 0:14 * 7, events = NULL) {
  params <- utils::modifyList(c(aged_known, beta = 0.12, gamma = 0.2), list(...))
  de_solve(aged_model(), times, params, events = events)
}

aged_data <- function() {
  means <- unlist(solve_aged()[-1L, sprintf("cases[%s]", ages)])
  data.frame(time = 1:14 * 7, a = rep(ages, each = 14L), cases = with_seed(1L, rpois(42L, means)))
}

fit_aged <- function(data = aged_data(), fixed = aged_known, noise = "poisson", ...) {
  de_fit(aged_model(), data, c(beta = 0.1, gamma = 0.1), fixed, noise = noise, t0 = 0, ...)
}
