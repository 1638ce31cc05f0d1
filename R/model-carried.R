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
  fixed <- as.list(arguments$fixed)
  fixed[arguments[["carried"]]] <- NULL
  values <- as.list(model$values)
  open <- setdiff(intersect(names(values),
                            c(model$parameters, model$states, formula_names(arguments$noise))),
                  c(names(fixed), names(check_known(arguments[["known"]], model, arguments$noise))))
  named <- estimated_by_name(arguments)
  held <- if (length(named) > 0L) setdiff(open, named) else intersect(open, model[["held"]])
  started <- values[setdiff(open, c(held, names(arguments$start)))]
  replace(arguments, c("start", "fixed", "carried"), list(
    c(as.list(arguments$start), within_bounds(started, arguments$lower, arguments$upper)),
    c(fixed, values[held]), held
  ))
}

# For update(): what the model's values held is still held, unless the `changed` arguments name it.
carry_over <- function(arguments, old, changed) {
  if (is.null(old[["carried"]]) || !is_value_collection(arguments$fixed %||% list())) {
    return(arguments)
  }
  fixed <- as.list(arguments$fixed)
  if (!"fixed" %in% changed) fixed[old$carried] <- NULL
  names <- c(arguments$model$parameters, arguments$model$states, formula_names(arguments$noise))
  held <- setdiff(intersect(old$carried, names),
                  c(names(fixed), names(arguments$known), estimated_by_name(arguments)))
  replace(arguments, c("fixed", "carried"), list(c(fixed, old$fixed[held]), held))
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
