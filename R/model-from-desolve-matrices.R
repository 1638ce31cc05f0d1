# Matrices of expressions, which are vectors of expressions with a `dim`. R's own functions are
# applied to a matrix of positions, so the rules for shapes and indices are R's.

positions_of <- function(value) {
  structure(seq_along(value), dim = dim(value), dimnames = dimnames(value))
}

# The elements of `value` at `positions`, in the shape of `positions`.
arrange_elements <- function(value, positions, reader) {
  if (anyNA(positions)) abort_reading(reader, "an element of a matrix is missing.")
  structure(unname(value[as.vector(positions)]), dim = dim(positions),
            dimnames = dimnames(positions), names = if (is.null(dim(positions))) names(positions))
}

make_matrix <- function(reader, ...) {
  args <- match_read_call(matrix, as.call(list(quote(matrix), ...)), reader)
  data <- as_whole_vector(args[["data"]] %||% list(NA), reader)
  shape <- lapply(args[!names(args) %in% c("data", "dimnames")], as_constants, reader)
  if (!is.null(args$dimnames)) {
    shape$dimnames <- lapply(as_members(args$dimnames), as_constants, reader)
  }
  positions <- apply_to_constants(matrix, c(list(seq_along(data)), shape), reader)
  arrange_elements(data, positions, reader)
}

multiply_matrices <- function(reader, x, y) {
  x <- as_whole_vector(x, reader)
  y <- as_whole_vector(y, reader)
  shape <- tryCatch(dim(positions_of(x) %*% positions_of(y)), error = function(error) NULL)
  # Two vectors of one length make an inner product, so an outer one means an undeclared matrix.
  if (is.null(shape) || is.null(c(dim(x), dim(y))) && length(x) != length(y)) {
    abort_reading(reader, "the sizes in this matrix product do not match.",
                  "If a parameter is a matrix, give `parameters` as a list that holds it.")
  }
  left <- matrix(seq_along(x), nrow = shape[[1L]])
  right <- matrix(seq_along(y), ncol = shape[[2L]])
  product <- Map(function(i, j) {
    terms <- apply_elementwise("*", list(x[left[i, ]], y[right[, j]]), reader)
    fold_elements(reader, "+", list(unname(terms)), 0)
  }, row(array(0, shape)), col(array(0, shape)))
  structure(product, dim = shape)
}

# The sums over each row (`margin` 1) or column (2).
sum_margin <- function(reader, x, margin) {
  x <- as_whole_vector(x, reader)
  lapply(seq_len(matrix_shape(x, reader)[[margin]]), function(i) {
    fold_elements(reader, "+", list(x[slice.index(x, margin) == i]), 0)
  })
}

matrix_shape <- function(value, reader) {
  if (length(dim(value)) != 2L) {
    abort_reading(reader, "something that is not a matrix is used as one.",
                  "If a parameter is a matrix, give `parameters` as a list that holds it.")
  }
  dim(value)
}

# The indices in the code `x[i, j]`.
read_subscripts <- function(code, scope) {
  indices <- as.list(code)[-(1:2)]
  Map(function(index, name) {
    if (rlang::is_missing(index)) list(TRUE) else
      if (name == "drop") read_flag(index, scope) else read_whole(index, scope)
  }, indices, rlang::names2(indices))
}

# The positions in `value` that constant indices select.
matrix_positions <- function(value, indices, reader) {
  if (length(dim(value)) < 3L) matrix_shape(value, reader)
  indices <- lapply(indices, function(index) {
    structure(as_constants(index, reader) %||% integer(), dim = dim(index))
  })
  apply_to_constants(`[`, c(list(positions_of(value)), indices), reader)
}

read_matrix_part <- function(value, code, scope) {
  reader <- scope$reader
  take <- function(indices) {
    moving <- Position(function(index) length(index) == 1L && varies(index[[1L]], reader), indices)
    if (is.na(moving)) {
      return(arrange_elements(value, matrix_positions(value, indices, reader), reader))
    }
    if (moving > length(dim(value))) matrix_shape(NULL, reader)
    options <- lapply(seq_len(dim(value)[[moving]]), function(i) {
      take(replace(indices, moving, list(list(i))))
    })
    choose_option(indices[[moving]][[1L]], options, reader)
  }
  take(read_subscripts(code, scope))
}

# The diagonal of a matrix, or the matrix with the diagonal `x`.
diagonal <- function(reader, ...) {
  args <- match_read_call(function(x, nrow, ncol) NULL, as.call(list(quote(diag), ...)), reader)
  x <- as_whole_vector(args[["x"]] %||% list(1), reader)
  shape <- lapply(args[names(args) != "x"], as_constants, reader)
  if (length(dim(x)) < 2L && length(x) == 1L && length(shape) == 0L) {
    return(diagonal(reader, list(1), x))
  }
  positions <- apply_to_constants(diag, c(list(positions_of(x)), shape), reader)
  arrange_elements(c(list(0), x), positions + 1L, reader)
}

# cbind() or rbind().
bind_with <- function(func) {
  function(reader, ...) {
    parts <- lapply(list(...), as_whole_vector, reader)
    before <- cumsum(lengths(parts)) - lengths(parts)
    places <- Map(function(part, n) {
      structure(positions_of(part) + n, names = names(part))
    }, parts, before)
    arrange_elements(concatenate(unname(parts), reader), apply_to_constants(func, places, reader),
                     reader)
  }
}
