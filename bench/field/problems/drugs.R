# Pharmacokinetics.
# nolint start: object_usage_linter.

oral <- list(
  equations = list(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc),
  solution = closed_form(A * ka / V * two_decays(ka, ke, t)),
  typical = function(data) c(ka = 1, ke = 0.1, V = 0.5), observed = "conc",
  mirror = function(p) c(ka = p$ke, ke = p$ka, V = p$V * p$ke / p$ka)
)

problem_with(oral, "theoph_oral", function() {
  curves_by(transform(Theoph, time = Time, Time = NULL), "Subject")
}, arguments = function(data) list(fixed = c(A = data$Dose[[1L]], conc = 0)), quick = c(1L, 9L))

doses <- function(state, time, amount) {
  data.frame(var = state, time = time, value = amount, method = "add")
}

problem_with(
  oral, "theoph_repeated",
  function() {
    rows <- with(cran_data("nlmixr2data", "theo_md"),
                 data.frame(ID, time = TIME, conc = ifelse(EVID == 0, DV, NA), dose = AMT))
    every(curves_by(rows, "ID"), 2L)
  },
  solution = closed_form(superpose(list(time = time, value = dose), time, function(since) {
    ka / V * two_decays(ka, ke, since)
  })),
  typical = function(data) c(ka = 1, ke = 0.1, V = 30),
  arguments = function(data) {
    given <- data[data$dose > 0, ]
    list(fixed = c(A = 0, conc = 0), events = doses("A", given$time, given$dose))
  },
  quick = 1L
)

# The infants with at least four concentrations.
problem(
  "phenobarb_repeated",
  function() {
    infants <- curves_by(cran_data("nlme", "Phenobarb")[c("Subject", "time", "dose", "conc")],
                         "Subject")
    Filter(function(data) sum(!is.na(data$conc)) >= 4L, infants)
  },
  list(d(A) ~ -k * A, conc ~ A / V),
  closed_form(superpose(list(time = time, value = ifelse(is.na(dose), 0, dose)), time,
                        function(since) exp(-k * since) / V)),
  function(data) c(k = 0.005, V = 1.5), "conc",
  arguments = function(data) {
    given <- data[!is.na(data$dose), ]
    list(fixed = c(A = 0), t0 = 0, events = doses("A", given$time, given$dose))
  },
  quick = 1L
)

bolus <- list(
  equations = list(d(conc) ~ -(k10 + k12) * conc + k21 * P, d(P) ~ k12 * conc - k21 * P),
  solution = closed_form(conc * two_compartments(k10, k12, k21, function(k) exp(-k * t))),
  typical = function(data) {
    c(c(k10 = 8, k12 = 6, k21 = 4) / max(data$time), conc = 1.5 * max(data$conc))
  },
  observed = "conc"
)

problem_with(bolus, "indometh_bolus", function() curves_by(Indometh, "Subject"),
             arguments = list(fixed = c(P = 0), t0 = 0), quick = 1L)

problem_with(bolus, "cefamandole_bolus", function() {
  curves_by(transform(cran_data("nlme", "Cefamandole"), time = Time, Time = NULL), "Subject")
}, arguments = list(fixed = c(P = 0), t0 = 0, noise = "lognormal"), quick = 1L)

problem(
  "remifentanil_infusion",
  function() {
    subjects <- every(curves_by(cran_data("nlme", "Remifentanil"), "ID"), 8L)
    lapply(subjects, function(rows) {
      with(rows, data.frame(time = Time, conc, given = Rate[[1L]], lasted = sum(Amt) / Rate[[1L]]))
    })
  },
  list(d(A) ~ rate * (t < stop) - (k10 + k12) * A + k21 * P, d(P) ~ k12 * A - k21 * P,
       conc ~ A / V),
  closed_form(rate / V * two_compartments(k10, k12, k21, function(k) {
    two_decays(0, k, pmin(t, stop)) * exp(-k * pmax(t - stop, 0))
  })),
  function(data) c(k10 = 0.4, k12 = 0.15, k21 = 0.1, V = 7), "conc",
  arguments = function(data) {
    list(fixed = c(A = 0, P = 0, rate = data$given[[1L]], stop = data$lasted[[1L]]), t0 = 0,
         noise = "lognormal")
  },
  quick = 1L
)

# The subjects who were sampled while they absorbed the dose.
warfarin <- function() {
  subjects <- split(cran_data("nlmixr2data", "warfarin"), ~id)
  subjects <- lapply(subjects, function(rows) {
    dose <- max(rows$amt)
    rows <- rows[rows$evid == 0, ]
    data.frame(time = rows$time, dose, conc = ifelse(rows$dvid == "cp", rows$dv, NA),
               activity = ifelse(rows$dvid == "pca", rows$dv, NA))
  })
  Filter(function(data) any(data$time <= 3 & !is.na(data$conc)), subjects)
}

problem_with(
  oral, "warfarin_lag", function() lapply(warfarin(), function(data) data[!is.na(data$conc), 1:3]),
  equations = list(d(A) ~ -ka * A, d(conc) ~ ka * lag(A, L) / V - ke * conc),
  solution = closed_form(A * ka / V * two_decays(ka, ke, pmax(t - max(L, 0), 0))),
  typical = function(data) c(ka = 1, ke = 0.02, V = 8, L = 0.8),
  arguments = function(data) {
    list(fixed = c(A = data$dose[[1L]], conc = 0), history = c(A = 0), t0 = 0)
  },
  starts = 80L, quick = 1L
)

# The drug inhibits the synthesis of clotting factors.
problem(
  "warfarin_turnover", function() every(warfarin(), 3L),
  list(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc,
       d(activity) ~ kout * (100 * C50 / (C50 + conc) - activity)),
  solved(c(A = "-ka * A", conc = "ka * A / V - ke * conc",
           activity = "kout * (100 * C50 / (C50 + conc) - activity)"), cbind(conc, activity)),
  function(data) c(ka = 1, ke = 0.02, V = 8, kout = 0.05, C50 = 1), c("conc", "activity"),
  arguments = function(data) list(fixed = c(A = data$dose[[1L]], conc = 0, activity = 100), t0 = 0),
  mirror = oral$mirror, starts = 10L
)
# nolint end
