# What a fit estimates. `theta` holds the unknowns that units share, then each unit's own.

# `values` holds the checked `start`, `fixed` and `history`. Returns the `layout` of the model's
# values, the `free` ones among them as the engine reads them, the `task`, and the likely
# `state_sizes`. The `kind` of a free value is "parameter", "initial", the "node" of a curve or,
# after restrict_sd_unknowns(), "noise".
arrange_unknowns <- function(model, values, bounds, effects, read, events) {
  given <- c(values$start, values$fixed)
  initial <- first_values(model, given, values$history, read)
  derived <- derived_states(model, c(names(given), names(effects), names(bounds$lower),
                                     names(bounds$upper)))
  known <- c(given, lapply(initial, mean.default))
  scales <- c(data_scales(read), list(doses = dose_sizes(events), first = vapply(
    model$states, function(state) if (is_number(known[[state]])) abs(known[[state]]) else NA, 1
  )))
  typical <- guess_sizes(model, known[!names(known) %in% names(values$start)], scales)
  is_sized <- all(model$parameters %in% names(known), model$states %in% names(read$columns))
  sizes <- typical
  if (!is_sized && length(values$start) > 0L) sizes <- guess_sizes(model, known, scales)
  guessed <- as.list(sizes[!names(sizes) %in% c(names(known), model$quantities)])
  layout <- bind_values(model, replace(c(known, guessed), derived, NULL), values$history)
  at <- which(!is.na(layout$owner) & !layout$owner %in% names(values$fixed))
  owner <- layout$owner[at]
  labels <- names(layout$values)[at]
  n_units <- length(read$t0)
  is_state <- owner %in% model$states
  has_effects <- owner %in% names(effects)
  free <- list(
    value = at, own = is_state & !has_effects & n_units > 1L, design = vector("list", length(at)),
    name = owner, label = labels, log_link = logical(length(at)),
    of_odds = logical(length(at)), least = rep(-Inf, length(at)),
    most = rep(Inf, length(at)), kind = value_kinds(owner, labels, model)
  )
  width <- as.integer(!free$own)
  for (k in which(has_effects)) {
    free$design[[k]] <- effects[[owner[[k]]]]$design
    free$log_link[[k]] <- effects[[owner[[k]]]]$log_link
    free$of_odds[[k]] <- link_of(effects[[owner[[k]]]])$name == "logit"
    width[[k]] <- ncol(free$design[[k]])
  }
  # The free value behind each shared unknown.
  source <- rep(seq_along(at), width)
  theta <- layout$values[at][source]
  for (k in which(has_effects)) {
    theta[source == k] <- start_effects(effects[[owner[[k]]]], layout$values[[at[[k]]]],
                                        labels[[k]], owner[[k]] %in% names(given))
    names(theta)[source == k] <- paste(labels[[k]], colnames(free$design[[k]]), sep = ".")
  }
  own <- lapply(which(free$own), function(k) {
    initial[[owner[[k]]]] %||% rep(layout$values[[at[[k]]]], n_units)
  })
  free$source <- c(source, rep(which(free$own), n_units))
  free$coefficient <- names(theta) %||% character()
  origin <- c("given", "guessed")[1L + owner %in% names(guessed)]
  origin[free$kind == "node" | owner %in% c(names(initial), names(read$columns))] <- "held"
  task <- new_task(read$observations$y, c(unname(theta), do.call(rbind, own)), length(theta),
                   origin, unname(typical[owner]), value_roles(free, model))
  bounds$delays <- delay_parameters(model)
  unknowns <- constrain_unknowns(list(layout = layout, free = free, task = task), bounds,
                                 names(given), values$start[names(values$start) %in% model$kernels])
  c(unknowns, list(state_sizes = unname(sizes[model$states])))
}

value_kinds <- function(owner, labels, model) {
  c("parameter", "initial", "node")[ifelse(labels != owner, 3L, 1L + owner %in% model$states)]
}

# "delay", another "parameter", or "other" for an initial value or a node.
value_roles <- function(free, model) {
  c("parameter", "delay", "other")[ifelse(free$kind %in% c("initial", "node"), 3L,
                                          1L + free$name %in% delay_parameters(model))]
}

# For each observed state with no start: a value per unit, from its first observations, or else the
# end of its history.
first_values <- function(model, given, history, read) {
  observations <- read$observations
  states <- model$states[!model$states %in% names(given)]
  names(states) <- states
  values <- lapply(states, function(state) {
    past <- history[[state]]
    past <- if (is.list(past)) stats::predict(past, read$t0) else rep(past, length(read$t0))
    at <- which(observations$variable == match(state, names(read$columns)))
    if (length(at) == 0L || length(past) > 0L && all(past != 0)) {
      return(past)
    }
    y <- observations$y[at]
    # A zero may be a value too small to count, and a population never leaves zero.
    if (all(y >= 0) && any(y > 0)) y[y == 0] <- 0.5 * min(y[y > 0])
    first <- y[match(seq_along(read$t0), observations$unit[at])]
    if (anyNA(first)) replace(first, is.na(first), stats::median(first, na.rm = TRUE)) else first
  })
  values[lengths(values) > 0L]
}

# The model's values in each unit: a matrix with a row per unit, and a column per free value.
unit_values <- function(fit) {
  free <- free_of(fit)
  deviations <- unit_deviations(fit)
  n_units <- count_units(fit)
  values <- vapply(seq_along(free$value), function(k) {
    linear <- fit$estimate$theta[free$source == k]
    if (!is.null(free$design[[k]])) linear <-
      drop(linear_predictor(free$design[[k]], cbind(linear)))
    link <- link_of(free, k)
    value <- pmin.int(pmax.int(link$from(linear), free$least[[k]]), free$most[[k]])
    link$moved(rep_len(value, n_units), deviations[, k])
  }, double(n_units))
  matrix(values, n_units, dimnames = list(NULL, free$label))
}

# The parameters and states that a fit estimates, less those that equal bounds hold.
estimated_names <- function(fit) {
  unique(free_of(fit)$name[free_of(fit)$source[fit$task$lower < fit$task$upper]])
}

# `values` (a named list of numbers and curves) with the entries of the named vector `flat` put in.
fill_values <- function(values, flat, owner) {
  for (name in unique(owner)) {
    new <- unname(flat[owner == name])
    if (is.list(values[[name]])) values[[name]]$values <- new else values[[name]] <- new
  }
  values
}
