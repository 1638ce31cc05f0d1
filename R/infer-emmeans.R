#' Marginal means of a parameter
#'
#' With the emmeans package, `emmeans(fit, ~ water, param = "lambda")` gives the means of a
#' parameter over the levels of a factor in its `effects`, and `pairs()` or `contrast()` compares
#' them. With a log link, add `type = "response"` for the parameter's own scale. That gives
#' the typical unit, and `bias.adjust = TRUE` the mean over any random intercepts. With random
#' slopes, give its `sigma` yourself.
#'
#' @param object A [de_fit()] with `effects`.
#' @param param String: the parameter or initial value. It can be left out if only one has effects.
#' @param vcov. Matrix or `NULL`: a covariance of all the fit's coefficients to use in place of its
#'   own, such as that of a [de_bootstrap()]. A function is called on the fit to give one.
#' @param data Data frame or `NULL`: the covariates to make the reference grid from, by default a
#'   row for each unit.
#' @param params Character vector or `NULL`: names in the formula that are constants. Those that are
#'   no column of the fit's data need not be given.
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
recover_data.de_fit <- function(object, param = NULL, ..., data = NULL, params = NULL) {
  # emmeans shows a string as the error, and would hide a condition behind its own advice.
  name <- tryCatch(choose_effect(object <- check_fit(object, "object"), param),
                   lagfit_error = identity)
  if (!is.character(name)) {
    return(conditionMessage(name))
  }
  effect <- object$effects[[name]]
  constants <- setdiff(all.vars(effect$terms), names(effect$covariates))
  emmeans::recover_data(quote(de_fit()), effect$terms, NULL, data = data %||% effect$covariates,
                        params = union(constants, params))
}

#' @rdname de_emmeans
#' @exportS3Method emmeans::emm_basis
emm_basis.de_fit <- function(object, trms, xlev, grid, param = NULL, vcov. = NULL, ...) {
  object <- check_fit(object, "object")
  name <- choose_effect(object, param)
  at <- effect_positions(object, name)
  covariance <- if (is.function(vcov.)) vcov.(object) else vcov. %||% known_vcov(object)
  if (!is.numeric(covariance) || !identical(dim(covariance), dim(object$inference$covariance))) {
    abort_argument("vcov.", "a matrix like vcov(fit)", covariance)
  }
  spread <- spread_between_groups(object, name)
  link <- link_of(object$effects[[name]])$name
  list(
    X = design_for(object$effects[[name]], grid), bhat = unname(object$coefficients[at]),
    nbasis = matrix(NA), V = covariance[at, at, drop = FALSE],
    dffun = function(k, dfargs) dfargs$find(dfargs$inference, rbind(k), dfargs$at),
    dfargs = list(find = combination_df, inference = object$inference, at = at),
    misc = c(list(sigma = spread, postGridHook = replace_sigma(stats::sigma(object), spread)),
             if (link != "identity") list(tran = link, inv.lbl = name))
  )
}

# nolint end

# What emmeans adjusts for bias by: the standard deviation of a parameter on its link's scale, over
# all groups. It is not the noise of the data. With random slopes it differs between the rows of a
# grid, and emmeans would lose track of those as it averages, so it is not given.
spread_between_groups <- function(fit, name) {
  is_own <- free_of(fit)$name[varied_values(fit)] == name
  if (any(slopes_of(fit)[, is_own] != 1)) NA_real_ else
    sqrt(sum(vapply(read_tail(fit), function(part) sum(part$factor[is_own, ]^2), 1)))
}

# emmeans asks for one combination of the coefficients, or for several that it tests together.
combination_df <- function(inference, rows, at) {
  if (nrow(rows) == 1L) contrast_df(inference, rows, at) else joint_df(inference, rows, at)
}

# Older versions of emmeans put the data's sigma in its place, unless the user has given another.
replace_sigma <- function(noise, spread) {
  force(noise)
  force(spread)
  function(grid, ...) {
    if (identical(grid@misc$sigma, noise)) grid@misc$sigma <- spread
    grid
  }
}
