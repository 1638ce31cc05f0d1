# The engine's calls for draws: their curves, and the refits behind them. R/infer-draws.R describes
# the `states`, and R/report-question.R a `target`.

# For each of `outputs`, its `values` at the target's rows, with a column per draw. `failed` marks
# each case's draws that could not be solved to the end. `values` is from case_values(). `extra`
# has the same for further parameters of the target's model, by name. With `spans`, which is a
# start and an end like those, the target's times are shares of that.
run_draws <- function(target, states, values, outputs = seq_along(output_names(target$fit)),
                      is_rough = FALSE, most_work = Inf, extra = list(), spans = NULL) {
  fit <- target$fit
  spec <- target$spec %||% fit$spec
  n_cases <- length(target$fitted)
  cells <- locate_cells(target$days, target$unit, n_cases, length(outputs))
  by_case <- function(parts) {
    whole <- array(as.double(unlist(parts)), c(n_cases, states$count, length(parts)))
    matrix(aperm(whole, c(3L, 1L, 2L)), ncol = states$count)
  }
  request <- list(
    outputs = outputs, times = cells$times, marks = lapply(target$marks, `[`, outputs),
    follows = replace(target$follows, is.na(target$follows), 0L), handover = target$handover,
    streams = case_streams(target, states$plan), is_rough = is_rough, most_work = most_work,
    positions = c(fit$spec$free$value,
                  spec$layout$first[match(names(extra), spec$model$parameters)])
  )
  request$cases <- target$spec
  draws <- c(list(values = by_case(c(values, extra))), path_draws(fit, states, target))
  draws$spans <- if (!is.null(spans)) by_case(spans)
  found <- check_engine(engine_draws(fit$spec, warm_task(fit), request, draws,
                                     fit$spec$control$threads))
  found$values <- lapply(seq_along(outputs), function(output) {
    found$values[cells$index[, output], , drop = FALSE]
  })
  found
}

# What a path needs beside the values of its case.
path_draws <- function(fit, states, target) {
  each <- function(drawn, fitted) drawn %||% matrix(fitted, length(fitted), states$count)
  warm <- fit$estimate$warm
  if (length(warm$levels) > 0L) {
    plan <- states$plan
    return(list(scale = each(states[["scale"]], warm$scale),
                shape = each(states[["shape"]], warm$shape),
                levels = each(states[["levels"]], warm$levels), amplitudes = plan$sign,
                seeds = as.integer((plan$seed + 7919 * plan$index) %% .Machine$integer.max)))
  }
  if (method_of(fit)$is_solved || !is_aggregate(fit) && all(is.na(target$follows))) {
    return(list())
  }
  c(list(theta = rbind(states$theta, each(states[["tail"]], fit$estimate$tail))),
    if (method_of(fit)$has_splines) {
      list(knots = states[["knots"]] %||% vector("list", states$count),
           coefficients = states[["coefficients"]] %||% rep(list(warm$coefficients), states$count))
    })
}

# The fit under independent normal errors of known size `sd`, on each family's own scale, and with
# no priors or penalty.
working_problem <- function(fit, sd) {
  noise <- noise_of(fit)
  n <- length(noise$family)
  scale <- ifelse(noise$has_scale, working_noise(fit$estimate)$scale, 1)
  fit <- with_control(without_limits(with_priors(fit, NULL)), max_iterations = 12L)
  fit$spec$roughness <- no_rows
  fit$spec$maximises <- fit$spec$observations$gap <- NULL
  fit$spec$noise <- replace(noise, c(names(noise_settings), "family", "pool", "sd_output"), c(
    lapply(noise_settings, rep, n),
    list(ifelse(ask_noise(noise, "is_logged"), "lognormal", "normal"), seq_len(n), integer(n))
  ))
  fit$spec$noise$has_scale[] <- TRUE
  fit$spec$observations$given <- sd / scale[fit$spec$observations$variable]
  fit$estimate <- with_warm(fit$estimate, scale = scale, shape = double(n), holds_noise = TRUE,
                            factor = fit$spec$observations$given)
  fit
}

# The parts of `states` from a refit to each column of `sets$y`: see engine_refits().
run_refits <- function(fit, sets, lower) {
  task <- warm_task(fit, lower = lower)
  task$y <- sets$y[, 1L]
  found <- check_engine(engine_refits(fit$spec, task, sets, fit$spec$control$threads))
  is_tail <- seq_len(nrow(found$theta)) > length(task$theta)
  if (any(is_tail)) found$tail <- found$theta[is_tail, , drop = FALSE]
  found$theta <- found$theta[!is_tail, , drop = FALSE]
  found[c("theta", "failed", "work", if (any(is_tail)) "tail",
          if (method_of(fit)$has_splines) c("knots", "coefficients"))]
}

# A column for each column of `shares`, which has a row for each of `values` or one for all.
quantiles_by_row <- function(values, shares) {
  if (!is.matrix(shares)) shares <- matrix(shares, nrow(values), length(shares), byrow = TRUE)
  check_engine(engine_quantiles(values, shares))$quantiles
}

# The mean distance between two draws of each row.
mean_gaps <- function(values) check_engine(engine_mean_gaps(values))$gaps

row_quantiles <- function(values, level) {
  limits <- quantiles_by_row(values, tails(level))
  list(limits[, 1L], limits[, 2L])
}
