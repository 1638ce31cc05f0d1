# Reads the files of other tools as bytes, text, tables and XML. A file is data: nothing in it is
# evaluated, and nothing that it names is fetched.

most_file_bytes <- 2e7
most_xml_elements <- 5e5

# `where` is the file's name, and then any places within it, from the widest.
abort_file <- function(where, problem, hint = NULL, cause = "file") {
  abort_lagfit(cause, sprintf("In %s: %s", toString(where), problem), hint)
}

file_label <- function(path) sprintf("`%s`", as_utf8(path))

need_package <- function(package, verb) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort_lagfit("package", sprintf("%s() needs the package %s.", verb, package),
                 sprintf("Run `install.packages(\"%s\")`.", package))
  }
}

check_path <- function(path, name) {
  if (!is_string(path)) abort_argument(name, "the path of a file, as a string", path)
  path
}

is_url <- function(path) grepl("^[A-Za-z][A-Za-z0-9+.-]+://", path, useBytes = TRUE)

read_bytes <- function(path, most = most_file_bytes) {
  if (is_url(path)) {
    abort_lagfit("file", sprintf("%s is a URL, and those are never fetched.", file_label(path)),
                 "Download the file, and give its path.")
  }
  if (nchar(path, "bytes") > 1000L || !utils::file_test("-f", path) || file.access(path, 4L) < 0L) {
    abort_lagfit("file", sprintf("There is no file %s that can be read.",
                                 file_label(substr(as_utf8(path), 1L, 1000L))))
  }
  size <- file.size(path)
  if (size == 0) abort_file(file_label(path), "the file is empty.")
  if (size > most) {
    abort_file(file_label(path), sprintf("the file is larger than %g MB.", most / 1e6),
               cause = "limit")
  }
  readBin(normalizePath(path), "raw", size)
}

# One string in UTF-8, from that, UTF-16 or Latin-1, with no byte order mark and Unix line ends.
read_text <- function(path, most = most_file_bytes) {
  bytes <- read_bytes(path, most)
  first <- as.integer(bytes[1:2])
  is_wide <- c(`UTF-16LE` = first[[1L]] == 255L && first[[2L]] == 254L || first[[2L]] == 0L,
               `UTF-16BE` = first[[1L]] == 254L && first[[2L]] == 255L || first[[1L]] == 0L)
  if (any(is_wide) && length(bytes) > 1L) {
    bytes <- iconv(list(bytes), names(which(is_wide))[[1L]], "UTF-8", toRaw = TRUE)[[1L]]
  }
  if (length(bytes) == 0L || any(bytes == 0L)) {
    abort_file(file_label(path), "this is not text.", "Save a table as tab-separated text.")
  }
  gsub("\r\n?", "\n", sub("^\ufeff", "", as_utf8(rawToChar(bytes))))
}

# A table as a list of columns of text, with "" in an empty cell. `.where` has each row's file and
# line. Spreadsheets may have quoted it, padded it, or used other separators and a decimal comma.
read_text_table <- function(path) {
  lines <- strsplit(read_text(path), "\n", fixed = TRUE)[[1L]]
  used <- which(grepl("[^\\h,;\"]", lines, perl = TRUE) & !grepl("^\"?sep=.\"?\\s*$", lines))
  if (length(used) == 0L) abort_file(file_label(path), "the file is empty.")
  separator <- Find(function(x) grepl(x, lines[[used[[1L]]]], fixed = TRUE), c("\t", ";", ","))
  where <- sprintf("%s, line %d", file_label(path), used)
  cells <- split_cells(lines[used], separator %||% "\t", where)
  header <- cells[, 1L]
  for (row in which(colSums(cells[header == "", , drop = FALSE] != "") > 0L)) {
    abort_file(where[[row]], "a value stands in a column that has no name.")
  }
  for (name in header[duplicated(header, incomparables = "")]) {
    abort_file(where[[1L]], sprintf("there are two columns %s.", quote_names(name)))
  }
  cells <- with_decimal_points(cells, separator)
  columns <- lapply(which(header != ""), function(j) cells[j, -1L])
  c(stats::setNames(columns, header[header != ""]), list(.where = where[-1L]))
}

# A matrix with a column for each line.
split_cells <- function(lines, separator, where) {
  cell <- sprintf("\\G(?: *\"(?:[^\"]|\"\")*+\" *|[^%s]*+)%s", separator, separator)
  lines <- paste0(lines, separator)
  cells <- if (any(grepl("\"", lines, fixed = TRUE))) {
    lapply(regmatches(lines, gregexpr(cell, lines, perl = TRUE)), function(x) {
      substr(x, 1L, nchar(x) - 1L)
    })
  } else {
    strsplit(lines, separator, fixed = TRUE)
  }
  widths <- lengths(cells)
  if (as.double(max(widths)) * length(lines) > most_file_bytes) {
    abort_file(where[[which.max(widths)]], "the table has over 20 million cells.", cause = "limit")
  }
  table <- matrix("", max(widths), length(lines))
  tidy <- function(x) trimws(x, whitespace = "[\\h\\v]")
  table[cbind(sequence(widths), rep(seq_along(lines), widths))] <-
    tidy(sub("^\"(.*)\"$", "\\1", tidy(unlist(cells))))
  table
}

# A comma is a decimal one if no number has a point, and some comma cannot be marking thousands.
with_decimal_points <- function(cells, separator) {
  has_comma <- grepl("^([\\w.+-]+;)*[+-]?\\d+,\\d+([eE][+-]?\\d+)?(;[\\w.,+-]+)*$", cells,
                     perl = TRUE)
  if (!any(has_comma) || any(grepl("^[+-]?\\d*\\.\\d+([eE][+-]?\\d+)?$", cells, perl = TRUE))) {
    return(cells)
  }
  is_grouped <- grepl("^[+-]?[1-9]\\d{0,2},\\d{3}$", cells[has_comma], perl = TRUE)
  if (all(is_grouped) && !identical(separator, ";")) cells else
    replace(cells, has_comma, chartr(",", ".", cells[has_comma]))
}

# Decimal numbers, infinities and NaN. Anything else is NA.
as_decimal <- function(text) {
  text <- trimws(text)
  is_decimal <- grepl("^[+-]?((\\d+\\.?\\d*|\\.\\d+)(e[+-]?\\d+)?|inf(inity)?|nan)$", text,
                      ignore.case = TRUE, perl = TRUE)
  as.double(replace(tolower(text), !is_decimal, NA))
}

# The root of nested lists of `name`, `attributes`, `text` and `children`, without the elements
# named in `skipped`. Only leaves have text, but for a number in parts, which has one for each.
read_xml_tree <- function(path, skipped) {
  text <- read_text(path)
  where <- file_label(path)
  if (grepl("<!ENTITY", text, fixed = TRUE)) {
    abort_file(where, "the file declares an entity, and those are never expanded or fetched.")
  }
  if (sum(charToRaw(text) == charToRaw("<")) > 2 * most_xml_elements) {
    abort_file(where, "the file has over a million tags.", cause = "limit")
  }
  refuse <- function(condition) {
    problem <- sub("\\s*\\[\\d+\\]\\s*$", "", as_utf8(conditionMessage(condition)))
    if (grepl("depth", problem, fixed = TRUE)) {
      abort_file(where, "elements are nested more than 256 deep.", cause = "limit")
    }
    abort_file(where, sprintf("this is not well-formed XML (%s).", problem))
  }
  plain <- charToRaw(sub("^\\s*<\\?xml[^>]*>", "", text, perl = TRUE))
  document <- tryCatch(suppressWarnings(xml2::read_xml(plain, "UTF-8", options = "NONET")),
                       error = refuse)
  find <- function(path) xml2::xml_find_all(document, path, ns = character())
  xml2::xml_remove(find(sprintf("//*[%s]", paste0("local-name()='", skipped, "'",
                                                  collapse = " or "))))
  nest_elements(find("//*"))
}

# Read backwards, an element's children are on top of the stack when it is reached.
nest_elements <- function(nodes) {
  names <- xml2::xml_name(nodes)
  counts <- xml2::xml_length(nodes)
  attributes <- xml2::xml_attrs(nodes)
  text <- vector("list", length(nodes))
  text[counts == 0L] <- trimws(xml2::xml_text(nodes[counts == 0L]))
  for (i in which(names == "cn" & counts > 0L)) {
    parts <- trimws(xml2::xml_text(xml2::xml_contents(nodes[[i]])))
    text[[i]] <- parts[nzchar(parts)]
  }
  stack <- vector("list", length(nodes))
  top <- 0L
  for (i in rev(seq_along(nodes))) {
    children <- stack[top + 1L - seq_len(counts[[i]])]
    top <- top + 1L - counts[[i]]
    stack[[top]] <- list(name = names[[i]], attributes = attributes[[i]], text = text[[i]],
                         children = children)
  }
  stack[[1L]]
}

xml_attribute <- function(node, name, default = NULL) {
  if (name %in% names(node$attributes)) trimws(node$attributes[[name]]) else default
}

xml_flag <- function(node, name, default) {
  xml_attribute(node, name, tolower(default)) %in% c("true", "1")
}

xml_names <- function(nodes) vapply(nodes, `[[`, "", "name")

# The first child of that name, or NULL.
xml_part <- function(node, name) node$children[match(name, xml_names(node$children))][[1L]]
