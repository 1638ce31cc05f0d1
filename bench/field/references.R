# Computes the references of the problems that match a regular expression, or of all, and stores
# them in references.tsv. A stored optimum is a further start, unless --afresh is given.
#
#   Rscript bench/field/references.R [regex] [--afresh] [--effort=3]

source("bench/field/field.R")
source("bench/field/optimum.R")

flags <- read_flags(c("afresh", "effort"))
effort <- if (is.null(flags$effort)) 1 else flags$effort

for (problem in choose_problems(flags$pattern)) {
  curves <- available_curves(problem)
  if (is.null(curves)) next
  began <- Sys.time()
  stored <- read_references()
  rows <- do.call(rbind, lapply(names(curves), function(curve) {
    case <- field_case(problem, curve, curves[[curve]])
    if (!is.null(problem$published)) {
      return(reference_row(case, "estimates", NA, problem$published))
    }
    set.seed(seed_of(case))
    target <- case_target(case)
    old <- if (is.null(flags$afresh)) find_reference(case, stored)$estimates
    known <- if (identical(names(old), case$unknowns$name)) list(old)
    best <- find_optimum(target, problem$starts * effort, known)
    kind <- if (is.null(problem$within)) judge_optimum(target, best) else "estimates"
    reference_row(case, kind, best$value, best$estimates)
  }))
  write_references(rbind(stored[stored$problem != problem$name, ], rows))
  kinds <- table(rows$kind)
  cat(sprintf("%-26s %5.1f s  %s\n", problem$name, as.double(Sys.time() - began, units = "secs"),
              toString(paste(kinds, names(kinds)))))
}
