# Estimated time splines and kernels, with their pointwise bands.

# A row per function and point. A function is linear in its nodal values, so its variance follows
# from theirs. With effects it is the mean over the units.
function_table <- function(fit, level) {
  curves <- Filter(is.list, plain_values(fitted_values(fit)[unique(free_of(fit)$name)], fit))
  if (length(curves) == 0L) {
    abort_lagfit("argument", "This fit estimates no function.",
                 "Give a time_spline() or a spline_density() in `start`.")
  }
  free <- free_of(fit)
  do.call(rbind, lapply(names(curves), function(name) {
    curve <- curves[[name]]
    nodes <- curve_nodes(curve)
    at <- sort(unique(c(nodes, seq(min(nodes), max(nodes), length.out = 201L))))
    gradient <- do.call(cbind, Map(function(node, k) {
      curve$values <- as.double(seq_along(nodes) == node)
      design <- free$design[[k]] %||% matrix(1)
      linear <- linear_predictor(design, cbind(fit$coefficients[which(free$source == k)]))
      design <- design * link_of(free, k)$slope(link_of(free, k)$from(drop(linear)))
      outer(stats::predict(curve, at), colMeans(design))
    }, seq_along(nodes), which(free$name == name)))
    own <- which(free$name[free$source] == name)
    error <- sqrt(pmax(rowSums((gradient %*% fit$inference$covariance[own, own]) * gradient), 0))
    reach <- error * stats::qt((1 + level) / 2, contrast_df(fit$inference, gradient, own)) +
      open_range(fit, gradient, own)
    value <- stats::predict(curve, at)
    is_positive <- all(constraints_of(fit)$lower[own] >= 0) && is.null(fit$effects[[name]])
    most <- if (name %in% model_of(fit)$kernels) most_of_unit_mass(gradient, node_areas(nodes))
    data.frame(name = name, at = at, is_node = at %in% nodes, value = value,
               lower = pmax(value - reach, if (is_positive) 0 else -Inf),
               upper = pmin(value + reach, most %||% Inf))
  }))
}

# How far each row of `map` times the coefficients `at` can move along the directions that the data
# leave open, before one of them leaves its whole range.
open_range <- function(fit, map, at) {
  null <- fit$inference$null * !fit$inference$determined
  null <- null[, colSums(null != 0) > 0L, drop = FALSE]
  ranges <- implied_upper(fit) - coefficient_table(fit)$lower
  slopes <- abs(map %*% null[at, , drop = FALSE])
  moves <- slopes * rep(apply(ranges / abs(null), 2L, min, na.rm = TRUE), each = nrow(map))
  rowSums(replace(moves, slopes <= 1e-6 * abs(map) %*% abs(null[at, , drop = FALSE]), 0))
}

# The fit with each estimated time spline as a further output, and for those outputs' names the
# `rates` that they show.
with_rates <- function(fit) {
  rates <- setdiff(intersect(coefficient_table(fit)$name[coefficient_table(fit)$kind == "node"],
                             model_of(fit)$parameters),
                   c(model_of(fit)$kernels, names(population_of(fit)$axes)))
  if (length(rates) == 0L) {
    return(fit)
  }
  outputs <- sprintf("the value of %s", rates)
  replace(with_quantities(fit, stats::setNames(lapply(rates, as.name), outputs)), "rates",
          list(stats::setNames(rates, outputs)))
}

# A table of predictions from such a fit, with the names of the rates.
with_rate_names <- function(table, fit) {
  for (output in if (!is.null(table)) names(fit[["rates"]])) {
    at <- names(table) %in% paste0(output, c("", "_lower", "_upper"))
    names(table)[at] <- paste0(fit$rates[[output]], substring(names(table)[at], nchar(output) + 1L))
  }
  table
}

# For each coefficient that is the value of a curve at a node, where that is. Otherwise "".
node_remarks <- function(fit) {
  given <- c(plain_values(as.list(fit$arguments$start), fit), fit$arguments[["over"]])
  curves <- Filter(function(curve) is.list(curve) && length(curve_nodes(curve)) > 0L, given)
  places <- unlist(lapply(names(curves), function(name) {
    nodes <- curve_nodes(curves[[name]])
    if (!is_distribution(curves[[name]])) nodes <- from_days(nodes, time_template(fit))
    stats::setNames(paste("at", format(nodes, trim = TRUE, drop0trailing = TRUE)),
                    sprintf("%s[%d]", name, seq_along(nodes)))
  }))
  remarks <- c(character(), places)[names(fit$coefficients)]
  unname(replace(remarks, is.na(remarks), ""))
}

plot_functions <- function(fit, level) {
  table <- function_table(fit, level)
  is_kernel <- table$name %in% model_of(fit)$kernels
  table$name <- in_order(table$name)
  axis <- if (all(is_kernel)) "Age" else time_title(fit)
  if (!any(is_kernel)) {
    table$at <- from_days(table$at, time_template(fit))
  } else if (!all(is_kernel)) {
    # Dates cannot share a scale with ages.
    is_date <- inherits(time_template(fit), c("Date", "POSIXt"))
    table$at <- table$at - is_date * min(unit_starts(fit)) * !is_kernel
    axis <- paste0(if (is_date) "Days since the start" else "Time", ", or age for a kernel")
  }
  ggplot2::ggplot(table, ggplot2::aes(.data$at, .data$value)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper),
                         fill = plot_colours[[1L]], alpha = 0.2) +
    ggplot2::geom_line(colour = plot_colours[[1L]]) +
    ggplot2::geom_point(data = table[table$is_node, ], colour = plot_colours[[1L]]) +
    ggplot2::facet_wrap("name", scales = "free") +
    ggplot2::labs(x = axis, y = sprintf("Estimate, with %s%% band", 100 * level))
}
