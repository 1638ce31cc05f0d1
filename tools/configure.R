# Fills in src/Makevars.in. It is the one script of this folder that the source package holds.

files_like <- function(pattern) list.files("src", pattern, recursive = TRUE)

values <- list(
  OBJECTS = sub("\\.cpp$", ".o", files_like("\\.cpp$")),
  HEADERS = files_like("\\.h$")
)
text <- readLines("src/Makevars.in")
for (name in names(values)) {
  text <- sub(paste0("@", name, "@"), paste(values[[name]], collapse = " "), text, fixed = TRUE)
}
writeLines(text, "src/Makevars")
