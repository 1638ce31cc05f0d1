# Whole solves of stiff systems beside deSolve's methods with a right-hand side in C. Each side
# takes the loosest tolerance at which its largest relative error is under the one wanted.

source("bench/common.R")

# `rates` is text in the states y1, y2 and so on, which is valid both in R and in C. `band` is the
# half-width of the Jacobian, if it is narrow.
stiff_problem <- function(name, rates, initial, times, floor, band = NULL) {
  states <- paste0("y", seq_along(rates))
  code <- gsub("y([0-9]+)", "y[\\1 - 1]", rates)
  list(name = name, times = times, floor = floor, band = band,
       initial = stats::setNames(initial, states),
       model = de_model(lapply(sprintf("d(%s) ~ %s", states, rates), str2lang)),
       code = c("void rates(int *n, double *t, double *y, double *f, double *out, int *ip) {",
                sprintf("f[%d] = %s;", seq_along(rates) - 1L, code), "}"))
}

robertson <- function() {
  stiff_problem("Robertson's reactions",
                c("-0.04 * y1 + 1e4 * y2 * y3", "0.04 * y1 - 1e4 * y2 * y3 - 3e7 * y2 * y2",
                  "3e7 * y2 * y2"), c(1, 0, 0), c(0, 0.4 * 10^(0:6)), 1e-6)
}

# The Brusselator with diffusion, whose Jacobian is a band.
brusselator <- function(n) {
  cells <- n / 2L
  u <- c("1", paste0("y", 2L * seq_len(cells) - 1L), "1")
  v <- c("3", paste0("y", 2L * seq_len(cells)), "3")
  i <- seq_len(cells) + 1L
  spread <- function(x) sprintf("50.0 * (%s - 2 * %s + %s)", x[i - 1L], x[i], x[i + 1L])
  reaction <- sprintf("%1$s * %1$s * %2$s", u[i], v[i])
  stiff_problem(sprintf("%d states in a band", n),
                c(rbind(sprintf("1 + %s - 4 * %s + %s", reaction, u[i], spread(u)),
                        sprintf("3 * %s - %s + %s", u[i], reaction, spread(v)))),
                c(rbind(1 + sin(2 * pi * (i - 1) / 51), 3)), 0:10, 0.1, band = 2L)
}

# Reversible bindings A + B = C between species that are near each other in a shuffled order, with
# rates over six decades.
network <- function(n) {
  set.seed(n)
  species <- paste0("y", sample.int(n))
  near <- function(reach) (seq_len(n) + sample(reach, n, TRUE) - 1L) %% n + 1L
  a <- species
  b <- species[near(1:2)]
  product <- species[near(3:5)]
  speed <- 10^stats::runif(n, -2, 4)
  flux <- sprintf("(%.3g * %s * %s - %.3g * %s)", speed, a, b, speed * stats::runif(n, 0.2, 2),
                  product)
  terms <- split(c(paste("-", flux), paste("-", flux), paste("+", flux)), c(a, b, product))
  stiff_problem(sprintf("%d states in a network", n),
                vapply(terms[paste0("y", seq_len(n))], paste, "", collapse = " "),
                stats::runif(n, 0.5, 1.5), c(0, 10^seq(-2, 2, 0.5)), 0.01)
}

# Functions of the tolerance that solve the problem.
solvers_of <- function(problem) {
  library <- load_c(gsub("\\W", "", problem$name), problem$code)
  peer <- function(method, ...) {
    function(rtol) {
      method(problem$initial, problem$times, "rates", NULL, dllname = library, initfunc = NULL,
             rtol = rtol, atol = rtol * problem$floor, maxsteps = 1e6, ...)
    }
  }
  band <- if (!is.null(problem$band)) {
    list(jactype = "bandint", bandup = problem$band, banddown = problem$band)
  }
  n <- length(problem$initial)
  c(list(ours = ours_of(problem), lsoda = do.call(peer, c(deSolve::lsoda, band))),
    if (n > 3L) list(lsode = do.call(peer, c(deSolve::lsode, band)),
                     lsodes = peer(deSolve::lsodes, lrw = 200L * n)))
}

ours_of <- function(problem) {
  function(rtol) {
    de_solve(problem$model, problem$times, problem$initial,
             solver = de_solver(rtol = rtol, atol = rtol * problem$floor))
  }
}

compare <- function(problem) {
  solvers <- solvers_of(problem)
  values <- function(solution) as.matrix(as.data.frame(solution))[, -1L]
  exact <- values(solvers[[length(solvers)]](1e-13))
  for (wanted in c(1e-5, 1e-8)) {
    jobs <- lapply(solvers, function(solve) {
      for (rtol in wanted * 10^seq(1.5, -4, -0.25)) {
        if (max(abs(values(solve(rtol)) - exact) / pmax(abs(exact), problem$floor)) < wanted) break
      }
      cat(signif(rtol, 2L), "")
      function() solve(rtol)
    })
    seconds <- do.call(time_together, c(jobs, least = 0.03))
    best <- 1L + which.min(seconds[-1L])
    report(sprintf("%s, to %g", problem$name, wanted),
           paste0(names(best), " in C", if (length(seconds) > 2L) ", the best of three"),
           seconds[["ours"]], seconds[[best]], 1.2)
  }
}

if (sys.nframe() == 0L) {
  for (problem in list(robertson(), brusselator(100L), brusselator(500L), network(100L),
                       network(500L))) {
    compare(problem)
  }
  for (make in c("brusselator", "network")) {
    solve <- function(n) bquote(ours_of(.(as.name(make))(.(n))))
    seconds <- do.call(time_together, lapply(c(1000L, 100L), function(n) {
      job <- eval(solve(n))
      job(1e-7)
      function() job(1e-7)
    }))
    memory <- vapply(c(1000L, 100L), function(n) {
      peak_memory(bquote({
        source("bench/stiff.R")
        job <- .(solve(n))
        invisible(job(1e-3))
      }), quote(job(1e-7)))
    }, 1)
    job <- get(make)(1000L)$name
    report(job, "100 states", seconds[[1L]], seconds[[2L]], 15, at_most = TRUE)
    report(job, "100 states", memory[[1L]], memory[[2L]], 15, at_most = TRUE, unit = "MiB")
  }
}
