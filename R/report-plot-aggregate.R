#' Plot an aggregate fit
#'
#' @param x A [de_aggregate()].
#' @param type String.
#'   * `"fit"`, `"residuals"`: as in [plot.de_fit()]. The curves need the ensemble solved again.
#'   * `"density"`, `"cumulative"`: each estimated distribution, with the band of [de_density()].
#'   * `"joint"`: the joint distribution of two estimated parameters.
#' @param truth Named list of distributions, or `NULL`: dashed beside the estimates, for comparison.
#' @inheritParams plot.de_fit
#' @return The ggplot object, invisibly, after drawing it.
#' @export
#' @examples
#' decay <- de_model(d(x) ~ -k * x)
#' truth <- list(k = spline_density(0:3, c(1, 3, 1, 0)))
#' simulated <- de_solve(decay, seq(0, 8, by = 0.1), c(x = 10, truth))
#' simulated$x <- simulated$x + rnorm(81, sd = 0.02)
#' fit <- de_aggregate(decay, simulated, over = list(k = spline_density(0:3)), fixed = c(x = 10))
#' plot(fit, "cumulative", truth = truth)
plot.de_aggregate <- function(x, type = c("fit", "residuals", "density", "cumulative", "joint"),
                              level = 0.95, bootstrap = NULL, log = NULL, truth = NULL, ...) {
  check_no_dots(...)
  x <- check_aggregate(x, "x")
  type <- check_choice(type, "type", c("fit", "residuals", "density", "cumulative", "joint"))
  switch(type, fit = , residuals = plot.de_fit(x, type, level, bootstrap, log),
         joint = draw(plot_joint(x)), draw(plot_distributions(x, type, level, bootstrap, truth)))
}

# Enough points to draw a density or its integral. Steps get a point on either side.
plotted_values <- function(distribution, type) {
  nodes <- distribution$nodes
  if (!is_discrete(distribution)) {
    return(sort(unique(c(nodes, seq(min(nodes), max(nodes), length.out = 201L)))))
  }
  if (type == "density") nodes else sort(c(nodes, nodes - 1e-6 * max(diff(range(nodes)), 1e-6)))
}

plot_distributions <- function(fit, type, level, bootstrap, truth) {
  over <- fit$arguments$over
  table <- do.call(rbind, lapply(choose_distributions(fit, NULL), function(name) {
    cbind(de_density(fit, name, plotted_values(over[[name]], type), type, level, bootstrap),
          is_mass = is_discrete(over[[name]]) && type == "density")
  }))
  keys <- Filter(Negate(anyNA), rev(table[2:(match("value", names(table)) - 1L)]))
  table$variable <- if (length(keys) > 0L) in_order(unit_labels(keys)) else "all"
  groups <- length(unique(table$variable))
  limits <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  curves <- table[!table$is_mass, ]
  masses <- table[table$is_mass, ]
  ggplot2::ggplot(table, ggplot2::aes(.data$value, .data$estimate, colour = .data$variable,
                                      fill = .data$variable)) +
    ggplot2::geom_ribbon(limits, curves[!is.na(curves$lower), ], colour = NA, alpha = 0.2) +
    ggplot2::geom_line(data = curves) + ggplot2::geom_point(data = masses) +
    ggplot2::geom_linerange(limits, masses, na.rm = TRUE) + truth_layers(truth, fit, type) +
    scale_groups(groups, fit$arguments[["separate"]] %||% "Variable", c("colour", "fill"),
                 guide = if (groups > 1L) "legend" else "none") +
    ggplot2::facet_wrap("parameter", scales = "free") + ggplot2::expand_limits(y = 0) +
    ggplot2::labs(
      x = "Value of the parameter",
      y = if (type == "cumulative") "Distribution function" else
        if (nrow(curves) == 0L) "Mass" else "Density",
      caption = paste0(sprintf("Band: pointwise %s%% confidence.", 100 * level),
                       if (!is.null(truth)) " Black: the truth.")
    )
}

truth_layers <- function(truth, fit, type) {
  if (length(truth) > 0L && (!rlang::is_named(truth) || is.object(truth))) {
    abort_argument("truth", "a named list of distributions", truth)
  }
  model <- model_of(fit)
  check_entries(names(truth), "truth", c(model$parameters, model$states), "a value of the model")
  lapply(intersect(names(truth), names(fit$arguments$over)), function(name) {
    distribution <- check_distribution(truth[[name]], paste0("truth$", name))
    value <- plotted_values(distribution, type)
    table <- data.frame(parameter = name, value, height = stats::predict(distribution, value, type))
    position <- ggplot2::aes(.data$value, .data$height)
    if (is_discrete(distribution) && type == "density") {
      ggplot2::geom_point(position, table, shape = 4L, inherit.aes = FALSE)
    } else {
      ggplot2::geom_line(position, table, linetype = 2L, inherit.aes = FALSE)
    }
  })
}

plot_joint <- function(fit) {
  population <- population_of(fit)
  parts <- Filter(function(part) part$is_estimated, population$parts)
  parameters <- unlist(lapply(parts, `[[`, "parameters"), use.names = FALSE)
  if (length(parameters) != 2L) {
    abort_lagfit("argument", "A joint plot needs a fit that estimated two distributions.",
                 "Use `type = \"density\"`.")
  }
  axes <- lapply(population$axes[parameters], `[[`, "distribution")
  at <- lapply(axes, function(x) {
    if (is_discrete(x)) x$nodes else seq(min(x$nodes), max(x$nodes), length.out = 81L)
  })
  maps <- Map(evaluation_map, axes, at, "density")
  variables <- parts[[1L]]$variables
  table <- do.call(rbind, lapply(seq_len(max(length(variables), 1L)), function(v) {
    values <- lapply(parts, function(part) fit$coefficients[part_unknowns(fit, part)[, v]])
    heights <- maps[[1L]] %*% matrix(Reduce(outer, values), ncol(maps[[1L]])) %*% t(maps[[2L]])
    data.frame(expand.grid(x = at[[1L]], y = at[[2L]]), height = c(heights),
               variable = variables[v] %||% "")
  }))
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$y, fill = .data$height)) +
    ggplot2::geom_tile() + ggplot2::scale_fill_viridis_c("Density") +
    (if (length(variables) > 0L) ggplot2::facet_wrap("variable")) +
    ggplot2::labs(x = parameters[[1L]], y = parameters[[2L]])
}
