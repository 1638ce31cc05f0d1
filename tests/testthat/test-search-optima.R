test_that("of two mirror images the one nearer to the start is reported, and the other warned of", {
  for (subject in c(1:8, 10:12)) {
    data <- Theoph[Theoph$Subject == subject, ]
    peer <- coef(nls(conc ~ oral_curve(Time, Dose, ka, ke, v), data,
                     c(ka = 1.5, ke = 0.1, v = 0.5)))
    mirror <- c(ka = peer[["ke"]], ke = peer[["ka"]], v = peer[["v"]] * peer[["ke"]] / peer[["ka"]])
    cases <- list(list(NULL, peer, mirror), list(c(ka = 1, ke = 0.1, v = 0.5), peer, mirror),
                  list(c(ka = 0.1, ke = 1, v = 0.05), mirror, peer))
    for (case in cases) {
      found <- fit_subject(subject, case[[1L]])
      expect_close(coef(found$value)[names(peer)], case[[2L]], 1e-3)
      expect_close(found$value$rivals[1L, names(peer)], case[[3L]], 1e-3)
      expect_match(found$warnings[["rivals"]], "about as well")
    }
  }
})

test_that("a mirror image is warned of beside a one-sided parameter", {
  found <- fit_subject(9L)
  expect_setequal(names(found$warnings), c("one_sided", "rivals"))
  expect_close(coef(found$value)[c("ka", "ke", "v")], c(8.8657, 0.086632, 0.37731), 1e-3)
})

test_that("few points do not hide a local optimum", {
  data <- data.frame(time = c(0, 3, 7, 14, 30, 62, 90, 118))
  curve <- function(t, p0, k1, k2, tb) p0 * exp(-k1 * pmin(t, tb) - k2 * pmax(t - tb, 0))
  model <- de_model(d(P) ~ -ifelse(t <= tb, k1, k2) * P)
  for (seed in 1:10) {
    data$P <- curve(data$time, 100, 0.017, 0.054, 11) + withr::with_seed(seed, rnorm(8L))
    profile <- vapply(seq(0.5, 60, 0.5), function(tb) {
      squares <- function(x) sum((curve(data$time, x[[1L]], x[[2L]], x[[3L]], tb) - data$P)^2)
      optim(c(100, 0.02, 0.05), squares, control = list(parscale = c(10, 0.01, 0.01)))$value
    }, 1)
    for (start in list(NULL, c(k1 = 0.1, k2 = 0.01, tb = 5))) {
      expect_lt(deviance(suppressWarnings(de_fit(model, data, start))), min(profile) * 1.001)
    }
  }
})

test_that("a negative value is found where it is clearly likelier", {
  model <- de_model(d(X) ~ -k * X + b * (sin(t - tau) + 0.2 * sin(2 * (t - tau))))
  truth <- c(k = 1, b = -1, tau = 1)
  exact <- de_solve(model, seq(0, 50, 0.25), c(truth, X = 0))
  for (seed in 1:4) {
    noise <- withr::with_seed(seed, stats::filter(rnorm(201L, 0, 0.2), 0.4, "recursive"))
    fit <- function(...) {
      suppressWarnings(de_fit(model, transform(exact, X = X + c(noise)), ..., fixed = c(X = 0)))
    }
    best <- logLik(fit(truth, method = trajectory(rescue = FALSE)))
    for (start in list(NULL, c(b = 0.5, tau = 7))) expect_gt(logLik(fit(start)), best - 0.01)
  }
})

test_that("values stay positive where that fits as well", {
  curve <- deriv(~ -log(exp(-r * time) / n0 + (1 - exp(-r * time)) * crowding),
                 c("n0", "r", "crowding"), c("time", "n0", "r", "crowding"))
  for (seed in 1:12) {
    data <- with_noise(data.frame(time = 0:15, N = 2 * exp(0.2 * 0:15)), 0.1, seed)
    found <- with_warnings(de_fit(logistic_model(), data, noise = "lognormal"))
    time <- data$time
    bend <- nls(log(N) ~ curve(time, n0, r, crowding), data, c(n0 = 2, r = 0.2, crowding = 0))
    gain <- logLik(bend) - logLik(lm(log(N) ~ time, data))
    if (coef(bend)[["crowding"]] < 0 && gain < 1.9) {
      expect_true(all(coef(found$value) > 0))
      expect_match(found$warnings[["one_sided"]], "`K` a lower bound only")
    } else {
      expect_gt(logLik(found$value), logLik(bend) - sum(log(data$N)) - 0.01)
    }
  }
})

test_that("cycles of a hidden predator are found, and only its scale is left open", {
  for (seed in 1:4) {
    best <- prey_call(seed, prey_truth, method = trajectory(rescue = FALSE))$value
    for (start in list(NULL, prey_truth)) {
      found <- prey_call(seed, start)
      expect_lt(deviance(found$value), deviance(best) * 1.001)
      expect_match(found$warnings[["identifiability"]], "only `b * pred`", fixed = TRUE)
    }
  }
})

test_that("parameters that ran off together are not blamed on the data", {
  chick <- as.data.frame(ChickWeight)[ChickWeight$Chick == 19, ]
  for (start in list(NULL, c(r = 0.2, K = 100), c(r = 0.05, K = 900), c(r = 1e-9, K = -1e-6))) {
    expect_false("identifiability" %in% names(with_warnings(fit_chicks(chick, start))$warnings))
  }
})

test_that("only the parameter that the likelihood leaves open is called unbounded", {
  local_textbook()
  long <- real_data("jakstat")
  input <- long[long$name == "pEpoR", ]
  data <- reshape(long[long$name != "pEpoR", 1:3], direction = "wide", idvar = "time",
                  timevar = "name")
  names(data) <- sub("value.", "", names(data), fixed = TRUE)
  model <- de_model(d(x1) ~ -k1 * x1 * Epo + 2 * k3 * lag(x3, tau),
                    d(x2) ~ k1 * x1 * Epo - k2 * x2^2, d(x3) ~ -k3 * x3 + 0.5 * k2 * x2^2,
                    tpSTAT ~ s1 * (x2 + 2 * x3), tSTAT ~ s2 * (x1 + x2 + 2 * x3))
  known <- list(x1 = 1, x2 = 0, x3 = 0, Epo = time_spline(input$time, input$value))
  found <- with_warnings(de_fit(model, data, fixed = known))
  expect_close(c(logLik(found$value)), 47.43, 1e-3)
  expect_match(found$warnings[["one_sided"]], "^The data give `k2` a lower bound only: [0-9.]+ at")
  expect_no_match(found$warnings[["one_sided"]], "tau|k3|k1")
})

test_that("an interval that crosses zero comes with the way to one that does not", {
  fit <- fit_growth(growth_data(3), noise = noise_lognormal(), method = "profiling")
  expect_lt(confint(fit, "r")[[1L]], 0)
  advice <- 'confint(update(fit, lower = c(r = 0)), method = "profile")'
  expect_match(subset(de_diagnose(fit), check == "sign")$advice, advice, fixed = TRUE)
  expect_output(print(summary(fit)), "reaches below zero")
  expect_gte(eval(str2lang(advice))["r", 1L], 0)
})

test_that("a value that has turned negative is noted, with the bound that prevents it", {
  data <- with_noise(data.frame(time = 0:12, N = sigmoid(0:12, 45, 0.02, -30)), 0.01)
  fit <- de_fit(logistic_model(), data, c(r = 0.02, K = -30))
  expect_null(fit$findings$sign)
  falling <- fit_growth(transform(growth_data(), N = rev(N)))
  expect_match(falling$findings$sign$message, "`r` has come out negative")
  expect_match(falling$findings$sign$advice, "lower = c(r = 0)", fixed = TRUE)
})

test_that("an optimum beyond a pole is reported only if no positive one describes the data", {
  heights <- data.frame(time = women$height, N = women$weight)
  peer <- nls(N ~ k + (n0 - k) * exp(-r * (time - 58)), heights, c(r = -0.05, k = 60, n0 = 115))
  expect_same(coef(expect_no_warning(de_fit(de_model(d(N) ~ r * (K - N)), heights))), coef(peer))
  people <- data.frame(time = c(time(austres)) - 1971.25, N = c(austres))
  peer <- nls(N ~ sigmoid(time, n0, r, k), people, c(r = 0.003, k = -5000, n0 = 13000))
  found <- with_warnings(de_fit(logistic_model(), people))
  expect_gt(min(coef(found$value)), 0)
  expect_close(found$value$rivals[1L, ], coef(peer), 0.01)
  expect_match(found$warnings[["rivals"]], "another sign")
  for (asked in list(list(start = c(K = -4000, r = 0.003)), list(lower = c(K = -1e5)))) {
    expect_same(deviance(do.call(de_fit, c(list(logistic_model(), people), asked))), deviance(peer))
  }
})

test_that("an exchange of like terms is no rival, and is named as the start has it", {
  model <- de_model(d(N) ~ r * N * (N / A - 1) * (1 - N / K))
  data <- de_solve(model, 0:60 / 2, c(r = 0.1, A = 20, K = 100, N = 24))
  data$N <- data$N + withr::with_seed(1L, rnorm(61L))
  fit <- expect_no_warning(de_fit(model, data, c(r = 0.1, A = 20, K = 100)))
  expect_close(coef(fit)[c("A", "K")], c(20, 100), 0.1)
  pools <- de_model(d(A) ~ -a * A, d(B) ~ -b * B, y ~ A + B)
  data <- with_noise(exact_data(pools, 0:20, c(a = 1, b = 0.1, A = 60, B = 40), "y"), 0.02)
  expect_null(de_fit(pools, data, noise = "lognormal")$rivals)
})

test_that("a phase is reported nearest to its start or to zero, with a positive amplitude", {
  model <- de_model(d(X) ~ m * (1 + a * cos(2 * pi * (t - peak) / 12)) - k * X)
  truth <- c(m = 5, a = 0.4, peak = 9, k = 0.5)
  data <- with_noise(de_solve(model, 0:24, c(truth, X = 10)), 0.03)
  for (start in list(NULL, c(peak = 30), c(peak = 3), c(peak = -40, a = 0.2))) {
    fit <- expect_no_warning(de_fit(model, data, start, noise = "lognormal"))
    expect_lte(abs(coef(fit)[["peak"]] - c(start, peak = 0)[["peak"]]), 6)
    expect_close(c(coef(fit)[["a"]], coef(fit)[["peak"]] %% 12), c(0.4, 9), 0.1)
  }
})

test_that("a logarithm or a logit may be negative with no note", {
  model <- de_model(d(N) ~ exp(growth) * N, P ~ plogis(share) * N)
  data <- with_noise(de_solve(model, 0:10, c(growth = -1, share = -0.5, N = 3)), 0.05)
  fit <- de_fit(model, data, noise = "lognormal")
  expect_close(coef(fit)[c("growth", "share")], c(-1, -0.5), 0.3)
  expect_null(fit$findings$sign)
})

test_that("a value that runs away behind a link or effects is found", {
  exact <- c(sigmoid(0:12, 2, 0.6, 60), 2 * exp(0.6 * (0:12)^1.02))
  data <- with_noise(data.frame(time = 0:12, N = exact), 0.05)
  data$id <- gl(2L, 13L)
  for (effects in c(log(K) ~ id, K ~ id)) {
    found <- with_warnings(de_fit(logistic_model(), data, unit = "id", noise = "lognormal",
                                  effects = effects))
    expect_match(found$warnings[["one_sided"]], "`K.(Intercept)` a lower bound only", fixed = TRUE)
    expect_lt(max(coef(found$value, by = "unit")$K), 1e15)
  }
})

test_that("a start that is censored in every unit is bounded above only, and is no poor fit", {
  model <- de_model(d(U) ~ -b * U * V, d(I) ~ b * U * V - 2 * I, d(V) ~ p * I - 5 * V,
                    initial(V) ~ first)
  known <- c(U = 1, I = 0, p = 1e4)
  exact <- exact_data(model, 0:10, c(known, b = 0.02, first = 1e-3), "V")
  data <- with_noise(rbind(exact, exact), 0.5)
  found <- with_warnings(de_fit(model, data, c(b = 0.02, first = 1e-3), known,
                                noise = noise_lognormal(limit = 3)))
  expect_match(found$warnings[["one_sided"]], "`first` an upper bound only")
  expect_false("poor_fit" %in% names(found$warnings))
})

test_that("many units are searched on a sample, which finds what a search of all would", {
  data <- merge(data.frame(id = 1:120, rare = 1:120 == 77L), data.frame(time = c(1, 2, 4, 8, 16)))
  data$conc <- with_seed(1L, rnorm(600L, oral_curve(data$time, 10, 1.2, 0.1, 1 + data$rare), 0.2))
  peer <- nls(conc ~ oral_curve(time, 10, ka, ke, v + more * rare), data,
              c(ka = 1, ke = 0.1, v = 1, more = 1))
  found <- with_warnings(de_fit(de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / v - ke * conc), data,
                                fixed = c(A = 10, conc = 0), t0 = 0, unit = "id",
                                effects = v ~ rare))
  expect_same(deviance(found$value), deviance(peer))
  expect_close(found$value$rivals[1L, c("ka", "ke")], coef(found$value)[c("ke", "ka")], 0.01)
})

test_that("a fit that crawls along a narrow valley is not called converged", {
  miles <- data.frame(time = 1937:1960, N = c(airmiles))
  best <- deviance(nls(N ~ SSgompertz(time - 1937, top, b, c), miles))
  fit <- suppressWarnings(de_fit(de_model(d(N) ~ a * exp(-b * t) * N), miles))
  expect_true(!fit$converged || deviance(fit) < 1.001 * best)
})

test_that("a long record of forced cycles is followed from its beginning", {
  folder <- Sys.getenv("LAGFIT_REFERENCE_DATA")
  skip_if(!nzchar(folder), "LAGFIT_REFERENCE_DATA is not set")
  rows <- utils::read.csv(file.path(folder, "london_measles.csv"))
  data <- data.frame(time = 1944 + seq_len(nrow(rows)) / 26, births = 26 * rows$B,
                     cases = rows$London)
  model <- de_model(
    d(S) ~ births - infections, d(E) ~ infections - 365 / 8 * E, d(I) ~ 365 / 8 * E - 73 * I,
    initial(E) ~ 8 / 5 * I, cases ~ rho * increment(365 / 8 * E),
    infections ~ 73 * R0 * (1 + b1 * cos(2 * pi * t) + b2 * sin(2 * pi * t)) * S * I / 3.3e6
  )
  fit <- suppressWarnings(de_fit(model, subset(data, time > 1950 & time <= 1958), t0 = 1950,
                                 known = "births", noise = "negbin"))
  # The best of 60 starts of nls.lm on deSolve's solution.
  expect_log_lik(fit, -1459.1078, 0.01)
})

test_that("a start says which mirror image carries the random effects", {
  model <- de_model(d(A) ~ -ka * A, d(conc) ~ (ka * A - CL * conc) / V)
  fit <- function(...) {
    suppressWarnings(de_fit(
      model, Theoph, ..., time = "Time", unit = "Subject", fixed = c(conc = 0),
      known = c(A = "Dose"),
      effects = list(log(ka) ~ (1 | Subject), log(CL) ~ (1 | Subject), log(V) ~ (1 | Subject))
    ))
  }
  expect_log_lik(fit(start = c(ka = 1, CL = 0.05, V = 0.5)), -179.950, 0.01)
  expect_gt(logLik(fit()), -179)
})

test_that("a profile that jumps has its limit at the jump", {
  data <- data.frame(time = c(3, 6, 9, 12, 24, 36, 48),
                     conc = c(10.9, 11.2, 10.3, 10.4, 8.5, 7.4, 6.1))
  model <- de_model(conc ~ ifelse(t > L, A * exp(-k * t) * (1 - exp(-ka * (t - L))), 0), d(z) ~ 0)
  fit <- suppressWarnings(de_fit(model, data, c(A = 12, k = 0.01, ka = 1, L = 0.5), c(z = 0),
                                 t0 = 0, lower = c(L = 0), control = de_control(restarts = 0)))
  expect_close(confint(fit, "L", method = "profile")[[2L]], 3, 0.01)
})

test_that("a value is not shifted by a period that holds only at some times or in some units", {
  onset <- de_model(d(X) ~ a + b * (t > on) * sin(2 * pi * (t - on) / 24) - k * X)
  data <- with_noise(de_solve(onset, 0:120, c(a = 5, b = 3, on = 40, k = 0.5, X = 10)), 0.03)
  for (start in list(NULL, c(a = 5, b = 3, on = 25, k = 0.5))) {
    expect_close(coef(de_fit(onset, data, start, noise = "lognormal"))[["on"]], 40, 0.02)
  }
  wave <- de_model(d(X) ~ a + b * cos(2 * pi * (t - phi) / P) - k * X)
  truth <- c(a = 5, b = 3, phi = 9, k = 0.5)
  data <- do.call(rbind, lapply(c(12, 24, 30), function(period) {
    exact <- de_solve(wave, 0:60, c(truth, X = 10, P = period))
    cbind(with_noise(exact, 0.03, period), id = period, P = period)
  }))
  fit <- de_fit(wave, data, unit = "id", known = "P", noise = "lognormal")
  expect_close(coef(fit)[names(truth)], truth, 0.1)
})

test_that("values that reach zero together cross it, so a decline is found", {
  time <- 0:40 / 2
  for (sigma in c(1, 4)) {
    for (seed in 1:4) {
      data <- data.frame(time, N = with_seed(seed, rnorm(41L, sigmoid(time, 60, -0.2, 100), sigma)))
      peer <- nls(N ~ sigmoid(time, n0, r, k), data, c(r = -0.2, k = 100, n0 = 60))
      for (start in list(NULL, c(r = 0.2, K = 100))) {
        expect_same(deviance(de_fit(logistic_model(), data, start)), deviance(peer))
      }
    }
  }
})

test_that("a value that runs away behind a link in the equations is found", {
  data <- with_noise(data.frame(time = 0:10, N = 2 * exp(0.3 * 0:10 + 0.002 * (0:10)^2)), 0.05)
  rates <- c(d(N) ~ r * N * (1 - N / exp(top)), d(N) ~ r * N * (1 - N / exp(top / 2)),
             d(N) ~ r * N * (1 - N * plogis(-top)))
  for (rate in rates) {
    found <- with_warnings(de_fit(de_model(rate), data, noise = "lognormal"))
    expect_match(found$warnings[["one_sided"]], "`top` a lower bound only")
    expect_false(found$value$converged)
  }
})

test_that("many units are fitted though some start from an observation below zero", {
  data <- expand.grid(time = 0:9, id = 1:600)
  data$y <- 100 / (1 + 19 * exp(-0.5 * data$time)) + with_seed(1L, rnorm(nrow(data), 0, 3))
  fit <- de_fit(de_model(d(y) ~ r * y * (1 - y / K)), data, unit = "id")
  expect_close(coef(fit), c(0.5, 100), 0.02)
})

test_that("an update goes on from the fit, though its own start has no solution", {
  data <- data.frame(time = 0:12, y = c(-20, 540 / (1 + 200 * exp(-0.76 * 1:12)) + c(9, -9)))
  fit <- de_fit(de_model(d(y) ~ r * y * (1 - y / K)), data, c(r = 0.76, K = 540))
  expect_close(coef(update(fit, control = de_control(restarts = 0))), coef(fit), 1e-3)
})

test_that("a start at a poor optimum does not end a dear search", {
  pulses <- de_model(d(x) ~ 5 * exp(-(t - 20)^2 / 4) + 7 * exp(-(t - 70)^2 / 4) - 0.3 * x)
  data <- merge(de_solve(pulses, 0:400 / 4, c(x = 0)), data.frame(id = 1:12))
  data$x <- data$x + with_seed(1L, rnorm(nrow(data), 0, 0.5))
  fit <- suppressWarnings(de_fit(de_model(d(x) ~ A * exp(-(t - mu)^2 / w^2) - k * x), data,
                                 c(A = 5, mu = 20, w = 2, k = 0.3), fixed = c(x = 0), unit = "id"))
  expect_equal(coef(fit)[["mu"]], 70, tolerance = 0.01)
})

test_that("a long record's beginning does not decide what only its end can tell", {
  days <- -50:1250
  weather <- with_seed(2L, 0.3 * as.numeric(arima.sim(list(ar = 0.9), length(days))))
  u <- time_spline(days, sin(2 * pi * days / 20) + weather * (days > 450))
  model <- de_model(d(x) ~ b * lag(u, tau) - k * lag(x, 1))
  data <- de_solve(model, 0:1250, list(x = 0, b = 1, tau = 27, k = 0.3, u = u))[c("time", "x")]
  data$x <- data$x + with_seed(2L, rnorm(nrow(data), 0, 0.2))
  fit <- de_fit(model, data, c(b = 1, tau = 10, k = 0.2), fixed = list(u = u))
  expect_equal(coef(fit)[["tau"]], 27, tolerance = 0.01)
})
