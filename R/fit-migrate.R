# Brings a model, fit or bootstrap of format 1 to the current format. Its numbers stay as they are.

migrate <- function(x) {
  x$format <- format_version
  if (inherits(x, "de_model")) {
    return(x)
  }
  if (inherits(x, "de_bootstrap")) {
    return(seal(replace(x, "fit", list(migrate(x$fit)))))
  }
  x$spec$model <- x$arguments$model <- migrate(x$spec$model)
  if (!is.null(x$ensemble)) x$ensemble$setup$model <- x$spec$model
  seal(fill_in(x, added_parts(x)))
}

# What a fit of format 1 may lack, each part with the value that stands for its absence.
added_parts <- function(fit) {
  n_free <- length(fit$spec$free$value)
  n <- length(fit$columns)
  list(
    spec = list(state_sizes = double(), roughness = no_rows, clamps = FALSE,
                control = added_controls,
                noise = list(given = vector("list", n), sd_output = integer(n), ar1 = logical(n))),
    task = list(inequalities = no_rows, origin = rep("held", n_free), typical = rep(Inf, n_free),
                leads = list(), allowance = Inf),
    estimate = list(
      stray = if (is.null(fit$estimate$stray)) recover_stray(fit), unchecked = NA_real_,
      is_hollow = FALSE, arrivals = 1L, has_moved = TRUE, ran_out = FALSE, work = 0, work_left = 0,
      rival_gains = double(), tail = double(), forecast = double(), forecast_sd = double(),
      grid_error = 0,
      warm = list(levels = double(), refinement = 0L),
      uncertainty = list(roots = list(), own_leverage = double(), spline_leverage = double(),
                         restricted = no_rows, slopes = list(), effect_variances = double(),
                         spread_variances = double(), own_log_determinant = 0, prior_meat = no_rows)
    ),
    inference = unexamined
  )
}

# A control has no format, and may have been saved by itself.
added_controls <- list(budget = 1)

fill_in <- function(x, parts) {
  for (name in names(parts)) {
    x[[name]] <- if (is.null(x[[name]])) parts[[name]] else fill_in(x[[name]], parts[[name]])
  }
  x
}

# Profiling recorded the solution in place of its distance from the fitted values.
recover_stray <- function(fit) {
  estimate <- fit$estimate
  if (!method_of(fit)$has_weight) {
    return(NA_real_)
  }
  gap <- sqrt(mean(((estimate$solution - estimate$mean) / noise_spread(fit, estimate))^2))
  if (is.na(gap)) Inf else gap
}
