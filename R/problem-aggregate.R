# The problem of de_fit() for the ordinary parameters, with `spec$population` added to it.
#
# The population has one or more independent `parts`, each the distribution of some `parameters`. A
# part's `size` coefficients follow the model's values in the layout, from `first`: a position for
# each observed variable, and then in each further unit if those differ. The positions that are the
# same share a copy of the distribution, and `variables` has the labels of the copies.

most_coefficients <- 1000L

# The estimates that an earlier pass `reached` take the place of their starts.
specify_aggregate <- function(arguments, reached = list()) {
  model <- arguments$model <- check_stored(arguments$model, "model", "de_model")
  arguments <- spread_arguments(arguments, model)
  arguments <- check_population_arguments(arguments)
  arguments <- tidy_data(arguments, model)
  clock <- clock_of(arguments$data[[check_time_column(arguments$data, arguments$time)]])
  over <- align_values(check_over(arguments, model), clock)
  if (length(over) > 0L) arguments$over <- over
  given <- as.list(arguments$fixed)[averaged_names(model, arguments$fixed)]
  given <- c(over, align_values(given, clock))
  given <- lapply(stats::setNames(nm = averaged_names(model, given)), function(name) {
    each <- if (is_distribution(given[[name]])) given[name] else given[[name]]
    structure(lapply(each, check_distribution, name), by_variable = !is_distribution(given[[name]]))
  })
  ordinary <- ordinary_arguments(arguments, given)
  if (length(reached) > 0L) {
    ordinary$start <- replace(as.list(ordinary$start), names(reached), reached)
  }
  problem <- specify_problem(ordinary)
  pasts <- if (is.null(arguments[["has_level_past"]])) starting_pasts(problem, given)
  if (length(pasts) > 0L) problem <- with_histories(problem, pasts)
  problem$arguments <- replace(arguments, "data", list(problem$arguments$data))
  freed <- free_pasts(with_all_shared(problem), names(pasts))
  problem <- with_population(freed$problem, new_axes(lapply(given, `[[`, 1L)), freed$roughness)
  check_population_size(problem, names(over))
  tallies <- noise_of(problem)$family[is_tally(noise_of(problem))]
  for (title in c(part_titles(problem), sprintf("the %s family", tallies))) {
    abort_lagfit("argument", sprintf("The mean over a population cannot take %s.", title),
                 "Leave it out.")
  }
  estimated <- intersect(names(given), names(over))
  groups <- c(if (arguments$joint && length(over) > 0L) list(estimated) else as.list(estimated),
              as.list(setdiff(names(given), estimated)))
  for (parameters in groups) problem <- add_part(problem, given[parameters])
  check_separate_used(problem)
  check_enough_data(problem)
  problem
}

# The arguments, with the column of `separate` among those of `unit`.
check_population_arguments <- function(arguments) {
  check_flag(arguments$shared, "shared")
  check_flag(arguments$joint, "joint")
  check_smoothing(arguments$smoothing)
  if (length(formula_names(arguments$noise)) > 0L) {
    abort_lagfit("argument", "The mean over a population cannot take a formula of `sd`.",
                 "Use `noise_normal(power = )`, or a known `sd`.")
  }
  if (!is.null(arguments[["separate"]])) {
    if (!is_string(arguments$separate)) {
      abort_argument("separate", "the name of a column", arguments$separate)
    }
    arguments$separate <- check_columns(check_data(arguments$data), arguments$separate, "separate")
    arguments$unit <- union(arguments$unit, arguments$separate)
  }
  arguments
}

check_smoothing <- function(smoothing) {
  if (!(is_string(smoothing) && smoothing %in% c("auto", "aic")) &&
        !(is_number(smoothing) && smoothing >= 0)) {
    abort_argument("smoothing", "one number of zero or more, \"auto\" or \"aic\"", smoothing)
  }
}

check_over <- function(arguments, model) {
  over <- arguments$over
  if (length(over) == 0L) {
    return(list())
  }
  if (!is.list(over) || is.object(over) || !rlang::is_named(over)) {
    abort_argument("over", "a named list, as in `list(k = spline_density(0:3))`", over)
  }
  check_value_names(names(over), "over", setdiff(c(model$parameters, model$states), model$kernels))
  refuse_formula_states(model, names(over), "over")
  for (name in names(over)) check_distribution(over[[name]], paste0("over$", name))
  for (argument in c("fixed", "start", "lower", "upper", "known")) {
    both <- intersect(names(over), names(arguments[[argument]]))
    if (length(both) > 0L) {
      abort_lagfit("value", sprintf("%s is in both `over` and `%s`.", quote_names(both), argument),
                   "The nodes in `over` give its start and its range. Leave it out of the other.")
    }
  }
  over
}

# The arguments of de_fit() by trajectory matching, with each distribution fixed at its mean.
ordinary_arguments <- function(arguments, given) {
  model <- arguments$model
  fixed <- arguments$fixed
  if (length(fixed) > 0L && !is_value_collection(fixed)) check_values(fixed, "fixed", character())
  fixed <- as.list(fixed)
  fixed[names(given)] <- lapply(given, function(each) distribution_moments(each[[1L]])[[1L]])
  history <- check_values(arguments$history, "history", model$states)
  continued <- setdiff(names(history), c(names(fixed), names(arguments$start),
                                         names(arguments$known),
                                         formula_states(model,
                                                        c("initial", "steady", "recurrent"))))
  if (length(continued) > 0L) {
    data <- arguments$data
    # specify_problem() gives the warnings.
    suppressWarnings(classes = "lagfit_warning", {
      t0 <- read_data(data, model, arguments$time, arguments$observe, arguments[["unit"]],
                      arguments$t0, arguments$long, arguments$known)$t0
      history <- align_values(history, clock_of(data[[arguments$time]]))
    })
    ends <- lapply(history[continued], function(past) {
      if (is.list(past)) unique(stats::predict(past, t0)) else past
    })
    fixed[continued[lengths(ends) == 1L]] <- ends[lengths(ends) == 1L]
  }
  method <- trajectory(arguments$solver)
  method$solver["rtol"] <- list(method$solver$rtol %||% 1e-6)
  as_fit_arguments(replace(arguments, c("fixed", "method"), list(fixed, method)))
}

check_population_size <- function(problem, estimated) {
  arguments <- problem$arguments
  sizes <- vapply(population_of(problem)$axes, function(axis) length(axis$distribution$nodes), 1)
  count <- (if (arguments$joint) prod else sum)(sizes[estimated]) *
    max(length(estimated_scheme(problem)$label), 1)
  if (count > most_coefficients) {
    abort_lagfit("limit", sprintf("The distributions have %.0f values to estimate, of at most %d.",
                                  count, most_coefficients), "Use fewer nodes.")
  }
  cells <- length(unique(observations_of(problem)$time)) * as.double(length(problem$columns))
  if (prod(sizes) * cells > most_ensemble_numbers) {
    abort_lagfit("limit", sprintf("There are %.0f combinations of nodes for %.0f fitted values.",
                                  prod(sizes), cells),
                 "Their product can be at most 30 million. Use fewer nodes.")
  }
  check_ensemble_size(population_of(problem)$axes, cells)
}

# `given` has, for each parameter of the part, a list of its distribution or of one per variable.
add_part <- function(problem, given) {
  population <- population_of(problem)
  parameters <- names(given)
  is_estimated <- parameters[[1L]] %in% names(problem$arguments$over)
  product <- function(vectors) Reduce(function(a, b) c(outer(a, b)), vectors)
  if (attr(given[[1L]], "by_variable")) {
    scheme <- given_scheme(problem, given[[1L]], parameters)
    copies <- lapply(given[[1L]][scheme$label], `[[`, "values")
  } else {
    scheme <- if (is_estimated) estimated_scheme(problem)
    copies <- rep(list(product(lapply(given, function(each) each[[1L]]$values))),
                  max(length(scheme$label), 1L))
  }
  nodes <- lapply(population$axes, function(axis) seq_along(axis$distribution$nodes))
  size <- length(copies[[1L]])
  part <- list(
    name = paste(parameters, collapse = ":"), parameters = parameters, size = size,
    variables = scheme$label, is_estimated = is_estimated,
    masses = product(lapply(given, function(each) unit_masses(each[[1L]]))),
    first = length(problem$spec$layout$values) + 1L +
      size * (scheme$which %||% rep(1L, length(problem$columns))) - size
  )
  if (!anyNA(scheme$level)) part$levels <- scheme[c("variable", "level")]
  strides <- cumprod(c(1, lengths(nodes[parameters])))[seq_along(parameters)]
  index <- (combinations(nodes)[, match(parameters, names(nodes)), drop = FALSE] - 1) %*% strides
  stems <- if (is.null(part$variables)) part$name else paste(part$name, part$variables, sep = ".")
  labels <- sprintf("%s[%s]", rep(stems, each = size),
                    apply(combinations(nodes[parameters]), 1L, paste, collapse = ","))
  layout <- problem$spec$layout
  layout$values <- c(layout$values, stats::setNames(unlist(copies, use.names = FALSE), labels))
  layout$owner <- c(layout$owner, rep(NA, length(labels)))
  population$parts[[part$name]] <- part
  population$distributions <- c(population$distributions,
                                list(list(first = part$first, index = drop(index) + 1)))
  problem$spec[c("layout", "population")] <- list(layout, population)
  if (is_estimated) free_part(problem, part) else problem
}

# Where all of a part's coefficients stand among the values.
part_positions <- function(part) {
  c(outer(seq_len(part$size) - 1L, unique(part$first), `+`))
}

# Makes unknowns of a part's coefficients, which are not negative and have a total mass of one.
free_part <- function(problem, part) {
  at <- part_positions(part)
  before <- length(coefficient_names(problem))
  problem <- add_unknowns(problem, at, part$name, lower = 0)
  totals <- diag(length(at) / part$size) %x% t(part$masses)
  with_task(problem, equalities = rbind(problem$task$equalities,
                                        cbind(matrix(0, nrow(totals), before), totals)))
}

# The matrix that takes one copy of a part's coefficients to the marginal values of a parameter.
marginal_map <- function(population, part, parameter) {
  factors <- lapply(part$parameters, function(name) {
    masses <- unit_masses(population$axes[[name]]$distribution)
    if (name == parameter) diag(length(masses)) else t(masses)
  })
  Reduce(function(fast, slow) slow %x% fast, factors)
}

fitted_distributions <- function(fit) {
  population <- population_of(fit)
  values <-
    replace(fit$spec$layout$values, free_of(fit)$value[free_of(fit)$source], fit$estimate$theta)
  found <- list()
  for (part in population$parts) {
    copies <- matrix(values[part_positions(part)], part$size)
    for (name in part$parameters) {
      each <- apply(marginal_map(population, part, name) %*% copies, 2L, with_values,
                    x = population$axes[[name]]$distribution, simplify = FALSE)
      found[[name]] <- if (is.null(part$variables)) each[[1L]] else
        stats::setNames(each, part$variables)
    }
  }
  found
}

# The problem with further nodes among its unknowns, which are all shared: those `at` these places
# of the layout, perhaps once for each unit.
add_unknowns <- function(problem, at, name, by_unit = FALSE, lower = -Inf, upper = Inf,
                         typical = 1) {
  values <- problem$spec$layout$values[at]
  width <- if (by_unit) count_units(problem) else 1L
  extend <- function(old, n, ...) {
    added <- list(...)
    replace(old, names(added), Map(function(a, b) c(a, rep_len(b, n)), old[names(added)], added))
  }
  free <- extend(free_of(problem), length(at), value = at, own = FALSE, name = name,
                 design = list(if (by_unit) diag(width)), label = names(values), log_link = FALSE,
                 of_odds = FALSE, least = -Inf, most = Inf, kind = "node")
  n <- width * length(at)
  problem$spec$free <- extend(
    free, n, source = length(free$value) - length(at) + rep(seq_along(at), each = width),
    coefficient = if (by_unit) labels_by_unit(problem, names(values)) else names(values)
  )
  widen <- function(rows) cbind(rows, matrix(0, nrow(rows), n))
  problem$spec$roughness <- widen(problem$spec$roughness)
  task <- extend(problem$task, length(at), origin = "held", typical = typical, role = "other")
  problem$task <-
    extend(task, n, theta = rep(pmin(pmax(unname(values), lower), upper), each = width),
                         lower = lower, upper = upper)
  with_task(problem, equalities = widen(task$equalities))
}
