# The values of a target's cases in each draw: from the coefficients, with all that a unit has of
# its own.

# For each of the fit's free values, a matrix with a row per case and a column per draw. Cases that
# `are_observed` are single units, even where their labels do not say so.
case_values <- function(target, source, states, are_observed = FALSE) {
  fit <- target$fit
  free <- free_of(fit)
  designs <- case_designs(target)
  n <- length(target$fitted)
  kept <- which(!is.na(target$fitted))
  moves <- if (length(kept) > 0L && !states$have_units) {
    unit_moves(source, states, target$fitted[kept])
  }
  effects <- if (is_mixed(fit)) case_effects(target, states, are_observed)
  fresh <- if (length(kept) < n) new_own_values(target, states, are_observed)
  lapply(seq_along(free$value), function(k) {
    theta <- states$theta[free$source == k, , drop = FALSE]
    linear <- if (free$own[[k]]) theta[target$fitted, , drop = FALSE] else
      linear_predictor(designs[[k]] %||% matrix(1, n, 1L), theta)
    if (!is.null(fresh[[k]])) linear[is.na(target$fitted), ] <- fresh[[k]]
    if (k %in% varied_values(fit)) linear <- linear + effects[[k]]
    value <- pmin(pmax(link_of(free, k)$from(linear), free$least[[k]]), free$most[[k]])
    if (!is.null(moves[[k]]) && (free$own[[k]] || !target$is_typical)) value[kept, ] <- moves[[k]]
    value
  })
}

# Whether the cases have anything of their own that is uncertain.
has_own_parts <- function(target, are_observed) {
  fit <- target$fit
  is_grouped <- any(vapply(groupings_of(fit), is_named_in, NA, target))
  any(free_of(fit)$own, length(noisy_states(fit)) > 0L, has_path(fit) & !is.na(target$follows),
      is_mixed(fit) & (are_observed | is_grouped))
}

is_named_in <- function(level, target) {
  !target$is_typical && (is.null(target$spec) || all(names(level$keys) %in% names(target$keys)))
}

# Cases with the same number have the same process noise.
case_streams <- function(target, plan) {
  new <- count_units(target$fit) + label_numbers(target, names(target$fit$units), plan)
  as.integer(ifelse(is.na(target$follows), new, target$follows))
}

# A record of the labels that have been given numbers, so that scenarios agree on those.
new_labels <- function() list2env(list(seen = character()), parent = emptyenv())

# A number for each case, which is the same for those with the same labels in `columns`. For
# pointwise limits all have the same, so that none depends on which others are asked for.
label_numbers <- function(target, columns, plan) {
  record <- plan[["labels"]]
  if (is.null(record)) {
    return(rep(1L, length(target$fitted)))
  }
  if (length(columns) == 0L || !all(columns %in% names(target$keys))) {
    return(seq_along(target$fitted))
  }
  labels <- paste(toString(columns), unit_labels(target$keys[columns]))
  record$seen <- union(record$seen, labels)
  match(labels, record$seen)
}

# A list of `n` matrices of normal numbers, with a row for each of `numbers` and a column per draw.
case_normals <- function(plan, numbers, n, stream) {
  if (is.null(plan[["labels"]])) numbers[] <- 1L
  normals <- plan_normals(plan, n * max(numbers), stream)
  lapply(seq_len(n), function(a) normals[(numbers - 1L) * n + a, , drop = FALSE])
}

# By free value, what random effects add on its link's scale. A group that was fitted has its own
# effect, and one with a new label has any. Where no group is named, the effect is zero, and varies
# only if the cases `are_observed`.
case_effects <- function(target, states, are_observed) {
  fit <- target$fit
  terms <- lapply(term_labels(fit), function(label) matrix(0, length(target$fitted), states$count))
  for (i in seq_along(groupings_of(fit))) {
    level <- groupings_of(fit)[[i]]
    is_named <- is_named_in(level, target)
    group <- if (is_named && !is.null(target$spec)) {
      match(unit_labels(target$keys[names(level$keys)]), unit_labels(level$keys))
    } else {
      replace(level$group[target$fitted], target$is_typical, NA)
    }
    new <- max(level$group) + label_numbers(target, names(level$keys), states$plan)
    numbers <- ifelse(is.na(group), new, group)
    terms <- Map(`+`, terms, group_draws(fit, states, i, group, numbers, is_named || are_observed))
  }
  slopes <- if (is.null(target[["spec"]])) slopes_of(fit) else
    term_slopes(fit$effects, function(term) design_for(term, target$keys))
  lapply(seq_along(free_of(fit)$value), function(k) {
    Reduce(`+`, lapply(which(varied_values(fit) == k), function(a) slopes[, a] * terms[[a]]))
  })
}

# By term, the effects of grouping `i` in cases of each `group`, or of a new one where that is NA.
group_draws <- function(fit, states, i, group, numbers, varies) {
  r <- length(term_labels(fit))
  plan <- states$plan
  tails <- states[["tail"]] %||% matrix(fit$estimate$tail, length(fit$estimate$tail), states$count)
  normals <- case_normals(plan, numbers, r, 10L + i)
  seen <- which(!is.na(group))
  scores <- lapply(seq_len(r), function(b) {
    new <- varies * normals[[b]]
    new[seen, ] <- drawn_scores(fit, tails, i, b, group[seen])
    new
  })
  errors <- by_grouping(fit, uncertainty_of(fit$estimate)$effect_variances)
  lapply(seq_len(r), function(a) {
    factor <- drawn_factor(fit, tails, i, a)
    effect <- Reduce(`+`, lapply(seq_len(r), function(b) {
      scores[[b]] * by_draw(factor[b, ], scores[[b]])
    }))
    if (states$have_units && !plan$is_uncertain || isTRUE(states$is_posterior)) {
      return(effect)
    }
    # What maximum likelihood takes from a variance shows in that of its fixed part.
    first <- match(varied_values(fit)[[a]], free_of(fit)$source)
    size <- sqrt(coefficient_inflation(fit)[[first]]) *
      plan_stretch(plan, draw_df(stated_coefficient_df(fit)[[first]]))
    drawn <- effect * by_draw(size, effect)
    drawn[seen, ] <- effect[seen, ] + (!states$have_units) *
      sqrt(pmax(errors[[i]][group[seen], a], 0)) * normals[[a]][seen, ]
    drawn
  })
}

# By free value, the own initial values of the new cases. They are spread like those of the fitted
# units, on the scale of logarithms if all are positive. A case that is no single unit has their
# mean.
new_own_values <- function(target, states, are_observed) {
  fit <- target$fit
  free <- free_of(fit)
  own <- which(free$own)[order(as_utf8(free$label[free$own]), method = "radix")]
  if (length(own) == 0L) {
    return(NULL)
  }
  plan <- states$plan
  fitted <- unit_values(fit)[, own, drop = FALSE]
  n <- nrow(fitted)
  logged <- colSums(fitted <= 0) == 0L
  linked <- replace(fitted, logged[col(fitted)], log(fitted[, logged]))
  spectrum <- eigen(stats::cov(linked), symmetric = TRUE)
  root <- tcrossprod(spectrum$vectors * rep(sqrt(pmax(spectrum$values, 0)), each = length(own)),
                     spectrum$vectors)
  is_single <- are_observed || all(names(fit$units) %in% names(target$keys)) &&
    !all(names(fit$units) %in% unlist(lapply(fit$effects, function(x) names(x$covariates))))
  numbers <- label_numbers(target, names(fit$units), plan)[is.na(target$fitted)]
  normals <- Map(function(single, mean) is_single * single + plan$is_uncertain * mean / sqrt(n),
                 case_normals(plan, numbers, length(own), 5L),
                 case_normals(plan, 0L * numbers + 1L, length(own), 6L))
  stretch <- by_draw(plan_stretch(plan, draw_df(n - 1)), normals[[1L]])
  replace(vector("list", length(free$own)), own, lapply(seq_along(own), function(a) {
    at <- free$source == own[[a]]
    moves <- (states$theta[at, , drop = FALSE] - fitted[, a]) / if (logged[[a]]) fitted[, a] else 1
    linear <- stretch * Reduce(`+`, Map(`*`, root[a, ], normals)) +
      by_draw(mean(linked[, a]) + apply(moves, 2L, stats::median), normals[[1L]])
    least <- max(min(constraints_of(fit)$lower[at]), 0[all(fitted[, a] >= 0)])
    pmin(pmax(if (logged[[a]]) exp(linear) else linear, least), max(constraints_of(fit)$upper[at]))
  }))
}

# By free value, the draws in these fitted `units` of each value that is their own or has random
# effects. It follows the coefficients, and varies about that, to first order on its link's scale.
unit_moves <- function(source, states, units) {
  fit <- source$fit
  free <- free_of(fit)
  inner <- union(which(free$own), varied_values(fit))
  if (length(inner) == 0L) {
    return(NULL)
  }
  inner <- inner[order(as_utf8(free$label[inner]), method = "radix")]
  law <- remember(source, "law", unit_law(fit, inner))
  shared <- seq_along(fit$coefficients)
  change <- states$theta[shared, , drop = FALSE] - fit$coefficients
  normals <- case_normals(states$plan, units, length(inner), 7L)
  size <- sqrt(mean(variance_inflation(fit)) * own_widening(fit$inference)) *
    by_draw(plan_stretch(states$plan, states$df), normals[[1L]])
  root <- cholesky_by_unit(law$covariance, length(inner))
  centre <- unit_values(fit)[units, inner, drop = FALSE]
  replace(vector("list", length(free$own)), inner, lapply(seq_along(inner), function(a) {
    k <- inner[[a]]
    move <- multiply(law$gradient(a)[units, , drop = FALSE], change) +
      size * Reduce(`+`, Map(function(factor, z) factor[units] * z, root[[a]], normals[seq_len(a)]))
    at <- if (free$own[[k]]) which(free$source == k)[units]
    lower <- if (free$own[[k]]) constraints_of(fit)$lower[at] else
      pmin(free$least[[k]], centre[, a])
    upper <- if (free$own[[k]]) constraints_of(fit)$upper[at] else pmax(free$most[[k]], centre[, a])
    link <- link_of(free, k)
    value <- link$moved(centre[, a], move / pmax(link$slope(centre[, a]), 1e-300))
    is_positive <- centre[, a] > 2 * sqrt(rowMeans(move^2)) & !is.null(states$plan$shares)
    pmin(pmax(value, lower, ifelse(is_positive, centre[, a] / 100, -Inf)), upper)
  }))
}

# Cholesky's factor of `n` values in every unit at once. Entry b of its row a is a vector by unit.
cholesky_by_unit <- function(covariance, n) {
  root <- rep(list(list()), n)
  for (a in seq_len(n)) {
    for (b in seq_len(a)) {
      before <- seq_len(b - 1L)
      left <- covariance(a, b) - Reduce(`+`, Map(`*`, root[[a]][before], root[[b]][before]), 0)
      root[[a]][[b]] <- if (a == b) sqrt(pmax(left, 0)) else
        ifelse(root[[b]][[b]] > 0, left / root[[b]][[b]], 0)
    }
  }
  root
}

# For the free values `at` in every unit: the `gradient` of one in the coefficients, and the
# `covariance` of two given those. The engine gives variances of curves only, so a covariance is
# found from the variance of a sum, with each value divided by its size.
unit_law <- function(fit, at) {
  free <- free_of(fit)
  sizes <- colMeans(abs(unit_values(fit)[, at, drop = FALSE]))
  sizes[sizes == 0] <- 1
  is_read_off <- free$kind[at] == "initial" & has_path(fit)
  names <- ifelse(is_read_off, free$name[at], sprintf("value %d", at))
  pairs <- which(upper.tri(diag(length(at)), diag = TRUE), arr.ind = TRUE)
  sums <- lapply(seq_len(nrow(pairs)), function(i) {
    parts <- lapply(unique(pairs[i, ]), function(a) call("/", as.name(names[[a]]), sizes[[a]]))
    Reduce(function(x, y) call("+", x, y), parts)
  })
  first <- length(output_names(fit))
  fit <- with_quantities(fit, stats::setNames(sums, sprintf("sum %d", seq_along(sums))),
                         aliases = stats::setNames(free$value[at], names)[!is_read_off])
  curves <- trace_curves(fit, list(fit$estimate), seq_len(count_units(fit)), unit_starts(fit),
                         with_variance = TRUE)[[1L]]
  if (nzchar(curves$obstacle)) abort_lagfit("solve", curves$obstacle)
  cells <- function(a, b) {
    curves$index[, first + which(pairs[, 1L] == min(a, b) & pairs[, 2L] == max(a, b))]
  }
  variance <- function(a, b) curves$own_variance[cells(a, b)]
  list(
    gradient = function(a) sizes[[a]] * curves$gradient[cells(a, a), , drop = FALSE],
    covariance = function(a, b) {
      sizes[[a]] * sizes[[b]] *
        if (a == b) variance(a, a) else (variance(a, b) - variance(a, a) - variance(b, b)) / 2
    }
  )
}
