test_that("terms that are not supported are refused by name", {
  refused <- function(effects, text) expect_refusal(fit_lines(effects), "effects", text)
  refused(b ~ (0 | id), "nothing varies")
  refused(b ~ diag(1 | id), "the structure `diag(1 | id)`")
  refused(b ~ food + ar1(0 + food | id), "the structure `ar1(")
  refused(b ~ food * (1 | id), "can only be added")
  refused(b ~ food - (1 | id), "can only be added")
  refused(b ~ (1 | factor(id)), "the grouping `factor(id)`")
  refused(b ~ 0 + (1 | id), "needs a fixed part")
  refused(list(b ~ (1 | p | id), y ~ (1 | p | block)), "The label `p` is on different groupings")
})

test_that("groups that the data cannot tell apart are refused", {
  expect_refusal(fit_lines(b ~ id + (1 | id)), "effects", "leaves no random part")
  expect_refusal(fit_lines(b ~ (1 | id) + (1 | block:food)), "effects", "two random terms")
  expect_refusal(fit_lines(b ~ (1 | site), transform(line_data(), site = "a")), "effects",
                 "only one group")
})

test_that("a grouping must be a column that is constant in each unit", {
  expect_error(fit_lines(b ~ (1 | nowhere)), "`nowhere`", class = "lagfit_error")
  expect_error(fit_lines(b ~ (1 | time)), "varies within", class = "lagfit_error")
  data <- transform(line_data(), block = replace(block, 1:6, NA))
  expect_error(fit_lines(b ~ (1 | block), data), "`block` is missing", class = "lagfit_error")
})

test_that("methods and values that cannot have random effects are refused", {
  expect_refusal(fit_lines(method = "two_step"), "method", "two-step")
  expect_refusal(fit_lines(method = profiling(weight = "cv")), "method", "`weight = \"cv\"`")
  expect_refusal(fit_lines(start = list(b = time_spline(0:5, 2))), "effects", "time_spline()")
})

test_that("every spelling of a grouping gives the same fit", {
  for (effects in list(list(y ~ 1 | id, b ~ ((1 || id))),
                       list(y ~ (1 | block:food), b ~ 1 + (1 | food:block)))) {
    fit <- fit_lines(effects)
    expect_log_lik(fit, lines_fit())
    expect_length(VarCorr(fit), 1L)
  }
  expect_log_lik(fit_lines(list(y ~ (1 | p | block:food), b ~ (1 | p | food:block))),
                 fit_lines(list(y ~ (1 | p | id), b ~ (1 | p | id))))
})

test_that("a bar between conditions is a fixed term", {
  data <- transform(line_data(), low = as.double(food == "low"), first = as.double(block == "0"))
  data$either <- data$low | data$first
  expect_log_lik(fit_lines(list(y ~ (1 | id), b ~ (low | first) + (1 | id)), data),
                 fit_lmer(y ~ time + time:either + (1 | id) + (0 + time | id), data))
})

test_that("accented and non-syntactic names are kept", {
  skip_if_not(l10n_info()[["UTF-8"]])
  group <- "lot \u00e9"
  data <- stats::setNames(line_data()[c("time", "id", "y")], c("time", group, "y"))
  levels(data[[group]]) <- paste("n\u00b0", 1:12)
  effects <- lapply(sprintf("%s ~ (1 | `%s`)", c("y", "`the slope`"), group), stats::as.formula)
  fit <- de_fit(de_model(d(y) ~ `the slope`), data, unit = group, effects = effects)
  expect_log_lik(fit, lines_fit())
  expect_identical(dimnames(ranef(fit)[[group]]), list(levels(data[[group]]), c("y", "the slope")))
  expect_identical(tidy(fit, effects = "ran_pars")$group, c(group, group, "Residual"))
  expect_equal(predict(fit, data[7:8, 1:2])$y, fitted(fit)[7:8], tolerance = 1e-6)
})
