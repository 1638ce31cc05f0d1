#' A simulation study of estimators
#'
#' Simulates many data sets, fits each by each method, and reports how the estimates and intervals
#' behave. All methods see the same data. Every fit is made afresh from the true values, with its
#' own choice of weight and basis. Replicates are spread as in [de_bootstrap()].
#'
#' @param object A [de_model()], or a [de_fit()]. A fit's design, estimates and noise are the truth.
#' @param times Numeric vector: when the variables are observed. The first is the start.
#' @param params,history The true values, as in [de_solve()]. Only trajectory matching is told the
#'   history.
#' @param sigma Positive numbers: the true sigma, one for all observed variables or one each. Counts
#'   need none.
#' @param noise A [noise] family, with any `size` or `df` given.
#' @param observe Character vector: the states and quantities that are observed, by default all
#'   states.
#' @param fixed Character vector or `NULL`: the names in `params` that are known rather than
#'   estimated.
#' @param methods A character vector, or a list of [de_method] objects whose names label them.
#' @param replicates Whole number: how many data sets.
#' @param intervals Character vector: any of `"auto"`, `"wald"`, `"profile"` and `"bootstrap"`.
#' @param parm Character vector or `NULL`: the coefficients to report, by default all.
#' @param level Number between 0 and 1: the level of the intervals.
#' @param bootstrap Whole number: the replicates behind each bootstrap interval.
#' @param seed Whole number, or `NULL` to continue R's random stream.
#' @param control A [de_control()] for the fits. The study of a fit takes the fit's.
#' @param design Data frame or `NULL`: the rows of an experiment that is being planned, in place of
#'   the fit's own. It has the fit's columns of times, units, covariates and known values. Every
#'   variable is observed in every row, unless its column is there and `NA`. Units are new, with
#'   initial values and random effects that are spread like those of the fit.
#' @param events Data frame or `NULL`: the events of the `design`. By default they are the fit's, so
#'   a unit has the doses of the fitted one with its label.
#' @param t0 When the units of the `design` start, as in [predict.de_fit()]. By default that is when
#'   most of the fitted ones do, or else at their first rows.
#' @param ... For a model, further arguments of the method for fits. For a fit, must be empty.
#' @return A data frame with a row per method and coefficient: `truth`, `bias`, `sd`, `rmse`, the
#'   mean standard error `se`, a `coverage_` column per kind of interval, and the number of
#'   replicates that `failed` to converge and are left out. An interval that is `NA` counts as a
#'   miss. `power` is the share of the first kind of intervals that exclude zero. The attribute
#'   `tests` has the power of [anova()] for each term of the `effects`, at one less the `level`. The
#'   attribute `estimates` is a list by method of matrices, with a row per replicate.
#' @export
#' @examples
#' de_study(de_model(d(N) ~ r * N * (1 - N / K)), times = 0:20, params = c(N = 2, r = 0.5, K = 100),
#'          sigma = 0.1, noise = "lognormal", methods = c("trajectory", "two_step"),
#'          replicates = 50, seed = 1)
de_study <- function(object, ...) {
  UseMethod("de_study")
}

#' @export
de_study.default <- function(object, ...) {
  abort_argument("object", "made by de_model() or de_fit()", object)
}

#' @rdname de_study
#' @export
de_study.de_model <- function(object, times, params, sigma = NULL, noise = "normal", history = NULL,
                              observe = object$states, fixed = NULL, ...,
                              control = de_control()) {
  truth <- de_solve(object, times, params, history)
  observe <- with_elements(observe, object)
  check_value_names(observe, "observe", names(truth)[-1L])
  params <- check_solve(object, times, params, history, NULL, "auto")$params
  params <- params[!names(params) %in% intersect(recurrent_states(object),
                                                 with_elements(names(history), object))]
  fixed <- with_elements(fixed, object, names(params))
  sigma <- spread_names(sigma, object)
  noise <- spread_noise(noise, object, observe)
  check_value_names(fixed, "fixed", names(params))
  arguments <- as_fit_arguments(list(
    model = object, data = truth[c("time", observe)], start = params[!names(params) %in% fixed],
    fixed = params[fixed], history = history, noise = noise, control = control, t0 = "first"
  ))
  given <- suppressWarnings(resolve_noise(noise, observe), classes = "lagfit_warning")
  if (any(ask_noise(given, "has_trials"), lengths(Filter(Negate(is.numeric), given$given)) > 0L)) {
    abort_lagfit("argument",
                 "The study of a model takes no binomial noise, and `sd` as a number only.",
                 "Fit one data set with this noise, and give de_study() that fit.")
  }
  # The truth need not be a possible observation, as when counts have a mean that is not whole.
  quiet <- function(arguments) {
    if (!kind_of(as_method(arguments$method))$is_solved) arguments["history"] <- list(NULL)
    suppressWarnings(specify_problem(arguments), classes = "lagfit_warning_counts")
  }
  problem <- quiet(replace(arguments, "method", "trajectory"))
  run_study(arguments, quiet, true_source(problem, sigma, observe),
            coefficient_table(problem)$start, ...)
}

# What draw_from() needs, for a problem whose observations are the true values.
true_source <- function(problem, sigma, observe) {
  noise <- noise_of(problem)
  if (any(noise$ar1)) {
    abort_lagfit("argument", "The study of a model takes no `ar1`.",
                 "Fit one data set with this noise, and give de_study() that fit.")
  }
  if (anyNA(noise$shape)) abort_lagfit("argument", "Give the true `size` or `df` in `noise`.")
  if (any(has_known_sd(noise)) && !any(noise$has_scale) && !is.null(sigma)) {
    abort_lagfit("argument", "Give `sigma` or the `sd` of the noise, not both.")
  }
  if (!any(noise$has_scale)) sigma <- 1
  if (!all(check_finite(sigma, "sigma") > 0, length(sigma) %in% c(1L, length(observe)),
           is.null(names(sigma)) || setequal(names(sigma), observe))) {
    abort_argument("sigma", "one positive number, or one for each observed variable", sigma)
  }
  sigma <- rep_len(sigma, length(observe))[match(names(problem$columns), names(sigma) %||% observe)]
  truth <- observations_of(problem)
  sigma[has_known_sd(noise)] <- 1
  factor <- given_of(problem) * abs(truth$y)^noise$power[truth$variable]
  observation_noise(problem, list(scale = sigma, shape = noise$shape, factor = factor), truth$y)
}

#' @rdname de_study
#' @export
de_study.de_fit <- function(object, methods = list(object$spec$method), replicates = 500,
                            intervals = "wald", parm = NULL, level = 0.95, bootstrap = 200,
                            seed = NULL, ..., design = NULL, events = NULL, t0 = NULL) {
  object <- check_fit(object, "object")
  refuse_unused(c("events", "t0")[is.null(design) & !c(is.null(events), is.null(t0))],
                "It goes with `design`.")
  plan <- if (!is.null(design)) plan_design(object, check_data(design, "design"), events, t0) else
    list(arguments = fitted_arguments(object), source = data_source(object),
         theta = object$estimate$theta)
  run_study(plan$arguments, specify_problem, plan$source, plan$theta, methods, replicates,
            intervals, parm, level, bootstrap, seed, ...)
}

run_study <- function(arguments, specify, source, theta, methods = "profiling", replicates = 500,
                      intervals = "wald", parm = NULL, level = 0.95, bootstrap = 200,
                      seed = NULL, ...) {
  check_no_dots(...)
  methods <- lapply(if (inherits(methods, "de_method")) list(methods) else methods, as_method)
  if (length(methods) == 0L) abort_argument("methods", "one or more methods", methods)
  labels <- rlang::names2(methods)
  labels <- make.unique(ifelse(nzchar(labels), labels, vapply(methods, `[[`, "", "name")))
  intervals <- vapply(intervals, check_choice, "", "intervals", interval_methods,
                      USE.NAMES = FALSE)
  seeds <- replicate_seeds(replicates, seed)
  results <- lapply(methods, function(method) {
    problem <- starting_at(specify(replace(arguments, "method", list(method))), theta)
    coefficients <- coefficient_names(problem)
    if (length(coefficients) == 0L) abort_lagfit("argument", "There are no coefficients to study.")
    truth <- stats::setNames(theta[seq_along(coefficients)], coefficients)
    chosen <- choose_coefficients(problem, parm)
    # Formulas would carry their environments to every worker.
    problem$arguments <- problem$arguments[c("data", "time")]
    for (name in names(problem$effects)) {
      problem$effects[[name]]$hypotheses <- term_hypotheses(problem$effects[[name]])
      environment(problem$effects[[name]]$terms) <- baseenv()
    }
    job <- list(problem = problem, source = source, parm = chosen, level = check_level(level),
                intervals = intervals, bootstrap = check_count(bootstrap, "bootstrap", 2L),
                threads = control_of(problem)$threads)
    summarise_study(run_replicates(seeds, study_chunk, job, 20L), truth[chosen], intervals, level)
  })
  stack <- function(part) {
    tables <- lapply(results, `[[`, part)
    if (!is.null(tables[[1L]])) {
      `row.names<-`(do.call(rbind, Map(data.frame, method = labels, tables)), NULL)
    }
  }
  structure(stack("table"), tests = stack("tests"),
            estimates = stats::setNames(lapply(results, `[[`, "estimates"), labels))
}

study_chunk <- function(seeds, job) {
  problem <- with_control(job$problem, threads = job$threads)
  ys <- if (is.null(job$source[["scene"]])) draw_replicates(seeds, job$source) else
    lapply(seeds, draw_design, job$source)
  Map(function(estimate, y, seed) {
    if (estimate$stop != "converged") {
      return(list(stop = estimate$stop))
    }
    fit <- structure(seal(new_fit(with_task(problem, y = c(y)), estimate)), class = "de_fit")
    limits <- lapply(job$intervals, function(interval) {
      suppressWarnings(classes = "lagfit_warning", tryCatch(
        if (interval == "bootstrap") {
          with_replicate_seed(-seed, stats::confint(fit, job$parm, job$level, interval,
                                                    replicates = job$bootstrap))
        } else {
          stats::confint(fit, job$parm, job$level, interval)
        },
        lagfit_error = function(error) matrix(NA_real_, length(job$parm), 2L)
      ))
    })
    tests <- if (length(fit$effects) > 0L) suppressWarnings(test_terms(fit, "F"),
                                                            classes = "lagfit_warning")
    list(stop = estimate$stop, tests = as.list(tests), estimate = fit$coefficients[job$parm],
         error = standard_errors(fit)[job$parm], limits = limits)
  }, fit_replicates(problem, problem$task, ys, job$threads), ys, seeds)
}

summarise_study <- function(replicates, truth, intervals, level) {
  kept <- check_converged(replicates)
  gather <- function(what) matrix(vapply(replicates[kept], what, truth), length(truth))
  estimates <- gather(function(x) x$estimate)
  table <- data.frame(
    coefficient = names(truth), truth = unname(truth), bias = rowMeans(estimates) - unname(truth),
    sd = apply(estimates, 1L, stats::sd), rmse = sqrt(rowMeans((estimates - truth)^2)),
    se = rowMeans(gather(function(x) x$error), na.rm = TRUE)
  )
  for (i in seq_along(intervals)) {
    table[[paste0("coverage_", intervals[[i]])]] <- rowMeans(gather(function(x) {
      as.double((x$limits[[i]][, 1L] <= truth & truth <= x$limits[[i]][, 2L]) %in% TRUE)
    }))
  }
  table$failed <- sum(!kept)
  table$power <- rowMeans(gather(function(x) {
    limits <- x$limits[1L][[1L]] %||% matrix(NA, length(truth), 2L)
    as.double((limits[, 1L] > 0 | limits[, 2L] < 0) %in% TRUE)
  }))
  all_estimates <- matrix(NA_real_, length(kept), length(truth),
                          dimnames = list(NULL, names(truth)))
  all_estimates[kept, ] <- t(estimates)
  list(table = table, estimates = all_estimates, tests = term_power(replicates[kept], level))
}

# How often anova() finds each term of the effects, or NULL if there is none.
term_power <- function(replicates, level) {
  tests <- lapply(replicates, `[[`, "tests")
  if (length(tests) == 0L || length(tests[[1L]]$term) == 0L) {
    return(NULL)
  }
  found <-
    vapply(tests, function(x) (x$p.value < 1 - level) %in% TRUE, logical(length(tests[[1L]]$term)))
  data.frame(tests[[1L]][c("parameter", "term")],
             power = rowMeans(matrix(found, ncol = length(tests))))
}
