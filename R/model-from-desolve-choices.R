# Reads the choices that can change with time: switch(), %in%, an index that is not constant, and
# look-ups in a table.

tests_of_language <- c("<", "<=", ">", ">=", "==", "!=", "&", "&&", "|", "||", "!")

definition_of <- function(expr, reader) {
  find_local(expr, reader)$expr %||% expr
}

# Whether a branch of `expr`, or `expr` itself, satisfies `property`.
has_branch <- function(expr, property, reader) {
  expr <- definition_of(expr, reader)
  if (!rlang::is_call(expr, c("ifelse", "switch"))) {
    return(property(expr))
  }
  any(vapply(as.list(expr)[-(1:2)], has_branch, NA, property, reader))
}

is_text <- function(expr, reader) {
  has_branch(expr, function(x) is.character(x) || rlang::is_call(x, "as.character"), reader)
}

# The test that `expr`, which is a choice between texts, is the constant `text`.
equals_text <- function(expr, text, reader) {
  expr <- definition_of(expr, reader)
  if (rlang::is_call(expr, "as.character")) {
    number <- suppressWarnings(as.double(text))
    if (identical(as.character(number), text)) call("==", expr[[2L]], number) else FALSE
  } else if (rlang::is_call(expr, c("ifelse", "switch"))) {
    as.call(c(as.list(expr)[1:2], lapply(as.list(expr)[-(1:2)], equals_text, text, reader)))
  } else {
    want_data(list(expr), reader)
    if (is.language(expr)) abort_text(reader)
    expr == text
  }
}

compare_text <- function(name, args, reader) {
  if (!name %in% c("==", "!=")) abort_text(reader)
  is_character <- vapply(args, is.character, NA)
  test <- equals_text(args[!is_character][[1L]], args[is_character][[1L]], reader)
  if (name == "==") test else simplify_call("!", list(test))
}

abort_text <- function(reader) {
  abort_reading(reader, "text is used as a number.",
                "If a parameter is text, give `parameters` as a list that holds it.")
}

is_member <- function(reader, x, table) {
  table <- unique(as_whole_vector(table, reader))
  lapply(unname(c(as_vector(x, reader))), function(element) {
    matches <- lapply(table, function(entry) build_call("==", list(element, entry), reader))
    build_call("!=", list(fold_elements(reader, "+", list(unname(matches)), 0), 0), reader)
  })
}

# The one of the vectors `options` whose position is `index`.
choose_option <- function(index, options, reader) {
  is_test <- function(x) is.logical(x) || rlang::is_call(x, tests_of_language)
  if (has_branch(index, is_test, reader)) {
    abort_reading(reader, "a test that is not constant is used as an index.",
                  "Multiply by the test, as in `sum(x * (x > 0))`, or use ifelse().")
  }
  options <- lapply(unname(options), as_whole_vector, reader)
  if (length(unique(lengths(options))) != 1L) {
    abort_reading(reader, "the values to choose from do not have one length.")
  }
  chosen <- options[[1L]]
  chosen[] <- lapply(seq_along(chosen), function(i) {
    as.call(c(quote(switch), index, lapply(options, `[[`, i)))
  })
  if (length(chosen) == 1L) unname(chosen) else chosen
}

read_switch <- function(code, scope) {
  reader <- scope$reader
  subject <- if (length(code) > 2L) read_vector(code[[2L]], scope)
  if (length(subject) != 1L) abort_reading(reader, "`switch` needs one value and its cases.")
  want_data(subject, reader)
  subject <- subject[[1L]]
  cases <- as.list(code)[-(1:2)]
  if (is_text(subject, reader)) read_named_cases(definition_of(subject, reader), cases, scope) else
    read_numbered_cases(subject, cases, scope)
}

read_numbered_cases <- function(subject, cases, scope) {
  reader <- scope$reader
  if (!is.language(subject)) {
    return(if (trunc(subject) %in% seq_along(cases)) read_code(cases[[subject]], scope) else list())
  }
  unknown <- setdiff(parameter_name(list(subject), reader), names(reader$given))
  if (any(nzchar(names(cases))) && length(unknown) > 0L) abort_text(reader)
  if (any(c("<-", "=", "return", "list") %in% unlist(lapply(cases, all.names)))) {
    tests <- lapply(seq_along(cases), function(i) call("==", call("floor", subject), i + 0))
    return(read_first_case(tests, cases, NULL, scope))
  }
  choose_option(subject, lapply(cases, read_code, scope), reader)
}

read_named_cases <- function(subject, cases, scope) {
  if (rlang::is_call(subject, "ifelse")) {
    sides <- lapply(as.list(subject)[3:4], function(side) {
      as.call(c(quote(switch), list(as_code(list(side))), cases))
    })
    return(read_choice(subject[[2L]], sides[[1L]], sides[[2L]], scope))
  }
  labels <- rlang::names2(cases)
  # An empty case falls through to the next.
  for (i in rev(seq_along(cases))) {
    if (rlang::is_missing(cases[[i]])) cases[i] <- cases[i + 1L]
  }
  tests <- lapply(labels[nzchar(labels)], equals_text, expr = subject, scope$reader)
  read_first_case(tests, cases[nzchar(labels)], cases[!nzchar(labels)][1L][[1L]], scope)
}

# The value of a switch() none of whose cases applies.
no_case <- structure(list(), is_void = TRUE)

# `value` where `test` holds. Elsewhere it is NaN, which stops the solver as R's NULL stops deSolve.
only_where <- function(test, value) {
  if (inherits(value, "read_list")) {
    value[] <- lapply(value, only_where, test = test)
  } else if (!is.object(value)) {
    value[] <- lapply(value, function(element) call("switch", test, element))
  }
  value
}

read_first_case <- function(tests, cases, otherwise, scope) {
  otherwise <- otherwise %||% as_code(no_case)
  for (i in rev(seq_along(tests))) {
    otherwise <- call("if", as_code(tests[i]), cases[[i]], otherwise)
  }
  read_code(otherwise, scope)
}

# How many of the ascending `vec` each element of `x` has reached.
find_interval <- function(reader, x, vec) {
  vec <- as_whole_vector(vec, reader)
  lapply(unname(c(as_vector(x, reader))), function(element) {
    reached <- unname(apply_elementwise(">=", list(list(element), vec), reader))
    count <- fold_elements(reader, "+", list(reached), 0)
    if (length(vec) == 1L) build_call("+", list(count), reader) else count
  })
}

interpolate <- function(reader, ...) {
  args <- match_read_call(function(x, y, xout, method, rule) NULL,
                          as.call(list(quote(approx), ...)), reader)
  knots <- as_constants(args$x %||% list(), reader)
  values <- unname(as_whole_vector(args$y %||% list(), reader))
  if (is.null(args$xout) || length(knots) < 2L || length(knots) != length(values) ||
        !isFALSE(is.unsorted(knots, strictly = TRUE))) {
    abort_reading(reader, "`approx` needs ascending `x`, as many `y`, and `xout`.")
  }
  method <- check_choice(as_constants(args$method %||% list("linear"), reader), "method",
                         c("linear", "constant"))
  holds <- rep_len(as_constants(args$rule %||% list(1), reader), 2L) == 2
  read_list(list(x = args$xout, y = lapply(as_vector(args$xout, reader), function(at) {
    interpolate_at(at, as.double(knots), values, method == "linear", holds, reader)
  })))
}

# `holds` says whether the first and the last value go on outside the knots.
interpolate_at <- function(at, knots, values, is_linear, holds, reader) {
  do <- function(name, ...) build_call(name, list(...), reader)
  n <- length(knots)
  if (holds[[1L]]) at <- do("max", at, knots[[1L]])
  pieces <- lapply(seq_len(n - 1L), function(i) {
    slope <- do("/", do("-", values[[i + 1L]], values[[i]]), knots[[i + 1L]] - knots[[i]])
    if (is_linear) do("+", values[[i]], do("*", slope, do("-", at, knots[[i]]))) else values[[i]]
  })
  position <- find_interval(reader, list(at), as.list(knots))[[1L]]
  if (!holds[[2L]]) position <- do("+", position, do(">", at, knots[[n]]))
  as.call(c(quote(switch), position, pieces, values[n]))
}
