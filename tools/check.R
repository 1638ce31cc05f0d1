# Builds the source package and checks it, in build/check. Errors and warnings fail. Arguments are
# passed on to R CMD check.

run_r <- function(...) {
  if (system2(file.path(R.home("bin"), "R"), c("CMD", ...)) != 0L) quit(status = 1L)
}

top <- getwd()
unlink("build/check", recursive = TRUE)
dir.create("build/check", recursive = TRUE)
setwd("build/check")

run_r("build", "--no-manual", shQuote(top))
tarball <- list.files(pattern = "\\.tar\\.gz$")
compiled <- grep("\\.(o|so|dll)$", utils::untar(tarball, list = TRUE), value = TRUE)
if (length(compiled) > 0L) stop("The source package holds ", toString(compiled), call. = FALSE)

run_r("check", "--no-manual", commandArgs(trailingOnly = TRUE), tarball)
status <- grep("^Status:", readLines("lagfit.Rcheck/00check.log"), value = TRUE)
quit(status = as.integer(length(status) != 1L || grepl("ERROR|WARNING", status)))
