# A bound on a parameter that has effects holds in every unit. That makes it a set of linear
# inequalities on the coefficients, which a task carries as `inequalities`. The engine moves a start
# inside them.

# A row for each distinct unit and bound, named by its parameter: factors, then the least that their
# product with the shared unknowns may be. NULL if there are none.
unit_bound_rows <- function(free) {
  bounded <- which(is.finite(free$least) | is.finite(free$most))
  do.call(rbind, lapply(bounded, function(k) {
    limits <- link_of(free, k)$to(c(free$least[[k]], free$most[[k]]))
    if (limits[[1L]] > limits[[2L]] || limits[[2L]] == -Inf || limits[[1L]] == Inf) {
      abort_crossed(free$name[[k]])
    }
    rows <- unique(cbind(offset_of(free$design[[k]]), free$design[[k]]))
    design <- rows[, -1L, drop = FALSE]
    factors <- matrix(0, nrow(design), length(free$coefficient),
                      dimnames = list(rep(free$name[[k]], nrow(design)), NULL))
    factors[, which(free$source == k)] <- design
    rbind(if (is.finite(limits[[1L]])) cbind(factors, limits[[1L]] - rows[, 1L]),
          if (is.finite(limits[[2L]])) -cbind(factors, limits[[2L]] - rows[, 1L]))
  }))
}

# The parameters that are on a bound in some unit.
on_unit_bounds <- function(fit) {
  rows <- fit$task$inequalities
  if (nrow(rows) == 0L) {
    return(character())
  }
  theta <- c(fit$coefficients, -1)
  unique(rownames(rows)[rows %*% theta <= 1e-7 * abs(rows) %*% abs(theta)])
}
