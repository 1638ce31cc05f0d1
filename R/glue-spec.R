# A problem has a `spec`, which is the same for every refit, and a `task`. A fit is a problem with
# an `estimate`, so each accessor here takes either. src/glue/problem.cpp reads the same lists.

# A matrix of constraints or penalties, where there are none.
no_rows <- matrix(0, 0L, 0L)

# `read` is from read_data(), and `unknowns` from arrange_unknowns(). With `clamps`, a value that
# effects take beyond its bounds is moved back to them.
new_spec <- function(model, read, unknowns, noise, method, splines, events, control, clock) {
  list(
    model = model, layout = unknowns$layout, free = unknowns$free, clamps = FALSE, t0 = read$t0,
    observations = read$observations, noise = noise, method = method, splines = splines,
    outputs = match(names(read$columns), c(model$states, model$quantities)), events = events,
    state_sizes = unknowns$state_sizes, roughness = no_rows, control = control, clock = clock,
    marks = read$marks, known = read$known, labels = read$labels
  )
}

model_of <- function(fit) fit$spec$model

# The model's values from bind_values(). Those that are estimated stand at their start, and those
# that are known by unit at their typical size.
layout_of <- function(fit) fit$spec$layout

# The entries of read_known(), or NULL.
known_of <- function(fit) fit$spec[["known"]]

with_known <- function(fit, known) {
  fit$spec$known <- known
  fit
}

with_events <- function(fit, events) {
  fit$spec$events <- events
  fit
}

# The label of each observed variable in long data, or NULL.
labels_of <- function(fit) fit$spec[["labels"]]

# The table of resolve_noise().
noise_of <- function(fit) fit$spec$noise

# The vectors `unit`, `variable`, `time`, `y`, `row` and any `given`, in the engine's order.
observations_of <- function(fit) replace(fit$spec$observations, "y", list(fit$task$y))

count_observations <- function(fit) length(fit$task$y)

# The method's kind, with the `settings` that the user gave it and the `splines` that they led to.
method_of <- function(fit) {
  spec <- fit$spec
  c(kind_of(spec$method, spec$splines$rule), list(settings = spec$method, splines = spec$splines))
}

control_of <- function(fit) fit$spec$control

with_control <- function(fit, ...) {
  fit$spec$control[...names()] <- list(...)
  fit
}

# The problem in which a spread that follows a `power` of the mean is part of the density, as it
# always is beside something latent.
with_maximum <- function(fit) {
  fit$spec$maximises <- TRUE
  fit
}

count_units <- function(fit) length(fit$spec$t0)

unit_starts <- function(fit) fit$spec$t0

# The time of each unit's last observation.
unit_ends <- function(fit) {
  unit_extreme(fit$spec$observations$time, fit$spec$observations$unit, last = TRUE)
}

# What clock_of() gave for the data's times.
fitted_clock <- function(fit) fit$spec[["clock"]]

# The table of the model's values that are estimated, from arrange_unknowns().
free_of <- function(fit) fit$spec$free

coefficient_names <- function(fit) fit$spec$free$coefficient

# For each coefficient: the `name` of its parameter or state, the `kind` of that as in
# arrange_unknowns(), its link, whether it `is_first` of those behind a value, its bounds, its start
# and its typical size.
coefficient_table <- function(fit) {
  free <- fit$spec$free
  shared <- seq_along(free$coefficient)
  k <- free$source[shared]
  list(name = free$name[k], kind = free$kind[k], log_link = free$log_link[k],
       of_odds = free$of_odds[k], is_first = !duplicated(k), lower = fit$task$lower[shared],
       upper = fit$task$upper[shared],
       is_held = is_held(fit)[shared], start = fit$task$theta[shared],
       typical = fit$task$typical[k])
}

# Whether each coefficient is the whole of a value of one of these `kinds`, with no effects.
is_whole_value <- function(fit, kinds) {
  free <- fit$spec$free
  (free$kind %in% kinds & lengths(free$design) == 0L)[free$source[seq_along(free$coefficient)]]
}

# The unknowns that equal bounds hold: their own, or those of the parameter whose effects they are.
is_held <- function(problem) {
  free <- problem$spec$free
  problem$task$lower >= problem$task$upper | (free$least >= free$most)[free$source]
}

# The rows whose squared products with the coefficients are the penalty on roughness.
roughness_of <- function(fit) fit$spec$roughness

# The problem whose penalty pulls those products towards `targets`, and not towards zero.
with_bend_targets <- function(problem, targets) {
  problem$spec$bend_targets <- targets
  problem
}

# With the weight of each block of those `rows` times its one of `factors`.
scale_roughness <- function(problem, rows, factors) {
  at <- unlist(rows)
  problem$spec$roughness[at, ] <- problem$spec$roughness[at, ] * rep(sqrt(factors), lengths(rows))
  problem
}

# The output of the model that each observed variable is.
observed_outputs <- function(fit) fit$spec$outputs

# The observed variable that an output of the model is, or NA.
output_variable <- function(fit, output) match(output, fit$spec$outputs)
