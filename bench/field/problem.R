# How a problem is written down, and how one of its curves becomes a case: a call of de_fit() and a
# likelihood that owes nothing to lagfit.

field_problems <- new.env()

# `curves`    a function that gives a data frame, or a named list of them, with a column `time`
# `equations` the formulas for de_model(), or a model
# `solution`  the same model again, as closed_form() or solved()
# `typical`   a function of the data: a plausible value of each unknown
# `observed`  the observed columns
# `arguments` other arguments of de_fit(), or a function of the data that gives them
# `signed`    unknowns that may well be negative
# `fractions` unknowns that a user would start between 0 and 1
# `mirror`    a function of the unknowns that gives others with the same curve
# `starts`    how many starts the reference takes
# `within`    for an unknown history: how far, relatively, estimates may be from the reference's
# `nodes`     for random effects: the points of the reference's quadrature in each dimension
# `spreads`   for dependent errors: a function of the data that gives typical values of their
#             unknowns, and `covariance` one of a unit's times and all the unknowns
# `quick`     the curves of the quick run, by position
problem <- function(name, curves, equations, solution, typical, observed, arguments = list(),
                    signed = NULL, fractions = NULL, mirror = NULL, starts = 30L, within = NULL,
                    nodes = 1L, spreads = NULL, covariance = NULL, quick = NULL) {
  field_problems$all[[name]] <- as.list(environment())
}

# Adds a problem with a model that several share. Further arguments replace the model's own.
problem_with <- function(model, name, curves, ...) {
  model[...names()] <- list(...)
  do.call(problem, c(list(name, curves), model))
}

problem_model <- function(problem) {
  if (inherits(problem$equations, "de_model")) problem$equations else de_model(problem$equations)
}

problem_curves <- function(problem) {
  curves <- problem$curves()
  if (is.data.frame(curves)) list(all = curves) else curves
}

# Gives `expr` a column for each observed variable. It sees the unknowns, the fixed values, the
# columns of the data, and `t`, the time since the start.
closed_form <- function(expr) {
  expr <- substitute(expr)
  place <- parent.frame()
  function(values, case) eval(expr, c(values, list(t = case$elapsed), case$data), place)
}

# A design matrix, with a row per observation, for each target of `effects`. Its columns have the
# names of lagfit's coefficients.
effect_designs <- function(effects, data) {
  designs <- lapply(effects, function(formula) {
    if (has_random(formula)) formula[[3L]] <- lme4::nobars(formula[[3L]]) # nolint: object_usage.
    factors <- Filter(function(x) is.factor(data[[x]]), all.vars(formula[[3L]]))
    sums <- sapply(factors, function(x) "contr.sum", simplify = FALSE)
    design <- stats::model.matrix(formula[-2L], data, if (length(sums) > 0L) sums)
    colnames(design) <- paste0(all.vars(formula[[2L]]), ".", colnames(design))
    structure(design, log_link = is.call(formula[[2L]]))
  })
  stats::setNames(designs, vapply(effects, function(formula) all.vars(formula[[2L]]), ""))
}

by_unit_names <- function(state, units) {
  sprintf("%s[%s]", state, do.call(paste, c(units, sep = ",")))
}

# The design of an initial value that each unit has for itself.
unit_design <- function(state, units) {
  names <- by_unit_names(state, units)
  design <- outer(names, stats::setNames(nm = unique(names)), "==") + 0
  structure(design, log_link = FALSE, by_unit = TRUE)
}

# A row per coefficient: its typical value, whether it is positive, and if not, its scale.
list_unknowns <- function(typical, signed, designs) {
  do.call(rbind, lapply(names(typical), function(name) {
    value <- typical[[name]]
    design <- designs[[name]]
    if (is.null(design)) {
      return(data.frame(name, value, positive = !name %in% signed, scale = abs(value)))
    }
    first <- seq_len(ncol(design)) == 1L | isTRUE(attr(design, "by_unit"))
    log_link <- attr(design, "log_link")
    data.frame(name = colnames(design), value = first * if (log_link) log(value) else value,
               positive = first & !log_link & !name %in% signed,
               scale = (if (log_link) 1 else abs(value)) * ifelse(first, 1, 0.1))
  }))
}

# A column for each observed variable. In long data, a row fills the column of its label.
observed_matrix <- function(data, observed, long) {
  if (is.null(long)) {
    return(as.matrix(data[observed]))
  }
  vapply(observed, function(label) {
    ifelse(data[[long[["variable"]]]] == label, data[[long[["value"]]]], NA)
  }, double(nrow(data)))
}

field_case <- function(problem, curve, data = problem_curves(problem)[[curve]]) {
  arguments <- problem$arguments
  if (is.function(arguments)) arguments <- arguments(data)
  typical <- problem$typical(data)
  designs <- effect_designs(arguments$effects, data)
  if (!is.null(arguments$unit)) {
    for (state in setdiff(intersect(problem$observed, names(typical)), names(designs))) {
      designs[[state]] <- unit_design(state, data[arguments$unit])
    }
  }
  t0 <- if (is.null(arguments$t0) || is.character(arguments$t0)) min(data$time) else arguments$t0
  with_spreads(with_random_terms(list( # nolint: object_usage_linter.
    problem = problem, curve = curve, data = data, arguments = arguments, typical = typical,
    t0 = t0, elapsed = as.double(data$time - t0),
    y = observed_matrix(data, problem$observed, arguments$long), designs = designs,
    unknowns = list_unknowns(typical, problem$signed, designs)
  )))
}

# The unknowns on their natural scales, by observation where they have effects.
natural_values <- function(case, coefficients) {
  lapply(stats::setNames(nm = names(case$typical)), function(name) {
    design <- case$designs[[name]]
    if (is.null(design)) {
      return(coefficients[[name]])
    }
    level <- as.vector(design %*% coefficients[colnames(design)])
    if (attr(design, "log_link")) exp(level) else level
  })
}

# The coefficients of a fit, with each unit's own initial values, in the order of the unknowns.
fit_coefficients <- function(case, fit) {
  values <- coef(fit)
  for (state in names(Filter(function(x) isTRUE(attr(x, "by_unit")), case$designs))) {
    units <- as.data.frame(coef(fit, by = "unit"))
    values[by_unit_names(state, units[case$arguments$unit])] <- units[[state]]
  }
  if (length(case$random) + length(case$spreads) > 0L) {
    spreads <- tidy(fit, effects = "ran_pars")
    values[paste0(spreads$term, "@", spreads$group)] <- spreads$estimate
  }
  stopifnot(case$unknowns$name %in% names(values))
  values[case$unknowns$name]
}

within_bounds <- function(case, coefficients) {
  lower <- case$arguments$lower
  upper <- case$arguments$upper
  if (is.null(lower) && is.null(upper)) {
    return(coefficients)
  }
  coefficients[names(lower)] <- pmax(coefficients[names(lower)], lower)
  coefficients[names(upper)] <- pmin(coefficients[names(upper)], upper)
  coefficients
}

# The model's value for each observation, or NaN where there is no solution.
case_means <- function(case, coefficients) {
  values <- natural_values(case, within_bounds(case, coefficients))
  values <- c(values, as.list(case$arguments$fixed))
  means <- suppressWarnings(case$problem$solution(values, case))
  matrix(as.double(means), nrow(case$y), ncol(case$y))
}
