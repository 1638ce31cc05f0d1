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
