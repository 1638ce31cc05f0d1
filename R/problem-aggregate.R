# The problem of de_fit() for the ordinary parameters, with `spec$population` added to it.
#
# The population has one or more independent `parts`, each the distribution of some `parameters`. A
# part's `size` coefficients follow the model's values in the layout, from `first`: a position for
# each observed variable, which is the same for all if they share it.

most_coefficients <- 1000L

specify_aggregate <- function(arguments) {
  model <- arguments$model <- check_stored(arguments$model, "model", "de_model")
  check_flag(arguments$shared, "shared")
  check_flag(arguments$joint, "joint")
  check_smoothing(arguments$smoothing)
  if (length(formula_names(arguments$noise)) > 0L) {
    abort_lagfit("argument", "The mean over a population cannot take a formula of `sd`.",
                 "Use `noise_normal(power = )`, or a known `sd`.")
  }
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
  problem <- specify_problem(ordinary_arguments(arguments, given))
  problem$arguments <- replace(arguments, "data", list(problem$arguments$data))
  problem <- with_population(problem, new_axes(lapply(given, `[[`, 1L)))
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
  check_enough_data(problem)
  problem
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
                                         formula_states(model, c("initial", "steady"))))
  if (length(continued) > 0L) {
    data <- arguments$data
    # specify_problem() gives the warnings.
    suppressWarnings(classes = "lagfit_warning", {
      t0 <- read_data(data, model, arguments$time, arguments$observe, NULL, arguments$t0,
                      arguments$long, arguments$known)$t0
      history <- align_values(history, clock_of(data[[arguments$time]]))
    })
    fixed[continued] <- lapply(history[continued], function(past) {
      if (is.list(past)) stats::predict(past, t0) else past
    })
  }
  method <- trajectory(arguments$solver)
  method$solver["rtol"] <- list(method$solver$rtol %||% 1e-6)
  as_fit_arguments(replace(arguments, c("fixed", "method"), list(fixed, method)))
}

check_population_size <- function(problem, estimated) {
  arguments <- problem$arguments
  sizes <- vapply(population_of(problem)$axes, function(axis) length(axis$distribution$nodes), 1)
  count <- (if (arguments$joint) prod else sum)(sizes[estimated]) *
    if (arguments$shared) 1 else length(problem$columns)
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
  variables <- names(problem$columns)
  parameters <- names(given)
  is_estimated <- parameters[[1L]] %in% names(problem$arguments$over)
  product <- function(vectors) Reduce(function(a, b) c(outer(a, b)), vectors)
  copies <- if (attr(given[[1L]], "by_variable")) {
    lapply(check_by_variable(given[[1L]], parameters, variables), `[[`, "values")
  } else {
    values <- product(lapply(given, function(each) each[[1L]]$values))
    if (is_estimated && !problem$arguments$shared) {
      stats::setNames(rep(list(values), length(variables)), variables)
    } else {
      list(values)
    }
  }
  nodes <- lapply(population$axes, function(axis) seq_along(axis$distribution$nodes))
  size <- length(copies[[1L]])
  part <- list(
    name = paste(parameters, collapse = ":"), parameters = parameters, size = size,
    variables = names(copies), is_estimated = is_estimated,
    masses = product(lapply(given, function(each) unit_masses(each[[1L]]))),
    first = length(problem$spec$layout$values) + 1L +
      size * (rep_len(seq_along(copies), length(variables)) - 1L)
  )
  strides <- cumprod(c(1, lengths(nodes[parameters])))[seq_along(parameters)]
  index <- (combinations(nodes)[, match(parameters, names(nodes)), drop = FALSE] - 1) %*% strides
  stems <- if (is.null(part$variables)) part$name else paste(part$name, variables, sep = ".")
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

check_by_variable <- function(distributions, name, variables) {
  shapes <- unique(lapply(distributions, function(x) list(class(x), x$nodes)))
  if (!all(variables %in% names(distributions)) || length(shapes) > 1L) {
    abort_lagfit("value", sprintf(
      "`fixed$%s` must have a distribution for each of %s, all of one kind and on the same nodes.",
      name, quote_names(variables)
    ))
  }
  by_variable(distributions, sprintf("fixed$%s", name), variables)
}

# Where all of a part's coefficients stand among the values.
part_positions <- function(part) {
  c(outer(seq_len(part$size) - 1L, unique(part$first), `+`))
}

# Makes unknowns of a part's coefficients, which are not negative and have a total mass of one.
free_part <- function(problem, part) {
  at <- part_positions(part)
  values <- problem$spec$layout$values[at]
  n <- length(at)
  extend <- function(old, added) {
    replace(old, names(added), Map(function(a, b) c(a, rep_len(b, n)), old[names(added)], added))
  }
  p <- length(problem$task$theta)
  problem$spec$free <- extend(free_of(problem), list(
    value = at, own = FALSE, design = list(NULL), name = part$name, label = names(values),
    log_link = FALSE, of_odds = FALSE, least = -Inf, most = Inf, source = p + seq_len(n),
    coefficient = names(values), kind = "node"
  ))
  roughness <- problem$spec$roughness
  problem$spec$roughness <- cbind(roughness, matrix(0, nrow(roughness), n))
  task <- extend(problem$task, list(theta = unname(values), lower = 0, upper = Inf,
                                    origin = "held", typical = 1, role = "other"))
  totals <- diag(n / part$size) %x% t(part$masses)
  task$equalities <- rbind(cbind(task$equalities, matrix(0, nrow(task$equalities), n)),
                           cbind(matrix(0, nrow(totals), p), totals))
  problem$task <- task
  problem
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
  values <- replace(fit$spec$layout$values, free_of(fit)$value, fit$estimate$theta)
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
