# The random terms in `effects`, such as `(1 | block / plot)`.

# The `fixed` part of a formula, and its `random` terms. Each of those has the `name` that lme4
# gives its grouping, the `columns` of that, and any `label` that correlates it with others. The
# grouping as it was `written` may stand for several, and has `all_columns`. What varies is the
# design of the formula `varying`, whose columns correlate unless they `are_independent`.
split_random <- function(formula, data) {
  random <- list()
  is_random <- function(term) is_random_term(term, data, environment(formula))
  strip <- function(term) {
    if (is_random(unbracket(term))) {
      random <<- c(random, read_bar(unbracket(term), formula))
      return(NULL)
    }
    if (rlang::is_call(term, covariance_structures) && any(vapply(as.list(term), is_bar, NA))) {
      abort_effects(formula, sprintf("the structure `%s` is not supported.", deparse1(term)),
                    "Write `(1 | group)`. Terms that share a label, `(1 | p | group)`, correlate.")
    }
    if (rlang::is_call(term, c("+", "-"), n = 2L)) {
      left <- strip(term[[2L]])
      right <- if (rlang::is_call(term, "+")) strip(term[[3L]]) else term[[3L]]
      return(if (is.null(right)) left else as.call(c(term[[1L]], left %||% 1, right)))
    }
    term
  }
  fixed <- replace(formula, 3L, list(strip(formula[[3L]]) %||% 1))
  if (holds_term(fixed[[3L]], is_random)) {
    abort_effects(formula, "a random term can only be added to the others.",
                  "Write `r ~ dose + (1 | plot)`.")
  }
  if (length(random) > 0L && has_no_terms(fixed)) {
    abort_effects(formula, "a random term needs a fixed part to vary about.",
                  "Keep the intercept.")
  }
  list(fixed = fixed, random = random)
}

# How glmmTMB and lme4 name them, as in `ar1(0 + time | group)`.
covariance_structures <- c("ar1", "cs", "diag", "homdiag", "ou", "rr", "toep", "us")

unbracket <- function(term) if (rlang::is_call(term, "(")) unbracket(term[[2L]]) else term

has_no_terms <- function(formula) {
  length(all.vars(formula[[3L]])) == 0L && attr(stats::terms(formula), "intercept") == 0L
}

is_bar <- function(term) rlang::is_call(term, c("|", "||"), n = 2L)

# Between conditions, or columns of zeros and ones, a bar means "or".
is_random_term <- function(term, data, environment) {
  is_bar(term) &&
    !(is_condition(term[[2L]], data, environment) && is_condition(term[[3L]], data, environment))
}

# Whether any part of a formula's `term` passes the `test`.
holds_term <- function(term, test) {
  test(term) || rlang::is_call(term, c("+", "-", "*", ":", "/", "^", "(", "%in%")) &&
    any(vapply(as.list(term)[-1L], holds_term, NA, test))
}

is_condition <- function(code, data, environment) {
  values <- if (!is.numeric(code) && !(is_bar(code) && is.numeric(code[[2L]]))) {
    tryCatch(suppressWarnings(eval(code, data, environment)), error = function(error) NULL)
  }
  is.logical(values) || is.numeric(values) && all(unclass(values) %in% c(0, 1, NA))
}

read_bar <- function(bar, formula) {
  left <- bar[[2L]]
  label <- if (is_bar(left)) deparse1(left[[3L]]) else NA_character_
  if (is_bar(left)) left <- left[[2L]]
  varying <- replace(formula, 3L, list(left))
  if (has_no_terms(varying)) {
    abort_effects(formula, sprintf("nothing varies in `(%s)`.", deparse1(bar)),
                  "Write `(1 | group)`, or `(0 + x | group)` for a slope in `x`.")
  }
  lapply(nested_groups(bar[[3L]], formula), function(group) {
    list(name = deparse1(group), columns = model_names(all.vars(group)), label = label,
         written = deparse1(bar[[3L]]), all_columns = model_names(all.vars(bar[[3L]])),
         varying = varying, are_independent = rlang::is_call(bar, "||"))
  })
}

# `a / b` stands for `a` and `b:a`.
nested_groups <- function(group, formula) {
  is_plain <- function(term) {
    is.symbol(term) ||
      rlang::is_call(term, c(":", "(")) && all(vapply(as.list(term)[-1L], is_plain, NA))
  }
  if (is_plain(group)) {
    return(list(group))
  }
  if (rlang::is_call(group, "(")) {
    return(nested_groups(group[[2L]], formula))
  }
  if (!rlang::is_call(group, "/")) {
    abort_effects(formula, sprintf("the grouping `%s` is not supported.", deparse1(group)),
                  "Name columns, joined by `:` or, for nested groups, by `/`.")
  }
  outer <- nested_groups(group[[2L]], formula)
  last <- outer[[length(outer)]]
  if (is.call(last)) last <- call("(", last)
  c(outer, lapply(nested_groups(group[[3L]], formula), function(inner) call(":", inner, last)))
}

# The covariates of the terms, which are named `r` for an intercept and `r.x` for a slope.
# `design_of(random)` gives the design of one of the effects' random terms.
term_slopes <- function(effects, design_of = function(random) random$design) {
  designs <- unlist(lapply(names(effects), function(name) {
    lapply(effects[[name]]$random, function(random) {
      `colnames<-`(design_of(random), slope_labels(name, random$design))
    })
  }), recursive = FALSE)
  slopes <- do.call(cbind, designs)
  `rownames<-`(slopes[, !duplicated(colnames(slopes)), drop = FALSE], NULL)
}

slope_labels <- function(name, design) {
  ifelse(attr(design, "assign") == 0L, name, paste(name, colnames(design), sep = "."))
}

# The result of new_random(), or NULL if no effect has a random term.
read_random <- function(effects, free, data, read) {
  terms <- unlist(lapply(names(effects), function(name) {
    lapply(effects[[name]]$random, function(random) {
      c(random, list(parameter = name, members = slope_labels(name, random$design)))
    })
  }), recursive = FALSE)
  if (length(terms) == 0L) {
    return(NULL)
  }
  part <- function(name) vapply(terms, `[[`, "", name)
  if (!all(part("parameter") %in% free$label)) {
    abort_lagfit("effects", sprintf("%s is a time_spline(), which cannot have random effects.",
                                    quote_names(setdiff(part("parameter"), free$label))),
                 "Multiply it by a parameter, and give that the random effect.")
  }
  # The first term with the same columns, in any order.
  first_like <- function(name) {
    sets <- lapply(terms, function(term) sort(term[[name]]))
    match(sets, sets)
  }
  check_shared_labels(part("label"), part("written")[first_like("all_columns")])
  slopes <- term_slopes(effects)
  labels <- colnames(slopes)
  members <- lapply(terms, `[[`, "members")
  varied <- rep(part("parameter"), lengths(members))[match(labels, unlist(members))]
  levels <- lapply(unname(split(terms, first_like("columns"))), read_grouping, labels, data, read)
  levels <- levels[order(-vapply(levels, function(level) nrow(level$keys), 1L))]
  new_random(match(varied, free$label), slopes, levels)
}

# Whether the data can tell the variances, which other data under a fit need not.
check_groups <- function(problem) {
  levels <- groupings_of(problem)
  for (level in Filter(function(level) nrow(level$keys) < 2L, levels)) {
    abort_lagfit("effects", sprintf("`%s` has only one group, so it has no variance to estimate.",
                                    level$name), "Drop the random term.")
  }
  for (j in seq_along(term_labels(problem))) {
    check_told_apart(levels, j, term_labels(problem)[[j]], slopes_of(problem)[, j],
                     free_of(problem)$design[[varied_values(problem)[[j]]]])
  }
}

# The most points of a rule that the user names, for each group.
most_points <- 1e5

# The rule of the control, for a task.
read_integration <- function(spec) {
  nodes <- spec$control[["quadrature"]]
  terms <- length(spec[["random"]]$varied)
  if (isTRUE(nodes^terms > most_points)) {
    abort_lagfit("limit", sprintf(
      "With %d random effects, `quadrature = %d` takes over 100,000 points in each group.", terms,
      nodes
    ), "Name fewer nodes, or leave them to the default.")
  }
  new_integration(nodes)
}

check_shared_labels <- function(labels, groupings) {
  for (label in unique(labels[!is.na(labels)])) {
    shared <- unique(groupings[labels %in% label])
    if (length(shared) > 1L) {
      abort_lagfit("effects", sprintf("The label `%s` is on different groupings: %s.", label,
                                      quote_names(shared)),
                   "Only effects of the same groups can be correlated.")
    }
  }
}

# One grouping, from all the terms that have it.
read_grouping <- function(terms, term_labels, data, read) {
  columns <- terms[[1L]]$columns
  values <- unit_columns(columns, data, read)
  sorted <- do.call(order, unname(values))
  labels <- unit_labels(lapply(values, function(column) match(column, column)))
  first <- sorted[!duplicated(labels[sorted])]
  blocks <- unlist(Map(function(term, i) {
    own <- if (term$are_independent) seq_along(term$members) else 0L * seq_along(term$members)
    if (is.na(term$label)) paste(i, own) else paste0(0L * own, "|", term$label)
  }, terms, seq_along(terms)))
  list(name = terms[[1L]]$name, keys = new_table(lapply(values, `[`, first)),
       group = match(labels, labels[first]),
       members = match(unlist(lapply(terms, `[[`, "members")), term_labels),
       block = match(blocks, unique(blocks)))
}

# The `j`th term needs groups that differ by more than its other groups and the fixed `design` allow
# for.
check_told_apart <- function(levels, j, label, slope, design) {
  own <- unlist(lapply(levels, function(level) rep(list(level), sum(level$members == j))),
                recursive = FALSE)
  groups <- lapply(own, function(level) match(level$group, level$group))
  if (anyDuplicated(groups) > 0L) {
    is_same <- vapply(groups, identical, NA, groups[[anyDuplicated(groups)]])
    abort_lagfit("effects", sprintf("`%s` has two random terms for the same groups: %s.", label,
                                    quote_names(vapply(own[is_same], `[[`, "", "name"))),
                 "Drop one.")
  }
  for (level in Filter(function(level) nrow(level$keys) <= ncol(design), own)) {
    members <- slope * outer(level$group, seq_len(nrow(level$keys)), `==`)
    if (spans(design, members)) {
      abort_lagfit("effects", sprintf(
        "The fixed terms of `%s` give each `%s` its own value, which leaves no random part.", label,
        level$name
      ), "Keep either the fixed or the random term.")
    }
  }
}

can_mix <- function(method) !method$is_smooth && !is.character(method$settings[["weight"]])

check_random_method <- function(problem) {
  method <- method_of(problem)
  if (!has_part(problem, "is_restricted") || method$is_solved || can_mix(method)) {
    return(invisible())
  }
  what <- part_titles(problem, "is_restricted")[[1L]]
  if (method$is_smooth) {
    abort_lagfit("method", sprintf(
      "A fit with %s needs a likelihood, which the two-step method lacks.", what
    ), "Use the default method.")
  }
  abort_lagfit("method", sprintf("A fit with %s cannot have `weight = \"%s\"`.", what,
                                 method$settings$weight),
               "Leave `weight` to the default, or give a number.")
}
