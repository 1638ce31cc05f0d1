# The delta method for a term of de_derive().

# For each row: the `estimate`, its `variance` and degrees of freedom, and its `gradient` in the
# coefficients. `inflation` is the variance over what it would be with the sigmas taken as known.
# `is_level` marks a row that uses unknowns, yet has no slope in any, as on the flat of a step.
term_delta <- function(term, fit) {
  at <- evaluate_term(term, fit$estimate$theta, with_slopes = TRUE)
  p <- length(fit$coefficients)
  is_smooth <- Reduce(`&`, lapply(at$slopes, is.finite), is.finite(at$values))
  slopes <- lapply(at$slopes, replace, !is_smooth, 0)
  is_own <- vapply(term$inputs, function(input) input$first[[1L]] > p, NA)
  own <- own_delta(fit, term$inputs[is_own], slopes[is_own], term$n_rows)
  gradient <- own$gradient
  for (i in which(!is_own)) {
    input <- term$inputs[[i]]
    columns <- input_positions(input)[1L, ]
    gradient[, columns] <- gradient[, columns] + slopes[[i]] * input$weights
  }
  spread <- term_variance(fit, gradient, own)
  spread$variance[!is_smooth] <- NA
  is_level <- Reduce(`&`, lapply(slopes, `==`, 0), is_smooth) &
    uses_unknowns(term, which(!is_held(fit)))
  c(spread, list(estimate = at$values, gradient = gradient, is_level = is_level,
                 is_determined = is_estimable(fit, gradient, is_composite(term)),
                 is_on_bound = uses_unknowns(term, which(rests_on_bound(fit)))))
}

# The unknowns that have ended on a bound, without being held there.
rests_on_bound <- function(fit) {
  on_bound <- is_on_bound(fit, fit$estimate)
  on_bound[seq_along(fit$coefficients)] <- fit$inference$on_bound & !loose_nodes(fit)
  on_bound & !is_held(fit)
}

# With the `widening` of the variance by the allowance, and the `stated_df` without that.
term_variance <- function(fit, gradient, own) {
  inference <- fit$inference
  shared <- quadratic_forms(gradient, stated_covariance(inference))
  stated <- stated_term_variance(fit, gradient, shared, own)
  widened <- quadratic_forms(gradient, inference$covariance)
  variance <- pmax(widened + own_widening(inference) * (stated$variance - shared), 0)
  list(variance = variance, inflation = stated$inflation, stated_df = stated$df,
       df = allowed_df(inference, gradient, stated$df, share = widened / variance),
       widening = ifelse(stated$variance > 0, variance / stated$variance, 1))
}

stated_term_variance <- function(fit, gradient, shared, own) {
  inference <- fit$inference
  inflation <- variance_inflation(fit)
  scaled <- noise_excess(fit$estimate) * inflation
  if (is.null(inference$sigmas)) {
    return(list(variance = pmax(shared + mean(scaled) * own$variance, 0),
                df = rep(inference$df_t, nrow(gradient)),
                inflation = rep(mean(inflation), nrow(gradient))))
  }
  parts <- variance_parts(inference$sigmas, gradient)
  added <- own$variance * own_shares(fit, own$state, parts) *
    rep(rep_len(scaled, ncol(parts)), each = nrow(parts))
  variance <- pmax(shared + rowSums(added), 0)
  plain <- if (has_part(fit, "is_restricted")) {
    variance - shared + rowSums(multiply(gradient, inference$sigmas$plain) * gradient)
  } else {
    drop((parts + added) %*% (1 / inflation))
  }
  list(variance = variance, df = satterthwaite(parts + added, part_df(inference$sigmas)),
       inflation = ifelse(plain > 0, variance / plain, 1))
}

# A combination is determined if it stays level along every direction that the data leave open. A
# gradient from differences `is_rough`.
is_estimable <- function(fit, gradient, is_rough = FALSE) {
  open <- !fit$inference$determined
  if (!any(open)) {
    return(rep(TRUE, nrow(gradient)))
  }
  gradient <- gradient[, open, drop = FALSE]
  null <- fit$inference$null[open, , drop = FALSE]
  is_steady <- rowSums((gradient %*% null)^2) <=
    (if (is_rough) 1e-6 else 1e-10) * rowSums((abs(gradient) %*% abs(null))^2)
  # An initial value that is read off a spline has no part in those directions.
  is_steady & rowSums(gradient[, rowSums(null != 0) == 0L, drop = FALSE] != 0) == 0L
}

# What the units' own initial values add to a term: to its `gradient`, as they follow the
# coefficients, and a `variance` apart from those. `state` is the first of them.
own_delta <- function(fit, inputs, slopes, n_rows) {
  own <- list(gradient = matrix(0, n_rows, length(fit$coefficients)), variance = double(n_rows),
              state = 0L)
  if (length(inputs) == 0L) {
    return(own)
  }
  if (!method_of(fit)$has_delta(FALSE)) {
    return(replace(own, "variance", list(rep(NA_real_, n_rows))))
  }
  names <- vapply(inputs, `[[`, "", "name")
  values <- match(names, unique(names))
  law <- unit_law(fit, match(unique(names), free_of(fit)$label))
  unit <- (inputs[[1L]]$first - length(fit$coefficients) - 1L) %/% sum(free_of(fit)$own) + 1L
  for (a in seq_along(inputs)) {
    own$gradient <- own$gradient + slopes[[a]] * law$gradient(values[[a]])[unit, , drop = FALSE]
    for (b in seq_along(inputs)) {
      own$variance <- own$variance +
        slopes[[a]] * slopes[[b]] * law$covariance(values[[a]], values[[b]])[unit]
    }
  }
  replace(own, "state", match(names[[1L]], model_of(fit)$states))
}
