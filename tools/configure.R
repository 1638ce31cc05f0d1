# Fills in src/Makevars.in. It is the one script of this folder that the source package holds.

printed_by <- function(printer) paste(utils::capture.output(printer()), collapse = " ")
files_like <- function(pattern) list.files("src", pattern, recursive = TRUE)

values <- list(
  PARALLEL_FLAGS = printed_by(RcppParallel::CxxFlags),
  PARALLEL_LIBS = printed_by(RcppParallel::RcppParallelLibs),
  OBJECTS = sub("\\.cpp$", ".o", files_like("\\.cpp$")),
  HEADERS = files_like("\\.h$")
)
text <- readLines("src/Makevars.in")
for (name in names(values)) {
  text <- sub(paste0("@", name, "@"), paste(values[[name]], collapse = " "), text, fixed = TRUE)
}
writeLines(text, "src/Makevars")
