# Finds the data. Those of packages that do not come with R are taken from their source archives,
# which are downloaded once and never installed.

field_cache <- file.path("build", "field")
known <- new.env()

no_data <- function(...) {
  stop(errorCondition(paste0(...), class = "field_no_data"))
}

download_archive <- function(package) {
  tools <- new.env()
  sys.source("tools/dependencies.R", tools)
  repos <- tools$repositories()
  if (is.null(known$offered)) {
    known$offered <- utils::available.packages(repos = repos, type = "source",
                                               filters = "duplicates")
  }
  utils::download.packages(package, tempdir(), known$offered, repos, type = "source",
                           quiet = TRUE)[1L, 2L]
}

# The folder of a package's data files.
data_folder <- function(package) {
  folder <- file.path(field_cache, package)
  if (dir.exists(folder)) {
    return(folder)
  }
  archive <- if (!package %in% known$failed) {
    tryCatch(suppressWarnings(download_archive(package)), error = function(e) NULL)
  }
  if (is.null(archive)) {
    known$failed <- c(known$failed, package)
    no_data("could not download ", package)
  }
  utils::untar(archive, file.path(package, "data"), exdir = tempdir())
  partial <- paste0(folder, ".part")
  dir.create(partial, recursive = TRUE, showWarnings = FALSE)
  file.copy(list.files(file.path(tempdir(), package, "data"), full.names = TRUE), partial)
  file.rename(partial, folder)
  folder
}

read_data_file <- function(path, name) {
  if (grepl("\\.(txt|tab)(\\.[a-z2]+)?$", path)) {
    return(utils::read.table(path, header = TRUE))
  }
  if (grepl("\\.csv(\\.[a-z2]+)?$", path)) {
    return(utils::read.table(path, header = TRUE, sep = ";"))
  }
  place <- new.env()
  if (grepl("\\.R$", path)) sys.source(path, place) else load(path, place)
  place[[name]]
}

# A data set of a CRAN package. `file` is the name of the file that holds it, less the extension.
cran_data <- function(package, name, file = name) {
  paths <- list.files(data_folder(package), full.names = TRUE)
  path <- paths[startsWith(basename(paths), paste0(file, "."))]
  data <- if (length(path) > 0L) read_data_file(path[[1L]], name)
  if (is.null(data)) no_data(package, " no longer has ", name)
  if (is.data.frame(data)) plain(data) else data
}

# A file in the folder of data that the package may not ship.
reference_data <- function(name) {
  path <- file.path(Sys.getenv("LAGFIT_REFERENCE_DATA"), name)
  if (!file.exists(path)) no_data("LAGFIT_REFERENCE_DATA names no folder with these data")
  utils::read.csv(path)
}

plain <- function(data) {
  columns <- lapply(unclass(data), function(x) if (is.ordered(x)) factor(as.character(x)) else x)
  data.frame(columns, check.names = FALSE)
}

# The curves of a sweep: one data frame for each combination of `columns`.
curves_by <- function(data, columns) {
  key <- gsub("[^A-Za-z0-9.]+", "_", do.call(paste, plain(data)[columns]))
  split(plain(data), factor(key, unique(key)))
}

# Every `step`th curve, to keep a large sweep from outweighing the rest.
every <- function(curves, step) curves[seq(1L, length(curves), step)]
