# Compares and sorts a user's labels, whatever their encoding and the locale.

# Text as UTF-8. read.csv() declares no encoding, so bytes that mean nothing in the locale are
# taken as UTF-8 if they can be, and otherwise as Latin-1.
as_utf8 <- function(x) {
  if (!is.character(x)) {
    return(x)
  }
  x <- as.character(x)
  is_wide <- is_beyond_ascii(x)
  if (!any(is_wide)) {
    return(x)
  }
  open <- which(Encoding(x) != "latin1" & is_wide)
  for (from in c("UTF-8", "", "latin1")) {
    text <- iconv(x[open], from, "UTF-8")
    x[open[!is.na(text)]] <- text[!is.na(text)]
    open <- open[is.na(text)]
  }
  enc2utf8(x)
}

is_beyond_ascii <- function(x) {
  engine_beyond_ascii(as.character(x))
}

# What is left of a label without its case, its spaces and a closing full stop.
label_key <- function(x) {
  x <- as_utf8(as.character(x))
  wide <- which(is_beyond_ascii(x))
  x[wide] <- vapply(x[wide], plain_characters, "")
  tolower(gsub("[[:space:]]|[.]$", "", x))
}

# One spelling for text that looks the same: no full-width forms or invisible spaces, and each
# accent of Latin-1 as a mark after its letter, which is how macOS writes it.
plain_characters <- function(text) {
  codes <- utf8ToInt(text)
  codes <- codes[!codes %in% c(0xa0, 0x200b, 0x202f, 0x3000, 0xfeff)]
  codes <- codes - 0xfee0 * (codes %in% 0xff01:0xff5e) + 0x20 * (codes %in% c(0xc0:0xd6, 0xd8:0xde))
  at <- match(codes, c(0xe0:0xe5, 0xe7:0xef, 0xf1:0xf6, 0xf9:0xfd))
  letters <- utf8ToInt("aaaaaaceeeeiiiinooooouuuuy")[at]
  marks <- 0x300 + c(0:3, 8, 10, 39, 0:2, 8, 0:2, 8, 3, 0:3, 8, 0:2, 8, 1)[at]
  codes <- c(rbind(ifelse(is.na(at), codes, letters), marks))
  intToUtf8(codes[!is.na(codes)])
}

# Labels that differ only in case are real, as for genotypes, if they are sampled at the same times.
# `unit` and `time` are those of each row.
check_alike_labels <- function(units, unit, time) {
  for (column in names(Filter(function(x) is.character(x) || is.factor(x), units))) {
    own <- as_utf8(as.character(units[[column]]))
    labels <- unique(own)
    keys <- label_key(labels)
    for (key in unique(keys[duplicated(keys)])) {
      alike <- labels[keys == key]
      times <- unlist(lapply(alike, function(label) unique(time[own[unit] == label])))
      is_slip <- length(unique(tolower(alike))) > 1L || anyDuplicated(times) == 0L
      (if (is_slip) abort_lagfit else warn_lagfit)("label", sprintf(
        "The labels %s of %s differ only in case or spaces, or the like.", quote_names(alike),
        quote_names(column)
      ), c("If they are one unit, spell them alike, as with `trimws()`.",
           "If they are different units, give them labels that are less alike."))
    }
    if (length(keys) > 1L && !all(nzchar(keys))) {
      abort_lagfit("label", sprintf("In some rows %s is blank.", quote_names(column)),
                   "Give every row its label.")
    }
  }
}

# `rows` match no fitted unit, which is a slip if a label is missing or nearly a fitted one.
check_new_labels <- function(units, rows) {
  outcome <- "It is predicted as a new unit, from typical initial values."
  for (column in intersect(names(units), names(rows))) {
    known <- as_utf8(as.character(units[[column]]))
    new <- setdiff(as_utf8(as.character(rows[[column]])), known)
    if (anyNA(new)) {
      warn_lagfit("label", sprintf("A unit's `%s` is missing in `newdata`.", column), outcome)
    }
    meant <- known[match(label_key(new), label_key(known))]
    if (!all(is.na(meant))) {
      abort_lagfit("label", sprintf(
        "`%s` in `newdata` differs only in case or spaces from the fitted unit `%s`.",
        new[!is.na(meant)][[1L]], meant[!is.na(meant)][[1L]]
      ), "Spell them alike, or give a new unit a label that is less alike.")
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
  if (is.list(names)) {
    return(lapply(names, spell_as, known))
  }
  if (!is.character(names) || !any(is_beyond_ascii(names))) {
    return(names)
  }
  found <- match(as_utf8(names), as_utf8(known))
  replace(names, !is.na(found), known[found[!is.na(found)]])
}

# A fit's units with text that a plot can draw, under names that can be symbols in this locale.
shown_units <- function(fit) {
  if (is.null(fit$units)) {
    return(NULL)
  }
  units <- lapply(fit$units, function(x) {
    if (is.factor(x)) `levels<-`(x, as_utf8(levels(x))) else as_utf8(drop_labels(x))
  })
  new_table(stats::setNames(units, enc2native(as_utf8(names(units)))))
}

# As deparse1(), which fails on a name whose bytes mean nothing in the locale.
show_call <- function(call) {
  names <- Filter(is_beyond_ascii, all.vars(call))
  marks <- sprintf("lagfit.name%d.", seq_along(names))
  mark <- function(code) {
    at <- if (is.symbol(code)) match(as.character(code), names) else NA
    if (is.call(code)) {
      return(as.call(lapply(code, mark)))
    }
    if (is.na(at)) code else as.name(marks[[at]])
  }
  text <- deparse1(mark(call))
  for (i in seq_along(names)) text <- gsub(marks[[i]], show_names(names[[i]]), text, fixed = TRUE)
  text
}

# Names as they are written in code.
show_names <- function(names) {
  is_plain <- !is_beyond_ascii(names)
  is_plain[is_plain] <- make.names(names[is_plain]) == names[is_plain]
  ifelse(is_plain, names, paste0("`", as_utf8(names), "`"))
}
