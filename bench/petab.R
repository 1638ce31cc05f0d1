# The published problems of PEtab's benchmark collection: their log-likelihoods, and the default fit
# from scattered starts. They are read from petab.tar.xz in the folder LAGFIT_REFERENCE_DATA.

source("bench/common.R")

utils::untar(file.path(Sys.getenv("LAGFIT_REFERENCE_DATA"), "petab.tar.xz"), exdir = tempdir())
references <- c(
  Bachmann = 418.4057, Bertozzi = -158.8643, Blasi = 642.8269, Boehm = -138.2220,
  Brannmark = -141.8891, Bruno = 46.6882, Chen = -115700.12, Crauste = -190.965, Elowitz = 63.2028,
  Fiedler = 58.5839, Fujita = 53.0838, Laske = -315.9059, Liu = NA, Lucarelli = -1681.6060,
  Perelson = -432.0386, SalazarCavazos = -367.1876, Sneyd = 319.7918
)
# How many starts each gets.
scattered <- c(Bachmann = 2L, Boehm = 20L, Bruno = 20L, Crauste = 20L, Fujita = 20L, Perelson = 20L,
               Sneyd = 20L)

# Whether the fit converged at the nominal likelihood or above, and its seconds of processor time.
score_fit <- function(problem, start, nominal) {
  used <- system.time(fit <- suppressWarnings(de_fit(problem, start = start)))
  c(fit$converged && logLik(fit) > nominal - 0.01, used[["user.self"]])
}

describe_problem <- function(name) {
  problem <- read_petab(Sys.glob(file.path(tempdir(), "petab", "benchmark", paste0(name, "_*"),
                                           "*.yaml")))
  nominal <- c(logLik(problem))
  own <- problem$arguments
  set.seed(1L)
  starts <- if (name %in% names(scattered)) {
    replicate(scattered[[name]], simplify = FALSE,
              pmin(pmax(own$start * 3^runif(length(own$start), -1, 1), own$lower), own$upper))
  }
  scores <- vapply(starts, score_fit, double(2L), problem = problem, nominal = nominal)
  fits <- if (length(starts) == 0L) c("", "") else
    c(sprintf("%d of %d", sum(scores[1L, ]), length(starts)), sprintf("%.2g", median(scores[2L, ])))
  reference <- if (is.na(references[[name]])) "" else format(references[[name]], digits = 10L)
  row <- paste("|", paste(c(name, length(problem$model$states), length(own$start),
                            nrow(problem$data),
                            sprintf("%.4f", nominal), reference, fits), collapse = " | "), "|")
  cat(row, "\n")
  row
}

write_results(c("| Problem | States | Unknowns | Data | logLik | Reference | Reached | Seconds |",
                "|---|--:|--:|--:|--:|--:|--:|--:|",
                vapply(names(references), describe_problem, "")), "petab")
