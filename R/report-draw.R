# What all the package's plots share.

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
plot_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
                  "#999999")

# A scale for `n` groups. Past the palette it is viridis, which is as safe.
scale_groups <- function(n, name = ggplot2::waiver(), aesthetics = "colour", ...) {
  if (n > length(plot_colours)) {
    return(ggplot2::scale_colour_viridis_d(name, end = 0.9, aesthetics = aesthetics, ...))
  }
  ggplot2::scale_colour_manual(name, values = plot_colours, aesthetics = aesthetics, ...)
}

draw <- function(plot) {
  plot <- plot + ggplot2::theme_bw() +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::theme(panel.grid.minor = ggplot2::element_blank(), strip.placement = "outside",
                   strip.background = ggplot2::element_rect(fill = "grey93"))
  print(plot)
  invisible(plot)
}

in_order <- function(x) {
  factor(x, unique(x))
}
