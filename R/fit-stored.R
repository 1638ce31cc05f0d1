# Checks that a stored result still has the parts that its methods read, in sizes that agree. The
# engine checks what it reads for itself.

check_fit <- function(fit, name = "fit") {
  check_stored(fit, name, "de_fit")
  check_intact(name, "Fit it again.", is_intact_fit(unclass(fit)))
  fit
}

check_bootstrap <- function(bootstrap, name) {
  check_stored(bootstrap, name, "de_bootstrap")
  check_intact(name, "Run de_bootstrap() again.", {
    n <- length(bootstrap$converged)
    all(is_intact_fit(unclass(bootstrap$fit)), is_string(bootstrap$type),
        vapply(bootstrap$states, is.list, NA),
        has_sizes(bootstrap, is.logical, converged = n), length(bootstrap$states) == n,
        identical(bootstrap$failed, sum(!bootstrap$converged)), is.double(bootstrap$estimates),
        identical(dim(bootstrap$estimates), c(n, length(bootstrap$fit$coefficients))),
        identical(as.character(colnames(bootstrap$estimates)), bootstrap$fit$spec$free$coefficient))
  })
  bootstrap
}

check_profile <- function(profiles, name) {
  check_intact(name, "Run profile() again.", all(
    c("coefficient", "value", "z") %in% names(profiles), is.list(attr(profiles, "profiles")),
    has_sizes(attributes(profiles), is.numeric, level = 1L, format = 1L),
    is.numeric(attr(profiles, "df")),
    length(attr(profiles, "df")) %in% c(1L, length(attr(profiles, "profiles")))
  ))
}

# The test of a damaged object may itself fail.
check_intact <- function(name, hint, test) {
  if (!isTRUE(tryCatch(test, error = function(error) FALSE))) {
    abort_lagfit("damaged", sprintf("`%s` is damaged or was edited.", name), hint)
  }
}

# Is each part that `...` names of this type, and of the length given there?
has_sizes <- function(parts, is_type, ...) {
  sizes <- c(...)
  parts <- unclass(parts)[names(sizes)]
  is.list(parts) && all(lengths(parts) == sizes, vapply(parts, is_type, NA))
}

is_intact_fit <- function(fit) {
  n <- length(fit$task$y)
  p <- length(fit$coefficients)
  k <- length(fit$spec$free$source)
  v <- length(fit$columns)
  all(
    is_intact_spec(fit$spec, n, v), is.list(fit$findings), is_intact_design(fit),
    vapply(fit$findings, has_sizes, NA, is.character, status = 1L, message = 1L, advice = 1L),
    is.data.frame(fit$arguments$data), is_string(fit$arguments$time),
    c(fit$arguments$time, fit$columns, names(fit$units)) %in% names(fit$arguments$data),
    fit$spec$observations$row <= nrow(fit$arguments$data),
    max(nrow(fit$units), 1L) == length(fit$spec$t0),
    identical(fit$coefficients,
              stats::setNames(fit$estimate$theta[seq_len(p)], fit$spec$free$coefficient)),
    has_sizes(fit, is.logical, converged = 1L), has_sizes(fit, is.character, reason = 1L),
    has_sizes(fit$task, is.numeric, y = n, theta = k, lower = k, upper = k),
    is.matrix(fit$task$equalities), is_string(fit$estimate$stop),
    is.null(fit$task$inequalities) || ncol(fit$task$inequalities) == p + 1L,
    is_intact_search(fit), is_intact_spline(fit),
    has_sizes(fit$estimate$uncertainty, is.numeric, share = 1L),
    has_sizes(fit$estimate, is.numeric, theta = k, mean = n, loss = n, factor = n, scale = v,
              shape = v, log_likelihood = 1L, penalty = 1L, iterations = 1L, distance = 1L),
    has_sizes(fit$estimate$warm, is.numeric, scale = v),
    has_sizes(fit$inference, is.logical, determined = p, on_bound = p),
    has_sizes(fit$inference, is.numeric, calibration = p, condition = 1L, df = 1L,
              df_residual = 1L, df_t = 1L),
    identical(dim(fit$inference$covariance), c(p, p)), is.matrix(fit$inference$null),
    is_intact_sigmas(fit$inference$sigmas, p, v)
  )
}

is_intact_sigmas <- function(sigmas, p, v) {
  is.null(sigmas) || all(
    has_sizes(sigmas, is.numeric, df = v, inflation = v, coefficient_df = p,
              coefficient_inflation = p),
    has_sizes(sigmas, is.list, roots = v), vapply(sigmas$roots, ncol, 1L) == p
  )
}

# Fits saved by earlier versions lack some of these parts.
is_intact_search <- function(fit) {
  numbers <- fit$estimate[intersect(c("unchecked", "starts", "stray", "arrivals"),
                                    names(fit$estimate))]
  all(lengths(numbers) == 1L, vapply(numbers, is.numeric, NA),
      is_number(fit$spec$control$budget %||% 1) || identical(fit$spec$control$budget, Inf))
}

is_intact_spline <- function(fit) {
  estimate <- fit$estimate
  is_exact <- method_of(fit)$is_solved
  !method_of(fit)$has_weight || all(
    if (is_exact) identical(fit$weight, Inf) else is_number(fit$weight),
    is.list(estimate$warm$knots), is_exact || length(estimate$warm$knots) > 0L,
    is.list(estimate$warm$coefficients), is.numeric(estimate$solution),
    has_sizes(estimate, is.logical, settled = 1L), has_sizes(estimate, is.numeric, basis_error = 1L)
  )
}

is_intact_design <- function(fit) {
  free <- fit$spec$free
  is.list(fit$effects) && all(vapply(which(lengths(free$design) > 0L), function(k) {
    effect <- fit$effects[[free$name[[k]]]]
    all(identical(effect$design, free$design[[k]]), identical(effect$log_link, free$log_link[[k]]),
        inherits(effect$terms, "terms"), identical(nrow(effect$covariates), length(fit$spec$t0)),
        length(effect$covariates) > 0L || length(all.vars(effect$terms)) == 0L,
        identical(effect$contrasts, attr(effect$design, "contrasts")))
  }, NA))
}

is_intact_spec <- function(spec, n, v) {
  m <- length(spec$free$value)
  all(
    inherits(spec$model, "de_model"), is.numeric(spec$t0),
    isTRUE(spec$method$name %in% names(method_kinds)), is_number(spec$splines$degree),
    is.character(spec$model$states), is.character(spec$model$quantities),
    is.list(spec$model$table), is.list(spec$layout$times), is_number(spec$control$threads),
    has_sizes(spec$observations, is.numeric, unit = n, variable = n, time = n, row = n),
    spec$observations$variable %in% seq_len(v), spec$observations$unit %in% seq_along(spec$t0),
    spec$noise$family %in% names(noise_families),
    has_sizes(spec$noise, is.character, family = v),
    has_sizes(spec$noise, is.logical, has_scale = v),
    has_sizes(spec$noise, is.numeric, power = v, limit = v, shape = v, pool = v),
    has_sizes(spec$free, is.character, name = m, label = m),
    has_sizes(spec$free, is.logical, own = m, log_link = m),
    has_sizes(spec$free, is.numeric, least = m, most = m),
    has_sizes(spec$free, is.list, design = m), spec$free$source %in% seq_len(m)
  )
}
