# Data with a row per measurement. They are read where they stand, so a row keeps its number.

# NULL, or the columns `variable` and `value`.
check_long <- function(long, data) {
  if (is.null(long)) {
    return(NULL)
  }
  columns <- if (is.list(long)) unlist(long) else long
  if (!is.character(columns) || !names_each_once(names(columns), c("variable", "value")) ||
        anyDuplicated(columns) > 0L) {
    abort_argument("long", "two columns, as in c(variable = \"name\", value = \"value\")", long)
  }
  check_columns(data, columns[c("variable", "value")], "long")
}

# For each row, which of `labels` it has, or NA.
label_rows <- function(data, long, labels) match_rows(data[[long[["variable"]]]], labels)

match_rows <- function(column, labels) {
  column <- drop_labels(column)
  distinct <- unique(column)
  match_labels(distinct, labels)[match(column, distinct)]
}

# As read_wide(), with the `labels` of the variables. Those in `known` are no observations.
read_long <- function(data, model, observe, long, known) {
  values <- read_numbers(data, long[["value"]])
  column <- drop_labels(data[[long[["variable"]]]])
  if (any(is.na(column) & !is.na(values))) {
    abort_rows(long[["variable"]], "is missing", which(is.na(column) & !is.na(values)),
               "Every value needs the name of its variable.")
  }
  present <- unique(column[!is.na(column)])
  outputs <- c(model$states, model$quantities)
  observe <- observe[!rlang::names2(observe) %in% names(arrays_of(model))]
  observe <- check_observe(observe, as.character(present), outputs)
  for (label in observe[is.na(match_labels(observe, present))]) {
    abort_label(label, long, present, "observe")
  }
  if (anyDuplicated(observe) > 0L) {
    abort_lagfit("value", sprintf("`observe` names the label `%s` more than once.",
                                  observe[[anyDuplicated(observe)]]))
  }
  spare <- present[is.na(match_labels(present, c(observe, known)))]
  own <- setdiff(outputs[!is.na(match_labels(outputs, spare))], names(observe))
  labels <- c(observe, stats::setNames(own, own))
  labels <- labels[intersect(outputs, names(labels))]
  variable <- label_rows(data, long, labels)
  report_spare_labels(column[is.na(variable) & !is.na(values) & column %in% spare], long, model,
                      labels)
  row <- which(!is.na(variable) & !is.na(values))
  row <- row[order(variable[row])]
  list(columns = replace(labels, seq_along(labels), long[["value"]]), labels = labels,
       y = values[row], row = row, variable = variable[row])
}

abort_label <- function(label, long, present, argument) {
  abort_lagfit("data", sprintf("The column `%s` has no label `%s`, which `%s` names.",
                               long[["variable"]], label, argument),
               suggest_name(as.character(label), unique(as.character(present))))
}

# Rows that match nothing get a warning, or an error if no others are left.
report_spare_labels <- function(spare, long, model, labels) {
  spare <- unique(as_utf8(as.character(spare)))
  hidden <- setdiff(c(model$states, model$quantities), names(labels))
  first <- c(spare, "label")[[1L]]
  meant <- c(hidden[label_key(hidden) == label_key(first)], hidden, "X")[[1L]]
  hint <- if (first %in% model$parameters) {
    sprintf("For a measured input, use `known = c(%s = \"%s\")`.", first, first)
  } else {
    sprintf("Name each in `observe`, as in `c(%s = \"%s\")`, or in `known`, or drop its rows.",
            meant, first)
  }
  if (length(labels) == 0L) {
    abort_lagfit("data", sprintf("No label in the column `%s` is %s.", long[["variable"]],
                                 quote_names(hidden, last = "or")),
                 c(if (length(spare) > 0L) sprintf("It has %s.", quote_names(spare)), hint))
  }
  if (length(spare) > 0L) {
    warn_lagfit("label", sprintf("The rows in which `%s` is %s are not used.", long[["variable"]],
                                 quote_names(spare, last = "or")), hint)
  }
}

# If a column that is not `reserved` holds at least `least` of `names` as labels: the advice to read
# the data as long.
long_hint <- function(data, names, reserved, least = 1L) {
  spare <- data[!names(data) %in% reserved]
  counts <- vapply(spare, function(x) {
    if (is.character(x) || is.factor(x)) sum(as_utf8(names) %in% as_utf8(levels(factor(x)))) else 0L
  }, 1L)
  numbers <- names(Filter(is.numeric, spare))
  if (any(counts >= least) && length(numbers) > 0L) {
    is_likely <- grepl("^(val|obs|meas|conc|count|dv$|y$)", numbers, TRUE, useBytes = TRUE)
    sprintf("With a row per measurement, use `long = c(variable = \"%s\", value = \"%s\")`.",
            names(spare)[[which.max(counts)]], numbers[[which.max(is_likely)]])
  }
}

# The observed variable of each row of `data`, or NA. NULL unless each row names its own, by a label
# or as an element.
row_variables <- function(fit, data = fit$arguments$data) {
  long <- fit$arguments[["long"]]
  if (!is.null(labels_of(fit))) {
    return(if (long[["variable"]] %in% names(data)) label_rows(data, long, labels_of(fit)))
  }
  claims <-
    if (!is.null(arrays_of(model_of(fit))) && length(fit$columns) > 1L) variable_rows(fit, data)
  if (!is.null(claims) && all(rowSums(claims) <= 1)) {
    replace(max.col(claims, "first"), rowSums(claims) == 0, NA)
  }
}
