# The semantic cases of the SBML Test Suite. bench/sbml.R runs them all.

# The folder of each case, unpacked from sbml-semantic.tar.xz.
sbml_suite <- function() {
  archive <- file.path(Sys.getenv("LAGFIT_REFERENCE_DATA"), "sbml-semantic.tar.xz")
  testthat::skip_if_not(file.exists(archive), "LAGFIT_REFERENCE_DATA has no sbml-semantic.tar.xz")
  testthat::skip_if_not_installed("xml2")
  folder <- file.path(tempdir(), "sbml-semantic")
  if (!dir.exists(folder)) utils::untar(archive, exdir = tempdir())
  dir(folder, "^[0-9]{5}$", full.names = TRUE)
}

# "right", "wrong", or the first line of a refusal.
score_sbml_case <- function(folder) {
  file_of <- function(ending) utils::tail(dir(folder, ending, full.names = TRUE), 1L)
  file <- file_of("sbml-l.v..xml$")
  model <- tryCatch(suppressWarnings(read_sbml(file)), lagfit_error_unsupported = identity)
  if (inherits(model, "error")) {
    return(sub("\n.*", "", sub("^[^:]*: ", "", conditionMessage(model))))
  }
  lines <- grep(":", readLines(file_of("settings.txt$"), warn = FALSE), value = TRUE)
  setting <- function(key) {
    scan(text = sub(".*:", "", grep(paste0("^", key), lines, value = TRUE)), what = "", sep = ",",
         strip.white = TRUE, quiet = TRUE)
  }
  number <- function(key) as.double(setting(key))
  expected <- utils::read.csv(file_of("results.csv$"), strip.white = TRUE)[-1L]
  times <- number("start") + number("duration") * (0:number("steps")) / number("steps")
  solver <- de_solver(rtol = 1e-10, atol = min(1e-12, 1e-4 * number("absolute")))
  solved <- utils::tail(de_solve(model, union(0, times), solver = solver), length(times))
  found <- sbml_case_values(file, model, solved, setting("variables"), setting("amount"))
  is_right <- unlist(Map(function(x, y) {
    x == y | is.finite(y) & abs(x - y) <= number("absolute") + number("relative") * abs(y) |
      is.na(x) & is.na(y)
  }, found, lapply(expected, as.double)))
  if (isTRUE(all(is_right))) "right" else "wrong"
}

# A case asks for its species as `amounts` or else as concentrations, and for constants too.
sbml_case_values <- function(file, model, solved, ids, amounts) {
  parts <- suppressWarnings(read_sbml_parts(file))
  value_of <- function(id) {
    name <- parts$names[[id]]
    solved[[name]] %||% as.list(model$values)[[name]] %||% eval(parts$start[[name]])
  }
  species <- xml2::xml_find_all(xml2::read_xml(file), "//*[local-name() = 'species']")
  homes <- xml2::xml_attr(species, "compartment")[match(ids, xml2::xml_attr(species, "id"))]
  Map(function(id, home) {
    power <- (id %in% amounts) + (parts$names[[id]] %in% names(parts$volumes)) - 1
    if (is.na(home) || power == 0) value_of(id) else value_of(id) * value_of(home)^power
  }, ids, homes)
}
