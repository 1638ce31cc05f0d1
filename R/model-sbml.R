#' Read a model from an SBML file
#'
#' Turns a model in the Systems Biology Markup Language, level 2 or 3, into a [de_model()] that
#' carries the file's values. It needs the package xml2.
#'
#' A species is a state, as a concentration or an amount as the file says. In a compartment that
#' changes size, the state is `S_amount` and `S` is a named quantity. Reactions and assignment rules
#' are named quantities, and so is the `rateOf` a species `S`, as `S_rate`. The delay symbol becomes
#' `lag()`, and initial assignments `initial()`, or `history()` if a delay could read their past.
#' Functions are written out, and the local parameter `k` of the reaction `R1` is `R1_k`.
#' The ids `t`, `time`, `pi` and R's reserved words get an underscore behind, and `_a` becomes
#' `X_a`. Units are not converted, as SBML prescribes.
#'
#' @section Values:
#' The model's element `values` has the parameters and initial values of the file. [de_solve()] uses
#' them for whatever `params` leaves out. [de_fit()] estimates every parameter but compartments and
#' species, and starts from the file's values. If `start` or `effects` name any values, it estimates
#' only those and holds the others. A value that a bound names is always estimated.
#'
#' @section Events:
#' Each assignment of an event is a `reset()` with that `event` number, and with its `delay` and
#' `priority`. `early = TRUE` takes the value when the trigger turns true, and `persistent = FALSE`
#' calls it off if the trigger turns false first. As SBML prescribes, events at one time act one
#' after another, and a row at that time shows the state after them. Equal priorities are settled by
#' lot, in the same way in every solve.
#'
#' @section What is refused:
#' Algebraic rules, fast reactions, packages such as comp and fbc, and the `rateOf` what a rule
#' assigns. So is an event that resizes the compartment of a concentration that has a rate rule,
#' or that gives a concentration an earlier value in a compartment that changes. Constraints get a
#' warning.
#'
#' A file is data: nothing in it is run, and entities and URLs are refused. It may have 20 MB, a
#' million tags and 256 levels, and a formula 5000 terms, within the limits of [de_model()].
#'
#' @param file String: the path of the file.
#' @return An object of class `de_model`, with the named numeric vector `values`.
#' @seealso [read_petab()]
#' @references Keating, S. M. and others (2020). SBML Level 3: an extensible format for the exchange
#'   and reuse of biological models. *Molecular Systems Biology* 16, e9110.
#' @export
#' @examplesIf requireNamespace("xml2", quietly = TRUE)
#' model <- read_sbml(system.file("extdata", "receptor", "model.xml", package = "lagfit"))
#' model
#' de_solve(model, 0:3, c(ligand = 2))
read_sbml <- function(file) {
  need_package("xml2", "read_sbml")
  sbml <- read_sbml_parts(check_path(file, "file"))
  as_sbml_model(arrange_sbml(sbml), sbml)
}

# By name: the `rates` of the states, the `quantities`, and the `start` of states and parameters.
# `amounts` has the state of each species whose compartment changes, and `resets` equations.
arrange_sbml <- function(sbml) {
  rates <- c(sbml$flows, sbml$rates)
  rates[setdiff(reset_targets(sbml), names(rates))] <- 0
  volumes <- sbml$volumes[!names(sbml$volumes) %in% c(names(sbml$rules), names(sbml$rates))]
  varying <- dependents(c("t", names(rates)), c(lapply(sbml$rules, all.vars), as.list(volumes)))
  diluted <- names(volumes)[volumes %in% varying]
  for (name in setdiff(intersect(names(sbml$flows), names(volumes)), diluted)) {
    rates[[name]] <- call("/", rates[[name]], as.name(volumes[[name]]))
  }
  start <- sbml$start[!names(sbml$start) %in% names(sbml$rules)]
  # A constant that is assigned a value of something that changes is a state that does not.
  is_frozen <- vapply(start, function(code) any(all.vars(code) %in% varying), NA)
  rates[setdiff(c(diluted, names(start)[is_frozen]), names(rates))] <- 0
  is_formula <- !vapply(start, is.numeric, NA) & !names(start) %in% names(rates)
  parts <- list(rates = rates[order(match(names(rates), sbml$names))], amounts = character(),
                quantities = c(start[is_formula], sbml$rules), start = start[!is_formula])
  for (name in diluted) parts <- with_amount(parts, name, sbml)
  parts$resets <- reset_equations(parts, sbml)
  parts
}

# The `seeds`, and all in the named list `needs` that need one, at any remove.
dependents <- function(seeds, needs) {
  user <- rep(names(needs), lengths(needs))
  used <- unlist(needs, use.names = FALSE)
  while (length(found <- setdiff(user[used %in% seeds], seeds)) > 0L) seeds <- c(seeds, found)
  seeds
}

with_amount <- function(parts, name, sbml) {
  amount <- fresh_name(paste0(name, "_amount"), sbml$names)
  parts$amounts[[name]] <- amount
  names(parts$rates)[names(parts$rates) == name] <- amount
  parts$quantities[[name]] <- call("/", as.name(amount), as.name(sbml$volumes[[name]]))
  parts$start[[amount]] <- as_state(parts, name, parts$start[[name]], sbml)
  parts$start[[name]] <- NULL
  parts
}

state_of <- function(parts, name) {
  if (name %in% names(parts$amounts)) parts$amounts[[name]] else name
}

# A value of `name` as one of its state.
as_state <- function(parts, name, code, sbml) {
  if (is.null(code) || !name %in% names(parts$amounts)) code else
    call("*", code, as.name(sbml$volumes[[name]]))
}

# Equations from a named list of right sides, with the call `word` around each name.
as_equations <- function(sides, word = NULL) {
  lapply(seq_along(sides), function(i) {
    name <- as.name(names(sides)[[i]])
    call("~", if (is.null(word)) name else call(word, name), sides[[i]])
  })
}

# An initial assignment holds at all times up to the start, so one that reads the time is also the
# history that a delay reads. In it, a state stands for its own assignment.
past_formulas <- function(parts, more) {
  formulas <- c(parts$rates, parts$quantities, parts$resets, more)
  if (!any(vapply(formulas, function(code) length(calls_to(code, "lag")) > 0L, NA))) {
    return(list())
  }
  earlier <- c(parts$start[names(parts$start) %in% names(parts$rates)], parts$quantities)
  timed <- dependents("t", lapply(earlier, all.vars))
  moving <- earlier[names(earlier) %in% dependents(names(parts$rates), lapply(earlier, all.vars))]
  lapply(earlier[intersect(timed, names(parts$rates))], function(code) {
    for (i in seq_along(moving)) {
      if (count_terms(code) <= most_formula_terms) code <- substitute_names(code, moving)
    }
    code
  })
}

# `more` are further equations, and `kept` the names of values that only the noise uses.
as_sbml_model <- function(parts, sbml, more = list(), kept = character()) {
  is_value <- vapply(parts$start, is.numeric, NA)
  histories <- past_formulas(parts, more)
  initials <- parts$start[!is_value & !names(parts$start) %in% names(histories)]
  equations <- c(as_equations(parts$rates, "d"), as_equations(parts$quantities),
                 as_equations(initials, "initial"), as_equations(histories, "history"),
                 parts$resets, more)
  # A model needs an equation, and a file may have only constants.
  if (length(equations) == 0L) equations <- as_equations(lapply(parts$start, function(x) 0), "d")
  model <- tryCatch(new_model(equations), lagfit_error = function(error) {
    abort_file(sbml$where, conditionMessage(error),
               cause = if (inherits(error, "lagfit_error_limit")) "limit" else "file")
  })
  values <- vapply(parts$start[is_value], as.double, 1)
  model$values <- values[intersect(c(model$parameters, model$states, kept), names(values))]
  model$held <- intersect(c(sbml$held, model$states), names(model$values))
  model
}
