# The problems that the benchmarks share, each with simulated data and its peers' right-hand sides.

# deSolve's interface for a C right-hand side, and dde's. `body` sets dy from y, the parameters p
# and, in a delay equation, `past`: the state at t - p[0].
compile_rates <- function(name, n_parameters, body, delayed = FALSE) {
  load_c(name, c(
    "#include <math.h>", "#include <R.h>", "#include <R_ext/Rdynload.h>",
    sprintf("static double p[%d];", n_parameters),
    sprintf("void init(void (*set)(int *, double *)) { int n = %d; set(&n, p); }", n_parameters),
    "void rates(int *n, double *t, double *y, double *dy, double *out, int *ip) {",
    if (delayed) {
      c("  static void (*lagvalue)(double, int *, int, double *) = NULL;",
        "  if (!lagvalue) lagvalue = (void (*)(double, int *, int, double *))",
        "    R_GetCCallable(\"deSolve\", \"lagvalue\");",
        sprintf("  double past = p[%d]; int first = 0;", n_parameters - 1L),
        "  if (*t > p[0]) lagvalue(*t - p[0], &first, 1, &past);")
    },
    body, "}",
    "void dde_rates(size_t n, double t, double *y, double *dy, void *data) {",
    "  const double *p = (const double *) data;",
    if (delayed) {
      c("  static double (*ylag)(double, size_t) = NULL;",
        "  if (!ylag) ylag = (double (*)(double, size_t)) R_GetCCallable(\"dde\", \"ylag_1\");",
        "  double past = ylag(t - p[0], 0);")
    },
    body, "}"
  ))
}

# Each solver maps the parameters and then the initial values to a matrix of states. A delay comes
# first, and the history is constant at the initial value.
peer_solvers <- function(problem, tolerance) {
  n <- length(problem$model$states)
  delayed <- "tau" %in% names(problem$truth)
  n_parameters <- length(problem$truth) - n
  library <- compile_rates(problem$name, n_parameters + delayed, problem$c_body, delayed)
  initial <- function(x) c(unname(x[n_parameters + seq_len(n)]), double(sum(problem$n_integrals)))
  parms <- function(x) unname(x[seq_len(n_parameters + delayed)])
  solve <- if (delayed) deSolve::dede else deSolve::lsoda
  address <- getNativeSymbolInfo("dde_rates", library)
  list(
    c = function(x) {
      solve(initial(x), problem$times, "rates", parms(x), dllname = library, initfunc = "init",
            rtol = tolerance, atol = tolerance)[, -1L]
    },
    r = function(x) {
      solve(initial(x), problem$times, problem$r_rates, unname(x), rtol = tolerance,
            atol = tolerance)[, -1L]
    },
    dde = function(x) {
      states <- dde::dopri(initial(x), problem$times, address, parms(x), rtol = tolerance,
                           atol = tolerance, n_history = if (delayed) 1000L else 0L,
                           return_history = FALSE, return_minimal = TRUE)
      rbind(initial(x), t(states))
    }
  )
}

# With its default difference step, nls.lm mistakes the solver's error for a slope and stops early.
peer_control <- list(epsfcn = 1e-8)

peer_fit <- function(...) peer_run(...)$par

peer_run <- function(problem, solver, start = problem$start, observed = problem$observed) {
  misfit <- switch(
    problem$noise$family,
    normal = function(mean) mean - observed,
    lognormal = function(mean) log(mean / observed),
    poisson = function(mean) {
      sign(mean - observed) * sqrt(stats::poisson()$dev.resids(observed, mean, 1))
    }
  )
  residuals <- function(x) c(misfit(solver(x)))
  if (!is.null(problem$seen) || !is.null(problem$n_integrals)) {
    columns <- match(colnames(problem$observed), problem$model$states)
    residuals <- function(x) c(misfit(solver(replace(problem$truth, names(x), x))[, columns]))
  }
  minpack.lm::nls.lm(start, fn = residuals, control = peer_control)
}

our_fit <- function(problem, method, start = problem$start, ...) {
  suppressWarnings(classes = "lagfit_warning_solution", de_fit(
    problem$model, problem$data, start = start, noise = problem$noise, method = method,
    fixed = c(problem$fixed, problem$truth[problem$known]), ...
  ))
}

simulate_problem <- function(problem, sigma = NULL) {
  set.seed(1L)
  solution <- de_solve(problem$model, problem$times, c(problem$truth, problem$fixed))
  exact <- as.matrix(solution[if (is.null(problem$seen)) problem$model$states else problem$seen])
  problem$observed <- replace(exact, TRUE, switch(
    problem$noise$family,
    normal = stats::rnorm(length(exact), exact, sigma),
    lognormal = stats::rlnorm(length(exact), log(exact), sigma),
    poisson = stats::rpois(length(exact), exact)
  ))
  problem$data <- data.frame(time = problem$times, problem$observed)
  problem
}

hutchinson_problem <- function(end = 30) {
  simulate_problem(sigma = 0.088, list(
    name = "hutchinson", model = de_catalog("hutchinson"), times = seq(0, end, by = 0.25),
    truth = c(tau = 3 * pi / 5, r = 1, K = 2, X = 1000), noise = noise_lognormal(),
    start = c(tau = 1.8, r = 0.9, K = 2.2, X = 1100),
    c_body = "  dy[0] = p[1] * y[0] * (1 - past / (1000 * p[2]));",
    r_rates = function(t, y, p) {
      past <- if (t > p[1L]) deSolve::lagvalue(t - p[1L]) else p[4L]
      list(p[2L] * y * (1 - past / (1000 * p[3L])))
    }
  ))
}

mackey_glass_problem <- function() {
  simulate_problem(sigma = 0.025, list(
    name = "mackey_glass", model = de_catalog("mackey_glass"), times = seq(0, 300, by = 1),
    truth = c(tau = 17, a = 0.2, b = 0.1, c = 10, X = 0.5), noise = noise_normal(),
    c_body = "  dy[0] = p[1] * past / (1 + pow(past, p[3])) - p[2] * y[0];"
  ))
}

fitzhugh_nagumo_problem <- function(n = 41L) {
  simulate_problem(sigma = 0.2, list(
    name = "fitzhugh_nagumo", times = seq(0, 20, length.out = n),
    model = de_model(d(V) ~ c * (V - V^3 / 3 + R), d(R) ~ -(V - a + b * R) / c),
    truth = c(a = 0.2, b = 0.2, c = 3, V = -1, R = 1), noise = noise_normal(pooled = TRUE),
    start = c(a = 0.3, b = 0.3, c = 2.5, V = -0.9, R = 0.9),
    c_body = c("  dy[0] = p[2] * (y[0] - y[0] * y[0] * y[0] / 3 + y[1]);",
               "  dy[1] = -(y[0] - p[0] + p[1] * y[1]) / p[2];"),
    r_rates = function(t, y, p) {
      list(c(p[3L] * (y[1L] - y[1L]^3 / 3 + y[2L]), -(y[1L] - p[1L] + p[2L] * y[2L]) / p[3L]))
    }
  ))
}

# The loosest of some tolerances at which a peer's estimates are within a hundredth of a standard
# error of the optimum, as ours are checked to be.
matched_solver <- function(problem, kind, best) {
  errors <- sqrt(diag(stats::vcov(best)))[names(problem$start)]
  for (tolerance in 10^-(5:10)) {
    solver <- peer_solvers(problem, tolerance)[[kind]]
    gap <- abs(peer_fit(problem, solver) - coef(best)[names(errors)]) / errors
    if (max(gap) < 0.01) {
      return(solver)
    }
  }
  stop("The peer ", kind, " does not reach the optimum of ", problem$name)
}

exact_fit <- function(problem) {
  best <- our_fit(problem, trajectory(de_solver(rtol = 1e-11)))
  gap <- abs(coef(our_fit(problem, "trajectory")) - coef(best)) / sqrt(diag(stats::vcov(best)))
  stopifnot(max(gap) < 0.01)
  best
}

aphid_model <- de_catalog("aphid_gmm")

fit_aphids <- function(data, method = "profiling", ...) {
  de_fit(aphid_model, data, start = c(lambda = 1, delta = 0.003, s = 2), time = "week",
         unit = intersect(c("water", "nitrogen", "block", "copy"), names(data)),
         effects = list(lambda ~ water * nitrogen + block, delta ~ water * nitrogen + block),
         noise = "lognormal", method = method, ...)
}

# The simulated aphid experiment, repeated with new noise.
aphid_copies <- function(copies) {
  fit <- fit_aphids(cotton_aphids_sim, "trajectory")
  do.call(rbind,
          Map(cbind, simulate(fit, copies, seed = 1L, format = "data"), copy = seq_len(copies)))
}
