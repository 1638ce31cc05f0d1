# The rows of a term of de_derive(): one, one for each treatment, or one for each unit.
#
# A term has the `keys` that label its rows, and `needs_draws` if the delta method cannot know all
# that is uncertain in it.

# `form` is lme4's argument in a list, or NULL to let the term decide. A row that must be labelled
# with a unit is then that unit's own value, and any other is the population's.
place_term <- function(written, fit, scenario, form) {
  is_typical <- is_mixed(fit) && if (is.null(form)) is.null(scenario$newdata) else
    !keeps_groups(form[[1L]])
  term <- build_term(written, fit, scenario, is_typical)
  treatments <- term_treatments(term)
  is_by_unit <- term$n_rows > 1L &
    (differs_by_unit(term) | all(names(fit$units) %in% names(treatments)))
  if (all(is_by_unit, is_typical, is.null(form))) term <- build_term(written, fit, scenario, FALSE)
  keys <- if (is.null(scenario$newdata)) as.list(fit$units) else term$target$labels
  term <- if (is.null(scenario$newdata) && !is_by_unit) by_treatment(term, treatments) else
    c(term, list(keys = keys))
  c(term, list(needs_draws = needs_draws(term)))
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
  target_of <- function(fit, scenario) term_target(fit, scenario, is_typical)
  code <- inline_terms(written$code, written$definitions, fit, written$label)
  if (reads_solution(code)) {
    return(solution_term(written, code, fit, scenario, target_of))
  }
  formula <- new_formula(written$name, code, model_definitions(fit), scenario$params)
  new_term(written, formula, target_of(fit, list(newdata = scenario$newdata)))
}

model_definitions <- function(fit) c(constant_quantities(model_of(fit)), start_formulas(fit))

# One target with a row for each case, whose `labels` are those of any `newdata`.
term_target <- function(fit, scenario, is_typical) {
  if (is.null(scenario$newdata) && !is_changing(scenario)) {
    target <- fitted_target(fit, seq_len(count_units(fit)), unit_starts(fit))
    target$follows[is_typical] <- NA
    return(replace(target, "is_typical", is_typical))
  }
  time <- from_days(max(unit_starts(fit)), time_template(fit))
  scene <- read_scene(fit, scenario$newdata, time, scenario,
                      list(is_typical = is_typical, is_whole = TRUE))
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

uses_own_effects <- function(term) {
  !term$target$is_typical && any(term_values(term) %in% varied_values(term$target$fit))
}

# Whether anything but a treatment makes the cases differ.
differs_by_unit <- function(term) {
  any(free_of(term$target$fit)$own[term_values(term)], term$base != term$base[, 1L],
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
      any(free_of(fit)$own[term_values(term)]) && !is.null(target$labels),
      is_read && length(noisy_states(fit)) > 0L,
      is_read && has_path(fit) && !all(is.na(target$follows)),
      is_read && any(rests_on_bound(fit)))
}

# The term of a scenario less that of the base. Their rows are paired in order, or each with the
# only one.
contrast_term <- function(term, base, fit) {
  n_rows <- max(term$n_rows, base$n_rows)
  keys <- if (term$n_rows == n_rows) term$keys else base$keys
  parts <- lapply(list(term, base), function(part) {
    rows <- if (part$n_rows == n_rows) seq_len(n_rows) else
      if (part$n_rows == 1L) rep(1L, n_rows) else
      match_rows(keys, part$keys, fit)
    if (anyNA(rows)) {
      abort_lagfit("argument", "The scenarios have different cases, so they cannot be paired.",
                   "Give them `newdata` with as many rows, or the base one with a single row.")
    }
    term_row(part, rows)
  })
  later <- lapply(parts[[2L]]$inputs, function(input) {
    replace(input, "value", input$value + nrow(parts[[1L]]$base))
  })
  list(label = term$label, parts = parts, n_rows = n_rows, keys = keys, target = term$target,
       base = rbind(parts[[1L]]$base, parts[[2L]]$base), inputs = c(parts[[1L]]$inputs, later),
       rows = parts[[1L]]$rows, needs_draws = term$needs_draws || base$needs_draws)
}

# The row of the `treatments` that each of the fitted `units` has.
match_rows <- function(units, treatments, fit) {
  if (!identical(units, as.list(fit$units)) || !all(names(treatments) %in% covariate_names(fit))) {
    return(NA)
  }
  match(unit_labels(fit$arguments$data[first_rows(fit), names(treatments), drop = FALSE]),
        unit_labels(treatments))
}

# The term's values in each draw of a plan, as a matrix with a row for each of its own.
term_draws <- function(term, source, plan) {
  if (!is.null(term[["parts"]])) {
    return(Reduce(`-`, lapply(term$parts, term_draws, source, plan)))
  }
  fit <- source$fit
  is_read_off <- c(uncertainty_of(fit$estimate)$derived, rep(TRUE, length(start_of(fit))))
  needs_path <- !is.null(term[["program"]]) || any(uses_unknowns(term, which(is_read_off)))
  states <- source_states(source, plan, if (needs_path) term$target)
  if (!needs_path && !uses_own_effects(term)) states$have_units <- TRUE
  values <- case_values(term$target, source, states)
  points <- term$base[, rep(seq_len(term$n_rows), states$count), drop = FALSE]
  for (input in term$inputs) {
    points[input$value, ] <- if (is.null(input[["k"]])) states$theta[input$first, ] else
      values[[input$k]][term$rows, ]
  }
  matrix(evaluate_points(term, points, states = states)$values, term$n_rows)
}
