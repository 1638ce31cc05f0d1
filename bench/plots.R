# The analysis of variance of 27 aphid plots, beside deSolve in C with nls.lm. The peer solves all
# plots in one call, and builds its Jacobian from one difference for each of a plot's four values.

source("bench/common.R")
source("bench/problems.R")
if (!has_peer("minpack.lm")) quit()

data <- cotton_aphids_sim
plots <- unique(data[c("water", "nitrogen", "block")])
weeks <- unique(data$week)
library <- load_c("plots", "
#include <math.h>
static double p[3 * 27];
void init(void (*set)(int *, double *)) { int n = 3 * 27; set(&n, p); }
void rates(int *n, double *t, double *y, double *dy, double *out, int *ip) {
  for (int i = 0; i < 27; ++i) {
    dy[i] = (p[i] - p[27 + i] * pow(fmax(y[27 + i], 0), p[54 + i])) * y[i];
    dy[27 + i] = y[i];
  }
}")

# The unknowns are scaled to be near one, with the initial values as logarithms. `maps` takes them
# to each plot's lambda, delta, s and log N.
peer <- function(rtol) {
  design <- model.matrix(~ water * nitrogen + block, plots, lapply(plots, function(x) "contr.sum"))
  observed <- matrix(log(data$N), length(weeks))
  maps <- list(design, design / 1000, matrix(1, 27L), diag(27L))
  part <- rep(1:4, vapply(maps, ncol, 1L))
  values_at <- function(x) mapply(`%*%`, maps, split(x, part))
  logs_at <- function(values) {
    solution <- deSolve::lsoda(c(exp(values[, 4L]), double(27L)), weeks, "rates", c(values[, 1:3]),
                               dllname = library, initfunc = "init", rtol = rtol, atol = rtol / 1e3)
    log(pmax(solution[, 1L + 1:27], 1e-10))
  }
  last <- NULL
  residuals <- function(x) {
    last <<- tryCatch(logs_at(values_at(x)), error = function(error) NULL)
    if (length(last) == length(observed)) c(last - observed) else c(observed) + 10
  }
  # nls.lm asks for a Jacobian only where it has just had residuals.
  plot_of <- rep(1:27, each = length(weeks))
  jacobian <- function(x) {
    values <- values_at(x)
    do.call(cbind, Map(function(j, step) {
      c(logs_at(values + step * (col(values) == j)) - last) / step * maps[[j]][plot_of, ]
    }, 1:4, 1e-4 * c(1, 1e-3, 1, 1)))
  }
  sink(nullfile())
  on.exit(sink())
  start <- c(1, double(10L), 3, double(10L), 2, observed[1L, ])
  suppressWarnings(minpack.lm::nls.lm(start, fn = residuals, jac = jacobian))$deviance
}

# The deviance is this share higher at a thirtieth of a standard error from the optimum.
fit <- fit_aphids(data)
closeness <- 1e-3 / df.residual(fit)
least <- deviance(fit_aphids(data, trajectory(de_solver(rtol = 1e-11))))
check_agreement(deviance(fit), least, closeness, "The default call")
rtol <- Find(function(rtol) abs(peer(rtol) / least - 1) < closeness, 10^-(4:10))
seconds <- time_together(ours = function() fit_aphids(data), peer = function() peer(rtol))
report("27 aphid plots, the default call", "deSolve in C + nls.lm, with a Jacobian by blocks",
       seconds[["ours"]], seconds[["peer"]], 5)
