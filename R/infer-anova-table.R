# The arguments and the result that all methods of anova() share.

# The `test`, and the `statistic` that was asked for by either argument, or NULL. `given` names the
# arguments of the call.
choose_test <- function(test, statistic, statistics, given) {
  tests <- c("asymptotic", "bootstrap")
  test <- if (identical(test, tests)) tests[[1L]] else
    check_choice(test, "test", c(tests, "F", "Chisq", "LRT"))
  # The whole vector of choices, as in a default, asks for none of them.
  is_default <- length(statistic) > 1L && identical(statistic, statistics[seq_along(statistic)])
  statistic <- if (!is_default) check_choice(statistic, "statistic", statistics)
  suited <- switch(test, F = "F", LRT = "lr", Chisq = union("lr", setdiff(statistics, "F")))
  if (!is.null(suited) && !all(statistic %in% suited)) {
    abort_lagfit("argument", sprintf("`test = \"%s\"` contradicts `statistic = \"%s\"`.", test,
                                     statistic), "Give one of them.")
  }
  unused <- if (test != "bootstrap") intersect(c("replicates", "seed"), given)
  if (length(unused) > 0L) {
    warn_lagfit("argument", sprintf("Only a bootstrap uses %s.", quote_names(unused)),
                "Add `test = \"bootstrap\"`.")
  }
  list(test = test, statistic = statistic %||% suited[1L])
}

# "F" or "Chisq", for the tests of one fit's terms.
choose_wald_test <- function(chosen) {
  hint <- "Make the smaller with update()."
  if (chosen$test %in% c("bootstrap", "LRT")) {
    kind <- c(bootstrap = "bootstrap", LRT = "likelihood-ratio")[[chosen$test]]
    abort_lagfit("argument", sprintf("A %s test needs two fits.", kind), hint)
  }
  if (chosen$test == "Chisq") {
    return("Chisq")
  }
  if (!all(chosen$statistic == "F")) {
    warn_lagfit("argument", "`statistic` needs two fits. The terms of one get Wald F tests.", hint)
  }
  "F"
}

# A misspelt argument would otherwise be taken for a fit.
check_compared <- function(fits, check) {
  is_stray <- nzchar(rlang::names2(fits)) & !vapply(fits, inherits, NA, "de_fit")
  do.call(check_no_dots, fits[is_stray], quote = TRUE)
  lapply(unname(fits), check)
}

# `written` is the call of list() on the fits, as the user wrote them.
fit_labels <- function(written) {
  written <- as.list(written)[-1L]
  vapply(seq_along(written), function(i) {
    if (is.symbol(written[[i]])) as.character(written[[i]]) else paste("fit", i)
  }, "")
}

new_anova <- function(table) {
  new_table(as.list(table), "de_anova")
}

#' @rdname anova.de_fit
#' @export
tidy.de_anova <- function(x, ...) {
  warn_dots(...)
  columns <- as.list(x)
  if (!"term" %in% names(columns)) names(columns)[names(columns) == "model"] <- "term"
  new_table(columns)
}
