# A bound on a parameter that has effects holds in every unit. That makes it a set of linear
# inequalities on the coefficients, which a task carries as `inequalities`.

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

# How far inside each of its inequalities `theta` lies, relative to the size of the terms.
unit_bound_room <- function(rows, theta) {
  theta <- c(theta[seq_len(ncol(rows) - 1L)], -1)
  drop(rows %*% theta) / (drop(abs(rows) %*% abs(theta)) + 1e-300)
}

# A start that the user gave, one of `given`, must be within its bounds already.
check_unit_starts <- function(task, free, given) {
  room <- unit_bound_room(task$inequalities, task$theta)
  for (k in which(free$name %in% intersect(names(room)[room < -1e-10], given))) {
    value <- mean(free$design[[k]] %*% task$theta[free$source == k])
    if (free$log_link[[k]]) value <- exp(value)
    if (value < free$least[[k]] || value > free$most[[k]]) {
      abort_outside(free$label[[k]], value, free$least[[k]], free$most[[k]])
    }
  }
}

# Moves the start onto one broken bound after another, and keeps to the task's equalities.
impose_unit_bounds <- function(task) {
  shared <- seq_len(ncol(task$equalities))
  rows <- cbind(task$equalities, task$equalities %*% task$theta[shared])
  for (round in seq_len(NROW(task$inequalities))) {
    room <- unit_bound_room(task$inequalities, task$theta)
    if (min(room) > -1e-10) break
    rows <- rbind(rows, task$inequalities[which.min(room), ])
    task$theta <- impose_equalities(task, rows)$theta
  }
  task
}

# The parameters that are on a bound in some unit.
on_unit_bounds <- function(fit) {
  rows <- fit$task$inequalities
  if (!is.null(rows)) unique(rownames(rows)[unit_bound_room(rows, fit$estimate$theta) < 1e-7])
}
