line <- de_model(d(y) ~ b)

# Lines that differ in level and slope, with a treatment that does nothing.
unequal_lines <- function(n_units, seed = 1L, spread = 1) {
  with_seed(seed, {
    data <- expand.grid(time = 0:7, id = seq_len(n_units))
    data$x <- rnorm(n_units)[data$id]
    data$group <- factor(rep_len(c("a", "b", "c"), n_units))[data$id]
    data$y <- 20 + spread * (3 * rnorm(n_units)[data$id] + rnorm(n_units)[data$id] * data$time) +
      2 * data$time + rnorm(nrow(data), 0, 0.3)
    data
  })
}

fit_unequal <- function(data, effects = list(b ~ x, y ~ 1), ...) {
  de_fit(line, data, unit = "id", effects = effects, ...)
}

# Bell and McCaffrey's covariance of a linear model, and the degrees of freedom of each coefficient,
# from their definitions.
sandwich_of <- function(model, id) {
  x <- model.matrix(model)
  bread <- solve(crossprod(x))
  left <- diag(nrow(x)) - x %*% bread %*% t(x)
  rows <- lapply(split(seq_along(id), id), function(at) {
    parts <- eigen(left[at, at], symmetric = TRUE)
    root <- parts$vectors %*% (t(parts$vectors) / sqrt(parts$values))
    bread %*% t(x[at, ]) %*% root %*% left[at, ]
  })
  y <- fitted(model) + residuals(model)
  df <- vapply(seq_len(ncol(x)), function(j) {
    products <- crossprod(vapply(rows, function(row) row[j, ], y))
    sum(diag(products))^2 / sum(products^2)
  }, 1)
  list(covariance = tcrossprod(vapply(rows, function(row) drop(row %*% y), df)), df = df)
}

test_that("units that differ get Bell and McCaffrey's covariance and degrees of freedom", {
  for (n_units in c(7L, 20L)) {
    data <- unequal_lines(n_units)
    fit <- fit_unequal(data)
    wanted <- sandwich_of(lm(y ~ time + time:x, data), data$id)
    order <- c(2L, 3L, 1L)
    # A fiftieth of a unit's worth comes from a model of the errors.
    expect_close(diag(vcov(fit)), diag(wanted$covariance)[order], 0.05)
    expect_close(cov2cor(vcov(fit)), cov2cor(wanted$covariance)[order, order], 0.05, floor = 1)
    # A unit that is far from the others takes degrees of freedom away.
    expect_true(all(summary(fit)$df < 1.05 * wanted$df[order]))
    expect_close(max(summary(fit)$df / wanted$df[order]), 1, 0.05)
    textbook <- update(fit, control = de_control(robust = FALSE))
    expect_close(diag(vcov(textbook)), diag(vcov(lm(y ~ time + time:x, data)))[order], 1e-4)
    expect_close(c(coef(fit), logLik(fit)), c(coef(textbook), logLik(textbook)), 1e-6)
  }
})

test_that("every kind of interval and test makes the same allowance", {
  data <- unequal_lines(12L)
  fit <- fit_unequal(data)
  wald <- confint(fit, "b.x", method = "wald")
  wanted <- sandwich_of(lm(y ~ time + time:x, data), data$id)
  expect_close(diff(wald[1L, ]),
               2 * qt(0.975, wanted$df[[3L]]) * sqrt(wanted$covariance[3L, 3L]), 0.1)
  expect_close(confint(fit, "b.x", method = "profile"), wald, 0.01)
  for (method in c("auto", "delta", "profile")) {
    expect_close(unlist(de_derive(fit, b.x, method = method)[c("conf.low", "conf.high")]),
                 wald, 0.01)
  }
  p_value <- tidy(fit)$p.value[[2L]]
  small <- fit_unequal(data, list(y ~ 1))
  expect_close(anova(fit)$p.value, p_value, 1e-6)
  for (statistic in c("lr", "residual", "F")) {
    expect_close(anova(small, fit, statistic = statistic)$p.value[[2L]], p_value, 1e-3)
  }
  ranked <- anova(small, fit, test = "bootstrap", replicates = 499, seed = 1)$p.value[[2L]]
  expect_lt(abs(ranked - p_value), 4 * sqrt(0.25 / 499))
  boot <- de_bootstrap(fit, 1000, seed = 1)
  expect_close(sqrt(diag(vcov(boot))), sqrt(diag(vcov(fit))), 0.1, floor = 0)
  expect_close(diff(confint(boot, "b.x")[1L, ]), diff(wald[1L, ]), 0.15, floor = 0)
  at <- c(5, 5 * data$x[[1L]], 1)
  width <- function(band) band$y_upper[[1L]] - band$y_lower[[1L]]
  band <- predict(fit, times = 5, interval = "confidence", se.fit = TRUE)
  expect_close(band$se.fit$y[[1L]], sqrt(sum(at * vcov(fit) %*% at)), 1e-4)
  expect_close(width(predict(boot, times = 5)), width(band$fit), 0.15)
})

test_that("a term of several degrees of freedom has one p-value, however it is asked for", {
  data <- unequal_lines(15L)
  fit <- fit_unequal(data, list(b ~ group, y ~ 1))
  term <- anova(fit)
  expect_lt(term$den.df, 12)
  expect_close(anova(fit_unequal(data, list(y ~ 1)), fit)$p.value[[2L]], term$p.value, 1e-3)
  skip_if_not_installed("emmeans")
  means <- as.data.frame(emmeans::emmeans(fit, ~ group, param = "b"))
  expect_true(all(means$df < 8))
})

test_that("a placebo is significant in one deal of twenty, also beside random effects", {
  rejects <- function(effects, count) {
    mean(vapply(seq_len(count), function(seed) {
      fit <- fit_unequal(unequal_lines(10L, seed), effects, control = de_control(restarts = 0))
      anova(fit)$p.value[[1L]] < 0.05
    }, NA))
  }
  expect_lt(rejects(list(b ~ x, y ~ 1), 200L), qbinom(0.999, 200L, 0.05) / 200)
  expect_lt(rejects(list(b ~ x, y ~ (1 | id)), 60L), qbinom(0.999, 60L, 0.07) / 60)
})

test_that("crossed groups allow for a slope that either grouping lacks", {
  data <- expand.grid(time = 0:4, A = factor(1:12), B = factor(1:9))
  for (by in c("A", "B")) {
    slopes <- with_seed(1L, rnorm(nlevels(data[[by]]), 2, 0.4))
    data$y <- slopes[data[[by]]] * data$time +
      with_seed(2L, 20 + 2 * rnorm(12L)[data$A] + rnorm(9L)[data$B] + rnorm(nrow(data), 0, 0.5))
    fit <- suppressWarnings(de_fit(line, data, unit = c("A", "B"), effects = y ~ (1 | A) + (1 | B)))
    own <- vapply(split(data, data[[by]]), function(part) coef(lm(y ~ time, part))[[2L]], 1)
    expect_close(diff(confint(fit, "b")[1L, ]), diff(t.test(own)$conf.int), 0.1)
  }
})

test_that("two steps on one series allow for correlated errors", {
  covers <- with_seed(1L, replicate(40L, {
    data <- data.frame(time = 0:39, N = 100 / (1 + 19 * exp(-0.2 * 0:39)))
    data$N <- data$N + 2 * c(arima.sim(list(ar = 0.7), 40L))
    fit <- suppressWarnings(de_fit(de_model(d(N) ~ r * N * (1 - N / K)), data, method = "two_step"))
    prod(confint(fit, "K") - 100) < 0
  }))
  expect_gte(sum(covers), qbinom(0.001, 40L, 0.95))
})

test_that("a value that belongs to one unit allows for that unit's correlated errors", {
  data <- expand.grid(time = 0:99, id = factor(1:2))
  data$y <- data$time + with_seed(1L, c(replicate(2L, arima.sim(list(ar = 0.8), 100L))))
  fit <- de_fit(line, data, unit = "id", effects = b ~ 0 + id)
  x <- cbind(1, 0:99)
  rows <- solve(crossprod(x), t(x))
  wanted <- sqrt(rows[2L, ] %*% (0.8^abs(outer(0:99, 0:99, `-`)) / (1 - 0.8^2)) %*% rows[2L, ])
  # The textbook's are a third of that. These also allow for slower errors, which might be there.
  ratios <- sqrt(diag(vcov(fit))) / c(wanted)
  expect_true(all(ratios > 0.7 & ratios < 2.5))
})

test_that("one series covers the truth under errors of each kind, and is not much wider if clean", {
  time <- 0:39
  mean <- 20 * exp(0.1 * time)
  score <- function(draw, noise = "normal") {
    rowMeans(with_seed(1L, replicate(150L, {
      fit <- de_fit(de_model(d(N) ~ r * N), data.frame(time, N = draw()), c(r = 0.1), noise = noise,
                    control = de_control(restarts = 0))
      limits <- confint(fit, "r")
      c(covers = prod(limits - 0.1) < 0, is_wide = coefficient_widening(fit)[[1L]] > 1.2^2)
    })))
  }
  least <- qbinom(0.001, 150L, 0.93) / 150
  expect_gt(score(function() mean * rnorm(40L, 1, 0.15))[["covers"]], least)
  expect_gt(score(function() rnbinom(40L, 20, mu = mean), noise = "poisson")[["covers"]], least)
  expect_gt(score(function() mean + 5 * arima.sim(list(ar = 0.7), 40L))[["covers"]], least)
  expect_lt(score(function() mean + rnorm(40L, 0, 5))[["is_wide"]], 0.5)
})

test_that("the allowance serves splines, smooths, noisy paths and populations", {
  widens <- function(fit) expect_gt(max(coefficient_widening(fit)), 2)
  data <- unequal_lines(10L)
  widens(allow_splines(fit_unequal(data, b ~ x, method = profiling(weight = 1e4))))
  widens(allow_splines(fit_unequal(data, b ~ x, method = "two_step")))
  widens(suppressWarnings(fit_unequal(data, b ~ x, process = "additive")))
  data <- decay_data()
  data$x <- data$x * exp(0.2 * sin(3 * data$time))
  widens(suppressWarnings(fit_decay(data, list(k = spline_density(c(0, 1, 2.5))))))
})

test_that("summary() says what was allowed for, with a call that runs and fits better", {
  expect_advice <- function(fit, what) {
    line <- grep("^Intervals allow", summary(fit)$details, value = TRUE)
    expect_match(line, what)
    better <- suppressWarnings(eval(str2lang(sub(".*, try ", "", line))))
    expect_lt(AIC(better), AIC(fit) - 10)
  }
  expect_no_warning(fit <- fit_unequal(unequal_lines(12L)))
  expect_advice(fit, "units that differ")
  time <- 0:59
  mean <- 20 * exp(0.07 * time)
  fit_to <- function(y, ...) de_fit(de_model(d(N) ~ r * N), data.frame(time, N = y), ...)
  withr::local_seed(1L)
  expect_advice(fit_to(mean * rlnorm(60L, 0, 0.2)), "grow with the mean")
  expect_advice(fit_to(rnbinom(60L, 10, mu = mean), noise = "poisson"),
                "scatter|grow with the mean")
  expect_advice(fit_to(mean + 3 * arima.sim(list(ar = 0.8), 60L)), "correlated|dynamics")
  expect_output(print(summary(update(fit, control = de_control(robust = FALSE)))), "at its word")
  expect_error(de_control(robust = NA), "`robust`", class = "lagfit_error_argument")
})

test_that("a sample warns if the data reject its model of the errors", {
  draw <- function(spread) {
    fit <- fit_unequal(unequal_lines(8L, spread = spread))
    names(with_warnings(de_sample(fit, 1L, 20L, seed = 1L, warmup = 20L))$warnings)
  }
  expect_true("errors" %in% draw(1))
  expect_false("errors" %in% draw(0))
})

test_that("zeros, censoring and a cautious `sd` are not taken for flaws", {
  median_widening <- function(model, time, draw, ...) {
    arguments <- list(..., control = de_control(restarts = 0))
    with_seed(1L, median(replicate(30L, {
      fit <- do.call(de_fit, c(list(model, data.frame(time, y = draw(time))), arguments))
      sqrt(coefficient_widening(fit)[[1L]])
    })))
  }
  decay <- de_model(d(y) ~ -k * y)
  expect_lt(median_widening(decay, 0:79, function(t) rpois(80L, 20 * exp(-0.3 * t)),
                            noise = "poisson"), 1.2)
  expect_lt(median_widening(line, 0:39, function(t) t + rnorm(40L), noise = noise_normal(sd = 4)),
            1.2)
  expect_lt(median_widening(line, 0:59, function(t) 0.1 * t + rnorm(60L),
                            noise = noise_normal(limit = 1)), 1.2)
})

test_that("placebos keep their level under noise with heavy tails, and with one treated unit", {
  rejects <- function(treat, ...) {
    mean(vapply(1:150, function(seed) {
      data <- unequal_lines(16L, seed)
      data$x <- treat(data$id)
      fit <- suppressWarnings(fit_unequal(data, b ~ x, ..., control = de_control(restarts = 0)))
      anova(fit)$p.value < 0.05
    }, NA))
  }
  most <- qbinom(0.99, 150L, 0.08) / 150
  expect_lt(rejects(function(id) id %% 2L, noise = "laplace"), most)
  expect_lt(rejects(function(id) id %% 2L, noise = "student"), most)
  expect_lt(rejects(function(id) id == 1L), most)
})

test_that("where a spline follows single counts, its band is no wider than their scatter", {
  fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9), time = "day",
                observe = c(X = "count"), noise = "lognormal")
  band <- predict(fit, times = c(0, 4), se.fit = TRUE)
  expect_lt(max(band$se.fit$X / band$fit$X), 1.5 * sigma(fit))
  expect_lt(sqrt(vcov(fit)[["X", "X"]]) / coef(fit)[["X"]], 1.5 * sigma(fit))
  expect_gt(coefficient_widening(fit)[[2L]], 4)
})

test_that("a treatment with no events is not known to have none", {
  data <- expand.grid(time = 1:5, id = 1:16)
  data$g <- c("a", "b")[1L + (data$id > 8L)]
  data$y <- with_seed(1L, rpois(80L, ifelse(data$g == "a", 3, 0)))
  exact <- poisson.test(0, 40)$conf.int[[2L]]
  for (effects in list(b ~ 0 + g, log(b) ~ 0 + g, log(b) ~ g)) {
    fit <- suppressWarnings(de_fit(de_model(y ~ increment(b, 1)), data, unit = "id", t0 = 0,
                                   noise = "poisson", effects = effects))
    band <- predict(fit, data.frame(time = 1, g = "b"), interval = "confidence")
    expect_equal(band$y_upper / exact, 1, tolerance = 0.2)
  }
})

test_that("the band of a count's rate at zero is as high as its profile", {
  data <- expand.grid(time = 1:12, id = 1:20)
  data$y <- with_seed(1L, rpois(240L, pmax(data$time - 6.5, 0)))
  fit <- de_fit(de_model(y ~ increment(b, 1)), data, list(b = time_spline(seq(0, 12, 3), 1)),
                lower = c(b = 0), unit = "id", t0 = 0, noise = "poisson")
  # The second node has 60 days of exposure, on which the log-likelihood falls in a straight line.
  wanted <- qt(0.975, coefficient_df(fit)[[2L]])^2 / 2 / 60
  upper <- function(...) confint(fit, "b[2]", ...)[[2L]] / wanted
  expect_equal(upper(method = "profile"), 1, tolerance = 0.1)
  # Wald's limit also lets the nodes beside it fall below zero.
  expect_true(upper() > 1 && upper() < 2)
})

test_that("few deaths a day are not taken for a group with none", {
  lives <- with_seed(1L, rexp(30L, 0.02))
  data <- data.frame(time = 0:60, N = vapply(0:60, function(day) sum(lives > day), 1), id = 1)
  fit <- function(data, ...) {
    suppressWarnings(de_fit(de_model(d(N) ~ -h * N), data, fixed = c(N = 1), unit = "id",
                            noise = noise_survival(), ...))
  }
  one <- fit(data)
  expect_equal(sqrt(vcov(one)[[1L]]) / coef(one)[[1L]] * sqrt(sum(lives <= 60)), 1, tolerance = 0.1)
  data <- rbind(data, transform(data, N = 30, id = 2))
  two <- fit(transform(data, g = letters[id]), effects = h ~ 0 + g)
  expect_equal(sqrt(vcov(two)[[1L]] / vcov(one)[[1L]]), 1, tolerance = 0.1)
  # The rate of the second is known to about one death in its 1,800 days at risk.
  expect_equal(sqrt(vcov(two)[[2L, 2L]]) * 1800, 1, tolerance = 0.2)
})
