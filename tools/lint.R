# Runs lintr on all R code, and R's usage checks on the functions of the installed package.

# Tests and scripts are read with the names in view that they have when they run.
library(lagfit)
library(testthat)
helpers <- attach(NULL, name = "helpers")
source("tools/dependencies.R", local = helpers)
source("bench/common.R", local = helpers)
source("bench/problems.R", local = helpers)
source("bench/study-common.R", local = helpers)
source("vignettes/common/setup.R", local = helpers)
helper_code <- new.env(parent = asNamespace("lagfit"))
invisible(source_test_helpers("tests/testthat", helper_code))
invisible(list2env(as.list(helper_code), helpers))

files <- list.files(c("R", "tests", "tools", "bench", "data-raw", "inst", "vignettes"),
                    "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
files <- setdiff(files, "R/RcppExports.R")

lint_file <- function(file) {
  found <- as.data.frame(lintr::lint(file))
  sprintf("%s:%d: %s [%s]", file, found$line_number, found$message, found$linter)
}
workers <- if (.Platform$OS.type == "unix") 2L else 1L
findings <- unlist(parallel::mclapply(files, lint_file, mc.cores = workers))

findings <- c(findings, utils::capture.output(
  codetools::checkUsageEnv(asNamespace("lagfit"), suppressPartialMatchArgs = FALSE)
))

# Of two definitions with one name, R keeps the last without a word.
code <- do.call(c, lapply(files[startsWith(files, "R/")], parse, keep.source = FALSE))
assignments <- Filter(function(x) rlang::is_call(x, "<-"), code)
defined <- vapply(assignments, function(x) deparse1(x[[2L]]), "")
findings <- c(findings, sprintf("`%s` is defined twice in R/.", defined[duplicated(defined)]))

findings <- c(findings, source("tools/boundaries.R")$value)

writeLines(findings)
cat(sprintf("Findings in %d R files: %d\n", length(files), length(findings)))
quit(status = as.integer(length(findings) > 0L))
