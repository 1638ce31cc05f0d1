expect_not_nested <- function(small, large, text) {
  testthat::expect_warning(anova(small, large), text, class = "lagfit_warning_comparison")
}

fit_curve <- function(model, start, ..., data = sigmoid_data()) {
  suppressWarnings(de_fit(model, data, start, ...), classes = "lagfit_warning")
}

test_that("other equations, events, starts and bounds are found not to be nested", {
  large <- fit_sigmoid()
  gompertz <- fit_curve(de_model(d(N) ~ r * N * log(100 / N)), c(r = 0.2))
  expect_not_nested(gompertz, large, "differ in their equations")
  small <- function(...) with_warnings(update(large, fixed = c(K = 100), ...))$value
  cull <- data.frame(var = "N", time = 10.5, value = 0.8, method = "multiply")
  expect_not_nested(small(events = cull), large, "`events`")
  expect_not_nested(update(large, fixed = c(N = 10, K = 100), t0 = -1),
                    update(large, fixed = c(N = 10)), "`t0`")
  expect_not_nested(update(large, fixed = c(K = 90)), update(large, lower = c(K = 95)), "`lower`")
})

test_that("noise, effects and equal bounds that rule out the smaller model are named", {
  small <- function(...) fit_growth(..., start = NULL, fixed = c(r = 0.1, N = 5))
  expect_not_nested(small(noise = "normal"), fit_growth(noise = "student"), "noise of `N`")
  counts <- round(growth_data())
  expect_not_nested(small(counts, noise = noise_negbin(5)), fit_growth(counts, noise = "poisson"),
                    "noise of `N`")
  expect_not_nested(fit_jars(r ~ light), fit_jars(r ~ food + dose), "lacks effects on `r`")
  expect_not_nested(fit_sigmoid(start = c(r = 0.3), fixed = c(K = 90, N = 10)),
                    with_warnings(fit_sigmoid(start = c(K = 100), lower = c(K = 100),
                                              upper = c(K = 100)))$value, "fixes `K`")
})

test_that("nested models raise no alarm, however they are written", {
  logistic <- fit_sigmoid()
  richards <- fit_curve(de_model(d(N) ~ g * N * (1 - (N / C)^p)), c(g = 0.4, C = 100, p = 1.2))
  nested <- list(
    renamed = list(logistic, richards),
    rescaled = list(update(logistic, fixed = c(K = 95)),
                    fit_curve(de_model(d(N) ~ r * N - K * N^2), c(r = 0.4, K = 0.004))),
    limit = list(fit_curve(growth_model(), c(r = 0.1)), logistic),
    exponent = list(fit_curve(de_model(d(N) ~ r * N * log(K / N)), c(r = 0.2, K = 100)), richards),
    delay = list(logistic, fit_curve(de_model(d(N) ~ r * N * (1 - lag(N, tau) / K)),
                                     c(r = 0.4, K = 100, tau = 0.5), method = "trajectory")),
    curve = list(fit_growth(), fit_growth(start = list(r = time_spline(c(0, 9, 19), 0.1)))),
    shared = list(fit_jars(list(r ~ 1, N ~ dose)), fit_jars(log(r) ~ food)),
    coarser = list(fit_jars(r ~ I(food == "low")), fit_jars(r ~ food)),
    counts = lapply(c("poisson", "negbin"), function(noise) {
      fit_curve(growth_model(), c(r = 0.1), data = round(growth_data(0.4)), noise = noise)
    }),
    tails = list(logistic, update(logistic, noise = noise_student(NULL))),
    redundant = list(logistic, fit_curve(de_model(d(N) ~ r * s * N * (1 - N / K)),
                                         c(r = 0.4, s = 1, K = 100))),
    censored = lapply(list(c(r = 0.14), NULL), function(fixed) {
      fit_growth(start = NULL, fixed = fixed, noise = noise_lognormal(limit = 8))
    }),
    splines = list(fit_flies(), with_warnings(de_fit(
      de_catalog("hutchinson"), blowfly, c(r = 0.2, tau = 9), c(K = 2.5), time = "day",
      observe = c(X = "count"), noise = "lognormal"
    ))$value)
  )
  for (name in names(nested)) {
    found <- with_warnings(do.call(anova, nested[[name]]))
    expect_identical(found$warnings, character(), info = name)
  }
})

test_that("data are the same only if each value has the same time", {
  shuffled <- transform(growth_data(), N = N[c(2L, 1L, 3:20)])
  expect_refusal(anova(fit_growth(shuffled, NULL, fixed = c(r = 0.15)), fit_growth()),
                 "comparison", "same data")
})
