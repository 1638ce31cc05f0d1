# The ways to describe an experiment, used together.

by_name <- c(variable = "name", value = "value")
chain <- de_model(d(A) ~ -k * A, d(B) ~ k * A - q * B)
chain_curve <- function(name, dose, time, k, q) {
  dose * ifelse(name == "A", exp(-k * time), k / (k - q) * (exp(-q * time) - exp(-k * time)))
}

# Two doses of A, with a row per measurement in no order, and an error `s` for each.
assays <- with_seed(1L, {
  data <- expand.grid(time = 1:10, name = c("A", "B"), dose = c(10, 20))[sample(40L), ]
  data$s <- runif(40L, 0.1, 0.5)
  transform(data, value = rnorm(40L, chain_curve(name, dose, time, 0.4, 0.1), s), w = 1 / s^2)
})
fit_assays <- function(data = assays, known = c(A = "dose"), ...) {
  de_fit(chain, data, unit = "dose", long = by_name, known = known, fixed = c(B = 0), t0 = 0, ...)
}
assays_nls <- function(data = assays) {
  do.call(nls, list(value ~ chain_curve(name, dose, time, k, q), data, c(k = 0.4, q = 0.1),
                    weights = data$w))
}

test_that("long data take a column of errors, which follows each row into its prediction", {
  local_textbook()
  fit <- fit_assays(noise = noise_normal(sd = "s"))
  peer <- assays_nls()
  expect_close(c(coef(fit), vcov(fit)), c(coef(peer), summary(peer)$cov.unscaled), 1e-4)
  expect_close(logLik(fit), sum(dnorm(assays$value, fitted(peer), assays$s, log = TRUE)), 1e-4)
  slopes <- peer$m$gradient() * assays$s
  reach <- qnorm(0.975) * sqrt(assays$s^2 + rowSums(slopes %*% vcov(fit) * slopes))
  expect_close(augment(fit, interval = "prediction")$.upper, fitted(peer) + reach, 1e-4)
  expect_close(augment(fit, newdata = assays[3:1, ], interval = "prediction")$.upper,
               (fitted(peer) + reach)[3:1], 1e-4)
  expect_close(apply(simulate(fit, 400L, seed = 1L), 1L, sd), assays$s, 0.15)
})

test_that("long data take weights, and a zero touches only its own row", {
  local_textbook()
  data <- transform(assays, w = replace(w, c(2L, 5L), 0))
  fit <- fit_assays(data, weights = "w", noise = noise_normal(pooled = TRUE))
  peer <- assays_nls(data)
  expect_close(c(coef(fit), vcov(fit), logLik(fit)), c(coef(peer), vcov(peer), logLik(peer)), 1e-4)
  expect_identical(nobs(fit), 38L)
  expect_close(augment(fit)$.fitted, fitted(peer), 1e-4)
  again <- simulate(fit, seed = 1L, format = "data")[[1L]]
  expect_close(coef(update(fit, data = again)), coef(assays_nls(again)), 1e-4)
  half_lives <- de_derive(fit, half = log(2) / k, area = A / k, method = "profile")
  limits <- suppressMessages(confint(peer, "k"))
  expect_close(half_lives[c("conf.low", "conf.high")], outer(c(log(2), 10, 20), 1 / rev(limits)),
               1e-3)
})

test_that("long data take trials by row, beside a variable that has none", {
  data <- data.frame(time = 0:12, name = rep(c("P", "Q"), each = 13L), n = c(20:32, rep(NA, 13L)))
  share <- function(p) plogis(qlogis(p[[2L]]) + p[[1L]] * 0:12)
  truth <- share(c(0.5, 0.05))
  data$value <- with_seed(1L, c(rbinom(13L, 20:32, truth), rnorm(13L, truth^2, 0.05)))
  fit <- de_fit(de_model(d(P) ~ r * P * (1 - P), Q ~ P^2), data[26:1, ], long = by_name,
                noise = list(P = noise_binomial("n"), Q = noise_normal(sd = 0.05)))
  best <- likeliest(c(0.5, 0.05), function(p) {
    sum(dbinom(data$value[1:13], 20:32, share(p), TRUE),
        dnorm(data$value[14:26], share(p)^2, 0.05, TRUE))
  })
  expect_close(c(coef(fit), logLik(fit)), best[c("par", "value")], 1e-3)
  expect_close(de_derive(fit, middle = -qlogis(P) / r)$estimate,
               -qlogis(best$par[[2L]]) / best$par[[1L]], 1e-3)
  found <- predict(fit, data.frame(time = 6, n = 10000), interval = "prediction")
  band <- predict(fit, data.frame(time = 6), interval = "confidence")
  expect_close(found[c("P_lower", "P_upper")], band[c("P_lower", "P_upper")], 0.01)
  expect_error(update(fit, data = transform(data, n = replace(n, 13L, 1))), "row 13",
               class = "lagfit_error_data")
})

test_that("a formula of sd reads known values, in the fit and for a new unit", {
  data <- transform(assays, w = 1 / dose)
  fit <- fit_assays(data, c(A = "dose", "dose"), noise = noise_normal(sd = ~ a * sqrt(dose)))
  peer <- assays_nls(data)
  a <- sqrt(deviance(peer) / 40)
  expect_close(c(coef(fit), logLik(fit)), c(coef(peer), a, logLik(peer)), 1e-4)
  expect_close(predict(fit, data.frame(time = 1, dose = 4))$B_sd, 2 * a, 1e-4)
  expect_close(de_derive(fit, error = a * sqrt(dose))$estimate, a * sqrt(c(10, 20)), 1e-4)
  expect_error(fit_assays(noise = noise_normal(sd = ~ a * dose)), "known = \"dose\"",
               class = "lagfit_error_argument")
})

test_that("a population is fitted to long data with errors, a known value and an infusion", {
  local_textbook()
  drip <- data.frame(var = "B", time = 0, value = 20, method = "add", duration = 20)
  data <- assays[assays$dose == 10, ]
  members <- with(data, vapply(c(0.2, 0.6), function(k) chain_curve(name, 10, time, k, 0.1), s))
  infused <- (data$name == "B") * 10 * (1 - exp(-0.1 * data$time))
  data$value <- with_seed(1L, rnorm(20L, members %*% c(0.3, 0.7) + infused, data$s))
  fit <- de_aggregate(chain, data, list(k = point_masses(c(0.2, 0.6))), c(B = 0, q = 0.1), t0 = 0,
                      noise = noise_normal(sd = "s"), events = drip, known = c(A = "dose"),
                      long = by_name)
  peer <- lm(value ~ 0 + I(members[, 1L] - members[, 2L]), data, weights = w,
             offset = members[, 2L] + infused)
  expect_close(fitted(fit), fitted(peer), 1e-4)
  expect_close(de_derive(fit, slow = `k[1]`)[c("estimate", "std.error")],
               c(coef(peer), sqrt(summary(peer)$cov.unscaled)), 1e-3)
})

test_that("the STAT5 data fit with their errors and input, at deSolve's optimum", {
  local_textbook()
  data <- real_data("jakstat")
  model <- de_model(d(x1) ~ k2 * lag(x2, tau) - k1 * pEpoR * x1, d(x2) ~ k1 * pEpoR * x1 - k2 * x2,
                    tpSTAT ~ s1 * x2, tSTAT ~ s2 * (x1 + x2))
  fit <- de_fit(model, data, fixed = c(x1 = 1, x2 = 0), long = by_name, known = "pEpoR",
                noise = noise_normal(sd = "sigma"))
  input <- with(data[data$name == "pEpoR", ], approxfun(time, value, rule = 2L))
  data <- data[data$name != "pEpoR", ]
  deviates <- function(p) {
    path <- deSolve::dede(c(1, 0), 0:60, function(t, x, parms) {
      back <- if (t > p[["tau"]]) deSolve::lagvalue(t - p[["tau"]], 2L) else 0
      list(p[["k1"]] * input(t) * x[[1L]] * c(-1, 1) + p[["k2"]] * c(back, -x[[2L]]))
    }, NULL, rtol = 1e-9, atol = 1e-9)[data$time + 1L, ]
    mean <- ifelse(data$name == "tSTAT", p[["s2"]] * rowSums(path[, 2:3]), p[["s1"]] * path[, 3L])
    (data$value - mean) / data$sigma
  }
  here <- deviates(coef(fit))
  expect_close(logLik(fit), sum(dnorm(here, log = TRUE) - log(data$sigma)), 1e-5)
  slopes <- apply(diag(1e-4, 5L), 2L, function(h) (here - deviates(coef(fit) + h)) / 1e-4)
  errors <- sqrt(diag(solve(crossprod(slopes))))
  expect_close(sqrt(diag(vcov(fit))), errors, 0.01)
  expect_lt(max(abs(qr.solve(slopes, here)) / errors), 0.01)
})
