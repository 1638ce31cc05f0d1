# Checks that C++ includes point one way: down the layers, and never in a circle between files. And
# that no name is defined in two files of R, where the later would silently replace the earlier.

# The folders of src, from the top down. The glue, with the list of exports, alone may see R.
layers <- c("glue", "search", "infer", "path", "problem", "solve", "optim", "noise", "expr",
            "spline", "linalg", "core")

files <- list.files("src", "\\.(h|cpp)$", recursive = TRUE)
files <- files[!startsWith(files, "all_")]
includes <- do.call(rbind, lapply(files, function(file) {
  lines <- grep("^#include", readLines(file.path("src", file)), value = TRUE)
  data.frame(from = rep(file, length(lines)), to = gsub("^#include *[<\"]|[>\"].*", "", lines))
}))
depth <- function(file) match(sub("/.*", "", file), layers, nomatch = 1L)
is_ours <- includes$to %in% files
points_up <- ifelse(is_ours, depth(includes$to) < depth(includes$from),
                    startsWith(includes$to, "R") & depth(includes$from) != 1L)

# A header and its source count as one file.
from <- tools::file_path_sans_ext(includes$from)
to <- tools::file_path_sans_ext(includes$to)
reached_from <- function(known) {
  more <- union(known, to[is_ours & from %in% known])
  if (length(more) > length(known)) reached_from(more) else known
}
circles <- is_ours & from != to & mapply(`%in%`, from, lapply(to, reached_from))

wrong <- points_up | circles
writeLines(sprintf("src/%s includes %s, %s", includes$from, includes$to,
                   ifelse(points_up, "from a layer above", "in a circle"))[wrong])
cat(sprintf("Includes that point the wrong way: %d\n", sum(wrong)))
defined <- unlist(lapply(list.files("R", full.names = TRUE), function(file) {
  assignments <- Filter(function(x) is.call(x) && identical(x[[1L]], quote(`<-`)), parse(file))
  vapply(assignments, function(x) deparse1(x[[2L]]), "")
}))
writeLines(sprintf("`%s` is defined twice in R", defined[duplicated(defined)]))
quit(status = as.integer(any(wrong, duplicated(defined))))
