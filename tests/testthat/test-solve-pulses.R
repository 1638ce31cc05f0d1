# Each shape has its centre at `m` and the width `w`, and with them the area that is given.
pulse_shapes <- list(
  "exp(-((t - m) / w)^2)" = sqrt(pi),
  "exp(-(t * t - 2 * m * t + m^2) / w^2)" = sqrt(pi),
  "1 / cosh(min(abs(t - m) / w, 300))^2" = 2,
  "1 - tanh((t - m) / w)^2" = 2,
  "1 / (1 + ((t - m) / w)^8)" = pi / 4 / sin(pi / 8),
  "plogis((t - m) / w + 2) - plogis((t - m) / w - 2)" = 4,
  "(tanh((t - m) / w + 1) - tanh((t - m) / w - 1)) / 2" = 2,
  "0.1 / (1 + exp(min((m - t) / w, 500))) - 0.1 / (1 + exp(min((m - t) / w + 40, 500)))" = 4,
  "lag(exp(-((t + 3 - m) / w)^2), 3)" = sqrt(pi)
)

test_that("a smooth pulse is found wherever it lies, however narrow", {
  withr::local_seed(1)
  for (shape in names(pulse_shapes)) {
    model <- de_model(list(str2lang(paste("d(y) ~ 1 + cos(t / 50) +", shape))))
    for (method in c("auto", "stiff")) {
      for (i in 1:4) {
        p <- c(y = 0, m = stats::runif(1L, 20, 80), w = 10^stats::runif(1L, -2.5, -0.5))
        area <- solve_to(model, 100, p, solver = method) - 100 - 50 * sin(2)
        expect_close(area, pulse_shapes[[shape]] * p[["w"]], 1e-3, label = shape)
      }
    }
  }
})

test_that("every pulse of a periodic train is found", {
  train <- de_model(d(y) ~ exp(k * (cos(t) - 1)))
  expect_close(solve_to(train, 20 * pi, c(y = 0, k = 5000)),
               20 * pi * besselI(5000, 0, expon.scaled = TRUE), 1e-6)
  power <- de_model(d(y) ~ sin(t)^2000)
  expect_close(solve_to(power, 10 * pi, c(y = 0)), 10 * beta(1000.5, 0.5), 1e-6)
  daily <- de_model(d(y) ~ exp(-((t %% 24 - 7) / 0.01)^2))
  expect_close(solve_to(daily, 240, c(y = 0)), 0.1 * sqrt(pi), 1e-6)
})

test_that("a pulse has its sensitivities, and is seen by every member of an ensemble", {
  model <- de_model(d(y) ~ a * exp(-((t - m) / w)^2) - 0.01 * y)
  exact <- function(a, m) a * 0.05 * sqrt(pi) * exp(-0.01 * (100 - m) + (0.01 * 0.05 / 2)^2)
  p <- list(y = 0, a = 1, m = 43, w = 0.05)
  found <- de_sensitivity(model, c(0, 100), p)
  expect_close(found$sensitivity[found$time == 100 & found$parameter == "m"],
               0.01 * exact(1, 43), 1e-4)
  centres <- c(13, 43, 77)
  averaged <- function(...) de_solve(model, c(0, 100), utils::modifyList(p, list(...)))$y[[2L]]
  expect_close(averaged(m = point_masses(centres)), mean(exact(1, centres)), 1e-6)
  expect_close(averaged(a = point_masses(1:3)), exact(2, 43), 1e-6)
})

test_that("formulas that cancel, and so might hide a pulse, cost few steps", {
  steps <- function(rate) {
    count_steps(de_model(list(str2lang(paste("d(y) ~ -y +", rate)))), c(0, 50), c(y = 1))[[1L]]
  }
  expect_lt(steps("sin(t)^2 + cos(t)^2 - 1"), 10 * steps("0"))
  expect_lt(steps("exp(-t / 9) - exp(-t / 9.001)"), 2 * steps("0"))
})
