# Rates that follow a measured input or the clock, and doses that saturate.
# nolint start: object_usage_linter.

# The flow steps once, between two minutes, and the tray answers after a dead time.
problem(
  "refinery_lagged", function() {
    with(cran_data("fda", "refinery"), data.frame(time = Time, Reflux, Tray47))
  },
  list(d(Tray47) ~ a * lag(Reflux, tau) - b * Tray47),
  solved(c(Tray47 = "a * line(t - tau) - b * Tray47"), Tray47,
         function(data) data[c("time", "Reflux")]),
  function(data) c(a = -0.2, b = 0.02, tau = 2, Tray47 = 0.05), "Tray47",
  arguments = list(known = "Reflux"), signed = c("a", "Tray47"), starts = 8L
)

# Monthly cases, as transmission wanes. `total` is the integral of the onsets.
problem(
  "ebola_waning", function() {
    reports <- subset(cran_data("pomp", "ebolaWA2014"), country == "SLE")
    data.frame(time = as.double(reports$date - reports$date[[1L]]), cases = reports$cases)[-1L, ]
  },
  list(d(E) ~ b0 * exp(-k * t) * I - E / 10, d(I) ~ E / 10 - I / 7, cases ~ increment(E / 10)),
  local({
    solve <- solver(c(E = "b0 * exp(-k * t) * I - E / 10", I = "E / 10 - I / 7", total = "E / 10"))
    function(values, case) diff(c(0, solve(c(values, total = 0), case$elapsed)$total))
  }),
  function(data) c(b0 = 0.3, k = 0.003, I = 5), "cases",
  arguments = list(fixed = c(E = 0), t0 = 0, noise = "negbin"), starts = 8L
)

# Rats breathe in a closed chamber, and clear carbon tetrachloride at a rate that saturates.
problem(
  "ccl4_saturable", function() {
    with(cran_data("deSolve", "ccl4data"),
         data.frame(time, C = ChamberConc, dose = initconc, animal))
  },
  list(d(C) ~ k2 * B - k1 * C, d(B) ~ k1 * C - k2 * B - Vm * B / (Km + B), initial(C) ~ f0 * dose),
  local({
    solve <- solver(c(C = "k2 * B - k1 * C", B = "k1 * C - k2 * B - Vm * B / (Km + B)"))
    function(values, case) {
      doses <- case$data$dose
      unsplit(lapply(split(seq_along(doses), doses), function(rows) {
        solve(c(values, C = values[["f0"]] * doses[[rows[[1L]]]]), case$elapsed[rows])$C
      }), doses)
    }
  }),
  function(data) c(k1 = 1, k2 = 1, Vm = 50, Km = 20, f0 = 1), "C", starts = 8L,
  arguments = list(unit = "animal", known = "dose", fixed = c(B = 0), t0 = 0, noise = "lognormal")
)

# Fortnightly reports, with recorded births and transmission that follows the seasons.
problem(
  "measles_seasonal", function() {
    rows <- reference_data("london_measles.csv")
    subset(data.frame(time = 1944 + seq_len(nrow(rows)) / 26, births = 26 * rows$B,
                      cases = rows$London), time > 1950 & time <= 1958)
  },
  list(d(S) ~ births - infections, d(E) ~ infections - 365 / 8 * E, d(I) ~ 365 / 8 * E - 73 * I,
       initial(E) ~ 8 / 5 * I, cases ~ rho * increment(365 / 8 * E),
       infections ~ 73 * R0 * (1 + b1 * cos(2 * pi * t) + b2 * sin(2 * pi * t)) * S * I / 3.3e6),
  local({
    infections <- "73 * R0 * (1 + b1 * cos(2 * M_PI * t) + b2 * sin(2 * M_PI * t)) * S * I / 3.3e6"
    solve <- solver(c(S = paste("line(t) -", infections), E = paste(infections, "- 45.625 * E"),
                      I = "45.625 * E - 73 * I", total = "45.625 * E"))
    function(values, case) {
      births <- list(c(0, case$elapsed), c(case$data$births[[1L]], case$data$births))
      path <- solve(c(values, E = 1.6 * values$I, total = 0), case$elapsed, births,
                    isTRUE(case$sketch))
      values$rho * diff(c(0, path$total))
    }
  }),
  function(data) c(R0 = 22, b1 = 0.1, b2 = 0.1, rho = 0.5, S = 160000, I = 60), "cases",
  arguments = list(known = "births", t0 = 1950, noise = "negbin"), signed = c("b1", "b2"),
  fractions = "rho", starts = 60L
)
# nolint end
