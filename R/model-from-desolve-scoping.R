# Tells apart the things that share a name in deSolve code: an element of `parms`, a further
# argument, a local variable and a variable of the workspace.
#
# A scope is "open" if it holds a list, such as `parms`, whose names were not declared, and so
# may hold any name.

note_names <- function(reader, kind, names) {
  reader$seen[[kind]] <- union(reader$seen[[kind]], names)
}

note_value <- function(reader, kind, name, value) {
  if (is.numeric(value)) value <- as.double(value)
  reader[[kind]][[name]] <- unique(c(reader[[kind]][[name]], list(value)))
}

# Starts the reading again, knowing from the outset that `names` are of this kind.
read_again <- function(reader, kind, names) {
  reader$learned[[kind]] <- union(reader$learned[[kind]], names)
  rlang::signal("", "lagfit_read_again", learned = reader$learned)
}

parms_label <- "<parms>"

# The `field` of all the scopes that the search for `name` passes.
on_the_way <- function(name, scope, field) {
  found <- character()
  while (!is.null(scope) && !name %in% names(scope$variables)) {
    found <- c(found, scope[[field]])
    scope <- scope$parent
  }
  found
}

# Narrows down the lists that may hold `name`. If none is left, it stands for several things.
note_holders <- function(reader, name, lists) {
  reader$holders[[name]] <- intersect(reader$holders[[name]] %||% lists, lists)
}

# Records where the name came from, and gives its value, or NULL for a parameter. `mode` is
# "function" for a name that is called.
resolve_name <- function(name, scope, mode = "any") {
  reader <- scope$reader
  value <- find_variable(name, scope)
  is_open <- length(on_the_way(name, scope, "opens")) > 0L
  if (is.null(value)) {
    return(resolve_free_name(name, scope, is_open, mode))
  }
  if (is_open && name %in% c(reader$seen$parms, reader$learned$parms)) {
    return(new_parameter(name, reader))
  }
  if (is_open) {
    note_names(reader, "exposed", name)
    if (is_constant_local(value, reader)) note_names(reader, "exposed_constants", name)
  } else if (identical(value, reader$parameters[[name]])) {
    note_names(reader, "parms", name)
  }
  value
}

resolve_free_name <- function(name, scope, is_open, mode) {
  reader <- scope$reader
  if (name %in% on_the_way(name, scope, "further")) {
    if (!is_open) note_names(reader, "further", name)
    return(NULL)
  }
  outer <- get0(name, scope$home, mode = mode)
  if (is_plain_pi(name, outer, reader, is_open)) {
    return(list(quote(pi)))
  }
  data <- read_workspace(name, outer, reader, is_open)
  if (!is.null(data)) {
    return(data)
  }
  if (is_open && mode == "any") {
    note_names(reader, "parms", name)
    note_holders(reader, name, on_the_way(name, scope, "opens"))
  } else if (!is_open && can_be_parameter(outer)) {
    note_value(reader, "from_workspace", name, outer)
  }
  NULL
}

can_be_parameter <- function(x) {
  is.numeric(x) || function_origin(x) == "forcing"
}

is_plain_pi <- function(name, outer, reader, is_open) {
  if (name != "pi" || !identical(outer %||% pi, pi)) {
    return(FALSE)
  }
  if (is_open) note_names(reader, "exposed", name)
  !is_open || !name %in% c(reader$seen$parms, reader$learned$parms)
}

is_constant_local <- function(value, reader) {
  seen <- reader$seen
  on.exit(reader$seen <- seen)
  !is.object(value) &&
    is.numeric(tryCatch(as_constants(value, reader), lagfit_error = function(error) NULL))
}

# `parms$k` shows that `parms` holds `k`, which then hides what an earlier with() seemed to see.
note_elements <- function(reader, names) {
  names <- setdiff(names, reader$states)
  hiding <- setdiff(intersect(names, reader$seen$exposed), reader$learned$parms)
  if (length(hiding) > 0L) read_again(reader, "parms", hiding)
  note_names(reader, "parms", names)
  note_names(reader, "indexed", names)
  for (name in names) note_holders(reader, name, parms_label)
}

# `parameters` are those of the finished model.
check_name_clashes <- function(reader, parameters) {
  outside <- c(names(reader$from_workspace), names(reader$from_collections), reader$seen$further,
               reader$seen$called, names(reader$holders))
  for (name in unique(outside[unreserved(outside) %in% c(parameters, reader$seen$constants)])) {
    rivals <- rival_meanings(name, reader)
    if (!is.null(rivals)) {
      abort_lagfit("desolve", sprintf("`func` has two meanings for `%s`: %s.", name, rivals),
                   "In a model one name is one parameter. Rename one of the two.")
    }
  }
  check_exposed_constants(reader)
}

# The two things that `name` stands for, or NULL if there is only one.
rival_meanings <- function(name, reader) {
  outer <- unique(c(reader$from_workspace[[name]], reader$from_collections[[name]]))
  element <- sprintf("and the element `%s` of its parameters", name)
  if (length(outer) > 1L) {
    "two variables outside it that have different values"
  } else if (identical(reader$holders[[name]], character())) {
    "elements of two different lists"
  } else if (name %in% intersect(reader$seen$called, reader$seen$numbers)) {
    "a forcing function and a number"
  } else if (name %in% intersect(reader$seen$further, reader$seen$indexed)) {
    paste("its own argument", element)
  } else if (length(outer) == 1L && differs_from_parms(name, outer[[1L]], reader)) {
    sprintf("the workspace's `%s` %s", name, element)
  }
}

differs_from_parms <- function(name, outer, reader) {
  given <- reader$declared[[name]] %||% reader$given[[name]]
  if (is.null(given)) {
    return(name %in% reader$seen$parms && name %in% names(reader$from_workspace))
  }
  !identical(outer, if (is.numeric(given)) as.double(given) else given)
}

# Nothing shows whether undeclared `parms` hide a local constant. If they supply no other name, they
# are most likely there for this one.
check_exposed_constants <- function(reader) {
  exposed <- reader$seen$exposed_constants
  if (length(exposed) == 0L) {
    return()
  }
  problem <- sprintf("Inside with(), %s is the local constant unless `parms` holds that name.",
                     quote_names(exposed))
  hint <- "Give `parameters`, so that the names in `parms` are known."
  if (length(reader$seen$parms) == 0L) abort_lagfit("desolve", problem, hint)
  warn_lagfit("scope", paste(problem, "The local constant is used."), hint)
}
