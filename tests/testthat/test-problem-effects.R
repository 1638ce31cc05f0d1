expect_slopes <- function(fit, oracle) {
  at <- seq_along(coef(fit))
  errors <- sqrt(diag(vcov(oracle)))[at]
  expect_lt(max(abs(coef(fit) - coef(oracle)[at]) / errors), 1e-3)
  expect_close(vcov(fit), vcov(oracle)[at, at], 1e-4, floor = min(errors)^2)
  expect_equal(df.residual(fit), df.residual(oracle))
}

test_that("unbalanced, ragged designs give what lm() gives", {
  local_textbook()
  sums <- list(food = "contr.sum", light = "contr.sum")
  fit <- fit_jars(r ~ food * light + dose)
  expect_slopes(fit, jar_lm(~ food * light + dose, sums))
  expect_identical(names(coef(fit))[1:2], c("r.(Intercept)", "r.food1"))
  expect_slopes(fit_jars(r ~ 0 + food), jar_lm(~ 0 + food))
  expect_slopes(fit_jars(r ~ log(dose)), jar_lm(~ log(dose)))
  profiled <- update(fit, method = "profiling")
  expect_lt(max(abs(coef(profiled) - coef(fit)) / sqrt(diag(vcov(fit)))), 0.25)
  expect_same(diag(vcov(profiled)), diag(vcov(fit)), 0.1)
})

test_that("other contrasts are taken from the argument or the factor", {
  local_textbook()
  expect_slopes(fit_jars(r ~ food, contrasts = "contr.treatment"), jar_lm(~ food))
  helmert <- jar_lm(~ food, list(food = "contr.helmert"))
  expect_slopes(fit_jars(r ~ food, contrasts = list(food = contr.helmert)), helmert)
  data <- jar_data()
  contrasts(data$food) <- contr.helmert(3L)
  expect_slopes(fit_jars(r ~ food, data), helmert)
})

test_that("log links and effects on initial values give what nls() gives", {
  local_textbook()
  oracle <- nls(log(N) ~ a + b * log(dose) + exp(c + d * dose) * time, jar_data(),
                c(c = -1, d = 0, a = 2, b = 0.5))
  fit <- fit_jars(list(log(r) ~ dose, log(N) ~ log(dose)))
  expect_slopes(fit, oracle)
  expect_output(print(summary(fit)), "r.dose[^\n]*log scale")
  expect_same(coef(fit, by = "unit")$r, exp(coef(oracle)[["c"]] + coef(oracle)[["d"]] * 1:11 / 4))
})

test_that("several experiments are recovered in one fit", {
  truth <- data.frame(run = 1:3, r = c(0.5, 0.5, 0.8), K = 100, N = c(2, 10, 40))
  data <- expand.grid(time = 0:12, run = 1:3)
  data$treated <- data$run == 3L
  data$N <- sigmoid(data$time, truth$N[data$run], truth$r[data$run], 100)
  for (method in c("trajectory", "profiling")) {
    fit <- fit_sigmoid(data, unit = "run", effects = log(r) ~ treated, method = method,
                       contrasts = "contr.treatment")
    tolerance <- if (method == "trajectory") 1e-5 else 1e-3
    expect_same(coef(fit, by = "unit"), truth, tolerance)
    expect_same(coef(fit)[["r.treatedTRUE"]], 0.470004, tolerance)
  }
})

test_that("designs that cannot be fitted are named", {
  data <- transform(jar_data(), twice = 2 * dose, warm = time > 3, site = "one",
                    gap = replace(dose, 2L, NA))
  refuses <- function(effects, text, ...) {
    expect_refusal(fit_jars(effects, data, ...), "effects", text)
  }
  refuses(r ~ dose + twice, "`twice` cannot be told apart")
  refuses(r ~ warm, "`warm` varies within the unit 1")
  refuses(r ~ site, "`site` has only one level")
  refuses(r ~ 0 + offset(dose), "empty")
  refuses(r ~ 0, "empty")
  refuses(r ~ log(dose - 0.25), "not finite")
  refuses(r ~ no_such_function(dose), "no_such_function")
  refuses(~ dose, "a parameter on its left")
  refuses(N ~ dose, "cannot also be in `fixed`", fixed = c(N = 1))
  refuses(r ~ food, "`contrasts` must be named", contrasts = list(fod = "contr.sum"))
  expect_refusal(fit_jars(r ~ food * light, subset(data, jar != 6)), "effects", "`food:light`")
  expect_equal(unname(coef(fit_growth(effects = r ~ 1))), unname(coef(fit_growth())),
               tolerance = 1e-5)
  expect_refusal(fit_jars(r ~ gap, data), "data", "`gap` is missing in row 2")
  expect_refusal(fit_jars(r ~ Food), "data", "Did you mean `food`?")
  expect_refusal(fit_jars(q ~ food), "value", "`effects` names `q`")
  expect_refusal(fit_jars(log(r) ~ food, start = c(r = -1)), "value", "must be positive")
  expect_refusal(de_fit(de_model(d(N) ~ distributed_lag(N, m)), data, list(m = spline_density(1:2)),
                        unit = "jar", effects = m ~ food), "effects", "cannot have effects")
})

test_that("a coefficient is no node of a spline, whatever its label", {
  data <- line_data()
  errors <- lapply(list(c("low", "high"), NULL), function(labels) {
    data$half <- cut(as.integer(data$id), c(0, 6, 12), labels = labels)
    name <- paste0("b.half", levels(data$half)[[2L]])
    fit <- suppressWarnings(fit_lines(b ~ half, data, contrasts = "contr.treatment",
                                      lower = setNames(1, name)))
    unname(sqrt(diag(vcov(fit))))
  })
  expect_identical(errors[[1L]], errors[[2L]])
})
