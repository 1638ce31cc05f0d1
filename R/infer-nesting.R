# Is one fit's model a special case of another's?

# The variables in an order that depends on their data alone, not on how the model lists or names
# them.
variable_order <- function(fit) {
  observations <- observations_of(fit)
  total <- function(x) vapply(split(x, observations$variable), function(each) sum(sort(each)), 1)
  order(total(observations$y), total(observations$time), as_utf8(names(fit$columns)),
        method = "radix")
}

# The same for the observations. Equal ones are told apart by their units.
observation_order <- function(fit) {
  observations <- observations_of(fit)
  order(order(variable_order(fit))[observations$variable], observations$time, observations$y,
        observations$unit)
}

fitted_data <- function(fit) {
  at <- observation_order(fit)
  observations <- observations_of(fit)
  list(order(variable_order(fit))[observations$variable[at]], observations$time[at],
       observations$y[at])
}

# Parts of the noise, for the variables in that order.
ordered_noise <- function(fit) {
  noise <- lapply(noise_of(fit), `[`, variable_order(fit))
  replace(noise, "pool", list(match(noise$pool, noise$pool)))
}

# For each `variable` and `observation` of the larger fit, its position in the smaller. Where both
# have the data in the same rows, those pair equal observations whatever their units.
pair_fits <- function(small, large) {
  pair <- function(sorted) sorted(small)[order(sorted(large))]
  by_row <- pair(function(fit) {
    order(order(variable_order(fit))[observations_of(fit)$variable], observations_of(fit)$row)
  })
  same_rows <- !identical(small$units, large$units) &&
    identical(observations_of(small)$y[by_row], observations_of(large)$y) &&
    identical(observations_of(small)$time[by_row], observations_of(large)$time)
  list(variable = pair(variable_order),
       observation = if (same_rows) by_row else pair(observation_order))
}

check_comparable <- function(fits, statistic) {
  lapply(fits, check_likelihood, "anova()")
  check_alike(
    fits, "are not nested", `of the same data` = fitted_data,
    `by the same method` = function(fit) if (mixes_methods(fits)) method_of(fit)$name,
    `under the same kind of noise` = function(fit) {
      noise <- ordered_noise(fit)
      c(list(related_family(noise, "limit_of")), noise[c("limit", "upper_limit", "power")])
    },
    `of the same weights and trials` = function(fit) sort(trials_of(fit) * weights_of(fit))
  )
  is_gaussian <- unlist(lapply(fits, function(fit) ask_noise(noise_of(fit), "is_gaussian")))
  if (statistic != "lr" && (!all(is_gaussian) || any(is_censored(fits[[1L]])))) {
    abort_without_squares(", and no censoring")
  }
  if (statistic != "lr" && !all(unlist(lapply(fits, function(fit) noise_of(fit)$has_scale)))) {
    abort_without_squares(" with a sigma, not an `sd`")
  }
}

# Each of `...` gives an aspect of a fit that all must share, and is named for it.
check_alike <- function(fits, otherwise, ...) {
  for (aspect in names(Filter(function(what) differ_in(fits, what), list(...)))) {
    abort_lagfit("comparison", sprintf("The fits are not %s, so they %s.", aspect, otherwise),
                 "Refit them alike with update().")
  }
}

differ_in <- function(fits, what) length(unique(lapply(fits, what))) > 1L

# Fits of the solution are alike, whichever method led to them, and noisy paths need no method.
mixes_methods <- function(fits) {
  fits <- fits[lengths(lapply(fits, noisy_states)) == 0L]
  differ_in(fits, function(fit) if (!method_of(fit)$is_solved) method_of(fit)$name) &&
    differ_in(fits, function(fit) method_of(fit)$name)
}

abort_without_squares <- function(more = "") {
  abort_lagfit("comparison",
               sprintf("A statistic of residuals needs normal or lognormal noise%s.", more),
               "Use `statistic = \"lr\"`.")
}

warn_not_nested <- function(small, large, pairs, embedded) {
  # Generalised least squares does not quite maximise the likelihood, and an estimated shape stops
  # short of the limit at which its family becomes another.
  is_inexact <- any(noise_of(large)$power != 0,
                    ordered_noise(small)$family != ordered_noise(large)$family)
  slack <- if (is_inexact) 1 else max(unlist(part_answers(large, "error")), 0.01)
  clash <- fixed_clash(small, large) %||% noise_clash(small, large) %||%
    sd_clash(small, large, pairs) %||% events_clash(small, large, pairs) %||%
    known_clash(small, large, pairs) %||% random_clash(small, large)
  if (is.null(clash) && large$estimate$log_likelihood < small$estimate$log_likelihood - slack) {
    warn_lagfit("comparison", "The larger model fits worse than the smaller.",
                "They are not nested, or it is at a local minimum: start it from the smaller.")
  } else {
    clash <- clash %||% effects_clash(small, large)
    warn_clash(clash %||% curve_clash(small, large, pairs, embedded))
  }
}

warn_clash <- function(clash) {
  if (!is.null(clash)) {
    warn_lagfit("comparison", clash,
                "So they are not nested, and the p-value does not hold. Compare them with AIC().")
  }
}

# Each function that ends in "clash" says what keeps `large` from containing `small`, or is NULL.

# Only under the same equations does a name mean the same in both.
has_same_equations <- function(small, large) {
  written <- function(fit) vapply(own_equations(fit), deparse1, "")
  setequal(written(small), written(large))
}

# The values in `fixed`, and the numbers that equal bounds hold.
known_values <- function(fit) {
  is_known <- coefficient_table(fit)$is_held & names(fit$coefficients) %in% free_of(fit)$name
  c(as.list(fit$arguments$fixed), as.list(fit$coefficients[is_known]))
}

# The parameters of which some unknown is held, tied or undetermined, so is not simply estimated.
restricted_names <- function(fit) {
  table <- coefficient_table(fit)
  is_tied <- colSums(constraints_of(fit)$equalities != 0) > 0
  table$name[table$is_held | is_tied | !fit$inference$determined]
}

fixed_clash <- function(small, large) {
  held <- known_values(large)
  known <- known_values(small)
  # A zero can switch a term off, and then the other values in that term do not matter.
  if (any(vapply(known, function(value) is.numeric(value) && value == 0, NA))) known <- list()
  compared <- c(setdiff(estimated_names(small), restricted_names(small)),
                names(Filter(is.numeric, known)))
  clashes <- Filter(function(name) {
    is.numeric(held[[name]]) && !isTRUE(all.equal(held[[name]], known[[name]], check.names = FALSE))
  }, intersect(names(held), compared))
  if (length(clashes) > 0L && has_same_equations(small, large)) {
    sprintf("The larger model fixes %s, which the smaller estimates or fixes at another value.",
            quote_names(clashes))
  }
}

noise_clash <- function(small, large) {
  narrow <- ordered_noise(small)
  wide <- ordered_noise(large)
  is_same <- narrow$family == wide$family & (narrow$shape == wide$shape) %in% TRUE
  clashes <- !(is_same | is.na(wide$shape)) | narrow$ar1 & !wide$ar1 |
    wide$ar1 & narrow$family != wide$family | narrow$pool != narrow$pool[wide$pool]
  if (any(clashes)) {
    sprintf("The larger model's noise of %s does not include the smaller's.",
            quote_names(names(large$columns)[variable_order(large)][clashes]))
  }
}

# Known standard deviations include only themselves, and a sigma any multiple of its weights. What a
# formula includes is not known.
sd_clash <- function(small, large, pairs) {
  narrow <- lapply(noise_of(small), `[`, pairs$variable)
  wide <- noise_of(large)
  sd <- function(fit) observation_noise(fit, fit$estimate, NULL)$sigma
  ratios <- split(log(sd(small)[pairs$observation] / sd(large)), observations_of(large)$variable)
  clashes <- ifelse(
    wide$has_scale, !narrow$has_scale & vapply(ratios, function(x) diff(range(x)), 1) > 1e-6,
    has_known_sd(wide) & (!has_known_sd(narrow) | vapply(ratios, function(x) max(abs(x)), 1) > 1e-6)
  )
  if (any(clashes)) {
    sprintf("The larger model's `sd` of %s does not include the smaller's.",
            quote_names(names(large$columns)[clashes]))
  }
}

effects_clash <- function(small, large) {
  if (!has_same_equations(small, large) || !identical(small$units, large$units)) {
    return(NULL)
  }
  narrow <- free_of(small)
  wide <- free_of(large)
  clashes <- Filter(function(name) {
    j <- match(name, narrow$name)
    k <- match(name, wide$name)
    if (wide$own[[k]] || link_of(narrow, j)$name != link_of(wide, k)$name) {
      return(FALSE)
    }
    shift <- offset_of(narrow$design[[j]]) - offset_of(wide$design[[k]])
    !spans(wide$design[[k]] %||% matrix(1, count_units(large)),
           cbind(narrow$design[[j]], if (any(shift != 0)) shift))
  }, setdiff(intersect(names(small$effects), wide$name), restricted_names(small)))
  if (length(clashes) > 0L) {
    sprintf("The larger model lacks effects on %s that the smaller has.", quote_names(clashes))
  }
}

# The misfits, as chi-square statistics, that still count as reproducing the fitted values. A refit
# that has not converged, as on its way to a limit, and one of splines are less exact.
most_misfit <- c(exact = 0.01, rough = 1)

curve_clash <- function(small, large, pairs, embedded) {
  if (!is_dependent(small) && !is_dependent(large)) {
    return(fixed_curve_clash(small, large, pairs, embedded))
  }
  # Splines are fitted to each unit's own values, so they have no typical unit to compare.
  if (method_of(small)$is_solved && method_of(large)$is_solved) {
    large <- apply_parts(large, "without", large)
    fixed_curve_clash(population_fit(small), large, pairs,
                      replace(large$estimate, "theta", embedded["theta"]))
  }
}

fixed_curve_clash <- function(small, large, pairs, embedded) {
  y <- natural_mean(small)
  is_solved <- method_of(large)$is_solved
  # Splines do not reproduce even their own fitted values.
  floor <- 1e-5 * length(y) + if (is_solved) 0 else refit_to_curve(small, y, small$estimate)$misfit
  misfits <- double()
  for (start in unique(list(embedded, switch_off(embedded, small, large), large$estimate))) {
    refit <- refit_to_curve(large, y[pairs$observation], start)
    slack <- most_misfit[[if (is_solved && refit$stop == "converged") "exact" else "rough"]]
    if (isTRUE(refit$misfit <= floor + slack)) {
      return(NULL)
    }
    misfits <- c(misfits, refit$misfit)
  }
  if (!is.na(floor) && !all(is.na(misfits))) {
    paste0("The larger model could not reproduce the smaller's fitted values.",
           describe_differences(small, large))
  }
}

# Fits noise-free values `y`, under the fit's own weights and with no penalty on roughness. The
# `misfit` is in those weights too, but ignores what no plot would show.
refit_to_curve <- function(fit, y, start) {
  fit <- without_bias(fit)
  variable <- observations_of(fit)$variable
  y <- ifelse(is_count(noise_of(fit))[variable], pmax(y, 0), y) * trials_of(fit)
  found <- refit(fit, y = y, estimate = start, holds_noise = TRUE)
  if (has_failed(found)) {
    return(list(stop = found$stop, misfit = NA_real_))
  }
  wanted <- family_values(fit, y)
  spread <- noise_spread(fit, working_noise(start), wanted)
  visible <- 1e-3 * ifelse(takes_log(fit), 1, stats::ave(abs(wanted), variable))
  list(stop = found$stop, misfit = sum(((found$mean - wanted) / pmax(spread, visible))^2))
}

describe_differences <- function(small, large) {
  differ <- Filter(function(name) {
    !isTRUE(all.equal(small$arguments[[name]], large$arguments[[name]]))
  }, c("fixed", "lower", "upper", "history", "unit", "effects", "t0", "events", "constraints",
       "known"))
  differ <- c(if (!has_same_equations(small, large)) "equations", sprintf("`%s`", differ))
  if (length(differ) > 0L) sprintf(" They differ in their %s.", enumerate(differ))
}
