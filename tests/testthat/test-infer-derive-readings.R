test_that("terms that read the solution agree with their closed forms, by each method", {
  local_textbook()
  oral_terms <- function(fit, ...) {
    list(
      read = de_derive(fit, peak(conc), peak_time(conc), at(conc, 3), integral(conc, 1, 12),
                       first_time(gut < 1), solve_for(gut, peak(conc) == 5, 0, 100), ...),
      known = de_derive(fit, top = gut / V * exp(-ke * when), when = log(ka / ke) / (ka - ke),
                        size * (exp(-3 * ke) - exp(-3 * ka)),
                        size * ((exp(-ke) - exp(-12 * ke)) / ke - (exp(-ka) - exp(-12 * ka)) / ka),
                        log(gut) / ka, 5 * gut / top, size = gut * ka / V / (ka - ke), ...)[1:6, ]
    )
  }
  fit <- fit_oral()
  for (method in c("delta", "profile")) {
    found <- oral_terms(fit, method = method)
    expect_same(found$read$estimate, found$known$estimate, 1e-5)
    expect_same(found$read[3:5], found$known[3:5], 3e-3)
  }
  auto <- oral_terms(fit)$read
  expect_lt(max(abs(as.matrix(auto[4:5] - found$known[4:5])) / (auto$conf.high - auto$conf.low)),
            0.125)
  for (object in list(de_bootstrap(fit, 100L, seed = 1L), de_sample(fit, 2L, seed = 1L))) {
    found <- oral_terms(object)
    expect_same(found$read[2:5], found$known[2:5], 3e-3)
  }
})

test_that("readings nest, use other terms, and have the limits of a band", {
  fit <- fit_flu()
  found <- de_derive(fit, top = peak(I), half = first_time(I > top / 2), check = at(I, half) / top,
                     left = at(S, peak_time(I)) * b / g, fifth = at(I, 5))
  expect_same(found$estimate[3:4], c(0.5, 763), 1e-5)
  expect_same(found[5L, 4:5],
              predict(fit, times = 5, interval = "confidence")[c("I_lower", "I_upper")], 1e-3)
  never <- with_warnings(de_derive(fit, first_time(I > 700), solve_for(b, peak(I) == 900, 1, 3)))
  expect_identical(never$value$estimate, c(NA_real_, NA_real_))
  expect_match(never$warnings[["value"]], "not a finite number")
})

test_that("the LC50 of a survival model is that of an independent fit", {
  fit <- fit_survivors()
  found <- de_derive(fit, lc50 = solve_for(conc, at(S, 4) == 0.5, 0, 100), params = list(hb = 0))
  expect_same(found$estimate, 19.1482, 1e-4)
  expect_true(with(found,
                   conf.low > 17 && conf.low < estimate && conf.high > estimate && conf.high < 22))
  expect_refusal(de_derive(fit, peak(p)), "equation", "count per interval")
})

test_that("a contrast of scenarios has the interval of the difference itself", {
  local_textbook()
  fit <- fit_oral()
  scenarios <- list(base = list(), slow = list(params = list(ke = ~ ke / 2)),
                    again = list(events = data.frame(var = "gut", time = 6, value = 2,
                                                     method = "add")))
  for (method in c("delta", "profile")) {
    found <-
      de_derive(fit, area = integral(conc, 0, 2000), scenarios = scenarios, contrast = "base",
                       method = method)
    expect_identical(as.character(found$scenario), c("slow", "again"))
    expect_same(found[3:6], de_derive(fit, gut / V / ke, 2 / V / ke, method = method)[2:5], 5e-3)
  }
  expect_same(de_derive(fit, half = log(2) / ke, scenarios = scenarios[1:2],
                        contrast = "base")[3:6],
              de_derive(fit, log(2) / ke)[2:5], 1e-3)
  expect_refusal(de_derive(fit, ke, scenarios = scenarios), "argument", "`events`")
  expect_refusal(de_derive(fit, ke, contrast = "base"), "argument", "`contrast`")
  expect_refusal(de_derive(fit, ke, scenarios = scenarios[1:2], contrast = "none"), "argument",
                 "\"slow\"")
})

test_that("a row with a unit's label is its own, and any other is the population's", {
  fit <- fit_oral(Theoph, unit = "Subject", effects = list(log(ke) ~ Wt + (1 | Subject)))
  own <- coef(fit, by = "unit")
  typical <- de_derive(fit, ke)
  expect_identical(typical$Wt, sort(unique(Theoph$Wt)))
  expect_same(typical$estimate,
              exp(coef(fit)[["ke.(Intercept)"]] + coef(fit)[["ke.Wt"]] * typical$Wt))
  found <- de_derive(fit, ke, re.form = NULL)
  expect_identical(found$Subject, own$Subject)
  expect_same(found$estimate, own$ke)
  area <- de_derive(fit, read = integral(conc, 0, 1000), known = gut / V / ke)
  dose <- Theoph$Dose[match(own$Subject, Theoph$Subject)]
  expect_same(area$estimate, rep(dose / own$V / own$ke, 2L))
  expect_same(area[1:12, c("conf.low", "conf.high")], area[13:24, c("conf.low", "conf.high")], 1e-3)
  new <- de_derive(fit, at(conc, 2), newdata = data.frame(Wt = 70, Dose = 1:2))
  expect_same(new$estimate, predict(fit, data.frame(Wt = 70, Dose = 1:2), times = 2)$conc, 1e-6)
})

test_that("a spline and a noisy path are read as predict() reads them", {
  for (fit in list(fit_flies(),
                   fit_flies(process = "proportional", control = de_control(restarts = 0)))) {
    found <- de_derive(fit, top = peak(X, 340, 380), area = integral(X, 340, 380))
    curve <- predict(fit, times = 340 + 0:4000 / 100)$X
    expect_same(found$estimate, c(max(curve), 40 * mean(curve)), 2e-3)
    expect_true(with(found, all(conf.low > 0, conf.low < estimate, estimate < conf.high)))
    expect_refusal(de_derive(fit, peak(X), method = "profile"), "method", "own path")
  }
})

test_that("what can only have been meant over time points to the right term", {
  fit <- fit_flu()
  expect_refusal(de_derive(fit, max(I)), "equation", "peak(I)")
  expect_refusal(de_derive(fit, 2 * value_at(I, 5)), "equation", "at(I, time)")
  expect_refusal(de_derive(fit, at(I)), "equation", "at(expr, time)")
  expect_refusal(de_derive(fit, at(I, -1)), "equation", "before the start")
  expect_refusal(de_derive(fit, peak(I, 20)), "equation", "give `to`")
  expect_refusal(de_derive(fit, peak(J)), "equation", "`J` is not a name")
  expect_refusal(de_derive(fit, solve_for(b, peak(I), 0, 1)), "equation", "an equality")
  expect_refusal(de_derive(fit, x = at(I, y), y = peak_time(I, 0, x)), "equation",
                 "in terms of itself")
  expect_same(de_derive(fit, max(I, 0))$estimate, coef(fit)[["I"]])
})
