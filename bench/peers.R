# Installs the peers, which are not dependencies of the package, into the project's library.

source("tools/dependencies.R")

# Debian's builds of RCurl and httr save fda from needing system headers.
install_missing(c("minpack.lm", "dde", "RCurl", "httr", "fda", "spam", "pomp", "EpiEstim", "TMB"))

# CollocInfer asks for R 4.3, but runs on earlier versions.
if (!nzchar(system.file(package = "CollocInfer"))) {
  available <- utils::available.packages(repos = repositories(), filters = "duplicates")
  archive <- utils::download.packages("CollocInfer", tempdir(), available)[[2L]]
  utils::untar(archive, exdir = tempdir())
  description <- file.path(tempdir(), "CollocInfer", "DESCRIPTION")
  writeLines(sub("R \\(>= [0-9.]+\\)", "R (>= 4.1)", readLines(description)), description)
  utils::install.packages(dirname(description), project_library, repos = NULL, type = "source")
}
