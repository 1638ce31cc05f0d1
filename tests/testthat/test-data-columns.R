test_that("any names of columns and levels work", {
  plain <- jar_data()
  odd <- plain
  odd$food <- c("a b", "m\u00e9dio", "tr\u00e8s {haut}")[plain$food]
  names(odd) <- c("jar no.", "food (g)", "light", "dose", "days {since}", "cells / ml")
  fit <- fit_growth(odd, time = "days {since}", observe = c(N = "cells / ml"), unit = "jar no.",
                    effects = r ~ `food (g)`)
  wanted <- fit_jars(r ~ food)
  expect_identical(unname(coef(fit)), unname(coef(wanted)))
  expect_named(predict(fit), c("jar no.", "days {since}", "N"))
  expect_identical(predict(fit, odd[1:3, -1L])$N, predict(wanted, plain[1:3, -1L])$N)
  expect_identical(anova(fit)$p.value, anova(wanted)$p.value)
  expect_identical(plot(fit)$labels$y, "cells / ml")
  expect_setequal(plot(fit, "effects")$data$level, odd[[2L]])
})

test_that("text in a column of numbers is named, with the fix", {
  with_text <- function(text) transform(growth_data(), N = replace(as.character(N), 2L, text))
  expect_refusal(fit_growth(with_text("1,5")), "data", "dec = \",\"")
  expect_refusal(fit_growth(with_text("<1")), "data", "limit = ")
  expect_refusal(fit_growth(with_text("n/a")), "data", "\"n/a\", not numbers, in row 2")
  expect_refusal(fit_growth(with_text("n/a")), "data", "Write NA")
  expect_refusal(fit_growth(with_text("3")), "data", "as.numeric(as.character())")
  expect_refusal(fit_growth(transform(growth_data(), N = factor(N))), "data", "a factor")
  dated <- transform(growth_data(), time = format(as.Date("2020-01-01") + time, "%d/%m/%Y"))
  expect_refusal(fit_growth(dated), "data", "as.Date()")
  expect_refusal(fit_growth(transform(growth_data(), N = replace(N, 5:6, Inf))), "data",
                 "`N` is infinite in rows 5 and 6")
})

test_that("columns that are absent, doubled or misspelt are named", {
  data <- growth_data()
  named <- function(...) setNames(data, c(...))
  expect_refusal(fit_growth(named("time", "n")), "data", "`n` differs only in case from `N`")
  expect_refusal(fit_growth(named("Time", "N")), "data", "Did you mean `Time`?")
  expect_refusal(fit_growth(named("time", "cells")), "data", "observe = c(N = \"cells\")")
  expect_refusal(fit_growth(cbind(data, data["N"])), "data", "2 columns named `N`")
  expect_refusal(fit_growth(transform(data, N = I(as.list(N)))), "data", "one value per row")
  expect_refusal(fit_growth(observe = "N"), "argument", "each named by its state")
  expect_refusal(fit_growth(observe = c(M = "N")), "value", "`observe` names `M`")
  expect_refusal(fit_growth(time = 1), "argument", "`time`")
  expect_refusal(fit_growth(unit = 1), "argument", "`unit`")
})

test_that("braces and percent signs in a user's text stay text", {
  name <- "{stop('evaluated')} %s"
  data <- setNames(transform(growth_data(), N = "{1 + 1}"), c("time", name))
  expect_refusal(fit_growth(data, observe = c(N = name)), "data",
                 paste0("`", name, "` holds text such as \"{1 + 1}\""))
  data[[name]] <- growth_data()$N
  expect_warning(fit_growth(data, observe = c(N = name), noise = "negbin"), name, fixed = TRUE)
})

test_that("declared missing codes are missing, and a time series is data", {
  data <- growth_data()
  expect_identical(coef(fit_growth(ts(data$N, start = 0))), coef(fit_growth()))
  wanted <- coef(fit_growth(data[-(3:4), ]))
  data$N <- structure(replace(data$N, 3:4, c(999, -2)), na_values = 999, na_range = c(-9, -1),
                      class = "haven_labelled_spss")
  expect_identical(coef(fit_growth(data)), wanted)
})

test_that("hints name the cause", {
  expect_refusal(fit_growth(read.csv(text = "time;N\n0;9")), "data", "wrong separator")
  expect_refusal(fit_growth(data.frame(time = 1, y = 1)), "data", "columns are `time` and `y`")
  expect_refusal(fit_growth(data.frame(time = "02:00", N = 1)), "data", "clock times")
  expect_refusal(fit_growth(data.frame(time = "1 Mar 2021", N = 1)), "data", "as.Date()")
  expect_refusal(fit_growth(data.frame(time = 1, N = "1,139.3")), "data", "thousands")
})

test_that("a title above the header is named as the cause", {
  data <- read.csv(text = "Growth,\ntime,N\n0,1\n1,2\n2,4")
  expect_refusal(fit_growth(data), "data", "`skip = 2`")
})
