# The semantic cases of the SBML Test Suite, from sbml-semantic.tar.xz in the folder
# LAGFIT_REFERENCE_DATA. It fails if one is wrong.

source("bench/common.R")

suite <- new.env(parent = asNamespace("lagfit"))
sys.source("tests/testthat/helper-sbml-suite.R", suite)
scores <- vapply(suite$sbml_suite(), suite$score_sbml_case, "")
outcomes <- c(Right = "^right$", Wrong = "^wrong$", `Refused: algebraic rules` = "algebraicRule",
              `Refused: fast reactions` = "fast reaction", `Refused: comp` = "package `comp`",
              `Refused: fbc` = "FluxBounds|Objectives")
counts <- vapply(outcomes, function(pattern) sum(grepl(pattern, scores)), 1L)
counts <- c(counts, `Refused: other` = length(scores) - sum(counts))
rows <- c("| Outcome | Cases |", "|---|--:|", sprintf("| %s | %d |", names(counts), counts))
writeLines(rows)
write_results(rows, "sbml")
wrong <- basename(names(scores)[scores == "wrong"])
if (length(wrong) > 0L) stop("Wrong: ", toString(wrong), call. = FALSE)
