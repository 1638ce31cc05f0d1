# Formulas that make a parameter or initial value depend on the unit.

# A list named by parameter. Each entry has the `design` matrix, with a row per unit, its link,
# and the `terms`, `levels` and `contrasts` from which to build the design for other units.
# Its `random` terms are those of split_random(), each with the same of its own.
read_effects <- function(effects, contrasts, model, data, read, fixed) {
  if (length(effects) == 0L) {
    warn_unused_contrasts(contrasts, list())
    return(list())
  }
  if (!is.list(effects)) effects <- list(effects)
  targets <- lapply(effects, effect_target)
  if (is.null(read$units) && !all(vapply(effects, function(x) identical(x[[3L]], 1), NA))) {
    abort_lagfit("effects", "`effects` needs `unit`: the columns that identify a series.",
                 "One series can only take a link, as in `log(r) ~ 1`.")
  }
  names(effects) <- vapply(targets, `[[`, "", "name")
  check_value_names(names(effects), "effects", c(model$parameters, model$states))
  refuse_formula_states(model, names(effects), "effects")
  if (any(names(effects) %in% fixed)) {
    abort_lagfit("effects", sprintf("%s has effects, so it cannot also be in `fixed`.",
                                    quote_names(intersect(names(effects), fixed))))
  }
  if (any(names(effects) %in% model$kernels)) {
    abort_lagfit("effects", "A spline_density() cannot have effects.",
                 "Use gamma_kernel(), whose shape and rate can.")
  }
  parts <- lapply(effects, split_random, data)
  effects <- lapply(parts, `[[`, "fixed")
  formulas <- c(effects, unlist(lapply(parts, function(part) lapply(part$random, `[[`, "varying"))))
  covariates <- unit_covariates(formulas, data, read)
  contrasts <- check_contrasts(contrasts, formulas, covariates)
  # Parameters often share a formula, whose design is then built once.
  sides <- lapply(effects, `[`, -2L)
  first <- vapply(sides, function(side) match(TRUE, vapply(sides, identical, NA, side)), 1L)
  designs <- lapply(effects[unique(first)], build_design, covariates, contrasts)
  effects <- Map(function(part, target, design) {
    random <- lapply(part$random, function(term) {
      own <- build_design(term$varying, covariates, contrasts)
      if (!identical(offset_of(own$design), 0)) {
        abort_effects(term$varying, "an offset cannot be random.", "Add it to the fixed part.")
      }
      c(term[names(term) != "varying"], own)
    })
    c(design, target[c("log_link", "of_odds")], if (length(random) > 0L) list(random = random))
  }, parts, targets, designs[match(first, unique(first))])
  warn_unused_contrasts(contrasts, c(effects, do.call(c, lapply(effects, `[[`, "random"))))
  effects
}

effect_target <- function(formula) {
  target <- if (inherits(formula, "formula") && length(formula) == 3L) formula[[2L]]
  of_odds <- rlang::is_call(target, c("logit", "qlogis"), n = 1L)
  log_link <- of_odds || rlang::is_call(target, "log", n = 1L)
  if (log_link) target <- target[[2L]]
  if (!is.symbol(target)) {
    abort_lagfit("effects", "Each of `effects` must be a formula with a parameter on its left.",
                 "Write `r ~ treatment`, `log(r) ~ treatment` or `logit(p) ~ treatment`.")
  }
  list(name = model_names(as.character(target)), log_link = log_link, of_odds = of_odds)
}

# The columns that the formulas use, with a row per unit. Text becomes a factor, with levels in an
# order that does not depend on the locale.
unit_covariates <- function(effects, data, read) {
  used <- unique(unlist(lapply(effects, function(formula) {
    names <- all.vars(formula[[3L]])
    names[names %in% names(data) | !vapply(names, is_constant_in, NA, environment(formula))]
  })))
  unit_columns(used, data, read)
}

unit_columns <- function(used, data, read) {
  observations <- read$observations
  columns <- lapply(stats::setNames(nm = used), function(column) {
    values <- data[[check_columns(data, column, "effects")]]
    if (anyNA(values[observations$row])) {
      abort_rows(column, "is missing", observations$row[is.na(values[observations$row])])
    }
    differs <- values[observations$row] != values[read$first_row][observations$unit]
    if (any(differs)) {
      abort_lagfit(
        "effects",
        sprintf("The covariate `%s` varies within the unit %s.", column,
                unit_labels(read$units)[[observations$unit[differs][[1L]]]]),
        c("Add it to `unit`, or make it an input of the model with time_spline().",
          "For a slope in time, give the effect to a rate.")
      )
    }
    values <- values[read$first_row]
    if (is.character(values) || is.logical(values)) {
      text <- as_utf8(values)
      levels <- sort(unique(text), method = "radix")
      values <- factor(match(text, levels), labels = values[match(levels, text)])
    }
    if (is.factor(values) && !all(validEnc(levels(values)))) {
      levels(values) <- as_utf8(levels(values))
    }
    # Dropping levels also drops any contrasts that the factor carries.
    if (is.factor(values) && !all(levels(values) %in% values)) droplevels(values) else values
  })
  list2DF(columns, length(read$t0))
}

is_constant_in <- function(name, environment) {
  is.atomic(get0(name, environment, ifnotfound = list()))
}

unit_labels <- function(units) {
  do.call(paste, c(lapply(unname(as.list(units)), function(x) as_utf8(as.character(x))),
                   sep = ", "))
}

abort_effects <- function(formula, problem, hint = NULL) {
  abort_lagfit("effects", sprintf("In the effects `%s`: %s", deparse1(formula), problem), hint)
}

build_design <- function(formula, covariates, contrasts) {
  fail <- function(problem, hint = NULL) abort_effects(formula, problem, hint)
  attempt <- function(expr) tryCatch(expr, error = function(error) fail(conditionMessage(error)))
  frame <- attempt(stats::model.frame(formula[-2L], covariates, na.action = stats::na.fail))
  terms <- attr(frame, "terms")
  factors <- names(frame)[!vapply(frame, is.numeric, NA)]
  lone <- factors[vapply(frame[factors], function(x) length(unique(x)) < 2L, NA)]
  if (length(lone) > 0L) {
    fail(sprintf("%s has only one level.", quote_names(lone)), "Drop the term.")
  }
  check_outside_terms(frame, covariates)
  chosen <- Map(choose_contrasts, frame[factors], factors, list(contrasts))
  design <- attempt(stats::model.matrix(terms, frame, if (length(chosen) > 0L) chosen))
  design <- attempt(with_offset(design, frame))
  if (ncol(design) == 0L || !all(is.finite(design), is.finite(offset_of(design)))) {
    fail("the design is empty or not finite.")
  }
  aliased <- attr(design, "assign")[aliased_columns(design)]
  if (length(aliased) > 0L) {
    fail(sprintf("%s cannot be told apart from the terms before it (it is aliased).",
                 quote_names(unique(c("(Intercept)", labels(terms))[aliased + 1L]))),
         "Drop the term, or add units for the combinations that are missing.")
  }
  list(design = design, terms = terms, levels = stats::.getXlevels(terms, frame),
       contrasts = attr(design, "contrasts"), covariates = covariates)
}

# A term that reads no column is a vector from outside the data, which has no labels of units.
check_outside_terms <- function(frame, covariates) {
  variables <- as.list(attr(attr(frame, "terms"), "variables"))[-1L]
  is_outside <- !vapply(variables, function(term) any(all.vars(term) %in% names(covariates)), NA)
  if (any(is_outside)) {
    abort_lagfit("column", sprintf(
      "%s in `effects` is not in the data, so it is not known which unit has which value.",
      quote_names(names(frame)[is_outside])
    ), "Make it a column of the data.")
  }
}

# The design for the rows of other data.
design_for <- function(effect, data) {
  # A level may be written as a number or a logical, and its contrasts are those of the fit.
  factors <- intersect(names(Filter(is.factor, effect$covariates)), names(data))
  for (name in factors) {
    text <- as.character(data[[name]])
    known <- levels(effect$covariates[[name]])
    level <- match(as_utf8(text), as_utf8(known))
    data[[name]] <- ifelse(is.na(level), text, known[level])
  }
  frame <- tryCatch({
    frame <- stats::model.frame(effect$terms, data, xlev = effect$levels,
                                na.action = stats::na.fail)
    stats::.checkMFClasses(attr(effect$terms, "dataClasses"), frame)
    frame
  }, error = function(error) {
    abort_lagfit("data", paste("The new data do not suit the effects:", conditionMessage(error)))
  })
  with_offset(stats::model.matrix(effect$terms, frame, effect$contrasts), frame)
}

# Coefficients that give every unit the value `start`, as nearly as the design can. A guess that the
# link cannot take gives way to the middle of its range.
start_effects <- function(effect, start, name, is_given) {
  link <- link_of(effect)
  level <- link$to(start)
  if (is.infinite(level) && (is_given || link$name == "log")) {
    abort_lagfit("value", sprintf("The start of `%s` must be %s for its %s link.", name, link$range,
                                  link$name))
  }
  level <- rep(if (is.finite(level)) level else 0, nrow(effect$design))
  if (attr(effect$terms, "intercept") == 1L) {
    return(c(mean(level - offset_of(effect$design)), double(ncol(effect$design) - 1L)))
  }
  nearest_coefficients(effect$design, level)
}
