# The processor time of de_model() for models of several shapes: at a quarter and a half of the
# limit of 50,000 operations, near it, and at four times it, where they are refused.
# Run with `Rscript bench/model-size.R`.
library(lagfit)

parse_all <- function(text) lapply(text, function(line) eval(str2lang(line)))

# Equations for `n_states` states that share out `terms`.
spread <- function(terms, n_states = 100L) {
  sums <- tapply(terms, rep_len(seq_len(n_states), length(terms)), paste, collapse = " + ")
  parse_all(sprintf("d(x%d) ~ %s", seq_len(n_states), sums))
}

nested <- function(opening, closing, depth, n) {
  spread(paste0(strrep(opening, depth), "x1 * ", seq_len(n) + 0.5, strrep(closing, depth)), 10L)
}

# Each makes equations with about `n` operations.
shapes <- list(
  "many numbers" = function(n) spread(sprintf("x1 * %d.5", seq_len(n / 3))),
  "many parameters" = function(n) spread(sprintf("k%d", seq_len(n / 2))),
  "1000 states" = function(n) {
    i <- seq_len((n - 1000) / 3)
    spread(sprintf("k%d * x%d", i, i %% 1000 + 1), 1000L)
  },
  "one long sum" = function(n) {
    list(call("~", quote(d(x)), Reduce(function(sum, i) call("+", sum, i), seq_len(n / 2))))
  },
  "a chain of quantities" = function(n) {
    parse_all(c("d(x) ~ q1", sprintf("q%d ~ sin(q%d)", seq_len(n), seq_len(n) + 1L)))
  },
  "derived functions" = function(n) {
    spread(sprintf("ifelse(t %%%% %d > 1, dnorm(x1, k%1$d), -x2)", seq_len(n / 17)))
  },
  "deep nesting" = function(n) nested("sign(", ")", 45L, n / 138)
)

sizes <- c(12400, 24800, 49600, 200000)
seconds <- t(vapply(shapes, function(shape) {
  vapply(sizes, function(n) {
    equations <- shape(n)
    time <- system.time(model <- tryCatch(de_model(equations), lagfit_error_limit = identity))
    stopifnot(if (n > 50000) inherits(model, "error") else length(model$table$op) > 0.9 * n)
    time[["user.self"]] + time[["sys.self"]]
  }, 1)
}, sizes))
colnames(seconds) <- format(sizes, big.mark = ",", scientific = FALSE)
print(seconds)
