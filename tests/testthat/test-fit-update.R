test_that("update() fixes and frees parameters", {
  full <- fit_sigmoid()
  held <- update(full, fixed = c(K = 95))
  oracle <- nls(N ~ sigmoid(time, n0, r, 95), sigmoid_data(), c(r = 0.4, n0 = 10))
  expect_same(coef(held), coef(oracle))
  expect_identical(held$call$fixed, quote(c(K = 95)))
  expect_same(coef(update(held, fixed = NULL)), coef(full))
})

test_that("update() moves the old estimates inside new bounds", {
  expect_warning(fit <- update(fit_sigmoid(), upper = c(K = 95)), class = "lagfit_warning_bounds")
  expect_identical(coef(fit)[["K"]], 95)
})

test_that("update() takes only the arguments of de_fit(), by name", {
  expect_refusal(update(fit_growth(), "poisson"), "argument", "Name each argument")
  expect_refusal(update(fit_growth(), noize = "poisson"), "argument", "Did you mean `noise`?")
})

test_that("evaluate = FALSE gives a call that makes the same fit", {
  data <- sigmoid_data()
  fit <- de_fit(de_model(d(N) ~ r * N * (1 - N / K)), data, c(r = 0.3, K = 90), noise = "student")
  expect_identical(update(fit, data = later, noise = NULL, evaluate = FALSE)$data, quote(later))
  expect_false("noise" %in% names(update(fit, noise = NULL, evaluate = FALSE)))
  expect_same(coef(eval(update(fit, fixed = c(K = 95), evaluate = FALSE))),
              coef(update(fit, fixed = c(K = 95))), 1e-3)
  expect_identical(update(fit, start = c(r = 1), evaluate = FALSE)$start, list(r = 1, K = 90))
  expect_refusal(update(fit, evaluate = NA), "argument", "`evaluate`")
})

test_that("NULL brings back the default of every argument, and names may be shortened", {
  fit <- fit_sigmoid(noise = "lognormal", control = de_control(restarts = 0))
  optional <- setdiff(names(formals(de_fit)), c("model", "data"))
  plain <- do.call(update, c(list(fit), sapply(optional, function(name) NULL)))
  expect_same(coef(plain), coef(sigmoid_nls()), 1e-3)
  expect_identical(plain$arguments$method, "profiling")
  expect_same(coef(update(fit, noi = "normal")), coef(plain), 1e-3)
  expect_refusal(update(fit, noise = "normal", noi = "normal"), "argument", "twice")
})

test_that("update() goes to a distribution in `fixed`, and back", {
  data <- withr::with_seed(1, decay_data())
  plain <- with_warnings(de_fit(decay_model(), data, method = "trajectory"))$value
  averaged <- update(plain, fixed = list(k = decay_truth()))
  expect_same(coef(averaged), coef(lm(x ~ 0 + decay_mean(time, x0 = 1), data)))
  expect_same(coef(eval(update(averaged, noise = "normal", evaluate = FALSE))), coef(averaged))
  expect_same(coef(with_warnings(update(averaged, fixed = NULL, method = "profiling"))$value),
              coef(plain), 1e-3)
  freed <- update(averaged, over = list(k = spline_density(0:3)))
  expect_same(coef(eval(freed$call)), coef(freed), 0.01)
})

test_that("old estimates that the new problem cannot start from give way to the original start", {
  shrinking <- fit_jars(r ~ 1, transform(jar_data(), N = 1 / N))
  expect_same(coef(update(shrinking, data = jar_data(), effects = log(r) ~ 1)),
              log(coef(jar_lm(~ 1))[[1L]]))
})

test_that("a refit of some units passes over the events of the others, but keeps them", {
  doses <- with(unique(Theoph[c("Subject", "Dose")]),
                data.frame(Subject, var = "A", time = 0, value = Dose, method = "add"))
  fit <- update(fit_theoph(), known = NULL, fixed = c(A = 0, conc = 0), events = doses)
  some <- Theoph[Theoph$Subject %in% 1:6, ]
  part <- update(fit, data = some)
  expect_equal(coef(part), coef(fit_theoph(some)), tolerance = 1e-3)
  expect_equal(coef(update(update(part, start = NULL), data = Theoph)), coef(fit), tolerance = 1e-3)
  expect_error(update(part, events = doses), class = "lagfit_error_events")
  expect_error(update(fit, data = transform(some, Subject = paste0("s", Subject))),
               class = "lagfit_error_events")
})
