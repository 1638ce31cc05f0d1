binary_model <- de_model(d(odds) ~ b, P ~ plogis(odds))

test_that("toenails have the estimates of a fine rule, and converge under any", {
  data <- real_data("toenail")
  fit <- de_fit(binary_model, data, unit = "id", t0 = 0, observe = c(P = "y"),
                noise = noise_binomial(1),
                effects = list(odds ~ treatment + (1 | id), b ~ treatment))
  expect_log_lik(update(fit, control = de_control(quadrature = 25)), -625.416, 0.01)
  expect_log_lik(update(fit, control = by_laplace), -627.81, 0.01)
  exact <- by_quadrature(data, function(rows, u) {
    p <- coef(fit)
    link <- p[["odds.(Intercept)"]] + p[["odds.treatment"]] * rows$treatment + spreads_of(fit) * u +
      (p[["b.(Intercept)"]] + p[["b.treatment"]] * rows$treatment) * rows$time
    dbinom(rows$y, 1L, plogis(link), log = TRUE)
  })
  expect_log_lik(fit, exact, 0.01)
  expect_gt(exact, -625.416)
  expect_output(print(summary(fit)), "adaptive quadrature")
})

test_that("an effect for each single count has the standard errors of the exact integral", {
  local_textbook()
  data <- data.frame(id = 1:120, time = 1, density = c(2, 5, 10, 30))
  share <- function(a, h, density) 1 - exp(-a / (1 + a * h * density))
  data$eaten <- with_seed(1L, {
    rbinom(120L, data$density, share(3, rlnorm(120L, -2, 0.8), data$density))
  })
  fit <- de_fit(de_model(d(N) ~ -a * N / (1 + a * h * density), eaten ~ 1 - N), data,
                fixed = c(N = 1), unit = "id", known = "density", t0 = 0,
                noise = noise_binomial("density"), effects = list(log(a) ~ 1, log(h) ~ (1 | id)))
  exact <- function(p) {
    by_quadrature(data, function(rows, u) {
      eaten <- share(exp(p[[1L]]), exp(p[[2L]] + p[[3L]] * u), rows$density)
      dbinom(rows$eaten, rows$density, eaten, log = TRUE)
    })
  }
  found <- c(coef(fit), spreads_of(fit))
  expect_log_lik(fit, exact(found), 0.01)
  expect_lt(gain_left(exact, found), 0.005)
  expect_close(sqrt(diag(vcov(fit))), sqrt(diag(solve(-optimHess(found, exact))))[1:2], 0.1)
})

test_that("nested groups are within the error that the fit states", {
  data <- expand.grid(time = 0:2, plant = 1:2, site = 1:60)
  data$id <- 2L * data$site + data$plant - 2L
  data$P <- with_seed(1L, with(data, {
    rbinom(360L, 1L, plogis(0.5 * time - 1 + rnorm(60L, 0, 2)[site] + rnorm(120L, 0, 2)[id]))
  }))
  u <- seq(-5, 5, 0.25)
  weights <- 0.25 * dnorm(u)
  exact <- function(p) {
    link <- outer(c(outer(p[[3L]] * u, p[[4L]] * u, `+`)), p[[2L]] + p[[1L]] * data$time, `+`)
    rows <- t(plogis(link, log.p = TRUE) - link * rep(1 - data$P, each = nrow(link)))
    plants <- t(apply(exp(rowsum(rows, data$id)), 1L, function(x) weights %*% matrix(x, length(u))))
    sum(log(exp(rowsum(log(plants), (1:120 - 1L) %/% 2L)) %*% weights))
  }
  fit <- de_fit(binary_model, data, unit = "id", noise = noise_binomial(1),
                effects = odds ~ (1 | site) + (1 | id))
  found <- c(coef(fit), spreads_of(fit))
  stated <- with(de_diagnose(fit), value[check == "quadrature"])
  expect_lt(sqrt(2 * gain_left(exact, found)), stated)
  expect_lt(stated, 0.5)
  expect_output(print(summary(fit)), "may be off by")
})

test_that("four effects that the data hardly tell apart have standard errors above zero", {
  data <- expand.grid(time = seq(0, 180, 30), id = 1:30)
  data$y <- with_seed(1L, {
    vary <- function(typical, sd) rlnorm(30L, log(typical), sd)[data$id]
    fading <- vary(0.0065, 0.4)
    vary(60, 1) * rlnorm(nrow(data), 0, 0.2) *
      exp(vary(0.01, 0.4) * data$time + vary(0.03, 0.5) / fading * expm1(-fading * data$time))
  })
  fit <- suppressWarnings(de_fit(
    de_model(d(y) ~ kg * y - kd * exp(-lam * t) * y), data, c(kg = 0.01, kd = 0.03, lam = 0.006),
    unit = "id", noise = "lognormal", control = de_control(restarts = 0),
    effects = list(log(y) ~ (1 | id), log(kg) ~ (1 | id), log(kd) ~ (1 | id), log(lam) ~ (1 | id))
  ))
  expect_gt(min(sqrt(diag(vcov(fit)))), 0.05)
  truth <- log(c(kg = 0.01, kd = 0.03, lam = 0.0065, y = 60))
  expect_within_errors(fit, setNames(truth, paste0(names(truth), ".(Intercept)")))
})

test_that("a rule that is too large, or no whole number, is refused", {
  expect_refusal(de_control(quadrature = 2.5), "argument", "quadrature")
  expect_refusal(fit_lines(list(y ~ (1 | id), b ~ (1 + food | block)),
                           control = de_control(quadrature = 30)), "limit", "100,000")
})
