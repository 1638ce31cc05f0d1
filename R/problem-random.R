# The random terms in `effects`, such as `(1 | block / plot)`.

# The `fixed` part of a formula, and its `random` terms. Each of those has the `name` that lme4
# gives its grouping, the `columns` of that, and any `label` that correlates it with others. The
# grouping as it was `written` may stand for several, and has `all_columns`.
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
  if (!identical(left, 1) && !identical(left, 1L)) {
    abort_effects(formula, sprintf("`(%s)` has a random slope, which is not supported.",
                                   deparse1(bar)),
                  "A random term is `(1 | group)`. For a slope in time, put it on a rate.")
  }
  lapply(nested_groups(bar[[3L]], formula), function(group) {
    list(name = deparse1(group), columns = model_names(all.vars(group)), label = label,
         written = deparse1(bar[[3L]]), all_columns = model_names(all.vars(bar[[3L]])))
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

# The result of new_random(), or NULL if no effect has a random term.
read_random <- function(effects, free, data, read) {
  terms <- unlist(lapply(names(effects), function(name) {
    lapply(effects[[name]]$random, c, parameter = name)
  }), recursive = FALSE)
  if (length(terms) == 0L) {
    return(NULL)
  }
  part <- function(name) vapply(terms, `[[`, "", name)
  varied <- unique(part("parameter"))
  if (!all(varied %in% free$label)) {
    abort_lagfit("effects", sprintf("%s is a time_spline(), which cannot have random effects.",
                                    quote_names(setdiff(varied, free$label))),
                 "Multiply it by a parameter, and give that the random effect.")
  }
  # The first term with the same columns, in any order.
  first_like <- function(name) {
    sets <- lapply(terms, function(term) sort(term[[name]]))
    match(sets, sets)
  }
  check_shared_labels(part("label"), part("written")[first_like("all_columns")])
  levels <- lapply(unname(split(terms, first_like("columns"))), read_grouping, varied, data, read)
  levels <- levels[order(-vapply(levels, function(level) nrow(level$keys), 1L))]
  check_nested(levels)
  for (j in seq_along(varied)) check_told_apart(levels, j, varied[[j]], effects[[varied[[j]]]])
  new_random(match(varied, free$label), levels)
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
read_grouping <- function(terms, varied, data, read) {
  columns <- terms[[1L]]$columns
  values <- unit_columns(columns, data, read)
  sorted <- do.call(order, unname(values))
  labels <- unit_labels(lapply(values, function(column) match(column, column)))
  first <- sorted[!duplicated(labels[sorted])]
  if (length(first) < 2L) {
    abort_lagfit("effects", sprintf("`%s` has only one group, so it has no variance to estimate.",
                                    terms[[1L]]$name), "Drop the random term.")
  }
  label <- vapply(terms, `[[`, "", "label")
  block <- ifelse(is.na(label), seq_along(label), match(label, label))
  list(name = terms[[1L]]$name, keys = new_table(lapply(values, `[`, first)),
       group = match(labels, labels[first]),
       members = match(vapply(terms, `[[`, "", "parameter"), varied),
       block = match(block, unique(block)))
}

check_nested <- function(levels) {
  for (i in seq_along(levels)[-1L]) {
    inner <- levels[[i - 1L]]
    outer <- levels[[i]]
    if (any(outer$group != outer$group[match(inner$group, inner$group)])) {
      abort_lagfit(
        "effects",
        sprintf("The groups `%s` and `%s` are crossed, and only nested groups are supported.",
                outer$name, inner$name),
        c(sprintf("If the labels of `%2$s` repeat in each `%1$s`, write `(1 | %1$s / %2$s)`.",
                  outer$name, inner$name), "Otherwise make one of them a fixed term.")
      )
    }
  }
}

# The `j`th varied value needs groups that differ by more than its other terms allow for.
check_told_apart <- function(levels, j, name, effect) {
  own <- unlist(lapply(levels, function(level) rep(list(level), sum(level$members == j))),
                recursive = FALSE)
  sizes <- vapply(own, function(level) nrow(level$keys), 1L)
  if (anyDuplicated(sizes) > 0L) {
    abort_lagfit("effects", sprintf("`%s` has two random terms for the same groups: %s.", name,
                                    quote_names(vapply(own[sizes == sizes[duplicated(sizes)][[1L]]],
                                                       `[[`, "", "name"))), "Drop one.")
  }
  for (level in own[sizes <= ncol(effect$design)]) {
    members <- 1 * outer(level$group, seq_len(nrow(level$keys)), `==`)
    left <- members - multiply(effect$design, least_squares(effect$design, members))
    if (sum(left^2) < 1e-10) {
      abort_lagfit("effects", sprintf(
        "The fixed terms of `%s` give each `%s` its own value, which leaves no random part.", name,
        level$name
      ), "Keep either the fixed or the random term.")
    }
  }
}

can_mix <- function(method) !method$is_smooth && !is.character(method$settings[["weight"]])

check_random_method <- function(problem) {
  method <- method_of(problem)
  if (!is_restricted(problem) || can_mix(method)) {
    return(invisible())
  }
  what <- if (is_mixed(problem)) "Random effects" else "Errors with `ar1`"
  if (method$is_smooth) {
    abort_lagfit("method", paste(what, "need a likelihood, which the two-step method lacks."),
                 "Use the default method.")
  }
  abort_lagfit("method", sprintf("%s cannot be fitted with `weight = \"%s\"`.", what,
                                 method$settings$weight),
               "Leave `weight` to the default, or give a number.")
}
