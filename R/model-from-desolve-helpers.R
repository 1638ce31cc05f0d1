# Finds what a called name means, and reads calls to the user's own functions.

# What `code`, a call to `name`, means: the name of one of R's functions, a "read_function" for a
# helper, and a parameter for a forcing function.
find_function <- function(name, scope, code) {
  reader <- scope$reader
  local <- find_callable(name, scope)
  if (inherits(local, "read_function")) {
    return(local)
  }
  found <- get0(name, scope$home, mode = "function")
  origin <- function_origin(found)
  if (!is.null(local) && is.function(reader$declared[[name]])) {
    # The element of `parms` hides the workspace's function.
    found <- reader$declared[[name]]
    if (origin != "user" || function_origin(found) != "user") origin <- "forcing"
  }
  if (origin == "user") {
    helper_function(found)
  } else if (origin != "forcing" && is_own_function(name, origin, local, code, scope)) {
    original_name(name, found)
  } else {
    read_name(name, scope, "function")
  }
}

helper_function <- function(func) {
  structure(list(func = func, home = environment(func)), class = "read_function")
}

# As in R, a call looks past numbers for a function. Failing one, it gives the nearest variable.
find_callable <- function(name, scope) {
  nearest <- find_variable(name, scope)
  while (!is.null(scope)) {
    value <- if (name %in% names(scope$variables)) find_variable(name, scope)
    if (inherits(value, "lagfit_error")) stop(value)
    if (inherits(value, "read_function")) {
      return(value)
    }
    scope <- scope$parent
  }
  nearest
}

# Whether a call means R's function. Forcing functions are often called `beta` or `gamma`, so a
# variable that may be a function comes first.
is_own_function <- function(name, origin, local, code, scope) {
  reader <- scope$reader
  may_force <- !is.null(local %||% reader$parameters[[name]])
  if (name == "gamma" && may_force && !is.numeric(reader$declared[[name]])) {
    argument <- if (length(code) == 2L && is.symbol(code[[2L]])) as.character(code[[2L]]) else "("
    return(!identical(find_variable(argument, scope), list(quote(t))))
  }
  is_known_function(name) || origin == "r" && !may_force
}

# The name that R has for a function, which differs after `log <- log10`.
original_name <- function(name, func) {
  is_named <- function(name) {
    homes <- list(baseenv(), asNamespace("stats"), asNamespace("utils"), asNamespace("deSolve"))
    !is.null(Find(function(home) identical(func, home[[name]]), homes))
  }
  if (is.null(func) || is_named(name)) {
    return(name)
  }
  Find(is_named, c(elementwise_functions(), names(vector_functions), "lagvalue")) %||%
    paste(name, "(redefined)")
}

function_origin <- function(func) {
  if (!is.function(func)) {
    return("none")
  }
  home <- environment(func) %||% baseenv()
  package <- environmentName(topenv(home))
  if (inherits(func, "time_function") || package == "stats" && !isNamespace(home)) {
    "forcing"
  } else if (package %in% c("base", "stats", "utils", "deSolve")) {
    "r"
  } else {
    "user"
  }
}

read_definition <- function(code, scope) {
  func <- as.function(c(as.list(code[[2L]]), list(code[[3L]])), envir = emptyenv())
  structure(list(func = func, home = scope$home, parent = scope), class = "read_function")
}

read_helper <- function(callee, code, scope) {
  reader <- scope$reader
  if (reader$depth >= 10L) abort_reading(reader, "functions call each other more than 10 deep.")
  given <- match_read_call(callee$func, code, reader)
  inner <- new_scope(reader, callee$home, callee$parent, is_aside = TRUE)
  # Only a function that is made inside can outlive the call, and so see a later value.
  is_lazy <- "function" %in% all.names(body(callee$func))
  for (name in names(given)) {
    inner$variables[[name]] <- if (is_lazy) new_promise(given[name], scope) else
      name_locals(read_code(given[[name]], scope), name, inner)
  }
  defaults <- as.list(formals(callee$func))
  for (name in setdiff(names(defaults), names(given))) {
    inner$variables[[name]] <- new_promise(defaults[name], inner)
  }
  place <- mget(c("statement", "srcref", "depth"), reader)
  on.exit(list2env(place, reader))
  reader$depth <- reader$depth + 1L
  read_body(callee$func, inner)
}

# An argument that is worked out when it is first needed, from the variables of `scope` at that
# point. `pending` is a list that holds its code.
new_promise <- function(pending, scope) {
  structure(list2env(list(pending = pending, scope = scope, path = scope$path)),
            class = "read_promise")
}

force_promise <- function(promise, name) {
  if (!is.null(promise$value)) {
    return(promise$value)
  }
  scope <- promise$scope
  pending <- promise$pending
  if (is.null(pending) || rlang::is_missing(pending[[1L]])) {
    abort_reading(scope$reader, sprintf("the argument `%s` has no value.", name))
  }
  promise$pending <- NULL
  on.exit(promise$pending <- pending)
  aside <- new_scope(scope$reader, scope$home, is_aside = TRUE)
  value <- name_locals(read_code(pending[[1L]], scope), name, aside)
  # One branch of an `if` does not settle it for the other.
  if (identical(scope$path, promise$path)) promise$value <- value
  value
}
