# The observables of a PEtab problem, as named quantities and their noise. Where measurements of one
# unit fill in an observable's placeholders differently, each way is a quantity of its own.

most_petab_variables <- 2000L

# The `quantities` and `noise` by variable, and each measurement's `variable` and known `sd`.
arrange_observables <- function(tables, names, units, design) {
  table <- tables$observable
  measured <- tables$measurement
  ids <- petab_ids(table, "observableId")
  observable <- petab_rows(measured, "observableId", ids, "observable")
  scales <- petab_choices(table, "observableTransformation", c("lin", "log", "log10"))
  families <- paste0(ifelse(scales == "lin", "", "log"),
                     petab_choices(table, "noiseDistribution", c("normal", "laplace")))
  labels <- with_valid_names(stats::setNames(design$taken, paste0(" ", design$taken)), ids)[ids]
  design$taken <- c(design$taken, labels)
  table <- with_inner_observables(table, setdiff(ids, names(names)))
  n <- length(observable)
  result <- list(quantities = list(), noise = list(), variable = character(n),
                 sd = rep(NA_real_, n))
  for (i in sort(unique(observable))) {
    rows <- which(observable == i)
    own <- read_observable(lapply(table, `[[`, i), lapply(measured, `[`, rows), names, labels[[i]])
    own$factor <- if (scales[[i]] == "log10") log(10) else 1
    own$family <- families[[i]]
    result$sd[rows] <- own$sd * own$factor
    result <- add_variants(result, own, rows, units, design)
  }
  result
}

# The table in which each of these `ids` of observables is written out in the formulas of others.
with_inner_observables <- function(table, ids) {
  for (id in ids) {
    own <- table$observableId == id
    pattern <- sprintf("(?<![\\w.])%s\\b(?!\\s*\\()", id)
    text <- paste0("(", gsub("\\", "", table$observableFormula[own], fixed = TRUE), ")")
    for (column in c("observableFormula", "noiseFormula")) {
      at <- !own & nchar(table[[column]]) * as.double(nchar(text)) < 1e8
      table[[column]][at] <- gsub(pattern, text, table[[column]][at], perl = TRUE)
    }
  }
  table
}

# Its `label`, its formulas of `value` and `noise`, and for each of its `measured` rows the `sd` if
# that is a number, and the `key` of its entry in `fills`: lists of code by placeholder.
read_observable <- function(row, measured, names, label) {
  id <- row$observableId
  text <- paste(row$observableFormula, row$noiseFormula)
  holders <- lapply(c(observable = "observable", noise = "noise"), function(kind) {
    found <- regmatches(text, gregexpr(sprintf("\\b%sParameter\\d{1,3}_%s\\b", kind, id),
                                       text))[[1L]]
    numbers <- as.integer(sub("^\\D+(\\d+).*", "\\1", found))
    sprintf("%sParameter%d_%s", kind, seq_len(max(0L, numbers)), id)
  })
  known <- c(stats::setNames(nm = unlist(holders, use.names = FALSE)), names)
  read <- function(column, known) {
    read_petab_formula(row[[column]], known, c(row$.where, sprintf("`%s`", column)))
  }
  own <- list(label = label, value = read("observableFormula", known),
              noise = read("noiseFormula", c(known, stats::setNames("its value", id))))
  cells <- lapply(paste0(names(holders), "Parameters"), petab_column, table = measured)
  own$sd <- known_sds(own$noise, holders$noise, cells[[2L]])
  if (is.numeric(own$noise)) {
    refuse_cells(row, "noiseFormula", own$noise <= 0, "is not above zero")
  }
  refuse_cells(measured, "noiseParameters", own$sd <= 0 | own$sd == Inf,
               "is not a finite number above zero")
  keys <- paste(cells[[1L]], replace(cells[[2L]], !is.na(own$sd), ""), sep = "|")
  first <- lapply(measured, `[`, !duplicated(keys))
  own$key <- match(keys, unique(keys))
  own$fills <- Map(c, read_fills(first, "observableParameters", holders$observable, names),
                   read_fills(first, "noiseParameters", holders$noise, names))
  own
}

# Where the noise is a number, or a lone placeholder that is filled with one.
known_sds <- function(noise, holders, cells) {
  if (is.numeric(noise)) {
    return(rep(noise, length(cells)))
  }
  if (is.name(noise) && identical(as.character(noise), holders)) as_decimal(cells) else
    rep(NA_real_, length(cells))
}

read_fills <- function(measured, column, holders, names) {
  entries <- lapply(strsplit(petab_column(measured, column), ";", fixed = TRUE), trimws)
  is_complete <- vapply(entries, function(x) length(x) == length(holders) && all(nzchar(x)), NA)
  refuse_cells(measured, column, !is_complete,
               sprintf("must have %d value(s), one for each placeholder", length(holders)))
  lapply(seq_along(entries), function(i) {
    refuse <- function(is_wrong, problem) {
      if (any(is_wrong)) refuse_cells(measured, column, seq_along(entries) == i, problem)
    }
    stats::setNames(petab_entries(entries[[i]], names, refuse), holders)
  })
}

add_variants <- function(result, own, rows, units, design) {
  unit <- units$unit[rows]
  is_known <- !is.na(own$sd)
  rank <- stats::ave(own$key, unit, is_known, FUN = function(key) match(key, unique(key)))
  variants <- split(seq_along(rows), list(rank, is_known), drop = TRUE)
  if (length(variants) + length(result$noise) > most_petab_variables) {
    abort_lagfit("limit", sprintf(
      "With `%s`, there are over 2000 ways in which one condition fills in placeholders.", own$label
    ))
  }
  for (v in seq_along(variants)) {
    at <- variants[[v]]
    label <- if (v == 1L) own$label else take_name(design, paste0(own$label, "_", v))
    keys <- own$key[at][match(seq_along(units$labels), unit[at], nomatch = 1L)]
    used <- all.vars(call("c", own$value, if (!is_known[[at[[1L]]]]) own$noise))
    holders <- intersect(names(own$fills[[1L]]), used)
    fills <- lapply(stats::setNames(nm = holders), function(holder) {
      by_unit(design, take_name(design, sub("Parameter(\\d+)_.*", paste0("\\1_", label), holder)),
              lapply(own$fills[keys], `[[`, holder))
    })
    result$variable[rows[at]] <- label
    result$quantities[[label]] <- substitute_names(own$value, fills)
    fills[["its value"]] <- as.name(label)
    sd <- substitute_names(own$noise, fills)
    if (own$factor != 1) sd <- bquote(log(10) * .(sd))
    given <- if (is_known[[at[[1L]]]]) "sd" else stats::as.formula(call("~", sd), baseenv())
    result$noise[[label]] <- new_noise(own$family, given = check_sd(given, FALSE))
  }
  result
}
