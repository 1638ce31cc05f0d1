# A bound on a parameter that has effects holds in every unit. That makes it a set of linear
# inequalities on the coefficients, which a task carries as `inequalities`. The engine moves a start
# inside them.

# A row for each distinct unit and bound, named by its parameter: factors, then the least that their
# product with the shared unknowns may be. NULL if there are none.
unit_bound_rows <- function(free) {
  bounded <- which(is.finite(free$least) | is.finite(free$most))
  do.call(rbind, lapply(bounded, function(k) {
    limits <- c(free$least[[k]], free$most[[k]])
    if (free$log_link[[k]]) limits <- log(pmax(limits, 0))
    if (limits[[1L]] > limits[[2L]] || limits[[2L]] == -Inf) abort_crossed(free$name[[k]])
    design <- unique(free$design[[k]])
    factors <- matrix(0, nrow(design), length(free$coefficient),
                      dimnames = list(rep(free$name[[k]], nrow(design)), NULL))
    factors[, which(free$source == k)] <- design
    rbind(if (is.finite(limits[[1L]])) cbind(factors, limits[[1L]]),
          if (is.finite(limits[[2L]])) -cbind(factors, limits[[2L]]))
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
