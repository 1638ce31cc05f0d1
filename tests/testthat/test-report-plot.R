count_panels <- function(plot) nrow(ggplot2::ggplot_build(plot)$layout$layout)

test_that("the plot of a fit draws its data, curve and band", {
  fit <- fit_sigmoid()
  grid::grid.newpage()
  drawn <- expect_invisible(plot(fit, level = 0.8))
  expect_gt(length(grid::grid.ls(print = FALSE)$name), 0L)
  band <- ggplot2::layer_data(drawn, 1L)
  expect_equal(band$ymax, predict(fit, band$x, interval = "confidence", level = 0.8)$N_upper)
  expect_equal(ggplot2::layer_data(drawn, 3L)$y, sigmoid_data()$N)
  expect_equal(ggplot2::layer_data(plot(fit, log = TRUE), 3L)$y, log10(sigmoid_data()$N))
  expect_equal(plot(fit, "residuals")$data$residual, rep(residuals(fit, "pearson"), each = 2L))
})

test_that("panels follow the design and the variables", {
  aphids <- de_fit(de_catalog("aphid_gmm"), cotton_aphids_sim, c(lambda = 1.2, delta = 0.002),
                   c(s = 2.3), time = "week", unit = c("water", "nitrogen", "block"),
                   noise = "lognormal", method = "trajectory")
  expect_identical(count_panels(plot(aphids)), 9L)
  copies <- function(n) {
    data <- cbind(chain_data()[rep(1:16, n), ], run = rep(seq_len(n), each = 16L))
    de_fit(chain_model(), data, c(k1 = 0.4, k2 = 0.3), unit = "run", method = "trajectory")
  }
  expect_identical(count_panels(plot(copies(2L))), 4L)
  expect_identical(count_panels(plot(copies(5L))), 5L)
})

test_that("the path ends at the estimates", {
  fit <- fit_sigmoid(method = "profiling")
  table <- plot(fit, "path")$data
  expect_same(table$value[table$weight == max(table$weight)], coef(fit), 0.01)
})

test_that("the plot of effects shows the linear model's means and intervals", {
  local_textbook()
  oracle <- jar_lm(~ 0 + food)
  table <- plot(fit_jars(r ~ food), "effects")$data
  expect_same(table[c("value", "lower", "upper")], cbind(coef(oracle), confint(oracle))[1:3, ])
  expect_refusal(plot(fit_growth(), "effects"), "argument", "no effects")
  expect_refusal(plot(fit_jars(r ~ 1), "effects"), "argument", "no terms")
})

test_that("a bootstrap plots its pairs, one histogram, or its band", {
  boot <- de_bootstrap(fit_sigmoid(), 30, seed = 1)
  pair <- plot(boot, parm = c("r", "K"))
  expect_equal(ggplot2::layer_data(pair, 1L)$y, boot$estimates[, "K"])
  expect_equal(ggplot2::layer_data(pair, 2L)$x, de_region(boot)$r)
  expect_equal(sum(ggplot2::layer_data(plot(boot, parm = "r"))$count), 30)
  band <- ggplot2::layer_data(plot(boot, "fit"), 1L)
  expect_equal(band$ymin, predict(boot, times = band$x)$N_lower)
  tied <- de_bootstrap(fit_sigmoid(constraints = K + 200 * r ~ 180), 10, seed = 1)
  expect_identical(nrow(plot(tied)$data), 30L)
})

test_that("functions of time are drawn against the data's own dates", {
  data <- transform(growth_data(), day = as.Date("2020-05-01") + time)
  rate <- time_spline(range(data$day), c(0.1, 0.2))
  drawn <- plot(fit_growth(data, list(r = rate), time = "day"), "functions")
  expect_identical(range(drawn$data$at), range(data$day))
  expect_identical(drawn$labels$x, "day")
  expect_equal(range(plot(rate)$data$value), c(0.1, 0.2))
})

test_that("no panel of effects is empty, and a bootstrap says which coefficients it leaves out", {
  expect_identical(count_panels(plot(fit_jars(list(r ~ food, N ~ light)), "effects")), 2L)
  boot <- de_bootstrap(fit_jars(r ~ food * light), 10L, seed = 1L)
  expect_match(plot(boot)$labels$caption, "first 5 of 6")
})

test_that("a hidden state is drawn only where it has an axis of its own", {
  withr::local_pdf(NULL)
  expect_identical(levels(plot(fit_theoph())$data$.variable), "conc")
  few <- plot(fit_theoph(Theoph[Theoph$Subject %in% 1:3, ]))
  expect_identical(nrow(ggplot2::ggplot_build(few)$layout$layout), 6L)
})
