# Reads calls: R's own functions, the user's helpers, forcing functions and lagvalue().

# Calls that take no part in the result.
skipped_calls <- c("cat", "message", "warning", "stopifnot")

# The reader of a call that needs its arguments as code, or NULL.
special_reader <- function(name) {
  switch(name,
    `{` = read_block, `<-` = , `=` = read_assignment, `if` = read_if, `for` = read_for,
    `(` = , invisible = , print = function(code, scope) read_code(code[[2L]], scope),
    `return` = read_return, with = read_with, ifelse = read_ifelse, lagvalue = read_lagvalue,
    `[` = , `[[` = , `$` = read_index, `function` = read_definition
  )
}

read_call <- function(code, scope) {
  head <- code[[1L]]
  callee <- if (rlang::is_call(head, c("::", ":::"))) {
    as.character(head[[3L]])
  } else if (is.symbol(head)) {
    find_function(as.character(head), scope)
  } else {
    read_code(head, scope)
  }
  if (is.character(callee)) {
    read_known_call(callee, code, scope)
  } else if (inherits(callee, "read_function")) {
    read_helper(callee, code, scope)
  } else {
    read_forcing(callee, code, scope)
  }
}

# What a call to `name` means: the name itself for one of R's functions, a "read_function" for a
# helper, and a parameter for a forcing function.
find_function <- function(name, scope) {
  local <- find_variable(name, scope)
  if (inherits(local, "read_function")) {
    return(local)
  }
  found <- get0(name, scope$home, mode = "function")
  origin <- function_origin(found)
  if (origin == "user") {
    structure(list(func = found, home = environment(found)), class = "read_function")
  } else if (origin != "forcing" && is_known_function(name)) {
    name
  } else if (origin == "r" && is.null(local %||% scope$reader$parameters[[name]])) {
    name
  } else {
    read_name(name, scope)
  }
}

function_origin <- function(func) {
  if (is.null(func)) {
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

# The functions of the model language that mean the same in R.
elementwise_functions <- function() {
  setdiff(names(function_arities()), c("lag", "integral", "distributed_lag", "gamma_kernel"))
}

is_known_function <- function(name) {
  !is.null(special_reader(name)) ||
    name %in% c(skipped_calls, "lagderiv", names(vector_functions), elementwise_functions())
}

read_known_call <- function(name, code, scope) {
  reader <- scope$reader
  special <- special_reader(name)
  if (!is.null(special)) {
    return(special(code, scope))
  }
  if (name %in% skipped_calls) {
    return(list())
  }
  if (name == "lagderiv" || !is_known_function(name)) abort_unreadable_call(name, reader)
  args <- lapply(as.list(code)[-1L], read_code, scope)
  if (name %in% names(vector_functions)) {
    return(apply_vector_function(name, args, reader))
  }
  apply_elementwise(name, lapply(args, as_vector, reader), reader)
}

abort_unreadable_call <- function(name, reader) {
  hint <- switch(name,
    lagderiv = "Neutral equations, which depend on an earlier derivative, are not supported.",
    `<<-` = "A right-hand side cannot keep values between calls. Use a state or an extra output.",
    `while` = , `repeat` = , `break` = , `next` = "Use `for` over a constant range, with `if`.",
    sapply = , vapply = , lapply = , apply = "Use `for` over a constant range.",
    "See ?as_de_model for what can be read. If it is a forcing function, list it in `parameters`."
  )
  abort_reading(reader, sprintf("`%s` has no counterpart in the model language.", name), hint)
}

read_definition <- function(code, scope) {
  func <- as.function(c(as.list(code[[2L]]), list(code[[3L]])), envir = emptyenv())
  structure(list(func = func, home = scope$home, parent = scope), class = "read_function")
}

match_read_call <- function(func, code, reader) {
  if ("..." %in% c(names(formals(func)), all.names(code))) {
    abort_reading(reader, "`...` cannot be passed on.")
  }
  tryCatch(as.list(match.call(func, code))[-1L], error = function(error) {
    abort_reading(reader, paste0(conditionMessage(error), "."))
  })
}

read_helper <- function(callee, code, scope) {
  reader <- scope$reader
  if (reader$depth >= 10L) abort_reading(reader, "functions call each other more than 10 deep.")
  given <- match_read_call(callee$func, code, reader)
  inner <- new_scope(reader, callee$home, callee$parent, is_aside = TRUE)
  for (name in names(given)) {
    inner$variables[[name]] <- name_locals(read_code(given[[name]], scope), name, inner)
  }
  defaults <- Filter(Negate(rlang::is_missing), as.list(formals(callee$func)))
  for (name in setdiff(names(defaults), names(given))) {
    inner$variables[[name]] <- read_code(defaults[[name]], inner)
  }
  place <- mget(c("statement", "srcref", "depth"), reader)
  on.exit(list2env(place, reader))
  reader$depth <- reader$depth + 1L
  read_body(callee$func, inner)
}

read_ifelse <- function(code, scope) {
  reader <- scope$reader
  args <- match_read_call(function(test, yes, no) NULL, code, reader)
  if (length(args) != 3L) abort_reading(reader, "`ifelse` needs 3 arguments.")
  test <- read_vector(args$test, scope)
  value <- if (length(test) == 1L) {
    as_vector(read_choice(test[[1L]], args$yes, args$no, scope), reader)
  } else {
    sides <- list(read_vector(args$yes, scope), read_vector(args$no, scope))
    apply_elementwise("ifelse", c(list(test), sides), reader)
  }
  value[seq_along(test)]
}

read_forcing <- function(callee, code, scope) {
  reader <- scope$reader
  input <- as_vector(callee, reader)
  time <- if (length(code) == 2L) read_vector(code[[2L]], scope)
  is_parameter <- length(input) == 1L && is.symbol(input[[1L]]) && !varies(input[[1L]], reader)
  delay <- if (is_parameter && length(time) == 1L) delay_of(time[[1L]], reader)
  if (is.null(delay)) {
    abort_reading(
      reader, sprintf("`%s` is not a function that can be read.", deparse1(code[[1L]])),
      "Define it before converting. A forcing function takes only `t`, or `t` less a delay."
    )
  }
  lag_elements(input, delay, reader)
}

read_lagvalue <- function(code, scope) {
  reader <- scope$reader
  args <- match_read_call(function(t, nr) NULL, code, reader)
  time <- read_vector(args[["t"]], scope)
  delay <- if (length(time) == 1L) delay_of(unclamped(time[[1L]], reader), reader)
  if (is.null(delay)) {
    abort_reading(reader, "`lagvalue` needs one time of the form `t - delay`.",
                  "A delay is a number or an expression of parameters, not of time or states.")
  }
  states <- lapply(reader$states, as.name)
  if (!is.null(args[["nr"]])) {
    states <- states[index_positions(states, read_vector(args[["nr"]], scope), reader)]
  }
  reader$delays <- c(reader$delays, list(delay))
  lag_elements(states, delay, reader)
}
