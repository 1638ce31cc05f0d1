# MathML as code of the model language. A `scope` has the `names` that ids stand for, the
# `functions` that the file defines, and `where` in the file the formula is.

most_formula_terms <- 5000L

# Each function returns the code for its arguments, and is given as many as it has.
mathml_operators <- local({
  fold <- function(op, empty = NULL) {
    function(...) if (...length() == 0L) empty else Reduce(function(x, y) call(op, x, y), list(...))
  }
  chain <- function(op) {
    function(x, y, ...) {
      terms <- list(x, y, ...)
      Reduce(function(a, b) call("&", a, b),
             Map(function(a, b) call(op, a, b), terms[-length(terms)], terms[-1L]))
    }
  }
  unary <- function(template) function(x) do.call(substitute, list(template, list(x = x)))
  same <- c("exp", "abs", "floor", "ceiling", "factorial", "sin", "cos", "tan", "sinh", "cosh",
            "tanh")
  c(
    lapply(c(sapply(same, function(name) call(name, quote(x))), alist(
      ln = log(x), not = !x, arcsin = asin(x), arccos = acos(x), arctan = atan(x), sec = 1 / cos(x),
      csc = 1 / sin(x), cot = 1 / tan(x), sech = 1 / cosh(x), csch = 1 / sinh(x),
      coth = 1 / tanh(x), arcsec = acos(1 / x), arccsc = asin(1 / x), arccot = atan(1 / x),
      arcsinh = asinh(x), arccosh = acosh(x), arctanh = atanh(x), arcsech = acosh(1 / x),
      arccsch = asinh(1 / x), arccoth = atanh(1 / x), rateOf = `rate of`(x)
    )), unary),
    lapply(c(eq = "==", neq = "!=", lt = "<", leq = "<=", gt = ">", geq = ">="), chain),
    plus = fold("+", 0), times = fold("*", 1), and = fold("&", 1), or = fold("|", 0),
    xor = fold("!=", 0),
    min = function(x, ...) fold("min")(x, ...),
    max = function(x, ...) fold("max")(x, ...),
    minus = function(x, y = NULL) if (is.null(y)) call("-", x) else call("-", x, y),
    divide = function(x, y) call("/", x, y),
    power = function(x, y) call("^", x, y),
    quotient = function(x, y) bquote(trunc(.(x) / .(y))),
    rem = function(x, y) bquote(.(x) - .(y) * trunc(.(x) / .(y))),
    implies = function(x, y) bquote(!.(x) | .(y)),
    delay = function(x, y) call("lag", x, y),
    # Their degree or base comes first, if there is one.
    root = function(x, y = NULL) if (is.null(y)) call("sqrt", x) else bquote(.(y)^(1 / .(x))),
    log = function(x, y = NULL) if (is.null(y)) call("log10", x) else call("log", y, x)
  )
})

mathml_constants <- alist(true = 1, false = 0, pi = pi, exponentiale = exp(1), infinity = 1 / 0,
                          notanumber = 0 / 0, time = t, avogadro = 6.02214179e23)

# The formula in the child `math` of an element, or NULL.
read_math <- function(node, scope) {
  math <- xml_part(node, "math")
  if (length(math$children) > 0L) check_terms(read_only_child(math, scope), scope)
}

read_only_child <- function(node, scope) {
  if (length(node$children) != 1L) {
    abort_file(scope$where, sprintf("<%s> must hold one term.", node$name))
  }
  read_term(node$children[[1L]], scope)
}

read_term <- function(node, scope) {
  switch(node$name,
    ci = look_up_id(node$text, scope),
    cn = read_number(node, scope),
    apply = read_application(node$children, scope),
    piecewise = read_pieces(node$children, scope),
    semantics = , degree = , logbase = read_only_child(node, scope),
    mathml_constants[[mathml_name(node)]] %||% refuse_mathml(node, scope)
  )
}

mathml_name <- function(node) {
  if (node$name != "csymbol") node$name else
    sub(".*/(.)", "\\1", paste0("/", xml_attribute(node, "definitionURL", "csymbol")))
}

refuse_mathml <- function(node, scope) {
  abort_file(scope$where, sprintf("the MathML `%s` cannot be represented.", mathml_name(node)),
             cause = "unsupported")
}

look_up_id <- function(id, scope) {
  at <- match(id[1L], names(scope$names))
  if (!isTRUE(at > 0L)) abort_file(scope$where, sprintf("`%s` is not defined.", toString(id)))
  as.name(scope$names[[at]])
}

read_number <- function(node, scope) {
  type <- xml_attribute(node, "type", "real")
  parts <- as.character(node$text)
  value <- switch(paste(type, length(parts)),
    `real 1` = , `integer 1` = , `double 1` = as_decimal(parts),
    `e-notation 2` = as_decimal(paste(parts, collapse = "e")),
    `rational 2` = as_decimal(parts[[1L]]) / as_decimal(parts[[2L]]),
    NA_real_
  )
  if (is.na(value) && !is.nan(value) || xml_attribute(node, "base", "10") != "10") {
    abort_file(scope$where, sprintf("`%s` is not a decimal number.", toString(parts)))
  }
  number_code(value)
}

# The model language has only finite numbers.
number_code <- function(value) {
  if (is.finite(value)) value else call("/", if (is.nan(value)) 0 else sign(value), 0)
}

read_application <- function(parts, scope) {
  if (length(parts) == 0L) abort_file(scope$where, "<apply> is empty.")
  if (length(parts) > most_formula_terms) abort_terms(scope)
  head <- parts[[1L]]
  # That is not valid, but published files have it.
  if (length(parts) == 1L && head$name == "apply") {
    return(read_term(head, scope))
  }
  arguments <- lapply(parts[-1L], read_term, scope)
  if (head$name == "ci") {
    return(apply_definition(toString(head$text), arguments, scope))
  }
  operator <- mathml_operators[[mathml_name(head)]] %||% refuse_mathml(head, scope)
  arity <- formals_arity(as.list(formals(operator)))
  if (length(arguments) < arity[[1L]] || length(arguments) > arity[[2L]]) {
    abort_file(scope$where, sprintf("`%s` cannot take %d argument(s).", mathml_name(head),
                                    length(arguments)))
  }
  check_terms(do.call(operator, arguments, quote = TRUE), scope)
}

read_pieces <- function(parts, scope) {
  kinds <- xml_names(parts)
  sizes <- vapply(parts, function(part) length(part$children), 1L)
  if (!all(paste(kinds, sizes) %in% c("piece 2", "otherwise 1")) || sum(sizes == 1L) > 1L) {
    abort_file(scope$where, "<piecewise> needs pieces of a value and a condition.")
  }
  terms <- lapply(parts[order(-sizes)], function(part) lapply(part$children, read_term, scope))
  check_terms(as_pieces(do.call(c, terms)), scope)
}

# From a value and its condition in turn, and last any value for the rest.
as_pieces <- function(terms) {
  n <- length(terms)
  code <- if (n %% 2L == 1L) terms[[n]] else number_code(NaN)
  for (i in rev(seq_len(n %/% 2L))) code <-
    call("ifelse", terms[[2L * i]], terms[[2L * i - 1L]], code)
  code
}

count_terms <- function(code) length(all.names(code))

check_terms <- function(code, scope) {
  if (count_terms(code) > most_formula_terms) abort_terms(scope)
  code
}

abort_terms <- function(scope) {
  abort_file(scope$where, "a formula has over 5000 terms, with its functions written out.",
             cause = "limit")
}

# A function's body stands in for its call. It is read when first called, so in any order.
apply_definition <- function(id, arguments, scope) {
  functions <- scope$functions
  at <- match(id, names(functions$nodes))
  if (is.na(at)) abort_file(scope$where, sprintf("the function `%s` is not defined.", id))
  if (id %in% scope$calls || length(scope$calls) >= 20L) {
    abort_file(scope$where, sprintf("the function `%s` calls itself, or is nested over 20 deep.",
                                    id))
  }
  if (is.null(functions$read[[id]])) functions$read[[id]] <- read_lambda(at, scope)
  definition <- functions$read[[id]]
  if (length(arguments) != length(definition$formals)) {
    abort_file(scope$where, sprintf("the function `%s` needs %d argument(s).", id,
                                    length(definition$formals)))
  }
  size <- count_terms(definition$body) + sum(definition$uses * vapply(arguments, count_terms, 1L))
  if (size > 2L * most_formula_terms) abort_terms(scope)
  check_terms(substitute_names(definition$body, stats::setNames(arguments, definition$formals)),
              scope)
}

read_lambda <- function(at, scope) {
  id <- names(scope$functions$nodes)[[at]]
  scope$where <- c(scope$where[[1L]], sprintf("function `%s`", id))
  math <- xml_part(scope$functions$nodes[[at]], "math")
  lambda <- xml_part(xml_part(math, "semantics") %||% math, "lambda")
  is_formal <- xml_names(lambda$children) == "bvar"
  ids <- vapply(lambda$children[is_formal], function(x) toString(xml_part(x, "ci")$text), "")
  formals <- sprintf("argument %d", seq_along(ids))
  scope$names <- stats::setNames(formals, ids)
  scope$calls <- c(scope$calls, id)
  body <- read_only_child(list(name = "lambda", children = lambda$children[!is_formal]), scope)
  list(formals = formals, body = body, uses = tabulate(match(all.names(body), formals),
                                                       length(ids)))
}
