# The factorisations of src/linalg, each beside the fastest of Eigen's own.

source("bench/common.R")

program <- compile_program("linalg", c(
  "-DNDEBUG -isystem", shQuote(system.file("include", package = "RcppEigen", mustWork = TRUE)),
  "src/core/interrupt.cpp", Sys.glob("src/linalg/*.cpp")
))
results <- utils::read.delim(text = system2(program, stdout = TRUE), header = FALSE,
                             col.names = c("job", "peer", "ours", "theirs", "gap"))
check_agreement(1 + results$gap, 1, 1e-10, "The factorisations")
for (job in split(results, factor(results$job, unique(results$job)))) {
  best <- job[which.min(job$theirs), ]
  report(best$job, paste0("Eigen's ", best$peer), 1e6 * best$ours, 1e6 * best$theirs, unit = "us")
}
