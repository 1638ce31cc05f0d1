decay_model <- function() de_model(d(x) ~ -k * x)

# The integral of f(value) under a density, by R's adaptive quadrature on each element.
mean_under <- function(density, f) {
  nodes <- density$nodes
  integrand <- function(at) f(at) * stats::approx(nodes, density$values, at)$y
  sum(vapply(seq_along(nodes)[-1L], function(i) {
    stats::integrate(integrand, nodes[[i - 1L]], nodes[[i]], rel.tol = 1e-10)$value
  }, 1))
}

decay_truth <- function() spline_density(0:3, c(1, 3, 1, 0))

decay_mean <- function(times, density = decay_truth(), x0 = 10) {
  vapply(times, function(t) mean_under(density, function(k) x0 * exp(-k * t)), 1)
}

decay_data <- function(sd = 0.02, times = seq(0, 8, by = 0.1)) {
  data.frame(time = times, x = decay_mean(times) + stats::rnorm(length(times), sd = sd))
}

fit_decay <- function(data, over = list(k = spline_density(0:3)), fixed = c(x = 10), ...) {
  de_aggregate(decay_model(), data, over = over, fixed = fixed, ...)
}

# x' = -a x(t - tau) with x = 1 up to time zero, by the method of steps.
delayed_decay <- function(t, tau, a) {
  vapply(tau, function(tau) {
    k <- seq_len(min(floor(t / tau) + 1, 80))
    1 + sum((-1)^k * exp(k * log(a * pmax(t - (k - 1) * tau, 0)) - lfactorial(k)))
  }, 1)
}

# How many members `code` has the ensemble engine solve.
members_solved <- function(code) {
  counter <- new.env()
  counter$n <- 0
  count <- bquote(assign("n", .(counter)$n + nrow(members$values), envir = .(counter)))
  suppressMessages(trace("solve_members", count, where = asNamespace("lagfit"), print = FALSE))
  on.exit(suppressMessages(untrace("solve_members", where = asNamespace("lagfit"))))
  force(code)
  counter$n
}
