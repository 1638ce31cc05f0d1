# The estimates against the penalty weight.

plot_path <- function(fit) {
  if (is.null(fit$path)) abort_lagfit("method", "Only a profiling fit has a path of weights.")
  if (length(fit$coefficients) == 0L) {
    abort_lagfit("method", "This fit has no coefficients to follow.")
  }
  long <- function(path) {
    shown <- unclass(path)[-(1:2)]
    data.frame(weight = path[[1L]], name = in_order(rep(names(shown), lengths(shown))),
               value = unlist(shown, use.names = FALSE))
  }
  is_exact <- fit$weight == Inf
  path <- if (is_exact) finite_path(fit) else fit$path
  used <- if (is_exact) {
    ggplot2::geom_hline(ggplot2::aes(yintercept = .data$value), long(fit$path[nrow(fit$path), ]),
                        colour = "grey60", linetype = 2L)
  } else {
    ggplot2::geom_vline(xintercept = fit$weight, colour = "grey60", linetype = 2L)
  }
  ggplot2::ggplot(long(path), ggplot2::aes(.data$weight, .data$value)) + used +
    (if (nrow(path) > 1L) ggplot2::geom_line(colour = plot_colours[[1L]], na.rm = TRUE)) +
    ggplot2::geom_point(colour = plot_colours[[1L]], na.rm = TRUE) +
    (if (all(path$weight < Inf)) ggplot2::scale_x_log10() else
       ggplot2::scale_x_continuous(breaks = NULL)) +
    ggplot2::facet_wrap("name", scales = "free_y") +
    ggplot2::labs(x = sprintf("Penalty weight (dashed: the %s)",
                              if (is_exact) "fit, at an infinite one" else "one used"),
                  y = "Estimate")
}

# The estimates at finite weights, for a fit that ended at the solution and may have needed none.
# They are followed down from the fit for as long as they stay near it. Where splines cannot be
# fitted, as with events, it is the fit alone.
finite_path <- function(fit) {
  if (!suits_splines(fit)) {
    return(fit$path[nrow(fit$path), ])
  }
  splined <- with_control(with_finite_weight(fit), restarts = 0L)
  estimate <- run_task(with_task(splined, theta = fit$estimate$theta))
  error <- pmin(standard_errors(fit), abs(fit$coefficients), na.rm = TRUE)
  # Estimates that strayed at a low weight ended the rise too early.
  rise <- if (any(abs(estimate$theta[seq_along(error)] - fit$coefficients) > error)) 1e3 else 1
  weight <- rise * utils::tail(estimate$path$weight, 1L)
  estimate <- with_warm(estimate, weight = rise * splines_of(estimate)$weight)
  estimate$theta <- fit$estimate$theta
  reach <- pmax(3 * abs(fit$coefficients), 10 * error)
  rows <- list()
  while (!has_failed(estimate) && length(rows) < 6L) {
    estimate <- refit(splined, estimate = estimate)
    values <- stats::setNames(estimate$theta[seq_along(reach)], names(fit$coefficients))
    if (estimate$stop != "converged" || any(abs(values - fit$coefficients) > reach)) break
    knots <- max(lengths(splines_of(estimate)$knots))
    rows <- c(list(new_table(c(list(weight = weight, knots = knots), as.list(values)))), rows)
    weight <- weight / 10
    estimate <- with_warm(estimate, weight = splines_of(estimate)$weight / 10)
  }
  if (length(rows) > 0L) do.call(rbind, rows) else fit$path[nrow(fit$path), ]
}
