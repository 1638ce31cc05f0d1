# SBML and PEtab files, written from R code.

mathml <- function(code) {
  operators <- c(`+` = "plus", `-` = "minus", `*` = "times", `/` = "divide", `^` = "power",
                 `<` = "lt", `>` = "gt", `>=` = "geq", `==` = "eq")
  symbol <- '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/%s">x</csymbol>'
  if (!is.call(code)) {
    return(if (identical(code, quote(TIME))) sprintf(symbol, "time") else
      sprintf(if (is.numeric(code)) "<cn> %s </cn>" else "<ci> %s </ci>", as.character(code)))
  }
  name <- as.character(code[[1L]])
  inside <- paste(vapply(as.list(code)[-1L], mathml, ""), collapse = "")
  if (name == "(") {
    return(inside)
  }
  if (name %in% c("piecewise", "piece", "otherwise", "degree", "logbase", "lambda", "bvar")) {
    return(sprintf("<%s>%s</%s>", name, inside, name))
  }
  head <- if (name %in% c("delay", "rateOf")) sprintf(symbol, name) else
    if (startsWith(name, "f_")) mathml(as.name(name)) else
      sprintf("<%s/>", if (name %in% names(operators)) operators[[name]] else name)
  sprintf("<apply>%s%s</apply>", head, inside)
}

# Named arguments are attributes, and the others are text or formulas within.
tag <- function(.name, ...) {
  parts <- list(...)
  is_named <- nzchar(rlang::names2(parts))
  inside <- lapply(parts[!is_named], function(x) {
    if (!is.call(x)) x else
      sprintf('<math xmlns="http://www.w3.org/1998/Math/MathML">%s</math>', mathml(x[[2L]]))
  })
  sprintf("<%s%s>%s</%s>", .name,
          paste(sprintf(' %s="%s"', names(parts)[is_named], unlist(parts[is_named])),
                collapse = ""),
          paste(unlist(inside), collapse = "\n"), .name)
}

sbml_text <- function(..., level = 3L) {
  lists <- list(...)
  tag("sbml", level = level, version = 1L,
      tag("model", unlist(Map(tag, paste0("listOf", names(lists)), lists, USE.NAMES = FALSE))))
}

sbml_values <- function(...) {
  unlist(Map(function(id, value) tag("parameter", id = id, value = value), ...names(), c(...)))
}

sbml_reaction <- function(id, from, to, law, ..., count = 1) {
  tag("reaction", id = id,
      if (!is.na(from)) tag("listOfReactants", tag("speciesReference", species = from)),
      if (!is.na(to)) {
        tag("listOfProducts", tag("speciesReference", species = to, stoichiometry = count))
      },
      tag("kineticLaw", law, ...))
}

model_from <- function(..., text = sbml_text(...)) {
  testthat::skip_if_not_installed("xml2")
  file <- withr::local_tempfile(fileext = ".xml", lines = text)
  read_sbml(file)
}

# A copy of the example, in which each named argument changes a table by a function, or replaces a
# file by text. Returns the path of its YAML file.
receptor_files <- function(..., env = parent.frame()) {
  testthat::skip_if_not_installed("xml2")
  testthat::skip_if_not_installed("yaml")
  folder <- withr::local_tempdir(.local_envir = env)
  file.copy(dir(system.file("extdata", "receptor", package = "lagfit"), full.names = TRUE), folder,
            copy.mode = FALSE)
  changes <- list(...)
  for (name in names(changes)) {
    file <- dir(folder, paste0("^", name), full.names = TRUE)
    if (is.character(changes[[name]])) writeLines(changes[[name]], file) else
      utils::write.table(changes[[name]](utils::read.delim(file)), file, quote = FALSE, sep = "\t",
                         row.names = FALSE, na = "")
  }
  file.path(folder, "problem.yaml")
}

receptor_problem <- function(...) read_petab(receptor_files(...))

# The example's free and bound receptors in closed form, from the state `from`.
receptor_states <- function(time, ligand, from = receptor_states(Inf, 0.05, c(0, 0))) {
  on <- 0.8 * ligand
  rest <- c(1, on / 0.5) / (0.1 + on)
  if (time == Inf) {
    return(rest)
  }
  gap <- from - rest
  passed <- on * gap[[1L]] * if (on == 0.4) time else expm1((0.4 - on) * time) / (0.4 - on)
  rest + c(exp(-(0.1 + on) * time) * gap[[1L]], exp(-0.5 * time) * (gap[[2L]] + passed))
}

# The folder of PEtab's test suite and benchmark problems.
petab_collection <- function() {
  archive <- file.path(Sys.getenv("LAGFIT_REFERENCE_DATA"), "petab.tar.xz")
  testthat::skip_if_not(file.exists(archive), "LAGFIT_REFERENCE_DATA has no petab.tar.xz")
  testthat::skip_if_not_installed("xml2")
  testthat::skip_if_not_installed("yaml")
  folder <- file.path(tempdir(), "petab")
  if (!dir.exists(folder)) utils::untar(archive, exdir = tempdir())
  folder
}
