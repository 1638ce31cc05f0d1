# The splines of profiling and of the two-step method, and what they cannot represent.

specify_splines <- function(method, model, noise, variables, values, events, has_process) {
  fixed <- c(values$least, values$fixed, literal_starts(model))
  states <- model$states
  ask <- function(question) states %in% variables[ask_noise(noise, question)]
  log_scale <- stats::setNames(ask("is_positive"), states)
  for (state in states[log_scale]) log_scale[[state]] <- !is.numeric(fixed[[state]]) ||
    fixed[[state]] > 0
  is_emptied <- events$value < 0 | events$value == 0 & events$method != "add"
  log_scale[events$var[is_emptied]] <- FALSE
  if (kind_of(method)$is_smooth) log_scale <- log_scale | ask("is_logged")
  log_scale <- with_given_scales(log_scale, method[["scale"]])
  weight <- method[["weight"]]
  knots <- method[["knots"]]
  unknown <- unknown_histories(model, values, variables)
  rule <- weight_rule(method, unknown)
  if (!any(has_process, kind_of(method, rule)$is_solved)) {
    check_recurrent_splines(model, unknown, events, variables)
  }
  list(
    rule = rule, weight = if (rule == "fixed") weight else 1, degree = method[["degree"]] %||% 3L,
    count = if (length(knots) == 1L) knots else 0L,
    positions = if (length(knots) > 1L) knots else double(),
    log_scale = log_scale, constant_history = kind_of(method, rule)$is_solved
  )
}

with_given_scales <- function(log_scale, scale) {
  states <- names(log_scale)
  if (!is.null(scale)) {
    if (is.null(names(scale)) && !length(scale) %in% c(1L, length(states))) {
      abort_argument("scale", "one string, or one for each state", scale)
    }
    if (is.null(names(scale))) check_named_order(scale, "scale", states)
    check_value_names(names(scale), "scale", states)
    log_scale[names(scale) %||% states] <- scale == "log"
  }
  log_scale
}

check_splines <- function(problem) {
  spec <- problem$spec
  use_trajectory <- "Use `method = \"trajectory\"`."
  short <- unit_ends(problem) <= spec$t0
  if (any(short)) {
    where <- if (is.null(problem$units)) "The data are" else
      sprintf("The unit %s is", unit_labels(problem$units)[short][[1L]])
    abort_lagfit("data", sprintf("%s observed at the start only, which gives no spline.", where),
                 paste("Give an earlier `t0`, or drop those rows.", use_trajectory))
  }
  n_coefficients <- length(spec$t0) * length(spec$model$states) *
    as.double(max(spec$splines$count, length(spec$splines$positions)))
  if (n_coefficients > 5e6) {
    abort_lagfit("limit", "The splines would have over 5 million coefficients.", "Use fewer knots.")
  }
}

check_two_step <- function(problem) {
  spec <- problem$spec
  states <- spec$model$states
  if (any((spec$events$duration %||% double(length(spec$events$time))) == 0)) {
    abort_lagfit("method", "two_step() cannot take sudden `events`, as its smooths cannot jump.",
                 "Use profiling or trajectory matching.")
  }
  counts <- table(factor(names(problem$columns)[spec$observations$variable], states),
                  spec$observations$unit)
  hidden <- states[apply(counts < 3L, 1L, any)]
  if (length(hidden) > 0L) {
    abort_lagfit("method", sprintf("two_step() needs three observations of %s in every unit.",
                                   quote_names(hidden)), "Use profiling or trajectory matching.")
  }
  tied <- spec$free$name %in% states & lengths(spec$free$design) > 0L
  if (any(tied)) {
    abort_lagfit("method", sprintf("two_step() reads initial values off its smooths, so %s %s",
                                   quote_names(spec$free$name[tied]), "cannot have effects."),
                 "Use profiling or trajectory matching.")
  }
}

# Splines need a stretch of time in each unit, and jump only at times that are known.
suits_splines <- function(fit) {
  all(unit_ends(fit) > unit_starts(fit)) && !any(ask_noise(noise_of(fit), "has_corner")) &&
    length(model_of(fit)$states) > 0L && !any(is_tally(noise_of(fit), "series")) &&
    !any(model_uses(model_of(fit), c("reset", "steady", "running_max", "recurrent")))
}

# A fit of the solution as a problem for splines, whose weight rises until the estimates settle.
with_finite_weight <- function(fit) {
  fit$spec$splines$rule <- "settle"
  fit
}
