# The random effects of a spec, and their estimates, which the engine keeps in the `tail` of theta.
# src/problem/random_effects.h has its layout.

# A term moves one of the free values, its one of `varied`, by its effect times the unit's entry in
# its column of `slopes`, which are named by the terms' labels. The `levels` go from the finest
# grouping to the coarsest. Each has its `name`, a table of `keys` with a row per group, each unit's
# `group`, its `members` among the terms, and the `block` of correlated members that each is in.
new_random <- function(varied, slopes, levels) {
  list(varied = varied, levels = levels, slopes = slopes)
}

groupings_of <- function(fit) fit$spec[["random"]]$levels

term_labels <- function(fit) as.character(colnames(slopes_of(fit)))

slopes_of <- function(fit) fit$spec[["random"]]$slopes

# The free value that each term moves.
varied_values <- function(fit) fit$spec[["random"]]$varied

# The fit with every group at the population's values.
without_random <- function(fit) {
  fit$spec$random <- fit$estimate$tail <- NULL
  fit
}

# The sigmas, shapes, variances and correlations that a fit estimates.
count_spreads <- function(fit) {
  sizes <- unlist(lapply(groupings_of(fit), function(level) tabulate(level$block)))
  noise_df(noise_of(fit)) + length(noisy_states(fit)) + sum((sizes * (sizes + 1L)) %/% 2L)
}

# How the engine integrated over the effects, as in src/infer/estimator.h.
integration_of <- function(estimate) estimate$integration

# For a task: the rule with so many `nodes`, or with none the one that the fit finds it needs.
new_integration <- function(nodes) {
  list(nodes = nodes %||% 0L, adapts = is.null(nodes), leftover = 0)
}

# `values` are laid out like the scores of a tail. A matrix for each grouping, with a row per group.
by_grouping <- function(fit, values) {
  r <- length(term_labels(fit))
  sizes <- vapply(groupings_of(fit), function(level) nrow(level$keys), 1L)
  lapply(unname(split(values, rep(seq_along(sizes), r * sizes))), matrix, ncol = r, byrow = TRUE,
         dimnames = list(NULL, term_labels(fit)))
}

# For each grouping, the `factor` F and the groups' `scores` u, a row each. Their effects are F u.
read_tail <- function(fit, tail = fit$estimate$tail) {
  if (length(tail) == 0L) {
    return(list())
  }
  labels <- term_labels(fit)
  size <- length(labels)^2
  is_factor <- seq_along(tail) <= size * length(groupings_of(fit))
  Map(function(factor, scores) {
    list(factor = matrix(factor, length(labels), byrow = TRUE, dimnames = list(labels, NULL)),
         scores = scores)
  }, unname(split(tail[is_factor], (which(is_factor) - 1L) %/% size)),
  by_grouping(fit, tail[!is_factor]))
}

write_tail <- function(parts) {
  as.double(unlist(lapply(c("factor", "scores"), function(name) {
    lapply(parts, function(part) t(part[[name]]))
  })))
}

group_effects <- function(part) tcrossprod(part$scores, part$factor)

# By how much the groups move each unit, on the links' scales: a column per free value.
unit_deviations <- function(fit) {
  deviations <- matrix(0, count_units(fit), length(free_of(fit)$value))
  effects <- Reduce(`+`, Map(function(part, level) group_effects(part)[level$group, , drop = FALSE],
                             read_tail(fit), groupings_of(fit)))
  for (term in seq_along(varied_values(fit))) {
    k <- varied_values(fit)[[term]]
    deviations[, k] <- deviations[, k] + effects[, term] * slopes_of(fit)[, term]
  }
  deviations
}

# The task with a standard deviation or correlation held: that of the terms `first` and
# `second` in the grouping `level`, or at level 0 the sigma of the variable `first`.
hold_spread <- function(task, level, first, second, value) {
  replace(task, "held_spread", list(list(level = level, first = first, second = second,
                                         value = value)))
}

# For grouping `i` in each column of `tails`: row `a` of its factor, and the scores of `groups` in
# term `a`. Each is a matrix with a column for each tail.
drawn_factor <- function(fit, tails, i, a) {
  r <- length(term_labels(fit))
  tails[((i - 1L) * r + a - 1L) * r + seq_len(r), , drop = FALSE]
}

drawn_scores <- function(fit, tails, i, a, groups) {
  r <- length(term_labels(fit))
  sizes <- vapply(groupings_of(fit), function(level) nrow(level$keys), 1L)
  tails[r * (r * length(sizes) + sum(sizes[seq_len(i - 1L)]) + groups - 1L) + a, , drop = FALSE]
}

# The fit with any value that random effects take beyond its bounds moved back to them.
with_clamps <- function(fit) {
  fit$spec$clamps <- TRUE
  fit
}
