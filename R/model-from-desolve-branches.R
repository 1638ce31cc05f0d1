# Reads `if`: each branch in turn, and then the values that depend on which was taken.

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
  if (is_stop(yes)) {
    return(read_code(no, scope))
  }
  if (is_stop(no)) read_code(yes, scope) else read_both(test, yes, no, scope)
}

read_both <- function(test, yes, no, scope) {
  reader <- scope$reader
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

# A branch that only stops is a check, which is skipped like stopifnot().
is_stop <- function(code) {
  if (rlang::is_call(code, "{", n = 1L)) code <- code[[2L]]
  rlang::is_call(code, "stop")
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
    side$opens <- scope$opens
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
    is_unset <- identical(branches[[2L]]$value, no_case) && is.null(find_variable(name, scope))
    value <- choose_lazily(read_name(name, sides[[1L]]),
                           if (is_unset) no_case else read_name(name, sides[[2L]]))
    scope$variables[[name]] <- name_locals(value, name, scope)
  }
  choose_lazily(branches[[1L]]$value, branches[[2L]]$value)
}

# The value that is `yes` where `test` holds and `no` elsewhere.
choose_value <- function(test, yes, no, reader) {
  if (identical(yes, no)) {
    return(yes)
  }
  if (identical(no, no_case)) {
    return(only_where(test, yes))
  }
  are_both <- function(class) inherits(yes, class) && inherits(no, class)
  if (are_both("read_parms")) {
    return(choose_parms(test, yes, no, reader))
  }
  if (are_both("read_list") && length(yes) == length(no)) {
    return(read_list(Map(function(x, y) choose_value(test, x, y, reader), yes, no)))
  }
  choose_vector(test, as_vector(yes, reader), as_vector(no, reader), reader)
}

choose_vector <- function(test, yes, no, reader) {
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
