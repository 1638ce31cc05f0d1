# Delay equations, first with a known history and then with none.
# nolint start: object_usage_linter.

# Zoospores settle, mature after `Tmin`, and release more. Only sr + muz and sr * fs * eta count.
problem(
  "chytrid", function() with(cran_data("deBInfer", "chytrid"), data.frame(time, Z = count)),
  list(d(C) ~ -(sr + muz) * C, d(S) ~ sr * fs * lag(C, Tmin) - ds * S,
       d(Z) ~ eta * S - (sr + muz) * Z),
  closed_form(C * sr * fs * eta * spore_curve(sr + muz, ds, pmax(t - Tmin, 0))),
  function(data) c(sr = 1, muz = 0.5, fs = 0.5, ds = 2, eta = 20, Tmin = 2.5), "Z",
  arguments = list(fixed = c(C = 120, S = 0, Z = 0), history = c(C = 0), t0 = 0, noise = "poisson"),
  fractions = "fs", starts = 40L
)

# The convolution of decays at the rates `a`, `a` and `b`.
spore_curve <- function(a, b, t) {
  x <- (b - a) * t
  t^2 * exp(-a * t) * ifelse(abs(x) < 1e-4, 1 / 2 - x / 6, (x + expm1(-x)) / x^2)
}

problem(
  "chytrid_reduced", function() with(cran_data("deBInfer", "chytrid"), data.frame(time, Z = count)),
  list(d(C) ~ -a * C, d(S) ~ lag(C, Tmin) - ds * S, d(Z) ~ eta * S - a * Z),
  closed_form(C * eta * spore_curve(a, ds, pmax(t - Tmin, 0))),
  function(data) c(a = 1.5, ds = 2, eta = 10, Tmin = 2.5), "Z",
  arguments = list(fixed = c(C = 120, S = 0, Z = 0), history = c(C = 0), t0 = 0, noise = "negbin"),
  quick = 1L
)

# STAT5 is activated by the measured input `Epo`, and returns from the nucleus after `tau`.
stat5_slopes <- c(x1 = "-k1 * x1 * line(t) + 2 * k3 * lagged(2, t - tau, 0)",
                  x2 = "k1 * x1 * line(t) - k2 * x2 * x2", x3 = "-k3 * x3 + 0.5 * k2 * x2 * x2")
problem(
  "jakstat",
  function() {
    data <- reference_data("jakstat.csv")
    times <- sort(unique(data$time))
    columns <- lapply(split(data, ~name), function(rows) rows$value[match(times, rows$time)])
    data.frame(time = times, columns)
  },
  list(d(x1) ~ -k1 * x1 * Epo + 2 * k3 * lag(x3, tau), d(x2) ~ k1 * x1 * Epo - k2 * x2^2,
       d(x3) ~ -k3 * x3 + 0.5 * k2 * x2^2, tpSTAT ~ s1 * (x2 + 2 * x3),
       tSTAT ~ s2 * (x1 + x2 + 2 * x3)),
  solved(stat5_slopes, cbind(s1 * (x2 + 2 * x3), s2 * (x1 + x2 + 2 * x3)),
         function(data) data[c("time", "pEpoR")]),
  function(data) c(k1 = 1, k2 = 3, k3 = 0.1, tau = 5, s1 = 1, s2 = 1), c("tpSTAT", "tSTAT"),
  arguments = function(data) {
    list(fixed = list(x1 = 1, x2 = 0, x3 = 0, Epo = time_spline(data$time, data$pEpoR)),
         history = c(x3 = 0))
  },
  starts = 4L
)

# Those infected fall ill after a fixed time, and nobody was ill before the start.
problem(
  "flu_latency", function() with(cran_data("pomp", "bsflu"), data.frame(time = day, I = B)),
  list(d(S) ~ -beta * S * I / 763, d(I) ~ beta * lag(S * I, tau) / 763 - gamma * I),
  solved(c(S = "-beta * S * I / 763",
           I = "beta * lagged(0, t - tau, 0) * lagged(1, t - tau, 0) / 763 - gamma * I"), I),
  function(data) c(beta = 4, gamma = 0.5, tau = 0.5, I = 1), "I",
  arguments = list(fixed = c(S = 762), history = c(S = 762, I = 0), t0 = "first",
                   noise = "poisson"),
  starts = 8L, quick = 1L
)

# Overshoot of a culture that was set up at the start.
problem(
  "gause_overshoot",
  function() {
    rows <- subset(cran_data("gauseR", "gause_1934_book_app_t03"),
                   Treatment == "Monoculture" & !is.na(Individuals))
    curves_by(with(rows, data.frame(time = Time, X = Individuals, Species)), "Species")
  },
  list(d(X) ~ r * X * (1 - lag(X, tau) / K)),
  solved(c(X = "r * X * (1 - lagged(0, t - tau, 0) / K)"), X),
  function(data) c(r = 0.7, K = max(data$X), tau = 0.5, X = 2), "X",
  arguments = list(history = c(X = 0), noise = "negbin"), starts = 8L
)

flies <- function() {
  data.frame(time = 2 * (0:179), X = cran_data("gamair", "blowfly")$pop)
}

# The first 90 days, before the only zeros.
early_flies <- function() {
  rows <- subset(cran_data("pomp", "blowflies"), set == 1 & day < 130)
  data.frame(time = rows$day, X = rows$count)
}

# The data at `knots` points of the first delay, as starts for a free history.
first_values <- function(data, delay, knots) {
  times <- min(data$time) + seq(0, delay, length.out = knots)
  stats::setNames(stats::approx(data$time, data$X, times)$y, paste0("h", seq_len(knots)))
}

hutchinson <- list(
  equations = list(d(X) ~ r * X * (1 - lag(X, tau) / K)),
  solution = free_history("r * (1 - Z / K)", 4L), observed = "X",
  arguments = list(noise = "lognormal"), within = c(r = 0.1, K = 0.1, tau = 0.1), starts = 24L
)

hutchinson_values <- function(tau) {
  function(data) {
    c(r = 1.8 / tau, K = mean(data$X, na.rm = TRUE), tau = tau, first_values(data, tau, 4L))
  }
}

problem_with(hutchinson, "blowfly_hutchinson", flies, typical = hutchinson_values(9),
             within = c(r = 0.03, K = 0.03, tau = 0.03), quick = 1L)

problem_with(hutchinson, "culture_hutchinson", early_flies, typical = hutchinson_values(9))

problem_with(hutchinson, "lynx_hutchinson", function() {
  trapped <- data.frame(time = as.vector(time(lynx)), X = as.vector(lynx))
  list(all = trapped, early = trapped[1:57, ], late = trapped[58:114, ])
}, typical = hutchinson_values(2.25))

# Without the bound, a delay of one whole cycle fits best: it merely repeats the history.
problem(
  "blowfly_nicholson", function() list(early = flies()[1:100, ], culture = early_flies()),
  list(d(X) ~ P * lag(X, tau) * exp(-lag(X, tau) / N0) - delta * X),
  free_history("P * Z * exp(-Z / N0) / X - delta", 6L),
  function(data) c(P = 7, N0 = 600, delta = 0.2, tau = 15, first_values(data, 15, 6L)), "X",
  arguments = list(noise = "lognormal", upper = c(tau = 20)),
  within = c(P = 0.3, N0 = 0.2, delta = 0.2, tau = 0.1), starts = 12L
)

# The whole daily culture. Its two zeros are left out, or stand in as outliers that a long delay
# could hide in its free history.
problem_with(hutchinson, "daily_hutchinson", function() {
  rows <- subset(cran_data("pomp", "blowflies"), set == 1)
  daily <- function(zero) {
    data.frame(time = rows$day, X = replace(rows$count, rows$count == 0, zero))
  }
  list(left_out = daily(NA), half = daily(0.5), hundredth = daily(0.01))
}, typical = hutchinson_values(9), starts = 8L, quick = 3L)

# Infected cells shed virus after six hours, and a drug cuts the shedding from the time `given`.
# Most titres are under the limit of detection.
problem(
  "influenza_censored",
  function() {
    with(reference_data("hayden96flu.csv"),
         data.frame(time = HoursPI / 24, arm = txtime, given = txtime / 24, V = 10^LogVirusLoad))
  },
  list(d(U) ~ -b * U * V, d(I) ~ lag(b * U * V, 0.25) - delta * I,
       d(V) ~ shed * (1 - eps * (t > given)) * I - 5 * V, initial(V) ~ V0),
  local({
    solve <- solver(c(U = "-b * U * V",
                      I = "b * lagged(0, t - 0.25, 1) * lagged(2, t - 0.25, 0) - delta * I",
                      V = "shed * (1 - eps * (t > given)) * I - 5 * V"))
    function(values, case) {
      given <- case$data$given
      unsplit(lapply(split(seq_along(given), given), function(rows) {
        solve(c(values, V = values$V0, given = given[[rows[[1L]]]]), case$elapsed[rows])$V
      }), given)
    }
  }),
  function(data) c(b = 0.01, delta = 2, shed = 1e4, eps = 0.9, V0 = 0.3), "V",
  arguments = list(unit = "arm", known = "given", fixed = c(U = 1, I = 0),
                   history = c(U = 1, V = 0), lower = c(eps = 0), upper = c(eps = 1),
                   noise = quote(noise_lognormal(limit = 3.16))),
  fractions = "eps", starts = 16L
)
# nolint end
