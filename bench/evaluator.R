# The limit of interpreting: the evaluator beside the same expression compiled as C++.

source("bench/common.R")

program <- compile_program("evaluator",
                           sprintf("src/expr/%s.cpp",
                                   c("graph", "program", "scalar_code", "special")))
results <- utils::read.table(text = system2(program, stdout = TRUE))
check_agreement(results[[3L]], results[[4L]], 1e-5, "The evaluator")
for (i in 1:2) {
  report(paste("One right-hand side,", c("alone", "in a batch")[[i]]), "compiled C++",
         results[i, 1L], results[i, 2L], c(2.5, NA)[[i]], at_most = TRUE, unit = "ns")
}
