# Names the combinations of coefficients that the data determine, where they do not determine each.

# Text such as "b - d" or "fs * eta". Along the undetermined directions a sum of coefficients, or of
# their logarithms, stays constant; whichever has simple factors is taken to be the real one.
determined_combinations <- function(fit) {
  pieces <- uncertainty_of(fit$estimate)
  open <- which(!fit$inference$determined & !pieces$derived)
  null <- fit$inference$null[open, , drop = FALSE]
  theta <- fit$coefficients[open]
  if (length(open) <= ncol(null)) {
    return(character())
  }
  size <- pieces$size[open]
  across <- qr.Q(qr(null * size), complete = TRUE)[, -seq_len(ncol(null)), drop = FALSE]
  rows <- echelon_form(t(across))
  text <- apply(rows, 1L, function(row) {
    used <- abs(row) > 1e-4
    sum_factors <- (row * size)[used] / (row * size)[used][[1L]]
    powers <- sum_factors * theta[used] / theta[used][[1L]]
    if (roundness(powers) < min(roundness(sum_factors), 0.02)) {
      write_product(names(theta)[used], powers)
    } else {
      write_sum(names(theta)[used], sum_factors)
    }
  })
  collapse_nodes(text)
}

echelon_form <- function(rows) {
  done <- 0L
  for (column in seq_len(ncol(rows))) {
    rest <- which(seq_len(nrow(rows)) > done)
    if (length(rest) == 0L || max(abs(rows[rest, column])) < 1e-4) next
    done <- done + 1L
    pivot <- rest[[which.max(abs(rows[rest, column]))]]
    rows[c(done, pivot), ] <- rows[c(pivot, done), ]
    leading <- rows[done, ] / rows[done, column]
    rows <- rows - outer(rows[, column], leading)
    rows[done, ] <- leading
  }
  rows
}

# How far numbers are from small multiples of a half.
roundness <- function(x) {
  if (!all(is.finite(x) & abs(x) > 0.25 & abs(x) < 5)) Inf else max(abs(2 * x - round(2 * x)))
}

write_sum <- function(names, factors) {
  size <- signif(abs(factors), 3L)
  terms <- ifelse(size == 1, names, paste(size, "*", names))
  paste0(c("", ifelse(factors[-1L] < 0, " - ", " + ")), terms, collapse = "")
}

write_product <- function(names, powers) {
  size <- round(2 * abs(powers)) / 2
  terms <- ifelse(size == 1, names, paste0(names, "^", size))
  paste0(c("", ifelse(powers[-1L] < 0, " / ", " * ")), terms, collapse = "")
}

# "a[1] + b[1]", "a[2] + b[2]" and so on become "a + b".
collapse_nodes <- function(text) {
  bare <- gsub("\\[[0-9]+\\]", "", text)
  unique(ifelse(bare %in% bare[duplicated(bare)], bare, text))
}
