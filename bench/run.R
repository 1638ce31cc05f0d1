# Runs every benchmark in turn, and writes one table of them to bench/RESULTS.md. Arguments name the
# scripts to run instead, and the other rows are then kept from the last run.

source("bench/common.R")

scripts <- c("fits", "collocinfer", "units", "mixed", "process", "large", "stiffness", "stiff",
             "spline-solver", "aggregate", "scaling", "evaluator", "linalg", "interrupt", "sample")
chosen <- if (length(commandArgs(TRUE)) > 0L) commandArgs(TRUE) else scripts
dir.create("build/bench", showWarnings = FALSE, recursive = TRUE)
rows_of <- function(script) sprintf("build/bench/%s.tsv", script)
for (script in chosen) {
  unlink(rows_of(script))
  Sys.setenv(LAGFIT_BENCH_ROWS = rows_of(script))
  status <- system2(file.path(R.home("bin"), "Rscript"), sprintf("bench/%s.R", script))
  if (status != 0L) stop("bench/", script, ".R failed.", call. = FALSE)
}
rows <- do.call(rbind, lapply(rows_of(scripts), utils::read.delim, header = FALSE, col.names = c(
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
  "", "| Job | Beside | lagfit | Other | Ratio | Target |", "|---|---|--:|--:|--:|--:|",
  paste("|", rows$job, "|", rows$beside, "|", amount(rows$ours), "|", amount(rows$peer), "|",
        paste(number(rows$ratio), ifelse(rows$at_most, "as much", "as fast"), sep = "x "), "|",
        ifelse(is.na(rows$target), "", target), "|")
)
write_results(table, "run")
