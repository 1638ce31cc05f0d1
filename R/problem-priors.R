#' Priors
#'
#' What is known from other studies goes into the `priors` of [de_fit()], a list of formulas such as
#' `list(r ~ lognormal(log(0.2), 0.5), sigma(N) ~ exponential(2))`. The fit is then the mode of the
#' posterior, and its standard errors come from the curvature there. What has no prior is flat
#' within its bounds, and bounds cut a prior off. `logLik()` stays the likelihood, and `anova()`,
#' which needs its maximum, refuses such a fit.
#'
#' @section On the left:
#' * A parameter, or a state for its initial value. This covers each node of a curve, and each
#'   unit's own initial value, though not beside random effects or `ar1`.
#' * A coefficient of `effects`, by its name in `coef()` and on its scale.
#' * `sigma(X)`: the sigma of an observed variable, or of its pool. `sigma()` is each of them.
#' * `sd(k)`: the standard deviation of a random effect, or `sd(k, block)` in one grouping.
#' * `level(X)`: the level of a state's process noise.
#' * `log()` of any of these. The mode is then that of the logarithm: `log(k) ~ normal(0, 1)` peaks
#'   at one, and `k ~ lognormal(0, 1)` at `exp(-1)`.
#'
#' @section On the right:
#' `normal(mean, sd)`, `lognormal(meanlog, sdlog)`, `uniform(min, max)`, `gamma(shape, rate)`,
#' `beta(shape1, shape2)`, `exponential(rate)`, `student(df, location = 0, scale = 1)`,
#' `laplace(location, scale)` or `loglaplace(location, scale)`. The arguments are R code. The corner
#' of Laplace's density is rounded off within a hundredth of its scale.
#'
#' [de_sample()] draws from the posterior. [two_step()] and [de_aggregate()] take no priors.
#'
#' @name de_priors
#' @examples
#' # The first days of growth say little about where it ends.
#' early <- subset(as.data.frame(ChickWeight), Chick == "1" & Time <= 12)
#' de_fit(de_model(d(weight) ~ r * weight * (1 - weight / K)), early, time = "Time",
#'        priors = list(K ~ lognormal(log(3000), 0.3)))
NULL

# Each gives the engine's `kind` and `parameters`, the `support`, a typical value as the `centre`,
# and whether it `is_valid`.
prior_families <- local({
  located <- function(kind, location, scale, df = 1) {
    list(kind = kind, parameters = c(location, scale, df), support = c(-Inf, Inf),
         centre = location,
         is_valid = scale > 0 && df > 0)
  }
  logged <- function(density) c(density, list(has_jacobian = TRUE))
  # A density that is not finite and positive at an end stops just short of it.
  shaped <- function(kind, a, b, centre, most) {
    list(kind = kind, parameters = c(a, b, 0), support = c(1e-9 * centre * (a != 1), most),
         centre = centre, is_valid = a > 0 && b > 0)
  }
  list(
    normal = function(mean, sd) located("normal", mean, sd),
    lognormal = function(meanlog, sdlog) logged(located("normal", meanlog, sdlog)),
    uniform = function(min, max) {
      list(kind = "uniform", parameters = c(min, max, 0), support = c(min, max),
           centre = (min + max) / 2, is_valid = min < max)
    },
    gamma = function(shape, rate) shaped("gamma", shape, rate, shape / rate, Inf),
    beta = function(shape1, shape2) {
      shaped("beta", shape1, shape2, shape1 / (shape1 + shape2), 1 - 1e-9 * (shape2 != 1))
    },
    exponential = function(rate) shaped("gamma", 1, rate, 1 / rate, Inf),
    student = function(df, location = 0, scale = 1) located("student", location, scale, df),
    laplace = function(location, scale) located("laplace", location, scale),
    loglaplace = function(location, scale) logged(located("laplace", location, scale))
  )
})

abort_prior <- function(formula, problem, hint = NULL) {
  abort_lagfit("prior", sprintf("In the prior `%s`: %s", show_code(formula), problem), hint)
}

# The problem with the priors of its arguments, which are kept with numbers in place of their code.
add_priors <- function(problem) {
  formulas <- problem$arguments[["priors"]]
  if (length(formulas) == 0L) {
    return(problem)
  }
  if (rlang::is_formula(formulas)) formulas <- list(formulas)
  if (!is.list(formulas) || !all(vapply(formulas, rlang::is_formula, NA, lhs = TRUE))) {
    abort_argument("priors", "a list of formulas, as in `list(k ~ normal(1, 0.5))`", formulas)
  }
  if (method_of(problem)$is_smooth) {
    abort_lagfit("method", "`priors` need a likelihood, which two_step() lacks.",
                 "Use profiling or trajectory matching.")
  }
  priors <- lapply(unname(formulas), read_prior)
  problem$arguments$priors <- lapply(priors, `[[`, "formula")
  priors <- Filter(function(prior) length(prior$at) > 0L, lapply(priors, aim_prior, problem))
  aims <- lapply(priors, function(prior) paste(prior$target, prior$at, toString(prior[["member"]])))
  for (i in rep(seq_along(aims), lengths(aims))[duplicated(unlist(aims))]) {
    abort_prior(priors[[i]]$formula, "an earlier prior is on the same thing.")
  }
  with_priors(confine_to_priors(problem, priors), priors)
}

read_prior <- function(formula) {
  right <- formula[[3L]]
  name <- if (is.call(right)) deparse1(right[[1L]]) else ""
  family <- prior_families[[name]] %||% abort_prior(
    formula, "the right side is no distribution.", suggest_name(name, names(prior_families))
  )
  usage <- sprintf("Write `%s(%s)`.", name, toString(names(formals(family))))
  fail <- function(error) abort_prior(formula, conditionMessage(error), usage)
  numbers <- tryCatch(lapply(as.list(right)[-1L], eval, environment(formula) %||% baseenv()),
                      error = fail)
  if (!all(vapply(numbers, is_number, NA))) {
    abort_prior(formula, "each argument must be one finite number.", usage)
  }
  prior <- tryCatch(do.call(family, lapply(numbers, as.double)), error = fail)
  if (!prior$is_valid) {
    abort_prior(formula, "a scale, shape or rate must be positive, and limits in order.", usage)
  }
  prior$formula <- stats::as.formula(call("~", formula[[2L]], as.call(c(right[[1L]], numbers))),
                                     baseenv())
  on_its_scale(prior)
}

# With what it is a prior of as its `subject`, and the support and centre on that scale.
on_its_scale <- function(prior) {
  left <- prior$formula[[2L]]
  is_logged <- rlang::is_call(left, "log", n = 1L)
  prior$subject <- if (is_logged) left[[2L]] else left
  prior$has_jacobian <- isTRUE(prior[["has_jacobian"]])
  if (is_logged && prior$has_jacobian) abort_prior(prior$formula, "the logarithm is taken twice.")
  prior$on_log <- is_logged || prior$has_jacobian
  if (prior$on_log) prior[c("support", "centre")] <- lapply(prior[c("support", "centre")], exp)
  prior
}

aim_prior <- function(prior, problem) {
  subject <- prior$subject
  if (is.name(subject)) {
    return(c(prior, aim_at_unknown(model_names(as.character(subject)), prior$formula, problem)))
  }
  aim <- if (is.call(subject)) spread_aims[[deparse1(subject[[1L]])]]
  if (is.null(aim) || length(subject) > length(formals(aim)) - 1L) {
    abort_prior(prior$formula, "the left side must be a name, or sigma(), sd() or level() of one.")
  }
  if (prior$kind == "beta" || prior$support[[2L]] <= 0) {
    abort_prior(prior$formula, "this is no distribution for a standard deviation.",
                "Use lognormal(), gamma(), exponential(), or normal() about zero.")
  }
  choose <- function(name, names, kind) {
    name <- model_names(if (is.name(name)) as.character(name) else deparse1(name))
    if (!name %in% names) {
      abort_prior(prior$formula, sprintf("`%s` is no %s.", name, kind), suggest_name(name, names))
    }
    name
  }
  aimed <- do.call(aim, c(list(problem, choose), as.list(subject)[-1L]), quote = TRUE)
  if (length(aimed$at) == 0L) abort_prior(prior$formula, "the fit estimates nothing of that kind.")
  c(prior, aimed)
}

# `choose(name, names, kind)` returns the name as a string, if it is among the names.
spread_aims <- list(
  sigma = function(problem, choose, name = NULL) {
    noise <- noise_of(problem)
    variables <- names(problem$columns)[noise$has_scale]
    if (!is.null(name)) variables <- choose(name, variables, "variable whose sigma is estimated")
    list(target = "sigma", at = unique(noise$pool[match(variables, names(problem$columns))]))
  },
  level = function(problem, choose, name = NULL) {
    states <- model_of(problem)$states
    noisy <- states[noisy_states(problem)]
    if (!is.null(name)) noisy <- choose(name, noisy, "state with process noise")
    list(target = "level", at = match(noisy, states))
  },
  sd = function(problem, choose, name = NULL, grouping = NULL) {
    member <- match(choose(name, term_labels(problem), "value with a random effect"),
                    term_labels(problem))
    names <- vapply(groupings_of(problem), `[[`, "", "name")
    own <- names[vapply(groupings_of(problem), function(level) member %in% level$members, NA)]
    if (!is.null(grouping)) own <- choose(grouping, own, "grouping of that effect")
    list(target = "sd", at = match(own, names), member = member)
  }
)

aim_at_unknown <- function(name, formula, problem) {
  free <- free_of(problem)
  at <- unknowns_named(free, name)
  if (name %in% names(problem$arguments$fixed)) {
    warn_lagfit("argument", sprintf("`%s` is fixed, so its prior is not used.", name))
  } else if (length(at) == 0L && name %in% free$name) {
    own <- free$coefficient[free$name[free$source[seq_along(free$coefficient)]] == name]
    abort_prior(formula, sprintf("`%s` has effects.", name),
                sprintf("Give priors to its coefficients, %s.", quote_names(own)))
  } else if (length(at) == 0L) {
    abort_prior(formula, sprintf("`%s` is not estimated.", name),
                suggest_name(name, union(free$coefficient, free$name[free$own])))
  }
  if (any(free$own[free$source[at]]) && is_mixed(problem)) {
    abort_prior(formula, "a unit's own initial value takes no prior beside random effects.",
                sprintf("Give `%s` a formula in `effects`, and its coefficients priors.", name))
  }
  list(target = "unknown", at = at, free = unique(free$source[at]))
}

# The supports become bounds. The priors' centres are one more start, and replace one that they
# exclude unless the user gave it.
confine_to_priors <- function(problem, priors) {
  bounds <- constraints_of(problem)
  start <- centre <- start_of(problem)
  free <- free_of(problem)
  for (prior in Filter(function(prior) prior$target == "unknown", priors)) {
    at <- prior$at
    lower <- bounds$lower[at] <- pmax(bounds$lower[at], prior$support[[1L]])
    upper <- bounds$upper[at] <- pmin(bounds$upper[at], prior$support[[2L]])
    if (any(lower > upper | prior$on_log & upper <= 0)) {
      abort_prior(prior$formula, "it excludes every value within the bounds.")
    }
    centre[at] <- pmin(pmax(prior$centre, lower), upper)
    is_excluded <- start[at] < lower | start[at] > upper | prior$on_log & start[at] <= 0
    if (any(is_excluded & free$coefficient[at] %in% names(problem$arguments$start))) {
      abort_prior(prior$formula, "it excludes the start.", "Change the start or the prior.")
    }
    start[at][is_excluded] <- centre[at][is_excluded]
  }
  leads <- if (nrow(bounds$equalities) == 0L && any(centre != start)) list(centre)
  with_task(problem, theta = start, lower = bounds$lower, upper = bounds$upper,
            leads = as.list(leads))
}

describe_priors <- function(fit) {
  if (has_priors(fit)) {
    shown <- vapply(priors_of(fit), function(prior) {
      formula <- prior$formula
      formula[[3L]][-1L] <- lapply(as.list(formula[[3L]])[-1L], signif, 4L)
      deparse1(formula)
    }, "")
    paste("Priors:", enumerate(shown, 20L))
  }
}
