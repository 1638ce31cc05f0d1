# Solutions for the references: closed forms that several problems share, and deSolve.

# (exp(-a t) - exp(-b t)) / (b - a), also where a is close to b.
two_decays <- function(a, b, t) {
  apart <- abs(b - a) + 1e-200
  -exp(-pmin(a, b) * t) * expm1(-apart * t) / apart
}

# `growth` is the rate times the time. There is no solution beyond a pole.
logistic_curve <- function(first, capacity, growth) {
  below <- exp(-growth) - first / capacity * expm1(-growth)
  ifelse(below > 0, first / below, NaN)
}

richards_curve <- function(first, capacity, rate, shape, t) {
  capacity * exp(-log1p(expm1(shape * log(capacity / first)) * exp(-rate * shape * t)) / shape)
}

# The central amount in two compartments, where `response` gives the amount in one for a rate.
two_compartments <- function(k10, k12, k21, response) {
  total <- k10 + k12 + k21
  apart <- sqrt((k10 + k12 - k21)^2 + 4 * k12 * k21)
  fast <- (total + apart) / 2
  slow <- k10 * k21 / fast
  ((fast - k21) * response(fast) + (k21 - slow) * response(slow)) / apart
}

# The sum of the responses to the `events` before each time.
superpose <- function(events, time, response) {
  since <- outer(time, events$time, "-")
  as.vector(ifelse(since > 0, response(pmax(since, 0)), 0) %*% events$value)
}

c_template <- "
#include <math.h>
#include <stdlib.h>
#include <R.h>
#include <R_ext/Rdynload.h>
static double p[%d];
static void (*past)(double, int*, int, double*);
void load(void (*copy)(int*, double*)) {
  int n = sizeof p / sizeof *p;
  copy(&n, p);
  past = (void (*)(double, int*, int, double*)) R_GetCCallable(\"deSolve\", \"lagvalue\");
}
static double line(double t) {
  const double *x = p + %d, *y = x + %d;
  int i = 0, n = y - x;
  while (i < n - 2 && t > x[i + 1]) i++;
  return y[i] + (y[i + 1] - y[i]) * (t - x[i]) / (x[i + 1] - x[i]);
}
static double lagged(int state, double t, double before) {
  if (t > 0) past(t, &state, 1, &before);
  return before;
}
void slopes(int* n, double* now, double* y_, double* dy_, double* out, int* ip) {
  const double t = *now;
  %s
}
void sketch(double* values, int* n, double* y, int* m, double* times, double* path) {
  double k[4][*n], z[*n], share[] = {0, 0.5, 0.5, 1};
  for (size_t i = 0; i < sizeof p / sizeof *p; i++) p[i] = values[i];
  for (int row = 0; row < *m; row++) {
    double from = row ? times[row - 1] : 0;
    double steps = ceil(1000 * (times[row] - from) / times[*m - 1]);
    double h = (times[row] - from) / steps;
    for (int step = 0; step < steps; step++) {
      for (int s = 0; s < 4; s++) {
        double t = from + (step + share[s]) * h;
        for (int i = 0; i < *n; i++) z[i] = s ? y[i] + share[s] * h * k[s - 1][i] : y[i];
        slopes(n, &t, z, k[s], 0, 0);
      }
      for (int i = 0; i < *n; i++) y[i] += h * (k[0][i] + 2 * (k[1][i] + k[2][i]) + k[3][i]) / 6;
    }
    for (int i = 0; i < *n; i++) path[row + i * *m] = y[i];
  }
}"

compile_slopes <- function(slopes, parameters, knots) {
  body <- c(sprintf("const double %s = p[%d];", parameters, seq_along(parameters) - 1L),
            sprintf("const double %s = y_[%d];", names(slopes), seq_along(slopes) - 1L),
            sprintf("dy_[%d] = %s;", seq_along(slopes) - 1L, slopes))
  code <- sprintf(c_template, length(parameters) + 2L * knots, length(parameters), knots,
                  paste(body, collapse = "\n  "))
  load_c(basename(tempfile("field")), code)
}

solve_exactly <- function(library, delayed, first, times, values) {
  path <- NULL
  utils::capture.output(try(silent = TRUE, {
    path <- (if (delayed) deSolve::dede else deSolve::lsoda)(
      first, times, "slopes", values, dllname = library, initfunc = "load", rtol = 1e-10,
      atol = 1e-12, maxsteps = 2000L
    )
  }))
  if (identical(as.vector(path[, 1L]), times)) path[, -1L] else NaN
}

# A function that gives the states at `times`, counted from zero, or NaN. `slopes` are in C, named
# by state. They may call lagged(state's number, time, value before zero), and line(time), which
# joins the points of `table`. With `sketch`, an ordinary equation is solved by 1000 Runge-Kutta
# steps, which makes a search ten times as quick as with deSolve.
solver <- function(slopes) {
  library <- NULL
  delayed <- any(grepl("lagged", slopes, fixed = TRUE))
  words <- unlist(regmatches(slopes, gregexpr("[A-Za-z]\\w*", slopes)))
  words <- setdiff(words, names(slopes))
  function(values, times, table = NULL, sketch = FALSE) {
    parameters <- words[words %in% names(values)]
    if (is.null(library)) library <<- compile_slopes(slopes, parameters, length(table[[1L]]))
    grid <- unique(c(0, sort.int(times, method = "quick")))
    first <- unlist(values[names(slopes)])
    values <- unlist(c(values[parameters], table), use.names = FALSE)
    path <- if (sketch && !delayed) {
      .C("sketch", values, length(first), first, length(grid), grid,
         double(length(first) * length(grid)), NAOK = TRUE, PACKAGE = library)[[6L]]
    } else {
      solve_exactly(library, delayed, first, grid, values)
    }
    path <- matrix(path, length(grid), length(first))[match(times, grid), , drop = FALSE]
    stats::setNames(lapply(seq_along(first), function(i) path[, i]), names(slopes))
  }
}

# Like closed_form(), where `expr` sees the solved states.
solved <- function(slopes, expr, table = function(data) NULL) {
  expr <- substitute(expr)
  solve <- solver(slopes)
  function(values, case) {
    eval(expr, c(solve(values, case$elapsed, table(case$data), isTRUE(case$sketch)), values))
  }
}

# For one delayed state `X` with no history. Over the first delay, log X joins the unknowns h1, h2
# and so on by straight lines. The slope is that of log X, and `Z` in it is X one delay earlier.
free_history <- function(slope, knots) {
  solve <- solver(c(W = gsub("\\bZ\\b", "exp(lagged(0, t - tau, line(t)))",
                             gsub("\\bX\\b", "exp(W)", slope))))
  function(values, case) {
    table <- list(seq(0, values$tau, length.out = knots),
                  log(unlist(values[paste0("h", seq_len(knots))], use.names = FALSE)))
    if (!all(is.finite(unlist(table))) || values$tau <= 0) {
      return(NaN)
    }
    since <- case$elapsed - values$tau
    later <- solve(c(values, W = table[[2L]][[knots]]), pmax(since, 0), table)$W
    exp(ifelse(since > 0, later, stats::approx(table[[1L]], table[[2L]], case$elapsed)$y))
  }
}
