# Checks the arguments of de_fit(), and turns them into `spec`, which the engine reads and which is
# the same for every refit, and `task`, which holds the observed values and the start.

specify_problem <- function(arguments, is_fitted = TRUE) {
  arguments$model <- check_stored(arguments$model, "model", "de_model")
  arguments <- with_carried_values(spread_arguments(arguments, arguments$model))
  # Without its class, `$` looks for no methods, which would take a tenth of a small fit's time.
  model <- unclass(arguments$model)
  arguments <- tidy_data(arguments, model)
  data <- arguments$data
  coded <- c("data", "events", "effects", "constraints", "contrasts")
  arguments[coded] <- trim_environments(arguments[coded], names(data))
  method <- as_method(arguments$method)
  warn_named_tolerances(method[["solver"]], model$states)
  noted <- read_noted(arguments, model)
  arguments <- noted$arguments
  read <- noted$read
  fitted <- add_sd_formulas(noted$model, noted$noise, names(read$columns), arguments)
  model <- unclass(fitted$model)
  noise <- fitted$noise
  values <- read_values(arguments, model)
  clock <- clock_of(data[[arguments$time]])
  values <- lapply(values, align_values, clock)
  effects <- if (!is.null(arguments[["fitted_effects"]])) {
    effects_for(arguments$fitted_effects, data, read)
  } else {
    read_effects(arguments$effects, arguments$contrasts, model, data, read, names(values$fixed))
  }
  bounds <- list(lower = align_bound(arguments$lower, clock),
                 upper = align_bound(arguments$upper, clock), constraints = arguments$constraints,
                 known = c(model$parameters, model$states), units = read$units)
  warn_fixed_outside(values$fixed, bounds$lower, "lower", `<`)
  warn_fixed_outside(values$fixed, bounds$upper, "upper", `>`)
  events <- read_fit_events(arguments$events, model, read$units,
                            arguments[["dosed_units"]] %||% data, clock)
  read$widths <- count_widths(model, names(read$columns), values$fixed)
  read$t0 <- choose_start(arguments, model, read, values, effects, events)
  refuse_second_pasts(model, names(effects), values$history, "effects")
  refuse_second_pasts(model, names(arguments[["known"]]), values$history, "known")
  values$fixed <- c(values$fixed, history_ends(model, values$history, read$t0[[1L]]))
  if (!is_other_data(arguments)) check_windows(read$widths, read)
  check_events_act(events, read, data[[arguments$time]])
  read$known <- read_known(arguments, model, read, clock, names(effects))
  values$fixed <- c(values$fixed, known_stand_ins(read$known))
  values$least <- lapply(read$known, function(entry) min(unlist(entry$values)))
  values$with_effects <- names(effects)
  read$marks <- read_marks(arguments, model, read)
  unknowns <- arrange_unknowns(model, values, bounds, effects,
                               as_starting_data(read, noise, model), events)
  unknowns$task$y <- read$observations$y
  unknowns <- restrict_sd_unknowns(unknowns, noise, fitted$parameters)
  if (length(fitted$parameters) > 0L) noise$formula_pool <- formula_pools(noise, unknowns)
  splines <- specify_splines(align_times(unclass(method), "knots", clock, "`knots`"), model, noise,
                             names(read$columns), values, events,
                             length(arguments[["process"]]) > 0L)
  control <- unclass(check_made_by(arguments$control, "control", "de_control"))
  spec <- new_spec(fitted$model, read, unknowns, noise, method, splines, events,
                   fill_in(control, added_controls), clock)
  if (has_state_delay(model)) spec$sketch <- as_starting_data(read, noise, model)$observations$y
  roughness <- starting_roughness(arguments, values$start)
  spec$roughness <- roughness_rows(roughness, values$start, spec)
  spec$random <- read_random(effects, unknowns$free, data, read)
  unknowns$task$integration <- read_integration(spec)
  spec$process <- read_process(arguments[["process"]], model, read)
  if (!is.null(spec$process)) spec$splines$rule <- "noisy"
  spec <- with_gaps(spec, read$columns, arguments$time)
  problem <- list(arguments = arguments, spec = spec, task = unknowns$task, columns = read$columns,
                  units = read$units, effects = effects)
  problem$roughness <- if (length(roughness) > 0L) roughness
  problem <- add_priors(problem)
  if (is_fitted) {
    check_groups(problem)
    check_enough_data(problem)
  }
  check_corners(problem)
  check_survivors(problem)
  check_random_method(problem)
  if (method_of(problem)$has_splines) check_splines(problem)
  method_of(problem)$check_problem(problem)
  problem
}

# What was `read` of the data, with all that its `noise` needs to know of each observation, and the
# `model` and `arguments` as that noise has them.
read_noted <- function(arguments, model) {
  read_from <- function(data) {
    read_data(data, model, arguments$time, arguments$observe, arguments$unit, arguments$t0,
              arguments[["long"]], arguments[["known"]])
  }
  read <- read_weighted_data(arguments, read_from)
  variables <- names(read$columns)
  noise <- resolve_noise(spread_noise(arguments$noise, model, variables), variables)
  read <- without_empty_samples(read, noise, arguments$data, read_from)
  observations <- with_given(read$observations, noise, arguments, variables)
  observations <- with_limits(observations, noise, arguments$data, read$columns)
  read$observations <- with_tallies(observations, noise, read$columns, arguments$time)
  check_support(noise, read$observations, read$columns)
  shared <- with_shares(arguments$model, noise, variables)
  if (!identical(shared$variables, variables) && is.null(read$labels)) {
    arguments$observe <- read$columns
  }
  names(read$columns) <- shared$variables
  list(read = read, noise = noise, model = shared$model,
       arguments = with_all_alive(arguments, noise, variables))
}

# The arguments with `data` as a plain data frame, and each column's name in one encoding: that of
# the formulas, if they use it.
tidy_data <- function(arguments, model) {
  data <- arguments$data
  if (stats::is.ts(data)) {
    data <- series_table(data, arguments$time, arguments$observe, model$states)
  }
  data <- check_data(data)
  names(data) <- spell_as(names(data), c(model$states, model$quantities,
                                         unlist(lapply(c(arguments$effects), all.vars))))
  arguments$data <- data
  arguments["known"] <- list(check_known(arguments[["known"]], model, arguments$noise))
  named <- intersect(c("time", "observe", "unit", "known", "long", "weights"), names(arguments))
  arguments[named] <- lapply(arguments[named], spell_as, names(data))
  long <- check_long(arguments[["long"]], data)
  arguments$data <-
    with_element_labels(with_dates(data, arguments$time), long, arguments$observe, model)
  replace(arguments, "long", list(long))
}

read_values <- function(arguments, model) {
  known <- c(model$parameters, model$states)
  values <- list(start = check_values(arguments$start, "start", known),
                 fixed = check_values(arguments$fixed, "fixed", known),
                 history = check_values(arguments$history, "history", model$states))
  for (argument in c("start", "fixed", "lower", "upper")) {
    refuse_formula_states(model, names(arguments[[argument]]), argument)
    refuse_second_pasts(model, names(arguments[[argument]]), values$history, argument)
  }
  refuse_formula_states(model, names(values$history), "history", "history")
  both <- names(values$start)[names(values$start) %in% names(values$fixed)]
  if (length(both) > 0L) {
    abort_lagfit("value", sprintf("%s is in both `start` and `fixed`.", quote_names(both)),
                 "Use `start` for what is estimated, and `fixed` for what is known.")
  }
  no_kernel <- model$kernels[!model$kernels %in% c(names(values$start), names(values$fixed))]
  if (length(no_kernel) > 0L) {
    abort_lagfit("value", sprintf("The kernel %s has no nodes.", quote_names(no_kernel)),
                 "Give it as `spline_density(nodes)` in `start` or `fixed`.")
  }
  values
}

# Any kind of data frame, or a matrix such as deSolve returns, as a plain data frame.
check_data <- function(data, name = "data") {
  if (is.matrix(data) && !is.null(colnames(data))) data <- as.data.frame(unclass(data))
  if (!is.data.frame(data)) abort_argument(name, "a data frame", data)
  if (length(data) == 0L || length(data[[1L]]) == 0L) {
    abort_lagfit("data", sprintf("`%s` has no rows.", name))
  }
  if (length(class(data)) > 1L) data <- new_table(as.list(data))
  for (i in which(vapply(data, inherits, NA, "haven_labelled_spss"))) {
    data[[i]] <- drop_missing_codes(data[[i]])
  }
  data
}

# New data, with the columns that the fit reads in the encoding of its own.
check_newdata <- function(newdata, fit) {
  newdata <- check_data(newdata, "newdata")
  used <- c(fit$arguments$time, covariate_names(fit), known_columns(fit))
  names(newdata) <- spell_as(names(newdata), used)
  for (column in intersect(used, names(newdata))) check_column(newdata, column, "newdata")
  newdata <-
    with_element_labels(newdata, fit$arguments[["long"]], fit$arguments$observe, model_of(fit))
  spread_known_labels(with_dates(newdata, fit$arguments$time, fitted_clock(fit)), fit)
}

check_enough_data <- function(problem) {
  task <- problem$task
  n_free <- sum(task$lower < task$upper) - nrow(task$equalities)
  if (length(task$y) + length(informed_unknowns(problem)) <= n_free) {
    abort_lagfit("data", sprintf("There are too few observations: %d, for %d unknowns.",
                                 length(task$y), n_free),
                 "Put what is known, initial values too, in `fixed`.")
  }
}
