# Tallies: counts whose trials are other counts. Survivors are a tally in their "series", out of
# its first. Counts by class are one in their "row", out of its total. The observations of one
# tally have the same `chain`, and the others have NA.

is_tally <- function(noise, kind = c("series", "row")) ask_noise(noise, "tally") %in% kind

# A list of families in which each that has `variables` stands under their names.
spread_classes <- function(noise, variables) {
  entries <- Map(function(one, name) {
    own <- one[["variables"]]
    if (is.null(own) || name %in% own) {
      return(stats::setNames(list(one), name))
    }
    check_value_names(own, "variables", variables)
    if (nzchar(name)) abort_argument("variables", sprintf("names that include `%s`", name), own)
    stats::setNames(rep(list(one), length(own)), own)
  }, noise, rlang::names2(noise))
  entries <- do.call(c, unname(entries))
  if (any(nzchar(names(entries)))) entries else noise
}

# For each variable, the first with which it shares a total, or NA.
class_sets <- function(noise, families, variables) {
  keys <- vapply(families, function(one) toString(sort(one[["variables"]])), "")
  keys[!is_tally(noise, "row")] <- NA
  sets <- match(keys, keys, incomparables = NA)
  for (first in unique(sets[!is.na(sets)])) {
    members <- variables[sets %in% first]
    if (length(members) < 2L || !all(families[[first]][["variables"]] %in% members)) {
      abort_lagfit("argument", sprintf("The multinomial noise of %s lacks its other classes.",
                                       quote_names(members)),
                   "Observe every class, each with this noise. For one, use `noise_binomial()`.")
    }
  }
  sets
}

# The rows of one sample are of one unit and time. Replicate samples are paired in their order.
tally_chains <- function(observations, noise) {
  variable <- observations$variable
  when <- paste(observations$unit, sprintf("%a", observations$time))
  turn <- stats::ave(observations$row, paste(variable, when), FUN = rank)
  keys <- ifelse(is_tally(noise, "row")[variable], paste(noise$set[variable], when, turn),
                 paste(variable, observations$unit))
  match(replace(keys, !is_tally(noise)[variable], NA), keys, incomparables = NA)
}

# What `read_from` makes of the data, without the samples in which nothing was found.
without_empty_samples <- function(read, noise, data, read_from) {
  if (!any(is_tally(noise, "row"))) {
    return(read)
  }
  observations <- read$observations
  is_empty <- is_tally(noise, "row")[observations$variable] &
    chain_sums(observations$y != 0, tally_chains(observations, noise)) %in% 0
  for (v in unique(observations$variable[is_empty])) {
    data[[read$columns[[v]]]][observations$row[is_empty & observations$variable == v]] <- NA
  }
  if (any(is_empty)) read_from(data) else read
}

chain_sums <- function(x, chain) {
  stats::ave(as.double(x), replace(chain, is.na(chain), 0L), FUN = sum)
}

# The observations with the `chain` and `given` of their tallies.
with_tallies <- function(observations, noise, columns, time) {
  if (!any(is_tally(noise))) {
    return(observations)
  }
  chain <- observations$chain <- tally_chains(observations, noise)
  refuse <- function(wrong, problem, hint, column = columns[[observations$variable[wrong][[1L]]]]) {
    if (any(wrong)) abort_rows(column, problem, unique(observations$row[wrong]), hint)
  }
  y <- observations$y
  is_class <- is_tally(noise, "row")[observations$variable]
  is_alive <- is_tally(noise, "series")[observations$variable]
  is_later <- is_alive & duplicated(chain)
  refuse(is_class &
           chain_sums(is_class, chain) < tabulate(noise$set)[noise$set[observations$variable]],
         "is counted without all other classes",
         "A sample needs the count of every class. Write 0 where none were found.")
  refuse(is_later & c(1, diff(observations$time)) == 0, "repeats a time of its cohort",
         "Each cohort is a unit. Add the column that tells them apart to `unit`.", time)
  refuse(is_later & c(0, diff(y)) > 0, "is above the count before it", c(
    "`noise_survival()` needs the numbers still alive, and not those that have died.",
    "Each cohort is a unit. For separate samples, use `noise_binomial()`."
  ))
  refuse(is_alive & !is_later & y == 0, "is zero", "A cohort's first count is its size.")
  observations$given <- observations[["given"]] %||% rep(1, length(y))
  observations$given[is_class] <- round(chain_sums(y, chain))[is_class]
  observations$given[is_alive] <- round(y[chain[is_alive]])
  observations
}

# The `model` in which each class is its share of the sum, and the `variables` that are those.
with_shares <- function(model, noise, variables) {
  if (!any(is_tally(noise, "row"))) {
    return(list(model = model, variables = variables))
  }
  equations <- model$equations
  sides <- engine_left_sides(equations)
  at <- match(variables, replace(model_names(sides$name), sides$kind != "", NA))
  at[!is_tally(noise, "row") | variables %in% model$states] <- NA
  written <- stats::setNames(lapply(equations[at[!is.na(at)]], `[[`, 3L), variables[!is.na(at)])
  unscaled <- function(code) {
    while (any(model_names(all.vars(code)) %in% names(written))) {
      code <- substitute_names(code, lapply(written, function(x) call("(", x)))
    }
    code
  }
  equations <- lapply(equations, function(equation) {
    left <- equation[[2L]]
    if (rlang::is_call(left, "reset")) left <- unscaled(left)
    call("~", left, unscaled(equation[[3L]]))
  })
  values <- lapply(variables, function(name) unscaled(as.name(name)))
  for (v in which(is_tally(noise, "row"))) {
    if (is.na(at[[v]])) {
      taken <- c(model$parameters, model$states, model$quantities, variables)
      variables[[v]] <- fresh_name(paste0(variables[[v]], "_share"), taken)
      at[[v]] <- length(equations) + 1L
    }
    total <- Reduce(function(a, b) call("+", a, b), values[noise$set %in% noise$set[[v]]])
    equations[[at[[v]]]] <-
      call("~", as.name(variables[[v]]), call("/", values[[v]], call("(", total)))
  }
  list(model = new_model(equations, indexing = model[["indexing"]]), variables = variables)
}

# The arguments, in which a state that is the chance of survival starts at one.
with_all_alive <- function(arguments, noise, variables) {
  model <- arguments$model
  states <- intersect(variables[is_tally(noise, "series")], model$states)
  if (length(states) == 0L) {
    return(arguments)
  }
  open <- setdiff(unset_names(arguments, states), c(
    estimated_by_name(arguments), formula_states(model, c("initial", "history", "steady"))
  ))
  replace(arguments, "fixed",
          list(c(as.list(arguments$fixed), sapply(open, function(name) 1, simplify = FALSE))))
}

is_cohort_size <- function(problem) {
  observations <- observations_of(problem)
  is_tally(noise_of(problem), "series")[observations$variable] &
    !duplicated(observations[["chain"]] %||% NA)
}

check_survivors <- function(problem) {
  observations <- observations_of(problem)
  is_alive <- is_tally(noise_of(problem), "series")[observations$variable]
  if (!any(is_alive)) {
    return(invisible())
  }
  if (method_of(problem)$has_splines || length(noisy_states(problem)) > 0L) {
    abort_lagfit("method", "The survival family cannot be combined with splines or `process`.",
                 "Use `method = \"trajectory\"`, and give any `history`.")
  }
  check_all_alive(problem)
  is_late <- is_cohort_size(problem) & observations$time > unit_starts(problem)[observations$unit]
  if (any(is_late)) {
    abort_rows(problem$columns[[observations$variable[is_late][[1L]]]],
               "is first counted after the start", observations$row[is_late],
               "Give each cohort a row at its start, with the number that it began with.")
  }
}

# The first counts would pin such a value, but it would still count as estimated in every unit.
check_all_alive <- function(problem) {
  model <- model_of(problem)
  chances <- names(problem$columns)[is_tally(noise_of(problem), "series")]
  read <- states_read(model, model$table$quantities[model$quantities %in% chances])
  open <- setdiff(intersect(read, free_of(problem)$name),
                  c(estimated_by_name(problem$arguments), names(problem$columns)))
  if (length(open) > 0L) {
    abort_lagfit("value", sprintf("Survival starts at one, so %s must have a known initial value.",
                                  quote_names(open)),
                 sprintf("Add it to `fixed`, as in `%s = 0`.", show_names(open[[1L]])))
  }
}

# A cohort's first count is its size, and must add nothing to the likelihood. Otherwise it has drawn
# the other values toward those at which all are alive.
check_survival_starts <- function(problem, estimate) {
  observations <- observations_of(problem)
  first <- which(is_cohort_size(problem))
  misses <- abs(estimate$mean[first] - 1) * observations$given[first]
  if (sum(misses) > 0.05) {
    worst <- first[[which.max(misses)]]
    abort_lagfit("value", sprintf(
      "`%s` must be one at the start, as it is the probability of surviving from then.",
      names(problem$columns)[[observations$variable[[worst]]]]
    ), c("Write the model for the share that is alive, and not for the number.",
         "If its formula has `t`, give the times of the data as time since the start."))
  }
}

# The share of each observation's trials that could succeed: those that were alive before it.
share_at_risk <- function(fit) {
  is_later <- counts_survivors(fit)
  ifelse(is_later, c(1, observed_values(fit))[seq_along(is_later)], 1)
}

counts_survivors <- function(fit) {
  is_tally(noise_of(fit), "series")[observations_of(fit)$variable] & !is_cohort_size(fit)
}

# The `slopes` of the fitted values, as those of what is expected given the survivors before.
slopes_given_alive <- function(fit, slopes) {
  at <- which(counts_survivors(fit))
  before <- pmax(fit$estimate$mean[at - 1L], 1e-150)
  slopes[at, ] <- share_at_risk(fit)[at] / before *
    (slopes[at, , drop = FALSE] - fit$estimate$mean[at] / before * slopes[at - 1L, , drop = FALSE])
  slopes
}

# How many observations follow from others: one in each tally, and survivors after none were left.
count_implied <- function(fit) {
  at <- is_tally(noise_of(fit))[observations_of(fit)$variable]
  if (any(at)) length(unique(observations_of(fit)$chain[at])) +
    sum(share_at_risk(fit)[at] == 0) else 0L
}

count_informative <- function(fit) count_observations(fit) - count_implied(fit)

# For each class in turn, a matrix with a row per sample: its observation and those of later
# classes.
class_turns <- function(fit) {
  set <- noise_of(fit)$set[observations_of(fit)$variable]
  do.call(c, lapply(unname(split(seq_along(set), set)), function(at) {
    samples <- do.call(rbind, split(at, observations_of(fit)$chain[at]))
    lapply(seq_len(ncol(samples)), function(k) samples[, k:ncol(samples), drop = FALSE])
  }))
}

# The columns whose sum is the total of a sample.
class_columns <- function(fit) {
  if (is.null(labels_of(fit))) unname(fit$columns[is_tally(noise_of(fit), "row")])
}

# The trials of a new count of the variable `v`, in each `unit` at its one of `days`.
new_tally_trials <- function(fit, v, newdata, times, unit, days) {
  noise <- noise_of(fit)
  is_class <- is_tally(noise, "row")[[v]]
  at <- which(observations_of(fit)$variable == v)
  seen <- lapply(observations_of(fit), `[`, at[order(observations_of(fit)$chain[at])])
  key <- function(unit, time) paste(unit, if (is_class) time)
  trials <- seen$given[match(key(unit, days), key(seen$unit, seen$time))]
  columns <- fit$columns[if (is_class) noise$set %in% noise$set[[v]] else v]
  if (is.null(labels_of(fit)) && all(columns %in% names(newdata), !duplicated(columns))) {
    counts <- Reduce(`+`, lapply(columns, read_numbers, data = newdata))
    if (!is_class) {
      cases <- do.call(paste, c(list(""), newdata[intersect(covariate_names(fit), names(newdata))]))
      counts <-
        stats::ave(replace(counts, is.na(counts), 0), rep_len(cases, length(counts)), FUN = max)
    }
    counts <- rep_len(rep(round(counts), each = max(length(times), 1L)), length(days))
    is_given <- which(counts > 0 & (is_class | is.na(trials)))
    trials[is_given] <- counts[is_given]
  }
  replace(trials, is.na(trials), round(stats::median(seen$given[!duplicated(seen$chain)])))
}

# Counts at the chances `p`, each binomial given the earlier rows of its `chain`. `mean` has a
# column for each draw.
draw_tallies <- function(p, mean, trials, chain, are_classes) {
  chain <- match(chain, unique(chain))
  mean <- pmax(mean, 0)
  left <- matrix(trials[!duplicated(chain)], max(chain), ncol(mean))
  mass <- if (are_classes) rowsum(mean, chain) else left^0
  counts <- mean
  for (at in split(seq_along(chain), stats::ave(chain, chain, FUN = seq_along))) {
    own <- chain[at]
    chance <- mean[at, ] / pmax(mass[own, ], 1e-300)
    counts[at, ] <- stats::qbinom(p[at, ], left[own, ], replace(chance, chance > 1 - 1e-9, 1))
    left[own, ] <- if (are_classes) left[own, ] - counts[at, ] else counts[at, ]
    mass[own, ] <- if (are_classes) mass[own, ] - mean[at, ] else pmin(mass[own, ], mean[at, ])
  }
  counts
}
