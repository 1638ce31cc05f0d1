# Taking and replacing parts of vectors, matrices and lists of expressions.

# The positions in `value` that a constant index selects, or that assigning to it would fill.
index_positions <- function(value, index, reader, can_grow = FALSE) {
  if (length(dim(index)) == 2L && length(dim(value)) == ncol(index)) {
    return(matrix_positions(value, list(index), reader))
  }
  index <- as_constants(index, reader)
  places <- stats::setNames(seq_along(value), names(value))
  if (can_grow && is.numeric(index) && isTRUE(all(index > 0 & index <= 1e5))) {
    return(index)
  }
  positions <- apply_to_constants(`[`, list(places, index), reader)
  if (anyNA(positions)) {
    hint <- if (is.character(index)) suggest_name(index[is.na(positions)][[1L]], names(value)) else
      "Check `states`. If a parameter is a vector, give `parameters` as a list that holds it."
    abort_reading(reader, sprintf("there is no element %s in a vector of length %d.",
                                  deparse1(index), length(value)), hint)
  }
  unname(positions)
}

# The index of `x[i]`, `x[[i]]` or `x$i`. That of `x[]` selects everything.
read_subscript <- function(code, scope) {
  if (rlang::is_missing(code[[3L]])) {
    return(list(TRUE))
  }
  if (rlang::is_call(code, "$")) list(as.character(code[[3L]])) else read_vector(code[[3L]], scope)
}

read_index <- function(code, scope) {
  reader <- scope$reader
  value <- read_code(code[[2L]], scope)
  if (length(code) > 3L) {
    want_data(value, reader)
    return(read_matrix_part(frame_as_matrix(value), code, scope))
  }
  index <- read_subscript(code, scope)
  if (length(index) != 1L || !is_constant(index[[1L]], 1)) want_data(value, reader)
  if (any(vapply(index, varies, NA, reader))) {
    return(read_moving_part(value, index, reader))
  }
  if (inherits(value, "read_parms")) value <- parms_members(value, index, reader)
  if (!inherits(value, "read_list")) {
    value <- as_vector(value, reader)
    return(value[index_positions(value, index, reader)])
  }
  part <- list_members(value, index, reader)
  if (rlang::is_call(code, "[") || length(part) != 1L) read_list(part) else part[[1L]]
}

# The members at `index`. A parameter under its own name is noted as an element of `parms`.
list_members <- function(value, index, reader) {
  part <- unclass(value)[index_positions(value, index, reader)]
  is_own <- vapply(seq_along(part), function(i) {
    member <- part[[i]]
    !is.object(member) && identical(parameter_name(member, reader), unreserved(names(part)[i]))
  }, NA)
  if (is.null(attr(value, "is_apart"))) note_elements(reader, names(part)[is_own])
  part
}

# The elements of undeclared `parms` that `index` names.
parms_members <- function(parms, index, reader) {
  keys <- as_constants(index, reader)
  if (!is.character(keys)) abort_positional(reader)
  members <- lapply(keys, function(key) parms$members[[key]] %||% new_parameter(key, reader))
  read_list(stats::setNames(members, keys))
}

# `value[index]` for an index that changes with time, as in `rain[floor(t) + 1]`.
read_moving_part <- function(value, index, reader) {
  if (inherits(value, "read_parms")) abort_positional(reader)
  options <- as_members(if (is.object(value)) value else as_whole_vector(value, reader))
  if (length(options) < 2L) {
    abort_reading(reader, "an index changes with time, but the vector's values are not known.",
                  "Give `parameters` as a list that holds the vector.")
  }
  parts <- lapply(unname(index), function(i) choose_option(i, options, reader))
  if (length(parts) == 1L) parts[[1L]] else concatenate(parts, reader)
}

# The new value of `x` after `x[i] <- value`, `x$i <- value` or `names(x) <- value` and the like.
replace_part <- function(target, value, scope) {
  reader <- scope$reader
  parts <- c("[", "[[", "$", "names", "rownames", "colnames", "dim", "diag")
  if (!rlang::is_call(target, parts) || !is.symbol(target[[2L]])) {
    abort_reading(reader, "only a variable, or its elements, names or shape, can be assigned to.")
  }
  whole <- read_code(target[[2L]], scope)
  want_data(whole, reader)
  value <- as_vector(value, reader)
  if (rlang::is_call(target, "names")) {
    return(vector_functions$setNames(reader, whole, value))
  }
  if (rlang::is_call(target, c("dim", "rownames", "colnames"))) {
    return(on_positions(get(paste0(target[[1L]], "<-"), baseenv()))(reader, whole, value))
  }
  index <- read_target(whole, target, scope)
  if (length(index) == 1L && is.character(index[[1L]])) {
    return(replace_member(whole, index[[1L]], value, reader))
  }
  replace_elements(as_whole_vector(whole, reader), index, value, reader)
}

read_target <- function(whole, target, scope) {
  reader <- scope$reader
  if (rlang::is_call(target, "diag")) {
    matrix_shape(whole, reader)
    as.list(diag(positions_of(whole), names = FALSE))
  } else if (length(target) > 3L) {
    as.list(matrix_positions(whole, read_subscripts(target, scope), reader))
  } else {
    read_subscript(target, scope)
  }
}

replace_member <- function(whole, key, value, reader) {
  if (inherits(whole, "read_parms")) {
    whole$members[[key]] <- value
  } else if (inherits(whole, "read_list")) {
    whole[[key]] <- value
  } else if (length(value) == 1L) {
    whole[key] <- value
  } else {
    abort_reading(reader, sprintf("%d values are assigned to one element.", length(value)))
  }
  whole
}

replace_elements <- function(whole, index, value, reader) {
  is_test <- vapply(index, rlang::is_call, NA, tests_of_language)
  if (any(is_test) && length(index) == length(whole) && length(value) == 1L) {
    # As in `y[y < 0] <- 0`.
    chosen <- apply_elementwise("ifelse", list(index, value, whole), reader)
    return(replace(whole, TRUE, chosen))
  }
  positions <- index_positions(whole, index, reader, can_grow = TRUE)
  if (!length(value) %in% c(1L, length(positions))) {
    abort_reading(reader, sprintf("%d values are assigned to %d elements.", length(value),
                                  length(positions)))
  }
  whole[positions] <- value
  replace(whole, vapply(whole, is.null, NA), list(NA))
}
