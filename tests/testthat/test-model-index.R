test_that("an epidemic by age is that of deSolve, written with a matrix", {
  rates <- function(t, y, p) {
    infections <- 0.12 * drop(aged_known$C %*% (y[4:6] / aged_known$N)) * y[1:3]
    list(c(-infections, infections - 0.2 * y[4:6]))
  }
  wanted <-
    deSolve::ode(c(aged_known$S, 5, 5, 5), 0:14 * 7, rates, NULL, rtol = 1e-10, atol = 1e-10)
  found <- solve_aged()
  expect_named(found,
               c("time", sprintf("%s[%s]", rep(c("S", "I", "force", "cases"), each = 3L), ages)))
  expect_equal(as.matrix(found[1:7]), wanted[, ], tolerance = 1e-5, ignore_attr = TRUE)
  expect_equal(found$`cases[old]`[-1L], -diff(wanted[, 4L]), tolerance = 1e-5)
})

test_that("a chain with its own first stage takes a gamma time, in any order of equations", {
  equations <-
    list(d(L[1]) ~ -g * L[1], d(L[i]) ~ g * (L[i - 1] - L[i]), left ~ sum(L[i], over = i))
  for (turn in list(1:3, 3:1)) {
    model <- de_model(equations[turn], index = list(i = 1:12))
    expect_identical(model$states, sprintf("L[%d]", 1:12))
    found <- de_solve(model, 0:8, list(L = 0, "L[1]" = 1, g = 3))
    expect_equal(found$left, pgamma(0:8, 12, 3, lower.tail = FALSE), tolerance = 1e-5)
  }
})

test_that("subscripts and sums agree with R's own, for random vectors and matrices", {
  withr::local_seed(1)
  for (n in c(2L, 3L, 7L)) {
    labels <- sample(letters, n)
    model <- de_model(
      ring[i] ~ x[i %% max(i, !!n) + 1] * i, before[a] ~ ifelse(a == !!labels[[1L]], -1, y[a - 1]),
      others[a] ~ sum(ifelse(a == b, 0, M[a, b]) * y[b], over = b), flipped[a, b] ~ M[b, a],
      all ~ sum(M[a, b] * (a < b), over = c(a, b)), share[i] ~ x[i] / prod(x[i], over = i),
      top ~ max(y[a], over = a) + y[1], index = list(i = seq_len(n), a = labels, b = labels)
    )
    x <- runif(n)
    y <- runif(n)
    m <- matrix(runif(n^2), n)
    found <- unlist(de_solve(model, 0, list(x = x, y = y, M = m))[-1L], use.names = FALSE)
    expect_equal(found, c(x[c(2:n, 1L)] * seq_len(n), -1, y[-n], (m - diag(diag(m))) %*% y, t(m),
                          sum(m[upper.tri(m)]), x / prod(x), max(y) + y[[1L]]))
  }
})

test_that("starts, histories, resets and a part of the labels are indexed too", {
  model <- de_model(d(X[a]) ~ -lag(X[a], 1), d(X[later]) ~ X[later - 1], initial(X[a]) ~ 2,
                    initial(X["old"]) ~ 0, history(X[young]) ~ 0, reset(X[a], t > at[a]) ~ 9,
                    index = list(a = ages, later = ages[-1L]))
  found <- de_solve(model, c(0, 0.5), list(at = c(5, 0.25, 5)))
  expect_equal(unlist(found[2L, -1L], use.names = FALSE), c(2, 9.5, 0.5625 + 2.3125))
})

test_that("printing and errors show what was written, with the element at fault", {
  expect_output(print(aged_model()), "force[a] ~ beta * sum(C[a, b] * I[b]/N[b], over = b)\n",
                fixed = TRUE)
  expect_output(print(aged_model()), "States: S[a], I[a]", fixed = TRUE)
  refuse <- function(equation, text, index = list(i = 1:3, j = 1:3, a = ages, p = c("x", "y"))) {
    expect_refusal(de_model(equation, index = index), "equation", text)
  }
  refuse(d(L[i]) ~ L[i - 1], "`d(L[i]) ~ L[i - 1]`, for `d(L[1])`: `L[0]` is outside")
  refuse(d(L[i]) ~ k[i + 1], "for `d(L[3])`: `k[4]` is outside")
  refuse(d(L[a]) ~ k[a + 1], "for `d(L[old])`: `k[4]` is outside")
  refuse(d(L[i]) ~ foo(L[i]), "`d(L[i]) ~ foo(L[i])`, for `d(L[1])`: `foo` is not a function")
  refuse(d(L[i]) ~ L, "`L` needs its subscripts")
  refuse(d(L[i]) ~ L[j], "`j` is neither on the left nor summed over")
  refuse(d(L[i]) ~ L[i, i], "subscript(s)")
  refuse(d(L[i]) ~ L[i / 2], "whole numbers")
  refuse(d(L[i]) ~ L[k], "`k` is neither an index nor a label")
  refuse(d(L[i]) ~ sum(L[j], over = k), "an index to run over")
  refuse(d(L[i]) ~ C[i, ], "an empty place")
  refuse(d(L[a]) ~ a * L[a], "`a` stands for labels")
  refuse(d(L[a, p]) ~ L[p, a], "not of one index")
  refuse(list(d(L[i]) ~ 1, d(L[j]) ~ 2), "`L[1]` is already defined")
  refuse(d(L[1]) ~ 1, "Subscripts need `index`", NULL)
  for (index in list(1:3, list(1:3), list(i = c(1, 1)), list(i = 0.5), list(i = c("a", NA)))) {
    expect_refusal(de_model(d(L[i]) ~ 1, index = index), "argument", "`index")
  }
})

test_that("a model that would be too large is refused before it is written out", {
  wide <- list(i = 1:1000, j = 1:1000, k = 1:1000)
  expect_refusal(de_model(x[i] ~ sum(C[i, j, k], over = c(j, k)), index = wide), "limit", "50,000")
  expect_refusal(de_model(d(L[i]) ~ 1, index = list(i = 1:1001)), "limit", "1000 states")
  expect_refusal(de_model(d(L[i]) ~ 1, index = list(i = 1:1e9)), "limit", "50,000 values")
  shared <- Reduce(function(x, i) call("*", call("(", x), x), 1:40, quote(L[i]))
  expect_refusal(de_model(call("~", quote(x[i]), shared), index = list(i = 1:9)), "limit", "50,000")
})

test_that("a chain of stages whose speed follows the temperature converges from no start", {
  counts <- real_data("culex_vtemp", fileEncoding = "UTF-8-BOM")
  hours <- real_data("culex_temp_hourly", fileEncoding = "UTF-8-BOM")
  daily <- tapply(hours$Tmean, as.Date(hours$Time, "%m/%d/%Y"), mean, na.rm = TRUE)
  data <- with(counts, data.frame(Batch, time = as.Date(Date, "%d/%m/%Y"),
                                  larvae = L1 + L2 + L3 + L4, pupae = P, adults = A))
  data <- do.call(rbind, lapply(split(data, data$Batch), function(batch) {
    transform(batch[which.max(batch$larvae):nrow(batch), ], first = larvae[[1L]])
  }))
  model <- de_model(d(L[1]) ~ -(g + mu) * L[1], d(L[i]) ~ g * L[i - 1] - (g + mu) * L[i],
                    d(pupae) ~ g * L[12] - speed * g * pupae, d(adults) ~ speed * g * pupae,
                    g ~ 12 * rate * exp(slope * (Temp - 20)), larvae ~ sum(L[i], over = i),
                    initial(L[1]) ~ first, index = list(i = 1:12))
  known <- list(L = 0, pupae = 0, adults = 0, Temp = time_spline(as.Date(names(daily)), daily))
  fit <- de_fit(model, data, fixed = known, known = "first", unit = "Batch", t0 = "first",
                noise = "negbin")
  expect_true(fit$converged)
  expect_gte(fit$estimate$arrivals, 3L)
  expect_gt(confint(fit, "slope")[[1L]], 0)
})
