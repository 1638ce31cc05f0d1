guts <- function(data, model = stochastic_death, ...) {
  de_fit(model, data, unit = "replicate", known = "conc", observe = c(S = "Nsurv"),
         fixed = c(D = 0), noise = "survival", ...)
}
stochastic_death <- de_model(d(D) ~ kd * (conc - D), d(S) ~ -(b * max(0, D - z) + hb) * S)

# Simulated cohorts of 60, whose hazard is 0.05 + 0.1 * dose.
cohorts <- with_seed(1L, do.call(rbind, lapply(0:5, function(dose) {
  step <- function(left, day) rbinom(1L, left, exp(-0.05 - 0.1 * dose))
  data.frame(dose, time = 0:6, S = Reduce(step, 1:6, 60, accumulate = TRUE))
})))
hazard <- de_model(d(S) ~ -(a + b * dose) * S)
fit_cohorts <- function(data = cohorts, ...) {
  de_fit(hazard, data, unit = "dose", known = "dose", noise = "survival", ...)
}

# Simulated samples of a cohort that passes through three stages.
stages <- de_model(d(egg) ~ -a * egg, d(larva) ~ a * egg - b * larva, d(pupa) ~ b * larva)
stage_shares <- function(a, b, time) {
  larva <- a / (a - b) * (exp(-b * time) - exp(-a * time))
  cbind(egg = exp(-a * time), larva, pupa = 1 - exp(-a * time) - larva)
}
samples <- with_seed(2L, data.frame(time = rep(1:8, 2L), t(apply(
  stage_shares(0.6, 0.25, rep(1:8, 2L)), 1L, function(p) rmultinom(1L, sample(30:60, 1L), p)[, 1L]
))))
fit_stages <- function(data = samples, model = stages, noise = "multinomial", ...) {
  de_fit(model, data, fixed = c(egg = 7, larva = 0, pupa = 0), t0 = 0, noise = noise, ...)
}

test_that("real survivors, stages and feeding trials reach their references with no start", {
  death <- guts(real_data("propiconazole"))
  expect_log_lik(death, -35.07427)
  expect_close(coef(death), c(2.15941, 0.131783, 17.0549, 0.027548), 1e-3)
  lc50 <- de_derive(death, solve_for(conc, at(S, 4) == 0.5, 1, 100), params = list(hb = 0))
  expect_close(lc50$estimate, 19.1482, 1e-4)
  tolerance <- de_model(d(D) ~ kd * (conc - D), S ~ exp(-hb * t) / (1 + (running_max(D) / m)^beta))
  expect_log_lik(guts(real_data("propiconazole"), tolerance), -38.99123)
  expect_log_lik(suppressWarnings(guts(real_data("propiconazole_pulse"))), -64.5449, 0.01)
  past <- sprintf("pgamma(t, %s, rate)", Reduce(function(a, b) paste(a, "+", b), paste0("s", 1:6),
                                                accumulate = TRUE))
  instars <- de_model(lapply(sprintf("stage%d ~ %s - %s", 1:7, c(1, past), c(past, 0)), as.formula))
  expect_log_lik(de_fit(instars, real_data("budworm"), time = "ddeg", noise = "multinomial"),
                 -52.95232)
  feeding <- de_fit(
    de_model(d(N) ~ -a * N / (1 + a * h * N), initial(N) ~ density, eaten ~ 1 - N / density),
    transform(subset(real_data("gammarus"), spp == "G.pulex"), time = 40 / 24), unit = "density",
    known = "density", t0 = 0, noise = noise_betabinomial("density")
  )
  expect_log_lik(feeding, -216.02816)
  expect_close(c(coef(feeding), feeding$estimate$shape), c(1.78697, 0.159166, 3.19933), 1e-3)
  expect_identical(plot(feeding)$labels[c("x", "y")], list(x = "density", y = "eaten"))
})

test_that("survivors are the binomial regression of each count on the one before", {
  local_textbook()
  steps <- transform(cohorts, before = c(NA, head(S, -1L)))[cohorts$time > 0, ]
  peer <- glm(cbind(S, before - S) ~ dose, binomial("log"), steps, start = c(-0.05, -0.1))
  fit <- fit_cohorts()
  expect_log_lik(fit, peer, 1e-4)
  expect_close(c(coef(fit), vcov(fit)), c(-coef(peer), vcov(peer)), 1e-3)
  expect_close(c(df.residual(fit), deviance(fit)), c(df.residual(peer), deviance(peer)), 1e-4)
  expect_close(residuals(fit, "pearson")[cohorts$time > 0], residuals(peer, "pearson"), 1e-3, 1)
  expect_close(fitted(fit), exp(-(coef(fit)[[1L]] + coef(fit)[[2L]] * cohorts$dose) * cohorts$time),
               1e-5)
})

test_that("simulated survivors never rise, and vary as a cohort does", {
  fit <- fit_cohorts()
  sets <- as.matrix(simulate(fit, 2000L, seed = 1L))
  futures <- 60 * matrix(simulate(fit, 2000L, 1L, uncertainty = FALSE)$S, nrow(cohorts))
  chance <- fitted(fit)[19:20]
  for (counts in list(sets, futures)) {
    expect_true(all(diff(counts)[cohorts$time[-1L] > 0, ] < 1e-9))
    expect_close(cov(t(counts[19:20, ])),
                 60 * outer(chance, chance, pmin) * (1 - outer(chance, chance, pmax)), 0.12)
  }
  width <- function(size) {
    band <- predict(fit, data.frame(dose = 2.5, S = size), times = 3, interval = "prediction")
    band$S_upper - band$S_lower
  }
  expect_gt(width(10), 2 * width(1000))
})

test_that("what cannot be survivors is refused, and survivors under binomial noise are noticed", {
  expect_refusal(fit_cohorts(transform(cohorts, S = 61 - S)), "data", "still alive")
  expect_refusal(fit_cohorts(rbind(cohorts, cohorts)), "data", "repeats a time")
  expect_refusal(fit_cohorts(subset(cohorts, time > 0), t0 = 0), "data", "a row at its start")
  expect_refusal(fit_cohorts(process = "additive"), "method", "survival")
  expect_refusal(fit_cohorts(method = profiling(weight = 10)), "method", "survival")
  expect_refusal(de_fit(de_model(d(H) ~ a, S ~ exp(-H)), cohorts, unit = "dose",
                        noise = "survival"),
                 "value", "`H = 0`")
  binomial <- function(data) {
    with_warnings(de_fit(hazard, data, fixed = c(S = 1), unit = "dose", known = "dose",
                         noise = noise_binomial(60)))
  }
  long <- data.frame(dose = rep(0:1, each = 31L), time = 0:30 / 5)
  long$S <- with_seed(1L, c(replicate(2L, colSums(outer(rexp(60L, 0.1), 0:30 / 5, `>`)))))
  expect_match(binomial(long)$warnings[["survivors"]], "noise_survival")
  long$S <- with_seed(1L, rbinom(62L, 60L, exp(-0.1 * long$time)))
  expect_false("survivors" %in% names(binomial(long)$warnings))
})

test_that("counts by class have the multinomial likelihood, whatever the model's total", {
  local_textbook()
  counts <- as.matrix(samples[-1L])
  loss <- function(p) {
    shares <- stage_shares(p[[1L]], p[[2L]], samples$time)
    -sum(vapply(1:16, function(i) dmultinom(counts[i, ], prob = shares[i, ], log = TRUE), 1))
  }
  peer <- optim(c(0.6, 0.25), loss, hessian = TRUE, control = list(reltol = 1e-14))
  fit <- fit_stages()
  expect_log_lik(fit, -peer$value, 1e-5)
  expect_close(coef(fit), peer$par, 1e-4)
  expect_close(diag(vcov(fit)), diag(solve(peer$hessian)), 0.1)
  expect_identical(df.residual(fit), 30)
  expect_same(predict(fit, times = 3)[c("egg", "egg_share")], c(7, 1) * exp(-3 * coef(fit)[[1L]]))
  expect_log_lik(fit_stages(rbind(samples, c(9, 0, 0, 0))), fit)
  expect_lt(abs(logLik(fit, newdata = samples) - logLik(fit)), 1e-5)
  long <- data.frame(time = samples$time, name = rep(colnames(counts), each = 16L), n = c(counts))
  expect_log_lik(fit_stages(long, long = c(variable = "name", value = "n")), fit)
  named <- de_model(stages$equations, young ~ egg + larva, old ~ 7 - young)
  pooled <- fit_stages(with(samples, data.frame(time, young = egg + larva, old = pupa)), named)
  expect_same(sum(predict(pooled, times = 4)[c("young", "old")]), 1)
})

test_that("simulated classes keep each sample's total, and join other families", {
  fit <- fit_stages()
  sets <- simulate(fit, 400L, seed = 1L, format = "data")
  expect_identical(unique(lapply(sets, function(set) rowSums(set[-1L]))),
                   list(rowSums(samples[-1L])))
  expect_close(rowMeans(vapply(sets, `[[`, samples$time + 0, "larva")),
               fitted(fit)[17:32] * rowSums(samples[-1L]), 0.06)
  futures <- simulate(fit, 20L, 1L, times = c(2, 12))
  expect_same(futures$egg_share + futures$larva_share + futures$pupa_share, rep(1, 40L))
  weighed <-
    fit_stages(transform(samples, mass = 3 + sin(1:16)), de_model(stages$equations, mass ~ m),
                        list(noise_multinomial(c("egg", "larva", "pupa")), mass = "normal"))
  expect_same(coef(weighed)[1:2], coef(fit))
  expect_refusal(fit_stages(within(samples, egg[3L] <- NA)), "data", "every class")
  expect_refusal(fit_stages(samples[1:2]), "argument", "other classes")
})

test_that("the beta-binomial has its density, distribution and information", {
  density <- function(y, n, p, theta) {
    exp(lchoose(n, y) +
          lbeta(y + p * theta, n - y + (1 - p) * theta) - lbeta(p * theta, (1 - p) * theta))
  }
  local_textbook()
  for (n in c(12, 150, 3000)) {
    data <- with_seed(1L, data.frame(time = 1:60, y = rbinom(60L, n, rbeta(60L, 1.5, 4.5))))
    fit <- de_fit(de_model(y ~ p), data, noise = noise_betabinomial(n))
    peer <- optim(c(0.25, 6), function(x) -sum(log(density(data$y, n, x[[1L]], x[[2L]]))),
                  control = list(reltol = 1e-14, parscale = c(0.25, 6)))
    expect_log_lik(fit, -peer$value, 1e-4)
    at <- function(by) density(0:n, n, peer$par[[1L]] + by, peer$par[[2L]])
    expect_close(1 / c(vcov(fit)), 60 * sum(((at(1e-6) - at(-1e-6)) / 2e-6)^2 / at(0)), 0.02)
    below <- cumsum(at(0))
    counts <- round(n * c(0.1, 0.3, 0.5))
    expect_close(betabinomial_cdf(counts, peer$par[[1L]], n, peer$par[[2L]]), below[counts + 1],
                 0.005)
    expect_close(betabinomial_quantile(c(0.3, 0.9), peer$par[[1L]], n, peer$par[[2L]]),
                 findInterval(c(0.3, 0.9), below), 0.005)
  }
  expect_lt(anova(update(fit, noise = noise_binomial(3000)), fit)$p.value[[2L]], 1e-10)
  expect_refusal(de_fit(de_model(y ~ p), data.frame(time = 1:6, y = 0:1),
                        noise = noise_betabinomial(1)),
                 "data", "Single trials")
})

test_that("survival must start at one, and a cohort's size is no observation", {
  later <- transform(subset(cohorts, dose == 1), time = time + 100)
  expect_refusal(de_fit(de_model(S ~ exp(-h * t)), later, noise = "survival"), "value",
                 "must be one at the start")
  expect_refusal(fit_cohorts(fixed = c(S = 20)), "value", "not for the number")
  fit <- fit_cohorts()
  expect_equal(nobs(fit), df.residual(fit) + 2)
  expect_identical(min(de_validate(fit, folds = 2L)$time), 1L)
})

test_that("survivors are forecast from those alive at the origin", {
  data <- transform(cohorts, S = ifelse(dose == 5 & time >= 3, 0, S))
  checked <- de_validate(fit_cohorts(data, control = de_control(robust = FALSE)), origins = 4)
  expect_false(5 %in% checked$dose)
  trained <- coef(fit_cohorts(subset(data, time <= 4)))
  alive <- subset(data, time == 4)$S[checked$dose + 1L]
  chance <- exp(-(trained[["a"]] + trained[["b"]] * checked$dose) * (checked$time - 4))
  expect_close(checked$predicted, alive * chance / 60, 1e-3)
  expect_true(all(checked$upper <= alive / 60))
  exact <- dbinom(round(60 * checked$observed), alive, chance, log = TRUE)
  expect_lt(abs(mean(checked$log_score - exact)), 0.15)
})

test_that("a ridge that the search took for an optimum is found", {
  expect_warning(guts(real_data("chlordan")), class = "lagfit_warning_one_sided")
})
