#' Use a posterior sample
#'
#' Means, standard deviations and central intervals of the draws, with R-hat and effective sizes
#' from the posterior package. `plot()` draws the chains' traces, or their pairs.
#'
#' @param x,object A sample from [de_sample()].
#' @param parm Character vector or `NULL`: the variables.
#' @param level,conf.level Number between 0 and 1: the level of the intervals.
#' @param type String: `"trace"` or `"pairs"`.
#' @param ... Not used.
#' @return `summary()` and `tidy()` give a data frame with a row per variable, `confint()` a matrix,
#'   and `plot()` a ggplot. `coef()` and `vcov()` give the posterior mean and covariance of the
#'   coefficients.
#' @name de_sample_methods
NULL

#' @export
print.de_sample <- function(x, digits = 4L, ...) {
  x <- check_sample(x, "x")
  cat(sprintf("<de_sample> %d chain(s) of %d draws, of which %d diverged\n", ncol(x$draws),
              nrow(x$draws), sum(x$diverged)))
  table <- sample_table(x)
  shown <- format_cells(as.matrix(table[2:5]), digits)
  shown <- cbind(shown, sprintf("%.3f", table$rhat), round(table$ess_bulk), round(table$ess_tail))
  dimnames(shown) <- list(table$term, c("Mean", "SD", "2.5 %", "97.5 %", "R-hat", "Bulk", "Tail"))
  print(shown, quote = FALSE, right = TRUE)
  invisible(x)
}

#' @rdname de_sample_methods
#' @export
summary.de_sample <- function(object, level = 0.95, ...) {
  warn_dots(...)
  sample_table(check_sample(object, "object"), level)
}

#' @rdname de_sample_methods
#' @export
tidy.de_sample <- function(x, conf.level = 0.95, ...) { # nolint: object_name_linter.
  warn_dots(...)
  sample_table(check_sample(x, "x"), conf.level)
}

#' @rdname de_sample_methods
#' @export
confint.de_sample <- function(object, parm = NULL, level = 0.95, ...) {
  warn_dots(...)
  table <- sample_table(check_sample(object, "object"), level)
  limits <- interval_matrix(table$conf.low, table$conf.high, table$term, level)
  limits[sampled_terms(object, parm), , drop = FALSE]
}

#' @rdname de_sample_methods
#' @export
coef.de_sample <- function(object, ...) {
  warn_dots(...)
  colMeans(coefficient_draws(object))
}

#' @rdname de_sample_methods
#' @export
vcov.de_sample <- function(object, ...) {
  warn_dots(...)
  stats::cov(coefficient_draws(object))
}

# A column for each coefficient that was sampled.
coefficient_draws <- function(sample) {
  sample <- check_sample(sample, "object")
  terms <- intersect(names(sample$fit$coefficients), dimnames(sample$draws)[[3L]])
  matrix(sample$draws[, , terms], ncol = length(terms), dimnames = list(NULL, terms))
}

sampled_terms <- function(sample, parm) {
  terms <- dimnames(sample$draws)[[3L]]
  if (is.null(parm)) {
    return(terms)
  }
  if (!is.character(parm)) abort_argument("parm", "names of variables", parm)
  check_value_names(parm, "parm", terms)
  parm
}

#' @rawNamespace S3method(posterior::as_draws, de_sample)
as_draws.de_sample <- function(x, ...) { # nolint: object_name_linter.
  posterior::as_draws_array(check_sample(x, "x")$draws)
}

#' @rdname de_sample_methods
#' @export
plot.de_sample <- function(x, type = c("trace", "pairs"), parm = NULL, ...) {
  check_no_dots(...)
  x <- check_sample(x, "x")
  terms <- sampled_terms(x, parm)
  draws <- x$draws[, , terms, drop = FALSE]
  if (check_choice(type, "type", c("trace", "pairs")) == "pairs") {
    return(plot_sample_pairs(matrix(draws, ncol = length(terms)), terms, c(x$diverged)))
  }
  rows <- expand.grid(draw = seq_len(nrow(draws)), chain = factor(seq_len(ncol(draws))),
                      term = in_order(terms))
  draw(
    ggplot2::ggplot(cbind(rows, value = c(draws)),
                    ggplot2::aes(.data$draw, .data$value, colour = .data$chain)) +
      ggplot2::geom_line(linewidth = 0.2, alpha = 0.7) + scale_groups(ncol(draws), "Chain") +
      ggplot2::facet_wrap("term", scales = "free_y") + ggplot2::labs(x = "Draw", y = "Value")
  )
}

plot_sample_pairs <- function(values, terms, diverged) {
  if (!length(terms) %in% 2:12) {
    abort_lagfit("argument", "A plot of pairs needs from 2 to 12 variables.",
                 "Name them in `parm`.")
  }
  pairs <- utils::combn(length(terms), 2L)
  each <- function(j) factor(rep(terms[j], each = nrow(values)), terms)
  rows <- data.frame(across = each(pairs[1L, ]), down = each(pairs[2L, ]), diverged = diverged,
                     x = c(values[, pairs[1L, ]]), y = c(values[, pairs[2L, ]]))
  draw(
    ggplot2::ggplot(rows, ggplot2::aes(.data$x, .data$y)) +
      ggplot2::geom_point(size = 0.2, alpha = 0.2, colour = plot_colours[[1L]]) +
      ggplot2::geom_point(data = rows[rows$diverged, ], size = 0.8, colour = plot_colours[[2L]]) +
      ggplot2::facet_grid(down ~ across, scales = "free", switch = "both") +
      ggplot2::labs(x = NULL, y = NULL, caption = if (any(diverged)) "Orange: divergent paths.")
  )
}
