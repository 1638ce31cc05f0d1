# Indexed equations, which are written out when the model is built.
#
# A model's `indexing` has its `indexes` and `arrays`. An index has `values`, which for labels are
# positions in a `family`: the longest index that has them all. An array has the `elements` that the
# model uses, in R's order. For each of its subscripts it has `labels`, the `values` and `families`
# of those, the `indexes` that fit, and a column of `places`: each element's position among them.

check_index <- function(index) {
  if (!is.list(index) || !rlang::is_named(index) || anyDuplicated(names(index)) > 0L) {
    abort_argument("index", "a list with a name for each index, as in `list(i = 1:20)`", index)
  }
  names(index) <- model_names(enc2native(names(index)))
  for (name in intersect(names(index), c("t", "pi", "time"))) {
    abort_lagfit("argument", sprintf("The name `%s` is reserved, and cannot be an index.", name))
  }
  index <- Map(check_index_values, as.list(index), sprintf("index$%s", names(index)))
  labelled <- Filter(is.character, index)
  Map(function(own, name) {
    if (is.numeric(own)) {
      return(list(values = own))
    }
    family <- Find(function(other) all(own %in% other), labelled[order(-lengths(labelled))])
    if (is.unsorted(match(own, family))) {
      abort_lagfit("argument",
                   sprintf("`index$%s` has the labels of another index in another order.", name),
                   "List them alike, so that the label before one is the same in both.")
    }
    list(values = match(own, family), family = family)
  }, index, names(index))
}

check_index_values <- function(values, name) {
  if (length(values) > most_operations) {
    abort_lagfit("limit", sprintf("`%s` has more than 50,000 values.", name))
  }
  own <- if (is.factor(values)) as.character(values) else values
  is_valid <- if (is.numeric(own)) all(is_integer_valued(own)) else is.character(own) && !anyNA(own)
  if (!is_valid || !all(length(own) > 0L, !duplicated(own), nzchar(own))) {
    abort_argument(name, "labels or whole numbers, each of them once", values)
  }
  if (is.numeric(own)) as.double(own) else as_utf8(as.character(own))
}

# The `equations` of each element, and the model's `indexing`.
expand_equations <- function(written, indexes, arrays = list()) {
  scope <- index_scope(indexes, arrays)
  each <- lapply(written, expand_equation, scope)
  reads <- split(scope$reads, factor(names <- vapply(scope$reads, `[[`, "", "name"), unique(names)))
  shapes <- lapply(reads, array_shape, scope)
  # A number is a position if any other use of its array has labels in that place.
  if (!all(vapply(shapes, `[[`, NA, "is_settled"))) {
    return(expand_equations(written, indexes, shapes))
  }
  equations <- do.call(c, each)
  sides <- engine_left_sides(equations)
  sides$name <- model_names(sides$name)
  kept <- !is_overridden(sides, rep(seq_along(each), lengths(each)))
  defined <- sides$name[kept & sides$kind %in% c("d", "")]
  used <- model_names(all.vars(as.call(c(quote(c), equations[kept]))))
  named <- unlist(lapply(scope$reads, function(read) {
    if (length(unlist(read$indexes)) == 0L && read$elements %in% defined) read$values
  }))
  arrays <- Map(describe_array, reads, shapes, MoreArgs = list(indexes, used, defined, named))
  check_reads(equations[kept], used, reads, arrays)
  for (name in intersect(sides$name, names(indexes))) {
    abort_lagfit("equation", sprintf("`%s` is an index, and also has an equation.", name))
  }
  indexing <- list(indexes = indexes, arrays = arrays)
  turn <- element_order(sides$name[kept], indexing, sub("^d$", "", sides$kind[kept]))
  list(equations = equations[kept][turn], indexing = indexing)
}

# Each remembers how it was `written`, for printing and for errors.
expand_equation <- function(equation, scope) {
  scope$equation <- equation
  sides <- Map(function(side, is_left) {
    scope$is_left <- is_left
    expand(side, scope)
  }, as.list(equation)[-1L], c(TRUE, FALSE))
  for (name in setdiff(sides[[2L]]$over, sides[[1L]]$over)) {
    abort_equation(equation,
                   sprintf("the index `%s` is neither on the left nor summed over.", name),
                   c(sum_hint, "If it is meant as a parameter, give it another name."))
  }
  cells <- lapply(align_sheets(sides, scope, sides[[1L]]$over, built = FALSE), code_cells, scope)
  .mapply(function(left, right) structure(call("~", left, right), written = equation), cells, NULL)
}

# The `families` of an array's subscripts, and whether every use knew of them.
array_shape <- function(reads, scope) {
  n <- length(reads[[1L]]$families)
  families <- vector("list", n)
  for (read in reads) {
    scope$equation <- read$equation
    if (length(read$families) != n) {
      abort_equation(read$equation, sprintf("`%s` has %d subscript(s) here, and %d elsewhere.",
                                            read$name, length(read$families), n))
    }
    for (k in which(lengths(read$families) > 0L)) {
      as_positions(list(list(family = read$families[[k]])), scope, families[[k]])
      families[[k]] <- read$families[[k]]
    }
  }
  is_settled <- vapply(reads, function(read) identical(read$families, families), NA)
  list(families = families, is_settled = all(is_settled))
}

# An equation gives way where another is for some of its elements only. `from` numbers them.
is_overridden <- function(sides, from) {
  keys <- paste(sub("^d$", "", sides$kind), sides$name)
  is_shared <- keys %in% keys[duplicated(keys)] & sides$kind != "reset"
  own <- split(keys, from)
  result <- logical(length(keys))
  for (special in unique(from[is_shared])) {
    for (general in unique(from[is_shared & keys %in% own[[special]]])) {
      if (all(own[[special]] %in% own[[general]]) && !all(own[[general]] %in% own[[special]])) {
        result[from == general & keys %in% own[[special]]] <- TRUE
      }
    }
  }
  result
}

# States and quantities have the elements that are `defined`. A parameter has those within its
# indexes, and at the numbers that are `named` in an equation for one element.
describe_array <- function(reads, shape, indexes, used, defined, named) {
  elements <- unlist(lapply(reads, `[[`, "elements"))
  values <- do.call(rbind, lapply(reads, `[[`, "values"))
  written <- lapply(seq_along(shape$families), function(k) {
    lefts_first <- reads[order(!vapply(reads, `[[`, NA, "is_left"))]
    unique(unlist(lapply(lefts_first, function(read) read$indexes[[k]])))
  })
  ranges <- lapply(written, function(own) unlist(lapply(indexes[own], `[[`, "values")))
  is_defined <- any(elements %in% defined)
  is_valid <- elements %in% (if (is_defined) defined else used) & !duplicated(elements)
  for (k in seq_along(written)) {
    allowed <- if (!is.null(shape$families[[k]])) seq_along(shape$families[[k]]) else
      if (is_defined || is.null(ranges[[k]])) values[, k] else c(ranges[[k]], named)
    is_valid <- is_valid & values[, k] %in% allowed
  }
  kept <- lapply(seq_along(written), function(k) {
    own <- unique(c(if (!is_defined) unname(ranges[[k]]), values[is_valid, k]))
    if (setequal(own, ranges[[k]])) unique(unname(ranges[[k]])) else sort(own)
  })
  places <- do.call(cbind, Map(match, asplit(values[is_valid, , drop = FALSE], 2L), kept))
  turn <- do.call(order, rev(asplit(places, 2L)))
  list(elements = elements[is_valid][turn], places = places[turn, , drop = FALSE], values = kept,
       labels = Map(value_labels, kept, shape$families), families = shape$families,
       indexes = Map(fitting_indexes, written, kept, shape$families,
                     MoreArgs = list(indexes, unlist(lapply(written, utils::head, 1L)))))
}

# The first that is `written` in a place, on the left if at all, is its own. So the `owned` ones of
# the other places do not fit.
fitting_indexes <- function(written, values, family, indexes, owned) {
  fits <- vapply(indexes, function(index) {
    identical(index$family, family) && (!is.null(family) || setequal(index$values, values))
  }, NA)
  union(utils::head(written, 1L), setdiff(c(written, names(indexes)[fits]), owned))
}

check_reads <- function(equations, used, reads, arrays) {
  read <- lapply(reads, function(own) unlist(lapply(own, `[[`, "elements")))
  outside <- Map(function(own, array) setdiff(intersect(own, used), array$elements), read, arrays)
  using <- function(name) Find(function(equation) name %in% code_names(equation), equations)
  for (name in names(Filter(length, outside))) {
    abort_outside(using(outside[[name]][[1L]]), outside[[name]][[1L]], name, arrays[[name]])
  }
  for (name in intersect(used, names(arrays))) {
    abort_equation(using(name), sprintf("`%s` needs its subscripts.", name), sum_hint)
  }
}

abort_outside <- function(equation, element, name, array) {
  abort_equation(equation, sprintf("`%s` is outside the range of `%s`.", element, name), c(
    if (length(array$elements) > 0L) sprintf("It has %s.", quote_names(array$elements)),
    "Give the element at the edge an equation of its own, or use `ifelse()` of the index."
  ))
}

# The order that puts the elements of each array together, where its first one is.
element_order <- function(names, indexing, kinds = "") {
  elements <- lapply(indexing$arrays, `[[`, "elements")
  rank <- match(names, unlist(elements))
  group <- ifelse(is.na(rank), seq_along(names),
                  paste(kinds, rep(names(elements), lengths(elements))[rank]))
  order(match(group, group), ifelse(rep_len(kinds, length(names)) == "reset", 0L, rank))
}

# The table with the parameters in that order.
order_parameters <- function(table, indexing) {
  turn <- element_order(table$parameters, indexing)
  at <- table$op %in% c("parameter", "steady_parameter")
  table$value[at] <- match(table$value[at] + 1, turn) - 1
  replace(table, "parameters", list(table$parameters[turn]))
}

# Equations as the user wrote them.
written_equations <- function(equations) {
  written <- lapply(equations, attr, "written")
  is_expanded <- lengths(written) > 0L
  replace(equations, is_expanded, written[is_expanded])[!is_expanded | !duplicated(written)]
}

# Names, with one for all the elements of each array, as in `C[a, b]`.
brief_names <- function(names, model) {
  for (name in names(arrays_of(model))) {
    array <- arrays_of(model)[[name]]
    own <- pick_indexes(array, names(model$indexing$indexes))
    if (!anyNA(own)) names[names %in% array$elements] <- sprintf("%s[%s]", name, toString(own))
  }
  unique(names)
}

describe_indexes <- function(model) {
  indexes <- model[["indexing"]]$indexes
  sprintf("Index %s: %s", names(indexes), vapply(indexes, function(index) {
    labels <- value_labels(index$values, index$family)
    n <- length(labels)
    if (n > 2L && is.null(index$family) && all(diff(index$values) == 1)) {
      return(paste(labels[[1L]], "to", labels[[n]]))
    }
    toString(labels)
  }, ""))
}
