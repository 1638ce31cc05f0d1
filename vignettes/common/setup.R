# Settings and helpers for the hidden chunks of the vignettes.

library(lagfit)
knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 7, fig.height = 3.2, dpi = 72)
options(width = 90L, digits = 4L, knitr.kable.NA = "")

# The results of a long simulation, stored by bench/study-*.R.
study <- function(name) {
  read.csv(system.file("studies", paste0(name, ".csv"), package = "lagfit", mustWork = TRUE))
}

decimals <- function(x, digits) formatC(x, digits, format = "f")
figures <- function(x, digits = 3L) vapply(x, format, "", digits = digits)
percent <- function(x) paste0(decimals(100 * x, 1L), "%")
span <- function(x) paste(unique(percent(range(x))), collapse = " to ")

# "ours (published)"
beside <- function(ours, published) sprintf("%s (%s)", ours, published)

# A table whose columns are the arguments, under their own names.
columns <- function(...) knitr::kable(data.frame(..., check.names = FALSE), row.names = FALSE)

# An estimate, with its interval in square brackets.
with_limits <- function(estimate, lower, upper, digits) {
  shown <- function(x) decimals(round(x, digits) + 0, digits)
  sprintf("%s [%s, %s]", shown(estimate), shown(lower), shown(upper))
}

# A label stands only in the first of the rows that share it.
once <- function(x) ifelse(c(TRUE, x[-1L] != x[-length(x)]), as.character(x), "")

in_order <- function(x) factor(x, unique(x))

# The start of a figure that looks like the package's own.
chart <- function(data, mapping, colours = c("#0072B2", "#D55E00", "#009E73", "#CC79A7")) {
  ggplot2::ggplot(data, mapping) + ggplot2::scale_colour_manual(values = colours) +
    ggplot2::theme_bw() +
    ggplot2::theme(panel.grid.minor = ggplot2::element_blank(),
                   strip.background = ggplot2::element_rect(fill = "grey93"))
}
