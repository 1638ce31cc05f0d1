# Runs the tests on the installed package. An argument selects test files by regular expression.

filter <- commandArgs(trailingOnly = TRUE)
Sys.setenv(NOT_CRAN = "true")
options(width = 160L)
results <- as.data.frame(testthat::test_dir(
  "tests/testthat", package = "lagfit", load_package = "installed",
  filter = if (any(nzchar(filter))) filter[[1L]], reporter = "summary", stop_on_failure = FALSE
))

# A warning that no test expected counts as a failure.
passed <- sum(results$passed)
failed <- sum(results$failed, results$error, results$warning)
cat(sprintf("%d passed, %d failed, %d skipped\n", passed, failed, sum(results$skipped)))
quit(status = as.integer(failed > 0L || passed == 0L))
