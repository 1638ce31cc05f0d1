# A spec under other equations for the same states, as for a scenario or a term.

# Every value keeps its place. A new parameter is among the numbers and time splines of `values`,
# or has the place that `aliases` gives it. A state that gains an initial() gets a new place.
with_equations <- function(spec, equations, values = list(), aliases = integer()) {
  old <- spec$model
  model <- new_model(equations, indexing = old[["indexing"]])
  for (name in setdiff(model$states, old$states)) {
    abort_lagfit("value", sprintf("`params` would make `%s` read its own past.", name),
                 "Write that into the model, with its history.")
  }
  layout <- spec$layout
  n_old <- length(old$parameters)
  add_signal <- function(first, times = double(), degree = 0L) {
    layout$first <<- c(layout$first, first)
    layout$times <<- c(layout$times, list(times))
    layout$degree <<- c(layout$degree, degree)
    length(layout$first)
  }
  add_value <- function(value, name) {
    first <- length(layout$values) + 1L
    flat <- if (is.list(value)) value$values else value
    layout$values <<- c(layout$values, stats::setNames(flat, rep(name, length(flat))))
    if (length(flat) > 1L) add_signal(first, value$times, value$degree) else add_signal(first)
  }
  signal <- c(stats::setNames(seq_len(n_old), old$parameters), vapply(aliases, add_signal, 1L),
              unlist(Map(add_value, values, names(values))))[model$parameters]
  of_states <- n_old + seq_len(2L * length(old$states))
  for (state in setdiff(formula_states(model, "initial"), formula_states(old, "initial"))) {
    k <- match(state, old$states)
    of_states[k + c(0L, length(old$states)[!layout$has_history[[k]]])] <- add_value(0, state)
    derived <- layout[["derived"]] %||% (length(layout$values) + 1L)
    layout$derived <- c(length(layout$values), derived)
    if (max(derived) > length(layout$values)) add_value(0, "t")
  }
  signal <- unname(c(signal, of_states))
  spec$layout <- replace(layout, c("first", "times", "degree", "is_density"), list(
    layout$first[signal], layout$times[signal], layout$degree[signal],
    model$parameters %in% model$kernels
  ))
  spec$known <- reindex_known(spec, layout$first)
  spec$model <- model
  spec
}

# The spec's known values, each with the index of what now has the place that it had among the
# `old` ones. One that nothing reads any more is dropped.
reindex_known <- function(spec, old) {
  n <- length(spec$layout$first) - length(spec$model$states)
  entries <- lapply(spec[["known"]], function(entry) {
    index <- utils::head(which(spec$layout$first[seq_len(n)] == old[[entry$index]]), 1L)
    if (length(index) > 0L) replace(entry, "index", index)
  })
  Filter(length, entries)
}

# The place of a parameter's value or a state's initial one.
place_of <- function(spec, names) {
  spec$layout$first[match(names, c(spec$model$parameters, spec$model$states))]
}

# The fit, with these further named quantities.
with_quantities <- function(fit, quantities, ...) {
  fit$spec <- add_quantities(fit$spec, quantities, ...)
  fit
}

add_quantities <- function(spec, quantities, ...) {
  added <- Map(function(name, code) call("~", as.name(name), code), names(quantities), quantities)
  with_equations(spec, c(spec$model$equations, unname(added)), ...)
}

output_names <- function(fit) c(fit$spec$model$states, fit$spec$model$quantities)
