# Several populations in one aggregate fit, and the copies of a distribution that they have.

# The level of `separate` in each unit, as text. NULL if there is no such column.
unit_levels <- function(problem) {
  separate <- problem$arguments[["separate"]]
  if (!is.null(separate)) unit_labels(problem$units[separate])
}

# The ways in which a distribution may have copies: by observed variable, by level, or by both. Each
# has the `label`, `variable` and `level` of every copy, and says `which` is that of each variable
# in each unit.
copy_schemes <- function(problem) {
  levels <- unit_levels(problem)
  scheme <- function(variables, levels) {
    cells <- list(variable = rep(rep_len(variables, length(problem$columns)), length(levels)),
                  level = rep(levels, each = length(problem$columns)))
    labels <- do.call(paste, c(Filter(Negate(anyNA), rev(cells)), sep = "."))
    c(lapply(cells, `[`, !duplicated(labels)),
      list(label = unique(labels), which = match(labels, unique(labels))))
  }
  c(list(variable = scheme(names(problem$columns), NA_character_)),
    if (!is.null(levels)) {
      list(level = scheme(NA_character_, levels), both = scheme(names(problem$columns), levels))
    })
}

# The scheme of the distributions that are estimated, or NULL if there is one for all.
estimated_scheme <- function(problem) {
  schemes <- copy_schemes(problem)
  if (problem$arguments$shared) schemes[["level"]] else schemes[["both"]] %||% schemes$variable
}

# That of a list of `distributions` in `fixed`, by their names.
given_scheme <- function(problem, distributions, name) {
  schemes <- copy_schemes(problem)
  fitting <- Filter(function(scheme) all(scheme$label %in% names(distributions)), schemes)
  if (all(c("variable", "level") %in% names(fitting))) {
    abort_lagfit("value", sprintf(
      "The distributions of `%s` could be by observed variable or by `%s`, whose labels are alike.",
      name, problem$arguments$separate
    ), "Give that column other labels.")
  }
  found <- if (length(fitting) > 0L) fitting[[1L]]
  shapes <- unique(lapply(distributions, function(x) list(class(x), x$nodes)))
  if (is.null(found) || length(shapes) > 1L) {
    abort_lagfit("value", sprintf(
      "`fixed$%s` must have a distribution for each of %s, all of one kind and on the same nodes.",
      name, quote_names((schemes[["level"]] %||% schemes$variable)$label)
    ))
  }
  check_entries(names(distributions), sprintf("fixed$%s", name), found$label,
                "an observed variable or a level of `separate`")
  found
}

check_separate_used <- function(problem) {
  levels <- unlist(lapply(population_of(problem)$parts, `[[`, "levels"))
  if (!is.null(problem$arguments[["separate"]]) && length(levels) == 0L) {
    refuse_unused("separate", "It gives each level its own distributions, and there are none.")
  }
}

labels_by_unit <- function(problem, labels) {
  paste(rep(labels, each = count_units(problem)), unit_labels(problem$units), sep = ".")
}

# The problem in which each unit's own initial values are coefficients too, so that the nodes can
# follow them.
with_all_shared <- function(problem) {
  free <- free_of(problem)
  if (!any(free$own)) {
    return(problem)
  }
  turn <- order(free$source)
  task <- problem$task
  task[c("theta", "lower", "upper")] <- lapply(task[c("theta", "lower", "upper")], `[`, turn)
  task$equalities <-
    cbind(task$equalities,
          matrix(0, nrow(task$equalities), sum(free$own[free$source])))[, turn, drop = FALSE]
  free$source <- free$source[turn]
  free$coefficient <- replace(free$label[free$source], free$own[free$source],
                              labels_by_unit(problem, free$label[free$own]))
  free$design[free$own] <- list(diag(count_units(problem)))
  free$own[] <- FALSE
  problem$spec$free <- free
  replace(problem, "task", list(task))
}
