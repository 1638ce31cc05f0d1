# R's functions on whole vectors, as they act on vectors of expressions. Each takes the reader and
# then the values of its arguments.

fold_elements <- function(reader, operator, args, start) {
  if ("na.rm" %in% names(args)) args[["na.rm"]] <- NULL
  Reduce(function(x, y) build_call(operator, list(x, y), reader), concatenate(args, reader), start)
}

accumulate <- function(reader, operator, x) {
  x <- concatenate(list(x), reader)
  for (i in seq_along(x)[-1L]) x[[i]] <- build_call(operator, unname(x[c(i - 1L, i)]), reader)
  x
}

extreme_element <- function(reader, name, args) {
  if ("na.rm" %in% names(args)) args[["na.rm"]] <- NULL
  list(build_call(name, unname(concatenate(args, reader)), reader))
}

# Calls `func` on constant arguments.
on_constants <- function(func) {
  function(reader, ...) {
    as.list(apply_to_constants(func, lapply(list(...), as_constants, reader), reader))
  }
}

# Lets `func`, with any further constant arguments, say which elements to take.
on_positions <- function(func) {
  function(reader, x, ...) {
    x <- as_whole_vector(x, reader)
    args <- c(list(positions_of(x)), lapply(list(...), as_constants, reader))
    positions <- apply_to_constants(func, args, reader)
    if (is.null(dim(positions))) x[positions] else arrange_elements(x, positions, reader)
  }
}

# What R counts in `x`: the members of a list, or the elements of a vector.
as_items <- function(x, reader) {
  if (inherits(x, "read_list")) x else as_whole_vector(x, reader)
}

without_names <- function(reader, x) {
  structure(as_vector(x, reader), names = NULL, dim = NULL)
}

vector_functions <- list(
  c = function(reader, ...) {
    args <- list(...)
    is_alone <- length(args) == 1L && is.null(names(args)) && is.null(dim(args[[1L]]))
    if (is_alone) args[[1L]] else combine_values(args, reader)
  },
  # Its elements are not those of `parms`, whatever they are called.
  list = function(reader, ...) structure(read_list(list(...)), is_apart = TRUE),
  as.list = function(reader, x) if (inherits(x, "read_parms")) x else read_list(as_members(x)),
  unlist = function(reader, x, ...) {
    keeps_names <- as_constants(list(...)[["use.names"]] %||% list(TRUE), reader)
    if (inherits(x, "read_parms")) x else
      if (isTRUE(keeps_names)) as_vector(x, reader) else without_names(reader, x)
  },
  unname = function(reader, obj) unname(as_vector(obj, reader)),
  as.numeric = without_names,
  as.double = without_names,
  as.vector = without_names,
  as.integer = function(reader, x) {
    apply_elementwise("trunc", list(without_names(reader, x)), reader)
  },
  as.character = function(reader, x) {
    lapply(without_names(reader, x), function(element) {
      if (is_text(element, reader)) element else
        if (is.language(element)) call("as.character", element) else as.character(element)
    })
  },
  `%in%` = function(reader, x, table) is_member(reader, x, table),
  findInterval = function(reader, x, vec) find_interval(reader, x, vec),
  approx = function(reader, ...) interpolate(reader, ...),
  setNames = function(reader, object, nm) {
    object <- as_whole_vector(object, reader)
    names(object) <- as_constants(nm, reader)[seq_along(object)]
    object
  },
  names = function(reader, x) as.list(names(as_items(x, reader))),
  length = function(reader, x) list(length(as_items(x, reader))),
  sum = function(reader, ...) list(fold_elements(reader, "+", list(...), 0)),
  prod = function(reader, ...) list(fold_elements(reader, "*", list(...), 1)),
  any = function(reader, ...) list(fold_elements(reader, "|", list(...), FALSE)),
  all = function(reader, ...) list(fold_elements(reader, "&", list(...), TRUE)),
  min = function(reader, ...) extreme_element(reader, "min", list(...)),
  max = function(reader, ...) extreme_element(reader, "max", list(...)),
  mean = function(reader, x) {
    x <- as_whole_vector(x, reader)
    list(build_call("/", list(fold_elements(reader, "+", list(x), 0), length(x) + 0), reader))
  },
  cumsum = function(reader, x) accumulate(reader, "+", x),
  cumprod = function(reader, x) accumulate(reader, "*", x),
  diff = function(reader, x) {
    x <- as_whole_vector(x, reader)
    if (!is.null(dim(x))) abort_reading(reader, "`diff` can be read for vectors only.")
    apply_elementwise("-", list(x[-1L], x[-length(x)]), reader)
  },
  matrix = function(reader, ...) make_matrix(reader, ...),
  `%*%` = function(reader, x, y) multiply_matrices(reader, x, y),
  crossprod = function(reader, x, ...) {
    multiply_matrices(reader, vector_functions$t(reader, x), list(..., x)[[1L]])
  },
  as.matrix = function(reader, x) on_positions(as.matrix)(reader, frame_as_matrix(x)),
  array = on_positions(array),
  diag = function(reader, ...) diagonal(reader, ...),
  cbind = function(reader, ...) bind_with(cbind)(reader, ...),
  rbind = function(reader, ...) bind_with(rbind)(reader, ...),
  dim = function(reader, x) as.list(dim(frame_as_matrix(x))),
  rowSums = function(reader, x) sum_margin(reader, x, 1L),
  colSums = function(reader, x) sum_margin(reader, x, 2L),
  rowMeans = function(reader, x) {
    apply_elementwise("/", list(sum_margin(reader, x, 1L), list(ncol(x))), reader)
  },
  colMeans = function(reader, x) {
    apply_elementwise("/", list(sum_margin(reader, x, 2L), list(nrow(x))), reader)
  },
  nrow = function(reader, x) list(matrix_shape(frame_as_matrix(x), reader)[[1L]]),
  ncol = function(reader, x) list(matrix_shape(frame_as_matrix(x), reader)[[2L]]),
  t = on_positions(t),
  drop = on_positions(drop),
  rev = on_positions(rev),
  rep = on_positions(rep),
  head = on_positions(function(x, ...) utils::head(x, ...)),
  tail = on_positions(function(x, ...) utils::tail(x, ...)),
  seq_along = function(reader, x) as.list(seq_along(as_items(x, reader))),
  `:` = on_constants(`:`),
  seq = on_constants(seq),
  seq_len = on_constants(seq_len),
  which = on_constants(function(x) which(x)),
  paste = on_constants(function(...) paste(...)),
  paste0 = on_constants(function(...) paste0(...)),
  grep = on_constants(function(...) grep(...)),
  numeric = on_constants(numeric),
  double = on_constants(double),
  vector = on_constants(function(mode = "logical", length = 0L) numeric(length))
)

apply_vector_function <- function(name, args, reader) {
  func <- vector_functions[[name]]
  wanted <- names(formals(func))[-1L]
  is_valid <- if ("..." %in% wanted) length(args) >= length(wanted) - 1L else
    length(args) == length(wanted) && all(names(args) %in% c("", wanted))
  if (!is_valid) {
    abort_reading(reader, sprintf("`%s` cannot take these arguments in a model.", name))
  }
  # These would work as well on a parameter that is one number.
  if (!name %in% c("c", "list", "as.list", "unname", "as.numeric", "as.double", "min", "max")) {
    for (arg in args) want_data(arg, reader)
  }
  do.call(func, c(list(reader = reader), args))
}
