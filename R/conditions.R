# Every error and warning is made here. Messages are plain text and are never interpolated, so a
# user's own names and equations appear as they were written.

# `cause` completes the class "lagfit_error_<cause>"; `hint` says what to do.
abort_lagfit <- function(cause, message, hint = NULL, ...) {
  rlang::abort(
    c(message, stats::setNames(hint %||% character(), rep("i", length(hint)))),
    class = c(paste0("lagfit_error_", cause), "lagfit_error"),
    call = NULL, ...
  )
}

warn_lagfit <- function(cause, message, hint = NULL) {
  warning(warningCondition(
    paste(c(message, hint), collapse = "\n"),
    class = c(paste0("lagfit_warning_", cause), "lagfit_warning")
  ))
}

# Passes on an engine's result, or raises the failure that it reports.
check_engine <- function(result) {
  if (!is.null(result[["failure"]])) {
    abort_lagfit(result[["failure"]], result[["message"]])
  }
  result
}

# "1, 2 and 3", cut short after `most` items.
enumerate <- function(items, most = 8L, last = "and") {
  n <- length(items)
  if (n > most) {
    return(sprintf("%s and %d more", paste(items[seq_len(most)], collapse = ", "), n - most))
  }
  if (n < 2L) paste(items, collapse = "") else
    paste(paste(items[-n], collapse = ", "), last, items[[n]])
}

# "`a`, `b` and `c`".
quote_names <- function(names, ...) {
  enumerate(paste0("`", as_utf8(names), "`"), ...)
}

# A hint for a name that is not among `known`: the nearest, or else the whole list.
suggest_name <- function(name, known) {
  if (length(known) == 0L) {
    return(NULL)
  }
  name <- as_utf8(name)
  known <- as_utf8(known)
  distance <- utils::adist(name, known, ignore.case = TRUE)[1L, ]
  if (min(distance) <= nchar(name) %/% 4L) {
    sprintf("Did you mean `%s`?", known[[which.min(distance)]])
  } else {
    sprintf("Choose from %s.", quote_names(known, most = 20L, last = "or"))
  }
}
