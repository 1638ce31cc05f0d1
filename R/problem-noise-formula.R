# A formula of the standard deviation is one more named quantity of the model, so its new names are
# parameters like any other.

# The `model` with those quantities, the `noise` with the position of each among its outputs, and
# the `parameters` that they add.
add_sd_formulas <- function(model, noise, variables, arguments) {
  at <- which(vapply(noise$given, is.call, NA))
  if (length(at) == 0L) {
    return(list(model = model, noise = noise))
  }
  if (kind_of(as_method(arguments$method))$is_smooth) {
    abort_lagfit("method", "A formula of `sd` needs a likelihood, which two_step() lacks.",
                 "Use profiling or trajectory matching.")
  }
  for (v in at) {
    noise$given[[v]][[2L]] <- bind_elements(noise$given[[v]][[2L]], variables[[v]], model)[[1L]]
  }
  used <- formula_names(noise$given)
  taken <- c(model$parameters, model$states, model$quantities, used)
  labels <- vapply(paste0(variables[at], "_sd"), fresh_name, "", taken, USE.NAMES = FALSE)
  wider <- new_model(c(model$equations, Map(function(label, formula) {
    call("~", as.name(label), formula[[2L]])
  }, labels, noise$given[at])), indexing = model[["indexing"]])
  named <- c(lapply(arguments[c("start", "fixed", "effects")], names), names(arguments$known))
  columns <- setdiff(intersect(wider$parameters, names(arguments$data)),
                     c(model$parameters, unlist(named)))
  if (length(columns) > 0L) {
    abort_lagfit("argument", sprintf("The formula of `sd` uses `%s`, a column of the data.",
                                     columns[[1L]]),
                 c(sprintf("For the model's value, write %s.", quote_names(variables, last = "or")),
                   sprintf("For known errors, write `sd = \"%s\"`.", columns[[1L]]),
                   sprintf("To read a value or an input from it, add `known = \"%s\"`.",
                           columns[[1L]])))
  }
  counted <- counted_outputs(wider)
  for (variable in variables[at][labels %in% counted & !variables[at] %in% counted]) {
    abort_lagfit("argument", sprintf("The `sd` of `%s` cannot use an increment, as `%s` does not.",
                                     variable, variable))
  }
  noise$sd_output[at] <- match(labels, c(wider$states, wider$quantities))
  list(model = wider, noise = noise, parameters = setdiff(wider$parameters, model$parameters))
}

# The names in any formulas of `sd` within `x`, such as the argument `noise`.
formula_names <- function(x) {
  if (is.call(x)) model_names(all.vars(x)) else
    if (is.list(x)) unique(unlist(lapply(x, formula_names)))
}

# The estimated parameters of a fit that only its noise uses.
sd_parameters <- function(fit) free_of(fit)$name[free_of(fit)$kind == "noise"]

# For each variable whose formula has such a parameter that is free to move, the first that shares
# one with it, however indirectly. Together they have one spread to estimate, as a pool has a sigma.
formula_pools <- function(noise, unknowns) {
  free <- unknowns$free
  moves <- free$source[unknowns$task$lower < unknowns$task$upper]
  estimated <- free$name[intersect(which(free$kind == "noise"), moves)]
  used <- lapply(noise$given, function(formula) intersect(formula_names(formula), estimated))
  pools <- seq_along(used) * (lengths(used) > 0L)
  for (name in estimated) {
    joined <- pools %in% pools[vapply(used, `%in%`, NA, x = name)]
    pools[joined] <- min(pools[joined], length(pools))
  }
  pools
}

# A fit's equations, without those of its noise.
own_equations <- function(fit) {
  equations <- model_of(fit)$equations
  equations[seq_len(length(equations) - sum(noise_of(fit)$sd_output > 0L))]
}

# The data as starts and guesses read them. Successes are shares, short of 0 and 1, which a
# probability may never leave. `sd_sizes` makes each formula start out about as wide as its data.
as_starting_data <- function(read, noise, model) {
  observations <- read$observations
  at <- ask_noise(noise, "has_trials")[observations$variable]
  if (any(at)) read$observations$y[at] <- (observations$y[at] + 0.5) / (observations$given[at] + 1)
  formulas <- which(noise$sd_output > 0L)
  read$sd_sizes <- vapply(formulas, function(v) {
    own <- observations$variable == v
    size <- if (ask_noise(noise, "is_logged")[[v]]) 1 else mean(abs(observations$y[own]))
    0.5 * size / mean(observations$given[own])
  }, 1)
  names(read$sd_sizes) <- c(model$states, model$quantities)[noise$sd_output[formulas]]
  read
}

# The search leaves the starts of the noise's `parameters` alone. One whose sign makes no difference
# is positive. Its bound is just above zero, where the likelihood has no slope to leave by.
restrict_sd_unknowns <- function(unknowns, noise, parameters) {
  free <- unknowns$free
  formulas <- Filter(is.call, noise$given)
  for (k in which(free$name %in% parameters)) {
    unknowns$task$origin[[k]] <- "held"
    if (free$kind[[k]] != "node") unknowns$free$kind[[k]] <- "noise"
    is_even <- all(vapply(formulas, function(x) parity(x[[2L]], free$name[[k]]), 1) %in% 1)
    at <- free$source == k & unknowns$task$theta > 0 & unknowns$task$lower == -Inf
    if (is_even && is.null(free$design[[k]])) {
      unknowns$task$lower[at] <- pmin(1e-6 * unknowns$task$typical[[k]], unknowns$task$theta[at])
    }
  }
  unknowns
}

# What a change in the sign of `name` multiplies `code` by: 1, -1, or NA for neither.
parity <- function(code, name) {
  if (!is.call(code)) {
    return(if (identical(code, as.name(name))) -1 else 1)
  }
  parts <- vapply(as.list(code)[-1L], parity, 1, name)
  switch(deparse1(code[[1L]]),
    `(` = , `*` = , `/` = prod(parts),
    abs = abs(parts),
    `^` = if (is.numeric(code[[3L]])) parts[[1L]]^code[[3L]] else if (all(parts %in% 1)) 1 else NA,
    if (all(parts %in% 1)) 1 else NA
  )
}

# Splines that follow the data leave no residuals to estimate a formula from.
sd_formula_checks <- function(fit) {
  if (any(noise_of(fit)$sd_output > 0L)) {
    list(sd_formula = finding(
      is_noise_held(fit$estimate), "warning", NA_real_,
      "The formula of `sd` was not used, as the splines follow the data too closely to tell it.",
      "Use a higher penalty weight, or `method = \"trajectory\"`."
    ))
  }
}
