# Degradation of pesticides, and chemical kinetics.
# nolint start: object_usage_linter.

# One of mkin's long tables, with a column for each compound. `compounds` are named by column.
widen <- function(data, compounds) {
  data <- data[data$name %in% compounds & !is.na(data$value), ]
  columns <- lapply(compounds, function(name) ifelse(data$name == name, data$value, NA))
  data.frame(time = data$time, columns)
}

focus_set <- function(set) cran_data("mkin", paste0("FOCUS_2006_", set), "FOCUS_2006_datasets")

nafta_parents <- function() {
  lapply(cran_data("mkin", "NAFTA_SOP_Attachment"), widen, c(P = "parent"))
}

# The parent of set E is that of set C.
focus_parents <- function() {
  sets <- lapply(stats::setNames(nm = LETTERS[1:4]), focus_set)
  c(lapply(sets, widen, c(P = "parent")),
    list(F_system = widen(focus_set("F"), c(P = "system")),
         F_water = widen(focus_set("F"), c(P = "water"))))
}

# About the time by which half of the parent is gone.
half_time <- function(data) min(data$time[which(data$P < max(data$P) / 2)], max(data$time))

problem(
  "focus_sfo", focus_parents, list(d(P) ~ -k * P), closed_form(P * exp(-k * t)),
  function(data) c(k = 0.7 / half_time(data), P = max(data$P)), "P", quick = 1L
)

fomc <- list(
  equations = list(d(P) ~ -alpha / (beta + t) * P),
  solution = closed_form(P * exp(-alpha * log1p(t / beta))),
  typical = function(data) c(alpha = 1, beta = half_time(data), P = max(data$P)), observed = "P"
)
problem_with(fomc, "focus_fomc", focus_parents, quick = 3L)
problem_with(fomc, "nafta_fomc", function() every(nafta_parents(), 2L))

dfop <- list(
  equations = list(d(P) ~ -(k1 * a + k2 * b) / (a + b) * P, a ~ g * exp(-k1 * t),
                   b ~ (1 - g) * exp(-k2 * t)),
  solution = closed_form({
    left <- g * exp(-k1 * t) + (1 - g) * exp(-k2 * t)
    ifelse(left > 0, P * left, NaN)
  }),
  typical = function(data) c(c(k1 = 2, k2 = 0.2) / half_time(data), g = 0.5, P = max(data$P)),
  observed = "P", fractions = "g", mirror = function(p) c(k1 = p$k2, k2 = p$k1, g = 1 - p$g)
)
problem_with(dfop, "focus_dfop", focus_parents, quick = 3L)

# Most of these fits end on a bound, where a mirror image means nothing.
problem_with(dfop, "nafta_dfop_bounded", nafta_parents, mirror = NULL,
             arguments = list(lower = c(k1 = 0, k2 = 0, g = 0), upper = c(g = 1)), quick = 1L)

problem(
  "focus_hockey_stick", focus_parents, list(d(P) ~ -ifelse(t <= tb, k1, k2) * P),
  closed_form(P * exp(-k1 * pmin(t, max(tb, 0)) - k2 * pmax(t - max(tb, 0), 0))),
  function(data) c(c(k1 = 0.7, k2 = 0.3) / half_time(data), tb = half_time(data), P = max(data$P)),
  "P", starts = 150L, quick = c(1L, 3L)
)

metabolite <- list(
  equations = list(d(P) ~ -k * P, d(M) ~ f * k * P - km * M),
  solution = closed_form(cbind(P * exp(-k * t), f * k * P * two_decays(k, km, t))),
  typical = function(data) c(k = 0.05, km = 0.01, f = 0.5, P = 100), observed = c("P", "M"),
  fractions = "f"
)

problem_with(metabolite, "focus_metabolite", function() {
  lapply(c(D = "D", E = "E"), function(set) widen(focus_set(set), c(P = "parent", M = "m1")))
}, arguments = list(fixed = c(M = 0), noise = quote(noise_normal(pooled = TRUE))), quick = 1L)

problem_with(metabolite, "soil_metabolite", function() {
  soils <- suppressWarnings(cran_data("mkin", "experimental_data_for_UBA_2019"))[1:11]
  lapply(stats::setNames(soils, 1:11), function(soil) widen(soil$data, c(P = "parent", M = "A1")))
}, arguments = list(fixed = c(M = 0)), quick = 1L)

# The herbicide 2,4,5-T, its phenol, and the anisole that the phenol gives.
problem(
  "herbicide_chain",
  function() {
    lapply(curves_by(cran_data("mkin", "mccall81_245T"), "soil"), widen,
           c(P = "T245", M = "phenol", N = "anisole"))
  },
  list(d(P) ~ -k * P, d(M) ~ f * k * P - km * M, d(N) ~ g * km * M - kn * N),
  solved(c(P = "-k * P", M = "f * k * P - km * M", N = "g * km * M - kn * N"), cbind(P, M, N)),
  function(data) c(k = 0.05, km = 0.2, kn = 0.01, f = 0.5, g = 0.5, P = 100), c("P", "M", "N"),
  arguments = list(fixed = c(M = 0, N = 0), noise = quote(noise_normal(pooled = TRUE))),
  fractions = c("f", "g"), starts = 10L
)

problem(
  "alpha_pinene", function() reference_data("alpha_pinene.csv"),
  list(d(pinene) ~ -(k1 + k2) * pinene, d(dipentene) ~ k1 * pinene,
       d(alloocimene) ~ k2 * pinene - (k3 + k4) * alloocimene + k5 * dimer,
       d(pyronene) ~ k3 * alloocimene, d(dimer) ~ k4 * alloocimene - k5 * dimer),
  solved(c(pinene = "-(k1 + k2) * pinene", dipentene = "k1 * pinene",
           alloocimene = "k2 * pinene - (k3 + k4) * alloocimene + k5 * dimer",
           pyronene = "k3 * alloocimene", dimer = "k4 * alloocimene - k5 * dimer"),
         cbind(pinene, dipentene, alloocimene, pyronene, dimer)),
  function(data) c(k1 = 1e-4, k2 = 1e-4, k3 = 1e-4, k4 = 1e-4, k5 = 1e-4),
  c("pinene", "dipentene", "alloocimene", "pyronene", "dimer"),
  arguments = list(fixed = c(pinene = 100, dipentene = 0, alloocimene = 0, pyronene = 0, dimer = 0),
                   t0 = 0, noise = quote(noise_normal(pooled = TRUE))),
  starts = 10L, quick = 1L
)

saturation <- list(
  equations = list(d(y) ~ k * (top - y)), solution = closed_form(-top * expm1(-k * t)),
  typical = function(data) c(k = 2 / max(data$time), top = max(data$y)), observed = "y",
  arguments = list(fixed = c(y = 0), t0 = 0)
)

problem_with(saturation, "oxygen_demand", function() data.frame(time = BOD$Time, y = BOD$demand))

problem_with(saturation, "calcium_uptake", function() {
  with(cran_data("boot", "calcium"), data.frame(time, y = cal))
}, quick = 1L)

# Pressure takes the place of time.
adsorption <- function() {
  data <- cran_data("NISTnls", "Misra1a")
  data.frame(time = data$x, y = data$y)
}
problem_with(saturation, "adsorption_first_order", adsorption)
problem_with(saturation, "adsorption_second_order", adsorption,
             equations = list(d(y) ~ k * (top - y)^2),
             solution = closed_form(top^2 * k * t / (1 + top * k * t)),
             typical = function(data) c(k = 1e-5, top = 150))
# nolint end
