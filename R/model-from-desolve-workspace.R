# The variables of the workspace that cannot be one parameter: series, tables, lists and text.
#
# A name is first read as a parameter. If the code then needs more than one number of it, and the
# workspace has such a value, the reading starts again with that value copied in.

is_workspace_data <- function(x) {
  is.list(x) || is.character(x) || (is.numeric(x) || is.logical(x)) && length(x) != 1L ||
    is.numeric(x) && !is.null(names(x))
}

# The value to read for `name`, which is `outer` in the workspace, or NULL if it is a parameter.
read_workspace <- function(name, outer, reader, is_open) {
  if (!is_workspace_data(outer) || name %in% c(names(reader$parameters), reader$seen$indexed)) {
    return(NULL)
  }
  # A setting, or one of R's data sets such as `precip`, is too likely to be hidden by `parms`.
  if (is_open && (is_string(outer) || identical(outer, get0(name, parent.env(globalenv()))))) {
    return(NULL)
  }
  if (!name %in% reader$learned$data) {
    note_names(reader, "available", name)
    return(NULL)
  }
  if (is_open) note_names(reader, "assumed", name)
  copy_data(outer, reader)
}

# Says that `value` is used as more than one number.
want_data <- function(value, reader) {
  if (is.object(value) || length(value) != 1L || !is.symbol(value[[1L]])) {
    return()
  }
  name <- intersect(as.character(value[[1L]]), reader$seen$available)
  if (!all(name %in% reader$learned$data)) read_again(reader, "data", name)
}

# Single numbers with names are parameters, as they are in `parms`. All else is constant.
copy_data <- function(x, reader) {
  if (is.data.frame(x)) {
    return(structure(read_list(lapply(x, function(column) as.list(as.vector(column)))),
                     is_frame = TRUE))
  }
  members <- Map(copy_member, unname(as.list(unclass(x))), rlang::names2(x), list(reader))
  names(members) <- names(x)
  if (is.list(x)) {
    return(structure(read_list(members), is_apart = TRUE))
  }
  structure(lapply(members, `[[`, 1L), dim = dim(x), dimnames = dimnames(x))
}

copy_member <- function(member, name, reader) {
  if (!name %in% c("", reader$states) && (is_number(member) || is.function(member))) {
    note_value(reader, "from_collections", name, member)
    list(as.name(unreserved(name)))
  } else if (is.list(member) || is.atomic(member) && length(member) != 1L) {
    copy_data(member, reader)
  } else {
    list(if (is.atomic(member)) as.vector(member) else NA)
  }
}

frame_as_matrix <- function(value) {
  if (!isTRUE(attr(value, "is_frame"))) {
    return(value)
  }
  matrix(do.call(c, unname(unclass(value))), ncol = length(value),
         dimnames = list(NULL, names(value)))
}

report_assumed_data <- function(reader) {
  if (length(reader$seen$assumed) > 0L) {
    rlang::inform(c(
      sprintf("The values of %s are copied from the workspace.", quote_names(reader$seen$assumed)),
      i = "If they are in `parms`, give `parameters`."
    ), class = "lagfit_message_scope")
  }
}
