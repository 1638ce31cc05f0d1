# Arguments that name a whole array of an indexed model, as arguments that name its elements. An
# entry for one element overrides that of its array. See R/model-index.R for the arrays.

arrays_of <- function(model) .subset2(model, "indexing")$arrays

# For each subscript of an array, one of the `offered` indexes that fits it, or NA.
pick_indexes <- function(array, offered) {
  Reduce(function(taken, fitting) c(taken, setdiff(intersect(fitting, offered), taken)[1L]),
         array$indexes, character())
}

# `names`, with each array's replaced by those of its elements that are `among` these.
with_elements <- function(names, model, among = NULL) {
  if (!is.character(names) || !any(names %in% names(arrays_of(model)))) {
    return(names)
  }
  skipped <- if (!is.null(among)) setdiff(all_elements(model), among)
  names(spread_names(stats::setNames(nm = names), model, skipped))
}

all_elements <- function(model) {
  unlist(lapply(arrays_of(model), `[[`, "elements"), use.names = FALSE)
}

# A named vector or list, with the entry of an array once for each element. Those that are `skipped`
# are left out, unless none would remain. `split` gives each element its own part of an entry.
spread_names <- function(x, model, skipped = NULL, split = NULL) {
  arrays <- arrays_of(model)
  given <- spell_as(names(x), names(arrays))
  if (!any(given %in% names(arrays)) || !is.vector(x)) {
    return(x)
  }
  entries <- lapply(seq_along(x), function(i) {
    if (!given[[i]] %in% names(arrays)) {
      return(x[i])
    }
    array <- arrays[[given[[i]]]]
    own <- if (is.null(split)) rep(x[i], length(array$elements)) else
      split(x[[i]], array, given[[i]])
    is_open <- !array$elements %in% skipped
    stats::setNames(own, array$elements)[(is_open | !any(is_open)) & !array$elements %in% given]
  })
  do.call(c, entries)
}

# The same for values, of which an array takes one for all, or a vector or matrix.
spread_values <- function(values, argument, model, skipped = NULL) {
  if (is.null(arrays_of(model)) || !is_value_collection(values)) {
    return(values)
  }
  known <- c(names(arrays_of(model)), model$parameters, model$states)
  check_unjoined(names(values)[!names(values) %in% known], argument, model)
  if (!any(spell_as(names(values), names(arrays_of(model))) %in% names(arrays_of(model)))) {
    return(values)
  }
  kinds <- if (argument == "history") "history" else c("initial", "steady")
  split <- function(value, array, name) split_value(value, array, sprintf("%s$%s", argument, name))
  spread <- spread_names(as.list(values), model, c(skipped, formula_states(model, kinds)), split)
  # Plain numbers are checked much faster as a vector.
  is_plain <- all(vapply(values, is_plain_numbers, NA), lengths(spread) == 1L)
  if (is_plain) stats::setNames(unlist(spread, use.names = FALSE), names(spread)) else spread
}

check_unjoined <- function(unknown, argument, model) {
  for (name in if (length(unknown) > 0L) names(arrays_of(model))) {
    joined <- paste0(name, c("1", paste0(".", arrays_of(model)[[name]]$labels[[1L]])))
    for (flat in intersect(joined, unknown)) {
      abort_lagfit("value", sprintf("`%s` names `%s`, as `c()` does to a vector.", argument, flat),
                   sprintf("Write `list(%s = c(...))`.", name))
    }
  }
}

# A list with the value of each element.
split_value <- function(value, array, name) {
  if (is.data.frame(value)) value <- as.matrix(value)
  is_one <- if (is.list(value)) is.object(value) else
    is.language(value) || length(value) == 1L && !any(names(value) %in% unlist(array$labels))
  if (is_one) {
    return(rep(list(value), length(array$elements)))
  }
  wanted <- lengths(array$labels)
  if (length(wanted) == 1L && sum(dim(value) > 1L) == 1L) value <- drop(value)
  shape <- dim(value) %||% length(value)
  if (!identical(as.integer(shape), wanted)) {
    abort_lagfit("value", sprintf("`%s` has %s values, where the model has %s.", name,
                                  paste(shape, collapse = " by "),
                                  paste(wanted, collapse = " by ")),
                 sprintf("Give one for all, or a %s for %s.",
                         c("vector", "matrix", "array")[[min(length(wanted), 3L)]],
                         paste(vapply(array$labels, quote_names, ""), collapse = ", by ")))
  }
  given <- if (is.null(dim(value))) list(names(value)) else dimnames(value)
  at <- 1
  for (k in rev(seq_along(wanted))) {
    at <- (at - 1) * wanted[[k]] +
      label_order(given[[k]], array$labels[[k]], name)[array$places[, k]]
  }
  if (is.object(value)) lapply(at, function(i) unname(value[[i]])) else as.list(value[at])
}

label_order <- function(given, labels, name) {
  at <- if (is.null(given)) seq_along(labels) else match(labels, as_utf8(given))
  if (anyNA(at)) {
    abort_lagfit("value", sprintf("`%s` has the names %s, where the model has %s.", name,
                                  quote_names(given), quote_names(labels)),
                 "Spell them alike, or take the names off to go by position.")
  }
  at
}

# The arguments of a fit that give values. What one says of an element, another's array leaves out.
spread_given <- function(arguments, model) {
  if (is.null(arrays_of(model))) {
    return(arguments)
  }
  if (is.character(known <- unlist(arguments[["known"]]))) {
    names(known) <- ifelse(nzchar(rlang::names2(known)), names(known), known)
    arguments$known <- known
  }
  exclusive <- intersect(c("start", "fixed", "known", "over"), names(arguments))
  single <- lapply(arguments[exclusive], names)
  for (name in intersect(c(exclusive, "lower", "upper", "history"), names(arguments))) {
    skipped <- if (name != "history") unlist(single[names(single) != name & name %in% exclusive])
    arguments[name] <- list(
      if (name == "known") spread_names(arguments$known, model, skipped) else
        spread_values(arguments[[name]], name, model, skipped)
    )
  }
  arguments
}

# All the arguments of a fit, but for its data and noise, which are read as they stand.
spread_arguments <- function(arguments, model) {
  if (is.null(arrays_of(model))) {
    return(arguments)
  }
  arguments <- spread_given(arguments, model)
  settled <- c(names(arguments$fixed), names(arguments[["known"]]),
               formula_states(model, c("initial", "steady")))
  changed <- list(
    effects = spread_formulas(arguments[["effects"]], model, settled),
    priors = spread_formulas(arguments[["priors"]], model, settled, check_prior_indexes),
    constraints = spread_constraints(arguments[["constraints"]], model),
    process = spread_names(arguments[["process"]], model),
    roughness = spread_names(arguments[["roughness"]], model, settled),
    events = spread_events(arguments[["events"]], model)
  )
  changed <- Filter(length, changed)
  replace(arguments, names(changed), changed)
}

# Formulas whose left side names one thing, as those of effects and priors do.
spread_formulas <- function(formulas, model, skipped, check = function(formula, model) NULL) {
  each <- if (is.list(formulas)) formulas else list(formulas)
  if (length(formulas) == 0L || !all(vapply(each, rlang::is_formula, NA, lhs = TRUE))) {
    return(formulas)
  }
  lefts <- lapply(each, function(formula) {
    check(formula, model)
    left <- formula[[2L]]
    name <- intersect(code_names(left), names(arrays_of(model)))
    if (length(name) != 1L || "[" %in% all.names(left)) expand_code(left, model, formula)$cells else
      bind_elements(left, arrays_of(model)[[name]]$elements, model)
  })
  single <- do.call(c, lefts[lengths(lefts) == 1L])
  do.call(c, unname(Map(function(formula, own) {
    is_open <- length(own) == 1L |
      !own %in% single & !vapply(own, function(left) any(code_names(left) %in% skipped), NA)
    lapply(own[is_open | !any(is_open)], function(left) `[[<-`(formula, 2L, left))
  }, each, lefts)))
}

# The right side of a prior is R code, in which an index would be a variable of the workspace.
check_prior_indexes <- function(formula, model) {
  for (index in intersect(code_names(formula[[3L]]), names(model$indexing$indexes))) {
    abort_prior(formula, sprintf("the right side cannot use the index `%s`.", index),
                "Give each element a prior of its own.")
  }
}

spread_constraints <- function(constraints, model) {
  each <- if (is.list(constraints)) constraints else list(constraints)
  if (length(constraints) == 0L || !all(vapply(each, rlang::is_call, NA, "~", n = 2L))) {
    return(constraints)
  }
  do.call(c, lapply(unname(each), function(constraint) expand_code(constraint, model)$cells))
}

# A row whose `var` is an array acts on the element that its columns of indexes name, or on all.
spread_events <- function(events, model) {
  arrays <- arrays_of(model)
  if (is.null(arrays) || is.null(events)) {
    return(events)
  }
  if (is.list(events) && length(dim(events[["data"]])) == 2L) {
    return(replace(events, "data", list(spread_events(events$data, model))))
  }
  if (!is.list(events) || !any(as.character(events[["var"]]) %in% names(arrays))) {
    return(events)
  }
  table <- event_table(events, names(events))
  acting <- as.list(as.character(table$var))
  used <- character()
  for (name in intersect(table$var, names(arrays))) {
    rows <- which(table$var == name)
    columns <- pick_indexes(arrays[[name]], names(table))
    used <- c(used, columns)
    acting[rows] <- lapply(rows, acted_elements, table[columns[!is.na(columns)]], columns,
                           arrays[[name]])
  }
  table <- lapply(table[!names(table) %in% used], `[`, rep(seq_along(acting), lengths(acting)))
  new_table(replace(table, "var", list(unlist(acting))))
}

acted_elements <- function(row, labels, columns, array) {
  is_meant <- TRUE
  for (k in which(!is.na(columns))) {
    label <- drop_labels(labels[[columns[[k]]]])[row]
    is_meant <- is_meant & array$places[, k] %in% match_labels(label, array$labels[[k]])
    if (!any(is_meant)) {
      abort_lagfit("events", sprintf("The `%s` in row %d of `events` names no element.",
                                     columns[[k]], row),
                   sprintf("Choose from %s.", quote_names(array$labels[[k]], last = "or")))
    }
  }
  array$elements[is_meant]
}

# Noise whose families and settings name the observed `variables` one by one.
spread_noise <- function(noise, model, variables) {
  if (is.null(arrays_of(model))) {
    return(noise)
  }
  hidden <- setdiff(all_elements(model), variables)
  if (!inherits(noise, "de_noise")) {
    noise <- spread_names(noise, model, hidden)
    is_several <- is.list(noise) && !is.object(noise)
    return(if (is_several) lapply(noise, spread_noise, model, variables) else noise)
  }
  noise[] <- lapply(noise, spread_names, model, hidden)
  if (!is.null(noise[["variables"]])) {
    noise$variables <- with_elements(noise$variables, model, variables)
  }
  noise
}
