# Compares and sorts a user's labels, whatever their encoding and the locale.

# Text as UTF-8. read.csv() declares no encoding, so bytes that mean nothing in the locale are
# taken as UTF-8 if they can be, and otherwise as Latin-1.
as_utf8 <- function(x) {
  if (!is.character(x)) {
    return(x)
  }
  x <- as.character(x)
  open <- which(Encoding(x) != "latin1" & grepl("[^\001-\177]", x, useBytes = TRUE))
  for (from in c("UTF-8", "", "latin1")) {
    text <- iconv(x[open], from, "UTF-8")
    x[open[!is.na(text)]] <- text[!is.na(text)]
    open <- open[is.na(text)]
  }
  enc2utf8(x)
}

# What is left of a label without its case and spaces.
label_key <- function(x) {
  tolower(gsub("[[:space:]\u00a0]", "", as_utf8(as.character(x))))
}

warn_alike_labels <- function(units) {
  for (column in names(Filter(function(x) is.character(x) || is.factor(x), units))) {
    labels <- unique(as_utf8(as.character(units[[column]])))
    keys <- label_key(labels)
    if (anyDuplicated(keys) > 0L) {
      warn_lagfit("label", sprintf(
        "The labels %s of `%s` differ only in case or spaces, and are taken as different units.",
        quote_names(labels[keys == keys[[anyDuplicated(keys)]]]), column
      ), "If they are one unit, spell them alike.")
    }
  }
}

# `rows` match no fitted unit, which is a slip if a label is missing or nearly a fitted one.
warn_mistyped_units <- function(units, rows) {
  outcome <- "It is predicted as a new unit, from typical initial values."
  for (column in intersect(names(units), names(rows))) {
    known <- as_utf8(as.character(units[[column]]))
    new <- setdiff(as_utf8(as.character(rows[[column]])), known)
    if (anyNA(new)) {
      warn_lagfit("label", sprintf("A unit's `%s` is missing in `newdata`.", column), outcome)
    }
    meant <- known[match(label_key(new), label_key(known))]
    if (!all(is.na(meant))) {
      warn_lagfit("label", sprintf(
        "`%s` in `newdata` differs only in case or spaces from the fitted unit `%s`.",
        new[!is.na(meant)][[1L]], meant[!is.na(meant)][[1L]]
      ), outcome)
    }
  }
}

# Labels match as text, whatever their type and encoding. Beside numbers they also match by value,
# as R writes 100000 in two ways.
match_labels <- function(labels, known) {
  text <- lapply(list(labels, known), function(x) as_utf8(as.character(x)))
  found <- match(text[[1L]], text[[2L]])
  if (anyNA(found) && (is.numeric(labels) || is.numeric(known))) {
    values <- suppressWarnings(lapply(text, as.double))
    found[is.na(found)] <- match(values[[1L]], values[[2L]], incomparables = NA)[is.na(found)]
  }
  found
}

# For the rows of two lists of like columns, the first row of `known` with the same labels, or NA.
group_rows <- function(known, new) {
  code <- function(table) do.call(paste, unname(Map(match_labels, table, known)))
  own <- code(known)
  list(known = match(own, own), new = match(code(new), own))
}

# `names`, each in the encoding of the one of `known` that reads the same.
spell_as <- function(names, known) {
  if (!is.character(names) || all(names %in% known)) {
    return(names)
  }
  found <- match(as_utf8(names), as_utf8(known))
  replace(names, !is.na(found), known[found[!is.na(found)]])
}
