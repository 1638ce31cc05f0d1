# Units that differ at random.
# nolint start: object_usage_linter.

straight <- list(equations = list(d(y) ~ b), solution = closed_form(y + b * t), observed = "y",
                 typical = function(data) with(data, c(b = stats::sd(y) / max(time), y = mean(y))),
                 signed = "b", starts = 1L)
sleepers <- function() with(lme4::sleepstudy, data.frame(time = Days, y = Reaction, Subject))

problem_with(straight, "sleep_independent", sleepers, arguments = list(
  unit = "Subject", effects = list(b ~ (1 | Subject), y ~ (1 | Subject))
))
problem_with(straight, "sleep_correlated", sleepers, arguments = list(
  unit = "Subject", effects = list(b ~ (1 | p | Subject), y ~ (1 | p | Subject))
))

# Nitrogen takes the place of time.
problem_with(straight, "oats_nested", function() {
  with(cran_data("nlme", "Oats"), data.frame(time = nitro, y = yield, Block, Variety))
}, arguments = list(unit = c("Block", "Variety"), effects = list(y ~ (1 | Block / Variety))))

problem_with(logistic, "orange_mixed", function() {
  with(plain(Orange), data.frame(time = age, N = circumference, Tree))
}, starts = 1L, nodes = 15L, quick = 1L, arguments = list(
  unit = "Tree", effects = list(log(K) ~ (1 | Tree), N ~ 1)
))

problem_with(bertalanffy, "loblolly_mixed", function() {
  with(plain(Loblolly), data.frame(time = age, N = height, Seed))
}, starts = 1L, nodes = 15L, arguments = list(
  unit = "Seed", effects = list(K ~ (1 | Seed), N ~ 1)
))

problem_with(dosed, "theoph_mixed", subjects, equations = list(
  d(A) ~ -ka * A, d(conc) ~ (ka * A - CL * conc) / V
), solution = closed_form(Dose * ka / V * two_decays(ka, CL / V, t)), mirror = NULL,
typical = function(data) c(ka = 1, CL = 0.05, V = 0.5), starts = 0L, nodes = 7L,
arguments = c(own_dose, list(effects = list(log(ka) ~ (1 | Subject), log(CL) ~ (1 | Subject),
                                            log(V) ~ (1 | Subject)))))

problem_with(bolus, "indometh_mixed", function() plain(Indometh), starts = 1L, nodes = 9L,
             arguments = list(unit = "Subject", fixed = c(P = 0), t0 = 0, noise = "lognormal",
                              effects = list(log(k10) ~ (1 | Subject), log(conc) ~ (1 | Subject))))

problem_with(infants[-1L], "phenobarb_mixed", infants$curves, starts = 0L, nodes = 9L,
             arguments = function(data) {
               c(infants$arguments(data),
                 list(effects = list(log(k) ~ (1 | Subject), log(V) ~ log(Wt) + (1 | Subject))))
             })

problem(
  "seizures_mixed", function() transform(MASS::epil, time = period, subject = factor(subject)),
  list(d(y) ~ b * y), closed_form(y * exp(b * t)), function(data) c(b = -0.05, y = 6), "y",
  arguments = list(unit = "subject", noise = "poisson",
                   effects = list(log(y) ~ lbase + trt + (1 | subject))),
  signed = "b", starts = 1L, nodes = 15L
)

# Two pools that decay side by side in six soils. `share` is the logit of the first's.
problem(
  "dimethenamid_dfop",
  function() subset(reference_data("dimethenamid.csv"), name == "DMTA" & !is.na(value)),
  list(d(A) ~ -k1 * A, d(B) ~ -k2 * B, initial(A) ~ plogis(share) * M0,
       initial(B) ~ plogis(-share) * M0, value ~ A + B),
  closed_form(M0 * (plogis(share) * exp(-k1 * t) + plogis(-share) * exp(-k2 * t))),
  function(data) c(M0 = 98, k1 = 0.06, k2 = 0.02, share = 2), "value",
  arguments = list(unit = "soil", effects = list(M0 ~ (1 | soil), log(k1) ~ (1 | soil),
                                                 log(k2) ~ (1 | soil), share ~ (1 | soil))),
  signed = "share", starts = 2L, nodes = 5L
)
# nolint end
