receptor_means <- function(data, from = function(row) receptor_states(Inf, 0.05, c(0, 0))) {
  vapply(seq_len(nrow(data)), function(i) {
    row <- data[i, ]
    y <- receptor_states(row$time, c(low = 0.5, high = 3)[[row$simulationConditionId]], from(row))
    if (row$observableId == "surface") sum(y) else
      c(gain_low = 2, gain_high = 1.5)[[row$observableParameters]] * y[[2L]]
  }, 1)
}

with_cell <- function(column, row, value) {
  function(x) replace(x, column, list(replace(x[[column]], row, value)))
}

measurements_of <- function(yaml) read.delim(file.path(dirname(yaml), "measurements.tsv"))

test_that("the log-likelihood is that of the closed form, under each noise and transformation", {
  data <- measurements_of(receptor_files())
  mean <- receptor_means(data)
  y <- data$measurement
  is_signal <- data$observableId == "signal"
  densities <- list(normal = function(error, sd) dnorm(error, 0, sd, log = TRUE),
                    laplace = function(error, sd) -abs(error) / sd - log(2 * sd))
  for (family in names(densities)) {
    for (scale in c("log", "log10")) {
      problem <- receptor_problem(observables = function(x) {
        transform(x, noiseDistribution = family, observableTransformation = c(scale, "lin"))
      })
      unit <- if (scale == "log") 1 else log(10)
      exact <- ifelse(is_signal, densities[[family]](log(y / mean) / unit, 0.1) - log(y * unit),
                      densities[[family]](y - mean, 0.2))
      expect_equal(c(logLik(problem)), sum(exact), tolerance = 1e-6)
    }
  }
  expect_equal(fitted(problem), mean, tolerance = 1e-7)
  expect_identical(attributes(logLik(problem))[c("df", "nobs")], list(df = 7L, nobs = 40L))
})

test_that("conditions may skip the steady state, disturb it or be measured at it", {
  yaml <- receptor_files(
    conditions = c("conditionId\tligand\tbound", "basal\t0.05\t", "low\t0.5\tNaN",
                   "high\t3\tspread"),
    measurements = function(x) {
      x$preequilibrationConditionId[c(FALSE, TRUE)] <- ""
      x$time[x$time >= 9] <- Inf
      x
    }
  )
  exact <- receptor_means(measurements_of(yaml), function(row) {
    from <- if (row$preequilibrationConditionId == "") c(10, 0) else receptor_states(Inf, 0.05, 0:1)
    if (row$simulationConditionId == "high") replace(from, 2L, 0.1) else from
  })
  expect_equal(fitted(read_petab(yaml)), exact, tolerance = 1e-7)
})

test_that("placeholders may change from row to row, and noise may read its observable", {
  yaml <- receptor_files(
    measurements = function(x) {
      x$observableParameters[c(2L, 5L)] <- "gain_high"
      x$noiseParameters[c(11L, 12L)] <- c("spread", "0.4")
      x
    },
    observables = with_cell("noiseFormula", 1L, "pow(signal, .5)/9")
  )
  data <- measurements_of(yaml)
  mean <- receptor_means(data)
  sd <- replace(rep(0.2, 40L), 11:12, c(0.1, 0.4))
  exact <- ifelse(data$observableId == "signal",
                  dlnorm(data$measurement, log(mean), sqrt(mean) / 9, log = TRUE),
                  dnorm(data$measurement, mean, sd, log = TRUE))
  expect_equal(c(logLik(read_petab(yaml))), sum(exact), tolerance = 1e-6)
})

test_that("its fit is an ordinary fit, whose arguments can be changed", {
  problem <- unserialize(serialize(receptor_problem(), NULL))
  expect_output(print(problem), "40 measurements of 2 observables in 2 conditions")
  fit <- de_fit(problem)
  expect_within_errors(fit, problem$arguments$start)
  expect_lt(abs(c(logLik(fit)) - c(logLik(problem, coef(fit)))), 1e-4)
  expect_equal(fitted(problem, coef(fit)), unname(unlist(fitted(fit))), tolerance = 1e-5)
  expect_equal(coef(de_fit(problem, start = c(uptake = 5))), coef(fit), tolerance = 1e-3)
  held <- de_fit(problem, fixed = c(supply = 1))
  expect_equal(coef(update(fit, fixed = c(supply = 1))), coef(held), tolerance = 1e-3)
  expect_identical(setdiff(names(coef(fit)), names(coef(held))), "supply")
  expect_equal(anova(held, fit)$statistic[[2L]], 2 * c(logLik(fit) - logLik(held)))
  expect_warning(low <- de_fit(problem, upper = c(uptake = 0.45)), class = "lagfit_warning_bounds")
  expect_identical(coef(low)[["uptake"]], 0.45)
  expect_identical(nrow(predict(fit, times = 0:3, interval = "confidence")) %% 8L, 0L)
  expect_identical(de_bootstrap(fit, 8L, seed = 1L)$failed, 0L)
  expect_error(de_fit(problem, start = c(uptaek = 1)), "uptaek", class = "lagfit_error_value")
})

test_that("tables as spreadsheets save them read the same", {
  yaml <- receptor_files()
  expected <- read_petab(yaml)
  file <- file.path(dirname(yaml), "measurements.tsv")
  lines <- readLines(file)
  as_bytes <- function(lines, end = "\r\n", to = "UTF-8") {
    iconv(paste0(lines, end, collapse = ""), "UTF-8", to, toRaw = TRUE)[[1L]]
  }
  forms <- list(
    c(as.raw(c(239, 187, 191)), as_bytes(lines)), as_bytes(lines, "\r"),
    c(as.raw(c(255, 254)), as_bytes(lines, to = "UTF-16LE")),
    as_bytes(c(lines, "\t\t", ""), "\t\t\n"), as_bytes(chartr("\t", ",", lines)),
    as_bytes(c("sep=;", chartr("\t.", ";,", lines))),
    as_bytes(paste0('"', gsub("\t", '"\t"', lines), '"'))
  )
  for (bytes in forms) {
    writeBin(bytes, file)
    expect_identical(read_petab(yaml), expected)
  }
})

test_that("a broken problem is an error that names the file and the line", {
  broken <- function(message, ..., cause = "file") {
    expect_error(receptor_problem(...), message, class = paste0("lagfit_error_", cause))
  }
  cell <- with_cell
  broken("measurements.tsv`, line 4: `time`, `soon`, is not",
         measurements = cell("time", 3L, "soon"))
  broken("line 3: `measurement` is missing", measurements = cell("measurement", 2L, NA))
  broken("line 2: .* has no logarithm", measurements = cell("measurement", 1L, 0))
  broken("`mid`, is not in the condition table",
         measurements = cell("simulationConditionId", 1L, "mid"))
  broken("line 6: .*must have 1 value", measurements = cell("observableParameters", 5L, "1;2"))
  broken("`gain`, is not a number, or an id",
         measurements = cell("observableParameters", 5L, "gain"))
  broken("no column `time`", measurements = function(x) x[names(x) != "time"])
  broken("not spelt `lowerBound`", parameters = function(x) setNames(x, sub("rB", "r_b", names(x))))
  broken("`dose`.* no id of the model", conditions = function(x) cbind(x, dose = 1))
  broken("that is estimated", conditions = function(x) cbind(x, uptake = 1))
  broken("`supply`, is defined twice", parameters = function(x) x[c(1L, 1:7), ])
  broken("below the lower bound", parameters = cell("upperBound", 1L, 1e-5))
  formula <- function(text) cell("observableFormula", 2L, text)
  broken("line 3, `observableFormula`: `system` is not a function",
         observables = formula("system(free)"))
  broken("cannot have `\\$`", observables = formula("free$x"))
  broken("`total` is in neither", observables = formula("total"))
  broken("not complete", observables = formula("free +"))
  broken("`exp` needs 1", observables = formula("exp(1, 2)"))
  broken("format 2.0.0", problem = "format_version: 2.0.0", cause = "unsupported")
  broken("not valid YAML", problem = "a: [")
  index <- readLines(receptor_files())
  broken("never fetched", problem = sub("model.xml", "'https://example.invalid/a.xml'", index))
  withr::local_options(yaml.eval.expr = TRUE)
  broken("no file .*stop", problem = sub("parameters.tsv", "!expr stop('run')", index))
  expect_warning(receptor_problem(parameters = function(x) {
    rbind(x, replace(x[1L, ], "parameterId", "spare"))
  }), "`spare`", class = "lagfit_warning_file")
})

test_that("every case of PEtab's test suite is within its tolerances", {
  cases <- dir(file.path(petab_collection(), "suite"), "^\\d+$", full.names = TRUE)
  expect_length(cases, 20L)
  for (case in cases) {
    stem <- file.path(case, paste0("_", basename(case)))
    solution <- yaml::read_yaml(paste0(stem, "_solution.yaml"))
    problem <- read_petab(paste0(stem, ".yaml"))
    expect_lt(abs(c(logLik(problem)) - solution$llh), solution$tol_llh)
    simulated <- read.delim(file.path(case, solution$simulation_files))$simulation
    expect_lt(max(abs(fitted(problem) - simulated)), solution$tol_simulations)
  }
})

test_that("published problems have their published log-likelihoods, and are fitted", {
  read <- function(name) {
    read_petab(Sys.glob(file.path(petab_collection(), "benchmark", paste0(name, "_*"), "*.yaml")))
  }
  published <- c(Boehm = -138.2220, Bachmann = 418.4057, Brannmark = -141.8891, Bruno = 46.6882,
                 Crauste = -190.965, Elowitz = 63.2028, Fiedler = 58.5839, Fujita = 53.0838,
                 Lucarelli = -1681.6060, Sneyd = 319.7918, Bertozzi = -158.8643, Blasi = 642.8269,
                 Laske = -315.9059, Perelson = -432.0386, SalazarCavazos = -367.1876)
  for (name in names(published)) expect_lt(abs(c(logLik(read(name))) - published[[name]]), 0.01)
  for (name in c("Boehm", "Bruno", "Blasi")) {
    problem <- read(name)
    start <- pmin(2 * problem$arguments$start, problem$arguments$upper)
    fit <- suppressWarnings(de_fit(problem, start = start), classes = "lagfit_warning")
    expect_true(fit$converged)
    expect_gt(c(logLik(fit)), published[[name]] - 0.01)
  }
})

test_that("a parameter with no prior is sampled flat on its own scale", {
  median_of <- function(type) {
    problem <- receptor_problem(
      observables = function(table) transform(table, noiseFormula = 1e6),
      measurements = function(table) table[names(table) != "noiseParameters"],
      parameters = function(table) {
        transform(table, estimate = as.integer(parameterId == parameterId[[1L]]),
                  parameterScale = "log10", lowerBound = 1e-2, upperBound = 1e2,
                  objectivePriorType = type)
      }
    )
    suppressWarnings(stats::median(de_sample(de_fit(problem), seed = 1L)$draws[, , 1L]))
  }
  expect_lt(abs(log10(median_of(""))), 0.3)
  expect_lt(abs(median_of("uniform") - 50), 8)
})

test_that("an observable may name another, and a condition's column is no misspelling", {
  doubled <- receptor_problem(observables = function(table) {
    inner <- transform(table, observableId = paste0("inner_", observableId))
    inner$observableFormula <- "7"
    inner$noiseFormula <- "1"
    rbind(inner, transform(table, observableFormula = sprintf("(%s) * 14 / inner_%s",
                                                              observableFormula, observableId)))
  })
  expect_equal(fitted(doubled), 2 * fitted(receptor_problem()))
  expect_refusal(receptor_problem(conditions = function(table) cbind(table, upper_bound = 1)),
                 "file", "no id of the model")
})
