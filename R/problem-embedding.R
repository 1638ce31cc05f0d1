# Starts for a larger model at which it coincides with a smaller.

# The larger model's estimate, moved to where it coincides with the smaller as far as names tell.
embed_estimate <- function(small, large) {
  estimate <- large$estimate
  free <- free_of(large)
  constants <- lapply(Filter(Negate(is_input), known_of(small)), `[[`, "values")
  known <- do.call(cbind, c(list(unit_values(small)), constants))
  same_units <- identical(observations_of(small)$unit, observations_of(large)$unit)
  for (k in which(same_units | !free$own)) {
    # The nodes of a curve all take the value of a constant of its name.
    label <- c(intersect(free$label[[k]], names(small$spec$layout$values)), free$name[[k]])[[1L]]
    values <- if (label %in% colnames(known)) known[, label] else small$spec$layout$values[label]
    values <- rep_len(if (same_units) values else mean(values), count_units(large))
    values <- link_of(free, k)$to(values)
    if (all(is.finite(values))) estimate$theta[free$source == k] <- unknowns_for(values, free, k)
  }
  basis_of <- function(fit) list(fit$spec$splines, model_of(fit)$states)
  if (same_units && identical(basis_of(small), basis_of(large))) {
    splines <- splines_of(small$estimate)
    estimate <- with_warm(estimate, knots = splines$knots, coefficients = splines$coefficients)
  }
  within_constraints(estimate, large)
}

# The unknowns behind the free value `k` that come nearest to giving each unit its one of `values`.
unknowns_for <- function(values, free, k) {
  if (free$own[[k]]) {
    return(values)
  }
  if (is.null(free$design[[k]])) mean(values) else nearest_coefficients(free$design[[k]], values)
}

# An estimate with the unknowns that the smaller model does not name at zero.
switch_off <- function(estimate, small, large) {
  unnamed <- !free_of(large)$name[free_of(large)$source] %in% small$spec$layout$owner
  within_constraints(replace(estimate, "theta", list(replace(estimate$theta, unnamed, 0))), large)
}

# An estimate moved within a fit's bounds and equalities, or else to the fit's own.
within_constraints <- function(estimate, fit) {
  moved <- make_feasible(warm_task(fit, estimate = estimate), fit) %||% fit$estimate
  replace(estimate, "theta", moved["theta"])
}
