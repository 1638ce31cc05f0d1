# Reads R code as algebra: scopes, statements and control flow.
#
# A vector is read as a plain list with one expression of the model language per element. The other
# values are a "read_list" of such values, a "read_parms" whose names are not known in advance, and
# a "read_function". A variable can also hold a "read_default" that has not been needed yet.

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
  if (inherits(value, "read_default")) force_default(value, name) else value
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

# The `variables` that with() makes of `code`, and whether it may hold others.
read_members <- function(code, scope) {
  reader <- scope$reader
  value <- read_code(code, scope)
  members <- as_members(value)
  labels <- rlang::names2(members)
  # A parameter that has no name here is a whole list, such as a further argument.
  is_list <- vapply(members[!nzchar(labels)], function(member) {
    want_data(member, reader)
    length(member) == 1L && is.symbol(member[[1L]]) && !varies(member[[1L]], reader)
  }, NA)
  note_names(reader, "exposed_constants", if (inherits(value, "read_parms")) value$exposed)
  list(variables = members[nzchar(labels) & !duplicated(labels)],
       is_open = inherits(value, "read_parms") || any(is_list))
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

read_if <- function(code, scope) {
  test <- read_vector(code[[2L]], scope)
  if (length(test) != 1L) abort_reading(scope$reader, "the test of `if` must be one value.")
  read_choice(test[[1L]], code[[3L]], if (length(code) > 3L) code[[4L]], scope)
}

read_choice <- function(test, yes, no, scope) {
  reader <- scope$reader
  if (!is.language(test)) {
    if (!is_number(test + 0)) abort_reading(reader, "the test is neither true nor false.")
    return(read_code(if (test) yes else no, scope))
  }
  place <- mget(c("statement", "srcref"), reader)
  branches <- list(read_branch(yes, test, scope), read_branch(no, call("!", test), scope))
  list2env(place, reader)
  late <- if (!reader$keep_guards) guarded_branch(test, branches, reader)
  if (!is.null(late)) {
    return(follow_branch(branches[[late]], scope))
  }
  has_returned <- vapply(branches, `[[`, NA, "has_returned")
  if (all(has_returned)) {
    signal_return(choose_value(test, branches[[1L]]$value, branches[[2L]]$value, reader))
  }
  if (any(has_returned)) {
    scope$exits <- c(scope$exits, branches[has_returned])
    return(follow_branch(branches[!has_returned][[1L]], scope))
  }
  merge_branches(test, branches, scope)
}

# Reads one branch, and leaves the scope's variables as they were.
read_branch <- function(code, test, scope) {
  before <- mget(c("variables", "path"), scope)
  n_delays <- length(scope$reader$delays)
  scope$path <- c(scope$path, test)
  branch <- catch_return(read_code(code, scope))
  branch$test <- Reduce(function(x, y) call("&", x, y), scope$path)
  branch$variables <- scope$variables
  branch$delays <- scope$reader$delays[seq_along(scope$reader$delays) > n_delays]
  list2env(before, scope)
  branch
}

follow_branch <- function(branch, scope) {
  if (branch$has_returned) signal_return(branch$value)
  scope$variables <- branch$variables
  if (is_aside(scope)) {
    return(branch$value)
  }
  for (name in names(scope$variables)) promote_locals(scope$variables[[name]], name, scope$reader)
  branch$value
}

merge_branches <- function(test, branches, scope) {
  sides <- lapply(branches, function(branch) {
    side <- new_scope(scope$reader, scope$home, scope$parent)
    side$variables <- branch$variables
    side$is_open <- scope$is_open
    side$further <- scope$further
    side
  })
  choose_lazily <- function(yes, no) {
    tryCatch(choose_value(test, yes, no, scope$reader), lagfit_error = identity)
  }
  for (name in union(names(sides[[1L]]$variables), names(sides[[2L]]$variables))) {
    if (identical(sides[[1L]]$variables[[name]], sides[[2L]]$variables[[name]])) {
      scope$variables[[name]] <- sides[[1L]]$variables[[name]]
      next
    }
    value <- choose_lazily(read_name(name, sides[[1L]]), read_name(name, sides[[2L]]))
    scope$variables[[name]] <- name_locals(value, name, scope)
  }
  choose_lazily(branches[[1L]]$value, branches[[2L]]$value)
}

# The value that is `yes` where `test` holds and `no` elsewhere.
choose_value <- function(test, yes, no, reader) {
  if (identical(yes, no)) {
    return(yes)
  }
  if (inherits(yes, "read_parms") && inherits(no, "read_parms")) {
    return(choose_parms(test, yes, no, reader))
  }
  sizes <- c(length(yes), length(no))
  if (inherits(yes, "read_list") && inherits(no, "read_list") && sizes[[1L]] == sizes[[2L]]) {
    return(read_list(Map(function(x, y) choose_value(test, x, y, reader), yes, no)))
  }
  yes <- as_vector(yes, reader)
  no <- as_vector(no, reader)
  sizes <- c(length(yes), length(no))
  if (sizes[[1L]] != sizes[[2L]] && min(sizes) != 1L) {
    abort_reading(reader, sprintf("one branch gives %d values and the other %d.", sizes[[1L]],
                                  sizes[[2L]]))
  }
  value <- apply_elementwise("ifelse", list(list(test), yes, no), reader)
  if (sizes[[1L]] != sizes[[2L]]) attr(value, "is_ragged") <- TRUE
  value
}

choose_parms <- function(test, yes, no, reader) {
  for (key in union(names(yes$members), names(no$members))) {
    sides <- lapply(list(yes, no), function(x) x$members[[key]] %||% new_parameter(key, reader))
    yes$members[[key]] <- choose_value(test, sides[[1L]], sides[[2L]], reader)
  }
  yes
}
