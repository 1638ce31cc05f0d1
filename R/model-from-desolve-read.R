# Reads R code as algebra: scopes, statements and loops.
#
# A vector is read as a plain list with one expression of the model language per element. The other
# values are a "read_list" of such values, a "read_parms" whose names are not known in advance, and
# a "read_function". A variable can also hold a "read_promise" that has not been needed yet.

# The variables of one function call or with(). `home` is where the code's functions are found.
# `path` holds the tests that lead to the statement in hand, and `exits` the early returns so far.
new_scope <- function(reader, home, parent = NULL, is_aside = FALSE) {
  list2env(list(
    reader = reader, home = home, parent = parent, is_aside = is_aside,
    variables = list(), path = list(), exits = list()
  ))
}

# Whether the code in hand runs only in some cases, or belongs to a helper function.
is_aside <- function(scope) {
  scope$is_aside || length(scope$path) > 0L || length(scope$exits) > 0L
}

find_variable <- function(name, scope) {
  while (!is.null(scope) && !name %in% names(scope$variables)) scope <- scope$parent
  value <- scope$variables[[name]]
  if (inherits(value, "read_promise")) force_promise(value, name) else value
}

read_name <- function(name, scope, mode = "any") {
  value <- resolve_name(name, scope, mode) %||% scope$reader$parameters[[name]]
  # Branches that disagree about a variable matter only if it is used afterwards.
  if (inherits(value, "lagfit_error")) stop(value)
  value %||% new_parameter(name, scope$reader)
}

new_parameter <- function(name, reader) {
  if (unreserved(name) %in% reader$states) {
    abort_reading(reader, sprintf("`%s` is a state, but is used here as a parameter.", name),
                  "Take it from the vector of states, as in `with(as.list(c(y, parms)), ...)`.")
  }
  list(as.name(unreserved(name)))
}

read_code <- function(code, scope) {
  if (is.symbol(code)) {
    if (rlang::is_missing(code)) abort_reading(scope$reader, "an argument is empty.")
    read_name(as.character(code), scope)
  } else if (is.call(code)) {
    read_call(code, scope)
  } else if (inherits(code, "read_value")) {
    code$value
  } else if (is.null(code) || is.atomic(code) && !is.complex(code)) {
    as.list(code)
  } else {
    abort_reading(scope$reader, sprintf("a value of type %s has no place here.", typeof(code)))
  }
}

read_vector <- function(code, scope) {
  as_vector(read_code(code, scope), scope$reader)
}

# `T` and `F` are parameters, except as the value of an option such as `byrow`.
read_flag <- function(code, scope) {
  name <- if (is.symbol(code)) as.character(code) else ""
  is_plain <- name %in% c("T", "F") && is.null(find_variable(name, scope)) &&
    is.logical(get0(name, scope$home))
  if (is_plain) list(get(name, scope$home)) else read_code(code, scope)
}

read_statement <- function(code, scope, srcref = scope$reader$srcref) {
  reader <- scope$reader
  reader$statement <- code
  reader$srcref <- srcref
  reader$steps <- reader$steps + 1L
  if (reader$steps > 50000L) abort_reading(reader, "the code takes more than 50,000 steps.")
  read_code(code, scope)
}

read_block <- function(code, scope) {
  value <- list()
  srcrefs <- attr(code, "srcref")
  for (i in seq_along(code)[-1L]) value <- read_statement(code[[i]], scope, srcrefs[[i]])
  value
}

read_body <- function(func, scope) {
  read_frame(body(func), scope, attr(func, "srcref"))
}

# The value of code that return() can leave: a function's body, or that of with().
read_frame <- function(code, scope, srcref = scope$reader$srcref) {
  value <- catch_return(read_statement(code, scope, srcref))$value
  for (exit in rev(scope$exits)) value <- choose_value(exit$test, exit$value, value, scope$reader)
  value
}

catch_return <- function(value) {
  tryCatch(
    list(value = value, has_returned = FALSE),
    lagfit_return = function(signal) list(value = signal$value, has_returned = TRUE)
  )
}

signal_return <- function(value) {
  rlang::signal("", "lagfit_return", value = value)
}

read_return <- function(code, scope) {
  signal_return(if (length(code) > 1L) read_code(code[[2L]], scope) else list())
}

read_with <- function(code, scope) {
  if (length(code) != 3L) abort_reading(scope$reader, "`with` needs 2 arguments.")
  code <- match.call(function(data, expr) NULL, code)
  inner <- new_scope(scope$reader, scope$home, scope, is_aside(scope))
  list2env(read_members(code$data, scope), inner)
  read_frame(code$expr, inner)
}

read_local <- function(code, scope) {
  if (length(code) != 2L) abort_reading(scope$reader, "`local` needs 1 argument.")
  read_with(call("with", NULL, code[[2L]]), scope)
}

# The `variables` that with() makes of `code`, and the lists with unknown names that it `opens`.
read_members <- function(code, scope) {
  reader <- scope$reader
  value <- read_code(code, scope)
  members <- as_members(value)
  labels <- rlang::names2(members)
  lists <- lapply(members[!nzchar(labels)], unnamed_list, reader)
  is_parms <- inherits(value, "read_parms")
  if (is_parms) note_names(reader, "exposed_constants", value$exposed)
  list(variables = members[nzchar(labels) & !duplicated(labels)],
       opens = c(if (is_parms) parms_label, unlist(lists)))
}

# A parameter that has no name in with() is a whole list, such as a further argument.
unnamed_list <- function(member, reader) {
  want_data(member, reader)
  expr <- if (!is.object(member) && length(member) == 1L) member[[1L]]
  if (!is.language(expr) || varies(expr, reader)) {
    return(NULL)
  }
  if (is.call(definition_of(expr, reader))) {
    abort_reading(reader, "with() is given the result of arithmetic, whose names are not known.",
                  "Give `parameters`, so that the names in `parms` are known.")
  }
  as.character(expr)
}

# `list2env(x, environment())`. The variables so far move to a parent, where `x` hides them.
read_unpacking <- function(code, scope) {
  args <- match_read_call(function(x, envir) NULL, code, scope$reader)
  if (!identical(args$envir, quote(environment())) || length(scope$path) > 0L) {
    abort_reading(scope$reader, "only `list2env(x, environment())`, outside any `if`, can be read.")
  }
  members <- read_members(args$x, scope)
  scope$parent <- list2env(as.list(scope))
  scope$further <- NULL
  list2env(members, scope)
  list()
}

read_assignment <- function(code, scope) {
  target <- code[[2L]]
  value <- read_code(code[[3L]], scope)
  if (is.call(target)) {
    value <- replace_part(target, value, scope)
    target <- target[[2L]]
  }
  name <- as.character(target)
  scope$variables[[name]] <- name_locals(value, name, scope)
  scope$variables[[name]]
}

read_for <- function(code, scope) {
  for (item in as_members(read_whole(code[[3L]], scope))) {
    scope$variables[[as.character(code[[2L]])]] <- item
    read_statement(code[[4L]], scope)
  }
  list()
}
