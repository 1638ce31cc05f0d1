# Subscripts in what is asked of an indexed model: terms, scenarios, constraints and noise.

# The sheet of `code`, with a list of code as its cells. An array with no subscripts stands for each
# of its elements, unless it is to be `kept`. Errors show the `equation`.
expand_code <- function(code, model, equation = code, kept = NULL) {
  arrays <- arrays_of(model)
  scope <- index_scope(model$indexing$indexes, arrays, setdiff(names(arrays), kept))
  scope$equation <- equation
  sheet <- expand(code, scope)
  sheet$cells <- code_cells(sheet, scope)
  used <- code_names(as.call(c(quote(c), sheet$cells)))
  for (read in Filter(function(read) read$name %in% names(arrays), scope$reads)) {
    for (element in setdiff(intersect(read$elements, used), arrays[[read$name]]$elements)) {
      abort_outside(equation, element, read$name, arrays[[read$name]])
    }
  }
  sheet
}

# `X` as `X[a]`, with the first indexes that run over all of it.
with_own_indexes <- function(code, scope) {
  array <- scope$arrays[[model_names(as.character(code))]]
  array$indexes <- Map(function(values, family) {
    names(Filter(function(index) identical(index$family, family) && setequal(index$values, values),
                 scope$indexes))
  }, array$values, array$families)
  own <- pick_indexes(array, names(scope$indexes))
  if (anyNA(own)) {
    abort_equation(scope$equation, sprintf("`%s` needs its subscripts.", as.character(code)))
  }
  as.call(c(quote(`[`), code, lapply(enc2native(own), as.name)))
}

# Named terms, with one for each value of the indexes that each is over.
expand_terms <- function(written, model) {
  if (is.null(arrays_of(model))) {
    return(written)
  }
  do.call(c, unname(Map(function(label, code) {
    sheet <- expand_code(code, model, call("~", as.name(label), code))
    labels <- lapply(model$indexing$indexes[sheet$over], function(index) {
      value_labels(index$values, index$family)
    })
    is_unnamed <- label == show_code(code) && !any(names(reductions) %in% all.names(code))
    stats::setNames(sheet$cells, if (is_unnamed) {
      model_names(gsub("`", "", vapply(sheet$cells, show_code, ""), fixed = TRUE))
    } else if (length(labels) > 0L) {
      sprintf("%s[%s]", label, do.call(paste, c(unname(expand.grid(labels)), sep = ",")))
    } else {
      label
    })
  }, names(written), written)))
}

# The `code` that was given for each of `names`. For an element, the name of its array and the
# indexes that fit stand for its own.
bind_elements <- function(code, names, model) {
  arrays <- arrays_of(model)
  if (is.null(arrays)) {
    return(rep(list(code), length(names)))
  }
  owners <- array_names(names, model)
  unsplit(lapply(split(names, owners), function(own) {
    name <- array_names(own[[1L]], model)
    array <- arrays[[name]]
    sheet <- expand_code(code, model, kept = name)
    picked <- pick_indexes(array, sheet$over)
    at <- rep(1, length(own))
    for (index in rev(sheet$over)) {
      k <- match(index, picked)
      values <- model$indexing$indexes[[index]]$values
      at <- (at - 1) * length(values) +
        if (is.na(k)) NA else
          match(array$values[[k]][array$places[match(own, array$elements), k]], values)
    }
    for (i in which(is.na(at))) {
      abort_equation(code, sprintf("%s has no value for `%s`.", quote_names(sheet$over), own[[i]]),
                     sum_hint)
    }
    Map(function(cell, element) {
      rewrite_names(cell, stats::setNames(list(as.name(enc2native(element))), name))
    }, sheet$cells[at], own)
  }), owners)
}

# The name of each element's array. Other names stay.
array_names <- function(names, model) {
  elements <- lapply(arrays_of(model), `[[`, "elements")
  found <- rep(names(elements), lengths(elements))[match(names, unlist(elements))]
  if (length(found) == 0L) names else ifelse(is.na(found), names, found)
}
