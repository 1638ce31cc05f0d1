# The noise of a problem: a table with a row per observed variable, which the engine reads as it is.

# Beside the `family` and its settings, `pool` is the first variable that shares its sigma, and
# `has_scale` says whether one is estimated. `sd_output` is set by add_sd_formulas() and
# `formula_pool` by formula_pools(), or they are zero. `set` is from class_sets().
resolve_noise <- function(noise, variables) {
  if (is.function(noise)) abort_argument("noise", "a call, such as noise_normal()", noise)
  if (inherits(noise, c("de_noise", "family"))) noise <- list(noise)
  noise <-
    unname(by_variable(spread_classes(lapply(noise, as_noise), variables), "noise", variables))
  table <- c(list(family = vapply(noise, `[[`, "", "family")),
             lapply(noise_settings, rep, length(variables)))
  for (one in unique(noise)) {
    at <- which(vapply(noise, identical, NA, one))
    for (name in names(noise_settings)) table[[name]][at] <- noise_setting(one, name, variables, at)
  }
  pools <- ifelse(vapply(noise, `[[`, NA, "pooled"), table$family, seq_along(noise))
  c(table, list(pool = match(pools, pools), sd_output = integer(length(variables)),
                formula_pool = integer(length(variables)),
                set = class_sets(table, noise, variables),
                has_scale = !is_count(table) & lengths(table$given) == 0L))
}

as_noise <- function(noise) {
  if (inherits(noise, "de_noise")) {
    check_intact("noise", "Create it again.", all(
      isTRUE(noise$family %in% names(noise_families)), is.logical(noise$pooled),
      is.numeric(noise$power), is.vector(noise$limit), is.numeric(noise$shape),
      is.null(noise$given) || is.list(noise$given)
    ))
    return(fill_in(noise, noise_settings))
  }
  if (inherits(noise, "family")) {
    abort_lagfit("argument", "`noise` does not take the families of glm().",
                 "Use a name such as \"poisson\", or a call such as noise_poisson().")
  }
  if (!is.character(noise)) abort_argument("noise", "a noise family, such as noise_normal()", noise)
  get(paste0("noise_", check_choice(noise, "noise", names(noise_families))))()
}

# A setting of the family that the variables at the positions `at` have. It may name only those.
noise_setting <- function(noise, name, variables, at) {
  values <- noise[[name]]
  if (name == "given") name <- ask_noise(noise, "given")
  if (is.null(names(values))) {
    return(if (length(values) == 1L) values else by_variable(values, name, variables)[at])
  }
  if (name != "shape") {
    return(by_variable(values[!names(values) %in% variables[-at]], name, variables[at]))
  }
  if (isTRUE(names(values) %in% variables) && !identical(names(values), variables[at])) {
    abort_lagfit("argument", sprintf("`%s` is named `%s`, but would hold for %s.",
                                     ask_noise(noise, "shape"), names(values),
                                     quote_names(variables[at])),
                 "Give `noise` as a list of families, named by variable.")
  }
  values
}

check_support <- function(noise, observations, columns) {
  for (v in seq_along(columns)) {
    family <- noise_families[[noise$family[[v]]]]
    if (is.null(family$allows)) next
    at <- observations$variable == v
    y <- observations$y[at]
    wrong <- !family$allows(y) & !(y >= 0 & !is.na(observations[["limit"]][at] %||% NA))
    if (any(wrong)) {
      found <- paste(c("zero", "negative")[c(0, -1) %in% sign(y[wrong])], collapse = " or ")
      needs <- sprintf("The %s family needs %s.", noise$family[[v]], family$needs)
      way_out <- if (any(y < 0)) "Correct them, set them to NA, or use `noise_normal()`." else
        family$hint
      abort_rows(columns[[v]], paste("is", found), observations$row[at][wrong], c(needs, way_out))
    }
    if (family$has_trials) {
      check_successes(y, observations$given[at], observations$row[at], columns[[v]], family)
    } else if (!family$has_scale && !all(is_whole(y))) {
      warn_lagfit("counts", sprintf("The column `%s` has values that are not whole numbers.",
                                    columns[[v]]),
                  "Standard errors under a count family hold only for raw counts. Scale the model.")
    }
  }
}

# Splines, random effects and noisy paths are found by Newton's method, which needs a curvature.
check_corners <- function(problem) {
  noise <- noise_of(problem)
  family <- noise$family[ask_noise(noise, "has_corner")]
  if (length(family) == 0L) {
    return(invisible())
  }
  parts <- c(if (method_of(problem)$has_splines) "splines", part_titles(problem, "is_latent"))
  if (length(parts) > 0L) {
    abort_lagfit("method", sprintf("The %s family cannot be combined with %s.", family[[1L]],
                                   parts[[1L]]),
                 "Use `noise_student()` to resist outliers, or plain trajectory matching.")
  }
}

# The noise of each observation about `mean`. `state` has each variable's `scale` and `shape`, and
# each observation's `factor`, as an estimate does.
observation_noise <- function(fit, state, mean) {
  variable <- observations_of(fit)$variable
  has_trials <- ask_noise(noise_of(fit), "has_trials")[variable]
  list(family = noise_of(fit)$family[variable], variable = variable, mean = mean,
       sigma = replace(state$scale[variable] * state$factor, has_trials, given_of(fit)[has_trials]),
       shape = state$shape[variable], chain = observations_of(fit)[["chain"]])
}

# Its standard deviation, on the family's own scale.
noise_spread <- function(fit, state, mean = state$mean) {
  by_family(observation_noise(fit, state, mean), "sd")
}

# Calls the function `what` of each observation's family, on `...` and its mean, sigma and shape.
by_family <- function(noise, what, ...) {
  arguments <- list(..., noise$mean, noise$sigma, noise$shape)
  result <- double(length(noise$family))
  for (name in unique(noise$family)) {
    at <- noise$family == name
    result[at] <- do.call(noise_families[[name]][[what]], lapply(arguments, `[`, at))
  }
  result
}

has_known_sd <- function(noise) !is_count(noise) & !noise$has_scale & noise$sd_output == 0L

# Whether each variable's spread is estimated from the residuals, as a sigma or through a formula.
has_spread <- function(noise) noise$has_scale | noise$formula_pool > 0L

# For each variable, the first that shares that estimate.
spread_pools <- function(noise) ifelse(noise$formula_pool > 0L, noise$formula_pool, noise$pool)

takes_log <- function(fit) {
  ask_noise(noise_of(fit), "is_logged")[observations_of(fit)$variable]
}

# Observed values on their family's scale; a censored one stands at its limit.
family_values <- function(fit, y = fit$task$y) {
  y <- observed_values(fit, y)
  if (has_limits(noise_of(fit))) y <- at_limits(y, censoring_limits(fit))
  logged <- takes_log(fit)
  replace(y, logged, log(y[logged]))
}

# How many of the noise's own sigmas and shapes were estimated.
noise_df <- function(noise) {
  sum(noise$has_scale & noise$pool == seq_along(noise$pool)) + sum(is.na(noise$shape))
}

# The fit with no priors, penalty on roughness, censoring or truncation. Under those, it would not
# pass through noise-free values even if it could.
without_bias <- function(fit) {
  fit <- without_limits(with_priors(fit, NULL))
  fit$spec$roughness <- no_rows
  fit$spec$noise$family <- related_family(noise_of(fit), "unbiased")
  fit
}

# The fit with one sigma for those of its `variables` that have the same one of `pools`.
with_pools <- function(fit, variables, pools) {
  fit$spec$noise$pool[variables] <- stats::ave(variables, pools, FUN = min)
  fit
}
