# Scores the intervals, tests and forecasts of the default call. See README.md beside this file.
#
#   Rscript bench/calibration/run.R [pattern] [--quick] [--sets=500]

source("bench/field/field.R")
for (file in c("simulate", "coverage", "placebo", "forecasts", "smoothing", "report")) {
  source(sprintf("bench/calibration/%s.R", file))
}

flags <- read_flags(c("quick", "sets"))
is_quick <- isTRUE(flags$quick)
count <- flags$sets %||% if (is_quick) 100L else 500L
choose <- function(all, quick) grep(flags$pattern, if (is_quick) quick else all, value = TRUE)

in_parallel <- function(names, score) {
  cores <- if (.Platform$OS.type == "unix") getOption("mc.cores", 2L) else 1L
  found <- parallel::mclapply(names, mc.cores = cores, mc.preschedule = FALSE, function(name) {
    tryCatch(score(name), field_no_data = function(error) {
      cat(sprintf("%s is skipped: %s\n", name, conditionMessage(error)))
    })
  })
  for (failure in Filter(function(x) inherits(x, "try-error"), found)) stop(failure, call. = FALSE)
  do.call(rbind, found)
}

placebos <- in_parallel(choose(names(experiments), c("grass", "pines", "rats", "seizures")),
                        function(name) score_placebo(name, count))
coverage <- in_parallel(
  choose(names(coverage_designs), c("focus_metabolite", "oxygen_uptake")),
  function(name) {
    design <- c(read_design(name), name = name)
    do.call(rbind, lapply(names(error_kinds), score_coverage, design = design, count = count))
  }
)
forecasts <- in_parallel(
  choose(forecast_labels, paste("forecast", c(
    "growth chick_logistic", "cycles lynx_hare", "fishery albacore_catches", "units theoph_mixed",
    "simulated census_logistic"
  ))),
  function(label) score_source(label, count)
)
smoothed <- in_parallel(choose(paste("smoothing", names(smoothing_cases)), "smoothing rate"),
                        function(label) score_smoothing(sub(".* ", "", label), count %/% 5L * 2L))

lines <- c(report_calibration(placebos, coverage, count), report_forecasts(forecasts, count),
           report_smoothing(smoothed, count %/% 5L * 2L))
writeLines(lines)
if (!is_quick && !nzchar(flags$pattern) && count >= 500L) write_calibration(lines)
faults <- c(calibration_faults(placebos, coverage, count), forecast_faults(forecasts),
            smoothing_faults(smoothed))
writeLines(faults)
quit(status = as.integer(length(faults) > 0L))
