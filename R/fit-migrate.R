# Brings what was saved in an earlier format to the current one. Its numbers stay as they are. It is
# NULL if it has lost the outline that it was saved with.

migrate <- function(x) {
  was <- x$format
  if (was > 1L && !is.null(x[["outline"]]) && !has_its_outline(unclass(x))) {
    return(NULL)
  }
  x$format <- format_version
  switch(
    intersect(class(x), c("de_model", "de_petab", "de_sample", "de_bootstrap", "de_fit"))[[1L]],
    de_model = with_exact_plogis(x, was), de_petab = replace(x, "model", list(migrate(x$model))),
    de_sample = replace(x, c("fit", "has_modes"),
                        list(migrate(x$fit), is_mixed(x$fit))),
    de_bootstrap = seal(replace(x, "fit", list(migrate(x$fit)))), migrate_fit(x, was)
  )
}

# Format 1 wrote plogis() in terms of tanh(), which is wrong far in its lower tail.
with_exact_plogis <- function(model, was) {
  is_old <- was == 1L && model_uses(model, "tanh") &&
    "plogis" %in% unlist(lapply(model$equations, all.names))
  if (is_old) replace(model, "table", new_model(model$equations)["table"]) else model
}

migrate_fit <- function(x, was) {
  x$spec$model <- x$arguments$model <- migrate(x$spec$model)
  if (!is.null(x$ensemble)) x$ensemble$setup$model <- x$spec$model
  if (was == 1L) x <- fill_in(x, added_parts(x))
  seal(from_format_2(x))
}

# Its random terms were all intercepts, its integral was Laplace's, and its uncertainty was the
# stated model's. A value at a limit of detection counted as measured.
from_format_2 <- function(fit) {
  limit <- noise_of(fit)$limit
  variable <- observations_of(fit)$variable
  at <- unique(variable[which(fit$task$y == limit[variable])])
  limit[at] <- limit[at] - pmax(abs(limit[at]) * .Machine$double.eps, 1e-300)
  fit$spec$noise[c("limit", "upper_limit", "set")] <-
    list(as.list(limit), as.list(NA * limit), rep(NA_integer_, length(limit)))
  if (!all(is.na(limit))) fit$spec$observations$limit <- limit[variable]
  free <- free_of(fit)
  kind <- value_kinds(free$name, free$label, model_of(fit))
  kind[free$name %in% fit$spec[["sd_parameters"]] & kind != "node"] <- "noise"
  fit$spec$sd_parameters <- NULL
  fit$spec$control$robust <- FALSE
  if (is_aggregate(fit)) fit$spec$population$pasts <- no_rows
  fit$spec$free[c("kind", "of_odds")] <- list(kind, logical(length(kind)))
  fit$spec$noise$formula_pool <- integer(length(fit$columns))
  fit$task$role <- value_roles(free_of(fit), model_of(fit))
  fit$task$integration <- new_integration(NULL)
  fit$estimate <- fill_in(fit$estimate, list(
    integration = c(new_integration(1L), list(finest = 1L, shift = 0, error = 0)),
    uncertainty = list(observed = no_rows),
    checks = list(one_sided = list(), needs_history = integer(), unsettled = integer(),
                  is_history_unsettled = FALSE, level_squares = list(), level_parts = list(),
                  is_beaten = FALSE, may_be_negative = logical()),
    rival_changes_sign = logical(length(fit$estimate$rivals))
  ))
  if (!is_mixed(fit)) {
    return(fit)
  }
  labels <- free$label[varied_values(fit)]
  fit$spec$random$slopes <- matrix(1, count_units(fit), length(labels),
                                   dimnames = list(NULL, labels))
  fit$effects <- lapply(fit$effects, function(effect) {
    constant <- stats::as.formula(call("~", 1, 1), baseenv())
    intercept <- build_design(constant, effect$covariates, NULL)
    for (i in seq_along(effect$random)) {
      effect$random[[i]] <- c(effect$random[[i]], are_independent = FALSE, intercept)
    }
    effect
  })
  fit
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
                leads = list()),
    estimate = list(
      stray = if (is.null(fit$estimate$stray)) recover_stray(fit), unchecked = NA_real_,
      arrivals = 1L, has_moved = TRUE, ran_out = FALSE, work = 0,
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
added_controls <- list(budget = 1, robust = TRUE)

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
