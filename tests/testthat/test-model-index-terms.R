test_that("a term with an index stands for one at each value", {
  fit <- fit_aged()
  fine <- do.call(solve_aged, c(as.list(coef(fit)), list(times = 0:9800 / 100)))
  found <- de_derive(fit, peak(I[a]), top = peak(I), share = N[a] / sum(N[b], over = b),
                     twice = 2 * share[old],
                     method = "delta")
  expect_identical(found$term, c(sprintf("peak(I[%s])", ages), sprintf("top[%s]", ages),
                                 sprintf("share[%s]", ages), "twice"))
  peaks <- unname(vapply(fine[sprintf("I[%s]", ages)], max, 1))
  expect_equal(found$estimate, c(peaks, peaks, 0.2, 0.5, 0.3, 0.6), tolerance = 1e-4)
  expect_refusal(de_derive(fit, N[4]), "equation", "`N[4]` is outside")
})

test_that("a scenario's formula and one of `sd` hold element by element", {
  fit <- fit_aged()
  under <- function(...) predict(fit, times = 35, params = list(...))$`I[old]`
  solved <- function(...) do.call(solve_aged, c(as.list(coef(fit)), list(...)))$`I[old]`[[6L]]
  expect_equal(under(C = ~ C / 2), solved(C = aged_known$C / 2), tolerance = 1e-4)
  expect_equal(under(C = ~ ifelse(a == "young" & b == "adult", 0, C)),
               solved(C = replace(aged_known$C, 4L, 0)), tolerance = 1e-4)
  expect_equal(under(C = ~ C * (b != "old")), solved(C = replace(aged_known$C, 7:9, 0)),
               tolerance = 1e-4)
  expect_refusal(under(N = ~ N / sum(N, over = b)), "equation", "`N` needs its subscripts")
  expect_equal(under(I = c(1, 0, 0)), solved(I = c(1, 0, 0)), tolerance = 1e-4)
  expect_refusal(under(beta = ~ N[a]), "equation", "`a` has no value for `beta`")
  spread <- fit_aged(noise = noise_normal(sd = ~ s * sqrt(cases + 1)))
  sds <- coef(spread)[["s"]] * sqrt(fitted(spread) + 1)
  expect_equal(c(logLik(spread)), sum(dnorm(aged_data()$cases, fitted(spread), sds, log = TRUE)))
})
