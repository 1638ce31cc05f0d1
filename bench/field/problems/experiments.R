# Data as they were recorded: each unit's own doses, a row per measurement, known errors, weights,
# successes in trials, and counts per interval.
# nolint start: object_usage_linter.

subjects <- function() transform(plain(Theoph), time = Time, Time = NULL)
own_dose <- list(unit = "Subject", known = c(A = "Dose"), fixed = c(conc = 0))
dosed <- replace(oral, "solution", list(closed_form(Dose * ka / V * two_decays(ka, ke, t))))

problem_with(dosed, "theoph_known", subjects, arguments = own_dose, quick = 1L)

# Each row's concentration from the earlier doses of its own infant. `rate` may differ by row.
infant_curve <- local({
  pairs <- NULL
  function(data, rate) {
    if (is.null(pairs)) {
      given <- with(data[!is.na(data$dose), ], data.frame(Subject, given = time, dose))
      rows <- with(data, data.frame(Subject, time, row = seq_along(time)))[!is.na(data$conc), ]
      pairs <<- subset(merge(rows, given), time > given)
    }
    left <- with(pairs, rowsum(dose * exp(-rep_len(rate, nrow(data))[row] * (time - given)), row))
    replace(double(nrow(data)), as.integer(rownames(left)), left)
  }
})

infants <- list(
  curves = function() cran_data("nlme", "Phenobarb"),
  equations = list(d(A) ~ -k * A, conc ~ A / V),
  solution = function(values, case) infant_curve(case$data, values$k) / values$V,
  typical = function(data) c(k = 0.005, V = 1.5), observed = "conc",
  arguments = function(data) {
    given <- data[!is.na(data$dose), ]
    list(unit = "Subject", fixed = c(A = 0), t0 = 0,
         events = cbind(given["Subject"], doses("A", given$time, given$dose)))
  }
)
do.call(problem, c(infants, name = "phenobarb_pooled", starts = 8L, quick = 1L))

by_name <- c(variable = "name", value = "value")

problem(
  "focus_long", function() focus_set("D"),
  list(d(parent) ~ -k * parent, d(m1) ~ f * k * parent - km * m1),
  closed_form(cbind(parent * exp(-k * t), f * k * parent * two_decays(k, km, t))),
  function(data) c(k = 0.05, km = 0.01, f = 0.5, parent = 100), c("parent", "m1"),
  arguments = list(long = by_name, fixed = c(m1 = 0), noise = quote(noise_normal(pooled = TRUE))),
  fractions = "f", quick = 1L
)

problem_with(
  field_problems$all$jakstat[c("equations", "typical", "observed", "starts")], "jakstat_sigmas",
  function() reference_data("jakstat.csv"),
  solution = solved(stat5_slopes, cbind(s1 * (x2 + 2 * x3), s2 * (x1 + x2 + 2 * x3)),
                    function(data) data[data$name == "pEpoR", c("time", "value")]),
  arguments = list(long = by_name, known = c(Epo = "pEpoR"), fixed = c(x1 = 1, x2 = 0, x3 = 0),
                   history = c(x3 = 0), noise = quote(noise_normal(sd = "sigma")))
)

problem_with(bolus, "indometh_weighted", function() {
  curves_by(transform(Indometh, w = 1 / conc), "Subject")
}, arguments = list(fixed = c(P = 0), t0 = 0, weights = "w"), quick = 1L)

problem_with(
  logistic, "menarche_binomial",
  function() with(MASS::menarche, data.frame(time = Age, N = Menarche, Total)),
  typical = function(data) c(r = 1, N = 0.01), fractions = "N", quick = 1L,
  solution = closed_form(stats::plogis(stats::qlogis(N) + r * t)),
  arguments = list(fixed = c(K = 1), noise = quote(noise_binomial(size = "Total")))
)

problem_with(school_sir, "flu_binomial", function() cbind(in_bed(), boys = 763),
             equations = list(d(S) ~ -beta * S * I, d(I) ~ beta * S * I - gamma * I,
                              initial(S) ~ 1 - I),
             solution = function(values, case) {
               shares_in_bed(c(values, S = 1 - values$I), case)
             },
             typical = function(data) c(beta = 2, gamma = 0.5, I = 0.003), fractions = "I",
             arguments = list(noise = quote(noise_binomial(size = "boys"))))
shares_in_bed <- solved(c(S = "-beta * S * I", I = "beta * S * I - gamma * I"), I)

# The same outbreaks, with each report taken as the infections since the one before.
problem_with(
  reported, "zika_dengue_counts", outbreak_reports,
  equations = list(d(S) ~ -infections, d(I) ~ infections - gamma * I, initial(S) ~ people - I,
                   infections ~ beta * S * I / people,
                   cases ~ increment(rho * infections, width = NULL)),
  solution = function(values, case) {
    diff(c(0, total_reports(c(values, S = values$people - values$I, total = 0), case)))
  },
  arguments = function(data) {
    list(fixed = c(people = data$size[[1L]]), t0 = data$time[[1L]] - 1, noise = "negbin")
  },
  quick = 1L
)
total_reports <- solved(c(S = "-beta * S * I / people", I = "beta * S * I / people - gamma * I",
                          total = "rho * beta * S * I / people"), total)
# nolint end
