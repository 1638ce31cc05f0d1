# Local variables, and the equations that are made of them.
#
# Each assignment of a formula makes a local, which later expressions refer to by a placeholder, so
# that nothing is copied while reading. Names are settled at the end, when all parameters are known.

find_local <- function(expr, reader) {
  if (is.symbol(expr)) reader$locals[[as.character(expr)]]
}

# Whether `expr` depends on time or on a state.
varies <- function(expr, reader) {
  used <- all.vars(expr)
  any(used %in% c("t", reader$states)) ||
    any(vapply(used, function(name) isTRUE(reader$locals[[name]]$varies), NA))
}

new_local <- function(expr, name, is_aside, reader) {
  reader$n_locals <- reader$n_locals + 1L
  key <- local_keys(reader$n_locals)
  local <- list(expr = expr, name = name, is_aside = is_aside, varies = varies(expr, reader))
  assign(key, local, envir = reader$locals)
  as.name(key)
}

local_keys <- function(numbers) {
  sprintf("<local %d>", numbers)
}

element_names <- function(value, name) {
  if (length(value) == 1L) name else paste0(name, seq_along(value))
}

# Replaces the formulas in a vector that is assigned to `name` by locals.
name_locals <- function(value, name, scope) {
  if (is.object(value)) {
    return(value)
  }
  labels <- element_names(value, name)
  for (i in which(vapply(value, is.call, NA))) {
    value[[i]] <- new_local(value[[i]], labels[[i]], is_aside(scope), scope$reader)
  }
  value
}

# Marks the locals of a branch as part of the main line, once it is the only branch left.
promote_locals <- function(value, name, reader) {
  if (is.object(value)) value <- list()
  for (element in value) {
    local <- find_local(element, reader)
    if (!is.null(local) && local$name %in% element_names(value, name)) {
      assign(as.character(element), replace(local, "is_aside", FALSE), envir = reader$locals)
    }
  }
}

write_equations <- function(reader, result) {
  rates <- returned_rates(result, reader)
  outputs <- returned_outputs(result, reader)
  locals <- mget(local_keys(seq_len(reader$n_locals)), reader$locals)
  uses <- count_uses(locals, c(rates, lapply(names(outputs), as.name)))
  locals <- locals[uses > 0L]
  uses <- uses[uses > 0L]
  labels <- replace(vapply(locals, `[[`, "", "name"), names(outputs), outputs)

  # Folded into its uses: a derivative, an overwritten value, and a short formula from a branch.
  is_rate <- names(locals) %in% vapply(Filter(is.symbol, rates), as.character, "")
  is_passing <- is_rate | duplicated(labels, fromLast = TRUE)
  folded <- new.env()
  kept <- list()
  for (i in seq_along(locals)) {
    key <- names(locals)[[i]]
    expr <- substitute_names(locals[[i]]$expr, folded)
    is_folded <- if (uses[[i]] == 1L) is_passing[[i]] || locals[[i]]$is_aside else
      locals[[i]]$is_aside && length(all.names(expr)) <= 30L
    if (is_folded && !key %in% names(outputs)) folded[[key]] <- expr else kept[[key]] <- expr
  }
  rates <- lapply(rates, substitute_names, folded)

  taken <- c("t", "time", "pi", reader$states, unlist(lapply(c(rates, kept), all.vars)))
  final <- list()
  for (key in union(names(outputs), rev(names(kept)))) {
    taken <- c(fresh_name(labels[[key]], taken), taken)
    final[[key]] <- as.name(taken[[1L]])
  }
  targets <- c(lapply(reader$states, function(x) call("d", as.name(x))), final[names(kept)])
  unname(Map(function(target, expr) {
    check_constants(call("~", target, substitute_names(expr, final)))
  }, targets, c(rates, kept)))
}

returned_rates <- function(result, reader) {
  if (inherits(result, "lagfit_error")) stop(result)
  if (!inherits(result, "read_list") || length(result) == 0L) {
    abort_reading(reader, "the result is not a list with the derivatives first.",
                  "End with `list(c(...))`, as deSolve requires.")
  }
  rates <- unname(as_whole_vector(result[[1L]], reader))
  if (length(rates) != length(reader$states)) {
    abort_reading(reader, sprintf("it returns %d derivative(s), but `states` names %d.",
                                  length(rates), length(reader$states)))
  }
  rates
}

# The names wanted for the extra outputs, by the key of the local that holds each.
returned_outputs <- function(result, reader) {
  values <- concatenate(unclass(result)[-1L], reader)
  outputs <- character()
  for (i in seq_along(values)) {
    local <- find_local(values[[i]], reader)
    label <- rlang::names2(values)[[i]]
    if (label %in% reader$states && identical(values[[i]], as.name(label))) next
    # A name that only came along from `y["S"]` is not the output's own.
    if (label %in% c("", reader$states)) label <- local$name %||% paste0("output", i)
    is_own <- !is.null(local) && !as.character(values[[i]]) %in% names(outputs)
    key <- if (is_own) values[[i]] else new_local(values[[i]], label, FALSE, reader)
    outputs[[as.character(key)]] <- label
  }
  outputs
}

# How often each local occurs in `roots` and in the locals that they need.
count_uses <- function(locals, roots) {
  occurrences <- function(expr) {
    tabulate(match(all.vars(expr, unique = FALSE), names(locals)), length(locals))
  }
  uses <- occurrences(as.call(c(quote(c), roots)))
  for (i in rev(seq_along(locals))) {
    if (uses[[i]] > 0L) uses <- uses + occurrences(locals[[i]]$expr)
  }
  uses
}

substitute_names <- function(expr, values) {
  do.call(substitute, list(expr, values))
}

fresh_name <- function(name, taken) {
  candidates <- c(name, paste0(name, "_", seq_len(sum(startsWith(taken, name))) + 1L))
  candidates[!candidates %in% taken][[1L]]
}

# Elements that were set aside with NA must have been filled in by now.
check_constants <- function(equation) {
  pending <- list(equation[[3L]])
  while (length(pending) > 0L) {
    is_call <- vapply(pending, is.call, NA)
    for (leaf in Filter(is.atomic, pending)) {
      if (!is.finite(leaf)) {
        abort_lagfit("desolve", sprintf(
          "Cannot read `func`: `%s` holds %s, which is not a finite number.",
          deparse1(equation, nlines = 2L), deparse1(leaf)
        ), "Check that every element is given a value.")
      }
    }
    pending <- do.call(c, lapply(pending[is_call], function(x) as.list(x)[-1L]))
  }
  equation
}
