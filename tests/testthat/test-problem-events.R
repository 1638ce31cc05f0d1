dose_model <- function() de_model(d(A) ~ -k * A, C ~ A / V)

dose_table <- function() {
  data.frame(id = c("b", "a", "c", "a"), var = "A", time = c(0, 0, 1, 5),
             value = c(100, 50, 200, 80), method = "add")
}

# The sum of each dose's exponential.
dosed <- function(id, time, k, volume, doses = dose_table()) {
  age <- outer(time, doses$time, `-`)
  acts <- outer(as.character(id), as.character(doses$id), `==`) & age > 0
  drop((acts * exp(-k * pmax(age, 0))) %*% doses$value) / volume
}

dose_data <- function() {
  data <- expand.grid(time = c(2, 3, 4, 6, 8, 12), id = c("c", "a", "b"), stringsAsFactors = FALSE)
  data$C <- dosed(data$id, data$time, 0.2, 20) + withr::with_seed(1, rnorm(18L, 0, 0.05))
  data
}

dose_nls <- function(data = dose_data()) {
  nls(C ~ dosed(id, time, k, V), data, c(k = 0.15, V = 15), control = nls.control(tol = 1e-7))
}

fit_doses <- function(events = dose_table(), data = dose_data(), unit = "id", t0 = 0, ...) {
  de_fit(dose_model(), data, c(k = 0.1, V = 10), c(A = 0), unit = unit, t0 = t0, events = events,
         ...)
}

test_that("each unit gets its own events, in every method of the fit", {
  local_textbook()
  fit <- fit_doses()
  oracle <- dose_nls()
  k <- coef(fit)[["k"]]
  volume <- coef(fit)[["V"]]
  expect_same(coef(fit), coef(oracle))
  expect_same(vcov(fit), vcov(oracle), 1e-3)
  expect_same(fitted(fit), fitted(oracle))
  saved <- unserialize(serialize(fit, NULL))
  new <- data.frame(id = c("b", "a", "c"), time = c(20, 7, 1.5))
  expect_same(predict(saved, new, interval = "confidence")$C, dosed(new$id, new$time, k, volume))
  slopes <- de_sensitivity(fit, times = 7, unit = 1, wrt = "V")
  expect_same(slopes$sensitivity[slopes$variable == "C"], -dosed("a", 7, k, volume) / volume)
  curves <- plot(fit)$data
  curves <- curves[curves$.variable == "C", ]
  expect_same(curves$.value, dosed(curves$id, curves$.time, k, volume))
  expect_s3_class(plot(fit, "path"), "ggplot")
  expect_same(confint(fit, method = "profile"), suppressMessages(confint(oracle)), 2e-3)
  expect_same(sqrt(diag(vcov(de_bootstrap(fit, 100, seed = 1)))), sqrt(diag(vcov(oracle))), 0.3)
  again <- simulate(fit, seed = 1, format = "data")[[1L]]
  expect_same(coef(update(fit, data = again)), coef(dose_nls(again)))
  held <- nls(C ~ dosed(id, time, k, 20.2), dose_data(), c(k = 0.2))
  expect_same(anova(update(fit, fixed = c(A = 0, V = 20.2)), fit)$logLik,
              c(logLik(held), logLik(oracle)))
})

test_that("labels match whatever their type, and some columns of units stand for all within them", {
  wanted <- coef(dose_nls())
  number <- function(id) 1e5 * match(id, c("c", "a", "b"))
  data <- transform(dose_data(), id = factor(sprintf("%.0f", number(id))))
  expect_same(coef(fit_doses(transform(dose_table(), id = number(id)), data)), wanted)
  expect_same(coef(fit_doses(transform(dose_table(), id = factor(id, c("c", "b", "a"))))), wanted)
  halves <- transform(dose_data(), half = time > 5)
  expect_same(coef(fit_doses(data = halves, unit = c("half", "id"))), wanted)
  both <- merge(dose_table(), data.frame(half = c(TRUE, FALSE)))
  expect_same(coef(fit_doses(both, halves, c("half", "id"))), wanted)
})

test_that("a new unit has the events that name it, or is refused", {
  data <- dose_data()
  expect_refusal(fit_doses(data = data[data$id != "a", ]), "events",
                 "The `id` in row 2 of `events` is `a`, which is no unit in `data`")
  expect_silent(fit <- fit_doses(data = transform(data, C = replace(C, id == "a", NA))))
  expect_same(coef(fit), coef(dose_nls(data[data$id != "a", ])))
  expect_same(predict(fit, data.frame(id = c("a", "b"), time = 7))$C,
              dosed(c("a", "b"), c(7, 7), coef(fit)[["k"]], coef(fit)[["V"]]))
  expect_refusal(predict(fit, data.frame(id = "z", time = 7)), "events", "new unit `z`")
  data$weight <- match(data$id, letters)
  by_weight <- fit_doses(data = data, effects = V ~ weight)
  expect_refusal(predict(by_weight, data.frame(weight = 2, time = 7)), "events", "depend on `id`")
  expect_same(predict(by_weight, data.frame(id = "a", weight = 5, time = 7))$C,
              dosed("a", 7, coef(by_weight)[[1L]], sum(coef(by_weight)[2:3] * c(1, 5))))
})

test_that("no part of the events is dropped without a word", {
  doses <- dose_table()
  expect_refusal(fit_doses(transform(doses, id = replace(id, 3L, NA))), "events", "`id` in row 3")
  expect_refusal(fit_doses(setNames(doses, c("ID", names(doses)[-1L]))), "events", "`ID`")
  expect_refusal(fit_doses(cbind(doses, value = 1)), "events", "more than one column `value`")
  warned <- function(...) with_warnings(fit_doses(...))$warnings[["events"]]
  expect_refusal(fit_doses(transform(doses, id = toupper(id))), "events", "Did you mean `b`")
  expect_refusal(fit_doses(cbind(doses, arm = c(1, 1, 1, 2)), cbind(dose_data(), arm = c(2, 1, 1)[
    match(dose_data()$id, c("c", "a", "b"))
  ]), c("arm", "id")), "events", "`arm` and `id` in row 3 of `events` are `1, c`")
  expect_refusal(fit_doses(transform(doses, rate = 1)), "events", "`duration`")
  expect_refusal(fit_doses(doses, unit = NULL), "events", "`id` in `events` is not used")
  expect_match(warned(transform(doses, note = 1:4)), "`note` in `events` is not used")
  solve <- function(events) de_solve(dose_model(), 0:1, c(A = 0, k = 1, V = 1), events = events)
  expect_warning(solve(doses), "`id`", class = "lagfit_warning_events")
  expect_warning(solve(list(data = doses[-1L], root = TRUE)), "`root`",
                 class = "lagfit_warning_events")
})

test_that("events before the start of their unit are refused", {
  expect_equal(unit_starts(fit_doses(t0 = NULL)), c(0, 0, 1))
  expect_refusal(fit_doses(t0 = c(a = 0, b = 0, c = 1.5)), "events", "the unit `c` starts at 1.5")
  expect_refusal(fit_doses(dose_table()[-1L], t0 = c(a = 0, b = 0.5, c = 0)), "events", "unit `b`")
  expect_silent(fit_doses(t0 = c(a = 0, b = 0, c = 1)))
})

test_that("anova() says when the events of two fits differ", {
  fit <- fit_doses()
  held <- function(volume, ...) update(fit, fixed = c(A = 0, V = volume), ...)
  doses <- dose_table()
  # A larger volume makes up for doubled doses exactly, so no refit would show the difference.
  expect_warning(anova(held(40, events = transform(doses, value = 2 * value)), fit),
                 "differ in their `events`", class = "lagfit_warning_comparison")
  expect_warning(anova(held(20, events = transform(doses, duration = 0.01)), fit), "`events`")
  late <- data.frame(id = "a", var = "A", time = 99, value = 1, method = "add")
  expect_silent(anova(held(20, events = cbind(rbind(doses[4:1, ], late), duration = NA)), fit))
})

test_that("real doses by subject give the least squares of the closed forms", {
  skip_if_not_installed("nlme")
  rows <- as.data.frame(nlme::Phenobarb)
  doses <- with(rows[!is.na(rows$dose), ],
                data.frame(Subject, var = "A", time, value = dose, method = "add"))
  # One volume for infants of all weights explains little.
  expect_warning(fit <- de_fit(dose_model(), rows, fixed = c(A = 0), observe = c(C = "conc"),
                               unit = "Subject", events = doses), class = "lagfit_warning_poor_fit")
  names(doses)[[1L]] <- "id"
  oracle <- nls(conc ~ dosed(Subject, time, k, V, doses), rows[!is.na(rows$conc), ],
                c(k = 0.005, V = 2), control = nls.control(tol = 1e-7))
  expect_same(coef(fit), coef(oracle))

  doses <- with(Theoph[Theoph$Time == 0, ],
                data.frame(Subject, var = "G", time = 0, value = Dose, method = "add"))
  oral <- de_model(d(G) ~ -ka * G, d(A) ~ ka * G - ke * A, conc ~ A / V)
  fit <- de_fit(oral, Theoph, c(ka = 1, ke = 0.1, V = 1), c(G = 0, A = 0), time = "Time",
                unit = "Subject", events = doses, upper = c(ke = 0.5))
  oracle <- nls(conc ~ Dose / V * ka / (ka - ke) * (exp(-ke * Time) - exp(-ka * Time)), Theoph,
                c(ka = 1, ke = 0.1, V = 0.5), control = nls.control(tol = 1e-7))
  expect_same(coef(fit), coef(oracle))
  # With no start, the doses set the scale.
  tiny <- de_fit(oral, Theoph, NULL, c(G = 0, A = 0), time = "Time", unit = "Subject",
                 events = transform(doses, value = 1e-9 * value), upper = c(ke = 0.5))
  expect_same(coef(tiny) / c(1, 1, 1e-9), coef(oracle))
})
