# Reads the calls that apply a function to each of a fixed set of values.

# Code whose value is already known.
as_code <- function(value) {
  structure(list(value = value), class = "read_value")
}

# The arguments of a call to the apply family, as code. Those in `wanted` must be there.
match_apply <- function(code, template, wanted, scope) {
  matched <- tryCatch(as.list(match.call(template, code, expand.dots = FALSE, emptyenv()))[-1L],
                      error = function(error) list())
  if (!all(wanted %in% names(matched))) {
    abort_reading(scope$reader, sprintf("`%s` needs the arguments %s.", deparse1(code[[1L]]),
                                        quote_names(wanted)))
  }
  matched
}

# The value of the function `FUN` of `matched` on `values`.
apply_to_values <- function(matched, values, scope) {
  func <- matched[["FUN"]]
  if (is_string(func)) func <- as.name(func)
  read_call(as.call(c(list(func), lapply(values, as_code), as.list(matched[["..."]]))), scope)
}

read_whole <- function(code, scope) {
  value <- read_code(code, scope)
  want_data(value, scope$reader)
  if (inherits(value, "read_list")) value else as_whole_vector(value, scope$reader)
}

# As sapply() does: a vector, a matrix with a column for each result, or else the list.
simplify_results <- function(results, reader) {
  sizes <- unique(lengths(results))
  if (length(sizes) != 1L || any(vapply(results, inherits, NA, "read_list"))) {
    return(read_list(results))
  }
  values <- concatenate(results, reader)
  if (sizes == 1L) values else
    matrix(values, sizes, dimnames = list(names(results[[1L]]), names(results)))
}

# nolint start: object_name_linter.
read_each <- function(code, scope, template, can_simplify = TRUE) {
  reader <- scope$reader
  matched <- match_apply(code, template, c("X", "FUN"), scope)
  is_set <- function(flag) isTRUE(as_constants(read_flag(matched[[flag]] %||% TRUE, scope), reader))
  items <- as_members(read_whole(matched[["X"]], scope))
  is_text <- vapply(items, function(item) length(item) == 1L && is.character(item[[1L]]), NA)
  if (can_simplify && is.null(names(items)) && all(is_text)) names(items) <- unlist(items)
  if (!is_set("USE.NAMES")) names(items) <- NULL
  results <- lapply(items, function(item) apply_to_values(matched, list(item), scope))
  if (can_simplify && is_set("simplify")) simplify_results(results, reader) else read_list(results)
}

read_margins <- function(code, scope) {
  reader <- scope$reader
  matched <- match_apply(code, function(X, MARGIN, FUN, ...) NULL, c("X", "MARGIN", "FUN"), scope)
  x <- frame_as_matrix(read_whole(matched[["X"]], scope))
  margin <- as_constants(read_code(matched[["MARGIN"]], scope), reader)
  if (!is_number(margin) || !margin %in% 1:2) abort_reading(reader, "`MARGIN` must be 1 or 2.")
  results <- lapply(seq_len(matrix_shape(x, reader)[[margin]]), function(i) {
    slice <- stats::setNames(x[slice.index(x, margin) == i], dimnames(x)[[3L - margin]])
    apply_to_values(matched, list(slice), scope)
  })
  simplify_results(stats::setNames(results, dimnames(x)[[margin]]), reader)
}

read_outer <- function(code, scope) {
  reader <- scope$reader
  matched <- match_apply(code, function(X, Y, FUN, ...) NULL, c("X", "Y"), scope)
  matched[["FUN"]] <- matched[["FUN"]] %||% "*"
  sides <- lapply(matched[c("X", "Y")], function(side) as_vector(read_whole(side, scope), reader))
  spread <- list(rep(c(sides$X), length(sides$Y)), rep(c(sides$Y), each = length(sides$X)))
  values <- as_whole_vector(apply_to_values(matched, spread, scope), reader)
  if (length(values) != length(spread[[1L]])) {
    abort_reading(reader, "the function in `outer` must give one value for each pair.")
  }
  shapes <- lapply(sides, function(side) dim(side) %||% length(side))
  labels <- lapply(unname(sides), function(side) if (is.null(dim(side))) list(names(side)))
  array(values, unlist(shapes, use.names = FALSE), if (all(lengths(labels))) do.call(c, labels))
}

read_do_call <- function(code, scope) {
  matched <- match_apply(code, function(what, args) NULL, c("what", "args"), scope)
  apply_to_values(list(FUN = matched$what), as_members(read_whole(matched$args, scope)), scope)
}

apply_reader <- function(name) {
  template <- switch(name,
    lapply = function(X, FUN, ...) NULL,
    sapply = function(X, FUN, ..., simplify, USE.NAMES) NULL,
    vapply = function(X, FUN, FUN.VALUE, ..., USE.NAMES) NULL
  )
  function(code, scope) read_each(code, scope, template, name != "lapply")
}
# nolint end
