# The plot of a fit whose units are all observed at one time, as in a feeding trial or a dose
# response.

# For each unit, the known constant that differs most between them, with its `column`. It is NULL
# for any other fit.
response_axis <- function(fit) {
  if (length(unique(observations_of(fit)$time)) > 1L) {
    return(NULL)
  }
  is_constant <- !vapply(known_of(fit), is_input, NA)
  columns <- intersect(known_columns(fit)[is_constant], names(fit$arguments$data))
  values <- lapply(columns, function(column) {
    read_numbers(fit$arguments$data, column)[first_rows(fit)]
  })
  sizes <- vapply(values, function(x) length(unique(x)) * !anyNA(x), 1)
  if (any(sizes > 1)) list(column = columns[[which.max(sizes)]], x = values[[which.max(sizes)]])
}

# A line joins the fitted values of units that are alike in all else that the model knows of.
plot_response <- function(fit, level, bootstrap, log) {
  axis <- response_axis(fit)
  observations <- observations_of(fit)
  data <- fit$arguments$data[first_rows(fit), , drop = FALSE]
  others <- setdiff(c(unlist(lapply(fit$effects, function(effect) all.vars(effect$terms))),
                      known_columns(fit)), axis$column)
  others <- Filter(function(x) length(unique(data[[x]])) > 1L, intersect(others, names(data)))
  group <- if (length(others) > 0L) interaction(data[others], drop = TRUE, sep = ", ") else
    factor(character(nrow(data)))
  shown <- which(!duplicated(data.frame(group, axis$x)))
  curves <- trace_table(fit, shown, rep(observations$time[[1L]], length(shown)), names(fit$columns),
                        level, draws_of(fit, check_bootstrap_of(bootstrap, fit)))
  points <- observation_table(fit)
  trials <- trials_of(fit)
  cell <- function(table) paste(group[table$.unit], axis$x[table$.unit], table$.variable)
  are_counts <- !any(is_tally(noise_of(fit))) &&
    all(trials == trials[match(cell(points), cell(points))])
  if (are_counts) {
    parts <- c(".value", ".lower", ".upper")
    curves[parts] <- curves[parts] * trials[match(cell(curves), cell(points))]
    points$.value <- observations$y
  }
  place <- function(table) cbind(table, .x = axis$x[table$.unit], .colour = group[table$.unit])
  log <- check_flag(log %||% spans_decades(fit, curves), "log")
  ggplot2::ggplot(place(curves), ggplot2::aes(.data$.x, .data$.value, colour = .data$.colour)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper,
                                      fill = .data$.colour),
                         alpha = 0.2, colour = NA, na.rm = TRUE) +
    ggplot2::geom_line(na.rm = TRUE) +
    ggplot2::geom_point(data = place(points), size = 1.5, alpha = 0.5) +
    scale_groups(nlevels(group), toString(others), c("colour", "fill"),
                 guide = if (nlevels(group) > 1L) "legend" else "none") +
    facet_design(".variable"[length(fit$columns) > 1L]) + (if (log) log_axis()) +
    ggplot2::labs(x = as_utf8(axis$column),
                  y = if (are_counts && length(fit$columns) == 1L) as_utf8(fit$columns[[1L]]) else
                    value_title(fit),
                  caption = sprintf("At %s %s. Band: pointwise %s%% confidence.", time_title(fit),
                                    format(points$.time[[1L]], digits = 4L), 100 * level))
}
