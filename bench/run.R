# Runs every benchmark in turn, and writes one table of them to bench/RESULTS.md. Arguments name the
# scripts to run instead, and the other rows are then kept from the last run.

source("bench/common.R")

scripts <- c("fits", "plots", "large", "collocinfer", "subjects", "mixed", "process", "sample",
             "stiffness", "stiff", "spline-solver", "structured", "aggregate", "units", "scaling",
             "threads",
             "evaluator", "linalg", "interrupt")
chosen <- if (length(commandArgs(TRUE)) > 0L) commandArgs(TRUE) else scripts
dir.create("build/bench", showWarnings = FALSE, recursive = TRUE)
rows_of <- function(script) sprintf("build/bench/%s.tsv", script)
for (script in chosen) {
  unlink(paste0(rows_of(script), c("", ".skipped")))
  Sys.setenv(LAGFIT_BENCH_ROWS = rows_of(script))
  status <- system2(file.path(R.home("bin"), "Rscript"), sprintf("bench/%s.R", script))
  if (status != 0L) stop("bench/", script, ".R failed.", call. = FALSE)
}
notes <- Filter(file.exists, paste0(rows_of(scripts), ".skipped"))
skipped <- unique(unlist(lapply(notes, readLines)))
written <- Filter(file.exists, rows_of(scripts))
rows <- do.call(rbind, lapply(written, utils::read.delim, header = FALSE, col.names = c(
  "job", "beside", "ours", "peer", "unit", "ratio", "target", "at_most"
)))

number <- function(x) vapply(signif(x, 3L), format, "", big.mark = ",", scientific = FALSE)
amount <- function(x) {
  in_ms <- rows$unit == "s" & x < 1
  paste(number(ifelse(in_ms, 1000 * x, x)), ifelse(in_ms, "ms", rows$unit))
}
missed <- ifelse(rows$at_most, rows$ratio > rows$target, rows$ratio < rows$target)
target <- paste0(ifelse(rows$at_most, "at most ", ""), number(rows$target),
                 ifelse(missed, ", missed", ""))
processor <- if (file.exists("/proc/cpuinfo")) grep("^model name", readLines("/proc/cpuinfo"),
                                                    value = TRUE)
table <- c(
  sprintf("Measured on %d cores of %s, with %s.", parallel::detectCores(),
          sub(".*: ", "", c(processor, Sys.info()[["machine"]])[[1L]]), R.version.string),
  if (length(skipped) > 0L) sprintf("Not installed, and left out: %s.", toString(skipped)),
  "", "| Job | Beside | lagfit | Other | Ratio | Target |", "|---|---|--:|--:|--:|--:|",
  paste("|", rows$job, "|", rows$beside, "|", amount(rows$ours), "|", amount(rows$peer), "|",
        paste(number(rows$ratio), ifelse(rows$at_most, "as much", "as fast"), sep = "x "), "|",
        ifelse(is.na(rows$target), "", target), "|")
)
write_results(table, "run")
