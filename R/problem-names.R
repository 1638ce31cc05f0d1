# Arguments with an entry for each variable, unit or node. Names decide which is which.

# `values` with an entry for each of the observed `variables`, in their order.
by_variable <- function(values, argument, variables) {
  given <- names(values)
  if (is.null(given) && length(values) %in% c(1L, length(variables))) {
    check_named_order(values, argument, variables)
    return(rep_len(values, length(variables)))
  }
  if (!all(variables %in% given)) {
    abort_lagfit("argument", sprintf("`%s` has no entry for the observed %s.", argument,
                                     quote_names(setdiff(variables, given))),
                 "Give one for all, or one for each observed variable, by name.")
  }
  check_entries(given, argument, variables, "an observed variable")
  values[variables]
}

# Refuses a name that is repeated, and warns of one that is not among those `used`.
check_entries <- function(given, argument, used, what) {
  repeated <- given[duplicated(given) & given %in% used]
  if (length(repeated) > 0L) {
    abort_lagfit("argument", sprintf("`%s` names %s more than once.", argument,
                                     quote_names(unique(repeated))))
  }
  unused <- setdiff(given, used)
  if (length(unused) > 0L) {
    shown <- ifelse(nzchar(unused), paste0("`", as_utf8(unused), "`"), "one without a name")
    warn_lagfit("argument", sprintf("In `%s`, an entry that does not name %s is not used: %s.",
                                    argument, what, enumerate(shown)),
                suggest_name(unused[[1L]], used))
  }
}

# The order of `labels` is the package's own, which need not be the one that the user had in mind.
check_named_order <- function(values, argument, labels) {
  if (length(unique(values)) > 1L) {
    abort_lagfit("argument", sprintf("`%s` has no names, so its order is in doubt.", argument),
                 sprintf("Name its entries %s.", quote_names(labels)))
  }
}

# Numbers for the units or nodes `labels`, in their order. Names that are no labels at all, as
# sapply() leaves them, say nothing of the order.
by_label <- function(values, argument, labels) {
  given <- as_utf8(names(values))
  if (!any(label_key(given) %in% label_key(labels))) {
    return(values)
  }
  if (!names_each_once(given, labels)) {
    abort_lagfit("argument", sprintf("`%s` must name each of %s once, but names %s.", argument,
                                     quote_names(labels), quote_names(given)))
  }
  values[match(labels, given)]
}

names_each_once <- function(given, labels) {
  length(given) == length(labels) && setequal(given, labels)
}

# deSolve takes a tolerance for each state, and here one holds for all.
warn_named_tolerances <- function(solver, states) {
  for (setting in c("rtol", "atol")) {
    name <- names(.subset2(solver, setting))
    if (length(name) == 1L && length(states) > 1L && name %in% states) {
      warn_lagfit("argument", sprintf("`%s` is named `%s`, but holds for every state.", setting,
                                      name))
    }
  }
  solver
}
