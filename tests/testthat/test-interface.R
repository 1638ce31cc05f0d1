# The released exports, and with a `class` the released methods, each with its arguments in order.
released <- read.csv(test_path("stored", "interface-2.csv"), colClasses = "character")

# Do calls by position and by name still mean the same? What follows `...` goes by name only.
keeps_arguments <- function(old, new) {
  by_position <- old[seq_len(match("...", old, length(old) + 1L) - 1L)]
  identical(new[seq_along(by_position)], by_position) && identical(intersect(new, old), old)
}

test_that("the released exports and methods are still there", {
  is_method <- nzchar(released$class)
  expect_identical(setdiff(released$name[!is_method], getNamespaceExports("lagfit")), character())
  folder <- system.file(package = "lagfit")
  methods <- parseNamespaceFile(basename(folder), dirname(folder))$S3methods
  expect_identical(setdiff(paste(released$name, released$class)[is_method],
                           paste(methods[, 1L], methods[, 2L])), character())
})

test_that("the released arguments keep their names and positions", {
  own <- released[nzchar(released$arguments), ]
  functions <- ifelse(nzchar(own$class), paste(own$name, own$class, sep = "."), own$name)
  current <- lapply(mget(functions, asNamespace("lagfit")), function(f) names(formals(f)))
  is_kept <- mapply(keeps_arguments, strsplit(own$arguments, " "), current)
  expect_identical(functions[!is_kept], character())
  expect_false(keeps_arguments(c("x", "level", "..."), c("x", "parm", "level", "...")))
  expect_false(keeps_arguments(c("x", "...", "seed"), c("x", "...")))
})
