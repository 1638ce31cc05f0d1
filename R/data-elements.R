# Data in which a column with the name of an index says which element a row is of.

output_arrays <- function(model) {
  intersect(names(arrays_of(model)), array_names(c(model$states, model$quantities), model))
}

# The element of the array `name` that each row names, or NA. NULL without such columns.
row_elements <- function(data, name, model) {
  array <- arrays_of(model)[[name]]
  columns <- pick_indexes(array, names(data))
  if (all(is.na(columns))) {
    return(NULL)
  }
  if (anyNA(columns)) abort_unindexed(name, array)
  places <- Map(match_rows, .subset(data, columns), array$labels)
  array$elements[match(do.call(paste, unname(places)), do.call(paste, asplit(array$places, 2L)))]
}

abort_unindexed <- function(name, array) {
  indexes <- pick_indexes(array, unlist(array$indexes))
  abort_lagfit("data", sprintf("The data do not say which element of `%s` each row has.", name), c(
    if (!anyNA(indexes)) sprintf("Put its labels in the column(s) %s.", quote_names(indexes)),
    sprintf("With a column for each, write `observe = c(\"%s\" = ...)`.", array$elements[[1L]])
  ))
}

# For each of `columns`, which are named by what they hold: whether each row is of that. It is NULL
# if all are.
claimed_rows <- function(data, columns, model) {
  owners <- array_names(names(columns), model)
  is_split <- owners != names(columns) & columns != names(columns)
  named <- lapply(stats::setNames(nm = unique(owners[is_split])), row_elements, data = data, model)
  lapply(seq_along(columns), function(v) {
    own <- if (is_split[[v]]) named[[owners[[v]]]]
    if (!is.null(own)) own %in% names(columns)[[v]]
  })
}

# The same for observed variables, where each value must be of one element.
observed_rows <- function(data, columns, model) {
  if (is.null(arrays_of(model))) {
    return(vector("list", length(columns)))
  }
  rows <- claimed_rows(data, columns, model)
  owners <- array_names(names(columns), model)
  for (at in split(seq_along(columns), paste(owners, columns))) {
    name <- owners[[at[[1L]]]]
    array <- arrays_of(model)[[name]]
    if (is.null(rows[[at[[1L]]]])) {
      if (length(at) > 1L) abort_unindexed(name, array)
      next
    }
    is_left <- !is.na(read_numbers(data, columns[[at[[1L]]]])) & !Reduce(`|`, rows[at])
    check_claimed(which(is_left), data, name, array)
  }
  rows
}

check_claimed <- function(left, data, name, array) {
  if (length(left) > 0L) {
    abort_rows(paste(pick_indexes(array, names(data)), collapse = "` or `"),
               sprintf("names no observed element of `%s`", name), left,
               sprintf("Its labels are %s.", quote_names(unique(unlist(array$labels)), most = 20L)))
  }
}

# Long data with the name of its element in each row whose label is that of an array.
with_element_labels <- function(data, long, observe, model) {
  for (name in if (!is.null(long)) output_arrays(model)) {
    label <- c(as.list(observe), stats::setNames(name, name))[[name]]
    rows <- if (long[["variable"]] %in% names(data)) which(!is.na(label_rows(data, long, label)))
    if (length(rows) == 0L) next
    array <- arrays_of(model)[[name]]
    elements <- (row_elements(data, name, model) %||% abort_unindexed(name, array))[rows]
    check_claimed(rows[is.na(elements)], data, name, array)
    data[[long[["variable"]]]] <- replace(as.character(data[[long[["variable"]]]]), rows, elements)
  }
  data
}

# Whether each row of `data` is of each of a fit's variables, as a matrix.
variable_rows <- function(fit, data) {
  rows <- claimed_rows(data, fit$columns, model_of(fit))
  matrix(unlist(lapply(rows, `%||%`, rep(TRUE, nrow(data)))), nrow(data))
}

# The `source` of the known value `name`, in the rows that are of that element only.
element_source <- function(source, data, name, model) {
  is_own <- claimed_rows(data, stats::setNames(source$column, name), model)[[1L]]
  if (is.null(is_own)) source else
    replace(source, c("values", "is_label"), list(replace(source$values, !is_own, NA), TRUE))
}
