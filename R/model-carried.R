# The values that a model from a file carries.

# `params` of de_solve(), with the model's own for those left out.
with_carried_params <- function(params, model) {
  values <- model[["values"]]
  open <- setdiff(intersect(names(values), c(model$parameters, model$states)), names(params))
  if (length(open) == 0L) params else c(params, as.list(values[open]))
}

# The arguments of de_fit(), with the model's values in `start` or `fixed`. `carried` names those
# that are fixed for this reason alone, so that update() can free them.
with_carried_values <- function(arguments) {
  model <- arguments$model
  is_usable <- function(x) length(x) == 0L || is_value_collection(x)
  if (is.null(model[["values"]]) || !is_usable(arguments$start) || !is_usable(arguments$fixed)) {
    return(arguments)
  }
  arguments <- release_values(arguments, arguments[["carried"]])
  values <- as.list(model$values)
  offered <- if (length(estimated_by_name(arguments[c("start", "effects")])) > 0L) values else
    values[names(values) %in% model[["held"]]]
  arguments <- hold_values(arguments, offered)
  started <- values[setdiff(unset_names(arguments, names(values)), names(arguments$start))]
  started <- within_bounds(started, arguments$lower, arguments$upper)
  replace(arguments, "start", list(c(as.list(arguments$start), started)))
}

# For update(): what the model's values held is still held, unless the `changed` arguments name it.
carry_over <- function(arguments, old, changed) {
  if (is.null(old[["carried"]]) || !is_value_collection(arguments$fixed %||% list())) {
    return(arguments)
  }
  arguments <- release_values(arguments, if (!"fixed" %in% changed) old$carried)
  hold_values(arguments, old$fixed[old$carried])
}

# Fixes those of the `offered` values that are unset and that no argument asks to estimate.
hold_values <- function(arguments, offered) {
  held <- setdiff(unset_names(arguments, rlang::names2(offered)), estimated_by_name(arguments))
  replace(arguments, c("fixed", "carried"), list(c(arguments$fixed, offered[held]), held))
}

# The arguments with `fixed` as a list that lacks the names `released`.
release_values <- function(arguments, released) {
  fixed <- as.list(arguments$fixed)
  fixed[released] <- NULL
  replace(arguments, "fixed", list(fixed))
}

# Those of the `candidates` that the fit uses, and that are neither fixed nor known.
unset_names <- function(arguments, candidates) {
  model <- arguments$model
  used <- c(model$parameters, model$states, formula_names(arguments$noise))
  known <- check_known(arguments[["known"]], model, arguments$noise)
  setdiff(intersect(candidates, used), c(names(arguments$fixed), names(known)))
}

estimated_by_name <- function(arguments) {
  effects <- Filter(function(x) rlang::is_formula(x, lhs = TRUE), c(arguments$effects))
  c(unlist(lapply(arguments[c("start", "lower", "upper", "effects")], names)),
    unlist(lapply(effects, function(x) all.vars(x[[2L]]))))
}

print_carried <- function(model) {
  values <- model[["values"]]
  if (length(values) > 0L) {
    pairs <- paste0(names(values), "=", vapply(values, format, "", digits = 4L))
    cat(gsub("=", " = ", strwrap(paste("Values:", toString(pairs)), 80L, exdent = 2L)), sep = "\n")
  }
}
