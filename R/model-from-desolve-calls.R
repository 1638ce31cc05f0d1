# Reads calls: R's own functions, forcing functions and lagvalue().

# Calls that take no part in the result.
skipped_calls <- c("cat", "message", "warning", "stopifnot")

# The reader of a call that needs its arguments as code, or NULL.
special_reader <- function(name) {
  switch(name,
    `{` = read_block, `<-` = , `=` = read_assignment, `if` = read_if, `for` = read_for,
    `(` = , invisible = , print = , force = , identity =
      function(code, scope) read_code(code[[2L]], scope),
    `return` = read_return, with = read_with, ifelse = read_ifelse, lagvalue = read_lagvalue,
    `[` = , `[[` = , `$` = read_index, `function` = read_definition, switch = read_switch,
    local = read_local, list2env = read_unpacking, outer = , `%o%` = read_outer,
    lapply = , sapply = , vapply = apply_reader(name), apply = read_margins,
    do.call = read_do_call
  )
}

read_call <- function(code, scope) {
  head <- code[[1L]]
  callee <- if (rlang::is_call(head, c("::", ":::"))) {
    as.character(head[[3L]])
  } else if (is.symbol(head)) {
    find_function(as.character(head), scope, code)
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

# The functions of the model language that mean the same in R.
elementwise_functions <- function() {
  setdiff(names(language_functions),
          c("lag", "integral", "distributed_lag", "gamma_kernel", "value_at", "running_max"))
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
  args <- read_arguments(code, scope)
  if (name %in% names(vector_functions)) {
    return(apply_vector_function(name, args, reader))
  }
  is_plain <- vapply(seq_along(args), function(i) identical(args[[i]], list(code[[i + 1L]])), NA)
  note_names(reader, "numbers", symbol_names(as.list(code)[-1L][is_plain]))
  apply_elementwise(name, lapply(args, as_vector, reader), reader)
}

read_arguments <- function(code, scope) {
  args <- as.list(code)[-1L]
  is_flag <- rlang::names2(args) %in% c("byrow", "log", "lower.tail", "na.rm", "use.names")
  args[] <- lapply(seq_along(args), function(i) {
    if (is_flag[[i]]) read_flag(args[[i]], scope) else read_code(args[[i]], scope)
  })
  args
}

abort_unreadable_call <- function(name, reader) {
  hint <- switch(name,
    lagderiv = "Neutral equations are not translated. In de_model(), name the rate and lag that.",
    `<<-` = "A right-hand side cannot keep values between calls. Use a state or an extra output.",
    `while` = , `repeat` = , `break` = , `next` = "Use `for` over a constant range, with `if`.",
    mapply = , Map = , Reduce = "Use `for` or sapply() over a constant range.",
    attach = , assign = , get = "Use `with(as.list(c(y, parms)), ...)`.",
    "See ?as_de_model for what can be read. If it is a forcing function, list it in `parameters`."
  )
  abort_reading(reader, sprintf("`%s` has no counterpart in the model language.", name), hint)
}

match_read_call <- function(func, code, reader) {
  if ("..." %in% c(names(formals(func)), all.names(code))) {
    abort_reading(reader, "`...` cannot be passed on.")
  }
  tryCatch(as.list(match.call(func, code))[-1L], error = function(error) {
    abort_reading(reader, paste0(conditionMessage(error), "."))
  })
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
  name <- parameter_name(as_vector(callee, reader), reader)
  func <- if (!is.null(name)) reader$declared[[name]] %||% get0(name, scope$home, mode = "function")
  times <- if (!is.null(name) && length(code) == 2L) read_vector(code[[2L]], scope)
  if (can_force(function_origin(func), name, code[[1L]], times, reader)) {
    note_names(reader, "called", name)
    return(lapply(unname(times), forcing_at, as.name(name), reader))
  }
  if (function_origin(func) != "user") {
    abort_reading(
      reader, sprintf("`%s` is not a function that can be read.", deparse1(code[[1L]])),
      "Define it before converting. A forcing function takes one argument, such as `t`."
    )
  }
  read_helper(helper_function(func), code, scope)
}

# The name of the parameter that `input` is, or NULL.
parameter_name <- function(input, reader) {
  if (length(input) == 1L && is.symbol(input[[1L]]) && !varies(input[[1L]], reader)) {
    as.character(input[[1L]])
  }
}

# A function that is not known to be a forcing function passes for one if it is called on time,
# unless `head` is another name for one of R's own.
can_force <- function(origin, name, head, times, reader) {
  is_alias <- origin == "r" && is.symbol(head) && as.character(head) != name
  length(times) > 0L && !is_alias &&
    (origin == "forcing" || all(vapply(times, is_function_of_time, NA, reader)))
}

forcing_at <- function(time, input, reader) {
  delay <- delay_of(time, reader)
  if (varies(delay, reader) || is.numeric(delay) && delay < 0) call("value_at", input, time) else
    lag_elements(list(input), delay, reader)[[1L]]
}

is_function_of_time <- function(expr, reader) {
  used <- all.vars(expr)
  locals <- Filter(function(local) isTRUE(local$varies), mget(used, reader$locals,
                                                              ifnotfound = list(NULL)))
  varies(expr, reader) && !any(used %in% reader$states) &&
    all(vapply(locals, function(local) is_function_of_time(local$expr, reader), NA))
}

read_lagvalue <- function(code, scope) {
  reader <- scope$reader
  args <- match_read_call(function(t, nr) NULL, code, reader)
  time <- read_vector(args[["t"]], scope)
  if (length(time) != 1L) abort_reading(reader, "`lagvalue` needs one time, such as `t - delay`.")
  delay <- delay_of(unclamped(time[[1L]], reader), reader)
  states <- lapply(reader$states, as.name)
  if (!is.null(args[["nr"]])) {
    states <- states[index_positions(states, read_vector(args[["nr"]], scope), reader)]
  }
  reader$delays <- c(reader$delays, list(delay))
  lag_elements(states, delay, reader)
}
