# The last row of a solution, as a named vector without the time.
solve_to <- function(model, end, params, ...) {
  unlist(de_solve(model, c(0, end), params, ...)[2L, -1L, drop = FALSE])
}

# How many steps a solve takes.
count_steps <- function(model, times, params, history = NULL, solver = de_solver()) {
  steps <- run_solver(check_solve(model, times, params, history, NULL, solver))$steps
  c(accepted = steps[[1L]], stiff = steps[[2L]], rejected = steps[[3L]])
}

# Every entry within `tolerance`, relative to its own size plus `floor`.
expect_close <- function(found, wanted, tolerance, floor = 0, label = NULL) {
  testthat::expect_identical(length(unlist(found)), length(unlist(wanted)))
  error <- abs(unlist(found) - unlist(wanted)) / (abs(unlist(wanted)) + floor)
  testthat::expect_lt(max(error), tolerance, label = label)
}

# Adds `step` to the value that de_sensitivity() calls `label`.
shift_value <- function(values, label, step) {
  part <- if (startsWith(label, "history.")) "history" else "params"
  name <- sub("^history\\.", "", sub("\\[.*", "", label))
  if (endsWith(label, "]")) {
    node <- as.integer(gsub(".*\\[|\\]", "", label))
    values[[part]][[name]]$values[[node]] <- values[[part]][[name]]$values[[node]] + step
  } else {
    values[[part]][[name]] <- values[[part]][[name]] + step
  }
  values
}

# Every sensitivity, by both methods, against central differences of tight solves.
expect_sensitivities <- function(model, times, params, history = NULL, events = NULL) {
  values <- list(params = as.list(params), history = as.list(history))
  shifted <- function(label, step) {
    at <- shift_value(values, label, step)
    unlist(de_solve(model, times, at$params, at$history, events, de_solver(rtol = 1e-13))[-1L])
  }
  wanted <- NULL
  for (method in c("explicit", "stiff")) {
    found <- de_sensitivity(model, times, params, history, events, de_solver(method))
    wanted <- wanted %||% lapply(unique(found$parameter), function(label) {
      (shifted(label, 1e-6) - shifted(label, -1e-6)) / 2e-6
    })
    expect_close(found$sensitivity, wanted, 1e-5, floor = 1, label = method)
  }
}

# A stable nonlinear model of `n` states, with `n_delays` delays, and values for it.
random_model <- function(n, n_delays) {
  states <- paste0("x", seq_len(n))
  delays <- sprintf("tau%d", seq_len(n_delays))
  leaf <- function() {
    state <- sample(states, 1L)
    if (n_delays == 0L || stats::runif(1L) < 0.4) state else
      sprintf("lag(%s, %s)", state, sample(delays, 1L))
  }
  shapes <- c("sin(%s) * cos(%s)", "tanh(%s - %s)", "%s / (1 + %s^2)", "exp(-%s^2) * sin(t + %s)")
  rates <- vapply(seq_len(n), function(i) {
    sprintf("a%d * %s - b%d * x%d", i, sprintf(sample(shapes, 1L), leaf(), leaf()), i, i)
  }, "")
  model <- de_model(lapply(sprintf("d(%s) ~ %s", states, rates), str2lang))
  known <- c(model$parameters, states)
  list(model = model, rates = rates,
       params = stats::setNames(stats::runif(length(known), 0.3, 1.5), known))
}

robertson <- function() {
  de_model(d(a) ~ -k1 * a + k3 * b * c, d(b) ~ k1 * a - k3 * b * c - k2 * b^2, d(c) ~ k2 * b^2)
}
