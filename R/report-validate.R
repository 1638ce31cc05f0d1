# The methods of a validation, and the plot that sets the data beside simulated ones.

check_validation <- function(x, name) {
  check_intact(name, "Run de_validate() again.", all(
    c(attr(x, "keys"), "variable", "origin", "observed", "predicted", "lower", "upper", "log_score",
      "crps") %in% names(x), is_number(attr(x, "level"))
  ))
  x
}

#' @rdname de_validate
#' @param object,x A `de_validation`.
#' @param ... Must be empty.
#' @export
summary.de_validation <- function(object, ...) {
  check_no_dots(...)
  check_validation(object, "object")
  variable <- in_order(object$variable)
  each <- function(values, measure = mean) as.vector(tapply(values, variable, measure))
  error <- object$predicted - object$observed
  new_table(list(
    variable = levels(variable), n = tabulate(variable),
    coverage = each(object$lower <= object$observed & object$observed <= object$upper),
    width = each(object$upper - object$lower, stats::median), bias = each(error),
    rmse = sqrt(each(error^2)), log_score = each(object$log_score), crps = each(object$crps)
  ))
}

#' @rdname de_validate
#' @export
plot.de_validation <- function(x, ...) {
  check_no_dots(...)
  keys <- attr(check_validation(x, "x"), "keys")
  time <- keys[[length(keys)]]
  labels <- if (length(keys) > 1L) unit_labels(attr(x, "units")) else ""
  table <- data.frame(
    .unit = if (length(keys) > 1L) match(unit_labels(as.list(x)[keys[-length(keys)]]), labels) else
      1L,
    .time = x[[time]], .variable = x$variable, .value = x$predicted, .lower = x$lower,
    .upper = x$upper, .origin = in_order(format(x$origin))
  )
  units <- sort(unique(table$.unit))
  shown <- units[round(seq(1, length(units), length.out = min(length(units), 16L)))]
  layers <- lapply(list(table, attr(x, "record")), function(layer) {
    layer <- layer[layer$.unit %in% shown, ]
    parts <- list(labels[layer$.unit], as.character(layer$.variable))
    parts <- parts[c(length(keys) > 1L, length(unique(attr(x, "record")$.variable)) > 1L)]
    layer$.panel <- if (length(parts) > 0L) do.call(paste, c(parts, sep = ": ")) else ""
    layer
  })
  panels <- unique(layers[[2L]]$.panel)
  for (i in 1:2) layers[[i]]$.panel <- factor(layers[[i]]$.panel, panels)
  draw(
    ggplot2::ggplot(layers[[1L]], ggplot2::aes(.data$.time, .data$.value)) +
      ggplot2::geom_linerange(ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper,
                                           colour = .data$.origin), alpha = 0.45, linewidth = 1.5) +
      ggplot2::geom_point(ggplot2::aes(colour = .data$.origin), shape = 95L, size = 5) +
      ggplot2::geom_point(data = layers[[2L]], size = 1, colour = "grey20") +
      scale_groups(nlevels(table$.origin), if (attr(x, "is_by_unit")) "Fold" else "Origin") +
      (if (isTRUE(attr(x, "is_logged"))) log_axis()) +
      (if (length(panels) > 1L) ggplot2::facet_wrap(".panel", scales = "free_y")) +
      ggplot2::labs(x = time, y = if (length(unique(x$variable)) == 1L) x$variable[[1L]] else
                      "Value",
                    caption = paste0(
                      sprintf("Points: the data. Bars: forecasts with %s%% prediction bands.",
                              100 * attr(x, "level")),
                      if (length(units) > 16L) sprintf(" 16 of %d units.", length(units))
                    ))
  )
}

# The data's quantiles in bins of time or of response_axis(), and the range of the same in simulated
# data sets.
plot_predictive <- function(fit, level, log) {
  observations <- observations_of(fit)
  axis <- response_axis(fit)
  x <- axis$x[observations$unit] %||% observations$time
  source <- data_source(fit)
  sets <- do.call(cbind, lapply(draw_replicates(seq_len(400L), source), c))
  values <- at_limits(cbind(observations$y, sets) / trials_of(fit), censoring_limits(fit))
  tables <- lapply(split(seq_len(nrow(values)), observations$variable), function(at) {
    bins <- split(at, time_bins(x[at], if (is.null(axis)) count_units(fit) else 1L))
    shares <- if (stats::median(lengths(bins)) >= 10L) c(0.1, 0.5, 0.9) else 0.5
    do.call(rbind, lapply(bins, function(bin) {
      found <- quantiles_by_row(t(values[bin, , drop = FALSE]), shares)
      band <- row_quantiles(t(found[-1L, , drop = FALSE]), level)
      data.frame(.days = stats::median(x[bin]), .value = found[1L, ],
                 .lower = band[[1L]], .upper = band[[2L]], .share = sprintf("%g%%", 100 * shares),
                 .variable = names(fit$columns)[[observations$variable[[bin[[1L]]]]]])
    }))
  })
  table <- do.call(rbind, tables)
  table$.time <- if (is.null(axis)) from_days(table$.days, time_template(fit)) else table$.days
  table$.variable <- in_order(table$.variable)
  table$.share <- factor(table$.share, intersect(c("90%", "50%", "10%"), table$.share))
  ggplot2::ggplot(table, ggplot2::aes(.data$.time, .data$.value)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper,
                                      fill = .data$.share),
                         alpha = 0.25) +
    ggplot2::geom_line(ggplot2::aes(colour = .data$.share)) +
    ggplot2::geom_point(ggplot2::aes(colour = .data$.share), size = 1) +
    scale_groups(nlevels(table$.share), "Quantile", c("colour", "fill"),
                 guide = if (nlevels(table$.share) > 1L) "legend" else "none") +
    facet_design(".variable"[length(fit$columns) > 1L]) +
    (if (check_flag(log %||% spans_decades(fit, table), "log")) log_axis()) +
    ggplot2::labs(x = axis$column %||% time_title(fit), y = value_title(fit),
                  caption = sprintf("Lines: the data. Bands: %s%% of 400 simulated data sets.",
                                    100 * level))
}

# The smallest bin joins its nearest neighbour, until each has a value of about half of the units.
# So days 28 and 29 of one visit go together.
time_bins <- function(times, n_units) {
  if (n_units == 1L) {
    return(match(times, sort(unique(times))))
  }
  bins <- ceiling(rank(times, ties.method = "min") * 400 / length(times))
  bins <- match(bins, sort(unique(bins)))
  sizes <- tabulate(bins)
  sums <- c(rowsum(times, bins))
  least <- max(min(0.8 * n_units, max(n_units / 2, 10)), length(times) / 60)
  while (length(sizes) > 4L && min(sizes) < least) {
    small <- which.min(sizes)
    gaps <- c(Inf, diff(sums / sizes), Inf)
    left <- small - (gaps[[small]] < gaps[[small + 1L]])
    bins <- bins - (bins > left)
    joined <- seq_along(sizes) - (seq_along(sizes) > left)
    sizes <- c(rowsum(sizes, joined))
    sums <- c(rowsum(sums, joined))
  }
  bins
}
