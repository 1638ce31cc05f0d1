#' A fit for each group
#'
#' `de_fit(by = )` fits each group of rows by itself, as for the wells of a plate or a batch of
#' soils. The result is a list of fits, named by group. To share parameters between the groups, use
#' `unit` and `effects` instead.
#'
#' Each fit is just what [de_fit()] gives for those rows. `events` may have the columns of `by`, and
#' `t0` may be named by group. The searches run on several threads, and the groups are spread as the
#' replicates of [de_bootstrap()] are.
#'
#' A group that fails stops no other. Its place in the list holds the error, and it has `NA` in
#' `coef()` and `glance()` and no rows in the other tables. One warning sums up the failures and the
#' warnings of all groups.
#'
#' @param x,object The result of `de_fit(by = )`.
#' @param ... Passed to the method of each fit. For `update()`, arguments of [de_fit()].
#' @param newdata Data frame or `NULL`, as in [predict.de_fit()]. If it has the columns of `by`,
#'   each group gets its own rows. So it is with `events`.
#' @param level Number between 0 and 1: the level of the bands.
#' @param i Names or positions of groups.
#' @return `coef()` gives a matrix with a row per group. `tidy()`, `summary()`, `glance()`,
#'   `augment()`, `predict()` and [de_derive()] give the tables of all fits, after the columns of
#'   `by`. `glance()` adds each group's `warnings` and any `error`. `logLik()` gives the total, for
#'   `AIC()`. `confint()`, `vcov()`, `fitted()`, `residuals()` and the like give a list with an
#'   entry per fit. `plot()` draws a panel per group, for at most 96 of them.
#' @name de_fits
#' @examples
#' fits <- de_fit(de_model(d(size) ~ r * size * (1 - size / K)), Orange, time = "age",
#'                observe = c(size = "circumference"), by = "Tree")
#' coef(fits)
#' tidy(fits, conf.int = TRUE)
#' de_derive(fits, doubling = log(2) / r)
#' plot(fits)
NULL

#' @rdname de_fits
#' @export
`[.de_fits` <- function(x, i) {
  at <- stats::setNames(seq_along(x), names(x))[i]
  if (anyNA(at)) abort_argument("i", "names or positions of groups", i)
  `attributes<-`(unclass(x)[at], replace(attributes(x), "names", list(names(at))))
}

#' @export
print.de_fits <- function(x, ...) {
  cat(sprintf("<de_fits> %d group(s), by %s\n", length(x),
              enumerate(names(attr(x, "keys")))))
  print(utils::head(stats::coef(x), 20L), digits = 4L)
  if (length(x) > 20L) cat(sprintf("... and %d more\n", length(x) - 20L))
  writeLines(strwrap(describe_trouble(x), exdent = 2L))
  invisible(x)
}

#' @rdname de_fits
#' @export
coef.de_fits <- function(object, ...) {
  check_no_dots(...)
  each <- lapply(object, function(fit) if (inherits(fit, "de_fit")) stats::coef(fit) else double())
  labels <- unique(unlist(lapply(each, names)))
  matrix(unlist(lapply(each, `[`, labels)) %||% double(), length(each), length(labels),
         byrow = TRUE,
         dimnames = list(names(object), labels))
}

#' @rdname de_fits
#' @export
update.de_fits <- function(object, ...) {
  changes <- read_changes(..., .verb = "de_fit", .evaluate = TRUE)
  arguments <- attr(object, "arguments")
  keys <- group_keys(object)
  data <- check_data(arguments$data)
  arguments$data <- data[!is.na(group_rows(keys, data[names(keys)])$new), , drop = FALSE]
  fit_arguments(replace(arguments, names(changes$values), changes$values),
                change_call(attr(object, "call"), changes$written))
}

# One table of those that `table_of` makes of each fit and its position. It may give NULL.
stack_groups <- function(fits, table_of, chosen = which(is_fitted(fits))) {
  keys <- group_keys(fits)
  tables <- lapply(chosen, function(i) {
    table <- table_of(fits[[i]], i)
    if (!is.null(table)) {
      own <- lapply(keys, `[`, rep(i, nrow(table)))
      is_key <- vapply(names(table), function(name) {
        name %in% names(own) && identical(as.character(table[[name]]), as.character(own[[name]]))
      }, NA)
      table <- c(own, as.list(table)[!is_key])
      stats::setNames(table, make.unique(names(table)))
    }
  })
  tables <- Filter(length, tables)
  if (length(tables) == 0L) abort_lagfit("data", "None of these groups has a fit.")
  table <- stack_scenes(tables)
  table[union(names(tables[[1L]]), names(table))]
}

#' @rdname de_fits
#' @export
tidy.de_fits <- function(x, ...) stack_groups(x, function(fit, i) tidy(fit, ...))

#' @rdname de_fits
#' @export
augment.de_fits <- function(x, ..., newdata = NULL) ask_groups(x, augment, newdata, ...)

#' @rdname de_fits
#' @export
glance.de_fits <- function(x, ...) {
  table <- stack_groups(x, chosen = seq_along(x), function(fit, i) {
    if (inherits(fit, "de_fit")) glance(fit, ...) else data.frame(converged = FALSE)
  })
  table$warnings <- vapply(attr(x, "warnings")[group_places(x)],
                           function(own) toString(names(own)), "")
  table$error <- NA_character_
  table$error[!is_fitted(x)] <- vapply(x[!is_fitted(x)], conditionMessage, "")
  table
}

#' @rdname de_fits
#' @export
predict.de_fits <- function(object, newdata = NULL, ...) {
  ask_groups(object, stats::predict, newdata, ...)
}

# The stacked tables of a `verb`, in which each group gets its own rows of `newdata` and `events`.
ask_groups <- function(.fits, .verb, newdata = NULL, ..., events = NULL) {
  keys <- group_keys(.fits)
  arguments <- attr(.fits, "arguments")
  own_events <- group_events(events, keys, arguments$unit, check_data(arguments$data))
  named <- if (is.list(newdata)) intersect(names(keys), names(newdata))
  if (length(named) > 0L) {
    newdata <- check_data(list_as_table(newdata), "newdata")
    own <- group_rows(keys[named], newdata[named])
    if (anyNA(own$new)) {
      abort_rows(named[[1L]], "names no group", which(is.na(own$new)),
                 "Each group has its own fit, so a new one has none.")
    }
  }
  stack_groups(.fits, function(fit, i) {
    if (length(named) > 0L) newdata <- newdata[own$new == own$known[[i]], , drop = FALSE]
    if (length(named) > 0L && nrow(newdata) == 0L) {
      return(NULL)
    }
    events <- own_events[[i]] %||% events
    if (is.null(events)) .verb(fit, newdata = newdata, ...) else
      .verb(fit, newdata = newdata, ..., events = events)
  })
}

#' @rdname de_fits
#' @export
summary.de_fits <- function(object, ...) {
  tidy(object, conf.int = TRUE, ...)
}

#' @rdname de_fits
#' @export
logLik.de_fits <- function(object, ...) {
  check_no_dots(...)
  if (!all(is_fitted(object))) {
    abort_lagfit("data", sprintf("There is no fit for %s, so there is no total.",
                                 quote_names(names(object)[!is_fitted(object)])))
  }
  each <- lapply(object, stats::logLik)
  total <- function(name) sum(vapply(each, attr, 1, name))
  structure(sum(unlist(each)), nobs = total("nobs"), df = total("df"), class = "logLik")
}

# A method that gives a list of what the `verb` gives for each fit.
for_each_group <- function(verb) {
  function(object, ...) lapply(unclass(object)[is_fitted(object)], verb, ...)
}

#' @export
fitted.de_fits <- for_each_group(stats::fitted)

#' @export
residuals.de_fits <- for_each_group(stats::residuals)

#' @export
vcov.de_fits <- for_each_group(stats::vcov)

#' @export
nobs.de_fits <- for_each_group(stats::nobs)

#' @export
deviance.de_fits <- for_each_group(stats::deviance)

#' @export
df.residual.de_fits <- for_each_group(stats::df.residual)

#' @export
confint.de_fits <- function(object, parm, level = 0.95, ...) {
  each <- for_each_group(stats::confint)
  if (missing(parm)) each(object, level = level, ...) else each(object, parm, level, ...)
}

#' @export
simulate.de_fits <- function(object, nsim = 1, seed = NULL, ...) {
  abort_lagfit("method", "`simulate()` takes one fit.", "Choose a group, as in `fits[[1]]`.")
}

#' @export
anova.de_fits <- function(object, ...) {
  abort_lagfit("method", "`anova()` takes no fits by group.",
               "To test whether the groups differ, fit them together with `unit` and `effects`.")
}

most_group_panels <- 96L

#' @rdname de_fits
#' @export
plot.de_fits <- function(x, level = 0.95, ...) {
  check_no_dots(...)
  level <- check_level(level)
  fitted <- which(is_fitted(x))
  if (length(fitted) == 0L) abort_lagfit("data", "None of these groups has a fit.")
  shown <- fitted[unique(round(seq(1, length(fitted), length.out = most_group_panels)))]
  stack <- function(table_of, columns) {
    stack_groups(x, chosen = shown, function(fit, i) {
      table <- table_of(fit)
      table <-
        table[table$.variable %in% names(fit$columns), c(".unit", ".time", ".variable", columns)]
      replace(table, c(".variable", ".group"), list(as.character(table$.variable), names(x)[[i]]))
    })
  }
  points <- stack(observation_table, ".value")
  curves <- stack(function(fit) {
    curve_table(fit, seq_len(count_units(fit)), level, draws_of(fit), 61L)
  }, c(".value", ".lower", ".upper"))
  points$.group <- in_order(points$.group)
  curves$.group <- in_order(curves$.group)
  first <- x[[shown[[1L]]]]
  n <- length(unique(points$.variable))
  reach <- range(points$.value, curves$.value, finite = TRUE)
  draw(
    ggplot2::ggplot(curves, ggplot2::aes(.data$.time, .data$.value, colour = .data$.variable,
                                         group = paste(.data$.unit, .data$.variable))) +
      ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper,
                                        fill = .data$.variable),
                           alpha = 0.2, colour = NA, na.rm = TRUE) +
      ggplot2::geom_line(na.rm = TRUE) + ggplot2::geom_point(data = points, size = 0.8) +
      scale_groups(n, NULL, c("colour", "fill"), guide = if (n > 1L) "legend" else "none") +
      ggplot2::facet_wrap(".group") + ggplot2::coord_cartesian(ylim = reach) +
      ggplot2::labs(x = time_title(first), y = value_title(first, n), caption = paste(c(
        sprintf("Band: pointwise %s%% confidence.", 100 * level),
        if (length(shown) < length(x)) sprintf("%d of %d groups.", length(shown), length(x))
      ), collapse = " "))
  )
}
