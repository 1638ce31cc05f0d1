# Tells apart the things that share a name in deSolve code: an element of `parms`, a local variable
# and a variable of the workspace.

# Whether the search for `name` passes a with() on undeclared `parms`, which may hold that name.
passes_open_with <- function(name, scope) {
  while (!is.null(scope) && !name %in% names(scope$variables)) {
    if (isTRUE(scope$is_open)) {
      return(TRUE)
    }
    scope <- scope$parent
  }
  FALSE
}

# Records where the name came from, and gives its variable, or NULL for a parameter.
resolve_name <- function(name, scope) {
  reader <- scope$reader
  value <- find_variable(name, scope)
  if (passes_open_with(name, scope)) {
    if (is.null(value) || name %in% reader$from_parms) {
      reader$from_parms <- union(reader$from_parms, name)
      return(NULL)
    }
    if (is_constant_local(value, reader)) reader$maybe_hidden <- union(reader$maybe_hidden, name)
  } else if (is.null(value)) {
    outer <- get0(name, scope$home, mode = "numeric")
    if (!is.null(outer) && name != "pi") reader$from_workspace[[name]] <- outer
  } else if (identical(value, reader$parameters[[name]])) {
    reader$from_parms <- union(reader$from_parms, name)
  }
  value
}

is_constant_local <- function(value, reader) {
  !is.object(value) &&
    is.numeric(tryCatch(as_constants(value, reader), lagfit_error = function(error) NULL))
}

check_name_clashes <- function(reader) {
  for (name in intersect(names(reader$from_workspace), reader$from_parms)) {
    if (!identical(as.double(reader$from_workspace[[name]]), as.double(reader$given[[name]]))) {
      abort_lagfit("desolve", sprintf(
        "`func` uses both the workspace's `%s` and the element `%s` of its parameters.", name, name
      ), "In a model one name is one parameter. Rename one of the two.")
    }
  }
  if (length(reader$maybe_hidden) > 0L) {
    warn_lagfit("scope", sprintf(
      "Inside with(), %s is read as the local constant, which a parameter of that name would hide.",
      quote_names(reader$maybe_hidden)
    ), "Give `parameters`, so that the names in `parms` are known.")
  }
}
