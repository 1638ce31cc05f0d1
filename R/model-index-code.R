# Code with subscripts and sums, written out for every value of its indexes.
#
# A piece of code becomes a `sheet`: the indexes that it is `over`, and its `cells`, one for each
# combination of their values, with the first running fastest. Cells are a list of code, or numbers
# where indexes and numbers alone decide them, or one string. Numbers that are positions among
# labels have those as their `family`.

most_operations <- 50000L

# What is worked out at once where all its arguments are known.
index_functions <- list(
  `+` = `+`, `-` = `-`, `*` = `*`, `/` = `/`, `%%` = `%%`, `%/%` = `%/%`, abs = abs, min = pmin,
  max = pmax, `==` = `==`, `!=` = `!=`, `<` = `<`, `<=` = `<=`, `>` = `>`, `>=` = `>=`, `!` = `!`,
  `&` = `&`, `|` = `|`, `&&` = `&`, `||` = `|`
)

reductions <- c(sum = "+", prod = "*", min = "min", max = "max")

# What expand() reads and adds to. `arrays` are those that are known, and `reads` takes each use of
# one. The name of an array among `whole` stands for each of its elements.
index_scope <- function(indexes, arrays = list(), whole = character()) {
  list2env(list(indexes = indexes, sizes = lengths(lapply(indexes, `[[`, "values")),
                arrays = arrays, whole = whole, reads = list(), size = 0, equation = NULL,
                is_left = FALSE, in_sum = FALSE))
}

expand <- function(code, scope, depth = 0L, is_subscript = FALSE) {
  if (depth > 100L) abort_lagfit("limit", "An equation is nested more than 100 levels deep.")
  # Long sums lean to the left; walking down them in a loop keeps the recursion shallow.
  chain <- list()
  while (rlang::is_call(code, c("+", "-", "*", "/"), n = 2L) && !has_empty_argument(code)) {
    chain[length(chain) + 1L] <- list(code)
    code <- code[[2L]]
  }
  sheet <- if (is.call(code)) expand_call(code, scope, depth + 1L, is_subscript) else
    expand_leaf(code, scope, is_subscript)
  for (link in rev(chain)) {
    right <- expand(link[[3L]], scope, depth + 1L, is_subscript)
    sheet <- apply_to_sheets(link, list(sheet, right), scope)
  }
  sheet
}

has_empty_argument <- function(code) any(vapply(as.list(code), rlang::is_missing, NA))

expand_leaf <- function(code, scope, is_subscript) {
  if (!is.symbol(code)) {
    return(list(cells = if (is_number(code) || is_string(code)) code else list(code)))
  }
  name <- model_names(as.character(code))
  if (name %in% names(scope$indexes)) {
    index <- scope$indexes[[name]]
    return(list(over = name, cells = index$values, family = index$family))
  }
  if (is_subscript) list(cells = name) else expand_name(code, name, scope)
}

expand_name <- function(code, name, scope) {
  if (scope$in_sum && name %in% names(scope$arrays)) {
    abort_equation(scope$equation, sprintf("`%s` needs its subscripts.", name), sum_hint)
  }
  if (name %in% scope$whole) expand_element(with_own_indexes(code, scope), scope, 0L) else
    list(cells = list(code))
}

expand_call <- function(code, scope, depth, is_subscript) {
  if (has_empty_argument(code)) {
    abort_equation(scope$equation, sprintf("`%s` has an empty place.", show_code(code)), sum_hint)
  }
  if (rlang::is_call(code, "[")) {
    return(expand_element(code, scope, depth))
  }
  if (rlang::is_call(code, names(reductions)) && "over" %in% names(code)) {
    return(expand_reduction(code, scope, depth))
  }
  parts <- lapply(as.list(code)[-1L], expand, scope, depth, is_subscript)
  if (rlang::is_call(code, "(", n = 1L)) parts[[1L]] else apply_to_sheets(code, parts, scope)
}

sum_hint <- "Give every subscript, and add up as in `sum(C[a, b] * I[b], over = b)`."

# The sheets at each combination of `over`. Those that are to be `built` into code count as
# operations.
align_sheets <- function(sheets, scope, over = unique(unlist(lapply(sheets, `[[`, "over"))),
                         built = TRUE) {
  sizes <- scope$sizes[over]
  scope$size <- scope$size + if (built) prod(sizes) else 1
  if (max(scope$size, prod(sizes)) > most_operations) {
    abort_lagfit("limit", sprintf("With `%s`, the model has more than 50,000 operations.",
                                  show_code(scope$equation)), "Use shorter indexes.")
  }
  before <- stats::setNames(cumprod(c(1, sizes))[seq_along(over)], over)
  lapply(sheets, function(sheet) {
    at <- rep(1, prod(sizes))
    stride <- 1
    for (name in sheet$over) {
      at <- at + stride * ((seq_along(at) - 1) %/% before[[name]] %% sizes[[name]])
      stride <- stride * sizes[[name]]
    }
    list(over = over, cells = sheet$cells[at], family = sheet$family)
  })
}

# The call `code` with these sheets as its arguments.
apply_to_sheets <- function(code, sheets, scope) {
  if (length(sheets) == 0L) {
    return(list(cells = list(code)))
  }
  name <- if (is.symbol(code[[1L]]) && is.null(names(code))) as.character(code[[1L]]) else ""
  is_known <- !vapply(sheets, function(sheet) is.list(sheet$cells), NA)
  if (all(name %in% c("ifelse", "if"), length(sheets) == 3L, is.numeric(sheets[[1L]]$cells))) {
    return(choose_cells(sheets, all(is_known), scope))
  }
  if (all(name %in% names(index_functions), is_known)) {
    return(work_out(code, align_sheets(as_positions(sheets, scope), scope, built = FALSE), scope))
  }
  sheets <- align_sheets(sheets, scope)
  head <- code[[1L]]
  list(over = sheets[[1L]]$over,
       cells = .mapply(function(...) as.call(list(head, ...)), lapply(sheets, code_cells, scope),
                       NULL))
}

code_cells <- function(sheet, scope) {
  if (!is.null(sheet$family)) {
    abort_equation(scope$equation, sprintf("%s stands for labels, which are no numbers.",
                                           quote_names(sheet$over)),
                   "Use it in a subscript or a comparison. A parameter needs another name.")
  }
  as.list(sheet$cells)
}

# The branch that is not taken is dropped, so it may read outside a range.
choose_cells <- function(sheets, is_known, scope) {
  if (is_known) sheets[-1L] <- as_positions(sheets[-1L], scope)
  sheets <- align_sheets(sheets, scope, built = FALSE)
  branches <- lapply(sheets[-1L], if (is_known) function(x, scope) x$cells else code_cells, scope)
  is_first <- !sheets[[1L]]$cells %in% 0
  list(over = sheets[[1L]]$over, family = sheets[[2L]]$family %||% sheets[[3L]]$family,
       cells = replace(branches[[2L]], is_first, branches[[1L]][is_first]))
}

# A position plus or minus a number is a position, so `a - 1` is the label before.
work_out <- function(code, sheets, scope) {
  name <- as.character(code[[1L]])
  cells <- tryCatch(do.call(index_functions[[name]], lapply(sheets, `[[`, "cells")),
                    error = function(error) {
                      abort_equation(scope$equation, sprintf("`%s` has the wrong arguments.", name))
                    })
  families <- Filter(length, lapply(sheets, `[[`, "family"))
  is_position <- is.numeric(cells) &&
    length(families) > (name == "-" && length(families) == 2L) * 2L
  list(over = sheets[[1L]]$over, cells = as.double(cells), family = if (is_position) families[[1L]])
}

# The sheets with each string as its position in the one family that they have, or else in any.
as_positions <- function(sheets, scope, family = NULL) {
  families <- unique(Filter(length, c(lapply(sheets, `[[`, "family"), list(family))))
  if (length(families) > 1L) {
    abort_equation(scope$equation, sprintf("%s and %s are not of one index.",
                                           quote_names(families[[1L]][[1L]]),
                                           quote_names(families[[2L]][[1L]])),
                   "Check the order of the subscripts.")
  }
  if (length(families) == 0L) families <- Filter(length, lapply(scope$indexes, `[[`, "family"))
  lapply(sheets, function(sheet) {
    if (!is.character(sheet$cells)) {
      return(sheet)
    }
    label <- as_utf8(sheet$cells)
    family <- Find(function(family) label %in% family, families) %||% abort_equation(
      scope$equation, sprintf("`%s` is neither an index nor a label here.", label),
      suggest_name(label, unique(c(names(scope$indexes), unlist(families))))
    )
    list(over = sheet$over, cells = rep(match(label, family), length(sheet$cells)), family = family)
  })
}

expand_reduction <- function(code, scope, depth) {
  written <- code[["over"]]
  written <- if (rlang::is_call(written, "c")) as.list(written)[-1L] else list(written)
  over <- unique(model_names(vapply(written, show_name, "")))
  if (length(code) != 3L || length(over) == 0L || !all(over %in% names(scope$indexes))) {
    abort_equation(scope$equation, sprintf("`%s` needs one term, and an index to run over.",
                                           show_code(code)),
                   c(sum_hint, sprintf("`index` has %s.", quote_names(names(scope$indexes)))))
  }
  was_in_sum <- scope$in_sum
  scope$in_sum <- TRUE
  term <- expand(code[[setdiff(2:3, match("over", names(code)))]], scope, depth)
  scope$in_sum <- was_in_sum
  rest <- setdiff(term$over, over)
  cells <- code_cells(align_sheets(list(term), scope, c(over, rest))[[1L]], scope)
  groups <- split(cells, (seq_along(cells) - 1L) %/% prod(scope$sizes[over]))
  list(over = rest, cells = unname(lapply(groups, sum_code, reductions[[deparse1(code[[1L]])]])))
}

show_name <- function(code) if (is.symbol(code) || is_string(code)) as.character(code) else ""

# In halves, so that a long sum is not deep.
sum_code <- function(parts, operation = "+") {
  if (length(parts) < 2L) {
    return(if (length(parts) == 0L) 0 else parts[[1L]])
  }
  first <- seq_len(length(parts) %/% 2L)
  call(operation, sum_code(parts[first], operation), sum_code(parts[-first], operation))
}

# An element is a name such as `C[young,old]`. Whether there is one is seen once the overrides and
# conditions have dropped what they do.
expand_element <- function(code, scope, depth) {
  name <- model_names(show_name(code[[2L]]))
  if (!nzchar(name) || length(code) < 3L || !is.null(names(code))) {
    abort_equation(scope$equation, sprintf("`%s` is not a name with subscripts.", show_code(code)))
  }
  known <- scope$arrays[[name]]$families
  subscripts <- lapply(seq_len(length(code) - 2L), function(k) {
    sheet <- expand(code[[k + 2L]], scope, depth, is_subscript = TRUE)
    if (is.list(sheet$cells) || is.numeric(sheet$cells) && !all(is_integer_valued(sheet$cells))) {
      abort_equation(scope$equation, sprintf(
        "the subscript `%s` must be made of indexes, labels and whole numbers.",
        show_code(code[[k + 2L]])
      ))
    }
    family <- if (k <= length(known)) known[[k]]
    sheet <- as_positions(list(sheet), scope, family)[[1L]]
    replace(sheet, "family", list(sheet$family %||% family))
  })
  sheets <- align_sheets(subscripts, scope)
  labels <- lapply(sheets, function(sheet) value_labels(sheet$cells, sheet$family))
  elements <- enc2native(sprintf("%s[%s]", name, do.call(paste, c(labels, sep = ","))))
  scope$reads[[length(scope$reads) + 1L]] <- list(
    name = name, equation = scope$equation, is_left = scope$is_left,
    elements = model_names(elements),
    values = do.call(cbind, lapply(sheets, `[[`, "cells")),
    families = lapply(sheets, `[[`, "family"), indexes = lapply(subscripts, `[[`, "over")
  )
  list(over = sheets[[1L]]$over, cells = lapply(elements, as.name))
}

is_integer_valued <- function(x) is.finite(x) & x == round(x)

# A position outside its family is shown as a number.
value_labels <- function(values, family) {
  labels <- sprintf("%.0f", values + 0)
  is_inside <- values %in% seq_along(family)
  replace(labels, is_inside, family[values[is_inside]])
}
