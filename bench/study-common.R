# Shared by the simulation studies, whose results the vignettes read from inst/studies.
# Run each from the top folder, with lagfit installed. Arguments name the parts to run.

library(lagfit)

# The studies are of the textbook's intervals and tests. bench/calibration measures the default.
textbook <- function(...) de_control(..., robust = FALSE)

wald <- function(fit, ...) confint(fit, ..., method = "wald")

# Runs `code` if its part is wanted, and stores the data frame that it gives.
run_part <- function(name, code) {
  wanted <- commandArgs(trailingOnly = TRUE)
  if (length(wanted) > 0L && !name %in% wanted) {
    return(invisible())
  }
  force(code)
  measured <- vapply(code, is.double, TRUE)
  code[measured] <- lapply(code[measured], signif, 4L)
  write.csv(code, file.path("inst", "studies", paste0(name, ".csv")), row.names = FALSE)
  print(code)
}

stack_rows <- function(values, make) do.call(rbind, lapply(values, make))

quietly <- function(code) suppressWarnings(code, classes = "lagfit_warning")
