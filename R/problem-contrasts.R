# The contrasts of the factors in `effects`.

# One choice for all factors, or a list named by factor: by its column, or by a term such as
# `factor(dose)`.
check_contrasts <- function(contrasts, effects, covariates) {
  terms <- unlist(lapply(effects, function(formula) {
    variables <- tryCatch(attr(stats::terms(formula[-2L]), "variables"), error = function(e) NULL)
    vapply(as.list(variables)[-1L], deparse1, "")
  }))
  known <- union(names(covariates), terms)
  if (is.character(contrasts) && any(names(contrasts) %in% known)) contrasts <- as.list(contrasts)
  if (!is.list(contrasts)) {
    return(contrasts)
  }
  names(contrasts) <- spell_as(names(contrasts), known)
  if (!all(rlang::names2(contrasts) %in% known)) {
    abort_lagfit("effects", sprintf(
      "A list of `contrasts` must be named by the factors in `effects`, not %s.",
      quote_names(setdiff(rlang::names2(contrasts), known))
    ), sprintf("Choose from %s.", quote_names(names(covariates), last = "or")))
  }
  check_entries(names(contrasts), "contrasts", known, "a factor")
  contrasts
}

# The contrasts of the factor `values`. The rows of a matrix may be named by level, in any order.
choose_contrasts <- function(values, name, contrasts) {
  chosen <- (if (is.list(contrasts)) contrasts[[name]] else contrasts) %||%
    attr(values, "contrasts") %||% "contr.sum"
  levels <- as_utf8(levels(as.factor(values)))
  rows <- as_utf8(rownames(chosen))
  # contr.sum(3) and its kin number their rows, whatever the levels are.
  if (is.matrix(chosen) && setequal(rows, levels) && !identical(rows, paste(seq_along(rows)))) {
    chosen <- chosen[match(levels, rows), , drop = FALSE]
  }
  chosen
}

warn_unused_contrasts <- function(contrasts, effects) {
  if (is.list(contrasts)) {
    factors <- unlist(lapply(effects, function(effect) names(effect$contrasts)), use.names = FALSE)
    check_entries(names(contrasts), "contrasts", factors, "a factor of `effects`")
  }
}
