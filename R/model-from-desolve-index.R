# Taking and replacing parts of vectors, matrices and lists of expressions.

# The positions in `value` that a constant index selects, or that assigning to it would fill.
index_positions <- function(value, index, reader, can_grow = FALSE) {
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
    return(arrange_elements(value, matrix_positions(value, code, scope), reader))
  }
  index <- read_subscript(code, scope)
  if (inherits(value, "read_parms")) {
    keys <- as_constants(index, reader)
    if (!is.character(keys)) abort_positional(reader)
    members <- lapply(keys, function(key) value$members[[key]] %||% new_parameter(key, reader))
    value <- read_list(stats::setNames(members, keys))
  }
  if (!inherits(value, "read_list")) value <- as_vector(value, reader)
  part <- unclass(value)[index_positions(value, index, reader)]
  if (inherits(value, "read_list")) {
    is_own <- vapply(seq_along(part), function(i) {
      identical(as.character(part[[i]]), names(part)[i])
    }, NA)
    reader$from_parms <- union(reader$from_parms, setdiff(names(part)[is_own], reader$states))
  }
  if (!inherits(value, "read_list")) {
    part
  } else if (rlang::is_call(code, "[") || length(part) != 1L) {
    read_list(part)
  } else {
    part[[1L]]
  }
}

# The new value of `x` after `x[i] <- value`, `x$i <- value` or `names(x) <- value`.
replace_part <- function(target, value, scope) {
  reader <- scope$reader
  if (!rlang::is_call(target, c("[", "[[", "$", "names")) || !is.symbol(target[[2L]])) {
    abort_reading(reader, "only a variable, its elements or its names can be assigned to.")
  }
  whole <- read_code(target[[2L]], scope)
  value <- as_vector(value, reader)
  if (rlang::is_call(target, "names")) {
    return(vector_functions$setNames(reader, whole, value))
  }
  index <- if (length(target) > 3L) as.list(matrix_positions(whole, target, scope)) else
    read_subscript(target, scope)
  if (length(index) == 1L && is.character(index[[1L]])) {
    return(replace_member(whole, index[[1L]], value, reader))
  }
  replace_elements(as_whole_vector(whole, reader), index, value, reader)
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
  is_test <- vapply(index, rlang::is_call, NA, c("<", "<=", ">", ">=", "==", "!=", "&", "|", "!"))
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
