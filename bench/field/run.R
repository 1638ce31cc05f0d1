# Fits real data as a new user would, and scores each fit against its reference.
#
#   Rscript bench/field/run.R [regex] [--quick] [--trajectory] [--limit=seconds]

source("bench/field/field.R")
options(width = 160L)

flags <- read_flags(c("quick", "trajectory", "limit"))
limit <- if (is.null(flags$limit)) Inf else flags$limit
problems <- choose_problems(flags$pattern)
if (isTRUE(flags$quick)) problems <- Filter(function(problem) length(problem$quick) > 0L, problems)
stored <- read_references()
dir.create(field_cache, recursive = TRUE, showWarnings = FALSE)

# The first fit also loads code, so it is not timed.
invisible(watch_fit(field_call("orange_logistic", "1")))

print_heading()
results <- NULL
for (problem in problems) {
  curves <- available_curves(problem)
  if (is.null(curves)) next
  if (isTRUE(flags$quick)) curves <- curves[problem$quick]
  methods <- c("default", if (isTRUE(flags$trajectory) && is.null(problem$within)) "trajectory")
  rows <- do.call(rbind, lapply(names(curves), function(curve) {
    run_curve(field_case(problem, curve, curves[[curve]]), stored, methods, limit)
  }))
  print_line(problem$name, both_tallies(rows[rows$method == "default", ]))
  results <- rbind(results, rows)
  utils::write.csv(results, file.path(field_cache, "results.csv"), row.names = FALSE)
}
if (is.null(results)) {
  cat("Nothing was fitted.\n")
  quit()
}

default <- results[results$method == "default", ]
print_line("total", both_tallies(default))
print_details(default)
if (nrow(default) < nrow(results)) print_trajectory(default, results[results$method != "default", ])
cat("\n", headline(default), "\n", sep = "")

is_whole <- !isTRUE(flags$quick) && all(names(field_problems$all) %in% default$problem)
if (is_whole && is.infinite(limit)) write_readme(default)
passed <- !any(default$verdict == "silent") && mean(default$verdict == "right") >= 0.99 &&
  (!is_whole || mean(default$ran_out) < 0.02) &&
  !any(grepl("simpleError", default$warnings, fixed = TRUE))
quit(status = as.integer(!passed))
