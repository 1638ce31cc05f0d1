#' @rdname profile.de_fit
#' @export
plot.de_profile <- function(x, ...) {
  check_no_dots(...)
  check_profile(x, "x")
  table <- data.frame(coefficient = in_order(x$coefficient), value = x$value, z = abs(x$z),
                      reach = stats::qt(0.975, unname(profile_df(x)[x$coefficient])))
  draw(
    ggplot2::ggplot(table, ggplot2::aes(.data$value, .data$z)) +
      ggplot2::geom_hline(ggplot2::aes(yintercept = .data$reach),
                          table[!duplicated(table$coefficient), ], colour = "grey50",
                          linetype = 2L) +
      ggplot2::geom_line(colour = plot_colours[[1L]]) +
      ggplot2::geom_point(colour = plot_colours[[1L]], size = 1) +
      ggplot2::facet_wrap("coefficient", scales = "free_x") +
      ggplot2::labs(x = "Value", y = "|z| (dashed: the 95% limit)")
  )
}

#' @rdname de_bootstrap
#' @export
plot.de_bootstrap <- function(x, type = c("pairs", "fit"), parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  x <- check_bootstrap(x, "x")
  kept <- converged_replicates(x)
  if (check_choice(type, "type", c("pairs", "fit")) == "fit") {
    return(plot(x$fit, level = level, bootstrap = x))
  }
  if (ncol(kept) == 0L) abort_lagfit("argument", "This fit has no coefficients to plot.")
  varies <- which(apply(kept, 2L, stats::sd) > 0)
  left_out <- if (is.null(parm) && length(varies) > 5L) {
    sprintf("\nThe first 5 of %d coefficients: `parm` chooses others", length(varies))
  }
  parm <- if (is.null(parm)) utils::head(varies, 5L) else choose_coefficients(x$fit, parm)
  labels <- colnames(kept)[parm]
  if (length(labels) < 2L) {
    return(draw(
      ggplot2::ggplot(data.frame(value = kept[, c(parm, 1L)[[1L]]]), ggplot2::aes(.data$value)) +
        ggplot2::geom_histogram(bins = 30L, fill = plot_colours[[1L]]) +
        ggplot2::labs(x = c(labels, colnames(kept))[[1L]], y = "Replicates")
    ))
  }
  region <- function(pair) {
    tryCatch(de_region(x, pair, level),
             lagfit_error_value = function(error) matrix(NA_real_, 1L, 2L))
  }
  for_pairs <- function(points) {
    do.call(rbind, utils::combn(labels, 2L, simplify = FALSE, function(pair) {
      at <- points(pair)
      data.frame(column = factor(pair[[1L]], labels), row = factor(pair[[2L]], labels),
                 x = at[, 1L], y = at[, 2L])
    }))
  }
  draw(
    ggplot2::ggplot(for_pairs(function(pair) kept[, pair]), ggplot2::aes(.data$x, .data$y)) +
      ggplot2::geom_point(size = 0.5, alpha = 0.4, colour = plot_colours[[1L]]) +
      ggplot2::geom_path(data = for_pairs(region), colour = plot_colours[[2L]], na.rm = TRUE) +
      ggplot2::geom_point(data = for_pairs(function(pair) t(x$fit$coefficients[pair])),
                          shape = 3L, size = 3) +
      ggplot2::facet_grid(row ~ column, scales = "free", switch = "both") +
      ggplot2::scale_x_continuous(n.breaks = 4L, expand = ggplot2::expansion(0.15)) +
      ggplot2::labs(x = NULL, y = NULL, caption = paste0(
        "Replicates, the estimate (+) and ", 100 * level, "% regions", left_out
      ))
  )
}
