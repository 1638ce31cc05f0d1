# Computes the references of the problems that match a regular expression, or of all, and stores
# them in references.tsv. A stored optimum is a further start, unless --afresh is given. With
# --adopt, so are the fits of the last run that beat it with the same signs.
#
#   Rscript bench/field/references.R [regex] [--afresh] [--adopt] [--effort=3]

source("bench/field/field.R")
source("bench/field/optimum.R")

flags <- read_flags(c("afresh", "adopt", "effort"))
effort <- if (is.null(flags$effort)) 1 else flags$effort
better <- if (isTRUE(flags$adopt)) {
  subset(read.csv(file.path(field_cache, "results.csv")), gap < -0.005 & !other_sign)
}

for (problem in choose_problems(flags$pattern)) {
  curves <- available_curves(problem)
  if (is.null(curves)) next
  began <- Sys.time()
  stored <- read_references()
  rows <- do.call(rbind, lapply(names(curves), function(curve) {
    case <- field_case(problem, curve, curves[[curve]])
    set.seed(seed_of(case))
    target <- case_target(c(case, sketch = TRUE))
    old <- if (is.null(flags$afresh)) find_reference(case, stored)$estimates
    fits <- better$estimates[better$problem == problem$name & better$curve == curve]
    known <- Filter(function(values) setequal(names(values), case$unknowns$name),
                    c(list(old), lapply(fits, parse_values)))
    known <- lapply(known, `[`, case$unknowns$name)
    if (length(case$random) + length(case$spreads) > 0L) {
      best <- find_marginal_optimum(target, problem$starts * effort, known)
      return(reference_row(case, "mixed", best$value, best$estimates))
    }
    best <- find_optimum(target, problem$starts * effort, known)
    kind <- if (is.null(problem$within)) judge_optimum(target, best) else "estimates"
    best <- climb(case_target(case), best$estimates, case$unknowns$positive & best$estimates > 0)
    reference_row(case, kind, best$value, within_bounds(case, best$estimates))
  }))
  write_references(rbind(stored[stored$problem != problem$name, ], rows))
  kinds <- table(rows$kind)
  cat(sprintf("%-26s %5.1f s  %s\n", problem$name, as.double(Sys.time() - began, units = "secs"),
              toString(paste(kinds, names(kinds)))))
}
