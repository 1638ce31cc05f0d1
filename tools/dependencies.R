# Installs missing R packages. Other scripts source this file from the top folder.

project_library <- Sys.getenv("LAGFIT_LIBRARY", file.path(getwd(), "build", "library"))
dir.create(project_library, recursive = TRUE, showWarnings = FALSE)
.libPaths(c(project_library, .libPaths()))

# The packages that `fields` of DESCRIPTION list, as lowest versions named by package.
described_packages <- function(fields) {
  text <- read.dcf("DESCRIPTION", fields)
  entries <- trimws(unlist(strsplit(text[!is.na(text)], ",")))
  lowest <- ifelse(grepl(">=", entries), sub(".*>=\\s*([0-9.-]+).*", "\\1", entries), "0.0")
  names(lowest) <- sub("[^A-Za-z0-9.].*", "", entries)
  lowest[names(lowest) != "R"]
}

# The names of the packages that are absent, or older than `lowest`.
missing_packages <- function(lowest) {
  is_present <- function(package, version) {
    nzchar(system.file(package = package)) && utils::packageVersion(package) >= version
  }
  unique(names(lowest)[!as.logical(mapply(is_present, names(lowest), lowest))])
}

# Debian's packages are of use only to root, and only with Debian's own R.
can_use_apt <- function() {
  nzchar(Sys.which("apt-get")) && Sys.info()[["effective_user"]] == "root" &&
    normalizePath(R.home()) == "/usr/lib/R"
}

install_from_apt <- function(packages) {
  system2("apt-get", c("update", "-qq"))
  wanted <- paste0("r-cran-", tolower(packages))
  offered <- system2("apt-cache", c("search", "--names-only", "^r-cran-"), stdout = TRUE)
  wanted <- intersect(wanted, sub(" .*", "", offered))
  if (length(wanted) > 0L) {
    system2("apt-get", c("install", "-y", "-qq", "--no-install-recommends", wanted),
            env = "DEBIAN_FRONTEND=noninteractive", stdout = FALSE)
  }
}

# The configured repositories, with the first of R's own list of mirrors if none is chosen.
repositories <- function() {
  repos <- getOption("repos", c(CRAN = "@CRAN@"))
  repos[repos == "@CRAN@"] <- utils::getCRANmirrors(local.only = TRUE)$URL[[1L]]
  repos
}

install_from_cran <- function(packages) {
  cores <- max(1L, parallel::detectCores(), na.rm = TRUE)
  utils::install.packages(packages, project_library, repos = repositories(), Ncpus = cores)
}

# Makes sure of `packages`, and of those that `fields` of DESCRIPTION list.
install_missing <- function(packages = character(), fields = character()) {
  lowest <- stats::setNames(rep("0.0", length(packages)), packages)
  if (length(fields) > 0L) lowest <- c(lowest, described_packages(fields))
  for (install in c(if (can_use_apt()) install_from_apt, install_from_cran)) {
    absent <- missing_packages(lowest)
    if (length(absent) > 0L) {
      message("Installing ", toString(absent))
      install(absent)
    }
  }
  absent <- missing_packages(lowest)
  if (length(absent) > 0L) {
    stop("Could not install ", toString(absent), ". See the messages above.", call. = FALSE)
  }
}
