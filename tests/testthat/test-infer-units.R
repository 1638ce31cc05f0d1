withr::local_options(lagfit.silent = "autocorrelation")

# The call that a fit's warning prints, evaluated as its user would.
follow_advice <- function(code) {
  found <- with_warnings(code)
  call <- sub("(?s).*with: ([^\n]*).*", "\\1", found$warnings[["units"]], perl = TRUE)
  eval(str2lang(call), list(fit = found$value))
}

test_that("the check is the F test of a slope for each unit", {
  local_textbook()
  data <- line_data(sd_slope = 0.2)
  expect_warning(fit <- fit_lines(NULL, data), "differ in `b`", class = "lagfit_warning_units")
  wanted <- anova(lm(y ~ id + time, data), lm(y ~ id * time, data))[["Pr(>F)"]][[2L]]
  expect_close(with(de_diagnose(fit), value[check == "units"]), wanted, 1e-3)
})

test_that("units that differ only by noise, or by their treatment, get no warning", {
  data <- line_data(sd_slope = 0)
  expect_no_warning(fit_lines(NULL, data))
  expect_no_warning(fit_lines(b ~ food, transform(data, y = y + as.integer(food) * time)))
  expect_no_warning(fit_lines(b ~ id))
})

test_that("the call in the warning runs, and keeps the other effects", {
  local_textbook()
  expect_log_lik(follow_advice(fit_lines(list(y ~ 1, b ~ food))),
                 fit_lines(list(y ~ (1 | id), b ~ food + (1 | id))))
  data <- line_data()
  names(data)[names(data) == "food"] <- "the food"
  fit <- follow_advice(de_fit(line_model, data, unit = c("block", "the food"), lower = c(b = -1)))
  expect_log_lik(fit, fit_lines(log(b) ~ (1 | id)))
})
