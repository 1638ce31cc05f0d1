test_that("two fits that differ in a fixed term get the exact F test of a split plot", {
  local_textbook()
  small <- fit_oats(y ~ (1 | Block / Variety))
  wanted <- oats_stratum()
  found <- anova(small, oats_fit(), test = "F")[2L, ]
  expect_close(found[c("statistic", "p.value", "den.df")],
               c(wanted[1L, c("F value", "Pr(>F)")], 10), 5e-3)
  ratio <- 2 * c(logLik(oats_fit()) - logLik(small))
  expect_close(anova(small, oats_fit(), test = "Chisq")$p.value[[2L]],
               pchisq(ratio, 2, lower.tail = FALSE), 1e-4)
})

test_that("the test of a variance allows for the boundary, and that of a correlation does not", {
  p_value <- function(small, large, df) {
    tails <- pchisq(2 * c(logLik(large) - logLik(small)), df, lower.tail = FALSE)
    expect_close(anova(small, large)$p.value[[2L]], mean(tails), 1e-3)
  }
  one <- fit_lines(y ~ (1 | id))
  correlated <- fit_lines(list(y ~ (1 | p | id), b ~ (1 | p | id)))
  p_value(fit_lines(y ~ 1), one, 0:1)
  p_value(one, lines_fit(), 0:1)
  p_value(one, correlated, 1:2)
  p_value(lines_fit(), correlated, 1)
  expect_refusal(anova(one, correlated, test = "F"), "comparison", "dependent")
  expect_equal(anova(one, lines_fit(), test = "bootstrap", replicates = 9, seed = 1)$p.value[[2L]],
               0.1)
})

test_that("fits that are not nested get a warning, and only those", {
  clash <- function(small, large, text) {
    expect_warning(anova(small, large), text, class = "lagfit_warning_comparison")
  }
  fit <- lines_fit()
  fed <- fit_lines(list(y ~ (1 | id), b ~ food + (1 | id)))
  clash(fit, fit_lines(list(y ~ (1 | id), b ~ food + block)), "lacks random effects")
  clash(fit, fit_lines(b ~ (1 | id)), "lacks random effects")
  clash(fit_lines(list(y ~ (1 | id), log(b) ~ (1 | id))), fed, "lacks random effects")
  clash(fed, fit_lines(list(y ~ (1 | id), b ~ block + (1 | id))), "lacks effects on `b`")
  expect_no_warning(anova(fit, fed))
  expect_no_warning(anova(fit_lines(y ~ (1 | id), fixed = c(b = 2)), fit))
  expect_no_warning(anova(fit, fit_lines(list(y ~ (1 | block / food), b ~ (1 | id)))))
})

test_that("random terms are nested by what they can vary, however they are coded", {
  data <- transform(line_data(), fed = factor(food != "low"))
  common <- fit_lines(y ~ fed + (1 | block), data)
  each <- fit_lines(y ~ fed + (0 + fed | block), data)
  expect_no_warning(found <- anova(common, each))
  expect_close(found$p.value[[2L]],
               anova(common, fit_lines(y ~ fed + (1 + fed | block), data))$p.value[[2L]], 0.02)
  expect_warning(anova(common, fit_lines(y ~ fed + (0 + fed || block), data)),
                 "lacks random effects", class = "lagfit_warning_comparison")
})

test_that("a plain fit with a power meets a mixed one at its own maximum", {
  data <- line_data()
  plain <- fit_lines(y ~ 1, data, noise = noise_normal(power = 1))
  likeliest <- stats::optim(c(20, 2, -2), function(x) {
    mean <- x[[1L]] + x[[2L]] * data$time
    -sum(dnorm(data$y, mean, exp(x[[3L]]) * mean, log = TRUE))
  }, control = list(reltol = 1e-12))
  found <- anova(plain, update(plain, effects = y ~ (1 | id)))
  expect_lt(abs(found$logLik[[1L]] + likeliest$value), 1e-4)
  expect_gt(found$logLik[[1L]], c(logLik(plain)) + 1e-3)
})
