# A formula or function holds every variable of the function that wrote it, and a saved fit would
# hold them too. These keep only the variables that the code names.

# `columns` are found in the data, so variables of those names are not needed.
trim_environments <- function(x, columns = NULL, seen = list()) {
  if (inherits(x, "formula")) {
    variables <- setdiff(all.vars(x[[length(x)]]), columns)
    environment(x) <- needed_environment(x, variables, environment(x), seen)
  } else if (rlang::is_closure(x) && !any(vapply(seen, identical, NA, x))) {
    x <- trim_closure(x, seen)
  } else if (is.data.frame(x)) {
    x <- trim_attributes(x)
  } else if (is.call(x) || is.list(x) && !is.object(x)) {
    for (i in which(vapply(as.list(x), is.recursive, NA))) {
      if (!is.pairlist(x[[i]])) x[[i]] <- trim_environments(x[[i]], columns, seen)
    }
  }
  x
}

trim_closure <- function(x, seen) {
  code <- as.call(c(quote(list), as.list(formals(x)), list(body(x))))
  variables <- setdiff(all.vars(code), names(formals(x)))
  needed <- needed_environment(code, variables, environment(x), c(seen, x))
  if (!identical(needed, environment(x))) environment(x) <- needed
  x
}

# A model frame, or nlme's grouped data, carries its formula.
trim_attributes <- function(table) {
  given <- attributes(table)
  for (name in names(given)[vapply(given, is.recursive, NA)]) {
    attr(table, name) <- trim_environments(attr(table, name), names(table))
  }
  table
}

needed_environment <- function(code, variables, home, seen) {
  if (is.null(home) || identical(home, emptyenv()) || identical(home, topenv(home))) {
    return(home)
  }
  top <- topenv(home)
  # A name can stand for both a function and a variable, so each kind has its own environment.
  copy <- function(names, mode, parent) {
    kept <- new.env(parent = parent)
    for (name in names) {
      # An argument that is missing, or whose default fails, is of no use to the code either.
      value <- tryCatch(get0(name, home, mode), error = function(error) NULL)
      if (!identical(value, get0(name, top, mode))) {
        kept[[name]] <- trim_environments(value, seen = seen)
      }
    }
    kept
  }
  copy(variables, "any", copy(unique(all.names(code)), "function", top))
}
