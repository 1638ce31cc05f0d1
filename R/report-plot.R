#' Plot a fit
#'
#' @param x A [de_fit()].
#' @param type String.
#'   * `"fit"`: the data, the fitted curves and their pointwise band, in a panel per variable and
#'     unit. With more than four units, each has one panel, without the states that are hidden.
#'     A slow fit's hidden states have no band here: [predict.de_fit()] gives them one.
#'     Where all units are observed at one and the same time, as in feeding trials, the plot is
#'     against the known value that differs between them, and successes are numbers.
#'     With [process noise][de_process], a paler band predicts each point from those before it.
#'   * `"residuals"`: Pearson residuals against time and against the fitted value.
#'   * `"path"`: a profiling fit's estimates against the penalty weight.
#'   * `"effects"`: each parameter that has effects, at each level of its factors or along its
#'     covariates, averaged over the units, with intervals.
#'   * `"functions"`: each estimated time spline and kernel, with its pointwise band.
#'   * `"random"`: each group's [random effects][de_random], with their intervals. The plot of
#'     the fit then has the population's curve too, dashed.
#'   * `"predictive"`: the data's quantiles over time, beside those of data sets from
#'     [simulate.de_fit()]. A line that leaves its band shows where the model fails.
#' @param level Number between 0 and 1: the level of bands and intervals.
#' @param bootstrap A [de_bootstrap()] of this fit to take the band from, or `NULL`.
#' @param log Logical or `NULL`: a logarithmic axis for the fit? By default, for lognormal data that
#'   span more than three decades.
#' @param ... Must be empty.
#' @return The ggplot object, invisibly, after drawing it.
#' @export
#' @examples
#' fit <- de_fit(de_catalog("hutchinson"), blowfly, start = c(r = 0.2, K = 2, tau = 9),
#'               time = "day", observe = c(X = "count"), noise = "lognormal")
#' plot(fit)
#' plot(fit, "path")
plot.de_fit <- function(x, type = c("fit", "residuals", "path", "effects", "functions", "random",
                                    "predictive"),
                        level = 0.95, bootstrap = NULL, log = NULL, ...) {
  check_no_dots(...)
  x <- check_fit(x, "x")
  draw(switch(
    check_choice(type, "type", eval(formals(plot.de_fit)$type)),
    predictive = plot_predictive(x, check_level(level), log),
    fit = (if (is.null(response_axis(x))) plot_curves else plot_response)(x, level, bootstrap, log),
    residuals = plot_residuals(x), path = plot_path(x),
    functions = plot_functions(x, check_level(level)),
    effects = plot_effects(x, check_level(level)), random = plot_random(x, check_level(level))
  ))
}

# A row per observation, with names that cannot clash with the user's columns of units.
observation_table <- function(fit) {
  observations <- observations_of(fit)
  new_table(c(lapply(shown_units(fit), `[`, observations$unit), list(
    .unit = observations$unit, .time = from_days(observations$time, time_template(fit)),
    .variable = factor(names(fit$columns), shown_outputs(fit))[observations$variable],
    .value = observed_values(fit), .index = seq_along(observations$unit)
  )))
}

# With more units than this, the variables of each share a panel.
most_unit_columns <- 4L

has_only_classes <- function(fit) all(is_tally(noise_of(fit), "row"))

# A hidden state is drawn only on an axis of its own, as it may be of any size.
shown_outputs <- function(fit) {
  has_room <- count_units(fit) <= most_unit_columns && !has_only_classes(fit)
  union(if (has_room) model_of(fit)$states, names(fit$columns))
}

curve_points <- function(fit) {
  if (count_units(fit) > 1L) 101L else min(max(601L, 2L * count_observations(fit)), 4001L)
}

curve_table <- function(fit, units, level, source, n = curve_points(fit)) {
  ends <- unit_ends(fit)
  unit <- rep(units, each = n)
  t0 <- unit_starts(fit)[unit]
  days <- pmin(t0 + (ends[unit] - t0) * (seq_len(n) - 1) / (n - 1), ends[unit])
  points <- apply_parts(fit, "plot_points", list(unit = unit, days = days), fit)
  counted <- intersect(shown_outputs(fit), counted_outputs(model_of(fit)))
  curves <- trace_table(fit, points$unit, points$days, setdiff(shown_outputs(fit), counted), level,
                        source)
  if (length(counted) == 0L) {
    return(curves)
  }
  # A count per interval has a value only where it was observed.
  seen <- lapply(observations_of(fit), `[`, observations_of(fit)$unit %in% units)
  counts <- trace_table(fit, seen$unit, seen$time, counted, level, source)
  rbind(curves, counts[counts$.variable == names(fit$columns)[seen$variable], ])
}

# The band of a noisy path narrows at each observation, so it is drawn at those, and between distant
# ones.
noisy_points <- function(points, fit) {
  observations <- observations_of(fit)
  seen <- lapply(observations[c("unit", "time")], `[`, observations$unit %in% points$unit)
  is_kept <- unsplit(Map(in_long_gap, split(points$days, points$unit), split(seen$time, seen$unit)),
                     points$unit)
  kept <- unique(cbind(c(points$unit[is_kept], seen$unit), c(points$days[is_kept], seen$time)))
  list(unit = as.integer(kept[, 1L]), days = kept[, 2L])
}

in_long_gap <- function(days, seen) {
  edges <- c(days[[1L]], sort(seen))
  (diff(edges) > diff(range(edges)) / 25)[findInterval(days, edges, all.inside = TRUE)]
}

# The prediction interval of each of the `points`, from the observations before it.
forecast_layer <- function(fit, points, level, aesthetics) {
  reach <- stats::qnorm((1 + level) / 2) * forecast_errors(fit)[points$.index]
  middle <- expected_values(fit)[points$.index]
  variable <- observations_of(fit)$variable[points$.index]
  least <- ifelse(ask_noise(noise_of(fit), "is_positive")[variable], 0, -Inf)
  natural <- function(x) pmax(ifelse(takes_log(fit)[points$.index], exp(x), x), least)
  points$.lower <- natural(middle - reach)
  points$.upper <- natural(middle + reach)
  ggplot2::geom_ribbon(aesthetics, points, alpha = 0.12, na.rm = TRUE)
}

is_slow_to_draw <- function(target, source) {
  is.null(source$given) && count_draws(target$fit, draw_cost(target, source)) == 0L
}

trace_table <- function(fit, unit, days, outputs, level, source) {
  has_band <- !is.null(source$given) || !method_of(fit)$is_smooth
  target <- fitted_target(fit, unit, days)
  banded <- if (has_band && is_slow_to_draw(target, source)) names(fit$columns) else outputs
  request <- list(interval = if (has_band) "confidence" else "none", level = check_level(level),
                  with_errors = FALSE, outputs = intersect(outputs, banded))
  found <- tryCatch(predict_target(target, source, request), lagfit_error_draws = function(error) {
    warn_lagfit("replicates", "The plot has no band.", conditionMessage(error))
    predict_target(target, source, replace(request, "interval", "none"))
  })$fit
  stack <- function(suffix) {
    unlist(lapply(paste0(outputs, suffix), function(name) found[[name]] %||% (NA * days)))
  }
  unit <- rep(unit, length(outputs))
  new_table(c(lapply(shown_units(fit), `[`, unit), list(
    .unit = unit, .days = rep(days, length(outputs)),
    .time = from_days(rep(days, length(outputs)), time_template(fit)),
    .variable = factor(rep(outputs, each = length(days)), shown_outputs(fit)), .value = stack(""),
    .lower = stack("_lower"), .upper = stack("_upper")
  )))
}

plot_curves <- function(fit, level, bootstrap, log) {
  source <- draws_of(fit, check_bootstrap_of(bootstrap, fit))
  n_units <- count_units(fit)
  units <- as.integer(round(seq(1, n_units, length.out = min(n_units, 60L))))
  points <- observation_table(fit)
  points <- points[points$.unit %in% units, ]
  curves <- curve_table(fit, units, level, source)
  log <- check_flag(log %||% spans_decades(fit, curves), "log")
  if (log) points <- points[points$.value > 0, ]
  outputs <- shown_outputs(fit)
  keys <- shown_units(fit)
  colour <- if (has_only_classes(fit)) ".variable" else colour_key(keys, length(outputs))
  curves$.colour <- factor(if (is.null(colour)) "" else curves[[colour]])
  points$.colour <- factor(if (is.null(colour)) "" else points[[colour]], levels(curves$.colour))
  dots <- if (is.null(colour)) ggplot2::geom_point(data = points, size = 1, colour = "grey20") else
    ggplot2::geom_point(ggplot2::aes(colour = .data$.colour), points, size = 1)
  band <- band_layers(fit, curves, points, level)
  population <- population_layer(fit, curves)
  notes <- c(names(band), if (!is.null(population)) "Dashed: the population.",
             if (n_units > 60L) sprintf("60 of %d units, evenly spread.", n_units))
  ggplot2::ggplot(curves, ggplot2::aes(.data$.time, .data$.value,
                                       group = paste(.data$.unit, .data$.variable))) +
    unname(band) + population + ggplot2::geom_line(ggplot2::aes(colour = .data$.colour)) + dots +
    scale_groups(nlevels(curves$.colour), if (!identical(colour, ".variable")) colour,
                 c("colour", "fill"), guide = if (is.null(colour)) "none" else "legend") +
    facet_design(setdiff(c(names(keys), if (length(outputs) > 1L) ".variable"), colour)) +
    (if (n_units > 16L && is.numeric(curves$.time)) ggplot2::scale_x_continuous(n.breaks = 3L)) +
    value_axis(fit, log) +
    ggplot2::labs(x = time_title(fit), caption = paste(notes, collapse = " "),
                  y = value_title(fit, length(outputs)))
}

# Named by what the caption says of them.
band_layers <- function(fit, curves, points, level) {
  aesthetics <- ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper, fill = .data$.colour)
  layers <- list()
  banded <- curves[stats::ave(!is.na(curves$.lower), curves$.unit, curves$.variable, FUN = any), ]
  if (nrow(banded) > 0L) {
    layers[[sprintf("Band: pointwise %s%% confidence.", 100 * level)]] <-
      ggplot2::geom_ribbon(aesthetics, banded, alpha = 0.2, na.rm = TRUE)
  }
  c(layers, ask_parts(fit, "plot_bands", points, level, aesthetics))
}

forecast_band <- function(fit, points, level, aesthetics) {
  stats::setNames(list(forecast_layer(fit, points, level, aesthetics)),
                  sprintf("Pale band: %s%% prediction, one step ahead.", 100 * level))
}

value_title <- function(fit, n_shown = length(fit$columns)) {
  noise <- noise_of(fit)
  if (n_shown > 1L) {
    return(if (has_only_classes(fit)) "Proportion of the sample" else "Value")
  }
  paste0(as_utf8((labels_of(fit) %||% fit$columns)[[1L]]),
         if (is_tally(noise)) " (proportion surviving)" else
           if (ask_noise(noise, "has_trials")) " (proportion)")
}

# Survivors are drawn from none to all.
value_axis <- function(fit, log) {
  if (log) log_axis() else
    if (length(shown_outputs(fit)) == 1L && is_tally(noise_of(fit))) ggplot2::expand_limits(y = 0:1)
}

log_axis <- function() ggplot2::scale_y_log10(labels = function(x) sprintf("%g", x))

spans_decades <- function(fit, curves) {
  all(takes_log(fit), curves$.value > 0) && diff(range(fit$estimate$mean)) > log(1000)
}

# What goes by colour, to save panels: the variables of many units, or else the last of three or
# more columns of units, such as a block.
colour_key <- function(units, n_variables) {
  last <- length(units)
  if (n_variables > 1L && NROW(units) > most_unit_columns) {
    ".variable"
  } else if (last > 2L && length(unique(units[[last]])) <= length(plot_colours)) {
    names(units)[[last]]
  }
}

facet_design <- function(keys) {
  by <- function(keys) ggplot2::vars(!!!rlang::syms(keys))
  labels <- ggplot2::labeller(.default = ggplot2::label_both, .variable = ggplot2::label_value)
  if (identical(keys, ".variable")) {
    ggplot2::facet_wrap(by(keys), scales = "free_y", dir = "v")
  } else if (".variable" %in% keys) {
    ggplot2::facet_grid(by(".variable"), by(setdiff(keys, ".variable")), "free_y",
                        labeller = labels)
  } else if (length(keys) == 2L) {
    ggplot2::facet_grid(by(keys[[1L]]), by(keys[[2L]]), labeller = labels)
  } else if (length(keys) > 0L) {
    ggplot2::facet_wrap(by(keys), labeller = labels)
  }
}

plot_residuals <- function(fit) {
  observations <- observations_of(fit)
  # Dates cannot share a scale with the fitted values.
  is_date <- inherits(time_template(fit), c("Date", "POSIXt", "difftime"))
  times <- observations$time - is_date * min(unit_starts(fit))
  against <- c(if (is_date) "days since the start" else time_title(fit), "fitted value")
  variable <- names(fit$columns)[observations$variable]
  expected <- expected_values(fit)
  table <- data.frame(
    panel = in_order(paste0(rep(variable, each = 2L), ", against ", against)),
    x = c(rbind(times, ifelse(takes_log(fit), exp(expected), expected))),
    residual = rep(fit_residuals(fit, "pearson"), each = 2L)
  )
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$residual)) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey60") +
    ggplot2::geom_point(size = 1, colour = plot_colours[[1L]]) +
    ggplot2::facet_wrap("panel", scales = "free_x", ncol = 2L) +
    ggplot2::labs(x = "Time (left) and fitted value (right)", y = "Pearson residual")
}
