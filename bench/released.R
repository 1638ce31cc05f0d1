# The slowest jobs beside version 0.2.0, which is built from the repository into build/bench. Each
# version runs bench/released-jobs.R in a process of its own.

source("bench/common.R")

released <- "build/bench/released"
if (!dir.exists(file.path(released, "lagfit"))) {
  dir.create(released, showWarnings = FALSE, recursive = TRUE)
  archive <- tempfile(fileext = ".tar.gz")
  stopifnot(system2("git", c("archive --prefix=lagfit/ -o", archive, "8b2841c")) == 0L)
  utils::install.packages(archive, released, repos = NULL, type = "source")
}

run_with <- function(libraries, job) {
  printed <- system2(file.path(R.home("bin"), "Rscript"), c("bench/released-jobs.R", job), TRUE,
                     env = paste0("R_LIBS=", paste(libraries, collapse = .Platform$path.sep)))
  stats::setNames(as.double(printed), c("seconds", "answer"))
}

compare <- function(job, title, target, tolerance = 1e-4) {
  ours <- run_with(.libPaths(), job)
  theirs <- run_with(c(released, .libPaths()), job)
  check_agreement(ours[["answer"]], theirs[["answer"]], tolerance, title)
  report(title, "version 0.2.0", ours[["seconds"]], theirs[["seconds"]], target)
}

compare("pooled", "1000 pooled units", 10)
compare("nile", "The Nile, with process noise", 10)
compare("rings", "2000 tree rings, with process noise", 10, 1e-3)
compare("bachmann", "Bachmann, from its published values", 5)
compare("lucarelli", "Lucarelli, from its published values", 5)
compare("chytrid", "1000 effective draws, the chytrid", 10, 0.05)
compare("chicks", "1000 effective draws, the chicks with random effects", 10, 0.05)
