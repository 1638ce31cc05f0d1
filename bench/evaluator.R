# The limit of interpreting: the evaluator beside the same expression compiled as C++.

source("bench/common.R")

setting <- function(name) {
  system2(file.path(R.home("bin"), "R"), c("CMD config", name), stdout = TRUE)
}
program <- file.path(tempdir(), "evaluator")
stopifnot(system(paste(setting("CXX17"), setting("CXX17STD"), setting("CXX17FLAGS"), "-Isrc -o",
                       program,
                       "bench/evaluator.cpp src/expr/graph.cpp src/expr/program.cpp",
                       "src/expr/special.cpp")) == 0L)
results <- utils::read.table(text = system2(program, stdout = TRUE))
check_agreement(results[[3L]], results[[4L]], 1e-5, "The evaluator")
for (i in 1:2) {
  report(paste("One right-hand side,", c("alone", "in a batch")[[i]]), "compiled C++",
         results[i, 1L],
         results[i, 2L], at_most = TRUE, unit = "ns")
}
