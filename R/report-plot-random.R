# The plots of random effects.

# Each group's effect with its interval, in the order of their sizes.
plot_random <- function(fit, level) {
  table <- as.data.frame(ranef(check_mixed(fit, "This plot")))
  spreads <- spread_table(fit)
  shown <- spreads$shown[match(paste(table$grpvar, table$term), paste(spreads$group, spreads$var1))]
  table$panel <- in_order(paste(as_utf8(shown), "by", as_utf8(table$grpvar)))
  table <- table[order(table$panel, table$condval), ]
  # Each panel has its own order.
  table$position <- in_order(paste(as.integer(table$panel), table$grp))
  table$reach <- stats::qnorm((1 + level) / 2) * table$condsd
  is_crowded <- max(tabulate(table$panel)) > 40L
  ggplot2::ggplot(table, ggplot2::aes(.data$condval, .data$position)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_linerange(ggplot2::aes(xmin = .data$condval - .data$reach,
                                         xmax = .data$condval + .data$reach),
                            colour = plot_colours[[1L]]) +
    ggplot2::geom_point(colour = plot_colours[[1L]], size = if (is_crowded) 0.8 else 1.5) +
    ggplot2::scale_y_discrete(breaks = if (is_crowded) NULL else ggplot2::waiver(),
                              labels = function(x) sub("^[0-9]+ ", "", x)) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(x = sprintf("Random effect, with %s%% interval", 100 * level), y = "Group")
}

# A layer for the plot of the fit: the same `curves` with the random effects at zero, where those
# can be solved.
population_layer <- function(fit, curves) {
  if (!is_mixed(fit)) {
    return(NULL)
  }
  typical <- without_random(fit)
  traced <- trace_curves(typical, list(typical$estimate), curves$.unit, curves$.days,
                         is_solved = TRUE)[[1L]]
  if (nzchar(traced$obstacle)) {
    return(NULL)
  }
  output <- match(curves$.variable, c(model_of(fit)$states, model_of(fit)$quantities))
  curves$.value <- traced$values[cbind(seq_along(output), output)]
  ggplot2::geom_line(data = curves, linetype = "dashed", colour = "grey40")
}
