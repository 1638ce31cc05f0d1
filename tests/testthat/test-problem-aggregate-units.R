site_data <- function(site, heights, first, sd = 0.02) {
  times <- 0:32 / 4
  mean <- decay_mean(times, spline_density(0:3, heights), first)
  data.frame(site, time = times, first, x = mean + rnorm(33L, 0, sd))
}
sites <-
  with_seed(1L, rbind(site_data("south", c(1, 2, 3, 1), 5), site_data("north", c(1, 3, 1, 0), 10)))
fit_sites <- function(data = sites, ...) {
  de_aggregate(decay_model(), data, list(k = spline_density(0:3)), ...)
}

test_that("separate sites have the estimates of their own fits", {
  for (known in list(NULL, c(x = "first"))) {
    both <- fit_sites(separate = "site", known = known)
    for (name in c("north", "south")) {
      alone <- fit_sites(subset(sites, site == name), known = known)
      expect_equal(both$densities$k[[name]], alone$densities$k, tolerance = 1e-3)
      expect_equal(predict(both, data.frame(site = name, time = 9))$x, predict(alone, times = 9)$x,
                   tolerance = 1e-3)
    }
  }
  expect_identical(unique(de_density(both)$site), c("north", "south"))
  expect_identical(update(both, over = NULL)$densities, both$densities)
  expect_setequal(levels(plot(both, "density")$data$variable), c("north", "south"))
})

test_that("each site has its own initial value, with its row and its band", {
  fit <- fit_sites(separate = "site")
  first <- de_derive(fit, x)
  expect_identical(first$site, c("north", "south"))
  expect_equal(first$estimate, c(10, 5), tolerance = 0.01)
  expect_equal(predict(fit, times = 0, se.fit = TRUE)$se.fit$x, first$std.error, tolerance = 1e-4)
  expect_identical(coef(update(fit, control = de_control(threads = 1L))), coef(update(fit)))
})

test_that("the default test tells sites apart, and holds its level where they are alike", {
  compare <- function(data) {
    apart <- fit_sites(data, separate = "site", known = c(x = "first"))
    anova(suppressWarnings(update(apart, separate = NULL)), apart)[2L, ]
  }
  expect_lt(compare(sites)$p.value, 1e-6)
  withr::local_seed(1)
  exact <- rbind(site_data("a", c(1, 3, 2, 1), 5, 0), site_data("b", c(1, 3, 2, 1), 10, 0))
  p <-
    replicate(40L, suppressWarnings(compare(transform(exact, x = x + rnorm(66L, 0, 0.01))))$p.value)
  expect_gt(binom.test(sum(p <= 0.2), 40L, 0.2)$p.value, 0.001)
})

test_that("what cannot be meant is refused by name", {
  expect_refusal(fit_sites(separate = "place"), "data", "`place`")
  expect_refusal(de_aggregate(decay_model(), sites, NULL, separate = "site"), "argument",
                 "`separate`")
  expect_refusal(de_aggregate(decay_model(), sites, NULL, list(k = list(north = decay_truth())),
                              separate = "site"), "value", "`south`")
  expect_refusal(predict(fit_sites(unit = "site"), data.frame(site = "east", time = 1)), "method",
                 "a new unit")
})

test_that("sites that are named as the variables are not taken for them", {
  data <- transform(sites, site = ifelse(site == "north", "x", "y"), y = 2 * x)
  model <- de_model(d(x) ~ -k * x, y ~ 2 * x)
  each <- list(x = decay_truth(), y = decay_truth())
  expect_refusal(de_aggregate(model, data, NULL, list(k = each), separate = "site"), "value",
                 "could be by observed variable or by `site`")
})
