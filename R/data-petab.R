# The files of a PEtab problem, read and checked. A table is a list of columns, in which `.where`
# has each row's file and line.

petab_columns <- list(
  condition = "conditionId",
  measurement = c("observableId", "simulationConditionId", "measurement", "time"),
  observable = c("observableId", "observableFormula", "noiseFormula"),
  parameter = c("parameterId", "estimate")
)

# The path of the `sbml` file, and a table for each of `petab_columns`.
read_petab_files <- function(yaml) {
  where <- file_label(yaml)
  index <- read_petab_index(yaml)
  paths <- function(entry, key) {
    files <- as.list(entry[[key]])
    if (length(files) == 0L || !all(vapply(files, is_string, NA))) {
      abort_file(where, sprintf("`%s` must name a file.", key))
    }
    files <- gsub("\\", "/", unlist(files), fixed = TRUE)
    ifelse(is_url(files) | grepl("^(/|[A-Za-z]:/)", files), files, file.path(dirname(yaml), files))
  }
  problem <- index[["problems"]][[1L]]
  sbml <- paths(problem, "sbml_files")
  if (length(sbml) > 1L) {
    abort_file(where, "several models cannot be fitted as one problem.", cause = "unsupported")
  }
  c(list(sbml = sbml), lapply(stats::setNames(nm = names(petab_columns)), function(kind) {
    files <- if (kind == "parameter") paths(index, "parameter_file") else
      paths(problem, paste0(kind, "_files"))
    read_petab_table(files, petab_columns[[kind]])
  }))
}

read_petab_index <- function(yaml) {
  where <- file_label(yaml)
  text <- read_text(yaml, 1e5)
  index <- tryCatch(suppressWarnings(yaml::yaml.load(text, eval.expr = FALSE)),
                    error = function(error) {
    abort_file(where, sprintf("this is not valid YAML (%s).", trimws(conditionMessage(error))))
  })
  version <- if (is.list(index)) index[["format_version"]]
  if (!rlang::is_scalar_atomic(version)) {
    abort_file(where, "there is no `format_version`.", "Give the problem's YAML file.")
  }
  refuse <- function(problem, hint = NULL) abort_file(where, problem, hint, "unsupported")
  if (!grepl("^1($|\\.)", version)) {
    refuse(sprintf("PEtab format %s cannot be read.", version), "Use the problem in format 1.")
  }
  if (length(index[["extensions"]]) > 0L) refuse("extensions of PEtab cannot be read.")
  problems <- index[["problems"]]
  if (!is.list(problems) || length(problems) == 0L || !is.list(problems[[1L]])) {
    abort_file(where, "`problems` must list the files of a problem.")
  }
  if (length(problems) > 1L) refuse("several `problems` cannot be fitted as one.")
  if (length(problems[[1L]][["mapping_files"]]) > 0L) refuse("`mapping_files` cannot be read.")
  index
}

# The rows of all `files`. A cell that says that it has no value is "".
read_petab_table <- function(files, required) {
  tables <- lapply(files, function(file) {
    table <- read_text_table(file)
    for (column in setdiff(required, names(table))) {
      abort_file(file_label(file), sprintf("there is no column `%s`.", column),
                 sprintf("It has %s.", quote_names(utils::head(names(table), -1L))))
    }
    if (!"conditionId" %in% required) refuse_misspelt(names(table), file)
    table
  })
  table <- lapply(stats::setNames(nm = unique(unlist(lapply(tables, names)))), function(column) {
    cells <- unlist(lapply(tables, petab_column, column))
    replace(cells, cells %in% c("NaN", "nan", "NA", "#N/A"), "")
  })
  if (length(table$.where) == 0L) abort_file(file_label(files[[1L]]), "the table has no rows.")
  for (column in required) refuse_cells(table, column, table[[column]] == "", "is missing")
  table
}

# Further columns are allowed, so one that is misspelt would otherwise be ignored. Those of
# conditions are ids of the model.
refuse_misspelt <- function(columns, file) {
  optional <- c("preequilibrationConditionId", "observableParameters", "noiseParameters",
                "observableTransformation", "noiseDistribution", "parameterScale", "lowerBound",
                "upperBound", "nominalValue", "objectivePriorType", "objectivePriorParameters")
  absent <- setdiff(optional, columns)
  for (column in setdiff(columns, optional)) {
    for (meant in absent[utils::adist(column, absent, ignore.case = TRUE) <= 2L]) {
      abort_file(file_label(file), sprintf("the column %s is not spelt `%s`.", quote_names(column),
                                           meant))
    }
  }
}

petab_column <- function(table, column, default = "") {
  cells <- table[[column]] %||% character(length(table$.where))
  replace(cells, cells == "", default)
}

refuse_cells <- function(table, column, is_wrong, problem, hint = NULL, cause = "file") {
  row <- which(is_wrong)[1L]
  if (!is.na(row)) {
    cell <- substr(petab_column(table, column)[[row]], 1L, 60L)
    shown <- if (nzchar(cell)) sprintf(", `%s`,", cell) else ""
    abort_file(table$.where[[row]], sprintf("`%s`%s %s.", column, shown, problem), hint, cause)
  }
}

# NA where a cell is empty.
petab_numbers <- function(table, column, allows = Negate(is.na), expected = "a number") {
  cells <- petab_column(table, column)
  numbers <- as_decimal(cells)
  refuse_cells(table, column, cells != "" & !allows(numbers) %in% TRUE, paste("is not", expected))
  numbers
}

# The first of `choices` is the default.
petab_choices <- function(table, column, choices) {
  cells <- petab_column(table, column, choices[[1L]])
  refuse_cells(table, column, !cells %in% choices,
               paste("is not", quote_names(choices, last = "or")))
  cells
}

petab_ids <- function(table, column) {
  ids <- table[[column]]
  refuse_cells(table, column, !is_id(ids), "is not a valid id")
  refuse_cells(table, column, duplicated(ids), "is defined twice")
  ids
}

# The rows of another table that a column names, or NA where it is empty.
petab_rows <- function(table, column, ids, kind) {
  cells <- petab_column(table, column)
  refuse_cells(table, column, !cells %in% c("", ids), sprintf("is not in the %s table", kind))
  match(cells, ids)
}

read_petab_parameters <- function(table) {
  bound <- function(column, none) {
    values <- petab_numbers(table, column)
    replace(values, is.na(values), none)
  }
  table$estimate <- toupper(table$estimate)
  parameters <- new_table(list(
    name = petab_ids(table, "parameterId"),
    nominal = petab_numbers(table, "nominalValue", is.finite, "a finite number"),
    lower = bound("lowerBound", -Inf), upper = bound("upperBound", Inf),
    scale = petab_choices(table, "parameterScale", c("lin", "log", "log10")),
    estimate = petab_choices(table, "estimate", c("1", "0", "1.0", "0.0", "TRUE", "FALSE")) %in%
      c("1", "1.0", "TRUE")
  ))
  is_logged <- parameters$scale != "lin" & parameters$estimate
  parameters$lower[is_logged] <- pmax(parameters$lower[is_logged], 0)
  refuse_cells(table, "upperBound", parameters$estimate & parameters$upper < parameters$lower,
               "is below the lower bound")
  refuse_cells(table, "nominalValue", !parameters$estimate & is.na(parameters$nominal),
               "is missing, and the parameter is not estimated")
  parameters
}

# Formulas, named by parameter. With no numbers, a uniform prior says no more than the bounds.
read_petab_priors <- function(table, parameters) {
  types <- petab_choices(table, "objectivePriorType", c(
    "parameterScaleUniform", "parameterScaleNormal", "parameterScaleLaplace", "uniform", "normal",
    "laplace", "logNormal", "logLaplace"
  ))
  cells <- petab_column(table, "objectivePriorParameters")
  numbers <- lapply(strsplit(cells, ";", fixed = TRUE), as_decimal)
  families <- tolower(sub("parameterScale", "", types, fixed = TRUE))
  is_used <- parameters$estimate & (cells != "" | families != "uniform")
  is_valid <- mapply(function(x, family) {
    length(x) == 2L && all(is.finite(x)) && prior_families[[family]](x[[1L]], x[[2L]])$is_valid
  }, numbers, families)
  refuse_cells(table, "objectivePriorParameters", is_used & !is_valid,
               "is not the two numbers of its prior, as in `0;1`")
  is_logged <- startsWith(types, "parameterScale") & parameters$scale != "lin"
  lapply(stats::setNames(which(is_used), parameters$name[is_used]), function(i) {
    left <- as.name(parameters$name[[i]])
    own <- numbers[[i]] * if (is_logged[[i]] && parameters$scale[[i]] == "log10") log(10) else 1
    stats::as.formula(call("~", if (is_logged[[i]]) call("log", left) else left,
                           call(families[[i]], own[[1L]], own[[2L]])), baseenv())
  })
}

# A number or an id from each of `cells`, as code. `refuse(is_wrong, problem)` blames some of them.
petab_entries <- function(cells, names, refuse) {
  numbers <- as_decimal(cells)
  refuse(is.na(numbers) & !cells %in% c("", names(names)),
         "is not a number, or an id of the model or of the parameter table")
  lapply(seq_along(cells), function(i) {
    if (!is.na(numbers[[i]])) number_code(numbers[[i]]) else
      if (nzchar(cells[[i]])) as.name(names[[cells[[i]]]])
  })
}

# The functions of formulas, with their names in the model language.
petab_functions <- c(
  sapply(c("exp", "log", "log2", "log10", "sqrt", "abs", "sign", "min", "max", "floor", "ceiling",
           "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh",
           "atanh", "piecewise"), c),
  ln = "log", pow = "^", Abs = "abs", Min = "min", Max = "max", ceil = "ceiling", arcsin = "asin",
  arccos = "acos", arctan = "atan", arcsinh = "asinh", arccosh = "acosh", arctanh = "atanh"
)

# A formula as code. R's parser sees only numbers, operators and the `names` that ids stand for.
read_petab_formula <- function(text, names, where) {
  refuse <- function(problem, cause = "file") abort_file(where, problem, cause = cause)
  if (nchar(text) > 1e5) refuse("the formula is over 100,000 characters long.", "limit")
  pattern <- "[A-Za-z_]\\w*|(\\d+\\.?\\d*|\\.\\d+)([eE][+-]?\\d+)?|\\*\\*|[<>=!]=|&&|\\|\\||\\S"
  tokens <- regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1L]]
  if (length(tokens) > most_formula_terms) abort_terms(list(where = where))
  is_name <- grepl("^[A-Za-z_]", tokens, perl = TRUE)
  is_called <- is_name & c(tokens[-1L], "") == "("
  operators <- c("+", "-", "*", "/", "^", "**", "(", ")", ",", "<", "<=", ">", ">=", "==", "!=",
                 "&&", "||", "!")
  for (token in tokens[!is_name & !tokens %in% operators & !is.finite(as_decimal(tokens))]) {
    refuse(sprintf("a formula cannot have `%s`.", token))
  }
  meant <- ifelse(is_called, petab_functions[tokens],
                  c(names, time = "t", t = "t", pi = "pi")[tokens])
  for (i in which(is_name & is.na(meant))) {
    refuse(sprintf(if (is_called[[i]]) "`%s` is not a function of formulas." else
      "`%s` is in neither the model nor the parameter table.", tokens[[i]]))
  }
  tokens[is_name] <- paste0("`", meant[is_name], "`")
  code <- tryCatch(str2lang(paste(tokens, collapse = " ")), error = function(error) {
    refuse("the formula is not complete, or has more than 50 levels of brackets.")
  })
  check_petab_formula(with_pieces(code), refuse)
}

with_pieces <- function(code) {
  if (!is.call(code) || !"piecewise" %in% all.names(code)) {
    return(code)
  }
  parts <- lapply(as.list(code), with_pieces)
  if (rlang::is_call(code, "piecewise")) as_pieces(parts[-1L]) else as.call(parts)
}

check_petab_formula <- function(code, refuse) {
  state <- as.name("the state")
  tryCatch(new_model(list(call("~", call("d", state), code))),
           lagfit_error = function(error) refuse(sub("^[^:]*: ", "", conditionMessage(error))))
  code
}
