fit_chain <- function(...) {
  de_fit(chain_model(), chain_data(), c(k1 = 0.4, k2 = 0.3), ..., method = exact_method())
}

test_that("entries of the noise are matched by name, and the rest are named", {
  resolve <- function(noise) resolve_noise(noise, c("A", "B"))
  expect_identical(resolve(noise_normal(c(B = 1, A = 0.5)))$power, c(0.5, 1))
  expect_identical(resolve(list(B = noise_lognormal(c(B = 2)), A = "normal"))$limit,
                   list(NA_real_, 2))
  expect_refusal(resolve(c(A = "normal", B = "normal", A = "student")), "argument", "`A` more than")
  expect_refusal(resolve(noise_normal(c(A = 1, B = 1, B = 0))), "argument", "`B` more than")
  doubtful <- list(
    "`Z`" = c(A = "normal", B = "normal", Z = "student"),
    "`Z`" = noise_lognormal(c(A = 1, B = 1, Z = 1)),
    "without a name" = list(A = "normal", B = "normal", "student")
  )
  expect_refusal(resolve(list("normal", "student")), "argument", "entries `A` and `B`")
  expect_refusal(resolve(noise_normal(0:1)), "argument", "entries `A` and `B`")
  expect_refusal(resolve(noise_student(c(B = 3))), "argument", "would hold for `A` and `B`")
  for (i in seq_along(doubtful)) {
    expect_warning(resolve(doubtful[[i]]), names(doubtful)[[i]], class = "lagfit_warning_argument")
  }
})

test_that("bounds for each unit or node are matched by name", {
  data <- rbind(cbind(growth_data(), site = "b"), cbind(growth_data(0.4), site = "a"))
  fit <- function(bound) fit_growth(data, unit = "site", lower = list(N = bound))
  expect_same(coef(fit(c(b = 9, a = 0)), by = "unit")$N[[2L]], 9)
  expect_refusal(fit(c(b = 9)), "argument", "each of `a` and `b` once")
  nodes <- suppressWarnings(fit_growth(start = list(r = time_spline(c(0, 19), 0.1)),
                                       upper = list(r = c(`r[2]` = 0.1, `r[1]` = 1))))
  expect_same(coef(nodes)[["r[2]"]], 0.1)
  expect_gt(coef(nodes)[["r[1]"]], 0.15)
  expect_warning(fit_chain(fixed = c(B = 0), lower = c(B = 1)), "`B` is fixed at 0",
                 class = "lagfit_warning_argument")
  expect_error(fit_growth(data, unit = "site", t0 = c(-1, 0)), "entries `a` and `b`",
               class = "lagfit_error_argument")
})

test_that("contrasts go to the factor and the level that they name", {
  slopes <- function(design, contrasts) {
    found <- coef(jar_lm(design, contrasts))
    found[startsWith(names(found), "slope")]
  }
  expect_same(coef(fit_jars(r ~ food + light, contrasts = c(light = "contr.treatment"))),
              slopes(~ food + light, list(food = "contr.sum", light = "contr.treatment")))
  by_level <- contr.treatment(c("low", "mid", "top"))
  expect_same(coef(fit_jars(r ~ food, contrasts = list(food = by_level[3:1, ]))),
              slopes(~ food, NULL))
  expect_same(coef(fit_jars(r ~ factor(dose > 1),
                            contrasts = list(`factor(dose > 1)` = "contr.treatment"))),
              slopes(~ factor(dose > 1), NULL))
  expect_warning(fit_jars(r ~ dose, contrasts = list(dose = "contr.treatment")), "`dose`",
                 class = "lagfit_warning_argument")
  expect_refusal(fit_jars(r ~ food, contrasts = list(food = "contr.sum", food = "contr.poly")),
                 "argument", "`food` more than once")
})

test_that("a covariate from outside the data is named", {
  warmth <- sqrt(1:11)
  expect_error(fit_jars(r ~ dose + warmth), "`warmth`", class = "lagfit_error_column")
  expect_silent(fit_jars(r ~ warmth[jar]))
})

test_that("a value for pi or t is refused with the cause", {
  model <- de_model(d(N) ~ pi * t - k * N)
  expect_refusal(de_fit(model, growth_data(), c(pi = 1)), "value", "`pi` is the constant")
  expect_refusal(de_solve(model, 0:1, c(t = 0, k = 1, N = 1)), "value", "`t` is time")
})

test_that("a tolerance for one state is said to hold for all", {
  solver <- de_solver(atol = c(B = 1e-9))
  expect_warning(de_solve(chain_model(), 0:1, c(A = 1, B = 0, k1 = 1, k2 = 1), solver = solver),
                 "`atol` is named `B`", class = "lagfit_warning_argument")
  expect_warning(de_fit(chain_model(), chain_data(), method = trajectory(solver)),
                 "`atol` is named `B`", class = "lagfit_warning_argument")
})

test_that("a true distribution of nothing in the model is named", {
  rates <- spline_density(c(0.1, 0.2))
  fit <- de_aggregate(growth_model(), growth_data(), list(r = rates), noise = "lognormal")
  expect_warning(plot(fit, "density", truth = list(R = rates)), "`R`",
                 class = "lagfit_warning_argument")
  expect_silent(plot(fit, "density", truth = list(r = rates, N = rates)))
})
