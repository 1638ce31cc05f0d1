# Bounds and linear equalities on the unknowns.

# Sets the bounds and constraints of the task, and moves its start inside them. A start that
# the user gave, one of `given`, must already be within its bounds.
constrain_unknowns <- function(unknowns, bounds, given, densities) {
  free <- unknowns$free
  task <- unknowns$task
  bounds[c("lower", "upper")] <- lapply(bounds[c("lower", "upper")], name_bound, free)
  task$lower <- spread_bound(bounds$lower, "lower", -Inf, free, bounds$known, bounds$units)
  task$upper <- spread_bound(bounds$upper, "upper", Inf, free, bounds$known, bounds$units)
  rows <- if (length(bounds$constraints) > 0L) {
    read_constraints(bounds$constraints, free$coefficient)
  }
  # A density is never negative, and its integral is one.
  for (name in names(densities)) {
    at <- which(free$name[free$source] == name)
    task$lower[at] <- pmax(task$lower[at], 0)
    areas <- replace(double(length(free$coefficient)), at, node_areas(densities[[name]]$nodes))
    rows <- rbind(rows, c(areas, 1))
  }
  if (length(bounds$lower) + length(bounds$upper) > 0L) {
    for (k in which(lengths(free$design) > 0L)) {
      free$least[[k]] <- max(as.list(bounds$lower)[[free$name[[k]]]], -Inf)
      free$most[[k]] <- min(as.list(bounds$upper)[[free$name[[k]]]], Inf)
    }
    task$theta <- start_within(task, free, free$name[free$source] %in% given)
  }
  # A delay is never negative. As a mere obstacle, zero would stop the other unknowns too.
  is_delay <- free$label %in% bounds$delays
  has_effects <- lengths(free$design) > 0L
  at <- (is_delay & !has_effects)[free$source]
  task$lower[at] <- pmin.int(pmax.int(task$lower[at], 0), task$upper[at])
  free$least[is_delay & has_effects] <- pmax.int(free$least[is_delay & has_effects], 0)
  if (!is.null(rows)) {
    task <- impose_equalities(task, rows)
    tied <- free$source[which(colSums(task$equalities != 0) > 0)]
    task$origin[tied] <- "held"
  }
  task$inequalities <- unit_bound_rows(free) %||% no_rows
  list(layout = unknowns$layout, free = free, task = task)
}

# One number with no name holds for every estimated value.
name_bound <- function(bound, free) {
  if (!is_lone_bound(bound)) {
    return(bound)
  }
  lapply(stats::setNames(nm = unique(free$name)), function(name) bound)
}

is_lone_bound <- function(bound) is.numeric(bound) && length(bound) == 1L && is.null(names(bound))

# Their places in theta. A coefficient's name stands for itself, and that of a value with no effects
# for all its nodes or units.
unknowns_named <- function(free, name) {
  is_plain <- lengths(free$design)[free$source] == 0L
  union(which(free$name[free$source] == name & is_plain), which(free$coefficient == name))
}

# A bound for each unknown.
spread_bound <- function(bound, argument, default, free, known, units) {
  result <- rep(default, length(free$source))
  if (length(bound) == 0L) {
    return(result)
  }
  if (!is_value_collection(bound) || !rlang::is_named(bound)) {
    abort_argument(argument, "one number, or a list or vector with a name for every value", bound)
  }
  check_value_names(names(bound), argument, unique(c(known, free$coefficient)))
  for (name in names(bound)[order(!names(bound) %in% known)]) {
    at <- unknowns_named(free, name)
    labels <- if (any(free$own[free$source[at]])) unit_labels(units) else free$coefficient[at]
    result[at] <- check_bound(bound[[name]], sprintf("%s$%s", argument, name), labels)
  }
  result
}

check_bound <- function(value, name, labels) {
  if (!is.numeric(value) || anyNA(value) || !length(value) %in% c(1L, length(labels))) {
    abort_argument(name, "one number, or one for each node", value)
  }
  if (is.null(names(value))) value else by_label(value, name, labels)
}

align_bound <- function(bound, clock) {
  if (identical(class(bound), "list")) align_values(bound, clock) else bound
}

# A bound on a fixed value has nothing to act on, which matters only if the value breaks it.
warn_fixed_outside <- function(fixed, bound, argument, breaks) {
  for (name in intersect(names(bound), names(fixed))) {
    if (is_number(fixed[[name]]) && is_number(bound[[name]]) &&
          breaks(fixed[[name]], bound[[name]])) {
      warn_lagfit("argument", sprintf("`%s` is fixed at %s, so its `%s` bound, %s, is not used.",
                                      name, format(fixed[[name]]), argument, format(bound[[name]])))
    }
  }
}

start_within <- function(task, free, is_given) {
  labels <- replace(free$label[free$source], seq_along(free$coefficient), free$coefficient)
  crossed <- task$lower > task$upper | task$lower == Inf | task$upper == -Inf
  if (any(crossed)) abort_crossed(unique(labels[crossed]))
  outside <- task$theta < task$lower | task$theta > task$upper
  wrong <- which(outside & is_given & lengths(free$design)[free$source] == 0L)
  if (length(wrong) > 0L) {
    i <- wrong[[1L]]
    abort_lagfit("value", sprintf("The start of `%s`, %s, is outside its bounds, %s to %s.",
                                  labels[[i]], format(task$theta[[i]]), format(task$lower[[i]]),
                                  format(task$upper[[i]])), "Change the start or the bounds.")
  }
  middle <- (task$lower + task$upper) / 2
  inside <- ifelse(is.finite(middle), middle, pmin(pmax(task$theta, task$lower), task$upper))
  ifelse(outside, inside, task$theta)
}

abort_crossed <- function(labels) {
  abort_lagfit("value", sprintf("The bounds of %s leave no room: `lower` is above `upper`.",
                                quote_names(labels)))
}

# Formulas such as `a + 2 * b ~ 1`, as a matrix with a row each: its factors, then its right side.
read_constraints <- function(constraints, labels) {
  if (!is.list(constraints)) constraints <- list(constraints)
  n <- length(labels)
  rows <- lapply(constraints, function(constraint) {
    if (!rlang::is_call(constraint, "~", n = 2L)) {
      abort_argument("constraints", "formulas such as `a + b ~ 1`", constraint)
    }
    form <- constraint_form(call("-", constraint[[2L]], constraint[[3L]]), labels, constraint)
    c(form[seq_len(n)], -form[[n + 1L]])
  })
  do.call(rbind, rows)
}

# The factor of each label in an expression, and then its constant.
constraint_form <- function(expr, labels, constraint) {
  fail <- function(problem, hint = NULL) {
    abort_lagfit("constraint", sprintf("In the constraint `%s`: %s", deparse1(constraint), problem),
                 hint)
  }
  if (is_number(expr)) {
    return(c(double(length(labels)), expr))
  }
  if (!rlang::is_call(expr, c("(", "+", "-", "*", "/"))) {
    name <- if (is.symbol(expr)) model_names(as.character(expr)) else deparse1(expr)
    if (!name %in% labels) {
      fail(sprintf("`%s` is not an estimated coefficient.", name), suggest_name(name, labels))
    }
    return(c(labels == name, 0))
  }
  parts <- lapply(as.list(expr)[-1L], constraint_form, labels, constraint)
  operator <- as.character(expr[[1L]])
  form <- if (operator %in% c("*", "/")) scale_form(operator, parts) else do.call(operator, parts)
  if (!all(is.finite(form))) fail("it is not linear.")
  form
}

# The product or quotient of two forms, or NA if that is not linear.
scale_form <- function(operator, parts) {
  is_constant <- vapply(parts, function(part) all(part[-length(part)] == 0), NA)
  side <- if (operator == "*" && is_constant[[1L]]) 1L else 2L
  parts[[side]] <- if (is_constant[[side]]) parts[[side]][[length(parts[[side]])]] else NA
  do.call(operator, parts)
}

# Moves the start as little as it can, in relative terms, to meet the equalities within its bounds.
impose_equalities <- function(task, rows) {
  shared <- seq_len(ncol(rows) - 1L)
  factors <- rows[, shared, drop = FALSE]
  theta <- task$theta[shared]
  size <- ifelse(theta == 0, max(abs(theta), 1), abs(theta))
  for (round in c(shared, 0L)) {
    gap <- rows[, ncol(rows)] - drop(factors %*% theta)
    if (all(abs(gap) <= 1e-12 * drop(abs(factors) %*% abs(theta)))) break
    scaled <- factors * rep(size, each = nrow(factors))
    multipliers <- qr.coef(qr(tcrossprod(scaled), tol = 1e-13), gap)
    moved <- theta + size * drop(crossprod(scaled, replace(multipliers, is.na(multipliers), 0)))
    theta <- pmin(pmax(moved, task$lower[shared]), task$upper[shared])
    size[theta != moved] <- 0
  }
  gap <- rows[, ncol(rows)] - drop(factors %*% theta)
  if (any(abs(gap) > 1e-8 * drop(abs(factors) %*% abs(theta)))) {
    abort_lagfit("constraint", "The constraints contradict each other or the bounds.")
  }
  task$theta[shared] <- theta
  task$equalities <- factors
  task
}
