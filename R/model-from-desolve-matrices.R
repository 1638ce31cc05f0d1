# Matrices of expressions, which are vectors of expressions with a `dim`. R's own functions are
# applied to a matrix of positions, so the rules for shapes and indices are R's.

positions_of <- function(value) {
  structure(seq_along(value), dim = dim(value), dimnames = dimnames(value))
}

# The elements of `value` at `positions`, in the shape of `positions`.
arrange_elements <- function(value, positions, reader) {
  if (anyNA(positions)) abort_reading(reader, "an element of a matrix is missing.")
  structure(unname(value[as.vector(positions)]), dim = dim(positions),
            dimnames = dimnames(positions))
}

make_matrix <- function(reader, ...) {
  args <- match_read_call(matrix, as.call(list(quote(matrix), ...)), reader)
  data <- as_whole_vector(args[["data"]] %||% list(NA), reader)
  shape <- lapply(args[names(args) != "data"], as_constants, reader)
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

# The positions in `value` that the code `x[i, j]` selects.
matrix_positions <- function(value, code, scope) {
  reader <- scope$reader
  matrix_shape(value, reader)
  indices <- lapply(as.list(code)[-(1:2)], function(index) {
    if (rlang::is_missing(index)) TRUE else as_constants(read_code(index, scope), reader)
  })
  apply_to_constants(`[`, c(list(positions_of(value)), indices), reader)
}
