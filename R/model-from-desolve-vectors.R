# Vectors of expressions: joining, constants and arithmetic.

read_list <- function(members) {
  structure(members, class = "read_list")
}

# The third argument of a right-hand side. Unless its names are declared, it has any that is used.
parameter_set <- function(declared, name) {
  if (!is.null(declared)) {
    return(read_list(declared))
  }
  structure(list(name = name, members = list()), class = "read_parms")
}

# The values that with() would see in `value`, as a plain list.
as_members <- function(value) {
  if (inherits(value, "lagfit_error")) stop(value)
  if (inherits(value, "read_parms")) {
    value$members
  } else if (inherits(value, "read_list")) {
    unclass(value)
  } else {
    lapply(value, list)
  }
}

as_vector <- function(value, reader) {
  switch(class(value)[[1L]],
    list = , matrix = , array = value,
    read_list = concatenate(unclass(value), reader),
    # Used as a number, `parms` is the only parameter.
    read_parms = c(concatenate(value$members, reader), new_parameter(value$name, reader)),
    read_function = abort_reading(reader, "a function is used as a number."),
    stop(value)
  )
}

# A vector whose length is asked for or relied on. It is "ragged" if one branch of an `if` made it a
# single number, which is harmless in arithmetic and indexing.
as_whole_vector <- function(value, reader) {
  if (inherits(value, "read_parms")) abort_positional(reader)
  if (isTRUE(attr(value, "is_ragged"))) {
    abort_reading(reader, "a vector's length depends on which branch of an `if` was taken.",
                  "Give both branches the same length, for instance with rep().")
  }
  as_vector(value, reader)
}

abort_positional <- function(reader) {
  abort_reading(reader, "the order of the parameters is not known.",
                "Name them, in order, in the argument `parameters`.")
}

concatenate <- function(args, reader) {
  parts <- Map(function(value, tag) {
    value <- as_whole_vector(value, reader)
    if (!is.null(dim(value))) dim(value) <- NULL
    if (length(value) == 1L && nzchar(tag)) {
      return(stats::setNames(value, tag))
    }
    shape <- stats::setNames(list(stats::setNames(seq_along(value), names(value))), tag)
    stats::setNames(value, names(unlist(shape)))
  }, args, rlang::names2(args))
  c(list(), do.call(c, unname(parts)))
}

combine_values <- function(args, reader) {
  if (!any(vapply(args, inherits, NA, c("read_parms", "read_list")))) {
    return(concatenate(args, reader))
  }
  members <- do.call(c, lapply(args, as_members))
  open <- Find(function(x) inherits(x, "read_parms"), args)
  if (is.null(open)) {
    return(read_list(members))
  }
  # In `c(parms, k = 2)`, an element `k` of `parms` would come first.
  later <- names(args)[-seq_len(Position(function(x) inherits(x, "read_parms"), args))]
  replace(open, c("members", "exposed"), list(members, c(open$exposed, later[nzchar(later)])))
}

is_constant <- function(expr, value) {
  is.numeric(expr) && isTRUE(expr == value)
}

# The plain R vector that `value` stands for, where a loop, index or length needs one.
as_constants <- function(value, reader) {
  unlist(lapply(as_whole_vector(value, reader), as_constant, reader))
}

as_constant <- function(expr, reader) {
  local <- find_local(expr, reader)
  if (!is.null(local)) {
    as_constant(local$expr, reader)
  } else if (is.call(expr)) {
    build_call(as.character(expr[[1L]]), lapply(as.list(expr)[-1L], as_constant, reader), reader)
  } else if (is.symbol(expr)) {
    name <- as.character(expr)
    want_data(list(expr), reader)
    note_names(reader, "constants", name)
    reader$given[[name]] %||% workspace_number(name, reader) %||% abort_reading(
      reader, "an index, length or range is not a constant.",
      "Write it as a number or in terms of `length(y)`, or give its value in `parameters`."
    )
  } else {
    expr
  }
}

workspace_number <- function(name, reader) {
  value <- reader$from_workspace[[name]][[1L]]
  if (is_number(value)) value
}

# Applies one of R's own functions to constants.
apply_to_constants <- function(func, args, reader) {
  force(args)
  value <- tryCatch(do.call(func, args), error = identity, warning = identity)
  if (inherits(value, "condition")) abort_reading(reader, paste0(conditionMessage(value), "."))
  value
}

# A call, without the zeros and ones that sums and products start from.
simplify_call <- function(name, args) {
  if (!any(vapply(args, is.language, NA))) {
    return(do.call(get(name, asNamespace("stats")), args))
  }
  simpler <- if (length(args) == 2L) drop_neutral(name, args[[1L]], args[[2L]])
  simpler %||% as.call(c(as.name(name), args))
}

drop_neutral <- function(name, x, y) {
  neutral <- switch(name, `+` = , `-` = 0, `*` = , `/` = 1)
  if (name == "*" && any(is_constant(x, 0), is_constant(y, 0))) {
    0
  } else if (is_constant(y, neutral)) {
    x
  } else if (is_constant(x, neutral)) {
    switch(name, `+` = , `*` = y, `-` = call("-", y))
  }
}

build_call <- function(name, args, reader) {
  if (!any(vapply(args, is.language, NA))) {
    return(apply_to_constants(function(...) simplify_call(name, list(...)), args, reader))
  }
  if (name == "ifelse") {
    return(build_choice(args))
  }
  if (any(vapply(args, is.character, NA))) compare_text(name, args, reader) else
    simplify_call(name, args)
}

build_choice <- function(args) {
  if (!is.language(args[[1L]])) {
    return(args[[if (isTRUE(args[[1L]] != 0)) 2L else 3L]])
  }
  if (identical(args[[2L]], args[[3L]])) args[[2L]] else simplify_call("ifelse", args)
}

apply_elementwise <- function(name, args, reader) {
  arity <- function_arity(name)
  named <- setdiff(names(args), c("", names(language_functions[[name]])))
  if (length(args) < arity[[1L]] || length(args) > arity[[2L]] || length(named) > 0L) {
    abort_reading(reader, sprintf("`%s` cannot take these arguments in a model.", name))
  }
  sizes <- lengths(args)
  n <- if (all(sizes > 0L)) max(sizes) else 0L
  if (n > 0L && any(n %% sizes != 0L)) {
    abort_reading(reader, sprintf("vectors of lengths %s do not match.", enumerate(unique(sizes))))
  }
  value <- lapply(seq_len(n), function(i) {
    build_call(name, lapply(args, function(x) x[[(i - 1L) %% length(x) + 1L]]), reader)
  })
  longest <- args[sizes == n]
  dim(value) <- Find(Negate(is.null), lapply(longest, dim))
  dimnames(value) <- Find(Negate(is.null), lapply(longest, dimnames))
  names(value) <- Find(Negate(is.null), lapply(longest, names))
  if (all(vapply(longest, function(x) isTRUE(attr(x, "is_ragged")), NA))) {
    attr(value, "is_ragged") <- TRUE
  }
  value
}
