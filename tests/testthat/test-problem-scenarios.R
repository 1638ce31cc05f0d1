test_that("`params` are numbers, time splines or formulas, also for initial values", {
  fit <- fit_growth()
  r <- coef(fit)[["r"]]
  first <- coef(fit)[["N"]]
  grown <- function(...) predict(fit, times = c(4, 10), params = list(...))$N
  expect_same(grown(r = 0.3), first * exp(0.3 * c(4, 10)), 1e-6)
  day <- 5
  expect_same(grown(r = ~ ifelse(t > !!day, r / 2, r)), first * exp(r * c(4, 7.5)), 1e-6)
  expect_same(grown(r = time_spline(c(0, 10), c(0, 0.2))), first * exp(0.01 * c(4, 10)^2), 1e-6)
  expect_same(grown(N = 7), 7 * exp(r * c(4, 10)), 1e-6)
  expect_same(grown(N = ~ 2 * N, r = ~ -r), 2 * first * exp(-r * c(4, 10)), 1e-6)
  expect_same(grown(r = ~ r * (N < 12))[[2L]], 12, 1e-5)
  # What a scenario sets is certain, and the rest is not.
  band <- predict(fit, times = 10, params = c(r = 0), interval = "confidence")
  expect_same(band[c("N_lower", "N_upper")], confint(fit, "N"), 0.02)
})

test_that("formulas of the start follow a scenario, and a parameter may share a function's name", {
  fit <- fit_flu()
  expect_same(predict(fit, times = 0, params = list(I = 10))[c("S", "I")], c(753, 10))
  expect_same(predict(fit, times = 0, params = list(S = ~ S / 2))$S, (763 - coef(fit)[["I"]]) / 2)
  fit <- de_fit(de_model(d(N) ~ exp * N * exp(0)), growth_data(), c(exp = 0.1))
  expect_same(predict(fit, times = 9, params = list(exp = 0))$N, coef(fit)[["N"]])
})

test_that("`events` add to a unit's own, and a new unit takes its own with no refit", {
  data <- transform(as.data.frame(Theoph)[1:22, ], Subject = as.integer(as.character(Subject)))
  doses <- data.frame(Subject = 1:2, var = "gut", time = 0, value = c(4.02, 4.4), method = "add")
  fit <- de_fit(gut_model(), data, c(ka = 1.5, V = 0.5, ke = 0.08), c(conc = 0, gut = 0),
                time = "Time", unit = "Subject", events = doses, upper = c(ke = 0.5))
  curve <- function(time, dose) {
    dosed_curve(time, dose, coef(fit)[["ka"]], coef(fit)[["V"]], coef(fit)[["ke"]])
  }
  more <- transform(doses[1L, ], time = 12, value = 2)
  expect_same(predict(fit, times = 14, events = more)$conc,
              curve(14, doses$value) + c(curve(2, 2), 0), 1e-6)
  new <- data.frame(Subject = 9L, Time = 14)
  expect_refusal(predict(fit, new), "events", "none for the new unit")
  expect_same(predict(fit, new, events = transform(more, Subject = 9L))$conc, curve(2, 2), 1e-6)
  expect_identical(predict(fit, new, events = more[0L, ])$conc, 0)
  expect_refusal(predict(fit, times = 14, events = transform(more, Subject = 7L)), "events",
                 "no unit")
  expect_refusal(predict(fit, times = 14, events = transform(more, time = -1)), "events",
                 "before the start")
})

test_that("`scenarios` are stacked, and a fit, a bootstrap and a sample all use their inputs", {
  fit <- fit_albacore(priors = list(K ~ lognormal(5.04, 0.5), r ~ lognormal(-1.38, 0.5)))
  quotas <- lapply(c(none = 0, low = 10), function(catch) {
    list(newdata = data.frame(year = 1990:1993, catch = catch))
  })
  sample <- suppressWarnings(de_sample(fit, 2L, 300L, seed = 1L, warmup = 200L))
  catches <- rbind(real_data("albacore")[c("year", "catch")], quotas$low$newdata)
  wanted <- de_solve(fit$arguments$model, c(1967, 1993),
                     c(as.list(coef(fit)),
                       list(catch = time_spline(catches$year, catches$catch))))$B[[2L]]
  for (object in list(fit, de_bootstrap(fit, 100L, seed = 1L), sample)) {
    found <- predict(object, scenarios = quotas, interval = "confidence")
    expect_identical(found$scenario, factor(rep(names(quotas), each = 4L), names(quotas)))
    expect_same(found$B[[8L]], wanted, if (inherits(object, "de_sample")) 0.15 else 1e-5)
    expect_gt(found$B_lower[[4L]], found$B_lower[[8L]] + 15)
  }
})

test_that("a spline or a noisy path is kept until a scenario departs from it", {
  splined <- fit_flies()
  noisy <- fit_flies(process = "proportional", control = de_control(restarts = 0))
  for (fit in list(splined, noisy)) {
    at <- function(...) predict(fit, times = c(300, 330.01, 350, 370), ...)$X
    expect_same(at(events = transform(halving("X", 101), value = 1)), at(), 2e-3)
    expect_same(at(events = halving("X", 330))[1:2] / at()[1:2], c(1, 0.5), 2e-3)
    later <- at(params = list(r = ~ ifelse(t > 360, 0, r)))
    expect_same(later[1:3], at()[1:3], 1e-6)
    expect_same(later[[4L]], predict(fit, times = 360)$X, 0.01)
  }
  expect_refusal(predict(splined, times = 50, events = halving("X", 4)), "solve", "unknown history")
  expect_refusal(predict(noisy, times = 370, params = list(tau = ~ tau + t / 100)), "method",
                 "varies")
})

test_that("a scenario that cannot be meant is refused by name", {
  fit <- fit_growth()
  refused <- function(cause, text, ...) expect_refusal(predict(fit, times = 3, ...), cause, text)
  refused("value", "`rate`", params = list(rate = 1))
  refused("value", "`day` in `params$r`", params = list(r = ~ r * (t < day)))
  refused("argument", "one-sided", params = list(r = r ~ 2))
  refused("argument", "params$N", params = list(N = time_spline(0:1, 1:2)))
  refused("argument", "params", params = list(1))
  refused("argument", "scenarios", scenarios = list(list()))
  refused("argument", "The scenario `half`", scenarios = list(half = list(r = 0.1)))
  refused("equation", "not a function", params = list(r = ~ system("true")))
})
