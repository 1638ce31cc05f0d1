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
