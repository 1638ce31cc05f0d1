# Survivors, stages, feeding trials, censored titres and catches, in tables as they were kept.
# nolint start: object_usage_linter.

bioassay <- function(file) {
  function() with(reference_data(file), data.frame(time, replicate, conc, S = Nsurv))
}
in_cohorts <- list(unit = "replicate", known = "conc", fixed = c(D = 0), noise = "survival")

# Calls `solve` on the rows of each unit, and puts its values in their places.
each_unit <- function(case, solve) {
  unit <- case$data[[case$arguments$unit]]
  unsplit(lapply(split(case$data, unit), solve), unit)
}

# Damage follows the exposure, and above a threshold it kills at random.
stochastic_death <- list(
  equations = list(d(D) ~ kd * (conc - D), S ~ exp(-integral(b * max(0, D - z) + hb))),
  solution = local({
    solve <- solver(c(D = "kd * (line(t) - D)", H = "b * fmax(0, D - z) + hb"))
    function(values, case) {
      # Every unit has the same knots, as many as in the largest table.
      knots <- sort(unique(c(case$data$time, 0.96 + 0:9, 4.97, 0:10)))
      each_unit(case, function(rows) {
        table <- list(knots, stats::approx(rows$time, rows$conc, knots, rule = 2L)$y)
        exp(-solve(c(values, H = 0), knots, table, isTRUE(case$sketch))$H[match(rows$time, knots)])
      })
    }
  }),
  typical = function(data) c(kd = 1, b = 0.1, z = 15, hb = 0.02), observed = "S",
  arguments = in_cohorts, starts = 12L
)
problem_with(stochastic_death, "propiconazole_death", bioassay("propiconazole.csv"))
problem_with(stochastic_death, "propiconazole_pulses", bioassay("propiconazole_pulse.csv"))

# Each animal dies when its damage first exceeds its own tolerance.
problem(
  "propiconazole_tolerance", bioassay("propiconazole.csv"),
  list(d(D) ~ kd * (conc - D), S ~ exp(-hb * t) / (1 + (running_max(D) / m)^beta)),
  closed_form(exp(-hb * t) / (1 + (-conc * expm1(-kd * t) / m)^beta)),
  function(data) c(kd = 1, hb = 0.02, m = 15, beta = 4), "S", arguments = in_cohorts
)

# Each stage of the spruce budworm lasts a gamma time in degree days, and all share one rate.
problem(
  "budworm_stages", function() transform(reference_data("budworm.csv"), time = ddeg),
  lapply(1:7, function(k) {
    past <- sprintf("pgamma(t, %s, rate)", Reduce(function(a, b) paste(a, "+", b),
                                                  paste0("s", 1:6), accumulate = TRUE))
    stats::as.formula(sprintf("stage%d ~ %s - %s", k, c(1, past)[[k]], c(past, 0)[[k]]))
  }),
  function(values, case) {
    past <- outer(case$data$time, cumsum(unlist(values[paste0("s", 1:6)])), stats::pgamma,
                  values$rate)
    cbind(1, past) - cbind(past, 0)
  },
  function(data) c(stats::setNames(rep(10, 6L), paste0("s", 1:6)), rate = 0.1),
  paste0("stage", 1:7), arguments = list(noise = "multinomial")
)

# Amphipods eat midge larvae for 40 hours, and the prey are not replaced.
problem(
  "gammarus_feeding", function() {
    trials <- transform(reference_data("gammarus.csv"), time = 40 / 24)
    split(trials, trials$spp)
  },
  list(d(N) ~ -a * N / (1 + a * h * N), initial(N) ~ density, eaten ~ 1 - N / density),
  local({
    solve <- solver(c(N = "-a * N / (1 + a * h * N)"))
    function(values, case) {
      each_unit(case, function(rows) {
        1 - solve(c(values, N = rows$density[[1L]]), rows$time)$N / rows$density
      })
    }
  }),
  function(data) c(a = 1, h = 0.1), "eaten", starts = 8L,
  arguments = list(unit = "density", known = "density", t0 = 0,
                   noise = quote(noise_betabinomial(size = "density")))
)

# A drug cuts the release of influenza virus from `txtime` on. Cells are shares of their first
# number.
problem(
  "influenza_treated", function() transform(reference_data("hayden96flu.csv"), time = HoursPI),
  list(d(U) ~ -b * U * V, d(I) ~ b * U * V - delta * I, initial(V) ~ V0,
       d(V) ~ release * ifelse(t > txtime, left, 1) * I - V / 4, LogVirusLoad ~ log10(V)),
  local({
    solve <- solver(c(U = "-b * U * V", I = "b * U * V - delta * I",
                      V = "release * (t > txtime ? left : 1) * I - V / 4"))
    function(values, case) {
      each_unit(case, function(rows) {
        log10(solve(c(values, V = values$V0, txtime = rows$txtime[[1L]]), rows$time)$V)
      })
    }
  }),
  function(data) c(b = 1e-3, delta = 0.06, release = 500, left = 0.2, V0 = 0.1), "LogVirusLoad",
  arguments = list(unit = "txtime", known = "txtime", fixed = c(U = 1, I = 0),
                   noise = quote(noise_normal(limit = "LOD"))),
  fractions = "left", starts = 20L
)

# Schaefer's model of the South Atlantic albacore. A year's catch is taken evenly over that year.
problem(
  "albacore_catches", function() transform(reference_data("albacore.csv"), time = year),
  list(d(B) ~ r * B * (1 - B / K) - stepwise(catch), initial(B) ~ K, cpue ~ q * B),
  function(values, case) {
    year <- function(stock, catch) {
      # Riccati's equation, about the stock that grows fastest.
      pace <- sqrt(as.complex(values$r^2 / 4 - values$r * catch / values$K))
      reach <- Re(tanh(pace) / pace)
      gap <- (stock - values$K / 2) * values$r / values$K
      after <- values$K * (0.5 + (gap + Re(pace^2) * reach) / (1 + gap * reach) / values$r)
      if (isTRUE(after > 0 && 1 + gap * reach > 0)) after else NaN
    }
    values$q * Reduce(year, utils::head(case$data$catch, -1L), values$K, accumulate = TRUE)
  },
  function(data) c(r = 0.4, K = 250, q = 0.25), "cpue",
  arguments = list(known = "catch", noise = "lognormal")
)
# nolint end
