# Equalities that hold for an instant only. In a rate they change nothing, and in the condition of a
# reset they are found only where their sides cross.

# `table` is from tabulate_equations().
check_instants <- function(equations, table) {
  tests <- written_equalities(table, character())
  if (is.null(tests)) {
    return(invisible())
  }
  refuse <- function(is_wrong, problem, hint) {
    for (i in utils::head(which(is_wrong), 1L)) {
      abort_equation(equations[[tests$equation[[i]]]],
                     sprintf(problem, show_code(tests$code[[i]])), hint)
    }
  }
  refuse(is_idle_test(tests, table), "`%s` singles out an instant, in which a rate does nothing.",
         c("For a jump at that time, write `reset(X, condition) ~ value`.",
           "For a stretch of time, write it with `<` and `>`, or for whole days test `floor(t)`."))
  refuse(tests$in_reset & (tests$course == "curved" | tests$only_touches),
         "`%s` may hold for an instant without its sides crossing, and would be missed.",
         "Write it as an inequality, or as in `t == 24` or `t %% 24 == 0`.")
}

# The same for the parameters that are inputs, and `ramped` from one value to the next.
check_ramps <- function(model, ramped) {
  if (length(ramped) == 0L || !model_uses(model, "==")) {
    return(invisible())
  }
  table <- tabulate_equations(model$equations, declare_names(model$equations))
  is_idle <- function(ramped) is_idle_test(written_equalities(table, ramped), table)
  for (name in ramped) {
    for (i in utils::head(which(is_idle(name) & !is_idle(character())), 1L)) {
      abort_equation(
        model$equations[[table$equalities$equation[[i]]]],
        sprintf("`%s` holds for an instant only as `%s` goes from one value to the next.",
                show_code(table$equalities$code[[i]]), name),
        sprintf("If it stays at each value, write `stepwise(%s)`. Otherwise use `<` and `>`.", name)
      )
    }
  }
}

# A state can stay at zero, as when it has not begun.
is_idle_test <- function(tests, table) {
  is_brief <- tests$course %in% c("straight", "curved") | tests$course == "state" & !tests$is_zero
  is_idle <- tests$in_rate & is_brief
  for (i in which(is_idle)) {
    is_idle[[i]] <- !guards_pole(tests$row[[i]], tests$course[[i]] == "state", table, tests$courses)
  }
  is_idle
}

# The `code` and `equation` of each equality as it was written, which `a >= b & a <= b` is too. It
# has the `course` of its sides, of which one may be zero, and steers a rate or a reset.
# `courses` are those of all the table's rows.
written_equalities <- function(table, ramped) {
  tests <- table$equalities
  if (length(tests$code) == 0L) {
    return(NULL)
  }
  sides <- table$args[1:2, tests$comparison, drop = FALSE]
  is_zero <- table$op == "number" & table$value == 0
  courses <- row_courses(table, is_zero[table$rates], table$parameters %in% ramped)
  course <- apply(sides, 2L, function(rows) joint_course("-", courses[rows]))
  is_folded <- table$op %in% c("abs", "^") & courses == "state"
  steers <- function(rows) tests$row %in% rows_under(table, rows)
  c(tests, list(
    course = course, courses = courses, is_zero = is_zero[sides[1L, ]] | is_zero[sides[2L, ]],
    only_touches = is_folded[sides[1L, ]] & is_zero[sides[2L, ]] |
      is_zero[sides[1L, ]] & is_folded[sides[2L, ]],
    in_rate = steers(c(table$rates, which(table$op %in% c("integral", "increment")))),
    in_reset = steers(table$args[2L, table$op == "reset"])
  ))
}

# Whether a test may stand in for a value that its instant lacks, as in
# `ifelse(t == 0, 1, sin(t) / t)`.
guards_pole <- function(row, is_of_state, table, courses) {
  branches <- table$args[2:3, table$op == "ifelse" & table$args[1L, ] == row]
  is_used <- seq_along(table$op) %in% rows_under(table, c(branches))
  poles <- c(table$args[2L, is_used & table$op == "/"], table$args[1L, is_used & table$op == "log"])
  any(courses[poles] %in% c(if (is_of_state) "state" else c("straight", "curved"), "unknown"))
}

# How each row moves with time: not at all, in steps, without pause along `straight` lines or a
# `curved` one, as a `state` or an input does, or in a way that is `unknown`.
row_courses <- function(table, is_still, is_ramped) {
  courses <- character(length(table$op))
  for (row in seq_along(courses)) {
    op <- table$op[[row]]
    courses[[row]] <- switch(op,
      time = "straight", integral = , increment = "unknown",
      state = if (is_still[[table$value[[row]] + 1]]) "stepped" else "state",
      parameter = if (is_ramped[[table$value[[row]] + 1]]) "state" else "constant",
      joint_course(op, courses[table$args[, row]])
    )
  }
  courses
}

joint_course <- function(op, parts) {
  order <- c("constant", "stepped", "straight", "curved", "state", "unknown")
  most <- order[[max(match(parts, order), 1L)]]
  if (most %in% c("constant", "stepped")) {
    return(most)
  }
  bent <- if (most == "straight") "curved" else most
  is_scaled <- parts[[if (op == "/") 2L else which.min(match(parts, order))]] == "constant"
  switch(op,
    `<` = , `<=` = , `==` = , floor = , nearest = "stepped",
    `+` = , `-` = if (all(parts == most)) "unknown" else most,
    `*` = , `/` = if (is_scaled) most else if ("stepped" %in% parts) "unknown" else bent,
    `^` = , abs = , exp = , log = , sqrt = , sin = , cos = , tan = bent,
    "unknown"
  )
}
