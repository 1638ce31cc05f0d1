# Writes src/Makevars, and for each folder of src one file that includes all its sources. That
# compiles in a third of the time. It is the one script of this folder that the source package
# holds.

sources <- list.files("src", "\\.cpp$", recursive = TRUE)
sources <- sources[dirname(sources) != "."]
folders <- split(sources, paste0("all_", gsub("/", "_", dirname(sources), fixed = TRUE)))

# A file that is left as it was is not compiled again.
write_changed <- function(lines, path) {
  if (!file.exists(path) || !identical(readLines(path), lines)) writeLines(lines, path)
}

own <- file.path("src", paste0(names(folders), ".cpp"))
unlink(setdiff(list.files("src", "^all_.*\\.cpp$", full.names = TRUE), own))
invisible(Map(write_changed, lapply(folders, sprintf, fmt = "#include \"%s\""), own))

headers <- list.files("src", "\\.h$", recursive = TRUE)
printed_by <- function(printer) paste(utils::capture.output(printer()), collapse = " ")
write_changed(c(
  paste("PARALLEL_FLAGS =", printed_by(RcppParallel::CxxFlags)),
  paste("PARALLEL_LIBS =", printed_by(RcppParallel::RcppParallelLibs)),
  readLines("src/Makevars.in"), paste(c("$(OBJECTS):", headers), collapse = " "),
  paste0(names(folders), ".o: ", vapply(folders, paste, "", collapse = " "))
), "src/Makevars")
