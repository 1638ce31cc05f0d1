# Checks of simple arguments. Each returns the argument in the type that the engines expect.

abort_argument <- function(name, expected, value) {
  shown <- if (is.atomic(value) && length(value) <= 3L) deparse1(value) else
    sprintf("an object of class %s and length %d", class(value)[[1L]], length(value))
  abort_lagfit("argument", sprintf("`%s` must be %s, not %s.", name, expected, shown))
}

is_number <- function(x) {
  is.numeric(x) && length(x) == 1L && is.finite(x)
}

is_string <- function(x) {
  is.character(x) && length(x) == 1L && !is.na(x)
}

check_positive <- function(x, name) {
  if (!is_number(x) || x <= 0) abort_argument(name, "one positive number", x)
  as.double(x)
}

check_count <- function(x, name, least = 1L, most = .Machine$integer.max) {
  if (!is_number(x) || x != round(x) || x < least || x > most) {
    abort_argument(name, sprintf("a whole number from %d to %d", least, most), x)
  }
  as.integer(x)
}

check_flag <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) abort_argument(name, "TRUE or FALSE", x)
  isTRUE(x)
}

# One of `choices`, or its unique beginning. The whole vector, as in a default, means the first.
check_choice <- function(x, name, choices) {
  if (identical(x, choices)) {
    return(choices[[1L]])
  }
  found <- if (is_string(x)) pmatch(x, choices) else NA
  if (is.na(found)) {
    abort_argument(name, enumerate(paste0("\"", choices, "\""), most = 20L, last = "or"), x)
  }
  choices[[found]]
}

check_finite <- function(x, name) {
  if (!is.numeric(x) || length(x) == 0L || !all(is.finite(x))) {
    abort_argument(name, "finite numbers", x)
  }
  as.double(x)
}

# An object of class `class`, which the function `maker` makes.
check_made_by <- function(x, name, class, maker = class) {
  if (!inherits(x, class) || !is.list(x)) abort_argument(name, sprintf("made by %s()", maker), x)
  x
}

# A misspelt argument of a method would otherwise vanish into its dots.
check_no_dots <- function(...) {
  if (...length() > 0L) {
    given <- names(substitute(list(...)))[-1L]
    what <- if (any(nzchar(given))) quote_names(given[nzchar(given)]) else "one without a name"
    abort_lagfit("argument", sprintf("Unknown argument: %s.", what))
  }
}

# The same for the generics that other packages call with arguments of their own.
warn_dots <- function(...) {
  given <- setdiff(...names() %||% character(...length()), c("complete", "use.fallback"))
  if (length(given) > 0L) {
    named <- setdiff(given, c("", NA))
    what <- if (length(named) > 0L) quote_names(named) else "one without a name"
    warn_lagfit("argument", sprintf("Unknown argument, which is ignored: %s.", what))
  }
}
