chain <- de_model(d(A) ~ -a * A, d(B) ~ a * A - b * B)
exact <- exact_data(chain, 0:9, c(a = 0.5, b = 0.2, A = 10, B = 1))
wide <- cbind(with_noise(exact[rep(1:10, 4L), ], 0.05), jar = rep(1:2, each = 20L))
wide$B[[3L]] <- NA
tall <- data.frame(time = wide$time, jar = wide$jar, name = rep(c("A", "B"), each = 40L),
                   value = c(wide$A, wide$B))[order(sin(1:80)), ]
long <- c(variable = "name", value = "value")
fit <- de_fit(chain, tall, unit = "jar", long = long)
seen <- !is.na(tall$value)

test_that("long data with replicates and units give the fit of wide data", {
  peer <- de_fit(chain, wide, unit = "jar")
  expect_equal(coef(fit), coef(peer))
  expect_equal(de_bootstrap(fit, 5L, seed = 1L)$estimates,
               de_bootstrap(peer, 5L, seed = 1L)$estimates)
  coded <- transform(tall, name = match(name, c("A", "B")))
  expect_equal(coef(update(fit, data = coded, observe = c(A = 1, B = 2))), coef(fit),
               tolerance = 1e-3)
  expect_no_warning(anova(update(fit, fixed = c(b = 0.2)), peer))
  withr::local_pdf(NULL)
  expect_equal(ggplot2::layer_data(plot(fit), 3L)$y, ggplot2::layer_data(plot(peer), 3L)$y)
})

test_that("results follow the user's rows", {
  curves <- predict(fit, tall[c("jar", "time")])
  expected <- ifelse(tall$name == "A", curves$A, curves$B)
  expect_equal(fitted(fit), expected[seen], tolerance = 1e-5)
  expect_equal(residuals(fit), (tall$value - expected)[seen], tolerance = 1e-4)
  expect_equal(generics::augment(fit)$.fitted, expected, tolerance = 1e-5)
  expect_equal(generics::augment(fit, newdata = tall[1:9, ])$.fitted, expected[1:9],
               tolerance = 1e-5)
  drawn <- simulate(fit, seed = 1L, format = "data")[[1L]]
  expect_identical(drawn$value[seen], simulate(fit, seed = 1L)$sim_1)
  expect_identical(drawn[-4L], tall[-4L])
  tall$value[[7L]] <- -1
  expect_error(update(fit, data = tall, noise = "lognormal"), "`value` is negative in row 7\\.",
               class = "lagfit_error_data")
})

test_that("labels and arguments that match nothing are named", {
  relabel <- function(to) update(fit, data = transform(tall, name = replace(name, 5L, to)))
  expect_warning(relabel("b"), "`name` is `b` are not used", class = "lagfit_warning_label")
  expect_error(relabel(NA), "`name` is missing in row 5", class = "lagfit_error_data")
  expect_error(update(fit, observe = c(A = "C")), "no label `C`", class = "lagfit_error_data")
  expect_error(update(fit, known = c(b = "C")), "no label `C`", class = "lagfit_error_data")
  expect_error(update(fit, data = transform(tall, name = "C")), "It has `C`",
               class = "lagfit_error_data")
  expect_error(update(fit, long = "name"), class = "lagfit_error_argument")
  expect_error(update(fit, long = c(variable = "name", value = "y")), class = "lagfit_error_data")
})

test_that("long data without `long` get the argument spelt out", {
  advice <- "long = c\\(variable = \"name\", value = \"value\"\\)"
  expect_error(de_fit(chain, tall), advice, class = "lagfit_error_data")
  expect_error(de_fit(chain, transform(tall, name = tolower(name)), observe = c(A = "a")), advice,
               class = "lagfit_error_data")
  expect_error(read_data(tall, chain, "time", c(A = "value"), NULL, NULL), advice,
               class = "lagfit_error_column")
})

test_that("an input may be a label, in the fit and in new data", {
  weather <- weather_data()
  stacked <- with(weather, data.frame(site, time, name = ifelse(is.na(X), "temperature", "X"),
                                      value = ifelse(is.na(X), temperature, X)))
  replicates <- transform(stacked[c(2L, 2L), ], value = value + c(-0.3, 0.3))
  fit <- fit_weather(rbind(stacked[-2L, ], replicates), long = long)
  peer <- fit_weather(weather)
  expect_equal(coef(fit), coef(peer))
  is_input <- stacked$name == "temperature"
  expect_identical(sum(is.na(generics::augment(fit)$.fitted)), sum(is_input) + 1L)
  stacked$value <- 2 * stacked$value
  warmer <- predict(peer, transform(weather, temperature = 2 * temperature))$X
  expect_equal(predict(fit, stacked)$X, warmer)
  found <- generics::augment(fit, newdata = stacked)
  expect_named(found, c(names(stacked), ".variable", ".fitted"))
  expect_equal(found$.fitted, replace(warmer, is_input, NA))
})

test_that("each label has its own intervals, and an NA is a lost count", {
  ends <- c(2, 3, 7, 8, 10)
  data <- data.frame(time = c(0:10, ends), name = rep(c("X", "gone"), c(11L, 5L)),
                     value = c(exp(-0.2 * 0:10), -diff(exp(-0.2 * c(0, ends)))))
  data$value[[13L]] <- NA
  fit <- de_fit(de_model(d(X) ~ -k * X, gone ~ increment(k * X)),
                transform(data, value = value + sin(1:16) / 1e4), long = long)
  expect_equal(fitted(fit), data$value[-13L], tolerance = 1e-3)
})

test_that("the STAT5 data fit as they stand", {
  data <- real_data("jakstat")
  model <- de_model(d(x1) ~ k2 * lag(x2, tau) - k1 * pEpoR * x1, d(x2) ~ k1 * pEpoR * x1 - k2 * x2,
                    tpSTAT ~ s1 * x2, tSTAT ~ s2 * (x1 + x2))
  fit <- de_fit(model, data, fixed = c(x1 = 1, x2 = 0), long = long, known = "pEpoR")
  input <- with(data[data$name == "pEpoR", ], time_spline(time, value))
  times <- unique(c(0, data$time))
  peer <- exact_data(model, times, c(as.list(coef(fit)), x1 = 1, x2 = 0, list(pEpoR = input)),
                     c("tpSTAT", "tSTAT"))
  expect_equal(fitted(fit), c(peer$tpSTAT[-1L], peer$tSTAT), tolerance = 1e-3)
  expect_lt(max(sigma(fit)), 0.07)
})
