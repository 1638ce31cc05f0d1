# The position of every part of a nested list, down to `depth`.
part_paths <- function(x, depth, path = integer()) {
  if (!is.list(x) || depth == 0L) {
    return(list())
  }
  unlist(lapply(seq_along(x), function(i) {
    c(list(c(path, i)), part_paths(x[[i]], depth - 1L, c(path, i)))
  }), recursive = FALSE)
}

# The edits of `object` after which `use` fails with an error that is not lagfit's.
unclassed_failures <- function(object, depth, use) {
  edits <- list(dropped = function(x) NULL, cut = function(x) x[0L], text = function(x) "text")
  failures <- character()
  for (path in part_paths(object, depth)) {
    for (edit in names(edits)) {
      damaged <- object
      part <- object[[path]]
      damaged[[path]] <- edits[[edit]](if (is.language(part)) list() else part)
      tryCatch(
        suppressWarnings(capture.output(use(damaged))), lagfit_error = function(error) NULL,
        error = function(error) {
          where <- vapply(seq_along(path), function(i) {
            rlang::names2(if (i == 1L) object else object[[path[seq_len(i - 1L)]]])[[path[[i]]]]
          }, "")
          failures <<- c(failures, paste(edit, paste(where, collapse = "$")))
        }
      )
    }
  }
  toString(failures)
}

test_that("a damaged fit works or gives a classed error", {
  fit <- fit_jars(r ~ light, subset(jar_data(), jar < 5), method = "profiling")
  expect_identical(unclassed_failures(fit, 3L, function(fit) {
    list(summary(fit), coef(fit, by = "unit"), de_diagnose(fit), anova(fit),
         simulate(fit, seed = 1), predict(fit, times = 1, interval = "confidence"),
         de_bootstrap(fit, 2, seed = 1)$failed)
  }), "")
  fit$coefficients[[1L]] <- 1
  expect_refusal(predict(fit), "damaged", "Fit it again")
  fit$format <- format_version + 1L
  expect_refusal(coef(fit), "damaged", "newer lagfit")
})

test_that("a damaged bootstrap or profile works or gives a classed error", {
  boot <- de_bootstrap(fit_growth(method = "profiling"), 3, seed = 1)
  expect_identical(unclassed_failures(boot, 2L, function(boot) list(boot, predict(boot))), "")
  profiles <- profile(fit_growth())
  expect_refusal(confint(structure(profiles, df = NULL)), "damaged", "profile()")
  expect_refusal(plot(profiles[1:2]), "damaged", "profile()")
})

test_that("a saved fit and bootstrap work whole in a new process", {
  skip_unless_installed()
  use <- function(file) {
    library(lagfit)
    boot <- readRDS(file)
    fit <- boot$fit
    list(summary(fit)$coefficients, anova(fit), confint(fit, 1L, method = "profile"), confint(boot),
         predict(boot, data.frame(food = "top", time = 9)), coef(update(fit, effects = NULL)),
         de_bootstrap(fit, 3, seed = 2)$estimates, simulate(fit, seed = 1), augment(fit))
  }
  file <- withr::local_tempfile()
  saveRDS(de_bootstrap(fit_jars(r ~ food, method = "profiling"), 5, seed = 1), file)
  expect_identical(callr::r(use, list(file)), use(file))
})

test_that("stored examples of each class, in every format, still work", {
  for (file in list.files(test_path("stored"), "^format-[0-9]+[.]rds$")) {
    stored <- readRDS(test_path("stored", file))
    for (object in stored) expect_output(print(object))
    for (fit in stored[c("profiling", "trajectory", "two_step")]) {
      expect_identical(sprintf("format-%d.rds", fit$format), file)
      expect_same(predict(fit)$X, fitted(fit))
      expect_same(coef(allow_splines(update(fit))), coef(fit), 0.01)
      expect_output(print(summary(fit)), "K.food1")
    }
    expect_same(de_bootstrap(stored$profiling, 10, seed = 1)$estimates,
                stored$de_bootstrap$estimates, 1e-3)
    expect_same(confint(stored$de_profile), confint(stored$profiling, "tau", method = "profile"))
    refit <- update(stored$profiling, model = stored$de_model, noise = stored$de_noise,
                    method = stored$de_method, control = stored$de_control)
    expect_same(coef(refit), coef(stored$profiling), 0.01)
    expect_same(de_solve(de_model(d(x) ~ u + distributed_lag(1, m)), c(0, 10),
                         list(x = 0, u = stored$time_spline, m = stored$spline_density),
                         solver = stored$de_solver)$x[[2L]], 30)
    aggregate <- stored$de_aggregate
    expect_same(predict(aggregate)$x, fitted(aggregate))
    expect_same(coef(update(aggregate)), de_density(aggregate)$estimate)
    expect_identical(de_bootstrap(aggregate, 5, seed = 1)$failed, 0L)
    masses <- update(aggregate, over = list(k = stored$point_masses))
    expect_same(fitted(masses), 10 * exp(-outer(predict(masses)$time, c(0.25, 1, 1.75))) %*%
                  coef(masses), 0.001)
    for (object in stored[c("de_bootstrap", "de_profile", "de_sensitivity", "de_convergence",
                            "de_aggregate", "point_masses")]) {
      expect_s3_class(expect_invisible(plot(object)), "ggplot")
    }
  }
})

for (file in c("format-2.rds", "format-3.rds")) {
  test_that(paste("a fit of each feature in", file, "predicts as it did, and fits again"), {
    stored <- readRDS(test_path("stored", file))
    for (name in names(stored$features$fits)) {
      fit <- stored$features$fits[[name]]
      expect_output(print(summary(fit)), "Converged")
      # The stored limits are the delta method's, which a small budget gives the observed variables.
      unspent <- predict(with_control(check_fit(fit), budget = 1e-12), interval = "confidence")
      hidden <- setdiff(output_names(check_fit(fit)), names(fit$columns))
      kept <- setdiff(names(unspent), outer(hidden, c("_lower", "_upper"), paste0))
      expect_equal(unspent[kept], stored$features$predicted[[name]][kept], tolerance = 1e-4,
                   label = name)
      expect_equal(predict(fit, interval = "confidence"), stored$features$predicted[[name]],
                   tolerance = 0.05, label = name)
      again <- suppressWarnings(update(fit, control = de_control(restarts = 0)))
      expect_equal(c(logLik(again)), c(logLik(fit)), tolerance = 1e-3, label = name)
      expect_length(simulate(fit, 2L, seed = 1), 2L)
    }
    posterior <- stored$features$fits$priors
    expect_equal(de_derive(posterior, loop = r * tau), stored$de_derive, tolerance = 1e-6)
    expect_close(coef(stored$de_sample)[["tau"]], coef(posterior)[["tau"]], 0.02)
    expect_equal(sqrt(diag(vcov(stored$de_sample))), with(summary(stored$de_sample), {
      stats::setNames(std.error, term)[names(coef(posterior))]
    }))
    expect_close(predict(stored$de_sample)$X, fitted(posterior), 0.05)
    expect_close(coef(de_fit(stored$de_petab)), coef(stored$features$fits$petab), 0.01)
    expect_s3_class(plot(stored$de_solutions), "ggplot")
  })
}

test_that("a fit may carry the user's own parts", {
  fit <- fit_growth()
  noted <- replace(fit, c("note", "call"), list("second run", NULL))
  noted$arguments$data$note <- "a"
  expect_identical(predict(noted), predict(fit))
})
