# A treatment that is dealt out at random to the units of a real experiment can have no effect.
# nolint start: object_usage_linter.

unit_curves <- function(package, name, time, y, id) {
  function() {
    data <- if (package == "datasets") get(name, "package:datasets") else cran_data(package, name)
    stats::na.omit(data.frame(time = data[[time]], y = data[[y]], id = as.character(data[[id]])))
  }
}

# `effects` has the placebo in its first formula.
experiment <- function(curves, equations, effects, ...) {
  list(curves = curves, equations = equations, effects = effects, arguments = list(...))
}

to_capacity <- list(d(y) ~ r * y * (1 - y / K))
to_asymptote <- list(d(y) ~ r * (K - y))
straight <- list(d(y) ~ b)
two_phases <- list(d(A) ~ -(k + a) * A + b * B, d(B) ~ a * A - b * B, y ~ A)

experiments <- list(
  indometacin = experiment(unit_curves("datasets", "Indometh", "time", "conc", "Subject"),
                           two_phases, list(k ~ placebo, A ~ 1), fixed = c(B = 0),
                           noise = "lognormal"),
  cefamandole = experiment(unit_curves("nlme", "Cefamandole", "Time", "conc", "Subject"),
                           list(d(y) ~ -k * y), list(k ~ placebo), noise = "lognormal"),
  grass = experiment(unit_curves("datasets", "CO2", "conc", "uptake", "Plant"), to_asymptote,
                     list(K ~ placebo, y ~ 1)),
  theophylline = experiment(unit_curves("datasets", "Theoph", "Time", "conc", "Subject"),
                            list(d(A) ~ -ka * A, d(y) ~ ka * A - ke * y), list(A ~ placebo),
                            fixed = c(y = 0), start = c(ka = 1.5, ke = 0.1)),
  pines = experiment(unit_curves("datasets", "Loblolly", "age", "height", "Seed"), to_asymptote,
                     list(K ~ placebo, y ~ 1)),
  rats = experiment(unit_curves("nlme", "BodyWeight", "Time", "weight", "Rat"),
                    list(d(y) ~ r * y), list(r ~ placebo)),
  sleep = experiment(unit_curves("lme4", "sleepstudy", "Days", "Reaction", "Subject"), straight,
                     list(b ~ placebo, y ~ 1)),
  sleep_mixed = experiment(unit_curves("lme4", "sleepstudy", "Days", "Reaction", "Subject"),
                           straight, list(b ~ placebo, y ~ (1 | id))),
  boys = experiment(unit_curves("nlme", "Oxboys", "age", "height", "Subject"), straight,
                    list(b ~ placebo)),
  jaws = experiment(unit_curves("nlme", "Orthodont", "age", "distance", "Subject"), straight,
                    list(y ~ placebo)),
  soybean = experiment(unit_curves("nlme", "Soybean", "Time", "weight", "Plot"), to_capacity,
                       list(K ~ placebo, y ~ 1)),
  chicks = experiment(unit_curves("datasets", "ChickWeight", "Time", "weight", "Chick"),
                      to_capacity, list(K ~ placebo, y ~ 1)),
  seizures = experiment(unit_curves("MASS", "epil", "period", "y", "subject"), list(d(y) ~ r * y),
                        list(log(y) ~ placebo), noise = "poisson"),
  spruce = experiment(unit_curves("MASS", "Sitka", "Time", "size", "tree"), to_asymptote,
                      list(r ~ placebo))
)

# Two treatments can be dealt to under ten units in too few ways to measure a rate of 5%. Those get
# a dose each.
deal <- function(n) sample(if (n < 10L) seq(-1, 1, length.out = n) else rep_len(c(-1, 1), n))

# The share of deals that each test finds significant. The search is done once, without the placebo.
score_placebo <- function(name, count) {
  setup <- experiments[[name]]
  data <- setup$curves()
  ids <- unique(data$id)
  arguments <- c(list(model = de_model(setup$equations), unit = "id", t0 = min(data$time)),
                 setup$arguments)
  absent <- replace(setup$effects, 1L, list(`[[<-`(setup$effects[[1L]], 3L, 1)))
  small <- quiet_fit(c(arguments, list(data = data, effects = absent)))
  arguments$start <- colMeans(coef(small, by = "unit")[intersect(arguments$model$parameters,
                                                                 names(coef(small, by = "unit")))])
  set.seed(sum(utf8ToInt(name)))
  found <- suppressWarnings(vapply(seq_len(count), function(i) {
    data$placebo <- deal(length(ids))[match(data$id, ids)]
    fit <- quiet_fit(c(arguments, list(data = data, effects = setup$effects,
                                       control = de_control(restarts = 0))))
    term <- grep("placebo", names(coef(fit)))
    textbook <- if (i <= count / 5) update(fit, control = de_control(restarts = 0, robust = FALSE))
    c(interval = prod(sign(confint(fit, term))) > 0, term = anova(fit)$p.value[[1L]] < 0.05,
      nested = anova(small, fit)$p.value[[2L]] < 0.05,
      textbook = if (is.null(textbook)) NA else anova(textbook)$p.value[[1L]] < 0.05)
  }, logical(4L)))
  data.frame(experiment = name, units = length(ids), t(rowMeans(found, na.rm = TRUE)))
}
# nolint end
