# Installs the package into build/library, unless the copy there was made from the same sources.

sources <- c(
  "DESCRIPTION", "NAMESPACE", "configure", "tools/configure.R",
  list.files(c("R", "src", "data", "inst", "man"), recursive = TRUE, full.names = TRUE)
)
sources <- sources[!grepl("\\.(o|so|dll)$|^src/(Makevars|all_.*)$", sources)]
linked <- vapply(c("Rcpp", "RcppEigen", "RcppParallel"), function(package) {
  format(utils::packageVersion(package))
}, "")
toolchain <- paste(R.version.string, toString(linked), Sys.getenv("R_MAKEVARS_USER"))
fingerprint <- c(toolchain, paste(tools::md5sum(sources), sources))

stamp <- "build/library/lagfit/fingerprint"
previous <- if (file.exists(stamp)) readLines(stamp) else character()
if (identical(previous, fingerprint)) quit()

# Objects from another version of R or of a linked package, or from other flags, cannot be kept.
flags <- if (length(previous) > 0L && previous[[1L]] != toolchain) "--preclean"
message("Building lagfit. The first build takes a few minutes; its log is build/install.log.")
status <- system2(
  file.path(R.home("bin"), "R"), c("CMD", "INSTALL", flags, "--library=build/library", "."),
  stdout = "build/install.log", stderr = "build/install.log"
)
if (status != 0L) {
  writeLines(readLines("build/install.log"))
  stop("The package did not build.", call. = FALSE)
}
writeLines(fingerprint, stamp)
