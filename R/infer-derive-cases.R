# The rows of a term of de_derive(): one, one for each treatment, or one for each unit.
#
# A term has the `keys` that label its rows, and `needs_draws` if the delta method cannot know all
# that is uncertain in it.

# The term in each scenario. Those with no `newdata` all have the same rows. `form` is lme4's
# argument in a list, or NULL to let the term decide. A row that must be labelled with a unit is
# then that unit's own value, and any other is the population's.
place_term <- function(written, fit, scenarios, form) {
  is_whole <- vapply(scenarios, function(scenario) is.null(scenario$newdata), NA)
  is_typical <- is_mixed(fit) & if (is.null(form)) is_whole else !keeps_groups(form[[1L]])
  terms <- Map(build_term, list(written), list(fit), scenarios, is_typical)
  treatments <- do.call(c, lapply(terms[is_whole], term_treatments))
  treatments <- treatments[!duplicated(names(treatments))]
  is_by_unit <- count_units(fit) > 1L &&
    any(vapply(terms[is_whole], differs_by_unit, NA), names_fitted_units(terms[!is_whole]),
        all(names(fit$units) %in% names(treatments)))
  again <- is_typical & is_by_unit & is.null(form)
  terms[again] <- lapply(scenarios[again], build_term, written = written, fit = fit, FALSE)
  stats::setNames(Map(function(term, is_whole) {
    term <- if (is_whole && !is_by_unit) by_treatment(term, treatments) else
      c(term, list(keys = if (is_whole) as.list(fit$units) else term$target$labels))
    c(term, list(needs_draws = needs_draws(term)))
  }, terms, is_whole), names(scenarios))
}

names_fitted_units <- function(terms) {
  any(vapply(terms, function(term) !anyNA(term$target$fitted), NA))
}

# The term in the first unit of each treatment, whose record is that of the whole experiment.
by_treatment <- function(term, treatments) {
  term$keys <- treatments
  labels <- if (length(treatments) > 0L) unit_labels(treatments) else character(term$n_rows)
  rows <- which(!duplicated(labels))
  turn <- do.call(order, c(unname(lapply(treatments, `[`, rows)), list(rows)))
  if (is_composite(term)) term$program$ends[] <- max(unit_ends(term$target$fit))
  term_row(term, rows[turn])
}

build_term <- function(written, fit, scenario, is_typical) {
  target_of <- function(fit, scenario, ...) term_target(fit, scenario, is_typical, ...)
  code <- inline_terms(written$code, written$definitions, fit, written$label)
  if (reads_solution(code)) {
    return(solution_term(written, code, fit, scenario, target_of))
  }
  formula <- new_formula(written$name, code, model_definitions(fit), scenario$params)
  new_term(written, formula, target_of(fit, list(newdata = scenario$newdata), is_solved = FALSE,
                                       needs_start = start_name %in% formula$model$parameters))
}

model_definitions <- function(fit) c(constant_quantities(model_of(fit)), start_formulas(fit))

# One target with a row for each case, whose `labels` are those of any `newdata`. Unless it
# `is_solved`, new units need no events.
term_target <- function(fit, scenario, is_typical, is_solved = TRUE, needs_start = TRUE) {
  if (is.null(scenario$newdata) && !is_changing(scenario)) {
    target <- fitted_target(fit, seq_len(count_units(fit)), unit_starts(fit))
    target$follows[is_typical] <- NA
    return(replace(target, "is_typical", is_typical))
  }
  time <- from_days(max(unit_starts(fit)), time_template(fit))
  settings <- list(is_typical = is_typical, is_whole = TRUE, has_events = !is_solved,
                   start_hint = sprintf("Give it as the first `%s` of `newdata`.",
                                        fit$arguments$time))
  if (is.null(usual_start(fit))) {
    times <- scenario$newdata[[fit$arguments$time]]
    settings$t0 <- if (!is.null(times)) min(times) else if (!needs_start) time
    time <- max(time, settings$t0)
  }
  scene <- read_scene(fit, scenario$newdata, time, scenario, settings)
  target <- scene$targets[[1L]]
  labels <- as.list(scene$rows)[names(scene$rows) != fit$arguments$time]
  c(target, list(labels = lapply(labels, `[`, match(seq_along(target$fitted), target$unit))))
}

# The free values that a term uses whole.
term_values <- function(term) unlist(lapply(term$inputs, `[[`, "k"))

# The covariates of the effects that a term uses, with a value for each fitted unit.
term_treatments <- function(term) {
  fit <- term$target$fit
  effects <- fit$effects[intersect(free_of(fit)$name[term_values(term)], names(fit$effects))]
  used <- unlist(lapply(effects, function(effect) {
    intersect(all.vars(effect$terms), names(effect$covariates))
  }))
  lapply(fit$arguments$data[unique(used)], `[`, first_rows(fit))
}

uses_own_values <- function(term) any(free_of(term$target$fit)$own[term_values(term)])

uses_own_effects <- function(term) {
  !term$target$is_typical && any(term_values(term) %in% varied_values(term$target$fit))
}

# Whether anything but a treatment makes the cases differ.
differs_by_unit <- function(term) {
  # An aggregate fit has no effects, so only a unit's own values have a design there.
  has_design <- is_aggregate(term$target$fit) &
    vapply(term$inputs, function(input) ncol(input$weights) > 1L, NA)
  any(uses_own_values(term), has_design, term$base != term$base[, 1L],
      uses_own_effects(term), vapply(program_targets(term[["program"]]), has_unlike_cases, NA))
}

has_unlike_cases <- function(target) {
  events <- case_events(target)
  dosed <- if (!is.null(events[["unit"]])) {
    split(do.call(paste, events[names(events) != "unit"]),
          factor(events$unit, seq_along(target$fitted)))
  }
  known <- do.call(c, lapply(case_known(target), `[`, -1L))
  any(vapply(c(list(case_starts(target), unname(dosed)), known), function(x) length(unique(x)) > 1L,
             NA),
      has_path(target$fit) && sum(!is.na(target$follows)) > 1L)
}

# A solution that uses a value on its bound has no delta method either.
needs_draws <- function(term) {
  target <- term$target
  fit <- target$fit
  is_read <- !is.null(term[["program"]])
  any(uses_own_effects(term),
      uses_own_values(term) && anyNA(target$fitted),
      is_read && length(noisy_states(fit)) > 0L,
      is_read && has_path(fit) && !all(is.na(target$follows)),
      is_read && any(rests_on_bound(fit)))
}

# The term of a scenario less that of the base. Both leave any spline at the same time, or its
# misfit to the equations would count as an effect of the scenario.
contrast_term <- function(term, base, fit) {
  rows <- pair_rows(term, base, fit)
  n_rows <- length(rows[[1L]])
  keys <- if (identical(rows[[1L]], seq_len(n_rows))) term$keys else base$keys
  parts <- Map(term_row, list(term, base), rows)
  if (method_of(fit)$has_splines && reads_anywhere(term)) {
    first <- do.call(pmin, do.call(c, lapply(parts, function(part) {
      lapply(program_targets(part$program), function(target) target$handover[part$rows])
    })))
    for (i in 1:2) parts[[i]]$program <- hand_over(parts[[i]]$program, parts[[i]]$rows, first)
  }
  later <- lapply(parts[[2L]]$inputs, function(input) {
    replace(input, "value", input$value + nrow(parts[[1L]]$base))
  })
  units <- lapply(parts, function(part) part$target$fitted[part$rows])
  list(label = term$label, parts = parts, n_rows = n_rows, keys = keys, target = term$target,
       base = rbind(parts[[1L]]$base, parts[[2L]]$base), inputs = c(parts[[1L]]$inputs, later),
       rows = parts[[1L]]$rows,
       needs_draws = any(term$needs_draws, base$needs_draws,
                         uses_own_values(term) && !identical(units[[1L]], units[[2L]])))
}

hand_over <- function(program, cases, times) {
  program$target$handover[cases] <- stats::ave(times, cases, FUN = min)
  program$readings <- lapply(program$readings, function(reading) {
    if (!is.null(reading$inner)) reading$inner <- hand_over(reading$inner, cases, times)
    reading
  })
  program
}

# The rows of the two terms that go together: by their labels, or else each with the only one, or
# else in the order of their `newdata`.
pair_rows <- function(term, base, fit) {
  keys <- lapply(list(term, base), with_unit_covariates, fit)
  common <- intersect(names(keys[[1L]]), names(keys[[2L]]))
  labels <- lapply(keys, function(x) if (length(common) > 0L) unit_labels(x[common]) else NA)
  find <- function(from, to) {
    if (length(common) > 0L && !anyDuplicated(labels[[to]])) match(labels[[from]], labels[[to]])
  }
  own <- lapply(list(term, base), function(part) seq_len(part$n_rows))
  is_ordered <- !is.null(term$target$labels) && !is.null(base$target$labels)
  pairs <- list(
    if (identical(term$keys, base$keys)) own,
    list(own[[1L]], find(1L, 2L)), list(own[[1L]], rep(1L, term$n_rows)[base$n_rows == 1L]),
    list(find(2L, 1L), own[[2L]]), list(rep(1L, base$n_rows)[term$n_rows == 1L], own[[2L]]),
    if (is_ordered) own
  )
  Find(function(x) length(unique(lengths(x))) == 1L && !anyNA(unlist(x)), pairs) %||%
    abort_lagfit("argument", "The scenarios have different cases, so they cannot be paired.",
                 "Give each `newdata` with as many rows, or the base one with a single row.")
}

with_unit_covariates <- function(term, fit) {
  if (is.null(fit$units) || !all(names(fit$units) %in% names(term$keys))) {
    return(term$keys)
  }
  rows <- first_rows(fit)[term$target$fitted[term$rows]]
  c(term$keys,
    lapply(fit$arguments$data[setdiff(covariate_names(fit), names(term$keys))], `[`, rows))
}

# The term's values in each draw of a plan, as a matrix with a row for each of its own.
term_draws <- function(term, source, plan, labels = NULL) {
  if (!is.null(term[["parts"]])) {
    return(Reduce(`-`, lapply(term$parts, term_draws, source, plan, new_labels())))
  }
  fit <- source$fit
  is_read_off <- c(uncertainty_of(fit$estimate)$derived, rep(TRUE, length(start_of(fit))))
  needs_path <- !is.null(term[["program"]]) || any(uses_unknowns(term, which(is_read_off)))
  states <- source_states(source, plan, if (needs_path) term$target)
  states$plan$labels <- labels
  if (!needs_path && !uses_own_effects(term)) states$have_units <- TRUE
  values <- case_values(term$target, source, states)
  points <- term$base[, rep(seq_len(term$n_rows), states$count), drop = FALSE]
  for (input in term$inputs) {
    points[input$value, ] <- if (is.null(input[["k"]])) states$theta[input$first, ] else
      values[[input$k]][term$rows, ]
  }
  matrix(evaluate_points(term, points, states = states)$values, term$n_rows)
}
