#' Fit a model to data
#'
#' @description
#' Estimates a model's parameters, delays and initial values from noisy observations. Only `model`
#' and `data` are needed. The other arguments fall into these groups:
#'
#' | To say | Arguments |
#' |---|---|
#' | Where things are in the table | `time`, `observe`, `unit`, `long`, `by` |
#' | How the experiment was run | `t0`, `events`, `known`, `history` |
#' | What is known of the values | `fixed`, `start`, `lower`, `upper`, `constraints`, `priors` |
#' | How values vary | `effects`, `contrasts`, `roughness` |
#' | What is noisy | `noise`, `weights`, `process` |
#' | How to fit | `method`, `control` |
#'
#' @section Data:
#' `data` has a row per time, and per unit if there are several series. A column named after a state
#' or a named quantity is an observation of it. `NA` means "not measured". States may be unobserved,
#' times may repeat or differ between variables, and rows may be in any order. Other columns do not
#' enter the equations, unless `known` names them. A column with the name of a parameter is an error
#' unless `known`, `start`, `fixed` or `effects` says what the parameter is.
#'
#' With `long`, `data` has a row per measurement: one column has the label of its variable, and
#' another its value. `observe` then names labels. Rows whose label matches nothing get a warning.
#' `fitted()`, `residuals()`, `simulate()` and `augment()` follow the order of the rows.
#'
#' @section Known values and measured inputs:
#' `known = c(A = "Dose", Temp = "temperature")` reads a parameter or an initial value from a
#' column. If the column is constant within each unit, it gives that unit's value, and must not be
#' `NA` beside an observation. Otherwise it is a measured input: each unit's values are joined by
#' straight lines, and held level before the first and after the last. One in `stepwise()` keeps
#' each value until the next, and so does one that switches between only two values. `NA` is then a
#' gap, but every unit needs a value, and has at most one at a time. Rows with no observation supply
#' inputs too. They also count for the default `t0`, so give that if an input begins earlier for the
#' sake of a lag.
#'
#' A known value can stand wherever a parameter can, but an initial value or a kernel must be
#' constant within a unit. With `long`, a name that is no column is a label, whose replicates are
#' averaged. [predict.de_fit()] takes new values.
#'
#' @section Times:
#' The class of the data's times sets the unit of `t`, of rates and of delays, which `summary()`
#' states.
#'
#' | Times | Unit |
#' |---|---|
#' | numbers | their own |
#' | `Date`, `POSIXct`, or text such as `2024-01-31` | days, and `t` is days since 1970 |
#' | `difftime` in any unit, `hms` | days |
#' | lubridate's `Duration` and `Period`, data.table's `ITime` | seconds |
#'
#' Give `t0`, `events`, knots, a [time_spline()] and the times of [predict.de_fit()] as the same
#' kind: numbers, dates or durations. Durations of any class are converted to the data's unit. A
#' plain number is refused beside a duration, unless that is a `difftime` in days. So is a `Date`
#' beside date-times in another zone than UTC.
#'
#' @section Events:
#' If `events` has the columns that `unit` names, each row acts in its own unit alone. With some of
#' those columns a row acts in every unit that matches, and with none in all. A missing label is an
#' error, and so is one that is not in `data`; a unit there whose observations are all `NA` may have
#' events. Any other column is an error if it might name units or a duration, and else gets a
#' warning. An event before a `t0` that you give is an error.
#'
#' A sample at the very time of an event is taken to come before it. Give `events` a column
#' `sampled`, with `"before"` or `"after"`, to say which. Where you have not said, and only the
#' other side can explain a sample, the call is an error.
#'
#' @section The start:
#' `t0` is the time of the initial values. By default a unit starts at its first row, or at its
#' first event or the beginning of its first count if that is earlier. A model from SBML starts at
#' zero.
#'
#' A dose in `known` is given at the start, so it matters whether that is time zero or the first
#' sample. The same holds for any start that `fixed`, `history` or `initial()` gives, and for one
#' that units share through `effects`. Where the data leave this open, the call is an error that
#' asks for `t0 = 0` or `t0 = "first"`. They do not if the times begin at zero or before, are dates,
#' or begin later than the record is long, as calendar years do.
#'
#' @section Counts per interval:
#' Where every count covers the same time, say so: `cases ~ increment(rate, 7)`. Rows may then be
#' missing, and intervals may overlap.
#'
#' With no width, a count covers the time since the previous one in its unit, and at first since
#' `t0`. A row whose count is `NA` still ends an interval, unless it is there for another variable
#' or for an input. If the counts have a regular schedule and one would cover another length of
#' time, the call is an error. Give the width, or write `increment(rate, width = NULL)` if each
#' count does cover all the time since the one before, as the catch of a trap does. Increments link
#' distant times, so like `integral()` they slow profiling on a long record.
#'
#' @section What is estimated:
#' Every parameter and initial value that is not in `fixed` or `known`. With several units, each has
#' its own initial values, unless `effects` gives them a formula (`N ~ 1` shares one). A
#' [time_spline()] in `start` is estimated node by node, and so is a [spline_density()], which stays
#' non-negative with integral one. A bound under such a name holds for every node, or may be a
#' vector; equal bounds hold a node fixed. A parameter that is a delay is never below zero.
#'
#' @section Finding the optimum:
#' What `start` leaves out is guessed from the scales of the data. Other starts are then tried,
#' around yours and around the guess, until several agree on the best optimum or the budget of
#' [de_control()] is spent. Where they are slow, fewer need agree on a fit that leaves only noise,
#' and none if your full start was near it. A larger `budget` tries them all the same. With many
#' units they are tried on a sample of them. A long record is searched on its beginning, unless the
#' rest then fits worse. A fit never ends below its start.
#'
#' The likeliest optimum is reported, with one exception. A value keeps the sign of its start, or
#' stays positive if it has none, unless the likelihood rises across zero or no optimum with that
#' sign describes the data. Logarithms, logits, phases and effects may have either sign. Of optima
#' that tie, the nearest to your start is reported, and a phase is the one nearest to its start or
#' to zero. Any other optimum that fits about as well, or better, raises a warning and is listed in
#' `rivals`.
#'
#' An unknown history is no advantage to a delay. Each delay pays for the freedom that it gives the
#' beginning of the record, so a long one cannot win by hiding awkward observations there.
#'
#' In an interactive session, a fit that takes over three seconds shows how long it has run. The
#' option `lagfit.progress` sets that number of seconds, and `Inf` turns it off.
#'
#' @param model A [de_model()], or a problem from [read_petab()], which needs no `data`.
#' @param data A data frame, or a `ts`.
#' @param start,fixed Named lists or numeric vectors, or `NULL`: starting values, and values that
#'   are known. A state's name stands for its initial value. A measured input is a [time_spline()]
#'   in `fixed`.
#' @param lower,upper Named lists or numeric vectors, or `NULL`: bounds, by the name of a parameter,
#'   state or coefficient. The bounds of each unit's initial value may be a vector named by unit.
#'   One number with no name, as in `lower = 0`, holds for every estimated value.
#' @param history Named list or numeric vector, or `NULL`: states before the start, each a number
#'   or a [time_spline()]. The default method needs none.
#' @param time String: the column of times.
#' @param observe Named character vector or `NULL`: the columns of variables whose names differ, as
#'   in `c(X = "count")`.
#' @param unit Character vector or `NULL`: the columns that together identify a series.
#' @param effects A formula, a list of formulas, or `NULL`: how parameters and initial values depend
#'   on the unit, as in `list(r ~ water * nitrogen, log(K) ~ dose)`. The start of each is one
#'   number, on its natural scale. The link may be `log()` or `logit()`, which one series can take
#'   too, and a known term is an `offset()`. Bounds under its own name hold in every unit. A term
#'   such as `(1 | plot)` is a [random effect][de_random].
#' @param t0 A time, `"first"` or `NULL`: the time of the initial values. One for each unit may be
#'   named by unit. See The start.
#' @param noise A [noise] family, its name, or a list of them named by variable.
#' @param method [profiling()], [trajectory()] or [two_step()], or the name of one.
#' @param events Data frame or `NULL`: sudden changes, as in [de_solve()], in every unit or by unit.
#'   The two-step method takes infusions only.
#' @param control A [de_control()].
#' @param constraints A formula, a list of formulas, or `NULL`: linear equalities between
#'   coefficients, as in `a + 2 * b ~ 1`.
#' @param contrasts For the factors in `effects`: a string such as `"contr.treatment"`, a list as in
#'   [model.matrix()], or `NULL` for effects that sum to zero.
#' @param roughness `"auto"`, a named vector or list, or `NULL`: weights that smooth the time
#'   splines and kernels in `start`. Each weight, times the integral of the function's squared
#'   second derivative, is added to minus twice the log-likelihood. `"auto"`, for all or by name,
#'   takes the weight with the highest marginal likelihood, which is then in `fit$roughness`.
#'   Whoever chose the weight, standard errors allow for the bias that smoothing brings.
#' @param known Named character vector or `NULL`: the columns that give parameters and initial
#'   values, as in `c(A = "Dose")`. An entry with no name gives the value of its own name.
#' @param long Named character vector or `NULL`: for data with a row per measurement, the columns of
#'   labels and of values, as in `c(variable = "name", value = "value")`.
#' @param weights String or `NULL`: the column of relative weights, as in [nls()]. An observation's
#'   variance is divided by its weight, so sigma is that of a weight of one. A row of weight zero is
#'   treated as if its observations were `NA`, but always ends the interval of its `increment()`.
#'   Counts take no weights. For errors that are known, use the `sd` of [noise_normal()].
#' @param process Character vector or `NULL`: noise in the equations, `"proportional"` or
#'   `"additive"`, for all states or named by state. See [de_process].
#' @param priors List of formulas or `NULL`, as in `list(k ~ normal(1, 0.5))`. The fit is then the
#'   posterior mode. See [de_priors].
#' @param by Character vector or `NULL`: columns whose groups of rows are each fitted by themselves,
#'   such as the wells of a plate. The result is then a list of fits: see [de_fits].
#' @return An object of class `de_fit`, which is plain R data. `converged` is logical, and `reason`
#'   says why the optimiser stopped. Under profiling, `weight` is the penalty weight, which is `Inf`
#'   for a fit of the solution, and `path` a data frame of the estimates at each weight that was
#'   fitted. `rivals` holds other optima that fit about as well.
#' @seealso [de_fit_methods] for `coef()`, `summary()` and the like, [predict.de_fit()],
#'   [plot.de_fit()], [confint.de_fit()], [anova.de_fit()], [de_diagnose()], [de_bootstrap()].
#' @export
#' @examples
#' model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)))
#' fit <- de_fit(model, blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' summary(fit)
#' plot(fit)
#'
#' # Each subject has its own dose.
#' oral <- de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc)
#' de_fit(oral, Theoph, time = "Time", unit = "Subject", known = c(A = "Dose"), fixed = c(conc = 0))
de_fit <- function(model, data, start = NULL, fixed = NULL, lower = NULL, upper = NULL,
                   history = NULL, time = "time", observe = NULL, unit = NULL, effects = NULL,
                   t0 = NULL, noise = "normal", method = "profiling", events = NULL,
                   control = de_control(), constraints = NULL, contrasts = NULL,
                   roughness = NULL, known = NULL, long = NULL, weights = NULL, process = NULL,
                   priors = NULL, by = NULL) {
  if (!missing(model) && inherits(model, "de_petab")) {
    given <- mget(setdiff(names(match.call()), c("", "model")))
    return(fit_arguments(petab_arguments(check_petab(model, "model"), given), match.call()))
  }
  if (missing(model) || missing(data)) abort_lagfit("argument", "Give `model` and `data`.")
  fit_arguments(mget(names(formals(de_fit))), match.call())
}

# Those of `arguments` that de_fit() takes, and its defaults for the rest.
as_fit_arguments <- function(arguments) {
  common <- intersect(names(arguments), names(formals(de_fit)))
  replace(lapply(formals(de_fit)[-(1:2)], eval, environment()), common, arguments[common])
}

# The search also goes on from any `earlier` fit, if that is of the same problem.
fit_arguments <- function(arguments, call, earlier = NULL) {
  arguments <- spread_arguments(arguments, check_stored(arguments$model, "model", "de_model"))
  if (!is.null(arguments[["by"]])) {
    return(fit_groups(arguments, call))
  }
  if (is_averaged(arguments)) {
    return(fit_averaged(arguments, call))
  }
  problem <- prepare_fit(arguments)
  complete_fit(problem, run_search(problem, earlier), call, earlier)
}

is_averaged <- function(arguments) {
  length(averaged_names(check_stored(arguments$model, "model", "de_model"), arguments$fixed)) > 0L
}

prepare_fit <- function(arguments) {
  problem <- specify_problem(arguments)
  check_delays(problem)
  check_inputs_used(problem)
  problem
}

# The fit, from the `estimate` that the search of its problem gave.
complete_fit <- function(problem, estimate, call, earlier = NULL) {
  check_sampled(problem, estimate)
  check_started(estimate)
  check_survival_starts(problem, estimate)
  certain <- is_certain(problem, estimate)
  if (any(certain)) {
    problem <- without_certain(problem, certain)
    estimate <- search_problem(problem, earlier)
  }
  settled <- settle_roughness(problem, estimate)
  fit <- new_fit(settled$problem, settled$estimate,
                 trim_environments(call, names(problem$arguments$data)))
  fit$inference$unit_tests <- test_units(fit)
  finish_fit(fit, "de_fit")
}

run_search <- function(problem, earlier) {
  run_task(problem, task_after(problem, earlier), quiet_seconds = quiet_seconds())
}

search_problem <- function(problem, earlier) check_started(run_search(problem, earlier))

check_started <- function(estimate) {
  if (has_failed(estimate)) abort_start(estimate, ", or at any start near it", c("start", "fixed"))
  estimate
}

abort_start <- function(estimate, where, arguments) {
  abort_lagfit(
    "start", c(sprintf("The model cannot be evaluated at the start%s.", where),
               x = estimate$obstacle),
    c(support_hint(estimate$obstacle),
      sprintf("Check %s. de_solve() shows what the model does at given values.",
              quote_names(arguments)))
  )
}

finish_fit <- function(fit, class) {
  fit$findings <- diagnose(fit)
  warn_findings(fit$findings)
  structure(seal(fit), class = class)
}

# How long a fit runs before it shows that it is at work.
quiet_seconds <- function() {
  seconds <- getOption("lagfit.progress", if (interactive()) 3 else Inf)
  if (isFALSE(seconds)) seconds <- Inf
  if (!is.numeric(seconds) || !isTRUE(seconds >= 0)) {
    abort_argument("options(lagfit.progress)", "a number of seconds, or Inf", seconds)
  }
  seconds
}

# The parts of a fit, before its checks and without its class.
new_fit <- function(problem, estimate, call = NULL,
                    inference = assess_estimate(problem, estimate)) {
  labels <- coefficient_names(problem)
  shared <- function(theta) stats::setNames(theta[seq_along(labels)], labels)
  as_table <- function(thetas, columns = list()) {
    new_table(c(columns, lapply(shared(seq_along(labels)), function(j) vapply(thetas, `[[`, 1, j))))
  }
  path <- estimate$path
  fit <- c(problem, list(
    coefficients = shared(estimate$theta), converged = estimate$stop == "converged",
    reason = stop_reasons[[estimate$stop]], estimate = estimate,
    inference = inference, findings = list(), call = call,
    format = format_version
  ))
  method <- method_of(problem)
  if (method$has_weight && method$is_solved) {
    fit$weight <- Inf
    path <- Map(c, path, list(Inf, NA_real_, NA_real_, list(estimate$theta)))
  } else if (method$has_weight && length(path$weight) > 0L) {
    is_observed <- model_of(problem)$states %in% names(problem$columns)
    fit$weight <- splines_of(estimate)$weight[[which.max(is_observed)]]
  }
  if (!is.null(fit$weight)) {
    kept <- c("weight", "knots", if (!all(is.na(path$score))) "score")
    fit$path <- as_table(path$theta, path[kept])
  }
  if (length(estimate$rivals) > 0L) fit$rivals <- as_table(estimate$rivals)
  with_findings(with_smoothing_bias(with_allowance(fit), inference))
}
