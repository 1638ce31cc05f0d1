# Tests and marginal means of the terms in `effects`.

effect_positions <- function(fit, name) {
  which(fit$spec$free$source == match(name, fit$spec$free$label))
}

test_terms <- function(fit) {
  if (length(fit$effects) == 0L) {
    abort_lagfit("argument", "This fit has no effects, so anova() has no terms to test.",
                 "To compare fits, give two or more: `anova(small, large)`.")
  }
  free <- fit$spec$free
  tables <- lapply(which(lengths(free$design) > 0L), function(k) {
    effect <- fit$effects[[free$name[[k]]]]
    at <- effect_positions(fit, free$label[[k]])
    frame <- stats::model.frame(effect$terms, effect$covariates)
    sums <- if (length(effect$contrasts) > 0L) lapply(effect$contrasts, function(x) "contr.sum")
    summed <- stats::model.matrix(effect$terms, frame, sums)
    recode <- qr.coef(qr(summed), effect$design)
    estimate <- drop(recode %*% fit$coefficients[at])
    covariance <- recode %*% tcrossprod(stats::vcov(fit)[at, at, drop = FALSE], recode)
    terms <- split(seq_along(estimate),
                   factor(attr(summed, "assign"), seq_along(labels(effect$terms))))
    statistic <- vapply(terms, function(i) {
      wald_statistic(estimate[i], covariance[i, i, drop = FALSE])
    }, 1)
    data.frame(parameter = rep(free$label[[k]], length(terms)), term = labels(effect$terms),
               df = lengths(terms), statistic = statistic / lengths(terms))
  })
  table <- do.call(rbind, tables)
  table$p.value <- stats::pf(table$statistic, table$df, fit$inference$df_t, lower.tail = FALSE)
  row.names(table) <- NULL
  table
}

wald_statistic <- function(estimate, covariance) {
  size <- sqrt(diag(covariance))
  if (!isTRUE(all(size > 0))) {
    return(NA_real_)
  }
  sum(qr.coef(qr(covariance / outer(size, size), tol = 1e-12), estimate / size) * estimate / size)
}

choose_effect <- function(fit, param) {
  if (length(check_fit(fit, "object")$effects) == 0L) {
    abort_lagfit("argument", "This fit has no effects.", "Give de_fit() `unit` and `effects`.")
  }
  if (is.null(param) && length(fit$effects) == 1L) {
    return(names(fit$effects))
  }
  if (!is_string(param) || !param %in% names(fit$effects)) {
    abort_argument("param", paste("the name of", quote_names(names(fit$effects), last = "or")),
                   param)
  }
  param
}

#' Marginal means of a parameter
#'
#' With the emmeans package, `emmeans(fit, ~ water, param = "lambda")` gives the means of a
#' parameter over the levels of a factor in its `effects`, and `pairs()` or `contrast()` compares
#' them. With a log link, add `type = "response"` for the parameter's own scale.
#'
#' @param object A [de_fit()] with `effects`.
#' @param param String: the parameter or initial value. It can be left out if only one has effects.
#' @param vcov. Matrix or `NULL`: a covariance of all the fit's coefficients to use in place of its
#'   own, such as that of a [de_bootstrap()]. A function is called on the fit to give one.
#' @param trms,xlev,grid,... As emmeans passes them.
#' @return What emmeans asks of a model.
#' @name de_emmeans
#' @examplesIf requireNamespace("emmeans", quietly = TRUE)
#' fit <- de_fit(de_catalog("aphid_gmm"), cotton_aphids_sim, start = c(lambda = 1.2, delta = 0.002),
#'               fixed = c(s = 2.3), time = "week", unit = c("water", "nitrogen", "block"),
#'               effects = lambda ~ water + block, noise = "lognormal", method = "trajectory")
#' emmeans::emmeans(fit, pairwise ~ water, param = "lambda")
NULL

# nolint start: object_name_linter.

#' @rdname de_emmeans
#' @exportS3Method emmeans::recover_data
recover_data.de_fit <- function(object, param = NULL, ...) {
  # emmeans shows a string as the error, and would hide a condition behind its own advice.
  name <- tryCatch(choose_effect(object, param), lagfit_error = identity)
  if (!is.character(name)) {
    return(conditionMessage(name))
  }
  effect <- object$effects[[name]]
  emmeans::recover_data(quote(de_fit()), effect$terms, NULL, data = effect$covariates)
}

#' @rdname de_emmeans
#' @exportS3Method emmeans::emm_basis
emm_basis.de_fit <- function(object, trms, xlev, grid, param = NULL, vcov. = NULL, ...) {
  name <- choose_effect(object, param)
  at <- effect_positions(object, name)
  covariance <- if (is.function(vcov.)) vcov.(object) else vcov. %||% stats::vcov(object)
  if (!is.numeric(covariance) || !identical(dim(covariance), dim(object$inference$covariance))) {
    abort_argument("vcov.", "a matrix like vcov(fit)", covariance)
  }
  list(
    X = design_for(object$effects[[name]], grid), bhat = unname(object$coefficients[at]),
    nbasis = matrix(NA), V = covariance[at, at, drop = FALSE],
    dffun = function(k, dfargs) dfargs$df, dfargs = list(df = object$inference$df_t),
    misc = if (object$effects[[name]]$log_link) list(tran = "log", inv.lbl = name) else list()
  )
}

# nolint end
