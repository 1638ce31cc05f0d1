chick_growth <- de_model(d(weight) ~ r * weight * (1 - weight / K))
some_chicks <- subset(as.data.frame(ChickWeight), Chick %in% c(2, 3, 18, 19))

fit_each_chick <- function(...) {
  with_warnings(de_fit(chick_growth, some_chicks, time = "Time", by = "Chick", ...))
}

test_that("each group gets the fit that it would get alone, on any number of threads", {
  found <- fit_each_chick()
  fits <- found$value
  expect_s3_class(fits, "de_fits")
  for (chick in c("2", "3")) {
    alone <- de_fit(chick_growth, subset(some_chicks, Chick == chick), time = "Time")
    expect_identical(coef(fits)[chick, ], coef(alone))
    expect_identical(vcov(fits[[chick]]), vcov(alone))
  }
  expect_identical(coef(fit_each_chick(control = de_control(threads = 1L))$value), coef(fits))
  expect_identical(names(found$warnings), "groups")
  expect_match(found$warnings, "1 failed and 1 warned.*No fit in 18: There are too few.*in 19")
  expect_s3_class(fits[["18"]], "lagfit_error_data")
  expect_output(print(fits), "No fit in 18")
})

test_that("tables, plots and refits go through all groups", {
  fits <- fit_each_chick()$value
  expect_identical(with(glance(fits), Chick[!is.na(error)]),
                   factor(18, levels(some_chicks$Chick), ordered = TRUE))
  expect_same(subset(tidy(fits), Chick == 3)$std.error, tidy(fits[["3"]])$std.error)
  expect_same(subset(predict(fits, times = 30), Chick == 2)$weight,
              predict(fits[["2"]], times = 30)$weight)
  own <- predict(fits, data.frame(Chick = 3:2, Time = c(1, 9)))
  expect_same(own$weight[own$Chick == 2], predict(fits[["2"]], times = 9)$weight)
  expect_refusal(predict(fits, data.frame(Chick = 99, Time = 1)), "data", "names no group")
  expect_identical(nrow(augment(fits)), 36L)
  expect_identical(levels(plot(fits)$data$.group), c("19", "3", "2"))
  expect_same(coef(update(fits[c("2", "3")], noise = "lognormal"))["3", ],
              coef(update(fits[["3"]], noise = "lognormal")))
})

test_that("groups have their own events and starts", {
  data <- expand.grid(time = 1:6, soil = c("a", "b"))
  data$A <- ifelse(data$soil == "a", 10 * exp(-0.2 * data$time), 30 * exp(-0.4 * (data$time + 1))) *
    (1 + 1e-3 * sin(1:12))
  decay <- de_model(d(A) ~ -k * A)
  doses <-
    data.frame(soil = c("b", "a"), var = "A", time = c(-1, 0), value = c(30, 10), method = "add")
  expect_close(coef(de_fit(decay, data, fixed = c(A = 0), events = doses, by = "soil")),
               c(0.2, 0.4), 0.01)
  expect_close(coef(de_fit(decay, data, t0 = c(b = -1, a = 0), by = "soil"))[, "A"], c(10, 30),
               0.01)
  expect_refusal(de_fit(decay, data, events = transform(doses, soil = c("b", "c")), by = "soil"),
                 "events",
                 "no unit")
  expect_error(de_fit(decay, data, by = "site"), "site", class = "lagfit_error")
  expect_refusal(de_fit(decay, data, noise = "gauss", by = "soil"), "argument", "`noise`")
})

test_that("a long batch shows a bar", {
  skip_if(isNamespaceLoaded("progressr"), "progressr takes the place of the bar")
  withr::local_options(lagfit.progress = 0)
  shown <-
    capture.output(type = "message", invisible(fit_each_chick(control = de_control(threads = 1L))))
  expect_match(toString(shown), "100%")
})

wells <- with_seed(1L, data.frame(well = rep(c("a", "b", "c"), each = 6L), time = 0:5,
                                  y = 10 * exp(-rep(2:4, each = 6L) * 0:5 / 10) +
                                    rnorm(18L, 0, 0.1)))
fit_wells <- function(data = wells, ...) de_fit(de_model(d(y) ~ -k * y), data, by = "well", ...)

test_that("a group keeps its own rows, events and start, also when others are dropped", {
  fits <- fit_wells()
  fewer <- fits
  fewer$a <- NULL
  expect_equal(tidy(fewer), tidy(fits)[-(1:2), ], ignore_attr = TRUE)
  expect_identical(glance(fewer)$well, c("b", "c"))
  expect_identical(augment(fits, newdata = wells[8L, ])$well, "b")
  dose <- data.frame(well = "b", var = "y", time = 0, value = 5, method = "add")
  gain <- predict(fits, times = 1, events = dose)$y - predict(fits, times = 1)$y
  expect_equal(gain, c(0, 5 * exp(-coef(fits)[["b", "k"]]), 0), tolerance = 1e-6)
  expect_refusal(fit_wells(t0 = c(a = -1)), "argument", "no time for `b` and `c`")
  expect_warning(fit_wells(transform(wells, y = replace(y, 17L, -1)), noise = "lognormal"),
                 "row 17")
  expect_refusal(tidy(stats::setNames(fits, 1:3)), "argument", "not the name of a group")
})

test_that("the verbs of a fit work on each group, or are refused", {
  fits <- fit_wells()
  expect_equal(de_derive(fits, half = log(2) / k, level = 0.9)[2L, -1L],
               de_derive(fits$b, half = log(2) / k, level = 0.9), ignore_attr = TRUE)
  expect_identical(residuals(fits), lapply(unclass(fits), residuals))
  expect_identical(confint(fits, "k")$c, confint(fits$c, "k"))
  expect_equal(AIC(fits), sum(vapply(fits, AIC, 1)))
  expect_identical(summary(fits), tidy(fits, conf.int = TRUE))
  expect_refusal(anova(fits), "method", "`unit` and `effects`")
})
