# Ages, stages and renewal. The references write every element out.
# nolint start: object_usage_linter.

# The reproduction number passes from one level to another. With a shape of three, the reference is
# a chain of ordinary equations.
problem(
  "flu_renewal",
  function() with(reference_data("flu1918_baltimore.csv"), data.frame(time = day, cases)),
  list(cases ~ R * distributed_lag(cases, gamma_kernel(3, 3 / 2.6)), history(cases) ~ first,
       R ~ after + (before - after) / (1 + exp((t - 1 - turn) / spread))),
  local({
    level <- "(after + (before - after) / (1 + exp((t - turn) / spread)))"
    solve <- solver(c(A = sprintf("(%s * C - A) * 3 / 2.6", level), B = "(A - B) * 3 / 2.6",
                      C = "(B - C) * 3 / 2.6"))
    function(values, case) {
      chain <- solve(c(values, A = values$first, B = values$first, C = values$first), case$elapsed,
                     NULL, isTRUE(case$sketch))
      chain$C * eval(str2lang(level), c(values, list(t = case$elapsed)))
    }
  }),
  function(data) c(before = 1.4, after = 0.7, turn = 40, spread = 3, first = 3), "cases",
  arguments = list(noise = "negbin", t0 = "first"), starts = 12L
)

# Monthly cases by age. Infants spread it, and infect each other more than they do the rest. People
# are ill for a week and immune for a year, and each age has its own rate of reporting.
rota_ages <- c("infant", "child", "teen", "adult", "old")
problem(
  "rota_ages", function() {
    stats::setNames(reference_data("rota_brandenburg.csv"),
                    c("time", sprintf("cases[%s]", rota_ages)))
  },
  de_model(
    d(S[a]) ~ (1 - S[a] - I[a]) / 12 - force[a] * S[a], d(I[a]) ~ force[a] * S[a] - 4 * I[a],
    force[a] ~ ifelse(a == "infant", 1, 0.3) * beta * (1 + swing * cos(pi * (t - top) / 6)) *
      I["infant"],
    cases[a] ~ reported[a] * I[a], initial(S[a]) ~ 0.8, initial(I[a]) ~ 0.005,
    index = list(a = rota_ages)
  ),
  local({
    force <- "beta * (1 + swing * cos(M_PI * (t - top) / 6)) * I"
    solve <- solver(c(S = sprintf("(1 - S - I) / 12 - %s * S", force),
                      I = sprintf("%s * S - 4 * I", force),
                      U = sprintf("(1 - U - J) / 12 - 0.3 * %s * U", force),
                      J = sprintf("0.3 * %s * U - 4 * J", force)))
    function(values, case) {
      ill <- solve(c(values, S = 0.8, I = 0.005, U = 0.8, J = 0.005), case$elapsed, NULL,
                   isTRUE(case$sketch))
      shares <- unlist(values[sprintf("reported[%s]", rota_ages)])
      cbind(ill$I * shares[[1L]], outer(ill$J, shares[-1L]))
    }
  }),
  function(data) {
    c(beta = 6, swing = 0.1, top = 1,
      stats::setNames(200 * colMeans(data[-1L]), sprintf("reported[%s]", rota_ages)))
  },
  sprintf("cases[%s]", rota_ages), arguments = list(noise = "negbin", t0 = 0), signed = "top",
  starts = 8L
)
# nolint end
