stored <- readRDS(test_path("stored", "format-1.rds"))

# The names of the parts of a nested list, down to `depth`.
part_names <- function(x, depth) {
  if (!is.list(x) || depth == 0L) {
    return(NULL)
  }
  unlist(lapply(names(Filter(Negate(is.null), x)), function(name) {
    c(name, sprintf("%s$%s", name, part_names(x[[name]], depth - 1L)))
  }))
}

test_that("a migrated fit has every part of a new one, and keeps its own", {
  for (old in stored[c("profiling", "trajectory", "two_step", "de_aggregate")]) {
    migrated <- check_fit(old)
    parts <- c("spec", "task", "estimate", "inference")
    new <- allow_splines(update(old, control = de_control(robust = FALSE)))
    wanted <- part_names(new[parts], 3L)
    expect_identical(setdiff(wanted, part_names(migrated[parts], 3L)), character())
    expect_identical(migrated$format, format_version)
    expect_identical(migrated$inference[names(old$inference)], old$inference)
    expect_identical(check_fit(migrated), migrated)
  }
})

test_that("migration leaves a part that is there as it is", {
  old <- stored$profiling
  old$spec$control$budget <- 3
  old$estimate$stray <- 0.125
  expect_identical(control_of(check_fit(old))$budget, 3)
  expect_identical(with(de_diagnose(old), value[check == "solution"]), 0.125)
})

test_that("every function takes a fit or bootstrap of format 1", {
  old <- stored$profiling
  boot <- stored$de_bootstrap
  small <- update(old, effects = NULL)
  uses <- list(
    summary, vcov, fitted, residuals, deviance, sigma, logLik, BIC, anova, de_diagnose, de_region,
    tidy, glance, augment, function(x) simulate(x, seed = 1), function(x) coef(x, by = "unit"),
    function(x) anova(small, x, statistic = "F"), function(x) AIC(small, x)$AIC,
    function(x) confint(x, "r", method = "profile"), function(x) confint(x, bootstrap = boot),
    function(x) predict(x, data.frame(food = "low", time = 20), bootstrap = boot, se.fit = TRUE),
    function(x) de_sensitivity(x, 1:2, unit = 1), function(x) plot(x, bootstrap = boot)$data,
    function(x) de_study(x, replicates = 2, seed = 1)
  )
  for (use in uses) expect_identical(use(old), use(check_fit(old)))
  for (use in list(summary, vcov, confint, tidy, predict, de_region)) {
    expect_identical(use(boot), use(check_bootstrap(boot, "boot")))
  }
})

test_that("a fit of format 1 that cannot be migrated is refused", {
  expect_refusal(coef(replace(stored$profiling, "spec", "text")), "damaged", "damaged")
})

test_that("a model of format 1 gets the exact plogis() as it is opened", {
  old <- de_model(d(x) ~ 0, p ~ 0.5 + 0.5 * tanh(q / 2))
  old[c("equations", "format")] <- list(de_model(d(x) ~ 0, p ~ plogis(q))$equations, 1L)
  expect_equal(log(de_solve(old, 0, c(x = 0, q = -40))$p), plogis(-40, log.p = TRUE))
  expect_equal(log(de_solve(old, 0, c(x = 0), units = data.frame(q = -40))$p), -40)
})
