# Runs every benchmark in turn, or the scripts that are named as arguments. Each rewrites its own
# table in bench/RESULTS.md.

source("bench/common.R")

scripts <- c("fits", "batches", "plots", "large", "structured", "mixed", "subjects", "process",
             "sample", "collocinfer", "stiff", "stiffness", "spline-solver", "aggregate",
             "released", "verbs", "length", "units", "scaling", "threads", "interrupt")

number <- function(x) vapply(signif(x, 3L), format, "", big.mark = ",", scientific = FALSE)

as_table <- function(rows) {
  amount <- function(x) {
    in_ms <- rows$unit == "s" & x < 1
    paste(number(ifelse(in_ms, 1000 * x, x)), ifelse(in_ms, "ms", rows$unit))
  }
  missed <- ifelse(rows$at_most, rows$ratio > rows$target, rows$ratio < rows$target)
  target <- paste0(ifelse(rows$at_most, "at most ", ""), number(rows$target),
                   ifelse(missed, ", missed", ""))
  c("| Job | Beside | lagfit | Other | Ratio | Target |", "|---|---|--:|--:|--:|--:|",
    paste("|", rows$job, "|", rows$beside, "|", amount(rows$ours), "|", amount(rows$peer), "|",
          paste(number(rows$ratio), ifelse(rows$at_most, "as much", "as fast"), sep = "x "), "|",
          ifelse(is.na(rows$target), "", target), "|"))
}

for (script in if (length(commandArgs(TRUE)) > 0L) commandArgs(TRUE) else scripts) {
  path <- tempfile()
  skipped <- paste0(path, ".skipped")
  Sys.setenv(LAGFIT_BENCH_ROWS = path)
  status <- system2(file.path(R.home("bin"), "Rscript"), sprintf("bench/%s.R", script))
  if (status != 0L) stop("bench/", script, ".R failed.", call. = FALSE)
  if (!file.exists(path)) next
  rows <- utils::read.delim(path, header = FALSE, col.names = c(
    "job", "beside", "ours", "peer", "unit", "ratio", "target", "at_most"
  ))
  write_results(c(as_table(rows), if (file.exists(skipped)) {
    c("", sprintf("Not installed, and left out: %s.", toString(unique(readLines(skipped)))))
  }), script)
}
