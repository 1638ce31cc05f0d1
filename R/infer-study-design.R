# The data sets of de_study() for an experiment that has not been made.

# The `arguments` of its fits, its true `theta`, and the `source` of draw_design().
plan_design <- function(fit, design, events, t0) {
  if (is_aggregate(fit)) abort_lagfit("method", "An aggregate fit cannot take a `design`.")
  design <- with_placeholders(fit, design)
  arguments <- arguments_for(fit, design, events)
  specify <- function() suppressWarnings(specify_problem(arguments), classes = "lagfit_warning")
  problem <- specify()
  check_events_for(problem, fit, events)
  arguments$t0 <- starts_for(problem, fit, rep(NA_integer_, count_units(problem)), t0)
  problem <- specify()
  if (!identical(coefficient_names(problem), coefficient_names(fit))) {
    abort_lagfit("data", "`design` has other coefficients than the fit.",
                 "Give it several units if the fit has them.")
  }
  observations <- observations_of(problem)
  keys <- design[first_rows(problem), covariate_names(problem), drop = FALSE]
  cases <- list(case = observations$unit, keys = keys, known = known_of(problem), differs = TRUE,
                fitted = if (is.null(fit$units)) 1L else rep(NA_integer_, nrow(keys)),
                t0 = unit_starts(problem), events = case_events(list(fit = problem)))
  target <- new_target(fit, cases, observations$time, list(), list(
    is_typical = is_mixed(fit), is_repeat = length(noisy_states(fit)) > 0L
  ))
  target$marks <- prediction_marks(problem, observations$unit, observations$time)
  target[c("at", "given")] <- list(seq_along(observations$unit),
                                   rep(list(given_of(problem)), length(fit$columns)))
  source <- list(scene = target, trials = trials_of(problem),
                 variable = match(names(problem$columns),
                                  names(fit$columns))[observations$variable])
  # Starts and sizes are guessed from the data, so those must look real.
  problem$arguments <- arguments
  arguments$data <- with_observed(draw_design(1L, source), problem)
  theta <- fitted_theta(problem, fit)
  free <- free_of(problem)
  is_own <- free$own[free$source]
  theta[is_own] <- apply(unit_values(fit), 2L, stats::median)[free$label[free$source[is_own]]]
  list(arguments = arguments, source = source, theta = theta)
}

# The design with a one wherever a variable is to be observed. The counts of a tally give its
# size, which is by default the usual one.
with_placeholders <- function(fit, design) {
  noise <- noise_of(fit)
  for (v in which(is_tally(noise) & !fit$columns %in% names(design))) {
    size <- stats::median(given_of(fit)[observations_of(fit)$variable == v])
    design[[fit$columns[[v]]]] <-
      ceiling(size / max(sum(noise$set == noise$set[[v]], na.rm = TRUE), 1))
  }
  for (column in unique(fit$columns[!is_tally(noise)])) {
    design[[column]] <- if (is.null(design[[column]])) 1 else
      ifelse(is.na(design[[column]]), NA_real_, if (is.null(labels_of(fit))) 1 else
               design[[column]])
  }
  design
}

# The observations of one experiment. A draw whose units cannot be solved is made again.
draw_design <- function(seed, source) {
  target <- source$scene
  with_replicate_seed(seed, for (attempt in seq_len(most_redraws)) {
    drawn <- draw_curves(target, draws_of(target$fit), futures_plan(1L, FALSE), are_observed = TRUE)
    y <- do.call(cbind, draw_variables(target, drawn, list(values = do.call(cbind, drawn$values))))
    y <- y[cbind(seq_along(source$variable), source$variable)]
    if (!any(drawn$failed) && all(is.finite(y))) {
      return(ifelse(source$trials > 1, round(y * source$trials), y))
    }
  })
  abort_lagfit("solve",
               c("The model cannot be solved for most draws of this `design`.", x = drawn$obstacle))
}
