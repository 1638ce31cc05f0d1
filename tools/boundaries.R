# Finds R code that reaches past the glue, or that tests the name of a method or a noise family.
# Its value is a line for each finding.

local({
  engine <- asNamespace("lagfit")
  quoted <- function(names) sprintf("\"(%s)\"", paste(names, collapse = "|"))
  tested <- function(names) {
    sprintf("(==|!=|%%in%%|identical[(][^\"]*,) (c[(])?%1$s|%1$s (==|!=|%%in%%)", quoted(names))
  }
  # Each rule has a pattern, the files in which that may stand, and what to do in the others.
  rules <- list(
    c("\\bengine_(fit|trace|draws|refits)[(]", "glue-", "Use run_tasks() or trace_curves()."),
    c("[$](warm|uncertainty)\\b", "glue-", "Use an accessor of R/glue-estimate.R."),
    c("\"bad_start\" [!=]=|[!=]= \"bad_start\"", "glue-", "Use has_failed()."),
    c("\\b(spec|task)[$[]", "glue-|problem|fit-migrate|solve|model-",
      "Use an accessor of R/glue-spec.R or R/glue-task.R."),
    c(tested(names(engine$method_kinds)), "path-kinds", "Ask method_of()."),
    c(tested(names(engine$noise_families)), "noise", "Use ask_noise().")
  )
  unlist(lapply(setdiff(list.files("R"), "RcppExports.R"), function(file) {
    lines <- readLines(file.path("R", file))
    # The default of an exported function's argument is part of its help.
    lines[grepl("^ *#|^de_.* <- function[(]", lines)] <- ""
    lapply(rules, function(rule) {
      if (!grepl(sprintf("^(%s)", rule[[2L]]), file)) {
        sprintf("R/%s:%d: %s [boundary]", file, grep(rule[[1L]], lines, perl = TRUE), rule[[3L]])
      }
    })
  }))
})
